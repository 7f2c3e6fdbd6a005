"""A report as a workbook. Every cell is text, so no label is run as a formula."""

import io
import math
import re
from typing import Any

from epiaccessor.errors import require
from epiaccessor.files.write import write_text
from epiaccessor.reporting.paper.document import Document, Passage, Picture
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
    tables = [part for part in document.parts if isinstance(part, Sheet)]
    others = [part for part in document.parts if not isinstance(part, Sheet)]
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
        name = (stem[: _LONGEST_NAME - len(ending)].strip("' ") or "table") + ending
        if name.lower() not in taken:
            break
    taken.add(name.lower())
    return name


def _add_table(page: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    marks = sheet.marks()
    for place, label in enumerate([sheet.stub, *(column.label for column in sheet.columns)]):
        write_text(page, 2, place, label, styles["header" if place else "stub"])
    for row, (line, cells) in enumerate(zip(sheet.lines, sheet.grid(), strict=True), 3):
        first = [] if line.kind == "row" else [styles.get(line.kind, styles["bold"])]
        for place, cell in enumerate(cells):
            if text := cell.text + "".join(f" [{marks[note]}]" for note in cell.notes):
                write_text(page, row, place, text, *([styles["figure"]] if place else first))
    for text, start, stop in sheet.spanners():
        for place in range(start, stop):
            write_text(page, 1, place + 1, text if place == start else "", styles["spanner"])
    page.autofit()  # This comes before the title and notes, which may overflow their cells.
    write_text(page, 0, 0, sheet.title, styles["bold"])
    notes = [*(f"[{mark}] {note}" for note, mark in marks.items()), *sheet.notes]
    for row, note in enumerate(notes, len(sheet.lines) + 4):
        write_text(page, row, 0, note)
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
            write_text(page, row := row + 1, 0, text, styles["prose"])
        row += 2
