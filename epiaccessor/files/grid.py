"""Find the table in a grid of cells, whether it came from text or from a sheet."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epiaccessor.arrays import Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.files import margins
from epiaccessor.files.cells import Cells
from epiaccessor.files.values import typed
from epiaccessor.files.write import unguarded
from epiaccessor.values.spelling import as_text, spell

HEAD_ROWS = 200  # how far to look for the header and the separator


class Grid(NamedTuple):
    names: Sequence[str]
    columns: Sequence[Cells]  # the rows under the names
    sep: str | None = None


def find_header(rows: Sequence[Sequence[str]], given: int | None) -> int:
    """The first row that is not a title: one that fills more than half of the columns in use."""
    filled = [[place for place, cell in enumerate(row) if cell.strip()] for row in rows]
    if not any(filled):
        raise EpiError("The file holds no table: it is empty, or begins with only blank rows.")
    if given is not None:
        if given >= len(rows) or not filled[given]:
            raise EpiError(f"header={given} is an empty row. Rows count from 0, blank ones too.")
        return given

    # One ragged row must not make the real header look like a title.
    uses = Counter(place for row in filled for place in row)
    widest = sorted(map(len, filter(None, filled)))
    width = min(len(uses), widest[-2] if len(widest) > 3 else widest[-1])

    def is_title(number: int) -> bool:
        count = len(filled[number])
        first = as_text(rows[number][filled[number][0]])
        is_remark = count < width and (first.endswith(":") or first.startswith("# "))
        return count < width and (2 * count <= width or is_remark)

    used = [number for number, row in enumerate(filled) if row]
    at = next(number for number in used if not is_title(number))
    cells = [spell(rows[at][place]) for place in filled[at]]
    if all(cell.number is not None or cell.missing or cell.key in ("yes", "no") for cell in cells):
        raise EpiError(
            f"Row {at + 1} holds values, not column names. Add a header row, or point to it with "
            "header= (rows count from 0)."
        )
    if titles := [number for number in used if number < at]:
        first = as_text(rows[titles[0]][filled[titles[0]][0]])
        warn(
            f"Took row {at + 1} as the header, and skipped {len(titles)} title row(s) above it, "
            f"beginning {first[:40]!r}. If that is wrong, set header= (rows count from 0)."
        )
    return at


def table_from(grid: Grid, decimal: str | None) -> pd.DataFrame:
    names = [as_text(name) for name in grid.names]
    kept = [
        i
        for i, cells in enumerate(grid.columns)
        if names[i] or cells.texts[:2].to_pylist() not in ([], [""])
    ]
    names, columns = [names[i] for i in kept], [grid.columns[i] for i in kept]
    if (blank := _rows_that_hold(columns, [""] * len(names))).any():
        columns = [cells.take(np.flatnonzero(~blank)) for cells in columns]
    if not columns or not len(columns[0].codes):
        raise EpiError("The file has a header but no rows. Check that it was exported whole.")
    if (
        len(columns) > 1
        and (repeats := _rows_that_hold(columns, [grid.names[i].strip() for i in kept])).any()
    ):
        raise EpiError(
            f"The header is repeated as data row {repeats.argmax() + 1:,}, as when files are "
            "pasted together. Remove the repeats."
        )

    if {"outcome", "exposure", "note", "confidence"} <= set(names):  # a result: no row is a margin
        if grid.sep:
            names = list(map(unguarded, names))
            columns = [
                x._replace(texts=pa.array(map(unguarded, x.texts.to_pylist()))) for x in columns
            ]
    else:
        names, columns = _without_margins(names, columns)
    labels = checked_names(name or f"Unnamed: {i}" for name, i in zip(names, kept, strict=True))
    return typed(dict(zip(labels, columns, strict=True)), decimal, grid.sep)


def _without_margins(names: list[str], columns: list[Cells]) -> tuple[list[str], list[Cells]]:
    if top := margins.n_headers(columns):
        _report(columns, range(top), "under the header", "further headers")
        names = _with_subheadings(names, [as_text(cells.at(0)) for cells in columns])
        columns = [cells.take(slice(top, None)) for cells in columns]
    if foot := margins.n_footers(columns):
        _report(columns, range(-foot, 0), "at the end", "totals or notes")
        columns = [cells.take(slice(-foot)) for cells in columns]
    return names, columns


def checked_names(names: Iterable[object]) -> list[str]:
    """Column names without padding, each used once."""
    labels = [as_text(name) for name in names]
    if twice := [label for label, uses in Counter(labels).items() if uses > 1]:
        raise EpiError(
            f"The header has duplicated names: {listing(twice)}. Give each column its own name, "
            "or set header= if that row is not the header."
        )
    return labels


def _rows_that_hold(columns: Sequence[Cells], texts: Sequence[str]) -> Mask:
    rows = np.ones(len(columns[0].codes) if columns else 0, dtype=bool)
    for cells, text in zip(columns, texts, strict=True):
        if rows.any():
            code = cells.code_of(text)
            rows &= code >= 0 and cells.codes == code
    return rows


def _with_subheadings(names: list[str], below: list[str]) -> list[str]:
    """A heading that spans several columns has blanks to its right, and their names beneath."""
    spanned = [not name and bool(own) for name, own in zip(names, below, strict=True)]
    if not any(spanned):
        return names
    inside = [any(spanned[i : i + 2]) and bool(below[i]) for i in range(len(names))]
    short = [own if use else name for name, own, use in zip(names, below, inside, strict=True)]
    headings: Iterable[str] = accumulate(names, lambda last, name: name or last)
    uses = Counter(short)
    return [
        f"{heading} {name}".strip() if use and uses[name] > 1 else name
        for heading, name, use in zip(headings, short, inside, strict=True)
    ]


def _report(columns: Sequence[Cells], rows: range, where: str, what: str) -> None:
    shown = (
        ", ".join(filter(None, (cells.at(row) for cells in columns[:50])))[:50] for row in rows
    )
    warn(
        f"Left out {len(rows)} row(s) {where} that seem to be {what}, not people: "
        f"{listing(shown, 3)}. If they are people, correct their values in the file."
    )
