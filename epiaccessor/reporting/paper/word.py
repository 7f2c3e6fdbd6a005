"""The report as a Word document, with a table that can be edited."""

import io
from collections.abc import Sequence
from typing import Any

from epiaccessor.errors import require
from epiaccessor.reporting.paper.sheet import Cell, Sheet
from epiaccessor.reporting.text import width

_POINTS = 9
_LETTER, _PADDING, _MARGIN = 0.068, 0.2, 0.8  # inches


def page(sheet: Sheet, figures: Sequence[tuple[bytes, float]], methods: str) -> bytes:
    document = require("docx", "report").Document()
    from docx.enum.section import WD_ORIENT
    from docx.shared import Inches, Pt

    document.core_properties.author = document.core_properties.comments = ""
    document.styles["Normal"].font.name = "Arial"
    section, widths = document.sections[0], _widths(sheet)
    section.left_margin = section.right_margin = Inches(_MARGIN)
    if sum(widths) > section.page_width.inches - 2 * _MARGIN:
        section.orientation = WD_ORIENT.LANDSCAPE
        section.page_width, section.page_height = section.page_height, section.page_width
    room = section.page_width.inches - 2 * _MARGIN

    document.add_paragraph().add_run(sheet.title).bold = True
    _add_table(document, sheet, [x * min(1, room / sum(widths)) for x in widths])
    for note, mark in [*sheet.marks().items(), *((note, "") for note in sheet.notes)]:
        paragraph = document.add_paragraph()
        paragraph.paragraph_format.space_after = Pt(0)
        _run(paragraph, mark).font.superscript = True
        _run(paragraph, f" {note}" if mark else note)
    for png, inches in figures:
        document.add_paragraph()
        picture = document.add_picture(io.BytesIO(png), width=Inches(min(inches, room)))
        tallest = section.page_height - section.top_margin - section.bottom_margin
        if picture.height > tallest:
            picture.width, picture.height = picture.width * tallest // picture.height, tallest
    document.add_heading("Methods", 2)
    document.add_paragraph(methods)
    document.save(stream := io.BytesIO())
    return stream.getvalue()


def _widths(sheet: Sheet) -> list[float]:
    headers = [Cell(), *(Cell(max(x.label.split(), key=len)) for x in sheet.columns)]
    columns = zip(headers, *sheet.grid(), strict=True)
    letters = [max(width(cell.text) + len(cell.notes) for cell in cells) for cells in columns]
    return [_LETTER * n + _PADDING for n in (min(letters[0] + 3, 36), *letters[1:])]


def _add_table(document: Any, sheet: Sheet, widths: Sequence[float]) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
    from docx.shared import Inches, Pt

    table, marks = document.add_table(0, len(widths)), sheet.marks()
    table.autofit = False
    for column, inches in zip(table.columns, widths, strict=True):
        column.width = Inches(inches)

    def add(cells: Sequence[Cell], bold: bool) -> Any:
        row = table.add_row()
        for place, (box, cell) in enumerate(zip(row.cells, cells, strict=True)):
            paragraph = box.paragraphs[0]
            paragraph.alignment = Align.RIGHT if place else Align.LEFT
            paragraph.paragraph_format.space_after = paragraph.paragraph_format.space_before = Pt(1)
            _run(paragraph, cell.text).bold = bold
            _run(paragraph, ",".join(marks[note] for note in cell.notes)).font.superscript = True
        return row

    headers = []
    if sheet.spanners():
        headers.append(add([Cell()] * len(widths), bold=True))
        for text, start, stop in sheet.spanners():
            box = headers[0].cells[start + 1].merge(headers[0].cells[stop])
            for extra in box.paragraphs[1:]:
                extra._p.getparent().remove(extra._p)
            _run(box.paragraphs[0], text).bold = True
            box.paragraphs[0].alignment = Align.CENTER if stop > start + 1 else Align.RIGHT
    headers.append(row := add([Cell(), *(Cell(x.label) for x in sheet.columns)], bold=True))
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        row = add(cells, bold=line.kind in ("heading", "section"))
        if line.kind == "detail":
            row.cells[0].paragraphs[0].paragraph_format.left_indent = Pt(9)
        elif line.kind == "section":
            _rule(row, "top")
    for each in headers:  # repeated on each page
        each._tr.get_or_add_trPr().append(_element("w:tblHeader"))
    for each, side in (headers[0], "top"), (headers[-1], "bottom"), (row, "bottom"):
        _rule(each, side)


def _run(paragraph: Any, text: str) -> Any:
    from docx.shared import Pt

    run = paragraph.add_run(text)
    run.font.size = Pt(_POINTS)
    return run


def _rule(row: Any, side: str) -> None:
    """python-docx has no call for a cell's borders."""
    for cell in row._tr.tc_lst:
        properties = cell.get_or_add_tcPr()
        if not properties.xpath("w:tcBorders"):
            properties.append(_element("w:tcBorders"))
        properties.xpath("w:tcBorders")[0].append(_element(f"w:{side}", val="single", sz="6"))


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})
