"""Find the groups of a result's rows: those that it declares, and those that the user added."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from epiaccessor.results.declaration import E_VALUES, PREFIX
from epiaccessor.results.record import Record

SAVED_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")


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
    parts = [pd.DataFrame(named), result.reset_index(drop=True), pd.DataFrame(unnamed)]
    return pd.concat([part for part in parts if len(part.columns)] or parts, axis=1), list(named)


def assign(records: Sequence[Record], frame: pd.DataFrame, index_levels: list[Hashable]) -> None:
    """Give each record its `by` columns, the index's named levels, and any of the user's labels."""
    by = {name for record in records for name in record.call.by}
    ours = {name for record in records for name in record.call.columns}.union(E_VALUES)
    others = [x for x in frame if str(x) in by or not (x in ours or SAVED_INDEX.fullmatch(str(x)))]
    indexed = [name for name in others if name in index_levels and str(name) not in by]
    keys = [name for name in others if str(name) in by or name in indexed]
    for name in others:
        if name not in keys and _labels_results(name, keys, records, frame):
            keys.append(name)
    for record in records:
        own = [key for key in keys if key not in record.call.columns]
        record.groups = {key: frame[key].take(record.positions) for key in own}
        if indexed:
            record.call = replace(record.call, by=(*map(str, indexed), *record.call.by))


def _labels_results(
    name: Hashable, keys: Sequence[Hashable], records: Sequence[Record], frame: pd.DataFrame
) -> bool:
    """Whether a column of the user's says which of several stacked results each row is from.

    It does so if it tells apart rows that make the same comparison, either by the same model or in
    different people. It also does so if it precedes `outcome` in results of different people, as
    `groupby().apply()` leaves it. In the result of one call, no column can do either.
    """
    column = frame[name]
    if str(name).startswith(PREFIX) and column.astype(str).str.startswith('{"format"').any():
        return False
    if column.dtype.kind == "f" and not (column.dropna() % 1 == 0).all():
        return False
    is_first = "outcome" in list(frame)[list(frame).index(name) :]
    if is_first and len({record.call.people for record in records}) > 1:
        return True

    labels, groups = (frame[x].to_numpy(object).astype(str).tolist() for x in ([name], list(keys)))
    seen: dict[Hashable, set[tuple[int, Hashable, str]]] = defaultdict(set)
    for record in records:
        call, columns = record.call, record.columns
        model = call.analysis.name, *call.settings.items(), *call.covariates.values()
        own = [columns[x] for x in (*call.keys, "variant") if x in columns]
        for position, *comparison in zip(record.positions, *own, strict=True):
            key = *groups[position], *map(str, comparison)
            seen[key].add((call.people, model, labels[position][0]))
    for rows in seen.values():
        people, models, texts = map(set, zip(*rows, strict=True))
        if len(texts) > 1 and (len(people) > 1 or len(rows) > len(models)):
            return True
    return False
