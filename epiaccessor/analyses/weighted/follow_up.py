"""One outcome's curves of cumulative incidence, in each arm of a cohort."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epiaccessor.analyses.modelled import intervals
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.weighted.cohorts import Cohort
from epiaccessor.inputs.coding.outcome import CASE, COMPETING
from epiaccessor.results import procedures
from epiaccessor.stats import arms
from epiaccessor.stats.aalen_johansen import Curve
from epiaccessor.stats.two_risks import Contrast, EstimatedRisks, TwoRisks
from epiaccessor.stats.variance import Sampling
from epiaccessor.stats.weighted_risks import WeightedRisks

COUNTS = "cases", "competing", "censored", "at_risk"


class RisksAtATime(NamedTuple):
    """A level against the reference, at one time."""

    risks: TwoRisks | None = None
    # An arm that is a plain proportion in clusters has a finding of its own, as in `risk`.
    of_arms: Mapping[Contrast, Finding] = {}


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

    def counts(self, level: int, at: float) -> list[float]:
        """Return an arm's unweighted `COUNTS`."""
        if level not in self.curves:
            return [0.0] * len(COUNTS)
        return self.curves[level].counts(at, self._arms[level].people)

    def ends_before(self, level: int, at: float) -> bool:
        return level in self.curves and not self.curves[level].reaches(at)

    def compared(self, at: float, contrasts: Sequence[Contrast]) -> list[RisksAtATime]:
        """Compare each level but the reference with it."""
        levels = range(1, len(self._arms))
        data = self.cohort.data
        sampling = self.cohort.sampling
        if self.weighting is None or sampling is None:
            return [RisksAtATime() for _ in levels]

        known = {level: curve.risk(at) for level, curve in self.curves.items() if curve.reaches(at)}
        # Censoring changes the choice of interval only in clusters, and costs a pass to look for.
        is_censored = not data.are_independent and any(
            curve.has_censored(at) for curve in self.curves.values()
        )
        weighted = WeightedRisks(self.weighting, known, sampling, is_censored)
        found = []
        for level in levels:
            estimated = weighted.against_reference(level)
            risks = intervals.compare(weighted.sampling, estimated, data.request.options, contrasts)
            found.append(RisksAtATime(risks, self._of_arms(weighted.sampling, estimated)))
        return found

    def _of_arms(self, sampling: Sampling, risks: EstimatedRisks) -> dict[Contrast, Finding]:
        options = self.cohort.data.request.options
        if risks.crude_model is None or options.ci == "wald":
            return {}
        is_case = risks.crude_model.cases > 0
        found = {}
        for side in Contrast.EXPOSED, Contrast.UNEXPOSED:
            (in_arm,) = risks.influences[side].arms
            if in_arm.any():
                value, influence = arms.proportion(sampling, in_arm, is_case)
                finding = intervals.of_one_risk(sampling, value, influence, options)
                used = procedures.KORN_GRAUBARD, *finding.procedures
                found[side] = finding._replace(procedures=used)
        return found
