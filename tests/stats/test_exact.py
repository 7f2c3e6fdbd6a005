"""The exact test, where it is hard: tiny p-values, huge tables, many strata."""

from functools import reduce

import numpy as np
import pytest
from scipy import stats

from epiaccessor import EpiError
from tests.helpers import analyse, notes


def by_full_convolution(tables):
    """The definition, from SciPy's hypergeometric probabilities."""
    pmfs = (
        stats.hypergeom.pmf(np.arange(a + c + 1), n1 + n0, n1, a + c) for a, n1, c, n0 in tables
    )
    pmf = reduce(np.convolve, pmfs)
    return pmf[pmf <= pmf[sum(table[0] for table in tables)] * (1 + 1e-7)].sum()


@pytest.mark.parametrize(
    "table",
    [
        (200, 210, 8, 220),
        (60, 60, 900, 100_000),
        (3, 900, 700, 1000),
        (50_900, 10**6, 50_000, 10**6),
    ],
)
def test_one_table_equals_scipy(table):
    a, n1, c, n0 = table
    expected = stats.fisher_exact([[a, n1 - a], [c, n0 - c]]).pvalue
    assert analyse(table, test="exact")["p_value"] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("tables", "under"),
    [
        ([(90, 100, 10, 100)] * 4, 1e-100),
        ([(2, 2, 5, 400)] * 40, 1e-100),
        ([(1, 1, 0, 1)] * 900 + [(0, 1, 1, 1)] * 700, 1e-5),
        ([(2000, 9000, 1900, 9000)] + [(1, 2, 1, 5), (0, 3, 2, 3), (1, 1, 0, 4)] * 200, 1),
        ([(5, 10, 5, 10), (3, 3, 2, 2), (0, 4, 0, 1), (1, 1, 0, 0)], 1.1),
    ],
)
def test_strata_equal_the_full_convolution(tables, under):
    p = analyse(*tables, test="exact")["p_mh"]
    assert 0 < p < under
    assert p == pytest.approx(by_full_convolution(tables), rel=1e-8, abs=0)


def test_a_rare_exposure_among_ten_billion_is_binomial():
    row = analyse((3, 10, 10**8, 10**10))
    assert row["p_value"] == pytest.approx(stats.binomtest(3, 10, 0.01).pvalue, rel=1e-6)


def test_millions_of_people_in_strata_approach_chi_square():
    tables = [(50_200, 500_000, 50_000, 500_000)] * 5
    exact, chi2 = (analyse(*tables, test=test)["p_mh"] for test in ("exact", "chi2"))
    assert exact == pytest.approx(chi2, rel=0.01)


def test_a_p_value_too_small_for_a_float_is_zero():
    assert analyse((5000, 5000, 0, 5000), test="exact")["p_value"] == 0


def test_too_large_a_request_is_refused_with_the_limit():
    with pytest.raises(EpiError, match=r"limited to .* 2,000,000 .*test='auto'"):
        analyse(*[(10**8, 10**9, 10**8, 10**9)] * 2, test="exact")


def test_auto_switches_below_an_expected_count_of_five():
    assert "exact test" not in notes(analyse((7, 50, 3, 50)))
    assert "exact test" in notes(analyse((6, 50, 3, 50)))


def test_many_small_strata_can_be_enough_for_chi_square():
    assert "MH exact test" not in notes(analyse(*[(1, 1, 0, 1), (0, 1, 1, 1)] * 5))
    assert "MH exact test" in notes(analyse(*[(1, 1, 0, 1), (0, 1, 1, 1)] * 4))
