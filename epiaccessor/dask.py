"""Dask support. Importing this module gives a Dask DataFrame `.epi`, and the functions accept one.

Each partition is tallied by the code that tallies a pandas frame, and Dask's tree reduction adds
the tallies. Only the final tally reaches the client, where the rest of the analysis runs.
"""

from functools import partial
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
    reduced = frame[request.roles.counted].reduction(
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


tally.register(_dd.DataFrame, _tally_dask)
require("dask.dataframe.extensions", "dask").register_dataframe_accessor("epi")(EpiAccessor)
