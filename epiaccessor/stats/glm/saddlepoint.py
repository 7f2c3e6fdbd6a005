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
from epiaccessor.stats.clustering import Clustering
from epiaccessor.stats.glm.expansion import NO_RISK
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.unlisted import UnlistedScore, require
from epiaccessor.stats.inversion import normal_deviate
from epiaccessor.stats.variance import Independent, Sampling
from epiaccessor.stats.working import WorkingModel

_POISSON_TRIALS = 10**5
_SMALL_G = 0.05  # Rows under this share of the largest g are summed as a normal term.


class Score(NamedTuple):
    value: float
    g: Floats
    risk: Floats
    people: Floats  # in each row
    step: float  # how far one more case moves the score
    design_effect: float = 1.0  # of the clusters, for which the value has been scaled
    unlisted: UnlistedScore = UnlistedScore()

    @classmethod
    def of(cls, null: Fit, exposure: Array, sampling: Sampling, clustering: Clustering) -> "Score":
        weights, x = null.weights, exposure.astype(np.float64)
        fitted = null.direction_of_sum(null.information * x, null.exposure_terms)
        g = (x - null.along(fitted)) * null.known
        value = float((weights * g) @ null.residual)
        # A Poisson count is treated as binomial, with very many trials at a very small risk.
        parts = 1 if null.design.offset is None else _POISSON_TRIALS
        risk = (null.moments.mean / parts).clip(1e-300, 1 - 1e-9)
        people = sampling.people * null.known
        n = (people * (risk * parts > NO_RISK)).sum()
        unlisted = UnlistedScore()
        if null.unlisted is not None:
            # Everyone's residuals are orthogonal to the covariates, so only the exposed count.
            value = float((weights * x) @ null.residual)
            n += null.unlisted.n_at_risk
            of_listed = float((people * parts * risk * (1 - risk)) @ g**2)
            unlisted = null.unlisted.part_in_score(fitted, parts, of_listed)

        # Correct for the degrees of freedom that the fit used, which are half in matched pairs.
        stretch = np.sqrt(n / max(n - null.inverse_information.rank, 1))
        g *= stretch
        unlisted = unlisted.times(stretch)
        # Nothing is left to test if the covariates determine the exposure, or the outcome.
        left = null.information @ g**2 + unlisted.expected
        least = 1e-8 * (x**2).max() * sampling.weights.min()
        if left <= max(1e-12 * (null.information @ x**2), least):
            value = math.nan
        step = 1.0 if exposure.dtype == bool else smallest_step(x[null.known])
        if is_exact(null, sampling):
            return cls(value, g, risk, people * parts, step, unlisted=unlisted)

        # The score keeps the skewness that the cases' weights give it, with the design's variance.
        model = WorkingModel.of(null, sampling, clustering)
        if_case = model.weights.if_case
        trials = weights / if_case * parts
        design_effect = model.design_effect(g, null.moments.mean)
        score = cls(value, g * if_case, risk, trials, step, design_effect, unlisted)
        variance = model.if_independent(g, null.moments.mean) * design_effect
        variance += unlisted.expected * model.dispersion
        spread = trials * risk * (1 - risk) * g**2
        step *= spread @ if_case / spread.sum()
        return score._replace(
            value=value * np.sqrt(score.variance / np.float64(variance)), step=step
        )

    def moment(self, order: int) -> float:
        """Return Σ p(1 − p)·g^order over the listed rows."""
        powers = self.g**2 * self.g ** (order - 2)  # NumPy is far slower at powers above 2.
        return float((self.people * self.risk * (1 - self.risk)) @ powers)

    @property
    def variance(self) -> float:
        return self.moment(2) + self.unlisted.variance

    @property
    def n_cases(self) -> float:
        """The effective number of cases. For a rare exposure, it is the expected exposed cases."""
        return self.moment(2) ** 2 / self.moment(4) if self.moment(4) else 0

    @property
    def imbalance(self) -> float:
        """The exposure's skew, from 0 if it is symmetric to 1 if it is rare."""
        return abs(self.moment(3)) / math.sqrt(self.moment(2) * self.moment(4) or 1)

    def deviate(self) -> float:
        """The score's z, corrected for the skewness that its effective counts would have."""
        third = (self.people * self.risk * (1 - self.risk) * (1 - 2 * self.risk)) @ self.g**3
        moments = np.array(
            [[self.value], [self.moment(2)], [third * math.sqrt(self.design_effect)]]
        )
        return float(normal_deviate(*moments)[0])

    def p_value(self) -> float:
        """The chance of a score at least as far from 0, on either side."""
        if math.isnan(self.value):
            return math.nan
        whole = self.variance
        is_discrete = whole < thresholds.MIN_VARIANCE_FOR_CONTINUITY * self.step**2
        step = self.step if is_discrete else 0
        distance = abs(self.value) - step / 2
        if distance <= 1e-6 * math.sqrt(whole):  # which allows for rounding error
            return 1.0
        # Rows with a small g, such as those without a rare exposure, are summed as a normal term.
        variance = self.people * self.risk * (1 - self.risk) * self.g**2
        small = _SMALL_G * abs(self.g[variance > 1e-9 * whole]).max(initial=0)
        require(self.unlisted.largest_g <= small)
        exact = abs(self.g) > small
        rows = self.risk[exact], self.people[exact]
        rest = variance[~exact].sum() + self.unlisted.variance
        tails = (_tail(side * self.g[exact], *rows, rest, distance, step) for side in (1, -1))
        return min(1.0, sum(tails))


def is_exact(fit: Fit, sampling: Sampling) -> bool:
    """Whether the outcomes are independent and yes/no, so the model gives their distribution."""
    return isinstance(sampling, Independent) and fit.most_events <= 1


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


def smallest_step(x: Floats) -> float:
    return float(np.diff(np.unique(x)).min(initial=np.ptp(x)))
