"""Which test of interaction the subgroups get."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.procedures import GART_OF_SUBGROUPS, STEPWISE, WALD_OF_SUBGROUPS
from epiaccessor.results.words import HeterogeneityTest
from epiaccessor.stats import equality, homogeneity, score, small_sample, thresholds
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Influence, StandardErrors


class InteractionTest(NamedTuple):
    p: float
    n_compared: int  # subgroups
    procedure: HeterogeneityTest


def crude_test(subgroups: Tables, options: Options) -> InteractionTest:
    """Return Gart's test, or with `ci="wald"` Wald's."""
    t = Tables(*(counts.T for counts in subgroups.counts))
    if options.ci == "auto":
        p = score.homogeneity_of_ratios(t, t.smallest_expected < thresholds.MIN_EXPECTED)
        return InteractionTest(p.item(), int(homogeneity.informative(t).sum()), GART_OF_SUBGROUPS)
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
) -> InteractionTest:
    """Add each subgroup's ratio, and return the test that the ratios are equal."""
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
    logs = np.log([row.estimates.get(estimator, Finding()).value for row in rows])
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
) -> InteractionTest:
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
        return InteractionTest(math.nan, len(used), WALD_OF_SUBGROUPS)
    overlap = equality.overlap(sampling, [influences[i] for i in used.tolist()])
    p = equality.stepwise(logs[used], errors.take(used), expected[used], overlap)
    return InteractionTest(p, len(used), STEPWISE)


def _wald(logs: Floats, errors: StandardErrors) -> InteractionTest:
    used = np.flatnonzero(np.isfinite(logs + errors.standard))
    p = equality.wald(logs[used], errors.take(used))
    return InteractionTest(p, len(used), WALD_OF_SUBGROUPS)
