"""What a forest plot says, line by line, before anything is drawn."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.errors import EpiError
from epiaccessor.reporting import covariate_sets, margins, numbers, remarks
from epiaccessor.reporting.counts_form import CountsForm
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.ranking import strongest
from epiaccessor.reporting.scopes import Scopes, pooling_of
from epiaccessor.reporting.sections import Entry, Outline, outline
from epiaccessor.reporting.text import sentence
from epiaccessor.results.declaration import IN_STRATA, Kind
from epiaccessor.results.measures import AF_EXPOSED, EFFICACY

_WRAP = 42
_SYMBOLS = "*†‡§¶#"
_NO_HEADING = ""  # the key of the block whose entries have no heading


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


class _Style(NamedTuple):
    """How the lines give their counts, and what their figures name because they differ in it."""

    counts: CountsForm
    names_confidence: bool
    names_ratio: bool


def lay_out(every: Sequence[Row], methods: Collection[str] | None, max_rows: int) -> Forest:
    """Choose the strongest of a result's rows, and give them their lines, title and captions."""
    rows = strongest(every, max_rows)
    plan = outline(rows, lambda estimate: _is_drawn(estimate, methods), every)
    if not plan.entries:
        raise EpiError(f"estimates={methods!r} names none that this result holds. Leave it out.")
    form = CountsForm(plan.models)
    lines = _lines(plan, form)
    shown = _shown(plan, rows)

    captions = _mark_warnings(lines)
    captions += plan.subjects
    captions += _adjustments(shown)
    captions += _of_margins(shown)
    captions += _of_matching(plan.estimates)
    captions += _of_pooling(shown)
    left_out = remarks.left_out(plan)
    if left_out is not None:  # A caption takes the place of the column of missing values.
        captions += left_out
        for line in lines:
            line.missing = ""
    if any(row.weighted_by for row in rows):
        captions.append("The counts are unweighted.")
    captions += _selection(rows, every)

    return Forest(
        title=_title(plan),
        arms=_names_of_arms(plan, every),
        lines=lines,
        captions=captions,
        counted=_what_is_counted(rows, form),
        shown=shown,
    )


def _title(plan: Outline) -> str:
    parts = []
    if plan.outcome:
        parts.append(f"Outcome: {plan.outcome}")
    if plan.group:
        parts.append(plan.group)
    if plan.exposure:
        parts.append(f"Exposure: {plan.exposure}")
    return "\n".join(parts)


def _names_of_arms(plan: Outline, rows: Sequence[Row]) -> tuple[str, str]:
    if all(len(row.arms) == 1 for row in rows):
        return "", ""
    if {row.kind for row in rows} == {Kind.INTERACTION}:
        return "Group", "Reference"
    return plan.levels or ("Exposed", "Unexposed")


def _what_is_counted(rows: Sequence[Row], form: CountsForm) -> str:
    kinds = []
    for row in rows:
        counted = form.name(row, with_risk=False)
        if row.arms and counted not in kinds:
            kinds.append(counted)
    return " or ".join(kinds)


def _of_matching(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """A matched ratio is not the one that its counts give, even if it is called crude."""
    if all(estimate.call.is_matched for estimate in estimates):
        yield "All the estimates are within matched sets."
    if left_out := remarks.sets_left_out(estimates):
        yield left_out


def _of_pooling(shown: Shown) -> list[str]:
    statements = Scopes([("", shown)]).statements(shown.estimates, pooling_of)
    return [statement.in_a_footnote() for statement in statements]


def _selection(rows: Sequence[Row], every: Sequence[Row]) -> list[str]:
    """Say how many of the result's rows, and of the comparisons tested, are shown if not all."""
    captions = []
    if len(rows) < len(every):
        if not rows[0].compares:
            kept = "highest"
        elif rows[0].kind in IN_STRATA:
            kept = "strongest, with their heaviest strata"
        else:
            kept = "strongest, by p-value"
        captions.append(f"Showing {len(rows)} of {len(every):,} rows: the {kept}.")

    estimates = []
    for row in every:
        estimates += row.estimates
    captions += remarks.selection(estimates)
    return captions


def legend(model: Model, estimate: RowEstimate) -> str:
    """Name a marker by the author's name for its model, or else by what the model allows for."""
    if model.name:
        return model.heading
    if not model.adjustment or estimate.row.kind in IN_STRATA or estimate.method.is_given:
        return _legend_of_one(estimate)

    # A trend shares the marker of the levels beside it, as a crude subgroup does that of the rest.
    method = estimate.method
    if method.per_step_of is model.method or not method.adjusts:
        method = model.method
    allowances = []
    if model.adjustment.terms:
        allowances.append(model.adjustment.in_words())
    if estimate.row.weighted_by:
        allowances.append(f"weighted by {estimate.row.weighted_by}")
    for design in "clustered by", "matched by":
        if design in model.heading:
            start = model.heading.index(design)
            allowances.append(model.heading[start:])
    if model.heading.endswith(", imputed"):
        allowances.append("imputed")
    if not allowances:
        return "Crude"
    return ", ".join([method.name, *allowances])


def _legend_of_one(estimate: RowEstimate) -> str:
    """Name a marker by what its own estimate allows for, whatever the rest of its model does."""
    specification = estimate.specification
    if not specification.allowances:
        return estimate.method.name if estimate.method.is_given else "Crude"
    name = f"{specification.method.name}, {specification.allowances}"
    if specification.codes_entered:
        name += f" ({specification.codes_entered})"
    return name


def _short_legend(model: Model, estimate: RowEstimate) -> str:
    """Name a stacked analysis's marker by its method alone. A caption gives the covariates."""
    if model.name or not (estimate.row.part.analysis and estimate.terms):
        return legend(model, estimate)
    method = estimate.method.underlying
    if estimate.row.weighted_by:
        return f"{method.name}, weighted by {estimate.row.weighted_by}"
    return method.name


def _adjustments(shown: Shown) -> list[str]:
    """Say what each combined part is adjusted for, because the legend does not."""
    uses = []
    for use in covariate_sets.uses_in(shown):
        if use.model.name or use.adjustment.estimates[0].row.part.analysis:
            uses.append(use)
    text = " ".join(covariate_sets.for_a_display(uses))
    return [text] if text else []


def _of_margins(shown: Shown) -> list[str]:
    hypotheses = margins.hypotheses(shown.figures["margin"], Scopes([("", shown)]))
    if not hypotheses:
        return []
    texts = [statement.in_a_footnote() for statement in hypotheses]
    return [" ".join(["A dashed line marks a margin.", *texts])]


def _shown(plan: Outline, rows: Sequence[Row]) -> Shown:
    """Record the estimates and tests that the plot shows, for a report's methods to describe."""
    shown = Shown(plan.models, remarks.cross_checks(rows))
    shown.picture = f"Forest plot of {len(plan.estimates):,} estimates with their intervals"
    for estimate in plan.estimates:
        row = estimate.row
        shown.figures["estimate"].append(estimate)
        if margins.MarginTest.of(estimate):
            shown.figures["margin"].append(estimate)
        if row.kind is Kind.DOSE:
            shown.figures["shape"].append(estimate)
        elif row.kind is Kind.SUBGROUP:
            shown.figures["interaction"].append(estimate)
        elif row.kind is Kind.POOLED and numbers.homogeneity(estimate):
            shown.figures["homogeneity"].append(estimate)
        elif row.interaction:
            shown.figures["scales"] += row.interaction.estimates
    return shown


def _mark_warnings(lines: list[ForestLine]) -> list[str]:
    """Put a symbol after each figure that has a warning, and return the key to the symbols."""
    marks: dict[str, str] = {}
    for line in lines:
        for warning in line.warnings:
            if warning not in marks:
                marks[warning] = _symbol(len(marks))
            line.figures += f" {marks[warning]}"
    return [f"{mark} {warning}" for warning, mark in marks.items()]


def _symbol(number: int) -> str:
    """Return the symbol of a footnote. Once all have been used they are doubled, and so on."""
    n_rounds, place = divmod(number, len(_SYMBOLS))
    return _SYMBOLS[place] * (1 + n_rounds)


def _is_drawn(estimate: RowEstimate, methods: Collection[str] | None) -> bool:
    row = estimate.row
    if estimate.measure != row.primary_estimate.measure:
        return False
    if methods is None or row.kind is Kind.STRATUM:
        return not estimate.estimator.is_cross_check or row.check_differs
    is_crude = not (estimate.specification.allowances or estimate.method.is_given)
    return estimate.method.key in methods or ("crude" in methods and is_crude)


def _lines(plan: Outline, form: CountsForm) -> list[ForestLine]:
    """List all the lines of the plot, from the top down."""
    confidence_levels = {estimate.specification.level for estimate in plan.estimates}
    measures = {
        estimate.measure for estimate in plan.estimates if estimate.measure.scale == "ratio"
    }
    style = _Style(form, names_confidence=len(confidence_levels) > 1, names_ratio=len(measures) > 1)
    lines: list[ForestLine] = []
    for section, entries in plan.sections.items():
        blocks = _blocks(entries)
        for block in blocks.values():
            heading = _heading_lines(section, block, has_overall=_NO_HEADING in blocks)
            body = _lines_of_block(plan, block, style)
            if block[0].row.kind is Kind.DOSE:
                _move_counts_to_heading(body, heading[0])
            for line in body:
                line.indent = bool(heading)
            lines += heading
            lines += body
            lines += _scales_of_interaction(block[-1])
            lines += _tests_of_curves(block[-1])
    lines[0].gap = 0
    return lines


def _move_counts_to_heading(doses: Sequence[ForestLine], heading: ForestLine) -> None:
    """A curve's counts are everyone's, and beside a dose would be taken for that dose's own."""
    counted = [line for line in doses if any(line.counts)]
    if len({(*line.counts, line.missing) for line in counted}) == 1:
        heading.counts = counted[0].counts
        heading.missing = counted[0].missing
    for line in counted:
        line.counts = ("", "")
        line.missing = ""


def _blocks(entries: list[Entry]) -> dict[Hashable, list[Entry]]:
    """Group a section's entries by their heading. Those without one form a single block."""
    blocks: dict[Hashable, list[Entry]] = defaultdict(list)
    for entry in entries:
        key = entry.block if entry.heading else _NO_HEADING
        blocks[key].append(entry)
    return blocks


def _heading_lines(section: str, block: list[Entry], has_overall: bool) -> list[ForestLine]:
    """Head a block. Subgroups do not repeat the section that their overall estimate has named."""
    first = block[0]
    is_under_overall = first.row.kind is Kind.SUBGROUP and has_overall
    headings = []
    if section and not is_under_overall:
        headings.append(section)
    if first.heading:
        headings.append(first.heading)
    if not headings:
        return []

    lines = [ForestLine(part, is_heading=True) for part in _wrap(" · ".join(headings))]
    top = lines[0]
    top.gap = 0.6
    if is_under_overall and not section:
        top.gap = 0.3
    top.figures, top.warnings = _interaction_test(block)
    return lines


def _lines_of_block(plan: Outline, block: list[Entry], style: _Style) -> list[ForestLine]:
    """List a block's lines, with a gap around each entry that takes several, except in strata."""
    lines: list[ForestLine] = []
    previous: list[ForestLine] = []
    for entry in block:
        current = _lines_of_entry(entry, _label(plan, entry), style)
        either_is_long = len(previous) > 1 or len(current) > 1
        if previous and either_is_long and entry.row.kind not in IN_STRATA:
            current[0].gap = 0.5
        lines += current
        previous = current
    return lines


def _label(plan: Outline, entry: Entry) -> str:
    """Label an entry, without the exposure's levels if those already head the counts."""
    if plan.levels and entry.row.kind is Kind.COMPARISON and not plan.lines_are:
        return entry.row.name("exposure")
    return entry.label


def _interaction_test(entries: list[Entry]) -> tuple[str, list[str]]:
    """Return each model's test for interaction across some subgroups, and any remarks on those."""
    if entries[0].row.kind is not Kind.SUBGROUP:
        return "", []
    row_of_model = {}
    for entry in entries:
        for place, estimate in entry.estimates.items():
            row_of_model[place.model] = estimate.row

    p_values = []
    warnings: list[str] = []
    for row in row_of_model.values():
        p_values.append(numbers.p_value(row.number("p_interaction")) or "–")
        warnings += map(sentence, row.remarks_on_tests)
    return f"p for interaction: {', '.join(p_values)}", list(dict.fromkeys(warnings))


def _scales_of_interaction(entry: Entry) -> list[ForestLine]:
    """Give each measure of interaction a line for each model, and label the first of them."""
    by_model = []
    for estimate in entry.estimates.values():
        if estimate.row.interaction:
            by_model.append(estimate.row.interaction.estimates)

    lines = []
    for on_one_scale in zip(*by_model, strict=True):
        for number, estimate in enumerate(on_one_scale):
            line = ForestLine(
                figures=numbers.estimate(estimate),
                warnings=remarks.warnings(estimate, [estimate], shows_test=False),
                indent=1,
            )
            if number == 0:
                line.label = estimate.measure.short
            lines.append(line)
    return lines


def _tests_of_curves(entry: Entry) -> list[ForestLine]:
    if entry.row.kind is not Kind.DOSE:
        return []
    of_models = [numbers.p_values_of_curve(estimate) for estimate in entry.estimates.values()]
    lines = []
    for label in of_models[0]:
        figures = ", ".join(numbers.p_value(p_values[label]) or "–" for p_values in of_models)
        lines.append(ForestLine(label, figures=figures, indent=1))
    return lines


def _lines_of_entry(entry: Entry, label: str, style: _Style) -> list[ForestLine]:
    """Give each estimate a line. Leave its counts blank if they repeat those just above."""
    estimates = list(entry.estimates.values())
    lines: list[ForestLine] = []
    above = None
    for place, estimate in entry.estimates.items():
        row = estimate.row
        is_pooled = row.kind is Kind.POOLED
        line = ForestLine(
            estimate=estimate,
            legend=_short_legend(place.model, estimate),
            figures=_figures(estimate),
            warnings=remarks.warnings(estimate, estimates, shows_test=False),
            share=row.number("weight_share"),
            is_diamond=row.kind is Kind.OVERALL or (is_pooled and estimate.method.pools_strata),
        )
        if style.names_ratio:
            line.figures = f"{estimate.measure.short} {line.figures}"
        if style.names_confidence:
            line.figures += f", {place.level}"

        counts = [style.counts.text(row, arm, with_risk=False) for arm in row.arms]
        counts += ["", ""]  # A row with fewer than two arms leaves its other columns blank.
        missing = "" if row.kind is Kind.STRATUM else numbers.left_out(row)
        if (counts, missing) != above:
            line.counts = counts
            line.missing = missing
            above = (counts, missing)
        if is_pooled and not lines:
            line.gap = 0.25
        lines.append(line)

        if is_pooled and numbers.homogeneity(estimate):
            test = numbers.p_equals(row.number("p_homogeneity"))
            lines.append(ForestLine(figures=f"homogeneity p {test}"))

    for number, part in enumerate(_wrap(label)):
        if number == len(lines):
            lines.append(ForestLine())
        lines[number].label = part
    return lines


def _figures(estimate: RowEstimate) -> str:
    """Write an estimate and its interval. A fraction is named, as two kinds share one axis."""
    figures = numbers.estimate(estimate)
    if estimate.estimator.measure == EFFICACY:
        return f"{estimate.measure.short} {figures}"
    if estimate.estimator.measure == AF_EXPOSED:
        return f"AF {figures}"
    return figures


def _wrap(text: str) -> list[str]:
    """Break a long label, after the exposure's name if that leaves its levels on one line."""
    name, colon, levels = text.partition(": ")
    if len(text) > _WRAP > max(len(name), len(levels)):
        return [name + colon.strip(), levels]
    return textwrap.wrap(text, _WRAP) or [""]
