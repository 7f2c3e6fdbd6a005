"""The counts of raw values, from which every table is built."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Floats, Ints
from epiaccessor.inputs.columns.findings import Findings, Refusal, Values, WeightsSeen

ColumnValues = Sequence[Values | Refusal]


class Crossing(NamedTuple):
    """Numbered cells. A cell is one code of one column, in one group and stratum (the `key`)."""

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
    """Return the narrowest type that fits, as a matched study has many cells of a few people."""
    return np.min_scalar_type(int(people.max(initial=0)))


def remainder(total: Array, part: Array) -> Array:
    """Return `total − part`. For person-time, a remainder that is only rounding error becomes 0."""
    rest = total - part
    return np.where(rest > 1e-12 * total, rest, 0) if total.dtype.kind == "f" else rest


@dataclass(frozen=True)
class TallyCells:
    """The observed combinations of group, stratum and raw outcome.

    Each outcome has separate cells, so each person is in one cell per outcome.
    """

    keys: Mapping[Hashable, pd.Series]  # raw values of by and strata, and whether time is missing
    outcome: Ints  # which outcome the cell belongs to
    outcome_value: Array  # that outcome's raw value in the cell
    people: Ints
    declared: Sequence[tuple[Hashable, ...]]  # each outcome's categories
    time: Floats | None

    def __len__(self) -> int:
        return len(self.people)


@dataclass(frozen=True)
class Tally:
    """How many people in each cell have each raw value of each exposure.

    `counts[first_row[i] + j, k]` people in cell `k` have `values[i].seen[j]` for exposure `i`.
    The rest of the cell's people have a null. For rates, `times` holds person-time in that layout.
    """

    cells: TallyCells
    values: ColumnValues
    first_row: Ints
    counts: Ints
    weights: WeightsSeen
    times: Floats | None
    time_findings: Findings
    identified: pd.DataFrame | None = None  # a sample of the rows, if they have an identifier

    def by_value(self, exposure: int) -> Ints:
        """Return the people in each cell who have each of an exposure's values."""
        return self.counts[self._rows(exposure)]

    def sizes_by_value(self, exposure: int) -> Floats:
        """Return the person-time by value and cell, or the people if no time was counted."""
        return (self.counts if self.times is None else self.times)[self._rows(exposure)] * 1.0

    def has_nulls(self, exposure: int) -> bool:
        counted = self.by_value(exposure).sum(axis=0, dtype=np.int64)
        return bool((counted != self.cells.people).any())

    def with_nulls_counted(self, exposures: Mapping[int, Values]) -> "Tally":
        """Return a tally that counts the given exposures' nulls as one more value, the last."""
        if not exposures:
            return self

        def extended(amounts: Array, totals: Array) -> Array:
            parts = [amounts]
            for known in (amounts[self._rows(exposure)] for exposure in exposures):
                nulls = remainder(totals, known.sum(axis=0, dtype=totals.dtype))
                parts += [known, nulls[None].astype(known.dtype)]
            return np.concatenate(parts)

        first_row, sizes = self.first_row.copy(), [len(x.seen) for x in exposures.values()]
        first_row[list(exposures)] = len(self.counts) + np.cumsum(sizes) - sizes
        values = [exposures.get(i, x) for i, x in enumerate(self.values)]
        counts, time = extended(self.counts, self.cells.people), self.cells.time
        times = None if self.times is None or time is None else extended(self.times, time)
        return replace(self, values=values, first_row=first_row, counts=counts, times=times)

    def _rows(self, exposure: int) -> slice:
        first = self.first_row[exposure]
        return slice(first, first + n_seen(self.values[exposure]))


def n_seen(values: Values | Refusal) -> int:
    return len(values.seen) if isinstance(values, Values) else 0
