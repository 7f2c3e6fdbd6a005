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
from epiaccessor.stats.glm.fit import Fit, fit
from epiaccessor.stats.glm.links import Link
from epiaccessor.stats.glm.sums import Batch
from epiaccessor.stats.variance import Influence

_MAX_MODELS = 64  # in a batch
_BATCH_BYTES = 2**27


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

    def arm(self, level: int) -> Mask:
        """Mark the rows of the model that are at one level of the exposure."""
        assert self.fit is not None
        return np.asarray(self.fit.known & (self.values == level))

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
        inside, whole = subgroup[self.sample.rows] == chosen[:, None], self.fit
        fits = [whole] * len(chosen)
        if refit:
            shared = whole.cases, whole.exposure_terms
            cases, terms = (np.broadcast_to(x, (len(fits), *x.shape)) for x in shared)
            fits = fit(whole.design, whole.link, Batch(cases, whole.known & inside, terms))
        values = np.where(inside, self.values, -1)
        return [
            replace(self, values=x, fit=y, base=None) for x, y in zip(values, fits, strict=True)
        ]

    def without_exposure(self, rows: Mask) -> Fit:
        """Fit the covariates alone to some of the rows."""
        assert self.fit is not None
        if self.base is not None and np.array_equal(self.base.known, rows):
            return self.base
        batch = Batch(self.fit.cases[None], rows[None], self.fit.exposure_terms[None, :0])
        return fit(self.fit.design, self.fit.link, batch, self.base)[0]


def each_model(data: ModelFrame, link: Link) -> Iterator[FittedModel]:
    """Yield the fitted models in no set order. Each is large, so keep only its estimates."""
    roles, exposures = data.request.roles, data.exposures
    alike: dict[tuple[Hashable, ...], list[Hashable]] = defaultdict(list)
    for label in exposures.labels:
        alike[tuple(x for x in roles.covariates if x != label)].append(label)
    n_analyses = data.groups.size * len(roles.outcomes)
    limits.check_result_rows(n_analyses * data.n_contrasts(exposures.labels))
    if data.may_have_too_many_terms:
        for group, covariates in product(range(data.groups.size), alike):
            data.check_terms(data.complete(group, covariates), covariates)

    total = n_analyses * len(exposures.labels)
    with progress_bar(total, "models", data.request.options.progress) as advance:
        for group, (covariates, labels) in product(range(data.groups.size), alike.items()):
            sample = data.sample(data.complete(group, covariates), covariates)
            for models in _batches(data, group, sample, labels):
                if sample is not None:
                    _fit(data, link, sample, models)
                advance(len(models))
                while models:
                    yield models.pop()


def terms(values: Array, n_terms: int, has_outcome: Mask) -> tuple[Mask, Array]:
    """Return the rows that take part, and the exposure's terms: indicators, or a centred number."""
    if values.dtype.kind != "f":
        return has_outcome & (values >= 0), values == np.arange(1, n_terms + 1, dtype=values.dtype)[
            :, None
        ]
    known = has_outcome & ~np.isnan(values)
    return known, np.where(known, values - (values[known].mean() if known.any() else 0), 0)[None]


def _batches(
    data: ModelFrame, group: int, sample: Sample | None, labels: Sequence[Hashable]
) -> Iterator[list[FittedModel]]:
    """Batch the models that have as many terms. With enough exposures, a batch has one outcome."""
    by_size: dict[int, list[Hashable]] = defaultdict(list)
    for label in labels:
        by_size[data.exposures.n_terms(label)].append(label)
    outcomes = range(len(data.outcomes))
    for n_terms, own in by_size.items():
        size = _MAX_MODELS
        if sample is not None:
            per_row = 3 + n_terms * data.exposures.values(own[0]).itemsize
            per_stratum = 32 * (sample.design.n_terms + n_terms + 2)
            each = len(sample.counts) * per_row + sample.design.n_strata * per_stratum
            size = int(np.clip(_BATCH_BYTES // each, 1, _MAX_MODELS))
        for shared in [[x] for x in outcomes] if len(own) >= 8 else [list(outcomes)]:
            pairs = list(product(shared, own))
            for start in range(0, len(pairs), size):
                yield [FittedModel(group, *pair, sample) for pair in pairs[start : start + size]]


def _fit(data: ModelFrame, link: Link, sample: Sample, models: list[FittedModel]) -> None:
    statuses: dict[int, Ints] = {
        x: data.status(x, sample.rows) for x in {m.outcome for m in models}
    }
    values = {x: data.exposures.values(x)[sample.rows] for x in {m.exposure for m in models}}
    parts = []
    for model in models:
        model.values, status = values[model.exposure], statuses[model.outcome]
        known, own = terms(model.values, data.exposures.n_terms(model.exposure), status >= 0)
        parts.append((status * (status > 0), known, own))
    batch = Batch(*map(np.array, zip(*parts, strict=True)))
    del parts

    base = None
    if len(statuses) == 1 and len(models) > 2:
        status = statuses[models[0].outcome]
        covariates_alone = Batch(batch.cases[:1], status[None] >= 0, batch.exposure_terms[:1, :0])
        (base,) = fit(sample.design, link, covariates_alone)
    for model, fitted in zip(models, fit(sample.design, link, batch, base), strict=True):
        model.fit, model.base = fitted, base
