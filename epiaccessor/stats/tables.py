"""The border between data and statistics: four arrays of counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Tables:
    """2×2 tables, as arrays of shape (comparisons, strata).

    ============  =====  =========  =====
    .             cases  non-cases  total
    ============  =====  =========  =====
    exposed       a      b          n1
    unexposed     c      d          n0
    total         m      .          N
    ============  =====  =========  =====

    The counts are float64, because products of margins overflow int64. A comparison with fewer
    strata than the others is padded with empty ones.
    """

    a: Floats
    n1: Floats
    c: Floats
    n0: Floats

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, comparisons: Mask | Ints | slice) -> Self:
        return type(self)(*(counts[comparisons] for counts in self.counts))

    @property
    def counts(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.a, self.n1, self.c, self.n0

    @cached_property
    def b(self) -> Floats:
        return self.n1 - self.a

    @cached_property
    def d(self) -> Floats:
        return self.n0 - self.c

    @cached_property
    def m(self) -> Floats:
        return self.a + self.c

    @cached_property
    def N(self) -> Floats:
        """The stratum's size, or 1 for an empty one, whose terms are then 0/1 and not 0/0."""
        size = self.n1 + self.n0
        return np.where(size > 0, size, 1)

    @property
    def excess(self) -> Floats:
        """Observed minus expected `a`, given the margins."""
        return (self.a * self.d - self.b * self.c) / self.N

    @cached_property
    def null_variance(self) -> Floats:
        """The hypergeometric variance of `a`, given the margins and no association."""
        non_cases = self.b + self.d
        return self.n1 * self.n0 * self.m * non_cases / (self.N**2 * np.maximum(self.N - 1, 1))

    @cached_property
    def has_both_arms(self) -> Mask:
        return (self.n1 > 0) & (self.n0 > 0)

    @cached_property
    def smallest_cell(self) -> Floats:
        return np.minimum(np.minimum(self.a, self.b), np.minimum(self.c, self.d))

    @cached_property
    def smallest_expected(self) -> Floats:
        """The smallest expected count, given the margins and no association."""
        arm, outcome = np.minimum(self.n1, self.n0), np.minimum(self.m, self.b + self.d)
        return np.asarray(arm * outcome / self.N)

    @cached_property
    def has_empty_cell(self) -> Mask:
        return self.smallest_cell <= 0

    @cached_property
    def pooled(self) -> Self:
        """The crude tables: everyone in one stratum."""
        return type(self)(*(counts.sum(axis=1, keepdims=True) for counts in self.counts))

    @cached_property
    def comparable(self) -> Self:
        """The same tables, with each stratum that lacks an arm emptied."""
        return self.only(self.has_both_arms)

    def only(self, strata: Mask) -> Self:
        """The same tables, with all other strata emptied."""
        return self if strata.all() else type(self)(*(counts * strata for counts in self.counts))

    def plus(self, amount: Floats) -> Self:
        """The tables with an amount added to each of the four cells."""
        a, n1, c, n0 = self.counts
        return type(self)(a + amount, n1 + 2 * amount, c + amount, n0 + 2 * amount)


class Rates(Tables):
    """Tables whose n1 and n0 are person-time. Time does not limit cases, so b and d are inf."""

    @cached_property
    def b(self) -> Floats:
        return np.full_like(self.a, np.inf)

    @cached_property
    def d(self) -> Floats:
        return self.b

    @property
    def excess(self) -> Floats:
        return (self.a * self.n0 - self.c * self.n1) / self.N

    @cached_property
    def null_variance(self) -> Floats:
        """Given m, `a` is binomial."""
        return self.m * (self.n1 / self.N) * (self.n0 / self.N)
