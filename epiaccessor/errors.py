"""The package's error and warning types, and helpers that word and raise them."""

import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class EpiError(ValueError):
    """The data or the arguments cannot be analysed. The message says why and what to do."""


class EpiWarning(UserWarning):
    """The analysis ran, after a step that its user should know of."""


class MissingExtraError(EpiError, ImportError):
    """An optional dependency is not installed."""


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Keep this thread's `EpiWarning`s in a list, as a worker does for its client to issue."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue an `EpiWarning` that points at the caller's line, not at ours."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "epiaccessor":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, EpiWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quote values for a message, cutting a long list short."""
    shown = [repr(value) for value in values]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def n_people(n: int) -> str:
    return "1 person" if n == 1 else f"{n:,} people"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which could not be imported. "
            f'Install it with: pip install "epiaccessor[{extra}]"'
        ) from error
