"""Select the columns that a call reads, at the source wherever Dask does that rightly."""

from collections.abc import Hashable
from operator import getitem
from typing import Any

# Reading, working on each partition alone, regrouping the partitions, and joining.
_SAFE_STEPS = {"IO", "Blockwise", "Partitions", "Repartition", "Merge"}


def select(frame: Any, columns: list[Hashable]) -> Any:
    """Dask moves a selection of columns down to the source, so that the others are never read.

    It does so wrongly past some steps that use a column and then drop it, or that join unlike
    frames. So the selection is left to Dask only if every step is of a kind known to be safe.
    Otherwise each partition selects for itself.
    """
    if all(map(_is_safe, frame.expr.walk())):
        return frame[columns]
    return frame.map_partitions(getitem, columns, meta=frame._meta[columns])


def _is_safe(step: Any) -> bool:
    kinds = {kind.__name__ for kind in type(step).__mro__}
    if "Concat" in kinds:
        return len({frozenset(part.columns) for part in step.dependencies()}) == 1
    # The second are the values that a step takes as arguments, such as a mean to filter by.
    return bool(kinds & _SAFE_STEPS) or "_DelayedExpr" in kinds or step.ndim == 0
