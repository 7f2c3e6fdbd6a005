"""The record: the long, columnar table of estimates that every analysis makes."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.notes import SEPARATOR, Note, bears_on, declaration, within
from epiaccessor.results.declaration import Call, Estimator, Part
from epiaccessor.results.words import Procedure, Used
from epiaccessor.stats.estimate import Estimate

_Item = TypeVar("_Item")
_LISTING_ORDER: dict[Note | None, int] = {note: place for place, note in enumerate([*Note, None])}


class RecordedEstimates(NamedTuple):
    """One estimator's estimates for some of a record's rows, and their tests if they have any."""

    estimator: Estimator
    rows: Ints
    estimate: Estimate
    p: Floats | None = None
    q: Floats | None = None


class Figure(StrEnum):
    """A number that an estimate may keep beside its limits. Saved results know it by its letter."""

    DF = "D"  # kept unless it is infinite, and `UNKNOWN_DF` if an earlier release did not keep it
    STD_ERROR = "S"  # kept unless the limits or the counts give it
    SIZE = "A"  # the effective size that an adaptation used, of the only arm or of the exposed
    REFERENCE_SIZE = "B"
    DESIGN_EFFECT = "E"  # if an interval or test took one for both arms
    SIZE_OF_RISK = "X"  # the effective size behind the adjusted risk of the exposed
    SIZE_OF_REFERENCE_RISK = "Y"


UNKNOWN_DF = 0.0


class Fact(NamedTuple):
    """A procedure other than the usual one, or a figure, that an estimate has in some rows."""

    column: str  # of the estimate
    what: Procedure | Figure
    rows: Ints
    values: Floats | None = None  # of a figure

    def in_rows(self, new_rows: Ints) -> "Fact":
        """Renumber the rows. `new_rows` holds each one's new number, or -1 to leave it out."""
        rows = new_rows[self.rows]
        is_kept = rows >= 0
        values = None if self.values is None else self.values[is_kept]
        return self._replace(rows=rows[is_kept], values=values)


@dataclass
class Record:
    """The estimates of one call. Those of one row share its groups, columns and notes.

    `columns` holds the rows' keys, counts and diagnostics. It may also hold the `ROW_FACTS`,
    which a DataFrame keeps in its `epi_` column, as it does the `facts` and the `notes`.
    """

    call: Call
    positions: Ints  # of the rows, in the order of the whole result
    groups: dict[Hashable, pd.Series] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    estimates: list[RecordedEstimates] = field(default_factory=list)
    notes: list[tuple[str, Ints]] = field(default_factory=list)  # each with the rows that have it
    facts: list[Fact] = field(default_factory=list)
    part: Part = field(default_factory=Part)

    def __len__(self) -> int:
        return len(self.positions)

    def __setitem__(self, column: str, values: Any) -> None:
        if isinstance(values, str):
            values = text_column([values], np.zeros(len(self), dtype=np.intp))
        elif np.isscalar(values):
            values = np.full(len(self), values)
        self.columns[column] = values

    def numbers(self, column: str) -> Floats:
        """Return a copy of a column as floats. It is all NaN if the record lacks that column."""
        values = self.columns.get(column, np.full(len(self), np.nan))
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        return np.array(values, dtype=np.float64)

    def add(self, estimator: Estimator, estimate: Estimate, p: Floats | None = None) -> None:
        self.estimates.append(RecordedEstimates(estimator, np.arange(len(self)), estimate, p))

    def mark(self, estimator: Estimator, procedure: Procedure, holds: Mask | bool = True) -> None:
        """Record that in some rows an estimate has a procedure other than its usual ones."""
        if np.any(holds):
            rows = np.flatnonzero(np.broadcast_to(np.ravel(holds), len(self)))
            self.facts.append(Fact(estimator.column, procedure, rows))

    def keep(self, estimator: Estimator, figure: Figure, values: Floats) -> None:
        """Record a figure of an estimate, in the rows in which it is finite."""
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows):
            self.facts.append(Fact(estimator.column, figure, rows, values[rows]))

    def figure(self, estimator: Estimator, figure: Figure) -> Floats:
        """Return a figure for each row. It is NaN where none was kept."""
        values = np.full(len(self), np.nan)
        for fact in self.facts:
            if fact.what is figure and fact.column == estimator.column:
                values[fact.rows] = fact.values
        return values

    def unusual_procedures(self, estimator: Estimator) -> tuple[list[tuple[Procedure, ...]], Ints]:
        """Return the distinct sets of an estimate's procedures, and the number of each row's."""
        marked = []
        for fact in self.facts:
            if fact.column == estimator.column and isinstance(fact.what, Procedure):
                marked.append((fact.what, fact.rows))
        return lists_by_row(marked, len(self))

    def procedures(self, estimator: Estimator) -> tuple[list[Used], Ints]:
        """Return the distinct sets of procedures, usual ones too, and the number of each row's."""
        unusual, choice = self.unusual_procedures(estimator)
        return [Used.of(estimator.inference, procedures) for procedures in unusual], choice

    def note(self, phrase: str, holds: Mask | bool = True) -> None:
        if np.any(holds):
            rows = np.flatnonzero(np.broadcast_to(np.ravel(holds), len(self)))
            self.notes.append((phrase, rows))

    def note_each(self, notes: Iterable[Iterable[str | None]], owner: Ints) -> None:
        """Give each row the notes of its owner, such as its exposure."""
        notes_by_owner = [set(phrases) for phrases in notes]
        all_phrases = set().union(*notes_by_owner)
        for phrase in sorted(filter(None, all_phrases)):
            owner_has_it = np.array([phrase in phrases for phrases in notes_by_owner])
            self.note(phrase, owner_has_it[owner])

    def has_note(self, phrase: str) -> Mask:
        is_noted = np.zeros(len(self), dtype=bool)
        for note, rows in self.notes:
            if note == phrase:
                is_noted[rows] = True
        return is_noted

    def rows_by_note(self) -> dict[str, Mask]:
        marks: dict[str, Mask] = defaultdict(lambda: np.zeros(len(self), dtype=bool))
        for phrase, rows in self.notes:
            marks[phrase][rows] = True
        return dict(marks)

    def note_lists(self) -> tuple[list[tuple[str, ...]], Ints]:
        """Return the distinct lists of notes, and the number of each row's list."""
        in_order = sorted(self.notes, key=_place_in_listing)
        return lists_by_row(in_order, len(self))

    def note_column(self, *keys: str, scope: str = "") -> Any:
        """Spell out each row's notes: all, or those of one scope or some methods and measures."""
        lists, choice = self.note_lists()
        texts = []
        for phrases in lists:
            kept = within(scope, phrases)
            if keys:
                kept = [phrase for phrase in kept if bears_on(phrase, *keys)]
            texts.append(SEPARATOR.join(kept))
        return text_column(texts, choice)

    def alike_in(self, names: Iterable[str]) -> Ints:
        """Number from 0 the sets of rows that agree in their groups and in some columns."""
        number = np.zeros(len(self), dtype=np.intp)
        for values in *self.groups.values(), *(self.columns[name] for name in names):
            codes, distinct = pd.Series(values).factorize(use_na_sentinel=False)
            number, _ = pd.factorize(number * len(distinct) + codes)
        return number

    @property
    def test_of_row(self) -> Ints:
        """Number the rows' tests. All the doses of a curve share one."""
        shared = self.call.analysis.keys_within_a_test
        if not shared:
            return np.arange(len(self))
        return self.alike_in(key for key in self.call.keys if key not in shared)

    def withdraw(self, rows: Mask) -> None:
        """Blank the estimates, diagnostics and notes of some rows. Labels and counts stay."""
        if not rows.any():
            return
        for name, values in self.columns.items():
            if name in self.call.keys:
                continue
            if name.endswith("_direction"):
                blank: str | float = ""
            elif str(values.dtype) in ("float64", "boolean"):
                blank = np.nan
            else:
                continue
            blanked = values.copy()
            blanked[rows] = blank
            self.columns[name] = blanked
        for i, estimates in enumerate(self.estimates):
            self.estimates[i] = _blanked(estimates, rows)
        self.notes = [(phrase, noted[~rows[noted]]) for phrase, noted in self.notes]
        new_rows = np.where(rows, -1, np.arange(len(self)))
        self.facts = [fact.in_rows(new_rows) for fact in self.facts]


def _place_in_listing(note: tuple[str, Ints]) -> int:
    phrase, _ = note
    return _LISTING_ORDER[declaration(phrase)]


def _blanked(estimates: RecordedEstimates, is_withdrawn: Mask) -> RecordedEstimates:
    """Return the estimates and their p-values, with NaN in the record's withdrawn rows."""
    one_or_nan = np.where(is_withdrawn[estimates.rows], np.nan, 1)
    value, low, high = estimates.estimate
    estimate = Estimate(value * one_or_nan, low * one_or_nan, high * one_or_nan)
    p = estimates.p
    if p is not None:
        p = p * one_or_nan
    return RecordedEstimates(estimates.estimator, estimates.rows, estimate, p)


def lists_by_row(
    items: Iterable[tuple[_Item, Ints]], n_rows: int
) -> tuple[list[tuple[_Item, ...]], Ints]:
    """Given the rows that have each item, return the distinct lists of items, and each row's."""
    lists: list[tuple[_Item, ...]] = [()]
    choice = np.zeros(n_rows, dtype=np.intp)
    for item, rows in items:
        codes, so_far = pd.factorize(choice[rows])
        choice[rows] = len(lists) + codes
        for number in so_far:
            earlier = lists[number]
            if item in earlier:
                lists.append(earlier)
            else:
                lists.append((*earlier, item))
    return lists, choice


def stacked(parts: Sequence[Record]) -> Record:
    """Join the parts of one call's record, and sort the rows by their positions."""
    positions = np.concatenate([part.positions for part in parts])
    order = np.argsort(positions, kind="stable")
    whole = Record(parts[0].call, positions[order])
    for name, first in parts[0].columns.items():
        pieces = [part.columns[name] for part in parts]
        if isinstance(first, np.ndarray):
            whole[name] = np.concatenate(pieces)[order]
        else:
            whole[name] = pd.concat(map(pd.Series, pieces)).array.take(order)

    rows_in_whole = np.empty_like(order)
    rows_in_whole[order] = np.arange(len(order))
    start = 0
    for part in parts:
        new_rows = rows_in_whole[start : start + len(part)]
        start += len(part)
        for estimates in part.estimates:
            whole.estimates.append(estimates._replace(rows=new_rows[estimates.rows]))
        for phrase, rows in part.notes:
            whole.notes.append((phrase, new_rows[rows]))
        for fact in part.facts:
            whole.facts.append(fact.in_rows(new_rows))
    return whole


def restricted(records: Sequence[Record], positions: Ints) -> list[Record]:
    """Keep some rows of the records that were read from a result, and number them in that order."""
    wanted = pd.Index(positions)
    kept_records = []
    for record in records:
        new_positions = wanted.get_indexer(pd.Index(record.positions))
        kept = np.flatnonzero(new_positions >= 0)
        if len(kept):
            kept_records.append(_subset(record, kept, new_positions[kept]))
    return kept_records


def _subset(record: Record, kept: Ints, positions: Ints) -> Record:
    """Copy the `kept` rows of a record, and give them new positions."""
    subset = Record(record.call, positions, part=record.part)
    subset.groups = {key: values.take(kept) for key, values in record.groups.items()}
    subset.columns = {name: values[kept] for name, values in record.columns.items()}
    for estimator, _, estimate, p, q in record.estimates:
        if p is not None:
            p = p[kept]
        if q is not None:
            q = q[kept]
        every_row = np.arange(len(kept))
        subset.estimates.append(RecordedEstimates(estimator, every_row, estimate.take(kept), p, q))
    new_rows = np.full(len(record), -1)
    new_rows[kept] = np.arange(len(kept))
    for phrase, rows in record.notes:
        noted = new_rows[rows]
        if (noted >= 0).any():
            subset.notes.append((phrase, noted[noted >= 0]))
    facts = [fact.in_rows(new_rows) for fact in record.facts]
    subset.facts = [fact for fact in facts if len(fact.rows)]
    return subset


def repeated(record: Record, times: Ints) -> Record:
    """Repeat each row so many times, with its groups, columns and notes. It has no estimates."""
    source = np.repeat(np.arange(len(record)), times)
    longer = Record(record.call, np.arange(len(source)))
    for key, values in record.groups.items():
        longer.groups[key] = values.take(source).reset_index(drop=True)
    for name, values in record.columns.items():
        array = pd.Series(values).array if isinstance(values, list) else values
        longer.columns[name] = array.take(source)
    for phrase, is_noted in record.rows_by_note().items():
        longer.note(phrase, is_noted[source])
    return longer


def text_column(labels: Sequence[str], choice: Ints) -> Any:
    """Make a column of text from a few labels, without a Python step for each row."""
    return pd.Series(labels).array.take(choice)
