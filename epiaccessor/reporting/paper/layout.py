"""Lay a result out as a paper's table: a line for each comparison, and columns for each model."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from epiaccessor.errors import EpiError
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.line_placement import Place
from epiaccessor.reporting.paper import footnotes
from epiaccessor.reporting.paper.columns import (
    KINDS,
    ColumnKind,
    DraftLine,
    Side,
    Slot,
    arrange,
    have_same_people,
)
from epiaccessor.reporting.paper.sheet import Cell, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.sections import Entry, Outline, outline
from epiaccessor.reporting.text import in_a_list, sentence
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import AF_EXPOSED, AF_POPULATION
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q

_EXPOSED, _UNEXPOSED = 0, 1
_MOST_RATIOS_ON_A_LINE = 6  # With more, the outcomes of one exposure become sections.
_SCALES = {"ratio": "Multiplicative scale", "number": "Additive scale"}


def lay_out(rows: Sequence[Row], caller: str, kinds: list[ColumnKind] | None = None) -> Table:
    if not rows:
        raise EpiError(f"{caller} has nothing to show: the result has no rows. Check the filter.")
    # The cross-check is a footnote while it agrees, and a column if it does not.
    doubted = {tuple(row.call.strata) for row in rows if row.check_differs}

    def is_shown(each: RowEstimate) -> bool:
        if each.row.kind in IN_STRATA:
            return not each.estimator.is_cross_check or each.row.check_differs
        return not each.estimator.is_cross_check or tuple(each.call.strata) in doubted

    plan = outline(rows, is_shown, most_ratios_on_a_line=_MOST_RATIOS_ON_A_LINE)
    layout = _Layout(plan)
    drafts: list[DraftLine] = []
    for section, entries in plan.sections.items():
        drafts += [DraftLine(section, "section")] if section else []
        drafts += layout.lines(entries)
    held = {slot.kind for draft in drafts for slot in draft.cells}
    chosen = kinds if kinds and held & set(kinds) else _usual_columns(plan, drafts)
    shown = Shown(plan.models, remarks.cross_checks(rows))
    for (kind, figure), estimates in layout.figures.items():
        shown.figures[figure] += estimates if kind in chosen else []
    columns, lines = arrange(drafts, plan.models, chosen)
    notes = footnotes.general(plan, shown)
    sheet = Sheet(_title(plan), columns, lines, notes, plan.lines_are)
    return Table(sheet, shown, held, _subject(plan))


def _usual_columns(plan: Outline, drafts: Sequence[DraftLine]) -> list[ColumnKind]:
    is_named = any(x.row.part.model or x.row.part.analysis for x in plan.entries)
    is_needed = {
        "share": not (is_named or plan.lines_are) and have_same_people(drafts, ["counts"]),
        "missing": remarks.left_out(plan) is None,
        "q": any((each.n_tests or 0) >= MIN_TESTS_FOR_Q for each in plan.estimates),
    }
    return [kind for kind in KINDS if is_needed.get(kind, True)]


def _title(plan: Outline) -> str:
    names = dict.fromkeys(
        "attributable fractions"
        if each.estimator.measure in (AF_EXPOSED, AF_POPULATION)
        else each.measure.plural.lower().partition(" per ")[0]
        for each in plan.estimates
    )
    first = plan.entries[0].row
    is_attack = first.vocabulary.term == "attack rate" and first.call.time is None
    title = in_a_list([*dict.fromkeys(["attack rates"] if is_attack else []) | names]).capitalize()
    by = " by {}, in subgroups" if first.kind in IN_SUBGROUPS else " by {}"
    endings = {
        " for {}" if first.compares else " of {}": plan.outcome,
        by: plan.exposure,
        " ({})": plan.group,
    }
    return title + "".join(form.format(text) for form, text in endings.items() if text)


def _subject(plan: Outline) -> str:
    named = {"outcome": plan.outcome, "exposure": plan.exposure, "group": plan.group}
    parts = [f"the {role} is {name}" for role, name in named.items() if name not in ("", role)]
    return sentence("; ".join(parts)) if parts else ""


class _Layout:
    """Writes every figure that the result can give. `arrange` then keeps those that are wanted."""

    def __init__(self, plan: Outline) -> None:
        self.plan, rows = plan, [entry.row for entry in plan.entries]
        self.figures: dict[tuple[ColumnKind, str], list[RowEstimate]] = defaultdict(list)
        # Where no line has two arms, all counts can stand in one column.
        self.has_arms = any(
            x.kind in IN_STRATA | IN_SUBGROUPS
            or (x.kind is Kind.COMPARISON and (x.is_yes_no or plan.lines_are))
            for x in rows
        )
        # Exact tests need no marks if there are no others, as a footnote names the test.
        tested = (x for x in plan.estimates if x.has_p and x.p >= 0 and not x.is_beside)
        self.marks_tests = not all(map(footnotes.of_test, tested))
        # Three or more arms on a line keep the places that they first have.
        self.arms: dict[str, Side] = {}
        if plan.lines_are and len({row.text("level") for row in rows}) > 1:
            for row in rows:
                for name, place in zip(("level", "reference"), row.level_places, strict=True):
                    side = Side(place + len(self.arms) / 100, row.value(name, "exposure"))
                    self.arms.setdefault(row.text(name), side)

    def lines(self, entries: Sequence[Entry]) -> Iterator[DraftLine]:
        blocks: dict[Hashable, list[Entry]] = defaultdict(list)
        for entry in entries:
            blocks[entry.block].append(entry)
        for block in blocks.values():
            kind = block[0].row.kind
            if self.plan.lines_are or not block[0].row.compares:
                yield self._line(block)
            elif kind in IN_SUBGROUPS:
                yield from self._subgroups(block)
            elif kind in IN_STRATA:
                yield from self._strata(block)
            else:
                yield from self._exposure(block)

    def _exposure(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        by_reference: dict[str, list[Entry]] = defaultdict(list)
        for entry in (x for x in block if x.row.kind is not Kind.TREND):
            if entry.row.is_yes_no:
                yield self._line([entry])
            else:
                by_reference[entry.row.text("reference")].append(entry)
        for levels in by_reference.values():
            yield from self._levels(levels)
        for entry in (x for x in block if x.row.kind is Kind.TREND):
            line = self._line([entry])
            if not by_reference:
                yield line
                continue
            tests = {x: line.cells.pop(x) for x in list(line.cells) if x.kind in ("p", "q")}
            yield DraftLine(f"Per step of {entry.row.step}", "detail", line.cells, line.warnings)
            yield DraftLine("p for trend", "detail", tests, is_extra=True)

    def _line(self, entries: Sequence[Entry], has_tests: bool = True) -> DraftLine:
        """Write a line that holds the counts of all its arms."""
        line = DraftLine(entries[0].label)
        for entry in entries:
            for place, each in entry.estimates.items():
                for arm in range(len(each.row.arms)):
                    self._add_arm(line, place, each, arm)
                if each.row.kind is not Kind.STRATUM:
                    self._add_missing(line, place, each)
                self._add_share(line, place, each)
            self._add_estimates(line, entry, has_tests)
        return line

    def _levels(self, entries: Sequence[Entry]) -> Iterator[DraftLine]:
        first = entries[0].row
        heading = DraftLine(first.name("exposure"), "heading")
        reference = DraftLine(first.levels[_UNEXPOSED], "detail")
        lines = [(first.level_places[_UNEXPOSED], reference)]
        for entry in entries:
            line = DraftLine(entry.row.levels[_EXPOSED], "detail")
            for place, each in entry.estimates.items():
                self._add_missing(heading, place, each)
                self._add_arm(reference, place, each, _UNEXPOSED)
                self._add_arm(line, place, each, _EXPOSED)
                reference.cells[_estimate_slot(place)] = Cell("Reference")
            self._add_estimates(line, entry)
            lines.append((entry.row.level_places[_EXPOSED], line))
        yield heading
        yield from (line for _, line in sorted(lines, key=lambda pair: pair[0]))
        yield from self._scales_of_interaction(entries)

    def _subgroups(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        """The subgroups' own p-values are left out, as they invite the wrong comparison."""
        if title := block[0].heading:
            heading = DraftLine(title, "heading")
            for place, each in (pair for entry in block for pair in entry.estimates.items()):
                slot = Slot("p", place.model, "p for interaction")
                test = _interaction_test(each.row, each.row.number("p_interaction"))
                self._add(heading, slot, test, each, "interaction")
            yield heading
        for entry in block:
            line = self._line([entry], has_tests=False)
            line.kind = "detail" if title else "row"
            yield line

    def _strata(self, block: Sequence[Entry]) -> Iterator[DraftLine]:
        yield DraftLine(block[0].heading, "heading")
        for entry in block:
            line = self._line([entry])
            line.kind = "detail"
            tests = DraftLine("p for homogeneity", "detail", is_extra=True)
            for place, each in entry.estimates.items():
                if (share := each.row.number("weight_share")) >= 0:
                    weight = Cell(numbers.percent(share))
                    self._add(line, Slot("weight", place.model, "Weight"), weight, each)
                if p := numbers.homogeneity(each):
                    self._add(tests, Slot("p", place.model, "p"), Cell(p), each, "homogeneity")
            yield from (line, tests) if tests.cells else (line,)

    def _scales_of_interaction(self, entries: Sequence[Entry]) -> list[DraftLine]:
        lines: dict[str, DraftLine] = {}
        for place, joint in (pair for entry in entries for pair in entry.estimates.items()):
            for each in joint.row.interaction.estimates if joint.row.interaction else ():
                name = each.measure.short.replace("Ratio", "ratio")
                label = f"{_SCALES[each.measure.scale]}: {name}"
                line = lines.setdefault(label, DraftLine(label, "detail", is_extra=True))
                self._add_estimate(line, _estimate_slot(place), each, [each], "scales")
                if each.has_p:
                    test = _interaction_test(each.row, each.p)
                    self._add(line, Slot("p", place.model, "p"), test, each, "interaction")
                    self._add_q(line, place, each, Side())
        return list(lines.values())

    def _add(
        self, line: DraftLine, slot: Slot, cell: Cell, each: RowEstimate, figure: str = ""
    ) -> None:
        """Fill a slot that is still empty, and record which estimate the figure belongs to."""
        if not line.cells.get(slot, Cell()).text:
            line.cells[slot] = cell
            self.figures[slot.kind, figure or slot.kind] += [each] if cell.text else []

    def _add_arm(self, line: DraftLine, place: Place, each: RowEstimate, arm: int) -> None:
        row, side = each.row, Side()
        if self.arms:
            side = self.arms[row.text(("level", "reference")[arm])]
        elif self.has_arms and len(row.arms) == 1:
            side = Side(2, "All")
        elif self.has_arms:
            side = Side(arm, (self.plan.levels or ("Exposed", "Unexposed"))[arm])
        label = sentence(numbers.heading_of_counts(row)).removesuffix(".")
        counts = Cell(numbers.counts(row, row.arms[arm]))
        self._add(line, Slot("counts", place.model, label, side), counts, each)
        # Beside weighted risks, the crude ones need no intervals.
        if risks := numbers.estimated_risks(each, with_intervals=not each.is_beside):
            label = f"{each.method.risks_are.capitalize()} {row.vocabulary.term}"
            if not each.method.adjusts:
                label = row.vocabulary.term.capitalize() + (
                    "" if each.is_beside else f" ({place.level})"
                )
            self._add(line, Slot("risks", place.model, label, side), Cell(risks[arm]), each)

    def _add_missing(self, line: DraftLine, place: Place, each: RowEstimate) -> None:
        missing = Cell(numbers.left_out(each.row))
        self._add(line, Slot("missing", place.model, "Missing"), missing, each)

    def _add_share(self, line: DraftLine, place: Place, each: RowEstimate) -> None:
        row = each.row
        is_counted = not row.weighted_by and row.call.time is None and row.shows_fractions
        if row.kind is Kind.COMPARISON and row.is_yes_no and is_counted:
            exposed, unexposed = (arm.cases for arm in row.arms)
            text = numbers.percent(exposed / (exposed + unexposed)) if exposed + unexposed else ""
            self._add(line, Slot("share", place.model, "Cases exposed"), Cell(text), each)

    def _add_estimates(self, line: DraftLine, entry: Entry, has_tests: bool = True) -> None:
        beside = list(entry.estimates.values())
        for place, each in entry.estimates.items():
            row, model, side = each.row, place.model, Side()
            if self.arms:
                side = self.arms[row.text("level")]._replace(name=row.contrast)
            self._add_estimate(line, _estimate_slot(place, side), each, beside)
            # Beside an adjusted estimate, the crude test is not the one to read.
            if each.is_beside:
                continue
            if each.estimator.number_needed in row.cells:
                slot = Slot("nnt", model, f"NNT ({place.level})", side)
                self._add(line, slot, Cell(numbers.number_needed(each)), each)
            if each is row.primary_estimate and "e_value" in row.cells:
                slot = Slot("e_value", model, "E-value (limit)", side)
                self._add(line, slot, Cell(numbers.e_values(row)), each)
            slot = Slot("p", model, "p", side)
            if has_tests and each.has_p and not line.cells.get(slot, Cell()).text:
                notes = footnotes.of_test(each) if self.marks_tests and each.p >= 0 else ()
                self._add(line, slot, Cell(numbers.p_value(each.p), notes), each)
                self._add_q(line, place, each, side)

    def _add_estimate(
        self,
        line: DraftLine,
        slot: Slot,
        each: RowEstimate,
        beside: list[RowEstimate],
        figure: str = "",
    ) -> None:
        warnings = remarks.warnings(each, beside)
        cell = Cell(numbers.estimate(each), (*footnotes.of_interval(each), *warnings))
        self._add(line, slot, cell, each, figure)
        line.warnings += warnings

    def _add_q(self, line: DraftLine, place: Place, each: RowEstimate, side: Side) -> None:
        if each.has_q:
            self._add(line, Slot("q", place.model, "q", side), Cell(numbers.p_value(each.q)), each)


def _estimate_slot(place: Place, side: Side | None = None) -> Slot:
    return Slot("estimate", place.model, f"{place.measure.short} ({place.level})", side or Side())


def _interaction_test(row: Row, p: float) -> Cell:
    return Cell(numbers.p_value(p) or "not testable", tuple(map(sentence, row.remarks_on_tests)))
