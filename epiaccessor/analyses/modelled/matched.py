"""Fit conditional logistic models to matched sets, and count the sets that say nothing."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from epiaccessor import limits
from epiaccessor.analyses.modelled import fitting
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel, SharedSample
from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.inputs.model_frame import matching
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.notes import Note
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.conditional import Conditional, MatchedSets
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.likelihood import Coefficients, FitOfLikelihood, Task, maxima
from epiaccessor.stats.glm.links import LOGIT

_MAX_MODELS = 32  # in a batch
_BATCH_VALUES = 2**22  # of its models' terms


class _Outcome:
    """One outcome in one sample, with what the models of its exposures share."""

    def __init__(self, sample: Sample, design: Design, status: Ints, shares_a_start: bool) -> None:
        assert sample.matched_set is not None
        self._set_of_row = sample.matched_set
        self._design = design
        self._cases = status.clip(0)
        self.known = status >= 0
        self._sets = self._sets_of(self.known)
        self._start: Floats = np.zeros(design.n_terms)
        if shares_a_start and design.n_terms:
            (alone,) = self.fit([(self.known, np.empty((0, len(status)), dtype=bool))])
            if alone.converged and alone.inverse_information.rank == alone.at_equal_risks.rank:
                self._start = alone.slopes

    def fit(self, models: Sequence[tuple[Mask, Array]]) -> list[Fit]:
        """Fit some models, each given as its rows and its exposure's terms."""
        tasks = []
        for known, terms in models:
            sets = self._sets if np.array_equal(known, self.known) else self._sets_of(known)
            likelihood = Conditional(sets, self._design.columns, terms)
            slopes = np.concatenate([self._start, np.zeros(len(terms))])
            tasks.append(Task(likelihood, Coefficients(slopes, np.empty(0))))
        fits: list[Fit] = []
        for (known, terms), task, solution in zip(models, tasks, maxima(tasks), strict=True):
            model = self._design, LOGIT, self._cases, known, terms
            fits.append(FitOfLikelihood(*model, *solution, likelihood=task.likelihood))
        return fits

    def _sets_of(self, known: Mask) -> MatchedSets:
        return MatchedSets.of(self._set_of_row, self._design.weights * known, self._cases > 0)


@dataclass(kw_only=True)
class _MatchedModel(FittedModel):
    shared: _Outcome

    def fitted_to(self, known: Mask) -> list[Fit]:
        assert self.fit is not None
        return self.shared.fit([(rows, self.fit.exposure_terms) for rows in known])

    def with_terms(self, exposure_terms: Array) -> Fit:
        assert self.fit is not None
        (fitted,) = self.shared.fit([(self.fit.known, exposure_terms)])
        return fitted

    def without_terms(self) -> Fit:
        return self.with_terms(np.empty((0, len(self.values))))


def each_model(data: ModelFrame) -> Iterator[FittedModel]:
    """Yield the fitted models in no set order."""
    for shared in fitting.each_sample(data):
        outcomes = range(len(data.outcomes))
        if shared.sample is None:
            for outcome, exposure in product(outcomes, shared.exposures):
                shared.advance(1)
                yield FittedModel(shared.group, outcome, exposure)
            continue
        assert shared.sample.matched_set is not None
        sizes = np.bincount(shared.sample.matched_set, shared.sample.counts)
        matching.check_size(float(sizes.max()), data.request.roles)
        design = _without_intercepts(shared.sample.design, shared.sample.matched_set)
        for outcome in outcomes:
            yield from _of_outcome(data, shared, design, outcome)


def _of_outcome(
    data: ModelFrame, shared: SharedSample, design: Design, outcome: int
) -> Iterator[FittedModel]:
    sample = shared.sample
    assert sample is not None
    status = data.status(outcome, sample.rows)
    of_outcome = _Outcome(sample, design, status, shares_a_start=len(shared.exposures) > 2)
    for n_terms, exposures in fitting.by_n_terms(data, shared.exposures).items():
        n_values = (design.n_terms + n_terms) * sample.counts.sum()
        size = int(np.clip(_BATCH_VALUES // n_values, 1, _MAX_MODELS))
        for start in range(0, len(exposures), size):
            values: dict[Hashable, Array] = {}
            for label in exposures[start : start + size]:
                values[label] = data.exposures.values(label)[sample.rows]
            models = [fitting.terms(own, n_terms, of_outcome.known) for own in values.values()]
            for (label, own), fit in zip(values.items(), of_outcome.fit(models), strict=True):
                yield _MatchedModel(
                    shared.group, outcome, label, sample, own, fit, shared=of_outcome
                )
            shared.advance(len(values))


def _without_intercepts(design: Design, set_of_row: Ints) -> Design:
    """The sets take the intercept's place. An absorbed category that varies in them gets terms."""
    if design.stratum is None:
        return replace(design, columns=design.columns[1:])
    varies = _varies(design.stratum, set_of_row)[set_of_row]
    categories = np.unique(design.stratum[varies])[1:]
    limits.check_model_terms(design.n_terms + len(categories))
    columns = np.concatenate([design.columns, design.stratum == categories[:, None]])
    return replace(design, columns=columns, stratum=None, n_strata=0)


def _varies(values: Array, set_of_row: Ints) -> Mask:
    """Mark the sets that hold more than one value."""
    n_sets = set_of_row.max() + 1
    example = np.zeros(n_sets, dtype=values.dtype)
    example[set_of_row] = values
    return np.asarray(np.bincount(set_of_row, values != example[set_of_row], n_sets) > 0)


def note_sets(rows: Sequence[DraftRow], model: FittedModel) -> bool:
    """Count the sets that add nothing, and return whether any set bears on the exposure."""
    fit = model.fit
    sample = model.sample
    assert fit is not None
    assert sample is not None
    assert sample.matched_set is not None
    sets = sample.matched_set[fit.known]
    if not len(sets):
        return False
    people = sample.counts[fit.known]
    sizes = np.bincount(sets, people)
    cases = np.bincount(sets, people * fit.cases[fit.known])
    rarer: Floats = np.minimum(cases, sizes - cases)
    varies = _varies(model.values[fit.known], sets)

    n_lonely = int(np.count_nonzero((sizes > 0) & (rarer == 0)))
    n_concordant = int(np.count_nonzero((rarer > 0) & ~varies))
    is_informative = bool((rarer * varies).any())
    inverse = fit.at_equal_risks
    are_few = rarer.sum() < thresholds.MIN_CASES_PER_TERM * inverse.rank
    for row in rows:
        row.note(Note.LONELY_SETS.naming(_n_sets(n_lonely)), n_lonely)
        row.note(Note.CONSTANT_IN_SETS, n_concordant and not is_informative)
        if is_informative:
            row.note(Note.CONCORDANT_SETS.naming(_n_sets(n_concordant)), n_concordant)
            row.note(Note.FEW_SETS, are_few and inverse.rank > 1)
            row.note(Note.COVARIATES_MATCHED, inverse.unknown[: fit.design.n_terms].any())
    return is_informative


def _n_sets(n: int) -> str:
    return "1 matched set" if n == 1 else f"{n:,} matched sets"
