"""Text that Arrow cannot take as it is: rows of uneven length, and line breaks inside quotes.

It is read a record at a time, so that each is either mended or refused by its line number.
"""

import csv
import io
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from epiaccessor.errors import EpiError, warn
from epiaccessor.files.margins import is_remark


class Record(NamedTuple):
    line: int
    lines: list[str]  # as in the file
    cells: list[str]

    @property
    def next_line(self) -> int:
        return self.line + len(self.lines)

    @property
    def is_blank(self) -> bool:
        return not "".join(self.cells).strip()


def records(data: bytes, sep: str) -> Iterator[Record]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        # A final line of our own shows whether the file's last quote was closed.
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
        yield Record(number, taken[:], cells)
        number += len(taken)
        taken.clear()


def mended(data: bytes, sep: str, header: Record) -> bytes:
    """The rows under the header as regular CSV."""
    width, out = len(header.cells), io.StringIO()
    named = max(place for place, name in enumerate(header.cells) if name.strip()) + 1
    write = csv.writer(out).writerow
    first: Record | None = None  # of the full rows, which must all have as many fields
    short: list[Record] = []
    notes: list[Record] = []  # uneven rows that may be footnotes, if no person follows

    def add(record: Record) -> None:
        nonlocal first
        cells = record.cells
        if len(cells) < named:
            if any(cell.strip() in (sep, sep * 2) for cell in cells):  # two ditto marks
                raise _open_quote(record.line)
            short.append(record._replace(lines=[], cells=[""] * len(cells)))
        elif "".join(cells[width:]).strip():
            raise _ragged(record, header, sep)
        elif max(len(cells), width) != max(len((first := first or record).cells), width):
            raise _ragged(record, header if len(cells) > len(first.cells) else first, sep)
        write((cells + [""] * width)[:width])

    for record in records(data, sep):
        if (
            len(record.lines) > 1
            and record.line >= header.line
            and _swallows_rows(record, sep, width)
        ):
            raise _open_quote(record.line)
        if record.line <= header.line or record.is_blank:
            continue
        if len(record.cells) != width and first and is_remark(record.cells[0]):
            notes.append(record)
            continue
        for each in [*notes, record]:
            add(each)
        notes.clear()
    for note in notes:
        write([sep.join(note.cells), *[""] * (width - 1)])
    _check_short(short, first, header, sep)
    return out.getvalue().encode() + b"\n"


def _check_short(short: list[Record], full: Record | None, header: Record, sep: str) -> None:
    """Some programs leave out empty last fields. One row that lacks several was cut or mistyped."""
    if not short:
        return
    if not full or (len(short) == 1 and len(short[0].cells) < len(header.cells) - 1):
        raise _ragged(short[0], header, sep)
    warn(
        f"{len(short):,} row(s) have fewer fields than the header, first on line "
        f"{short[0].line:,}. Their last fields were taken as empty. If one lacks a field in the "
        "middle, mend it."
    )


def _swallows_rows(record: Record, sep: str, width: int) -> bool:
    """Whether a record of several lines is really several rows, with stray quotes in them."""
    try:
        next(csv.reader(record.lines, delimiter=sep, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    if all(line.count(sep) == width - 1 for line in record.lines if line.strip()):
        return True
    for cell in record.cells:
        breaks = cell.replace("\r\n", "\n").replace("\r", "\n").count("\n")
        is_ditto = cell.lstrip(" ")[:1] in (sep, "\r", "\n") and cell.count(sep) >= width - 1
        if breaks and (is_ditto or cell.count(sep) == breaks * (width - 1)):
            return True
    return False


def _open_quote(line: int) -> EpiError:
    return EpiError(
        f"Line {line:,} opens a quote that is not closed there, and would swallow the rows after "
        'it. Close the quote, remove the stray " mark, or write out what a ditto mark stands for.'
    )


def _ragged(record: Record, other: Record, sep: str) -> EpiError:
    return EpiError(
        f"The rows are ragged: line {record.line:,} has {len(record.cells)} field(s), but line "
        f"{other.line:,} has {len(other.cells)}, split at {sep!r}. Mend the line (quote any text "
        "that holds the separator), or set sep= or header=."
    )
