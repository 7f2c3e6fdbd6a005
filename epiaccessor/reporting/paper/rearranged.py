"""Rearrange a table that is too wide for its page or its terminal."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet

MOST_LINES_TO_TURN = 6


def n_filled_lines(sheet: Sheet) -> int:
    return sum(bool(line.cells) for line in sheet.lines)


def turned(sheet: Sheet) -> Sheet:
    """Make the lines columns, and the columns lines. Headings and spanners change places too."""
    columns = {}
    section = ""
    heading = ""
    for place, line in enumerate(sheet.lines):
        if line.kind == "section":
            section = line.label.text
        if line.kind != "detail":
            heading = line.label.text if line.kind == "heading" else ""
        if line.cells:
            spanner = " · ".join(filter(None, [section, heading]))
            label = "All" if line.kind == "heading" else line.label.text
            columns[Column(spanner, label, group=place, place=place)] = _with_notes_in_cells(line)

    lines = []
    for spanner, group in groupby(sheet.columns, lambda column: column.spanner):
        under = list(group)
        has_heading = bool(spanner) and len(under) > 1
        if has_heading:
            lines.append(Line(Cell(spanner), kind="heading"))
        for column in under:
            cells = {new: old.cells[column] for new, old in columns.items() if column in old.cells}
            if has_heading:
                lines.append(Line(Cell(column.label), cells, "detail"))
            else:
                lines.append(Line(Cell(": ".join(filter(None, [spanner, column.label]))), cells))
    return replace(sheet, columns=list(columns), lines=lines, stub="", answers=())


def _with_notes_in_cells(line: Line) -> Line:
    """A heading has no footnotes, so those of a line's label move to its first cell."""
    (column, cell), *_ = line.cells.items()
    noted = cell._replace(notes=(*cell.notes, *line.label.notes))
    return replace(line, cells=line.cells | {column: noted})


def shows_answers(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Whether some columns, such as a first panel's, hold an estimate of every line."""
    in_sight = set(columns).intersection(sheet.answers)
    for line in sheet.lines:
        answers = [column for column in sheet.answers if column in line.cells]
        if answers and in_sight.isdisjoint(answers):
            return False
    return True


def answers_first(sheet: Sheet, n_before: int) -> Sheet:
    """Move the columns of the lines' main estimates forward, to follow the first few columns."""
    others = [column for column in sheet.columns if column not in sheet.answers]
    return replace(sheet, columns=[*others[:n_before], *sheet.answers, *others[n_before:]])
