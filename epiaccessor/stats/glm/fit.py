"""Maximum likelihood by Newton's method, for a batch of models at once.

A direction in which the data says nothing is left out of each step. That covers terms that repeat
each other. It covers separation too: the rows that a model can fit perfectly lose their weight
step by step, until their direction drops out and the rest converges.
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
_TOLERANCE = 2e-7  # of the last step, in units of a term's spread
_NO_INFORMATION = 1e-11  # as a share of the information in all the cases
_FAR = 40.0  # a predictor at which a risk is 0 or 1, for every purpose


class InverseInformation(NamedTuple):
    """The information on the slopes once the strata's intercepts are allowed for, inverted."""

    matrix: Floats
    unknown: Mask  # the terms that lie partly in a direction with no information
    rank: Ints
    stratum_inverse: Floats
    stratum_centre: Floats  # each stratum's mean terms, weighted by variance


@dataclass(frozen=True, eq=False)
class Fit:
    """One fitted model. Its slopes are those of the shared terms, and then of its own."""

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
        """Of its own terms: NaN where the data does not settle one."""
        p = self.design.n_terms
        unknown = self.inverse_information.unknown[p:] | (not self.converged)
        return np.where(unknown, np.nan, self.slopes[p:])

    def predictor(self, own: Array | None = None) -> Floats:
        """η for each row, as it is or with other values of its own terms."""
        terms = self.exposure_terms if own is None else own
        eta = self._combine(self.slopes, self.intercepts, terms)
        return eta if self.design.offset is None else eta + self.design.offset

    @cached_property
    def moments(self) -> Moments:
        return self.link.moments(self.predictor())

    @cached_property
    def residual(self) -> Floats:
        """y − μ. Times a row's terms, this is its score."""
        return (self.cases - self.moments.mean) * self.known

    def along(self, direction: Floats) -> Floats:
        """Each row's terms, less its stratum's mean terms, times a direction."""
        intercepts = -self.inverse_information.stratum_centre @ direction
        return self._combine(direction, intercepts, self.exposure_terms)

    def gradient(self, factor: Floats, own: Array) -> tuple[Floats, Floats | float]:
        """The gradient of a sum whose slope in each row's η is `factor`.

        It has a part for the slopes, and for each row the part of its stratum's intercept, which
        is already divided by that intercept's information.
        """
        slopes = np.concatenate([self.design.columns @ factor, own @ factor])
        if (stratum := self.design.stratum) is None:
            return slopes, 0.0
        totals = np.bincount(stratum, factor, self.design.n_strata)
        direct = (totals * self.inverse_information.stratum_inverse)[stratum]
        return slopes - totals @ self.inverse_information.stratum_centre, direct

    @cached_property
    def at_equal_risks(self) -> InverseInformation:
        """What the terms could tell if all rows had one risk: this shows collinearity alone."""
        if self.inverse_information.rank == len(self.slopes) + self.design.n_strata:
            return self.inverse_information
        batch = Batch(self.cases[None], self.known[None], self.exposure_terms[None])
        zeros = 0 * self.slopes[None], 0 * self.intercepts[None]
        sums = evaluate(self.design, self.link, batch, *zeros)
        inverse = _invert(sums, _Totals.of(self.design, batch).spread, self.weights.sum()[None])
        return InverseInformation(*(part[0] for part in inverse))

    def _combine(self, slopes: Floats, intercepts: Floats, own: Array) -> Floats:
        p = self.design.n_terms
        total: Floats = slopes[:p] @ self.design.columns
        for slope, term in zip(slopes[p:], own, strict=True):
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
        for events, known, own in zip(*batch, strict=True):
            weights = design.weights * known
            people, cases, terms = weights.sum(), weights * events, own.astype(np.float64)
            squares = (terms if own.dtype == bool else terms**2) @ weights / people
            strata = np.empty((2, 0)) if into is None else (into @ weights, into @ cases)
            sums = np.concatenate([design.columns @ cases, terms @ cases])
            spread = np.append(np.ones(design.n_terms), np.where(squares > 0, squares, 1) ** 0.5)
            totals.append((people, cases.sum(), sums, spread, *strata))
        return cls(*map(np.array, zip(*totals, strict=True)))


def fit(design: Design, link: Link, batch: Batch, start: Fit | None = None) -> list[Fit]:
    """`start` is a fit of the shared terms to the same outcome, which saves a few steps."""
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
        converged = rose & (size < _TOLERANCE)

        for i in np.flatnonzero(converged | (turn == MAX_STEPS)):
            own = InverseInformation(*(part[i] for part in inverse))
            ends = slopes[i] + new_step[i], intercepts[i] + new_shift[i]
            fits[models[i]] = Fit(design, link, *batch.take(models[i]), *ends, own, converged[i])
        if converged.all():
            break

        # The exponential makes a long step far too long. If the likelihood falls, go half back.
        reach = abs(np.hstack([new_step[:, p:], new_shift])).max(axis=1, initial=0)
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
    intercepts, overall = (np.nan_to_num(link.predictor(x)).clip(-_FAR, _FAR) for x in risks)
    if start is not None and start.converged:
        slopes[:, :p], intercepts[:] = start.slopes[:p], start.intercepts
    elif design.stratum is None:
        slopes[:, 0] = overall
    if batch.exposure_terms.dtype == bool:  # a level with no cases need not creep there
        slopes[:, p:][totals.of_cases[:, p:] == 0] = -_FAR
    return slopes, intercepts


def _invert(sums: Sums, spread: Floats, scale: Floats) -> InverseInformation:
    floor = _NO_INFORMATION * scale[:, None]
    sums = Sums(*(np.nan_to_num(each, posinf=0, neginf=0) for each in sums))  # after a step too far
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
    """The step of the slopes, and that of the strata's intercepts, which are solved for."""
    stratum_score = totals.stratum_cases - sums.stratum_mean
    absorbed = np.einsum("ms,mst->mt", stratum_score, inverse.stratum_centre)
    step = np.einsum("mtu,mu->mt", inverse.matrix, totals.of_cases - sums.mean - absorbed)
    carried = np.einsum("mst,mt->ms", inverse.stratum_centre, step)
    return step, stratum_score * inverse.stratum_inverse - carried
