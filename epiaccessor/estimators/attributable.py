"""Fractions of cases that an exposure accounts for, or prevents."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.estimators import mantel_haenszel
from epiaccessor.estimators.estimate import Estimate, total, wald_ratio
from epiaccessor.tables.model import Tables


def among_exposed(rr: Estimate) -> Estimate:
    """`1 − 1/RR`."""
    return Estimate(1 - 1 / rr.value, 1 - 1 / rr.low, 1 - 1 / rr.high)


def efficacy(rr: Estimate) -> Estimate:
    """`1 − RR`."""
    return Estimate(1 - rr.value, 1 - rr.high, 1 - rr.low)


def in_population(t: Tables, z: float) -> Estimate:
    """Miettinen's (1974) `AF = (A/M)·(1 − 1/RR)`, where A of all M cases were exposed.

    RR is Mantel-Haenszel's R/S, so `1 − AF = (C + A·S/R)/M` with C = M − A. The interval is Wald's
    on the log of that, by the delta method: the variance is Σ count × slope² over all cells.
    For one table this is Fleiss' (1979) `(b + AF·(a + d)) / (N·c)`.
    """
    a, n1, c, n0 = t.counts
    R, S = (sums[:, None] for sums in mantel_haenszel.sums(t))
    A, C = t.pooled.a, t.pooled.c
    left = C + A * S / R  # the cases that would remain without the exposure

    # What one more person in a cell adds to N²·R, to N²·S, to A and to C.
    cells = [
        (a, n0 * (t.N - a), c * n0, 1, 0),
        (t.b, -a * n0, c * n0, 0, 0),
        (c, a * n1, n1 * (t.N - c), 0, 1),
        (t.d, a * n1, -c * n1, 0, 0),
    ]
    variance = np.zeros(len(t))
    for count, to_R, to_S, to_A, to_C in cells:
        change = to_C + to_A * S / R + A * (to_S - to_R * S / R) / (R * t.N**2)
        variance += total(count * (change / left - (to_A + to_C) / (A + C)) ** 2)
    anyone_well = total(t.comparable.b + t.comparable.d) > 0
    rest = wald_ratio(total(left / (A + C)), variance * anyone_well, z)
    return Estimate(1 - rest.value, 1 - rest.high, 1 - rest.low)


def in_population_by_substitution(t: Tables, rr: Estimate) -> Estimate:
    """Levin's (1953) fraction in each stratum, averaged over the cases, at RR and at its limits.

    This is Daly's (1998) substitution method. It works where RR is 0 or infinite, but takes the
    share who are exposed as known.
    """

    def fraction(ratio: Floats) -> Floats:
        theta = ratio[:, None]
        left = t.m * t.N / (np.where(t.n1 > 0, t.n1 * theta, 0) + t.n0)
        return 1 - total(np.where(t.m > 0, left, 0)) / total(t.m)

    return Estimate(*map(fraction, rr))
