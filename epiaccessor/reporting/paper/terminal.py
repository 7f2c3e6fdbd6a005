"""A table as plain text that fits a terminal."""

import shutil
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace

from epiaccessor.reporting.paper.sheet import Cell, Sheet, raised
from epiaccessor.reporting.text import width

_DISPENSABLE = "share", "weight"  # the kinds of column that give way if a table is too wide


def as_text(sheet: Sheet, reword: Callable[[str], str] = str) -> str:
    """Columns that do not fit go into further panels below. No number is ever broken.

    `reword` is applied to each footnote.
    """
    room = shutil.get_terminal_size().columns
    panels = _panels(sheet, room)
    if len(panels) > 1:
        kept = [column for column in sheet.columns if column.kind not in _DISPENSABLE]
        sheet = replace(sheet, columns=kept or sheet.columns)
        panels = min((_panels(sheet, room, gap) for gap in (2, 1)), key=len)
    notes = [*(f"{raised(x)} {note}" for note, x in sheet.marks().items()), *sheet.notes]
    below = []
    for note in notes:
        below += textwrap.wrap(reword(note), room, subsequent_indent="  ")
    parts = [textwrap.wrap(sheet.title, room), *panels, below]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _panels(sheet: Sheet, room: int, gap: int = 2) -> list[list[str]]:
    marks = sheet.marks()
    if not sheet.columns:
        return [[line.label.text for line in sheet.lines]]

    def letters(cell: Cell) -> str:
        return raised("".join(marks[note] for note in cell.notes)) if cell.notes else ""

    _, *columns = zip(*sheet.grid(), strict=True)
    # The columns under one spanning heading stay together in a block, if they fit.
    blocks: list[tuple[str, list[list[str]]]] = []
    for column, cells in zip(sheet.columns, columns, strict=True):
        label, margin = column.label.replace(" (risk)", ""), max(len(letters(x)) for x in cells)
        texts = _aligned(
            [label + " " * margin, *(x.text + letters(x).ljust(margin) for x in cells)]
        )
        joins = blocks and column.spanner and blocks[-1][0] == column.spanner
        if joins and sum(width(x[0]) + gap for x in [*blocks[-1][1], texts]) < 0.75 * room:
            blocks[-1][1].append(texts)
        else:
            blocks.append((column.spanner, [texts]))
    strips = [_under_spanner(spanner, own, gap, room // 2) for spanner, own in blocks]

    labels = []
    for line in sheet.lines:
        indent = "  " if line.kind == "detail" else ""
        labels.append(indent + line.label.text + letters(line.label))
    longest = max(width(x) for x, line in zip(labels, sheet.lines, strict=True) if line.cells)
    labels = ["", sheet.stub, *labels]
    left = max(min(longest, room // 3, room - gap - max(width(x[0]) for x in strips)), 1)
    panels: list[list[str]] = []
    for strip in strips:
        if not panels or left + width(panels[-1][0] + strip[0]) + gap > room:
            panels.append([""] * len(strip))
        panels[-1] = [f"{old}{' ' * gap}{new}" for old, new in zip(panels[-1], strip, strict=True)]

    def labelled(label: str, figures: str) -> list[str]:
        """A long label has lines of its own, above its figures."""
        if width(label) > left:
            return [*_wrapped(label, room), (" " * left + figures).rstrip()]
        return [(label + " " * (left - width(label)) + figures).rstrip()]

    return [
        [x for pair in zip(labels, own, strict=True) for x in labelled(*pair) if x]
        for own in panels
    ]


def _under_spanner(spanner: str, columns: Sequence[list[str]], gap: int, most: int) -> list[str]:
    rows = [(" " * gap).join(cells) for cells in zip(*columns, strict=True)]
    if width(spanner) > max(most, width(rows[0])):
        spanner = _wrapped(spanner, max(most, width(rows[0])) - 1)[0] + "…"
    size = max(width(spanner), width(rows[0]))
    return _aligned([spanner + " " * ((size - width(spanner)) // 2), *rows])


def _aligned(texts: Sequence[str]) -> list[str]:
    size = max(map(width, texts))
    return [" " * (size - width(text)) + text for text in texts]


def _wrapped(text: str, room: int) -> list[str]:
    return textwrap.wrap(text, max(1, room * len(text) // width(text)))
