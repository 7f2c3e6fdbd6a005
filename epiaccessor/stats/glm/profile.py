"""Intervals and tests from the profile of a logistic likelihood, for data too thin for Wald's.

The profile at b is the highest log-likelihood l(b) of the models in which one coefficient is b.
Its signed root `r = ±√(2·(l(β) − l(b)))` is nearly normal, and its square is the likelihood-ratio
statistic. With a penalty, the determinant is always that of the whole model's information.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm import newton
from epiaccessor.stats.glm.likelihood import Coefficients, Likelihood, Task, maxima
from epiaccessor.stats.glm.newton import Solution

_MAX_TRIALS = 60  # in the search for one limit
_LAST_MOVE = 1e-5  # The secant method leaves an error far smaller than its last move.
# A profile's height errs by only the square of the error in the other coefficients.
_SMALL_GAIN = 1e-8
_MAX_STEPS_IF_SHIFTED = 60  # A shifted likelihood that needs more has no maximum.


class Side(NamedTuple):
    """One limit of one term. The sign is −1 for the lower limit."""

    term: int
    sign: int


@dataclass(frozen=True)
class Profile:
    """A likelihood with its maximum. A term is numbered among those of the exposure."""

    likelihood: Likelihood
    top: Solution
    # If the likelihood has a continuity correction, the distance between the possible totals
    lattice: float = 0.0

    @classmethod
    def of(cls, likelihood: Likelihood) -> Self:
        (top,) = maxima([Task(likelihood, likelihood.start)])
        likelihood.vouch_for(top, with_determinant=False)
        return cls(likelihood, top)

    @classmethod
    def corrected(cls, likelihood: Likelihood, term: int, sign: int, lattice: float) -> Self:
        """Move the cases' total of a term half a step against the sign of its coefficient.

        The roots are then Skovgaard's (1987), whose tails are nearly those of the exact
        conditional test. They exist under separation too.
        """
        of_cases = likelihood.totals.of_cases.copy()
        of_cases[likelihood.n_covariate_terms + term] -= sign * lattice / 2
        shifted = copy.copy(likelihood)
        shifted.totals = likelihood.totals._replace(of_cases=of_cases)
        (top,) = maxima([Task(shifted, shifted.start)], _MAX_STEPS_IF_SHIFTED)
        shifted.vouch_for(top, with_determinant=True)
        return cls(shifted, top, lattice)

    def estimate(self, term: int) -> float:
        place = self._place(term)
        if not self.top.converged or self.top.inverse_information.unknown[place]:
            return math.nan
        return float(self.top.slopes[place])

    def error(self, term: int) -> float:
        place = self._place(term)
        return math.sqrt(self.top.inverse_information.matrix[place, place])

    def roots_at_zero(self, terms: Sequence[int]) -> list[float]:
        """Return each term's signed root for the hypothesis that its coefficient is 0."""
        found = self._maxima([self._task(self.top, term, 0.0) for term in terms])
        for solution in found:
            self.likelihood.vouch_for(solution, with_determinant=True)
        return [self._root(term, solution) for term, solution in zip(terms, found, strict=True)]

    def limits(self, sides: Sequence[Side], z: float) -> list[float]:
        """Find, for all the sides together, the coefficients at which the root reaches z."""
        searches = {}
        for side in sides:
            unit = self.likelihood.totals.unit[self._place(side.term)]
            searches[side] = _Search(self.top, z * self.error(side.term), unit)
        limits = dict.fromkeys(sides, math.nan)
        for _ in range(_MAX_TRIALS):
            if not searches:
                break
            tasks = []
            for side, search in searches.items():
                trial = self.estimate(side.term) + side.sign * search.distance
                tasks.append(self._task(search.nearest, side.term, trial))
            for side, solution in zip(list(searches), self._maxima(tasks), strict=True):
                search = searches[side]
                search.advance(solution, -side.sign * self._root(side.term, solution), z)
                if search.is_over:
                    self.likelihood.vouch_for(solution, with_determinant=True)
                    limits[side] = self.estimate(side.term) + side.sign * search.distance
                    del searches[side]
        return list(limits.values())

    def _place(self, term: int) -> int:
        return self.likelihood.n_covariate_terms + term

    def _task(self, near: Solution, term: int, value: float) -> Task:
        """Start from a known maximum, and move the others as they go with this coefficient."""
        place = self._place(term)
        inverse = self.top.inverse_information
        move = inverse.matrix[place] / inverse.matrix[place, place] * (value - near.slopes[place])
        start = Coefficients(near.slopes + move, near.intercepts - inverse.stratum_centre @ move)
        return Task(self.likelihood, start, held=place)

    def _maxima(self, tasks: Sequence[Task]) -> list[Solution]:
        """Skovgaard's root needs the determinant at the maximum itself, and not only its height."""
        return maxima(tasks, small_gain=0.0 if self.lattice else _SMALL_GAIN)

    def _root(self, term: int, held: Solution) -> float:
        if not held.converged:
            return math.nan
        place = self._place(term)
        distance = self.top.slopes[place] - held.slopes[place]
        drop = max(self.top.log_likelihood - held.log_likelihood, 0)
        r = math.copysign(math.sqrt(2 * drop), distance)
        whole = self.top.inverse_information
        others = held.inverse_information
        if not self.lattice or abs(r) < 0.01 or whole.rank != others.rank + 1:
            return r
        # r* = r + ln(u/r)/r, where u is Wald's statistic with the information that is conditional
        information = np.exp(whole.log_determinant - others.log_determinant)
        information *= self.likelihood.totals.spread[place] ** 2
        u = 2 * np.sinh(distance * self.lattice / 2) / self.lattice * np.sqrt(information)
        return float(r + np.log(u / r) / r)


class _Search:
    """The secant method, kept between the distances that are known to be too short and too long."""

    def __init__(self, top: Solution, distance: float, unit: float) -> None:
        self.nearest = top
        self.distance = min(distance, newton.LIMIT / 4 / unit)
        self.is_over = False
        self._unit = unit
        self._too_short = 0.0
        self._too_long = math.inf
        self._last = 0.0, 0.0

    def advance(self, solution: Solution, root: float, z: float) -> None:
        """Take the root at the present distance, and choose the next distance."""
        if root < z:
            self._too_short = self.distance
        else:  # A distance at which the fit failed counts as too long too.
            self._too_long = self.distance
        following = math.nan
        if math.isfinite(root):
            last_distance, last_root = self._last
            slope = np.float64(root - last_root) / (self.distance - last_distance)
            following = self.distance + (z - root) / slope
            self._last = self.distance, root
            self.nearest = solution

        furthest = min(self._too_long, 3 * self.distance)
        if self._too_short <= following <= furthest:
            self.is_over = abs(following - self.distance) * self._unit < _LAST_MOVE
        else:
            following = (self._too_short + furthest) / 2
        self.distance = following
        if self._too_short * self._unit > newton.LIMIT:
            self.distance = math.inf
            self.is_over = True


def two_sided(root: float) -> float:
    """Return twice the normal tail above a root, or 1 if the root is negative."""
    return float(np.minimum(2 * scipy.special.ndtr(-root), 1))


def scores_at_common_value(
    likelihoods: Sequence[Likelihood], term: int
) -> tuple[float, Floats, Floats]:
    """Fit one coefficient to several models, which each keep their own other coefficients.

    Return it, and each model's score and information there. They need no cases in an arm.
    """
    place = likelihoods[0].n_covariate_terms + term
    starts = [likelihood.start for likelihood in likelihoods]
    common = 0.0
    for _ in range(_MAX_TRIALS):
        tasks = []
        for likelihood, start in zip(likelihoods, starts, strict=True):
            slopes = start.slopes.copy()
            slopes[place] = common
            tasks.append(Task(likelihood, Coefficients(slopes, start.intercepts), held=place))
        starts = [Coefficients(found.slopes, found.intercepts) for found in maxima(tasks)]
        parts = [_score(x, at, place) for x, at in zip(likelihoods, starts, strict=True)]
        scores, information = np.array(parts).T
        step = scores.sum() / information.sum()
        if math.isnan(step) or abs(step) < _LAST_MOVE:  # A value of ±∞ leaves no information.
            break
        common += np.clip(step, -1, 1)
    return common, scores, information


def _score(likelihood: Likelihood, at: Coefficients, place: int) -> tuple[float, float]:
    """Return one term's score, and the information on it that the other terms leave."""
    sums = likelihood.sums(at)
    inverse = likelihood.inverse_of(sums)
    if inverse.unknown[place]:
        return 0.0, 0.0
    score = likelihood.totals.of_cases[place] - sums.mean[place]
    return float(score), float(1 / inverse.matrix[place, place])
