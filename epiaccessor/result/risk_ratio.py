"""The columns of `relative_risk`."""

import numpy as np
import pandas as pd

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Mask
from epiaccessor.estimators import katz, mantel_haenszel, poisson, poisson_glm, score
from epiaccessor.estimators.estimate import Estimate, total
from epiaccessor.estimators.homogeneity import cochran_q, informative
from epiaccessor.measures import CRUDE, MH, POISSON, RISK_RATIO
from epiaccessor.notes import Note
from epiaccessor.result import homogeneity, steps
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.model import Tables

# Under this mean number of people in a stratum, HC0 understates the variance.
SMALL_STRATUM = 10
# And so it does with fewer people than this in a cell of the crude table.
SMALL_CELL = 5
# Wald's variance takes a risk near 100% as nearly certain, however small the arm.
MIN_NON_CASES = 5


def columns(t: Tables, options: Options, stratified: bool) -> Columns:
    out = Columns(len(t))
    steps.add_estimate(out, t, options, RISK_RATIO, CRUDE, crude(out, t, options))
    steps.add_counts(out, t, options)
    if not stratified:
        return out

    rr_mh = adjusted(out, t, options)
    steps.add_strata(out, t)
    add_homogeneity(out, t, options)
    steps.add_confounding(out, katz.risk_ratio(t.pooled, options.z).value, rr_mh.value)
    if options.poisson:
        out["poisson_engine"] = text([options.poisson], np.zeros(len(t), dtype=np.intp))
    steps.add_estimate(out, t, options, RISK_RATIO, MH, rr_mh)
    if options.poisson:
        out[RISK_RATIO.columns[POISSON]] = rr_poisson = regression(out, t, options)
        out["poisson_agrees"] = cross_check(out, rr_mh, rr_poisson, options)
    return out


def crude(out: Columns, t: Tables, options: Options) -> Estimate:
    t = t.pooled
    used = steps.corrected(out, t, (t.a == 0) != (t.c == 0), options)
    # Whoever asks for the correction asks for Katz's interval around it.
    doubtful = wald_is_doubtful(t) & (total(used.a) == total(t.a))
    wald = katz.risk_ratio(used, options.z)
    return steps.interval(out, used, options, wald, score.koopman, doubtful)


def adjusted(out: Columns, t: Tables, options: Options) -> Estimate:
    wald = mantel_haenszel.risk_ratio(t, options.z)
    steps.note_emptied_cells(out, t, steps.loses_cases(t))
    doubtful = wald_is_doubtful(t)
    return steps.interval(out, t, options, wald, score.miettinen_nurminen, doubtful, MH)


def add_homogeneity(out: Columns, t: Tables, options: Options) -> None:
    homogeneity.add(out, t, options, cochran_q, score.homogeneity_of_ratios, corrects=True)


def wald_is_doubtful(t: Tables) -> Mask:
    used = t.comparable.pooled
    return total(np.minimum(used.b, used.d)) < MIN_NON_CASES


def regression(out: Columns, t: Tables, options: Options) -> Estimate:
    """The robust Poisson estimate. Whether it exists is read from the counts, not from a fit."""
    t = t.comparable
    a, c = total(t.pooled.a), total(t.pooled.c)
    exists = (a > 0) & (c > 0)
    # If everyone in the strata with cases is a case, the fit is perfect and has no variance.
    perfect = exists & ~informative(t).any(axis=1)
    fitted = exists & ~perfect

    blank = np.full(len(t), np.nan)
    rr = Estimate(np.where(perfect, 1.0, np.nan), blank, blank)
    if fitted.any():
        engine = poisson_glm if options.poisson == "statsmodels" else poisson
        rr = rr.replace(fitted, engine.risk_ratio(t if fitted.all() else t[fitted], options.z))

    out.note(Note.SEPARATION, (a > 0) != (c > 0))
    out.note(Note.NOT_CONVERGED, fitted & np.isnan(rr.value))
    out.note(Note.POISSON_NO_INTERVAL, ~np.isnan(rr.value) & np.isnan(rr.low))
    mean_size = total(t.pooled.N) / t.has_both_arms.sum(axis=1)
    out.note(Note.SMALL_STRATA, ~np.isnan(rr.low) & (mean_size < SMALL_STRATUM))
    out.note(Note.SMALL_CELL, ~np.isnan(rr.low) & (total(t.pooled.smallest_cell) < SMALL_CELL))
    return rr


def cross_check(
    out: Columns, mh: Estimate, fitted: Estimate, options: Options
) -> pd.arrays.BooleanArray:
    gap = abs(np.log(fitted.value / mh.value))
    differs = gap > np.log1p(options.tolerance) + 1e-9  # the margin is for rounding
    out.note(Note.POISSON_DIFFERS, differs)
    mh_holds_1, fit_holds_1 = ((each.low <= 1) & (each.high >= 1) for each in (mh, fitted))
    out.note(Note.INTERVALS_DIFFER, (mh_holds_1 != fit_holds_1) & ~np.isnan(mh.low + fitted.low))
    return pd.arrays.BooleanArray(~differs, np.isnan(gap))
