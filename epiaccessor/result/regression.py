"""The rows of `poisson_regression`, the one analysis that goes back to the people."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Ints, Mask
from epiaccessor.coding.people import People
from epiaccessor.estimators import regression
from epiaccessor.estimators.estimate import wald_ratio
from epiaccessor.notes import Note
from epiaccessor.progress import progress_bar
from epiaccessor.result import frame, steps
from epiaccessor.result.columns import Columns
from epiaccessor.result.risk_ratio import SMALL_STRATUM
from epiaccessor.tables.comparisons import Comparisons
from epiaccessor.tables.model import Tables

# Under this many clusters, the sandwich understates the variance.
FEW_CLUSTERS = 30

# One comparison: its a, n1, c and n0, the people left out, the clusters, and the fit.
_Row = tuple[list[float], float, int, regression.Fit]


def regression_frame(comparisons: Comparisons, people: People) -> pd.DataFrame:
    options = comparisons.study.request.options
    rows: dict[int, _Row] = {}
    bar = progress_bar(len(comparisons), "models", options.progress)
    with bar as advance, np.errstate(all="ignore"):
        for number, row in _fit_all(comparisons, people):
            rows[number] = row
            advance(1)
        counts, n_missing, n_clusters, fits = zip(*(rows[i] for i in range(len(rows))), strict=True)
        out = columns(Tables(*np.array(counts).T[:, :, None]), options, fits=fits)

    out["n_missing"] = np.array(n_missing, dtype=np.int64)
    has_interval = ~np.isnan(out.data["rr_poisson_low"])
    if people.cluster is not None:
        out.note(Note.FEW_CLUSTERS, has_interval & (np.array(n_clusters) < FEW_CLUSTERS))
    else:
        crowded = np.array([fit.people_per_term for fit in fits]) < SMALL_STRATUM
        out.note(Note.SMALL_STRATA, has_interval & crowded)
    out.note(Note.COVARIATE_MAY_BE_MISSING, np.full(len(fits), people.covariates.hold_stray_code))
    return frame.label(comparisons, out.frame(), count_missing=False)


def columns(
    t: Tables,
    options: Options,
    stratified: bool = False,
    fits: tuple[regression.Fit, ...] = (regression.Fit(),),
) -> Columns:
    out = Columns(len(t))
    log_rr, variance, collinear, separated, redundant, caseless, _ = map(
        np.array, zip(*fits, strict=True)
    )
    out["rr_poisson"] = rr = wald_ratio(np.exp(log_rr), variance, options.z)
    p = 2 * scipy.special.ndtr(-abs(log_rr) / np.sqrt(variance))
    out["p_value"] = np.where(np.isnan(rr.low), np.nan, p)
    steps.add_counts(out, t, options)

    attempted = (t.has_both_arms & (t.m > 0))[:, 0]
    out.note(Note.COLLINEAR, collinear)
    out.note(Note.SEPARATION, separated)
    out.note(Note.NOT_CONVERGED, attempted & np.isnan(log_rr) & ~collinear & ~separated)
    out.note(Note.POISSON_NO_INTERVAL, ~np.isnan(log_rr) & np.isnan(rr.low))
    out.note(Note.REDUNDANT_COVARIATES, redundant)
    out.note(Note.CASELESS_PATTERNS, caseless)
    return out


def _fit_all(comparisons: Comparisons, people: People) -> Iterator[tuple[int, _Row]]:
    """Yield each comparison's number and row, reading each exposure column once."""
    n_contrasts, contrast = len(comparisons.contrasts), 0
    for exposure, contrasts in comparisons.study.contrasts.items():
        level = people.levels(exposure)
        for own in range(len(contrasts)):
            for analysis, (members, status) in enumerate(people.analyses()):
                known = (status >= 0) & people.complete[members] & (level[members] >= 0)
                missing = people.weights[members[~known]].sum()
                used = known & np.isin(level[members], (0, own + 1))
                rows = members[used]
                counts, n_clusters, fit = _fit(people, rows, status[used], level[rows] > 0)
                yield analysis * n_contrasts + contrast, (counts, missing, n_clusters, fit)
            contrast += 1


def _fit(
    people: People, rows: Ints, cases: Ints, exposed: Mask
) -> tuple[list[float], int, regression.Fit]:
    weights, y, x = people.weights[rows], cases.astype(np.float64), exposed.astype(np.float64)
    a, n1, c, n0 = (float(weights @ who) for who in (x * y, x, (1 - x) * y, 1 - x))
    cluster = None if people.cluster is None else people.cluster[rows]
    n_clusters = 0 if cluster is None else len(np.unique(cluster))
    if min(n1, n0, a + c) == 0:
        fit = regression.Fit()
    elif a + c == n1 + n0:
        fit = regression.Fit(log_rr=0)
    elif min(a, c) == 0:
        fit = regression.Fit(separated=True)
    else:
        fit = regression.fit(y, x, people.covariates.matrix(rows), weights, cluster)
    return [a, n1, c, n0], n_clusters, fit
