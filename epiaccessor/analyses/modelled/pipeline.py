"""Run an analysis that needs the rows: rows → design → fit → variance → record → DataFrame."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.public import read_arguments
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.request import Arguments
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.inputs.model_frame.covariates import are_few_and_whole
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call, Estimator, Term
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.stats import thresholds
from epiaccessor.stats.estimate import Estimate

# The cells that hold whole numbers: counts of people, and places in an order.
_COUNT = re.compile(r"(cases|n|competing|censored|at_risk)(?!_effective)(_.+)?|.+_place")


def analyse_rows(
    analysis: Analysis,
    draft: Callable[[ModelFrame], Iterable[DraftRow]],
    arguments: Arguments,
    *,
    as_numbers: bool = False,
) -> pd.DataFrame:
    """Answer a public function's call, with the rows that `draft` makes."""
    call, data = prepare(analysis, arguments, as_numbers)
    rows = in_order(data, draft(data))
    record = record_of(call, data, rows)
    add_estimates(record, rows, {each: each for each in call.estimators})
    return build(labelled(record, data, rows))


def prepare(
    analysis: Analysis, arguments: Arguments, as_numbers: bool = False, name: str = ""
) -> tuple[Call, ModelFrame]:
    """Check the arguments, and read the columns. `name` is the call's, if not the analysis's."""
    df, request = read_arguments(analysis.uses, arguments)
    if not isinstance(df, pd.DataFrame):
        raise needs_rows(name or analysis.name, analysis.uses, arguments.columns.needing_rows)
    call = Call.of(analysis, request)
    request.roles.check_group_names(call.reserved_names)
    data = ModelFrame(df, request, as_numbers)
    terms = {str(label): _term(data, label) for label in request.roles.covariates}
    people = len(df) if request.roles.survey else int(data.counts.sum())  # weights of 0 too
    return replace(
        call, covariates=terms, people=people, time_unit=declared_unit(df, request)
    ), data


def needs_rows(name: str, uses: Uses, given: Sequence[str]) -> EpiError:
    """Word the refusal of a Dask frame. `given` names the arguments that counts cannot serve."""
    call = f"{name} with {given[0]}=" if given else name
    otherwise = ""
    if "strata" in uses.roles:
        otherwise = ", or adjust for categories with relative_risk(strata=...)"
    return EpiError(
        f"{call} needs the rows in memory, so it takes a pandas, Polars or Arrow table and not a "
        f"Dask one. Select the columns and call .compute(){otherwise}."
    )


def in_order(data: ModelFrame, rows: Iterable[DraftRow]) -> list[DraftRow]:
    place = {label: i for i, label in enumerate(data.exposures.labels)}
    return sorted(rows, key=lambda row: (row.group, row.outcome, place[row.exposure]))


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
        return Term.LINEAR_CODES if are_few_and_whole(values) else Term.LINEAR
    is_coded = spell(data.frame[label].iloc[known.argmax()]).number is not None
    return Term.CODED_CATEGORIES if is_coded else Term.CATEGORIES


def record_of(call: Call, data: ModelFrame, rows: list[DraftRow]) -> Record:
    """Start a record with the rows' counts and notes."""
    record = Record(call, np.arange(len(rows)))
    for name in {name for row in rows for name in row.cells}:
        values = [row.cells.get(name, math.nan) for row in rows]
        is_count = _COUNT.fullmatch(name)
        is_text = isinstance(values[0], str)
        record[name] = np.array(values, object if is_text else np.int64 if is_count else np.float64)
    if rows[0].table:
        steps.note_empty_cells(record, tables_of(rows))
    record.note_each([row.notes for row in rows], record.positions)
    record.note_each([_notes_on_adjusters(call, data, row) for row in rows], record.positions)
    return record


def labelled(record: Record, data: ModelFrame, rows: list[DraftRow]) -> Record:
    """Say what each row compares, and note how its outcome was read."""
    roles = data.request.roles
    outcomes = [data.outcomes[row.outcome] for row in rows]
    record.withdraw(np.array([each.has_only_blanks for each in outcomes]))
    record.note_each([each.notes for each in outcomes], record.positions)
    record.groups = data.groups.values_of(np.array([row.group for row in rows]))
    record["outcome"] = [str(roles.outcomes[row.outcome]) for row in rows]
    record["case"] = [each.case for each in outcomes]
    record["exposure"] = [str(row.exposure) for row in rows]
    record["adjusted_for"] = [", ".join(map(str, row.adjusters)) for row in rows]
    return record


def add_estimates(
    record: Record, rows: list[DraftRow], reported: Mapping[Estimator, Estimator]
) -> None:
    """Record the estimates, and note where a row's p-value and its main interval disagree.

    `reported` maps each estimator of the drafts to the one that the result declares.
    """
    unchecked = np.ones(len(rows), dtype=bool)
    p = np.array([row.p for row in rows], dtype=np.float64)
    for drafted, estimator in reported.items():
        own = np.array([row.cells.get("variant", "") == estimator.variant for row in rows])
        figures = [row.estimates.get(drafted, [math.nan] * 3) for row in rows]
        estimate = Estimate(*np.array(figures, dtype=np.float64).T)
        tests = p[own] if estimator.is_tested else None
        record.estimates.append(
            RecordedEstimates(estimator, np.flatnonzero(own), estimate.take(own), tests)
        )
        if estimator.number_needed:
            steps.add_number_needed(record, estimator, estimate)
        if estimator.is_tested:
            disagree = steps.disagree(record, estimate, estimator.measure.null, p)
            record.note(Note.DISAGREES, disagree & own & unchecked)
            unchecked &= ~own


def _notes_on_adjusters(call: Call, data: ModelFrame, row: DraftRow) -> Iterator[str]:
    yield from data.notes
    if row.exposure in row.adjusters:
        yield Note.STRATIFIER
    if coded := [x for x in map(str, row.adjusters) if call.covariates.get(x) is Term.LINEAR_CODES]:
        yield Note.LINEAR_CODES.naming(", ".join(coded))
