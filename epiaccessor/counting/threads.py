"""Spread work on long columns over a few threads."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

# Each NumPy call has to take the GIL back, so threads help only with at least this many rows.
LONG = 2**17
_MAX_THREADS = 4

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def available() -> int:
    """Return 1 off the main thread, where the caller, such as Dask, already runs in parallel."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MAX_THREADS)


def map_in_order(
    function: Callable[[_Item], _Result], items: Iterable[_Item], is_long: bool
) -> Generator[_Result, None, None]:
    """Yield `function(item)` in order. Only `function` runs on other threads, a few items ahead."""
    n_threads = available() if is_long else 1
    if n_threads == 1:
        yield from (function(item) for item in items)
        return
    pending: deque[Future[_Result]] = deque()
    # pandas changes and restores the global warning filters, and threads can leave them changed.
    with warnings.catch_warnings(), ThreadPoolExecutor(n_threads) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
