"""What a forest plot says, line by line, before anything is drawn."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.errors import EpiError
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.ranking import strongest
from epiaccessor.reporting.sections import Entry, Outline, outline
from epiaccessor.reporting.text import sentence
from epiaccessor.results.declaration import IN_STRATA, Kind
from epiaccessor.results.measures import AF_EXPOSED, EFFICACY

_WRAP = 42
_SYMBOLS = "*†‡§¶#"


@dataclass
class ForestLine:
    label: str = ""
    is_heading: bool = False
    counts: Sequence[str] = ("", "")
    missing: str = ""
    estimate: RowEstimate | None = None  # None on a line that holds only text
    legend: str = ""  # the entry whose marker the estimate takes
    figures: str = ""
    warnings: list[str] = field(default_factory=list)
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
    shown: Shown


def lay_out(every: Sequence[Row], methods: Collection[str] | None, max_rows: int) -> Forest:
    rows = strongest(every, max_rows)
    plan = outline(rows, lambda each: _is_drawn(each, methods), every)
    if not plan.entries:
        raise EpiError(f"estimates={methods!r} names none that this result holds. Leave it out.")
    arms, kinds = plan.levels or ("Exposed", "Unexposed"), {row.kind for row in every}
    if all(len(row.arms) == 1 for row in every):
        arms = "", ""
    elif kinds == {Kind.INTERACTION}:
        arms = "Group", "Reference"
    outcome = plan.outcome and f"Outcome: {plan.outcome}"
    title = [outcome, plan.group, plan.exposure and f"Exposure: {plan.exposure}"]

    lines, shown = _lines(plan), _shown(plan, rows)
    captions = _mark_warnings(lines)
    captions += [*plan.subjects, *_adjustments(plan)]
    if (left_out := remarks.left_out(plan)) is not None:
        captions += left_out
        for line in lines:
            line.missing = ""
    if any(row.weighted_by for row in rows):
        captions.append("The counts are unweighted.")
    if len(rows) < len(every):
        kept = "with their heaviest strata" if rows[0].kind in IN_STRATA else "by p-value"
        kept = f"strongest, {kept}" if rows[0].compares else "highest"
        captions.append(f"Showing {len(rows)} of {len(every):,} rows: the {kept}.")
    captions += remarks.selection([each for row in every for each in row.estimates])
    if methods is None and shown.checks:
        n_differ = sum(each.row.check_differs for each in shown.checks)
        verdict = f"disagrees in {n_differ} of {len(shown.checks)}" if n_differ else "agrees"
        captions.append(f"Checked against {shown.checks[0].method.phrase}, which {verdict}.")
    counted = " or ".join(dict.fromkeys(numbers.kind_of_counts(row)[0] for row in rows))
    return Forest("\n".join(filter(None, title)), arms, lines, captions, counted, shown)


def legend(model: Model, each: RowEstimate) -> str:
    """Name a marker by the author's name for its model, or else by what the model allows for."""
    if model.name:
        return model.heading
    if not model.adjustment or each.row.kind in IN_STRATA:
        own = each.specification
        codes = own.codes_entered and f" ({own.codes_entered})"
        return f"{own.method.name}, {own.allowances}{codes}" if own.allowances else "Crude"
    method = model.method
    if each.method.per_step_of not in (None, method):  # a trend, among levels by another method
        method = each.method
    parts = [model.adjustment.in_words()] if model.adjustment.terms else []
    parts += [f"weighted by {each.row.weighted_by}"] if each.row.weighted_by else []
    if "clustered by" in model.heading:
        parts.append(model.heading[model.heading.index("clustered by") :])
    return ", ".join([method.name, *parts]) if parts else "Crude"


def _adjustments(plan: Outline) -> list[str]:
    """A legend gives only the name of a named model, so a caption says what it allows for."""
    named = (x for model in plan.models if model.name for x in model.adjustments(model.estimates))
    ways = ((name, adjustment.in_words()) for name, adjustment in named if adjustment.terms)
    return [sentence(x) if x.startswith(name.casefold()) else f"{name}: {x}." for name, x in ways]


def _shown(plan: Outline, rows: Sequence[Row]) -> Shown:
    shown = Shown(plan.models, remarks.cross_checks(rows))
    for each in plan.estimates:
        shown.figures["estimate"].append(each)
        if each.row.kind is Kind.SUBGROUP:
            shown.figures["interaction"].append(each)
        elif each.row.kind is Kind.POOLED and numbers.homogeneity(each):
            shown.figures["homogeneity"].append(each)
        elif each.row.interaction:
            shown.figures["scales"] += each.row.interaction.estimates
    return shown


def _mark_warnings(lines: list[ForestLine]) -> list[str]:
    """Put a symbol after each figure that has a warning, and return the key to the symbols."""
    found = dict.fromkeys(warning for line in lines for warning in line.warnings)
    n = len(_SYMBOLS)
    marks = {warning: _SYMBOLS[i % n] * (1 + i // n) for i, warning in enumerate(found)}
    for line in lines:
        line.figures = " ".join([line.figures, *(marks[warning] for warning in line.warnings)])
    return [f"{mark} {warning}" for warning, mark in marks.items()]


def _is_drawn(estimate: RowEstimate, methods: Collection[str] | None) -> bool:
    row = estimate.row
    if estimate.measure != row.primary_estimate.measure:
        return False
    if methods is None or row.kind is Kind.STRATUM:
        return not estimate.estimator.is_cross_check or row.check_differs
    is_crude = not estimate.specification.allowances
    return estimate.method.key in methods or ("crude" in methods and is_crude)


def _lines(plan: Outline) -> list[ForestLine]:
    names_level = len({each.specification.level for each in plan.estimates}) > 1
    lines: list[ForestLine] = []
    for section, entries in plan.sections.items():
        headed: dict[Hashable, list[Entry]] = defaultdict(list)
        for entry in entries:
            headed[entry.heading and entry.block].append(entry)
        for own in headed.values():
            is_under_overall = own[0].row.kind is Kind.SUBGROUP and "" in headed
            headings = [own[0].heading] if is_under_overall else [section, own[0].heading]
            if title := " · ".join(filter(None, headings)):
                parts = [ForestLine(part, is_heading=True) for part in _wrap(title)]
                parts[0].gap = 0.6 if section or not is_under_overall else 0.3
                parts[0].figures, parts[0].warnings = _interaction_test(own)
                lines += parts
            previous: list[ForestLine] = []
            for entry in own:
                is_short = plan.levels and entry.row.kind is Kind.COMPARISON and not plan.lines_are
                label = entry.row.name("exposure") if is_short else entry.label
                new = _lines_of(entry, label, names_level)
                if (
                    previous
                    and max(len(previous), len(new)) > 1
                    and entry.row.kind not in IN_STRATA
                ):
                    new[0].gap = 0.5
                for line in new:
                    line.indent = bool(title)
                lines += (previous := new)
            lines += _scales_of_interaction(own[-1])
    lines[0].gap = 0
    return lines


def _interaction_test(entries: list[Entry]) -> tuple[str, list[str]]:
    """Return the test of some subgroups in each model, and any remarks on those tests."""
    if entries[0].row.kind is not Kind.SUBGROUP:
        return "", []
    rows = {
        place.model: x.row for entry in entries for place, x in entry.estimates.items()
    }.values()
    tests = ", ".join(numbers.p_value(row.number("p_interaction")) or "–" for row in rows)
    found = dict.fromkeys(sentence(text) for row in rows for text in row.remarks_on_tests)
    return f"p for interaction: {tests}", list(found)


def _scales_of_interaction(entry: Entry) -> list[ForestLine]:
    rows = filter(None, (each.row.interaction for each in entry.estimates.values()))
    return [
        ForestLine(
            "" if i else each.measure.short,
            figures=numbers.estimate(each),
            warnings=remarks.warnings(each, [each]),
            indent=1,
        )
        for scale in zip(*(row.estimates for row in rows), strict=True)
        for i, each in enumerate(scale)
    ]


def _lines_of(entry: Entry, label: str, names_level: bool) -> list[ForestLine]:
    """Give each estimate a line. Its counts are left blank only if they are those just above."""
    lines, above = list[ForestLine](), None
    for place, each in entry.estimates.items():
        row = each.row
        line = ForestLine(estimate=each, legend=legend(place.model, each))
        name = {EFFICACY: f"{each.measure.short} ", AF_EXPOSED: "AF "}.get(
            each.estimator.measure, ""
        )
        line.figures = name + numbers.estimate(each) + (f", {place.level}" if names_level else "")
        line.warnings = remarks.warnings(each, list(entry.estimates.values()))
        line.share = row.number("weight_share")
        line.is_diamond = row.kind is Kind.OVERALL or (
            row.kind is Kind.POOLED and each.method.pools_strata
        )
        counts = [*(numbers.counts(row, arm, with_risk=False) for arm in row.arms), ""]
        missing = "" if row.kind is Kind.STRATUM else numbers.left_out(row)
        if (counts, missing) != above:
            line.counts, line.missing = above = counts, missing
            line.gap = 0.25 if row.kind is Kind.POOLED and not lines else 0
        lines.append(line)
        if row.kind is Kind.POOLED and numbers.homogeneity(each):
            test = numbers.p_equals(row.number("p_homogeneity"))
            lines.append(ForestLine(figures=f"homogeneity p {test}"))
    for number, part in enumerate(_wrap(label)):
        if number == len(lines):
            lines.append(ForestLine())
        lines[number].label = part
    return lines


def _wrap(text: str) -> list[str]:
    """Break a long label, after the exposure's name if that leaves its levels on one line."""
    name, colon, levels = text.partition(": ")
    if len(text) > _WRAP > max(len(name), len(levels)):
        return [name + colon.strip(), levels]
    return textwrap.wrap(text, _WRAP) or [""]
