"""The table as a `great_tables.GT`, and the report as one HTML file."""

import base64
import uuid
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from epiaccessor.errors import require
from epiaccessor.reporting.paper.document import Document, Passage, Picture
from epiaccessor.reporting.paper.sheet import Cell, Line, LineKind, Sheet, letters_of, raised

if TYPE_CHECKING:
    from great_tables import GT

# great_tables searches all its footnotes and styles for every cell, so its time grows with the
# square of the lines. A table with more lines than this has its marks and indents as plain text.
_MOST_STYLED_LINES = 150
_LABEL_STYLES = {"heading": "font-weight: 600;", "detail": "padding-left: 1.5em;"}
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<style>
body {{font-family: system-ui, sans-serif; max-width: 80em; margin: 2em auto; padding: 0 1em}}
body > div, figure {{margin: 2.5em 0}}
img {{display: block; max-width: 100%}}
figcaption {{font-weight: 600; margin-top: 0.5em}}
body > p {{line-height: 1.5; max-width: 52em}}
</style>
</head>
<body>
{body}
</body>
</html>
"""


class _BodyRow(NamedTuple):
    """A line of the table's body. great_tables draws the headings of the sections itself."""

    kind: LineKind
    cells: list[Cell]  # the label, and then one for each column
    section: str


def as_gt(sheet: Sheet) -> "GT":
    gt = require("great_tables", "report")
    from epiaccessor.reporting.paper.printable import PrintableGT

    as_laid_out = sheet
    is_long = len(sheet.lines) > _MOST_STYLED_LINES
    if is_long:
        sheet = _as_plain_text(sheet)
    column_names = [f"c{place}" for place in range(len(sheet.columns))]
    names = ["label", *column_names]
    body = _body(sheet)
    frame = _as_frame(body, names)

    table_id = f"epi{uuid.uuid4().hex[:12]}"
    sections = "section" if "section" in frame else None
    table: Any = PrintableGT(frame, rowname_col="label", groupname_col=sections, id=table_id)
    table.sheet = as_laid_out
    table = table.cols_align("center", column_names)
    table = _with_headings(gt, table, sheet, column_names)
    table = _with_footnotes(gt, table, body, names)
    for note in sheet.notes:
        table = table.tab_source_note(note)
    if not is_long:
        table = _with_styled_labels(gt, table, body)
    return _with_house_style(table, table_id, sheet.has_prose)


def _body(sheet: Sheet) -> list[_BodyRow]:
    body = []
    section = ""
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        if line.kind == "section":
            section = line.label.text
        else:
            body.append(_BodyRow(line.kind, cells, section))
    return body


def _as_frame(body: list[_BodyRow], names: list[str]) -> pd.DataFrame:
    """Put the cells' texts in a frame, with a column of the sections if there are any."""
    texts = []
    for row in body:
        texts.append([cell.text for cell in row.cells])
    frame = pd.DataFrame(texts, columns=names, dtype=object)
    sections = [row.section for row in body]
    if any(sections):
        frame["section"] = pd.Series(sections, dtype=object)
    return frame


def _with_headings(gt: Any, table: Any, sheet: Sheet, column_names: list[str]) -> Any:
    """Add the title, and the headings over the labels and the columns."""

    def verbatim(text: str) -> Any:
        """Escape a heading, in which great_tables would otherwise read HTML and {{units}}."""
        return gt.html(escape(text).replace("{", "&#123;").replace("}", "&#125;"))

    table = table.tab_stubhead(verbatim(sheet.stub))
    if sheet.title:
        table = table.tab_header(verbatim(sheet.title))
    labels = {}
    for name, column in zip(column_names, sheet.columns, strict=True):
        labels[name] = verbatim(column.label)
    table = table.cols_label(labels)
    for text, start, stop in sheet.spanners():
        table = table.tab_spanner(verbatim(text), column_names[start:stop], id=f"s{start}")
    return table


def _with_footnotes(gt: Any, table: Any, body: list[_BodyRow], names: list[str]) -> Any:
    """Add each footnote once, with a mark in every cell that has it."""
    marked: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, row in enumerate(body):
        for name, cell in zip(names, row.cells, strict=True):
            for note in cell.notes:
                marked[note][name].append(number)

    for note, rows_by_column in marked.items():
        locations = []
        for name, rows in rows_by_column.items():
            if name == "label":
                locations.append(gt.loc.stub(rows))
            else:
                locations.append(gt.loc.body(name, rows))
        table = table.tab_footnote(note, locations, "right")
    return table


def _with_styled_labels(gt: Any, table: Any, body: list[_BodyRow]) -> Any:
    """Make the labels of headings bold, and indent those of details."""
    for kind, rule in _LABEL_STYLES.items():
        rows = [number for number, row in enumerate(body) if row.kind == kind]
        if rows:
            table = table.tab_style(gt.style.css(rule), gt.loc.stub(rows))
    return table


def _with_house_style(table: Any, table_id: str, has_prose: bool) -> "GT":
    """Set the fonts, spacing and wrapping that all tables share."""
    wrapping = "normal" if has_prose else "nowrap"
    table = table.opt_css(
        f"#{table_id} td.gt_row {{white-space: {wrapping}}} "
        f"#{table_id} .gt_stub {{min-width: 9em}} "
        f"#{table_id} .gt_column_spanner {{white-space: normal}} "
        f"#{table_id} .gt_footnote {{text-align: left !important}}"  # against Jupyter's own
    )
    styled: GT = table.opt_footnote_marks("letters").tab_options(
        table_font_size="14px",
        table_margin_left="0",
        heading_align="left",
        heading_title_font_size="16px",
        heading_title_font_weight="600",
        data_row_padding="3px",
        data_row_padding_horizontal="9px",
        column_labels_padding_horizontal="9px",
        row_group_font_weight="bold",
        stub_border_style="none",
        source_notes_padding="2px",
    )
    return styled


def in_a_notebook(sheet: Sheet) -> str:
    """Return the HTML that a notebook would show of `table()`."""
    return str(as_gt(sheet)._repr_html_())  # type: ignore[no-untyped-call]


def _as_plain_text(sheet: Sheet) -> Sheet:
    """Write the footnotes' marks and the indents into the text, so that no cell needs a style."""
    marks = sheet.marks()

    def marked(cell: Cell, indent: str = "") -> Cell:
        letters = "".join(letters_of(cell, marks))
        return Cell(indent + cell.text + raised(letters))

    lines = []
    for line in sheet.lines:
        indent = "\N{EM SPACE}" if line.kind == "detail" else ""
        cells = {column: marked(cell) for column, cell in line.cells.items()}
        lines.append(Line(marked(line.label, indent), cells, line.kind))
    footnotes = [f"{raised(mark)} {note}" for note, mark in marks.items()]
    return Sheet(sheet.title, sheet.columns, lines, [*footnotes, *sheet.notes], sheet.stub)


def page(document: Document) -> bytes:
    title = escape(_page_title(document))
    body = "\n".join(_elements(document))
    return _PAGE.format(title=title, body=body).encode()


def _page_title(document: Document) -> str:
    """Return the document's title, or else that of its first table."""
    if document.title:
        return document.title
    for part in document.parts:
        if isinstance(part, Sheet) and part.title:
            return part.title
    return "Report"


def _elements(document: Document) -> Iterator[str]:
    if document.title:
        yield f"<h1>{escape(document.title)}</h1>"
    for part in *document.parts, *document.ending:
        if isinstance(part, Picture):
            yield _figure(part)
        elif isinstance(part, Passage):
            yield f"<h2>{escape(part.heading)}</h2>" if part.heading else ""
            for text in part.paragraphs:
                yield f"<p>{escape(text)}</p>"
        else:
            yield as_gt(part).as_raw_html()


def _figure(picture: Picture) -> str:
    """Embed a picture in the page, with its caption if it has one."""
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    caption = escape(picture.caption)
    inches_wide, _ = picture.inches
    pixels_wide = 96 * inches_wide
    content = f'<img alt="{escape(picture.description)}" width="{pixels_wide:.0f}" src="{source}">'
    if caption:
        content += f"<figcaption>{caption}</figcaption>"
    return f"<figure>{content}</figure>"
