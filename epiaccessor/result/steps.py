"""The steps that the measures share: counts, choice of interval, choice of test, their notes."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Floats, Mask
from epiaccessor.estimators import chi_square, exact, homogeneity
from epiaccessor.estimators.estimate import Estimate, total
from epiaccessor.measures import CRUDE, Measure, Method
from epiaccessor.notes import Note
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Rates, Tables

Estimator = Callable[[Tables, float], Estimate]

# Chi-square needs this Mantel-Fleiss criterion, and far more in the tail, where q-values are made.
MIN_MANTEL_FLEISS = 5
TAIL, MIN_MANTEL_FLEISS_IN_TAIL = 0.01, 200


def add_counts(out: Columns, t: Tables, options: Options) -> None:
    """The observed counts and risks, and a note on each empty margin or cell."""
    a, n1, c, n0 = map(total, t.pooled.counts)
    out["cases_exposed"], out["n_exposed"] = a.astype(np.int64), n1.astype(np.int64)
    out["cases_unexposed"], out["n_unexposed"] = c.astype(np.int64), n0.astype(np.int64)
    out["n_missing"] = 0  # tables do not hold it: it is filled in with the labels
    out["risk_exposed"], out["risk_unexposed"] = a / n1, c / n0
    out["confidence"] = float(options.confidence)
    note_empty_cells(out, t)


def note_empty_cells(out: Columns, t: Tables) -> None:
    a, n1, c, n0 = map(total, t.pooled.counts)
    both = (n1 > 0) & (n0 > 0)
    out.note(Note.NO_ROWS, n1 + n0 == 0)
    out.note(Note.NO_EXPOSED, (n1 == 0) & (n0 > 0))
    out.note(Note.NO_UNEXPOSED, (n0 == 0) & (n1 > 0))
    out.note(Note.NO_CASES, both & (a + c == 0))
    out.note(Note.ALL_CASES, both & (total(t.pooled.b + t.pooled.d) == 0))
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
    everyone, used, shared = t.pooled, t.comparable.pooled, t.has_both_arms.any(axis=1)
    out.note(Note.NO_SHARED_STRATA, everyone.has_both_arms[:, 0] & ~shared)
    # Both arms, as a rare exposure leaves many unexposed people unused, and no harm done.
    most = (2 * used.n1 < everyone.n1) & (2 * used.n0 < everyone.n0)
    out.note(Note.MOST_TAKE_NO_PART, most[:, 0] & shared)


def loses_cases(t: Tables) -> Mask:
    """Whether an arm has cases, but none of them in a stratum that holds both arms."""
    before, after = t.pooled, t.comparable.pooled
    return np.asarray(((after.a == 0) & (before.a > 0)) | ((after.c == 0) & (before.c > 0)))[:, 0]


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
    doubtful: Mask | bool = False,
    method: Method = CRUDE,
) -> Estimate:
    """Apply `ci=`. "auto" keeps Wald's interval unless it is undefined or `doubtful`."""
    estimable, undefined = ~np.isnan(wald.value), np.isnan(wald.low)
    if options.ci == "wald":
        out.note(method.no_wald, estimable & undefined)
        return wald
    rows = estimable
    if options.ci == "auto":
        rows = estimable & (undefined | doubtful)
        out.note(method.score, rows)
    return wald.replace(rows, score(t[rows], options.z)) if rows.any() else wald


def add_estimate(
    out: Columns, t: Tables, options: Options, measure: Measure, method: Method, estimate: Estimate
) -> Floats:
    """An estimate's columns and its p-value by `test=`, with a note where the two disagree."""
    t = t.pooled if method is CRUDE else t
    is_pearsons = method is CRUDE and not isinstance(t, Rates)
    p = chi_square.pearson(t) if is_pearsons else chi_square.cochran_mantel_haenszel(t)
    if options.test != "chi2":
        rows = total(t.comparable.m) > 0  # without such a case there is nothing to test
        if options.test == "auto":
            rows &= needs_exact_test(p, chi_square.mantel_fleiss(t))
            out.note(method.exact, rows)
        if rows.any():
            p[rows] = exact.p_value(t[rows])
    out[measure.columns[method]], out[method.p] = estimate, p
    out.note(method.disagrees, disagree(estimate, measure.null, p, options))
    return p


def needs_exact_test(p: Floats, criterion: Floats) -> Mask:
    needed = np.where(p < TAIL, MIN_MANTEL_FLEISS_IN_TAIL, MIN_MANTEL_FLEISS)
    return np.asarray(criterion < needed - 1e-9)  # exactly 5 must not fall short by rounding


def disagree(estimate: Estimate, null: float, p: Floats, options: Options) -> Mask:
    """Whether just one of the interval and the test rules out no association."""
    excludes = (estimate.low > null) | (estimate.high < null)
    both = ~np.isnan(estimate.low) & ~np.isnan(p)
    return np.asarray(both & (excludes != (p < 1 - options.confidence)))


def add_confounding(out: Columns, crude: Floats, adjusted: Floats) -> None:
    """The adjusted ratio's relative distance from the uncorrected crude one."""
    out["confounding"] = change = adjusted / crude - 1
    out.note(Note.NO_CONFOUNDING, np.isnan(change) & ~np.isnan(adjusted))


def is_regular(ratio: Floats) -> Mask:
    """Neither 0, infinite nor NaN."""
    return (ratio > 0) & (ratio < np.inf)
