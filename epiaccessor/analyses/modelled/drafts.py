"""A row of a model's result while it is being made, and its counts."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats, Ints
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import RATE_ARMS, RISK_ARMS, ArmColumns, Estimator
from epiaccessor.results.words import Procedure
from epiaccessor.stats.tables import Rates, Tables
from epiaccessor.stats.two_risks import TwoRisks


@dataclass
class DraftRow:
    group: int
    outcome: int
    exposure: Hashable
    adjusters: list[Hashable]
    cells: dict[str, Any]  # its keys, counts and diagnostics
    notes: set[str]
    if_counted: set[str]  # the notes that a crude analysis of the same people's counts would have
    estimates: dict[Estimator, Finding] = field(default_factory=dict)
    risks: TwoRisks | None = None  # from which its estimators of a `Contrast` take their estimates
    p: float | None = None  # A row with no test of its own gets that of its risks' ratio.
    tests: tuple[Procedure, ...] = ()  # those that are not its estimators' usual ones
    design_effect: float = math.nan  # if its test took one for both arms
    table: tuple[float, ...] = ()  # a, n1, c and n0, if it compares two arms
    is_timed: bool = False  # if so, n1 and n0 are person-time

    @classmethod
    def of(cls, data: ModelFrame, model: FittedModel, notes: Iterable[str], **cells: Any) -> Self:
        """Start a model's row, with its count of missing people and the notes on its columns."""
        sample = model.sample
        fit = model.fit
        n_used = model.unlisted.people
        if fit is not None and sample is not None:
            n_used += float(sample.counts @ fit.known)
        cells["n_missing"] = data.people_in_groups[model.group] - n_used

        is_timed = data.request.roles.gives_rates
        notes_on_reading = set(notes)
        if is_timed and data.has_timeless_cases(model.group, model.outcome):
            notes_on_reading.add(Note.TIMELESS_CASES)
        row = cls(
            model.group,
            model.outcome,
            model.exposure,
            adjusters=data.adjusters(model.exposure),
            cells=cells,
            notes=notes_on_reading.copy(),
            if_counted=notes_on_reading,
            is_timed=is_timed,
        )
        if data.suspected_codes and fit is not None and sample is not None:
            rows = model.rows_of_frame(len(data.frame))
            row.notes.update(notes_on_codes(data, model.exposure, rows))
        return row

    @classmethod
    def of_one_group(cls, group: int, outcome: int) -> "DraftRow":
        return cls(group, outcome, None, adjusters=[], cells={}, notes=set(), if_counted=set())

    def note(self, phrase: str, holds: object = True) -> None:
        if holds:
            self.notes.add(phrase)

    def add_arm(self, arm: ArmColumns, counts: "LevelCounts", level: int) -> None:
        self.cells[arm.cases] = counts.cases[level]
        self.cells[arm.size] = counts.size[level]
        self.cells[arm.risk] = counts.risk[level]

    @property
    def is_comparable(self) -> bool:
        a, n1, c, n0 = self.table
        return bool(min(n1, n0, a + c) > 0)

    @property
    def non_cases(self) -> tuple[float, float]:
        a, n1, c, n0 = self.table
        if self.is_timed:
            return math.inf, math.inf  # Person-time does not limit the number of cases.
        return n1 - a, n0 - c

    @property
    def smallest_cell(self) -> float:
        a, _, c, _ = self.table
        return min(a, c, *self.non_cases)


def notes_on_codes(data: ModelFrame, exposure: Hashable, rows: Ints) -> Iterator[str]:
    """Name the values that look like codes for missing, if any of a model's rows holds them."""
    for label, suspected in data.suspected_codes.items():
        if label == exposure:
            note = Note.VALUE_MAY_BE_MISSING
            values = data.exposures.values(label)[rows]
        elif label in data.covariates:
            note = Note.COVARIATE_MAY_BE_MISSING
            values = data.covariates[label].values[rows]
        else:
            continue
        codes = [f"{code:.15g}" for code in suspected if (values == code).any()]
        if codes:
            listed = " and ".join(codes)
            yield note
            yield Note.CODES_ANALYSED.naming(f"{listed} in {label}")


class LevelCounts(NamedTuple):
    cases: Floats
    size: Floats  # the people, or their time
    risk: Floats  # or the rate. In a survey, only this is weighted.


def count_levels(model: FittedModel, n_levels: int) -> LevelCounts:
    """Count the cases and the people or time at each level, among the rows that a model uses."""
    sample = model.sample
    fit = model.fit
    if sample is None or fit is None:
        return LevelCounts(np.zeros(n_levels), np.zeros(n_levels), np.full(n_levels, np.nan))
    # Bin 0 takes the rows that the model leaves out, and the levels follow it.
    bins = (model.values + 1) * fit.known
    case_rows = np.flatnonzero(fit.cases > 0)

    def totals(weights: Floats) -> tuple[Floats, Floats]:
        events = weights[case_rows] * fit.cases[case_rows]
        cases = np.bincount(bins[case_rows], events, n_levels + 1)[1:]
        amounts = weights if sample.time is None else weights * sample.time
        size = [amounts @ (bins == level + 1) for level in range(n_levels)]
        return cases * 1.0, np.array(size)

    cases, size = totals(sample.counts)
    cases[0] += model.unlisted.cases
    size[0] += model.unlisted.size
    if sample.design.weights is sample.counts:
        return LevelCounts(cases, size, cases / size)
    weighted_cases, weighted_size = totals(sample.design.weights)
    return LevelCounts(cases, size, weighted_cases / weighted_size)


def level_rows(data: ModelFrame, model: FittedModel, for_odds: bool = False) -> list[DraftRow]:
    """Start a row for each level of the exposure, with its counts and the reference's."""
    contrasts = data.levels.contrasts[model.exposure]
    n_levels = len(contrasts) + 1
    counts = count_levels(model, n_levels)
    rows = []
    for level, contrast in enumerate(contrasts, 1):
        row = DraftRow.of(
            data, model, contrast.notes, level=contrast.level, reference=contrast.reference
        )
        row.cells["n_levels"] = n_levels
        row.cells["level_place"], row.cells["reference_place"] = contrast.places
        row.table = counts.cases[level], counts.size[level], counts.cases[0], counts.size[0]
        exposed, unexposed = RATE_ARMS if row.is_timed else RISK_ARMS
        row.add_arm(exposed, counts, level)
        row.add_arm(unexposed, counts, 0)
        if for_odds and counts.size.sum() > counts.size[level] + counts.size[0]:
            row.cells["all_cases"] = counts.cases.sum()
            row.cells["all_controls"] = counts.size.sum() - counts.cases.sum()
        rows.append(row)
    return rows


def tables_of(rows: Sequence[DraftRow]) -> Tables:
    """Return the rows' counts as 2×2 tables, each with one stratum."""
    counts = np.array([row.table for row in rows]).T[:, :, None]
    if rows[0].is_timed:
        return Rates(*counts)
    return Tables(*counts)
