"""Pool one estimator's estimates, on the scale on which they are nearest to normal."""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.errors import EpiError
from epiaccessor.results import procedures, standard_errors
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.measures import Measure
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.results.words import IntervalProcedure
from epiaccessor.stats import one_group, rubin
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.rubin import Pooled

_SAME = 1e-10  # Equal data sets can give figures that differ by this share, from rounding alone.


class PooledEstimates(NamedTuple):
    """Each array has a value for each question."""

    estimator: Estimator
    estimate: Estimate
    p: Floats
    std_error: Floats  # as a result records it
    df: Floats
    fmi: Floats
    is_same: Mask  # whether all the imputations gave one answer, which then stands
    is_pooled: Mask  # If neither this nor that, some imputation gave nothing to pool.


def agree(figures: Floats) -> Mask:
    """Mark the questions to which all the imputations give one figure, even if that is NaN."""
    return np.asarray(
        np.isclose(figures, figures[0], rtol=_SAME, atol=0, equal_nan=True).all(axis=0)
    )


def pool(record: Record, recorded: RecordedEstimates, rows: Ints) -> PooledEstimates:
    estimator = recorded.estimator
    measure = estimator.measure
    each = recorded.estimate.take(rows)
    p = np.full(rows.shape, np.nan) if recorded.p is None else recorded.p[rows]
    errors = _errors(record, recorded)[rows]
    df = standard_errors.degrees_of_freedom(record, estimator)[rows]
    is_same = agree(each.value) & agree(each.low) & agree(each.high)

    values = standard_errors.on_scale_of_wald(each, measure).value
    slopes = 1 / (1 - each.value) if measure.is_one_less_a_ratio else 1
    pooled = rubin.pool(values, errors * slopes, df)
    is_pooled = ~is_same & np.isfinite(pooled.value + pooled.std_error) & (pooled.df > 0)
    estimate = _interval(pooled, measure, record.call.options.confidence)
    std_error = pooled.std_error
    if measure.is_one_less_a_ratio:
        std_error = std_error * (1 - estimate.value)

    def chosen(if_same: Floats | float, if_pooled: Floats) -> Floats:
        return np.select([is_same, is_pooled], [if_same, if_pooled], np.nan)

    first = recorded.estimate.take(rows[0])
    return PooledEstimates(
        estimator,
        Estimate(*map(chosen, first, estimate)),
        p=chosen(p[0], pooled.p),
        std_error=chosen(errors[0], std_error),
        df=chosen(df[0], pooled.df),
        fmi=chosen(np.where(np.isnan(first.value), np.nan, 0), pooled.fmi),
        is_same=is_same,
        is_pooled=is_pooled,
    )


def _errors(record: Record, recorded: RecordedEstimates) -> Floats:
    """Return the standard errors. An estimate without an interval has none that can be trusted."""
    estimator = recorded.estimator
    value, low, _ = recorded.estimate
    if estimator.method.is_given:
        return standard_errors.of_wald(recorded.estimate, estimator.measure, record.call.options.z)
    errors, is_spoilt = standard_errors.recover(record, estimator, recorded.estimate)
    if is_spoilt.any():
        raise EpiError(
            f"pool cannot give the standard errors of {estimator.column!r}, because its figures "
            "were rounded or changed. Pool first, and then round."
        )
    if not estimator.measure.compares:  # A risk of 0 in one imputation is still an estimate.
        errors = np.where(np.isnan(errors) & np.isin(value, [0, 1]), 0, errors)
    return np.where(np.isnan(low), np.nan, errors)


def _interval(pooled: Pooled, measure: Measure, confidence: float) -> Estimate:
    """A single risk or rate is the mean of the imputations', and has limits within its bounds."""
    centre = pooled.value
    multiple = pooled.multiple(confidence)
    margin = multiple * pooled.std_error
    if measure.compares:
        on_scale = Estimate(centre, centre - margin, centre + margin)
        return standard_errors.from_scale_of_wald(on_scale, measure)
    if measure.scale == "rate":
        factor = np.exp(margin / centre)
        return Estimate(centre, centre / factor, centre * factor)
    size = centre * (1 - centre) / pooled.std_error**2
    return one_group.wilson(centre * size, size, multiple)._replace(value=centre)


def interval_of(estimator: Estimator) -> IntervalProcedure | None:
    """Name the pooled interval, unless it is the estimator's usual one with Rubin's variance."""
    measure = estimator.measure
    if not measure.compares:
        is_rate = measure.scale == "rate"
        return procedures.POOLED_ON_LOG_SCALE if is_rate else procedures.POOLED_WILSON
    if estimator.inference.interval.form == "wald":
        return None
    return procedures.POOLED_WALD


def size_of_risk(risks: Floats, sizes: Floats, z: float, confidence: float) -> Floats:
    """Pool the size of the simple random sample from which an adjusted risk takes its limits."""
    errors = np.sqrt(risks * (1 - risks) / sizes)
    pooled = rubin.pool(risks, errors, np.full(risks.shape, np.inf))
    margin = pooled.multiple(confidence) * pooled.std_error
    size = pooled.value * (1 - pooled.value) * (z / margin) ** 2
    return np.where(agree(risks), sizes.mean(axis=0), size)
