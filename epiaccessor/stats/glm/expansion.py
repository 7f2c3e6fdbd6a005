"""Sums over everyone for any Poisson model that lies near the one without an exposure.

A rare exposure moves each row's η by a tiny u through the covariates' slopes, and by s through its
stratum's intercept. The row's mean μ becomes `μ·exp(s)·exp(u)`. With `1 + u + u²/2` in place of
exp(u), each sum of a model follows from fourth moments of the terms, which are computed once.

If no |u| is over R, each row's remainder is at most `u²·R·exp(R)/6`. The sum of those bounds
follows from the same moments, so every answer can be checked. A few outlying rows would make R
large, so they stay out of the moments, and every model lists them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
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

# A row is outlying if its squared length, or its mean, is so many times the average.
_LONG = 5
_HIGH = 15
_MOST_OUTLYING = 500  # of each kind, and at most a fiftieth of the rows


@dataclass(frozen=True, eq=False)
class ListedRows:
    """Some rows, with their means in the model without the exposure."""

    terms: SortedRows
    weights: Floats
    cases: Ints
    means: Floats

    @classmethod
    def of(cls, design: Design, places: Ints, weights: Floats, cases: Ints, means: Floats) -> Self:
        """Gather some rows, given the weights, cases and means of all."""
        terms = SortedRows.of(design, places)
        rows = terms.rows
        own_weights = weights.take(rows) if design.is_weighted else np.ones(len(rows))
        return cls(terms, own_weights, cases.take(rows), means.take(rows))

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


class _Sum:
    """One weighted sum of cross products, from moments and from the outlying rows themselves."""

    def __init__(
        self, ordinary: ListedRows, outlying: ListedRows, weight: Callable[[ListedRows], Floats]
    ) -> None:
        self.of_ordinary = FourthMoments(ordinary.terms, weight(ordinary))
        self._outlying = outlying
        self._weights = weight(outlying)

    def tilted(self, change: Direction) -> Tilted:
        approximate, second_order = self.of_ordinary.tilted(change)
        if self._outlying.n_rows:
            approximate += self._outlying.terms.tilted(self._weights, change)
        return Tilted(approximate, second_order)


class Expansion:
    """The moments of one outcome's model. `weights` is 0 in the rows that it leaves out."""

    def __init__(self, design: Design, weights: Floats, cases: Ints, means: Floats) -> None:
        self.design = design
        self._weights = weights
        self._cases = cases
        self._means = means
        self.most_events = int(cases.max())
        self.n_at_risk = float(weights @ (means > NO_RISK))

        is_used = weights > 0
        is_outlying = are_long(design, is_used) | _are_far(means, is_used, _HIGH)
        self.is_outlying = is_outlying
        self.outlying = self.listed(np.flatnonzero(is_outlying))
        ordinary = self.listed(np.flatnonzero(is_used & ~is_outlying))
        ill = self.listed(ordinary.places[ordinary.cases > 0])
        self.of_means = _Sum(ordinary, self.outlying, lambda x: x.weighted_means)
        self.of_squared_means = _Sum(ordinary, self.outlying, lambda x: x.weighted_means * x.means)
        self.of_means_by_cases = _Sum(ill, self.outlying, lambda x: x.weighted_means * x.cases)

        # The bounds concern only the ordinary rows.
        self.longest_row = ordinary.terms.longest_row
        self.largest_means = ordinary.terms.in_each_stratum(np.maximum, ordinary.means)
        n_riskiest = min(_N_RISKIEST, ordinary.n_rows)
        riskiest = np.argpartition(ordinary.means, -n_riskiest)[-n_riskiest:]
        self.riskiest = self.listed(ordinary.places[riskiest])

        ill = self.listed(np.flatnonzero(is_used & (cases > 0)))
        self.of_cases = ill.of_cases
        self._squared_cases = ill.terms.cross_products(ill.weights * ill.cases * ill.cases)
        # A risk's variance is μ − μ², but 0 where a fitted risk has passed 1.
        over_1 = self.listed(np.flatnonzero(is_used & ~is_outlying & (means > 1)))
        self.overshoot = over_1.terms.cross_products(over_1.weighted_means * (over_1.means - 1))

    def listed(self, places: Ints) -> ListedRows:
        """Gather some of the rows that the model uses."""
        return ListedRows.of(self.design, places, self._weights, self._cases, self._means)

    def reach(self, change: Direction) -> Floats:
        """Bound any row's |u|, for each of a batch's changes of the coefficients."""
        return np.asarray(np.linalg.norm(change.slopes, axis=-1) * self.longest_row)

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


def are_long(design: Design, is_used: Mask) -> Mask:
    """Mark the rows whose terms are outlying."""
    return _are_far(np.einsum("tr,tr->r", design.columns, design.columns), is_used, _LONG)


def _are_far(values: Floats, is_used: Mask, factor: float) -> Mask:
    """Mark the rows with the largest values, of those that are far above the average."""
    is_far = is_used & (values > factor * (1e-9 + values.mean(where=is_used)))
    most = min(_MOST_OUTLYING, int(is_used.sum()) // 50)
    rows = np.flatnonzero(is_far)
    is_far[rows[np.argsort(-values[rows], kind="stable")[most:]]] = False
    return np.asarray(is_far)


def _remainder(sums: Tilted, reach: Floats) -> CrossProducts:
    """Bound what the series leaves out, by Lagrange's form of the remainder."""
    return sums.second_order.times(reach * np.exp(reach) / 6)
