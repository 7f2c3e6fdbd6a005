"""A progress bar for long work, shown only to a person."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

DELAY_SECONDS = 1.5


@contextmanager
def progress_bar(total: int, unit: str, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of units just finished."""
    if not (wanted and _someone_is_watching()):
        yield lambda _: None
        return

    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=DELAY_SECONDS, leave=False) as bar:
        yield bar.update


def _someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
