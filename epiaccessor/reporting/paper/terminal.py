"""A table as plain text that fits a terminal."""

import shutil
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from epiaccessor.reporting.paper import rearranged
from epiaccessor.reporting.paper.sheet import Cell, Column, Sheet, letters_of, raised
from epiaccessor.reporting.text import width

_DISPENSABLE = "share", "weight"  # the kinds of column that give way if a table is too wide


# Some columns as lines of text, all of one width. The first lines are the headings.
_Strip = list[str]


class _Block(NamedTuple):
    """Columns that stay together under their spanning heading."""

    spanner: str
    columns: list[Column]
    strips: list[_Strip]


class _Panel(NamedTuple):
    columns: list[Column]
    lines: list[str]


def as_text(sheet: Sheet, reword: Callable[[str], str] = str) -> str:
    """Write a table as text, with further panels below for the columns that do not fit.

    No number is ever broken. `reword` is applied to each footnote.
    """
    room = shutil.get_terminal_size().columns
    panels = _panels(sheet, room)
    if len(panels) > 1:
        kept = [column for column in sheet.columns if column.kind not in _DISPENSABLE]
        sheet = replace(sheet, columns=kept or sheet.columns)
        spacious = _panels(sheet, room)
        tight = _panels(sheet, room, gap=1)
        panels = min(spacious, tight, key=len)
    if len(panels) > 1:
        sheet, panels = _rearranged(sheet, panels, room)

    footnotes = [f"{raised(mark)} {note}" for note, mark in sheet.marks().items()]
    below = []
    for note in *footnotes, *_cut_headings(sheet, panels), *sheet.notes:
        below += textwrap.wrap(reword(note), room, subsequent_indent="  ")
    parts = [textwrap.wrap(sheet.title, room), *(panel.lines for panel in panels), below]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _cut_headings(sheet: Sheet, panels: Sequence[_Panel]) -> list[str]:
    """Spell out each heading that was cut, as no footnote need repeat what it says."""
    text = "\n".join(line for panel in panels for line in panel.lines)
    spanners = dict.fromkeys(column.spanner for column in sheet.columns)
    return [f"… In full: {spanner}." for spanner in spanners if spanner not in text]


def _rearranged(sheet: Sheet, panels: list[_Panel], room: int) -> tuple[Sheet, list[_Panel]]:
    """Turn a table of few lines, if it then fits. Otherwise, bring its estimates into sight."""
    if rearranged.n_filled_lines(sheet) <= rearranged.MOST_LINES_TO_TURN:
        turned = rearranged.turned(sheet)
        in_one = _panels(turned, room)
        if len(in_one) == 1:
            return turned, in_one

    if rearranged.shows_answers(sheet, panels[0].columns):
        return sheet, panels
    sheet = rearranged.answers_first(sheet, n_before=0)
    return sheet, _panels(sheet, room)


def _panels(sheet: Sheet, room: int, gap: int = 2) -> list[_Panel]:
    """Share the columns out among panels. Every panel repeats the labels."""
    if not sheet.columns:
        return [_Panel([], [line.label.text for line in sheet.lines])]
    marks = sheet.marks()
    strips = []
    for block in _blocks(sheet, marks, room, gap):
        text = _under_spanner(block.spanner, block.strips, gap, room // 2)
        strips.append(_Panel(block.columns, text))

    labels = ["", sheet.stub]  # beside the spanners, and beside the columns' headings
    widths_beside_figures = []
    for line in sheet.lines:
        indent = "  " if line.kind == "detail" else ""
        label = indent + line.label.text + _letters(line.label, marks)
        labels.append(label)
        if line.cells:
            widths_beside_figures.append(width(label))
    widest_strip = max(_strip_width(strip.lines) for strip in strips)
    spare = room - sum(gap + _strip_width(strip.lines) for strip in strips)
    most = min(max(room // 3, spare), room - gap - widest_strip)
    label_width = min(max(widths_beside_figures, default=0), most)
    label_width = max(label_width, 1)

    panels = []
    for columns, figures in _side_by_side(strips, room - label_width, gap):
        panels.append(_Panel(columns, _labelled(labels, figures, label_width, room)))
    return panels


def _letters(cell: Cell, marks: Mapping[str, str]) -> str:
    """Return the raised letters of a cell's footnotes."""
    if not cell.notes:
        return ""
    return raised("".join(letters_of(cell, marks)))


def _strip_width(strip: _Strip) -> int:
    return width(strip[0])


def _blocks(sheet: Sheet, marks: Mapping[str, str], room: int, gap: int) -> list[_Block]:
    """Write the columns, and keep together those under one spanning heading, if they fit."""
    _, *cells_by_column = zip(*sheet.grid(), strict=True)
    blocks: list[_Block] = []
    for column, cells in zip(sheet.columns, cells_by_column, strict=True):
        strip = _column_strip(column, cells, marks)
        if blocks and column.spanner and blocks[-1].spanner == column.spanner:
            joined = [*blocks[-1].strips, strip]
            joined_width = sum(map(_strip_width, joined)) + gap * len(joined)
            if joined_width < 0.75 * room:
                blocks[-1].columns.append(column)
                blocks[-1].strips.append(strip)
                continue
        blocks.append(_Block(column.spanner, [column], [strip]))
    return blocks


def _column_strip(column: Column, cells: Sequence[Cell], marks: Mapping[str, str]) -> _Strip:
    """Align a column's heading and cells to the right, with a margin for the footnotes' letters."""
    letters_of_cells = [_letters(cell, marks) for cell in cells]
    margin = max(map(len, letters_of_cells))
    heading = column.label.replace(" (risk)", "")
    texts = [heading + " " * margin]
    for cell, letters in zip(cells, letters_of_cells, strict=True):
        texts.append(cell.text + letters.ljust(margin))
    return _aligned(texts)


def _side_by_side(strips: Sequence[_Panel], room: int, gap: int) -> list[_Panel]:
    """Join strips from left to right, and begin a new panel whenever the next does not fit."""
    space = " " * gap
    panels: list[_Panel] = []
    for columns, strip in strips:
        if not panels or width(panels[-1].lines[0] + strip[0]) + gap > room:
            panels.append(_Panel([], [""] * len(strip)))
        last = panels[-1]
        lines = [left + space + right for left, right in zip(last.lines, strip, strict=True)]
        panels[-1] = _Panel([*last.columns, *columns], lines)
    return panels


def _labelled(labels: Sequence[str], panel: _Strip, label_width: int, room: int) -> list[str]:
    """Put each label before its figures. A long label has lines of its own, above them."""
    lines = []
    for label, figures in zip(labels, panel, strict=True):
        padding = label_width - width(label)
        if padding >= 0:
            line = label + " " * padding + figures
        else:
            lines += _wrapped(label, room)
            line = " " * label_width + figures
        lines.append(line.rstrip())
    return [line for line in lines if line]


def _under_spanner(spanner: str, columns: Sequence[_Strip], gap: int, most: int) -> _Strip:
    """Join columns under their centred heading, which is cut if wider than them and than `most`."""
    space = " " * gap
    rows = [space.join(cells) for cells in zip(*columns, strict=True)]
    columns_width = _strip_width(rows)
    widest_spanner = max(most, columns_width)
    if width(spanner) > widest_spanner:
        spanner = _wrapped(spanner, widest_spanner - 1)[0] + "…"
    spare = max(columns_width - width(spanner), 0)
    return _aligned([spanner + " " * (spare // 2), *rows])


def _aligned(texts: Sequence[str]) -> list[str]:
    size = max(map(width, texts))
    return [" " * (size - width(text)) + text for text in texts]


def _wrapped(text: str, room: int) -> list[str]:
    """Wrap a text, allowing for characters that take two places on the screen."""
    characters_per_line = room * len(text) // width(text)
    return textwrap.wrap(text, max(1, characters_per_line))
