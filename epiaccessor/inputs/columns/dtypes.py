"""Convert rare dtypes to common ones with the same values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.inputs.arguments.times import holds_timedeltas
from epiaccessor.inputs.columns.categories import is_ordered, one_order


def plain(column: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.SparseDtype):
        return pd.Series(np.asarray(column), index=column.index, name=column.name)
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return column.astype(dtype.newbyteorder("="))
    if _may_be_timedeltas(column) and holds_timedeltas(column):
        return pd.to_timedelta(column)
    if not isinstance(dtype, pd.ArrowDtype):
        return column

    import pyarrow as pa

    from epiaccessor.inputs.columns import intervals

    kind = dtype.pyarrow_dtype
    array = pa.array(column.array)
    if pa.types.is_dictionary(kind):
        values = _as_categorical(getattr(array, "chunks", [array]), kind.ordered)
    elif getattr(kind, "extension_name", "") == "arrow.bool8":
        values = pd.arrays.ArrowExtensionArray(array.cast(pa.int8()).cast(pa.bool_()))
    elif str(kind) in ("string_view", "binary_view"):
        values = np.array(array.to_pylist(), dtype=object)
    elif pa.types.is_interval(kind):
        values = intervals.as_durations(array).to_numpy()
    elif pa.types.is_null(kind):
        values = np.full(len(column), None)
    else:
        return column
    return pd.Series(values, index=column.index, name=column.name)


def _may_be_timedeltas(column: pd.Series) -> bool:
    """The first value spares most columns of objects a pass over their rows."""
    if column.dtype != np.dtype(object) or not len(column):
        return False
    return not isinstance(column.array[0], str | int)


def _as_categorical(chunks: Sequence[Any], ordered: bool) -> Any:
    """Each chunk has a dictionary of its own, which may hold a null, or a value twice."""
    dictionaries = [_as_list(chunk.dictionary) for chunk in chunks]
    orders = [tuple(dict.fromkeys(x for x in own if not pd.isna(x))) for own in dictionaries]
    values = one_order(orders)
    rank = {value: place for place, value in enumerate(values)}
    codes = [np.empty(0, np.intp)]
    for chunk, own in zip(chunks, dictionaries, strict=True):
        ranks = np.array([*(rank.get(value, -1) for value in own), -1])
        codes.append(ranks[chunk.indices.cast("int64").fill_null(-1).to_numpy()])
    dtype = pd.CategoricalDtype(list(values), ordered and is_ordered(orders, values))
    return pd.Categorical.from_codes(np.concatenate(codes), dtype=dtype)


def _as_list(values: Any) -> list[Any]:
    """Only pandas can rebuild its own types, such as the intervals that `pd.cut` makes."""
    is_pandas_type = getattr(values.type, "extension_name", "").startswith("pandas.")
    return list(values.to_pandas() if is_pandas_type else values.to_pylist())
