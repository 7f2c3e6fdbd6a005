"""Give each column of cells its type. Only a column's distinct values are looked at."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.arrays import Floats, Mask
from epiaccessor.errors import warn
from epiaccessor.files.cells import Cells
from epiaccessor.values.spelling import stray_codes
from epiaccessor.values.words import SPREADSHEET_ERRORS

_EMPTY = pa.array(["", *SPREADSHEET_ERRORS])
# Missing in a column that otherwise holds only numbers or booleans. Among words, these are words.
_NO_NUMBER = pa.concat_arrays([_EMPTY, pa.array([".", "na", "n/a", "nan", "null", "<na>"])])
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
_GROUPING = " '’\xa0\u202f"


def _number_pattern(decimal: str, thousands: str) -> str:
    """With no leading zero: 007 and 01.1 are codes."""
    whole = rf"(0|[1-9]\d*|[1-9]\d{{0,2}}([{thousands}{_GROUPING}]\d{{3}})+)"
    finite = rf"({whole}([{decimal}]\d+)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return rf"^[-+−]?({finite}|[Ii]nf(inity)?)$"


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def typed(columns: Mapping[str, Cells], decimal: str | None, sep: str | None) -> pd.DataFrame:
    values = {name: Distinct(cells) for name, cells in columns.items()}
    certain = {own.marks for own in values.values() if len(own.marks) == 1}
    frame = {}
    for name, own in values.items():
        mark = decimal or _choose_mark(name, own, certain, sep)
        frame[name] = own.convert(mark).array.take(columns[name].codes)
    return pd.DataFrame(frame, copy=False)


class Distinct:
    """A column's distinct values, and the decimal marks under which they are all numbers."""

    def __init__(self, cells: Cells) -> None:
        self.texts, self.stored = cells.texts, cells.stored
        self.absent = _among(self.texts, _NO_NUMBER)
        self.is_typed = ~self.absent  # as opposed to a number that a workbook holds as one
        if self.stored is not None:
            self.is_typed &= np.array([type(x) not in (int, float) for x in self.stored], bool)
        self.typed = self.texts.filter(pa.array(self.is_typed))
        if not pc.all(pc.string_is_ascii(self.typed), min_count=0).as_py():
            self.typed = pa.array([x.translate(_FULL_WIDTH) for x in self.typed.to_pylist()])
        self.marks = "".join(mark for mark, form in _NUMBER.items() if _all(self.typed, form))

    def numbers(self, mark: str) -> Floats:
        digits = self.typed
        if not _all(digits, r"^[-\d.]*$" if mark == "." else r"^[-\d]*$"):
            digits = pc.replace_substring_regex(digits, f"[{_GROUPING}{'.,'.strip(mark)}]", "")
            digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "−", "-")
        numbers = np.full(len(self.texts), np.nan)
        numbers[self.is_typed] = digits.cast(pa.float64()).to_numpy()
        if self.stored is not None:
            held = ~(self.absent | self.is_typed)
            numbers[held] = self.texts.filter(pa.array(held)).cast(pa.float64()).to_numpy()
        return numbers

    def convert(self, mark: str | None) -> pd.Series:
        present = self.texts.filter(pa.array(~self.absent))
        if len(present) and _all(present, "^(?i:true|false)$"):
            truth = pd.Series(_among(self.texts, pa.array(["true"])))
            return truth.astype("boolean").mask(self.absent) if self.absent.any() else truth
        stored = () if self.stored is None else self.stored[~self.absent]
        if len(stored) and all(isinstance(value, datetime.date) for value in stored):
            return pd.to_datetime(pd.Series(self.stored).mask(self.absent))
        empty = _among(self.texts, _EMPTY)
        if mark and mark in self.marks and (len(present) or empty.all()):
            numbers = self.numbers(mark)
            if self._loses_nothing(numbers):
                is_whole = (abs(numbers) <= 2**53).all() and (numbers % 1 == 0).all()
                return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
        text: pd.Series = self.texts.to_pandas()
        return text.mask(empty)

    def _loses_nothing(self, numbers: Floats) -> bool:
        """Long identifiers would lose digits, and the codes 250.1 and 250.10 would become one."""
        huge = self.texts.filter(pa.array(abs(numbers) >= 2**53))
        if len(huge) and pc.any(pc.match_substring_regex(huge, r"^[-+]?\d+$|^\d+[eE]\d+$")).as_py():
            return False
        known = np.sort(numbers[~self.absent])
        twice = set(known[1:][known[1:] == known[:-1]].tolist()) - {0}  # -0.0 comes of rounding
        if twice and len(known) < 20:  # 1 and 1.0 are one in a 0/1 column
            held = {int(x) if x.is_integer() else x for x in known.tolist()}
            return held - stray_codes(held) <= {0, 1}
        return not twice


def _choose_mark(name: str, own: Distinct, certain: set[str], sep: str | None) -> str | None:
    if len(own.marks) < 2:
        # In a comma-separated file with decimal points, "1,2" is a list of answers.
        return None if own.marks == "," == sep and "." in certain else own.marks
    marked = own.typed.filter(pc.match_substring_regex(own.typed, "[.,]"))
    if not len(marked):
        return "."
    # 1.234 or 1,234: only the file's other columns, or its separator, can say which it is.
    if len(certain) == 1:
        return next(iter(certain))
    if not certain and "." in marked[0].as_py() and sep != ";":
        return "."
    warn(
        f"Column {name!r} was left as text: {marked[0].as_py()!r} could have a decimal mark or a "
        "thousands separator. Say which mark is the decimal one with decimal=."
    )
    return None


def _among(texts: Any, words: Any) -> Mask:
    return np.array(pc.is_in(pc.ascii_lower(texts), words), dtype=bool)


def _all(texts: Any, pattern: str) -> bool:
    """The first few values usually settle a no."""
    parts = (texts[:50], texts[50:]) if len(texts) > 50 else (texts,)
    return all(pc.all(pc.match_substring_regex(x, pattern), min_count=0).as_py() for x in parts)
