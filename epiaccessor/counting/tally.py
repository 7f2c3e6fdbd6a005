"""What a tally holds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Floats, Ints
from epiaccessor.inputs.columns.findings import Findings, Refusal, Values, WeightsSeen

ColumnValues = Sequence[Values | Refusal]


class Crossing(NamedTuple):
    """Cells by number: each is one code of one column, in one combination of group and stratum."""

    column: Ints
    code: Ints
    key: Ints
    people: Ints
    time: Floats | None = None

    @property
    def dtypes(self) -> list[np.dtype[np.generic]]:
        people = count_dtype(self.people)
        return [people] if self.time is None else [people, np.dtype(np.float64)]


def count_dtype(people: Ints) -> np.dtype[np.generic]:
    """The narrowest type for a count: a matched study has many cells of one or two people."""
    return np.min_scalar_type(int(people.max(initial=0)))


def remainder(total: Array, part: Array) -> Array:
    """`total − part`. A total of people is whole; of time, what is left of rounding is dropped."""
    rest = total - part
    return np.where(rest > 1e-12 * total, rest, 0) if total.dtype.kind == "f" else rest


@dataclass(frozen=True)
class TallyCells:
    """The observed combinations of group, stratum and raw outcome.

    Each outcome has its own run of cells, so each person is in one cell per outcome.
    """

    keys: Mapping[Hashable, pd.Series]  # raw values of by and strata, and whether time is missing
    outcome: Ints  # which outcome the cell belongs to
    outcome_value: Array  # and its raw value there
    people: Ints
    declared: Sequence[tuple[Hashable, ...]]  # each outcome's categories
    time: Floats | None

    def __len__(self) -> int:
        return len(self.people)


@dataclass(frozen=True)
class Tally:
    """How many people in each cell have each raw value of each exposure.

    `counts[first_row[i] + j, k]` people in cell `k` have `values[i].seen[j]` for exposure `i`.
    The rest of the cell's people have a null. For rates, `times` is their follow-up.
    """

    cells: TallyCells
    values: ColumnValues
    first_row: Ints
    counts: Ints
    weights: WeightsSeen
    times: Floats | None
    time_findings: Findings

    def by_value(self, exposure: int) -> Ints:
        """The people in each cell who have each of an exposure's values."""
        return self.counts[self._rows(exposure)]

    def sizes_by_value(self, exposure: int) -> Floats:
        """The same, but their follow-up if that was counted."""
        return (self.counts if self.times is None else self.times)[self._rows(exposure)] * 1.0

    def has_nulls(self, exposure: int) -> bool:
        counted = self.by_value(exposure).sum(axis=0, dtype=np.int64)
        return bool((counted != self.cells.people).any())

    def with_nulls_counted(self, exposures: Mapping[int, Values]) -> "Tally":
        """The same, but some exposures have new values: one more, which stands for their nulls."""
        if not exposures:
            return self

        def extended(amounts: Array, totals: Array) -> Array:
            parts = [amounts]
            for own in (amounts[self._rows(exposure)] for exposure in exposures):
                nulls = remainder(totals, own.sum(axis=0, dtype=totals.dtype))
                parts += [own, nulls[None].astype(own.dtype)]
            return np.concatenate(parts)

        first_row, sizes = self.first_row.copy(), [len(own.seen) for own in exposures.values()]
        first_row[list(exposures)] = len(self.counts) + np.cumsum(sizes) - sizes
        values = [exposures.get(i, own) for i, own in enumerate(self.values)]
        counts, time = extended(self.counts, self.cells.people), self.cells.time
        times = None if self.times is None or time is None else extended(self.times, time)
        return replace(self, values=values, first_row=first_row, counts=counts, times=times)

    def _rows(self, exposure: int) -> slice:
        first = self.first_row[exposure]
        return slice(first, first + n_seen(self.values[exposure]))


def n_seen(values: Values | Refusal) -> int:
    return len(values.seen) if isinstance(values, Values) else 0
