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

    Parameters
    ----------
    result
        The result of any measure, whole or in part, or several of them stacked or combined.
    labels
        Display text for columns and levels, as in `{"bmi": "Body mass index", "sex": ("Sex",
        {0: "Male", 1: "Female"})}`. It adds to the frame's `attrs["labels"]`.
    title
        The default names the measures and the outcome.
    columns
        The kinds of column, in order, from "counts", "share" (of the cases who were exposed),
        "missing", "weight" (of a stratum), "risks" (standardised, weighted or censored),
        "estimate" (or just its "ratio" or "difference"), "nnt", "p", "q" and "e_value". Risks at a
        time also have "competing", "censored" and "at_risk". A Table 1 has "overall", "groups" and
        "smd".
    term
        The word for a risk: "risk", "prevalence" or "attack rate". A survey's default is
        "prevalence". "efficacy" gives that name to the prevented fraction.
    per
        The person-time for which rates are given, such as 1000.
    time_unit
        The unit that the column of follow-up is in, such as "years". Nothing is converted.
    digits
        The decimals of a ratio. A half rounds up.
    footnotes
        A list of your own footnotes, to follow ours. False keeps only the cautions.

    Returns
    -------
    great_tables.GT
        It shows itself in a notebook, and takes any further styling. `as_latex()` gives its LaTeX.

    See Also
    --------
    combine : Models side by side, or analyses stacked.
    report : Tables and figures in a Word, LaTeX, HTML or Excel file.
    summary : A DataFrame of text, which needs no extra.

    References
    ----------
    von Elm and others (2007)
        STROBE, which asks for counts, and for both crude and adjusted estimates.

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

    Parameters
    ----------
    result
        One result, which gives its table and its forest plot. Or a dict of parts under their
        captions, in order. A part is a result, a `table` of one, a matplotlib figure or axes, any
        other DataFrame, or some text.
    path
        A name that ends in .html (one self-contained file), .docx, .tex or .xlsx. The pictures of
        a .tex file are saved beside it. In a workbook each table is a sheet, and one result gives
        its table alone.
    title
        The title of the document or, for one result, of its table.
    labels, columns, term, per, time_unit, digits, footnotes
        These are the arguments of `table`. They apply to every part that is a result. To give one
        part its own, pass its `table(...)`.
    methods
        Whether to end with a section on the statistical analysis, and the works that it cites. Or
        your own text for that section.
    paper
        The size of the pages of a .docx or .tex file: "letter" or "A4".

    See Also
    --------
    table : One table, for a notebook or for further styling.
    combine : Several results in one table.

    References
    ----------
    von Elm and others (2007)
        STROBE, which asks for counts, and for both crude and adjusted estimates.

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
