"""The risk or rate of one group of independent people, with its interval."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.estimate import Estimate, total, wald
from epiaccessor.stats.tables import Tables


def wilson(cases: Floats, n: Floats, z: Floats | float) -> Estimate:
    """Wilson's (1927) interval: every risk p with `(cases − n·p)² ≤ z²·n·p·(1 − p)`."""
    centre = (cases + z**2 / 2) / (n + z**2)
    margin = z * np.sqrt(cases * (n - cases) / n + z**2 / 4) / (n + z**2)
    # The limits reach 0 and 1 exactly, and not only to within rounding.
    low, high = (
        (centre - margin) * (cases > 0),
        np.where((cases == n) & (n > 0), 1, centre + margin),
    )
    return Estimate(cases / n, low, high)


def is_modified(cases: Floats, n: Floats) -> Mask:
    """Mark where the modified interval differs from Wilson's."""
    return _has_poisson_limit(cases, n) | _has_poisson_limit(n - cases, n)


def _has_poisson_limit(count: Floats, n: Floats) -> Mask:
    most = thresholds.MAX_CASES_FOR_POISSON_LIMIT - (n <= thresholds.MAX_PEOPLE_OF_SMALL_GROUP)
    return np.asarray((count > 0) & (count <= most))


def modified_wilson(cases: Floats, n: Floats, z: float) -> Estimate:
    """Brown, Cai and DasGupta's (2001) interval, which is Wilson's but for a very few cases.

    The lower limit is then the one-sided Poisson bound `χ²(2·cases, α)/(2n)`. A very few non-cases
    move the upper limit in the same way.
    """
    risk, low, high = wilson(cases, n, z)
    alpha = 2 * scipy.special.ndtr(-z)
    others = n - cases
    low = np.where(_has_poisson_limit(cases, n), scipy.special.gammaincinv(cases, alpha) / n, low)
    from_top = scipy.special.gammaincinv(others, alpha) / n
    high = np.where(_has_poisson_limit(others, n), 1 - from_top, high)
    # At a confidence of under 50%, the bound can pass the estimate.
    return Estimate(risk, np.minimum(low, risk), np.maximum(high, risk))


def clopper_pearson(cases: Floats, n: Floats, confidence: float) -> Estimate:
    """Clopper and Pearson's (1934) interval: every risk that neither binomial tail rejects."""
    n = np.where(n > 0, n, np.nan)
    tail = (1 - confidence) / 2
    others = n - cases
    low = np.where(cases == 0, 0 * n, scipy.special.betaincinv(cases, others + 1, tail))
    high = np.where(others == 0, 1, scipy.special.betaincinv(cases + 1, others, 1 - tail))
    return Estimate(cases / n, low, high)


def wilsons_error(interval: Estimate, z: float) -> Floats:
    """Return `√(p·(1 − p)/n)`, for the n at which Wilson's interval has these limits."""
    risk, low, _ = interval
    n = z**2 * low * (1 - low) / (risk - low) ** 2
    return np.asarray(np.sqrt(np.where(risk < 1, risk * (1 - risk) / n, np.nan)))


def wald_within_bounds(cases: Floats, n: Floats, z: float) -> Estimate:
    """`p ± z·√(p·(1 − p)/n)`, kept between 0 and 1."""
    risk, low, high = wald(cases / n, cases * (n - cases) / n**3, z)
    return Estimate(risk, low.clip(0), high.clip(max=1))


def wald_risk(t: Tables, z: float) -> Estimate:
    """The risk of the tables' first arm, with the binomial variance `a·b/n1³`."""
    return wald(total(t.a / t.n1), total(t.a * t.b / t.n1**3), z)


def wald_rate(t: Tables, z: float) -> Estimate:
    """The rate of the tables' first arm, with the Poisson variance `a/n1²`."""
    return wald(total(t.a / t.n1), total(t.a / t.n1**2), z)


def exact_poisson(cases: Floats, time: Floats, confidence: float) -> Estimate:
    """Garwood's (1936) interval: every rate that neither tail of the Poisson law rejects."""
    time, tail = np.where(time > 0, time, np.nan), (1 - confidence) / 2
    low = np.where(cases == 0, 0, scipy.special.gammaincinv(cases, tail))
    return Estimate(cases / time, low / time, scipy.special.gammainccinv(cases + 1, tail) / time)
