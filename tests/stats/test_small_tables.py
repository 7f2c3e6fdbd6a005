"""What must hold for every table, zero and full cells included. Any warning fails a test."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epiaccessor
from tests.helpers import analyse, counted, limits, triple

ARMS = [(cases, n) for n in range(6) for cases in range(n + 1)]
TABLES = [(*exposed, *unexposed) for exposed, unexposed in product(ARMS, ARMS)]
TINY = [table for table in TABLES if max(table) <= 2]
MEASURES = {
    "relative_risk": ["rr", "rr_mh", "rr_poisson"],
    "risk_difference": ["rd", "rd_mh", "nnt", "nnt_mh"],
    "odds_ratio": ["odds_ratio", "odds_ratio_mh"],
    "attributable_fraction": ["af_exposed", "af_population", "efficacy"],
}
# All tables of up to 5 in an arm, and all pairs of strata of up to 2 in an arm.
STUDIES = [(table,) for table in TABLES] + list(product(TINY, TINY))
FRAME = pd.concat([counted(*tables).assign(id=i) for i, tables in enumerate(STUDIES)])
# The notes that can account for a NaN.
REASONS = "no complete|nobody|no cases|everyone|no stratum|cell empty|undefined|not estimable"


def run(call, **options):
    return getattr(FRAME.epi, call)("x", "y", strata="s", by="id", weights="n", **options)


@pytest.mark.parametrize(
    ("call", "ci"),
    [
        (call, ci)
        for call in MEASURES
        for ci in ("auto", "wald", "score", "scas")
        if (call, ci) != ("odds_ratio", "scas")
    ],
)
def test_intervals_hold_their_estimate_and_nest(call, ci):
    narrow, wide = (run(call, ci=ci, confidence=level) for level in (0.8, 0.99))
    for name in MEASURES[call]:
        value, low, high = narrow[limits(name)].dropna().to_numpy().T
        assert len(value) > 100
        assert ((low <= value) & (value <= high) & (low < high)).all(), name
        # Where Wald's interval passes ±1, the wider risk difference changes method.
        same = narrow["note"].str.count("score") == wide["note"].str.count("score")
        both = narrow[f"{name}_low"].notna() & same
        assert (wide[f"{name}_low"] <= narrow[f"{name}_low"])[both].all(), name
        assert (wide[f"{name}_high"] >= narrow[f"{name}_high"])[both].all(), name


@pytest.mark.parametrize("options", [{}, {"ci": "wald", "test": "chi2"}, {"test": "exact"}])
@pytest.mark.parametrize("call", MEASURES)
def test_every_nan_has_its_reason(call, options):
    result = run(call, **options)
    own = {"p_homogeneity": "|homogeneity not testable", "confounding": "|confounding not"}
    for name in result.select_dtypes("float"):
        explained = result["note"].str.contains(REASONS + own.get(name, ""))
        assert (explained | result[name].notna()).all(), name


@pytest.mark.parametrize("call", MEASURES)
def test_by_default_every_estimate_has_an_interval(call):
    result = run(call)
    for name in set(MEASURES[call]) - {"rr_poisson"}:
        assert result[f"{name}_low"].notna().equals(result[name].notna()), name


def test_the_correction_keeps_the_estimate_inside_either_interval():
    for ci in "wald", "score":
        result = epiaccessor.relative_risk_from_counts(*np.array(TABLES).T, correction=0.5, ci=ci)
        rows = result[result["note"].str.contains("correction")]
        assert len(rows) == 150
        assert ((rows["rr_low"] < rows["rr"]) & (rows["rr"] < rows["rr_high"])).all()


def score_statistic(tables, theta, small_sample):
    """From the definition, with the likelihood maximised numerically."""
    numerator = variance = 0
    for a, n1, c, n0 in tables:
        p0 = optimize.minimize_scalar(
            lambda p: -stats.binom.logpmf([a, c], [n1, n0], [theta * p, p]).sum(),  # noqa: B023
            bounds=(0, min(1, 1 / theta)),
            options={"xatol": 1e-14},
        ).x
        N, p1 = n1 + n0, theta * p0
        weight, factor = n1 * n0 / N, N / (N - 1) if small_sample else 1
        numerator += weight * (a / n1 - theta * c / n0)
        variance += weight**2 * factor * (p1 * (1 - p1) / n1 + theta**2 * p0 * (1 - p0) / n0)
    return numerator / np.sqrt(variance)


@pytest.mark.parametrize("confidence", [0.9, 0.999])
@pytest.mark.parametrize(
    "tables",
    [[(3, 7, 2, 90)], [(9, 9, 1, 4)], [(2, 5, 1, 40), (4, 4, 0, 35)], [(1, 1, 0, 1), (1, 2, 3, 3)]],
)
def test_score_limits_satisfy_their_equation(tables, confidence):
    stratified = len(tables) > 1
    row = analyse(*tables, ci="score", confidence=confidence)
    _, low, high = triple(row, "rr_mh" if stratified else "rr")
    z = stats.norm.ppf((1 + confidence) / 2)
    found = [score_statistic(tables, theta, stratified) for theta in (low, high)]
    assert found == pytest.approx([z, -z], abs=1e-5)


def test_satos_odds_ratio_interval_is_wilsons_for_matched_pairs():
    pairs = [(1, 1, 0, 1)] * 9 + [(0, 1, 1, 1)] * 2 + [(1, 1, 1, 1)] * 4
    share = np.array(stats.binomtest(9, 11).proportion_ci(method="wilson"))
    row = analyse(*pairs, call="odds_ratio", ci="score")
    assert triple(row, "odds_ratio_mh") == pytest.approx((4.5, *(share / (1 - share))))


def test_satos_variance_is_unbiased_at_the_true_odds_ratio():
    """E (R − ψS)² = ψ·E W under the noncentral hypergeometric law, W being read off the limits."""
    n1, n0, m, psi = 7, 5, 6, 2.5
    z, expected_gap = stats.norm.ppf(0.975), 0
    for a in range(1, 7):
        R, S = a * (n0 - m + a) / 12, (n1 - a) * (m - a) / 12
        row = analyse((a, n1, m - a, n0), call="odds_ratio", strata="s", ci="score")
        limit = row["odds_ratio_mh_low"] or row["odds_ratio_mh_high"]
        W = (R - limit * S) ** 2 / (z**2 * limit)
        chance = stats.nchypergeom_fisher.pmf(a, n1 + n0, n1, m, psi)
        expected_gap += chance * ((R - psi * S) ** 2 - psi * W)
    assert expected_gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("call", MEASURES)
def test_at_counts_of_ten_billion_score_and_wald_intervals_meet(call):
    tables = (3 * 10**9, 10**10, 10**9, 10**10), (10**9, 2 * 10**10, 2 * 10**8, 10**10)
    wald, score = (analyse(*tables, call=call, ci=ci) for ci in ("wald", "score"))
    assert (wald["cases_exposed"], wald["n_exposed"]) == (4 * 10**9, 3 * 10**10)
    name = MEASURES[call][0]
    assert np.diff(triple(score, name)) == pytest.approx(np.diff(triple(wald, name)), rel=1e-3)
