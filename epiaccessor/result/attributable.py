"""The columns of `attributable_fraction`."""

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.estimators import attributable
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.notes import Note
from epiaccessor.result import risk_ratio, steps
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Tables


def columns(t: Tables, options: Options, stratified: bool) -> Columns:
    out = Columns(len(t))
    rr = crude = risk_ratio.crude(out, t, options)
    if stratified:
        rr = risk_ratio.adjusted(out, t, options)
    out["af_exposed"] = attributable.among_exposed(rr)

    population = attributable.in_population(t, options.z)
    rows = ~np.isnan(rr.value) & (np.isnan(population.low) | ~steps.is_regular(rr.value))
    limits = Estimate(*(part[rows] for part in rr))
    out["af_population"] = population.replace(
        rows, attributable.in_population_by_substitution(t[rows], limits)
    )
    out.note(Note.SUBSTITUTED, rows & ~np.isnan(rr.low))

    out["rr"] = crude
    out["p_value"] = steps.p_value(out, t.pooled, options)
    steps.add_counts(out, t, options)
    if stratified:
        steps.add_strata(out, t)
        out["rr_mh"] = rr
        out["p_mh"] = steps.p_value(out, t, options, adjusted=True)
    out["efficacy"] = attributable.efficacy(rr)
    out["adjusted"] = stratified
    return out
