"""Publish results: `table` makes one table for a paper, and `report` saves a document."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.files.write import atomically
from epiaccessor.reporting.paper import html, spreadsheet, word
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.contents import TABLES, ReportContents
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm

if TYPE_CHECKING:
    from great_tables import GT

RENDERERS = {".html": html.page, ".docx": word.page, ".xlsx": spreadsheet.workbook}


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
        "estimate", "nnt", "p", "q" and "e_value". A Table 1 has "overall", "groups" and "smd".
    term
        The word for a risk: "risk", "prevalence" or "attack rate". A survey's default is
        "prevalence". "efficacy" gives that name to the prevented fraction.
    per
        The person-time for which rates are given, such as 1000.
    time_unit
        The unit that the column of follow-up is in, such as "years". Nothing is converted.

    Returns
    -------
    great_tables.GT
        It shows itself in a notebook, and takes any further styling.

    See Also
    --------
    combine : Models side by side, or analyses stacked.
    report : Tables and figures in a Word, HTML or Excel file.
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
    contents = ReportContents("table", Choices(labels, term, per, time_unit), columns, title)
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
) -> None:
    """Save tables and figures as one document, with its methods. It needs the `report` extra.

    Parameters
    ----------
    result
        One result, which gives its table and its forest plot. Or a dict of parts under their
        captions, in order. A part is a result, a `table` of one, a matplotlib figure or axes, any
        other DataFrame, or some text.
    path
        A name that ends in .html (one self-contained file), .docx or .xlsx. In a workbook each
        table is a sheet, and one result gives its table alone.
    title
        The title of the document or, for one result, of its table.
    labels, columns, term, per, time_unit
        These are the arguments of `table`. They apply to every part that is a result. To give one
        part its own, pass its `table(...)`.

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
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in RENDERERS:
        raise EpiError(f"path={path!r} must be a file's name that ends in {', '.join(RENDERERS)}.")
    target = Path(path).expanduser()
    contents = ReportContents("report", Choices(labels, term, per, time_unit), columns, title)
    content = rendered(contents, result, target.suffix.lower())
    try:
        with atomically(target) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        raise EpiError(f"path={str(path)!r} cannot be written: {error.strerror}.") from error


def rendered(
    contents: ReportContents, result: pd.DataFrame | Mapping[str, Any], suffix: str
) -> bytes:
    """Build the document for one result or several parts, in the format that a suffix names."""
    render = RENDERERS[suffix]
    if isinstance(result, Mapping):
        return render(contents.of_parts(result))
    return render(contents.of_result(result, table_alone=suffix == ".xlsx"))
