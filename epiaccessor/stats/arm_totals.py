"""Add up each cluster's people in each arm, so that the small-sample rule works on a few rows.

In the model of the arms, that rule depends on the people only through such totals. A row of totals
stands for Kish's number of equally weighted people, which keeps both Σw and Σw².
"""

from collections.abc import Mapping

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.arms import model_of_arms
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOGIT, Link
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.variance import Clustered, Influence


class ArmTotals:
    """A row for each cluster and arm, and within those for the cases and for the rest."""

    def __init__(
        self, weighting: Weighting, risks: Mapping[int, Risk], cluster: Ints, is_regression: bool
    ) -> None:
        self._risks = risks
        self._is_regression = is_regression
        n_levels = len(weighting.arms)
        kind = np.empty(weighting.n_rows, dtype=np.intp)
        self._people = np.empty(weighting.n_rows)
        weight = np.ones(weighting.n_rows)
        residual = np.zeros(weighting.n_rows)
        for level, arm in enumerate(weighting.arms):
            kind[arm.rows] = 2 * level
            self._people[arm.rows] = arm.people
            if weighting.has_covariates:  # Weights that are the same in a whole arm are none.
                weight[arm.rows] = arm.weight
            if level in risks:
                residual[arm.rows] = risks[level].derivative * arm.weights.sum()
        self._row = 2 * n_levels * cluster + kind + (residual > 0)
        self._filled = np.flatnonzero(np.bincount(self._row))
        cluster_of_row, kind_of_row = np.divmod(self._filled, 2 * n_levels)
        self._level = kind_of_row // 2

        # A weight that has underflowed to 0 must still leave its row some people.
        weight = weight.clip(1e-100)
        self._weights = self._total(weight)
        self._own_weight = self._total(weight**2) / self._weights
        self._residual = self._total(weight * residual) / self._weights
        self._residual_squares = float(self._people @ (weight * residual) ** 2)
        self.sampling = Clustered(self._weights / self._own_weight, cluster_of_row)
        self._logistic_model = self.model(LOGIT) if risks else None

    def _total(self, values: Floats) -> Floats:
        """Add up a value that each person has."""
        return np.asarray(np.bincount(self._row, self._people * values)[self._filled])

    def _arm(self, level: int) -> Mask:
        return np.asarray(self._level == level)

    def model(self, link: Link) -> Fit:
        """Return the model of the arms whose risks are known."""
        arms = [self._arm(level) for level in self._risks]
        risks = [risk.value for risk in self._risks.values()]
        # Rounding error must not move an uncensored person's outcome from 0 or 1.
        outcomes = np.round(risks @ np.array(arms) + self._residual, 10)
        return model_of_arms(link, arms, risks, outcomes, self._weights)

    def influence(self, level: int, of_people: Floats) -> Influence:
        """Add up the people's influence on one level's risk, and give it its leverages."""
        arm = self._arm(level)
        sensitivity = np.zeros(len(arm))
        if level in self._risks:
            sensitivity[arm] = 1 / self._weights[arm].sum()
        return Influence(
            values=self._total(of_people) / self.sampling.people,
            used=np.ones(len(arm), dtype=bool),
            arms=[arm],
            fit=self._logistic_model,
            sensitivity=sensitivity,
            own_weight=self._own_weight,
            residual_squares=self._residual_squares,
            is_regression=self._is_regression,
        )
