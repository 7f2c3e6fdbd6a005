"""Choose the rows that a forest plot shows of a result that is too long for it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from statistics import NormalDist

from epiaccessor.reporting.rows import Row, RowEstimate
from epiaccessor.results.declaration import IN_SUBGROUPS, Kind
from epiaccessor.results.measures import MH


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
        pooled = [row for row in unit if row.best_available.method is MH]
        pooled = pooled or [row for row in unit if row.kind is not Kind.SUBGROUP]
        return min(_p_for_ranking(row.best_available) for row in pooled or unit)

    def lightness(row: Row) -> float:
        return -row.number("weight") if row.number("weight") >= 0 else -math.inf

    kept: set[Row] = set()
    for unit in sorted(units.values(), key=smallest_p):
        if kept and len(kept) + len(unit) > most:
            break
        kept.update(unit if unit[0].kind in IN_SUBGROUPS else sorted(unit, key=lightness)[:most])
    return [row for row in rows if row in kept]


def _p_for_ranking(estimate: RowEstimate) -> float:
    """An estimate that has no test is ranked by the p-value that its interval implies.

    Of risks or rates, the highest come first.
    """
    if not estimate.measure.compares:
        return -estimate.interval.value if estimate.exists else math.inf
    if not math.isnan(estimate.p):
        return estimate.p
    _, low, high = estimate.interval
    confidence = estimate.call.options.confidence
    if estimate.measure.scale == "ratio":
        low, high = (math.log(x) if x > 0 else -math.inf for x in (low, high))
    if not 0 < high - low < math.inf:
        return 1 - confidence if estimate.excludes_null else math.inf
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    return math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))
