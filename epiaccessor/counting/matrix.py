"""The matrix of counts, which may be transposed before it becomes a `Tally`."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints
from epiaccessor.counting.tally import ColumnValues, Crossing, Tally, TallyCells, n_seen
from epiaccessor.inputs.columns.findings import Findings, Values, WeightsSeen


class CountMatrix(NamedTuple):
    """A line is an observed code of one set of columns. The cells come from the other set."""

    column: Ints  # each line's column; the lines of a column are adjacent
    code: Ints
    amounts: Sequence[Array]  # (lines, cells): people, and for rates time
    crossing: Crossing

    @classmethod
    def of(cls, columns: list[int], amounts: Sequence[Array], crossing: Crossing) -> "CountMatrix":
        """Keep the observed codes from arrays of shape (columns, codes, cells)."""
        place, code = np.nonzero(amounts[0].any(axis=2))
        column = np.array(columns, np.intp)[place]
        return cls(column, code, [x[place, code] for x in amounts], crossing)

    @classmethod
    def stacked(cls, parts: Sequence["CountMatrix"], crossing: Crossing) -> "CountMatrix":
        none = [np.zeros((0, 0, len(crossing.people)), dtype) for dtype in crossing.dtypes]
        parts = [*parts, cls.of([], none, crossing)]
        column, code, amounts, _ = zip(*parts, strict=True)
        stacks = [np.concatenate(each) for each in zip(*amounts, strict=True)]
        return cls(np.concatenate(column), np.concatenate(code), stacks, crossing)

    @classmethod
    def empty(cls, n_amounts: int) -> "CountMatrix":
        return cls.stacked([], Crossing(*np.zeros((3 + n_amounts, 0), np.intp)))

    def transposed(self, n_keys: int) -> "CountMatrix":
        """Swap the two sets of columns, so that the set that made the cells is on the lines."""
        old, base = self.crossing, int(self.crossing.code.max()) + 1
        lines, line = np.unique(old.column * base + old.code, return_inverse=True)
        column, code = np.divmod(lines, base)
        amounts, totals = [], []
        for amount in self.amounts:
            full = np.zeros((len(lines), len(self.column), n_keys), amount.dtype)
            full[line, :, old.key] = amount.T
            amounts.append(full.reshape(len(lines), -1))
            totals.append(amounts[-1][column == column[0]].sum(axis=0))  # any column has everyone
        place, key = np.divmod(np.arange(len(totals[0])), n_keys)
        people = totals[0].astype(np.int64)
        crossing = Crossing(self.column[place], self.code[place], key, people, *totals[1:])
        amounts = [x.astype(dtype) for x, dtype in zip(amounts, crossing.dtypes, strict=True)]
        return CountMatrix(column, code, amounts, crossing)

    def as_tally(
        self,
        exposures: ColumnValues,
        outcomes: ColumnValues,
        keys: Mapping[Hashable, pd.Series],
        weights: WeightsSeen,
        time_findings: Findings,
    ) -> Tally:
        """Drop nulls, unobserved values and empty cells. The exposures must be on the lines."""
        n_values = np.array([n_seen(x) for x in exposures], dtype=np.intp)
        lines = np.flatnonzero((self.code < n_values[self.column]) & self.amounts[0].any(axis=1))
        column, code = self.column[lines], self.code[lines]
        present, starts = np.unique(column, return_index=True)
        sizes = np.bincount(column, minlength=len(exposures))
        first_row = np.zeros(len(exposures), np.intp)
        first_row[present] = starts
        values = list(exposures)
        for i in np.flatnonzero(sizes < n_values).tolist():
            old, codes = values[i], code[first_row[i] :][: sizes[i]].tolist()
            assert isinstance(old, Values)
            values[i] = old._replace(seen=tuple(old.seen[j] for j in codes))

        cells = np.flatnonzero(self.crossing.people)
        counts, *times = (_take(_take(x, lines, 0), cells, 1) for x in self.amounts)
        kept = _cells(self.crossing, cells, [x for x in outcomes if isinstance(x, Values)], keys)
        time = times[0] if times else None
        return Tally(kept, values, first_row, counts, weights, time, time_findings)


def _take(array: Array, places: Ints, axis: int) -> Array:
    return array if len(places) == array.shape[axis] else array.take(places, axis)


def _cells(
    crossing: Crossing, cells: Ints, outcomes: Sequence[Values], keys: Mapping[Hashable, pd.Series]
) -> TallyCells:
    column, code, key, people = (each[cells] for each in crossing[:4])
    time = None if crossing.time is None else crossing.time[cells]
    raw = np.fromiter(chain.from_iterable((*x.seen, None) for x in outcomes), dtype=object)
    first = np.cumsum([0, *(len(x.seen) + 1 for x in outcomes)])
    raw_keys = {label: each.iloc[key].reset_index(drop=True) for label, each in keys.items()}
    declared = [x.declared for x in outcomes]
    return TallyCells(raw_keys, column, raw[first[column] + code], people, declared, time)
