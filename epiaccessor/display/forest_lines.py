"""What a forest plot says, line by line, before anything is drawn."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from epiaccessor.display import numbers
from epiaccessor.display.outline import Entry, Outline, outline
from epiaccessor.display.rows import Model, Row, Shown
from epiaccessor.measures import AF_POPULATION, EFFICACY, FRACTIONS, MH

_WRAP = 42


@dataclass
class Line:
    label: str = ""
    heading: bool = False
    counts: tuple[str, str] = ("", "")
    shown: Shown | None = None  # none on a line with only text
    figures: str = ""
    share: float = math.nan  # a stratum's part of the weight
    is_diamond: bool = False
    gap: float = 0  # the space above, in lines
    indent: int = 0


class Forest(NamedTuple):
    title: str  # what all lines share
    arms: tuple[str, str]
    lines: list[Line]
    captions: list[str]
    counted: str  # "cases/total"


def lay_out(every: Sequence[Row], methods: Collection[str] | None, max_rows: int) -> Forest:
    rows = _strongest(every, max_rows)
    plan = outline(rows, every)
    checks = [
        each for each in plan.estimates if each.is_check and not math.isnan(each.interval.value)
    ]
    for entry in plan.entries:
        entry.estimates = {k: v for k, v in entry.estimates.items() if _is_drawn(v, methods)}

    arms = plan.arms or ("Exposed", "Unexposed")
    if all(row.is_trend for row in every):
        arms = "", ""
    elif all(row.is_interaction for row in every):
        arms = "Group", "Reference"
    exposure, lines = plan.exposure, _lines(plan, bool(plan.arms))
    # One comparison in several groups: its name goes on top, and theirs take its place.
    is_one = len({row.label for row in every}) == 1 and len(plan.sections) > 1
    if is_one and not any(entry.heading for entry in plan.entries):
        exposure = every[0].name("exposure") if plan.arms else every[0].label
        for section, entries in plan.sections.items():
            for entry in entries:
                entry.label = section
        lines = _lines(plan._replace(sections={"": plan.entries}), False)
    outcome = f"Outcome: {plan.outcome}" * bool(plan.outcome)
    title = [outcome, plan.group, f"Exposure: {exposure}" * bool(exposure)]

    captions = [numbers.left_out(rows)]
    captions += ["The counts are unweighted."] * any(row.text("weighted_by") for row in rows)
    if len(rows) < len(every):
        kept = "with their heaviest strata" if rows[0].text("estimate") else "by p-value"
        captions.append(f"Showing {len(rows)} of {len(every):,} rows: the strongest, {kept}.")
    if methods is None and (agreeing := sum(not each.row.check_differs for each in checks)):
        where = "" if agreeing == len(checks) else " wherever it is not drawn"
        captions.append(f"Checked against Poisson regression, which agrees{where}.")
    return Forest(
        "\n".join(filter(None, title)),
        arms,
        lines,
        list(filter(None, captions)),
        numbers.kind_of_counts(rows[0])[0],
    )


def legend_label(model: Model) -> str:
    return "Crude" if model.is_plain else f"{model.method.name}, {model.allowances}"


def _is_drawn(shown: Shown, methods: Collection[str] | None) -> bool:
    model, row = shown.model, shown.row
    if model.measure is AF_POPULATION or model.measure is not row.measures[0]:
        return False
    if methods is None or row.text("stratum"):
        return not shown.is_check or row.check_differs
    return model.method.key in methods or ("crude" in methods and model.is_plain)


def _lines(plan: Outline, arms_are_named: bool) -> list[Line]:
    name_level = len({each.model.level for each in plan.estimates}) > 1
    lines: list[Line] = []
    for section, entries in plan.sections.items():
        headed: dict[str, list[Entry]] = defaultdict(list)
        for entry in (entry for entry in entries if entry.estimates):
            headed[entry.heading].append(entry)
        for heading, own in headed.items():
            is_under_overall = own[0].row.subgroup and "" in headed
            if title := " · ".join(filter(None, [section * (not is_under_overall), heading])):
                parts = [Line(part, heading=True) for part in _wrap(title)]
                parts[0].gap, parts[0].figures = (
                    0.6 if section or not is_under_overall else 0.3,
                    _test(own[0]),
                )
                lines += parts
            previous: list[Line] = []
            for entry in own:
                is_short = arms_are_named and not (entry.heading or entry.is_pooled)
                new = _lines_of(
                    entry, entry.row.name("exposure") if is_short else entry.label, name_level
                )
                if previous and not entry.heading and max(len(previous), len(new)) > 1:
                    new[0].gap = 0.5
                for line in new:
                    line.indent = bool(title)
                lines += (previous := new)
            if own[-1].row.whole:
                lines += _scales(own[-1])
    if lines:
        lines[0].gap = 0
    return lines


def _test(entry: Entry) -> str:
    """For a heading over subgroups."""
    found = (each.row.number("p_interaction") for each in entry.estimates.values())
    texts = [numbers.p_value(p) or "–" for p in found] if entry.row.subgroup else []
    return f"p for interaction: {', '.join(texts)}" * bool(texts)


def _scales(entry: Entry) -> list[Line]:
    """Under the joint groups of an interaction."""
    wholes = [each.row.whole.estimates for each in entry.estimates.values() if each.row.whole]
    return [
        Line(
            x.model.measure.short * (i == 0),
            figures=numbers.estimate(x.interval, x.model.measure),
            indent=1,
        )
        for scale in zip(*wholes, strict=True)
        for i, x in enumerate(scale)
    ]


def _lines_of(entry: Entry, label: str, name_level: bool) -> list[Line]:
    lines = []
    for model, shown in entry.estimates.items():
        prefix = "Efficacy " if model.measure is EFFICACY else "AF " * (model.measure in FRACTIONS)
        figures = prefix + numbers.estimate(shown.interval, model.measure)
        figures += f", {model.level}" * name_level
        shown = shown._replace(model=model)  # a trend takes the marker of its levels
        is_diamond = entry.is_pooled and (model.method is MH or entry.row.in_subgroups)
        lines.append(Line(shown=shown, figures=figures, share=entry.share, is_diamond=is_diamond))
    if entry.has_own_counts:
        exposed, unexposed = (numbers.counts(entry.row, x, False) for x in ("exposed", "unexposed"))
        lines[0].counts = exposed, unexposed
        lines[0].gap = 0.25 * (entry.is_pooled and entry.is_stratified)
    if entry.remark:
        lines.append(Line(figures=entry.remark))
    for place, part in enumerate(_wrap(label)):
        if place == len(lines):
            lines.append(Line())
        lines[place].label = part
    return lines


def _wrap(text: str) -> list[str]:
    """After the exposure's name, if that leaves its levels whole."""
    name, colon, levels = text.partition(": ")
    if len(text) > _WRAP > max(len(name), len(levels)):
        return [name + colon.strip(), levels]
    return textwrap.wrap(text, _WRAP) or [""]


def _strongest(rows: Sequence[Row], most: int) -> list[Row]:
    """At most so many rows, in their own order: those with the smallest p-values.

    A comparison's strata stay together, unless one comparison alone is too long. It then keeps its
    summary rows and its heaviest strata. Subgroups are never parted.
    """
    if len(rows) <= most:
        return list(rows)
    units: dict[Hashable, list[int]] = defaultdict(list)
    for position, row in enumerate(rows):
        units[row.group, row.comparison].append(position)

    def smallest_p(unit: list[int]) -> float:
        pooled = [i for i in unit if rows[i].main.model.method is MH]
        pooled = pooled or [i for i in unit if not rows[i].subgroup]
        return min(_p_value(rows[i].main) for i in pooled or unit)

    def lightness(position: int) -> float:
        weight = rows[position].number("weight")
        return -math.inf if math.isnan(weight) else -weight

    kept: list[int] = []
    for unit in sorted(units.values(), key=smallest_p):
        if kept and len(kept) + len(unit) > most:
            break
        kept += unit if rows[unit[0]].in_subgroups else sorted(unit, key=lightness)[:most]
    return [rows[position] for position in sorted(kept)]


def _p_value(shown: Shown) -> float:
    """An estimate that has no test gets the p-value that its interval implies."""
    if not math.isnan(shown.p):
        return shown.p
    _, low, high = shown.interval
    if shown.model.measure.scale == "ratio":
        low, high = (math.log(x) if x > 0 else -math.inf for x in (low, high))
    if not 0 < high - low < math.inf:
        return 0.05 if shown.excludes_null else math.inf
    z = NormalDist().inv_cdf((1 + shown.row.number("confidence")) / 2)
    return math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))
