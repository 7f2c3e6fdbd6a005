"""What a tally holds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints


class Values(NamedTuple):
    """The distinct non-null values that somebody has in a column, and its declared categories."""

    seen: tuple[Hashable, ...]
    declared: tuple[Hashable, ...] = ()
    ordered: bool = False


class Refusal(NamedTuple):
    """Why a column was not counted."""

    message: str


class WeightsSeen(NamedTuple):
    """Enough to tell survey weights from frequencies. Each field adds over parts of a frame."""

    rows: int = 0
    sampled: int = 0
    large_and_distinct: int = 0  # among the sampled


@dataclass(frozen=True)
class Cells:
    """The observed combinations of group, stratum and raw outcome.

    Each outcome has its own run of cells, so each person is in one cell per outcome.
    """

    keys: Mapping[Hashable, pd.Series]  # raw values of the by and strata columns
    outcome: Ints  # which outcome the cell belongs to
    outcome_value: Array  # and its raw value there
    people: Ints
    declared: Sequence[tuple[Hashable, ...]]  # each outcome's categories

    def __len__(self) -> int:
        return len(self.people)

    def take(self, cells: Ints, people: Ints) -> "Cells":
        keys = {key: raw.iloc[cells].reset_index(drop=True) for key, raw in self.keys.items()}
        return Cells(keys, self.outcome[cells], self.outcome_value[cells], people, self.declared)

    @property
    def count_dtype(self) -> np.dtype[np.generic]:
        """The narrowest type for a count: a matched study has many cells of one or two people."""
        return np.min_scalar_type(int(self.people.max(initial=0)))


@dataclass(frozen=True)
class Tally:
    """How many people in each cell have each raw value of each exposure.

    `counts[first_row[i] + j, k]` people in cell `k` have `values[i].seen[j]` for exposure `i`.
    The rest of the cell's people have a null.
    """

    cells: Cells
    values: Sequence[Values | Refusal]
    first_row: Ints
    counts: Ints
    weights: WeightsSeen

    def nulls(self, exposure: int) -> Ints:
        """The people in each cell who have a null for an exposure."""
        return np.asarray(self.cells.people - self._rows(exposure).sum(axis=0, dtype=np.int64))

    def with_nulls_counted(self, exposures: Mapping[int, Values]) -> "Tally":
        """The same, but some exposures have new values: one more, which stands for their nulls."""
        if not exposures:
            return self
        first_row, parts, end = self.first_row.copy(), [self.counts], len(self.counts)
        for exposure, own in exposures.items():
            parts += [self._rows(exposure), self.nulls(exposure)[None].astype(self.counts.dtype)]
            first_row[exposure], end = end, end + len(own.seen)
        values = [exposures.get(i, own) for i, own in enumerate(self.values)]
        return replace(self, values=values, first_row=first_row, counts=np.concatenate(parts))

    def _rows(self, exposure: int) -> Ints:
        values = self.values[exposure]
        size = len(values.seen) if isinstance(values, Values) else 0
        return self.counts[self.first_row[exposure] :][:size]
