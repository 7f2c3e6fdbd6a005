"""One logistic model's log-likelihood, as a function that can be maximised and profiled.

It may be a sum over all the rows, a series with a few listed rows, or conditional on matched sets.
The steps are always those of `newton.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats.glm import newton
from epiaccessor.stats.glm.cross_products import Direction
from epiaccessor.stats.glm.fit import MAX_STEPS, Fit
from epiaccessor.stats.glm.links import Moments
from epiaccessor.stats.glm.newton import Form, InverseInformation, Solution, Sums, Totals

Coefficients = Direction


class Likelihood(ABC):
    """Its arrays have no axis of models. The exposure's terms follow those of the covariates."""

    n_covariate_terms: int
    totals: Totals
    start: Coefficients  # finite, and near the maximum if that is known

    @abstractmethod
    def sums(self, at: Coefficients) -> Sums: ...

    @cached_property
    def at_equal_risks(self) -> InverseInformation:
        """The inverse information if all rows had one risk. Only collinearity lowers its rank."""
        zeros = Coefficients(0 * self.start.slopes, 0 * self.start.intercepts)
        return self.inverse_of(self.sums(zeros))

    def inverse_of(self, sums: Sums) -> InverseInformation:
        as_batch = Sums(*(part[None] for part in sums))
        inverse = newton.invert(as_batch, self.totals.spread[None], self.totals.scale[None])
        return inverse.of_model(0)

    def vouch_for(self, solution: Solution, with_determinant: bool) -> None:  # noqa: B027
        """Raise `NeedsAllRows` if the sums are not exact enough there. By default they are exact.

        `with_determinant` says that the answer also rests on the determinant of the information.
        """


class Task(NamedTuple):
    """A maximum that is sought. One term may be held at its starting value."""

    likelihood: Likelihood
    start: Coefficients
    held: int | None = None


def maxima(
    tasks: Sequence[Task], max_steps: int = MAX_STEPS, small_gain: float = 0.0
) -> list[Solution]:
    """Do some tasks together. Their models must have the same numbers of terms and strata."""
    totals = Totals(*map(np.array, zip(*(task.likelihood.totals for task in tasks), strict=True)))
    slopes = np.array([task.start.slopes for task in tasks])
    intercepts = np.array([task.start.intercepts for task in tasks])
    return newton.maximise(_Tasks(tasks), totals, slopes, intercepts, max_steps, small_gain)


class _Tasks(NamedTuple):
    tasks: Sequence[Task]

    @property
    def form(self) -> Form:
        return Form(self.tasks[0].likelihood.n_covariate_terms, is_poisson=False, has_levels=False)

    def take(self, models: Mask) -> "_Tasks":
        return _Tasks([self.tasks[i] for i in np.flatnonzero(models).tolist()])

    def sums(self, slopes: Floats, intercepts: Floats) -> Sums:
        found = []
        for i, task in enumerate(self.tasks):
            found.append(task.likelihood.sums(Coefficients(slopes[i], intercepts[i])))
        sums = Sums(*map(np.array, zip(*found, strict=True)))
        for i, task in enumerate(self.tasks):
            if task.held is not None:  # Newton's step leaves out a term that has no information.
                sums.information[i, task.held] = 0
                sums.information[i, :, task.held] = 0
                sums.stratum_information[i, :, 1 + task.held] = 0
        return sums


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOfLikelihood(Fit):
    """A fit whose likelihood is not the sum over its own rows, which serve only to be counted."""

    likelihood: Likelihood

    @cached_property
    def at_equal_risks(self) -> InverseInformation:
        if self.inverse_information.rank == len(self.slopes) + len(self.intercepts):
            return self.inverse_information
        return self.likelihood.at_equal_risks

    @cached_property
    def moments(self) -> Moments:
        raise TypeError("This fit gives its rows no risks. Use its likelihood.")
