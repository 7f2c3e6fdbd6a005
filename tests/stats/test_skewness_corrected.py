"""Laud's intervals, against R's ratesci and against their definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import epiaccessor
from epiaccessor import EpiError
from epiaccessor.stats import inversion
from tests.analyses.test_rates import rates, totals
from tests.helpers import analyse, assert_close, limits, notes, people, triple

# From `scasci(contrast="RR")` of R's ratesci 1.1
RATESCI = {
    (12, 16, 1, 16): (2.647795, 204.2997),
    (0, 20, 5, 20): (0, 0.6465723),
    (5, 56, 0, 29): (0.7696133, np.inf),
    (1, 3, 100, 2000): (0.4123089, 17.74695),
    (8, 508, 0, 500): (2.428376, np.inf),
    (3, 3, 200, 1000): (2.068264, 5.679407),
}
Z = stats.norm.ppf(0.975)
THIN = [[(2, 5, 9, 60)], [(1, 30, 4, 12)], [(2, 5, 1, 40), (1, 4, 3, 35), (2, 3, 1, 50)]]


@pytest.mark.parametrize("ci", ["scas", "auto"])
@pytest.mark.parametrize("table", RATESCI)
def test_the_crude_ratio_has_ratescis_limits(table, ci):
    row = analyse(table, ci=ci)
    assert triple(row, "rr")[1:] == pytest.approx(RATESCI[table], rel=1e-6)
    assert ("score interval" in notes(row)) == (ci == "auto")


def deviate(tables, hypothesis, is_ratio, is_rate):
    """Laud's statistic, from a numerical search for the likeliest risks and SciPy's moments."""
    theta, delta = (hypothesis, 0) if is_ratio else (1, hypothesis)
    terms = []
    for a, n1, c, n0 in tables:

        def laws(p0, n1=n1, n0=n0):
            pairs = (n1, theta * p0 + delta), (n0, p0)
            return [stats.poisson(n * p) if is_rate else stats.binom(n, p) for n, p in pairs]

        def deviance(p0, a=a, c=c):
            return -sum(law.logpmf(x) for law, x in zip(laws(p0), (a, c), strict=True))

        ends = max(0, -delta), 9 if is_rate else min(1, (1 - delta) / theta)
        p0 = optimize.minimize_scalar(deviance, bounds=ends, options={"xatol": 1e-12}).x
        (v1, s1), (v0, s0) = (law.stats("vs") for law in laws(p0))
        weight, N = n1 * n0 / (n1 + n0), n1 + n0
        up, down = weight / n1, weight * theta / n0
        variance = (up**2 * v1 + down**2 * v0) * (1 if is_rate else N / (N - 1))
        third = up**3 * s1 * v1**1.5 - down**3 * s0 * v0**1.5
        terms.append((a * up - c * down - weight * delta, variance, third))
    score, variance, third = np.sum(terms, axis=0)
    S, gamma = score / variance**0.5, third / (6 * variance**1.5)
    return (np.sqrt(1 + 4 * gamma * (S + gamma)) - 1) / (2 * gamma)


@pytest.mark.parametrize("tables", THIN)
@pytest.mark.parametrize("name", ["rr", "rd", "irr", "ird"])
def test_the_limits_solve_lauds_equation(name, tables):
    is_ratio, is_rate = name in ("rr", "irr"), name in ("irr", "ird")
    tables = tables[:1] if name == "ird" else tables
    if is_rate:
        row = rates(totals(*tables), strata="s", case="count").iloc[0]
    else:
        row = analyse(*tables, call="relative_risk" if is_ratio else "risk_difference")
    _, *ends = triple(row, f"{name}_mh" if len(tables) > 1 else name)
    found = [deviate(tables, end, is_ratio, is_rate) for end in ends]
    assert found == pytest.approx([Z, -Z], abs=1e-5)


def test_a_rate_difference_does_not_depend_on_the_unit_of_time():
    years, seconds = (rates(totals((0, 3 * x, 4, 90 * x)), case="count") for x in (1, 3e7))
    assert_close(years[limits("ird")], 3e7 * seconds[limits("ird")])


@given(
    st.integers(0, 999),
    st.sampled_from(["relative_risk", "risk_difference"]),
    st.sampled_from([0.5, 0.95, 0.9999]),
)
def test_the_quick_search_finds_what_the_sure_one_does(seed, call, confidence):
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 3, 8, 40, 300], (12, 2))
    tables = np.stack([rng.binomial(n, special.expit(rng.normal(0, 3, n.shape))), n], axis=2)
    analysis = getattr(people(*tables.reshape(-1, 4)).epi, call)
    options = {"by": "s", "ci": "scas", "confidence": confidence}
    quick = analysis("x", "y", **options).filter(regex="^r[rd]")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inversion, "_SECANT_STEPS", 0)
        assert_close(quick, analysis("x", "y", **options).filter(regex="^r[rd]"), 1e-7, 1e-9)


def test_a_screen_with_repeated_tables_gives_each_its_own_figures():
    tables = np.array([*RATESCI])[np.random.default_rng(0).integers(6, size=3000)]
    screen = epiaccessor.relative_risk_from_counts(*tables.T)
    assert_close(screen[["rr_low", "rr_high"]], [RATESCI[tuple(x)] for x in tables], 1e-6)
    alone = epiaccessor.relative_risk_from_counts(*tables[:50].T)
    assert_close(screen["p_value"][:50], alone["p_value"])


@pytest.mark.parametrize(
    ("call", "ci"),
    [("odds_ratio", "scas"), ("poisson_regression", "score"), ("standardized", "scas")],
)
def test_a_call_refuses_an_interval_that_it_lacks(call, ci):
    with pytest.raises(EpiError, match=f"{call} has no ci='{ci}'. Choose from 'auto'"):
        analyse((4, 9, 2, 9), call=call, ci=ci)
