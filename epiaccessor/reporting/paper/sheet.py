"""A table as text, ready for any renderer: HTML, Word, a spreadsheet or a terminal."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Column(NamedTuple):
    spanner: str  # the heading over this column and its neighbours
    label: str
    is_optional: bool = False  # a narrow terminal does without it


class Cell(NamedTuple):
    text: str = ""
    notes: tuple[str, ...] = ()  # footnotes of this cell


@dataclass
class Line:
    label: Cell
    cells: dict[Column, Cell] = field(default_factory=dict)
    kind: Literal["row", "heading", "detail", "section"] = "row"  # a detail is under a heading


@dataclass
class Sheet:
    title: str
    columns: list[Column]
    lines: list[Line]
    notes: list[str]  # on the whole table

    def grid(self) -> list[list[Cell]]:
        """Return each line's label and cells."""
        return [
            [x.label, *(x.cells.get(column, Cell()) for column in self.columns)] for x in self.lines
        ]

    def marks(self) -> dict[str, str]:
        """Give each footnote its letter, in the order of reading."""
        notes = dict.fromkeys(note for row in self.grid() for cell in row for note in cell.notes)
        return {note: chr(ord("a") + i % 26) * (1 + i // 26) for i, note in enumerate(notes)}

    def spanners(self) -> list[tuple[str, int, int]]:
        """Return each heading over columns, with its first column and the one after its last."""
        names = [column.spanner for column in self.columns]
        starts = [i for i, name in enumerate(names) if not i or name != names[i - 1]]
        spans = zip(starts, [*starts[1:], len(self.columns)], strict=False)
        return [(names[start], start, stop) for start, stop in spans if names[start]]
