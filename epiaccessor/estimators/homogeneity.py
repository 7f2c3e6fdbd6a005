"""Tests that the strata share one ratio."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.estimators import mantel_haenszel
from epiaccessor.estimators.estimate import total
from epiaccessor.tables.model import Tables


def informative(t: Tables) -> Mask:
    """The strata with both arms, a case and a non-case."""
    return t.has_both_arms & (t.m > 0) & (t.m < t.N)


def cochran_q(t: Tables) -> Floats:
    """The p-value of `Q = Σ (ln RRᵢ − ln RR)² / Var(ln RRᵢ)`, around the Mantel-Haenszel RR.

    This is `QE` of R's `metafor::rma.mh`. As there, a stratum with an empty cell has 0.5 added to
    each of its four, for this test only.
    """
    used, (R, S) = informative(t), mantel_haenszel.sums(t)
    a, n1, c, n0 = t.plus(0.5 * t.has_empty_cell).counts
    distance = np.log(a * n0 / (c * n1 * (R / S)[:, None]))
    variance = (n1 - a) / (a * n1) + (n0 - c) / (c * n0)
    return p_value(total(np.where(used, distance**2 / variance, 0)), used)


def p_value(statistic: Floats, used: Mask) -> Floats:
    """Chi-square's upper tail, with a degree of freedom for each stratum after the first."""
    freedom = used.sum(axis=1) - 1
    testable = (freedom > 0) & np.isfinite(statistic)
    return np.where(testable, scipy.special.chdtrc(freedom.clip(1), statistic.clip(0)), np.nan)
