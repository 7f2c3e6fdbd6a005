"""The record: the long, columnar table of estimates that every analysis makes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.notes import SEPARATOR, Note, bears_on, declaration, within
from epiaccessor.results.declaration import Call, Estimator, Part
from epiaccessor.stats.estimate import Estimate

_LISTING_ORDER: dict[Note | None, int] = {note: place for place, note in enumerate([*Note, None])}


class RecordedEstimates(NamedTuple):
    """One estimator's estimates for some of a record's rows, and their tests if they have any."""

    estimator: Estimator
    rows: Ints
    estimate: Estimate
    p: Floats | None = None
    q: Floats | None = None


@dataclass
class Record:
    """The estimates of one call. Those of one row share its groups, columns and notes.

    `columns` holds the rows' keys, counts and diagnostics. It may also hold the `ROW_FACTS`,
    which a DataFrame keeps in its `epi_` column.
    """

    call: Call
    positions: Ints  # of the rows, in the order of the whole result
    groups: dict[Hashable, pd.Series] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    estimates: list[RecordedEstimates] = field(default_factory=list)
    notes: list[tuple[str, Ints]] = field(default_factory=list)  # each with the rows that have it
    part: Part = field(default_factory=Part)

    def __len__(self) -> int:
        return len(self.positions)

    def __setitem__(self, column: str, values: Any) -> None:
        if isinstance(values, str):
            values = text_column([values], np.zeros(len(self), dtype=np.intp))
        self.columns[column] = np.full(len(self), values) if np.isscalar(values) else values

    def numbers(self, column: str) -> Floats:
        """Return a copy of a column as floats. It is all NaN if the record lacks that column."""
        values = self.columns.get(column, np.full(len(self), np.nan))
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        return np.array(values, dtype=np.float64)

    def add(self, estimator: Estimator, estimate: Estimate, p: Floats | None = None) -> None:
        self.estimates.append(RecordedEstimates(estimator, np.arange(len(self)), estimate, p))

    def note(self, phrase: str, holds: Mask | bool = True) -> None:
        if np.any(holds):
            rows = np.flatnonzero(np.broadcast_to(np.ravel(holds), len(self)))
            self.notes.append((phrase, rows))

    def note_each(self, notes: Iterable[Iterable[str | None]], owner: Ints) -> None:
        """Give each row the notes of its owner, such as its exposure."""
        lists = [set(own) for own in notes]
        for phrase in sorted(filter(None, set().union(*lists))):
            self.note(phrase, np.array([phrase in own for own in lists])[owner])

    def has_note(self, phrase: str) -> Mask:
        found = np.zeros(len(self), dtype=bool)
        for rows in (rows for own, rows in self.notes if own == phrase):
            found[rows] = True
        return found

    def note_lists(self) -> tuple[list[tuple[str, ...]], Ints]:
        """Return the distinct lists of notes, and the number of each row's list."""
        lists: list[tuple[str, ...]] = [()]
        choice = np.zeros(len(self), dtype=np.intp)
        for phrase, rows in sorted(self.notes, key=lambda x: _LISTING_ORDER[declaration(x[0])]):
            codes, so_far = pd.factorize(choice[rows])
            choice[rows] = len(lists) + codes
            lists += [lists[i] if phrase in lists[i] else (*lists[i], phrase) for i in so_far]
        return lists, choice

    def note_column(self, *keys: str, scope: str = "") -> Any:
        """Spell out each row's notes: all, or those of one scope or some methods and measures."""
        lists, choice = self.note_lists()
        kept = ([x for x in within(scope, own) if not keys or bears_on(x, *keys)] for own in lists)
        return text_column([SEPARATOR.join(own) for own in kept], choice)

    def withdraw(self, rows: Mask) -> None:
        """Leave some rows only their labels and counts."""
        if not rows.any():
            return
        for name, values in self.columns.items():
            if name in self.call.keys:
                continue
            if str(values.dtype) in ("float64", "boolean") or name.endswith("_direction"):
                self.columns[name] = values = values.copy()
                values[rows] = "" if name.endswith("_direction") else np.nan
        for i, (estimator, own, estimate, p, _) in enumerate(self.estimates):
            kept = np.where(rows[own], np.nan, 1)
            estimate = Estimate(*(part * kept for part in estimate))
            self.estimates[i] = RecordedEstimates(
                estimator, own, estimate, p if p is None else p * kept
            )
        self.notes = [(phrase, own[~rows[own]]) for phrase, own in self.notes]


def stacked(parts: Sequence[Record]) -> Record:
    """Join the parts of one call's record, and sort the rows by their positions."""
    positions = np.concatenate([part.positions for part in parts])
    order = np.argsort(positions, kind="stable")
    whole, place = Record(parts[0].call, positions[order]), np.empty_like(order)
    place[order] = np.arange(len(order))
    for name, first in parts[0].columns.items():
        pieces = [part.columns[name] for part in parts]
        if isinstance(first, np.ndarray):
            whole[name] = np.concatenate(pieces)[order]
        else:
            whole[name] = pd.concat(map(pd.Series, pieces)).array.take(order)
    for part in parts:
        own, place = place[: len(part)], place[len(part) :]
        whole.estimates += [each._replace(rows=own[each.rows]) for each in part.estimates]
        whole.notes += [(phrase, own[rows]) for phrase, rows in part.notes]
    return whole


def restricted(records: Sequence[Record], positions: Ints) -> list[Record]:
    """Keep some rows of the records that were read from a result, and number them in that order."""
    wanted = pd.Index(positions)
    kept_records = []
    for record in records:
        new_positions = wanted.get_indexer(pd.Index(record.positions))
        kept = np.flatnonzero(new_positions >= 0)
        if not len(kept):
            continue
        own = Record(record.call, new_positions[kept], part=record.part)
        own.groups = {key: values.take(kept) for key, values in record.groups.items()}
        own.columns = {name: values[kept] for name, values in record.columns.items()}
        for estimator, _, estimate, p, q in record.estimates:
            tests = [None if values is None else values[kept] for values in (p, q)]
            every = np.arange(len(kept))
            own.estimates.append(RecordedEstimates(estimator, every, estimate.take(kept), *tests))
        for phrase, rows in record.notes:
            own.note(phrase, np.isin(kept, rows))
        kept_records.append(own)
    return kept_records


def text_column(labels: Sequence[str], choice: Ints) -> Any:
    """Make a column of text from a few labels, without a Python step for each row."""
    return pd.Series(labels).array.take(choice)
