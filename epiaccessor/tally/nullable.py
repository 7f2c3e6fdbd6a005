"""Read masked and Arrow columns of 0s and 1s by quicker routes than `to_numpy`."""

from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Mask


def zeros_ones_and_nulls(array: Any) -> Array | None:
    """The column as int8, with -1 for a null; None if it holds anything else."""
    if isinstance(array, pd.arrays.ArrowExtensionArray):
        array, known = _arrow_buffers(array)
    else:
        known = ~np.asarray(array.isna())

    def where(holds: Any) -> Mask:
        return np.asarray(holds & known, dtype=bool)  # NA & False is False

    if array.dtype.kind == "b":
        ones = where(array)
    else:
        ones = where(array == 1)
        if np.count_nonzero(where(array != 0)) != np.count_nonzero(ones):
            return None
    return np.asarray(ones.view(np.int8) - (~known).view(np.int8))


def _arrow_buffers(array: Any) -> tuple[Array, Mask]:
    """The values, arbitrary where null, and which of them are not null."""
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

    known = np.ones(len(whole), dtype=bool) if validity is None else bits(validity)
    if array.dtype.kind == "b":
        return bits(data), known
    return np.frombuffer(data, dtype=array.dtype.numpy_dtype, count=stop)[start:], known
