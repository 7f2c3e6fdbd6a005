"""Fractions of cases that an exposure accounts for, or prevents.

A population fraction is a share of all M cases with a known exposure. The `others` among them are
at the exposure's other levels, and so are not in the tables.
"""

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.estimate import Estimate, total, wald_ratio
from epiaccessor.stats.tables import Tables


def among_exposed(rr: Estimate) -> Estimate:
    """`1 − 1/RR`."""
    return Estimate(1 - 1 / rr.value, 1 - 1 / rr.low, 1 - 1 / rr.high)


def efficacy(rr: Estimate) -> Estimate:
    """`1 − RR`."""
    return Estimate(1 - rr.value, 1 - rr.high, 1 - rr.low)


def standardized(t: Tables, others: Floats, z: float) -> Estimate:
    """The excess cases over all cases, which assumes no common ratio.

    ::

        AF = Σ (a − n1·c/n0) / M

    The interval is Wald's on ln(1 − AF), by the delta method: the variance is Σ count × slope² over
    all cells. For one table this is Fleiss' (1979) `(b + AF·(a + d)) / (N·c)`.

    A few unexposed people who stand for many exposed ones can have a risk of 0 or 1, and so seem
    to add no variance. For the variance only, their risk is then taken as (c + 1)/(n0 + 2).
    """
    M = total(t.m) + others
    rest = 1 - total(t.a - t.n1 * _unexposed_risk(t)) / M

    def variance(t: Tables) -> Floats:
        risk, odds, r = _unexposed_risk(t), t.n1 / np.maximum(t.n0, 1), rest[:, None]
        slopes = risk - r, risk, 1 + odds * (1 - risk) - r, -odds * risk
        cells = zip((t.a, t.b, t.c, t.d), slopes, strict=True)
        return (sum(total(n * slope**2) for n, slope in cells) + others * (1 - rest) ** 2) / M**2

    few = lopsided(t)
    if not few.any():
        return _from_rest(rest, variance(t), z)
    c = np.where(few, (t.c + 1) * t.n0 / (t.n0 + 2), t.c)
    return _from_rest(rest, np.maximum(variance(t), variance(Tables(t.a, t.n1, c, t.n0))), z)


def lopsided(t: Tables) -> Mask:
    """Mark the strata, if several, with mostly exposed people and a small unexposed cell."""
    few = np.minimum(t.c, t.d) < thresholds.MIN_UNEXPOSED_FOR_FRACTION
    return few & (t.n1 > t.n0) & (t.N < t.pooled.N)


def from_common_ratio(t: Tables, others: Floats, rr: Estimate, z: float) -> Estimate:
    """Miettinen's (1974) form, for strata too thin to have an unexposed risk of their own.

    ::

        AF = s·f,  s = a/M,  f = 1 − 1/RR
        Var(AF) = f²·s(1 − s)/M + (s/RR)²·Var(ln RR) + 2·f·(s/RR)·((1 − s)·b/n1 + s·d/n0)/M

    The counts are those of all strata together. This is Greenland's (1987) variance, in which the
    last term allows for a common outcome. `rr` must have Wald's interval.
    """
    a, n1, c, n0 = map(total, t.pooled.counts)
    M = a + c + others
    s, f = a / M, 1 - 1 / rr.value
    slope, error = s / rr.value, np.log(rr.high / rr.value) / z
    covariance = ((1 - s) * (1 - a / n1) + s * (1 - c / n0)) / M
    variance = f**2 * s * (1 - s) / M + (slope * error) ** 2 + 2 * f * slope * covariance
    cancels = variance < 1e-9 * (slope * error) ** 2  # only rounding error is left
    return _from_rest(1 - s * f, np.where(cancels, 0, variance), z)


def levin(t: Tables, others: Floats, rr: Estimate) -> Estimate:
    """Levin's (1953) fraction of each stratum's cases, at RR and at its limits.

    ::

        AF(θ) = Σ m·n1·(θ − 1)/(n1·θ + n0) / M

    This is Daly's (1998) substitution method. It works where RR is 0 or infinite, and includes 0
    exactly when RR's interval includes 1, but it treats the exposed share as known.
    """

    def fraction(ratio: Floats) -> Floats:
        left = t.m * t.N / (np.where(t.n1 > 0, t.n1 * ratio[:, None], 0) + t.n0)
        return total(np.where(t.m > 0, t.m - left, 0)) / (total(t.m) + others)

    return Estimate(*map(fraction, rr))


def allow_for_shares(fraction: Estimate, t: Tables, others: Floats, z: float) -> Estimate:
    """Widen Levin's limits by the sampling error of the shares that it takes as known.

    The two errors are relative, and add in squares, so no limit crosses 0. A limit that would
    hardly move is left as it is.
    """
    _, n1, _, n0 = map(total, t.pooled.counts)
    m = total(t.m)

    def widened(limit: Floats, side: int) -> Floats:
        spread = (1 - limit) ** 2 * (1 / n1 + 1 / n0) + others / (m * (m + others))
        distance = abs(1 - fraction.value / limit)
        wider = np.sqrt(distance**2 + z**2 * spread)
        moved = limit * np.exp(side * np.sign(limit) * (wider - distance))
        matters = wider > thresholds.MIN_WIDENING_OF_FRACTION * distance
        return np.where(matters, moved.clip(max=1), limit)

    return Estimate(fraction.value, widened(fraction.low, -1), widened(fraction.high, 1))


def _unexposed_risk(t: Tables) -> Floats:
    return t.c / np.where(t.n1 > 0, t.n0, t.N)  # 0, and not 0/0, in an empty stratum


def _from_rest(rest: Floats, variance: Floats, z: float) -> Estimate:
    """The fraction, from the share of cases left without the exposure and its variance."""
    _, low, high = wald_ratio(rest, np.where(variance > 1e-28, variance, 0) / rest**2, z)
    return Estimate(1 - rest, 1 - high, 1 - low)
