"""The one assembly of a record, from the rows that an estimator has drafted."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled import comparisons
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Call, Estimator, Term
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.stats.two_risks import Contrast, TwoRisks

# The cells that hold whole numbers: counts of people, and places in an order.
_COUNT = re.compile(r"(cases|n|competing|censored|at_risk)(?!_effective)(_.+)?|.+_place")
_NO_FINDING = Finding()

# Each estimator of the drafts, with the one under which the result reports it
Reported = Mapping[Estimator, Estimator]


def as_drafted(estimators: Iterable[Estimator]) -> Reported:
    return {estimator: estimator for estimator in estimators}


def in_order(data: ModelFrame, rows: Iterable[DraftRow]) -> list[DraftRow]:
    place = {label: number for number, label in enumerate(data.exposures.labels)}
    return sorted(rows, key=lambda row: (row.group, row.outcome, place.get(row.exposure, 0)))


def record_of(call: Call, data: ModelFrame, rows: Sequence[DraftRow], reported: Reported) -> Record:
    """Record the counts, the notes and the estimates of some rows that are in order."""
    record = Record(call, np.arange(len(rows)))
    for name in {name for row in rows for name in row.cells}:
        values = [row.cells.get(name, math.nan) for row in rows]
        if isinstance(values[0], str):
            record[name] = np.array(values, dtype=object)
        else:
            record[name] = np.array(values, np.int64 if _COUNT.fullmatch(name) else np.float64)
    if rows[0].table:
        steps.note_empty_cells(record, tables_of(rows))
    record.note_each([row.notes for row in rows], record.positions)
    record.note_each([_notes_on_adjusters(call, data, row) for row in rows], record.positions)
    if reported:
        _add_estimates(record, rows, reported)
    return record


def result_of(record: Record, data: ModelFrame, rows: Sequence[DraftRow]) -> pd.DataFrame:
    """Say what each row compares and how its outcome was read, and build the result."""
    record.groups = data.groups.values_of(np.array([row.group for row in rows]))
    if data.outcomes:
        _add_outcomes(record, data, rows)
        _add_adjusters(record, rows)
    else:
        for note in data.notes_on_people:
            record.note(note)
    record["exposure"] = [str(row.exposure) for row in rows]
    return build(record)


def _add_outcomes(record: Record, data: ModelFrame, rows: Sequence[DraftRow]) -> None:
    outcomes = [data.outcomes[row.outcome] for row in rows]
    record.withdraw(np.array([outcome.has_only_blanks for outcome in outcomes]))
    record.note_each([outcome.notes for outcome in outcomes], record.positions)
    record["outcome"] = [str(data.request.roles.outcomes[row.outcome]) for row in rows]
    record["case"] = [outcome.case for outcome in outcomes]


def _add_adjusters(record: Record, rows: Sequence[DraftRow]) -> None:
    @cache
    def described(adjusters: tuple[Hashable, ...]) -> tuple[str, str]:
        names = list(map(str, adjusters))
        every = enumerate(record.call.adjusters)
        left_out = [str(place) for place, name in every if name not in names]
        return ", ".join(names), " ".join(left_out)

    names, left_out = zip(*(described(tuple(row.adjusters)) for row in rows), strict=True)
    record["adjusted_for"] = list(names)
    if any(left_out):
        record["not_adjusted_for"] = list(left_out)


def _notes_on_adjusters(call: Call, data: ModelFrame, row: DraftRow) -> Iterator[str]:
    yield from data.notes
    if row.exposure in row.adjusters:
        yield Note.STRATIFIER
    names = map(str, row.adjusters)
    coded = [name for name in names if call.covariates.get(name) is Term.LINEAR_CODES]
    if coded:
        yield Note.LINEAR_CODES.naming(", ".join(coded))


def _add_estimates(record: Record, rows: Sequence[DraftRow], reported: Reported) -> None:
    risks = None
    if any(drafted.contrast is not None for drafted in reported):
        risks = TwoRisks.stacked([row.risks for row in rows])
    findings = {}
    for drafted, estimator in reported.items():
        findings[estimator] = _findings_of(record, rows, risks, drafted, estimator)
        findings[estimator].record_facts(record, estimator)

    p: Floats = np.array([row.p for row in rows], dtype=np.float64)
    has_own_test = any(row.p is not None for row in rows)
    by_contrast = {estimator.contrast: estimator for estimator in findings}
    if risks is not None and not has_own_test and Contrast.LOG_RATIO in by_contrast:
        pair = comparisons.Estimators(
            by_contrast[Contrast.LOG_RATIO], by_contrast[Contrast.DIFFERENCE]
        )
        p = comparisons.p_values(record, pair, risks, findings[pair.ratio])

    variants = np.array([row.cells.get("variant", "") for row in rows])
    is_unchecked = np.full(len(rows), has_own_test)
    for estimator, found in findings.items():
        is_own = variants == estimator.variant
        estimate = found.estimate
        tests = p[is_own] if estimator.is_tested else None
        own_rows = np.flatnonzero(is_own)
        record.estimates.append(
            RecordedEstimates(estimator, own_rows, estimate.take(is_own), tests)
        )
        if estimator.number_needed:
            steps.add_number_needed(record, estimator, estimate)
        if estimator.is_tested:
            _mark_tests(record, estimator, rows, is_own)
            # A model's own test is checked against the row's first interval.
            _note_disagreement(record, estimator, found, p, is_own & is_unchecked)
            is_unchecked &= ~is_own


def _findings_of(
    record: Record,
    rows: Sequence[DraftRow],
    risks: TwoRisks | None,
    drafted: Estimator,
    estimator: Estimator,
) -> Findings:
    """Take the finding that a row was drafted with, or else choose one from its two risks."""
    in_drafts = [row.estimates.get(drafted, _NO_FINDING) for row in rows]
    if risks is None or drafted.contrast is None:
        return Findings.stacked(in_drafts)
    for arm, column in enumerate(drafted.estimated_risks):
        record[column] = risks.value[:, arm]
    chosen = comparisons.findings_of(record, estimator, drafted.contrast, risks)
    is_drafted = np.array([finding is not _NO_FINDING for finding in in_drafts])
    return chosen.replace(is_drafted, Findings.stacked(in_drafts)) if is_drafted.any() else chosen


def _mark_tests(
    record: Record, estimator: Estimator, rows: Sequence[DraftRow], is_own: Mask
) -> None:
    for test in {test for row in rows for test in row.tests}:
        record.mark(estimator, test, is_own & [test in row.tests for row in rows])


def _note_disagreement(
    record: Record, estimator: Estimator, found: Findings, p: Floats, rows: Mask
) -> None:
    disagree = steps.disagree(record, found.estimate, estimator.measure.null, p)
    record.note(Note.DISAGREES, disagree & rows)
