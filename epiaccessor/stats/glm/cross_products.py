"""Weighted sums of the products of a design's terms, two at a time and four at a time.

A row has the terms z = (1, x). The 1 stands for the intercept of the row's absorbed stratum.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.sums import gram, sums_in_strata

_CHUNK_VALUES = 2**16  # pairs of terms × rows, so that their products stay in the cache


class Direction(NamedTuple):
    """Coefficients that give each row a value: its terms times the slopes, plus an intercept."""

    slopes: Floats
    intercepts: Floats  # of the absorbed strata


@dataclass(frozen=True, slots=True)
class CrossProducts:
    """The sum `Σ w·z·z'`. For a batch of models, each array has an axis of models first."""

    total: Floats  # (1 + terms, 1 + terms), over all the strata
    of_strata: Floats  # (strata, 1 + terms): Σ w·z in each stratum

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        totals = np.array([part.total for part in parts])
        return cls(totals, np.array([part.of_strata for part in parts]))

    def of_model(self, model: int) -> "CrossProducts":
        return CrossProducts(self.total[model], self.of_strata[model])

    def __add__(self, other: "CrossProducts") -> "CrossProducts":
        return CrossProducts(self.total + other.total, self.of_strata + other.of_strata)

    def __sub__(self, other: "CrossProducts") -> "CrossProducts":
        return CrossProducts(self.total - other.total, self.of_strata - other.of_strata)

    def times(self, factor: Floats | float) -> "CrossProducts":
        """Multiply by a number, or by one for each model."""
        each = np.asarray(factor)[..., None, None]
        return CrossProducts(self.total * each, self.of_strata * each)

    def along(self, direction: Direction) -> float:
        """Return `Σ w·a²`, where a is a row's value in the direction."""
        slopes, intercepts = direction
        in_strata = 2 * (self.of_strata[:, 1:] @ slopes) + self.of_strata[:, 0] * intercepts
        return float(slopes @ self.total[1:, 1:] @ slopes + intercepts @ in_strata)


class SortedRows(NamedTuple):
    """Some rows of a design that absorbs its intercepts, in runs that each lie in one stratum."""

    rows: Ints  # their places in the design
    z: Floats  # (1 + terms, rows)
    stratum: Ints
    n_strata: int
    starts: Ints  # the first row of each run

    @classmethod
    def of(cls, design: Design, rows: Ints) -> Self:
        assert design.stratum is not None
        order, stratum, starts = _runs(design.stratum, rows, design.n_strata)
        z = np.empty((1 + design.n_terms, len(rows)))
        z[0] = 1
        z[1:] = design.rows.take(order, axis=0).T
        return cls(order, z, stratum, design.n_strata, starts)

    @classmethod
    def of_terms(cls, terms: Floats, stratum_of_row: Ints, n_strata: int) -> Self:
        """Take all the rows of some terms, which have the shape (terms, rows)."""
        order, stratum, starts = _runs(stratum_of_row, np.arange(len(stratum_of_row)), n_strata)
        z = np.empty((1 + len(terms), len(order)))
        z[0] = 1
        z[1:] = terms if n_strata == 1 else terms[:, order]
        return cls(order, z, stratum, n_strata, starts)

    def followed_by(self, other: Self) -> Self:
        return self._replace(
            rows=np.concatenate([self.rows, other.rows]),
            z=np.hstack([self.z, other.z]),
            stratum=np.concatenate([self.stratum, other.stratum]),
            starts=np.concatenate([self.starts, other.starts + len(self.rows)]),
        )

    @property
    def longest_row(self) -> float:
        """The greatest length of any row's terms, without the 1."""
        return float(np.sqrt(np.einsum("tr,tr->r", self.z[1:], self.z[1:]).max(initial=0)))

    def values(self, direction: Direction) -> Floats:
        """Return each row's value in a direction."""
        values: Floats = direction.slopes @ self.z[1:]
        if self.n_strata == 1:
            values += direction.intercepts[0]
        else:
            values += direction.intercepts.take(self.stratum)
        return values

    def cross_products(self, weights: Floats) -> CrossProducts:
        weighted = self.z * weights
        total = weighted @ self.z.T
        if self.n_strata == 1:
            return CrossProducts(total, total[:1])
        return CrossProducts(total, self.in_each_stratum(np.add, weighted).T)

    def tilted(self, weights: Floats, change: Direction) -> CrossProducts:
        """Return the exact sums of a batch of models, after their coefficients have changed."""
        moves = change.slopes @ self.z[1:] + change.intercepts[:, self.stratum]
        moved = weights * np.exp(moves)
        total = gram(self.z, moved)
        if self.n_strata == 1:
            return CrossProducts(total, total[:, :1])
        return CrossProducts(total, sums_in_strata(self.stratum, self.n_strata, self.z, moved))

    def in_each_stratum(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce the last axis from rows to strata, which must each have one run or none."""
        reduced = np.zeros((*values.shape[:-1], self.n_strata))
        if len(self.starts):
            present = self.stratum[self.starts]
            reduced[..., present] = operation.reduceat(values, self.starts, axis=-1)
        return reduced


def _runs(stratum_of_row: Ints, rows: Ints, n_strata: int) -> tuple[Ints, Ints, Ints]:
    """Sort some rows by stratum. Return them, their strata, and the place where each run starts."""
    if n_strata == 1:
        stratum = np.zeros(len(rows), dtype=np.intp)
        return rows, stratum, stratum[:1]
    narrow = stratum_of_row.take(rows).astype(np.min_scalar_type(n_strata))
    order = np.argsort(narrow, kind="stable")  # Narrow numbers are sorted in linear time.
    stratum = narrow[order].astype(np.intp)
    return rows[order], stratum, np.flatnonzero(np.diff(stratum, prepend=-1))


class Tilted(NamedTuple):
    """A batch's sums `Σ w·exp(s + u)·z·z'`, after each row's u and each stratum's s moved η."""

    approximate: CrossProducts  # with 1 + u + u²/2 in place of exp(u)
    second_order: CrossProducts  # with u² in place of exp(u), which bounds what is left out


class FourthMoments:
    """Each stratum's weighted sums of the products of any two pairs of terms."""

    def __init__(self, rows: SortedRows, weights: Floats) -> None:
        self._size = len(rows.z)
        n_pairs = count_pairs(self._size)
        self._sums = np.zeros((n_pairs, rows.n_strata, n_pairs))
        ends = np.append(rows.starts[1:], len(weights))
        step = max(_CHUNK_VALUES // n_pairs, n_pairs)
        # A pair's products are scaled by √w, because a matrix times its own transpose is quicker.
        scaled = rows.z * np.sqrt(np.sqrt(abs(weights)))
        for first, end in zip(rows.starts, ends, strict=False):
            for start in range(first, end, step):
                chunk = slice(start, min(start + step, end))
                products = _products_of_pairs(scaled[:, chunk])
                sums = products @ products.T
                if weights[chunk].min() < 0:
                    negative = products[:, weights[chunk] < 0]
                    sums -= 2 * (negative @ negative.T)
                self._sums[:, rows.stratum[first]] += sums

    @staticmethod
    def bytes_needed(design: Design) -> int:
        return 8 * design.n_strata * count_pairs(1 + design.n_terms) ** 2

    def tilted(self, change: Direction) -> Tilted:
        """Return the sums of a batch of models, whose coefficients have each changed a little."""
        n_models = len(change.slopes)
        u = np.hstack([np.zeros((n_models, 1)), change.slopes])
        squared = _on_pairs(u[:, :, None] * u[:, None, :])
        series = squared / 2
        series[:, : self._size] += u  # The first pairs are 1 times each term.
        series[:, 0] = 1
        factors = np.exp(change.intercepts)
        return Tilted(self._weighted_by(series, factors), self._weighted_by(squared, factors))

    def of_quadratics(self, first: Floats, second: Floats) -> Floats:
        """Return each stratum's `Σ w·(z'Az)·(z'Bz)`, given a symmetric A and B for each."""
        with_first = _on_pairs(first)[:, None] @ self._sums.transpose(1, 0, 2)
        return np.asarray((with_first[:, 0] * _on_pairs(second)).sum(axis=1))

    def times(self, quadratic: Floats) -> Floats:
        """Return each stratum's `Σ w·(z'Az)·z·z'`, given a symmetric A for each."""
        sums = _on_pairs(quadratic)[:, None] @ self._sums.transpose(1, 0, 2)
        return np.asarray(sums[:, 0][:, _places_of_pairs(self._size)])

    def _weighted_by(self, polynomials: Floats, factors: Floats) -> CrossProducts:
        """Weight each row by a model's polynomial of its terms, and by its stratum's factor."""
        n_pairs, n_strata, _ = self._sums.shape
        sums = (polynomials @ self._sums.reshape(n_pairs, -1)).reshape(-1, n_strata, n_pairs)
        total = (factors[:, None] @ sums)[:, 0]
        of_strata = sums[:, :, : self._size] * factors[:, :, None]
        return CrossProducts(total[:, _places_of_pairs(self._size)], of_strata)


def count_pairs(n_terms: int) -> int:
    """Count the pairs of some terms, a term with itself included."""
    return n_terms * (n_terms + 1) // 2


def _products_of_pairs(z: Floats) -> Floats:
    """Multiply the terms two at a time, in the order of a matrix's upper triangle."""
    products = np.empty((count_pairs(len(z)), z.shape[1]))
    start = 0
    for term in range(len(z)):
        end = start + len(z) - term
        np.multiply(z[term:], z[term], out=products[start:end])
        start = end
    return products


def _on_pairs(matrices: Floats) -> Floats:
    """Write each quadratic form `z'Az` as the coefficients of the pairs' products."""
    first, second = _pairs(matrices.shape[-1])
    return np.asarray(matrices[:, first, second] * np.where(first == second, 1, 2))


@cache
def _pairs(n_terms: int) -> tuple[Ints, Ints]:
    return np.triu_indices(n_terms)


@cache
def _places_of_pairs(n_terms: int) -> Ints:
    """Return the number of the pair for each cell of a symmetric matrix."""
    first, second = _pairs(n_terms)
    places = np.empty((n_terms, n_terms), dtype=np.intp)
    places[first, second] = np.arange(len(first))
    places[second, first] = np.arange(len(first))
    return places
