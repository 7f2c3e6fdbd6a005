"""The rows of `interaction`: one model of the four joint groups, read on two scales."""

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.estimators import additive
from epiaccessor.measures import (
    JOINT_COUNTS,
    JOINT_RATIOS,
    JOINT_RISKS,
    MODIFIER_NAMES,
    POISSON,
    RATIO_OF_RATIOS,
    RERI,
    with_limits,
)
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Target
from epiaccessor.notes import Note
from epiaccessor.result import homogeneity
from epiaccessor.result.modelled import checks
from epiaccessor.result.modelled.assemble import assemble
from epiaccessor.result.modelled.lines import Line, by_level, new_line, with_intervals
from epiaccessor.result.risk_ratio import SMALL_CELL
from epiaccessor.tables.model import Tables

PRODUCT, SUM = RATIO_OF_RATIOS.columns[POISSON], RERI.columns[POISSON]
_BOTH_OVER_EACH = np.array([-1.0, -1, 1])


def interaction_frame(people: People) -> pd.DataFrame:
    lines = [_line(people, model) for model in each_model(people, LOG)]
    own = [*with_limits(*JOINT_RATIOS, PRODUCT), "p_value", *with_limits(SUM)]
    own += [*JOINT_COUNTS, "n_missing", *JOINT_RISKS]
    return assemble(people, lines, ["level", "reference", *MODIFIER_NAMES], own, PRODUCT)


def _line(people: People, model: Model) -> Line:
    modifier, contrasts = people.request.roles.modifier, people.levels.contrasts
    (own,), (other,) = contrasts[model.exposure], contrasts[modifier]
    line = new_line(
        people, model, own.notes | other.notes, level=own.level, reference=own.reference
    )
    line.cells |= zip(MODIFIER_NAMES, (str(modifier), other.level, other.reference), strict=True)
    cases, totals, risks = by_level(model, 4)
    line.cells |= zip(JOINT_RISKS, risks, strict=True)
    line.cells |= zip(JOINT_COUNTS, np.ravel([cases, totals], "F"), strict=True)
    line.note(Note.EMPTY_GROUP if totals.any() else Note.NO_ROWS, not cases.all())
    if cases[0]:
        _add_estimates(line, model, cases, totals, people.request.options.confidence)
    return line


def _add_estimates(
    line: Line, model: Model, cases: Floats, totals: Floats, confidence: float
) -> None:
    fit, sample = model.fit, model.sample
    assert fit is not None
    assert sample is not None
    groups = [fit.known & (model.values == i) for i in range(4)]
    targets = [*map(model.level_target, range(3)), Target.of_own(fit, _BOTH_OVER_EACH, groups)]
    errors = sample.sampling.errors(targets)
    logs = np.append(fit.coefficients, fit.coefficients @ _BOTH_OVER_EACH)
    ratios = with_intervals(logs, errors, confidence)
    for term, name in enumerate(JOINT_RATIOS):
        if cases[term + 1] and checks.note_fit(line, fit, term, errors.take([term])):
            line.put(name, (part[term] for part in ratios))
    if not cases.all() or np.isnan(logs[3]):
        return

    line.put(PRODUCT, (part[3] for part in ratios))
    line.put(SUM, additive.reri(ratios.take(np.arange(3)), errors.covariance[:3, :3]))
    line.note(Note.PROTECTIVE, min(logs[:2]) < -1e-9)
    line.note(Note.SMALL_CELL, min(*cases, *(totals - cases)) < SMALL_CELL)
    # The exposure's table and ratio, without the modifier and with it
    tables = Tables(*(x[:, None] for x in (cases[1::2], totals[1::2], cases[::2], totals[::2])))
    wald = errors.cautious.p_values(logs)[3]
    p = homogeneity.confirmed(wald, tables, np.exp([logs[0], logs[2] - logs[1]]), errors)
    line.cells["p_value"] = p
    line.note(Note.INTERACTION_CHECKED, p > wald)
