"""Poisson regression with robust errors (Zou 2004), for all comparisons at once."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats import mantel_haenszel
from epiaccessor.stats.estimate import Estimate, total, wald_ratio
from epiaccessor.stats.tables import Tables

_MAX_STEPS = 200


def risk_ratio(t: Tables, z: float) -> Estimate:
    """Fit `outcome ~ exposure + C(stratum)` with HC0 errors, given cases in both arms.

    The strata's intercepts are profiled out, which leaves one equation in the risk ratio θ::

        Σ (a − m·w) = 0,  w = n1·θ / (n1·θ + n0)

    The fitted risks are μ0 = m/(n1·θ + n0) and μ1 = θ·μ0, and the sandwich variance of ln θ is::

        Σ [(1−w)²·(a·(1−μ1)² + b·μ1²) + w²·(c·(1−μ0)² + d·μ0²)] / (Σ m·w·(1−w))²
    """
    a, n1, c, n0 = t.counts
    n0 = np.where(n1 + n0 > 0, n0, 1)  # an empty stratum then adds 0, not 0/0
    theta = common_ratio(t)[:, None]
    size = n1 * theta + n0
    w, not_w = n1 * theta / size, n0 / size
    mu0 = t.m / size
    mu1 = theta * mu0
    exposed = not_w**2 * (a * (1 - mu1) ** 2 + t.b * mu1**2)
    unexposed = w**2 * (c * (1 - mu0) ** 2 + t.d * mu0**2)
    variance = total(exposed + unexposed) / total(t.m * w * not_w) ** 2
    return wald_ratio(theta[:, 0], variance, z)


def common_ratio(t: Tables) -> Floats:
    """Find θ by Newton's method on ln θ, starting from the Mantel-Haenszel estimate.

    A Newton step s is shortened to ln(1 + |s|). The slope changes by at most a factor e over a unit
    step, so the shortened step never passes the root, and near the root it is Newton's.
    """
    R, S = mantel_haenszel.sums(t)
    theta, n0 = R / S, np.where(t.n1 + t.n0 > 0, t.n0, 1)
    for _ in range(_MAX_STEPS):
        exposed = t.n1 * theta[:, None]
        size = exposed + n0
        w, not_w = exposed / size, n0 / size
        step = total(t.a * not_w - t.c * w) / total(t.m * w * not_w)
        theta = theta * (1 + abs(step)) ** np.sign(step)
        if (settled := abs(step) < 1e-7).all():  # the error left is about step²
            break
    return np.where(settled, theta, np.nan)
