"""`at=`: the times of follow-up at which risks are estimated."""

import datetime
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, cast

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.inputs.values.spelling import spell

DAYS_IN_A_YEAR = 365.25
YEAR = pd.Timedelta(days=DAYS_IN_A_YEAR)
Time = float | datetime.timedelta | np.timedelta64 | str
Times = Time | Iterable[Time] | None


def holds_timedeltas(column: pd.Series) -> bool:
    kind = column.dtype.kind
    return kind == "m" or pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64")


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
        with suppress(ValueError):
            time = pd.Timedelta(given)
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
    return float(time)
