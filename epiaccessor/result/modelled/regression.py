"""The rows of `poisson_regression`."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor.measures import POISSON, RATE_RATIO, RISK_RATIO, with_limits
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Errors
from epiaccessor.notes import Note
from epiaccessor.result.modelled import checks
from epiaccessor.result.modelled.assemble import assemble
from epiaccessor.result.modelled.lines import (
    COUNTED,
    TIMED,
    Line,
    is_comparable,
    level_lines,
    smallest_cell,
    with_intervals,
)
from epiaccessor.result.risk_ratio import SMALL_CELL

# People seldom have this many events each, or come so few.
_MANY_EVENTS, _FEW_ROWS = 5, 50
# An arm's events must be worth those of so many people with one each.
_FEW_CASES = 20


def regression_frame(people: People) -> pd.DataFrame:
    is_timed, lines = people.request.roles.time is not None, []
    name = (RATE_RATIO if is_timed else RISK_RATIO).columns[POISSON]
    for model in each_model(people, LOG):
        levels = level_lines(people, model)
        add_ratios(people, model, levels, name)
        for level, line in enumerate(levels if is_timed else (), 1):
            line.note(Note.TIMELESS_CASES, people.has_timeless_cases(model.group, model.outcome))
            _note_repeated_events(line, model, level, name)
        lines += levels
    own = [*with_limits(name), "p_value", *(TIMED if is_timed else COUNTED)]
    return assemble(people, lines, ["level", "reference"], own, name)


def _note_repeated_events(line: Line, model: Model, level: int, name: str) -> None:
    fit = model.fit
    if fit is None or model.sample is None or fit.cases[fit.known].max(initial=0) <= 1:
        return
    people, events = model.sample.counts * fit.known, fit.cases * 1.0
    are_totals = people @ events > _MANY_EVENTS * people.sum() or people.sum() < _FEW_ROWS
    line.note(Note.MAY_BE_TOTALS, are_totals)
    for arm in (people * (model.values == x) for x in (0, level) if name in line.cells):
        line.note(Note.THIN_MODEL, (arm @ events) ** 2 < _FEW_CASES * (arm @ events**2))


def add_ratios(people: People, model: Model, lines: Sequence[Line], name: str) -> None:
    for term, line in enumerate(lines):
        if model.sample is not None and is_comparable(line):
            errors = model.sample.sampling.errors([model.level_target(term)])
            add_ratio(people, model, line, term, errors, name)


def add_ratio(
    people: People, model: Model, line: Line, term: int, errors: Errors, name: str
) -> None:
    """One level's ratio and p-value."""
    assert model.fit is not None
    log, wald = model.fit.coefficients[[term]], math.nan
    is_empty = min(line.cells["cases_exposed"], line.cells["cases_unexposed"]) == 0
    if checks.note_fit(line, model.fit, term, errors, is_empty):
        line.put(name, np.ravel(with_intervals(log, errors, people.request.options.confidence)))
        wald = errors.p_values(log)[0]
        line.note(Note.SMALL_CELL, wald >= 0 and smallest_cell(line) < SMALL_CELL)
    line.cells["p_value"] = checks.level_test(line, model, term + 1, np.exp(log[0]), wald, errors)
