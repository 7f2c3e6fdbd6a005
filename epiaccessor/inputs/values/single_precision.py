"""Match numbers that were stored in single precision, where 99.9 becomes 99.90000153."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Mask

_LARGEST = 1e38
# Single precision keeps any 6 significant digits, and most numbers of 7.
_DIGITS = 6, 7


def as_typed(number: float) -> float:
    """Return the decimal that a single-precision number stands for. Others stay as they are."""
    if number % 1 and abs(number) < _LARGEST and float(np.float32(number)) == number:
        return float(str(np.float32(number)))
    return number


def stored_forms(numbers: Iterable[float]) -> list[float]:
    """Return the numbers, and what single precision makes of those that have decimals."""
    forms = []
    for number in numbers:
        forms.append(number)
        if number % 1 and abs(number) < _LARGEST:
            single = float(np.float32(number))
            forms += [single, as_typed(single)]
    return forms


def restored(singles: Floats) -> Floats:
    """Give a column of single-precision numbers the decimals that were typed.

    A number that needs more digits was computed and not typed, and stays as it is.
    """
    if not _have_decimals(singles).any():
        return singles
    position, numbers = pd.factorize(singles, use_na_sentinel=False)  # Typed numbers often repeat.
    pending = np.flatnonzero(_have_decimals(numbers))
    for digits in _DIGITS:
        stored = numbers[pending]
        scale = 10 ** (digits - 1 - np.floor(np.log10(abs(stored))))
        rounded = np.rint(stored * scale) / scale
        fits = rounded.astype(np.float32) == stored
        numbers[pending[fits]] = rounded[fits]
        pending = pending[~fits]
    return np.asarray(numbers[position])


def _have_decimals(numbers: Floats) -> Mask:
    return numbers > np.floor(numbers)
