"""A report as a workbook. Every cell is text, so no label is run as a formula."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

from epiaccessor.errors import require
from epiaccessor.files.write import LONGEST_CELL, check_sheet_size, excel_prefix, write_text
from epiaccessor.reporting.paper.document import Document, EmptyTable, Passage, Picture
from epiaccessor.reporting.paper.sheet import Cell, LineKind, Sheet, letters_of

_LONGEST_NAME = 31  # that Excel allows a sheet
_ROWS_PER_INCH = 4.8
_TEXT_WIDTH = 120  # in characters
# A table's rows, from the top of its sheet.
_TITLE_ROW = 0
_SPANNER_ROW = 1
_HEADER_ROW = 2
_FIRST_LINE_ROW = 3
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
    """Write each table on its own sheet, and any text, figures and methods on a last one."""
    tables: list[Sheet] = []
    others: list[Picture | Passage] = []
    for part in document.parts:
        if isinstance(part, EmptyTable):  # It keeps its sheet, which a program may look for.
            tables.append(Sheet(part.heading, [], [], list(part.paragraphs)))
        elif isinstance(part, Sheet):
            tables.append(part)
        else:
            others.append(part)
    has_more = bool(document.title or others or document.ending)
    has_several_sheets = has_more or len(tables) > 1
    stream = io.BytesIO()
    with require("xlsxwriter", "report").Workbook(stream, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        taken = {"history", "methods"}  # Excel reserves the first.
        for sheet in tables:
            caption = sheet.title if has_several_sheets else ""
            name = _sheet_name(caption, taken)
            _add_table(book.add_worksheet(name), sheet, styles)
        if has_more:
            _add_the_rest(book.add_worksheet("Methods"), document, others, styles)
    return stream.getvalue()


def _sheet_name(caption: str, taken: set[str]) -> str:
    """Make of a caption a name that Excel allows and that is not yet taken, and take it."""
    allowed = re.sub(r"[\[\]:*?/\\]", " ", caption)
    stem = " ".join(allowed.split())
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
    # A blank row stands between the lines and the notes.
    n_rows = _FIRST_LINE_ROW + len(sheet.lines) + 1 + len(marks) + len(sheet.notes)
    check_sheet_size(n_rows, len(sheet.columns) + 1)

    write_text(page, _HEADER_ROW, 0, sheet.stub, styles["stub"])
    for place, column in enumerate(sheet.columns, 1):
        write_text(page, _HEADER_ROW, place, column.label, styles["header"])
    row = _FIRST_LINE_ROW
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        row += _write_line(page, row, line.kind, cells, marks, styles)
    for text, start, stop in sheet.spanners():
        write_text(page, _SPANNER_ROW, start + 1, text, styles["spanner"])
        for place in range(start + 2, stop + 1):  # The text is centred across these empty cells.
            write_text(page, _SPANNER_ROW, place, "", styles["spanner"])

    page.autofit()  # This comes before the title and notes, which may overflow their cells.
    write_text(page, _TITLE_ROW, 0, sheet.title, styles["bold"])
    footnotes = [f"[{mark}] {note}" for note, mark in marks.items()]
    row += 1
    for note in *footnotes, *sheet.notes:
        row += _write_whole(page, row, 0, note)
    page.freeze_panes(_FIRST_LINE_ROW, 1)


def _write_line(
    page: Any,
    row: int,
    kind: LineKind,
    cells: list[Cell],
    marks: Mapping[str, str],
    styles: dict[str, Any],
) -> int:
    """Write a line's label and cells, with their footnotes' letters, and return the rows taken."""
    if kind == "row":
        label_style = []
    elif kind == "detail":
        label_style = [styles["detail"]]
    else:
        label_style = [styles["bold"]]
    figure_style = [styles["figure"]]

    height = 1
    for place, cell in enumerate(cells):
        text = cell.text
        for letter in letters_of(cell, marks):
            text += f" [{letter}]"
        if text:
            style = label_style if place == 0 else figure_style
            n_rows = _write_whole(page, row, place, text, *style)
            height = max(height, n_rows)
    return height


def _add_the_rest(
    page: Any, document: Document, parts: list[Picture | Passage], styles: dict[str, Any]
) -> None:
    """Write the document's title, its passages and pictures, and its methods, down one column."""
    page.set_column(0, 0, _TEXT_WIDTH)
    if document.title:
        parts = [Passage(document.title, []), *parts]
    parts = [*parts, *document.ending]

    row = 0
    for part in parts:
        if isinstance(part, Picture):
            write_text(page, row, 0, part.caption, styles["bold"])
            image = {"image_data": io.BytesIO(part.png), "description": part.description}
            page.insert_image(row + 1, 0, "figure.png", image)
            _, inches_tall = part.inches
            row += math.ceil(inches_tall * _ROWS_PER_INCH)
        else:
            write_text(page, row, 0, part.heading, styles["bold"])
            for text in part.paragraphs:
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
