"""Take the cells from a workbook."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.files.grid import HEAD_ROWS, Grid, find_header, is_blank
from epiaccessor.files.sizes import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, check_size

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>""")


def read_grid(file: Path, sheet: str | int | None, header: int | None) -> Grid:
    calamine = require("python_calamine", "files")
    try:
        if zipfile.is_zipfile(file):
            _check_unpacked(file)
        with file.open("rb") as stream:
            chosen = _choose_sheet(calamine.CalamineWorkbook.from_filelike(stream), sheet)
            rows = chosen.to_python(skip_empty_area=False)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise EpiError(
            f"{file.name!r} cannot be opened as a workbook ({error}). It may be damaged, protected "
            "by a password, or an archive. Open it in a spreadsheet, and save it again as xlsx."
        ) from error

    at = find_header(rows[: HEAD_ROWS + (header or 0)], header)
    # A cell merged down several rows is stored in the first alone, but is true of them all.
    for (top, column), (bottom, _) in chosen.merged_cell_ranges or ():
        if at < top < len(rows) and column < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[column] = rows[top][column]
    body = [row for row in rows[at + 1 :] if not is_blank(row)]
    return Grid(rows[at], np.array(body, dtype=object).reshape(len(body), len(rows[at])), sep=None)


def _choose_sheet(book: Any, sheet: str | int | None) -> Any:
    names = book.sheet_names
    if sheet is None:
        sheets = (book.get_sheet_by_name(name) for name in _worksheets(book))
        filled = [each for each in sheets if each.start is not None]
        if len(filled) > 1:
            raise EpiError(
                f"Several sheets hold data: {listing(each.name for each in filled)}. "
                "Choose one with sheet=."
            )
        return filled[0] if filled else book.get_sheet_by_index(0)
    if sheet in names:
        return book.get_sheet_by_name(sheet)
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return book.get_sheet_by_index(int(sheet))
    raise EpiError(f"sheet={sheet!r} is not in the workbook. Choose from {listing(names)}.")


def _worksheets(book: Any) -> list[str]:
    """The sheets that a person sees, charts aside."""
    return [
        each.name
        for each in book.sheets_metadata
        if str(each.typ).endswith("WorkSheet") and str(each.visible).endswith(".Visible")
    ]


def _check_unpacked(file: Path) -> None:
    """A small file can unpack to gigabytes, and one far-off cell makes a sheet of billions."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        check_size("Unpacked, the workbook", unpacked, MAX_UNPACKED_BYTES, "bytes")
        for member in members:
            n_rows, columns, tail = 0, {b"A"}, b""
            with archive.open(member) as stream:  # which also fails if the stated size is false
                while chunk := stream.read(2**22):
                    found = _FILLED_CELL.findall(tail + chunk)
                    columns.update(column for column, _ in found)
                    n_rows = max([n_rows, *map(int, {row for _, row in found})])
                    tail = chunk[-200:]
            n_columns = max(sum((x - 64) * 26**i for i, x in enumerate(c[::-1])) for c in columns)
            check_size("A sheet's used range", n_rows * n_columns, MAX_SHEET_CELLS, "cells")
