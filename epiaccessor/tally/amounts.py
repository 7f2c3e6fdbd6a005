"""Read the columns that hold an amount for each row: frequencies, weights and follow-up."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.numbers import holds_numbers
from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Floats, Ints
from epiaccessor.errors import EpiError
from epiaccessor.tally.dtypes import plain
from epiaccessor.tally.model import WeightsSeen

_LARGE = 50
_YEAR = pd.Timedelta(days=365.25)


def people_of(frame: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, Floats | None]:
    """The rows that stand for somebody, in a frame without flags or `attrs`, and their weights."""
    if type(frame) is not pd.DataFrame or frame.attrs or not frame.flags.allows_duplicate_labels:
        frame = pd.DataFrame(frame, copy=False)
    if request.roles.weights is None:
        return frame, None
    weights = _read_frequencies(frame, request.roles.weights)
    if weights.all():
        return frame, weights
    rows = np.flatnonzero(weights)
    return only_rows(frame, rows, request), weights[rows]


def only_rows(frame: pd.DataFrame, rows: Ints, request: Request) -> pd.DataFrame:
    """The columns without a role are not copied."""
    return frame.loc[:, request.roles.columns].take(rows)


def read_amounts(name: str, column: pd.Series, if_missing: str = "") -> Floats:
    """Finite numbers, 0 or more. With advice for them, missing values are an error, and not NaN."""
    column = plain(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    missing = column.isna().to_numpy()
    amounts = np.full(len(column), np.nan)
    known = column[~missing] if missing.any() else column
    if len(known) and not holds_numbers(known):
        raise EpiError(
            f"{name} must hold numbers, not values such as {known.iloc[:1].tolist()[0]!r}. "
            "Convert it with pd.to_numeric."
        )
    if len(known):
        amounts[~missing] = known.to_numpy(dtype=np.float64)
    if if_missing and (n_missing := np.isnan(amounts).sum()):
        raise EpiError(f"{name} is missing in {n_missing:,} row(s). {if_missing}.")
    if (bad := np.isinf(amounts) | (amounts < 0)).any():
        raise EpiError(
            f"{name} holds {amounts[bad][0]:g}, but such an amount cannot be negative or "
            "infinite. Correct those rows."
        )
    return amounts


def read_time(frame: pd.DataFrame, label: Hashable) -> Floats:
    """NaN where it is missing. Timedeltas are read as years."""
    column = frame[label]
    if column.dtype.kind == "M":
        raise EpiError(f"time={label!r} holds dates. Give the length of follow-up: end - start.")
    if pd.api.types.infer_dtype(column) in ("timedelta", "timedelta64") or column.dtype.kind == "m":
        column = pd.to_timedelta(column).astype("timedelta64[us]") / _YEAR
    return read_amounts(f"time={label!r}", column)


def _read_frequencies(frame: pd.DataFrame, label: Hashable) -> Floats:
    name = f"weights={label!r}"
    weights = read_amounts(name, frame[label], "Fill in those counts, or drop the rows")
    if (bad := weights != np.floor(weights)).any():
        raise EpiError(
            f"{name} holds the fractional value {weights[bad][0]}, but takes whole-number "
            "frequencies only. Survey and propensity weights need another variance: use "
            f"survey=Survey({label!r}) in poisson_regression or standardized."
        )
    limits.check_people(weights.sum())
    return weights


def look_at(weights: Floats | None) -> WeightsSeen:
    """Look at up to about a thousand weights, from all over the frame."""
    if weights is None:
        return WeightsSeen()
    sample = weights[:: 1 + len(weights) // 1000]
    return WeightsSeen(len(weights), len(sample), len(np.unique(sample[sample >= _LARGE])))
