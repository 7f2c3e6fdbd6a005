"""What every public display has in common, so that none of them has to repeat it."""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.keywords import explains_keywords

_Function = TypeVar("_Function", bound=Callable[..., Any])


def public_display(function: _Function) -> _Function:
    """Give a display its help text, its errors for wrong keywords, and Polars and Arrow input."""

    @functools.wraps(function)
    def display(*args: Any, **keywords: Any) -> Any:
        with collector_paused():
            return function(*args, **keywords)

    return explains_keywords(takes_other_frames(cast(_Function, display)))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Keep Python from searching for garbage while a display is made.

    A display makes dozens of small objects for each row, and needs them all until it ends. Each
    search would visit them again and free nothing, which nearly doubles the time of a long screen.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
