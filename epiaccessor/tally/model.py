"""What a tally holds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints


class Values(NamedTuple):
    """The distinct non-null values that somebody has in a column, and its declared categories."""

    seen: tuple[Hashable, ...]
    declared: tuple[Hashable, ...] = ()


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
