"""One outcome's curves of cumulative incidence, in each arm of a cohort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.proportions import Proportions
from epiaccessor.analyses.weighted.cohorts import Cohort
from epiaccessor.analyses.weighted.risks import CohortRisks
from epiaccessor.inputs.coding.outcome import CASE, COMPETING
from epiaccessor.stats import censoring
from epiaccessor.stats.aalen_johansen import Curve
from epiaccessor.stats.two_risks import Contrast, TwoRisks

COUNTS = "cases", "competing", "censored", "at_risk"


class RisksAtATime(NamedTuple):
    """The arms at one time. They are plain proportions in a design, or else compared in pairs."""

    proportions: Proportions | None = None
    pairs: Sequence[TwoRisks] = ()  # of each level but the reference, with the reference

    def pair(self, level: int) -> TwoRisks | None:
        """Return a level's comparison. The reference has the same risk in every one."""
        return self.pairs[max(level - 1, 0)] if self.pairs else None

    def of_arm(self, level: int) -> Finding | None:
        """Return a level's risk, if it is a plain proportion and so comes with its interval."""
        return None if self.proportions is None else self.proportions.of_arm(level)


class FollowUp:
    def __init__(self, cohort: Cohort, outcome: int, is_weighted: bool) -> None:
        self.cohort = cohort
        self.outcome = outcome
        self.is_weighted = is_weighted
        self.weighting = cohort.weighted if is_weighted else cohort.unweighted
        self._arms = (self.weighting or cohort.unweighted).arms
        time = cohort.data.follow_up(cohort.rows)
        status = cohort.data.status(outcome, cohort.rows)
        self.curves: dict[int, Curve] = {}  # of the levels that have people
        for level, arm in enumerate(self._arms):
            if arm.size:
                ended = status[arm.rows]
                is_event = ended == CASE
                is_competing = ended == COMPETING
                self.curves[level] = Curve(time[arm.rows], is_event, is_competing, arm.weights)
        self._risks = None
        if self.weighting is not None and self.curves:
            self._risks = CohortRisks(cohort, self.weighting, status == CASE)

    def counts(self, level: int, at: float) -> list[float]:
        """Return an arm's unweighted `COUNTS`."""
        if level not in self.curves:
            return [0.0] * len(COUNTS)
        return self.curves[level].counts(at, self._arms[level].people)

    def ends_before(self, level: int, at: float) -> bool:
        return level in self.curves and not self.curves[level].reaches(at)

    def compared(self, at: float, contrasts: Sequence[Contrast]) -> RisksAtATime:
        if self._risks is None:
            return RisksAtATime()
        known = {level: curve.risk(at) for level, curve in self.curves.items() if curve.reaches(at)}
        if not self._risks.are_proportions(known):
            return RisksAtATime(pairs=self._risks.compared(known, contrasts))
        is_case = np.zeros(len(self.cohort.rows), dtype=bool)
        for level, curve in self.curves.items():
            is_case[self._arms[level].rows] = curve.is_case(at)
        return RisksAtATime(self._risks.as_proportions(is_case))

    def has_predictable_censoring(self, at: float) -> bool:
        """Whether the covariates clearly predict who is censored before a time, in either arm."""
        sample = self.cohort.sample
        if sample is None:
            return False
        arms = []
        for level, curve in self.curves.items():
            rows = self._arms[level].rows
            is_censored, expected = curve.censoring(at, sample.sampling.weights[rows])
            arms.append(censoring.ArmCensoring(rows, is_censored, expected))
        return censoring.is_predictable(sample.design, sample.sampling, arms)
