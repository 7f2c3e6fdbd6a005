"""Rate ratios and differences. Here n1 and n0 are person-time, and N is their sum.

Given a stratum's m cases, `a` is binomial, with the odds θ·n1/n0 if the rate ratio is θ.
"""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats import homogeneity, mantel_haenszel
from epiaccessor.stats.estimate import Estimate, total, wald, wald_ratio
from epiaccessor.stats.poisson import common_ratio
from epiaccessor.stats.tables import Tables


def ratio(t: Tables, z: float) -> Estimate:
    """The Mantel-Haenszel ratio `R/S`, with Greenland and Robins' (1985) `Var(ln) = V/(R·S)`.

    `V = Σ m·n1·n0/N²`. For one table this is the crude ratio, and the variance `1/a + 1/c`.
    """
    R, S = mantel_haenszel.sums(t)
    return wald_ratio(R / S, total(t.null_variance) / (R * S), z)


def score_ratio(t: Tables, z: float) -> Estimate:
    """Every θ with `(R − θ·S)² ≤ z²·θ·V`. For one table this is Wilson's interval for `a/m`."""
    (R, S), V = mantel_haenszel.sums(t), total(t.null_variance)
    larger_root = 2 * R * S + z**2 * V + z * np.sqrt(V * (4 * R * S + z**2 * V))
    return Estimate(R / S, 2 * R**2 / larger_root, larger_root / (2 * S**2))


def difference(t: Tables, z: float) -> Estimate:
    """`a/n1 − c/n0` of one table, with Wald's variance `a/n1² + c/n0²`."""
    return wald(total(t.a / t.n1 - t.c / t.n0), total(t.a / t.n1**2 + t.c / t.n0**2), z)


def score_difference(t: Tables, z: float) -> Estimate:
    """The rate difference, with the two rates' score limits combined by Newcombe's method."""
    r1, low1, high1 = _score_interval(total(t.a), total(t.n1), z)
    r0, low0, high0 = _score_interval(total(t.c), total(t.n0), z)
    below, above = np.hypot(r1 - low1, high0 - r0), np.hypot(high1 - r1, r0 - low0)
    return Estimate(r1 - r0, r1 - r0 - below, r1 - r0 + above)


def regression(t: Tables, z: float) -> Estimate:
    """Poisson regression with a term for each stratum and ln(time) as offset.

    The errors are model-based: `Var(ln θ) = 1/Σ m·w·(1 − w)` with `w = n1·θ/(n1·θ + n0)`.
    Robust errors would depend on how the follow-up was cut into rows.
    """
    theta = common_ratio(t)
    exposed = t.n1 * theta[:, None]
    information = np.where(t.m > 0, t.m * exposed * t.n0 / (exposed + t.n0) ** 2, 0)
    return wald_ratio(theta, 1 / total(information), z)


def cochran_q(t: Tables) -> Floats:
    """Cochran's Q. As in metafor, a stratum with no cases in one arm has 0.5 added to both."""
    used, (R, S) = homogeneity.informative(t), mantel_haenszel.sums(t)
    a, c = t.a + 0.5 * t.has_empty_cell, t.c + 0.5 * t.has_empty_cell
    distance = np.log(a * t.n0 / (c * t.n1 * (R / S)[:, None]))
    return homogeneity.p_value(total(np.where(used, distance**2 / (1 / a + 1 / c), 0)), used)


def _score_interval(cases: Floats, time: Floats, z: float) -> Estimate:
    centre, margin = cases + z**2 / 2, z * np.sqrt(cases + z**2 / 4)
    return Estimate(cases / time, (centre - margin) / time, (centre + margin) / time)
