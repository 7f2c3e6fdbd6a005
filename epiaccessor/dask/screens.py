"""Fit a screen of a Dask frame, with one task for each block of exposures.

A task gathers all the rows of its block's columns, and of those that every model needs.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
from dask.delayed import delayed

from epiaccessor.analyses.modelled.blocks import Block, Job
from epiaccessor.dask import cluster, sizes
from epiaccessor.dask.selection import select
from epiaccessor.inputs.columns.categories import is_ordered, one_order
from epiaccessor.progress import progress_bar


def each_block(frame: Any, job: Job) -> list[Block]:
    roles = job.request.roles
    client = cluster.client_of(frame)
    workers = {} if client is None else cluster.workers_of(client)
    n_rows = _count_rows(frame, roles.outcomes[0])
    memory = cluster.smallest_memory(workers)
    blocks = sizes.blocks_of(frame, n_rows, roles, n_workers=max(len(workers), 1), memory=memory)

    def task_of(number: int) -> Any:
        return _task(frame, job, blocks[number])

    def in_turn() -> Iterator[tuple[int, Block]]:
        for number in range(len(blocks)):
            try:
                yield number, task_of(number).compute()
            except MemoryError as error:
                raise cluster.OutOfMemoryError(number) from error

    results = in_turn() if client is None else cluster.each_result(client, task_of, len(blocks))
    done: dict[int, Block] = {}
    with progress_bar(len(roles.exposures), "exposures", job.request.options.progress) as advance:
        try:
            for number, block in results:
                done[number] = block
                advance(len(blocks[number]))
        except cluster.OutOfMemoryError as error:
            raise sizes.ran_out(blocks[error.task]) from error
    return [done[number] for number in range(len(blocks))]


def _count_rows(frame: Any, label: Hashable) -> int:
    """Read one column. For its own `len`, Dask may read them all."""
    partitions = select(frame, [label]).to_delayed()
    return int(delayed(sum)([delayed(len)(partition) for partition in partitions]).compute())


def _task(frame: Any, job: Job, block: Sequence[Hashable]) -> Any:
    own = job.of_block(block)
    partitions = select(frame, own.request.roles.columns_read).to_delayed()
    return delayed(_fit_block)(delayed(own, traverse=False), *partitions)


def _fit_block(job: Job, *partitions: pd.DataFrame) -> Block:
    pa.default_memory_pool().release_unused()  # Arrow keeps what it needed to read the files.
    return job.as_block(_stacked(partitions))


def _stacked(partitions: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put the partitions together. Where their categories differ, each column gets them all."""
    parts = [part for part in partitions if len(part)] or [partitions[0]]
    types_of_parts = [part.dtypes for part in parts]
    common = {}
    for label, *types in zip(parts[0].columns, *types_of_parts, strict=True):
        declared = [dtype for dtype in types if isinstance(dtype, pd.CategoricalDtype)]
        if len(declared) < len(types):
            continue
        orders = [tuple(dtype.categories) for dtype in declared]
        if len(set(orders)) > 1:
            order = one_order(orders)
            ordered = all(dtype.ordered for dtype in declared) and is_ordered(orders, order)
            common[label] = pd.CategoricalDtype(list(order), ordered)
    if common:
        parts = [_with_categories(part, common) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _with_categories(part: pd.DataFrame, types: dict[Hashable, Any]) -> pd.DataFrame:
    recoded = part.copy(deep=False)
    for label, dtype in types.items():
        recoded[label] = part[label].cat.set_categories(dtype.categories, ordered=dtype.ordered)
    return recoded
