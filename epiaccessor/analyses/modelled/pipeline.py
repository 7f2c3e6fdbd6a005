"""Run an analysis that needs the rows: rows → design → fit → variance → record → DataFrame."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call, Term
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.stats import thresholds
from epiaccessor.stats.estimate import Estimate


def analyse_rows(
    analysis: Analysis,
    draft: Callable[[ModelFrame], Iterable[DraftRow]],
    arguments: Mapping[str, Any],
    *,
    as_numbers: bool = False,
) -> pd.DataFrame:
    """Answer a public function's call, given its `locals()`, with the rows that `draft` makes."""
    request = Request.from_call(arguments)
    if not isinstance(df := arguments["df"], pd.DataFrame):
        raise EpiError(
            f"{analysis.name} needs the rows in memory, so it takes a pandas DataFrame and not a "
            "Dask or other frame. Select the columns and call .compute(), or adjust for categories "
            "with relative_risk(strata=...)."
        )
    call = Call.of(analysis, request)
    request.roles.check_group_names(call.reserved_names)
    with np.errstate(all="ignore"):
        data = ModelFrame(df, request, as_numbers)
        terms = {str(label): _term(data, label) for label in request.roles.covariates}
        people = len(df) if request.roles.survey else int(data.counts.sum())  # weights of 0 too
        call = replace(call, covariates=terms, people=people, time_unit=declared_unit(df, request))
        place = {label: i for i, label in enumerate(data.exposures.labels)}
        rows = sorted(draft(data), key=lambda row: (row.group, row.outcome, place[row.exposure]))
        limits.check_result_rows(len(rows))
        return attach_for_displays(build(_as_record(call, data, rows)), for_displays(df))


def _term(data: ModelFrame, label: Hashable) -> Term:
    """Say how a covariate entered. With two values, a linear term is the same as categories."""
    covariate, most = data.covariates[label], thresholds.MAX_VALUES_OF_CODES
    # The first rows usually show a measurement, which saves a full pass. One value may be NaN.
    if covariate.is_number and len(pd.unique(covariate.values[:1000])) > most + 1:
        return Term.LINEAR
    values = pd.unique(covariate.values[known := covariate.known])
    if len(values) <= 2 or label in data.request.roles.strata:
        return Term.CATEGORIES
    if covariate.is_number:
        return Term.LINEAR if len(values) > most or (values % 1).any() else Term.LINEAR_CODES
    is_coded = spell(data.frame[label].iloc[known.argmax()]).number is not None
    return Term.CODED_CATEGORIES if is_coded else Term.CATEGORIES


def _as_record(call: Call, data: ModelFrame, rows: list[DraftRow]) -> Record:
    record, roles = Record(call, np.arange(len(rows))), data.request.roles
    for name in {name for row in rows for name in row.cells}:
        values = [row.cells.get(name, math.nan) for row in rows]
        is_count = name.partition("_")[0] in ("cases", "n") or name.endswith("_place")
        is_text = isinstance(values[0], str)
        record[name] = np.array(values, object if is_text else np.int64 if is_count else np.float64)
    _add_estimates(record, rows)
    if rows[0].table:
        steps.note_empty_cells(record, tables_of(rows))
    record.note_each([row.notes for row in rows], record.positions)
    record.note_each([_notes_on_adjusters(call, data, row) for row in rows], record.positions)

    outcomes = [data.outcomes[row.outcome] for row in rows]
    record.withdraw(np.array([each.note is Note.ONLY_BLANKS for each in outcomes]))
    record.note_each([[each.note, *data.notes] for each in outcomes], record.positions)
    record.groups = data.groups.values_of(np.array([row.group for row in rows]))
    record["outcome"] = [str(roles.outcomes[row.outcome]) for row in rows]
    record["case"] = [each.case for each in outcomes]
    record["exposure"] = [str(row.exposure) for row in rows]
    record["adjusted_for"] = [", ".join(map(str, row.adjusters)) for row in rows]
    return record


def _add_estimates(record: Record, rows: list[DraftRow]) -> None:
    """Record the estimates, and note where a row's p-value and its main interval disagree."""
    unchecked = np.ones(len(rows), dtype=bool)
    p = np.array([row.p for row in rows], dtype=np.float64)
    for estimator in record.call.estimators:
        own = np.array([row.cells.get("variant", "") == estimator.variant for row in rows])
        figures = [row.estimates.get(estimator, [math.nan] * 3) for row in rows]
        estimate = Estimate(*np.array(figures, dtype=np.float64).T)
        tests = p[own] if estimator.is_tested else None
        record.estimates.append(
            RecordedEstimates(estimator, np.flatnonzero(own), estimate.take(own), tests)
        )
        if estimator.is_tested:
            disagree = steps.disagree(record, estimate, estimator.measure.null, p)
            record.note(Note.DISAGREES, disagree & own & unchecked)
            unchecked &= ~own


def _notes_on_adjusters(call: Call, data: ModelFrame, row: DraftRow) -> Iterator[str]:
    if row.exposure in data.request.roles.strata:
        yield Note.STRATIFIER
    if coded := [x for x in map(str, row.adjusters) if call.covariates.get(x) is Term.LINEAR_CODES]:
        yield Note.LINEAR_CODES.format(", ".join(coded))
