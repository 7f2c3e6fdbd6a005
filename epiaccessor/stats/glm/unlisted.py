"""What the many people without a rare exposure add to a model that lists only the other rows.

Each of their sums is that of everyone, less that of the listed rows as if they were unexposed.
Wherever a bound cannot show an answer to be right, `NeedsAllRows` is raised.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.cross_products import Direction
from epiaccessor.stats.glm.expansion import NO_RISK, Expansion, ListedRows, SumsOfEveryone
from epiaccessor.stats.glm.newton import InverseInformation

# The most by which the series may err: in a log ratio, and as a share of a variance.
TOLERANCE = 2e-7


class NeedsAllRows(Exception):
    """Sums over the unlisted rows cannot give this answer, so the model must be fitted in full."""


def require(holds: object) -> None:
    if not holds:
        raise NeedsAllRows


class UnlistedPart(NamedTuple):
    """The unlisted rows' sums for one estimate, which one more event in a row moves by a."""

    direction: Direction | None = None  # gives each row's a
    seen: float = 0.0  # Σ w·a²·(y − μ)², their part of the sandwich variance
    expected: float = 0.0  # Σ w·a²·μ, their part of the model's own variance


class UnlistedScore(NamedTuple):
    """The unlisted rows' part in a score `Σ w·g·(y − μ)`."""

    variance: float = 0.0  # Σ w·g²·μ·(1 − μ/trials)
    expected: float = 0.0  # Σ w·g²·μ, the variance of Poisson counts
    largest_g: float = 0.0  # an upper bound

    def times(self, factor: float) -> "UnlistedScore":
        """Return their part if every g is multiplied by a factor."""
        squared = factor**2
        return UnlistedScore(
            self.variance * squared, self.expected * squared, self.largest_g * factor
        )


@dataclass(frozen=True, eq=False)
class Unlisted:
    """The sums of one fitted model over the rows that it does not list."""

    expansion: Expansion
    change: Direction  # of the coefficients, from the model without the exposure
    everyone: SumsOfEveryone
    listed: ListedRows
    inverse: InverseInformation
    lost_rank: int  # the covariate terms that are not identified because they have no cases

    def part_in(self, direction: Direction, seen: float, expected: float) -> UnlistedPart:
        """Return their part in an estimate's variances, of which the listed rows' are given."""
        direction = self._of_covariates(direction)
        squares = self._listed_squares(direction)
        residuals = self.listed.cases - self._means
        part = UnlistedPart(
            direction,
            seen=self.everyone.squared_residuals.along(direction) - float(squares @ residuals**2),
            expected=self.everyone.means.along(direction) - float(squares @ self._means),
        )
        # The information enters the sandwich twice, and the squared residuals once.
        of_information = self.everyone.error_of_means.along(direction)
        of_squares = self.everyone.error_of_squares.along(direction)
        error = 2 * of_information / np.float64(expected + part.expected)
        error += of_squares / np.float64(seen + part.seen)
        require(abs(error) <= TOLERANCE)
        require(self._error_of_score(of_information) <= TOLERANCE)
        return part

    def part_in_score(self, direction: Direction, trials: int, of_listed: float) -> UnlistedScore:
        """The direction gives each row's g, and `of_listed` is the listed rows' variance."""
        squares = self._listed_squares(direction)
        squared_means = self.everyone.squared_means.along(direction)
        expected = self.everyone.means.along(direction) - float(squares @ self._means)
        variance = expected - (squared_means - float(squares @ self._means**2)) / trials
        of_information = self.everyone.error_of_means.along(direction)
        error = of_information + self.everyone.error_of_squares.along(direction)
        if trials == 1 and self._largest_means.max() > 1:
            is_ordinary = ~self.expansion.is_outlying[self.listed.places]
            overshoot = self.listed.means * (self.listed.means - 1).clip(0) * is_ordinary
            variance += self.expansion.overshoot.along(direction) - float(squares @ overshoot)
            largest_move = self._reach + abs(self.change.intercepts).max()
            error += 3 * np.expm1(largest_move) * squared_means

        whole = of_listed + variance
        require(error <= TOLERANCE * whole)
        require(self._error_of_score(of_information) <= TOLERANCE * math.sqrt(abs(whole)))
        through_slopes = np.linalg.norm(direction.slopes) * self.expansion.longest_row
        largest_g = abs(direction.intercepts).max() + through_slopes
        return UnlistedScore(variance, expected, float(largest_g))

    @property
    def n_at_risk(self) -> float:
        """The people whose mean is not 0."""
        at_risk = self.listed.means > NO_RISK
        return float(self.expansion.n_at_risk - self.listed.weights @ at_risk)

    @property
    def events_expected(self) -> float:
        return float(self.everyone.means.total[0, 0] - self.listed.weights @ self._means)

    @property
    def squared_residuals(self) -> float:
        of_everyone = self.everyone.squared_residuals.total[0, 0]
        require(self.everyone.error_of_squares.total[0, 0] <= TOLERANCE * of_everyone)
        return float(of_everyone - self.listed.weights @ (self.listed.cases - self._means) ** 2)

    def has_mean_above(self, limit: float) -> bool:
        """Whether any row's mean passes the limit. Only those that were highest can have."""
        if self._largest_means.max() <= limit:
            return False
        riskiest = self.expansion.riskiest
        above = riskiest.places[riskiest.means_after(self.change) > limit]
        if len(above) > self.listed.n_rows or not np.isin(above, self.listed.places).all():
            return True
        require(riskiest.means.min() * self._growth.max() <= limit)
        return False

    @cached_property
    def most_leverage(self) -> float:
        """An upper bound on the leverage of any of these people."""
        p = self.expansion.design.n_terms
        matrix = self.inverse.matrix
        centres = self.inverse.stratum_centre
        largest_eigenvalue = abs(matrix[:p, :p]).sum(axis=1).max(initial=0)  # at most
        of_row = np.sqrt(largest_eigenvalue) * self.expansion.longest_row
        of_centres = np.sqrt(abs(((centres @ matrix) * centres).sum(axis=1)))
        per_event = (of_row + of_centres) ** 2 + self.inverse.stratum_inverse
        return float((per_event * self._largest_means).max())

    def lost_to_leverage(self, part: UnlistedPart) -> UnlistedPart:
        """Bound what these people's leverages h would add to an estimate's two variances.

        That is each sum with `h/(1 − h)` as a further weight. With `h = μ·z'Vz`, it is a sum of
        fourth moments, because `(y − μ)² ≤ y² + μ²`.
        """
        assert part.direction is not None
        require(self.most_leverage < 1)
        expansion = self.expansion
        n_strata = expansion.design.n_strata
        p = expansion.design.n_terms
        V = self.inverse.in_each_stratum(p)

        a = np.empty((n_strata, 1 + p))
        a[:, 0] = part.direction.intercepts
        a[:, 1:] = part.direction.slopes
        squared = a[:, :, None] * a[:, None, :]
        of_means = expansion.of_squared_means.of_ordinary.of_quadratics(V, squared)
        of_means *= self._growth**2
        of_cases = expansion.of_means_by_cases.of_ordinary.of_quadratics(V, squared)
        of_cases *= self._growth
        seen = expansion.most_events * of_cases.sum() + self._largest_means @ of_means
        stretch = 1 / (1 - self.most_leverage)
        return UnlistedPart(seen=stretch * seen, expected=stretch * of_means.sum())

    def _error_of_score(self, of_information: float) -> float:
        """Bound the remainder of `Σ w·a·μ`, whose series has one more term than the information's.

        It is at most R/4 times `Σ w·|a|·e`, where e bounds a row's remainder in the information.
        Cauchy and Schwarz' inequality bounds that sum by those of a²·e and of e.
        """
        of_everyone = self.everyone.error_of_means.total[0, 0]
        return float(self._reach / 4 * np.sqrt(abs(of_information * of_everyone)))

    def _listed_squares(self, direction: Direction) -> Floats:
        return np.asarray(self.listed.weights * self.listed.terms.values(direction) ** 2)

    def _of_covariates(self, direction: Direction) -> Direction:
        """Drop the exposure's slope, since its term is 0 in these rows."""
        return Direction(direction.slopes[: self.expansion.design.n_terms], direction.intercepts)

    @cached_property
    def _reach(self) -> float:
        return float(self.expansion.reach(self.change))

    @cached_property
    def _growth(self) -> Floats:
        """For each stratum, the largest factor by which a row's mean can have risen."""
        return np.asarray(np.exp(self.change.intercepts + self._reach))

    @cached_property
    def _largest_means(self) -> Floats:
        return self.expansion.largest_means * self._growth

    @cached_property
    def _means(self) -> Floats:
        return self.listed.means_after(self.change)
