"""Make the sparse columns of the codes, under their names and in their order."""

from collections.abc import Hashable, Iterable
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints, Mask
from epiaccessor.errors import EpiError
from epiaccessor.inputs.values.spelling import as_text


def names_of(codes: Iterable[Hashable], prefix: str) -> dict[str, Hashable]:
    """Return the code of each column's name. Numbers come first, by size, and then text."""
    code_of: dict[str, Hashable] = {}
    for code in sorted(codes, key=_place):
        name = prefix + (code if isinstance(code, str) else as_text(code))
        if name in code_of:
            raise EpiError(
                f"The codes {code_of[name]!r} and {code!r} would both make the column {name!r}. "
                "Give the codes one type, for example with astype(str)."
            )
        code_of[name] = code
    return code_of


def _place(code: Any) -> tuple[bool, Any]:
    if isinstance(code, Number):
        return False, code
    return True, str(code)


class Columns:
    """Makes the columns of some people. For those who are marked, every value is missing."""

    def __init__(self, is_missing: Mask) -> None:
        self._n_people = len(is_missing)
        self._missing = np.flatnonzero(is_missing).astype(np.int32)

    def held_by(self, people: Ints) -> Any:
        """Return the column of a code that these people have, whose rows are in order."""
        if not len(self._missing):
            return self._sparse(np.ones(len(people), dtype=bool), people, False)
        # A sparse boolean cannot be missing, so these columns hold 1, 0 and NaN.
        places = np.searchsorted(self._missing, people)
        rows = np.insert(self._missing, places, people)
        values = np.insert(np.full(len(self._missing), np.nan), places, 1)
        return self._sparse(values, rows, 0.0)

    def _sparse(self, values: Any, rows: Ints, absent: Any) -> Any:
        array: Any = pd.arrays.SparseArray
        if hasattr(array, "from_indices"):
            return array.from_indices(values, rows, self._n_people, fill_value=absent)
        # Earlier versions of pandas take an index, whose class they do not export.
        index = type(array([False]).sp_index)(self._n_people, rows)
        return array(values, sparse_index=index, dtype=pd.SparseDtype(values.dtype, absent))
