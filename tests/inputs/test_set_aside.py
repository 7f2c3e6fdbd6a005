"""Whatever is taken as missing is named, and so is whatever looks like a code but is kept."""

import numpy as np
import pandas as pd
import pytest

from epiaccessor import EpiError, EpiWarning, Survey
from tests.helpers import cohort, counted, notes, people

FRAME = cohort(n=600).assign(age=np.random.default_rng(1).integers(18, 81, 600))
CALLS = ["relative_risk", "poisson_regression", "trend"]


def answers(column, *extra):
    """A counted table of 6/10 against 2/10 in words, with 7 more people for each extra label."""
    frame = counted((6, 10, 2, 10)).replace({column: {1: "Yes", 0: "No"}})
    more = pd.DataFrame([{"s": 0, "x": 1, "y": 1, "n": 7} | {column: label} for label in extra])
    return pd.concat([frame, more], ignore_index=True)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("column", "xy")
@pytest.mark.parametrize(
    "label", ["Unknown", "Don’t know/Refused", "9 - unknown", "Not applicable (skipped)", "缺失"]
)
def test_a_label_taken_as_missing_is_named_with_its_column_and_people(call, column, label):
    run = getattr(answers(column, label).epi, call)
    with pytest.warns(EpiWarning, match="Taken as missing") as caught:
        result = run("x", "y", weights="n")
    assert f"{label!r} in {column!r} (7 people)" in str(caught[0].message)
    assert result["n_missing"][0] == 7
    pd.testing.assert_frame_equal(run("x", "y", weights="n", na_values={column: label}), result)


@pytest.mark.parametrize(
    "label", ["Not applicable", "Not applicable.", "Does not apply", "Prefer not to say"]
)
def test_a_non_answer_is_no_non_case_when_the_case_is_named(label):
    with pytest.warns(EpiWarning, match=label):
        row = answers("y", label).epi.relative_risk("x", "y", weights="n", case="Yes").iloc[0]
    assert (row["rr"], row["n_missing"]) == (pytest.approx(3), 7)


def test_people_are_counted_once_beside_several_outcomes():
    with pytest.warns(EpiWarning, match=r"\(7 people\)"):
        answers("x", "Refused").assign(z=1).epi.relative_risk("x", ["y", "z"], weights="n")


def three_levels(*levels):
    return people((6, 15, 2, 15)).assign(x=levels * 10).epi.relative_risk("x", "y")


@pytest.mark.parametrize(
    "levels",
    [
        ("Available", "Limited", "Not available"),
        ("Complete response", "Partial response", "No response"),
        ("Known", "Suspected", "Unknown"),
        ("Sure", "Doubtful", "Unsure"),
    ],
)
def test_not_x_beside_x_is_a_level(levels):
    result = three_levels(*levels)
    assert {*result["level"], *result["reference"]} == set(levels)
    assert not result["note"].str.contains("missing code").any()


@pytest.mark.parametrize("levels", [("Full", "Partial", "Refused"), ("EU", "SA", "NA")])
def test_any_other_dropped_level_is_named(levels):
    with pytest.warns(EpiWarning, match=rf"'{levels[2]}' in 'x' \(10 people\)"):
        assert len(three_levels(*levels)) == 1


@pytest.mark.parametrize("call", ["poisson_regression", "standardized", "trend"])
@pytest.mark.parametrize("na_values", [None, 999])
@pytest.mark.parametrize("code", [999, -99, -1, 999.9, 9998])
def test_a_code_in_a_covariate_gets_a_note_and_a_warning_whose_advice_works(call, code, na_values):
    def run(age, **options):
        return getattr(FRAME.assign(age=age).epi, call)("x0", "y", covariates="age", **options)

    age, gaps = FRAME["age"].astype(float), FRAME.index % 50 == 0
    told = rf"{code} in 'age' \(12 people\).*na_values={{'age': {code}}}"
    with pytest.warns(EpiWarning, match=told):
        row = run(age.mask(gaps, code), na_values=na_values).iloc[0]
    assert notes(row)[0] == "a covariate holds a missing code (see na_values=)"
    assert notes(row)[-1] == f"{code} in age analysed as a real value"
    pd.testing.assert_frame_equal(
        run(age.mask(gaps, code), na_values={"age": code}), run(age.mask(gaps))
    )


def adjusted_for(values, **options):
    frame = FRAME.assign(z=np.resize(values, 600))
    return frame.epi.poisson_regression("x0", "y", covariates="z", **options).iloc[0]


@pytest.mark.parametrize(
    ("values", "phrase"),
    [
        ([*range(1, 31), 77, 88, 99], "77 and 88 and 99"),
        ([*range(18, 81), 99], "99"),
        ([0, 1, 9], "9"),
        ([1, 2, -9], "-9"),
    ],
)
def test_the_codes_beside_a_scale(values, phrase):
    with pytest.warns(EpiWarning, match="look like codes for missing"):
        assert f"{phrase} in z analysed as a real value" in notes(adjusted_for(values))


@pytest.mark.parametrize(
    "values",
    [
        *(range(18, 100), [*range(18, 90), 99], range(10), [-1, 0, 1], [-1, 1], [4, 6, 8]),
        *(range(-9, 30), [92, 95, 99], [0, 99], [*range(0, 900, 7), 999]),
        [*[0, 1, 2, 5, 20, 50] * 99, 88, *[1] * 5],
    ],
)
def test_ordinary_values_that_resemble_codes_are_left_alone(values):
    assert [note for note in notes(adjusted_for(values)) if "categorical=" not in note] in (
        [],
        [""],
    )


def test_a_code_given_for_the_other_columns_is_pointed_out_only_at_the_end_of_a_covariate():
    assert adjusted_for(range(1, 90), na_values=9)["note"] == ""
    with pytest.warns(EpiWarning, match="120 in 'z'"):
        adjusted_for([*range(1, 100), 120], na_values=120)


def test_the_table_names_the_code():
    with pytest.warns(EpiWarning):
        result = adjusted_for([*range(18, 80), 999]).to_frame().T.infer_objects()
    assert "999 in z analysed as a real value." in result.epi.table().as_raw_html()


@pytest.mark.parametrize("call", ["rate_ratio", "poisson_regression"])
def test_a_code_in_follow_up_or_in_a_count_of_events(call):
    frame = FRAME.assign(t=FRAME["age"].mask(FRAME.index < 4, 999), events=FRAME["age"] % 15)
    with pytest.warns(EpiWarning, match=r"999 in 't' \(4 people\)"):
        getattr(frame.epi, call)("x0", "y", time="t")
    frame.loc[:4, "events"] = 99
    with pytest.warns(EpiWarning, match=r"99 in 'events' \(5 people\)"):
        result = getattr(frame.epi, call)("x0", "events", time="age", case="count")
    assert "may hold codes" in result["note"][0]


def test_a_code_in_a_surveys_weights():
    frame = FRAME.assign(w=FRAME["age"].mask(FRAME.index < 4, 999))
    with pytest.warns(EpiWarning, match=r"999 in 'w' \(4 people\)"):
        frame.epi.poisson_regression("x0", "y", survey=Survey("w"), na_values=999)


CLUSTER_WEIGHTS = np.repeat(np.random.default_rng(2).integers(500_000, 1_500_000, 20), 30)


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("relative_risk", {}),
        ("relative_risk", {"strata": "age"}),
        ("poisson_regression", {"covariates": "age"}),
    ],
)
def test_weights_that_whole_clusters_share_get_a_warning(call, options):
    with pytest.warns(EpiWarning, match=r"looks like survey weights.*survey=Survey\('w'\)"):
        getattr(FRAME.assign(w=CLUSTER_WEIGHTS).epi, call)("x0", "y", weights="w", **options)


@pytest.mark.parametrize(
    ("counts", "strata"),
    [
        (np.random.default_rng(3).lognormal(4.5, 2, 600).round(), None),
        (np.random.default_rng(3).poisson(2000, 600), "age"),
        (np.random.default_rng(3).integers(1, 40, 600) * 1000, "age"),
    ],
)
def test_a_long_table_of_large_counts_gets_none(counts, strata):
    result = FRAME.assign(n=counts).epi.relative_risk("x0", "y", weights="n", strata=strata)
    assert result["n_exposed"][0] == counts[FRAME["x0"] == 1].sum()


@pytest.mark.parametrize("call", ["relative_risk", "poisson_regression"])
def test_a_stratum_that_is_the_total_of_the_others(call):
    def run(total, **options):
        frame = counted((8, 106, 5, 120), (22, 98, 16, 85), total)
        frame["s"] = frame["s"].map({0: "<55", 1: "55+", 2: "Total"})
        return getattr(frame.epi, call)("x", "y", weights="n", strata="s", **options).iloc[0]

    with pytest.raises(EpiError, match="count twice.*na_values={'s': 'Total'}"):
        run((30, 204, 21, 205))
    assert run((30, 204, 21, 205), na_values={"s": "Total"})["n_exposed"] == 204
    with pytest.warns(EpiWarning, match="'Total', which was taken as a stratum"):
        assert run((9, 50, 4, 60))["n_exposed"] == 254


def test_in_a_line_list_total_is_a_stratum_like_any_other():
    frame = FRAME.assign(operation=FRAME["s"].map({0: "Total", 1: "Partial", 2: "Wedge"}))
    assert frame.epi.relative_risk("x0", "y", strata="operation")["n_strata"][0] == 3
