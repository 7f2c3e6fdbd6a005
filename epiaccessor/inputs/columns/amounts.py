"""Read the columns that hold an amount for each row: frequencies, weights and follow-up."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.times import YEAR, as_duration, holds_timedeltas
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.numbers import NumberColumn, read_numbers


def people_of(frame: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, Floats | None]:
    """Return the rows with a frequency above 0, without flags or `attrs`, and the frequencies."""
    if type(frame) is not pd.DataFrame or frame.attrs or not frame.flags.allows_duplicate_labels:
        frame = pd.DataFrame(frame, copy=False)
    if request.roles.weights is None:
        return frame, None
    weights = read_frequencies(frame, request)
    if weights.all():
        return frame, weights
    rows = np.flatnonzero(weights)
    return only_rows(frame, rows, request), weights[rows]


def only_rows(frame: pd.DataFrame, rows: Ints, request: Request) -> pd.DataFrame:
    """Take the rows, copying only the columns that are read."""
    return frame.loc[:, request.roles.columns_read].take(rows)


def read_weights(name: str, column: pd.Series, request: Request, if_missing: str) -> NumberColumn:
    """Read frequencies or survey weights. `if_missing` ends the error for a missing one."""
    weights, findings = read_numbers(name, column, request.codebook.of_key(column.name))
    if n_missing := np.isnan(weights).sum():
        labels = f", where it holds {listing(findings.labels)}" if findings.labels else ""
        raise EpiError(f"{name} is missing in {n_missing:,} row(s){labels}. {if_missing}.")
    _check_amounts(name, weights, "Correct those rows")
    return NumberColumn(weights, findings)


def read_time(frame: pd.DataFrame, request: Request, people: Floats | None) -> NumberColumn:
    """Read follow-up, with NaN where it is missing. Timedeltas are read as years."""
    label = request.roles.time
    name, column, entry = f"time={label!r}", frame[label], request.codebook.of_key(label)
    if column.dtype.kind == "M":
        raise EpiError(f"{name} holds dates. Give the length of follow-up: end - start.")
    if holds_timedeltas(column):
        column = in_units(column, YEAR, entry.na_values)
        entry = entry._replace(na_values=(), codes_of_others=())
    elif column.dtype == object and pd.api.types.infer_dtype(column) == "time":
        raise EpiError(
            f"{name} holds times of day. If they are lengths of follow-up, give the column a "
            "format for durations, such as [h]:mm in Excel or DTIME in SPSS, or give numbers."
        )
    time = read_numbers(name, column, entry, people)
    advice = f"Correct those rows, or name a code for missing in na_values={{{label!r}: CODE}}"
    _check_amounts(name, time.values, advice)
    return time


def in_units(durations: pd.Series, unit: pd.Timedelta, codes: tuple[Hashable, ...]) -> pd.Series:
    """Turn timedeltas into numbers, with NaN for the `codes` that mean missing."""
    durations = plain(durations).astype("timedelta64[us]")
    is_code = durations.isin(_as_timedeltas(durations.name, codes))
    return durations.mask(is_code) / unit


def declared_unit(frame: Any, request: Request) -> str:
    """Name the unit in which follow-up is read, if its column's type settles that."""
    if (label := request.roles.time) is None:
        return ""
    column = frame[label]
    is_timed = (
        holds_timedeltas(column) if isinstance(column, pd.Series) else column.dtype.kind == "m"
    )
    return "years" if is_timed else ""


def _as_timedeltas(label: Hashable, codes: tuple[Hashable, ...]) -> list[pd.Timedelta]:
    """Refuse a bare number, which could be in any unit."""
    durations = [x for x in map(as_duration, map(str, codes)) if x is not None]
    if len(durations) == len(codes):
        return durations
    raise EpiError(
        f"na_values= gives {listing(codes)} for {label!r}, which holds timedeltas. Give each code "
        "with its unit, such as '999 days'."
    )


def _check_amounts(name: str, amounts: Floats, advice: str) -> None:
    if (bad := np.isinf(amounts) | (amounts < 0)).any():
        raise EpiError(
            f"{name} holds {amounts[bad][0]:g}, but such an amount cannot be negative or "
            f"infinite. {advice}."
        )


def read_frequencies(frame: pd.DataFrame, request: Request) -> Floats:
    label = request.roles.weights
    name = f"weights={label!r}"
    advice = "Fill in those counts, or drop the rows"
    weights = read_weights(name, frame[label], request, advice).values
    if (bad := weights != np.floor(weights)).any():
        raise EpiError(
            f"{name} holds the fractional value {weights[bad][0]}, but takes whole-number "
            "frequencies only. Survey and propensity weights need another variance. For a "
            f"survey's, {request.advice_on_survey_weights()}. For propensity weights, leave out "
            "weights= and let propensity_weighted fit them."
        )
    limits.check_people(weights.sum())
    return weights
