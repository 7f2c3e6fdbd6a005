"""The columns of `risk_difference`."""

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Mask
from epiaccessor.estimators import number_needed, risk_difference
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.measures import CRUDE, MH, NUMBER_NEEDED, RISK_DIFFERENCE
from epiaccessor.result import steps
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.model import Tables

# Wald's variance takes a risk near 0 or 1 as nearly certain, however small the arm.
MIN_CELL = 10


def columns(t: Tables, options: Options, stratified: bool) -> Columns:
    out, crude = Columns(len(t)), t.pooled
    wald = risk_difference.crude(crude, options.z)
    score = risk_difference.newcombe
    rd = steps.interval(out, crude, options, wald, score, _doubtful(crude, wald))
    steps.add_estimate(out, t, options, RISK_DIFFERENCE, CRUDE, rd)
    steps.add_counts(out, t, options)
    steps.note_full_arm(out, t)
    _add_number_needed(out, NUMBER_NEEDED[CRUDE], rd)
    if not stratified:
        return out

    steps.add_strata(out, t)
    emptied = t.comparable.pooled.has_empty_cell & ~crude.has_empty_cell
    steps.note_emptied_cells(out, t, emptied[:, 0])
    wald = risk_difference.mantel_haenszel(t, options.z)
    score = risk_difference.miettinen_nurminen
    rd = steps.interval(out, t, options, wald, score, _doubtful(t, wald), MH)
    _add_number_needed(out, NUMBER_NEEDED[MH], rd)
    steps.add_estimate(out, t, options, RISK_DIFFERENCE, MH, rd)
    return out


def _doubtful(t: Tables, wald: Estimate) -> Mask:
    few = t.comparable.pooled.smallest_cell[:, 0] < MIN_CELL
    return few | (wald.low < -1) | (wald.high > 1)


def _add_number_needed(out: Columns, name: str, rd: Estimate) -> None:
    out[name], out[f"{name}_opposite"] = number_needed.from_risk_difference(rd)
    direction = np.select([rd.value < 0, rd.value > 0, rd.value == 0], [1, 2, 3])
    out[f"{name}_direction"] = text(["", "benefit", "harm", "neither"], direction)
