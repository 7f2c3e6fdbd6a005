"""Count the cases of each outcome in each group, with no exposure: rows → tally → record."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted.steps import check_counts_suffice
from epiaccessor.analyses.public import read_arguments
from epiaccessor.arrays import Array, Floats
from epiaccessor.counting.count import tally
from epiaccessor.counting.study import Study, read_study
from epiaccessor.inputs.arguments.request import Arguments
from epiaccessor.inputs.coding.outcome import MISSING
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call
from epiaccessor.results.record import Record, text_column


class Totals(NamedTuple):
    """The sums over the people who have the outcome y and any time, for each row of a result."""

    people: Floats
    cases: Floats
    time: Floats
    squares: Floats  # Σy²
    products: Floats  # Σy·time
    missing: Floats


def analyse_totals(
    analysis: Analysis, estimate: Callable[[Record, Totals], None], arguments: Arguments
) -> pd.DataFrame:
    """Answer a public function's call, with a row for each group and outcome."""
    df, request = read_arguments(analysis.uses, arguments)
    check_counts_suffice(request)
    call = Call.of(analysis, request)
    request.roles.check_group_names(call.reserved_names)
    study = read_study(tally(df, request), request)
    people = int(study.tally.cells.people.sum()) // len(study.outcomes)
    call = replace(call, people=people, time_unit=declared_unit(df, request))
    totals = _totals(study)
    record = Record(call, np.arange(len(totals.people)))
    estimate(record, totals)
    record["cases"] = totals.cases.astype(np.int64)
    record["n"] = totals.people.astype(np.int64)
    record["n_missing"] = totals.missing.astype(np.int64)
    record.note(Note.NO_ROWS, totals.people == 0)

    # The rows run through the outcomes within each group.
    group, outcome = np.divmod(record.positions, len(study.outcomes))
    only_blanks = np.array([coding.has_only_blanks for coding in study.outcomes])
    record.withdraw(only_blanks[outcome])
    record.note_each((coding.notes for coding in study.outcomes), outcome)
    record["time"] = totals.time
    record["outcome"] = text_column(list(map(str, request.roles.outcomes)), outcome)
    record["case"] = text_column([coding.case for coding in study.outcomes], outcome)
    record.groups = study.groups.values_of(group)
    return build(record)


def _totals(study: Study) -> Totals:
    """Add up the tally's cells for each group and outcome."""
    cells = study.tally.cells
    n_outcomes = len(study.outcomes)
    row_of_cell = study.groups.number * n_outcomes + cells.outcome
    is_known = study.status != MISSING
    people = cells.people * is_known
    events = study.status * 1.0
    time = np.zeros(len(is_known))
    if cells.time is not None:
        time = is_known * cells.time

    def sum_by_row(values: Array) -> Floats:
        return np.bincount(row_of_cell, values, study.groups.size * n_outcomes) * 1.0

    return Totals(
        people=sum_by_row(people),
        cases=sum_by_row(people * events),
        time=sum_by_row(time),
        squares=sum_by_row(people * events**2),
        products=sum_by_row(time * events),
        missing=sum_by_row(cells.people - people),
    )
