"""A report as a workbook. Every cell is text, so no label is run as a formula."""

import io
import math
import re
from typing import Any

from epiaccessor.errors import require
from epiaccessor.files.write import LONGEST_CELL, check_sheet_size, excel_prefix, write_text
from epiaccessor.reporting.paper.document import Document, EmptyTable, Passage, Picture
from epiaccessor.reporting.paper.sheet import Sheet

_LONGEST_NAME = 31  # that Excel allows a sheet
_ROWS_PER_INCH, _TEXT_WIDTH = 4.8, 120
_STYLES = {
    "bold": {"bold": 1},
    "figure": {"align": "right"},
    "detail": {"indent": 1},
    "header": {"bold": 1, "align": "right", "bottom": 1},
    "stub": {"bold": 1, "bottom": 1},
    "spanner": {"bold": 1, "align": "center_across"},
    "prose": {"text_wrap": 1, "valign": "top"},
}


def workbook(document: Document) -> bytes:
    """Each table is a sheet. A last sheet holds any text, figures and methods."""
    tables: list[Sheet] = []
    others: list[Picture | Passage] = []
    for part in document.parts:
        if isinstance(part, EmptyTable):  # It keeps its sheet, which a program may look for.
            tables.append(Sheet(part.heading, [], [], part.paragraphs))
        elif isinstance(part, Sheet):
            tables.append(part)
        else:
            others.append(part)
    has_more = bool(document.title or others or document.methods)
    stream = io.BytesIO()
    with require("xlsxwriter", "report").Workbook(stream, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        taken = {"history", "methods"}  # Excel reserves the first.
        for sheet in tables:
            name = _sheet_name(sheet.title if has_more or tables[1:] else "", taken)
            _add_table(book.add_worksheet(name), sheet, styles)
        if has_more:
            _add_the_rest(book.add_worksheet("Methods"), document, others, styles)
    return stream.getvalue()


def _sheet_name(caption: str, taken: set[str]) -> str:
    stem = " ".join(re.sub(r"[\[\]:*?/\\]", " ", caption).split())
    for number in range(1, len(taken) + 2):
        ending = f" ({number})" if number > 1 else ""
        beginning = excel_prefix(stem, _LONGEST_NAME - len(ending)).strip("' ")
        name = (beginning or "table") + ending
        if name.lower() not in taken:
            break
    taken.add(name.lower())
    return name


def _add_table(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    marks = sheet.marks()
    check_sheet_size(len(sheet.lines) + len(marks) + len(sheet.notes) + 4, len(sheet.columns) + 1)
    for place, label in enumerate([sheet.stub, *(column.label for column in sheet.columns)]):
        write_text(page, 2, place, label, styles["header" if place else "stub"])
    row = 3
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        height = 1
        first = [] if line.kind == "row" else [styles.get(line.kind, styles["bold"])]
        for place, cell in enumerate(cells):
            if text := cell.text + "".join(f" [{marks[note]}]" for note in cell.notes):
                style = [styles["figure"]] if place else first
                height = max(height, _write_whole(page, row, place, text, *style))
        row += height
    for text, start, stop in sheet.spanners():
        for place in range(start, stop):
            write_text(page, 1, place + 1, text if place == start else "", styles["spanner"])
    page.autofit()  # This comes before the title and notes, which may overflow their cells.
    write_text(page, 0, 0, sheet.title, styles["bold"])
    notes = [*(f"[{mark}] {note}" for note, mark in marks.items()), *sheet.notes]
    row += 1
    for note in notes:
        row += _write_whole(page, row, 0, note)
    page.freeze_panes(3, 1)


def _add_the_rest(
    page: Any, document: Document, parts: list[Picture | Passage], styles: dict[str, Any]
) -> None:
    page.set_column(0, 0, _TEXT_WIDTH)
    methods = [f"{names}. {text}" if names else text for names, text in document.methods]
    opening = [Passage(document.title, [])] if document.title else []
    row = 0
    for part in (*opening, *parts, *([Passage("Methods", methods)] if methods else [])):
        heading = part.caption if isinstance(part, Picture) else part.heading
        write_text(page, row, 0, heading, styles["bold"])
        if isinstance(part, Picture):
            page.insert_image(row + 1, 0, "figure.png", {"image_data": io.BytesIO(part.png)})
            row += math.ceil(part.inches[1] * _ROWS_PER_INCH)
        for text in part.paragraphs if isinstance(part, Passage) else ():
            row += _write_whole(page, row + 1, 0, text, styles["prose"])
        row += 2


def _write_whole(page: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Write a text, running on into the cells beneath if need be, and return the rows taken."""
    n_rows = 0
    while text:
        piece = excel_prefix(text, LONGEST_CELL)
        if piece != text and " " in piece:
            piece = piece[: piece.rindex(" ") + 1]  # so that no word is broken
        write_text(page, row + n_rows, column, piece, *style)
        text = text[len(piece) :]
        n_rows += 1
    return n_rows
