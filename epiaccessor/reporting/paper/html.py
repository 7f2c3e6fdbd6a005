"""The table as a `great_tables.GT`, and the report as one HTML file."""

import base64
import uuid
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.errors import require
from epiaccessor.reporting.paper.document import Document, Passage, Picture
from epiaccessor.reporting.paper.sheet import Cell, Line, Sheet, raised

if TYPE_CHECKING:
    from great_tables import GT

# great_tables searches all its footnotes and styles for every cell, so its time grows with the
# square of the lines. A table with more lines than this has its marks and indents as plain text.
_MOST_STYLED_LINES = 150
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


def as_gt(sheet: Sheet) -> "GT":
    gt = require("great_tables", "report")
    from epiaccessor.reporting.paper.printable import PrintableGT

    def verbatim(text: str) -> Any:
        """great_tables escapes cells, but reads HTML and {{units}} in the column labels."""
        return gt.html(escape(text).replace("{", "&#123;").replace("}", "&#125;"))

    as_laid_out = sheet
    if is_long := len(sheet.lines) > _MOST_STYLED_LINES:
        sheet = _as_plain_text(sheet)
    names = ["label", *(f"c{i}" for i in range(len(sheet.columns)))]
    body, sections, section = [], [], ""
    for line, cells in zip(sheet.lines, sheet.grid(), strict=True):
        if line.kind == "section":
            section = line.label.text
        else:
            body.append((line.kind, cells))
            sections.append(section)
    frame = pd.DataFrame(
        [[cell.text for cell in cells] for _, cells in body], columns=names, dtype=object
    )
    if any(sections):
        frame["section"] = pd.Series(sections, dtype=object)

    own_id, groups = f"epi{uuid.uuid4().hex[:12]}", "section" if any(sections) else None
    table: Any = PrintableGT(frame, rowname_col="label", groupname_col=groups, id=own_id)
    table.sheet = as_laid_out
    table = table.cols_align("center", names[1:]).tab_stubhead(verbatim(sheet.stub))
    if sheet.title:
        table = table.tab_header(verbatim(sheet.title))
    table = table.cols_label(
        {name: verbatim(x.label) for name, x in zip(names[1:], sheet.columns, strict=True)}
    )
    for text, start, stop in sheet.spanners():
        table = table.tab_spanner(verbatim(text), names[1:][start:stop], id=f"s{start}")
    marked: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for i, (_, cells) in enumerate(body):
        for name, cell in zip(names, cells, strict=True):
            for note in cell.notes:
                marked[note][name].append(i)
    for note, own_rows in marked.items():
        at = [gt.loc.stub(x) if k == "label" else gt.loc.body(k, x) for k, x in own_rows.items()]
        table = table.tab_footnote(note, at, "right")
    for note in sheet.notes:
        table = table.tab_source_note(note)

    for kind, rule in ("heading", "font-weight: 600;"), ("detail", "padding-left: 1.5em;"):
        if not is_long and (own := [i for i, (each, _) in enumerate(body) if each == kind]):
            table = table.tab_style(gt.style.css(rule), gt.loc.stub(own))
    table = table.opt_css(
        f"#{own_id} td.gt_row {{white-space: {'normal' if sheet.has_prose else 'nowrap'}}} "
        f"#{own_id} .gt_stub {{min-width: 9em}} "
        f"#{own_id} .gt_column_spanner {{white-space: normal}} "
        f"#{own_id} .gt_footnote {{text-align: left !important}}"  # against Jupyter's own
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
    marks = sheet.marks()

    def marked(cell: Cell, indent: str = "") -> Cell:
        return Cell(indent + cell.text + raised("".join(marks[note] for note in cell.notes)))

    lines = [
        Line(
            marked(line.label, "\N{EM SPACE}" if line.kind == "detail" else ""),
            {column: marked(cell) for column, cell in line.cells.items()},
            line.kind,
        )
        for line in sheet.lines
    ]
    notes = [*(f"{raised(mark)} {note}" for note, mark in marks.items()), *sheet.notes]
    return Sheet(sheet.title, sheet.columns, lines, notes, sheet.stub)


def page(document: Document) -> bytes:
    titles = (part.title for part in document.parts if isinstance(part, Sheet))
    title = escape(document.title or next(titles, "Report"))
    return _PAGE.format(title=title, body="\n".join(_elements(document))).encode()


def _elements(document: Document) -> Iterator[str]:
    if document.title:
        yield f"<h1>{escape(document.title)}</h1>"
    for part in document.parts:
        if isinstance(part, Picture):
            source = f"data:image/png;base64,{base64.b64encode(part.png).decode()}"
            caption = escape(part.caption)
            size = f'width="{96 * part.inches[0]:.0f}"'
            image = f'<img alt="{caption or "Figure"}" {size} src="{source}">'
            yield f"<figure>{image}{caption and f'<figcaption>{caption}</figcaption>'}</figure>"
        elif isinstance(part, Passage):
            yield f"<h2>{escape(part.heading)}</h2>" if part.heading else ""
            yield from (f"<p>{escape(text)}</p>" for text in part.paragraphs)
        else:
            yield as_gt(part).as_raw_html()
    if document.methods:
        yield "<h2>Methods</h2>"
    for parts, text in document.methods:
        yield f"<p>{parts and f'<strong>{escape(parts)}.</strong> '}{escape(text)}</p>"
