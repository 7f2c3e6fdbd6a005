"""An estimate with its interval, and Wald's way to get one."""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask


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
