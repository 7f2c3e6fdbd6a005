"""Convert the intervals of SQL, such as DuckDB's, to durations.

An interval counts months, days and the rest apart. A month is taken as a twelfth of a year.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from epiaccessor.inputs.arguments.times import DAYS_IN_A_YEAR

_MICROSECONDS_A_DAY = 86_400 * 10**6
_MICROSECONDS_A_MONTH = round(_MICROSECONDS_A_DAY * DAYS_IN_A_YEAR / 12)
_IN_ARROW = np.dtype([("months", "i4"), ("days", "i4"), ("rest", "i8")])  # the rest in nanoseconds
_IN_PARQUET = np.dtype([("months", "<u4"), ("days", "<u4"), ("rest", "<u4")])  # in milliseconds


def as_durations(column: Any) -> Any:
    """Convert an Arrow column of intervals, or of the 12 bytes in which Parquet stores each."""
    array = pa.concat_arrays([pa.array([], column.type), *getattr(column, "chunks", [column])])
    is_from_parquet = pa.types.is_fixed_size_binary(array.type)
    layout = _IN_PARQUET if is_from_parquet else _IN_ARROW
    parts = np.frombuffer(array.buffers()[1] or b"", layout, len(array))
    months, days, rest = (parts[name].astype(np.int64) for name in ("months", "days", "rest"))
    microseconds = rest * 1000 if is_from_parquet else rest // 1000
    microseconds += months * _MICROSECONDS_A_MONTH + days * _MICROSECONDS_A_DAY
    is_null = array.is_null().to_numpy(zero_copy_only=False)
    return pa.chunked_array([pa.array(microseconds, pa.duration("us"), mask=is_null)])
