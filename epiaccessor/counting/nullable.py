"""Look into masked and Arrow columns of numbers, which `to_numpy` would copy and fill."""

from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Mask


def buffers(array: Any) -> tuple[Array, Mask] | None:
    """The values, arbitrary where null, and which of them are null. None if they are not open."""
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        return _arrow_buffers(array)
    # pandas keeps these to itself. Should they go, such columns are just hashed.
    return (
        (array._data, array._mask) if hasattr(array, "_data") and hasattr(array, "_mask") else None
    )


def _arrow_buffers(array: Any) -> tuple[Array, Mask]:
    import pyarrow

    whole = pyarrow.array(array)
    if isinstance(whole, pyarrow.ChunkedArray):
        whole = whole.chunk(0) if whole.num_chunks == 1 else whole.combine_chunks()
    validity, data = whole.buffers()
    start, stop = whole.offset, whole.offset + len(whole)

    def bits(buffer: Any) -> Mask:
        packed = np.frombuffer(buffer, dtype=np.uint8)[start // 8 :]
        unpacked = np.unpackbits(packed, count=start % 8 + len(whole), bitorder="little")
        return unpacked[start % 8 :].view(np.bool_)

    nulls = np.zeros(len(whole), dtype=bool) if validity is None else ~bits(validity)
    if array.dtype.kind == "b":
        return bits(data), nulls
    return np.frombuffer(data, dtype=array.dtype.numpy_dtype, count=stop)[start:], nulls
