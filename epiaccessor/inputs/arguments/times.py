"""`at=`: the times of follow-up at which risks are estimated."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.inputs.values.single_precision import as_typed
from epiaccessor.inputs.values.spelling import spell

DAYS_IN_A_YEAR = 365.25
YEAR = pd.Timedelta(days=DAYS_IN_A_YEAR)
Time = float | datetime.timedelta | np.timedelta64 | str
Times = Time | Iterable[Time] | None

# Two digits with a space or a comma between them, unless the comma marks thousands.
_SPLIT_NUMBER = re.compile(r"\d(?:,(?!\d{3}\b)|,? +)\d")
_MONTHS_OR_MINUTES = re.compile(r"(?i)[^ht]*\d ?m(?![a-z])\D?.*")  # After hours, m is minutes.
_NO_LENGTH = "generic", "M", "Y"  # NumPy's units that have no fixed length
_UNITS = " For timedeltas a number is in years. Or give an unambiguous unit, as in '180 days'."


def holds_timedeltas(column: pd.Series) -> bool:
    if column.dtype.kind == "m" or str(column.dtype).startswith("month_day_nano_interval"):
        return True
    return pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64")


def read_times(given: Times, follow_up: pd.Series) -> list[float]:
    """Return the times in the unit of the follow-up, which for timedeltas is years."""
    given = given.item() if isinstance(given, np.ndarray) and not given.ndim else given
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    items = list(cast(Iterable[Time], [given] if is_one else given))
    if given is None or not items:
        raise EpiError(
            f"at= is required. Give one or more times, in the unit of time={follow_up.name!r}."
        )
    times = [_one_time(each, follow_up) for each in items]
    if len(set(times)) < len(times):
        raise EpiError(f"at={given!r:.60} names a time more than once. Name each once.")
    return times


def _one_time(given: Any, follow_up: pd.Series) -> float:
    time = given
    if isinstance(given, str) and (time := spell(given).number) is None:
        time = as_duration(given)
    if isinstance(given, np.timedelta64) and np.datetime_data(given.dtype)[0] in _NO_LENGTH:
        time = None
    if time is None:
        units = _UNITS if holds_timedeltas(follow_up) else ""
        raise EpiError(
            f"at={given!r:.60} must be a length of follow-up that can be read in only one way. "
            f"Give a number in the unit of time={follow_up.name!r}, with a decimal point and not a "
            f"comma.{units}"
        )
    if isinstance(time, datetime.timedelta | np.timedelta64):
        if not holds_timedeltas(follow_up):
            raise EpiError(
                f"at={given!r} has a unit, but time={follow_up.name!r} holds plain numbers. Give a "
                "number in that column's unit."
            )
        time = pd.Timedelta(time) / YEAR
    if not (is_number(time) and time >= 0):
        raise EpiError(
            f"at={given!r:.60} must be a length of follow-up, 0 or more, in the unit of "
            f"time={follow_up.name!r}."
        )
    return as_typed(float(time)) if isinstance(given, np.float32) else float(time)


def as_duration(text: str) -> pd.Timedelta | None:
    """Read a duration such as "180 days", or return None if it could be read in two ways.

    pandas would take "2,5" for 25 nanoseconds, "1,5 days" for 15 days, and "6m" for 6 minutes.
    """
    has_unit = re.search("[a-zA-Z:]", text) and not re.fullmatch(r"[\d.]+e[-+]?\d+", text)
    if not has_unit or _SPLIT_NUMBER.search(text) or _MONTHS_OR_MINUTES.fullmatch(text):
        return None
    try:
        duration = pd.Timedelta(text)
    except ValueError:
        return None
    return None if pd.isna(duration) else duration
