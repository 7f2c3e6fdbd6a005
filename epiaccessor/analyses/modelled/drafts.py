"""A row of a model's result while it is being made, and its counts."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
    p: float | None = None  # If no row has a test of its own, they get that of their risks' ratio.
    tests: tuple[Procedure, ...] = ()  # those that are not its estimators' usual ones
    table: tuple[float, ...] = ()  # a, n1, c and n0, if it compares two arms
    is_timed: bool = False  # if so, n1 and n0 are person-time

    @classmethod
    def of(
        cls, data: ModelFrame, model: FittedModel, notes: Iterable[str], **cells: Any
    ) -> "DraftRow":
        roles, sample, fit = data.request.roles, model.sample, model.fit
        used = 0 if fit is None or sample is None else sample.counts @ fit.known
        cells["n_missing"] = data.counts[data.members[model.group]].sum() - used
        own = model.group, model.outcome, model.exposure, data.adjusters(model.exposure)
        as_read, is_timed = set(notes), roles.gives_rates
        if is_timed and data.has_timeless_cases(model.group, model.outcome):
            as_read.add(Note.TIMELESS_CASES)
        row = cls(*own, cells, {*as_read}, as_read, is_timed=is_timed)
        if data.suspected_codes and fit is not None and sample is not None:
            rows = np.arange(len(data.frame))[sample.rows][fit.known]
            row.notes.update(notes_on_codes(data, model.exposure, rows))
        return row

    def note(self, phrase: str, holds: object = True) -> None:
        if holds:
            self.notes.add(phrase)

    def add_arm(self, arm: ArmColumns, counts: "LevelCounts", level: int) -> None:
        self.cells |= zip(arm, (each[level] for each in counts), strict=True)

    @property
    def is_comparable(self) -> bool:
        a, n1, c, n0 = self.table
        return bool(min(n1, n0, a + c) > 0)

    @property
    def non_cases(self) -> tuple[float, float]:
        a, n1, c, n0 = self.table
        return (math.inf, math.inf) if self.is_timed else (n1 - a, n0 - c)

    @property
    def smallest_cell(self) -> float:
        return min(*self.table[::2], *self.non_cases)


def notes_on_codes(data: ModelFrame, exposure: Hashable, rows: Ints) -> Iterator[str]:
    """Name the values that look like codes for missing, if any of a model's rows holds them."""
    for label, suspected in data.suspected_codes.items():
        if label == exposure:
            note, values = Note.VALUE_MAY_BE_MISSING, data.exposures.values(label)[rows]
        elif label in data.covariates:
            note, values = Note.COVARIATE_MAY_BE_MISSING, data.covariates[label].values[rows]
        else:
            continue
        if codes := [f"{x:.15g}" for x in suspected if (values == x).any()]:
            yield from (note, Note.CODES_ANALYSED.naming(f"{' and '.join(codes)} in {label}"))


class LevelCounts(NamedTuple):
    cases: Floats
    size: Floats  # the people, or their time
    risk: Floats  # or the rate. In a survey, only this is weighted.


def count_levels(model: FittedModel, n_levels: int) -> LevelCounts:
    sample, fit = model.sample, model.fit
    if sample is None or fit is None:
        return LevelCounts(np.zeros(n_levels), np.zeros(n_levels), np.full(n_levels, np.nan))
    level, rows = ((model.values + 1) * fit.known).astype(np.intp), np.flatnonzero(fit.cases > 0)

    def totals(weights: Floats) -> tuple[Floats, Floats]:
        cases = np.bincount(level[rows], weights[rows] * fit.cases[rows], n_levels + 1)
        sizes = weights if sample.time is None else weights * sample.time
        return cases[1:] * 1.0, np.bincount(level, sizes, n_levels + 1)[1:] * 1.0

    counts, weights = totals(sample.counts), sample.design.weights
    cases, size = counts if weights is sample.counts else totals(weights)
    return LevelCounts(*counts, cases / size)


def level_rows(data: ModelFrame, model: FittedModel) -> list[DraftRow]:
    """Start a row for each level of the exposure, with its counts and the reference's."""
    contrasts = data.levels.contrasts[model.exposure]
    counts, rows = count_levels(model, len(contrasts) + 1), []
    for level, contrast in enumerate(contrasts, 1):
        row = DraftRow.of(
            data, model, contrast.notes, level=contrast.level, reference=contrast.reference
        )
        row.cells["n_levels"] = len(contrasts) + 1
        row.cells["level_place"], row.cells["reference_place"] = contrast.places
        row.table = counts.cases[level], counts.size[level], counts.cases[0], counts.size[0]
        for arm, own in zip(RATE_ARMS if row.is_timed else RISK_ARMS, (level, 0), strict=True):
            row.add_arm(arm, counts, own)
        rows.append(row)
    return rows


def tables_of(rows: Sequence[DraftRow]) -> Tables:
    counts = np.array([row.table for row in rows]).T[:, :, None]
    return Rates(*counts) if rows[0].is_timed else Tables(*counts)
