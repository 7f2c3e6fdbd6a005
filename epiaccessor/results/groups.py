"""Find the groups of a result's rows: those that it declares, and those that the user added."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TypeVar

import numpy as np
import pandas as pd

from epiaccessor.results.declaration import E_VALUES, OPENING
from epiaccessor.results.record import Record

SAVED_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")
_Pandas = TypeVar("_Pandas", pd.Series, pd.DataFrame)
_Origin = tuple[int, int, Hashable]  # a row's position, the size of its data, and its model


@dataclass(frozen=True)
class UnnamedLevel:
    """The key of a level of the index that has no name, such as `pd.concat` makes of a dict."""

    position: int

    def __str__(self) -> str:
        return f"Group {self.position + 1}" if self.position else "Group"


def with_index(result: pd.DataFrame) -> tuple[pd.DataFrame, list[Hashable]]:
    """Return the result with its index as columns, and the names of the index's named levels."""
    named: dict[Hashable, pd.Index] = {}
    unnamed: dict[Hashable, pd.Index] = {}
    for position, name in enumerate(result.index.names):
        values = result.index.get_level_values(position)
        if name is not None and name not in result.columns:
            named[name] = values
        elif name is None and values.dtype.kind not in "iuf":
            unnamed[UnnamedLevel(position)] = values
    bare = pd.DataFrame(result).reset_index(drop=True)  # pandas would copy `attrs` at every step
    if not (named or unnamed):
        return bare, []
    parts = [pd.DataFrame(named), bare, pd.DataFrame(unnamed)]
    parts_with_columns = [part for part in parts if len(part.columns)]
    return pd.concat(parts_with_columns or parts, axis=1), list(named)


def in_one_piece(stacked: _Pandas) -> _Pandas:
    """Copy a frame or a column, so that taking a few of its rows is quick.

    `pd.concat` leaves text in one piece for each part, and each `take` would join all the pieces.
    """
    backwards = np.arange(len(stacked))[::-1]  # Taking the rows in their order would copy nothing.
    return stacked.take(backwards).take(backwards)


def assign(records: Sequence[Record], frame: pd.DataFrame, index_levels: list[Hashable]) -> None:
    """Give each record its `by` columns, the index's named levels, and any of the user's labels."""
    by: set[str] = set()
    reserved = set(E_VALUES)
    for record in records:
        by.update(record.call.by)
        reserved.update(record.call.reserved_names)

    keys: list[Hashable] = []
    from_index: list[Hashable] = []
    added_by_user: list[Hashable] = []
    for name in frame:
        if str(name) in by:
            keys.append(name)
        elif name in reserved or SAVED_INDEX.fullmatch(str(name)):
            continue
        elif name in index_levels:
            keys.append(name)
            from_index.append(name)
        else:
            added_by_user.append(name)
    keys += _users_labels(records, frame, keys, added_by_user)

    columns = {key: in_one_piece(frame[key]) for key in keys}
    for record in records:
        record.groups = {}
        for key in keys:
            if key not in record.call.columns:
                record.groups[key] = columns[key].take(record.positions)
        if from_index:
            record.call = replace(record.call, by=(*map(str, from_index), *record.call.by))


def _users_labels(
    records: Sequence[Record], frame: pd.DataFrame, keys: list[Hashable], candidates: list[Hashable]
) -> list[Hashable]:
    """Choose, among the columns that the user added, those that label groups of rows.

    A column counts as a label in two cases. It may tell apart rows that would otherwise look
    alike. Or it may precede `outcome` in stacked results of different people, as after
    `groupby().apply()`. Neither case can arise in the result of one call.
    """
    if not candidates:
        return []
    before_outcome = []
    if len({record.call.people for record in records}) > 1:
        before_outcome = list(takewhile(lambda name: name != "outcome", frame))
    repeats = _repeated_comparisons(records)

    labels: list[Hashable] = []
    for name in candidates:
        if name not in before_outcome and not repeats:
            continue
        if not _could_be_a_label(frame[name]):
            continue
        if name in before_outcome or _tells_apart(frame[[*keys, *labels, name]], repeats):
            labels.append(name)
    return labels


def _could_be_a_label(column: pd.Series) -> bool:
    """Whether a column holds neither fractions nor a result's declarations."""
    if column.dtype.kind == "f":
        numbers = column.to_numpy(np.float64, na_value=np.nan)  # Arrow's floats have no %.
        numbers = numbers[~np.isnan(numbers)]
        return bool(np.all(np.isfinite(numbers) & (numbers == np.floor(numbers))))
    return not any(str(cell).startswith(OPENING) for cell in column.dropna().head(1))


def _repeated_comparisons(records: Sequence[Record]) -> list[list[_Origin]]:
    """Find the comparisons that several rows make, with the origin of each of those rows."""
    by_comparison: dict[Hashable, list[_Origin]] = defaultdict(list)
    for record in records:
        call = record.call
        model = call.analysis.name, *call.settings.items(), *call.covariates.values()
        keys = [record.columns[name] for name in (*call.keys, "variant") if name in record.columns]
        for position, *comparison in zip(record.positions, *keys, strict=True):
            by_comparison[tuple(map(str, comparison))].append((position, call.people, model))
    return [origins for origins in by_comparison.values() if len(origins) > 1]


def _tells_apart(labels: pd.DataFrame, repeats: list[list[_Origin]]) -> bool:
    """Whether the last column tells apart repeats that share a model or differ in their people."""
    texts = [list(map(str, row)) for row in labels.to_numpy(object)]
    # Gather the rows that look alike in every column but the last.
    alike: dict[Hashable, set[tuple[str, int, Hashable]]] = defaultdict(set)
    for comparison, origins in enumerate(repeats):
        for position, people, model in origins:
            *other_labels, last_label = texts[position]
            alike[comparison, *other_labels].add((last_label, people, model))

    for rows in alike.values():
        last_labels, data_sizes, models = map(set, zip(*rows, strict=True))
        differ_in_people = len(data_sizes) > 1
        share_a_model = len(rows) > len(models)
        if len(last_labels) > 1 and (differ_in_people or share_a_model):
            return True
    return False
