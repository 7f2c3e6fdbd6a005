"""`p_interaction` in thin data. All the data is simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from epiaccessor import Survey
from epiaccessor.stats import equality
from epiaccessor.stats.variance import StandardErrors
from tests.helpers import notes, people
from tests.stats.test_engine import simulate

WAYS = [{}, {"covariates": "age"}, {"cluster": "home"}, {"survey": Survey("w", "home")}]
DIFFERENT = (240, 300, 180, 300), (180, 300, 190, 300)


def study(*tables):
    frame, rng = people(*tables), np.random.default_rng(0)
    n = len(frame)
    return frame.assign(
        age=rng.normal(size=n), home=rng.integers(60, size=n), w=rng.uniform(2, 3, n)
    )


def p_of(frame, **options):
    return frame.epi.subgroups("x", "y", subgroups="s", **options)["p_interaction"][1]


def garts_p(tables):
    """Gart's statistic at the Mantel-Haenszel ratio, with the likeliest risks found by search."""
    a, n1, c, n0 = np.transpose(tables)
    theta, scores, information = (a * n0 / (n1 + n0)).sum() / (c * n1 / (n1 + n0)).sum(), [], []
    for a, n1, c, n0 in tables:

        def deviance(p, counts=(a, c), sizes=(n1, n0)):
            return -stats.binom.logpmf(counts, sizes, [theta * p, p]).sum()

        p0 = optimize.minimize_scalar(
            deviance, bounds=(0, min(1, 1 / theta)), options={"xatol": 1e-12}
        ).x
        p1, factor = theta * p0, 1 - 1 / (n1 + n0)
        scores.append(factor * (a - n1 * p1) / (1 - p1))
        information.append(factor / ((1 - p1) / (n1 * p1) + (1 - p0) / (n0 * p0)))
    U, V = np.array(scores), np.array(information)
    return stats.chi2.sf((U**2 / V).sum() - U.sum() ** 2 / V.sum(), len(tables) - 1)


@pytest.mark.parametrize(
    "tables", [DIFFERENT, [(20, 229, 43, 247), (7, 66, 9, 60)], [*DIFFERENT, (0, 90, 30, 200)]]
)
def test_the_crude_test_is_garts(tables):
    assert p_of(study(*tables)) == pytest.approx(garts_p(tables), rel=1e-4, abs=0)


@pytest.mark.parametrize("way", WAYS)
def test_eight_more_people_do_not_erase_an_interaction(way):
    assert p_of(study(*DIFFERENT, (2, 4, 2, 4)), **way) < 0.001


@pytest.mark.parametrize("way", WAYS[2:])
def test_a_subgroup_in_three_clusters_costs_at_most_one_degree_of_freedom(way):
    frame = study(*DIFFERENT)
    frame["s"] = frame["s"].mask(frame["home"] < 3, 2)
    without = stats.chi2.isf(p_of(frame[frame["s"] < 2], **way), 1)
    assert p_of(frame, **way) < stats.chi2.sf(0.8 * without, 2) < 0.01


@pytest.mark.parametrize("way", WAYS)
def test_no_exposed_cases_are_more_evidence_than_one(way):
    none, one = (
        p_of(study((30, 200, 30, 200), (31, 200, 30, 200), (a, 200, 30, 200)), **way)
        for a in (0, 1)
    )
    assert none < one < 0.001


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("tiny", [(3, 3, 20, 40), (0, 3, 20, 40)])
def test_a_full_or_empty_arm_of_three_is_no_interaction(tiny, way):
    assert p_of(study((150, 300, 150, 300), tiny), **way) > 0.05


def test_one_case_in_a_tiny_arm_is_no_interaction():
    """Two exposed people at a risk of 3% have a case 6% of the time."""
    tables = (30, 1000, 30, 1000), (1, 2, 9, 300)
    assert garts_p(tables) < 0.001 < 0.01 < p_of(study(*tables))


def test_confounding_in_a_subgroup_with_few_cases_is_no_interaction():
    """The risk is ten times as high in the old, and in the third subgroup the exposed are young."""
    frame = people(*[(80, 200, 80, 200), (8, 200, 8, 200)] * 2, (1, 2, 80, 200), (3, 80, 1, 20))
    frame = frame.assign(old=frame["s"] % 2 == 0, s=frame["s"] // 2)
    assert p_of(frame) < 0.001 < 0.5 < p_of(frame, covariates="old")


def test_clusters_that_differ_widely_make_an_arm_without_cases_less_telling():
    varied = [(k, 30, k, 30) for k in (0, 1, 2, 14, 20) * 4]
    frame = people(*varied, (0, 15, 0, 0), (0, 15, 0, 0), (0, 0, 8, 30), (0, 0, 7, 30))
    frame = frame.assign(home=frame["s"], s=1 * (frame["s"] >= 20))
    assert p_of(frame) < 0.01 < 0.05 < p_of(frame, cluster="home")


def test_a_subgroup_with_an_arm_in_one_cluster_is_left_out():
    frame = study(*DIFFERENT, (10, 40, 30, 40))
    frame["home"] = frame["home"].mask((frame["s"] == 2) & (frame["x"] == 1), 99)
    result = frame.epi.subgroups("x", "y", subgroups="s", cluster="home")
    assert result["p_interaction"][1] == pytest.approx(
        p_of(frame.query("s < 2"), cluster="home"), 0.05
    )
    assert "leaves out subgroups" in result["note"][1]
    assert np.isnan(p_of(frame.assign(home=frame["x"]), cluster="home"))


@pytest.mark.parametrize("cluster", [None, "home"])
def test_well_filled_subgroups_keep_walds_test(cluster):
    frame = simulate(0, n=3000, sites=3).assign(x=lambda f: f["x0"], s=lambda f: f["site"])
    options = {"covariates": "age", "cluster": cluster}
    assert p_of(frame, **options) == p_of(frame, **options, ci="wald")
    few = options | {"cluster": "few"}
    frame["few"] = frame["home"] % 12
    assert p_of(frame, **few) > p_of(frame, **few, ci="wald")


@given(st.integers(0, 999), st.integers(2, 6))
def test_with_known_variances_the_stepwise_test_is_cochrans_q(seed, k):
    rng = np.random.default_rng(seed)
    logs, variances = rng.normal(size=k), rng.lognormal(size=k)
    with np.errstate(divide="ignore"):
        p = equality.stepwise(
            logs, StandardErrors.textbook(np.diag(variances)), variances, np.eye(k)
        )
    q = ((logs - np.average(logs, weights=1 / variances)) ** 2 / variances).sum()
    assert p == pytest.approx(stats.chi2.sf(q, k - 1))


def test_the_steps_are_paired_t_tests_if_each_cluster_holds_every_subgroup():
    clusters = np.random.default_rng(1).normal([0, 1, -1], [1, 2, 4], (9, 3))
    first, second, third = clusters.T
    steps = stats.ttest_rel(second, first), stats.ttest_rel(third, 0.8 * first + 0.2 * second)
    statistic = sum(stats.chi2.isf(step.pvalue, 1) for step in steps)
    errors = StandardErrors.textbook(np.cov(clusters.T) / 9, 8)
    p = equality.stepwise(clusters.mean(axis=0), errors, np.array([1, 4, 16]), np.ones((3, 3)))
    assert p == pytest.approx(stats.chi2.sf(statistic, 2))


def test_a_step_with_one_degree_of_freedom_hardly_dilutes_the_others():
    errors = StandardErrors.textbook(np.diag([1, 1, 50.0]), np.array([1e6, 1e6, 1]))
    p = equality.stepwise(np.array([0, 4, 2.0]), errors, np.array([1, 1, 50]), np.eye(3))
    assert p == pytest.approx(stats.chi2.sf(8, 1), rel=0.1)


def test_hotellings_test_of_a_survey_is_svyglms_adjusted_wald_test():
    logs, errors = np.array([0.1, 0.9, -0.4]), StandardErrors.textbook(np.eye(3) / 10, 6)
    statistic = 10 * ((logs - logs.mean()) ** 2).sum()
    assert equality.wald(logs, errors) == pytest.approx(stats.f.sf(statistic * 5 / 12, 2, 5))


def test_the_test_of_interaction_is_checked_only_in_a_tiny_group():
    frame = study((30, 1000, 30, 1000), (2, 30, 3, 600))
    checked, wald = (
        frame.epi.interaction("x", "y", modifier="s", ci=ci).iloc[0] for ci in ("auto", "wald")
    )
    assert checked["p_value"] == pytest.approx(p_of(frame))
    assert "homogeneity score test" in notes(checked)
    assert wald["p_value"] < checked["p_value"]


@pytest.mark.parametrize(("k", "will_do"), [(2, True), (5, False)])
def test_errors_that_are_3_percent_too_small_matter_only_among_many_subgroups(k, will_do):
    """Wald's test then has the size P(χ² > critical value / 1.03²): 5.7% for 2, and 6.3% for 5."""
    textbook, small = (StandardErrors.textbook(np.eye(k) * x**2) for x in (1, 1.03))
    assert equality.wald_will_do(textbook, small) == will_do


def test_two_small_subgroups_of_people_add_their_degrees_of_freedom():
    """With nothing to adjust for, HC2 and Satterthwaite's df make this Welch's t test."""
    tables = (10, 16, 5, 16), (5, 16, 10, 16)
    variances = np.array([(16 - a) / (a * 15) for a in (10, 5, 5, 10)])
    expected = 1 / np.array([10, 5])  # each arm's variance under the Poisson model
    df = 2 * expected.sum() ** 2 / (expected**2 / 15).sum()
    welch = 2 * stats.t.sf(np.log(4) / np.sqrt(variances.sum()), df)
    assert p_of(people(*tables).assign(one=1.0), covariates="one") == pytest.approx(welch)
