"""Take the cells from a workbook."""

import inspect
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

from epiaccessor.errors import EpiError, listing, require, warn
from epiaccessor.files import workbook_checks
from epiaccessor.files.cells import Cells, text_of
from epiaccessor.files.grid import Grid
from epiaccessor.files.headers import HEAD_ROWS, find_header

_NOTES_SHEET = re.compile(
    r"(?i)(read ?_?-?me|notes?|about|info(rmation)?|instructions?|cover|legend|key|metadata"
    r"|code ?book|(data )?dictionary)\b"
)


def read_grid(file: Path, sheet: str | int | None, header: int | None) -> Grid:
    calamine = require("python_calamine", "files")
    try:
        unsaved, merged = workbook_checks.inspect(file) if zipfile.is_zipfile(file) else ({}, {})
        # Calamine cannot find merged cells in OpenDocument, so the check lists each sheet's.
        is_opendocument = bool(merged)
        with file.open("rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
            chosen = _choose_sheet(book, sheet, load_merged_cells=not is_opendocument)
            rows = chosen.to_python(skip_empty_area=False)
        ranges = merged.get(chosen.name) if is_opendocument else chosen.merged_cell_ranges
    except (EpiError, Warning, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise EpiError(
            f"{file.name!r} cannot be opened as a workbook ({error}). It may be damaged, protected "
            "by a password, or hold a date or time that is out of range. Open it in a spreadsheet, "
            "and save it as CSV."
        ) from error
    if cell := unsaved.get(chosen.name):
        raise EpiError(
            f"Cell {cell} holds a formula with no saved value, as a program wrote the workbook. "
            "Open it in a spreadsheet and save it, so that the formulas are calculated."
        )

    head = [list(map(text_of, row)) for row in rows[: HEAD_ROWS + (header or 0)]]
    at = find_header(head, header)
    _fill_merged(rows, ranges or (), at)
    columns = [Cells.from_objects([row[i] for row in rows[at + 1 :]]) for i in range(len(rows[at]))]
    return Grid(list(map(text_of, rows[at])), columns)


def _fill_merged(rows: list[list[Any]], ranges: Any, header: int) -> None:
    """Copy a merged cell's value, which is stored only in its first cell, to the others."""
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        if top < header <= bottom:
            rows[header][left] = value
        # A note across the table stays one cell.
        elif top > header and (bottom > top or sum(cell != "" for cell in rows[top]) > 1):
            for row in rows[top : bottom + 1]:
                row[left : right + 1] = [value] * len(row[left : right + 1])


def _choose_sheet(book: Any, sheet: str | int | None, load_merged_cells: bool) -> Any:
    names = book.sheet_names
    load = book.get_sheet_by_name
    # Before its version 0.12, calamine has no such argument, and loads merged cells where it can.
    if "load_merged_cells" in inspect.signature(load).parameters:
        load = partial(load, load_merged_cells=load_merged_cells)

    if sheet is None:
        visible = [x for x in book.sheets_metadata if str(x.visible).endswith(".Visible")]
        sheets = (load(x.name) for x in visible if "WorkSheet" in str(x.typ))
        filled = [each for each in sheets if each.start is not None]
        tables = [each for each in filled if not _NOTES_SHEET.match(each.name)] or filled
        if len(tables) > 1:
            held = listing(each.name for each in filled)
            raise EpiError(f"Several sheets hold data: {held}. Choose one with sheet=.")
        if others := [each.name for each in filled if each is not tables[0]]:
            warn(f"Read sheet {tables[0].name!r}, and not {listing(others)}. Choose with sheet=.")
        return tables[0] if tables else load(names[0])
    if sheet in names:
        return load(sheet)
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return load(names[int(sheet)])
    raise EpiError(f"sheet={sheet!r} is not in the workbook. Choose from {listing(names)}.")
