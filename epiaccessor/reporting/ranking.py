"""Rank the rows of a result, for the displays that show only the strongest of a long one."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import NormalDist

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.reporting.display_rows import Row
from epiaccessor.results.declaration import IN_SUBGROUPS, Kind
from epiaccessor.results.record import Record, RecordedEstimates


def ranking_p(records: Sequence[Record], n_rows: int) -> Floats:
    """Return the p-value by which each row is ranked, so that the strongest has the smallest.

    It is that of the row's most adjusted estimate that exists, of its first measure.
    """
    ranking = np.full(n_rows, math.inf)
    for record in reversed(records):  # In a merged row, the first result has the last word.
        confidence = record.call.options.confidence
        # Each estimate that exists overwrites the less adjusted ones before it.
        for estimates in _least_adjusted_first(record):
            exists = ~np.isnan(estimates.estimate.value)
            p = _p_of(estimates, confidence)
            ranking[record.positions[exists]] = p[exists]
    return ranking


def _least_adjusted_first(record: Record) -> list[RecordedEstimates]:
    """Return the displayed estimates of a record's first measure, with the most adjusted last."""
    shown = []
    for estimates in record.estimates:
        estimator = estimates.estimator
        if estimator.is_displayed and estimator.kind is not Kind.JOINT_GROUP:
            shown.append(estimates)
    if not shown:
        return []
    first_measure = shown[0].estimator.measure
    kept = [estimates for estimates in shown if estimates.estimator.measure == first_measure]
    return sorted(kept, key=lambda estimates: estimates.estimator.preference)


def _p_of(estimates: RecordedEstimates, confidence: float) -> Floats:
    """Return each estimate's p-value or, if it has no test, the one that its interval implies.

    Single risks and rates are compared with nothing. They are negated, so the highest come first.
    """
    measure = estimates.estimator.measure
    values, lows, highs = estimates.estimate
    if not measure.compares:
        return -values
    p = np.full(len(values), math.nan)
    if estimates.p is not None:
        p = estimates.p.copy()
    for row in np.flatnonzero(np.isnan(p)):
        low = float(lows[row])
        high = float(highs[row])
        if measure.scale == "ratio":
            low = _log(low)
            high = _log(high)
        p[row] = _implied_p(low, high, confidence)
    return p


def _log(limit: float) -> float:
    return -math.inf if limit == 0 else math.log(limit)


def _implied_p(low: float, high: float, confidence: float) -> float:
    """Return the p-value of a normal interval, on a scale on which no association is 0."""
    if not 0 < high - low < math.inf:
        # This interval gives no standard error. It shows only whether p is below 1 − confidence.
        excludes_null = low > 0 or high < 0
        return 1 - confidence if excludes_null else math.inf
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    return math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))


def strongest(rows: Sequence[Row], most: int) -> list[Row]:
    """Keep the rows with the smallest p-values, in their own order.

    A comparison's strata stay together, unless one comparison alone is too long. It then keeps its
    summary rows and its heaviest strata. Subgroups and doses are never parted.
    """
    if len(rows) <= most:
        return list(rows)
    comparisons: dict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        comparisons[row.group, row.comparison].append(row)

    kept: set[Row] = set()
    for comparison in sorted(comparisons.values(), key=_smallest_p):
        if kept and len(kept) + len(comparison) > most:
            break
        if comparison[0].kind in (*IN_SUBGROUPS, Kind.DOSE):
            kept.update(comparison)
        else:
            kept.update(sorted(comparison, key=_heaviest_first)[:most])
    return [row for row in rows if row in kept]


def _smallest_p(comparison: list[Row]) -> float:
    """Rank one comparison's rows by their pooled or overall estimate, if they have one."""
    summaries = [row for row in comparison if row.best_available.method.pools_strata]
    if not summaries:
        summaries = [row for row in comparison if row.kind is not Kind.SUBGROUP]
    return min(row.ranking_p for row in summaries or comparison)


def _heaviest_first(row: Row) -> float:
    """Sort strata by falling weight, after the summary rows, which have no weight."""
    weight = row.number("weight")
    return -weight if weight >= 0 else -math.inf
