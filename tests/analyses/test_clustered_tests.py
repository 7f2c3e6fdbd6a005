"""The p-values of clustered data: pairs, rare outcomes and empty arms. The data is simulated."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar

from epiaccessor import Survey
from tests.helpers import assert_close, limits, notes, people
from tests.shown import word_report

RARE = "few cases in strong clusters: the interval may be too narrow"
BY_DESIGN_EFFECT = "p from the score test with one design effect"


def with_columns(frame):
    noise = np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(t=1.0, z=noise, w=1.0)


def trial(exposed, unexposed, size):
    """Each arm is the cases of its clusters."""
    rows = []
    for x, clusters in (1, exposed), (0, unexposed):
        for number, cases in enumerate(clusters):
            rows += [(x, 100 * x + number, i < cases) for i in range(size)]
    return with_columns(pd.DataFrame(rows, columns=["x", "home", "y"]))


def pairs(both, only_exposed, only_unexposed, n=200):
    kind = np.repeat(
        range(4), [both, only_exposed, only_unexposed, n - both - only_exposed - only_unexposed]
    )
    y = np.column_stack([kind <= 1, (kind == 0) | (kind == 2)]).ravel()
    return with_columns(
        pd.DataFrame({"x": np.tile([1, 0], n), "home": np.arange(2 * n) // 2, "y": y})
    )


def censored(frame):
    """The last person leaves early."""
    return frame.assign(t=np.where(frame.index == frame.index[-1], 0.5, 1))


# Each way to a p-value in clusters, by the steps that it takes
P_VALUES = {
    "crude": lambda f: f.epi.relative_risk("x", "y", cluster="home"),
    "difference": lambda f: f.epi.risk_difference("x", "y", cluster="home"),
    "survey": lambda f: f.epi.relative_risk("x", "y", survey=Survey("w", "home")),
    "adjusted": lambda f: f.epi.poisson_regression("x", "y", covariates="z", cluster="home"),
    "standardised": lambda f: f.epi.standardized("x", "y", covariates="z", cluster="home"),
    "trend": lambda f: f.epi.trend("x", "y", covariates="z", cluster="home"),
    "weighted": lambda f: f.epi.propensity_weighted("x", "y", covariates="z", cluster="home"),
    "censored": lambda f: censored(f).epi.risk_at("x", "y", time="t", at=1, cluster="home"),
}


def p_of(way, frame):
    return P_VALUES[way](frame)["p_value"][0]


@pytest.mark.parametrize("way", P_VALUES)
def test_in_pairs_the_p_value_is_near_mcnemars_and_falls_with_each_discordant_pair(way):
    discordant = range(10, 17)
    ours = np.array([p_of(way, pairs(15, b, 2)) for b in discordant])
    theirs = [
        mcnemar([[15, b], [2, 183 - b]], exact=False, correction=False).pvalue for b in discordant
    ]
    assert (abs(np.log(ours / theirs)) < np.log(2.5)).all()
    assert (np.diff(ours) < 0).all()


@pytest.mark.parametrize("way", P_VALUES)
def test_weaker_evidence_does_not_give_a_smaller_p(way):
    ours = [
        p_of(way, trial([cases, 0, 0, 0, 0, 0], [0, 0, 0, 0, 2, 22], 100)) for cases in range(5)
    ]
    assert ours[0] > 0.25
    assert (np.diff(ours) > 0).all()


def donner_and_klar(exposed, unexposed, m):
    """The adjusted chi-square of Donner and Klar (2000, section 6.2), for clusters of one size."""
    risks = [np.array(cases) / m for cases in (exposed, unexposed)]
    n_clusters = len(exposed) + len(unexposed)
    between = sum(m * ((arm - arm.mean()) ** 2).sum() for arm in risks) / (n_clusters - 2)
    within = sum((m * arm * (1 - arm)).sum() for arm in risks) / (n_clusters * (m - 1))
    correlation = max((between - within) / (between + (m - 1) * within), 0)
    pooled = np.concatenate(risks).mean()
    squares = sum(m * len(arm) * (arm.mean() - pooled) ** 2 for arm in risks)
    design_effect = 1 + (m - 1) * correlation
    return squares / (design_effect * pooled * (1 - pooled)), design_effect


@pytest.mark.parametrize(
    ("exposed", "unexposed", "m"),
    [
        ([0] * 5, [2, 4, 6, 8, 10], 40),
        ([0] * 6, [0, 0, 0, 0, 2, 22], 100),
        ([1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 2, 22], 100),
        ([0] * 4, [3] * 4, 50),
    ],
)
def test_the_score_test_is_donner_and_klars_on_t(exposed, unexposed, m):
    statistic, design_effect = donner_and_klar(exposed, unexposed, m)
    n_clusters = 2 * len(exposed)
    effective = n_clusters * m / design_effect
    expected = stats.f.sf(statistic * (effective - 1) / effective, 1, n_clusters - 2)
    assert_close(p_of("crude", trial(exposed, unexposed, m)), expected)


def test_an_arm_without_cases_has_a_difference_and_limits_that_agree_with_p():
    frame = trial([0] * 5, [2, 4, 6, 8, 10], 40)
    p = p_of("crude", frame)
    options = {"cluster": "home", "confidence": 1 - p}
    difference = frame.epi.risk_difference("x", "y", **options).iloc[0]
    assert_close(difference[["rd", "rd_high", "p_value"]], [-0.15, 0, p], atol=1e-8)
    assert_close(frame.epi.relative_risk("x", "y", **options)[limits("rr")], [[0, 0, 1]], 1e-6)


@pytest.mark.parametrize("prepare", [lambda frame: frame, censored])
def test_the_risk_of_an_arm_without_cases_allows_for_its_clusters(prepare):
    def upper_limit(unexposed):
        frame = prepare(trial([0] * 6, unexposed, 100))
        return frame.epi.risk_at("x", "y", time="t", at=1, cluster="home")["risk_exposed_high"][0]

    assert upper_limit([4] * 6) < 0.012
    assert upper_limit([0, 0, 0, 0, 2, 22]) > 0.1


@pytest.mark.parametrize(
    ("exposed", "unexposed", "is_rare"),
    [
        ([1, 1, 1, 1, 0, 0], [2, 6, 10, 14, 18, 22], True),  # under 5 cases
        ([1, 1, 1, 1, 1, 0], [2, 6, 10, 14, 18, 22], False),
        ([1, 1, 1, 1, 0, 0], [8, 10, 12, 12, 14, 16], False),  # a design effect under 2
        ([1, 1, 1, 1, 1, 1], [0, 0, 0, 1, 10, 20], True),  # under 2 effective cases
        ([2, 2, 2, 2, 2, 2], [0, 0, 0, 5, 10, 20], False),
    ],
)
def test_few_cases_in_strong_clusters_get_a_caution(exposed, unexposed, is_rare):
    row = P_VALUES["crude"](trial(exposed, unexposed, 100)).iloc[0]
    assert (RARE in notes(row)) == is_rare
    assert is_rare or BY_DESIGN_EFFECT not in notes(row)


def test_a_cross_over_whose_cases_lie_in_one_cluster_gets_the_caution():
    def notes_of(*tables):
        frame = people(*tables).rename(columns={"s": "home"})
        return notes(P_VALUES["crude"](frame).iloc[0])

    assert RARE in notes_of((24, 100, 20, 100), *[(1, 100, 1, 100)] * 7)
    assert RARE not in notes_of(*[(6, 100, 3, 100), (2, 100, 4, 100)] * 4)


@pytest.mark.parametrize(("n_clusters", "is_noted"), [(4, True), (5, False)])
def test_under_4_degrees_of_freedom_there_is_a_caution(n_clusters, is_noted):
    frame = trial(range(10, 10 + 4 * n_clusters, 4), [], 50)
    result = frame.epi.risk("y", cluster="home")
    assert ("under 4 degrees of freedom" in notes(result.iloc[0])) == is_noted
    assert ("only rough" in str(result.epi.table())) == is_noted
    assert frame.epi.risk("y", cluster="home", ci="wald")["note"][0] == ""


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.sampled_from([8, 40]), st.sampled_from(["auto", "wald"]))
def test_the_p_beside_a_difference_is_that_of_its_interval(seed, n_clusters, ci):
    random = np.random.RandomState(seed)
    cases = random.binomial(30, random.uniform(0.1, 0.5, (2, n_clusters // 2)))
    frame = trial(*cases, 30)
    options = {"covariates": "z", "cluster": "home", "ci": ci}
    row = frame.epi.risk_difference("x", "y", **options).iloc[0]
    for name, p in ("rd", row["p_value"]), ("rd_std", row["p_adjusted"]):
        if 0.01 < p < 0.99 and "p from" not in row["note"]:
            at_p = frame.epi.risk_difference("x", "y", **options, confidence=1 - p).iloc[0]
            assert abs(at_p[limits(name)[1:]]).min() < 1e-8


def test_a_score_test_that_disagrees_with_an_adjusted_difference_is_noted():
    frame = with_columns(people((2, 5, 9, 100)))
    rows = [
        frame.epi.risk_difference("x", "y", covariates="z", confidence=x).iloc[0]
        for x in (0.9, 0.5)
    ]
    is_noted = ["interval and test disagree" in row["note"] for row in rows]
    disagrees = [
        (row["rd_std_low"] > 0) != (row["p_adjusted"] < 1 - row["confidence"]) for row in rows
    ]
    assert is_noted == disagrees == [True, False]


def test_the_methods_give_each_arm_its_own_effective_size():
    """An arm's clusters are all alike, so the design effect is 1."""
    result = trial([0] * 4, [4] * 8, 20).epi.relative_risk("x", "y", cluster="home")
    assert "effective counts were of 80 exposed and 160 unexposed people" in word_report(result)


@pytest.mark.parametrize(("covariates", "is_infinite"), [(None, True), ("z", False)])
def test_json_regains_an_infinite_crude_ratio_but_not_a_failed_models(covariates, is_infinite):
    frame = trial([4] * 4, [0] * 8, 20)
    result = frame.epi.poisson_regression("x", "y", covariates=covariates, cluster="home")
    loaded = pd.read_json(io.StringIO(result.to_json(double_precision=15)))
    assert loaded["rr_poisson"].isna().all()
    assert np.isinf(loaded.epi.tidy()["estimate"]).any() == is_infinite
