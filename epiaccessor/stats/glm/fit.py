"""A fitted model, and the fit of a batch of models to all their rows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.stats.glm import newton
from epiaccessor.stats.glm.cross_products import Direction
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.links import LOG, Link, Moments
from epiaccessor.stats.glm.newton import Form, InverseInformation, Sums, Totals
from epiaccessor.stats.glm.sums import Batch, adder, chunks, evaluate, once_each
from epiaccessor.stats.glm.unlisted import Unlisted

MAX_STEPS = 200
_ILL_CONDITIONED = 1e4  # a coefficient's variance times the cases, which is usually near 1


@dataclass(frozen=True, eq=False)
class Fit:
    """One fitted model. Its slopes are those of the covariates, and then those of the exposure.

    A model of a rare exposure may list only some rows. `unlisted` then stands for the unexposed.
    """

    design: Design
    link: Link
    cases: Ints
    known: Mask
    exposure_terms: Array
    slopes: Floats
    intercepts: Floats
    inverse_information: InverseInformation
    converged: bool
    log_likelihood: float = math.nan  # but for a constant
    unlisted: Unlisted | None = None

    @cached_property
    def weights(self) -> Floats:
        return self.design.weights if self._is_complete else self.design.weights * self.known

    @cached_property
    def _is_complete(self) -> bool:
        return bool(self.known.all())

    @cached_property
    def coefficients(self) -> Floats:
        """The exposure's coefficients. One is NaN if it is not identified or the fit failed."""
        p = self.design.n_terms
        unknown = self.inverse_information.unknown[p:] | (not self.converged)
        return np.where(unknown, np.nan, self.slopes[p:])

    @property
    def is_ill_conditioned(self) -> bool:
        """Whether the rows say far less about some covariate term than its scaling promises."""
        inverse, p = self.inverse_information, self.design.n_terms
        if not self.converged or inverse.unknown[:p].any():
            return True
        largest = inverse.matrix.diagonal()[:p].max(initial=0)
        return bool(largest * (self.weights @ self.cases) > _ILL_CONDITIONED)

    @cached_property
    def most_events(self) -> int:
        """The largest outcome of any row."""
        if self.unlisted is not None:
            return self.unlisted.expansion.most_events
        return int(self.cases.max())

    def has_mean_above(self, limit: float) -> bool:
        if ((self.moments.mean > limit) & self.known).any():
            return True
        return self.unlisted is not None and self.unlisted.has_mean_above(limit)

    def predictor(self, exposure_terms: Array | None = None) -> Floats:
        """Return each row's η, at its observed exposure terms or at the given ones."""
        terms = self.exposure_terms if exposure_terms is None else exposure_terms
        eta = self._combine(self.slopes, self.intercepts, terms)
        return eta if self.design.offset is None else eta + self.design.offset

    @cached_property
    def moments(self) -> Moments:
        return self.link.moments(self.predictor())

    @cached_property
    def information(self) -> Floats:
        """Each row's weight times its variance: the W of X'WX."""
        if self._is_complete and not self.design.is_weighted:
            return self.moments.variance
        return self.weights * self.moments.variance

    @cached_property
    def inverse_of_strata(self) -> Floats:
        """1 / the information on each absorbed stratum's intercept, or 0 if it has none."""
        assert self.design.stratum is not None
        if self.unlisted is not None:
            return self.inverse_information.stratum_inverse
        information = np.bincount(self.design.stratum, self.information, self.design.n_strata)
        return np.where(self.inverse_information.stratum_inverse > 0, 1 / information, 0)

    @cached_property
    def residual(self) -> Floats:
        """The residual y − μ. A row's score is this times its terms."""
        residual = self.cases - self.moments.mean
        return residual if self._is_complete else residual * self.known

    def centred(self, slopes: Floats) -> Direction:
        """Return the direction of some slopes of the terms, centred within each stratum."""
        return Direction(slopes, -self.inverse_information.stratum_centre @ slopes)

    def along(self, direction: Direction) -> Floats:
        """Return each row's value in a direction."""
        return self._combine(*direction, self.exposure_terms)

    def direction_of_sum(self, factor: Floats, terms: Array) -> Direction:
        """Return the direction that gives each row its `sensitivity`."""
        inverse = self.inverse_information
        slopes = np.concatenate([self.design.columns @ factor, terms @ factor])
        if self.design.stratum is None:
            return self.centred(inverse.matrix @ slopes)
        totals = np.bincount(self.design.stratum, factor, self.design.n_strata)
        slopes, intercepts = self.centred(
            inverse.matrix @ (slopes - totals @ inverse.stratum_centre)
        )
        return Direction(slopes, intercepts + totals * inverse.stratum_inverse)

    def sensitivity(self, factor: Floats, terms: Array) -> Floats:
        """Return how far one more event in each row moves a sum over rows, through the fit.

        `factor` is the sum's derivative in each row's η, with the given exposure terms.
        """
        return self.along(self.direction_of_sum(factor, terms))

    def centred_terms(self) -> Floats:
        """Return all the terms, with shape (terms, rows), less their means in absorbed strata."""
        terms = np.concatenate([self.design.columns, self.exposure_terms])
        if self.design.stratum is not None:
            terms -= self.inverse_information.stratum_centre.T[:, self.design.stratum]
        return terms

    def totals_of_terms(self, unit: Ints, weights: Floats) -> Floats:
        """Return each unit's weighted totals of the centred terms, with shape (units, terms)."""
        into = adder(unit, unit.max() + 1, weights)
        totals = np.hstack([into @ self.design.rows, into @ self.exposure_terms.T])
        if self.design.stratum is not None:
            totals -= into @ self.inverse_information.stratum_centre[self.design.stratum]
        return totals

    @cached_property
    def at_equal_risks(self) -> InverseInformation:
        """The inverse information if all rows had one risk. Only collinearity lowers its rank."""
        inverse = self.inverse_information
        if self.unlisted is not None:
            return inverse._replace(rank=inverse.rank + self.unlisted.lost_rank)
        if inverse.rank == len(self.slopes) + self.design.n_strata:
            return inverse
        batch = Batch(self.cases[None], self.known[None], self.exposure_terms[None])
        zeros = 0 * self.slopes[None], 0 * self.intercepts[None]
        sums = evaluate(self.design, self.link, batch, *zeros)
        spread = _Counts.of(self.design, batch).spread
        return newton.invert(sums, spread, self.weights.sum()[None]).of_model(0)

    def _combine(self, slopes: Floats, intercepts: Floats, terms: Array) -> Floats:
        p = self.design.n_terms
        total: Floats = slopes[:p] @ self.design.columns
        for slope, term in zip(slopes[p:], terms, strict=True):
            if slope:
                total += slope * term
        return total if self.design.stratum is None else total + intercepts[self.design.stratum]


class _Counts(NamedTuple):
    """Each model's weighted counts of its rows and its cases."""

    people: Floats
    cases: Floats
    of_cases: Floats  # Σ y·x
    spread: Floats  # each term's root mean square
    stratum_people: Floats
    stratum_cases: Floats

    @classmethod
    def of(cls, design: Design, batch: Batch) -> "_Counts":
        n_models, n_own, n_rows = batch.exposure_terms.shape
        p = design.n_terms
        shapes = (), (), (p + n_own,), (n_own,), (design.n_strata,), (design.n_strata,)
        sums = cls(*(np.zeros((n_models, *shape)) for shape in shapes))
        events, known, exposure_terms = map(once_each, batch)
        for rows in chunks(n_models, n_rows, least=design.n_strata):
            weights = design.weights[rows] * known[:, rows]
            cases = weights * events[:, rows]
            terms = exposure_terms[:, :, rows].astype(np.float64)
            squares = terms if exposure_terms.dtype == bool else terms**2
            sums.people[:] += weights.sum(axis=1)
            sums.cases[:] += cases.sum(axis=1)
            sums.of_cases[:, :p] += cases @ design.columns[:, rows].T
            sums.of_cases[:, p:] += (terms @ cases[:, :, None])[:, :, 0]
            sums.spread[:] += (squares @ weights[:, :, None])[:, :, 0]
            if design.stratum is not None:
                into = adder(design.stratum[rows], design.n_strata)
                sums.stratum_people[:] += (into @ weights.T).T
                sums.stratum_cases[:] += (into @ cases.T).T
        mean_squares = sums.spread / sums.people[:, None]
        spread = np.sqrt(np.where(mean_squares > 0, mean_squares, 1))
        return sums._replace(spread=np.hstack([np.ones((n_models, p)), spread]))


def fit(design: Design, link: Link, batch: Batch, start: Fit | None = None) -> list[Fit]:
    """Fit each model. `start`, a fit of the covariates to the same outcome, saves a few steps."""
    fits = _fit(design, link, batch, start if start and start.design is design else None)
    for i, each in enumerate(fits):
        if each.known.any() and not each.known.all() and each.is_ill_conditioned:
            suited = design.suited_to(each.known)
            fits[i] = (
                each if suited is design else _fit(suited, link, batch.take(np.array([i])), None)[0]
            )
    return fits


class _AllRows(NamedTuple):
    """A batch of models whose sums are taken over every row."""

    design: Design
    link: Link
    batch: Batch

    @property
    def form(self) -> Form:
        return Form(self.design.n_terms, self.link is LOG, self.batch.exposure_terms.dtype == bool)

    def sums(self, slopes: Floats, intercepts: Floats) -> Sums:
        return evaluate(self.design, self.link, self.batch, slopes, intercepts)

    def take(self, models: Mask) -> "_AllRows":
        return self._replace(batch=self.batch.take(models))


def _fit(design: Design, link: Link, batch: Batch, start: Fit | None) -> list[Fit]:
    counts = _Counts.of(design, batch)
    rarer = counts.cases
    if link.is_bounded:
        rarer = np.minimum(counts.cases, counts.people - counts.cases)
    are_levels = batch.exposure_terms.dtype == bool
    totals = Totals(
        scale=np.where(rarer > 0, rarer, counts.people),
        of_cases=counts.of_cases,
        stratum_cases=counts.stratum_cases,
        spread=counts.spread,
        unit=np.ones(counts.spread.shape) if are_levels else counts.spread,
    )
    slopes, intercepts = _start(design, link, batch, counts, start)
    models = _AllRows(design, link, batch)
    fits = []
    for i, solution in enumerate(newton.maximise(models, totals, slopes, intercepts, MAX_STEPS)):
        cases, known, terms = (part[i] for part in batch)
        fits.append(Fit(design, link, cases, known, terms, *solution))
    return fits


def _start(
    design: Design, link: Link, batch: Batch, counts: _Counts, start: Fit | None
) -> tuple[Floats, Floats]:
    def predictor(cases: Floats, people: Floats) -> Floats:
        return np.nan_to_num(link.predictor(cases / people)).clip(-newton.LIMIT, newton.LIMIT)

    p = design.n_terms
    slopes = np.zeros(counts.of_cases.shape)
    intercepts = predictor(counts.stratum_cases, counts.stratum_people)
    if start is not None and start.converged:
        slopes[:, :p] = start.slopes[:p]
        intercepts[:] = start.intercepts
    elif design.stratum is None:
        slopes[:, 0] = predictor(counts.cases, counts.people)
    if batch.exposure_terms.dtype == bool:  # A level with no cases starts at its limit.
        slopes[:, p:][counts.of_cases[:, p:] == 0] = -newton.LIMIT
    return slopes, intercepts
