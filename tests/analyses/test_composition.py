"""A measure's call with covariates or a design equals the two analyses that it composes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import assert_close, limits, notes, people
from tests.kinds import COHORT, DESIGN
from tests.shown import word_report

# Each call, with its model, its crude and adjusted estimates, and what else it needs.
CALLS = {
    "relative_risk": ("poisson_regression", "rr", "rr_poisson", {}),
    "risk_difference": ("standardized", "rd", "rd_std", {}),
    "rate_ratio": ("poisson_regression", "irr", "irr_poisson", {"time": "years"}),
}
DESIGNS = [{"cluster": "clinic"}, {"survey": DESIGN}]
WHAT = {"exposure": ["smoker", "dose"], "outcome": ["died", "stroke"], "by": "sex"}


def run(name, frame=COHORT, **options):
    return getattr(epiaccessor, name)(frame, **WHAT | options)


def assert_same(ours, own_name, own_test, theirs, name):
    assert_close(ours[limits(own_name)], theirs[limits(name)], 1e-7)
    if name != "rd_std":  # The test of `standardized` is its ratio's.
        assert_close(ours[[f"p_{own_test}", f"q_{own_test}"]], theirs[["p_value", "q_value"]])
    shared = ["outcome", "exposure", "level", "reference", "cases_exposed", "cases_unexposed"]
    assert ours[shared].equals(theirs[shared])


@pytest.mark.parametrize("call", CALLS)
@settings(max_examples=5)
@given(n=st.integers(60, 900), ci=st.sampled_from(["auto", "wald"]))
def test_the_crude_estimate_is_that_of_the_models_people(call, n, ci):
    model, crude, adjusted, options = CALLS[call]
    frame, options = COHORT.head(n), options | {"ci": ci}
    both = run(call, frame, covariates="age", **options)
    fitted = run(model, frame, covariates="age", **options)
    assert_same(both, adjusted, "adjusted", fitted, adjusted)
    assert_same(both, crude, "value", run(call, frame.dropna(subset="age"), **options), crude)
    assert both["n_missing"].equals(fitted["n_missing"])
    assert both["n_missing"].sum() > 0


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("design", DESIGNS)
def test_both_estimates_allow_for_a_design(call, design):
    model, crude, adjusted, options = CALLS[call]
    options, terms = options | design, {"covariates": "age", "strata": "region"}
    both = run(call, **terms, **options)
    assert_same(both, adjusted, "adjusted", run(model, **terms, **options), adjusted)
    # A missing outcome leaves a survey's design whole, and a dropped row would not.
    same = COHORT.assign(**{x: COHORT[x].where(COHORT["age"].notna()) for x in WHAT["outcome"]})
    assert_same(both, crude, "value", run(model, same, **options), adjusted)
    assert not both.filter(regex="_mh|homogeneity").size

    alone = run(call, **options)
    assert_same(alone, crude, "value", run(model, **options), adjusted)
    assert not {adjusted, "p_adjusted", "adjusted_for"} & set(alone)


def test_strata_alone_are_still_mantel_haenszels_and_no_covariates_are_none():
    usual = run("relative_risk", strata="region")
    assert "rr_mh" in usual
    assert run("relative_risk", strata="region", covariates=[]).equals(usual)


def test_codes_and_mutual_adjustment_work_as_in_the_model():
    options = {"covariates": ["smoker", "dose", "district"], "categorical": "district"}
    both, fitted = run("relative_risk", **options), run("poisson_regression", **options)
    assert_same(both, "rr_poisson", "adjusted", fitted, "rr_poisson")
    assert both["adjusted_for"].equals(fitted["adjusted_for"])


def test_the_number_needed_follows_each_difference():
    both = run("risk_difference", covariates="age")
    assert_close(both[["nnt", "nnt_std"]], 1 / both[["rd", "rd_std"]].abs())


def test_the_e_value_is_the_adjusted_ratios():
    ours, theirs = (
        run(x, covariates="age").epi.e_value() for x in ("relative_risk", "poisson_regression")
    )
    assert_close(ours[["e_value", "e_value_limit"]], theirs[["e_value", "e_value_limit"]])


def test_a_note_says_which_analysis_it_concerns():
    frame = people((0, 30, 9, 60)).assign(age=lambda f: np.sqrt(f.index % 7))
    result = frame.epi.relative_risk("x", "y", covariates="age")
    found = notes(result.iloc[0])
    assert {"no exposed cases", "crude: score interval"} <= set(found)
    assert any(x.startswith("adjusted: Poisson not estimable") for x in found)
    crude, adjusted = result.epi.tidy()["note"]
    assert ("score interval" in crude, "Poisson" in crude) == (True, False)
    assert ("score interval" in adjusted, "Poisson" in adjusted) == (False, True)


def test_the_table_has_the_figures_of_the_two_calls_side_by_side():
    same = COHORT.dropna(subset="age").epi
    parts = (
        same.relative_risk("dose", "died"),
        same.poisson_regression("dose", "died", covariates="age"),
    )
    composed = same.relative_risk("dose", "died", covariates="age")
    ours, theirs = (
        word_report(x, columns=["counts", "estimate"]).splitlines()[:7]
        for x in (composed, pd.concat(parts))
    )
    assert ours == theirs
    assert "Crude" in ours[1]
    assert "Adjusted for age" in ours[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ci": "score"}, "with covariates= has no ci='score'"),
        ({"test": "exact"}, "test='exact' is for an analysis of counts"),
        ({"correction": 0.5}, "correction=0.5 is for an analysis of counts"),
        ({"poisson": False}, "poisson=False is for an analysis of counts"),
    ],
)
def test_an_option_for_counts_is_not_ignored(options, message):
    with pytest.raises(EpiError, match=message):
        run("relative_risk", covariates="age", **options)


def test_categorical_changes_nothing_without_its_covariate():
    assert run("relative_risk", categorical="district").equals(run("relative_risk"))


@pytest.mark.parametrize(
    ("call", "keyword", "advice"),
    [
        ("relative_risk", "time", "belongs to .*rate_ratio"),
        ("relative_risk", "modifier", r"belongs to interaction\.$"),
        ("attributable_fraction", "survey", "belongs to .*relative_risk"),
        ("trend", "median", r"belongs to table_one\.$"),
        ("relative_risk", "covariate", r"Did you mean covariates=\?"),
        ("relative_risk", "zzz", "help"),
    ],
)
def test_a_foreign_keyword_names_its_call_and_is_still_a_type_error(call, keyword, advice):
    with pytest.raises(EpiError, match=f"{call} has no {keyword}=.*{advice}") as caught:
        getattr(COHORT.epi, call)("smoker", "died", **{keyword: "age"})
    assert isinstance(caught.value, TypeError)
