"""Fit a model for each group, outcome and exposure, in batches that share their covariates."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from epiaccessor import limits
from epiaccessor.analyses.modelled.totals import Totals
from epiaccessor.arrays import Array, Ints, Mask
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.progress import progress_bar
from epiaccessor.stats import arms
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit, fit
from epiaccessor.stats.glm.links import LOG, Link
from epiaccessor.stats.glm.sums import Batch, repeated, stacked
from epiaccessor.stats.variance import Influence

_MAX_MODELS = 64  # in a batch
_BATCH_BYTES = 2**27
_MANY_EXPOSURES = 8  # With this many, each outcome gets batches of its own.


@dataclass
class FittedModel:
    """One exposure and outcome in one group. Without a complete row it has no sample or fit."""

    group: int
    outcome: int
    exposure: Hashable
    sample: Sample | None = None
    values: Array = field(default_factory=lambda: np.empty(0, np.int8))  # of the exposure
    fit: Fit | None = None
    base: Fit | None = None  # of the covariates alone, if enough models share it
    is_of_proportions: bool = False  # whether the fit is the closed form of `stats/arms.py`
    # The people at the reference level whom the sample does not list
    unlisted: Totals = field(default_factory=Totals)

    def arm(self, level: int) -> Mask:
        """Mark the rows of the model that are at one level of the exposure."""
        assert self.fit is not None
        return np.asarray(self.fit.known & (self.values == level))

    @property
    def n_people(self) -> float:
        """The people who are at any level of the exposure."""
        if self.fit is None or self.sample is None:
            return 0
        return float(self.sample.counts @ (self.fit.known & (self.values >= 0)))

    def totals(self, rows: Mask) -> Totals:
        assert self.fit is not None
        assert self.sample is not None
        return Totals.of(self.sample.counts * rows, self.fit.cases, self.sample.time)

    def rows_of_frame(self, n_rows: int) -> Ints:
        """Return the rows that the model uses, in a frame of so many."""
        assert self.fit is not None
        assert self.sample is not None
        return np.asarray(np.arange(n_rows)[self.sample.rows][self.fit.known])

    def level_influence(self, term: int) -> Influence:
        """Return the influence values of one level's log ratio to the reference."""
        assert self.fit is not None
        contrast = np.eye(len(self.fit.exposure_terms))[term]
        return Influence.of_contrast(self.fit, contrast, [self.arm(term + 1), self.arm(0)])

    def within(self, subgroup: Ints, chosen: Ints, refit: bool) -> list["FittedModel"]:
        """Return this model within each chosen subgroup. `subgroup` gives that of each row.

        A covariate that is constant in a subgroup carries no information, and so drops out.
        """
        if self.sample is None or self.fit is None or not len(chosen):
            return [self] * len(chosen)
        is_inside = subgroup[self.sample.rows] == chosen[:, None]  # (subgroups, rows)
        fits = [self.fit] * len(chosen)
        if refit:
            fits = self.fitted_to(self.fit.known & is_inside)

        values_by_subgroup = np.where(is_inside, self.values, -1)
        models = []
        for values, fitted in zip(values_by_subgroup, fits, strict=True):
            models.append(replace(self, values=values, fit=fitted, base=None))
        return models

    def fitted_to(self, known: Mask) -> list[Fit]:
        """Fit this model to each of some sets of its rows."""
        assert self.fit is not None
        cases = repeated(self.fit.cases, len(known))
        exposure_terms = repeated(self.fit.exposure_terms, len(known))
        return fit(self.fit.design, self.fit.link, Batch(cases, known, exposure_terms))

    def with_terms(self, exposure_terms: Array) -> Fit:
        """Fit the same rows again, with other terms for the exposure."""
        assert self.fit is not None
        batch = Batch(self.fit.cases[None], self.fit.known[None], exposure_terms[None])
        (fitted,) = fit(self.fit.design, self.fit.link, batch, self.base)
        return fitted

    def without_terms(self) -> Fit:
        """Fit the covariates alone to the same rows."""
        assert self.fit is not None
        return self.without_exposure(self.fit.known)

    def without_exposure(self, rows: Mask) -> Fit:
        """Fit the covariates alone to some of the rows."""
        assert self.fit is not None
        if self.is_of_proportions:
            assert self.sample is not None
            return arms.proportions(self.sample.sampling, [rows], self.fit.cases > 0, LOG)[0]
        if self.base is not None and np.array_equal(self.base.known, rows):
            return self.base
        no_terms = self.fit.exposure_terms[None, :0]
        batch = Batch(self.fit.cases[None], rows[None], no_terms)
        (fitted,) = fit(self.fit.design, self.fit.link, batch, self.base)
        return fitted


class SharedSample(NamedTuple):
    """One group's complete cases for some covariates, and the exposures adjusted for those."""

    group: int
    sample: Sample | None
    exposures: Sequence[Hashable]
    advance: Callable[[int], object]  # takes the number of models just finished


def each_model(data: ModelFrame, link: Link) -> Iterator[FittedModel]:
    """Yield the fitted models in no set order. Each is large, so keep only its estimates."""
    for shared in each_sample(data):
        yield from in_full(data, link, shared)


def each_sample(data: ModelFrame) -> Iterator[SharedSample]:
    """Check the size of the analysis, and then yield its samples under one progress bar."""
    roles = data.request.roles
    exposures = data.exposures_to_fit
    # An exposure that is also a covariate is left out of its own adjustment.
    by_covariates: dict[tuple[Hashable, ...], list[Hashable]] = defaultdict(list)
    for exposure in exposures:
        covariates = tuple(label for label in roles.covariates if label != exposure)
        by_covariates[covariates].append(exposure)
    n_analyses = data.groups.size * len(roles.outcomes)
    limits.check_result_rows(n_analyses * data.n_contrasts(exposures))
    if data.may_have_too_many_terms:
        for group, covariates in product(range(data.groups.size), by_covariates):
            data.check_terms(data.complete(group, covariates), covariates)

    total = n_analyses * len(exposures)
    with progress_bar(total, "models", data.request.options.progress) as advance:
        for group, covariates in product(range(data.groups.size), by_covariates):
            sample = data.sample(data.complete(group, covariates), covariates)
            yield SharedSample(group, sample, by_covariates[covariates], advance)


def in_full(
    data: ModelFrame, link: Link, shared: SharedSample, outcomes: Sequence[int] | None = None
) -> Iterator[FittedModel]:
    """Yield the models of one sample, each fitted to all its rows. The default is every outcome."""
    if outcomes is None:
        outcomes = range(len(data.outcomes))
    sample = shared.sample
    bases: dict[int, Fit] = {}  # only the latest outcome's, since each is large
    for models in _batches(data, shared, outcomes):
        if sample is not None:
            # Models of one outcome can all start from one fit of the covariates alone.
            outcome = models[0].outcome
            if outcome != models[-1].outcome:
                bases = {}
            elif outcome not in bases and len(models) > 2:
                status = data.status(outcome, sample.rows)
                bases = {outcome: fit_covariates(sample.design, link, status, status >= 0)}
            _fit(data, link, sample, models, bases.get(outcome))
        shared.advance(len(models))
        while models:  # Emptying the list frees each fit once its caller is done with it.
            yield models.pop()


def terms(values: Array, n_terms: int, has_outcome: Mask) -> tuple[Mask, Array]:
    """Return the rows that take part, and the exposure's terms: indicators, or a centred number."""
    if values.dtype.kind != "f":
        known = has_outcome & (values >= 0)
        levels = np.arange(1, n_terms + 1, dtype=values.dtype)
        indicators = values == levels[:, None]
        return known, indicators
    known = has_outcome & ~np.isnan(values)
    mean = values[known].mean() if known.any() else 0
    centred = np.where(known, values - mean, 0)
    return known, centred[None]


def by_n_terms(data: ModelFrame, exposures: Sequence[Hashable]) -> dict[int, list[Hashable]]:
    """Sort exposures by their numbers of terms, which the models of a batch must share."""
    found = defaultdict(list)
    for label in exposures:
        found[data.exposures.n_terms(label)].append(label)
    return found


def _batches(
    data: ModelFrame, shared: SharedSample, all_outcomes: Sequence[int]
) -> Iterator[list[FittedModel]]:
    """Yield batches of models, not yet fitted, whose exposures have the same number of terms."""
    group, sample, labels, _ = shared
    for n_terms, exposures in by_n_terms(data, labels).items():
        size = _batch_size(data, sample, exposures[0], n_terms)
        if len(exposures) >= _MANY_EXPOSURES:
            outcome_sets = [[outcome] for outcome in all_outcomes]
        else:
            outcome_sets = [list(all_outcomes)]
        for outcomes in outcome_sets:
            pairs = list(product(outcomes, exposures))
            for start in range(0, len(pairs), size):
                models = []
                for outcome, exposure in pairs[start : start + size]:
                    models.append(FittedModel(group, outcome, exposure, sample))
                yield models


def _batch_size(data: ModelFrame, sample: Sample | None, exposure: Hashable, n_terms: int) -> int:
    """Return how many models of exposures like this one fit in the memory of a batch."""
    if sample is None:
        return _MAX_MODELS
    bytes_per_row = 3 + n_terms * data.exposures.values(exposure).itemsize
    bytes_per_stratum = 32 * (sample.design.n_terms + n_terms + 2)
    model_bytes = len(sample.counts) * bytes_per_row + sample.design.n_strata * bytes_per_stratum
    return int(np.clip(_BATCH_BYTES // model_bytes, 1, _MAX_MODELS))


def fit_covariates(design: Design, link: Link, status: Ints, known: Mask) -> Fit:
    """Fit the covariates alone to the known rows, as a start for the models of one outcome."""
    no_terms = np.empty((1, 0, len(known)), dtype=bool)
    (fitted,) = fit(design, link, Batch(status.clip(0)[None], known[None], no_terms))
    return fitted


def _fit(
    data: ModelFrame, link: Link, sample: Sample, models: list[FittedModel], base: Fit | None
) -> None:
    """Fit a batch of models, and store in each its exposure's values and its fit."""
    statuses: dict[int, Ints] = {}
    values: dict[Hashable, Array] = {}
    for model in models:
        if model.outcome not in statuses:
            statuses[model.outcome] = data.status(model.outcome, sample.rows)
        if model.exposure not in values:
            values[model.exposure] = data.exposures.values(model.exposure)[sample.rows]
        model.values = values[model.exposure]
    fits = fit(sample.design, link, _as_batch(data, models, statuses), base)
    for model, fitted in zip(models, fits, strict=True):
        model.fit = fitted
        model.base = base


def _as_batch(data: ModelFrame, models: list[FittedModel], statuses: dict[int, Ints]) -> Batch:
    """Stack the models' cases, the rows that they use, and the terms of their exposures."""
    cases = {outcome: status * (status > 0) for outcome, status in statuses.items()}
    indicators: dict[Hashable, Array] = {}
    known: list[Mask] = []
    exposure_terms = []
    for model in models:
        n_terms = data.exposures.n_terms(model.exposure)
        rows, own = terms(model.values, n_terms, has_outcome=statuses[model.outcome] >= 0)
        if own.dtype == bool:  # Unlike a centred number, they are the same for every outcome.
            own = indicators.setdefault(model.exposure, own)
        if known and np.array_equal(rows, known[0]):
            rows = known[0]
        known.append(rows)
        exposure_terms.append(own)
    of_models = [cases[model.outcome] for model in models]
    return Batch(stacked(of_models), stacked(known), stacked(exposure_terms))
