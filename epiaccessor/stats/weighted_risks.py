"""The risks of weighted or censored arms, with their influence values and leverages."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.arms import model_of_arms
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT, Link
from epiaccessor.stats.propensity import Arm, Weighting
from epiaccessor.stats.two_risks import EstimatedRisks
from epiaccessor.stats.variance import Influence


class WeightedRisks:
    """The risk at each level of an exposure. A level whose risk is unknown is left out of `risks`.

    Only clusters need the leverages, as thin data has the effective counts.
    """

    def __init__(
        self, weighting: Weighting, risks: Mapping[int, Risk], is_censored: bool, in_clusters: bool
    ) -> None:
        self._weighting = weighting
        self._risks = risks
        self._in_clusters = in_clusters
        self.are_proportions = not (is_censored or weighting.has_covariates)

    def against_reference(self, level: int) -> EstimatedRisks:
        is_crude_in_clusters = self._in_clusters and self.are_proportions and bool(self._risks)
        return EstimatedRisks(
            values=(self._value(level), self._value(0)),
            influences=(self._influence(level), self._of_reference),
            greatest_sizes=(self._greatest_size(level), self._greatest_size(0)),
            crude_model=self._poisson_model if is_crude_in_clusters else None,
        )

    def _value(self, level: int) -> float:
        return self._risks[level].value if level in self._risks else math.nan

    @cached_property
    def _of_reference(self) -> Influence:
        return self._influence(0)

    def _influence(self, level: int) -> Influence:
        weighting = self._weighting
        arm = weighting.arms[level]
        everyone = np.ones(weighting.n_rows, dtype=bool)
        if level in self._risks:
            values = weighting.influence(arm, self._risks[level])
        else:
            values = np.zeros(weighting.n_rows)
        if not self._in_clusters:
            return Influence(values, everyone, [])
        in_arm = self._rows_of(level)
        if not self._risks:
            return Influence(values, everyone, [in_arm])
        total_weight = self._weights_of(arm).sum()
        return Influence(
            values=values,
            used=everyone,
            arms=[in_arm],
            fit=self._logistic_model,
            sensitivity=in_arm * (1 / total_weight if level in self._risks else 0),
            own_weight=self._own_weight if weighting.has_covariates else None,
            is_regression=self.are_proportions,
        )

    def _greatest_size(self, level: int) -> float:
        """Return the cap on an arm's effective size. Below, G is the chance of not being censored.

        The cap starts from Kish's size, which without weights is the number of people. A risk of 0
        or 1 has `size·G`, which is the number at risk over all-cause survival. Any other weighted
        risk has `size·√G`. A few late events carry much of its variance, so a sample that happens
        to lack them looks too precise. Under steady censoring, √G is the share still observed
        halfway to the time.
        """
        arm = self._weighting.arms[level]
        if level not in self._risks:
            return arm.effective_size if arm.size else 0
        risk = self._risks[level]
        if not 0 < risk.value < 1:
            return arm.effective_size * risk.uncensored
        if self._weighting.model is None:
            return arm.effective_size
        return arm.effective_size * math.sqrt(risk.uncensored)

    def _weights_of(self, arm: Arm) -> Floats:
        """Weights that are the same for all of an arm's people are no weights at all."""
        return arm.weights if self._weighting.has_covariates else arm.people

    def _rows_of(self, level: int) -> Mask:
        in_arm = np.zeros(self._weighting.n_rows, dtype=bool)
        in_arm[self._weighting.arms[level].rows] = True
        return in_arm

    @cached_property
    def _own_weight(self) -> Floats:
        weight = np.zeros(self._weighting.n_rows)
        for arm in self._weighting.arms:
            weight[arm.rows] = arm.weight
        return weight

    @cached_property
    def _logistic_model(self) -> Fit:
        return self._model(LOGIT)

    @cached_property
    def _poisson_model(self) -> Fit:
        return self._model(LOG)

    def _model(self, link: Link) -> Fit:
        outcomes = np.zeros(self._weighting.n_rows)
        weights = np.zeros(self._weighting.n_rows)
        for level, risk in self._risks.items():
            arm = self._weighting.arms[level]
            # Rounding error must not move an uncensored person's outcome from 0 or 1.
            outcomes[arm.rows] = np.round(risk.value + risk.derivative * arm.weights.sum(), 10)
            weights[arm.rows] = self._weights_of(arm)
        arms = [self._rows_of(level) for level in self._risks]
        values = [risk.value for risk in self._risks.values()]
        return model_of_arms(link, arms, values, outcomes, weights)
