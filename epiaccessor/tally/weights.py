"""Check a column of frequencies."""

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.numbers import holds_numbers
from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError
from epiaccessor.tally.dtypes import plain
from epiaccessor.tally.model import WeightsSeen

_LARGE = 50


def people_of(frame: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, Floats | None]:
    """The rows that stand for somebody, in a frame without flags or `attrs`, and their weights."""
    frame = pd.DataFrame(frame, copy=False)
    if request.roles.weights is None:
        return frame, None
    weights = _read_weights(plain(frame[request.roles.weights]))
    if weights.all():
        return frame, weights
    rows = np.flatnonzero(weights)
    return frame.loc[:, request.roles.columns].copy().take(rows), weights[rows]


def _read_weights(column: pd.Series) -> Floats:
    name = f"weights={column.name!r}"
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if column.isna().any():
        raise EpiError(
            f"{name} is missing in {column.isna().sum():,} row(s). "
            "Fill in those counts, or drop the rows."
        )
    if len(column) and not holds_numbers(column):
        raise EpiError(
            f"{name} must hold numbers of people, not values such as "
            f"{column.iloc[:1].tolist()[0]!r}. Convert it with pd.to_numeric."
        )

    weights = column.to_numpy(dtype=np.float64)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise EpiError(
            f"{name} holds {weights[bad][0]:g}, but a number of people cannot be negative or "
            "infinite. Correct or drop those rows."
        )
    if (bad := weights != np.floor(weights)).any():
        raise EpiError(
            f"{name} holds the fractional value {weights[bad][0]}, but takes whole-number "
            "frequencies only. Survey and propensity weights need another variance: use a "
            "survey package for them."
        )
    limits.check_people(weights.sum())
    return weights


def look_at(weights: Floats | None) -> WeightsSeen:
    """Look at up to about a thousand weights, from all over the frame."""
    if weights is None:
        return WeightsSeen()
    sample = weights[:: 1 + len(weights) // 1000]
    return WeightsSeen(len(weights), len(sample), len(np.unique(sample[sample >= _LARGE])))
