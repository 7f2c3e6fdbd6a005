"""Check that the calculators' arguments, or a column's values, are numbers."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiaccessor import limits
from epiaccessor.arrays import Array, Floats, Mask
from epiaccessor.errors import EpiError

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


class Numbers:
    """Named arguments as one-dimensional arrays of one length."""

    def __init__(self, given: Mapping[str, ArrayLike]) -> None:
        arrays = {name: _as_floats(name, value) for name, value in given.items()}
        lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            sizes = ", ".join(f"{name}= has {length}" for name, length in lengths.items())
            raise EpiError(f"The arrays must have the same length, of 1 or more, but {sizes}.")
        limits.check_result_rows(max(lengths.values(), default=1), "Pass the arrays in batches.")
        self.is_scalar = not lengths
        broadcast = np.broadcast_arrays(*map(np.atleast_1d, arrays.values()))
        self._arrays = dict(zip(arrays, broadcast, strict=True))

        indexes = [value.index for value in given.values() if isinstance(value, pd.Series)]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise EpiError(
                "The Series have different indexes, so their rows may not belong together. "
                "Align them first, or pass .to_numpy() to match them by position."
            )
        self.index = indexes[0] if indexes else None
        for name, array in self._arrays.items():
            self.require(name, np.isfinite(array), "must not be missing or infinite")

    def __getitem__(self, name: str) -> Floats:
        return self._arrays[name]

    def require(self, name: str, holds: Mask, rule: str) -> None:
        if not holds.all():
            first = int(np.argmin(holds))
            where = "" if self.is_scalar else f" (at position {first})"
            raise EpiError(f"{name}={self[name][first]:.15g}{where} {rule}.")


def holds_numbers(values: Array | pd.Series) -> bool:
    """Whether the values are real numbers, in whatever dtype. Booleans and text are not."""
    return pd.api.types.infer_dtype(values) in _NUMBER_KINDS


def _as_floats(name: str, value: ArrayLike) -> Floats:
    array = np.asarray(value)
    if array.ndim > 1 or not holds_numbers(array.ravel()):
        raise EpiError(f"{name}={value!r:.60} must be a number, or a flat array of numbers.")
    return np.where(pd.isna(array), np.nan, array).astype(np.float64)
