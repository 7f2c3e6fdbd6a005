"""Choose and order a table's columns, and give each model its own counts if those differ."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from epiaccessor.errors import EpiError, listing
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, LineKind, Sheet

ColumnKind = Literal[
    "counts",
    "competing",
    "censored",
    "at_risk",
    "share",
    "missing",
    "weight",
    "risks",
    "estimate",
    "ratio",
    "difference",
    "nnt",
    "margin",
    "p",
    "q",
    "e_value",
    "overall",
    "groups",
    "smd",
]
KINDS: tuple[ColumnKind, ...] = get_args(ColumnKind)
# These count each arm's people by how their follow-up stood at the time of the risk.
OF_FOLLOW_UP: dict[ColumnKind, str] = {
    "competing": "Competing events",
    "censored": "Censored",
    "at_risk": "At risk",
}
# These columns describe the people, so models of the same people can share them.
_OF_PEOPLE = ("counts", "competing", "censored", "at_risk", "share", "missing", "weight")
# These columns describe the data. All the others hold the results of a comparison.
_DESCRIPTIVE = (*_OF_PEOPLE, "risks")
# A descriptive column stands before or after the results, as the order of the kinds has it.
_BEFORE = 0
_RESULTS = 1
_AFTER = 2


class Side(NamedTuple):
    """An arm, or one of several comparisons on a line."""

    place: float = 0
    name: str = ""


class Slot(NamedTuple):
    """Where a figure belongs, before the table's columns are settled."""

    kind: ColumnKind
    model: Model
    label: str
    side: Side = Side()


@dataclass
class DraftLine:
    """A line whose figures are still in their slots."""

    label: str
    kind: LineKind = "row"
    cells: dict[Slot, Cell] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # about its estimates
    answers: list[Slot] = field(default_factory=list)  # of its rows' main estimates
    is_extra: bool = False  # if so, it is dropped when none of its columns is shown


def checked(columns: str | Sequence[str] | None) -> list[ColumnKind] | None:
    """Check the argument `columns`, and return its kinds in order and without repeats."""
    if columns is None:
        return None
    names = [columns] if isinstance(columns, str) else columns
    is_a_list = isinstance(names, list | tuple)
    if not is_a_list or not names or any(name not in KINDS for name in names):
        raise EpiError(f"columns={columns!r:.80} must list some of {listing(KINDS)}.")
    kinds = [KINDS[KINDS.index(name)] for name in names]
    return list(dict.fromkeys(kinds))


def have_same_people(drafts: Sequence[DraftLine], kinds: Sequence[ColumnKind]) -> bool:
    """Say whether all the models have the same counts on every line, and so can share them."""
    for draft in drafts:
        first_seen: dict[tuple[str, Side], tuple[str, str]] = {}
        for slot, cell in draft.cells.items():
            if slot.kind in _OF_PEOPLE and slot.kind in kinds:
                counts = (slot.label, cell.text)
                first_counts = first_seen.setdefault((slot.kind, slot.side), counts)
                if counts != first_counts:
                    return False
    return True


def arrange(
    drafts: Sequence[DraftLine], models: Sequence[Model], kinds: Sequence[ColumnKind]
) -> Sheet:
    """Put the columns of the chosen kinds in order, and move each line's figures into them."""
    shares_counts = have_same_people(drafts, kinds)
    model_numbers = {model: number for number, model in enumerate(models)}

    slots = _filled_slots(drafts, kinds)
    slots.sort(key=lambda slot: _position(slot, kinds, shares_counts, model_numbers))
    column_of = {slot: _column(slot, shares_counts, model_numbers) for slot in slots}

    lines = []
    answers: set[Column | None] = set()
    for draft in drafts:
        cells = {column_of[slot]: cell for slot, cell in draft.cells.items() if slot in column_of}
        answers.update(column_of.get(slot) for slot in draft.answers)
        # A warning stays in the table even if its estimate does not.
        unshown = dict.fromkeys(draft.warnings)
        for cell in cells.values():
            for note in cell.notes:
                unshown.pop(note, None)
        if cells or unshown or not draft.is_extra:
            lines.append(Line(Cell(draft.label, tuple(unshown)), cells, draft.kind))

    columns = list(dict.fromkeys(column_of.values()))
    return Sheet("", columns, lines, [], answers=[x for x in columns if x in answers])


def _filled_slots(drafts: Sequence[DraftLine], kinds: Sequence[ColumnKind]) -> list[Slot]:
    """List the slots of the chosen kinds that hold text on any line, in order of appearance."""
    slots: dict[Slot, None] = {}
    for draft in drafts:
        for slot, cell in draft.cells.items():
            if cell.text and slot.kind in kinds:
                slots[slot] = None
    return list(slots)


def _position(
    slot: Slot, kinds: Sequence[ColumnKind], shares_counts: bool, model_numbers: dict[Model, int]
) -> tuple[float, ...]:
    """Give the key that sorts columns from left to right.

    The models stand in order in the middle of the table, with any shared counts before or after
    them all. Within a model, its own counts and risks stand before or after its results.
    """
    kind_number = kinds.index(slot.kind)
    earlier_kinds = kinds[:kind_number]

    if shares_counts and slot.kind in _OF_PEOPLE:
        follows_models = any(kind not in _OF_PEOPLE for kind in earlier_kinds)
        in_table = _AFTER if follows_models else _BEFORE
        # An arm's counts stay together.
        if slot.kind in OF_FOLLOW_UP and "counts" in earlier_kinds:
            return in_table, kinds.index("counts"), slot.side.place, kind_number
        return in_table, kind_number, slot.side.place

    model_number = model_numbers[slot.model]
    if slot.kind in _DESCRIPTIVE:
        follows_results = any(kind not in _DESCRIPTIVE for kind in earlier_kinds)
        in_model = _AFTER if follows_results else _BEFORE
        return _RESULTS, model_number, in_model, kind_number, slot.side.place
    return _RESULTS, model_number, _RESULTS, slot.side.place, kind_number


def _column(slot: Slot, shares_counts: bool, model_numbers: dict[Model, int]) -> Column:
    """Write the headings of a slot's column, which name its model and its arm or comparison."""
    kind, model, label, side = slot
    if shares_counts and kind in _OF_PEOPLE:
        return Column(side.name, label, kind, place=side.place)

    spanner = model.heading
    if kind == "risks":
        label = ", ".join(filter(None, [label, side.name]))
    elif (kind == "counts" or kind in OF_FOLLOW_UP) and side.name:
        label = f"{side.name}, {label[0].lower()}{label[1:]}"
    elif side.name:
        is_only_crude = len(model_numbers) == 1 and model.heading == "Crude"
        spanner = side.name
        if model.heading and not is_only_crude:
            spanner = f"{model.heading}: {side.name}"
    return Column(spanner, label, kind, model_numbers[model], side.place)
