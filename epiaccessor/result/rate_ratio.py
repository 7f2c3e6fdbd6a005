"""The columns of `rate_ratio`."""

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.estimators import poisson_glm, rates
from epiaccessor.estimators.estimate import Estimate, total
from epiaccessor.estimators.homogeneity import likelihood_ratio
from epiaccessor.measures import CRUDE, MH, POISSON, RATE_COUNTS, RATE_DIFFERENCE, RATE_RATIO, RATES
from epiaccessor.notes import Note
from epiaccessor.result import homogeneity, risk_ratio, steps
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.model import Rates, Tables

# Wald's variance of a difference takes a rate from fewer cases than this as too certain.
MIN_CASES = 10


def columns(tables: Tables, options: Options, stratified: bool) -> Columns:
    t, out = Rates(*tables.counts), Columns(len(tables))
    crude = t.pooled.comparable  # cases without any time make no rate
    irr = steps.interval(out, crude, options, rates.ratio(crude, options.z), rates.score_ratio)
    steps.add_estimate(out, crude, options, RATE_RATIO, CRUDE, irr)
    out[RATE_DIFFERENCE.columns[CRUDE]] = _difference(out, crude, options)
    _add_counts(out, t, options)
    if not stratified:
        return out

    steps.add_strata(out, t)
    out.note(Note.MH_EMPTY_CELL, steps.loses_cases(t) & t.has_both_arms.any(axis=1))
    t = t.comparable
    irr_mh = steps.interval(
        out, t, options, rates.ratio(t, options.z), rates.score_ratio, False, MH
    )
    homogeneity.add(out, t, options, rates.cochran_q, likelihood_ratio, corrects=True)
    steps.add_confounding(out, irr.value, irr_mh.value)
    if options.poisson:
        out["poisson_engine"] = text([options.poisson], np.zeros(len(t), dtype=np.intp))
    steps.add_estimate(out, t, options, RATE_RATIO, MH, irr_mh)
    if options.poisson:
        out[RATE_RATIO.columns[POISSON]] = fitted = _regression(out, t, options)
        out["poisson_agrees"] = risk_ratio.cross_check(out, irr_mh, fitted, options)
    return out


def _difference(out: Columns, t: Tables, options: Options) -> Estimate:
    method = CRUDE._replace(score=Note.DIFFERENCE_SCORE)
    few = total(t.smallest_cell) < MIN_CASES
    wald = rates.difference(t, options.z)
    return steps.interval(out, t, options, wald, rates.score_difference, few, method)


def _add_counts(out: Columns, t: Tables, options: Options) -> None:
    a, t1, c, t0 = map(total, t.pooled.counts)
    for name, values in zip(
        RATE_COUNTS, (a.astype(np.int64), t1, c.astype(np.int64), t0), strict=True
    ):
        out[name] = values
    out["n_missing"] = 0  # filled in with the labels
    out[RATES[0]], out[RATES[1]] = (
        np.where(t1 > 0, a / t1, np.nan),
        np.where(t0 > 0, c / t0, np.nan),
    )
    out["confidence"] = float(options.confidence)
    steps.note_empty_cells(out, t)


def _regression(out: Columns, t: Tables, options: Options) -> Estimate:
    a, c = total(t.pooled.a), total(t.pooled.c)
    exists, irr = (a > 0) & (c > 0), Estimate(*np.full((3, len(t)), np.nan))
    if exists.any():
        engine = poisson_glm.rate_ratio if options.poisson == "statsmodels" else rates.regression
        irr = irr.replace(exists, engine(t[exists], options.z))
    out.note(Note.SEPARATION, (a > 0) != (c > 0))
    out.note(Note.NOT_CONVERGED, exists & np.isnan(irr.value))
    out.note(Note.SMALL_CELL, exists & (np.minimum(a, c) < risk_ratio.SMALL_CELL))
    return irr
