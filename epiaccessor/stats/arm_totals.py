"""Add up each cluster's people in each arm, so that the small-sample rule works on a few rows.

A weighted or censored risk has no regression. It takes the leverages of a model of the arms alone,
in which a cluster's leverage is its share of an arm's weight.
"""

from collections.abc import Mapping

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.arms import model_of_arms
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.variance import Influence, Sampling


class ArmTotals:
    """A row for each cluster and arm."""

    def __init__(self, weighting: Weighting, of_people: Sampling) -> None:
        assert of_people.unit is not None
        self._weighting = weighting
        self._sampling_weights = of_people.weights
        n_levels = len(weighting.arms)
        cells = n_levels * of_people.unit + weighting.level
        filled, self._row = np.unique(cells, return_inverse=True)
        cluster, self._level = np.divmod(filled, n_levels)
        # A weight that has underflowed to 0 must still leave its row some.
        self._weights = np.bincount(self._row, weighting.weights).clip(1e-100)
        self.sampling = of_people.of_totals(self._weights, cluster)

    def influences(self, risks: Mapping[int, Risk], of_people: list[Floats]) -> list[Influence]:
        """Add up the people's influence on each level's risk, and give it its leverages."""
        arms = [np.asarray(self._level == level) for level in range(len(of_people))]
        model = None
        if risks:
            outcomes = self._weighting.weights * self._weighting.outcomes(risks)
            means = np.bincount(self._row, outcomes) / self._weights
            values = [risk.value for risk in risks.values()]
            known_arms = [arms[level] for level in risks]
            model = model_of_arms(LOGIT, known_arms, values, means, self._weights)

        influences = []
        for level, arm in enumerate(arms):
            totals = np.bincount(self._row, self._sampling_weights * of_people[level])
            sensitivity = np.zeros(len(arm))
            if level in risks:
                sensitivity[arm] = 1 / self._weights[arm].sum()
            influence = Influence(
                values=totals / self._weights,
                used=np.ones(len(arm), dtype=bool),
                arms=[arm],
                fit=model,
                sensitivity=sensitivity,
                is_regression=False,
            )
            influences.append(influence)
        return influences
