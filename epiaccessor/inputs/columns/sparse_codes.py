"""The codes of a column in which nearly every row has the code 0, kept as a list of the others."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.inputs.columns.findings import Values

_MAX_LISTED = 0.15  # With a larger share of the rows, a list saves too little memory.


class SparseCodes(NamedTuple):
    n_rows: int
    rows: Ints  # in order
    codes: Ints  # of those rows, with -1 for a null

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.codes.nbytes


def of_ones(column: pd.Series) -> tuple[SparseCodes, Values] | None:
    """Code a sparse column of 0s, 1s and nulls without filling it in. Any other gives None."""
    dtype = column.dtype
    if not isinstance(dtype, pd.SparseDtype) or dtype.subtype.kind not in "biuf":
        return None
    if pd.isna(dtype.fill_value) or dtype.fill_value != 0:
        return None
    array: Any = column.array
    stored = array.sp_values
    ones = stored == 1
    nulls = pd.isna(stored)
    if len(stored) == len(array) or not ones.any() or not (ones | nulls | (stored == 0)).all():
        return None
    codes = ones.view(np.int8) - nulls.view(np.int8)
    rows = array.sp_index.to_int_index().indices
    values = (False, True) if stored.dtype.kind == "b" else (0, 1)
    return SparseCodes(len(array), rows, codes), Values(values)


def smaller(codes: Ints | SparseCodes) -> Ints | SparseCodes:
    """List the rows whose code is not 0, if they are few."""
    if isinstance(codes, SparseCodes) or np.count_nonzero(codes) > _MAX_LISTED * len(codes):
        return codes
    rows = np.flatnonzero(codes != 0).astype(np.min_scalar_type(-len(codes)))
    return SparseCodes(len(codes), rows, codes.take(rows))


def dense(codes: Ints | SparseCodes) -> Ints:
    if not isinstance(codes, SparseCodes):
        return codes
    filled = np.zeros(codes.n_rows, dtype=codes.codes.dtype)
    filled[codes.rows] = codes.codes
    return filled


def has_nulls(codes: Ints | SparseCodes) -> bool:
    stored = codes.codes if isinstance(codes, SparseCodes) else codes
    return bool(stored.min(initial=0) < 0)
