"""Lay a description of people out as a paper's Table 1: a column for each group."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from epiaccessor.errors import EpiError
from epiaccessor.notes import Note, declaration
from epiaccessor.reporting import data_sets
from epiaccessor.reporting.characteristics import Characteristic
from epiaccessor.reporting.data_sets import Answer
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Aside, Cell, Column, Line, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.text import in_a_list, in_a_series, plain
from epiaccessor.results.declaration import Statistic

_KINDS: list[ColumnKind] = ["overall", "groups", "smd"]
# These notes are about the groups, and the rest about a variable.
_ON_GROUPS = {Note.REFERENCE_BY_ORDER, Note.NO_ROWS}


class _Panel(NamedTuple):
    """The set of columns for one part of a result. Results of different people never share one."""

    name: str
    people: Hashable


class _Slot(NamedTuple):
    """Where a figure belongs, before the table's columns are settled."""

    panel: _Panel
    kind: ColumnKind
    by: str = ""  # the variables that define the groups
    group: str = ""
    place: int = 0


def lay_out(
    described: Sequence[Characteristic], caller: str, kinds: list[ColumnKind] | None = None
) -> Table:
    """Build a Table 1, with the given kinds of column or else all that the result has."""
    slots = _slots(described)
    smd_slots = _smd_slots(slots)
    all_slots = [*slots.values(), *smd_slots.values()]
    available = {slot.kind for slot in all_slots}
    chosen = [kind for kind in kinds or () if kind in available] or _KINDS

    sections = _sections(described)
    # Stacked parts have different numbers of people, which then need a line and not a heading.
    are_stacked = len(sections) > 1
    sizes: dict[_Slot, float] = {}
    if not are_stacked:
        sizes = {slot: characteristic.people for characteristic, slot in slots.items()}
    panel_names = _names_of_panels(described, slots)
    columns = _columns(panel_names, all_slots, sizes, chosen)

    writer = _Writer(columns, slots, smd_slots, caller)
    lines: list[Line] = []
    for name, section in sections.items():
        if name:
            lines.append(Line(Cell(name), kind="section"))
        if are_stacked:
            lines.append(writer.people(section))
        lines += writer.lines(section)

    shown = [characteristic for characteristic in described if slots[characteristic] in columns]
    compared = [characteristic for characteristic, slot in smd_slots.items() if slot in columns]
    explanations = [
        _abbreviations(shown, bool(compared)),
        " ".join(_of_summaries(shown, _headings(shown, slots, panel_names))),
        " ".join(dict.fromkeys(_of_differences(compared))),
    ]
    notes = [*_cautions_on_people(shown), *map(Aside, filter(None, explanations))]
    sheet = Sheet(_title(columns), list(columns.values()), lines, notes, "Characteristic")
    return Table(sheet, Shown(described=shown, compared=compared), available)


def _title(columns: dict[_Slot, Column]) -> str:
    title = "Characteristics of the participants"
    groupings = dict.fromkeys(slot.by for slot in columns if slot.by)
    if groupings:
        title += f", by {in_a_list(list(groupings))}"
    return title


def _sections(described: Sequence[Characteristic]) -> dict[str, list[Characteristic]]:
    """Group the characteristics by the names of their stacked analyses, in the author's order."""
    in_order = sorted(described, key=lambda characteristic: characteristic.row.part.analysis_place)
    sections: dict[str, list[Characteristic]] = defaultdict(list)
    for characteristic in in_order:
        sections[characteristic.row.part.analysis].append(characteristic)
    return sections


def _slots(described: Sequence[Characteristic]) -> dict[Characteristic, _Slot]:
    """Assign each characteristic the slot for its summary, such as its mean or its count."""
    # Different frames may hold the same number of people. Their numbers then tell them apart.
    frame_numbers: dict[str, int] = {}
    results = {(characteristic.call, characteristic.row.stamp) for characteristic in described}
    if data_sets.may_differ(results):
        frame_numbers = data_sets.numbered(map(_answer, described))

    slots = {}
    for characteristic in described:
        frame_number = frame_numbers.get(characteristic.row.stamp, 0)
        slots[characteristic] = _slot(characteristic, frame_number)
    return slots


def _answer(characteristic: Characteristic) -> Answer:
    """Give what a row describes and its figures, which the same people would give again."""
    row = characteristic.row
    call = characteristic.call
    question = (row.part, row.group, *call.compared_by, *map(row.text, call.keys))
    figures = tuple(map(row.text, ("n", "count", "mean", "sd")))
    return Answer(call, row.stamp, question, figures)


def _slot(characteristic: Characteristic, frame_number: int) -> _Slot:
    row = characteristic.row
    call = characteristic.call
    name = ", ".join(filter(None, [row.part.model, row.group]))
    people: Hashable = ()  # Stacked analyses have their own lines, and so can share columns.
    if not row.part.analysis:
        people = (call.people, frame_number, *call.sampling.items())
    panel = _Panel(name, people)

    if not characteristic.group_place:
        return _Slot(panel, "overall", group="Overall")
    group = characteristic.name_of(row.text("group"))
    return _Slot(panel, "groups", _grouping(characteristic), group, characteristic.group_place)


def _smd_slots(slots: dict[Characteristic, _Slot]) -> dict[Characteristic, _Slot]:
    """Assign a slot to the standardised difference of each characteristic that has one."""
    smd_slots = {}
    for characteristic, slot in slots.items():
        if characteristic.smd:
            smd_slots[characteristic] = _Slot(slot.panel, "smd", _grouping(characteristic), "SMD")
    return smd_slots


def _grouping(characteristic: Characteristic) -> str:
    """Name the variables that define the groups."""
    labels = characteristic.row.labels
    names = [labels.column(plain(column)) for column in characteristic.call.compared_by]
    return in_a_series(names)


def _names_of_panels(
    described: Sequence[Characteristic], slots: dict[Characteristic, _Slot]
) -> dict[_Panel, str]:
    """Name each panel, in their order. Those that have the same name are numbered."""
    in_order = sorted(described, key=lambda characteristic: characteristic.row.part.model_place)
    panels = dict.fromkeys(slots[characteristic].panel for characteristic in in_order)
    n_with_name = Counter(panel.name for panel in panels)
    names = {}
    for number, panel in enumerate(panels, 1):
        if n_with_name[panel.name] == 1:
            names[panel] = panel.name
        else:
            names[panel] = f"{panel.name} Analysis {number}".strip()
    return names


def _columns(
    panel_names: dict[_Panel, str],
    slots: Sequence[_Slot],
    sizes: dict[_Slot, float],
    kinds: Sequence[ColumnKind],
) -> dict[_Slot, Column]:
    """Give each slot of the chosen kinds its column, in order from left to right."""
    panels = list(panel_names)
    groupings = list(dict.fromkeys(slot.by for slot in slots))
    has_several_groupings = len(list(filter(None, groupings))) > 1

    def position(slot: _Slot) -> tuple[int, ...]:
        kind_number = kinds.index(slot.kind)
        # The overall column has no grouping. It precedes them all if it is first, or else follows.
        if slot.by:
            grouping_number = groupings.index(slot.by)
        elif kind_number == 0:
            grouping_number = -1
        else:
            grouping_number = len(groupings)
        return panels.index(slot.panel), grouping_number, kind_number, slot.place

    chosen_slots = dict.fromkeys(slot for slot in slots if slot.kind in kinds)
    columns = {}
    for number, slot in enumerate(sorted(chosen_slots, key=position)):
        headings = [panel_names[slot.panel]]
        if slot.kind == "groups" or has_several_groupings:
            headings.append(slot.by)
        spanner = ": ".join(filter(None, headings))
        label = slot.group
        if slot in sizes:
            label += f" (n={sizes[slot]:,.0f})"
        columns[slot] = Column(spanner, label, slot.kind, number)
    return columns


class _Writer(NamedTuple):
    """Writes the lines of a Table 1, once its columns are settled."""

    columns: dict[_Slot, Column]
    slots: dict[Characteristic, _Slot]
    smd_slots: dict[Characteristic, _Slot]
    caller: str

    def people(self, section: Sequence[Characteristic]) -> Line:
        """Write the line that gives the number of people in each group."""
        line = Line(Cell("People"))
        for characteristic in section:
            self._put(line, self.slots[characteristic], f"{characteristic.people:,.0f}")
        return line

    def lines(self, section: Sequence[Characteristic]) -> Iterator[Line]:
        """Write the lines of all the variables in a section."""
        by_variable: dict[Hashable, list[Characteristic]] = defaultdict(list)
        for characteristic in section:
            variable = characteristic.row.text("variable")
            by_variable[variable, characteristic.name, characteristic.kind].append(characteristic)
        for characteristics in by_variable.values():
            yield from self._variable(characteristics)

    def _variable(self, characteristics: Sequence[Characteristic]) -> Iterator[Line]:
        """Write a variable's first line, a line for each level, and one for any missing values."""
        first = characteristics[0]
        has_levels = first.kind is Statistic.LEVELS
        top = Line(Cell(f"{first.name}, {first.statistic}"))
        if has_levels:
            top.kind = "heading"
        levels: dict[str, Line] = {}
        missing = Line(Cell("Missing"), kind="detail")

        in_order = sorted(characteristics, key=lambda characteristic: characteristic.level_place)
        last_place = in_order[-1].level_place
        has_overall = any(not characteristic.group_place for characteristic in in_order)
        for characteristic in in_order:
            row = characteristic.row
            line = top
            if has_levels and row.text("level"):
                new_line = Line(Cell(characteristic.level), kind="detail")
                line = levels.setdefault(row.text("level"), new_line)
            slot = self.slots[characteristic]
            self._put(line, slot, characteristic.text)
            self._put(missing, slot, f"{row.number('n_missing'):,.0f}")

            # Show the SMD on a binary variable's second level, and otherwise on the heading.
            if characteristic in self.smd_slots:
                smd_slot = self.smd_slots[characteristic]
                if not characteristic.has_own_smd:
                    self._put(top, smd_slot, characteristic.smd)
                elif characteristic.level_place == last_place:
                    self._put(line, smd_slot, characteristic.smd)

            # Take the cautions from the row for everyone, or from the groups if there is none.
            is_overall = not characteristic.group_place
            if is_overall or not has_overall:
                _add_cautions(line, characteristic)

        yield top
        yield from levels.values()
        if any(cell.text != "0" for cell in missing.cells.values()):
            yield missing

    def _put(self, line: Line, slot: _Slot, text: str) -> None:
        """Fill a cell if its column is shown. Raise an error if it already holds other text."""
        if slot not in self.columns:
            return
        cell = line.cells.setdefault(self.columns[slot], Cell(text))
        if cell.text != text:
            raise EpiError(
                f"{self.caller} found two descriptions of {line.label.text!r} for one group. Give "
                'each result a name, as in epiaccessor.combine({"Before": a, "After": b}).'
            )


def _add_cautions(line: Line, characteristic: Characteristic) -> None:
    """Add the cautions about a variable to its line's label, as footnotes."""
    notes = list(line.label.notes)
    for phrase, wording in characteristic.cautions.items():
        if _is_on_variable(phrase):
            notes.append(wording)
    line.label = line.label._replace(notes=tuple(dict.fromkeys(notes)))


def _is_on_variable(phrase: str) -> bool:
    """Say whether a note is about one variable, and not about the groups or the people."""
    return phrase not in _ON_GROUPS and declaration(phrase) is not Note.REPEATED_PEOPLE


def _cautions_on_people(shown: Sequence[Characteristic]) -> list[str]:
    """Word the cautions that concern every line, and so stand beneath the table without a mark."""
    cautions: dict[str, str] = {}
    for characteristic in shown:
        cautions.update(characteristic.cautions)
    on_people = []
    for phrase, wording in cautions.items():
        if declaration(phrase) is Note.REPEATED_PEOPLE:
            on_people.append(wording)
    return on_people


def _abbreviations(shown: Sequence[Characteristic], has_differences: bool) -> str:
    kinds = {characteristic.kind for characteristic in shown}
    terms = []
    if Statistic.MEAN in kinds:
        terms.append("SD, standard deviation")
    if Statistic.MEDIAN in kinds:
        terms.append("Q1–Q3, lower to upper quartile")
    if has_differences:
        terms.append("SMD, standardised difference")
    if not terms:
        return ""
    return "; ".join(terms) + "."


def _headings(
    shown: Sequence[Characteristic],
    slots: dict[Characteristic, _Slot],
    panel_names: dict[_Panel, str],
) -> dict[Characteristic, str]:
    """Name the section and the panel in which each characteristic stands, if they have names."""
    headings = {}
    for characteristic in shown:
        section = characteristic.row.part.analysis
        panel = panel_names[slots[characteristic].panel]
        headings[characteristic] = ", ".join(filter(None, [section, panel]))
    return headings


def _of_summaries(
    shown: Sequence[Characteristic], headings: dict[Characteristic, str]
) -> list[str]:
    return [*_of_categories(shown), *_of_weights(shown, headings)]


def _of_categories(shown: Sequence[Characteristic]) -> Iterator[str]:
    """Say who is counted in the percentages, where a reader could be in doubt."""
    if any(characteristic.is_coded_0_or_1 for characteristic in shown):
        yield "A variable coded 0 or 1 counts the 1s."
    for characteristic in shown:
        if characteristic.statistic == "n (%)" and characteristic.row.number("n_missing"):
            yield "Percentages leave out missing values."
            break


def _of_weights(
    shown: Sequence[Characteristic], headings: dict[Characteristic, str]
) -> Iterator[str]:
    """Name any sampling weights, and the parts that have them if the parts differ in that."""
    headings_by_text: dict[str, list[str]] = defaultdict(list)
    for characteristic in shown:
        headings_by_text[characteristic.remark_on_survey].append(headings[characteristic])

    for text, weighted_headings in headings_by_text.items():
        if not text:
            continue
        parts = list(dict.fromkeys(filter(None, weighted_headings)))
        if parts and len(headings_by_text) > 1:
            yield f"{in_a_list(parts)}: {text}"
        else:
            yield text


def _of_differences(compared: Sequence[Characteristic]) -> Iterator[str]:
    """Say which groups each standardised difference compares, and how it is defined."""
    one_for_each_call = {characteristic.call: characteristic for characteristic in compared}
    groupings = set(map(_grouping, one_for_each_call.values()))
    for call, characteristic in one_for_each_call.items():
        groups = list(map(characteristic.name_of, call.compared))
        if len(groups) == 2:
            reference, other = groups
            contrast = f'"{other}" minus "{reference}"'
        else:
            contrast = f"the largest between any two of the {len(groups)} groups"
        if len(groupings) > 1:
            yield f"The SMD by {_grouping(characteristic)} is {contrast}."
        else:
            yield f"The SMD is {contrast}."

    if any(characteristic.kind is Statistic.MEDIAN for characteristic in compared):
        yield "It always compares means."
    if any(characteristic.has_many_categories for characteristic in compared):
        yield "With over two categories it has no sign."
