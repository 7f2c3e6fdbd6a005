"""Read a Dask frame of records. Only each partition's different pairs reach the client."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import pandas as pd
from dask.base import compute
from dask.callbacks import Callback
from dask.delayed import delayed

from epiaccessor.dask import cluster
from epiaccessor.dask.selection import select
from epiaccessor.inputs.records.pairs import Pairs, Reader
from epiaccessor.progress import progress_bar


def read_pairs(records: Any, reader: Reader, progress: bool) -> list[Pairs]:
    shared = delayed(reader, traverse=False)  # The people are sent once, not with every partition.
    partitions = select(records, reader.columns).to_delayed()
    tasks = [delayed(_read_partition)(shared, partition) for partition in partitions]
    with progress_bar(len(tasks), "partitions", progress) as advance:
        if (client := cluster.client_of(records)) is not None:
            results = _on_cluster(client, tasks, advance)
        else:
            results = _on_this_machine(tasks, advance)
    return list(chain.from_iterable(results))


def _read_partition(reader: Reader, partition: pd.DataFrame) -> list[Pairs]:
    return list(reader.each_chunk(partition))


def _on_cluster(client: Any, tasks: list[Any], advance: Callable[[int], object]) -> Any:
    from distributed import as_completed

    futures = client.compute(tasks)
    for future in as_completed(futures):
        if future.status == "error":
            break  # Gathering raises its error.
        advance(1)
    return client.gather(futures)


def _on_this_machine(tasks: list[Any], advance: Callable[[int], object]) -> Any:
    keys = {task.key for task in tasks}

    def count(key: Any, *_: Any) -> None:
        advance(int(key in keys))

    with Callback(posttask=count):
        return compute(*tasks)
