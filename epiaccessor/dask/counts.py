"""Count a Dask frame.

Each partition is tallied by the code that tallies a pandas frame, and Dask's tree reduction adds
the tallies. Only the final tally reaches the client, where the rest of the analysis runs.
"""

from functools import partial
from typing import Any

import pandas as pd

from epiaccessor.counting.count import tally_pandas
from epiaccessor.counting.merge import add
from epiaccessor.counting.tally import Tally
from epiaccessor.dask.selection import select
from epiaccessor.inputs.arguments.request import Request


def tally(frame: Any, request: Request) -> Tally:
    request = request.without_progress()  # a worker has nobody to show a bar to
    reduced = select(frame, request.roles.columns_read).reduction(
        chunk=partial(_tally_partition, request=request),
        combine=partial(_add_boxes, request=request),
        aggregate=partial(_add_boxes, request=request),
        meta=_box(None),
        token="epiaccessor-tally",
    )
    total: Tally = reduced.compute().iloc[0, 0]
    return total


def _tally_partition(partition: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(tally_pandas(partition, request))


def _add_boxes(boxes: pd.DataFrame, request: Request) -> pd.DataFrame:
    return _box(add(boxes["tally"].tolist(), request))


def _box(content: Tally | None) -> pd.DataFrame:
    """Dask's reduction passes frames along, so a tally travels as a frame of one cell."""
    return pd.DataFrame({"tally": [content]}, dtype=object)
