"""The columns of `risk_difference`."""

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Mask
from epiaccessor.estimators import number_needed, risk_difference
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.result import steps
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.model import Tables


def columns(t: Tables, options: Options, stratified: bool) -> Columns:
    out, crude = Columns(len(t)), t.pooled
    wald = risk_difference.crude(crude, options.z)
    # Wald's variance takes a risk of 0 or 1 as certain, however small the arm.
    doubtful = crude.has_empty_cell[:, 0] | _overshoots(wald)
    out["rd"] = rd = steps.interval(
        out, crude, options, wald, risk_difference.newcombe, doubtful=doubtful
    )
    out["p_value"] = steps.p_value(out, crude, options)
    steps.add_counts(out, t, options)
    steps.note_full_arm(out, t)
    _add_number_needed(out, "nnt", rd)
    if not stratified:
        return out

    steps.add_strata(out, t)
    emptied = t.comparable.pooled.has_empty_cell & ~crude.has_empty_cell
    steps.note_emptied_cells(out, t, emptied[:, 0])
    wald = risk_difference.mantel_haenszel(t, options.z)
    score = risk_difference.miettinen_nurminen
    rd = steps.interval(out, t, options, wald, score, adjusted=True, doubtful=_overshoots(wald))
    _add_number_needed(out, "nnt_mh", rd)
    out["rd_mh"] = rd
    out["p_mh"] = steps.p_value(out, t, options, adjusted=True)
    return out


def _overshoots(rd: Estimate) -> Mask:
    return (rd.low < -1) | (rd.high > 1)


def _add_number_needed(out: Columns, name: str, rd: Estimate) -> None:
    out[name], out[f"{name}_opposite"] = number_needed.from_risk_difference(rd)
    direction = np.select([rd.value < 0, rd.value > 0, rd.value == 0], [1, 2, 3])
    out[f"{name}_direction"] = text(["", "benefit", "harm", "neither"], direction)
