"""Number the values of any column, and the combinations of several."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array, Ints
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.columns.findings import Refusal, Values

PROBE_ROWS = 2048


class Coded(NamedTuple):
    """A column as integer codes from 0 to `size - 1`."""

    codes: Ints
    size: int


def encode(column: pd.Series, role: str) -> Coded:
    """Number a column's values, nulls included. Some numbers may go unused."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return Coded(codes + 1, len(column.dtype.categories) + 1)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" and len(column):
        numbers = column.to_numpy()
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < len(column) and high < 2**63:
            codes = np.subtract(numbers, low, dtype=np.intp) if low else numbers
            return Coded(codes, high - low + 1)
    try:
        codes, distinct = factorize(column)
    except (TypeError, NotImplementedError):
        raise EpiError(not_plain(role, column.name)) from None
    return Coded(codes + 1, len(distinct) + 1)


def factorize(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Return the codes, with -1 for a null, and the distinct values."""
    if column.dtype == np.float16:  # which an Index cannot hold
        column = column.astype(np.float32)
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "f":
        column = column.astype(np.float64)  # Arrow tells -0.0 from 0.0
    codes, distinct = cast(tuple[Ints, pd.Index], column.factorize())
    if column.dtype.kind == "f":  # masked floats can hold NaN as well as null
        known = ~np.isnan(distinct.to_numpy(dtype=np.float64))
        if not known.all():
            return np.append(np.where(known, np.cumsum(known) - 1, -1), -1)[codes], distinct[known]
    return codes, distinct


def coded(column: pd.Series, most: int) -> tuple[Ints, Values] | None:
    """Return narrow codes (-1 for a null) and the values, or None if there are over `most`."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        numbers = column.to_numpy()
        ones, zeros = numbers == 1, numbers == 0
        nulls = np.isnan(numbers) if column.dtype.kind == "f" else np.False_
        if ones.any() and zeros.any() and (ones | zeros | nulls).all():  # 0/1 needs no hashing
            values = (False, True) if column.dtype.kind == "b" else (0, 1)
            return ones.view(np.int8) - nulls.view(np.int8), Values(values)
    if len(column) > 4 * PROBE_ROWS and len(factorize(column.iloc[:PROBE_ROWS])[1]) > most:
        return None
    codes, distinct = factorize(column)
    if len(distinct) > most:
        return None
    ordered = bool(getattr(column.dtype, "ordered", False))
    codes = codes.astype(np.min_scalar_type(-len(distinct) - 1))
    return codes, Values(tuple(distinct.tolist()), declared(column), ordered)


def coded_exposure(
    column: pd.Series, label: Hashable, request: Request
) -> tuple[Ints, Values] | Refusal:
    try:
        found = coded(column, request.most_values(label))
    except (TypeError, NotImplementedError):
        return refuse(not_plain("exposure", label), request)
    return found or refuse(limits.too_many_levels(label), request)


def refuse(message: str, request: Request) -> Refusal:
    """Skip an exposure, or raise if the user named it."""
    if not request.roles.discover:
        raise EpiError(message)
    return Refusal(message)


def coded_outcome(column: pd.Series, label: Hashable, request: Request) -> tuple[Ints, Values]:
    try:
        found = coded(column, request.most_outcomes(label))
    except (TypeError, NotImplementedError):
        raise EpiError(not_plain("outcome", label)) from None
    if found is None:
        raise not_yes_no(label, listing(column.dropna().unique().tolist(), 5))
    return found


def combine(columns: Iterable[Coded], n_rows: int) -> Coded:
    """Number the combinations of codes. Some numbers may go unused."""
    codes: Array = np.zeros(n_rows, dtype=np.uint8)
    size = 1
    for column in columns:
        size *= column.size
        # With no rows `size` can be 0, and the type must still hold the factor.
        codes = codes.astype(code_dtype(max(size, column.size)), copy=False) * column.size
        codes += column.codes.astype(codes.dtype, copy=False)
        if size > 4 * n_rows:
            codes, distinct = pd.factorize(codes)
            size = len(distinct)
    return Coded(codes, size)


def compact(coded: Coded) -> tuple[Coded, Ints]:
    """Renumber to leave no number unused, and count the rows that have each."""
    n_rows = np.bincount(coded.codes, minlength=coded.size)
    if (used := n_rows > 0).all():
        return coded, n_rows
    size = int(used.sum())
    return Coded((np.cumsum(used) - 1).astype(code_dtype(size))[coded.codes], size), n_rows[used]


def one_of_each(codes: Ints, size: int) -> Ints:
    """Return the position of one row for each code. The first rows usually hold every code."""
    position = np.full(size, -1)
    for head in codes[: 200 * size], codes:
        position[head] = np.arange(len(head))
        if (position >= 0).all():
            break
    return position


def code_dtype(size: int) -> np.dtype[np.generic]:
    """Narrow codes are quicker to combine and to read."""
    return np.min_scalar_type(size) if size < 2**16 else np.dtype(np.intp)


def declared(column: pd.Series) -> tuple[Hashable, ...]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return tuple(column.dtype.categories.tolist())
    return ()


def not_plain(role: str, column: Hashable) -> str:
    return (
        f"{role}={column!r} holds lists or other containers. "
        "Give each person a single value, for example with one column for each item."
    )


def not_yes_no(column: Hashable, values: str) -> EpiError:
    return EpiError(
        f"outcome={column!r} is not a yes/no column: it holds {values}. Name the values that "
        "count as a case with case=, and any codes for missing with na_values=."
    )
