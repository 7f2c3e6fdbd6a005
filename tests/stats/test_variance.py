"""The variances serve any estimator that gives influence values. Here that is a plain risk."""

import numpy as np
import pytest
import statsmodels.api as sm

from epiaccessor.stats.taylor import Surveyed
from epiaccessor.stats.variance import Clustered, Independent, Influence

RANDOM = np.random.RandomState(0)
CASES, WEIGHTS = RANDOM.binomial(1, 0.3, 400), RANDOM.uniform(1, 5, 400)
ONES, EVERYONE = np.ones(400), np.ones(400, dtype=bool)


def errors_of_the_risk(sampling):
    risk = np.average(CASES, weights=sampling.weights)
    influence = Influence((CASES - risk) / sampling.weights.sum(), EVERYONE, [EVERYONE])
    return sampling.errors([influence])


def by_statsmodels(weights, cluster):
    fit = sm.WLS(CASES, ONES, weights).fit(cov_type="cluster", cov_kwds={"groups": cluster})
    return pytest.approx(fit.bse)


def test_independent_people_give_the_binomial_variance():
    variance = CASES.mean() * (1 - CASES.mean()) / 400
    assert errors_of_the_risk(Independent(ONES)).covariance == pytest.approx(variance)


@pytest.mark.parametrize("n_clusters", [40, 12])
def test_clusters(n_clusters):
    cluster = np.arange(400) % n_clusters
    errors = errors_of_the_risk(Clustered(ONES, cluster))
    assert errors.standard == by_statsmodels(ONES, cluster)


def test_a_survey_of_one_stratum():
    psu = np.arange(400) % 40
    errors = errors_of_the_risk(Surveyed(WEIGHTS, psu, np.zeros(40, int), np.array([40]), False))
    assert (errors.standard, errors.df) == (by_statsmodels(WEIGHTS, psu), 39)
