"""What `frame.epi` shows of itself: a result's table, or the calls that can analyse data."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.reporting.curves import with_few_doses
from epiaccessor.reporting.from_records import rows_of
from epiaccessor.reporting.paper import html, terminal
from epiaccessor.reporting.paper.contents import ReportContents
from epiaccessor.reporting.paper.document import NO_ROWS
from epiaccessor.reporting.paper.sheet import Sheet
from epiaccessor.reporting.public import collector_paused
from epiaccessor.reporting.ranking import ranking_p, strongest
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import BALANCE, IN_STRATA, IN_SUBGROUPS, PREFIX, Kind
from epiaccessor.results.reader import are_descriptions, is_result, read
from epiaccessor.results.record import Record, restricted

_LONG_RESULT = 50  # A result with more rows than this shows only some.
_ROWS_SHOWN = 20
_LONG_DESCRIPTION = 400  # rows of a result, which has one for each group and level

CALLS = """\
df.epi analyses a table with one row for each person.

Are the exposures in a long table?   indicators
Who was studied?                     exclude, flow_plot, table_one
Are values missing?                  impute, pool
How common is the outcome?           risk, rate, crosstab
Does an exposure change the risk?    relative_risk, risk_difference, odds_ratio
  After adjustment?                  stratified, poisson_regression,
                                     standardized, propensity_weighted, balance
  With time to the event?            risk_at, incidence_plot, rate_ratio
  More at a higher dose?             trend, dose_response
  More in some people than others?   subgroups, interaction
Were cases and controls chosen?      odds_ratio
How many cases does it explain?      attributable_fraction

For example: df.epi.relative_risk("exposure", "outcome", strata="sex").epi
A result has table, report, summary, interpret, tidy, e_value, forest_plot,
volcano_plot, dose_plot and balance_plot. Each has help: help(df.epi.trend)."""


def as_text(frame: object) -> str:
    if not _is_a_result(frame):
        return CALLS
    if not len(frame):
        return NO_ROWS
    try:
        with collector_paused():
            return terminal.as_text(_sheet(frame))
    except EpiError as error:  # Debuggers and consoles ask for this text, so it must not raise.
        return textwrap.fill(str(error), 79)


def as_html(frame: object) -> str | None:
    """Return a result's table as HTML.

    Return None if there is no table, or no great_tables. A notebook then shows the text.
    """
    if not (_is_a_result(frame) and len(frame)):
        return None
    try:
        with collector_paused():
            return html.in_a_notebook(_sheet(frame))
    except EpiError:
        return None


def _is_a_result(frame: object) -> TypeGuard[pd.DataFrame]:
    """Tell a result from data that happen to have an outcome, an exposure and a confidence."""
    if not (isinstance(frame, pd.DataFrame) and is_result(frame)):
        return False
    return "note" in frame or any(str(name).startswith(PREFIX) for name in frame)


def _sheet(result: pd.DataFrame) -> Sheet:
    """Lay out the table of a result, or of a part of a long one."""
    of_all = f"of {len(result):,} rows"
    records, result = with_few_doses(read(result, "table"), result)
    contents = ReportContents("table", Choices())
    if are_descriptions(records, "table"):
        kept = _first_rows(records, result)
        which = f"the first {len(kept):,} {of_all}"
    else:
        kept = _strongest_rows(records, result)
        which = f"the {len(kept):,} strongest, by p-value, {of_all}"
        if _kinds(records) == {Kind.ONE_GROUP}:
            which = f"the {len(kept):,} highest {of_all}"
        elif _kinds(records) == {Kind.DOSE}:
            which = "the strongest curves, by p-value"
    if len(kept) == len(result):
        return contents.table_of(result, records).sheet

    # The records come from the whole result, because the rows left out can affect the labels.
    sheet = contents.table_of(result.iloc[kept], restricted(records, kept)).sheet
    title = f"{sheet.title}: {which}"
    return replace(sheet, title=title, notes=[*sheet.notes, "For every row, use .epi.table()."])


def _kinds(records: Sequence[Record]) -> set[Kind]:
    kinds = set()
    for record in records:
        for estimates in record.estimates:
            kinds.add(estimates.estimator.kind)
    return kinds


def _strongest_rows(records: Sequence[Record], result: pd.DataFrame) -> Ints:
    """Return the positions of the rows to show. The strongest of a screen comes first."""
    if len(result) <= _LONG_RESULT:
        return np.arange(len(result))
    if _kinds(records).isdisjoint(IN_STRATA | IN_SUBGROUPS | {Kind.DOSE}):
        p_values = ranking_p(records, len(result))
        return np.argsort(p_values, kind="stable")[:_ROWS_SHOWN]
    rows = rows_of(records, result, "table")
    kept = set(strongest(rows, _ROWS_SHOWN))  # which keeps the rows of one comparison together
    return np.flatnonzero([row in kept for row in rows])


def _first_rows(records: Sequence[Record], result: pd.DataFrame) -> Ints:
    """Return the positions of the first variables of a Table 1, or exposures of a balance."""
    key = "exposure" if records[0].call.analysis.name == BALANCE else "variable"
    names = np.empty(len(result), dtype=object)
    for record in records:
        names[record.positions] = record.columns[key]
    places, _ = pd.factorize(names, use_na_sentinel=False)
    rows_so_far = np.bincount(places).cumsum()
    n_fitting = int(np.sum(rows_so_far <= _LONG_DESCRIPTION))
    return np.flatnonzero(places < max(n_fitting, 1))
