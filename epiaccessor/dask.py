"""Dask support. Importing this module gives a Dask DataFrame `.epi`, and the functions accept one.

Each partition is tallied by the code that tallies a pandas frame, and Dask's tree reduction adds
the tallies. Only the final tally reaches the client, where the rest of the analysis runs.
"""

from collections.abc import Hashable
from functools import partial
from operator import getitem
from typing import Any

import pandas as pd

from epiaccessor.accessor import EpiAccessor
from epiaccessor.counting.count import tally, tally_pandas
from epiaccessor.counting.merge import add
from epiaccessor.counting.tally import Tally
from epiaccessor.errors import require
from epiaccessor.inputs.arguments.request import Request

__all__: list[str] = []

_dd = require("dask.dataframe", "dask")
# Reading, working on each partition alone, regrouping the partitions, and joining.
_SAFE_STEPS = {"IO", "Blockwise", "Partitions", "Repartition", "Merge"}


def _tally_dask(frame: Any, request: Request) -> Tally:
    request = request.without_progress()  # a worker has nobody to show a bar to
    reduced = _select(frame, request.roles.columns_read).reduction(
        chunk=partial(_tally_partition, request=request),
        combine=partial(_add_boxes, request=request),
        aggregate=partial(_add_boxes, request=request),
        meta=_box(None),
        token="epiaccessor-tally",
    )
    total: Tally = reduced.compute().iloc[0, 0]
    return total


def _select(frame: Any, columns: list[Hashable]) -> Any:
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


def _tally_partition(partition: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(tally_pandas(partition, request))


def _add_boxes(boxes: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(add(boxes["tally"].tolist(), request))


def _box(content: Tally | None) -> pd.DataFrame:
    """Dask's reduction passes frames along, so a tally travels as a frame of one cell."""
    return pd.DataFrame({"tally": [content]}, dtype=object)


tally.register(_dd.DataFrame, _tally_dask)
require("dask.dataframe.extensions", "dask").register_dataframe_accessor("epi")(EpiAccessor)
