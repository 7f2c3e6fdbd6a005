"""The rows of `poisson_regression`."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor.measures import POISSON, RISK_RATIO, with_limits
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Errors
from epiaccessor.notes import Note
from epiaccessor.result import modelled
from epiaccessor.result.modelled import Line
from epiaccessor.result.risk_ratio import SMALL_CELL

RATIO = RISK_RATIO.columns[POISSON]


def regression_frame(people: People) -> pd.DataFrame:
    lines = []
    for model in each_model(people, LOG):
        levels = modelled.level_lines(people, model)
        add_ratios(people, model, levels, RATIO)
        lines += levels
    own = [*with_limits(RATIO), "p_value", *modelled.COUNTED]
    return modelled.assemble(people, lines, ["level", "reference"], own, RATIO)


def add_ratios(people: People, model: Model, lines: Sequence[Line], name: str) -> None:
    for term, line in enumerate(lines):
        if model.sample is not None and modelled.is_comparable(line):
            errors = model.sample.sampling.errors([model.level_target(term)])
            add_ratio(people, model, line, term, errors, name)


def add_ratio(
    people: People, model: Model, line: Line, term: int, errors: Errors, name: str
) -> None:
    """One level's ratio and p-value."""
    assert model.fit is not None
    log, wald = model.fit.coefficients[[term]], math.nan
    is_empty = min(line.cells["cases_exposed"], line.cells["cases_unexposed"]) == 0
    if modelled.note_fit(line, model.fit, term, errors, is_empty):
        line.put(name, np.ravel(modelled.ratios(log, errors, people.request.options.confidence)))
        wald = errors.p_values(log)[0]
        line.note(Note.SMALL_CELL, wald >= 0 and modelled.smallest_cell(line) < SMALL_CELL)
    line.cells["p_value"] = modelled.level_test(line, model, term + 1, np.exp(log[0]), wald, errors)
