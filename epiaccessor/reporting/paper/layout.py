"""Lay a result out as a paper's table: a line for each comparison, and columns for each model."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from epiaccessor.errors import EpiError
from epiaccessor.reporting import case_control, numbers, remarks
from epiaccessor.reporting.counts_form import CountsForm
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.line_placement import Place
from epiaccessor.reporting.margins import MarginTest
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.paper import footnotes
from epiaccessor.reporting.paper.columns import (
    OF_FOLLOW_UP,
    ColumnKind,
    DraftLine,
    Side,
    Slot,
    arrange,
)
from epiaccessor.reporting.paper.counts import cases_and_size, counts_of_follow_up
from epiaccessor.reporting.paper.sheet import Cell
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.paper.usual_columns import usual_kinds, usual_measures
from epiaccessor.reporting.sections import Entry, Outline, outline
from epiaccessor.reporting.text import capitalised, in_a_list, in_a_sentence, sentence
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import AF_EXPOSED, AF_POPULATION
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q

# These are the positions of the two arms among a row's arms, levels and level places.
_EXPOSED = 0
_UNEXPOSED = 1
_ARM_COLUMNS = ("level", "reference")  # The result names the two arms in these columns.
_EVERYONE = Side(2, "All")  # The counts of a row with only one arm follow those of the two arms.
_OF_EVERYONE = Kind.TREND, Kind.DOSE
_MOST_RATIOS_ON_A_LINE = 6  # With more, the outcomes of one exposure become sections.
_SCALES = {"ratio": "Multiplicative scale", "number": "Additive scale"}


def lay_out(rows: Sequence[Row], caller: str, kinds: list[ColumnKind] | None = None) -> Table:
    """Build the table of some rows, with the given kinds of column or else the usual ones."""
    if not rows:
        raise EpiError(f"{caller} has nothing to show: the result has no rows. Check the filter.")
    plan = _outline_of(rows, shows_all_measures=bool(kinds))
    layout = _Layout(plan, kinds or ())
    drafts: list[DraftLine] = []
    for section, entries in plan.sections.items():
        if section:
            drafts.append(DraftLine(section, "section"))
        drafts += layout.lines(entries)

    available: set[ColumnKind] = {"estimate", *map(_narrow_kind, plan.estimates)}
    for draft in drafts:
        available.update(slot.kind for slot in draft.cells)
    if kinds and available.isdisjoint(kinds):  # They were meant for another table of a report.
        return lay_out(rows, caller)
    if not kinds:
        kinds = usual_kinds(plan, drafts, layout.figures)

    shown = Shown(plan.models, remarks.cross_checks(rows))
    for (kind, figure), estimates in layout.figures.items():
        if kind in kinds:
            shown.figures[figure] += estimates

    sheet = arrange(drafts, plan.models, kinds)
    sheet.title = _title(plan)
    sheet.stub = plan.lines_are
    sheet.notes = footnotes.general(plan, shown)
    subjects = {"outcome": plan.outcome, "exposure": plan.exposure, "group": plan.group}
    return Table(sheet, shown, available, subjects)


def _outline_of(rows: Sequence[Row], shows_all_measures: bool) -> Outline:
    """Arrange the rows in sections. A cross-check gets a column only if it disagrees somewhere."""
    doubted_strata = {tuple(row.call.strata) for row in rows if row.check_differs}
    is_usual = usual_measures(rows)

    def is_shown(estimate: RowEstimate) -> bool:
        if not (shows_all_measures or is_usual(estimate)):
            return False
        if not estimate.estimator.is_cross_check:
            return True
        if estimate.row.kind in IN_STRATA:
            return estimate.row.check_differs
        return tuple(estimate.call.strata) in doubted_strata

    return outline(rows, is_shown, most_ratios_on_a_line=_MOST_RATIOS_ON_A_LINE)


def _narrow_kind(estimate: RowEstimate) -> ColumnKind:
    """Return the kind of column that asks for just the ratios, or just the differences."""
    measure = estimate.measure
    if measure.scale == "ratio":
        return "ratio"
    if measure.compares and not measure.is_one_less_a_ratio:
        return "difference"
    return "estimate"


def _title(plan: Outline) -> str:
    """Write the default title, such as "Risk ratios for death by treatment"."""
    first_row = plan.entries[0].row
    measures = []
    has_risks = first_row.call.time is None and not first_row.is_case_control
    if first_row.vocabulary.term == "attack rate" and has_risks:
        measures.append("attack rates")
    for estimate in plan.estimates:
        measures.append(_measure_in_title(estimate))
    title = capitalised(in_a_list(list(dict.fromkeys(measures))))

    if plan.outcome:
        preposition = "for" if first_row.compares else "of"
        title += f" {preposition} {plan.outcome}"
    if plan.exposure:
        title += f" by {plan.exposure}"
        if first_row.kind in IN_SUBGROUPS:
            title += ", in subgroups"
    if plan.group:
        title += f" ({plan.group})"
    return title


def _measure_in_title(estimate: RowEstimate) -> str:
    """Name an estimate's measure in the plural, without any unit such as "per 1,000 years"."""
    if estimate.estimator.measure in (AF_EXPOSED, AF_POPULATION):
        return "attributable fractions"
    name = in_a_sentence(estimate.measure.plural)
    if estimate.measure.is_given:
        return name
    return name.partition(" per ")[0]


class _Layout:
    """Writes every figure that the result can give. `arrange` then keeps those that are wanted."""

    def __init__(self, plan: Outline, asked_for: Sequence[ColumnKind]) -> None:
        self.plan = plan
        self.asked_for = asked_for
        self.shows_tests = not asked_for or "p" in asked_for
        # These are the estimates behind the cells, by kind of column and kind of figure.
        self.figures: dict[tuple[ColumnKind, str], list[RowEstimate]] = defaultdict(list)
        self.counts = CountsForm(plan.models)
        self.headings_of_risks = {model: _heading_of_risks(model) for model in plan.models}
        # A trend counts everyone in one column. Beside it, a yes and a no each get a line too.
        self.splits_yes_no = any(entry.row.kind in _OF_EVERYONE for entry in plan.entries)
        # So they do among cases and controls, except in a screen.
        if self.counts.is_case_control and not _is_a_screen_of_yes_and_no(plan):
            self.splits_yes_no = True
        # Where no line has two arms, all counts can stand in one column.
        self.has_arms = _has_two_arms_on_a_line(plan, self.splits_yes_no)
        self.sides_by_level = _sides_by_level(plan)
        self.has_several_measures = len({estimate.measure for estimate in plan.estimates}) > 1
        self.has_levels = any(entry.row.kind not in _OF_EVERYONE for entry in plan.entries)

    def lines(self, entries: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write the lines of one section."""
        blocks: dict[Hashable, list[Entry]] = defaultdict(list)
        for entry in entries:
            blocks[entry.block].append(entry)
        for block in blocks.values():
            first_row = block[0].row
            if block[0].heading and not first_row.compares:
                yield from self._groups(block)
            elif self.plan.lines_are or not first_row.compares:
                yield self._line(block)
            elif first_row.kind in IN_SUBGROUPS:
                yield from self._subgroups(block)
            elif first_row.kind in IN_STRATA:
                yield from self._strata(block)
            elif first_row.kind is Kind.DOSE:
                yield from self._curve(block)
            else:
                yield from self._exposure(block)

    def _groups(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write a variable's heading, and the single risk or rate of each of its groups."""
        yield DraftLine(block[0].heading, "heading")
        for entry in block:
            line = self._line([entry])
            line.kind = "detail"
            yield line

    def _exposure(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write one exposure: a line if it is yes/no, or else its levels, and then any trend."""
        by_reference: dict[str, list[Entry]] = defaultdict(list)
        trends = []
        for entry in block:
            if entry.row.kind is Kind.TREND:
                trends.append(entry)
            elif entry.row.is_yes_no and not (self.splits_yes_no and entry.row.arms):
                yield self._line([entry])
            else:
                by_reference[entry.row.text("reference")].append(entry)
        for levels in by_reference.values():
            yield from self._levels(levels)
        for trend in trends:
            if by_reference:
                yield from self._trend_under_levels(trend)
            else:
                yield self._line([trend])

    def _trend_under_levels(self, trend: Entry) -> Iterator[DraftLine]:
        """Write a trend's estimate on one line, and its test on the next."""
        line = self._line([trend])
        per_step = DraftLine(f"Per step of {trend.row.step}", "detail", warnings=line.warnings)
        tests = DraftLine("p for trend", "detail", is_extra=True)
        for slot, cell in line.cells.items():
            if slot.kind in ("p", "q"):
                tests.cells[slot] = cell
            else:
                per_step.cells[slot] = cell
        per_step.answers = line.answers
        yield per_step
        yield tests

    def _line(self, entries: Sequence[Entry], has_tests: bool = True) -> DraftLine:
        """Write a line that holds the counts of all its arms."""
        line = DraftLine(entries[0].label)
        for entry in entries:
            for place, estimate in entry.estimates.items():
                for arm in range(len(estimate.row.arms)):
                    self._add_arm(line, place, estimate, arm)
                if estimate.row.kind is not Kind.STRATUM:
                    self._add_missing(line, place, estimate)
                self._add_share(line, place, estimate)
            self._add_estimates(line, entry, has_tests)
        return line

    def _levels(self, entries: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write an exposure's heading, and a line for each level in order, with the reference."""
        first_row = entries[0].row
        heading = DraftLine(first_row.name("exposure"), "heading")
        reference = DraftLine(_name_of_level(first_row, _UNEXPOSED), "detail")
        levels = [_Level(first_row.level_places[_UNEXPOSED], reference)]
        for entry in entries:
            line = DraftLine(_name_of_level(entry.row, _EXPOSED), "detail")
            for place, estimate in entry.estimates.items():
                self._add_missing(heading, place, estimate)
                self._add_arm(reference, place, estimate, _UNEXPOSED)
                self._add_arm(line, place, estimate, _EXPOSED)
                reference.cells[self._estimate_slot(place, estimate)] = Cell("Reference")
            self._add_estimates(line, entry)
            levels.append(_Level(entry.row.level_places[_EXPOSED], line))
        levels.sort(key=lambda level: level.place)

        yield heading
        for level in levels:
            yield level.line
        yield from self._scales_of_interaction(entries)

    def _curve(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write a heading with everyone's counts, a line for each dose, and the two tests."""
        heading = DraftLine(block[0].heading, "heading")
        labels = numbers.p_values_of_curve(block[0].row.primary_estimate)
        overall, shape = (DraftLine(label, "detail", is_extra=True) for label in labels)
        for place, estimate in _placed_estimates(block):
            self._add_arm(heading, place, estimate, 0)
            self._add_missing(heading, place, estimate)
            slot = Slot("p", place.model, "p")
            p_values = numbers.p_values_of_curve(estimate).values()
            for line, p in zip((overall, shape), p_values, strict=True):
                cell = Cell(numbers.p_value(p) or "not testable")
                self._add(line, slot, cell, estimate, "shape")
            self._add_q(overall, place, estimate, Side())

        yield heading
        for entry in block:
            line = DraftLine(entry.label, "detail")
            self._add_estimates(line, entry, has_tests=False)
            yield line
        yield overall
        yield shape

    def _subgroups(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write a heading with the test of interaction, and a line for each subgroup.

        The subgroups' own p-values are left out, as they invite the wrong comparison.
        """
        title = block[0].heading
        if title:
            heading = DraftLine(title, "heading")
            for place, estimate in _placed_estimates(block):
                slot = Slot("p", place.model, "p for interaction")
                test = _interaction_test(estimate.row, estimate.row.number("p_interaction"))
                self._add(heading, slot, test, estimate, "interaction")
            yield heading
        for entry in block:
            line = self._line([entry], has_tests=False)
            if title:
                line.kind = "detail"
            yield line

    def _strata(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """Write a stratified table, with the strata's weights and any test of homogeneity."""
        yield DraftLine(block[0].heading, "heading")
        for entry in block:
            line = self._line([entry])
            line.kind = "detail"
            tests = DraftLine("p for homogeneity", "detail", is_extra=True)
            for place, estimate in entry.estimates.items():
                weight_share = estimate.row.number("weight_share")
                if weight_share >= 0:
                    slot = Slot("weight", place.model, "Weight")
                    self._add(line, slot, Cell(numbers.percent(weight_share)), estimate)
                p_homogeneity = numbers.homogeneity(estimate)
                if p_homogeneity:
                    slot = Slot("p", place.model, "p")
                    self._add(tests, slot, Cell(p_homogeneity), estimate, "homogeneity")
            yield line
            if tests.cells:
                yield tests

    def _scales_of_interaction(self, entries: Sequence[Entry]) -> list[DraftLine]:
        """Write a line for each measure of interaction, if the entries are joint groups."""
        lines: dict[str, DraftLine] = {}
        for place, joint_group in _placed_estimates(entries):
            interaction = joint_group.row.interaction
            if interaction is None:
                continue
            for estimate in interaction.estimates:
                name = estimate.measure.short.replace("Ratio", "ratio")
                label = f"{_SCALES[estimate.measure.scale]}: {name}"
                line = lines.setdefault(label, DraftLine(label, "detail", is_extra=True))
                slot = self._estimate_slot(place, joint_group)
                self._add_estimate(line, slot, estimate, [estimate], self.shows_tests, "scales")
                if estimate.has_p:
                    test = _interaction_test(estimate.row, estimate.p)
                    self._add(line, Slot("p", place.model, "p"), test, estimate, "interaction")
                    self._add_q(line, place, estimate, Side())
        return list(lines.values())

    def _add(
        self, line: DraftLine, slot: Slot, cell: Cell, estimate: RowEstimate, figure: str = ""
    ) -> None:
        """Fill a slot that is still empty, and record which estimate the figure belongs to."""
        if _is_filled(line, slot):
            return
        line.cells[slot] = cell
        estimates = self.figures[slot.kind, figure or slot.kind]
        if cell.text:
            estimates.append(estimate)

    def _add_arm(self, line: DraftLine, place: Place, estimate: RowEstimate, arm: int) -> None:
        """Add one arm's counts, and its estimated risk if the method gives one."""
        row = estimate.row
        if not row.arms:  # Another program's estimate has no counts.
            return
        side = self._side_of_arm(row, arm)
        if self.counts.is_case_control:
            self._add_cases_and_controls(line, place, estimate, arm, side)
            return
        slot = Slot("counts", place.model, capitalised(self.counts.name(row)), side)
        self._add(line, slot, cases_and_size(self.counts, row, arm), estimate)

        for kind, count in counts_of_follow_up(row, arm).items():
            self._add(line, Slot(kind, place.model, OF_FOLLOW_UP[kind], side), count, estimate)

        risks = numbers.estimated_risks(estimate, with_intervals=True)
        if risks:
            slot = Slot("risks", place.model, self.headings_of_risks[place.model], side)
            self._add(line, slot, Cell(risks[arm]), estimate)

    def _add_cases_and_controls(
        self, line: DraftLine, place: Place, estimate: RowEstimate, arm: int, side: Side
    ) -> None:
        texts = case_control.with_percentages(estimate.row, estimate.row.arms[arm])
        for number, (heading, text) in enumerate(zip(case_control.HEADINGS, texts, strict=True)):
            label = f"{heading}, n (%)" if self.has_levels else heading
            # The controls stand just after the cases, and before the columns of any other arm.
            own_side = side._replace(place=side.place + number / 1000)
            self._add(line, Slot("counts", place.model, label, own_side), Cell(text), estimate)

    def _estimate_slot(self, place: Place, estimate: RowEstimate, side: Side | None = None) -> Slot:
        kind = _narrow_kind(estimate)
        if kind not in self.asked_for:
            kind = "estimate"
        return Slot(kind, place.model, f"{place.measure.short} ({place.level})", side or Side())

    def _side_of_arm(self, row: Row, arm: int) -> Side:
        """Choose the heading under which an arm's counts stand."""
        if self.sides_by_level:
            return self.sides_by_level[row.text(_ARM_COLUMNS[arm])]
        if not self.has_arms:
            return Side()
        if len(row.arms) == 1:
            return _EVERYONE
        names = self.plan.levels or ("Exposed", "Unexposed")
        return Side(arm, names[arm])

    def _add_missing(self, line: DraftLine, place: Place, estimate: RowEstimate) -> None:
        missing = Cell(numbers.left_out(estimate.row))
        self._add(line, Slot("missing", place.model, "Missing"), missing, estimate)

    def _add_share(self, line: DraftLine, place: Place, estimate: RowEstimate) -> None:
        """Add the share of the cases who were exposed, for plain counts of a yes/no exposure."""
        row = estimate.row
        is_counted = not row.weighted_by and row.call.time is None and row.shows_fractions
        if not (row.kind is Kind.COMPARISON and row.is_yes_no and is_counted and row.arms):
            return
        if self.counts.is_case_control and "share" not in self.asked_for:  # The counts give it.
            return
        exposed, unexposed = row.arms
        n_cases = exposed.cases + unexposed.cases
        share = ""
        if n_cases:
            share = numbers.percent(exposed.cases / n_cases)
        self._add(line, Slot("share", place.model, "Cases exposed"), Cell(share), estimate)

    def _add_estimates(self, line: DraftLine, entry: Entry, has_tests: bool = True) -> None:
        """Add an entry's estimates, each with any number needed to treat, E-value and test."""
        on_this_line = list(entry.estimates.values())
        for place, estimate in entry.estimates.items():
            row = estimate.row
            side = Side()
            if self.sides_by_level:
                side = self.sides_by_level[row.text("level")]._replace(name=row.contrast)
            slot = self._estimate_slot(place, estimate, side)
            shows_test = has_tests and self.shows_tests and not estimate.is_beside
            self._add_estimate(line, slot, estimate, on_this_line, shows_test)
            if estimate is row.primary_estimate:
                line.answers.append(slot)

            # Beside an adjusted estimate, the crude test is not the one to read.
            if estimate.is_beside:
                continue
            if estimate.estimator.number_needed in row.cells:
                slot = Slot("nnt", place.model, f"NNT ({place.level})", side)
                self._add(line, slot, Cell(numbers.number_needed(estimate)), estimate)
            if test := MarginTest.of(estimate):
                label = capitalised(test.name)
                if self.has_several_measures:
                    label += f", {place.measure.short}"
                slot = Slot("margin", place.model, label, side)
                self._add(line, slot, Cell(test.in_a_cell()), estimate)
            if estimate is row.primary_estimate and "e_value" in row.cells:
                slot = Slot("e_value", place.model, "E-value (limit)", side)
                self._add(line, slot, Cell(numbers.e_values(row)), estimate)
            if has_tests and estimate.has_p:
                self._add_test(line, place, estimate, side)

    def _add_estimate(
        self,
        line: DraftLine,
        slot: Slot,
        estimate: RowEstimate,
        on_this_line: list[RowEstimate],
        shows_test: bool,
        figure: str = "estimate",
    ) -> None:
        """Add one estimate with its interval, and with its warnings as footnotes."""
        warnings = remarks.warnings(estimate, on_this_line, shows_test=shows_test)
        cell = Cell(numbers.estimate(estimate), (*footnotes.of_interval(estimate), *warnings))
        self._add(line, slot, cell, estimate, figure)
        line.warnings += warnings

    def _add_test(self, line: DraftLine, place: Place, estimate: RowEstimate, side: Side) -> None:
        """Add an estimate's p-value and q-value, unless its model has a p-value there already."""
        slot = Slot("p", place.model, "p", side)
        if _is_filled(line, slot):
            return
        cell = Cell(numbers.p_value(estimate.p), footnotes.of_test(estimate))
        self._add(line, slot, cell, estimate)
        self._add_q(line, place, estimate, side)

    def _add_q(self, line: DraftLine, place: Place, estimate: RowEstimate, side: Side) -> None:
        if estimate.has_q:
            q_value = Cell(numbers.p_value(estimate.q))
            self._add(line, Slot("q", place.model, "q", side), q_value, estimate)


class _Level(NamedTuple):
    """The line of one level of an exposure, with that level's place in the exposure's order."""

    place: float
    line: DraftLine


def _is_a_screen_of_yes_and_no(plan: Outline) -> bool:
    exposures = {entry.row.text("exposure") for entry in plan.entries}
    return len(exposures) >= MIN_TESTS_FOR_Q and all(entry.row.is_yes_no for entry in plan.entries)


def _has_two_arms_on_a_line(plan: Outline, splits_yes_no: bool) -> bool:
    """Say whether any line holds the counts of both the exposed and the unexposed."""
    for entry in plan.entries:
        row = entry.row
        if row.kind in IN_STRATA or row.kind in IN_SUBGROUPS:
            return True
        is_on_one_line = row.is_yes_no and not splits_yes_no
        has_counts = any(estimate.row.arms for estimate in entry.estimates.values())
        if row.kind is Kind.COMPARISON and has_counts and (is_on_one_line or plan.lines_are):
            return True
    return False


def _name_of_level(row: Row, arm: int) -> str:
    if row.is_yes_no:
        return "Yes" if arm == _EXPOSED else "No"
    return row.levels[arm]


def _sides_by_level(plan: Outline) -> dict[str, Side]:
    """Give each level of the exposure its own columns, if three or more share a line."""
    if not plan.lines_are:
        return {}
    rows = [entry.row for entry in plan.entries]
    compared_levels = {"" if row.is_yes_no else row.text("level") for row in rows}
    if len(compared_levels) <= 1:
        return {}

    sides: dict[str, Side] = {}
    for row in rows:
        for column, place in zip(_ARM_COLUMNS, row.level_places, strict=True):
            # A level keeps the place that it first has. Ties go by order of appearance.
            tie_break = len(sides) / 100
            side = Side(place + tie_break, row.value(column, "exposure"))
            sides.setdefault(row.text(column), side)
    return sides


def _placed_estimates(entries: Sequence[Entry]) -> Iterator[tuple[Place, RowEstimate]]:
    """Give all the estimates of some entries, each with its place on its line."""
    for entry in entries:
        yield from entry.estimates.items()


def _is_filled(line: DraftLine, slot: Slot) -> bool:
    cell = line.cells.get(slot)
    return cell is not None and cell.text != ""


def _heading_of_risks(model: Model) -> str:
    """Write the heading over a model's estimated risks, such as "Weighted risk (95% CI)"."""
    estimates = [estimate for estimate in model.estimates if estimate.estimator.estimated_risks]
    if not estimates:
        return ""
    kinds = {estimate.method.risks_are if estimate.method.adjusts else "" for estimate in estimates}
    kind = ""
    if len(kinds) == 1:
        kind = kinds.pop()
    elif "" not in kinds:
        kind = "adjusted"
    heading = f"{kind} {estimates[0].row.vocabulary.term}".strip().capitalize()

    levels = {estimate.specification.level for estimate in estimates if estimate.risks_of_arms}
    if not levels:
        return heading
    return f"{heading} ({levels.pop() if len(levels) == 1 else 'CI'})"


def _interaction_test(row: Row, p: float) -> Cell:
    """Write a p-value for interaction, with the row's remarks on its tests as footnotes."""
    text = numbers.p_value(p) or "not testable"
    notes = tuple(map(sentence, row.remarks_on_tests))
    return Cell(text, notes)
