"""A report as a Word document, with tables that can be edited."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from html import escape

from epiaccessor.errors import require
from epiaccessor.reporting.paper import page_fit
from epiaccessor.reporting.paper.document import Document, Passage, Picture
from epiaccessor.reporting.paper.page_fit import PageFit, Panel, Paper
from epiaccessor.reporting.paper.sheet import LONGEST_FIGURE, Cell, Line, Sheet, letters_of

_TWIPS_PER_INCH = 1440  # Word's XML measures in twips.

_POINTS_OF_STYLES = {"Normal": 10, "Caption": 10, "Heading 1": 15, "Heading 2": 12}
_RULED_SIDES = {"header": "bottom", "section": "top"}  # for each kind of row that has a rule
_SUPERSCRIPT = '<w:vertAlign w:val="superscript"/>'
_CURRENT_MODE = (
    'w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" w:val="15"'
)


def page(document: Document) -> bytes:
    file = _File(document.paper)
    if document.title:
        file.word.add_heading(document.title, 1)
    for part in *document.parts, *document.ending:
        if isinstance(part, Sheet):
            file.add_table(part)
        elif isinstance(part, Picture):
            file.add_picture(part)
        else:
            file.add_passage(part)
    stream = io.BytesIO()
    file.word.save(stream)
    return stream.getvalue()


class _File:
    def __init__(self, paper: Paper) -> None:
        self.word = require("docx", "report").Document()
        from docx.shared import Pt, RGBColor

        self.paper = paper
        self.is_landscape: bool | None = None  # of the current page, once there is one
        self._replace_traces_of_template()
        for name, points in _POINTS_OF_STYLES.items():
            style = self.word.styles[name]
            for themed in style.element.xpath("w:rPr/w:rFonts"):  # which would outrank the name
                themed.getparent().remove(themed)
            style.font.name = "Arial"
            style.font.size = Pt(points)
            style.font.color.rgb = RGBColor(0, 0, 0)
            if name != "Normal":
                style.paragraph_format.space_before = Pt(16)
                style.paragraph_format.space_after = Pt(6)

    def _replace_traces_of_template(self) -> None:
        """python-docx starts from a file of 2013, which Word would open in compatibility mode."""
        from docx.oxml import parse_xml
        from docx.oxml.ns import nsdecls

        properties = self.word.core_properties
        properties.author = ""
        properties.comments = ""
        properties.created = datetime.now(UTC)
        properties.modified = properties.created

        (compatibility,) = self.word.settings.element.xpath("w:compat")
        for setting in compatibility.xpath("*[@*[local-name()='name']='compatibilityMode']"):
            compatibility.remove(setting)
        compatibility.append(parse_xml(f"<w:compatSetting {nsdecls('w')} {_CURRENT_MODE}/>"))

        package = self.word.part.package
        for key, relation in list(package.rels.items()):
            if relation.reltype.endswith("/thumbnail"):
                del package.rels[key]

    def turn_to(self, is_landscape: bool) -> None:
        """Begin a page of the other orientation, unless the current page has this one."""
        from docx.enum.section import WD_ORIENT
        from docx.shared import Inches

        if is_landscape == self.is_landscape:
            return
        is_first_page = self.is_landscape is None
        section = self.word.sections[0] if is_first_page else self.word.add_section()
        self.is_landscape = is_landscape
        if is_landscape:
            section.orientation = WD_ORIENT.LANDSCAPE
            section.page_width = Inches(self.paper.long_side)
            section.page_height = Inches(self.paper.short_side)
        else:
            section.orientation = WD_ORIENT.PORTRAIT
            section.page_width = Inches(self.paper.short_side)
            section.page_height = Inches(self.paper.long_side)
        section.left_margin = Inches(page_fit.MARGIN)
        section.right_margin = Inches(page_fit.MARGIN)
        section.top_margin = Inches(page_fit.MARGIN)
        section.bottom_margin = Inches(page_fit.MARGIN)

    def add_passage(self, passage: Passage) -> None:
        self.turn_to(is_landscape=False)
        if passage.heading:
            self.word.add_heading(passage.heading, 2)
        for text in passage.paragraphs:
            self.word.add_paragraph(text)

    def add_picture(self, picture: Picture) -> None:
        from docx.shared import Inches, Pt

        self.turn_to(is_landscape=False)
        paragraph = self.word.add_paragraph()
        paragraph.paragraph_format.space_before = Pt(18)
        paragraph.paragraph_format.space_after = Pt(0)
        width = Inches(picture.width_on(self.paper))
        shape = paragraph.add_run().add_picture(io.BytesIO(picture.png), width=width)
        shape._inline.docPr.set("descr", picture.description)
        if picture.caption:
            paragraph.paragraph_format.keep_with_next = True
            caption = self.word.add_paragraph(picture.caption, "Caption")
            caption.paragraph_format.space_before = Pt(4)

    def add_table(self, sheet: Sheet) -> None:
        from docx.oxml import parse_xml
        from docx.oxml.ns import nsdecls

        fit = page_fit.fit(sheet, self.paper)
        marks = fit.sheet.marks()
        self.turn_to(fit.is_landscape)
        for number, panel in enumerate(fit.panels):
            title = sheet.title
            if number > 0:
                title = f"{title} (continued)"
            caption = self.word.add_paragraph(title, "Caption")
            caption.paragraph_format.keep_with_next = True
            table = parse_xml(f"<w:tbl {nsdecls('w')}>{_table(panel, fit, marks)}</w:tbl>")
            caption._p.addnext(table)
        self._add_notes(sheet, marks)

    def _add_notes(self, sheet: Sheet, marks: Mapping[str, str]) -> None:
        """Write the lettered footnotes and then the notes on the whole table, all on one page."""
        from docx.shared import Pt

        notes = list(marks.items())
        for note in sheet.notes:
            notes.append((note, ""))
        for number, (note, mark) in enumerate(notes, 1):
            paragraph = self.word.add_paragraph()
            spacing = paragraph.paragraph_format
            spacing.space_before = Pt(3 if number == 1 else 0)
            spacing.space_after = Pt(1)
            spacing.line_spacing = 1
            spacing.keep_with_next = number < len(notes)
            paragraph.add_run(mark).font.superscript = True
            paragraph.add_run(f" {note}" if mark else note)
            for run in paragraph.runs:
                run.font.size = Pt(8)


def _table(panel: Panel, fit: PageFit, marks: Mapping[str, str]) -> str:
    """Write a table as XML. python-docx has no calls for rules or repeated headers, and is slow."""
    twips = [round(_TWIPS_PER_INCH * inches) for inches in panel.widths]
    padding = f'w:w="{_TWIPS_PER_INCH * page_fit.PADDING:.0f}" w:type="dxa"'
    rule = 'w:val="single" w:sz="8"'
    properties = (
        f'<w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        f"<w:tblBorders><w:top {rule}/><w:bottom {rule}/></w:tblBorders>"
        '<w:tblLayout w:type="fixed"/>'
        f"<w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar>"
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    writer = _RowWriter(twips, fit.points, marks)
    rows = "".join(writer.rows(panel.sheet))
    return f"<w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{rows}"


@dataclass(frozen=True)
class _RowWriter:
    """Writes the rows of one table as XML. The labels are at place 0, and the columns follow."""

    twips: Sequence[int]  # the width at each place
    points: int
    marks: Mapping[str, str]  # the letter of each footnote

    def rows(self, sheet: Sheet) -> Iterator[str]:
        spanners = sheet.spanners()
        if spanners:
            yield self._spanner_row(spanners)
        yield self._header_row(sheet)

        is_short = len(sheet.lines) <= page_fit.MOST_LINES_KEPT_TOGETHER
        for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
            is_heading = line.kind in ("heading", "section")
            is_followed = bool(sheet.notes) or line is not sheet.lines[-1]
            keeps_with_next = is_heading or (is_short and is_followed)
            reach = self._reach_of_heading(line, cells) if is_heading else 1
            boxes = [self._box(line.label, 0, reach, line.kind, keeps_with_next)]
            for place in range(reach, len(cells)):
                boxes.append(self._box(cells[place], place, place + 1, line.kind, keeps_with_next))
            yield _row(boxes)

    def _spanner_row(self, spanners: list[tuple[str, int, int]]) -> str:
        boxes = []
        for place in range(len(self.twips)):
            boxes.append(self._box(Cell(), place, place + 1, "spanner"))
        for text, start, stop in spanners:
            boxes[start + 1] = self._box(Cell(text), start + 1, stop + 1, "spanner")
            for covered in range(start + 2, stop + 1):
                boxes[covered] = ""
        return _row(boxes, is_header=True)

    def _header_row(self, sheet: Sheet) -> str:
        boxes = [self._box(Cell(sheet.stub), 0, 1, "header")]
        for place, column in enumerate(sheet.columns, 1):
            boxes.append(self._box(Cell(column.label), place, place + 1, "header"))
        return _row(boxes, is_header=True)

    def _reach_of_heading(self, line: Line, cells: list[Cell]) -> int:
        """Count the places that a heading takes. A long one runs on over empty cells beside it."""
        inches = page_fit.inches(line.label.text, self.points, is_bold=True)
        reach = 1
        if _TWIPS_PER_INCH * inches > self.twips[0]:
            while reach < len(cells) and not cells[reach].text:
                reach += 1
        return reach

    def _box(
        self, cell: Cell, start: int, stop: int, kind: str, keeps_with_next: bool = True
    ) -> str:
        """Write a cell that takes the places from `start` up to `stop`."""
        is_label = start == 0
        is_header = kind in ("header", "spanner")
        is_bold = is_header or (is_label and kind in ("heading", "section"))
        runs = self._run(cell.text, weight="<w:b/>" if is_bold else "")
        if cell.notes:
            letters = ",".join(letters_of(cell, self.marks))
            runs += self._run(letters, position=_SUPERSCRIPT)
        outer = self._cell_properties(start, stop, kind)
        inner = self._paragraph_properties(cell, kind, is_label, keeps_with_next)
        return f"<w:tc><w:tcPr>{outer}</w:tcPr><w:p><w:pPr>{inner}</w:pPr>{runs}</w:p></w:tc>"

    def _cell_properties(self, start: int, stop: int, kind: str) -> str:
        xml = f'<w:tcW w:w="{sum(self.twips[start:stop])}" w:type="dxa"/>'
        if stop > start + 1:
            xml += f'<w:gridSpan w:val="{stop - start}"/>'
        if kind in _RULED_SIDES:
            xml += f'<w:tcBorders><w:{_RULED_SIDES[kind]} w:val="single" w:sz="4"/></w:tcBorders>'
        if kind in ("header", "spanner"):
            xml += '<w:vAlign w:val="bottom"/>'
        return xml

    def _paragraph_properties(
        self, cell: Cell, kind: str, is_label: bool, keeps_with_next: bool
    ) -> str:
        xml = ""
        if keeps_with_next:
            xml += "<w:keepNext/>"
        if kind == "spanner" and cell.text:  # The paragraph's rule leaves a gap to the next one.
            xml += '<w:pBdr><w:bottom w:val="single" w:sz="4" w:space="1"/></w:pBdr>'
        xml += '<w:spacing w:before="30" w:after="30" w:line="240" w:lineRule="auto"/>'
        if is_label and kind == "detail":
            xml += f'<w:ind w:left="{_TWIPS_PER_INCH * page_fit.INDENT:.0f}"/>'
        if not is_label and len(cell.text) <= LONGEST_FIGURE:
            xml += '<w:jc w:val="center"/>'
        xml += f'<w:rPr><w:sz w:val="{2 * self.points}"/></w:rPr>'  # sets an empty cell's height
        return xml

    def _run(self, text: str, weight: str = "", position: str = "") -> str:
        if not text:
            return ""
        properties = f'<w:rPr>{weight}<w:sz w:val="{2 * self.points}"/>{position}</w:rPr>'
        return f'<w:r>{properties}<w:t xml:space="preserve">{escape(text)}</w:t></w:r>'


def _row(boxes: Sequence[str], is_header: bool = False) -> str:
    """Write a row that no page break splits. A header is repeated on every page."""
    repeats = "<w:tblHeader/>" if is_header else ""
    return f"<w:tr><w:trPr><w:cantSplit/>{repeats}</w:trPr>{''.join(boxes)}</w:tr>"
