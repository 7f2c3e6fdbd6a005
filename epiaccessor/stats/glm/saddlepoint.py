"""A score test that stays accurate with few cases and at small p-values, unlike Wald's.

It needs only the model without the exposure. If that gives each person the risk p, the score
`S = Σ g·(y − p)` is a sum of known, independent terms, where g is the residual of the exposure
on the covariates. The tails of S come from Lugannani and Rice's (1980) saddlepoint formula.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Array, Floats
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import Independent, Sampling

_POISSON_TRIALS = 10**5


class Score(NamedTuple):
    value: float
    g: Floats
    risk: Floats
    people: Floats  # in each row
    step: float  # how far one more case moves the score

    @classmethod
    def of(cls, null: Fit, exposure: Array, sampling: Sampling) -> "Score":
        weights, x = null.weights, exposure.astype(np.float64)
        slopes, direct = null.gradient(weights * null.moments.variance * x, null.exposure_terms)
        g = (x - null.along(null.inverse_information.matrix @ slopes) - direct) * null.known
        value = float((weights * g) @ null.residual)
        # A Poisson count is treated as binomial, with very many trials at a very small risk.
        parts = 1 if null.design.offset is None else _POISSON_TRIALS
        risk = (null.moments.mean / parts).clip(1e-300, 1 - 1e-9)
        people = sampling.people * null.known
        # Correct for the degrees of freedom that the fit used, which are half in matched pairs.
        n = (people * (risk * parts > 1e-9)).sum()
        g *= np.sqrt(n / max(n - null.inverse_information.rank, 1))
        if (weights * risk) @ g**2 <= 1e-12 * (weights * risk) @ x**2:
            value = math.nan  # the covariates determine the exposure
        each = sampling.weights / sampling.people  # a person's survey weight, or else 1
        if is_rough(null, sampling):
            influence = g * null.residual
            squares = null.moments.mean if null.cases.max() > 1 else null.residual**2
            effect = sampling.covariance(influence[None]) / (people @ ((each * g) ** 2 * squares))
            value /= math.sqrt(max(effect.item(), 1))
        step = 1.0 if exposure.dtype == bool else _smallest_step(x[null.known])
        return cls(value, g * each, risk, people * parts, step)

    def moment(self, order: int) -> float:
        """Return Σ p(1 − p)·g^order. Order 2 gives the variance of S."""
        return float((self.people * self.risk * (1 - self.risk)) @ self.g**order)

    @property
    def n_cases(self) -> float:
        """The effective number of cases. For a rare exposure, it is the expected exposed cases."""
        return self.moment(2) ** 2 / self.moment(4) if self.moment(4) else 0

    @property
    def imbalance(self) -> float:
        """The exposure's skew, from 0 if it is symmetric to 1 if it is rare."""
        return abs(self.moment(3)) / math.sqrt(self.moment(2) * self.moment(4) or 1)

    def p_value(self) -> float:
        """The chance of a score at least as far from 0, on either side."""
        if math.isnan(self.value):
            return math.nan
        is_discrete = self.moment(2) < thresholds.MIN_VARIANCE_FOR_CONTINUITY * self.step**2
        step = self.step if is_discrete else 0
        distance = abs(self.value) - step / 2
        if distance <= 0:
            return 1.0
        # Rows with a small g, such as those without a rare exposure, are summed as a normal term.
        variance = self.people * self.risk * (1 - self.risk) * self.g**2
        exact = abs(self.g) > 0.05 * abs(self.g[variance > 1e-9 * variance.sum()]).max()
        rows, rest = (self.risk[exact], self.people[exact]), variance[~exact].sum()
        tails = (_tail(side * self.g[exact], *rows, rest, distance, step) for side in (1, -1))
        return min(1.0, sum(tails))


def is_rough(fit: Fit, sampling: Sampling) -> bool:
    """Whether people or repeated events may be correlated, so that a design effect is applied."""
    return not isinstance(sampling, Independent) or bool(fit.cases.max() > 1)


def _tail(g: Floats, p: Floats, n: Floats, normal: float, s: float, step: float) -> float:
    """P(S ≥ s), from the cumulant generating function K of S, at the t where K'(t) = s."""
    odds, ng = scipy.special.logit(p), n * g
    centre, far = ng @ p, 60 / abs(g).max()

    def slope(t: float) -> float:
        return float(ng @ scipy.special.expit(odds + t * g) - centre + normal * t)

    t = far if slope(far) <= s else scipy.optimize.brentq(lambda t: slope(t) - s, 0, far)
    tilted = scipy.special.expit(odds + t * g)
    K = n @ (np.logaddexp(0, odds + t * g) + np.log1p(-p)) - t * centre + normal * t**2 / 2
    if t == far:  # at or past the end of what is possible, Chernoff's bound is close
        return math.exp(min(K - t * s, 0))
    w = math.sqrt(max(2 * (t * s - K), 0))
    if w < 1e-3:
        return 0.5
    curvature = (ng * g) @ (tilted * (1 - tilted)) + normal
    # Daniels' (1987) form for a lattice
    u = (2 * math.sinh(t * step / 2) / step if step else t) * math.sqrt(curvature)
    return min(float(scipy.special.ndtr(-w - math.log(u / w) / w)), math.exp(K - t * s))


def _smallest_step(x: Floats) -> float:
    return float(np.diff(np.unique(x)).min(initial=np.ptp(x)))
