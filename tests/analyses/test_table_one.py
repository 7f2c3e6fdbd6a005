"""The figures of `table_one`, and how it reads its columns. All the data is simulated."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, Survey
from tests.helpers import assert_close, from_r, notes
from tests.kinds import COHORT, DESIGN
from tests.stats.test_survey import SURVEYS

SUMMARY = ["mean", "sd", "q1", "median", "q3"]
FIGURES = ["count", "n", "n_missing", "proportion", *SUMMARY, "smd"]


def described(values, **options):
    return pd.DataFrame({"x": values}).epi.table_one("x", **options)


def counts(values, **options):
    result = described(values, **options)
    return dict(zip(result["level"], result["count"], strict=True))


@pytest.mark.parametrize("r", [row for _, row in from_r("descriptions_expected").iterrows()])
def test_it_equals_r(r):
    frame = SURVEYS[SURVEYS["id"] == r["id"]].assign(kind=lambda f: f["stratum"])
    survey = Survey("w", "psu", "stratum") if r["weighted"] else None
    result = frame.epi.table_one(["age", "x", "kind"], by="g", categorical="kind", survey=survey)
    age, x, kind, *_ = result.query("group == 'b'").itertuples()
    assert_close([age.mean, age.sd, x.proportion], r[["mean", "sd", "share"]])
    assert_close([age.smd, x.smd, kind.smd], r[["smd_age", "smd_x", "smd_stratum"]])
    own = frame.query("g == 'b'")["x"]
    assert (x.count, x.n, x.n_missing) == (own.sum(), own.count(), own.isna().sum())


ROWS = st.lists(
    st.tuples(
        st.sampled_from([np.nan, -3.5, 0.25, 11.5, 12.5, 1e4 + 0.5]),
        st.sampled_from(["red", "green", "blue", None]),
        st.sampled_from(["placebo", "drug", "dose", None]),
        st.integers(1, 3),
    ),
    min_size=1,
    max_size=25,
).map(
    lambda rows: pd.DataFrame(
        [*rows, (0.5, "red", "placebo", 1), (0.5, "blue", "drug", 2)], columns=["x", "c", "g", "w"]
    )
)


@given(ROWS)
def test_measurements_and_counts_are_pandas(frame):
    result = frame.epi.table_one(["x", "c"], by="g").set_index("group")
    for name, own in [("Overall", frame), *frame.groupby(frame["g"].fillna("Missing"))]:
        rows, usual = result.loc[[name]], own["x"].describe()
        assert_close(
            rows[["n", *SUMMARY]].iloc[0], usual[["count", "mean", "std", "25%", "50%", "75%"]]
        )
        found = rows.query("variable == 'c' and count > 0").set_index("level")["proportion"]
        assert found.to_dict() == pytest.approx(own["c"].value_counts(normalize=True).to_dict())
        assert (rows["n"] + rows["n_missing"] == len(own)).all()


@given(ROWS, st.randoms())
def test_frequencies_are_people_in_any_order(frame, random):
    single = frame.loc[frame.index.repeat(frame["w"])].sample(
        frac=1, random_state=random.randrange(99)
    )
    assert_frame_equal(
        frame.epi.table_one(["x", "c"], by="g", weights="w"),
        single.epi.table_one(["x", "c"], by="g"),
    )


@given(ROWS, st.sampled_from([0.1, 1, 7000.3]))
def test_equal_survey_weights_change_only_the_rule_for_quartiles(frame, weight):
    weighted = frame.assign(w=weight).epi.table_one(["x", "c"], by="g", survey=Survey("w"))
    others = [name for name in FIGURES if name not in ("q1", "median", "q3")]
    assert_close(weighted[others], frame.epi.table_one(["x", "c"], by="g")[others], atol=1e-6)


@given(ROWS, st.sampled_from([0.1, 1, 1 / 3, 2500]))
def test_a_surveys_quartiles_are_numpys_of_the_people_whom_its_rows_stand_for(frame, scale):
    row = frame.assign(w=frame["w"] * scale).epi.table_one("x", survey=Survey("w")).iloc[0]
    population = frame["x"].repeat(frame["w"]).dropna()
    expected = np.quantile(population, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    assert_close(row[["q1", "median", "q3"]], expected)


def test_a_slightly_heavier_last_row_does_not_become_the_median():
    frame = pd.DataFrame({"x": [10, 20, 30], "w": [1, 1, 1.01]})
    row = frame.epi.table_one("x", median="x", survey=Survey("w")).iloc[0]
    assert row[["q1", "median", "q3"]].tolist() == [10, 20, 30]  # the shares are 33% and 66%


def test_a_surveys_quartiles_are_weighted():
    frame = pd.DataFrame({"x": np.arange(1001) + 0.5, "w": np.where(np.arange(1001) < 500, 3, 1)})
    row = frame.epi.table_one("x", survey=Survey("w")).iloc[0]
    # Three quarters of the weight lie evenly below 500.
    assert_close(row[["q1", "median", "q3"]], [500 / 3, 1000 / 3, 500], atol=1.5)


def test_a_lonely_psu_does_not_stop_a_description():
    lonely, whole = (Survey("w", psu, "stratum") for psu in ("lonely", "psu"))
    results = [SURVEYS.epi.table_one("age", survey=x)[FIGURES] for x in (lonely, whole)]
    assert_frame_equal(*results)


def test_several_groups_have_the_largest_difference_of_any_two():
    columns = ["age", "smoker", "sex", "region"]
    frame = COHORT.assign(arm=COHORT["dose"].map({0: "placebo", 1: "low", 2: "high"}))

    def smd(rows):
        return rows.epi.table_one(columns, by="arm").query("group == 'Overall'")["smd"]

    pairs = [smd(frame[frame["arm"].isin(x)]) for x in combinations(set(frame["arm"]), 2)]
    assert_close(smd(frame), np.abs(pairs).max(axis=0))


def test_the_reference_group_is_chosen_as_an_exposures_is():
    frame = pd.DataFrame(
        {"x": [1.5, 2.5, 3.5, 5.5, 6.5, 7.5], "arm": ["placebo"] * 3 + ["drug"] * 3}
    )
    assert set(frame.epi.table_one("x", by="arm")["smd"]) == {4}
    assert set(frame.epi.table_one("x", by="arm", reference="drug")["smd"]) == {-4}
    coded = frame.assign(arm=[1, 1, 1, 2, 2, 2]).epi.table_one("x", by="arm").iloc[-1]
    assert (coded["smd"], coded["note"]) == (4, "reference chosen by order (see reference=)")


def test_groups_with_nothing_in_common_are_infinitely_far_apart():
    frame = pd.DataFrame(
        {"g": [0, 0, 1, 1], "c": list("abcd"), "x": [5.5, 5.5, 6.5, 6.5], "z": 0.1}
    )
    smd = frame.epi.table_one(["c", "x", "z"], by="g").groupby("variable")["smd"].first()
    assert smd.tolist() == [np.inf, np.inf, 0]


def test_people_in_no_group_are_described_and_not_compared():
    frame = COHORT.assign(smoker=COHORT["smoker"].mask(COHORT["age"] > 65))
    result = frame.epi.table_one("age", by="smoker")
    assert result["group"].tolist() == ["Overall", "0", "1", "Missing"]
    assert (
        result["smd"][0]
        == frame.dropna(subset="smoker").epi.table_one("age", by="smoker")["smd"][0]
    )


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([0, 1, 1, None], {}, {"1": 2}),
        ([False, False], {}, {"True": 0}),
        (["Oui", "non", "non", "unknown"], {}, {"Oui": 1}),
        (["Y", None, None], {"blank_as_no": True}, {"Y": 1}),
        ([1, 2, 2, 9], {"na_values": 9}, {"1": 1, "2": 2}),
        (["01", "02", "10"], {}, {"01": 1, "02": 1, "10": 1}),
        ([10, 2, 3], {"categorical": "x"}, {"2": 1, "3": 1, "10": 1}),
        ([">80", "<65", "65-80"], {}, {"<65": 1, "65-80": 1, ">80": 1}),
        (
            pd.Categorical(["low", "high", "mid"], ["low", "mid", "high"]),
            {},
            {"low": 1, "mid": 1, "high": 1},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Taken as missing")
def test_categories(values, options, expected):
    assert list(counts(values, **options).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("values", "mean"),
    [([20, 40], 30), (["1.5", "2.5", "NA", "5"], 3), (pd.array([10, 20, None, 60], "Int64"), 30)],
)
def test_measurements(values, mean):
    assert described(values)["mean"].item() == mean


def test_few_whole_numbers_are_a_measurement_with_a_note():
    assert "categorical=" in described([0, 1, 2] * 4)["note"].item()
    assert described(range(11))["note"].item() == ""
    assert described([1, 2, 3] * 4, median="x")["note"].item() == ""


AGES = list(range(20, 60))


def test_a_code_among_measurements_is_named_and_removed_only_on_request():
    with pytest.warns(EpiWarning, match="999"):
        row = described([*AGES, 999]).iloc[0]
    assert (row["n"], notes(row)) == (41, ["999 in x analysed as a real value"])
    for codes in 999, {"x": 999}:
        row = described([*AGES, 999], na_values=codes).iloc[0]
        assert (row["mean"], row["n_missing"]) == (39.5, 1)


def test_a_shared_code_does_not_take_the_children_of_nine():
    frame = pd.DataFrame({"age": range(2, 42), "ate": [0, 1, 1, 9] * 10})
    with pytest.warns(EpiWarning, match="not applied to 'age'"):
        result = frame.epi.table_one(["age", "ate"], na_values=9)
    assert result["n_missing"].tolist() == [0, 10]
    assert frame.epi.table_one(["age", "ate"], na_values={"age": 9, "ate": 9})["n"].tolist() == [
        39,
        30,
    ]


def test_a_tick_box_is_not_100_per_cent():
    with pytest.warns(EpiWarning, match="blank_as_no"):
        assert described(["Y", None, None])["proportion"].isna().all()


def test_with_no_columns_it_names_what_it_skips():
    n, random = 60, np.random.default_rng(0)
    kept = {
        "age": random.integers(20, 60, n),
        "weight": random.normal(70, 9, n),  # which never repeats, as an identifier does not
        "covid": random.integers(0, 2, n),
        "lipid": random.integers(100, 130, n),
        "sex": random.choice(["F", "M"], n),
    }
    skipped = {
        "row": range(n),
        "serial": random.permutation(n) * 7 + 1000,
        "household_id": random.integers(100, 130, n),
        "name": [f"P{i}" for i in range(n)],
        "seen": pd.date_range("2020-01-01", periods=n),
        "born": random.choice(["1950-01-02", "1960-03-04", "1970-05-06"], n),
    }
    frame = pd.DataFrame(kept | skipped).assign(arm=[0, 1] * 30, w=1.5)
    with pytest.warns(EpiWarning, match=", ".join(map(repr, skipped))):
        result = frame.epi.table_one(by="arm", survey=Survey("w"))
    assert list(result["variable"].unique()) == list(kept)
    assert frame.epi.table_one("row")["mean"].item() == 29.5


def test_a_few_ages_that_all_differ_are_no_identifier():
    frame = pd.DataFrame({"age": [61, 34, 48, 77, 52, 29]})
    assert frame.epi.table_one()["variable"].tolist() == ["age"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "agee"}, "'age'"),
        ({"columns": "seen"}, "dates"),
        ({"columns": "age", "median": "years"}, "median='years' is not described"),
        ({"columns": "dose", "median": "dose", "categorical": "dose"}, "only one"),
        ({"columns": "region", "median": "region"}, "holds labels"),
        ({"columns": "age", "by": "years"}, "more than 20 groups"),
        ({"columns": "age", "by": "all"}, "holds 'Overall'"),
        ({"columns": "age", "by": "sex", "reference": "other"}, "reference="),
        ({"columns": "age", "weights": "w"}, "survey="),
        ({"columns": "age", "weights": "dose", "survey": DESIGN}, "weights="),
    ],
)
def test_errors(options, message):
    frame = COHORT.assign(seen=pd.Timestamp("2020-01-01"), all="Overall")
    with pytest.raises(EpiError, match=message):
        frame.epi.table_one(**options)
