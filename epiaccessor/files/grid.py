"""Find the table in a grid of cells, whether it came from text or from a sheet."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array
from epiaccessor.coding.levels import as_text, spell
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.files.values import typed_columns

HEAD_ROWS = 200  # how far to look for the header and the separator


class Grid(NamedTuple):
    names: Sequence[Any]
    body: Array  # of objects, with "" for an empty cell
    sep: str | None


def is_blank(cells: Iterable[Any]) -> bool:
    return not any(cell.strip() if isinstance(cell, str) else True for cell in cells)


def find_header(rows: Sequence[Sequence[Any]], given: int | None) -> int:
    """The first row that is not a title: one that fills more than half of the columns in use."""
    filled = [[place for place, cell in enumerate(row) if as_text(cell)] for row in rows]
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
    if not len(grid.body):
        raise EpiError("The file has a header but no rows. Check that it was exported whole.")
    names = [as_text(name) for name in grid.names]
    kept = [i for i, name in enumerate(names) if name or not is_blank(grid.body[:, i])]
    labels = checked_names(names[i] or f"Unnamed: {i}" for i in kept)
    _check_one_table(grid, kept)
    columns = {label: grid.body[:, i] for label, i in zip(labels, kept, strict=True)}
    return pd.DataFrame(typed_columns(columns, decimal, grid.sep))


def checked_names(names: Iterable[object]) -> list[str]:
    """Column names without padding, each used once."""
    labels = [as_text(name) for name in names]
    if twice := [label for label, uses in Counter(labels).items() if uses > 1]:
        raise EpiError(
            f"The header has duplicated names: {listing(twice)}. Give each column its own name, "
            "or set header= if that row is not the header."
        )
    return labels


def _check_one_table(grid: Grid, kept: list[int]) -> None:
    """A second header or a row of totals would be counted as a person."""
    repeats = np.ones(len(grid.body), dtype=bool)
    for i in kept:
        repeats[repeats] = grid.body[repeats, i] == grid.names[i]
    if len(kept) > 1 and repeats.any():
        raise EpiError(
            f"The header is repeated as data row {repeats.argmax() + 1:,}, as when files are "
            "pasted together. Remove the repeats."
        )
    last = [text for cell in grid.body[-1] if (text := as_text(cell))] or [""]
    totals = ("total", "totals", "grand total", "sum", "summe", "gesamt")
    if last[0].casefold().rstrip(":") in totals and len(grid.body) > 1:
        earlier = {as_text(cell) for cell in grid.body[-HEAD_ROWS:-1].ravel()}
        if last[0] not in earlier:
            raise EpiError(
                f"The last row begins {last[0]!r}, so it seems to be a total and not a person. "
                "Remove it."
            )
    if len(last) == 1 and len(kept) > 2 and len(last[0].split()) > 2:
        warn(
            f"The last row holds only {last[0][:40]!r}, and was kept as data. "
            "If it is a footnote, remove it."
        )
