"""Turn exposure columns of any dtype into plain arrays, as cheaply as each allows."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array
from epiaccessor.tally.cells import coded, declared
from epiaccessor.tally.model import Values
from epiaccessor.tally.nullable import zeros_ones_and_nulls

# Past this many rows, copying columns into a block costs more than asking pandas for each.
_TALL = 250_000
_BATCH_VALUES = 2**23
_TILE_VALUES = 2**21
_MAX_GUESSED = 4
_PROBE_ROWS = 2048


class Piece(NamedTuple):
    """Some exposures as one array of shape (columns, rows).

    `marks[j]` in the array stands for `values.seen[j]`. One further mark stands for null.
    If the marks are a guess from a sample, counting has to confirm it.
    """

    exposures: Sequence[int]
    array: Array
    marks: tuple[Any, ...]
    values: Values
    guessed: bool = False

    @property
    def n_flags(self) -> int:
        return len(self.array) * (len(self.marks) - 1)


def batches(frame: pd.DataFrame, positions: Sequence[int]) -> Iterator[tuple[list[int], bool]]:
    """Split the exposures into sets to count together, and say which have one NumPy dtype."""
    dtypes = frame.dtypes.to_numpy()[list(positions)]
    alike: dict[object, list[int]] = defaultdict(list)
    for _, run in groupby(range(len(dtypes)), key=lambda i: id(dtypes[i])):
        exposures = list(run)
        dtype = dtypes[exposures[0]]
        alike[dtype if _is_numeric(dtype) else None] += exposures
    for dtype, exposures in alike.items():
        # Long NumPy columns are only viewed. Others are copied, so fewer go in a batch.
        width = 8 * int(np.clip(_BATCH_VALUES // (8 * len(frame)), 2, 64))
        if dtype is not None and len(frame) >= _TALL:
            width = 64
        for start in range(0, len(exposures), width):
            yield exposures[start : start + width], dtype is not None


def as_block(frame: pd.DataFrame, positions: list[int], exposures: list[int]) -> list[Piece]:
    """A whole batch from one request to pandas, or nothing if that means copying long columns."""
    adjacent = positions == list(range(positions[0], positions[-1] + 1))
    if len(frame) >= _TALL and not adjacent:
        return []
    block = frame.iloc[:, slice(positions[0], positions[-1] + 1) if adjacent else positions]
    if len(frame) >= _TALL:
        head = block.iloc[:2]
        if not np.may_share_memory(head.to_numpy(), head.to_numpy()):  # so to_numpy() copies
            return []
    whole = _guess(exposures, block.to_numpy().T)
    array = whole.array
    if array.strides[1] == array.itemsize:
        step = 8 * max(1, _TILE_VALUES // (8 * len(frame)))
    else:
        step = 64 // array.itemsize  # row-major: a cache line of each row
    spans = (slice(start, start + step) for start in range(0, len(array), step))
    return [whole._replace(exposures=exposures[span], array=array[span]) for span in spans]


def as_piece(column: pd.Series, exposure: int) -> Piece | None:
    """One column as a piece, if that takes no hashing."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = declared(column)
        if len(categories) > _MAX_GUESSED:
            return None
        return _coded(
            exposure, column.array.codes, Values(categories, categories, bool(dtype.ordered))
        )
    if dtype.kind not in "biuf":
        return None
    if isinstance(dtype, np.dtype | pd.SparseDtype):
        array = np.asarray(column)
        return _guess([exposure], array[None]) if _is_numeric(array.dtype) else None
    if not hasattr(dtype, "numpy_dtype"):  # an extension type from another library
        return None
    codes = zeros_ones_and_nulls(column.array)
    values = Values((False, True) if dtype.kind == "b" else (0, 1))
    return None if codes is None else _coded(exposure, codes, values)


def factorized(column: pd.Series, exposure: int, most: int) -> Piece | None:
    """Any column as a piece, or None if it has more than `most` values."""
    found = coded(column, most)
    return None if found is None else _coded(exposure, *found)


def _coded(exposure: int, codes: Array, values: Values) -> Piece:
    null = [-1] if codes.min() < 0 else []
    return Piece([exposure], codes[None], (*range(len(values.seen)), *null), values)


def _guess(exposures: Sequence[int], array: Array) -> Piece:
    """Guess the few values of numeric columns from their first rows, falling back on 0 and 1."""
    if array.dtype.kind == "b":
        return Piece(exposures, array.view(np.uint8), (0, 1), Values((False, True)), guessed=True)
    sample = np.unique(array[:, : 4 + _PROBE_ROWS // len(array)])
    seen: tuple[Hashable, ...] = tuple(sample[sample == sample].tolist())
    if len(seen) > _MAX_GUESSED or set(seen) <= {0, 1}:
        seen = (0, 1)
        # Seen as unsigned, negative numbers are large, so one maximum confirms the guess.
        array = array.view(array.dtype.str.replace("i", "u"))
    null = [np.nan] if array.dtype.kind == "f" else []
    return Piece(exposures, array, (*seen, *null), Values(seen), guessed=True)


def _is_numeric(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.isnative
