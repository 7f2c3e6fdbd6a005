"""Surveys, subpopulations, strata and time in the calls that take them. The data is simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, Survey
from tests.helpers import assert_close, from_r, limits, notes, undeclared

ROWS = from_r("survey_follow_up")
EXPECTED = from_r("survey_follow_up_expected").set_index(["subset", "name"])
AT_4 = {"time": "time", "at": 4, "case": 1, "competing": 2}
TERMS = {"covariates": "age", "strata": "site"}
DESIGN = Survey("w", "psu", "stratum")


@pytest.fixture(params=[False, True], ids=["everyone", "a subset"])
def subset(request):
    return request.param


@pytest.fixture
def textbook(subset):
    survey = Survey("w", "psu", "stratum", subset="adult" if subset else None)
    return {"survey": survey, "ci": "wald"}


def assert_equals_r(row, subset, name):
    """The values are from reference/survey_follow_up.R. A ratio's are on the log scale."""
    is_ratio = "rr" in row["measure"]
    value = np.log(row["estimate"]) if is_ratio else row["estimate"]
    assert_close([value, row["std_error"], row["df"]], EXPECTED.loc[subset, name], 2e-6)


def details(result):
    return [row for _, row in result.epi.tidy(details=True).iterrows()]


@pytest.mark.parametrize("target", ["everyone", "exposed", "overlap"])
def test_weighted_risks_equal_a_numerical_linearisation(textbook, subset, target):
    options = {"target": target, **TERMS, **textbook}
    for call, result in [
        ("risk_at", ROWS.epi.risk_at("x", "status", **AT_4, **options)),
        ("propensity_weighted", ROWS.epi.propensity_weighted("x", "y", **options)),
    ]:
        ratio, difference = details(result)[-2:]
        assert_equals_r(ratio, subset, f"{call}.log_rr.{target}")
        assert_equals_r(difference, subset, f"{call}.rd.{target}")


def test_censored_risks_equal_a_numerical_linearisation(textbook, subset):
    ratio, difference = details(ROWS.epi.risk_at("x", "status", **AT_4, **textbook))[-2:]
    assert_equals_r(ratio, subset, "risk_at.log_rr")
    assert_equals_r(difference, subset, "risk_at.rd")
    assert_equals_r(*details(ROWS.epi.risk("status", **AT_4, **textbook)), subset, "risk")


def test_ratios_and_rates_equal_the_survey_package(textbook, subset):
    timed = {"time": "time", **textbook}
    assert_equals_r(*details(ROWS.epi.relative_risk("x", "y", **textbook)), subset, "relative_risk")
    assert_equals_r(*details(ROWS.epi.rate("y", **timed)), subset, "rate")
    assert_equals_r(*details(ROWS.epi.trend("age", "y", strata="site", **timed)), subset, "trend")
    result = ROWS.epi.interaction("x", "y", modifier="m", covariates="age", **timed)
    assert_equals_r(details(result)[3], subset, "interaction")
    result = ROWS.epi.subgroups("x", "y", subgroups="m", covariates="age", **timed)
    first = details(result)[1]
    assert_close(
        [np.log(first["estimate"]), first["std_error"]], EXPECTED.loc[subset, "subgroups"][:2], 2e-6
    )


def test_balance_has_the_sampling_weights_on_both_sides_and_counts_people(textbook, subset):
    result = ROWS.epi.balance("x", **TERMS, survey=textbook["survey"])
    for name in "mean_exposed", "mean_exposed_weighted":
        assert_close(result[name][0], EXPECTED.loc[(subset, name), "value"])
    people = ROWS.query("x == 1 and adult >= @subset")
    assert (
        result["count_exposed"][1:].tolist() == people["site"].value_counts().sort_index().tolist()
    )


@pytest.mark.parametrize("call", ["propensity_weighted", "risk_at"])
def test_strata_alone_standardise_to_their_sizes(call):
    options = {"time": "one", "at": 1} if call == "risk_at" else {}
    result = getattr(ROWS.assign(one=1).epi, call)("x", "y", strata=["site", "m"], **options)
    risks = ROWS.groupby(["x", "site", "m"])["y"].mean()
    shares = ROWS.groupby(["site", "m"]).size() / len(ROWS)
    assert_close(result["risk_exposed_ipw"], [risks[1] @ shares])
    assert result["adjusted_for"][0] == "site, m"


def test_a_subset_is_a_weight_of_0_for_everyone_else():
    frame = ROWS.assign(
        zeroed=ROWS["w"] * ROWS["adult"], word=ROWS["adult"].map({0: "No", 1: "Yes"})
    )
    ours = frame.epi.relative_risk("x", "y", survey=Survey("w", "psu", "stratum", subset="word"))
    theirs = frame.epi.relative_risk("x", "y", survey=Survey("zeroed", "psu", "stratum"))
    assert ours.pop("restricted_to")[0] == "word"
    assert_frame_equal(undeclared(ours), undeclared(theirs).assign(weighted_by="w"))


def test_a_subset_must_say_yes_or_no():
    survey = Survey("w", "psu", "stratum", subset="adult")
    with pytest.raises(EpiError, match="subset='site'.* holds 'a', .* only yes and no"):
        ROWS.epi.risk("y", survey=Survey("w", subset="site"))
    with pytest.raises(EpiError, match="is yes for nobody"):
        ROWS.assign(adult=False).epi.risk("y", survey=survey)
    blanks = ROWS.assign(adult=ROWS["adult"].replace(0, np.nan))
    with pytest.warns(EpiWarning, match=f"missing in {(ROWS['adult'] == 0).sum()} row"):
        assert_frame_equal(blanks.epi.risk("y", survey=survey), ROWS.epi.risk("y", survey=survey))
    everyone = ROWS.assign(adult=True).epi.risk("y", survey=survey)
    assert_close(everyone[limits("risk")], ROWS.epi.risk("y", survey=DESIGN)[limits("risk")])


@pytest.mark.parametrize("design", [{}, {"ci": "wald"}])
def test_one_groups_incidence_is_that_of_an_arm(design):
    options = AT_4 | {"at": [0.2, 1, 4]} | design
    alone = ROWS.epi.risk("status", by="x", **options).query("x == 1")
    both = ROWS.epi.risk_at("x", "status", **options)
    assert_close(alone[limits("risk")], both[limits("risk_exposed")])
    ours = alone[["at", "n", "cases", "n_competing", "n_censored", "n_at_risk"]]
    counts = [f"{name}_exposed" for name in ("n", "cases", "competing", "censored", "at_risk")]
    assert_close(ours, both[["at", *counts]])


@pytest.mark.parametrize("design", [{}, {"cluster": "psu"}, {"survey": DESIGN}])
def test_without_censoring_one_groups_incidence_is_its_risk(design):
    frame = ROWS.assign(one=1, rare=ROWS.index < 2)
    timed = frame.epi.risk(["y", "rare"], time="one", at=1, **design)
    assert_close(timed[limits("risk")], frame.epi.risk(["y", "rare"], **design)[limits("risk")])


def test_past_the_last_follow_up_one_groups_incidence_is_unknown():
    row = ROWS.epi.risk("status", **AT_4 | {"at": 500}).iloc[0]
    assert (np.isnan(row["risk"]), row["note"]) == (True, "past an arm's last follow-up")


def test_a_plot_with_no_exposure_draws_everyones_incidence():
    ax = ROWS.epi.incidence_plot(outcome="status", **AT_4, survey=DESIGN)
    (curve,) = [line for line in ax.lines if line.get_gid() == "curve"]
    assert_close(curve.get_ydata()[-1], EXPECTED.loc[(False, "risk"), "value"])
    at_risk = [text.get_text() for text in ax.texts if text.get_gid() == "at risk"]
    assert (at_risk[0], at_risk[-1]) == ("240", str((ROWS["time"] >= 4).sum()))
    assert ax.get_legend() is None
    with pytest.raises(EpiError, match="covariates= is for comparing arms"):
        ROWS.epi.incidence_plot(outcome="status", **AT_4, covariates="age")


def test_crude_subgroups_of_rates_are_rate_ratio_on_those_people():
    result = ROWS.epi.subgroups("x", "y", subgroups="site", time="time")
    expected = pd.concat(ROWS.epi.rate_ratio("x", "y", time="time", by=by) for by in (None, "site"))
    columns = [*limits("irr"), "p_value", "cases_exposed", "time_unexposed", "n_missing"]
    assert_close(result[columns], expected[columns])
    # The score test of equal ratios is Pearson's chi-square for the totals, given one ratio.
    totals = ROWS.groupby(["site", "x"], as_index=False)[["y", "time"]].sum()
    family = sm.families.Poisson()
    common = smf.glm("y ~ site + x", totals, family=family, exposure=totals["time"]).fit()
    assert_close(result["p_interaction"][1], np.exp(-common.pearson_chi2 / 2), 1e-3)


def test_a_rate_with_few_events_in_a_design_has_an_exact_interval():
    frame = ROWS.assign(none=0, few=ROWS.index < 2, person=ROWS.index, one=1.0)
    for outcome in "none", "few":
        row = frame.epi.rate(outcome, time="time", cluster="person", case=1).iloc[0]
        plain = frame.epi.rate(outcome, time="time", case=1).iloc[0]
        assert_close(row[limits("rate")], plain[limits("rate")], 0.05)
        assert "exact interval on effective counts" in notes(row)
    row = frame.epi.rate("y", time="time", cluster="one").iloc[0]
    assert (np.isnan(row["rate_low"]), row["note"]) == (True, "too few clusters for an interval")


def followed(dropout, seed=0, n=1000):
    """The covariate z drives the outcome. `dropout` says how far it drives that of the exposed."""
    rng = np.random.default_rng(seed)
    z, x = rng.normal(size=n), rng.random(n) < 0.5
    event = rng.exponential(3 * np.exp(-z))
    leaves = rng.exponential(3 * np.exp(-dropout * z * x))
    return pd.DataFrame({"x": x, "z": z, "y": event < leaves, "t": np.minimum(event, leaves)})


@pytest.mark.parametrize("design", [{}, {"cluster": "home"}, {"survey": Survey("w", "home")}])
def test_covariates_that_predict_censoring_get_a_note(design):
    def is_noted(dropout, seed):
        frame = followed(dropout, seed).assign(
            home=lambda f: f.index % 40, w=lambda f: 1 + f.index % 3
        )
        result = frame.epi.risk_at("x", "y", time="t", at=2, covariates="z", **design)
        return "adjusted: the covariates predict censoring" in notes(result.iloc[0])

    assert [is_noted(0.9, seed) for seed in range(5)] == [True] * 5
    assert [is_noted(0, seed) for seed in range(20)] == [False] * 20


def test_every_poisson_model_notes_a_fitted_risk_above_1():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.random(1500) < 0.5 for name in ("x", "m")})
    frame["age"] = rng.uniform(20, 90, 1500)
    frame["y"] = rng.random(1500) < 1 / (1 + np.exp((65 - frame["age"]) / 8))
    calls = {"trend": {}, "poisson_regression": {}, "relative_risk": {}}
    calls |= {"subgroups": {"subgroups": "m"}, "interaction": {"modifier": "m"}}
    note = "a fitted risk is above 1 (see standardized)"
    for call, options in calls.items():
        result = getattr(frame.epi, call)("x", "y", covariates="age", **options)
        assert result["note"].str.contains(note, regex=False).all()
    young = frame.query("age < 55").epi.poisson_regression("x", "y", covariates="age")
    pairs = frame.assign(pair=frame.index // 2).epi.poisson_regression("x", "y", strata="pair")
    rates = frame.assign(t=1).epi.poisson_regression("x", "y", covariates="age", time="t")
    assert not any(note in result["note"][0] for result in (young, pairs, rates))
