"""Sums over everyone for any Poisson model that lies near the one without an exposure.

A rare exposure moves each row's η by a tiny u through the covariates' slopes, and by s through its
stratum's intercept. The row's mean μ becomes `μ·exp(s)·exp(u)`. With `1 + u + u²/2` in place of
exp(u), each sum of a model follows from fourth moments of the terms, which are computed once.

If no |u| is over R, each row's remainder is at most `u²·R·exp(R)/6`. The sum of those bounds
follows from the same moments, so every answer can be checked.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.cross_products import (
    CrossProducts,
    Direction,
    FourthMoments,
    SortedRows,
    Tilted,
)
from epiaccessor.stats.glm.design import Design

NO_RISK = 1e-9  # A row with a smaller mean is one that the model fits perfectly.
_N_RISKIEST = 256


@dataclass(frozen=True, eq=False)
class ListedRows:
    """Some rows, with their means in the model without the exposure."""

    terms: SortedRows
    weights: Floats
    cases: Ints
    means: Floats

    @property
    def places(self) -> Ints:
        return self.terms.rows

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @cached_property
    def weighted_means(self) -> Floats:
        return self.weights * self.means

    @cached_property
    def n_events(self) -> float:
        return float(self.weights @ self.cases)

    @cached_property
    def of_cases(self) -> CrossProducts:
        return self.terms.cross_products(self.weights * self.cases)

    def means_after(self, change: Direction) -> Floats:
        """Return the means after a change of the coefficients, if nobody here were exposed."""
        return np.asarray(self.means * np.exp(self.terms.values(change)))

    def followed_by(self, other: "ListedRows") -> "ListedRows":
        return ListedRows(
            self.terms.followed_by(other.terms),
            np.concatenate([self.weights, other.weights]),
            np.concatenate([self.cases, other.cases]),
            np.concatenate([self.means, other.means]),
        )


class SumsOfEveryone(NamedTuple):
    """The weighted cross products of a model's rows, if nobody were exposed."""

    means: CrossProducts
    squared_means: CrossProducts
    squared_residuals: CrossProducts
    # The bounds on their remainders
    error_of_means: CrossProducts
    error_of_squares: CrossProducts

    def of_model(self, model: int) -> "SumsOfEveryone":
        return SumsOfEveryone(*(part.of_model(model) for part in self))


class Expansion:
    """The moments of one outcome's model. `weights` is 0 in the rows that it leaves out."""

    def __init__(self, design: Design, weights: Floats, cases: Ints, means: Floats) -> None:
        self.design = design
        self._weights = weights
        self._are_single = bool(weights.max() == 1 == weights.min(where=weights > 0, initial=1))
        self._cases = cases
        self._means = means
        self.most_events = int(cases.max())
        self.n_at_risk = float(weights @ (means > NO_RISK))

        used = self.listed(np.flatnonzero(weights))
        self.of_means = FourthMoments(used.terms, used.weighted_means)
        self.of_squared_means = FourthMoments(used.terms, used.weighted_means * used.means)
        self.largest_means = used.terms.in_each_stratum(np.maximum, used.means)
        n_riskiest = min(_N_RISKIEST, used.n_rows)
        riskiest = np.argpartition(used.means, -n_riskiest)[-n_riskiest:]
        self.riskiest = self.listed(used.places[riskiest])

        ill = self.listed(used.places[used.cases > 0])
        self.of_means_by_cases = FourthMoments(ill.terms, ill.weighted_means * ill.cases)
        self.of_cases = ill.of_cases
        self._squared_cases = ill.terms.cross_products(ill.weights * ill.cases * ill.cases)

        # A risk's variance is μ − μ², but 0 where a fitted risk has passed 1.
        over_1 = self.listed(used.places[used.means > 1])
        self.overshoot = over_1.terms.cross_products(over_1.weighted_means * (over_1.means - 1))

    def listed(self, places: Ints) -> ListedRows:
        """Gather some of the rows that the model uses."""
        terms = SortedRows.of(self.design, places)
        weights = np.ones(len(places)) if self._are_single else self._weights.take(terms.rows)
        cases = self._cases.take(terms.rows)
        return ListedRows(terms, weights, cases, self._means.take(terms.rows))

    def reach(self, change: Direction) -> Floats:
        """Bound any row's |u|, for each of a batch's changes of the coefficients."""
        return np.asarray(np.linalg.norm(change.slopes, axis=-1) * self.design.longest_row)

    def sums_at(self, change: Direction) -> SumsOfEveryone:
        """Return what the variances of a batch of models need, with `r² = y² − 2·y·μ + μ²`."""
        doubled = Direction(2 * change.slopes, 2 * change.intercepts)
        means = self.of_means.tilted(change)
        by_cases = self.of_means_by_cases.tilted(change)
        squared = self.of_squared_means.tilted(doubled)
        residuals = self._squared_cases - by_cases.approximate.times(2) + squared.approximate

        reach = self.reach(change)
        error_of_squares = _remainder(by_cases, reach).times(2) + _remainder(squared, 2 * reach)
        return SumsOfEveryone(
            means=means.approximate,
            squared_means=squared.approximate,
            squared_residuals=residuals,
            error_of_means=_remainder(means, reach),
            error_of_squares=error_of_squares,
        )


def _remainder(sums: Tilted, reach: Floats) -> CrossProducts:
    """Bound what the series leaves out, by Lagrange's form of the remainder."""
    return sums.second_order.times(reach * np.exp(reach) / 6)
