"""An estimate with its interval, and the two ways to get one: Wald's, and inverting a test."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.tables import Tables

# No table of up to 2**53 people has a finite limit beyond exp(±90).
_LOG_RANGE = 90.0


class Estimate(NamedTuple):
    value: Floats
    low: Floats
    high: Floats

    def take(self, rows: Mask | Ints) -> "Estimate":
        return Estimate(*(part[rows] for part in self))

    def replace(self, rows: Mask, other: "Estimate") -> "Estimate":
        """A copy in which the given rows come from `other`, which holds just those rows."""
        parts = [part.copy() for part in self]
        for part, new in zip(parts, other, strict=True):
            part[rows] = new
        return Estimate(*parts)


def total(terms: Floats) -> Floats:
    """The sum over strata."""
    return np.asarray(terms.sum(axis=1))


def wald(value: Floats, variance: Floats, z: float) -> Estimate:
    """`value ± z·SE`. The limits are NaN if the interval is undefined or has no width."""
    usable = np.isfinite(value) & np.isfinite(variance) & (variance > 0)
    margin = z * np.sqrt(np.where(usable, variance, np.nan))
    return Estimate(value, value - margin, value + margin)


def wald_ratio(ratio: Floats, variance_of_log: Floats, z: float) -> Estimate:
    """Wald's interval on the log scale."""
    _, low, high = wald(np.log(ratio), variance_of_log, z)
    return Estimate(ratio, np.exp(low), np.exp(high))


# Given a column of hypotheses, a score test returns each stratum's numerator and variance.
ScoreTest = Callable[[Tables, Floats], tuple[Floats, Floats]]


def invert(score: ScoreTest, t: Tables, value: Floats, z: float, bound: float) -> Estimate:
    """The hypotheses between `-bound` and `bound` that a score test does not reject.

    The statistic falls through 0 at the estimate, so one limit is sought on each side of it, for
    all comparisons at once. A side on which the test rejects nothing ends at the bound.
    """
    from scipy.optimize.elementwise import find_root

    def excess(hypothesis: Floats, row: Ints, target: Floats) -> Floats:
        numerator, variance = map(total, score(t[row], hypothesis[:, None]))
        statistic = np.where(hypothesis == centre[row], 0, numerator / np.sqrt(variance))
        # A variance can round to 0 far from the estimate, where only the sign matters.
        statistic = np.where(np.isnan(statistic), 0, statistic).clip(-1e150, 1e150)
        return np.asarray(np.arcsinh(statistic) - np.arcsinh(target))

    centre = value.clip(-bound, bound)
    row = np.tile(np.arange(len(t)), 2)
    side = np.repeat([-1.0, 1.0], len(t))
    limit = side * bound
    inside = centre[row] != limit
    ends = centre[row][inside], limit[inside]
    bracket = np.minimum(*ends), np.maximum(*ends)
    tolerances = {"xatol": 1e-16, "xrtol": 1e-12, "fatol": 1e-13}
    arguments = row[inside], -z * side[inside]
    root = find_root(excess, bracket, args=arguments, tolerances=tolerances)  # type: ignore[call-overload]
    limit[inside] = np.where(root.status == -1, limit[inside], root.x)
    return Estimate(value, limit[: len(t)], limit[len(t) :])


def invert_ratio(score: ScoreTest, t: Tables, ratio: Floats, z: float) -> Estimate:
    """Invert a score test on the log scale. The limits of the ratio may be 0 or inf."""
    _, *limits = invert(lambda t, log: score(t, np.exp(log)), t, np.log(ratio), z, _LOG_RANGE)
    low, high = (np.exp(np.where(abs(x) == _LOG_RANGE, x * np.inf, x)) for x in limits)
    return Estimate(ratio, low, high)
