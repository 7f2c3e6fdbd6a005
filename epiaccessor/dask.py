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
from epiaccessor.arguments.request import Request
from epiaccessor.errors import require
from epiaccessor.tally.count import tally, tally_pandas
from epiaccessor.tally.merge import add
from epiaccessor.tally.model import Tally

__all__: list[str] = []

_dd = require("dask.dataframe", "dask")


def _tally_dask(frame: Any, request: Request) -> Tally:
    request = request.without_progress()  # a worker has nobody to show a bar to
    reduced = _select(frame, request.roles.columns).reduction(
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

    It does so wrongly past a few steps: `concat` loses the frames that have none of the columns,
    and `nlargest` the column that it sorts by. After those, each partition selects for itself.
    """
    if any(_misplaces_selection(step) for step in frame.expr.walk()):
        return frame.map_partitions(getitem, columns, meta=frame._meta[columns])
    return frame[columns]


def _misplaces_selection(step: Any) -> bool:
    name = type(step).__name__
    if name == "Concat":
        return len({frozenset(part.columns) for part in step.dependencies()}) > 1
    return name in ("NLargest", "NSmallest")


def _tally_partition(partition: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(tally_pandas(partition, request))


def _add_boxes(boxes: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(add(boxes["tally"].tolist(), request))


def _box(content: Tally | None) -> pd.DataFrame:
    """Dask's reduction passes frames along, so a tally travels as a frame of one cell."""
    return pd.DataFrame({"tally": [content]}, dtype=object)


tally.register(_dd.DataFrame, _tally_dask)
require("dask.dataframe.extensions", "dask").register_dataframe_accessor("epi")(EpiAccessor)
