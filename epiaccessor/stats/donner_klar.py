"""The score test and intervals of two proportions in a design, with one design effect for both.

Each arm's size is divided by that design effect, and the statistic is referred to t. For arms of
equal clusters, its square is Donner and Klar's adjusted chi-square, but for the factor N/(N − 1).
"""

from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Mask
from epiaccessor.stats import odds_ratio, risk_difference, score
from epiaccessor.stats.clustering import Clustering, contrast_of
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Sampling, lower_tail, quantile
from epiaccessor.stats.working import OutcomeWeights


class EffectiveTable(NamedTuple):
    table: Tables
    design_effect: float
    df: float

    @classmethod
    def of(
        cls, fit: Fit, sampling: Sampling, exposed: Mask, unexposed: Mask, clustering: Clustering
    ) -> Self:
        """`fit` is the model of the arms alone."""
        design_effect = clustering.design_effect(contrast_of(fit.weights, exposed, unexposed))
        both = exposed | unexposed
        is_case = fit.cases > 0
        pooled_risk = float(np.average(is_case, weights=fit.weights * both))
        outcome_weights = OutcomeWeights.of(sampling, both, is_case, pooled_risk)
        counts = []
        for arm in exposed, unexposed:
            weights = fit.weights * arm
            size = outcome_weights.kishs_size(weights, pooled_risk) / design_effect
            counts += [size * np.average(is_case, weights=weights), size]
        return cls(Tables(*np.reshape(counts, (4, 1, 1))), design_effect, clustering.df)

    def p_value(self) -> float:
        z, _ = score.deviates(self.table, np.ones((1, 1)), is_skewed=True)
        return float(2 * lower_tail(self.df, -abs(z)).item())

    def ratio(self, confidence: float) -> Estimate:
        return score.skewness_corrected(self.table, float(quantile(self.df, confidence)))

    def odds_ratio(self, confidence: float) -> Estimate:
        return odds_ratio.cornfield(self.table, float(quantile(self.df, confidence)))

    def difference(self, confidence: float) -> Estimate:
        return risk_difference.skewness_corrected(self.table, float(quantile(self.df, confidence)))
