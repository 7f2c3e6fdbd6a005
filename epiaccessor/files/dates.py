"""Turn the numbers of Stata, SPSS and SAS into dates and durations, as their formats say."""

import datetime
import re
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Floats
from epiaccessor.errors import warn

_DAY = 86_400  # seconds
_FIRST, _LAST = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


class Kind(Enum):
    DATE = auto()
    DATE_AND_TIME = auto()
    DURATION = auto()
    TIME_OR_DURATION = auto()  # It is a time of day if no value lies outside one day.
    TIME_OR_DATE = auto()


class Format(NamedTuple):
    pattern: str  # of the display format
    kind: Kind
    seconds: float = 1  # in one unit of the stored number
    periods_a_year: int = 0  # if the number counts weeks, months, quarters or half-years


_STATA = [
    Format(r"%-?t?d.*", Kind.DATE, _DAY),
    Format(
        r"%-?t[cC](?:HH|Hh|hH|hh)(?::MM|:SS|\.s+|_?[aApP]\.?[mM]\.?)*", Kind.TIME_OR_DATE, 0.001
    ),
    Format(r"%-?t[cC].*", Kind.DATE_AND_TIME, 0.001),
    Format(r"%-?tw.*", Kind.DATE, periods_a_year=52),
    Format(r"%-?tm.*", Kind.DATE, periods_a_year=12),
    Format(r"%-?tq.*", Kind.DATE, periods_a_year=4),
    Format(r"%-?th.*", Kind.DATE, periods_a_year=2),
]
_WIDTH = r"\d*\.?\d*"
_SPSS = [
    Format(rf"(?:[AEJS]?DATE|QYR|MOYR|WKYR){_WIDTH}", Kind.DATE),
    Format(rf"(?:DATETIME|YMDHMS){_WIDTH}", Kind.DATE_AND_TIME),
    Format(rf"[DM]TIME{_WIDTH}", Kind.DURATION),
    Format(rf"TIME{_WIDTH}", Kind.TIME_OR_DURATION),
]
_SAS = [
    Format(
        r"(?i)(?:DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN"
        r"|(?:WEEK|WORD)DAT[EX]|WEEK[UVW]|WEEKDAY|DOWNAME|MONNAME|JULDAY|DAY|MONTH|QTRR?|YEAR"
        rf"|(?:[BE]|IS)8601DA|NLDATE[A-Z]*|EURDF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO){_WIDTH}",
        Kind.DATE,
        _DAY,
    ),
    Format(
        r"(?i)(?:DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|EURDFDT"
        rf"|(?:[BE]|IS)8601D[NTXZ]|NLDATM[A-Z]*){_WIDTH}",
        Kind.DATE_AND_TIME,
    ),
    Format(rf"(?i)(?:TIME|TIMEAMPM|HHMM|(?:[BE]|IS)8601TM){_WIDTH}", Kind.TIME_OR_DURATION),
    Format(rf"(?i)TOD{_WIDTH}", Kind.TIME_OR_DATE),
    Format(rf"(?i)(?:HOUR|MMSS){_WIDTH}", Kind.DURATION),
]
# The formats of each kind of file, and the day from which its dates are counted.
_PROGRAMS = {
    "stata": (_STATA, "1960-01-01"),
    "spss": (_SPSS, "1582-10-14"),
    "portable": (_SPSS, "1582-10-14"),
    "sas": (_SAS, "1960-01-01"),
    "xport": (_SAS, "1960-01-01"),
}


@cache
def find_format(display_format: str, file_kind: str) -> Format | None:
    """Return how a display format counts time, or None if it shows plain numbers."""
    formats, _ = _PROGRAMS[file_kind]
    return next((x for x in formats if re.fullmatch(x.pattern, display_format)), None)


def converted(column: pd.Series, display_format: str, file_kind: str) -> pd.Series:
    """Return a column as dates, times of day or durations, if its format is one of those."""
    own = find_format(display_format, file_kind)
    if own is None:
        return column
    _, first_day = _PROGRAMS[file_kind]
    numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
    origin = np.datetime64(first_day)
    known = ~np.isnan(numbers)
    seconds = _seconds(numbers[known], own, origin)
    earliest, latest = (np.array([_FIRST, _LAST + 1]) - origin).astype(np.int64) * _DAY
    if (outside := ~((earliest <= seconds) & (seconds < latest))).any():
        warn(
            f"Column {column.name!r} has the format {display_format}, but was left as numbers, as "
            f"{numbers[known][outside][0]:.15g} is no date or time. It may be a code for missing."
        )
        return column

    elapsed = np.full(len(numbers), np.timedelta64("NaT", "us"))
    elapsed[known] = np.rint(seconds * 1e6).astype(np.int64)
    may_be_time = own.kind in (Kind.TIME_OR_DURATION, Kind.TIME_OR_DATE)
    values: Array = origin + elapsed
    if may_be_time and ((seconds >= 0) & (seconds < _DAY)).all():
        times = [datetime.datetime.time(moment) for moment in values[known].tolist()]
        values = _with_gaps(times, known)
    elif own.kind in (Kind.DURATION, Kind.TIME_OR_DURATION):
        values = elapsed
    elif own.kind is Kind.DATE:
        values = _with_gaps(values[known].astype("datetime64[D]").tolist(), known)
    return pd.Series(values, index=column.index)


def _seconds(numbers: Floats, own: Format, origin: np.datetime64) -> Floats:
    """Return the time since the origin. A period, such as a month, stands for its first day."""
    if not own.periods_a_year:
        return numbers * own.seconds
    years, periods = np.divmod(np.floor(numbers.clip(-1e9, 1e9)), own.periods_a_year)
    is_weekly = own.periods_a_year == 52
    months = 12 * years + (0 if is_weekly else periods * 12 // own.periods_a_year)
    starts = origin.astype("datetime64[M]") + months.astype(np.int64)
    days = (starts - origin).astype(np.int64) + (7 * periods if is_weekly else 0)
    return np.asarray(days * float(_DAY))


def _with_gaps(values: list[datetime.date] | list[datetime.time], known: Array) -> Array:
    column = np.full(len(known), np.nan, dtype=object)
    column[known] = values
    return column
