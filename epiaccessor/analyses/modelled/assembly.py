"""The one assembly of a record, from the rows that an estimator has drafted."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled import comparisons, margins
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.coding.keys import of_combinations
from epiaccessor.inputs.model_frame.frame import Outline
from epiaccessor.notes import Note
from epiaccessor.results import adjusted_risks
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import ROW_FACTS, Call, Estimator, Term
from epiaccessor.results.record import Figure, Record, RecordedEstimates
from epiaccessor.results.words import Procedure
from epiaccessor.stats import thresholds
from epiaccessor.stats.two_risks import Contrast, TwoRisks

# The cells that hold whole numbers: counts of people, and places in an order.
_COUNT = re.compile(r"(cases|n|competing|censored|at_risk)(?!_effective)(_.+)?|.+_place|all_.+")
_NO_FINDING = Finding()
_Row = TypeVar("_Row", bound=DraftRow)

# Each estimator of the drafts, with the one under which the result reports it
Reported = Mapping[Estimator, Estimator]


def as_drafted(estimators: Iterable[Estimator]) -> Reported:
    return {estimator: estimator for estimator in estimators}


def in_order(outline: Outline, rows: Iterable[_Row]) -> list[_Row]:
    place = {label: number for number, label in enumerate(outline.exposures)}
    return sorted(rows, key=lambda row: (row.group, row.outcome, place.get(row.exposure, 0)))


def record_of(call: Call, outline: Outline, rows: Sequence[DraftRow], reported: Reported) -> Record:
    """Record the counts, the notes and the estimates of some rows that are in order."""
    record = Record(call, np.arange(len(rows)))
    names: set[str] = set()
    for row in rows:
        names.update(row.cells)
    if call.has_slopes:  # Even if all the rows are of measurements, the arms keep their columns.
        names.update(call.estimators[0].counts)
    for name in names:
        blank = ROW_FACTS.get(name, math.nan)
        values = [row.cells.get(name, blank) for row in rows]
        if isinstance(values[0], str):
            record[name] = np.array(values, dtype=object)
        elif _COUNT.fullmatch(name) and not np.isnan(values).any():
            record[name] = np.array(values, dtype=np.int64)
        else:
            record[name] = np.array(values, dtype=np.float64)
    if rows[0].table:
        steps.note_empty_cells(record, tables_of(rows))
    record.note_each([row.notes for row in rows], record.positions)
    record.note_each([_notes_on_adjusters(call, outline, row) for row in rows], record.positions)
    if reported:
        _add_estimates(record, rows, reported)
    return record


def result_of(record: Record, outline: Outline, rows: Sequence[DraftRow]) -> pd.DataFrame:
    add_labels(record, outline, rows)
    return build(record)


def add_labels(record: Record, outline: Outline, rows: Sequence[DraftRow]) -> None:
    """Say what each row compares, and how its outcome was read."""
    record.groups = of_combinations(outline.groups, np.array([row.group for row in rows]))
    if outline.outcomes:
        _add_outcomes(record, outline, rows)
        _add_adjusters(record, rows)
    else:
        for note in outline.notes_on_people:
            record.note(note)
    record["exposure"] = [str(row.exposure) for row in rows]


def _add_outcomes(record: Record, outline: Outline, rows: Sequence[DraftRow]) -> None:
    labels = list(outline.outcomes)
    outcomes = [outline.outcomes[labels[row.outcome]] for row in rows]
    record.withdraw(np.array([outcome.has_only_blanks for outcome in outcomes]))
    record.note_each([outcome.notes for outcome in outcomes], record.positions)
    record["outcome"] = [str(labels[row.outcome]) for row in rows]
    record["case"] = [outcome.case for outcome in outcomes]
    steps.mark_good_outcomes(record, np.array([outcome.is_good for outcome in outcomes]))


def _add_adjusters(record: Record, rows: Sequence[DraftRow]) -> None:
    """Record each row's adjusters, and the places of those of the call that it lacks."""

    @cache  # The rows of a screen have the same adjusters.
    def described(adjusters: tuple[Hashable, ...]) -> tuple[str, str]:
        names = [str(adjuster) for adjuster in adjusters]
        places = []
        for place, name in enumerate(record.call.adjusters):
            if name not in names:
                places.append(str(place))
        return ", ".join(names), " ".join(places)

    adjusted_for = []
    not_adjusted_for = []
    for row in rows:
        names, places = described(tuple(row.adjusters))
        adjusted_for.append(names)
        not_adjusted_for.append(places)
    record["adjusted_for"] = adjusted_for
    if any(not_adjusted_for):
        record["not_adjusted_for"] = not_adjusted_for


def _notes_on_adjusters(call: Call, outline: Outline, row: DraftRow) -> Iterator[str]:
    yield from outline.notes_on_adjusters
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
    if risks is not None:
        _keep_sizes_of_risks(record, rows, risks, next(iter(findings)))
    if (tested := record.call.at_margin) in findings:
        margins.add_test(record, tested, findings[tested], risks)

    has_own_test = np.array([row.p is not None for row in rows])
    p: Floats = np.array([row.p for row in rows], dtype=np.float64)
    by_contrast = {estimator.contrast: estimator for estimator in findings}
    if risks is not None and not has_own_test.all() and Contrast.LOG_RATIO in by_contrast:
        ratio = by_contrast[Contrast.LOG_RATIO]
        pair = comparisons.Estimators(ratio, by_contrast[Contrast.DIFFERENCE])
        of_ratio = comparisons.p_values(record, pair, risks, findings[ratio], ~has_own_test)
        p = np.where(has_own_test, p, of_ratio)

    variants = np.array([row.cells.get("variant", "") for row in rows])
    is_unchecked = np.ones(len(rows), dtype=bool)
    design_effects = np.array([row.design_effect for row in rows])
    for estimator, found in findings.items():
        applies = variants == estimator.variant
        p_values = p[applies] if estimator.is_tested else None
        estimate = found.estimate.take(applies)
        positions = np.flatnonzero(applies)
        record.estimates.append(RecordedEstimates(estimator, positions, estimate, p_values))
        if estimator.number_needed:
            steps.add_number_needed(record, estimator, found.estimate)
        if estimator.is_displayed and record.call.options.ci != "wald":
            has_few_df = (found.df < thresholds.MIN_DF - 1e-6) & ~np.isnan(found.estimate.low)
            record.note(Note.FEW_DF, has_few_df & applies)
        if estimator.is_tested:
            is_first = applies & is_unchecked
            record.keep(estimator, Figure.DESIGN_EFFECT, np.where(is_first, design_effects, np.nan))
            _mark_tests(record, estimator, rows, applies)
            # A test is checked against the row's first interval.
            disagree = steps.disagree(record, found.estimate, estimator.measure.null, p)
            record.note(Note.DISAGREES, disagree & is_first)
            is_unchecked &= ~applies


def _keep_sizes_of_risks(
    record: Record, rows: Sequence[DraftRow], risks: TwoRisks, estimator: Estimator
) -> None:
    """Record what the displays need to give each adjusted risk its interval."""
    if not (estimator.estimated_risks and estimator.method.adjusts):
        return
    sizes = comparisons.sizes_of_risks(risks, record.call.options)
    is_adjusted = np.array([bool(row.adjusters) for row in rows])
    sizes[~is_adjusted] = np.nan
    adjusted_risks.keep(record, estimator, sizes)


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
    is_drafted = np.array([finding is not _NO_FINDING for finding in in_drafts])
    chosen = comparisons.findings_of(record, estimator, drafted.contrast, risks, ~is_drafted)
    if not is_drafted.any():
        return chosen
    return chosen.replace(is_drafted, Findings.stacked(in_drafts))


def _mark_tests(
    record: Record, estimator: Estimator, rows: Sequence[DraftRow], applies: Mask
) -> None:
    """Record the tests that rows had in place of their estimator's usual one."""
    tests: set[Procedure] = set()
    for row in rows:
        tests.update(row.tests)
    for test in tests:
        has_test = [test in row.tests for row in rows]
        record.mark(estimator, test, applies & has_test)
