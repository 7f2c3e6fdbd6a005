"""Large-sample tests of no association, without continuity correction."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import total
from epiaccessor.stats.tables import Tables


def pearson(t: Tables) -> Floats:
    """The p-value of `N·(a·d − b·c)² / (n1·n0·m·(N−m))`, for one table."""
    statistic = t.N * (t.a * t.d - t.b * t.c) ** 2 / (t.n1 * t.n0 * t.m * (t.b + t.d))
    return _p_value(total(statistic))


def cochran_mantel_haenszel(t: Tables) -> Floats:
    """The p-value of `(Σ (a − E a))² / Σ Var a`, given each stratum's margins."""
    return _p_value(total(t.excess) ** 2 / total(t.null_variance))


def mantel_fleiss(t: Tables) -> Floats:
    """How far Σ a could fall or rise from its expectation (Mantel and Fleiss 1980).

    The chi-square tests need 5 or more. For one table this is the smallest expected count.
    """
    non_cases = t.b + t.d
    room_below = np.fmin(t.n1 * t.m, t.n0 * non_cases) / t.N
    room_above = np.fmin(t.n0 * t.m, t.n1 * non_cases) / t.N
    return np.minimum(total(room_below), total(room_above))


def _p_value(statistic: Floats) -> Floats:
    """The upper tail of chi-square with one degree of freedom."""
    return np.asarray(scipy.special.erfc(np.sqrt(statistic / 2)))
