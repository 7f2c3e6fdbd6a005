"""Read delimited text. A sample gives the separator and the header, and Arrow parses the rest."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epiaccessor.errors import EpiError
from epiaccessor.files.cells import Cells
from epiaccessor.files.grid import Grid
from epiaccessor.files.headers import HEAD_ROWS, find_header
from epiaccessor.files.irregular import mended, records

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_MARKUP = re.compile(rb"\s*(<(\?xml|!doctype|html|table)|%PDF)", re.IGNORECASE)
_BLOCK_BYTES = 2**24
_MAX_THREADS = 4


def read_grid(data: bytes, sep: str | None, header: int | None, as_is: bool) -> Grid:
    if _MARKUP.match(data):
        raise EpiError("The file holds HTML, XML or PDF. Save the table as CSV or xlsx.")
    if declared := _DECLARED.match(data):  # Excel's "sep=;" line still counts as a blank row
        sep, data = sep or declared[1].decode(), data[declared.end() :]
    sep = "\t" if sep in ("\\t", "tab") else sep or _find_separator(data)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0':
        raise EpiError(f"sep={sep!r} must be one character, such as ';' or 'tab'.")

    head = list(islice(records(data, sep), HEAD_ROWS + (header or 0)))
    names = head[find_header([record.cells for record in head], header)]
    width, n_head_lines = len(names.cells), names.line + len(names.lines) - 1
    try:
        # Runs of spaces count as one separator, which Arrow cannot do.
        columns = None if sep == " " else _parse(data, sep, width, n_head_lines)
    except ValueError:  # this includes Arrow's parsing errors
        columns = None
    if columns is None or any(map(_may_be_misquoted, columns)) or _ends_in_a_quote(data):
        data = mended(data, sep, names, as_is)
        columns = _parse(data, ",", width, 0, max(len(data), 1))
    return Grid(names.cells, columns, sep)


def _parse(data: bytes, sep: str, width: int, skip: int, block: int = _BLOCK_BYTES) -> list[Cells]:
    names = list(map(str, range(width)))
    columns = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(skip_rows=skip, column_names=names, block_size=block),
        pyarrow.csv.ParseOptions(delimiter=sep, newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    ).columns
    with ThreadPoolExecutor(min(_MAX_THREADS, pa.cpu_count())) as pool:
        # Popping a column frees its memory as soon as it is converted.
        return list(pool.map(Cells.from_text, (columns.pop(0) for _ in names)))


def _may_be_misquoted(cells: Cells) -> bool:
    """A stray quote can put a line break in a cell, and a padded separator can leave a quote."""
    return cells.has_line_break or bool(pc.any(pc.starts_with(cells.texts, '"')).as_py())


def _ends_in_a_quote(data: bytes) -> bool:
    """Arrow would silently close a quote that is still open at the end of the file."""
    return data[max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 :].count(b'"') % 2 == 1


class _SeparatorFit(NamedTuple):
    share: float  # of the rows from `start` on that have `width` fields
    width: int
    start: int
    widths: dict[int, int]  # the number of fields on each line


def _find_separator(data: bytes) -> str:
    """Return the separator that splits the most rows into the same number of fields."""
    sample = data[:2_000_000]
    readings = {sep: reading for sep in _SEPARATORS if (reading := _fit_of(sample, sep))}

    def starts_inside_another(own: _SeparatorFit) -> bool:
        """Decimal commas split the rows evenly too, but not the header above them."""
        others = readings.values()
        return any(x.start < own.start and x.widths.get(own.start) == x.width for x in others)

    scores = {sep: own[:2] for sep, own in readings.items() if not starts_inside_another(own)}
    best = [sep for sep, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and "\t" not in best:
        raise EpiError(f"The separator could be {best[0]!r} or {best[1]!r}. Choose it with sep=.")
    if best:
        return "\t" if "\t" in best else best[0]
    return max(_SEPARATORS, key=lambda sep: sample.count(sep.encode()))  # one column, or ragged


def _fit_of(sample: bytes, sep: str) -> _SeparatorFit | None:
    widths = {}
    with suppress(EpiError):  # the sample may end inside a quote
        for record in islice(records(sample, sep), HEAD_ROWS):
            if not record.is_blank:
                widths[record.line] = len(record.cells)
    usual = Counter(width for width in widths.values() if width > 1).most_common(1)
    if not usual:
        return None
    width, count = usual[0]
    start = next(line for line in widths if widths[line] == width)
    share = count / sum(line >= start for line in widths)
    fits = share > 0.5 and 3 * count >= len(widths)
    return _SeparatorFit(share, width, start, widths) if fits else None
