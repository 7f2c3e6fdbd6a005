"""The rows of `poisson_regression`."""

import math

import numpy as np
import pandas as pd

from epiaccessor.measures import POISSON, RISK_RATIO, with_limits
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Target
from epiaccessor.notes import Note
from epiaccessor.result import modelled
from epiaccessor.result.modelled import Line
from epiaccessor.result.risk_ratio import SMALL_CELL

RATIO = RISK_RATIO.columns[POISSON]


def regression_frame(people: People) -> pd.DataFrame:
    lines = [line for model in each_model(people, LOG) for line in _lines(people, model)]
    own = [*with_limits(RATIO), "p_value", *modelled.COUNTED]
    return modelled.assemble(people, lines, ["level", "reference"], own, RATIO)


def _lines(people: People, model: Model) -> list[Line]:
    lines = modelled.level_lines(people, model, people.levels.contrasts[model.exposure])
    fit, sample = model.fit, model.sample
    if fit is None or sample is None:
        return lines
    reference = fit.known & (model.values == 0)
    for term, line in enumerate(lines):
        if not modelled.is_comparable(line):
            continue
        arms = fit.known & fit.own[term], reference
        errors = sample.sampling.errors([Target.of_own(fit, np.eye(len(lines))[term], arms)])
        log, wald = fit.coefficients[[term]], math.nan
        is_empty = min(line.cells["cases_exposed"], line.cells["cases_unexposed"]) == 0
        if modelled.note_fit(line, fit, term, errors, 0, is_empty):
            line.put(
                RATIO, np.ravel(modelled.ratios(log, errors, people.request.options.confidence))
            )
            wald = errors.p_values(log)[0]
            line.note(Note.SMALL_CELL, wald >= 0 and modelled.smallest_cell(line) < SMALL_CELL)
        line.cells["p_value"] = modelled.level_test(
            line, model, term + 1, np.exp(log[0]), wald, errors
        )
    return lines
