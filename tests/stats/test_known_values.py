"""Single answers with a named source.

"Computed" is R 4.2 (metafor 3.8, ratesci, mantelhaen.test, and glm with sandwich on individual
rows), SciPy, or a direct root search on the score equation.
"""

from math import inf

import numpy as np
import pytest
from scipy import stats

import epiaccessor
from tests.helpers import analyse, notes, triple

TOLBUTAMIDE = (8, 106, 5, 120), (22, 98, 16, 85)  # Rothman's textbook, by age
MIGRAINE = (16, 27, 5, 25), (12, 28, 7, 26)  # SAS's PROC FREQ example, by sex
STEGEN = (43, 52, 46, 60), (4, 17, 3, 144)  # EPIET case study: white mousse, by tiramisu
SPARSE = (2, 5, 1, 40), (1, 4, 0, 35), (0, 3, 1, 50)
NO_UNEXPOSED_CASES = (6, 20, 0, 18), (3, 15, 0, 25)
NO_EXPOSED_CASES = (0, 12, 4, 20), (0, 9, 2, 11), (0, 30, 7, 28)


def close(expected, digits=6):
    return pytest.approx(expected, rel=10.0**-digits, abs=0.6 * 10.0**-digits)


@pytest.mark.parametrize(
    ("table", "expected", "digits"),
    [
        ((5, 1000, 25, 1000), (0.2, 0.076872, 0.520344), 6),  # computed
        ((40, 200, 20, 200), (2, 1.213432, 3.296436), 6),  # computed
        ((7, 34, 1, 34), (7, 0.9096, 53.8695), 4),  # R's contingencytables
        ((36, 40, 16, 80), (4.5, 2.868550, 7.059315), 6),  # computed; Koopman's data
        ((2, 1344, 59, 11776), (0.2970137, 0.0726542, 1.214206), 6),  # Stata's cs
        ((43, 54, 3, 21), (5.574074, 1.938340, 16.029337), 6),  # computed; Oswego
        ((5, 10, 10, 10), (0.5, 0.269027, 0.929274), 6),  # computed
    ],
)
def test_katz(table, expected, digits):
    assert triple(analyse(table, ci="wald"), "rr") == close(expected, digits)


@pytest.mark.parametrize(
    ("table", "expected", "digits"),
    [
        ((5, 1000, 25, 1000), (0.2, 0.079396, 0.502653), 6),  # all computed, but for the third
        ((40, 200, 20, 200), (2, 1.223781, 3.290977), 6),
        ((7, 34, 1, 34), (7, 1.2209, 42.5757), 4),  # R's contingencytables
        ((36, 40, 16, 80), (4.5, 2.939569, 7.152223), 6),
        ((8, 508, 0, 500), (inf, 2.060422, inf), 6),
        ((0, 20, 5, 20), (0, 0, 0.688270), 6),
        ((5, 10, 10, 10), (0.5, 0.236593, 0.788109), 6),
        ((10, 10, 10, 10), (1, 0.722467, 1.384146), 6),
    ],
)
def test_koopman(table, expected, digits):
    assert triple(analyse(table, ci="score"), "rr") == close(expected, digits)


def test_the_tests_of_statas_cs():
    table = (2, 1344, 59, 11776)
    assert stats.chi2.isf(analyse(table, test="chi2")["p_value"], 1) == close(3.23, 2)
    assert analyse(table, test="exact")["p_value"] == close(0.0871, 4)


def test_fisher_at_a_zero_cell():
    assert analyse((8, 508, 0, 500))["p_value"] == close(0.007610)  # computed


@pytest.mark.parametrize("engine", ["statsmodels", "vectorized"])
@pytest.mark.parametrize(
    ("tables", "mh", "poisson", "q"),
    [  # computed
        (TOLBUTAMIDE, (1.325555, 0.797907, 2.202132), (1.327518, 0.794707, 2.217552), 0.447217),
        (MIGRAINE, (2.163597, 1.233568, 3.794806), (2.163425, 1.236669, 3.784687), 1.152565),
        (STEGEN, (1.227898, 1.021927, 1.475382), (1.240247, 0.982053, 1.566324), 11.36101),
        (SPARSE, (15.95096, 2.522327, 100.8724), (14.22783, 2.924625, 69.21607), 0.767452),
    ],
)
def test_mantel_haenszel_poisson_and_q(tables, mh, poisson, q, engine):
    row = analyse(*tables, poisson=engine, ci="wald", test="chi2")
    assert triple(row, "rr_mh") == close(mh)
    assert triple(row, "rr_poisson") == close(poisson)
    assert stats.chi2.isf(row["p_homogeneity"], len(tables) - 1) == close(q)
    assert row["poisson_engine"] == engine


@pytest.mark.parametrize(
    ("tables", "score", "cmh", "exact"),
    [  # computed
        (TOLBUTAMIDE, (0.802799, 2.202085), 0.275047, 0.286050),
        (MIGRAINE, (1.264653, 3.851425), 0.003953, 0.005059),
        (STEGEN, (1.019935, 1.509554), 0.030673, 0.046925),
        (SPARSE, (2.956132, 82.03367), 0.000127, 0.006623),
        (NO_UNEXPOSED_CASES, (2.767679, inf), 0.000755, 0.000647),
        (NO_EXPOSED_CASES, (0, 0.326101), 0.000388, 0.000171),
    ],
)
def test_stratified_score_limits_and_tests(tables, score, cmh, exact):
    assert triple(analyse(*tables, ci="score"), "rr_mh")[1:] == close(score)
    assert analyse(*tables, test="chi2")["p_mh"] == close(cmh)
    assert analyse(*tables, test="exact")["p_mh"] == close(exact)


@pytest.mark.parametrize("engine", ["statsmodels", "vectorized"])
@pytest.mark.parametrize(("tables", "rr"), [(NO_UNEXPOSED_CASES, inf), (NO_EXPOSED_CASES, 0)])
def test_separation_gives_a_one_sided_mh_interval_and_no_poisson(tables, rr, engine):
    row = analyse(*tables, poisson=engine)
    assert row["rr_mh"] == rr
    assert np.isnan(triple(row, "rr_poisson")).all()
    assert {"MH score interval", "Poisson not estimable: separation"} <= set(notes(row))


def test_the_correction_can_invent_a_finding_and_so_is_off():
    table = (0, 3, 10, 100_000)
    assert analyse(table)["rr"] == 0
    row = analyse(table, correction=0.5)
    assert triple(row, "rr") == pytest.approx((1190, 83, 17061), rel=1e-3)  # Katz's formula
    assert (row["cases_exposed"], row["n_exposed"], row["risk_exposed"]) == (0, 3, 0)


def test_newcombes_own_example():
    row = analyse((56, 70, 48, 80), call="risk_difference", ci="score")
    assert triple(row, "rd") == close((0.2, 0.0524, 0.3339), 4)  # Newcombe (1998), method 10


def test_the_bundled_trial_is_the_published_one():
    row = epiaccessor.datasets.tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    assert triple(row.iloc[0], "rr_mh") == close((1.325555, 0.797907, 2.202132))
