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
        shown = [x for x in record.estimates if x.estimator.is_displayed]
        shown = [x for x in shown if x.estimator.kind is not Kind.JOINT_GROUP]
        of_first_measure = [x for x in shown if x.estimator.measure == shown[0].estimator.measure]
        for each in sorted(of_first_measure, key=lambda x: x.estimator.preference):
            exists = ~np.isnan(each.estimate.value)
            ranking[record.positions[exists]] = _p_of(each, record.call.options.confidence)[exists]
    return ranking


def _p_of(estimates: RecordedEstimates, confidence: float) -> Floats:
    """An estimate that has no test is ranked by the p-value that its interval implies.

    Single risks and rates are compared with nothing, so the highest come first.
    """
    measure = estimates.estimator.measure
    value, low, high = estimates.estimate
    if not measure.compares:
        return -value
    p = np.full(len(value), math.nan) if estimates.p is None else estimates.p.copy()
    for row in np.flatnonzero(np.isnan(p)):
        limits = float(low[row]), float(high[row])
        if measure.scale == "ratio":
            limits = _log(limits[0]), _log(limits[1])
        p[row] = _implied_p(*limits, confidence)
    return p


def _log(limit: float) -> float:
    return -math.inf if limit == 0 else math.log(limit)


def _implied_p(low: float, high: float, confidence: float) -> float:
    """Return the p-value of a normal interval, on a scale on which no association is 0."""
    if not 0 < high - low < math.inf:
        return 1 - confidence if low > 0 or high < 0 else math.inf
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    return math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))


def strongest(rows: Sequence[Row], most: int) -> list[Row]:
    """Keep the rows with the smallest p-values, in their own order.

    A comparison's strata stay together, unless one comparison alone is too long. It then keeps its
    summary rows and its heaviest strata. Subgroups are never parted.
    """
    if len(rows) <= most:
        return list(rows)
    units: dict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        units[row.group, row.comparison].append(row)

    def smallest_p(unit: list[Row]) -> float:
        pooled = [row for row in unit if row.best_available.method.pools_strata]
        pooled = pooled or [row for row in unit if row.kind is not Kind.SUBGROUP]
        return min(row.ranking_p for row in pooled or unit)

    def lightness(row: Row) -> float:
        return -row.number("weight") if row.number("weight") >= 0 else -math.inf

    kept: set[Row] = set()
    for unit in sorted(units.values(), key=smallest_p):
        if kept and len(kept) + len(unit) > most:
            break
        kept.update(unit if unit[0].kind in IN_SUBGROUPS else sorted(unit, key=lightness)[:most])
    return [row for row in rows if row in kept]
