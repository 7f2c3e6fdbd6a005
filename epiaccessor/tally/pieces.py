"""Turn exposure columns of any dtype into plain arrays, as cheaply as each allows."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array
from epiaccessor.tally.cells import declared, factorize
from epiaccessor.tally.model import Values

# Past this many rows, pandas' cost per column no longer matters, and a column is its own piece.
_TALL = 250_000
_BATCH_VALUES = 4_000_000
_MAX_GUESSED = 4
_PROBE_ROWS = 2048


class Piece(NamedTuple):
    """Some exposures as one array of shape (columns, rows).

    `marks[j]` in the array stands for `values.seen[j]`. One further mark stands for null.
    If the marks are a guess from a sample, counting has to confirm it.
    """

    exposures: Sequence[int]
    array: Array
    marks: Sequence[Any]
    values: Values
    guessed: bool = False


def batches(frame: pd.DataFrame, positions: Sequence[int]) -> Iterator[list[int]]:
    """Split the exposures into sets that are counted together: one NumPy dtype, or the rest."""
    dtypes = frame.dtypes.to_numpy()[list(positions)]
    alike: dict[object, list[int]] = defaultdict(list)
    for exposure, dtype in enumerate(dtypes):
        alike[dtype if _is_numeric(dtype) else None].append(exposure)
    for dtype, exposures in alike.items():
        width = 8 * int(np.clip(_BATCH_VALUES // (8 * len(frame)), 2, 64))
        if dtype is not None and _is_row_major(frame.iloc[:, positions[exposures[0]]]):
            width = max(width, 64)
        for start in range(0, len(exposures), width):
            yield exposures[start : start + width]


def as_block(frame: pd.DataFrame, positions: list[int], exposures: list[int]) -> Piece | None:
    """A whole batch as one piece, where that beats asking pandas for each column."""
    first = frame.iloc[:, positions[0]]
    if not _is_numeric(first.dtype):
        return None
    adjacent = positions == list(range(positions[0], positions[-1] + 1))
    if len(frame) >= _TALL and not (adjacent and _is_row_major(first)):
        return None
    block = (
        frame.iloc[:, positions[0] : positions[-1] + 1] if adjacent else frame.take(positions, 1)
    )
    return _guess(exposures, block.to_numpy().T)


def as_piece(column: pd.Series, exposure: int) -> Piece | None:
    """One column as a piece, if that takes no hashing."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = declared(column)
        if len(categories) > _MAX_GUESSED:
            return None
        return _coded(exposure, column.array.codes, Values(categories, categories))  # type: ignore[attr-defined]
    if dtype.kind not in "biuf":
        return None
    if isinstance(dtype, np.dtype | pd.SparseDtype):
        array = np.asarray(column)
        return _guess([exposure], array[None]) if _is_numeric(array.dtype) else None
    return _nullable(column.array, exposure)


def factorized(column: pd.Series, exposure: int, most: int) -> Piece | None:
    """Any column as a piece, or None if it has more than `most` values."""
    if len(column) > 4 * _PROBE_ROWS and len(factorize(column.iloc[:_PROBE_ROWS])[1]) > most:
        return None
    codes, distinct = factorize(column)
    if len(distinct) > most:
        return None
    codes = codes.astype(np.min_scalar_type(-most))
    return _coded(exposure, codes, Values(tuple(distinct.tolist()), declared(column)))


def _coded(exposure: int, codes: Array, values: Values) -> Piece:
    null = [-1] if codes.min() < 0 else []
    return Piece([exposure], codes[None], [*range(len(values.seen)), *null], values)


def _guess(exposures: Sequence[int], array: Array) -> Piece:
    """Guess the few values of numeric columns from a sample, falling back on 0 and 1."""
    if array.dtype.kind == "b":
        return Piece(exposures, array, (False, True), Values((False, True)))
    sample = np.unique(array[:, :: 1 + array.size // _PROBE_ROWS])
    seen: tuple[Hashable, ...] = tuple(sample[sample == sample].tolist())
    if len(seen) > _MAX_GUESSED or set(seen) <= {0, 1}:
        seen = (0, 1)
    null = [np.nan] if array.dtype.kind == "f" else []
    return Piece(exposures, array, [*seen, *null], Values(seen), guessed=True)


def _nullable(array: Any, exposure: int) -> Piece | None:
    """A masked or Arrow column, if it holds only 0, 1 and nulls."""
    null = np.asarray(array.isna())
    known = ~null

    def where(holds: Any) -> Array:
        # NA & False is False, which is several times faster than filling the nulls.
        return np.asarray((holds & known).to_numpy(dtype=bool))

    if array.dtype.kind == "b":
        ones, values = where(array), Values((False, True))
    else:
        ones, values = where(array == 1), Values((0, 1))
        if not (ones | null | where(array == 0)).all():
            return None
    return _coded(exposure, ones.view(np.int8) - null.view(np.int8), values)


def _is_numeric(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _is_row_major(column: pd.Series) -> bool:
    return not column.to_numpy().flags.c_contiguous
