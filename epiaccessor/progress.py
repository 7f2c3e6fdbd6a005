"""A progress bar for long work, shown only to a person."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

DELAY_SECONDS = 1.5


@contextmanager
def progress_bar(total: int, unit: str, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of units just finished.

    The bar is made only after the delay: even unseen, it leaves an empty band in a notebook.
    """
    stream, start, done, bar = wanted and _watched_stream(), time.monotonic(), 0, None

    def advance(units: int) -> None:
        nonlocal done, bar
        done += units
        if bar is not None:
            bar.update(units)
        elif stream and time.monotonic() - start >= DELAY_SECONDS:
            from tqdm import tqdm

            new = tqdm(total=total, initial=done, unit=f" {unit}", leave=False, file=stream)
            bar = stack.enter_context(new)

    with ExitStack() as stack:
        yield advance


def _watched_stream() -> Any:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return sys.stdout  # a notebook shows stderr on pink
    return getattr(sys.stderr, "isatty", bool)() and sys.stderr
