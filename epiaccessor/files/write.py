"""Write results so that nothing is lost, half-written or run as a formula."""

import csv
import errno
import io
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError, require

_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)'*\s*[=+\-@]")
# What Excel allows a sheet, and the characters that it allows a cell
_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14
LONGEST_CELL = 32_767


def as_csv(result: pd.DataFrame) -> str:
    """Return CSV, with an apostrophe before any label that a spreadsheet would run, such as =A1."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    safe = result.copy()
    for name in result.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = result[name].astype(object).map(guarded)
    safe = safe.rename(columns=guarded)
    text = safe.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # Python's writer leaves it unquoted, and a spreadsheet starts a row there
        return safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text


def unguarded(text: str) -> str:
    """Remove the apostrophe that `as_csv` puts before a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def as_json(result: pd.DataFrame) -> str:
    """Return a list of records, with NaN as null and infinity as the text "Infinity"."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        return None if pd.isna(value) else value

    records = ({k: plain(v) for k, v in row.items()} for row in result.to_dict("records"))
    lines = (json.dumps(record, ensure_ascii=False, default=str) for record in records)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def _csv(result: pd.DataFrame, path: Path) -> None:
    text = as_csv(result)
    # Excel needs a byte-order mark to detect UTF-8; other programs are better off without one.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _json(result: pd.DataFrame, path: Path) -> None:
    path.write_bytes(as_json(result).encode())


def _xlsx(result: pd.DataFrame, path: Path) -> None:
    check_sheet_size(len(result) + 1, len(result.columns))
    stream = io.BytesIO()  # xlsxwriter hides a full disk behind errors of its own
    with require("xlsxwriter", "files").Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet("result")
        sheet.freeze_panes(1, 0)
        for column, (name, values) in enumerate(result.items()):
            for row, value in enumerate([str(name), *values.tolist()]):
                if isinstance(value, int | float) and math.isfinite(value):
                    sheet.write(row, column, value)
                elif not pd.isna(value) and value != "":
                    write_text(sheet, row, column, str(value))
        sheet.autofit()
    path.write_bytes(stream.getvalue())


def check_sheet_size(n_rows: int, n_columns: int) -> None:
    """Refuse a table that XlsxWriter would cut short without a word."""
    for size, limit, unit in (n_rows, _SHEET_ROWS, "rows"), (n_columns, _SHEET_COLUMNS, "columns"):
        if size > limit:
            raise EpiError(
                f"The table needs {size:,} {unit}, too many for a sheet, which holds {limit:,}. "
                "Save the result as .parquet or .csv."
            )


def excel_prefix(text: str, length: int) -> str:
    """Return as much of a text as has this length in Excel, which counts an emoji as two."""
    if 2 * len(text) <= length:
        return text
    two_byte_units = text.encode("utf-16-le", "surrogatepass")[: 2 * length]
    return two_byte_units.decode("utf-16-le", "ignore")  # which drops half an emoji


def write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    """Write text to a worksheet. XlsxWriter would take "<r>…</r>" for its own markup."""
    if excel_prefix(text, LONGEST_CELL) != text:
        raise EpiError(
            f"The text that begins {text[:30]!r} is too long for a cell of a sheet, which holds "
            f"{LONGEST_CELL:,} characters. Shorten it, or save in another format."
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _parquet(result: pd.DataFrame, path: Path) -> None:
    result.to_parquet(path, index=False)


WRITERS = {".csv": _csv, ".json": _json, ".xlsx": _xlsx, ".parquet": _parquet}


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces the real one only if the writing succeeds."""
    path = path.resolve()
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise PermissionError(errno.EACCES, "it is read-only")
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
