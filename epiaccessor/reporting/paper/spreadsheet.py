"""The table as a workbook. Every cell is text, so no label is run as a formula."""

import io

from epiaccessor.errors import require
from epiaccessor.reporting.paper.sheet import Sheet


def workbook(sheet: Sheet) -> bytes:
    stream, marks = io.BytesIO(), sheet.marks()
    with require("xlsxwriter", "report").Workbook(stream, {"in_memory": True}) as book:
        page = book.add_worksheet("table")
        bold, right, indented = map(
            book.add_format, ({"bold": 1}, {"align": "right"}, {"indent": 1})
        )
        header = book.add_format({"bold": 1, "align": "right", "bottom": 1})
        spanner = book.add_format({"bold": 1, "align": "center_across"})
        for place, label in enumerate(["", *(column.label for column in sheet.columns)]):
            page.write_string(2, place, label, header)
        for row, (line, cells) in enumerate(zip(sheet.lines, sheet.grid(), strict=True), 3):
            first = {"row": None, "detail": indented}.get(line.kind, bold)
            for place, cell in enumerate(cells):
                if text := cell.text + "".join(f" [{marks[note]}]" for note in cell.notes):
                    page.write_string(row, place, text, right if place else first)
        for text, start, stop in sheet.spanners():
            for place in range(start, stop):
                page.write_string(1, place + 1, text if place == start else "", spanner)
        page.autofit()  # This comes before the title and notes, which may overflow their cells.
        page.write_string(0, 0, sheet.title, bold)
        notes = [*(f"[{mark}] {note}" for note, mark in marks.items()), *sheet.notes]
        for row, note in enumerate(notes, len(sheet.lines) + 4):
            page.write_string(row, 0, note)
        page.freeze_panes(3, 1)
    return stream.getvalue()
