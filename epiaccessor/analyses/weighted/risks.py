"""Compare the risks of a cohort's arms, whether or not they are weighted or censored."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from epiaccessor.analyses.modelled import intervals
from epiaccessor.analyses.modelled.comparisons import Estimators
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.proportions import Proportions
from epiaccessor.analyses.weighted.cohorts import Cohort
from epiaccessor.arrays import Mask
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.two_risks import Contrast, TwoRisks
from epiaccessor.stats.weighted_risks import WeightedArms


class CohortRisks:
    """The arms of a cohort under one weighting. `is_case` marks those who ever have the event."""

    def __init__(self, cohort: Cohort, weighting: Weighting, is_case: Mask) -> None:
        assert cohort.unadjusted is not None
        self._cohort = cohort
        self._sample = cohort.unadjusted
        self._weighting = weighting
        self._is_case = is_case

    @cached_property
    def _arms(self) -> WeightedArms:
        return WeightedArms(self._weighting, self._sample.sampling, self._is_case)

    def are_proportions(self, risks: Mapping[int, Risk]) -> bool:
        """Whether these are plain proportions in a design, which every call treats alike."""
        if self._cohort.data.are_independent or self._weighting.has_covariates:
            return False
        n_filled = sum(arm.size > 0 for arm in self._weighting.arms)
        return len(risks) == n_filled and not any(risk.is_censored for risk in risks.values())

    def as_proportions(self, is_case: Mask) -> Proportions:
        options = self._cohort.data.request.options
        n_levels = len(self._weighting.arms)
        return Proportions(self._sample, self._weighting.level, n_levels, is_case, options)

    def compared(self, risks: Mapping[int, Risk], contrasts: Sequence[Contrast]) -> list[TwoRisks]:
        """Compare each level but the reference with it, or a single group with itself."""
        options = self._cohort.data.request.options
        found = []
        for estimated in self._arms.compared(risks):
            found.append(intervals.compare(self._arms.sampling, estimated, options, contrasts))
        return found


def add_proportions(row: DraftRow, estimators: Estimators, plain: Proportions, level: int) -> None:
    """Give a row the ratio, the difference and the test of two plain proportions."""
    if row.is_comparable:
        plain.add_ratio(row, estimators.ratio, level)
    plain.add_difference(row, estimators.difference, level)
