"""A report as a Word document, with tables that can be edited."""

import io
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from epiaccessor.errors import require
from epiaccessor.reporting.paper import page_fit
from epiaccessor.reporting.paper.document import Document, Passage, Picture
from epiaccessor.reporting.paper.page_fit import PageFit, Panel
from epiaccessor.reporting.paper.sheet import LONGEST_FIGURE, Cell, Sheet

_PAGE, _MARGIN, _TALLEST_PICTURE = (8.5, 11), 0.7, 8.6  # inches
_MOST_LINES_KEPT_TOGETHER = 24
_SUPERSCRIPT = '<w:vertAlign w:val="superscript"/>'


def page(document: Document) -> bytes:
    file = _File()
    if document.title:
        file.word.add_heading(document.title, 1)
    for part in document.parts:
        if isinstance(part, Sheet):
            file.add_table(part)
        elif isinstance(part, Picture):
            file.add_picture(part)
        else:
            file.add_passage(part)
    if document.methods:
        file.add_passage(Passage("Methods", []))
    for names, text in document.methods:
        paragraph = file.word.add_paragraph()
        if names:
            paragraph.add_run(f"{names}. ").bold = True
        paragraph.add_run(text)
    file.word.save(stream := io.BytesIO())
    return stream.getvalue()


class _File:
    def __init__(self) -> None:
        self.word = require("docx", "report").Document()
        from docx.shared import Pt, RGBColor

        self.room = 0.0  # between the margins of the current page, once there is one
        self.word.core_properties.author = self.word.core_properties.comments = ""
        for name, points in ("Normal", 10), ("Caption", 10), ("Heading 1", 15), ("Heading 2", 12):
            style = self.word.styles[name]
            for themed in style.element.xpath("w:rPr/w:rFonts"):  # which would outrank the name
                themed.getparent().remove(themed)
            style.font.name, style.font.size = "Arial", Pt(points)
            style.font.color.rgb = RGBColor(0, 0, 0)
            if name != "Normal":
                style.paragraph_format.space_before = Pt(16)
                style.paragraph_format.space_after = Pt(6)

    def turn_to(self, room: float) -> None:
        """Begin a page of the other orientation, unless the current page has this much room."""
        from docx.enum.section import WD_ORIENT
        from docx.shared import Inches

        if room == self.room:
            return
        section = self.word.add_section() if self.room else self.word.sections[0]
        self.room, is_wide = room, room == page_fit.LANDSCAPE
        section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
        section.page_width, section.page_height = map(Inches, _PAGE[::-1] if is_wide else _PAGE)
        section.left_margin = section.right_margin = Inches(_MARGIN)
        section.top_margin = section.bottom_margin = Inches(_MARGIN)

    def add_passage(self, passage: Passage) -> None:
        self.turn_to(page_fit.PORTRAIT)
        if passage.heading:
            self.word.add_heading(passage.heading, 2)
        for text in passage.paragraphs:
            self.word.add_paragraph(text)

    def add_picture(self, picture: Picture) -> None:
        from docx.shared import Inches, Pt

        self.turn_to(page_fit.PORTRAIT)
        wide, tall = picture.inches
        scale = min(1, self.room / wide, _TALLEST_PICTURE / tall)
        paragraph = self.word.add_paragraph()
        paragraph.paragraph_format.space_before = Pt(18)
        paragraph.paragraph_format.space_after = Pt(0)
        paragraph.add_run().add_picture(io.BytesIO(picture.png), width=Inches(scale * wide))
        if picture.caption:
            paragraph.paragraph_format.keep_with_next = True
            caption = self.word.add_paragraph(picture.caption, "Caption")
            caption.paragraph_format.space_before = Pt(4)

    def add_table(self, sheet: Sheet) -> None:
        from docx.oxml import parse_xml
        from docx.oxml.ns import nsdecls
        from docx.shared import Pt

        fit, marks = page_fit.fit(sheet), sheet.marks()
        self.turn_to(fit.room)
        for number, panel in enumerate(fit.panels):
            title = f"{sheet.title} (continued)" if number else sheet.title
            caption = self.word.add_paragraph(title, "Caption")
            caption.paragraph_format.keep_with_next = True
            caption._p.addnext(
                parse_xml(f"<w:tbl {nsdecls('w')}>{_table(panel, fit, marks)}</w:tbl>")
            )
        notes = [*marks.items(), *((note, "") for note in sheet.notes)]
        for number, (note, mark) in enumerate(notes, 1):
            paragraph = self.word.add_paragraph()
            spacing = paragraph.paragraph_format
            spacing.space_before, spacing.space_after = Pt(3 if number == 1 else 0), Pt(1)
            spacing.line_spacing, spacing.keep_with_next = 1, number < len(notes)
            paragraph.add_run(mark).font.superscript = True
            paragraph.add_run(f" {note}" if mark else note)
            for run in paragraph.runs:
                run.font.size = Pt(8)


def _table(panel: Panel, fit: PageFit, marks: Mapping[str, str]) -> str:
    """Write a table as XML. python-docx has no calls for rules or repeated headers, and is slow."""
    twips = [round(1440 * inches) for inches in panel.widths]
    padding = "".join(
        f'<w:{side} w:w="{1440 * page_fit.PADDING:.0f}" w:type="dxa"/>'
        for side in ("left", "right")
    )
    rules = "".join(f'<w:{side} w:val="single" w:sz="8"/>' for side in ("top", "bottom"))
    return (
        f'<w:tblPr><w:tblW w:w="{sum(twips)}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{padding}</w:tblCellMar></w:tblPr><w:tblGrid>'
        + "".join(f'<w:gridCol w:w="{x}"/>' for x in twips)
        + f"</w:tblGrid>{''.join(_rows(panel.sheet, twips, fit.points, marks))}"
    )


def _rows(
    sheet: Sheet, twips: Sequence[int], points: int, marks: Mapping[str, str]
) -> Iterator[str]:
    def run(text: str, style: str = "", after: str = "") -> str:
        properties = f'<w:rPr>{style}<w:sz w:val="{2 * points}"/>{after}</w:rPr>'
        return text and f'<w:r>{properties}<w:t xml:space="preserve">{escape(text)}</w:t></w:r>'

    def box(cell: Cell, start: int, stop: int, kind: str, keeps: bool = True) -> str:
        is_header = kind in ("header", "spanner")
        outer = f'<w:tcW w:w="{sum(twips[start:stop])}" w:type="dxa"/>'
        outer += f'<w:gridSpan w:val="{stop - start}"/>' if stop > start + 1 else ""
        if side := {"header": "bottom", "section": "top"}.get(kind):
            outer += f'<w:tcBorders><w:{side} w:val="single" w:sz="4"/></w:tcBorders>'
        outer += '<w:vAlign w:val="bottom"/>' if is_header else ""
        inner = "<w:keepNext/>" if keeps else ""
        if kind == "spanner" and cell.text:  # The paragraph's rule leaves a gap to the next one.
            inner += '<w:pBdr><w:bottom w:val="single" w:sz="4" w:space="1"/></w:pBdr>'
        inner += '<w:spacing w:before="30" w:after="30" w:line="240" w:lineRule="auto"/>'
        if kind == "detail" and not start:
            inner += f'<w:ind w:left="{1440 * page_fit.INDENT:.0f}"/>'
        inner += '<w:jc w:val="center"/>' if start and len(cell.text) <= LONGEST_FIGURE else ""
        inner += f'<w:rPr><w:sz w:val="{2 * points}"/></w:rPr>'  # for the height of an empty cell
        is_bold = is_header or (kind in ("heading", "section") and not start)
        runs = run(cell.text, "<w:b/>" if is_bold else "")
        runs += run(",".join(map(marks.__getitem__, cell.notes)), "", _SUPERSCRIPT)
        return f"<w:tc><w:tcPr>{outer}</w:tcPr><w:p><w:pPr>{inner}</w:pPr>{runs}</w:p></w:tc>"

    def row(boxes: Sequence[str], is_header: bool = False) -> str:
        repeats = "<w:tblHeader/>" if is_header else ""
        return f"<w:tr><w:trPr><w:cantSplit/>{repeats}</w:trPr>{''.join(boxes)}</w:tr>"

    if spanners := sheet.spanners():
        boxes = {i: box(Cell(), i, i + 1, "spanner") for i in range(len(twips))}
        for text, start, stop in spanners:
            boxes |= dict.fromkeys(range(start + 1, stop + 1), "")
            boxes[start + 1] = box(Cell(text), start + 1, stop + 1, "spanner")
        yield row(list(boxes.values()), is_header=True)
    labels = [sheet.stub, *(column.label for column in sheet.columns)]
    yield row([box(Cell(x), i, i + 1, "header") for i, x in enumerate(labels)], is_header=True)

    is_short = len(sheet.lines) <= _MOST_LINES_KEPT_TOGETHER
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        is_heading = line.kind in ("heading", "section")
        keeps = is_heading or (is_short and (bool(sheet.notes) or line is not sheet.lines[-1]))
        # A long heading runs on over the empty cells beside it.
        reach = 1
        if is_heading and 1440 * page_fit.inches(line.label.text, points, True) > twips[0]:
            reach = next((i for i, x in enumerate(cells) if i and x.text), len(cells))
        rest = [box(x, i, i + 1, line.kind, keeps) for i, x in enumerate(cells) if i >= reach]
        yield row([box(cells[0], 0, reach, line.kind, keeps), *rest])
