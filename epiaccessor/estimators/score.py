"""Score intervals for the risk ratio, which exist even when an arm has no cases."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.estimators import mantel_haenszel
from epiaccessor.estimators.estimate import Estimate, invert_ratio, total
from epiaccessor.tables.model import Tables


def koopman(t: Tables, z: float) -> Estimate:
    """Koopman's (1984) interval for one table: every θ for which

    ::

        |a/n1 − θ·c/n0| ≤ z·√(p1(1−p1)/n1 + θ²·p0(1−p0)/n0)

    where p1 = θ·p0 are the likeliest risks if the ratio is θ.
    """

    def score(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
        numerator, variance = _terms(t, theta)
        return total(numerator), total(variance)

    return invert_ratio(score, t, total(t.a * t.n0 / (t.c * t.n1)), z)


def miettinen_nurminen(t: Tables, z: float) -> Estimate:
    """Miettinen and Nurminen's (1985) interval for strata.

    It sums Koopman's terms with weights n1·n0/N, which centres it on the Mantel-Haenszel estimate,
    and multiplies each variance by N/(N−1).
    """

    def score(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
        numerator, variance = _terms(t, theta)
        return total(numerator), total(variance * t.N / np.maximum(t.N - 1, 1))

    R, S = mantel_haenszel.sums(t)
    return invert_ratio(score, t.comparable, R / S, z)


def _terms(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
    """Each stratum's `a/n1 − θ·c/n0`, weighted by n1·n0/N, and the variance of that."""
    a, n1, c, n0 = t.counts
    # p0 is the smaller root of N·θ·p² − (u + v)·p + m, in a form that subtracts nothing.
    u, v = theta * (n1 + c), n0 + a
    root = np.sqrt((u - v) ** 2 + 4 * theta * t.b * t.d)
    p0 = 2 * t.m / np.where(t.m > 0, u + v + root, 1)
    p1 = theta * p0
    spread = n0 * p1 * (1 - p1).clip(0) + theta**2 * n1 * p0 * (1 - p0).clip(0)
    return (a * n0 - theta * c * n1) / t.N, n1 * n0 * spread / t.N**2
