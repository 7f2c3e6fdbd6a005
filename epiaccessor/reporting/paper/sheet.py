"""A table as text, ready for any renderer: HTML, Word, a spreadsheet or a terminal."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

LineKind = Literal["row", "heading", "detail", "section"]  # A detail stands under a heading.
LONGEST_FIGURE = 60  # A cell with more characters is prose, which may break over lines.
_RAISED = str.maketrans("abcdefghijklmnopqrstuvwxyz", "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖᑫʳˢᵗᵘᵛʷˣʸᶻ")


class Column(NamedTuple):
    spanner: str  # the heading over this column and its neighbours
    label: str
    kind: str = ""
    group: int | None = None  # A split table keeps each group whole, and repeats those with None.
    place: float = 0  # which tells apart columns that happen to have the same headings


class Cell(NamedTuple):
    text: str = ""
    notes: tuple[str, ...] = ()  # footnotes of this cell


@dataclass
class Line:
    label: Cell
    cells: dict[Column, Cell] = field(default_factory=dict)
    kind: LineKind = "row"


@dataclass
class Sheet:
    title: str
    columns: list[Column]
    lines: list[Line]
    notes: list[str]  # on the whole table
    stub: str = ""  # the heading over the lines' labels

    @property
    def has_prose(self) -> bool:
        return any(len(x.text) > LONGEST_FIGURE for line in self.lines for x in line.cells.values())

    def grid(self) -> list[list[Cell]]:
        """Return each line's label and cells."""
        empty = Cell()
        return [
            [x.label, *(x.cells.get(column, empty) for column in self.columns)] for x in self.lines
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


def raised(letters: str) -> str:
    """Write footnote letters as superscripts, where there is only plain text."""
    return letters.translate(_RAISED)
