"""All the text that the displays give for a result, as a user would find it."""

import math
import re
import tempfile
from pathlib import Path
from unittest.mock import patch

import docx
import matplotlib.pyplot as plt
from lxml import etree
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

from epiaccessor import EpiError


class Text(SingleFileSnapshotExtension):
    """Keep each snapshot in a text file of its own."""

    _write_mode = WriteMode.TEXT
    file_extension = "txt"


def word_report(result, **options):
    """The title, the table, the footnotes and the methods. Raised letters follow a caret."""

    def text(paragraph):
        runs = (f"^{x.text}" if x.font.superscript and x.text else x.text for x in paragraph.runs)
        return "".join(runs)

    # Nobody reads the report's pictures here, so they are drawn coarsely.
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("epiaccessor.reporting.paper.document.DPI", 20),
    ):
        result.epi.report(Path(folder) / "report.docx", **options)
        document = docx.Document(Path(folder) / "report.docx")
    title, *below = filter(None, map(text, document.paragraphs))
    grid = [[text(cell.paragraphs[0]) for cell in row.cells] for row in document.tables[0].rows]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    rows = [" | ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    return re.sub(r"epiaccessor [\d.]+\d", "epiaccessor VERSION", "\n".join([title, *rows, *below]))


def without_years(name):
    """The methods cite by number, and so drop the year from a procedure's name."""
    return re.sub(r" \(\d{4}\)", "", name)


def table_text(result, **options):
    """The cells of `table()`, row by row under their headings; and then its other text."""
    page = etree.HTML(result.epi.table(**options).as_raw_html())
    rows = [
        ["".join(cell.itertext()).strip() for cell in row] for row in page.iterfind(".//tbody/tr")
    ]
    outside = (x for part in ("thead", "tfoot") for x in page.iterfind(f".//{part}/tr/*"))
    return rows, [" ".join("".join(cell.itertext()).split()) for cell in outside]


def plot_text(draw):
    """The words of a plot, from top to bottom; or the reason that there is no plot."""
    try:
        ax = draw()
    except EpiError as error:
        return str(error)
    plt.close(ax.figure)
    lines = {}
    for text in ax.texts:
        place = text.xy[1]
        if text.xycoords != ("axes fraction", "data"):  # a heading, a caption or a point's name
            place = -math.inf if place else math.inf
        lines.setdefault(place, []).append(" ".join(text.get_text().split()))
    legend = [x.get_text() for x in ax.get_legend().texts] if ax.get_legend() else []
    rows = [" | ".join(lines[place]) for place in sorted(lines)]
    return "\n".join([*rows, f"axis: {ax.get_xlabel()}", *(f"legend: {x}" for x in legend)])


def summary_text(result, **options):
    rows = result.epi.summary(**options).to_dict("records")
    return "\n".join(" | ".join(f"{k}: {v}" for k, v in row.items() if v) for row in rows)


def everything(result):
    parts = {
        "report": word_report(result),
        "summary": summary_text(result),
        "sentences": "\n".join(result.epi.interpret()),
        "forest plot": plot_text(result.epi.forest_plot),
        "volcano plot": plot_text(result.epi.volcano_plot),
    }
    return "\n\n".join(f"# {name}\n{text}" for name, text in parts.items()) + "\n"
