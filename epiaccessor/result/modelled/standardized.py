"""The rows of `standardized`."""

import math

import numpy as np
import pandas as pd

from epiaccessor.measures import (
    RISK_DIFFERENCE,
    RISK_RATIO,
    STANDARDIZED,
    STANDARDIZED_RISKS,
    with_limits,
)
from epiaccessor.models.links import LOGIT
from epiaccessor.models.marginal import average_risk
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Target
from epiaccessor.notes import Note
from epiaccessor.result.modelled import checks
from epiaccessor.result.modelled.assemble import assemble
from epiaccessor.result.modelled.lines import (
    COUNTED,
    Line,
    is_comparable,
    level_lines,
    smallest_cell,
)

RATIO, DIFFERENCE = RISK_RATIO.columns[STANDARDIZED], RISK_DIFFERENCE.columns[STANDARDIZED]
MIN_CELL = 10


def standardized_frame(people: People) -> pd.DataFrame:
    lines = [line for model in each_model(people, LOGIT) for line in _lines(people, model)]
    own = [*STANDARDIZED_RISKS, *with_limits(RATIO, DIFFERENCE), "p_value", *COUNTED]
    return assemble(people, lines, ["level", "reference"], own, RATIO)


def _lines(people: People, model: Model) -> list[Line]:
    lines = level_lines(people, model)
    fit, sample, confidence = model.fit, model.sample, people.request.options.confidence
    if fit is None or sample is None or not any(map(is_comparable, lines)):
        return lines
    risk0, reference = average_risk(fit, 0)
    for term, line in enumerate(lines):
        if not is_comparable(line):
            continue
        risk1, exposed = average_risk(fit, term + 1)
        arms = fit.known & fit.own[term], fit.known & (model.values == 0)
        targets = [
            Target(
                fit,
                u * exposed.gradient - v * reference.gradient,
                arms,
                u * exposed.direct - v * reference.direct,
            )
            for u, v in ((1 / risk1, 1 / risk0), (1, 1))  # the ratio's log, and the difference
        ]
        errors, wald, ratio = sample.sampling.errors(targets), math.nan, math.nan
        if checks.note_fit(line, fit, term, errors, is_empty=smallest_cell(line) == 0):
            ratio = risk1 / risk0
            estimates = np.array([math.log(ratio), risk1 - risk0])
            margins = np.outer(errors.quantile(confidence) * errors.standard, [-1, 1])
            line.cells |= zip(STANDARDIZED_RISKS, (risk1, risk0), strict=True)
            line.put(RATIO, [ratio, *ratio * np.exp(margins[0])])
            line.put(DIFFERENCE, [estimates[1], *estimates[1] + margins[1]])
            wald = errors.p_values(estimates)[0]
            line.note(Note.THIN_MODEL, smallest_cell(line) < MIN_CELL)
        line.cells["p_value"] = checks.level_test(line, model, term + 1, ratio, wald, errors)
    return lines
