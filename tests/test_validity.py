"""A seeded part of the validity study, and proof that its bars can be missed."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiaccessor
from benchmarks.study.claims import (
    Bias,
    Coverage,
    Disagreement,
    PowerLoss,
    Size,
    Width,
    covered,
    disagreed,
    excess_width,
    power_lost,
    rejected,
)
from benchmarks.study.running import PARTS, measure
from epiaccessor.stats import draws, thresholds

JOBS = {name: job for part in PARTS.values() for name, job in part.jobs().items()}
PAIRS = "poisson_regression: 300 matched pairs, risk 30.0%"
CASE_COHORT = "poisson_regression: a case-cohort study, 4% exposed, risk 1.5%"
LARGE_CLUSTER = "risk: one cluster of 300 and 30 of 10, risk 40.0%"
UNEQUAL_ARMS = "margin of rr: 60 v 30"
SKEWED_AND_WEIGHTED = "curve: a lognormal dose of people with weights alone, risk 3%"
WEIGHTED_AND_CENSORED = (
    "Censoring and weights: 60 v 600, risk 55%, poor overlap, for everyone, 75% censored"
)
# Each is a design that defeats a textbook method, with the size of its simulation.
QUICK = {
    "risk: 20 people": {},
    "rate: Poisson counts": {},
    LARGE_CLUSTER: {"n_studies": 300},
    "risk: a tenth oversampled, risk 0.5%": {"n_studies": 200},
    "500 v 3, risk 5%, RR 10": {},
    "3 v 2,000, risk 20%, RR 0.25": {},
    "3 v 2,000, risk 5%, RR 1": {},
    "2 strata of 5 + 10,000, risk 1%, RR 1": {},
    "30 v 200, risk 45%, RR 0.5": {},
    PAIRS: {"n_studies": 300},
    CASE_COHORT: {"n_studies": 100},
    "poisson_regression: 60 uneven clusters, risk 20.0%": {"n_studies": 500},
    "poisson_regression: 10 exposed of 500 people, risk 80.0%": {"n_studies": 200},
    "standardized: 3 of 30 PSUs exposed, risk 20.0%": {"n_studies": 200},
    "trend: a lognormal dose of each of 30 PSUs, risk 5.0%": {"n_studies": 200},
    "subgroups: crude, 300 + 300 and 5 of 2 + 50, risk 5%, RR 2": {"n_studies": 300},
    "one more subgroup of 8 people": {"n_studies": 200},
    "one more subgroup of 3 of 60 clusters": {"n_studies": 100},
    "no exposed cases in a subgroup: adjusted": {"n_studies": 100},
    "Propensity weights: 15 v 200, risk 20%, poor overlap, for everyone": {"n_studies": 150},
    "Censoring: 15 v 15, risk 20%, 30% censored, competing events": {"n_studies": 200},
    "Censoring: 12 clusters, exposed whole, risk 20%, 50% censored": {"n_studies": 200},
    WEIGHTED_AND_CENSORED: {"n_studies": 150},
    "relative_risk: 40 school districts, weighted, risk 65%": {"n_studies": 200},
    "relative_risk: 12 clusters of 200, ICC 0.1, risk 2%": {"n_studies": 250},
    "risk_difference: 8 clusters of 50, ICC 0.1, risk 20%": {"n_studies": 150},
    "relative_risk: 200 pairs, of which 15 both ill, 12 v 2": {"n_studies": 200},
    "rate: 60 uneven clusters, rate 0.002": {"n_studies": 200},
    "odds: 10 cases and 10 controls, 30.0% exposed, 1 covariates": {"n_studies": 60},
    "odds: 25 sets of 1:1, 30.0% exposed, 0 covariates": {"n_studies": 100},
    "odds by odds_ratio: 4 of 8 clusters exposed, risk 20.0%": {"n_studies": 150},
    "odds in subgroups: crude, 8 of 10 + 10": {"n_studies": 200},
    SKEWED_AND_WEIGHTED: {"n_studies": 200},
    "curve: a count, half of them 0 of 1,000 people, risk 5%": {"n_studies": 100},
    "curve of odds: a lognormal dose in 100 sets of 4": {"n_studies": 60},
    "imputed: a categorical confounder": {"n_studies": 60},
    "imputed: the exposure": {"n_studies": 60},
    UNEQUAL_ARMS: {},
    "margin of rd: 60 v 30": {},
    "planned margin of 0.1: risk 15%, 0.5 unexposed for each": {},
    "weights alone: rare exposures, risk 25%": {"n_screens": 15},
}


def missed(name, **size):
    """Run one scenario, and return the claims whose bar it misses."""
    measured = measure({name: partial(JOBS[name], **size)})
    assert measured
    return [x for x, rates in measured.items() if x.misses(rates) and not x.is_exempt]


@pytest.mark.parametrize("name", QUICK)
def test_a_scenario_meets_its_bars(name):
    assert missed(name, **QUICK[name]) == []


def test_the_textbooks_interval_misses_them(monkeypatch):
    textbook = partial(epiaccessor.poisson_regression, ci="wald")
    monkeypatch.setattr(epiaccessor, "poisson_regression", textbook)
    assert {type(claim) for claim in missed(PAIRS, n_studies=200)} == {Coverage, Size}


def test_korn_and_graubards_interval_misses_them_unless_it_is_widened(monkeypatch):
    monkeypatch.setattr(thresholds, "MIN_WIDENING", np.inf)
    assert missed(LARGE_CLUSTER, n_studies=300)


def test_walds_interval_misses_them_under_weights_and_censoring(monkeypatch):
    monkeypatch.setattr(thresholds, "MIN_EFFECTIVE_CELL", 0)
    assert Coverage in map(type, missed(WEIGHTED_AND_CENSORED, n_studies=150))


def test_the_plain_score_test_of_a_margin_misses_them(monkeypatch):
    monkeypatch.setattr(thresholds, "MIN_CELL_AT_MARGIN", 0)
    assert Size in map(type, missed(UNEQUAL_ARMS))


def test_the_plain_score_test_of_a_curve_misses_them(monkeypatch):
    monkeypatch.setattr(thresholds, "MIN_CASES_FOR_JOINT_SCORE", 0)
    assert Size in map(type, missed(SKEWED_AND_WEIGHTED, n_studies=200))


def test_imputations_that_ignore_the_other_columns_miss_them(monkeypatch):
    def any_donor(of_donors, of_recipients, random):
        return random.integers(len(of_donors), size=len(of_recipients))

    monkeypatch.setattr(draws, "nearest", any_donor)
    assert Bias in map(type, missed("imputed: a continuous confounder", n_studies=40))


def holds(claim, rate):
    return claim("family", "name").holds({"scenario": rate})


def intervals(low, high):
    return pd.DataFrame({"x_low": low, "x_high": high, "note": "too narrow"}, index=range(1000))


def test_wrong_or_missing_intervals_do_not_cover():
    assert holds(Coverage, covered(intervals(0.5, 2), "x", 1))
    assert not holds(Coverage, covered(intervals(999, 999), "x", 1))
    some_missing = intervals(np.where(np.arange(1000) < 200, np.nan, 0.5), 2)
    assert not holds(Coverage, covered(some_missing, "x", 1))
    assert not holds(Coverage, covered(intervals(np.nan, np.nan), "x", 1, is_undefined=True))
    undefined = covered(some_missing, "x", 1, is_undefined=np.arange(1000) < 200)
    assert (holds(Coverage, undefined), undefined.missing) == (True, 0.2)


def test_an_interval_that_is_a_quarter_too_wide_misses_the_bar():
    estimates = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)

    def excess(margin):
        result = pd.DataFrame(
            {"x": estimates, "x_low": estimates - margin, "x_high": estimates + margin}
        )
        return excess_width(result, "x", 0)

    assert excess(1.25 * 1.96).value == pytest.approx(0.25, abs=0.005)
    assert (holds(Width, excess(1.1 * 1.96)), holds(Width, excess(1.25 * 1.96))) == (True, False)


def test_a_p_value_that_often_contradicts_its_interval_misses_the_bar():
    result = pd.DataFrame({"rr_low": 1.1, "rr_high": 2}, index=range(1000))
    for contradicted, is_allowed in (10, True), (60, False):
        p = np.where(result.index < contradicted, 0.2, 0.01)
        assert holds(Disagreement, disagreed(result, "rr", p)) == is_allowed


def test_a_test_that_finds_nothing_has_no_size_or_no_power():
    uniform, small, ones = np.linspace(0, 1, 1000), np.linspace(0, 0.07, 1000), np.ones(1000)
    assert holds(Size, rejected(uniform))
    assert not holds(Size, rejected(np.nan * ones))
    assert holds(PowerLoss, power_lost(small, small))
    assert not holds(PowerLoss, power_lost(ones, small))
    assert not holds(PowerLoss, power_lost(ones, ones))
