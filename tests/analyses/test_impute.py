"""Imputation by chained equations, and the guards on its analysis. All the data is simulated."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import special

import epiaccessor
from epiaccessor import EpiError, EpiWarning, limits, progress
from tests.analyses.test_splines import PEOPLE
from tests.helpers import notes

COLUMNS = ["x", "y", "age", "site", "dose"]


def with_gaps(frame, columns, seed=0, share=0.2):
    rng = np.random.default_rng(seed)
    return frame.assign(**{x: frame[x].mask(rng.random(len(frame)) < share) for x in columns})


INCOMPLETE = with_gaps(PEOPLE, ["x", "age", "site"])


def impute(frame=INCOMPLETE, columns=COLUMNS, **options):
    return frame.epi.impute(columns, **{"m": 3} | options)


@given(st.integers(0, 10**6), st.floats(0.02, 0.6))
def test_types_labels_and_known_values_are_unchanged_and_each_gap_takes_a_known_value(seed, share):
    whole = PEOPLE[:80].set_axis(list("abcd") * 20)
    whole = whole.assign(
        x=whole["x"].astype("boolean"),
        site=pd.Categorical(whole["site"], ["c", "a", "b", "unused"], ordered=True),
        unit=whole["unit"].astype("Int16"),
        age=whole["age"].astype("float32"),
        word=np.where(whole["dose"] > 3, "Yes", "No"),
    )
    columns = ["x", "site", "unit", "age", "word"]
    frame = with_gaps(whole, [*columns, "t"], seed, share)
    before = frame.copy()
    stack = frame.epi.impute([*columns, "y"], m=2, seed=seed)
    assert_frame_equal(frame, before)
    assert stack["imputation"].tolist() == [1] * 80 + [2] * 80
    for _, own in stack.groupby("imputation"):
        assert own[columns].notna().all(axis=None)
        assert_frame_equal(own[list(frame)].mask(frame.isna().to_numpy()), frame)
        assert own["t"].equals(frame["t"])
        assert all(set(own[name]) <= set(frame[name].dropna()) for name in columns)


def test_the_seed_decides_the_imputations_and_a_larger_m_only_adds_to_them():
    assert_frame_equal(impute(seed=7), impute(seed=7))
    assert not impute(seed=7).equals(impute(seed=8))
    assert_frame_equal(impute(m=5).query("imputation <= 3"), impute())
    first, second, _ = (own["age"] for _, own in impute().groupby("imputation"))
    assert not first.equals(second)


def test_the_draws_follow_the_true_laws():
    """Values are missing at high ages, so a draw that ignored age would be far out."""
    rng = np.random.default_rng(0)
    n = 20_000
    age = rng.normal(size=n)
    whole = pd.DataFrame(
        {
            "age": age,
            "bmi": age + rng.normal(size=n),
            "smoker": 1.0 * (rng.random(n) < special.expit(age)),
            "class": (rng.gumbel(size=(n, 3)) + np.outer(age, [0, 1.5, -1])).argmax(axis=1),
        }
    )
    is_missing = rng.random((3, n)) < special.expit(age - 1)
    gaps = {
        name: whole[name].mask(own) for name, own in zip(list(whole)[1:], is_missing, strict=True)
    }
    filled = whole.assign(**gaps).epi.impute(m=1, categorical="class")

    def described(frame):
        bmi, smoker, social_class = (frame[x][own] for x, own in zip(gaps, is_missing, strict=True))
        shares = social_class.value_counts(normalize=True).sort_index()
        return [bmi.mean() / 2, (bmi - age[is_missing[0]]).std() / 2, smoker.mean(), *shares]

    assert described(filled) == pytest.approx(described(whole), abs=0.025)


@pytest.mark.parametrize("values", [np.arange(20) % 2, np.arange(20) ** 0.5])
def test_the_imputations_differ_by_the_error_of_their_equation(values):
    """Among 20 known values, a mean has a standard error of their spread over the root of 20."""
    frame = pd.DataFrame({"x": [*values, *[np.nan] * 2000]})
    means = frame.epi.impute(m=300).groupby("imputation")["x"].mean()
    assert means.std() == pytest.approx(values.std() / 20**0.5, rel=0.2)


def test_columns_that_are_missing_together_keep_their_correlation():
    rng = np.random.default_rng(0)
    whole = pd.DataFrame(
        rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 5000), columns=["a", "b"]
    )
    filled = with_gaps(whole, ["a", "b"], share=0.4).epi.impute(m=1)
    assert filled["a"].corr(filled["b"]) == pytest.approx(0.9, abs=0.015)


def test_groups_are_imputed_on_their_own():
    group = np.arange(400) % 2
    age = PEOPLE["age"].to_numpy()
    frame = with_gaps(pd.DataFrame({"g": group, "age": age, "x": age * (2 * group - 1)}), ["x"])

    def slopes(stack):
        imputed = stack[np.tile(frame["x"].isna(), 3)]
        return [own["x"].corr(own["age"]) for _, own in imputed.groupby("g")]

    assert slopes(frame.epi.impute(m=3, by="g")) == pytest.approx([-1, 1], abs=0.03)
    assert slopes(frame.epi.impute(m=3))[0] > -0.8


def test_codes_for_missing_are_imputed_and_never_drawn():
    coded = INCOMPLETE.fillna({"x": 9, "site": "unknown"})
    stack = impute(coded, na_values={"x": 9, "site": "unknown"})
    assert_frame_equal(stack, impute())


def test_a_separated_or_collinear_equation_still_draws():
    frame = INCOMPLETE.assign(copy=PEOPLE["x"], twice=2 * PEOPLE["dose"], one=1)
    stack = impute(frame, [*COLUMNS, "copy", "twice", "one"])
    assert (stack["x"] == stack["copy"]).mean() > 0.99


def test_a_polars_frame_gives_the_same_imputations():
    frame = INCOMPLETE[COLUMNS].reset_index(drop=True)
    stack = epiaccessor.impute(pl.from_pandas(frame), m=3)
    assert_frame_equal(stack, impute(frame), check_dtype=False)


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    impute(progress=False)
    assert not capsys.readouterr().err
    impute()
    assert "imputations" in capsys.readouterr().err


ROW = np.arange(len(PEOPLE))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "'z' has no known value"),
        (pd.Series(None, PEOPLE.index, "string"), "'z' has no known value"),
        ([f"P{i:04}" for i in ROW], "'z'.* identif"),
        (ROW + 1, "'z'.* identif"),
        ([f"seen on day {i % 300} and well" for i in ROW], "'z' holds free text"),
        (pd.date_range("2020-01-01", periods=len(ROW)), "'z'.* date"),
        (np.where(ROW % 3, "x", None), "only one value and blanks"),
        (np.where(ROW < 4, ROW**0.5, np.nan), "'z' is known for only 4 people"),
    ],
)
def test_a_column_that_no_equation_could_serve_is_refused(column, message):
    frame = INCOMPLETE.assign(z=column)
    for columns in None, [*COLUMNS, "z"]:
        with pytest.raises(EpiError, match=message):
            impute(frame, columns)
    assert impute(frame)["z"].iloc[: len(frame)].equals(frame["z"])


def test_a_measurement_whose_values_all_differ_is_no_identifier():
    income = np.random.default_rng(0).choice(10**6, len(ROW), replace=False)
    stack = impute(with_gaps(PEOPLE.assign(income=income), ["income"]), ["income", "age"])
    assert stack["income"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 0}, "m=0 must be a whole number"),
        ({"m": 2.5}, "m=2.5 must be a whole number"),
        ({"seed": None}, "seed=None must be a whole number"),
        ({"by": "site"}, r"by='site' is missing for \d+ people"),
        ({"categorical": "unit"}, "Name it in columns= too"),
        ({"columns": ["x", "aeg"]}, "Did you mean 'age'"),
        ({"frame": INCOMPLETE.assign(imputation=1)}, "already has a column 'imputation'"),
        ({"frame": INCOMPLETE[:0]}, "no rows"),
    ],
)
def test_a_bad_argument_is_refused(options, message):
    with pytest.raises(EpiError, match=message):
        impute(**options)


def test_the_limits_are_checked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_IMPUTED_CELLS", 3 * INCOMPLETE.size)
    monkeypatch.setattr(limits, "MAX_MODEL_TERMS", 10)  # `site` has 2 logits of 5 terms.
    assert len(impute()) == 1200
    with pytest.raises(EpiError, match="The imputations would hold"):
        impute(m=4)
    with pytest.raises(EpiError, match="The equation of 'site' would have 12 terms"):
        impute(columns=[*COLUMNS, "t"])


STACKED = "stacked imputations: everyone counted several times (see pool)"


@pytest.mark.parametrize("name", ["imputation", ".imp", "_mi_m", "_Imputation_", "Imputation_"])
@pytest.mark.parametrize("call", ["relative_risk", "poisson_regression"])
def test_stacked_imputations_need_by(name, call):
    analyse = getattr(impute().rename(columns={"imputation": name}).epi, call)
    with pytest.warns(EpiWarning, match="everyone was counted 3 times"):
        result = analyse("x", "y")
    assert STACKED in notes(result.iloc[0])
    assert "stacked" not in "".join(analyse("x", "y", by=name)["note"])


def test_stacked_imputations_are_not_described_in_silence():
    with pytest.warns(EpiWarning, match="Use the data from before the imputation"):
        impute().epi.table_one("age")


@pytest.mark.parametrize("values", [ROW % 2, np.where(ROW % 2, "mean", "none"), 1 + (ROW % 9 == 0)])
def test_a_column_that_says_how_a_value_was_imputed_numbers_no_data_sets(values):
    assert "stacked" not in PEOPLE.assign(imputation=values).epi.relative_risk("x", "y")["note"][0]


def test_one_imputation_can_be_analysed_alone():
    assert "stacked" not in impute().query("imputation == 2").epi.risk("y")["note"][0]


@pytest.mark.parametrize(
    ("columns", "options", "note"),
    [
        (["x", "age"], {}, "outcome left out of the imputation"),
        (["x", "y", "age"], {"time": "t"}, "outcome left out of the imputation"),
        (["y", "age"], {}, "exposure left out of the imputation"),
        (["x", "y"], {}, "covariate left out of the imputation"),
    ],
)
def test_a_column_that_the_imputation_left_out_gets_a_warning_and_a_note(columns, options, note):
    analyse = impute(columns=columns).epi.poisson_regression
    with pytest.warns(EpiWarning, match="The imputation left out"):
        each = analyse("x", "y", covariates="age", by="imputation", **options)
    assert note in notes(each.epi.pool().iloc[0])


def test_a_covariate_may_be_left_out_if_only_other_covariates_are_imputed():
    stack = impute(with_gaps(PEOPLE, ["age"]), ["x", "y", "age"])
    each = stack.epi.poisson_regression("x", "y", covariates=["age", "w"], by="imputation")
    assert "left out" not in each["note"][0]


def test_an_outcome_that_was_made_after_the_imputation_was_not_left_out():
    stack = impute().assign(high=lambda f: f["dose"] > 4)
    assert not any(stack.epi.relative_risk("x", "high", by="imputation")["note"])


def last_note(stack, call, **arguments):
    arguments = {"exposure": "x", "outcome": "y", "covariates": "site"} | arguments
    return getattr(stack.epi, call)(by="imputation", **arguments).epi.pool()["note"].iloc[-1]


@pytest.mark.parametrize(
    ("call", "arguments", "note"),
    [
        ("subgroups", {"subgroups": "stratum"}, "no interaction"),
        ("poisson_regression", {"cluster": "unit"}, "no clusters"),
        ("dose_response", {"exposure": "age", "at": 1}, "no curve"),
        ("poisson_regression", {"covariates": ["dose", "site"], "splines": "dose"}, "no curve"),
        (
            "trend",
            {"exposure": "dose", "covariates": ["age", "site"], "splines": "age"},
            "no curve",
        ),
    ],
)
def test_what_the_equations_did_not_allow_for_gets_a_caution(call, arguments, note):
    assert f"the imputation allowed for {note}" in last_note(impute(), call, **arguments)
    only_a_covariate = impute(with_gaps(PEOPLE, ["site"]))
    assert "allowed for" not in last_note(only_a_covariate, call, **arguments)


@pytest.mark.parametrize("by", ["stratum", "x"])
def test_imputing_within_the_subgroups_or_the_arms_allows_for_an_interaction(by):
    frame = with_gaps(PEOPLE, ["y"])
    assert "no interaction" in last_note(impute(frame), "subgroups", subgroups="stratum")
    assert "allowed for" not in last_note(impute(frame, by=by), "subgroups", subgroups="stratum")
