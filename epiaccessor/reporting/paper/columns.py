"""Choose and order a table's columns, and give each model its own counts if those differ."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from epiaccessor.errors import EpiError, listing
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, LineKind

ColumnKind = Literal[
    "counts",
    "share",
    "missing",
    "weight",
    "risks",
    "estimate",
    "nnt",
    "p",
    "q",
    "e_value",
    "overall",
    "groups",
    "smd",
]
KINDS: tuple[ColumnKind, ...] = get_args(ColumnKind)
_OF_PEOPLE = ("counts", "share", "missing", "weight")  # which models of the same people share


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
    is_extra: bool = False  # if so, it is dropped when none of its columns is shown


def checked(columns: str | Sequence[str] | None) -> list[ColumnKind] | None:
    if columns is None:
        return None
    given = [columns] if isinstance(columns, str) else columns
    if not isinstance(given, list | tuple) or not given or any(x not in KINDS for x in given):
        raise EpiError(f"columns={columns!r:.80} must list some of {listing(KINDS)}.")
    return list(dict.fromkeys(KINDS[KINDS.index(name)] for name in given))


def have_same_people(drafts: Sequence[DraftLine], kinds: Sequence[ColumnKind]) -> bool:
    """Whether on every line all the models agree in their counts, which then stand only once."""
    for draft in drafts:
        seen: dict[tuple[str, Side], tuple[str, str]] = {}
        for (kind, _, label, side), cell in draft.cells.items():
            is_counted = kind in _OF_PEOPLE and kind in kinds
            if is_counted and seen.setdefault((kind, side), (label, cell.text)) != (
                label,
                cell.text,
            ):
                return False
    return True


def arrange(
    drafts: Sequence[DraftLine], models: Sequence[Model], kinds: Sequence[ColumnKind]
) -> tuple[list[Column], list[Line]]:
    are_shared = have_same_people(drafts, kinds)
    slots = dict.fromkeys(
        slot for x in drafts for slot, cell in x.cells.items() if cell.text and slot.kind in kinds
    )
    first_result = next((i for i, kind in enumerate(kinds) if kind not in _OF_PEOPLE), len(kinds))
    number = {model: i for i, model in enumerate(models)}

    def order(slot: Slot) -> tuple[float, ...]:
        kind = kinds.index(slot.kind)
        if slot.kind not in (*_OF_PEOPLE, "risks"):
            return 1, number[slot.model], 1, slot.side.place, kind
        is_after = kind > first_result
        if are_shared and slot.kind != "risks":
            return 2 * is_after, kind, slot.side.place
        is_after = any(x not in (*_OF_PEOPLE, "risks") for x in kinds[:kind])
        return 1, number[slot.model], 2 * is_after, kind, slot.side.place

    columns = {x: _column(x, are_shared, number) for x in sorted(slots, key=order)}
    lines = []
    for draft in drafts:
        cells = {columns[slot]: cell for slot, cell in draft.cells.items() if slot in columns}
        # A warning stays in the table even if its estimate does not.
        notes = () if "estimate" in kinds else tuple(dict.fromkeys(draft.warnings))
        if cells or notes or not draft.is_extra:
            lines.append(Line(Cell(draft.label, notes), cells, draft.kind))
    return list(dict.fromkeys(columns.values())), lines


def _column(slot: Slot, are_shared: bool, number: dict[Model, int]) -> Column:
    kind, model, label, side = slot
    if kind in _OF_PEOPLE and are_shared:
        return Column(side.name, label, kind, place=side.place)
    spanner = model.heading
    if kind == "risks":
        label = ", ".join(filter(None, [label, side.name]))
    elif kind == "counts" and side.name:
        label = f"{side.name}, {label[0].lower()}{label[1:]}"
    elif side.name:
        is_plain = len(number) == 1 and spanner == "Crude"
        spanner = side.name if is_plain or not spanner else f"{spanner}: {side.name}"
    return Column(spanner, label, kind, number[model], side.place)
