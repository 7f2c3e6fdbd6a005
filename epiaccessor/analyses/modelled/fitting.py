"""Fit a model for each group, outcome and exposure, in batches that share their covariates."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from epiaccessor import limits
from epiaccessor.arrays import Array, Ints, Mask
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.progress import progress_bar
from epiaccessor.stats import arms
from epiaccessor.stats.glm.fit import Fit, fit
from epiaccessor.stats.glm.links import LOG, Link
from epiaccessor.stats.glm.sums import Batch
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
        whole = self.fit
        is_inside = subgroup[self.sample.rows] == chosen[:, None]  # (subgroups, rows)
        fits = [whole] * len(chosen)
        if refit:
            batch = Batch(
                cases=_repeated(whole.cases, len(chosen)),
                known=whole.known & is_inside,
                exposure_terms=_repeated(whole.exposure_terms, len(chosen)),
            )
            fits = fit(whole.design, whole.link, batch)

        values_by_subgroup = np.where(is_inside, self.values, -1)
        models = []
        for values, fitted in zip(values_by_subgroup, fits, strict=True):
            models.append(replace(self, values=values, fit=fitted, base=None))
        return models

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


def _repeated(values: Array, times: int) -> Array:
    """Repeat an array along a new first axis, without copying it."""
    return np.broadcast_to(values, (times, *values.shape))


def each_model(data: ModelFrame, link: Link) -> Iterator[FittedModel]:
    """Yield the fitted models in no set order. Each is large, so keep only its estimates."""
    roles = data.request.roles
    exposures = data.exposures
    # An exposure that is also a covariate is left out of its own adjustment.
    by_covariates: dict[tuple[Hashable, ...], list[Hashable]] = defaultdict(list)
    for exposure in exposures.labels:
        covariates = tuple(label for label in roles.covariates if label != exposure)
        by_covariates[covariates].append(exposure)
    n_analyses = data.groups.size * len(roles.outcomes)
    limits.check_result_rows(n_analyses * data.n_contrasts(exposures.labels))
    if data.may_have_too_many_terms:
        for group, covariates in product(range(data.groups.size), by_covariates):
            data.check_terms(data.complete(group, covariates), covariates)

    total = n_analyses * len(exposures.labels)
    with progress_bar(total, "models", data.request.options.progress) as advance:
        for group, covariates in product(range(data.groups.size), by_covariates):
            sample = data.sample(data.complete(group, covariates), covariates)
            for models in _batches(data, group, sample, by_covariates[covariates]):
                if sample is not None:
                    _fit(data, link, sample, models)
                advance(len(models))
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


def _batches(
    data: ModelFrame, group: int, sample: Sample | None, labels: Sequence[Hashable]
) -> Iterator[list[FittedModel]]:
    """Yield batches of models, not yet fitted, whose exposures have the same number of terms."""
    by_n_terms: dict[int, list[Hashable]] = defaultdict(list)
    for label in labels:
        by_n_terms[data.exposures.n_terms(label)].append(label)
    all_outcomes = list(range(len(data.outcomes)))

    for n_terms, exposures in by_n_terms.items():
        size = _batch_size(data, sample, exposures[0], n_terms)
        if len(exposures) >= _MANY_EXPOSURES:
            outcome_sets = [[outcome] for outcome in all_outcomes]
        else:
            outcome_sets = [all_outcomes]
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


def _fit(data: ModelFrame, link: Link, sample: Sample, models: list[FittedModel]) -> None:
    """Fit a batch of models, and store in each its exposure's values and its fit."""
    statuses: dict[int, Ints] = {}
    values: dict[Hashable, Array] = {}
    for model in models:
        if model.outcome not in statuses:
            statuses[model.outcome] = data.status(model.outcome, sample.rows)
        if model.exposure not in values:
            values[model.exposure] = data.exposures.values(model.exposure)[sample.rows]
        model.values = values[model.exposure]
    batch = _as_batch(data, models, statuses)

    # Models of one outcome can all start from one fit of the covariates alone.
    base = None
    if len(statuses) == 1 and len(models) > 2:
        (status,) = statuses.values()
        no_terms = batch.exposure_terms[:1, :0]
        covariates_alone = Batch(batch.cases[:1], status[None] >= 0, no_terms)
        (base,) = fit(sample.design, link, covariates_alone)

    fits = fit(sample.design, link, batch, base)
    for model, fitted in zip(models, fits, strict=True):
        model.fit = fitted
        model.base = base


def _as_batch(data: ModelFrame, models: list[FittedModel], statuses: dict[int, Ints]) -> Batch:
    """Stack the models' cases, the rows that they use, and the terms of their exposures."""
    cases = []
    known = []
    exposure_terms = []
    for model in models:
        status = statuses[model.outcome]
        n_terms = data.exposures.n_terms(model.exposure)
        model_rows, model_terms = terms(model.values, n_terms, has_outcome=status >= 0)
        cases.append(status * (status > 0))
        known.append(model_rows)
        exposure_terms.append(model_terms)
    return Batch(np.array(cases), np.array(known), np.array(exposure_terms))
