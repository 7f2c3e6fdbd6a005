"""Find the person to whom each record belongs."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.arrays import Array, Ints
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.columns.dtypes import plain

NOBODY = -1
_CHUNK_ROWS = 2**19
_TEXT = "text"
_NUMBERS = "numbers"
# What pandas infers of some values, with the kind of key that they make
_KINDS = {
    "string": _TEXT,
    "integer": _NUMBERS,
    "floating": _NUMBERS,
    "mixed-integer-float": _NUMBERS,
    "decimal": _NUMBERS,
    "boolean": "yes/no values",
    "datetime64": "dates",
    "datetime": "dates",
    "date": "dates",
    "bytes": "bytes",
}


@dataclass(frozen=True)
class People:
    """The key of each person, in the order of their rows."""

    label: Hashable
    keys: pd.Series
    kind: str

    @classmethod
    def of(cls, label: Hashable, column: pd.Series) -> Self:
        keys = plain(column)
        if isinstance(keys.dtype, pd.CategoricalDtype):
            keys = pd.Series(np.asarray(keys))
        if n_missing := int(keys.isna().sum()):
            raise EpiError(
                f"on={label!r} is missing for {n_missing:,} of the people, whose records cannot be "
                "found. Give each an identifier, or leave them out first."
            )
        kind = _kind_of(label, keys, "people")
        if not _are_unique(keys):
            repeated = keys[keys.duplicated()].unique().tolist()
            raise EpiError(
                f"on={label!r} repeats among the people: {listing(repeated, 5)}. Call indicators "
                "on the table with one row for each person, and pass the long table as records."
            )
        return cls(label, keys, kind)

    def rows_of(self, column: pd.Series) -> Ints:
        """Return the row of each record's person, or `NOBODY`."""
        keys = plain(column)
        if isinstance(keys.dtype, pd.CategoricalDtype):
            rows = self.rows_of(pd.Series(keys.cat.categories))
            return np.append(rows, np.int32(NOBODY))[keys.cat.codes.to_numpy()]
        if keys.isna().all():
            return np.full(len(keys), NOBODY, dtype=np.int32)
        kind = _kind_of(self.label, keys, "records")
        if kind != self.kind:
            raise EpiError(
                f"on={self.label!r} holds {self.kind} for the people, such as "
                f"{_example(self.keys)!r}, but {kind} in the records, such as {_example(keys)!r}. "
                "No record could match. Convert one of them, and mind any leading zeros."
            )
        if kind == _TEXT:  # Arrow looks text up without making a Python object of each value.
            found = pc.index_in(_as_arrow_text(keys), _as_arrow_text(self.keys))
            return np.asarray(found.fill_null(NOBODY))
        return self._rows_by_index(keys)

    def _rows_by_index(self, keys: pd.Series) -> Ints:
        dtype = _common_type(self.keys, keys)
        index = pd.Index(_as_array(self.keys, dtype), dtype=dtype)
        rows = np.full(len(keys), NOBODY, dtype=np.int32)
        for start in range(0, len(keys), _CHUNK_ROWS):
            chunk = keys.iloc[start : start + _CHUNK_ROWS]
            is_given = chunk.notna().to_numpy()
            if not is_given.all():
                chunk = chunk[is_given]
            given = pd.Index(_as_array(chunk, dtype), dtype=dtype)
            rows[start : start + _CHUNK_ROWS][is_given] = index.get_indexer(given)
        return rows


def _kind_of(label: Hashable, keys: pd.Series, table: str) -> str:
    inferred = pd.api.types.infer_dtype(keys, skipna=True)
    if inferred.startswith("mixed") and inferred not in _KINDS:
        names = sorted({kind.__name__ for kind in set(map(type, keys.dropna()))})
        if len(names) > 1 or not isinstance(_example(keys), Hashable):
            raise EpiError(
                f"on={label!r} holds values of the types {listing(names)} in the {table}, so its "
                "keys cannot be matched. Make them all numbers or all text."
            )
        return f"{names[0]} objects"
    if keys.dtype.kind == "f":
        largest = np.asarray(keys.abs().max(), dtype=f"f{_item_size(keys)}")
        if np.spacing(largest) > 1:
            raise EpiError(
                f"on={label!r} holds floats in the {table} that are too large to keep all their "
                "digits, so different people may have become one. Read it as text or as Int64."
            )
    return _KINDS.get(inferred, f"{inferred} values")


def _item_size(keys: pd.Series) -> int:
    return int(getattr(keys.dtype, "itemsize", 8))


def _are_unique(keys: pd.Series) -> bool:
    """Keys are often in order, which is far quicker to see."""
    if keys.dtype.kind in "iu":
        numbers = keys.to_numpy()
        if (numbers[1:] > numbers[:-1]).all():
            return True
    return bool(keys.is_unique)


def _common_type(first: pd.Series, second: pd.Series) -> np.dtype[Any]:
    """Return a type that holds the keys of both tables exactly."""
    kinds = {first.dtype.kind, second.dtype.kind}
    if kinds == {"u"}:
        return np.dtype(np.uint64)
    if kinds <= set("iuf"):
        largest = max(int(first.abs().max()), int(second.max()), -int(second.min()))
        if "f" not in kinds and largest < 2**63:
            return np.dtype(np.int64)
        if largest <= 2**53:
            return np.dtype(np.float64)
    return np.dtype(object)


def _as_array(keys: pd.Series, dtype: np.dtype[Any]) -> Array:
    return np.asarray(keys.to_numpy(dtype=dtype))


def _as_arrow_text(keys: pd.Series) -> Any:
    return pa.array(keys, from_pandas=True).cast(pa.large_string())


def _example(keys: pd.Series) -> Any:
    return keys.dropna().iloc[:1].tolist()[0]
