"""Spread work on long columns over a few threads."""

import os
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

# Each NumPy call has to take the interpreter's lock back, so threads gain only on long arrays.
LONG = 2**19
_MAX_THREADS = 4

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def worthwhile(n_items: int, n_rows: int) -> bool:
    """Off the main thread the caller, such as Dask, is already running in parallel."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and n_rows >= LONG and min(n_items, os.cpu_count() or 1) > 1


def each(
    function: Callable[[_Item], _Result], items: Sequence[_Item], n_rows: int
) -> list[_Result]:
    if not worthwhile(len(items), n_rows):
        return [function(item) for item in items]
    # pandas swaps the global warning filters in and out, which threads can leave in disorder.
    with (
        warnings.catch_warnings(),
        ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool,
    ):
        return list(pool.map(function, items))
