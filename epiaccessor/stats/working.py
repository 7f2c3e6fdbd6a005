"""The variance that a model expects of its outcomes, given how the people were sampled.

It needs no cases in an arm, unlike the sandwich, so it serves where an arm has few or none.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.clustering import Clustering
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import Sampling


class OutcomeWeights(NamedTuple):
    """The weight that a person in each row would have as a case, and as a non-case.

    The two differ only if the weights clearly depend on the outcome, as in a case-cohort study.
    """

    if_case: Floats
    if_not: Floats

    @classmethod
    def of(cls, sampling: Sampling, known: Mask, is_case: Mask, risk: Floats | float) -> Self:
        weight = sampling.person_weight
        if not (sampling.has_unequal_weights and _depend_on_outcome(weight[known], is_case[known])):
            return cls(weight, weight)
        squares = sampling.weights * weight * known
        factor = (squares @ (is_case * (1 - risk))) / (squares @ (~is_case * risk))
        if not 0 < factor < np.inf:
            return cls(weight, weight)
        if_case = np.where(is_case, weight, weight * factor)
        return cls(if_case, if_case / factor)

    def at(self, risk: Floats | float) -> Floats:
        """The weight that counts in the variance. That of a rare outcome is the cases'."""
        return (1 - risk) * self.if_case + risk * self.if_not

    def kishs_size(self, weights: Floats, risk: float) -> float:
        """Return `(Σw)²/Σw²` of some rows' weights, which are 0 for the other rows."""
        return float(weights.sum() ** 2 / (weights @ self.at(risk)))


def _depend_on_outcome(weight: Floats, is_case: Mask) -> bool:
    """Test the correlation between the outcome and the log of the weights."""
    if not is_case.any() or is_case.all() or np.ptp(weight) <= 1e-9 * weight.max():
        return False
    z = np.corrcoef(np.log(weight), is_case)[0, 1] * math.sqrt(len(weight))
    return math.erfc(abs(z) / math.sqrt(2)) < thresholds.CLEAR


class WorkingModel(NamedTuple):
    sampling: Sampling
    clustering: Clustering
    weights: OutcomeWeights
    is_timed: bool
    dispersion: float = 1.0  # of repeated events, relative to Poisson counts

    @classmethod
    def of(cls, fit: Fit, sampling: Sampling, clustering: Clustering) -> Self:
        is_timed = fit.design.offset is not None
        mean = fit.moments.mean
        weights = OutcomeWeights.of(sampling, fit.known, fit.cases > 0, _risk(mean, is_timed))
        model = cls(sampling, clustering, weights, is_timed)
        if fit.most_events <= 1:
            return model
        seen = (fit.weights * sampling.person_weight) @ fit.residual**2
        expected = fit.weights @ (mean * weights.at(_risk(mean, is_timed)))
        if fit.unlisted is not None:
            seen += fit.unlisted.squared_residuals
            expected += fit.unlisted.events_expected
        return model._replace(dispersion=max(1, float(seen / expected)))

    def of_outcomes(self, mean: Floats) -> Floats:
        """The variance of each person's outcome."""
        if self.is_timed:
            return mean * self.dispersion
        risk = _risk(mean, is_timed=False)
        return risk * (1 - risk)

    def if_independent(self, g: Floats, mean: Floats) -> float:
        """The variance of `Σ w·g·(y − μ)`, if the outcomes have these means and no clusters."""
        of_rows = self.of_outcomes(mean) * self.weights.at(_risk(mean, self.is_timed))
        return float((self.sampling.weights * g**2) @ of_rows)

    def design_effect(self, g: Floats, mean: Floats) -> float:
        """The factor by which the clusters change that variance."""
        spread = np.sqrt(self.of_outcomes(mean))
        return self.clustering.design_effect(self.sampling.weights * g * spread)

    def variance(self, g: Floats, mean: Floats) -> float:
        return self.if_independent(g, mean) * self.design_effect(g, mean)


def _risk(mean: Floats, is_timed: bool) -> Floats:
    """The chance of being a case."""
    if is_timed:
        return np.asarray(-np.expm1(-mean))
    return np.minimum(mean, 1 - 1e-9)
