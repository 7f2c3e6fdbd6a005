"""Tests that the strata share one ratio."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import mantel_haenszel, poisson
from epiaccessor.stats.estimate import total
from epiaccessor.stats.tables import Tables


def informative(t: Tables) -> Mask:
    """The strata with both arms, a case and a non-case."""
    return t.has_both_arms & (t.m > 0) & (t.b + t.d > 0)


def cochran_q(t: Tables) -> Floats:
    """The p-value of `Q = Σ (ln RRᵢ − ln RR)² / Var(ln RRᵢ)`, around the Mantel-Haenszel RR.

    This is `QE` of R's `metafor::rma.mh`. As there, a stratum with an empty cell has 0.5 added to
    each cell, for this test only.
    """
    used, (R, S) = informative(t), mantel_haenszel.sums(t)
    a, n1, c, n0 = t.plus(0.5 * t.has_empty_cell).counts
    distance = np.log(a * n0 / (c * n1 * (R / S)[:, None]))
    variance = (n1 - a) / (a * n1) + (n0 - c) / (c * n0)
    return p_value(total(np.where(used, distance**2 / variance, 0)), used)


def likelihood_ratio(t: Tables) -> Floats:
    """The p-value of the deviance of Poisson counts around one ratio θ.

    Of a stratum's m cases, `m·n1·θ/(n1·θ + n0)` are expected among the exposed. Only the ratio of
    n1 to n0 matters. For risks the test is conservative, as they vary less than Poisson counts.
    """
    used = t.has_both_arms & (t.m > 0)
    t = t.only(used)
    exposed = t.n1 * poisson.common_ratio(t)[:, None]
    fitted = t.m * exposed / (exposed + t.n0), t.m * t.n0 / (exposed + t.n0)
    terms = scipy.special.rel_entr(t.a, fitted[0]) + scipy.special.rel_entr(t.c, fitted[1])
    return p_value(2 * total(np.where(used, terms, 0)), used)


def p_value(statistic: Floats, used: Mask) -> Floats:
    """Chi-square's upper tail, with a degree of freedom for each stratum after the first."""
    df = used.sum(axis=1) - 1
    testable = (df > 0) & np.isfinite(statistic)
    return np.where(testable, scipy.special.chdtrc(df.clip(1), statistic.clip(0)), np.nan)
