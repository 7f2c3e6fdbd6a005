"""Score intervals for the risk ratio, which exist even when an arm has no cases."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats import homogeneity, mantel_haenszel
from epiaccessor.stats.estimate import Estimate, invert_ratio, total
from epiaccessor.stats.tables import Tables


def koopman(t: Tables, z: float) -> Estimate:
    """Koopman's (1984) interval for one table: every θ for which

    ::

        |a/n1 − θ·c/n0| ≤ z·√(p1(1−p1)/n1 + θ²·p0(1−p0)/n0)

    where p1 = θ·p0 are the maximum-likelihood risks if the ratio is θ.
    """
    return invert_ratio(_terms, t, total(t.a * t.n0 / (t.c * t.n1)), z)


def miettinen_nurminen(t: Tables, z: float) -> Estimate:
    """Miettinen and Nurminen's (1985) interval for strata.

    It sums Koopman's terms with weights n1·n0/N, which centres it on the Mantel-Haenszel estimate,
    and multiplies each variance by N/(N−1).
    """

    def score(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
        numerator, variance = _terms(t, theta)
        return numerator, variance * t.N / np.maximum(t.N - 1, 1)

    R, S = mantel_haenszel.sums(t)
    return invert_ratio(score, t.comparable, R / S, z)


def homogeneity_of_ratios(t: Tables) -> Floats:
    """The p-value of the score test that the strata share one risk ratio (Gart 1985).

    ::

        Σ z² − (Σ z·√I)² / Σ I

    z is a stratum's Miettinen-Nurminen statistic at the Mantel-Haenszel ratio, and I its
    information on ln RR. Unlike Q, it takes each variance from fitted risks, not observed ones.
    """
    used, (R, S) = homogeneity.informative(t), mantel_haenszel.sums(t)
    theta = (R / S)[:, None]
    numerator, variance = _terms(t, theta)
    error = np.sqrt(variance * t.N / (t.N - 1))
    z = np.where(used, numerator / error, 0)
    root_I = np.where(used, t.n1 * t.n0 / t.N * theta * _likeliest_risk(t, theta) / error, 0)
    return homogeneity.p_value(total(z**2) - total(z * root_I) ** 2 / total(root_I**2), used)


def _terms(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
    """Each stratum's `a/n1 − θ·c/n0`, weighted by n1·n0/N, and the variance of that."""
    a, n1, c, n0 = t.counts
    p0 = _likeliest_risk(t, theta)
    p1 = theta * p0
    spread = n0 * p1 * (1 - p1).clip(0) + theta**2 * n1 * p0 * (1 - p0).clip(0)
    return (a * n0 - theta * c * n1) / t.N, n1 * n0 * spread / t.N**2


def _likeliest_risk(t: Tables, theta: Floats) -> Floats:
    """p0 is the smaller root of N·θ·p² − (u + v)·p + m, in a form that avoids cancellation."""
    u, v = theta * (t.n1 + t.c), t.n0 + t.a
    root = np.sqrt((u - v) ** 2 + 4 * theta * t.b * t.d)
    return 2 * t.m / np.where(t.m > 0, u + v + root, 1)
