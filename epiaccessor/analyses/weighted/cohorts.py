"""The people of each comparison, with their propensity weights and what those achieve."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from epiaccessor import limits
from epiaccessor.analyses.modelled.comparisons import Estimators
from epiaccessor.analyses.modelled.drafts import DraftRow, notes_on_codes
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.roles import Roles
from epiaccessor.inputs.model_frame.described import Variable, of_covariate
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.notes import Note
from epiaccessor.progress import progress_bar
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.methods import WEIGHTED
from epiaccessor.stats import balance, thresholds
from epiaccessor.stats.propensity import Weighting

DIAGNOSTICS = "n_effective_exposed", "n_effective_unexposed", "max_weight", "max_smd"


def by_target(follows_crude: bool) -> dict[str, Estimators]:
    """Declare the weighted ratio and difference, for each target population."""
    estimators = {}
    for target, method in WEIGHTED.items():
        estimators[target] = Estimators.of(method, "_ipw", follows_crude)
    return estimators


def weighted_contents(estimators: Estimators) -> tuple[Estimator | str, ...]:
    ratio = estimators.ratio
    return *ratio.estimated_risks, *estimators, ratio.p_column, "target", *DIAGNOSTICS


class _Propensity(NamedTuple):
    """The weights from a model of the exposure, or None if it gave none, with the notes on it."""

    weighting: Weighting | None
    notes: set[str]


@dataclass(eq=False)
class Cohort:
    """The people of one group who have an exposure, the covariates, and some outcomes."""

    data: ModelFrame
    group: int
    exposure: Hashable  # None for a single group
    outcomes: list[int]  # which are missing for the same people, and so share one model
    rows: Ints
    covariates: list[Variable]
    strata: list[Variable]  # as `balance` describes them. The model has their combinations.

    @cached_property
    def sample(self) -> Sample | None:
        return self.data.sample(self.rows, _labels(self.covariates))

    @cached_property
    def unadjusted(self) -> Sample | None:
        """The people with their design, and no term for any covariate."""
        if self.data.are_independent or not self.data.adjusters(self.exposure):
            return self.sample
        return self.data.unadjusted().sample(self.rows, [])

    @cached_property
    def level(self) -> Ints:
        if self.exposure is None:
            return np.zeros(len(self.rows), dtype=np.int8)
        return self.data.levels.values(self.exposure)[self.rows]

    @cached_property
    def unweighted(self) -> Weighting:
        """The arms without propensity weights."""
        n_levels = 1
        if self.exposure is not None:
            n_levels += self.data.levels.n_terms(self.exposure)
        people = self.data.counts[self.rows]
        sampled = people if self.sample is None else self.sample.sampling.weights
        return Weighting.none(self.level, n_levels, people, sampled)

    @cached_property
    def n_missing(self) -> float:
        counts = self.data.counts
        members = self.data.members[self.group]
        return float(counts[members].sum() - counts[self.rows].sum())

    @cached_property
    def _propensity(self) -> _Propensity:
        if self.sample is None or not all(arm.size for arm in self.unweighted.arms):
            return _Propensity(None, set())  # The notes on the counts say why.
        design = self.sample.design
        target = self.data.request.options.target
        weighting = Weighting.by_propensity(self.level, self.sample.counts, design, target)
        lacks_counterpart = list(weighting.lacks_counterpart())
        if any(is_alone.all() for is_alone in lacks_counterpart):
            return _Propensity(None, {Note.NO_OVERLAP})
        if weighting.model is None or not weighting.model.converged:
            return _Propensity(None, {Note.LOGISTIC_FAILED})

        notes: set[str] = set()
        for arm, is_alone in zip(weighting.arms, lacks_counterpart, strict=True):
            # Such a person's weight is 1 if they are in the target population, and else 0.
            if (arm.weight[is_alone] > 0.5).any():
                notes.add(Note.NO_COUNTERPART)
        if weighting.design_effect > thresholds.MAX_DESIGN_EFFECT:
            notes.add(Note.POOR_OVERLAP)
        if design.redundant:
            notes.add(Note.REDUNDANT_COVARIATES)
        return _Propensity(weighting, notes)

    @property
    def weighted(self) -> Weighting | None:
        """The propensity weights, or None if there are none."""
        return self._propensity.weighting

    @cached_property
    def notes_on_weights(self) -> set[str]:
        return self._propensity.notes | set(notes_on_codes(self.data, self.exposure, self.rows))

    @property
    def variables(self) -> list[Variable]:
        """All that the weights are to balance."""
        return [*self.covariates, *self.strata]

    @cached_property
    def balances(self) -> list[balance.Balance]:
        """The balance of each covariate. Without weights, the figures after weighting are NaN."""
        arms = (self.weighted or self.unweighted).arms
        rows = self.rows if self.sample is None else self.sample.rows
        balances = []
        for covariate in self.variables:
            values = covariate.values[rows]
            if covariate.levels is None:
                summaries = balance.of_measurement(values, arms)
            else:
                summaries = balance.of_categories(values, len(covariate.levels), arms)
            if self.weighted is None:
                summaries.after.means[:] = math.nan
                summaries.after.variances[:] = math.nan
            balances.append(summaries)
        return balances

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        if self.weighted is None:
            return dict.fromkeys(DIAGNOSTICS, math.nan)
        unexposed, exposed = self.weighted.arms
        smds = [summaries.differences(summaries.after) for summaries in self.balances]
        return {
            "n_effective_exposed": exposed.effective_size,
            "n_effective_unexposed": unexposed.effective_size,
            "max_weight": max(unexposed.weight.max(), exposed.weight.max()),
            "max_smd": np.nanmax(abs(np.hstack([0, *smds]))),
        }

    def draft(self, outcome: int, level: int, cases: list[float], is_weighted: bool) -> DraftRow:
        """Start the row of a level. `cases` holds its cases, and then the reference's."""
        contrast = self.data.levels.contrasts[self.exposure][level - 1]
        arms = self.unweighted.arms
        a, c = cases
        n1 = arms[level].size
        n0 = arms[0].size
        cells = {
            "level": contrast.level,
            "reference": contrast.reference,
            "cases_exposed": a,
            "n_exposed": n1,
            "cases_unexposed": c,
            "n_unexposed": n0,
            "n_missing": self.n_missing,
            "n_levels": len(arms),
        }
        row = DraftRow(
            self.group,
            outcome,
            self.exposure,
            adjusters=[],
            cells=cells,
            notes=set(contrast.notes),
            if_counted=set(),
            table=(a, n1, c, n0),
        )
        row.cells["level_place"], row.cells["reference_place"] = contrast.places
        if is_weighted:
            row.adjusters = self.data.adjusters(self.exposure)
            row.cells["target"] = self.data.request.options.target
            row.cells |= self.diagnostics
            row.notes |= self.notes_on_weights
            row.note(Note.IMBALANCE, self.diagnostics["max_smd"] > thresholds.MAX_SMD)
        return row


def each_cohort(data: ModelFrame, n_rows: Callable[[Hashable], int]) -> Iterator[Cohort]:
    """Yield the cohorts in no set order. Each is large, so keep only its estimates.

    `n_rows` says how many rows of the result an exposure has in each group.
    """
    labels = data.levels.labels
    if data.request.roles.covariates or data.request.roles.strata:
        labels = data.levels.with_two_levels(labels, lambda label: _not_two_levels(data, label))
    limits.check_result_rows(data.groups.size * sum(map(n_rows, labels)))
    described = variables_of(data)
    if data.may_have_too_many_terms:
        for group, exposure in product(range(data.groups.size), labels):
            for cohort in _cohorts_of(data, group, exposure, described):
                data.check_terms(cohort.rows, _labels(cohort.covariates))

    total = data.groups.size * len(labels)
    with progress_bar(total, "exposures", data.request.options.progress) as advance:
        for group, exposure in product(range(data.groups.size), labels):
            yield from _cohorts_of(data, group, exposure, described)
            advance(1)


def variables_of(data: ModelFrame) -> list[Variable]:
    """Describe the covariates, and then any other columns of strata."""
    adjusters = data.covariates | data.columns_of_strata()
    return [of_covariate(label, adjuster) for label, adjuster in adjusters.items()]


def single_groups(data: ModelFrame) -> Iterator[Cohort]:
    """Yield the people of each group, with no exposure."""
    for group in range(data.groups.size):
        yield from _cohorts_of(data, group, exposure=None, described=[])


def _cohorts_of(
    data: ModelFrame, group: int, exposure: Hashable, described: list[Variable]
) -> Iterator[Cohort]:
    """Yield a cohort for each set of outcomes that are missing in the same rows."""
    others = [variable for variable in described if variable.label != exposure]
    covariates = [variable for variable in others if variable.label in data.covariates]
    strata = [variable for variable in others if variable.label not in data.covariates]
    rows = data.complete(group, _labels(covariates))
    if exposure is not None:
        rows = rows[data.levels.values(exposure)[rows] >= 0]
    for outcomes in _missing_alike(data, rows):
        cohort_rows = rows
        if outcomes:
            cohort_rows = rows[data.status(outcomes[0], rows) >= 0]
        yield Cohort(data, group, exposure, outcomes, cohort_rows, covariates, strata)


def _labels(variables: list[Variable]) -> list[Hashable]:
    return [variable.label for variable in variables]


def check_covariates(roles: Roles, otherwise: str) -> None:
    if not (roles.covariates or roles.strata):
        raise EpiError(f"covariates= is required. Name the columns to balance, or {otherwise}.")


def _missing_alike(data: ModelFrame, rows: Ints) -> list[list[int]]:
    """Gather the outcomes that are missing in the same rows."""
    alike: dict[bytes, list[int]] = defaultdict(list)
    for outcome in range(len(data.outcomes)):
        is_known = data.status(outcome, rows) >= 0
        pattern = np.packbits(is_known).tobytes()
        alike[pattern].append(outcome)
    if not alike:
        return [[]]  # `balance` has no outcome, but still needs its cohort.
    return list(alike.values())


def _not_two_levels(data: ModelFrame, label: Hashable) -> str:
    contrasts = data.levels.contrasts[label]
    return (
        f"exposure={label!r} has {len(contrasts) + 1} levels, and propensity weights take two. "
        f"Recode it, or leave out all levels but two, as with na_values={{{label!r}: "
        f"{contrasts[-1].level!r}}}."
    )
