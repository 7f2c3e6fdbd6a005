"""What a forest plot says, line by line, before anything is drawn."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

from epiaccessor.coding.spelling import spell
from epiaccessor.display import numbers
from epiaccessor.display.measures import CRUDE, EFFICACY, METHOD_NAMES, p_and_q
from epiaccessor.display.rows import Interval, Row

MAX_ROWS = 50
_WRAP = 42


@dataclass
class Line:
    label: str = ""
    heading: bool = False
    counts: tuple[str, str] = ("", "")
    method: str = ""  # none on a line with only text
    interval: Interval = Interval(math.nan, math.nan, math.nan)  # noqa: RUF009
    figures: str = ""
    share: float | None = None  # a stratum's part of the weight
    pooled: bool = False
    gap: float = 0  # the space above, in lines
    indent: int = 0


def strongest(rows: Sequence[Row]) -> list[Row]:
    """At most `MAX_ROWS` rows, in their own order: those with the smallest p-values.

    A comparison's strata stay together, unless one comparison alone is too long. It then keeps its
    summary rows and its heaviest strata.
    """
    if len(rows) <= MAX_ROWS:
        return list(rows)
    units: dict[Hashable, list[int]] = defaultdict(list)
    for position, row in enumerate(rows):
        units[(row.group, row.outcome, row.label) if row.text("estimate") else position].append(
            position
        )

    def strength(unit: list[int]) -> float:
        pooled = [i for i in unit if rows[i].text("estimate") == "mantel-haenszel"]
        return max(_strength(rows[i]) for i in pooled or unit)

    def lightness(position: int) -> float:
        weight = rows[position].number("weight")
        return -math.inf if math.isnan(weight) else -weight

    kept: list[int] = []
    for unit in sorted(units.values(), key=strength, reverse=True):
        if kept and len(kept) + len(unit) > MAX_ROWS:
            break
        kept += sorted(unit, key=lightness)[:MAX_ROWS]
    return [rows[position] for position in sorted(kept)]


def lay_out(shown: Sequence[Row], every: Sequence[Row]) -> list[Line]:
    name_outcome = len({row.outcome for row in every}) > 1
    name_level = len({numbers.level(row) for row in shown}) > 1

    def heading(row: Row) -> str:
        parts = [row.group, f"Outcome: {row.outcome}" if name_outcome else ""]
        return " · ".join(filter(None, [*parts, row.label if row.text("estimate") else ""]))

    weights: dict[str, float] = defaultdict(float)
    for row in every:
        if row.text("estimate") == "stratum":
            weights[heading(row)] += row.number("weight")
    sections: dict[str, list[Row]] = defaultdict(list)
    for row in shown:
        sections[heading(row)].append(row)

    lines: list[Line] = []
    for title, rows in sections.items():
        if title:
            lines += [Line(part, heading=True) for part in _wrap(title)]
            lines[-len(_wrap(title))].gap = 0.6
        own: list[Line] = []
        for row in rows:
            previous, own = own, _lines_of(row, weights[title], name_level)
            if previous and max(len(previous), len(own)) > 1:
                own[0].gap = 0.5
            for line in own:
                line.indent = bool(title)
            lines += own
    lines[0].gap = 0
    return lines


def _lines_of(row: Row, total_weight: float, name_level: bool) -> list[Line]:
    kind = row.text("estimate")
    prefix = "Efficacy " if row.measure is EFFICACY else ""
    lines = [
        Line(
            method=method,
            interval=row.on_axis(method),
            figures=prefix + numbers.estimate(interval, row.measure),
        )
        for method, interval in row.estimates.items()
    ]
    first = lines[0]
    if name_level:
        for line in lines:
            line.figures += f", {numbers.level(row)}"
    if not kind or first.method == CRUDE:
        first.counts = (
            numbers.counts(row, "exposed", False),
            numbers.counts(row, "unexposed", False),
        )

    label = row.label
    if kind == "stratum":
        label = row.text("stratum")
        if spell(label).number is not None:
            label = f"Stratum {label}"
        first.share = row.number("weight") / total_weight if total_weight > 0 else 0
    elif kind:
        label, first.pooled = METHOD_NAMES[first.method], True
    for place, part in enumerate(_wrap(label)):
        if place == len(lines):
            lines.append(Line())
        lines[place].label = part
    first.gap = 0.25 if kind == "crude" else 0
    return lines


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(text, _WRAP) or [""]


def _strength(row: Row) -> float:
    """Minus the p-value. A row that has no test gets the one that its interval implies."""
    method = row.main_method
    if not math.isnan(p := row.number(p_and_q(method)[0])):
        return -p
    _, low, high = row.estimates[method]
    if row.measure.is_ratio:
        low, high = (math.log(x) if x > 0 else -math.inf for x in (low, high))
    if not math.isfinite(high - low):
        return -0.05 if low > 0 or high < 0 else -math.inf
    z = NormalDist().inv_cdf((1 + row.number("confidence")) / 2)
    return -math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))
