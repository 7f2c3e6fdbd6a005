"""Screen rare exposures by models that list only the exposed, and fit the others in full.

Both ways give the same rows. A listed model that cannot vouch for an answer is fitted in full too.
"""

from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from epiaccessor.analyses.modelled import fitting
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel, SharedSample
from epiaccessor.analyses.modelled.totals import Totals
from epiaccessor.arrays import Ints, Mask
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm import cross_products
from epiaccessor.stats.glm.cross_products import FourthMoments
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, Link
from epiaccessor.stats.glm.listed import Listing, Screen
from epiaccessor.stats.glm.listed_logistic import LogisticScreen
from epiaccessor.stats.glm.unlisted import NeedsAllRows
from epiaccessor.stats.variance import Independent, Influence

# These decide only which way is the quicker.
MIN_ROWS = 20_000
MIN_EXPOSURES = 10  # or an eighth of the pairs of terms, whose moments must repay their cost
MAX_LISTED = 0.12  # as a share of the rows
_MAX_MOMENT_BYTES = 2**26  # of each of the three sets

_MAX_MODELS = 128  # in a batch
_BATCH_VALUES = 2**20  # the terms of its listed rows, or of its strata

RowsOf = Callable[[FittedModel], list[DraftRow]]


def each_row(data: ModelFrame, link: Link, rows_of: RowsOf) -> Iterator[DraftRow]:
    """Yield the rows that `rows_of` drafts from each model, in no set order."""
    for shared in fitting.each_sample(data):
        rare = _rare_exposures(data, shared)
        design = _design_of_screen(shared.sample, len(rare))
        if design is None:
            for model in fitting.in_full(data, link, shared):
                yield from rows_of(model)
            continue
        for outcome in range(len(data.outcomes)):
            done: set[Hashable] = set()
            if screen := _OutcomeScreen.of(data, link, shared, design, outcome, rare):
                done = yield from screen.each_row(rare, rows_of)
            left = [label for label in shared.exposures if label not in done]
            for model in fitting.in_full(data, link, shared._replace(exposures=left), [outcome]):
                yield from rows_of(model)


def _rare_exposures(data: ModelFrame, shared: SharedSample) -> list[Hashable]:
    """Return the exposures of two levels that few people have, if the people are independent."""
    if shared.sample is None or not data.are_independent:
        return []
    if len(shared.sample.counts) < MIN_ROWS or len(shared.exposures) < MIN_EXPOSURES:
        return []
    most = MAX_LISTED * len(data.frame)
    rare = []
    for label in shared.exposures:
        is_binary = label not in data.doses and data.levels.n_terms(label) == 1
        if is_binary and data.levels.n_rows_at_level(label) <= most:
            rare.append(label)
    return rare


def _design_of_screen(sample: Sample | None, n_exposures: int) -> Design | None:
    """Return the design on which the moments are taken, or None if they would not repay it."""
    if sample is None or n_exposures < MIN_EXPOSURES:
        return None
    design = sample.design.absorbing()
    if 8 * n_exposures < cross_products.count_pairs(1 + design.n_terms):
        return None
    return design if FourthMoments.bytes_needed(design) <= _MAX_MOMENT_BYTES else None


@dataclass(kw_only=True)
class _ListedModel(FittedModel):
    """A model whose sample holds only the rows that its fit lists."""

    fit_null: Callable[[], Fit | None]
    all_rows: Callable[[], Ints]

    def level_influence(self, term: int) -> Influence:
        """The reference arm is known to be large, so the rules for thin arms need not see it."""
        assert self.fit is not None
        return Influence.of_contrast(self.fit, np.ones(1), [self.arm(term + 1)])

    def without_exposure(self, rows: Mask) -> Fit:
        """With two levels, the rows that a test compares are all those that the model uses."""
        null = self.fit_null()
        if null is None:
            raise NeedsAllRows
        return null

    def rows_of_frame(self, n_rows: int) -> Ints:
        return self.all_rows()


class _OutcomeScreen:
    """The rare exposures of one outcome in one sample."""

    def __init__(self, data: ModelFrame, shared: SharedSample, outcome: int, base: Fit) -> None:
        assert shared.sample is not None
        self._data = data
        self._shared = shared
        self._sample = shared.sample
        self._outcome = outcome
        self._screen = Screen(base) if base.link is LOG else LogisticScreen(base)
        self._everyone = Totals.of(base.weights, base.cases, shared.sample.time)
        self._rows_of_frame = np.arange(len(data.frame))[shared.sample.rows]
        self._place = np.full(len(data.frame), -1)  # of each of the frame's rows, in the sample
        self._place[self._rows_of_frame[base.known]] = np.flatnonzero(base.known)

    @classmethod
    def of(
        cls,
        data: ModelFrame,
        link: Link,
        shared: SharedSample,
        design: Design,
        outcome: int,
        labels: Sequence[Hashable],
    ) -> "_OutcomeScreen | None":
        """Fit the covariates alone, or return None if that is no start for other models."""
        assert shared.sample is not None
        status = data.status(outcome, shared.sample.rows)
        known = (status >= 0) & data.levels.is_any_known(labels)[shared.sample.rows]
        if not (status[known] > 0).any() or (link.is_bounded and status[known].all()):
            return None
        if not known.all() and design.suited_to(known) is not design:
            return None
        base = fitting.fit_covariates(design, link, status, known)
        return cls(data, shared, outcome, base) if base.converged else None

    def each_row(
        self, labels: Sequence[Hashable], rows_of: RowsOf
    ) -> Generator[DraftRow, None, set[Hashable]]:
        """Yield the rows of all the exposures that can be vouched for, and return their names."""
        done = set()
        for listings in self._batches(labels):
            fits = self._screen.fit(list(listings.values()))
            for (label, listing), fitted in zip(listings.items(), fits, strict=True):
                try:
                    rows = rows_of(self._model(label, listing, fitted))
                except NeedsAllRows:
                    continue
                done.add(label)
                self._shared.advance(1)
                yield from rows
        return done

    def _batches(self, labels: Sequence[Hashable]) -> Iterator[dict[Hashable, Listing]]:
        design = self._screen.base.design
        most_listed = MAX_LISTED * len(design.weights)
        batch: dict[Hashable, Listing] = {}
        n_values = 0
        for label in labels:
            exposed, missing = map(self._in_sample, self._data.levels.exposed_and_missing(label))
            n_listed = len(exposed) + len(missing)
            if n_listed > most_listed:
                continue
            batch[label] = self._screen.listing(exposed, missing)
            n_values += (n_listed + design.n_strata * design.n_terms) * (1 + design.n_terms)
            if len(batch) == _MAX_MODELS or n_values > _BATCH_VALUES:
                yield batch
                batch = {}
                n_values = 0
        if batch:
            yield batch

    def _in_sample(self, rows_of_frame: Ints) -> Ints:
        places = self._place.take(rows_of_frame)
        return np.asarray(places[places >= 0])

    def _model(self, label: Hashable, listing: Listing, fitted: Fit | None) -> FittedModel:
        if fitted is None:
            raise NeedsAllRows
        rows = listing.all_rows.places
        people = fitted.design.weights
        time = None if self._sample.time is None else self._sample.time.take(rows)
        unlisted = self._everyone - Totals.of(people, fitted.cases, time)
        non_cases = unlisted.people
        if time is None:
            non_cases -= unlisted.cases
        if non_cases < thresholds.MIN_NON_CASES_FOR_RATIO:  # The rules for thin arms need rows.
            raise NeedsAllRows
        levels = fitted.exposure_terms[0].astype(np.int8)
        levels[~fitted.known] = -1
        return _ListedModel(
            self._shared.group,
            self._outcome,
            label,
            sample=Sample(self._rows_of_frame.take(rows), fitted.design, Independent(people), time),
            values=levels,
            fit=fitted,
            unlisted=unlisted,
            fit_null=partial(self._fit_null, listing),
            all_rows=partial(self._rows_used, listing),
        )

    def _fit_null(self, listing: Listing) -> Fit | None:
        """A logistic model's tests use its likelihood, and need no such fit."""
        assert isinstance(self._screen, Screen)
        (null,) = self._screen.fit([listing], with_exposure=False)
        return null

    def _rows_used(self, listing: Listing) -> Ints:
        is_used = self._screen.base.known.copy()
        is_used[listing.missing.places] = False
        return np.asarray(self._rows_of_frame[is_used])
