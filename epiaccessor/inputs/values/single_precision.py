"""Match numbers that were stored in single precision, where 99.9 becomes 99.90000153."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Mask

_LARGEST = 1e38
# Single precision keeps any 6 significant digits, and most numbers of 7.
_DIGITS_KEPT = 6, 7
_FEW_DIGITS = 5  # A computed number seldom has so few by chance.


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

    If any needs over 7 digits, the column was computed. Only its short numbers, such as a code of
    99.9, are then restored.
    """
    if not _have_decimals(singles).any():
        return singles
    position, distinct = pd.factorize(singles, use_na_sentinel=False)  # Typed numbers often repeat.
    short, is_long = _rounded_to(_FEW_DIGITS, distinct, _have_decimals(distinct))
    typed = short
    for digits in _DIGITS_KEPT:
        typed, is_long = _rounded_to(digits, typed, is_long)
    return np.asarray((short if is_long.any() else typed)[position])


def _rounded_to(digits: int, numbers: Floats, chosen: Mask) -> tuple[Floats, Mask]:
    """Round each chosen number that stays the same in single precision, and mark the others."""
    stored = numbers[chosen]
    scale = 10 ** (digits - 1 - np.floor(np.log10(abs(stored))))
    rounded = np.rint(stored * scale) / scale
    fits = rounded.astype(np.float32) == stored
    numbers, others = numbers.copy(), chosen.copy()
    numbers[chosen] = np.where(fits, rounded, stored)
    others[chosen] = ~fits
    return numbers, others


def _have_decimals(numbers: Floats) -> Mask:
    return numbers > np.floor(numbers)
