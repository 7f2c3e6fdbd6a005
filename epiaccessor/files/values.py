"""Give each column of cells its type. Only a column's distinct values are looked at."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array
from epiaccessor.coding.levels import as_text
from epiaccessor.errors import warn

# Missing in a column that otherwise holds only numbers or booleans. Among words, these are words.
_NO_NUMBER = {"", ".", "na", "n/a", "nan", "null", "<na>", "#n/a", "#null!", "#div/0!", "#value!"}
_LEADING_ZERO = re.compile(r"0\d+")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    finite = rf"({whole}([{decimal}]\d+)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(rf"[-+−]?({finite}|[Ii]nf)", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# A column's values, a line each, when all are blank or numbers as programs write them.
_PLAIN = re.compile(r"(?:(?:-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][-+]?\d+)?)?\n)*+", re.ASCII)


def typed_columns(
    columns: Mapping[str, Array], decimal: str | None, sep: str | None
) -> dict[str, pd.Series]:
    factorized = {name: pd.factorize(cells) for name, cells in columns.items()}
    values = {
        name: [_trimmed(cell) for cell in distinct] for name, (_, distinct) in factorized.items()
    }
    fits = {name: _fitting_marks(own) for name, own in values.items()}
    certain = {marks for marks in fits.values() if len(marks) == 1}

    typed = {}
    for name, own in values.items():
        mark = decimal or _choose_mark(name, own, fits[name], certain, sep)
        distinct = _convert(own, mark if mark and mark in fits[name] else None)
        typed[name] = distinct.iloc[factorized[name][0]].reset_index(drop=True)
    return typed


def _trimmed(cell: Any) -> Any:
    return (
        cell.replace("\xa0", " ").replace("\u202f", " ").strip() if isinstance(cell, str) else cell
    )


def _is_plain(values: Sequence[Any]) -> bool:
    """One pass of one pattern settles most columns of measurements and identifiers."""
    if set(map(type, values)) != {str}:
        return False
    text = "\n".join(values) + "\n"
    return text.count("\n") == len(values) and bool(_PLAIN.fullmatch(text))


def _is_absent(value: Any) -> bool:
    return isinstance(value, str) and value.casefold() in _NO_NUMBER


def _fitting_marks(values: Sequence[Any]) -> str:
    """The decimal marks under which every value is a number."""
    marks = ".,"
    if _is_plain(values):
        return marks if all(_NUMBER[","].fullmatch(v) for v in values if "." in v) else "."
    for value in values:
        if isinstance(value, str) and not _is_absent(value):
            # Codes such as 007, and numbers too long to hold exactly, stay text.
            is_code = _LEADING_ZERO.fullmatch(value) or (
                value.isdigit() and int(value[:20]) > 2**53
            )
            marks = "" if is_code else "".join(m for m in marks if _NUMBER[m].fullmatch(value))
        elif not isinstance(value, str | int | float):
            marks = ""
        if not marks:
            break
    return marks


def _choose_mark(
    name: str, values: Sequence[Any], fits: str, certain: set[str], sep: str | None
) -> str | None:
    if len(fits) < 2:
        # In a comma-separated file with decimal points, "1,2" is a list of answers.
        return None if fits == "," == sep and "." in certain else fits
    example = next(
        (v for v in values if isinstance(v, str) and ("." in v or "," in v) and v != "."), None
    )
    if example is None:
        return "."
    # 1.234 or 1,234: only the file's other columns, or its separator, can say which it is.
    if len(certain) == 1:
        return next(iter(certain))
    if not certain and "." in example and sep != ";":
        return "."
    warn(
        f"Column {name!r} was left as text: {example!r} could have a decimal mark or a thousands "
        "separator. Say which mark is the decimal one with decimal=."
    )
    return None


def _convert(values: Sequence[Any], mark: str | None) -> pd.Series:
    if mark == "." and _is_plain(values):
        return _whole_if_possible(pd.Series([float(value or "nan") for value in values]))
    present = [value for value in values if not _is_absent(value)]

    def with_nulls(convert: Any, dtype: Any = None) -> pd.Series:
        return pd.Series([None if _is_absent(v) else convert(v) for v in values], dtype=dtype)

    if present and all(str(value).casefold() in ("true", "false") for value in present):
        dtype = bool if len(present) == len(values) else "boolean"
        return with_nulls(lambda value: str(value).casefold() == "true", dtype)
    if present and all(isinstance(value, datetime.date) for value in present):
        return with_nulls(pd.Timestamp)
    if mark and (present or set(values) == {""}):
        return _whole_if_possible(with_nulls(lambda value: _parse(value, mark), np.float64))
    return pd.Series([(v if isinstance(v, str) else as_text(v)) or np.nan for v in values])


def _whole_if_possible(numbers: pd.Series) -> pd.Series:
    is_whole = ((numbers % 1 == 0) & (numbers.abs() <= 2**53)).all()
    return numbers.astype(np.int64) if is_whole else numbers


def _parse(value: str | float, mark: str) -> float:
    if not isinstance(value, str):
        return float(value)
    digits = re.sub(r"[ '’.]" if mark == "," else r"[ '’,]", "", value)
    return float(digits.replace(",", ".").replace("−", "-"))
