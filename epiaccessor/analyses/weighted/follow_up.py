"""One outcome's curves of cumulative incidence, in each arm of a cohort."""

import math

import numpy as np

from epiaccessor.analyses.weighted import comparison
from epiaccessor.analyses.weighted.cohorts import Cohort
from epiaccessor.arrays import Floats
from epiaccessor.inputs.coding.outcome import CASE, COMPETING
from epiaccessor.results.curves import Incidence
from epiaccessor.stats.aalen_johansen import Curve, Risk
from epiaccessor.stats.two_risks import EXPOSED, UNEXPOSED, TwoRisks

COUNTS = "cases", "competing", "censored", "at_risk"
_MOST_STEPS_OF_A_BAND = 250  # Each costs a pass over the people, and more could not be seen.


class FollowUp:
    def __init__(self, cohort: Cohort, outcome: int, is_weighted: bool) -> None:
        self.cohort, self.outcome, self.is_weighted = cohort, outcome, is_weighted
        self._weighting = cohort.weighted if is_weighted else cohort.unweighted
        self._arms = (self._weighting or cohort.unweighted).arms
        time, status = cohort.data.follow_up(cohort.rows), cohort.data.status(outcome, cohort.rows)
        self._curves = {
            level: Curve(
                time[x.rows], status[x.rows] == CASE, status[x.rows] == COMPETING, x.weights
            )
            for level, x in enumerate(self._arms)
            if x.size
        }

    def counts(self, level: int, at: float) -> list[float]:
        """Return an arm's unweighted `COUNTS`."""
        if level not in self._curves:
            return [0.0] * len(COUNTS)
        return self._curves[level].counts(at, self._arms[level].people)

    def ends_before(self, level: int, at: float) -> bool:
        return level in self._curves and not self._curves[level].reaches(at)

    def compared(self, level: int, at: float) -> TwoRisks | None:
        if self._weighting is None:
            return None
        risks = [self._risk(level, at), self._risk(0, at)]
        return comparison.compared(self.cohort, self._weighting, level, risks)

    def incidences(self, end: float) -> dict[str, Incidence]:
        """Return each level's curve and band, up to a time or to its own last follow-up."""
        if self._weighting is None or not self._curves:
            return {}
        rises = [x.times[np.diff(x.risks, prepend=0) > 0] for x in self._curves.values()]
        ends = {k: end if x.reaches(end) else x.times[-1] for k, x in self._curves.items()}
        grid = np.union1d(_thinned(np.unique(np.concatenate(rises)), end), [0, *ends.values()])
        data, found = self.cohort.data, {}
        names = data.levels.names(self.cohort.exposure)
        for level in range(1, len(self._arms)):
            risks = TwoRisks.stacked([self.compared(level, at) for at in grid])
            for own, side in (level, EXPOSED), (0, UNEXPOSED):
                if (curve := self._curves.get(own)) is not None:
                    band = comparison.of_one_arm(risks, side, data.request.options).take(
                        grid <= ends[own]
                    )
                    steps = curve.steps(ends[own])
                    found[names[own]] = Incidence(
                        *steps, grid[grid <= ends[own]], band.low, band.high
                    )
        return found

    def _risk(self, level: int, at: float) -> Risk:
        if level in self._curves and self._curves[level].reaches(at):
            return self._curves[level].risk(at)
        return Risk(math.nan, np.zeros(len(self._arms[level].rows)))


def _thinned(times: Floats, end: float) -> Floats:
    """Of many times, keep some that are evenly spread in rank, and some evenly spread in time."""
    times, n = times[times <= end], _MOST_STEPS_OF_A_BAND
    if len(times) <= n:
        return times
    by_rank = np.linspace(0, len(times) - 1, n // 2).astype(np.intp)
    by_time = np.searchsorted(times, np.linspace(0, times[-1], n // 2))
    return np.asarray(times[np.union1d(by_rank, by_time)])
