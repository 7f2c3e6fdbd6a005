"""One row of a result while it is being made, and its counts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.measures import COUNTS, RATE_COUNTS, RATES, with_limits
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model
from epiaccessor.models.variance import Errors
from epiaccessor.notes import Note
from epiaccessor.tables.model import Rates, Tables

# The columns of a level's counts, in their order.
COUNTED = (*COUNTS, "n_missing", "risk_exposed", "risk_unexposed")
TIMED = (*RATE_COUNTS, "n_missing", *RATES)


@dataclass
class Line:
    """One row of a result."""

    model: Model
    cells: dict[str, Any] = field(default_factory=dict)
    notes: int = 0
    is_timed: bool = False  # if so, its cells call time and rates by the names of people and risks

    def note(self, note: Note, holds: object = True) -> None:
        self.notes |= note.bit if holds else 0

    def put(self, name: str, estimate: Iterable[float]) -> None:
        self.cells |= zip(with_limits(name), estimate, strict=True)


def new_line(people: People, model: Model, notes: int = 0, **cells: Any) -> Line:
    used = 0 if model.fit is None or model.sample is None else model.sample.counts @ model.fit.known
    cells["n_missing"] = people.counts[people.members[model.group]].sum() - used
    return Line(
        Model(model.group, model.outcome, model.exposure),
        cells,
        notes,
        people.request.roles.time is not None,
    )


class Counts(NamedTuple):
    """At each level."""

    cases: Floats
    size: Floats  # the people, or their time
    risk: Floats  # or rate, which alone is weighted in a survey


def by_level(model: Model, n_levels: int) -> Counts:
    sample, fit = model.sample, model.fit
    if sample is None or fit is None:
        return Counts(np.zeros(n_levels), np.zeros(n_levels), np.full(n_levels, np.nan))
    level, rows = (model.values + 1) * fit.known, np.flatnonzero(fit.cases > 0)

    def totals(weights: Floats) -> tuple[Floats, Floats]:
        cases = np.bincount(level[rows], weights[rows] * fit.cases[rows], n_levels + 1)
        sizes = weights if sample.time is None else weights * sample.time
        return cases[1:] * 1.0, np.bincount(level, sizes, n_levels + 1)[1:] * 1.0

    counts, weights = totals(sample.counts), sample.design.weights
    cases, size = counts if weights is sample.counts else totals(weights)
    return Counts(*counts, cases / size)


def level_lines(people: People, model: Model) -> list[Line]:
    """A line with the counts of each level and of the reference."""
    contrasts = people.levels.contrasts[model.exposure]
    (cases, totals, risk), lines = by_level(model, len(contrasts) + 1), []
    for i, contrast in enumerate(contrasts, 1):
        line = new_line(people, model, contrast.notes)
        line.cells |= {"level": contrast.level, "reference": contrast.reference}
        line.cells |= zip(COUNTS, (cases[i], totals[i], cases[0], totals[0]), strict=True)
        line.cells |= {"risk_exposed": risk[i], "risk_unexposed": risk[0]}
        lines.append(line)
    return lines


def tables_of(lines: Sequence[Line]) -> Tables:
    counts = np.array([[[line.cells[name]] for line in lines] for name in COUNTS])
    return Rates(*counts) if lines[0].is_timed else Tables(*counts)


def is_comparable(line: Line) -> bool:
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    return bool(min(n1, n0, a + c) > 0)


def smallest_cell(line: Line) -> float:
    return float(min(line.cells["cases_exposed"], line.cells["cases_unexposed"], *non_cases(line)))


def non_cases(line: Line) -> tuple[float, float]:
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    return (math.inf, math.inf) if line.is_timed else (n1 - a, n0 - c)


def with_intervals(logs: Floats, errors: Errors, confidence: float) -> Estimate:
    margin = errors.quantile(confidence) * errors.standard
    return Estimate(np.exp(logs), np.exp(logs - margin), np.exp(logs + margin))
