"""`table` and `report`."""

import io
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from epiaccessor.errors import EpiError, require
from epiaccessor.files.write import atomically
from epiaccessor.reporting.outline import outline
from epiaccessor.reporting.paper import html, methods, spreadsheet, word
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.plots.axes import axis_of
from epiaccessor.reporting.plots.forest import draw_forest
from epiaccessor.reporting.reading import read_rows
from epiaccessor.reporting.rows import Row
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.results.measures import Measure

if TYPE_CHECKING:
    from great_tables import GT

SUFFIXES = (".html", ".docx", ".xlsx")


def table(result: pd.DataFrame, labels: GivenLabels = None) -> "GT":
    """The table for a paper. It needs the `report` extra.

    A yes/no exposure takes one row. Any other gets a heading, a reference row and a row for each
    level. Results stacked with `pd.concat` become columns side by side; outcomes and groups become
    sections. Footnotes give the adjustments, the methods, the people left out and the notes.

    Parameters
    ----------
    result
        The result of any measure, whole or in part, or several of them stacked.
    labels
        Display text for column names and levels: `{name: text}`, or `{column: {level: text}}`.

    Returns
    -------
    great_tables.GT
        It shows itself in a notebook, and takes any further styling.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> "Adjusted for age group" in result.epi.table(labels={"age": "age group"}).as_raw_html()
    True
    """
    return html.as_gt(lay_out(read_rows(result, "table", labels), "table"))


def report(result: pd.DataFrame, path: str | os.PathLike[str], labels: GivenLabels = None) -> None:
    """Save the table, the forest plot and a methods paragraph. It needs the `report` extra.

    Parameters
    ----------
    result
        As for `table`.
    path
        A name that ends in .html (one self-contained file) or .docx; or .xlsx, for the table alone.
    labels
        As for `table`.

    Examples
    --------
    >>> import tempfile
    >>> from epiaccessor.datasets import outbreak
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     outbreak().epi.relative_risk(outcome="ill").epi.report(f"{folder}/outbreak.docx")
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SUFFIXES:
        raise EpiError(f"path={path!r} must be a file's name that ends in {', '.join(SUFFIXES)}.")
    target = Path(path).expanduser()
    content = document(result, target.suffix.lower(), labels)
    try:
        with atomically(target) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise EpiError(f"path={str(path)!r} cannot be written: {error.strerror}.") from error


def document(result: pd.DataFrame, suffix: str, labels: GivenLabels = None) -> bytes:
    rows = read_rows(result, "report", labels)
    sheet = lay_out(rows, "report")
    if suffix == ".xlsx":
        return spreadsheet.workbook(sheet)
    page = html.page if suffix == ".html" else word.page
    return page(sheet, list(_figures(rows)), methods.paragraph(outline(rows)))


def _figures(rows: Sequence[Row]) -> Iterator[tuple[bytes, float]]:
    """Yield a forest plot of each measure as PNG, with its width in inches."""
    pyplot = require("matplotlib.pyplot", "report")
    by_measure: dict[Measure, list[Row]] = defaultdict(list)
    for row in rows:
        by_measure[axis_of(row)].append(row)
    for own in by_measure.values():
        figure = draw_forest(own).figure.canvas.figure
        figure.savefig(stream := io.BytesIO(), format="png", dpi=200)
        pyplot.close(figure)
        yield stream.getvalue(), figure.get_figwidth()
