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
    for name in _shared_columns(frame):
        left = frame[f"{name}_x"]
        right = frame[f"{name}_y"]
        if name == "note":
            notes = list(map(_joined_notes, left.tolist(), right.tolist()))
            frame = frame.assign(note_x=notes)
        elif not left.equals(right):
            continue
        frame = frame.drop(columns=f"{name}_y").rename(columns={f"{name}_x": name})
    return frame


def _shared_columns(frame: pd.DataFrame) -> list[str]:
    """List the names that occur with both endings, and never without one."""
    shared = []
    for column in frame.columns.tolist():
        if not isinstance(column, str):
            continue
        name = column.removesuffix("_x")
        if name not in frame and f"{name}_y" in frame:
            shared.append(name)
    return shared


def _joined_notes(left: object, right: object) -> str:
    return SEPARATOR.join(text for text in (left, right) if isinstance(text, str))


def check_same_people(records: Sequence[Record], frame: pd.DataFrame, caller: str) -> None:
    """Refuse a row that merges results of different people, since it has only one set of counts."""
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
        if any(estimates.estimator.from_counts for estimates in record.estimates):
            is_of_others |= _contradicts_its_counts(record)
        else:  # Nothing but the sizes of the frames can then show whose the counts are.
            is_of_others |= (largest_frame != smallest_frame)[record.positions]
        is_merged = n_results[record.positions] > 1
        if (is_of_others & is_merged).any():
            raise EpiError(
                f"{caller} found results of different people merged into one row, which has only "
                "one set of counts. Stack them with pd.concat, or name them with combine."
            )


def _has_other_counts(record: Record, frame: pd.DataFrame) -> Mask:
    """Mark the rows in which the same counts stand again, with an ending and with other values."""
    counts = []
    for arm in record.estimates[0].estimator.arms:
        counts += [name for name in (arm.cases, arm.size) if name in frame]
    differs = np.zeros(len(record), dtype=bool)
    if not counts:
        return differs
    for column in map(str, frame.columns):
        if not column.startswith(counts[0]):
            continue
        ending = column.removeprefix(counts[0])
        if not ending or not all(name + ending in frame for name in counts):
            continue
        for name in counts:
            other = pd.to_numeric(frame[name + ending], errors="coerce")
            other_counts = other.to_numpy(np.float64, na_value=np.nan)[record.positions]
            differs |= abs(other_counts - record.numbers(name)) > 0
    return differs


def _contradicts_its_counts(record: Record) -> Mask:
    """Mark the rows in which a crude estimate is not the one that the counts give."""
    differs = np.zeros(len(record), dtype=bool)
    for estimates in record.estimates:
        if estimates.estimator.from_counts:
            with np.errstate(all="ignore"):
                counted = standard_errors.from_counts(record, estimates.estimator)
                differs |= standard_errors.differs(estimates.estimate.value, counted.value)
    return differs
