"""What a forest plot says, line by line, before anything is drawn."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from epiaccessor.reporting import numbers
from epiaccessor.reporting.outline import Entry, Outline, outline
from epiaccessor.reporting.rows import Row, RowEstimate, Specification
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import AF_EXPOSED, EFFICACY, MH

_WRAP = 42


@dataclass
class ForestLine:
    label: str = ""
    is_heading: bool = False
    counts: Sequence[str] = ("", "")
    estimate: RowEstimate | None = None  # None on a line that holds only text
    legend: str = ""  # the entry whose marker the estimate takes
    figures: str = ""
    share: float = math.nan  # a stratum's part of the weight
    is_diamond: bool = False
    gap: float = 0  # the space above, in lines
    indent: int = 0


class Forest(NamedTuple):
    title: str  # what all lines share
    arms: tuple[str, str]
    lines: list[ForestLine]
    captions: list[str]
    counted: str  # such as "cases/total"


def lay_out(every: Sequence[Row], methods: Collection[str] | None, max_rows: int) -> Forest:
    rows = _strongest(every, max_rows)
    plan = outline(rows, every)
    checks = [each for each in plan.estimates if each.estimator.is_cross_check and each.exists]
    for entry in plan.entries:
        entry.estimates = {k: x for k, x in entry.estimates.items() if _is_drawn(x, methods)}

    arms, kinds = plan.levels or ("Exposed", "Unexposed"), {row.kind for row in every}
    if kinds == {Kind.TREND}:
        arms = "", ""
    elif kinds == {Kind.INTERACTION}:
        arms = "Group", "Reference"
    exposure, lines = plan.exposure, _lines(plan, bool(plan.levels))
    # With one comparison in several groups, its name goes on top and the groups' take its place.
    is_one = len({row.label for row in every}) == 1 and len(plan.sections) > 1
    if is_one and not any(entry.heading for entry in plan.entries):
        exposure = every[0].name("exposure") if plan.levels else every[0].label
        for section, entries in plan.sections.items():
            for entry in entries:
                entry.label = section
        lines = _lines(plan._replace(sections={"": plan.entries}), False)
    outcome = plan.outcome and f"Outcome: {plan.outcome}"
    title = [outcome, plan.group, exposure and f"Exposure: {exposure}"]

    captions = [text] if (text := numbers.left_out(rows)) else []
    if any(row.weighted_by for row in rows):
        captions.append("The counts are unweighted.")
    if len(rows) < len(every):
        kept = "with their heaviest strata" if rows[0].kind in IN_STRATA else "by p-value"
        captions.append(f"Showing {len(rows)} of {len(every):,} rows: the strongest, {kept}.")
    if methods is None and (agreeing := sum(not each.row.check_differs for each in checks)):
        where = "" if agreeing == len(checks) else " wherever it is not drawn"
        captions.append(f"Checked against Poisson regression, which agrees{where}.")
    counted = numbers.kind_of_counts(rows[0])[0]
    return Forest("\n".join(filter(None, title)), arms, lines, captions, counted)


def legend_label(own: Specification) -> str:
    codes = own.codes_entered and f" ({own.codes_entered})"
    return f"{own.method.name}, {own.allowances}{codes}" if own.allowances else "Crude"


def _is_drawn(estimate: RowEstimate, methods: Collection[str] | None) -> bool:
    row = estimate.row
    if estimate.measure != row.primary_estimate.measure:
        return False
    if methods is None or row.kind is Kind.STRATUM:
        return not estimate.estimator.is_cross_check or row.check_differs
    is_crude = not estimate.specification.allowances
    return estimate.method.key in methods or ("crude" in methods and is_crude)


def _lines(plan: Outline, arms_are_named: bool) -> list[ForestLine]:
    names_level = len({each.specification.level for each in plan.estimates}) > 1
    lines: list[ForestLine] = []
    for section, entries in plan.sections.items():
        headed: dict[str, list[Entry]] = defaultdict(list)
        for entry in (entry for entry in entries if entry.estimates):
            headed[entry.heading].append(entry)
        for heading, own in headed.items():
            is_under_overall = own[0].row.kind is Kind.SUBGROUP and "" in headed
            title = heading if is_under_overall else " · ".join(filter(None, [section, heading]))
            if title:
                parts = [ForestLine(part, is_heading=True) for part in _wrap(title)]
                parts[0].gap = 0.6 if section or not is_under_overall else 0.3
                parts[0].figures = _interaction_test(own[0])
                lines += parts
            previous: list[ForestLine] = []
            for entry in own:
                is_short = (
                    arms_are_named and not entry.heading and entry.row.kind is not Kind.OVERALL
                )
                new = _lines_of(
                    entry, entry.row.name("exposure") if is_short else entry.label, names_level
                )
                if previous and not entry.heading and max(len(previous), len(new)) > 1:
                    new[0].gap = 0.5
                for line in new:
                    line.indent = bool(title)
                lines += (previous := new)
            lines += _scales_of_interaction(own[-1])
    if lines:
        lines[0].gap = 0
    return lines


def _interaction_test(entry: Entry) -> str:
    if entry.row.kind is not Kind.SUBGROUP:
        return ""
    found = (each.row.number("p_interaction") for each in entry.estimates.values())
    return f"p for interaction: {', '.join(numbers.p_value(p) or '–' for p in found)}"


def _scales_of_interaction(entry: Entry) -> list[ForestLine]:
    rows = filter(None, (each.row.interaction for each in entry.estimates.values()))
    return [
        ForestLine("" if i else each.measure.short, figures=numbers.estimate(each), indent=1)
        for scale in zip(*(row.estimates for row in rows), strict=True)
        for i, each in enumerate(scale)
    ]


def _lines_of(entry: Entry, label: str, names_level: bool) -> list[ForestLine]:
    lines, row = [], entry.row
    for own, estimate in entry.estimates.items():
        figures = {EFFICACY: "Efficacy ", AF_EXPOSED: "AF "}.get(
            own.measure, ""
        ) + numbers.estimate(estimate)
        line = ForestLine(estimate=estimate, legend=legend_label(own), share=entry.share)
        line.figures = f"{figures}, {own.level}" if names_level else figures
        line.is_diamond = row.kind is Kind.OVERALL or (row.kind is Kind.POOLED and own.method is MH)
        lines.append(line)
    if entry.has_own_counts:
        lines[0].counts = [*(numbers.counts(row, arm, with_risk=False) for arm in row.arms), ""]
        lines[0].gap = 0.25 if row.kind is Kind.POOLED else 0
    if entry.remark:
        lines.append(ForestLine(figures=entry.remark))
    for place, part in enumerate(_wrap(label)):
        if place == len(lines):
            lines.append(ForestLine())
        lines[place].label = part
    return lines


def _wrap(text: str) -> list[str]:
    """Break a long label, after the exposure's name if that leaves its levels on one line."""
    name, colon, levels = text.partition(": ")
    if len(text) > _WRAP > max(len(name), len(levels)):
        return [name + colon.strip(), levels]
    return textwrap.wrap(text, _WRAP) or [""]


def _strongest(rows: Sequence[Row], most: int) -> list[Row]:
    """Keep the rows with the smallest p-values, in their own order.

    A comparison's strata stay together, unless one comparison alone is too long. It then keeps its
    summary rows and its heaviest strata. Subgroups are never parted.
    """
    if len(rows) <= most:
        return list(rows)
    units: dict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        units[row.group, row.comparison].append(row)

    def smallest_p(unit: list[Row]) -> float:
        pooled = [row for row in unit if row.best_available.method is MH]
        pooled = pooled or [row for row in unit if row.kind is not Kind.SUBGROUP]
        return min(_p_for_ranking(row.best_available) for row in pooled or unit)

    def lightness(row: Row) -> float:
        return -row.number("weight") if row.number("weight") >= 0 else -math.inf

    kept: set[Row] = set()
    for unit in sorted(units.values(), key=smallest_p):
        if kept and len(kept) + len(unit) > most:
            break
        kept.update(unit if unit[0].kind in IN_SUBGROUPS else sorted(unit, key=lightness)[:most])
    return [row for row in rows if row in kept]


def _p_for_ranking(estimate: RowEstimate) -> float:
    """An estimate that has no test is ranked by the p-value that its interval implies."""
    if not math.isnan(estimate.p):
        return estimate.p
    _, low, high = estimate.interval
    confidence = estimate.call.options.confidence
    if estimate.measure.scale == "ratio":
        low, high = (math.log(x) if x > 0 else -math.inf for x in (low, high))
    if not 0 < high - low < math.inf:
        return 1 - confidence if estimate.excludes_null else math.inf
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    return math.erfc(z * abs(high + low) / (high - low) / math.sqrt(2))
