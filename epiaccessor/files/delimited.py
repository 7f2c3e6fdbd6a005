"""Split CSV and its relatives into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array
from epiaccessor.errors import EpiError
from epiaccessor.files.encoding import decode
from epiaccessor.files.grid import HEAD_ROWS, Grid, find_header, is_blank

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table)|%PDF|\[?\s*\{\s*\")", re.IGNORECASE)
_CHUNK_ROWS = 20_000


class _Record(NamedTuple):
    line: int
    cells: list[str]


def read_grid(file: Path, sep: str | None, encoding: str | None, header: int | None) -> Grid:
    text = decode(file.read_bytes(), encoding)
    if _MARKUP.match(text):
        raise EpiError("The file holds HTML, XML, JSON or PDF. Save the table as CSV or xlsx.")
    if declared := _DECLARED.match(text):  # Excel's first line, which keeps its place as a blank
        sep, text = sep or declared[1], text[declared.end() :]
    sep = {"\\t": "\t", "tab": "\t"}.get(sep or "", sep) or _find_separator(text)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n':
        raise EpiError(f"sep={sep!r} must be one character, such as ';' or 'tab'.")

    records = _records(text, sep)
    head = list(islice(records, HEAD_ROWS + (header or 0)))
    at = find_header([record.cells for record in head], header)
    body = (r for r in chain(head[at + 1 :], records) if "".join(r.cells).strip())
    return Grid(head[at].cells, _stack(_checked(body, head[at], sep), len(head[at].cells)), sep)


def _records(text: str, sep: str) -> Iterator[_Record]:
    # A final line of our own shows whether the file's last quote was closed.
    lines = chain(io.StringIO(text, newline=""), ["\0"])
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            yield _Record(line, cells)
            line = reader.line_num + 1
    except csv.Error:  # a cell of over 128 kB
        pass
    raise _open_quote(line)


def _open_quote(line: int) -> EpiError:
    return EpiError(
        f"Line {line:,} opens a quote that is not closed there, and would swallow the rows after "
        'it. Close the quote, or remove the stray " mark.'
    )


def _checked(body: Iterable[_Record], header: _Record, sep: str) -> Iterator[list[str]]:
    """Every row must have the header's fields, and the same number of trailing separators."""
    named = max(place for place, name in enumerate(header.cells) if name.strip()) + 1
    width = first = None
    for line, cells in body:
        if width is None and len(cells) >= named and is_blank(cells[len(header.cells) :]):
            width, first = len(cells), line
        if len(cells) != width or "".join(cells[len(header.cells) :]).strip():
            other, count = header.line, len(header.cells)
            if len(cells) == count and first and width:
                other, count = first, width
            raise EpiError(
                f"The rows are ragged: line {line:,} has {len(cells)} field(s), but line {other:,} "
                f"has {count}, split at {sep!r}. Mend the line (quote any text that holds the "
                "separator, and remove notes below the table), or set sep= or header=."
            )
        joined = "".join(cells)
        if ("\n" in joined or "\r" in joined) and _swallows_rows(cells, sep):
            raise _open_quote(line)
        yield cells


def _swallows_rows(cells: list[str], sep: str) -> bool:
    """Whether a cell of several lines holds a whole row's separators for each line break."""
    breaks = (len(cell.splitlines()) - 1 for cell in cells)
    return len(cells) > 2 and any(
        n > 0 and cell.count(sep) == n * (len(cells) - 1)
        for cell, n in zip(cells, breaks, strict=True)
    )


def _stack(rows: Iterator[list[str]], width: int) -> Array:
    """The rows as an array, in which equal cells share one string."""
    chunks = [np.empty((0, width), dtype=object)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        cells = np.full((len(chunk), width), "", dtype=object)
        cells[:, : len(chunk[0])] = np.array(chunk, dtype=object)[:, :width]
        codes, distinct = pd.factorize(cells.ravel())
        chunks.append(distinct[codes].reshape(cells.shape))
    return np.concatenate(chunks)


class _Reading(NamedTuple):
    share: float  # of the rows from `start` on that have `width` fields
    width: int
    start: int
    widths: dict[int, int]  # by line


def _find_separator(text: str) -> str:
    """The separator that gives most rows one number of fields."""
    sample = text[:2_000_000]
    readings = {sep: reading for sep in _SEPARATORS if (reading := _try(sample, sep))}

    def starts_inside_another(own: _Reading) -> bool:
        """Decimal commas split the rows evenly too, but not the header above them."""
        others = readings.values()
        return any(x.start < own.start and x.widths.get(own.start) == x.width for x in others)

    scores = {sep: own[:2] for sep, own in readings.items() if not starts_inside_another(own)}
    best = [sep for sep, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and "\t" not in best:
        raise EpiError(f"The separator could be {best[0]!r} or {best[1]!r}. Choose it with sep=.")
    if best:
        return "\t" if "\t" in best else best[0]
    return max(_SEPARATORS, key=sample.count)  # one column, or ragged rows that the check will name


def _try(sample: str, sep: str) -> _Reading | None:
    widths = {}
    try:
        for line, cells in islice(_records(sample, sep), HEAD_ROWS):
            if not is_blank(cells):
                widths[line] = len(cells)
    except EpiError:  # the sample may end inside a quote
        pass
    usual = Counter(width for width in widths.values() if width > 1).most_common(1)
    if not usual:
        return None
    width, count = usual[0]
    start = next(line for line in widths if widths[line] == width)
    share = count / sum(line >= start for line in widths)
    return (
        _Reading(share, width, start, widths) if share > 0.5 and 3 * count >= len(widths) else None
    )
