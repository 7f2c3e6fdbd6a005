"""A table as text, ready for any renderer: HTML, Word, a spreadsheet or a terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from string import ascii_lowercase
from typing import Literal, NamedTuple

LineKind = Literal["row", "heading", "detail", "section"]  # A detail stands under a heading.
LONGEST_FIGURE = 60  # A cell with more characters is prose, which may break over lines.
_RAISED = str.maketrans("abcdefghijklmnopqrstuvwxyz", "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖᑫʳˢᵗᵘᵛʷˣʸᶻ")


class Aside(str):
    """A footnote that only explains. Any other is a caution, which an author cannot turn off."""


class Column(NamedTuple):
    spanner: str  # the heading over this column and its neighbours
    label: str
    kind: str = ""
    group: int | None = None  # A split table keeps each group whole, and repeats those with None.
    place: float = 0  # which tells apart columns that happen to have the same headings


class Cell(NamedTuple):
    text: str = ""
    notes: tuple[str, ...] = ()  # footnotes of this cell

    def with_only_cautions(self) -> "Cell":
        return Cell(self.text, tuple(note for note in self.notes if not isinstance(note, Aside)))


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
    answers: Sequence[Column] = ()  # the columns that hold the lines' main estimates

    @property
    def has_prose(self) -> bool:
        for line in self.lines:
            for cell in line.cells.values():
                if len(cell.text) > LONGEST_FIGURE:
                    return True
        return False

    def with_only_cautions(self) -> "Sheet":
        lines = []
        for line in self.lines:
            cells = {column: cell.with_only_cautions() for column, cell in line.cells.items()}
            lines.append(Line(line.label.with_only_cautions(), cells, line.kind))
        notes = [note for note in self.notes if not isinstance(note, Aside)]
        return replace(self, lines=lines, notes=notes)

    def grid(self) -> list[list[Cell]]:
        """Return each line's label and cells."""
        empty = Cell()
        rows = []
        for line in self.lines:
            cells = [line.cells.get(column, empty) for column in self.columns]
            rows.append([line.label, *cells])
        return rows

    def marks(self) -> dict[str, str]:
        """Give each footnote its letter, in the order of reading. After z come aa, bb and so on."""
        marks: dict[str, str] = {}
        for row in self.grid():
            for cell in row:
                for note in cell.notes:
                    if note not in marks:
                        n_rounds, place = divmod(len(marks), len(ascii_lowercase))
                        marks[note] = ascii_lowercase[place] * (1 + n_rounds)
        return marks

    def spanners(self) -> list[tuple[str, int, int]]:
        """Return each heading over columns, with its first column and the one after its last."""
        spanners = []
        start = 0
        for text, columns in groupby(self.columns, lambda column: column.spanner):
            stop = start + len(list(columns))
            if text:
                spanners.append((text, start, stop))
            start = stop
        return spanners


def raised(letters: str) -> str:
    """Write footnote letters as superscripts, where there is only plain text."""
    return letters.translate(_RAISED)


def letters_of(cell: Cell, marks: Mapping[str, str]) -> list[str]:
    """Return the letters of a cell's footnotes, in the order in which those are listed."""
    letters = [marks[note] for note in cell.notes]
    return sorted(letters, key=lambda letter: (len(letter), letter))
