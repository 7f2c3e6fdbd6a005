"""Choose the few doses that stand for a curve in a table or a forest plot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor.limits import MAX_DOSES_IN_A_TABLE
from epiaccessor.results.record import Record, restricted


def with_few_doses(
    records: Sequence[Record], result: pd.DataFrame
) -> tuple[Sequence[Record], pd.DataFrame]:
    """Keep five centiles of each curve. Doses that the author asked for or picked out all stay."""
    is_kept = np.ones(len(result), dtype=bool)
    for record in records:
        centile = record.columns.get("centile")
        if centile is None or not centile.any():
            continue
        curve = record.test_of_row
        is_long = np.bincount(curve) > MAX_DOSES_IN_A_TABLE
        has_centiles = np.bincount(curve, centile > 0) > 0
        is_left_out = (centile < 0) & (is_long & has_centiles)[curve]
        is_kept[record.positions[is_left_out]] = False
    if is_kept.all():
        return records, result
    kept = np.flatnonzero(is_kept)
    return restricted(records, kept), result.iloc[kept]
