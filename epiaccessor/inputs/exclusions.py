"""Read the reasons for leaving people out, and find the people who lack a value."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Mask
from epiaccessor.errors import EpiError, n_people
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.levels import read_levels
from epiaccessor.inputs.columns.codes import coded, not_plain
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.numbers import NotNumbersError, read_numbers
from epiaccessor.inputs.model_frame.exposures import people_by_code
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.limits import MAX_LEVELS

_EXAMPLE = '{"Under 18": df["age"] < 18}'


def read_reasons(frame: pd.DataFrame, reasons: object) -> dict[str, pd.Series]:
    """Return each reason's text, with its mask as booleans that may be missing."""
    if reasons is None:
        return {}
    if not isinstance(reasons, Mapping):
        raise EpiError(f"exclude takes a dict of reasons and their masks, such as {_EXAMPLE}.")
    masks = {}
    for reason, given in reasons.items():
        text = as_text(reason)
        if not text or text in masks:
            raise EpiError(f"exclude needs different words for each reason, and has {reason!r}.")
        if callable(given):
            given = given(frame)
        masks[text] = _mask(text, given, frame.index)
    return masks


def _mask(reason: str, given: Any, index: pd.Index) -> pd.Series:
    if isinstance(given, pd.Series):
        if not given.index.equals(index):
            raise EpiError(
                f"The mask for {reason!r} has another index than the frame, so it may mark other "
                "people. Make it from this very frame, after any sorting or filtering."
            )
        mask = plain(given)
    else:
        values = np.asarray(given)
        if values.shape != (len(index),):
            raise EpiError(
                f"The mask for {reason!r} must have a True or False for each of the frame's "
                f"{len(index):,} rows, as in {_EXAMPLE}."
            )
        mask = pd.Series(values)

    known = mask.dropna()
    if len(known) and pd.api.types.infer_dtype(known.astype(object)) != "boolean":
        raise EpiError(
            f"The mask for {reason!r} holds {known.tolist()[0]!r}, and must hold True and False. "
            "Compare it with the value that marks the people to leave out, as with == 1."
        )
    return mask.astype(object).astype("boolean")


def among_those_left(reason: str, mask: pd.Series, is_left: Mask) -> Mask:
    """Mark the people whom a reason removes. It must be known for everyone who is still left."""
    n_unknown = int(np.sum(mask.isna().to_numpy() & is_left))
    if n_unknown:
        raise EpiError(
            f"The mask for {reason!r} is missing for {n_people(n_unknown)}, who can be neither "
            "kept nor left out. Exclude them by an earlier reason, such as mask.isna(), or keep "
            "them with mask.fillna(False)."
        )
    return np.asarray(mask.to_numpy(dtype=bool, na_value=False) & is_left)


def lacking(column: pd.Series, is_left: Mask, people: Floats, request: Request) -> Mask:
    """Mark the people who are still left and whose value is missing."""
    label = column.name
    rows = np.flatnonzero(is_left)
    is_lacking = np.zeros(len(column), dtype=bool)
    try:
        is_missing, labels = _missing(plain(column).take(rows), label, people[rows], request)
    except (TypeError, NotImplementedError):
        raise EpiError(not_plain("incomplete", label)) from None
    notices.labels_set_aside({label: labels}, "If one is a real answer, give it another label.")
    is_lacking[rows] = is_missing
    return is_lacking


def _missing(
    column: pd.Series, label: Hashable, people: Floats, request: Request
) -> tuple[Mask, Mapping[str, int]]:
    """Mark the missing values, and count the people with each word that was taken as missing."""
    entry = request.codebook.of(label)
    if column.dtype.kind in "bmM" and not entry.na_values:
        return column.isna().to_numpy(), {}
    if column.dtype.kind in "iuf" or column.nunique() > MAX_LEVELS:
        try:
            numbers, findings = read_numbers(f"incomplete={label!r}", column, entry, people)
            return np.isnan(numbers), findings.labels
        except NotNumbersError:
            pass  # The column holds labels.

    found = coded(column, len(column))
    assert found is not None
    codes, values = found
    levels = read_levels(values, entry)
    is_answer = np.zeros(len(values.seen) + 1, dtype=bool)  # The last place is for the nulls.
    for level in levels.held:
        is_answer[list(level.values)] = True
    return ~is_answer[codes], levels.people_set_aside(people_by_code(codes, people))
