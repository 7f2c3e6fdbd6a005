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
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.text import in_a_list, in_a_series, plain
from epiaccessor.results.declaration import Statistic

_KINDS: list[ColumnKind] = ["overall", "groups", "smd"]
# These notes are about the groups, and the rest about a variable.
_ON_GROUPS = {Note.REFERENCE_BY_ORDER, Note.NO_ROWS}


class _Slot(NamedTuple):
    """Where a figure belongs. Results of different people never share a column."""

    part: str
    people: Hashable
    kind: ColumnKind
    by: str = ""
    group: str = ""
    place: int = 0


def lay_out(
    described: Sequence[Characteristic], caller: str, kinds: list[ColumnKind] | None = None
) -> Table:
    twins: dict[str, int] = {}
    if data_sets.may_differ({(each.call, each.row.stamp) for each in described}):
        twins = data_sets.numbered(map(_answer, described))
    slots = {each: _slot(each, twins.get(each.row.stamp, 0)) for each in described}
    differences = {x: _smd_slot(x, slots[x]) for x in described if x.smd}
    held = {slot.kind for slot in (*slots.values(), *differences.values())}
    chosen = [kind for kind in kinds or () if kind in held] or _KINDS
    sections: dict[str, list[Characteristic]] = defaultdict(list)
    for each in sorted(described, key=lambda x: x.row.part.analysis_place):
        sections[each.row.part.analysis].append(each)

    # Stacked parts have different numbers of people, which then need a line and not a heading.
    sizes = {slot: None if len(sections) > 1 else x.people for x, slot in slots.items()}
    parts = _names_of_parts(described, slots)
    columns = _columns(parts, [*slots.values(), *differences.values()], sizes, chosen)
    writer = _Writer(columns, slots, differences, caller)
    lines: list[Line] = []
    for name, own in sections.items():
        lines += [Line(Cell(name), kind="section")] if name else []
        lines += [writer.people(own)] if len(sections) > 1 else []
        lines += writer.lines(own)

    shown = [x for x in described if slots[x] in columns]
    compared = [x for x, slot in differences.items() if slot in columns]
    named = {x: ", ".join(filter(None, [x.row.part.analysis, parts[slots[x][:2]]])) for x in shown}
    paragraphs = _summaries(shown, named), _differences(compared)
    methods = [text for own in paragraphs if (text := " ".join(dict.fromkeys(own)))]
    notes = [*_cautions_on_people(shown), _abbreviations(shown, bool(compared)), *methods]
    by = in_a_list(list(dict.fromkeys(slot.by for slot in columns if slot.by)))
    title = "Characteristics of the participants" + (f", by {by}" if by else "")
    sheet = Sheet(title, list(columns.values()), lines, list(filter(None, notes)), "Characteristic")
    return Table(sheet, Shown([], [], descriptions=[*_statistics(shown), *methods]), held)


def _answer(each: Characteristic) -> Answer:
    row = each.row
    question = row.part, row.group, *each.call.compared_by, *map(row.text, each.call.keys)
    return Answer(
        each.call, row.stamp, question, tuple(map(row.text, ("n", "count", "mean", "sd")))
    )


def _slot(each: Characteristic, twin: int) -> _Slot:
    """`twin` tells apart frames that hold the same number of people."""
    row, call = each.row, each.call
    part = ", ".join(filter(None, [row.part.model, row.group]))
    people = () if row.part.analysis else (call.people, twin, *call.sampling.items())
    if not each.group_place:
        return _Slot(part, people, "overall", group="Overall")
    return _Slot(
        part, people, "groups", _by(each), each.name_of(row.text("group")), each.group_place
    )


def _smd_slot(each: Characteristic, own: _Slot) -> _Slot:
    return _Slot(own.part, own.people, "smd", _by(each), "SMD")


def _by(each: Characteristic) -> str:
    return in_a_series([each.row.labels.column(plain(name)) for name in each.call.compared_by])


def _names_of_parts(
    described: Sequence[Characteristic], slots: dict[Characteristic, _Slot]
) -> dict[tuple[str, Hashable], str]:
    """Name each set of columns, in their order. Those that have the same name are numbered."""
    in_order = sorted(described, key=lambda each: each.row.part.model_place)
    parts = list(dict.fromkeys(slots[each][:2] for each in in_order))
    uses = Counter(name for name, _ in parts)
    names = {}
    for number, (name, people) in enumerate(parts, 1):
        names[name, people] = name if uses[name] == 1 else f"{name} Analysis {number}".strip()
    return names


def _columns(
    names: dict[tuple[str, Hashable], str],
    slots: Sequence[_Slot],
    sizes: dict[_Slot, float | None],
    kinds: Sequence[ColumnKind],
) -> dict[_Slot, Column]:
    parts = list(names)
    splits = list(dict.fromkeys(slot.by for slot in slots))

    def order(slot: _Slot) -> tuple[int, ...]:
        kind = kinds.index(slot.kind)
        split = splits.index(slot.by) if slot.by else len(splits) * (kind > 0) - (kind == 0)
        return parts.index((slot.part, slot.people)), split, kind, slot.place

    columns = {}
    for number, slot in enumerate(sorted({x for x in slots if x.kind in kinds}, key=order)):
        part = names[slot.part, slot.people]
        is_under_by = slot.kind == "groups" or (slot.by and len(list(filter(None, splits))) > 1)
        spanner = ": ".join(filter(None, [part, slot.by if is_under_by else ""]))
        size = "" if (n := sizes.get(slot)) is None else f" (n={n:,.0f})"
        columns[slot] = Column(spanner, slot.group + size, slot.kind, number)
    return columns


class _Writer(NamedTuple):
    columns: dict[_Slot, Column]
    slots: dict[Characteristic, _Slot]
    differences: dict[Characteristic, _Slot]
    caller: str

    def people(self, own: Sequence[Characteristic]) -> Line:
        line = Line(Cell("People"))
        for each in own:
            self._put(line, self.slots[each], f"{each.people:,.0f}")
        return line

    def lines(self, described: Sequence[Characteristic]) -> Iterator[Line]:
        variables: dict[Hashable, list[Characteristic]] = defaultdict(list)
        for each in described:
            variables[each.row.text("variable"), each.name, each.kind].append(each)
        for own in variables.values():
            yield from self._variable(own)

    def _variable(self, own: Sequence[Characteristic]) -> Iterator[Line]:
        """Of two levels, the second shows the difference. Of more, the heading does."""
        first, has_levels = own[0], own[0].kind is Statistic.LEVELS
        top = Line(
            Cell(f"{first.name}, {first.statistic}"), kind="heading" if has_levels else "row"
        )
        levels: dict[str, Line] = {}
        missing = Line(Cell("Missing"), kind="detail")
        own = sorted(own, key=lambda x: x.row.cells["level_place"])
        for each in own:
            line = top
            if has_levels and each.row.text("level"):
                line = levels.setdefault(
                    each.row.text("level"), Line(Cell(each.level), kind="detail")
                )
            self._put(line, self.slots[each], each.text)
            self._put(missing, self.slots[each], f"{each.row.number('n_missing'):,.0f}")
            is_last = each.row.cells["level_place"] == own[-1].row.cells["level_place"]
            if each in self.differences and (is_last or not each.has_own_smd):
                self._put(line if each.has_own_smd else top, self.differences[each], each.smd)
            if not each.group_place or all(x.group_place for x in own):
                cautions = (x for note, x in each.cautions.items() if _is_on_variable(note))
                line.label = line.label._replace(
                    notes=(*dict.fromkeys([*line.label.notes, *cautions]),)
                )
        yield top
        yield from levels.values()
        if any(cell.text != "0" for cell in missing.cells.values()):
            yield missing

    def _put(self, line: Line, slot: _Slot, text: str) -> None:
        if (
            slot in self.columns
            and line.cells.setdefault(self.columns[slot], Cell(text)).text != text
        ):
            raise EpiError(
                f"{self.caller} found two descriptions of {line.label.text!r} for one group. Give "
                'each result a name, as in epiaccessor.combine({"Before": a, "After": b}).'
            )


def _is_on_variable(phrase: str) -> bool:
    return phrase not in _ON_GROUPS and declaration(phrase) is not Note.REPEATED_PEOPLE


def _cautions_on_people(shown: Sequence[Characteristic]) -> list[str]:
    """These concern every line, so they stand beneath the table without a mark."""
    cautions = {phrase: text for each in shown for phrase, text in each.cautions.items()}
    return [text for x, text in cautions.items() if declaration(x) is Note.REPEATED_PEOPLE]


def _abbreviations(shown: Sequence[Characteristic], has_differences: bool) -> str:
    kinds = {each.kind for each in shown}
    terms = {
        "SD, standard deviation": Statistic.MEAN in kinds,
        "Q1–Q3, lower to upper quartile": Statistic.MEDIAN in kinds,
        "SMD, standardised difference": has_differences,
    }
    text = "; ".join(term for term, is_used in terms.items() if is_used)
    return text and f"{text}."


def _statistics(shown: Sequence[Characteristic]) -> Iterator[str]:
    """The lines of the table say this themselves, so only the methods need it."""
    kinds = {each.kind for each in shown}
    ways = {
        Statistic.MEAN: "their mean and standard deviation",
        Statistic.MEDIAN: "their median and quartiles",
    }
    if used := [words for kind, words in ways.items() if kind in kinds]:
        yield f"Measurements are described by {', or by '.join(used)}."
    if kinds - set(ways):
        yield "Categories are described by their numbers and percentages."


def _summaries(shown: Sequence[Characteristic], parts: dict[Characteristic, str]) -> Iterator[str]:
    """`parts` holds the heading under which each figure stands, if there are several."""
    if any(x.kind is Statistic.YES and x.level == "1" for x in shown):
        yield "A variable that is coded 0 or 1 shows the people with 1."
    if any(x.statistic == "n (%)" and x.row.number("n_missing") for x in shown):
        yield "Percentages are of the people who have a value."
    medians = [each for each in shown if each.kind is Statistic.MEDIAN]
    has_survey_quartiles = any(each.call.has_survey_quartiles for each in medians)
    if not all(each.call.has_survey_quartiles for each in medians):
        which = "Unweighted quartiles" if has_survey_quartiles else "Quartiles"
        yield f"{which} are interpolated linearly between the sorted values, as in pandas."
    if has_survey_quartiles:
        yield (
            "A weighted quartile is the first value at which the cumulative weight reaches that "
            "share, or the mean of two values if it does so exactly."
        )
    weighted: dict[str, list[str]] = defaultdict(list)
    for each in shown:
        weighted[each.weighted_by].append(parts[each])
    for name, headings in weighted.items():
        which = in_a_list(list(dict.fromkeys(filter(None, headings)))) if len(weighted) > 1 else ""
        text = f"Counts are unweighted, and all other figures are weighted by {name}."
        if name:
            yield f"{which}: {text}" if which else text


def _differences(compared: Sequence[Characteristic]) -> Iterator[str]:
    for each in {each.call: each for each in compared}.values():
        groups = list(map(each.name_of, each.call.compared))
        way = f"the largest between any two of the {len(groups)} groups"
        way = f'"{groups[1]}" minus "{groups[0]}"' if len(groups) == 2 else way
        yield f"The standardised difference by {_by(each)} is {way}."
    if any(x.kind is Statistic.MEDIAN for x in compared):
        yield "It compares means, even where medians are shown."
    if any(x.kind is Statistic.LEVELS and not x.has_own_smd for x in compared):
        yield "For more than two categories it is Yang and Dalton's, which has no sign."
