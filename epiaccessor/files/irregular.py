"""Mend text that Arrow cannot parse: rows of uneven length, and line breaks inside quotes.

The text is read one record at a time, so that an error can give the line's number.
"""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from epiaccessor.errors import EpiError, warn
from epiaccessor.files.margins import is_note, is_summary_label
from epiaccessor.files.profile import SAMPLE_SIZE
from epiaccessor.inputs.values import numerals
from epiaccessor.inputs.values.spelling import spell


class TextRecord(NamedTuple):
    line: int
    lines: list[str]  # as in the file
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not "".join(self.cells).strip()


class _Usual:
    """What a column holds in the first rows that are whole and take one line."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.values = [x for x in dict.fromkeys(map(str.strip, cells)) if not spell(x).missing]
        self.are_numbers = bool(self.values) and all(map(_is_number, self.values))
        self.are_yes_or_no = all(spell(value).word for value in self.values)


def records(data: bytes, sep: str) -> Iterator[TextRecord]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        # If the file's last quote is left open, its record swallows this extra line.
        for line in chain(io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", ""), ["\0"]):
            taken.append(line)
            yield line

    csv.field_size_limit(max(csv.field_size_limit(), len(data) + 1))
    number = 1
    for cells in csv.reader(lines(), delimiter=sep, skipinitialspace=True):
        if taken == ["\0"]:
            return
        if taken[-1] == "\0":
            raise _open_quote(number)
        yield TextRecord(number, taken[:], cells)
        number += len(taken)
        taken.clear()


def mended(data: bytes, sep: str, header: TextRecord, as_is: bool) -> bytes:
    """Return the rows under the header as regular CSV."""
    width, out = len(header.cells), io.StringIO()
    named = max(place for place, name in enumerate(header.cells) if name.strip()) + 1
    write = csv.writer(out).writerow
    first: TextRecord | None = None  # the first full row; later ones must have as many fields
    short: list[TextRecord] = []
    notes: list[TextRecord] = []  # uneven rows that may be footnotes, if no person follows
    usual = _usual_values(data, sep, header)

    def add(record: TextRecord) -> None:
        nonlocal first
        cells = record.cells
        if len(cells) < named:
            if any(cell.strip() in (sep, sep * 2) for cell in cells):  # two ditto marks
                raise _open_quote(record.line)
            short.append(record._replace(lines=[], cells=[""] * len(cells)))
        elif "".join(cells[width:]).strip():
            raise _ragged(record, header, sep)
        elif first is None:
            first = record
        elif max(len(cells), width) != max(len(first.cells), width):
            raise _ragged(record, header if len(cells) > len(first.cells) else first, sep)
        write((cells + [""] * width)[:width])

    for record in _body(header, data, sep, usual):
        if record.is_blank:
            if as_is and (len(record.cells) > 1 or '"' in record.lines[0]):  # not an empty line
                write([""] * width)
            continue
        label = record.cells[0].strip()
        is_uneven = len(record.cells) != width and first
        if is_uneven and (is_note(label, usual[0].values) or _is_short_total(record, width)):
            notes.append(record)
            continue
        for each in [*notes, record]:
            add(each)
        notes.clear()
    for note in notes:
        cells = note.cells if _is_short_total(note, width) else [sep.join(note.cells)]
        write((cells + [""] * width)[:width])
    if short:
        # Some programs leave out empty last fields, but a lone row that lacks several is damaged.
        if not first or (len(short) == 1 and len(short[0].cells) < width - 1):
            raise _ragged(short[0], header, sep)
        warn(
            f"{len(short):,} row(s) have fewer fields than the header, first on line "
            f"{short[0].line:,}. Their last fields were taken as empty. If one lacks a field in "
            "the middle, mend it."
        )
    return out.getvalue().encode() + b"\n"


def _is_short_total(record: TextRecord, width: int) -> bool:
    return len(record.cells) < width and is_summary_label(record.cells[0].strip())


def _body(header: TextRecord, data: bytes, sep: str, usual: list[_Usual]) -> Iterator[TextRecord]:
    """Yield the records under the header, after checking their quotes.

    pandas does not quote a cell that holds a lone carriage return. A row that is cut short by one
    is joined to its remainder, unless all the file's lines end in that way.
    """
    width, start = len(header.cells), None
    for record in records(data, sep):
        if len(record.lines) > 1 and record.line >= header.line:
            _check_quotes(record, sep, usual)
        if record.line <= header.line:
            continue
        if start:
            rest = record.cells or [""]
            cells = [*start.cells[:-1], f"{start.cells[-1]}\r{rest[0]}", *rest[1:]]
            record, start = TextRecord(start.line, start.lines + record.lines, cells), None
        is_cut = record.lines[-1].endswith("\r") and header.lines[-1].endswith("\n")
        if is_cut and 0 < len(record.cells) < width:
            start = record
        else:
            yield record
    if start:
        yield start


def _usual_values(data: bytes, sep: str, header: TextRecord) -> list[_Usual]:
    rows, width = [], len(header.cells)
    below = (record for record in records(data, sep) if record.line > header.line)
    with suppress(EpiError):  # an open quote is reported later, when its row is read
        for record in islice(below, SAMPLE_SIZE):
            if len(record.lines) == 1 and len(record.cells) == width:
                rows.append(record.cells)
    return [_Usual([row[place] for row in rows]) for place in range(width)]


def _check_quotes(record: TextRecord, sep: str, usual: Sequence[_Usual]) -> None:
    """Refuse a record of several lines that is really several rows, with stray quotes in them."""
    try:
        next(csv.reader(record.lines, delimiter=sep, skipinitialspace=True, strict=True))
    except csv.Error:
        raise _open_quote(record.line) from None
    lines = [line for line in record.lines if line.strip()]
    rows = [line.replace('"', "").split(sep) for line in lines if line.count(sep) == len(usual) - 1]
    needed = max(1, len(lines) / 2)
    if len(usual) > 1 and len(rows) > needed and sum(_fits(row, usual) for row in rows) > needed:
        raise _open_quote(record.line)


def _fits(cells: Sequence[str], usual: Sequence[_Usual]) -> bool:
    """Whether a line has numbers where the other rows do, and at least one usual value."""
    is_usual = False
    for cell, column in zip(map(str.strip, cells), usual, strict=True):
        if spell(cell).missing:
            continue
        if column.are_numbers and not _is_number(cell):
            return False
        is_answer = column.are_yes_or_no and spell(cell).word is not None
        is_usual |= column.are_numbers or is_answer or cell in column.values
    return is_usual


def _is_number(text: str) -> bool:
    return any(numerals.parse(text, mark) is not None for mark in ".,")


def _open_quote(line: int) -> EpiError:
    return EpiError(
        f"Line {line:,} opens a quote that is not closed there, and would swallow the rows after "
        'it. Close the quote, remove the stray " mark, or write out what a ditto mark stands for.'
    )


def _ragged(record: TextRecord, other: TextRecord, sep: str) -> EpiError:
    return EpiError(
        f"The rows are ragged: line {record.line:,} has {len(record.cells)} field(s), but line "
        f"{other.line:,} has {len(other.cells)}, split at {sep!r}. Mend the line (quote any text "
        "that holds the separator), or set sep= or header=."
    )
