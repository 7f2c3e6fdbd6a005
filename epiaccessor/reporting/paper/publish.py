"""Publish results: `table` makes one table for a paper, and `report` saves a document."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError, listing
from epiaccessor.files.write import atomically
from epiaccessor.reporting.methods import section
from epiaccessor.reporting.paper import html, latex, spreadsheet, word
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.contents import Body, Footnotes, ReportContents
from epiaccessor.reporting.paper.document import Document, Passage
from epiaccessor.reporting.paper.page_fit import PAPERS, Paper
from epiaccessor.reporting.paper.table import TABLES
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm

if TYPE_CHECKING:
    from great_tables import GT

_RENDERERS = {".html": html.page, ".docx": word.page, ".xlsx": spreadsheet.workbook}
SUFFIXES = (*_RENDERERS, ".tex")
PaperName = Literal["letter", "A4"]


@public_display
def table(
    result: pd.DataFrame,
    labels: GivenLabels = None,
    *,
    title: str | None = None,
    columns: Sequence[ColumnKind] | None = None,
    term: RiskTerm | None = None,
    per: float | None = None,
    time_unit: str | None = None,
    digits: int = 2,
    footnotes: Footnotes = None,
) -> "GT":
    """The table for a paper. It needs the `report` extra.

    A yes/no exposure takes one row. Any other gets a heading and a row for each level. One
    exposure with several outcomes gives a row for each outcome. Each model has its own columns,
    and its own counts if they differ. Use `combine` to name models, or to stack analyses.

    {parameters}

    Returns
    -------
    great_tables.GT
        It shows itself in a notebook, and takes any further styling. `as_latex()` gives its LaTeX.

    See Also
    --------
    combine : Models side by side, or analyses stacked.
    report : Tables and figures in a Word, LaTeX, HTML or Excel file.
    summary : A DataFrame of text, which needs no extra.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> "Adjusted for age group" in result.epi.table(labels={"age": "age group"}).as_raw_html()
    True
    """
    choices = Choices(labels, term, per, time_unit, digits)
    contents = ReportContents("table", choices, columns, title, footnotes)
    laid_out = contents.table_of(result)
    contents.check_choices()
    styled = html.as_gt(contents.titled(laid_out))
    TABLES.remember(styled, laid_out)
    return styled


@public_display
def report(
    result: pd.DataFrame | Mapping[str, Any],
    path: str | os.PathLike[str],
    labels: GivenLabels = None,
    *,
    title: str | None = None,
    columns: Sequence[ColumnKind] | None = None,
    term: RiskTerm | None = None,
    per: float | None = None,
    time_unit: str | None = None,
    digits: int = 2,
    footnotes: Footnotes = None,
    methods: bool | str = True,
    paper: PaperName = "letter",
) -> None:
    """Save tables and figures as one document, with its methods. It needs the `report` extra.

    The arguments of `table` apply to every part that is a result. To give one part its own, pass
    its `table(...)`.

    {parameters}

    See Also
    --------
    table : One table, for a notebook or for further styling.
    combine : Several results in one table.

    Examples
    --------
    >>> import tempfile
    >>> from epiaccessor import report
    >>> from epiaccessor.datasets import outbreak
    >>> foods = outbreak().epi.relative_risk(outcome="ill")
    >>> parts = {"Table 1. Attack rates": foods, "Figure 1. Risk ratios": foods.epi.forest_plot()}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(parts, f"{folder}/outbreak.docx", term="attack rate")
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SUFFIXES:
        raise EpiError(f"path={path!r} must be a file's name that ends in {', '.join(SUFFIXES)}.")
    choices = Choices(labels, term, per, time_unit, digits)
    contents = ReportContents("report", choices, columns, title, footnotes)
    files = rendered(contents, result, Path(path).expanduser(), methods, paper)
    try:
        with ExitStack() as saving:  # No file is replaced until all have been written.
            for target, content in files.items():
                saving.enter_context(atomically(target)).write_bytes(content)
    except OSError as error:
        raise EpiError(f"path={str(path)!r} cannot be written: {error.strerror}.") from error


def rendered(
    contents: ReportContents,
    result: pd.DataFrame | Mapping[str, Any],
    path: Path,
    methods: bool | str = True,
    paper: str = "letter",
) -> dict[Path, bytes]:
    """Build the file for one result or several parts, with any pictures that stand beside it."""
    size = _size_of(paper)
    if not isinstance(methods, bool | np.bool_ | str):
        raise EpiError(f"methods={methods!r:.60} must be True, False or your own text.")
    suffix = path.suffix.lower()
    if isinstance(result, Mapping):
        body = contents.of_parts(result)
    else:
        body = contents.of_result(result, table_alone=suffix == ".xlsx")
    document = Document(body.title, body.parts, _ending(body, methods), size)

    if suffix in _RENDERERS:
        return {path: _RENDERERS[suffix](document)}
    source, pictures = latex.files(document, path.stem)
    return {path: source} | {path.with_name(name): png for name, png in pictures.items()}


def _size_of(paper: object) -> Paper:
    for name, size in PAPERS.items():
        if isinstance(paper, str) and paper.casefold() == name.casefold():
            return size
    raise EpiError(f"paper={paper!r:.60} is not an option. Choose from {listing(PAPERS)}.")


def _ending(body: Body, methods: bool | str) -> list[Passage]:
    """Write the methods and their references, or take the author's own text."""
    passages = []
    if isinstance(methods, str):
        passages = [Passage.of_text("Methods", methods)]
    elif methods:
        paragraphs, works = section.write(body.displays)
        references = [f"{number}. {work}" for number, work in enumerate(works, 1)]
        passages = [Passage("Methods", paragraphs), Passage("References", references)]
    return [passage for passage in passages if passage.paragraphs]
