"""The role decides what a column of digits is, and an argument reaches every role."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, Survey
from tests.helpers import cohort

FRAME = cohort().assign(age=np.random.default_rng(1).integers(18, 81, 400))

# For each role of the column v: the call, its arguments, and the values that v takes.
ROLES = {
    "exposure": ("relative_risk", {"exposure": "v"}, [0, 1, 5, 1200]),
    "modelled exposure": ("poisson_regression", {"exposure": "v"}, [0, 1, 5]),
    "dose": ("trend", {"exposure": "v"}, [*range(30), 1200]),
    "outcome": ("risk_difference", {"outcome": "v"}, [0, 1]),
    "count": ("rate_ratio", {"outcome": "v", "time": "age"}, [0, 1, 2, 12]),
    "strata": ("stratified", {"strata": "v"}, [1, 5, 1200]),
    "by": ("relative_risk", {"by": "v"}, [1, 5, 1200]),
    "weights": ("relative_risk", {"weights": "v"}, [0, 1, 5, 1200]),
    "time": ("rate_ratio", {"time": "v"}, [1, 5, 1200]),
    "modelled time": ("poisson_regression", {"time": "v"}, [1, 5, 1200]),
    "covariate": ("standardized", {"covariates": "v"}, [1, 2, 5]),
    "categorical": ("poisson_regression", {"covariates": "v", "categorical": "v"}, [1, 5, 1200]),
    "cluster": ("poisson_regression", {"cluster": "v"}, range(1180, 1220)),
    "subgroups": ("subgroups", {"subgroups": "v"}, [1, 5, 1200]),
    "modifier": ("interaction", {"modifier": "v"}, [0, 1]),
    "survey weights": ("poisson_regression", {"survey": Survey("v")}, [1, 5, 1200]),
    "PSU": ("poisson_regression", {"survey": Survey("age", psu="v")}, range(1180, 1220)),
    "survey strata": ("poisson_regression", {"survey": Survey("age", strata="v")}, [1, 5]),
}
FORMS = [int, float, str, "{:.1f}".format, "{:,}".format, "{:,.2f}".format]


def answer(role, values, **options):
    """The result, or the message of a refusal."""
    call, arguments, _ = ROLES[role]
    arguments = {"exposure": "x0", "outcome": "y"} | arguments | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpiWarning)
        try:
            result = getattr(FRAME.assign(v=values).epi, call)(**arguments)
        except EpiError as error:
            return pd.DataFrame([str(error)])
    return result.drop(columns="v", errors="ignore")  # a group keeps its own dtype


@pytest.mark.parametrize("role", ROLES)
@given(seed=st.integers(0, 999), forms=st.lists(st.sampled_from(FORMS), min_size=1, max_size=3))
def test_a_number_is_the_same_however_it_is_typed(role, seed, forms):
    numbers = np.random.default_rng(seed).choice(ROLES[role][2], 400).tolist()
    expected = answer(role, numbers)
    assert "note" in expected
    typed = [forms[i % len(forms)](number) for i, number in enumerate(numbers)]
    assert_frame_equal(answer(role, typed), expected)


@pytest.mark.parametrize("role", ROLES)
@given(
    seed=st.integers(0, 999),
    code=st.sampled_from([999, -9, 99.9, "away"]),
    dtype=st.sampled_from([None, object, "float32", str]),
    as_text=st.booleans(),
)
def test_a_code_named_for_a_column_equals_a_null(role, seed, code, dtype, as_text):
    rng = np.random.default_rng(seed)
    numbers, gaps = rng.choice(ROLES[role][2], 400).tolist(), rng.random(400) < 0.05
    coded = pd.Series([code if gap else x for x, gap in zip(numbers, gaps, strict=True)])
    coded = coded if dtype is None or code == "away" else coded.astype(dtype)
    assert_frame_equal(
        answer(role, coded, na_values={"v": str(code) if as_text else code}),
        answer(role, pd.Series(numbers).mask(gaps)),
    )


def test_a_code_in_follow_up():
    frame = pd.DataFrame({"x": [1, 1, 1, 0, 0, 0], "y": [1, 1, 0, 1, 0, 0], "t": 5})
    frame.loc[2, "t"] = 999
    expected = pytest.approx((2 / 10) / (1 / 15))
    assert frame.epi.rate_ratio("x", "y", time="t", na_values={"t": 999})["irr"][0] == expected
    frame["t"] = pd.to_timedelta(frame["t"], unit="D")
    for code in "999 days", pd.Timedelta(days=999):
        assert frame.epi.rate_ratio("x", "y", time="t", na_values={"t": code})["irr"][0] == expected
    with pytest.raises(EpiError, match="holds timedeltas.*'999 days'"):
        frame.epi.rate_ratio("x", "y", time="t", na_values={"t": 999})


def with_word(word, n=15):
    return FRAME.assign(v=FRAME["age"].astype(float).astype(str).mask(FRAME.index < n, word))


@pytest.mark.parametrize("role", ["time", "modelled time", "covariate", "dose"])
def test_a_word_among_numbers_is_named(role):
    call, arguments, _ = ROLES[role]
    arguments = {"exposure": "x0", "outcome": "y"} | arguments
    with pytest.warns(EpiWarning, match=r"Taken as missing: 'unknown' in 'v' \(15 people\)"):
        assert getattr(with_word("unknown").epi, call)(**arguments)["n_missing"][0] == 15
    run = getattr(with_word("about 28.7", 1).epi, call)
    with pytest.raises(EpiError, match="but holds 'about 28.7'.*na_values={'v': 'about 28.7'}"):
        run(**arguments)
    assert run(**arguments, na_values={"v": "about 28.7"})["n_missing"][0] == 1


def test_a_word_among_weights_is_named():
    with pytest.raises(EpiError, match="missing in 15 row.*where it holds 'unknown'"):
        with_word("unknown").epi.relative_risk("x0", "y", weights="v")


def adjusted(values, **options):
    result = FRAME.assign(v=values).epi.poisson_regression("x0", "y", covariates="v", **options)
    return result["rr_poisson"][0]


def by_statsmodels(term, values):
    fit = smf.glm(f"y ~ x0 + {term}", FRAME.assign(v=values), family=sm.families.Poisson()).fit()
    return pytest.approx(np.exp(fit.params["x0"]), rel=1e-6)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        *((form.format, "units or signs") for form in ("{} yrs", "{}%", "${}", "{} kg/m2")),
        ("{:03}".format, "leading zeros"),
        (lambda day: str(np.datetime64("2020-01-01") + day), "holds dates"),
        (lambda day: (np.datetime64("2020-01-01") + day).item(), "holds dates"),
    ],
)
def test_a_measurement_in_disguise_is_refused_with_advice_that_works(form, cause):
    values = FRAME["age"].map(form)
    with pytest.raises(EpiError, match=f"{cause}.*categorical="):
        adjusted(values)
    assert adjusted(values, categorical="v") == adjusted(FRAME["age"].astype("category"))


@pytest.mark.parametrize(
    "labels",
    [
        ["10 mg", "20 mg", "40 mg"],
        ["0", "1", "2", "3+"],
        ["01", "02", "07"],
        ["2020-01-01", "2021-01-01", "2023-06-01"],
        [f"Site {i}" for i in range(22)],
        [f"{i}-{i + 4}" for i in range(0, 110, 5)],
    ],
)
def test_labels_that_resemble_measurements_get_a_term_each(labels):
    values = np.resize(labels, 400)
    assert adjusted(values) == by_statsmodels("C(v)", values)


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        (FRAME["age"].map("{},5".format), FRAME["age"]),
        ((FRAME["age"] % 5).astype(str), FRAME["age"] % 5),
    ],
)
def test_text_that_may_have_been_meant_as_categories_is_linear_with_a_warning(values, numbers):
    with pytest.warns(EpiWarning, match="read as numbers.*categorical="):
        assert adjusted(values) == by_statsmodels("v", numbers)


def test_codes_that_stay_apart_as_levels_are_one_number_in_a_covariate():
    values = np.resize(["2.5", "2.50", "4", "0.1"], 400)
    assert adjusted(values) == by_statsmodels("v", values.astype(float))


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("poisson_regression", {}),
        ("standardized", {}),
        ("trend", {}),
        ("subgroups", {"subgroups": "g"}),
        ("interaction", {"modifier": "x1"}),
    ],
)
def test_categorical_equals_a_category_dtype_in_every_model(call, options):
    def run(frame, **more):
        return getattr(frame.epi, call)("x0", "y", covariates=["age", "s"], **options, **more)

    assert_frame_equal(run(FRAME, categorical="s"), run(FRAME.astype({"s": "category"})))
    assert not run(FRAME, categorical="s").equals(run(FRAME))


def test_categorical_reaches_a_dose_that_adjusts_another():
    result = FRAME.epi.trend(["x0", "s"], "y", covariates="s", categorical="s")
    assert result["rr_trend"][0] == by_statsmodels("C(v)", FRAME["s"])


def test_one_list_of_categorical_columns_serves_nested_models():
    def fitted(covariates, **options):
        return FRAME.epi.poisson_regression("x0", "y", covariates=covariates, **options)

    for covariates in None, "age":
        assert_frame_equal(fitted(covariates, categorical="s"), fitted(covariates))
    with pytest.raises(EpiError, match="categorical='ss' is not a column"):
        fitted("age", categorical="ss")


def test_a_measured_exposure_is_pointed_to_trend():
    with pytest.raises(EpiError, match=r"pd\.cut.*trend\(per=\)"):
        FRAME.epi.poisson_regression("age", "y")


@pytest.mark.parametrize("call", ["rate_ratio", "poisson_regression"])
class TestCountsOfEvents:
    def run(self, call, values, n=400, **options):
        frame = FRAME[:n].assign(y=np.resize(values, n))
        return getattr(frame.epi, call)("x0", "y", time="age", **options).iloc[0]

    @pytest.mark.parametrize("values", [[1, 2, 3], [1, 2, 9], [2, 3, 4, 5], [1, 2, 3, 99]])
    def test_a_line_list_of_small_values_and_no_zero_asks(self, call, values):
        with pytest.raises(EpiError, match="look like codes.*case=.*case='count'"):
            self.run(call, values, n=5 * len(values) + 1)

    def test_either_answer_settles_it(self, call):
        for case, events in (1, 134), ("count", 799):
            row = self.run(call, [1, 2, 3], case=case)
            assert row["cases_exposed"] + row["cases_unexposed"] == events
            assert "may hold codes" not in row["note"]

    @pytest.mark.parametrize(
        ("values", "n", "is_noted"),
        [([0, 1, 2, 9], 400, True), ([1, 2, 3], 15, True), ([1, 2, 10], 400, False)],
    )
    def test_other_counts_get_a_note_if_they_stay_under_ten(self, call, values, n, is_noted):
        assert ("may hold codes" in self.run(call, values, n)["note"]) == is_noted

    def test_count_may_be_a_label_and_needs_numbers_if_it_is_not(self, call):
        row = self.run(call, ["count", "baron"], case="count")
        assert row["cases_exposed"] + row["cases_unexposed"] == 200
        with pytest.raises(EpiError, match="holds many, which is no count"):
            self.run(call, ["1", "2", "many"], case="count")


def test_count_needs_time_and_spares_the_yes_no_outcomes_beside_it():
    with pytest.raises(EpiError, match="case='count' needs time="):
        FRAME.epi.relative_risk("x0", "s", case="count")
    frame = FRAME.assign(y=FRAME["y"].map({1: "yes", 0: "no"}))
    for case in "count", {"s": "count"}:
        result = frame.epi.rate_ratio("x0", ["y", "s"], time="age", case=case)
        assert result["case"].tolist() == ["yes", "count"]
