"""Find the columns, and levels of the index, that say which group each row of a result is of."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from epiaccessor import measures
from epiaccessor.display.rows import Row, Unnamed

_SAVED_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")
# Common words, which are a result's own columns only beside another.
_OURS_BESIDE: dict[Hashable, str] = {
    "weight": "estimate",
    **dict.fromkeys(measures.SUBGROUP_NAMES, "p_interaction"),
    **dict.fromkeys(measures.MODIFIER_NAMES, "reri"),
}


def with_index(result: pd.DataFrame) -> pd.DataFrame:
    """The result with its index as columns, as `groupby().apply()` leaves its keys there."""
    first: dict[Hashable, pd.Index] = {}
    last: dict[Hashable, pd.Index] = {}
    for position, name in enumerate(result.index.names):
        values = result.index.get_level_values(position)
        if name is not None and name not in result.columns:
            first[name] = values
        elif name is None and values.dtype.kind not in "iuf":
            last[Unnamed(position)] = values
    parts = [pd.DataFrame(first), result.reset_index(drop=True), pd.DataFrame(last)]
    return pd.concat([part for part in parts if len(part.columns)] or parts, axis=1)


def assign(rows: Sequence[Row], frame: pd.DataFrame) -> None:
    """Groups are the columns before `outcome`, and any later ones that tell equal rows apart."""
    columns: list[Hashable] = list(frame.columns)
    foreign = [x for x in columns if not _is_ours(x, columns)]
    by = [name for name in foreign if columns.index(name) < columns.index("outcome")]
    # Stacked results each have their own groups, and pandas puts the later ones' columns last.
    for name in foreign:
        if name not in by and _tells_apart(rows, by, name, frame[name]):
            by.append(name)

    filled = [tuple(key for key in by if row.text(key)) for row in rows]
    crossings = sorted(set(filled) - {()}, key=lambda keys: (-len(keys), filled.index(keys)))
    totals = _totals(rows, filled)
    previous = crossings[0] if crossings else tuple(by)
    for row, own in zip(rows, filled, strict=True):
        if own:  # with the columns that it is crossed with elsewhere, in which it is missing
            row.groups = previous = next(keys for keys in crossings if set(own) <= set(keys))
        elif row not in totals:
            row.groups = previous


def _is_ours(name: Hashable, columns: Sequence[Hashable]) -> bool:
    """A `by` column may have the name of a column that only other calls give."""
    if _SAVED_INDEX.fullmatch(str(name)) or name in measures.NAMES:
        return True
    is_ours = name in measures.COLUMNS or _OURS_BESIDE.get(name) in set(columns) - {None}
    return is_ours and columns.index(name) > columns.index("outcome")


def _tells_apart(
    rows: Sequence[Row], by: Sequence[Hashable], name: Hashable, column: pd.Series
) -> bool:
    if column.dtype.kind == "f" and not (column.dropna() % 1 == 0).all():
        return False
    filled = [row for row in rows if row.text(name)]
    if by and filled and not any(row.text(key) for row in filled for key in by):
        return True  # the groups of another result
    keys = [*by, *measures.NAMES, *measures.MODIFIER_NAMES * (name not in measures.MODIFIER_NAMES)]
    if isinstance(name, Unnamed):  # the keys of a concat often just name its models
        keys += measures.SETTINGS
    identities = [
        (*map(row.text, keys), row.detail, row.measures * isinstance(name, Unnamed)) for row in rows
    ]
    return len(set(zip(identities, (row.text(name) for row in rows), strict=True))) > len(
        set(identities)
    )


def _totals(rows: Sequence[Row], filled: Sequence[tuple[Hashable, ...]]) -> set[Row]:
    """Among the rows with no group, those that hold everyone, and not the missing group."""
    if all(filled) or not any(filled):
        return set()
    parts: dict[Hashable, dict[Hashable, dict[Hashable, list[float]]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for row, own in zip(rows, filled, strict=True):
        counts = row.counts
        parts[row.comparison, row.detail][own][tuple(map(row.text, own)) or tuple(counts)] = counts

    def is_total(row: Row) -> bool:
        own, counts = (
            parts[row.comparison, row.detail],
            np.array(row.counts),
        )
        rests = [np.zeros(4), *own[()].values()]
        groups = [np.array([*each.values()]) for keys, each in own.items() if keys]
        # Equal groups can add up to the missing one by design.
        uneven = [x for x in groups if len(x) == 1 or (x != x[0]).any()]
        return not groups or any(
            np.allclose(x.sum(axis=0) + rest, counts, 1e-12, 0) for x in uneven for rest in rests
        )

    return {row for row, own in zip(rows, filled, strict=True) if not own and is_total(row)}
