"""Test an estimate from counts against a margin, by the statistic of the interval that it has."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.notes import Note
from epiaccessor.results import standard_errors
from epiaccessor.results.declaration import AT_MARGIN, Call, Contents, Estimator
from epiaccessor.results.record import Record
from epiaccessor.stats import margins, risk_difference, score, thresholds
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.inversion import ScoreTest
from epiaccessor.stats.margins import Deviate
from epiaccessor.stats.tables import Tables

# By the scale of the measure, and then by `ci`
SCORES: Mapping[str, Mapping[str, ScoreTest]] = {
    "ratio": {"mn": score.by_miettinen_nurminen, "scas": score.with_skewness},
    "percent": {"mn": risk_difference.by_miettinen_nurminen, "scas": risk_difference.with_skewness},
}


def contents(call: Call) -> Contents:
    if call.options.margin:
        yield AT_MARGIN


def are_overturned(record: Record, estimator: Estimator, t: Tables) -> Mask:
    """Mark where the default interval rules out the margin only by ignoring its score's skewness.

    Miettinen and Nurminen's test is too sure of itself where a small arm has few cases.
    """
    options = record.call.options
    if estimator is not record.call.at_margin or options.ci != "auto":
        return np.zeros(len(t), dtype=bool)

    def p_by(ci: str) -> Floats:
        deviate = margins.by_score(SCORES[estimator.measure.scale][ci], t.comparable)
        return margins.p_values(deviate, options.margin, estimator.measure.null)[0]

    level = options.one_sided_level
    is_thin = t.comparable.pooled.smallest_cell[:, 0] < thresholds.MIN_CELL_AT_MARGIN
    return is_thin & (p_by("mn") < level) & (p_by("scas") >= level)


def add_test(record: Record, t: Tables) -> None:
    """Test the call's most adjusted estimate, which the record must hold already."""
    estimator = record.call.at_margin
    if estimator is None:
        return
    estimate = next(found.estimate for found in record.estimates if found.estimator is estimator)
    if estimator.method.pools_strata:
        t = t.comparable
    else:
        added = record.call.options.correction * record.has_note(Note.CORRECTED)
        t = t.pooled.plus(added[:, None])
    add_p_values(record, estimate, _deviate(record, estimator, estimate, t))


def _deviate(record: Record, estimator: Estimator, estimate: Estimate, t: Tables) -> Deviate:
    """Return the statistic that the rows' intervals invert."""
    options = record.call.options
    is_ratio = estimator.measure.scale == "ratio"
    scores = SCORES[estimator.measure.scale]
    if options.ci == "wald":
        error = standard_errors.of_wald(estimate, estimator.measure, options.z)
        return margins.by_wald(estimate.value, error, is_ratio)
    if options.ci == "score" and not estimator.method.pools_strata:
        if is_ratio:
            return margins.by_score(score.by_koopman, t)
        return margins.by_limits(partial(risk_difference.newcombe, t), len(t))

    plain = margins.by_score(scores["mn"], t)
    with_skewness = margins.by_score(scores["scas"], t)
    is_skewed = record.has_note(Note.SKEWED_AT_MARGIN) | (options.ci == "scas")
    return lambda margin: np.where(is_skewed, with_skewness(margin), plain(margin))


def add_p_values(
    record: Record, estimate: Estimate, deviate: Deviate, df: Floats | float = np.inf
) -> None:
    """Record each row's p-value and its margin. An estimate without an interval has no test."""
    assert record.call.at_margin is not None
    given = record.call.options.margin
    p, place = margins.p_values(deviate, given, record.call.at_margin.measure.null, df)
    record["margin"] = np.take(given, place)
    record["p_margin"] = np.where(np.isnan(estimate.low), np.nan, p)
