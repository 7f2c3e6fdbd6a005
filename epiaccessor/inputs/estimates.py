"""Read and check a table of another program's estimates."""

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Mask
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.values.spelling import as_text

REQUIRED = ("exposure", "estimate", "low", "high")
OPTIONAL = ("outcome", "level", "reference", "p_value", "adjusted_for")
_NUMBERS = ("estimate", "low", "high", "p_value")


def read_estimates(frame: object, is_ratio: bool) -> pd.DataFrame:
    """Return every required and optional column, as floats or as text. A blank is NaN or ""."""
    if not isinstance(frame, pd.DataFrame):
        raise EpiError(f"from_estimates takes a DataFrame with the columns {listing(REQUIRED)}.")
    lacking = [name for name in REQUIRED if name not in frame]
    if lacking:
        raise EpiError(
            f"from_estimates needs the columns {listing(REQUIRED)}, and the frame lacks "
            f"{listing(lacking)}. Rename its columns, and reset an index that holds the exposures."
        )
    if not frame.columns.is_unique:
        raise EpiError("from_estimates found duplicated columns. Rename or drop the others.")
    if frame.empty:
        raise EpiError("from_estimates found no rows in the frame. Check any filter before it.")

    columns: dict[str, object] = {}
    for name in *REQUIRED, *OPTIONAL:
        if name in _NUMBERS:
            columns[name] = _numbers(frame, name)
        elif name in frame:
            columns[name] = [_text(cell) for cell in frame[name].tolist()]
        else:
            columns[name] = ""
    estimates = pd.DataFrame(columns)
    _check_labels(estimates)
    _check_figures(estimates, is_ratio)
    return estimates


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    if name not in frame:
        return np.full(len(frame), np.nan)
    try:
        return np.asarray(pd.to_numeric(plain(frame[name])).to_numpy(np.float64, na_value=np.nan))
    except (TypeError, ValueError):
        raise EpiError(f"from_estimates found text in {name!r}. Give only numbers there.") from None


def _text(cell: object) -> str:
    if isinstance(cell, list | tuple | np.ndarray):  # as the covariates may be
        return ", ".join(map(as_text, cell))
    if pd.isna(cell) is True:
        return ""
    return as_text(cell)


def _check_labels(estimates: pd.DataFrame) -> None:
    if (estimates["exposure"] == "").any():
        raise EpiError("from_estimates found a row with no exposure. Name each row's.")
    has_level = (estimates["level"] != "").to_numpy()
    has_reference = (estimates["reference"] != "").to_numpy()
    problem = "names only one of its level and its reference. Give both, or neither"
    _refuse(estimates, has_level != has_reference, problem)


def _check_figures(estimates: pd.DataFrame, is_ratio: bool) -> None:
    value, low, high, p = estimates[list(_NUMBERS)].to_numpy().T
    _refuse(estimates, np.isnan(low) != np.isnan(high), "has only one limit. Give both, or neither")
    _refuse(estimates, np.isnan(value) & ~np.isnan(low), "has limits, but no estimate")
    _refuse(
        estimates,
        (value < low) | (value > high),
        "has limits that do not enclose its estimate. Check that low and high are not swapped, and "
        "that all three are on one scale: a log ratio and its limits each need np.exp",
    )
    if is_ratio:
        _refuse(
            estimates,
            (value < 0) | (low < 0),
            "is negative, which no ratio can be. Take np.exp of a log ratio and its limits, or "
            "give scale='difference'",
        )
    _refuse(estimates, (p < 0) | (p > 1), "has a p_value that is not between 0 and 1")


def _refuse(estimates: pd.DataFrame, is_wrong: Mask, problem: str) -> None:
    if not is_wrong.any():
        return
    row = estimates.iloc[int(is_wrong.argmax())]
    figures = f"{row['estimate']:.4g} ({row['low']:.4g} to {row['high']:.4g})"
    raise EpiError(f"The row for {row['exposure']!r}, which is {figures}, {problem}.")
