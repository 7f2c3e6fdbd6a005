"""Give each column of cells its type. Only a column's distinct values are looked at."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.arrays import Floats, Mask
from epiaccessor.errors import warn
from epiaccessor.files.cells import Cells
from epiaccessor.inputs.arguments.labels import attach_decimal
from epiaccessor.inputs.values import numerals
from epiaccessor.inputs.values.numerals import GROUPING
from epiaccessor.inputs.values.spelling import plain_text
from epiaccessor.inputs.values.words import SPREADSHEET_ERRORS

_EMPTY = pc.ascii_lower(pa.array(["", *SPREADSHEET_ERRORS]))
# These mean missing in a column of numbers or booleans. In a column of text, "NA" stays text.
_NO_NUMBER = pa.concat_arrays([_EMPTY, pa.array([".", "na", "n/a", "nan", "null", "<na>"])])
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
# With a leading zero, 007 and 01.1 are codes.
_NUMBER = {mark: numerals.pattern(mark, leading_zeros=False) for mark in ".,"}


def typed(columns: Mapping[str, Cells], decimal: str | None, sep: str | None) -> pd.DataFrame:
    values = {name: DistinctValues(cells) for name, cells in columns.items()}
    certain = {own.marks for own in values.values() if len(own.marks) == 1}
    marks = {name: decimal or _choose_mark(name, own, certain, sep) for name, own in values.items()}
    arrays = {k: own.convert(marks[k]).array.take(columns[k].codes) for k, own in values.items()}
    frame = pd.DataFrame(arrays, copy=False)
    # An analysis may later read a column of text as numbers, and needs the mark to read 1,200.
    if decimal or (certain == {","} and sep != ","):
        attach_decimal(frame, "." if decimal == "." else ",")
    elif "?" in marks.values() or (sep == ";" and not certain):
        attach_decimal(frame, "?")
    return frame


class DistinctValues:
    """A column's distinct values, and the decimal marks under which they are all numbers."""

    def __init__(self, cells: Cells) -> None:
        self.texts, self.stored = cells.texts, cells.stored
        self.absent = _among(self.texts, _NO_NUMBER)
        self.is_text = ~self.absent  # false for a number that a workbook stores as a number
        if self.stored is not None:
            self.is_text &= np.array([type(x) not in (int, float) for x in self.stored], bool)
        self.to_parse = self.texts.filter(pa.array(self.is_text))
        if not pc.all(pc.string_is_ascii(self.to_parse), min_count=0).as_py():
            self.to_parse = pa.array([x.translate(_FULL_WIDTH) for x in self.to_parse.to_pylist()])
        self.marks = "".join(mark for mark, form in _NUMBER.items() if _all(self.to_parse, form))

    def numbers(self, mark: str) -> Floats:
        digits = self.to_parse
        if not _all(digits, r"^[-\d.]*$" if mark == "." else r"^[-\d]*$"):
            digits = pc.replace_substring_regex(digits, f"[{GROUPING}{'.,'.strip(mark)}]", "")
            digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "−", "-")
        numbers = np.full(len(self.texts), np.nan)
        numbers[self.is_text] = digits.cast(pa.float64()).to_numpy()
        if self.stored is not None:
            held = ~(self.absent | self.is_text)
            numbers[held] = self.texts.filter(pa.array(held)).cast(pa.float64()).to_numpy()
        return numbers

    def convert(self, mark: str | None) -> pd.Series:
        present = self.texts.filter(pa.array(~self.absent))
        if len(present) and _all(present, "^(?i:true|false)$"):
            truth = pd.Series(_among(self.texts, pa.array(["true"])))
            return truth.astype("boolean").mask(self.absent) if self.absent.any() else truth
        stored = () if self.stored is None else self.stored[~self.absent]
        if len(stored) and all(isinstance(value, datetime.date) for value in stored):
            return _as_dates(pd.Series(self.stored).mask(self.absent))
        if _are_durations(stored):
            return pd.to_timedelta(pd.Series(self.stored).mask(self.absent).map(_as_duration))
        empty = _among(self.texts, _EMPTY)
        if mark and mark in self.marks and (len(present) or empty.all()):
            numbers = self.numbers(mark)
            if self._loses_nothing(numbers, mark):
                is_whole = (abs(numbers) <= 2**53).all() and (numbers % 1 == 0).all()
                return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
        text: pd.Series = self.texts.to_pandas()
        return text.mask(empty)

    def _loses_nothing(self, numbers: Floats, mark: str) -> bool:
        """Long identifiers would lose digits, and the codes 250.1 and 250.10 would become one."""
        huge = self.texts.filter(pa.array(abs(numbers) >= 2**53))
        if len(huge) and pc.any(pc.match_substring_regex(huge, r"^[-+]?\d+$|^\d+[eE]\d+$")).as_py():
            return False
        known = np.sort(numbers[~self.absent])
        repeated = np.unique(known[1:][known[1:] == known[:-1]])
        if not len(repeated) or mark == ",":  # no code has a decimal comma
            return True
        texts = self.texts.filter(pa.array(np.isin(numbers, repeated))).to_pylist()
        forms = {plain_text(numerals.as_python(x.translate(_FULL_WIDTH), mark)) for x in texts}
        return len(forms) == len(repeated)


def _as_dates(dates: pd.Series) -> pd.Series:
    try:
        return pd.to_datetime(dates)
    except pd.errors.OutOfBoundsDatetime:  # before pandas 3, for the 9999-12-31 that means "never"
        return pd.Series(np.array(dates.where(dates.notna(), None).tolist(), "datetime64[us]"))


def _are_durations(cells: Iterable[Any]) -> bool:
    """Among durations, a workbook may give those under a day as times of day."""
    kinds = set(map(type, cells))
    return datetime.timedelta in kinds and kinds <= {datetime.timedelta, datetime.time}


def _as_duration(cell: Any) -> Any:
    if isinstance(cell, datetime.time):
        return datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    return cell


def _choose_mark(name: str, own: DistinctValues, certain: set[str], sep: str | None) -> str | None:
    """Return the column's decimal mark; None if it holds no numbers, and "?" if both marks fit."""
    if len(own.marks) < 2:
        # In a comma-separated file with decimal points, "1,2" is a list of answers.
        return None if own.marks == "," == sep and "." in certain else own.marks
    marked = own.to_parse.filter(pc.match_substring_regex(own.to_parse, "[.,]"))
    if not len(marked):
        return "."
    # Only the file's other numbers, or its separator, can say what 1.234 or 1,234 means.
    example = marked[0].as_py()
    has_point = "." in example
    if len(certain) == 1 and not (has_point and sep == "," and "," in certain):
        return next(iter(certain))
    if not certain and has_point and sep != ";":
        return "."
    if not has_point and (own.numbers(",") >= 1000).any():  # beside 1200, 1,300 is not 1.3
        return "."
    if not certain and sep != ";":
        warn(
            f"In column {name!r}, {example!r} was read with a thousands separator. If that is a "
            "decimal comma, say so with decimal=','."
        )
        return "."
    warn(
        f"Column {name!r} was left as text: {example!r} could have a decimal mark or a "
        "thousands separator. Say which mark is the decimal one with decimal=."
    )
    return "?"


def _among(texts: Any, words: Any) -> Mask:
    return np.array(pc.is_in(pc.ascii_lower(texts), words), dtype=bool)


def _all(texts: Any, pattern: str) -> bool:
    """Whether all the texts match. The first 50 are tried first, as most failures show there."""
    parts = (texts[:50], texts[50:]) if len(texts) > 50 else (texts,)
    return all(pc.all(pc.match_substring_regex(x, pattern), min_count=0).as_py() for x in parts)
