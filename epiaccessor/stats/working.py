"""The variance that a model expects of its outcomes, given how the people were sampled.

It needs no cases in an arm, unlike the sandwich, so it serves where an arm has few or none.
"""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import Sampling


def correlation(fit: Fit, sampling: Sampling, residual_squares: float | None = None) -> float:
    """Estimate ρ, where two people of one cluster with the variances v and v' covary by ρ·v·v'.

    ::

        ρ = max(0, [Σ_g (Σwe)² − Σ(we)²] / [Σ_g (Σwv)² − Σ(wv)²])

    `residual_squares` is Σ(we)², if the people of a row do not all have its residual.
    """
    if (unit := sampling.unit) is None:
        return 0.0

    def over_pairs(values: Floats, squares: float | None = None) -> float:
        totals = np.bincount(unit, values)
        if squares is None:
            squares = float((values / sampling.people) @ values)
        return float(totals @ totals - squares)

    expected = over_pairs(fit.information)
    if expected <= 1e-9:
        return 0.0
    return max(0.0, over_pairs(fit.weights * fit.residual, residual_squares) / expected)


class WorkingModel(NamedTuple):
    sampling: Sampling
    rho: float
    if_case: Floats  # the weight that a person in each row would have as a case
    if_not: Floats  # and as a non-case
    is_timed: bool
    dispersion: float = 1.0  # of repeated events, relative to Poisson counts

    @classmethod
    def of(cls, fit: Fit, sampling: Sampling) -> "WorkingModel":
        """Weights may depend on the outcome, as in a case-cohort study. Find by what factor."""
        each, is_case, mean = sampling.person_weight, fit.cases > 0, fit.moments.mean
        model = cls(sampling, correlation(fit, sampling), each, each, fit.design.offset is not None)
        if np.ptp(each) > 0:
            risk, squares = model.risk(mean), fit.weights * each
            factor = (squares @ (is_case * (1 - risk))) / (squares @ (~is_case * risk))
            if 0 < factor < np.inf:
                if_case = np.where(is_case, each, each * factor)
                model = model._replace(if_case=if_case, if_not=if_case / factor)
        if fit.cases.max() > 1:
            seen = (fit.weights * each) @ fit.residual**2
            expected = fit.weights @ model.of_rows(mean)
            model = model._replace(dispersion=max(1, float(seen / expected)))
        return model

    def risk(self, mean: Floats) -> Floats:
        """The chance of being a case."""
        return np.asarray(-np.expm1(-mean)) if self.is_timed else np.minimum(mean, 1 - 1e-9)

    def of_rows(self, mean: Floats) -> Floats:
        """The variance that each unit of a row's weight adds to a weighted total."""
        risk = self.risk(mean)
        variance = mean * self.dispersion if self.is_timed else risk * (1 - risk)
        return variance * ((1 - risk) * self.if_case + risk * self.if_not)

    def variance(self, g: Floats, mean: Floats) -> float:
        """The variance of `Σ w·g·(y − μ)`, if the outcomes have these means."""
        sampling, weighted = self.sampling, self.sampling.weights * g
        variance = (weighted * g) @ self.of_rows(mean)
        if self.rho and sampling.unit is not None:
            totals = np.bincount(sampling.unit, parts := weighted * mean)
            variance += self.rho * max(
                0, float(totals @ totals - (parts / sampling.people) @ parts)
            )
        return float(variance)
