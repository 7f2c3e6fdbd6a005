"""Find the table in a grid of cells, whether it came from text or from a sheet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epiaccessor.arrays import Ints, Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.files import headers, margins
from epiaccessor.files.cells import Cells
from epiaccessor.files.values import typed
from epiaccessor.files.write import unguarded
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.results.declaration import ANALYSES, OPENING, PREFIX


class Grid(NamedTuple):
    names: Sequence[str]
    columns: Sequence[Cells]  # the rows under the names
    sep: str | None = None


def table_from(grid: Grid, decimal: str | None, as_is: bool) -> pd.DataFrame:
    names = [as_text(name) for name in grid.names]
    is_empty = [cells.texts[:2].to_pylist() in ([], [""]) for cells in grid.columns]
    kept = [i for i, name in enumerate(names) if name or not is_empty[i]]
    names, columns = [names[i] for i in kept], [grid.columns[i] for i in kept]
    if not as_is and (blank := _rows_that_hold(columns, [""] * len(names))).any():
        columns = [cells.take(np.flatnonzero(~blank)) for cells in columns]
    if columns and not len(columns[0].codes) and {PREFIX + x for x in ANALYSES} & set(names):
        return pd.DataFrame(columns=names)  # a saved result, of which a filter left no row
    if not columns or not len(columns[0].codes):
        raise EpiError("The file has a header but no rows. Check that it was exported whole.")
    header = [grid.names[i].strip() for i in kept]
    if len(columns) > 1 and not as_is and (repeats := _rows_that_hold(columns, header)).any():
        raise EpiError(
            f"The header is repeated as data row {repeats.argmax() + 1:,}, as when files are "
            "pasted together. Remove the repeats, or keep them as rows with as_is=True."
        )

    # A result that this package saved has no totals or notes to leave out.
    if _is_a_result(names, columns):
        if grid.sep:
            names = list(map(unguarded, names))
            for i, cells in enumerate(columns):
                columns[i] = cells._replace(texts=pa.array(map(unguarded, cells.texts.to_pylist())))
    elif not as_is:
        names, columns = _without_margins(names, columns)
    names = [name or f"Unnamed: {i}" for name, i in zip(names, kept, strict=True)]
    return typed(dict(zip(headers.unique_names(names), columns, strict=True)), decimal, grid.sep)


def _is_a_result(names: list[str], columns: list[Cells]) -> bool:
    """A result declares itself. One from before 0.3.0 is known by the columns that all had."""
    declared = (x.texts for name, x in zip(names, columns, strict=True) if name.startswith(PREFIX))
    is_declared = any(text.startswith(OPENING) for x in declared for text in x[:2].to_pylist())
    return is_declared or {"outcome", "exposure", "note", "confidence"} <= set(names)


def _without_margins(names: list[str], columns: list[Cells]) -> tuple[list[str], list[Cells]]:
    if top := headers.n_further_headers(columns):
        _warn_left_out(columns, np.arange(top), "further headers")
        names = headers.with_subheadings(names, [as_text(cells.at(0)) for cells in columns])
        columns = [cells.take(slice(top, None)) for cells in columns]
    left_out, doubtful = margins.find(columns)
    if len(doubtful):
        warn(
            f"Kept the row {_shown(columns, doubtful)}, as its numbers are not those of a total. "
            "If it is one, remove it from the file. If not, as_is=True reads it without a warning."
        )
    if len(left_out):
        _warn_left_out(columns, left_out, "totals, summaries or notes")
        records = np.delete(np.arange(len(columns[0].codes)), left_out)
        columns = [cells.take(records) for cells in columns]
    return names, columns


def _rows_that_hold(columns: Sequence[Cells], texts: Sequence[str]) -> Mask:
    rows = np.ones(len(columns[0].codes) if columns else 0, dtype=bool)
    for cells, text in zip(columns, texts, strict=True):
        if rows.any():
            code = cells.code_of(text)
            rows &= (cells.codes == code) if code >= 0 else False
    return rows


def _warn_left_out(columns: Sequence[Cells], rows: Ints, what: str) -> None:
    warn(
        f"Left out {len(rows):,} row(s) that seem to be {what}, not people: "
        f"{_shown(columns, rows)}. To keep every row, use as_is=True."
    )


def _shown(columns: Sequence[Cells], rows: Ints) -> str:
    texts = (", ".join(filter(None, (cells.at(row) for cells in columns[:50]))) for row in rows)
    return listing((text[:50] for text in texts), 6)
