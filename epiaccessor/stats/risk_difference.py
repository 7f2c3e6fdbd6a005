"""The risk difference, crude and Mantel-Haenszel."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate, total, wald
from epiaccessor.stats.inversion import ScoreTest, invert
from epiaccessor.stats.one_group import wilson
from epiaccessor.stats.score import moments, unbiased
from epiaccessor.stats.tables import Tables


def crude(t: Tables, z: float) -> Estimate:
    """`RD = a/n1 − c/n0`, with Wald's variance `a·b/n1³ + c·d/n0³`."""
    variance = t.a * t.b / t.n1**3 + t.c * t.d / t.n0**3
    return wald(total(t.a / t.n1 - t.c / t.n0), total(variance), z)


def newcombe(t: Tables, z: Floats | float) -> Estimate:
    """Newcombe's (1998) hybrid score interval, made from a Wilson interval for each risk."""
    p1, low1, high1 = wilson(total(t.a), total(t.n1), z)
    p0, low0, high0 = wilson(total(t.c), total(t.n0), z)
    rd = p1 - p0
    low, high = rd - np.hypot(p1 - low1, high0 - p0), rd + np.hypot(high1 - p1, p0 - low0)
    return Estimate(rd, low.clip(-1), high.clip(max=1))


def mantel_haenszel(t: Tables, z: float) -> Estimate:
    """The mean of the strata's differences under weights w = n1·n0/N, with Sato's (1989) variance.

    ::

        Var(RD) = (RD·ΣP + ΣQ) / (Σw)²
        P = (n1²·c − n0²·a + n1·n0·(n0 − n1)/2) / N²,  Q = (a·d + b·c) / 2N
    """
    a, n1, c, n0 = t.counts
    rd = _common(t)
    P = total((n1**2 * c - n0**2 * a + n1 * n0 * (n0 - n1) / 2) / t.N**2)
    Q = total((a * t.d + t.b * c) / (2 * t.N))
    spread = np.where(rd * P + Q > 1e-14 * Q, rd * P + Q, 0)  # drop mere rounding error
    return wald(rd, spread / total(n1 * n0 / t.N) ** 2, z)


def miettinen_nurminen(t: Tables, z: float) -> Estimate:
    """Miettinen and Nurminen's (1985) score interval for strata, under the same weights."""
    return _invert(by_miettinen_nurminen, t.comparable, z)


def skewness_corrected(t: Tables, z: float) -> Estimate:
    """Laud's (2017) correction of that interval for skewness, for one table or for strata."""
    return _invert(with_skewness, t.comparable, z)


def _invert(score: ScoreTest, t: Tables, z: float) -> Estimate:
    _, low, high = newcombe(t.pooled, z)
    rough = (high - low) / (2 * z)
    centre = _common(t)
    return invert(score, t, centre, z, 1, rough, centre + (low + high) / 2 - _common(t.pooled))


def by_mee(t: Tables, delta: Floats) -> tuple[Floats, Floats]:
    """Each stratum's score at the difference δ, and its variance without N / (N − 1)."""
    return _moments(t, delta)[:2]


def by_miettinen_nurminen(t: Tables, delta: Floats) -> tuple[Floats, Floats]:
    return with_skewness(t, delta)[:2]


def with_skewness(t: Tables, delta: Floats) -> tuple[Floats, Floats, Floats]:
    numerator, variance, third = _moments(t, delta)
    return numerator, unbiased(t, variance), third


def _moments(t: Tables, delta: Floats) -> tuple[Floats, Floats, Floats]:
    p0 = _likeliest_risk(t, delta)
    numerator, variance, third = moments(t, (p0 + delta).clip(0), p0, 1)
    return numerator - t.n1 * t.n0 / t.N * delta, variance, third


def _common(t: Tables) -> Floats:
    return total((t.a * t.n0 - t.c * t.n1) / t.N) / total(t.n1 * t.n0 / t.N)


def _likeliest_risk(t: Tables, delta: Floats) -> Floats:
    """The maximum-likelihood unexposed risk if the difference is δ: the middle root of a cubic.

    Its usual closed form loses all its digits when the risks are tiny. So that form gives only the
    largest root, and the middle one comes from the quadratic that is left. Where most people are
    cases, the roles of cases and non-cases are swapped.
    """
    flip = 2 * t.m > t.N
    m, c = np.where(flip, t.N - t.m, t.m) / t.N, np.where(flip, t.d, t.c) / t.N
    delta, share = np.where(flip, -delta, delta), t.n0 / t.N
    # p³ + B·p² + C·p + D
    B = (1 + share) * delta - 1 - m
    C = (share * delta - 1 - 2 * c) * delta + m
    D = c * delta * (1 - delta)
    radius = np.sqrt(B * B / 9 - C / 3)
    cosine = (B * (C / 6 - B * B / 27) - D / 2) / (radius * radius * radius)
    largest = 2 * radius * np.cos(np.arccos(np.fmax(np.fmin(cosine, 1), -1)) / 3) - B / 3
    product = -D / largest
    mean = (C - product) / (2 * largest)
    gap = np.sqrt((mean * mean - product).clip(0))
    middle = np.where(mean >= 0, mean + gap, product / (mean - gap))
    # At δ = ±1 the bounds meet, and the roots may be 0/0.
    middle = np.fmin(np.fmax(middle, np.maximum(-delta, 0)), np.minimum(1 - delta, 1))
    return np.asarray(np.where(flip, 1 - middle, middle))
