"""The risks of weighted or censored arms, with their influence values and leverages."""

import math
from collections.abc import Mapping

import numpy as np

from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.arm_totals import ArmTotals
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.two_risks import EstimatedRisks
from epiaccessor.stats.variance import Influence, Sampling


class WeightedRisks:
    """The risk at each level of an exposure. A level whose risk is unknown is left out of `risks`.

    Only clusters need the leverages, as thin data has the effective counts. The influence values
    are then those of totals, whose design is this object's `sampling`.
    """

    def __init__(
        self, weighting: Weighting, risks: Mapping[int, Risk], sampling: Sampling, is_censored: bool
    ) -> None:
        self._weighting = weighting
        self._risks = risks
        self.sampling = sampling
        self._totals = None
        self._crude_model = None
        if sampling.unit is not None:
            are_proportions = not (is_censored or weighting.has_covariates)
            self._totals = ArmTotals(weighting, risks, sampling.unit, are_proportions)
            self.sampling = self._totals.sampling
            if are_proportions and risks:
                self._crude_model = self._totals.model(LOG)
        self._of_reference = self._influence(0)

    def against_reference(self, level: int) -> EstimatedRisks:
        return EstimatedRisks(
            values=(self._value(level), self._value(0)),
            influences=(self._influence(level), self._of_reference),
            greatest_sizes=(self._greatest_size(level), self._greatest_size(0)),
            crude_model=self._crude_model,
        )

    def _value(self, level: int) -> float:
        return self._risks[level].value if level in self._risks else math.nan

    def _influence(self, level: int) -> Influence:
        weighting = self._weighting
        if level in self._risks:
            values = weighting.influence(weighting.arms[level], self._risks[level])
        else:
            values = np.zeros(weighting.n_rows)
        if self._totals is None:
            return Influence(values, used=np.ones(weighting.n_rows, dtype=bool), arms=[])
        return self._totals.influence(level, values)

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
