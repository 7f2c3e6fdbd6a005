"""Read a Dask frame of records. Only each partition's different pairs reach the client."""

from itertools import chain
from typing import Any

from dask.base import compute
from dask.delayed import delayed

from epiaccessor.dask.selection import select
from epiaccessor.inputs.records.pairs import Pairs, Reader


def read_pairs(records: Any, reader: Reader) -> list[Pairs]:
    shared = delayed(reader, traverse=False)  # The people are sent once, not with every partition.
    partitions = select(records, reader.columns).to_delayed()
    tasks = [delayed(Reader.read)(shared, partition) for partition in partitions]
    return list(chain.from_iterable(compute(*tasks)))
