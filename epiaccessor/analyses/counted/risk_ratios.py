"""The crude, Mantel-Haenszel and Poisson risk ratios, on which several analyses build."""

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import homogeneity, steps
from epiaccessor.arrays import Mask
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Call, Contents, Estimator
from epiaccessor.results.measures import RISK_RATIO
from epiaccessor.results.methods import CRUDE, MH, POISSON
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import katz, mantel_haenszel, poisson, poisson_glm, score, thresholds
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.homogeneity import cochran_q, informative
from epiaccessor.stats.tables import Tables

CRUDE_RR = Estimator(
    RISK_RATIO,
    CRUDE,
    "rr",
    Inference(
        interval=procedures.KATZ,
        score_interval=procedures.KOOPMAN,
        thin_interval=procedures.LAUD,
        test=procedures.PEARSON,
        thin_test=procedures.FISHER,
    ),
    from_counts=katz.risk_ratio,
)
MH_RR = Estimator(
    RISK_RATIO,
    MH,
    "rr_mh",
    Inference(
        interval=procedures.GREENLAND_ROBINS,
        score_interval=procedures.MIETTINEN_NURMINEN,
        thin_interval=procedures.LAUD,
        test=procedures.COCHRAN_MANTEL_HAENSZEL,
        thin_test=procedures.EXACT_CONDITIONAL,
        heterogeneity_test=procedures.COCHRAN_Q,
    ),
)
CHECK_RR = Estimator(
    RISK_RATIO,
    POISSON,
    "rr_poisson",
    Inference(procedures.ROBUST),
    is_tested=False,
    is_cross_check=True,
)


def adjusted_contents(call: Call, mh: Estimator, check: Estimator) -> Contents:
    """List the columns that strata add to a risk or rate ratio."""
    if call.strata:
        yield "n_strata", "p_homogeneity", "confounding"
        if call.options.poisson:
            yield "poisson_engine", mh, "p_mh", check, "poisson_agrees"
        else:
            yield mh, "p_mh"


def crude(record: Record, t: Tables, estimator: Estimator = CRUDE_RR) -> Estimate:
    t = t.pooled
    is_zero_or_infinite = (t.a == 0) != (t.c == 0)
    used = steps.corrected(record, estimator, t, is_zero_or_infinite)
    # A corrected table keeps Katz's interval, because that is what the correction is for.
    is_uncorrected = total(used.a) == total(t.a)
    doubtful = wald_is_doubtful(t) & is_uncorrected
    wald = katz.risk_ratio(used, record.call.options.z)
    return steps.choose_interval(
        record,
        estimator,
        used,
        wald,
        score=score.koopman,
        scas=score.skewness_corrected,
        doubtful=doubtful,
        mn=score.miettinen_nurminen,
    )


def adjusted(record: Record, t: Tables, estimator: Estimator = MH_RR) -> Estimate:
    wald = mantel_haenszel.risk_ratio(t, record.call.options.z)
    doubtful = wald_is_doubtful(t)
    steps.note_emptied_cells(record, t, steps.loses_cases(t))
    return steps.choose_interval(
        record,
        estimator,
        t,
        wald,
        score=score.miettinen_nurminen,
        scas=score.skewness_corrected,
        doubtful=doubtful,
        mn=score.miettinen_nurminen,
    )


def add_homogeneity(record: Record, t: Tables, estimator: Estimator = MH_RR) -> None:
    homogeneity.add_test(
        record, estimator, t, cochran_q, score.homogeneity_of_ratios, corrects=True
    )


def wald_is_doubtful(t: Tables) -> Mask:
    used = t.comparable.pooled
    is_nearly_full = total(np.minimum(used.b, used.d)) < thresholds.MIN_NON_CASES_FOR_RATIO
    return is_nearly_full | steps.expects_few(t)


def regression(record: Record, t: Tables) -> Estimate:
    """Return the robust Poisson estimate, which exists only if both arms have cases."""
    options = record.call.options
    t = t.comparable
    a = total(t.pooled.a)
    c = total(t.pooled.c)
    exists = (a > 0) & (c > 0)
    # If everyone in the strata with cases is a case, the fit is perfect and has no variance.
    perfect = exists & ~informative(t).any(axis=1)
    fitted = exists & ~perfect

    blank = np.full(len(t), np.nan)
    rr = Estimate(np.where(perfect, 1.0, np.nan), blank, blank)
    if fitted.any():
        engine = poisson_glm if options.poisson == "statsmodels" else poisson
        to_fit = t if fitted.all() else t[fitted]
        rr = rr.replace(fitted, engine.risk_ratio(to_fit, options.z))

    has_interval = ~np.isnan(rr.low)
    mean_size = total(t.pooled.N) / t.has_both_arms.sum(axis=1)
    is_thin = total(t.pooled.smallest_cell) < thresholds.MIN_CELL_FOR_SANDWICH
    record.note(Note.SEPARATION, (a > 0) != (c > 0))
    record.note(Note.NOT_CONVERGED, fitted & np.isnan(rr.value))
    record.note(Note.POISSON_NO_INTERVAL, ~np.isnan(rr.value) & ~has_interval)
    record.note(Note.SMALL_STRATA, has_interval & (mean_size < thresholds.MIN_PEOPLE_PER_STRATUM))
    record.note(Note.FEW_IN_A_CELL, has_interval & is_thin)
    return rr


def add_cross_check(record: Record, check: Estimator, fitted: Estimate, mh: Estimate) -> None:
    """Add the Poisson estimate, and say whether it agrees with Mantel-Haenszel's."""
    gap = abs(np.log(fitted.value / mh.value))
    differs = gap > np.log1p(record.call.options.tolerance) + 1e-9  # the margin is for rounding
    record.add(check, fitted)
    record["poisson_engine"] = record.call.options.poisson
    record["poisson_agrees"] = pd.arrays.BooleanArray(~differs, np.isnan(gap))
    record.note(Note.POISSON_DIFFERS, differs)
    both_have_intervals = ~np.isnan(mh.low + fitted.low)
    record.note(Note.INTERVALS_DIFFER, both_have_intervals & (_holds_1(mh) != _holds_1(fitted)))


def _holds_1(ratio: Estimate) -> Mask:
    return (ratio.low <= 1) & (ratio.high >= 1)
