"""The people of each comparison, with their propensity weights and what those achieve."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from epiaccessor import limits
from epiaccessor.analyses.modelled.comparisons import Estimators
from epiaccessor.analyses.modelled.drafts import DraftRow, notes_on_codes
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.model_frame.described import Variable, of_covariate
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.notes import Note
from epiaccessor.progress import progress_bar
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.methods import WEIGHTED
from epiaccessor.stats import balance, thresholds
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.variance import Sampling

DIAGNOSTICS = "n_effective_exposed", "n_effective_unexposed", "max_weight", "max_smd"


def by_target(follows_crude: bool) -> dict[str, Estimators]:
    """Declare the weighted ratio and difference, for each target population."""
    return {name: Estimators.of(method, "_ipw", follows_crude) for name, method in WEIGHTED.items()}


def weighted_contents(estimators: Estimators) -> tuple[Estimator | str, ...]:
    ratio = estimators.ratio
    return *ratio.estimated_risks, *estimators, ratio.p_column, "target", *DIAGNOSTICS


@dataclass(eq=False)
class Cohort:
    """The people of one group who have an exposure, the covariates, and some outcomes."""

    data: ModelFrame
    group: int
    exposure: Hashable
    outcomes: list[int]  # which are missing for the same people, and so share one model
    rows: Ints
    covariates: list[Variable]

    @cached_property
    def sample(self) -> Sample | None:
        return self.data.sample(self.rows, [each.label for each in self.covariates])

    @cached_property
    def sampling(self) -> Sampling | None:
        """The design of the risks, which have no term for any covariate."""
        sample = self.sample
        if self.covariates and not self.data.are_independent:
            sample = self.data.unadjusted().sample(self.rows, [])
        return None if sample is None else sample.sampling

    @cached_property
    def level(self) -> Ints:
        return self.data.levels.values(self.exposure)[self.rows]

    @cached_property
    def unweighted(self) -> Weighting:
        n_levels = 1 + self.data.levels.n_terms(self.exposure)
        return Weighting.none(self.level, n_levels, self.data.counts[self.rows])

    @cached_property
    def n_missing(self) -> float:
        counts = self.data.counts
        return float(counts[self.data.members[self.group]].sum() - counts[self.rows].sum())

    @cached_property
    def _fitted(self) -> tuple[Weighting | None, set[str]]:
        if self.sample is None or not all(arm.size for arm in self.unweighted.arms):
            return None, set()  # The notes on the counts say why.
        design, target = self.sample.design, self.data.request.options.target
        weighting = Weighting.by_propensity(self.level, design, target)
        pairs = list(zip(weighting.arms, weighting.lacks_counterpart(), strict=True))
        if any(alone.all() for _, alone in pairs):
            return None, {Note.NO_OVERLAP}
        if weighting.model is None or not weighting.model.converged:
            return None, {Note.LOGISTIC_FAILED}
        found = {
            # Such a person's weight is 1 if they are in the target population, and else 0.
            Note.NO_COUNTERPART: any((arm.weight[alone] > 0.5).any() for arm, alone in pairs),
            Note.POOR_OVERLAP: weighting.design_effect > thresholds.MAX_DESIGN_EFFECT,
            Note.REDUNDANT_COVARIATES: design.redundant,
        }
        return weighting, {note for note, holds in found.items() if holds}

    @property
    def weighted(self) -> Weighting | None:
        """The propensity weights, or None if there are none."""
        return self._fitted[0]

    @cached_property
    def notes_on_weights(self) -> set[str]:
        return self._fitted[1] | set(notes_on_codes(self.data, self.exposure, self.rows))

    @cached_property
    def balances(self) -> list[balance.Balance]:
        """One for each covariate. Without weights, all that comes after weighting is NaN."""
        arms, found = (self.weighted or self.unweighted).arms, []
        for each in self.covariates:
            values = each.values[self.rows if self.sample is None else self.sample.rows]
            if each.levels is None:
                found.append(balance.of_measurement(values, arms))
            else:
                found.append(balance.of_categories(values, len(each.levels), arms))
            if self.weighted is None:
                found[-1].after.means[:] = found[-1].after.variances[:] = math.nan
        return found

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        if self.weighted is None:
            return dict.fromkeys(DIAGNOSTICS, math.nan)
        unexposed, exposed = arms = self.weighted.arms
        differences = np.hstack([0, *(x.differences(x.after) for x in self.balances)])
        largest = max(arm.weight.max() for arm in arms), np.nanmax(abs(differences))
        figures = exposed.effective_size, unexposed.effective_size, *largest
        return dict(zip(DIAGNOSTICS, figures, strict=True))

    def draft(self, outcome: int, level: int, cases: list[float], is_weighted: bool) -> DraftRow:
        """Start the row of a level. `cases` holds its cases, and then the reference's."""
        contrasts, arms = self.data.levels.contrasts[self.exposure], self.unweighted.arms
        contrast, (a, c), n1, n0 = contrasts[level - 1], cases, arms[level].size, arms[0].size
        adjusters = self.data.adjusters(self.exposure) if is_weighted else []
        row = DraftRow(self.group, outcome, self.exposure, adjusters, {}, {*contrast.notes}, set())
        row.table = a, n1, c, n0
        row.cells |= {"level": contrast.level, "reference": contrast.reference}
        row.cells |= {"cases_exposed": a, "n_exposed": n1, "cases_unexposed": c, "n_unexposed": n0}
        row.cells |= {"n_missing": self.n_missing, "n_levels": len(arms)}
        row.cells["level_place"], row.cells["reference_place"] = contrast.places
        if is_weighted:
            row.cells |= {"target": self.data.request.options.target, **self.diagnostics}
            row.notes |= self.notes_on_weights
            row.note(Note.IMBALANCE, self.diagnostics["max_smd"] > thresholds.MAX_SMD)
        return row


def each_cohort(data: ModelFrame, n_rows: Callable[[Hashable], int]) -> Iterator[Cohort]:
    """Yield the cohorts in no set order. Each is large, so keep only its estimates.

    `n_rows` says how many rows of the result an exposure has in each group.
    """
    if data.request.roles.survey is not None or data.request.roles.strata:
        raise TypeError("A cohort's weights allow for neither a survey nor strata.")
    labels = data.levels.labels
    if data.request.roles.covariates:
        labels = data.levels.with_two_levels(labels, lambda x: _not_two_levels(data, x))
    limits.check_result_rows(data.groups.size * sum(map(n_rows, labels)))
    described = [of_covariate(label, each) for label, each in data.covariates.items()]
    if data.may_have_too_many_terms:
        for group, exposure in product(range(data.groups.size), labels):
            for cohort in _cohorts_of(data, group, exposure, described):
                data.check_terms(cohort.rows, [each.label for each in cohort.covariates])

    total = data.groups.size * len(labels)
    with progress_bar(total, "exposures", data.request.options.progress) as advance:
        for group, exposure in product(range(data.groups.size), labels):
            yield from _cohorts_of(data, group, exposure, described)
            advance(1)


def _cohorts_of(
    data: ModelFrame, group: int, exposure: Hashable, described: list[Variable]
) -> Iterator[Cohort]:
    covariates = [each for each in described if each.label != exposure]
    rows = data.complete(group, [each.label for each in covariates])
    rows = rows[data.levels.values(exposure)[rows] >= 0]
    for outcomes in _missing_alike(data, rows):
        own = rows[data.status(outcomes[0], rows) >= 0] if outcomes else rows
        yield Cohort(data, group, exposure, outcomes, own, covariates)


def check_covariates(covariates: tuple[Hashable, ...], otherwise: str) -> None:
    if not covariates:
        raise EpiError(f"covariates= is required. Name the columns to balance, or {otherwise}.")


def _missing_alike(data: ModelFrame, rows: Ints) -> list[list[int]]:
    """Gather the outcomes that are missing in the same rows."""
    alike: dict[bytes, list[int]] = defaultdict(list)
    for outcome in range(len(data.outcomes)):
        alike[np.packbits(data.status(outcome, rows) >= 0).tobytes()].append(outcome)
    return list(alike.values()) or [[]]


def _not_two_levels(data: ModelFrame, label: Hashable) -> str:
    contrasts = data.levels.contrasts[label]
    return (
        f"exposure={label!r} has {len(contrasts) + 1} levels, and propensity weights take two. "
        f"Recode it, or leave out all levels but two, as with na_values={{{label!r}: "
        f"{contrasts[-1].level!r}}}."
    )
