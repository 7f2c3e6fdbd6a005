"""Read results that `merge` has put side by side, and refuse those of different people."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor.arrays import Mask
from epiaccessor.errors import EpiError
from epiaccessor.notes import SEPARATOR
from epiaccessor.results import standard_errors
from epiaccessor.results.record import Record


def without_endings(frame: pd.DataFrame) -> pd.DataFrame:
    """Undo the endings _x and _y that `merge` gives to the columns that two results share."""
    names = [name.removesuffix("_x") for name in frame.columns.tolist() if isinstance(name, str)]
    shared = [name for name in names if name not in frame and f"{name}_y" in frame]
    for name in shared:
        left = frame[f"{name}_x"]
        right = frame[f"{name}_y"]
        if name == "note":
            frame = frame.assign(note_x=list(map(_joined_notes, left.tolist(), right.tolist())))
        elif not left.equals(right):
            continue
        frame = frame.drop(columns=f"{name}_y").rename(columns={f"{name}_x": name})
    return frame


def _joined_notes(left: object, right: object) -> str:
    return SEPARATOR.join(text for text in (left, right) if isinstance(text, str))


def check_same_people(records: Sequence[Record], frame: pd.DataFrame, caller: str) -> None:
    """A row has one set of counts, so each result in it must be of the people whom those count."""
    declared = [record for record in records if record.call.people and record.estimates]
    if len(declared) < 2:
        return
    n_results = np.bincount(np.concatenate([record.positions for record in declared]))
    if n_results.max() < 2:
        return
    largest_frame = np.zeros(len(frame), dtype=np.int64)
    smallest_frame = np.full(len(frame), np.inf)
    for record in declared:
        np.maximum.at(largest_frame, record.positions, record.call.people)
        np.minimum.at(smallest_frame, record.positions, record.call.people)

    for record in declared:
        is_of_others = _has_other_counts(record, frame)
        if any(each.estimator.from_counts for each in record.estimates):
            is_of_others |= _contradicts_its_counts(record)
        else:  # Nothing but the sizes of the frames can then show whose the counts are.
            is_of_others |= (largest_frame != smallest_frame)[record.positions]
        if (is_of_others & (n_results[record.positions] > 1)).any():
            raise EpiError(
                f"{caller} found results of different people merged into one row, which has only "
                "one set of counts. Stack them with pd.concat, or name them with combine."
            )


def _has_other_counts(record: Record, frame: pd.DataFrame) -> Mask:
    """Mark the rows in which the same counts stand again, with an ending and with other values."""
    arms = record.estimates[0].estimator.arms
    counts = [name for arm in arms for name in (arm.cases, arm.size) if name in frame]
    differs = np.zeros(len(record), dtype=bool)
    for column in map(str, frame.columns if counts else ()):
        ending = column.removeprefix(counts[0])
        if ending in (column, "") or not all(name + ending in frame for name in counts):
            continue
        for name in counts:
            other = pd.to_numeric(frame[name + ending], errors="coerce")
            other_counts = other.to_numpy(np.float64, na_value=np.nan)[record.positions]
            differs |= abs(other_counts - record.numbers(name)) > 0
    return differs


def _contradicts_its_counts(record: Record) -> Mask:
    differs = np.zeros(len(record), dtype=bool)
    for each in record.estimates:
        if each.estimator.from_counts:
            with np.errstate(all="ignore"):
                counted = standard_errors.from_counts(record, each.estimator)
                differs |= standard_errors.differs(each.estimate.value, counted.value)
    return differs
