"""The risks of weighted or censored arms, with their influence values and leverages."""

import math
from collections.abc import Mapping

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import clustering
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.arm_totals import ArmTotals
from epiaccessor.stats.clustering import ArmCases, Clustering
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.small_sample import LEVEL
from epiaccessor.stats.two_risks import EstimatedRisks
from epiaccessor.stats.variance import Independent, Influence, Sampling, quantile
from epiaccessor.stats.working import OutcomeWeights


class WeightedArms:
    """The arms of one outcome, with what their risks at all times share.

    Only clusters need the leverages, as thin data has the effective counts. The influence values
    are then those of totals, whose design is this object's `sampling`.
    """

    def __init__(self, weighting: Weighting, of_people: Sampling, is_case: Mask) -> None:
        self._weighting = weighting
        self._of_people = of_people
        self.sampling = of_people
        self._totals = None
        if of_people.unit is not None:
            self._totals = ArmTotals(weighting, of_people)
            self.sampling = self._totals.sampling
        everyone = np.ones(weighting.n_rows, dtype=bool)
        share = float(of_people.weights @ is_case / of_people.weights.sum())
        self._outcome_weights = OutcomeWeights.of(of_people, everyone, is_case, share)
        self._is_weighted = weighting.model is not None or of_people.has_unequal_weights

    def compared(self, risks: Mapping[int, Risk]) -> list[EstimatedRisks]:
        """Pair each level with the reference, or a single group with itself.

        A level whose risk is unknown is not in `risks`.
        """
        levels = range(len(self._weighting.arms))
        values = [risks[level].value if level in risks else math.nan for level in levels]
        influences = self._influences(risks)
        sizes = [self._greatest_size(level, risks.get(level)) for level in levels]
        pairs = []
        are_counted = [self._is_counted(risks.get(level)) for level in levels]
        for level in levels[1:] or [0]:
            pair = EstimatedRisks(
                values=(values[level], values[0]),
                influences=(influences[level], influences[0]),
                greatest_sizes=(sizes[level], sizes[0]),
                are_counted=(are_counted[level], are_counted[0]),
            )
            if self._totals is not None and level and level in risks and 0 in risks:
                pair = self._with_design_effect(pair, level, risks)
            pairs.append(pair)
        return pairs

    def _is_counted(self, risk: Risk | None) -> bool:
        is_plain = isinstance(self._of_people, Independent) and not self._weighting.has_covariates
        return is_plain and risk is not None and not risk.is_censored

    def _influences(self, risks: Mapping[int, Risk]) -> list[Influence]:
        weighting = self._weighting
        of_people = []
        for level, arm in enumerate(weighting.arms):
            if level in risks:
                of_people.append(weighting.influence(arm, risks[level]))
            else:
                of_people.append(np.zeros(weighting.n_rows))
        if self._totals is not None:
            return self._totals.influences(risks, of_people)
        everyone = np.ones(weighting.n_rows, dtype=bool)
        return [Influence(values, used=everyone, arms=[]) for values in of_people]

    def _greatest_size(self, level: int, risk: Risk | None) -> float:
        """Return the cap on an arm's effective size. Below, G is the chance of not being censored.

        The cap starts from Kish's size, which without weights is the number of people. A risk of 0
        or 1 has `size·G`, which is the number at risk over all-cause survival. Any other weighted
        risk has `size·√G`. A few late events carry much of its variance, so a sample that happens
        to lack them looks too precise. Under steady censoring, √G is the share still observed
        halfway to the time.
        """
        arm = self._weighting.arms[level]
        if risk is None:
            return arm.effective_size if arm.size else 0
        size = arm.effective_size
        if_case, if_not = self._outcome_weights
        if if_case is not if_not:
            in_arm = OutcomeWeights(if_case[arm.rows] * arm.weight, if_not[arm.rows] * arm.weight)
            size = in_arm.kishs_size(arm.weights, risk.value)
        if not 0 < risk.value < 1:
            return size * risk.uncensored
        if self._is_weighted:
            return size * math.sqrt(risk.uncensored)
        return size

    def _with_design_effect(
        self, pair: EstimatedRisks, level: int, risks: Mapping[int, Risk]
    ) -> EstimatedRisks:
        """Cut both caps by the clusters' design effect, if an arm is too thin to show its own."""
        weighting = self._weighting
        values = np.array(pair.values)
        sizes = np.array(pair.greatest_sizes)
        cases = ArmCases((values * sizes).tolist(), sizes.tolist())
        arms = weighting.level == level, weighting.level == 0
        contrast = clustering.contrast_of(weighting.weights, *arms)
        shows_variance = ((values > 0) & (values < 1)).all()
        greatest = Clustering.at_most(self._of_people).design_effect(contrast)
        if shows_variance and not cases.are_too_few(greatest):
            return pair

        mean: Floats = values @ np.array(arms)
        residual = weighting.outcomes(risks) - mean
        spread = np.sqrt(mean * (1 - mean))
        found = Clustering.of(self._of_people, weighting.weights, residual, spread, arms)
        design_effect = found.design_effect(contrast)
        if shows_variance and not cases.are_too_few(design_effect):
            return pair
        widening = quantile(found.df, LEVEL) / quantile(math.inf, LEVEL)
        caps = sizes / (design_effect * widening**2)
        return pair._replace(greatest_sizes=caps.tolist(), design_effect=design_effect)
