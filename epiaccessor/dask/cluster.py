"""Run tasks on a cluster, one to a worker at a time, so that only one must fit in its memory."""

import math
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from dask.base import get_scheduler

_MOST_LOSSES = 3  # of workers to one task, as Dask itself allows
_POLL_SECONDS = 1
# A worker that is paused for lack of memory resumes once it has freed some. If idle, it never may.
_LONGEST_PAUSE_SECONDS = 30


class OutOfMemoryError(MemoryError):
    """The workers could not hold a task."""

    def __init__(self, task: int) -> None:
        super().__init__(task)
        self.task = task


def client_of(frame: Any) -> Any:
    """Return the client of the cluster on which Dask would compute a frame, or None."""
    distributed = sys.modules.get("distributed")  # Whoever has a cluster has imported this.
    owner = getattr(get_scheduler(collections=[frame]), "__self__", None)
    return owner if distributed and isinstance(owner, distributed.Client) else None


def workers_of(client: Any) -> dict[str, Any]:
    """Return the scheduler's description of each worker, by its address."""
    try:
        described = client.scheduler_info(n_workers=-1)
    except TypeError:  # Older versions of Dask describe them all without being asked.
        described = client.scheduler_info()
    return dict(described["workers"])


def smallest_memory(workers: dict[str, Any]) -> float:
    limits = [worker["memory_limit"] or math.inf for worker in workers.values()]
    return float(min(limits, default=math.inf))


@dataclass
class _Running:
    task: int
    future: Any
    last_seen_working: float = field(default_factory=time.monotonic)


def each_result(
    client: Any, make_task: Callable[[int], Any], n_tasks: int
) -> Iterator[tuple[int, Any]]:
    """Yield each task's number and result as it ends. The task of a lost worker is made again.

    Dask would do that itself, but a task that prefers a lost worker may wait for ever.
    """
    waiting = deque(range(n_tasks))
    running: dict[str, _Running] = {}  # by the worker's address
    losses: Counter[int] = Counter()
    try:
        while waiting or running:
            workers = workers_of(client)
            for address, each in list(running.items()):
                if each.future.done():
                    del running[address]
                    yield each.task, _result_of(each)
                elif address not in workers:
                    running.pop(address).future.cancel()
                    waiting.appendleft(each.task)
                    losses[each.task] += 1
                    if losses[each.task] == _MOST_LOSSES:
                        raise OutOfMemoryError(each.task)
                else:
                    _check_not_stuck(each, workers[address])
            for address in workers:
                if waiting and address not in running:
                    task = waiting.popleft()
                    # The frame's own steps, such as a shuffle, may need the other workers.
                    future = client.compute(
                        make_task(task), workers=[address], allow_other_workers=True
                    )
                    running[address] = _Running(task, future)
            if running:
                _wait_for_any([each.future for each in running.values()])
            elif waiting:  # No worker has started yet.
                time.sleep(_POLL_SECONDS)
    finally:
        client.cancel([each.future for each in running.values()])


def _result_of(ended: _Running) -> Any:
    from distributed import KilledWorker

    try:
        return ended.future.result()
    except (KilledWorker, MemoryError) as error:
        raise OutOfMemoryError(ended.task) from error
    finally:
        ended.future.release()  # Otherwise Dask would compute it again if its worker were lost.


def _check_not_stuck(running: _Running, worker: dict[str, Any]) -> None:
    n_executing = worker["metrics"].get("task_counts", {}).get("executing", 0)
    if worker["status"] != "paused" or n_executing:
        running.last_seen_working = time.monotonic()
    elif time.monotonic() - running.last_seen_working > _LONGEST_PAUSE_SECONDS:
        raise OutOfMemoryError(running.task)


def _wait_for_any(futures: list[Any]) -> None:
    from distributed import wait

    with suppress(TimeoutError):
        wait(futures, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
