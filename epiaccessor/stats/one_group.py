"""The risk or rate of one group of independent people, with its interval."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate, total, wald
from epiaccessor.stats.tables import Tables


def wilson(cases: Floats, n: Floats, z: float) -> Estimate:
    """Wilson's (1927) interval: every risk p with `(cases − n·p)² ≤ z²·n·p·(1 − p)`."""
    centre = (cases + z**2 / 2) / (n + z**2)
    margin = z * np.sqrt(cases * (n - cases) / n + z**2 / 4) / (n + z**2)
    # The limits reach 0 and 1 exactly, and not only to within rounding.
    low, high = (
        (centre - margin) * (cases > 0),
        np.where((cases == n) & (n > 0), 1, centre + margin),
    )
    return Estimate(cases / n, low, high)


def wilsons_error(interval: Estimate, z: float) -> Floats:
    """Return `√(p·(1 − p)/n)`, for the n at which Wilson's interval has these limits."""
    risk, low, _ = interval
    n = z**2 * low * (1 - low) / (risk - low) ** 2
    return np.asarray(np.sqrt(np.where(risk < 1, risk * (1 - risk) / n, np.nan)))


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
