"""Each estimate's standard error. A result keeps one only if its limits and counts do not give it.

That lets the rows of a screen share a few `epi_` cells.
"""

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.measures import Measure
from epiaccessor.results.procedures import ZERO_CELL_CORRECTION
from epiaccessor.results.record import UNKNOWN_DF, Figure, Record
from epiaccessor.stats import one_group, small_sample
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Rates, Tables
from epiaccessor.stats.variance import quantile

_SAME = 2e-7  # A saved figure has about this precision.
_MOST_DECIMALS = 10  # that pandas' JSON keeps
_PRECISE_ENOUGH = 1e-3  # the share of a standard error by which rounding may have moved it


def of_wald(interval: Estimate, measure: Measure, multiple: Floats | float) -> Floats:
    """Return the error behind Wald's limits, which lie some multiple of it to each side."""
    _, low, high = on_scale_of_wald(interval, measure)
    error = (high - low) / (2 * multiple)
    if measure.is_one_less_a_ratio:
        error *= 1 - interval.value  # by the delta method
    return np.where(np.isfinite(error) & (error > 0), error, np.nan)


def keep(record: Record, estimator: Estimator, estimate: Estimate, errors: Floats) -> None:
    """Record the errors that could not be worked out again. Mark the procedures and df first."""
    implied = _of_limits(record, estimator, estimate)
    is_implied = abs(implied - errors) <= _SAME * errors
    record.keep(estimator, Figure.STD_ERROR, np.where(is_implied, np.nan, errors))


def recover(record: Record, estimator: Estimator, estimate: Estimate) -> tuple[Floats, Mask]:
    """Return the errors, and mark those that rest on a figure that has been rounded or edited."""
    kept = record.figure(estimator, Figure.STD_ERROR)
    if estimator.from_counts:
        counted = from_counts(record, estimator)
        implied = of_wald(counted, estimator.measure, record.call.options.z)
        is_spoilt = differs(estimate.value, counted.value)
    else:
        implied = _of_limits(record, estimator, estimate)
        is_spoilt = _has_spoilt_limits(record, estimator, estimate, implied)
    errors = np.where(np.isnan(kept), implied, kept)
    exists = ~np.isnan(estimate.value)
    return np.where(exists, errors, np.nan), is_spoilt & np.isnan(kept)


def degrees_of_freedom(record: Record, estimator: Estimator) -> Floats:
    """Return each row's, which is infinite for the normal and NaN if a release did not keep it."""
    kept = record.figure(estimator, Figure.DF)
    return np.select([np.isnan(kept), kept == UNKNOWN_DF], [np.inf, np.nan], kept)


def counted_tables(record: Record, estimator: Estimator) -> Tables:
    """Return each row's crude table. One group stands in the place of the exposed."""
    counts: list[Floats] = [np.zeros((len(record), 1))] * 4
    for side, arm in enumerate(estimator.arms):
        counts[2 * side] = record.numbers(arm.cases)[:, None]
        counts[2 * side + 1] = record.numbers(arm.size)[:, None]
    return Tables(*counts) if record.call.time is None else Rates(*counts)


def from_counts(record: Record, estimator: Estimator) -> Estimate:
    """Work out a crude estimate and Wald's interval from each row's counts."""
    assert estimator.from_counts is not None
    tables = counted_tables(record, estimator)
    options = record.call.options
    if options.correction:
        used, choice = record.procedures(estimator)
        adaptations = [procedures.adaptations for procedures in used]
        is_corrected = np.array([ZERO_CELL_CORRECTION in applied for applied in adaptations])
        tables = tables.plus(options.correction * is_corrected[choice, None].astype(np.float64))
    return estimator.from_counts(tables, options.z)


def differs(shown: Floats, true: Floats) -> Mask:
    """Whether some figures lie further from the true ones than their rounding explains."""
    return np.asarray(abs(shown - true) > _rounding(shown) + 1e-6 * abs(true))


def _rounding(figures: Floats) -> Floats:
    """Return half a unit of each figure's last decimal."""
    rounding = np.zeros(len(figures))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        rounding[figures == figures.round(decimals)] = 0.5 / 10**decimals
    return rounding


def on_scale_of_wald(interval: Estimate, measure: Measure) -> Estimate:
    if measure.scale == "ratio":
        return Estimate(*map(np.log, interval))
    if measure.is_one_less_a_ratio:
        return Estimate(*(-np.log1p(-figure) for figure in interval))
    return interval


def from_scale_of_wald(interval: Estimate, measure: Measure) -> Estimate:
    if measure.scale == "ratio":
        return Estimate(*map(np.exp, interval))
    if measure.is_one_less_a_ratio:
        return Estimate(*(-np.expm1(-figure) for figure in interval))
    return interval


def _has_form(record: Record, estimator: Estimator, form: str) -> Mask:
    used, choice = record.procedures(estimator)
    return np.array([procedures.interval.form == form for procedures in used])[choice]


def _of_limits(record: Record, estimator: Estimator, estimate: Estimate) -> Floats:
    options = record.call.options
    df = degrees_of_freedom(record, estimator)
    multiple = quantile(df, options.confidence)
    by_wald = of_wald(estimate, estimator.measure, multiple)
    errors = np.where(_has_form(record, estimator, "wald"), by_wald, np.nan)
    is_wilsons = _has_form(record, estimator, "wilson")
    if is_wilsons.any():
        # With few clusters, the effective size was shrunk by the ratio of these two quantiles.
        shrinkage = quantile(np.inf, small_sample.LEVEL) / quantile(df, small_sample.LEVEL)
        by_wilson = one_group.wilsons_error(estimate, options.z) * shrinkage
        errors[is_wilsons] = by_wilson[is_wilsons]
    return errors


def _has_spoilt_limits(
    record: Record, estimator: Estimator, estimate: Estimate, errors: Floats
) -> Mask:
    value, low, high = estimate
    rounding = np.minimum(_rounding(low), _rounding(high))
    widened = _of_limits(record, estimator, Estimate(value, low - rounding, high + rounding))
    is_coarse = ~(abs(widened / errors - 1) <= _PRECISE_ENOUGH)
    centre, below, above = on_scale_of_wald(estimate, estimator.measure)
    is_lopsided = ~(abs(below + above - 2 * centre) <= 2 * _PRECISE_ENOUGH * (above - below))
    is_wald = _has_form(record, estimator, "wald") & ~np.isnan(value)
    # Rounding can close an interval, or take a ratio's limit to 0. That leaves no error at all.
    is_closed = is_wald & np.isnan(errors) & ~np.isnan(low + high)
    is_closed &= ~np.isnan(degrees_of_freedom(record, estimator))
    return np.asarray((~np.isnan(errors) & (is_coarse | (is_wald & is_lopsided))) | is_closed)
