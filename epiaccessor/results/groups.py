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
_Origin = tuple[int, int, Hashable]  # a row's position, its call's people, and its model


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
    return pd.concat([part for part in parts if len(part.columns)] or parts, axis=1), list(named)


def in_one_piece(stacked: _Pandas) -> _Pandas:
    """Copy a frame or a column, so that taking a few of its rows is quick.

    `pd.concat` leaves text in one piece for each part, and each `take` would join all the pieces.
    """
    backwards = np.arange(len(stacked))[::-1]  # Taking the rows in their order would copy nothing.
    return stacked.take(backwards).take(backwards)


def assign(records: Sequence[Record], frame: pd.DataFrame, index_levels: list[Hashable]) -> None:
    """Give each record its `by` columns, the index's named levels, and any of the user's labels.

    A column that the user added counts as a label in two cases. It may tell apart rows that would
    otherwise look alike. Or it may precede `outcome` in stacked results of different people, as
    after `groupby().apply()`. Neither case can arise in the result of one call.
    """
    by = {name for record in records for name in record.call.by}
    ours = {name for record in records for name in record.call.reserved_names}.union(E_VALUES)
    others = [x for x in frame if str(x) in by or not (x in ours or SAVED_INDEX.fullmatch(str(x)))]
    indexed = [name for name in others if name in index_levels and str(name) not in by]
    keys = [name for name in others if str(name) in by or name in indexed]
    is_of_many = len({record.call.people for record in records}) > 1
    before_outcome = list(takewhile(lambda name: name != "outcome", frame)) if is_of_many else []
    candidates = [name for name in others if name not in keys]
    repeats = _repeated_comparisons(records) if candidates else []
    for name in candidates:
        if not (name in before_outcome or repeats) or not _could_be_a_label(frame[name]):
            continue
        if name in before_outcome or _tells_apart(frame[[*keys, name]], repeats):
            keys.append(name)
    columns = {key: in_one_piece(frame[key]) for key in keys}
    for record in records:
        own = [key for key in keys if key not in record.call.columns]
        record.groups = {key: columns[key].take(record.positions) for key in own}
        if indexed:
            record.call = replace(record.call, by=(*map(str, indexed), *record.call.by))


def _could_be_a_label(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        numbers = column.to_numpy(np.float64, na_value=np.nan)  # Arrow's floats have no %.
        numbers = numbers[~np.isnan(numbers)]
        return bool(np.all(np.isfinite(numbers) & (numbers == np.floor(numbers))))
    return not any(str(cell).startswith(OPENING) for cell in column.dropna().head(1))


def _repeated_comparisons(records: Sequence[Record]) -> list[list[_Origin]]:
    """Find the comparisons that several rows make, with the origin of each of those rows."""
    found: dict[Hashable, list[_Origin]] = defaultdict(list)
    for record in records:
        call, columns = record.call, record.columns
        model = call.analysis.name, *call.settings.items(), *call.covariates.values()
        keys = [columns[name] for name in (*call.keys, "variant") if name in columns]
        for position, *comparison in zip(record.positions, *keys, strict=True):
            found[tuple(map(str, comparison))].append((position, call.people, model))
    return [origins for origins in found.values() if origins[1:]]


def _tells_apart(labels: pd.DataFrame, repeats: list[list[_Origin]]) -> bool:
    """Whether the last column tells apart repeats that share a model or differ in their people."""
    texts = [list(map(str, row)) for row in labels.to_numpy(object)]
    seen: dict[Hashable, set[tuple[str, int, Hashable]]] = defaultdict(set)
    for comparison, origins in enumerate(repeats):
        for position, people, model in origins:
            seen[comparison, *texts[position][:-1]].add((texts[position][-1], people, model))
    counts = (
        (len(rows), *(len(set(x)) for x in zip(*rows, strict=True))) for rows in seen.values()
    )
    return any(names > 1 and (people > 1 or n > models) for n, names, people, models in counts)
