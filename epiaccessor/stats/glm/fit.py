"""Maximum likelihood by Newton's method, for a batch of models at once.

Each step leaves out the directions in which the information is 0. That handles collinear terms.
It also handles separation: the rows that a model can fit perfectly lose their weight step by step,
until their direction drops out and the other coefficients converge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.links import Link, Moments
from epiaccessor.stats.glm.sums import Batch, Sums, adder, evaluate

MAX_STEPS = 200
_TOLERANCE = 2e-7  # for the last step, in units of a term's root mean square
# Where the information is nearly 0, a step is only rounding error, and need never get that small.
_NO_GAIN = 1e-18  # in the likelihood from the last step, for each case
_NO_INFORMATION = 1e-11  # as a share of the information in all the cases
_ILL_CONDITIONED = 1e4  # a coefficient's variance times the cases, which is usually near 1
_LIMIT = 40.0  # at this linear predictor, a risk is 0 or 1 for every purpose


class InverseInformation(NamedTuple):
    """The inverse of the slopes' information, with the strata's intercepts profiled out."""

    matrix: Floats
    unknown: Mask  # the terms that are not identified
    rank: Ints
    stratum_inverse: Floats  # 1 / the information on each stratum's intercept
    stratum_centre: Floats  # each stratum's mean terms, weighted by variance


@dataclass(frozen=True, eq=False)
class Fit:
    """One fitted model. Its slopes are those of the covariates, and then those of the exposure."""

    design: Design
    link: Link
    cases: Ints
    known: Mask
    exposure_terms: Array
    slopes: Floats
    intercepts: Floats
    inverse_information: InverseInformation
    converged: bool

    @cached_property
    def weights(self) -> Floats:
        return self.design.weights * self.known

    @property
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
        return self.weights * self.moments.variance

    @cached_property
    def inverse_of_strata(self) -> Floats:
        """1 / the information on each absorbed stratum's intercept, or 0 if it has none."""
        assert self.design.stratum is not None
        information = np.bincount(self.design.stratum, self.information, self.design.n_strata)
        return np.where(self.inverse_information.stratum_inverse > 0, 1 / information, 0)

    @cached_property
    def residual(self) -> Floats:
        """The residual y − μ. A row's score is this times its terms."""
        return (self.cases - self.moments.mean) * self.known

    def along(self, direction: Floats) -> Floats:
        """Return each row's terms, centred within its stratum, times a vector of slopes."""
        intercepts = -self.inverse_information.stratum_centre @ direction
        return self._combine(direction, intercepts, self.exposure_terms)

    def sensitivity(self, factor: Floats, terms: Array) -> Floats:
        """Return how far one more event in each row moves a sum over rows, through the fit.

        `factor` is the sum's derivative in each row's η, with the given exposure terms.
        """
        inverse = self.inverse_information
        slopes = np.concatenate([self.design.columns @ factor, terms @ factor])
        if (stratum := self.design.stratum) is None:
            return self.along(inverse.matrix @ slopes)
        totals = np.bincount(stratum, factor, self.design.n_strata)
        through_slopes = self.along(inverse.matrix @ (slopes - totals @ inverse.stratum_centre))
        return through_slopes + (totals * inverse.stratum_inverse)[stratum]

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
        if self.inverse_information.rank == len(self.slopes) + self.design.n_strata:
            return self.inverse_information
        batch = Batch(self.cases[None], self.known[None], self.exposure_terms[None])
        zeros = 0 * self.slopes[None], 0 * self.intercepts[None]
        sums = evaluate(self.design, self.link, batch, *zeros)
        inverse = _invert(sums, _Totals.of(self.design, batch).spread, self.weights.sum()[None])
        return InverseInformation(*(part[0] for part in inverse))

    def _combine(self, slopes: Floats, intercepts: Floats, terms: Array) -> Floats:
        p = self.design.n_terms
        total: Floats = slopes[:p] @ self.design.columns
        for slope, term in zip(slopes[p:], terms, strict=True):
            if slope:
                total += slope * term
        return total if self.design.stratum is None else total + intercepts[self.design.stratum]


class _Totals(NamedTuple):
    """The weighted sums that no step changes."""

    people: Floats
    cases: Floats
    of_cases: Floats  # Σ y·x
    spread: Floats  # each term's root mean square
    stratum_people: Floats
    stratum_cases: Floats

    @classmethod
    def of(cls, design: Design, batch: Batch) -> "_Totals":
        into = None if design.stratum is None else adder(design.stratum, design.n_strata)
        totals = []
        for events, known, raw in zip(*batch, strict=True):
            weights = design.weights * known
            people, cases, terms = weights.sum(), weights * events, raw.astype(np.float64)
            squares = (terms if raw.dtype == bool else terms**2) @ weights / people
            strata = np.empty((2, 0)) if into is None else (into @ weights, into @ cases)
            sums = np.concatenate([design.columns @ cases, terms @ cases])
            spread = np.append(np.ones(design.n_terms), np.where(squares > 0, squares, 1) ** 0.5)
            totals.append((people, cases.sum(), sums, spread, *strata))
        return cls(*map(np.array, zip(*totals, strict=True)))


def fit(design: Design, link: Link, batch: Batch, start: Fit | None = None) -> list[Fit]:
    """Fit each model. `start`, a fit of the covariates to the same outcome, saves a few steps."""
    fits = _fit(design, link, batch, start if start and start.design is design else None)
    for i, each in enumerate(fits):
        if each.known.any() and not each.known.all() and each.is_ill_conditioned:
            suited = design.suited_to(each.known)
            fits[i] = each if suited is design else _fit(suited, link, batch.take([i]), None)[0]
    return fits


def _fit(design: Design, link: Link, batch: Batch, start: Fit | None) -> list[Fit]:
    totals, p = _Totals.of(design, batch), design.n_terms
    slopes, intercepts = _start(design, link, batch, totals, start)
    cases, people = totals.cases, totals.people
    rarer = np.minimum(cases, people - cases) if link.is_bounded else cases
    scale = np.where(rarer > 0, rarer, people)

    fits: dict[int, Fit] = {}
    models = np.arange(len(slopes))
    best, step, shift = np.full(len(models), -np.inf), 0 * slopes, 0 * intercepts
    active = batch
    for turn in range(1, MAX_STEPS + 1):
        sums = evaluate(design, link, active, slopes, intercepts)
        likelihood = (totals.of_cases * slopes).sum(axis=1) - sums.cumulant
        likelihood += (totals.stratum_cases * intercepts).sum(axis=1)
        rose = likelihood >= best - 1e-10 * (abs(best) + scale)
        inverse = _invert(sums, totals.spread, scale)
        new_step, new_shift = _newton(sums, totals, inverse)
        size = abs(np.hstack([new_step * totals.spread, new_shift])).max(axis=1)
        gain = (new_step * (totals.of_cases - sums.mean)).sum(axis=1)
        gain += (new_shift * (totals.stratum_cases - sums.stratum_mean)).sum(axis=1)
        converged = rose & ((size < _TOLERANCE) | ((abs(gain) < _NO_GAIN * scale) & (size < 1e-2)))

        for i in np.flatnonzero(converged | (turn == MAX_STEPS)):
            final = InverseInformation(*(part[i] for part in inverse))
            ends = slopes[i] + new_step[i], intercepts[i] + new_shift[i]
            fits[models[i]] = Fit(design, link, *batch.take(models[i]), *ends, final, converged[i])
        if converged.all():
            break

        # Long steps overshoot through exp(), so damp them. Halve a step if the likelihood fell.
        unit = 1 if batch.exposure_terms.dtype == bool else totals.spread[:, p:]
        reach = abs(np.hstack([new_step[:, p:] * unit, new_shift])).max(axis=1, initial=0)
        damping = np.where(reach > 1.5, np.log1p(reach) / reach, 1)[:, None]
        step = np.where(rose[:, None], new_step * damping, step / 2)
        shift = np.where(rose[:, None], new_shift * damping, shift / 2)
        sign = np.where(rose, 1, -1)[:, None]
        slopes, intercepts = slopes + sign * step, intercepts + sign * shift
        best = np.where(rose, likelihood, best)
        if converged.any():
            left = ~converged
            active, totals = active.take(left), _Totals(*(x[left] for x in totals))
            slopes, intercepts, step, shift = (x[left] for x in (slopes, intercepts, step, shift))
            models, best, scale = models[left], best[left], scale[left]
    return [fits[model] for model in range(len(fits))]


def _start(
    design: Design, link: Link, batch: Batch, totals: _Totals, start: Fit | None
) -> tuple[Floats, Floats]:
    slopes, p = np.zeros(totals.of_cases.shape), design.n_terms
    risks = totals.stratum_cases / totals.stratum_people, totals.cases / totals.people
    intercepts, overall = (np.nan_to_num(link.predictor(x)).clip(-_LIMIT, _LIMIT) for x in risks)
    if start is not None and start.converged:
        slopes[:, :p], intercepts[:] = start.slopes[:p], start.intercepts
    elif design.stratum is None:
        slopes[:, 0] = overall
    if batch.exposure_terms.dtype == bool:  # a level with no cases starts at its limit
        slopes[:, p:][totals.of_cases[:, p:] == 0] = -_LIMIT
    return slopes, intercepts


def _invert(sums: Sums, spread: Floats, scale: Floats) -> InverseInformation:
    floor = _NO_INFORMATION * scale[:, None]
    sums = Sums(*(np.where(np.isfinite(each), each, 0) for each in sums))  # a step may overflow
    information, cross = sums.stratum_information[:, :, 0], sums.stratum_information[:, :, 1:]
    informs = information > floor / max(information.shape[1], 1)
    centre = np.where(information[:, :, None] > 0, cross / information[:, :, None], 0)
    left = sums.information - centre.transpose(0, 2, 1) @ cross

    units = spread[:, :, None] * spread[:, None, :]
    values, vectors = np.linalg.eigh(left / units)
    kept = values > floor
    inverse = vectors * np.where(kept, 1 / values, 0)[:, None] @ vectors.transpose(0, 2, 1) / units
    unknown = (vectors**2 * ~kept[:, None]).sum(axis=2) > 1e-9
    rank = kept.sum(axis=1) + informs.sum(axis=1)
    return InverseInformation(inverse, unknown, rank, np.where(informs, 1 / information, 0), centre)


def _newton(sums: Sums, totals: _Totals, inverse: InverseInformation) -> tuple[Floats, Floats]:
    """Return the Newton steps of the slopes and of the strata's absorbed intercepts."""
    stratum_score = totals.stratum_cases - sums.stratum_mean
    absorbed = np.einsum("ms,mst->mt", stratum_score, inverse.stratum_centre)
    step = np.einsum("mtu,mu->mt", inverse.matrix, totals.of_cases - sums.mean - absorbed)
    carried = np.einsum("mst,mt->ms", inverse.stratum_centre, step)
    return step, stratum_score * inverse.stratum_inverse - carried
