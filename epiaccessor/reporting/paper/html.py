"""The table as a `great_tables.GT`, and the report as one HTML file."""

import base64
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.errors import require
from epiaccessor.reporting.paper.sheet import Sheet

if TYPE_CHECKING:
    from great_tables import GT

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<style>
body {{font-family: system-ui, sans-serif; max-width: 64em; margin: 2em auto; padding: 0 1em}}
img {{display: block; max-width: 100%; margin: 2em auto}}
p {{line-height: 1.5}}
</style>
</head>
<body>
{table}
{figures}
<h2>Methods</h2>
<p>{methods}</p>
</body>
</html>
"""


def as_gt(sheet: Sheet) -> "GT":
    gt = require("great_tables", "report")

    def verbatim(text: str) -> Any:
        """great_tables escapes cells, but reads HTML and {{units}} in the column labels."""
        return gt.html(escape(text).replace("{", "&#123;").replace("}", "&#125;"))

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

    table = gt.GT(frame, rowname_col="label", groupname_col="section" if any(sections) else None)
    table = table.tab_header(sheet.title).cols_align("right", names[1:])
    table = table.cols_label(
        {name: verbatim(x.label) for name, x in zip(names[1:], sheet.columns, strict=True)}
    )
    for text, start, stop in sheet.spanners():
        table = table.tab_spanner(verbatim(text), names[1:][start:stop], id=f"s{start}")
    for note in sheet.marks():
        rows = {
            name: [i for i, (_, x) in enumerate(body) if note in x[j].notes]
            for j, name in enumerate(names)
        }
        table = table.tab_footnote(note, [gt.loc.body(k, v) for k, v in rows.items() if v], "right")
    for note in sheet.notes:
        table = table.tab_source_note(note)

    table = table.tab_style(gt.style.text(whitespace="nowrap"), gt.loc.body())
    for kind, rule in ("heading", "font-weight: 600;"), ("detail", "padding-left: 1.5em;"):
        if own := [i for i, (each, _) in enumerate(body) if each == kind]:
            table = table.tab_style(gt.style.css(rule), gt.loc.stub(own))
    table = table.opt_css(".gt_footnote {text-align: left !important}")  # against Jupyter's own
    styled: GT = table.opt_footnote_marks("letters").tab_options(
        table_font_size="14px",
        heading_align="left",
        data_row_padding="3px",
        data_row_padding_horizontal="9px",
        column_labels_padding_horizontal="9px",
        row_group_font_weight="bold",
        stub_border_style="none",
        source_notes_padding="2px",
    )
    return styled


def page(sheet: Sheet, figures: Sequence[tuple[bytes, float]], methods: str) -> bytes:
    images = (
        f'<img alt="Forest plot" width="{96 * inches:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for png, inches in figures
    )
    parts = {"title": escape(sheet.title), "methods": escape(methods), "figures": "\n".join(images)}
    return _PAGE.format(table=as_gt(sheet).as_raw_html(), **parts).encode()
