"""An interaction's row, opened out into its joint groups against those who have neither."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from epiaccessor.display.rows import Row, is_plain_yes_no
from epiaccessor.measures import (
    COUNTS,
    JOINT_COUNTS,
    JOINT_GROUPS,
    JOINT_RATIOS,
    POISSON,
    RISK_RATIO,
    with_limits,
)


def opened(rows: Sequence[Row]) -> list[Row]:
    """Tables and plots show each joint group as the level of one exposure."""
    return [part for row in rows for part in (_groups(row) if row.is_interaction else [row])]


def names(row: Row) -> list[str]:
    """Of the four groups."""
    exposure, modifier = row.name("exposure"), row.name("modifier")
    others = [row.value(x, "modifier") for x in ("modifier_reference", "modifier_level")]
    if row.is_yes_no and is_plain_yes_no(*reversed(others)):
        return ["Neither", f"{exposure} only", f"{modifier} only", "Both"]
    return [f"{exposure}: {x}, {modifier}: {y}" for y in others for x in reversed(row.arms)]


def _groups(row: Row) -> list[Row]:
    reference, *levels = names(row)
    parts = []
    for level, group, ratio in zip(levels, JOINT_GROUPS[1:], JOINT_RATIOS, strict=True):
        counts = map(row.number, (f"cases_{group}", f"n_{group}", *JOINT_COUNTS[:2]))
        cells: dict[Any, Any] = {
            **row.cells,
            **dict(zip(COUNTS, counts, strict=True)),
            **dict(zip(with_limits(RISK_RATIO.columns[POISSON]), row.interval(ratio), strict=True)),
            **{"exposure": f"{row.name('exposure')} and {row.name('modifier')}", "modifier": ""},
            **{
                "risk_exposed": row.number(f"risk_{group}"),
                "risk_unexposed": row.number("risk_neither"),
            },
            **{"level": level, "reference": reference, "p_value": math.nan, "q_value": math.nan},
        }
        parts.append(
            replace(row, cells=cells, measures=(RISK_RATIO,), has_other_levels=True, whole=row)
        )
    return parts
