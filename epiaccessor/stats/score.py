"""Score intervals for the risk ratio, which exist even when an arm has no cases."""

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import homogeneity, mantel_haenszel
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.inversion import invert_ratio, normal_deviate
from epiaccessor.stats.tables import Rates, Tables


def koopman(t: Tables, z: float) -> Estimate:
    """Koopman's (1984) interval for one table: every θ for which

    ::

        |a/n1 − θ·c/n0| ≤ z·√(p1(1−p1)/n1 + θ²·p0(1−p0)/n0)

    where p1 = θ·p0 are the maximum-likelihood risks if the ratio is θ.
    """
    return invert_ratio(by_koopman, t, total(t.a * t.n0 / (t.c * t.n1)), z)


def miettinen_nurminen(t: Tables, z: float) -> Estimate:
    """Miettinen and Nurminen's (1985) interval for strata.

    It sums Koopman's terms with weights n1·n0/N, which centres it on the Mantel-Haenszel estimate,
    and multiplies each variance by N/(N−1).
    """
    R, S = mantel_haenszel.sums(t)
    return invert_ratio(by_miettinen_nurminen, t.comparable, R / S, z)


def skewness_corrected(t: Tables, z: float) -> Estimate:
    """Laud's (2017) interval, for one table or for strata.

    It corrects Miettinen and Nurminen's score for its skewness, which is large where an arm
    expects few cases or non-cases. The third moment of `a/n1 − θ·c/n0` is::

        p1(1−p1)(1−2p1)/n1² − θ³·p0(1−p0)(1−2p0)/n0²
    """
    R, S = mantel_haenszel.sums(t)
    return invert_ratio(with_skewness, t.comparable, R / S, z)


def by_koopman(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
    """Each stratum's score at the ratio θ, and its variance."""
    p0 = _likeliest_risk(t, theta)
    return moments(t, theta * p0, p0, theta)[:2]


def by_miettinen_nurminen(t: Tables, theta: Floats) -> tuple[Floats, Floats]:
    return with_skewness(t, theta)[:2]


def with_skewness(t: Tables, theta: Floats) -> tuple[Floats, Floats, Floats]:
    p0 = _likeliest_risk(t, theta)
    numerator, variance, third = moments(t, theta * p0, p0, theta)
    return numerator, unbiased(t, variance), third


def moments(
    t: Tables, p1: Floats, p0: Floats, theta: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """Each stratum's `a/n1 − θ·c/n0` times n1·n0/N, with its second and third central moments."""
    up, down = t.n0 / t.N, theta * t.n1 / t.N  # how far a case in each arm moves it
    exposed = up**2 * t.n1 * p1 * (1 - p1).clip(0)
    unexposed = down**2 * t.n0 * p0 * (1 - p0).clip(0)
    third = exposed * up * (1 - 2 * p1) - unexposed * down * (1 - 2 * p0)
    return t.a * up - t.c * down, exposed + unexposed, third


def homogeneity_of_ratios(t: Tables, is_skewed: Mask | bool = False) -> Floats:
    """The p-value of the score test that the strata share one risk ratio (Gart 1985).

    ::

        Σ z² − (Σ z·√I)² / Σ I

    z is a stratum's Miettinen-Nurminen statistic at the Mantel-Haenszel ratio, and I its
    information on ln RR. Unlike Q, it takes each variance from fitted risks, not observed ones.
    """
    used, (R, S) = homogeneity.informative(t), mantel_haenszel.sums(t)
    z, root_I = (np.where(used, x, 0) for x in deviates(t, (R / S)[:, None], is_skewed))
    return homogeneity.p_value(total(z**2) - total(z * root_I) ** 2 / total(root_I**2), used)


def deviates(t: Tables, theta: Floats, is_skewed: Mask | bool) -> tuple[Floats, Floats]:
    """Each stratum's z and √I at the ratio θ. The marked strata are corrected for skewness."""
    if isinstance(t, Rates):
        return _deviates_of_rates(t, theta, is_skewed)
    p0 = _likeliest_risk(t, theta)
    numerator, variance, third = moments(t, theta * p0, p0, theta)
    variance = unbiased(t, variance)
    root_I = t.n1 * t.n0 / t.N * theta * p0 / np.sqrt(variance)
    return normal_deviate(numerator, variance, third * is_skewed), root_I


def _deviates_of_rates(t: Rates, theta: Floats, is_skewed: Mask | bool) -> tuple[Floats, Floats]:
    """Given a stratum's cases, those of the exposed are binomial."""
    share = theta * t.n1 / (theta * t.n1 + t.n0)
    variance = t.m * share * (1 - share)
    third = variance * (1 - 2 * share)
    return normal_deviate(t.a - t.m * share, variance, third * is_skewed), np.sqrt(variance)


def unbiased(t: Tables, variance: Floats) -> Floats:
    """Apply Miettinen and Nurminen's factor N/(N − 1)."""
    return variance * t.N / np.maximum(t.N - 1, 1)


def _likeliest_risk(t: Tables, theta: Floats) -> Floats:
    """p0 is the smaller root of N·θ·p² − (u + v)·p + m, in a form that avoids cancellation."""
    u, v = theta * (t.n1 + t.c), t.n0 + t.a
    root = np.sqrt((u - v) ** 2 + 4 * theta * t.b * t.d)
    return 2 * t.m / np.where(t.m > 0, u + v + root, 1)
