"""Which test of interaction the subgroups get."""

import math
from collections.abc import Sequence

import numpy as np

from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import equality, homogeneity, score, small_sample, thresholds
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Influence, StandardErrors


def crude_test(subgroups: Tables, options: Options) -> tuple[float, int]:
    """Return Gart's p-value, or with `ci="wald"` Wald's, and the number of subgroups compared."""
    t = Tables(*(counts.T for counts in subgroups.counts))
    if options.ci == "auto":
        p = score.homogeneity_of_ratios(t, t.smallest_expected < thresholds.MIN_EXPECTED)
        return p.item(), int(homogeneity.informative(t).sum())
    a, n1, c, n0 = (counts[0] for counts in t.counts)
    variance = 1 / a - 1 / n1 + 1 / c - 1 / n0  # Katz's
    errors = StandardErrors.textbook(np.diag(np.where(variance > 0, variance, np.nan)))
    return _wald(np.log(a * n0 / (c * n1)), errors)


def add_ratios_and_test(
    rows: Sequence[DraftRow],
    estimator: Estimator,
    whole: FittedModel,
    models: Sequence[FittedModel],
    term: int,
    options: Options,
) -> tuple[float, int]:
    """Add each subgroup's ratio, and return the p-value and the number of subgroups compared."""
    assert whole.sample is not None
    # Clusters that span subgroups make the errors correlate, so all are found together.
    sampling, influences = whole.sample.sampling, [each.level_influence(term) for each in models]
    reported = small = textbook = sampling.errors(influences)
    if options.ci == "auto":
        small = small_sample.corrected(sampling, influences, textbook)
        reported = small_sample.reported(textbook, small)
    for i, (model, row) in enumerate(zip(models, rows, strict=True)):
        if row.is_comparable:
            inference.add_ratio(row, estimator, model, term, reported.take([i]), options)
    logs = np.log([row.estimates.get(estimator, [np.nan])[0] for row in rows])
    if options.ci == "wald":
        return _wald(logs, textbook)
    return _small_sample_test(tables_of(rows), whole, influences, logs, textbook, small)


def _small_sample_test(
    t: Tables,
    whole: FittedModel,
    influences: Sequence[Influence],
    logs: Floats,
    textbook: StandardErrors,
    small: StandardErrors,
) -> tuple[float, int]:
    """Keep Wald's test if it will do. A thin subgroup enters the stepwise test by its score."""
    assert whole.sample is not None
    assert whole.fit is not None
    used = np.flatnonzero(homogeneity.informative(t)[:, 0] & ~small.is_confined)
    logs, textbook, small = logs[used], textbook.take(used), small.take(used)
    sampling, influences = whole.sample.sampling, [influences[i] for i in used.tolist()]
    is_thin = t.smallest_cell[used, 0] < thresholds.MIN_CELL_FOR_SANDWICH
    is_thin |= np.isnan(logs + small.standard)
    if not is_thin.any() and equality.wald_will_do(textbook, small):
        return _wald(logs, textbook)

    scores, expected = equality.by_score(whole.fit, sampling, [x.arms for x in influences])
    covariance = np.where(is_thin | is_thin[:, None], np.diag(expected), small.covariance)
    errors = StandardErrors.textbook(covariance, np.where(is_thin, np.inf, small.df))
    logs = np.where(is_thin, scores, logs)
    used = np.flatnonzero(np.isfinite(logs + expected))
    if len(used) < 2:
        return math.nan, len(used)
    overlap = equality.overlap(sampling, [influences[i] for i in used.tolist()])
    return equality.stepwise(logs[used], errors.take(used), expected[used], overlap), len(used)


def _wald(logs: Floats, errors: StandardErrors) -> tuple[float, int]:
    used = np.flatnonzero(np.isfinite(logs + errors.standard))
    return equality.wald(logs[used], errors.take(used)), len(used)
