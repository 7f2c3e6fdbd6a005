"""Rate ratios and differences. Here n1 and n0 are person-time, and N is their sum.

Given a stratum's m cases, `a` is binomial, with the odds θ·n1/n0 if the rate ratio is θ.
"""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats import homogeneity, mantel_haenszel
from epiaccessor.stats.estimate import Estimate, total, wald, wald_ratio
from epiaccessor.stats.inversion import invert, invert_ratio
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


def skewness_corrected_ratio(t: Tables, z: float) -> Estimate:
    """Laud's (2017) correction of that interval. Each stratum's `R − θ·S` is skewed as `a` is."""

    def score(t: Tables, theta: Floats) -> tuple[Floats, Floats, Floats]:
        variance = theta * t.null_variance
        numerator = (t.a * t.n0 - theta * t.c * t.n1) / t.N
        return numerator, variance, variance * (t.n0 - theta * t.n1) / t.N

    R, S = mantel_haenszel.sums(t)
    return invert_ratio(score, t, R / S, z)


def difference(t: Tables, z: float) -> Estimate:
    """`a/n1 − c/n0` of one table, with Wald's variance `a/n1² + c/n0²`."""
    return wald(total(t.a / t.n1 - t.c / t.n0), total(t.a / t.n1**2 + t.c / t.n0**2), z)


def score_difference(t: Tables, z: float) -> Estimate:
    """The rate difference, with the two rates' score limits combined by Newcombe's method."""
    r1, low1, high1 = _score_interval(total(t.a), total(t.n1), z)
    r0, low0, high0 = _score_interval(total(t.c), total(t.n0), z)
    below, above = np.hypot(r1 - low1, high0 - r0), np.hypot(high1 - r1, r0 - low0)
    return Estimate(r1 - r0, r1 - r0 - below, r1 - r0 + above)


def skewness_corrected_difference(t: Tables, z: float) -> Estimate:
    """Laud's (2017) interval for the rate difference δ of one table.

    If δ is true, the likeliest unexposed rate r0 solves `a/(r0 + δ) + c/r0 = n1 + n0`. The score
    `a/n1 − c/n0 − δ` has the variance `r1/n1 + r0/n0`, and the third moment `r1/n1² − r0/n0²`.
    """

    def score(t: Tables, delta: Floats) -> tuple[Floats, Floats, Floats]:
        shift = delta * t.N
        root = np.sqrt((shift - t.a + t.c) ** 2 + 4 * t.a * t.c)
        r1, r0 = (((t.m + root + x) / (2 * t.N)).clip(0) for x in (shift, -shift))
        variance = r1 / t.n1 + r0 / t.n0
        return t.a / t.n1 - t.c / t.n0 - delta, variance, r1 / t.n1**2 - r0 / t.n0**2

    # In a unit of time in which the shorter arm has m + 1, both rates are under 1.
    unit = np.minimum(t.n1, t.n0) / (t.m + 1)
    t = Tables(t.a, t.n1 / unit, t.c, t.n0 / unit)
    error = np.sqrt(total((t.a + 0.5) / t.n1**2 + (t.c + 0.5) / t.n0**2))
    estimate = invert(score, t, total(t.a / t.n1 - t.c / t.n0), z, 2 + 2 * z**2, error)
    return Estimate(*(part / total(unit) for part in estimate))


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


def overdispersion(t: Tables, per_event: Tables) -> tuple[Floats, Floats]:
    """Return how many times the Poisson variance the people's counts y show, and that excess's z.

    `per_event` holds Σy² and Σy·time for each arm and stratum. Of Poisson counts with the means μ,
    `Σ y(y − 1) − Σ y·μ` is about 0, with the variance 2·Σμ² (Dean and Lawless 1989).
    """
    pairs = np.where(t.n1 > 0, t.a / t.n1 * per_event.n1, 0)
    pairs += np.where(t.n0 > 0, t.c / t.n0 * per_event.n0, 0)
    excess = total(per_event.m - t.m - pairs)
    return 1 + excess / total(t.m), excess / np.sqrt(2 * total(pairs))


def _score_interval(cases: Floats, time: Floats, z: float) -> Estimate:
    centre, margin = cases + z**2 / 2, z * np.sqrt(cases + z**2 / 4)
    return Estimate(cases / time, (centre - margin) / time, (centre + margin) / time)
