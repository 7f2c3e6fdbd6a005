"""Turn the rarer dtypes into common ones with the same values, so that the rest need not know."""

from typing import Any

import numpy as np
import pandas as pd


def plain(column: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return _like(column, np.asarray(column))
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return column.astype(dtype.newbyteorder("="))
    if not isinstance(dtype, pd.ArrowDtype):
        return column

    import pyarrow as pa

    kind = dtype.pyarrow_dtype
    array = pa.array(column.array)
    if pa.types.is_dictionary(kind):
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        # A dictionary may hold a null, or a value twice.
        codes, values = pd.factorize(pd.Index(array.dictionary.to_pylist(), dtype=object))
        indices = array.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        categories = pd.CategoricalDtype(pd.Index(values.tolist()), ordered=kind.ordered)
        return _like(
            column, pd.Categorical.from_codes(np.append(codes, -1)[indices], dtype=categories)
        )
    if str(kind) in ("string_view", "binary_view"):
        return _like(column, np.array(array.to_pylist(), dtype=object))
    if pa.types.is_null(kind):
        return _like(column, np.full(len(column), None))
    return column


def _like(column: pd.Series, values: Any) -> pd.Series:
    return pd.Series(values, index=column.index, name=column.name)
