"""The steps that the measures share: counts, choice of interval, choice of test, their notes."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Floats, Mask
from epiaccessor.estimators import chi_square, exact, homogeneity
from epiaccessor.estimators.estimate import Estimate, total
from epiaccessor.notes import Note
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Tables

Estimator = Callable[[Tables, float], Estimate]

MIN_MANTEL_FLEISS = 5


def add_counts(out: Columns, t: Tables, options: Options) -> None:
    """The observed counts and risks, and a note on each empty margin or cell."""
    a, n1, c, n0 = map(total, t.pooled.counts)
    out["cases_exposed"], out["n_exposed"] = a.astype(np.int64), n1.astype(np.int64)
    out["cases_unexposed"], out["n_unexposed"] = c.astype(np.int64), n0.astype(np.int64)
    out["n_missing"] = 0  # tables do not hold it: it is filled in with the labels
    out["risk_exposed"], out["risk_unexposed"] = a / n1, c / n0
    out["confidence"] = float(options.confidence)

    both = (n1 > 0) & (n0 > 0)
    out.note(Note.NO_ROWS, n1 + n0 == 0)
    out.note(Note.NO_EXPOSED, (n1 == 0) & (n0 > 0))
    out.note(Note.NO_UNEXPOSED, (n0 == 0) & (n1 > 0))
    out.note(Note.NO_CASES, both & (a + c == 0))
    out.note(Note.ALL_CASES, both & (a + c == n1 + n0))
    out.note(Note.NO_EXPOSED_CASES, both & (a == 0) & (c > 0))
    out.note(Note.NO_UNEXPOSED_CASES, both & (c == 0) & (a > 0))


def note_full_arm(out: Columns, t: Tables) -> None:
    """An arm with no non-cases is no trouble for a risk ratio, but it is for other measures."""
    crude = t.pooled
    out.note(Note.FULL_ARM, crude.has_both_arms & ((crude.b == 0) != (crude.d == 0)))


def add_strata(out: Columns, t: Tables) -> None:
    out["n_strata"] = t.has_both_arms.sum(axis=1).astype(np.int64)
    note_unshared(out, t)


def note_unshared(out: Columns, t: Tables) -> None:
    out.note(Note.NO_SHARED_STRATA, t.pooled.has_both_arms[:, 0] & ~t.has_both_arms.any(axis=1))


def note_emptied_cells(out: Columns, t: Tables, trouble: Mask) -> None:
    """Explain an adjusted 0, inf or NaN that the crude table's notes do not."""
    mixed = ((t.pooled.m > 0) & (t.pooled.m < t.pooled.N))[:, 0]
    trouble = trouble | (mixed & ~homogeneity.informative(t).any(axis=1))
    out.note(Note.MH_EMPTY_CELL, trouble & t.has_both_arms.any(axis=1))


def corrected(out: Columns, crude: Tables, rows: Mask, options: Options) -> Tables:
    """Apply `correction=` to the given crude tables."""
    if not options.correction:
        return crude
    rows = rows & crude.has_both_arms
    out.note(Note.CORRECTED, rows)
    return crude.plus(options.correction * rows.astype(np.float64))


def interval(
    out: Columns,
    t: Tables,
    options: Options,
    wald: Estimate,
    score: Estimator,
    *,
    adjusted: bool = False,
    doubtful: Mask | bool = False,
) -> Estimate:
    """Apply `ci=`. "auto" keeps Wald's interval unless it is undefined or `doubtful`."""
    estimable, undefined = ~np.isnan(wald.value), np.isnan(wald.low)
    if options.ci == "wald":
        out.note(Note.MH_NO_WALD if adjusted else Note.NO_WALD, estimable & undefined)
        return wald
    rows = estimable
    if options.ci == "auto":
        rows = estimable & (undefined | doubtful)
        out.note(Note.MH_SCORE if adjusted else Note.SCORE, rows)
    return wald.replace(rows, score(t[rows], options.z)) if rows.any() else wald


def p_value(out: Columns, t: Tables, options: Options, *, adjusted: bool = False) -> Floats:
    """Apply `test=`. Without a case in a stratum that has both arms, there is nothing to test."""
    p = chi_square.cochran_mantel_haenszel(t) if adjusted else chi_square.pearson(t)
    if options.test == "chi2":
        return p
    rows = total(t.comparable.m) > 0
    if options.test == "auto":
        # The margin keeps a criterion of exactly 5 from falling short through rounding.
        rows &= chi_square.mantel_fleiss(t) < MIN_MANTEL_FLEISS - 1e-9
        out.note(Note.MH_EXACT if adjusted else Note.EXACT, rows)
    if rows.any():
        p[rows] = exact.p_value(t[rows])
    return p


def add_homogeneity(out: Columns, t: Tables, p: Floats, *, corrects: bool = False) -> None:
    out["p_homogeneity"] = p
    out.note(Note.NO_HOMOGENEITY, np.isnan(p) & t.has_both_arms.any(axis=1))
    if corrects:
        any_corrected = (homogeneity.informative(t) & t.has_empty_cell).any(axis=1)
        out.note(Note.HOMOGENEITY_CORRECTED, any_corrected & ~np.isnan(p))


def add_confounding(out: Columns, crude: Floats, adjusted: Floats) -> None:
    """The adjusted ratio's relative distance from the uncorrected crude one."""
    out["confounding"] = change = adjusted / crude - 1
    out.note(Note.NO_CONFOUNDING, np.isnan(change) & ~np.isnan(adjusted))


def is_regular(ratio: Floats) -> Mask:
    """Neither 0, infinite nor NaN."""
    return (ratio > 0) & (ratio < np.inf)
