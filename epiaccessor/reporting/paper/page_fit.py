"""Fit a table to a printed page, so that no number and no word of a heading is broken.

A wide table first gets a smaller font, then a landscape page, and at last is split into panels.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from epiaccessor.reporting.paper.sheet import LONGEST_FIGURE, Cell, Column, Sheet
from epiaccessor.reporting.text import width

# Lengths are in inches.
PORTRAIT, LANDSCAPE = 7.1, 9.6  # the room between the margins
PADDING, INDENT = 0.05, 0.12
_WIDEST_LABELS, _NARROWEST_LABELS, _PROSE = 2.6, 1.3, 2.5
_TRIALS = ((PORTRAIT, 9), (PORTRAIT, 8), (LANDSCAPE, 9), (LANDSCAPE, 8), (LANDSCAPE, 7))
_POINTS_IN_PANELS = 8
# Upper bounds on the widths of Arial's characters, in ems. Other capitals take 0.78.
_EMS = {**dict.fromkeys(" .,:;/'ijlftI", 0.28), **dict.fromkeys("()-r", 0.34)}
_EMS |= {**dict.fromkeys("0123456789–abcdeghknopqsuvxyz", 0.56), **dict.fromkeys("mwMW%@", 0.95)}
_BOLD, _SPARE = 1.12, 1.06  # The spare width allows for a similar font in Arial's place.


class Panel(NamedTuple):
    sheet: Sheet
    widths: list[float]  # of the labels, and then of each column


class PageFit(NamedTuple):
    room: float
    points: int
    panels: list[Panel]


def fit(sheet: Sheet) -> PageFit:
    ems = _ems_of_columns(sheet)
    for room, points in _TRIALS:
        if panel := _panel(sheet, sheet.columns, ems, room, points):
            return PageFit(room, points, [panel])

    def panel_of(groups: Sequence[list[Column]], forced: bool = False) -> Panel | None:
        kept = {column for group in groups for column in group}
        columns = [x for x in sheet.columns if x.group is None or x in kept]
        return _panel(sheet, columns, ems, LANDSCAPE, _POINTS_IN_PANELS, forced)

    if not panel_of([]):  # Even the columns that every panel would repeat are too wide.
        own = {x: x._replace(group=-1 - i) for i, x in enumerate(sheet.columns) if x.group is None}
        lines = [
            replace(line, cells={own.get(k, k): x for k, x in line.cells.items()})
            for line in sheet.lines
        ]
        return fit(replace(sheet, columns=[own.get(x, x) for x in sheet.columns], lines=lines))
    groups: list[list[Column]] = []
    for key, same in groupby(sheet.columns, lambda column: column.group):
        whole = list(same) if key is not None else []
        groups += [whole] if whole and panel_of([whole]) else [[column] for column in whole]

    def filled(most: int) -> list[list[list[Column]]]:
        runs: list[list[list[Column]]] = []
        for group in groups:
            if not runs or len(runs[-1]) == most or not panel_of([*runs[-1], group]):
                runs.append([])
            runs[-1].append(group)
        return runs

    fullest = filled(len(groups))
    even = filled(math.ceil(len(groups) / len(fullest)))
    panels = (panel_of(run, forced=True) for run in min(even, fullest, key=len))
    return PageFit(LANDSCAPE, _POINTS_IN_PANELS, list(filter(None, panels)))


def inches(text: str, points: int, is_bold: bool = False) -> float:
    return _ems(text, is_bold) * points / 72 + 2 * PADDING


def _ems(text: str, is_bold: bool = False) -> float:
    total = sum(_EMS.get(letter) or (0.78 if width(letter) < 2 else 1.0) for letter in text)
    return total * _SPARE * (_BOLD if is_bold else 1)


def _longest_word(text: str, is_bold: bool = False) -> float:
    return max((_ems(word, is_bold) for word in text.split()), default=0)


def _ems_of_columns(sheet: Sheet) -> dict[Column | str, float]:
    """Measure what each column needs, and what the labels need: whole, and word by word."""

    def of_cell(cell: Cell) -> float:
        if len(cell.text) > LONGEST_FIGURE:
            return _PROSE * 72 / _POINTS_IN_PANELS
        return _ems(cell.text) + 0.65 * len(cell.notes)

    ems: dict[Column | str, float] = {x: _longest_word(x.label, True) for x in sheet.columns}
    for line in sheet.lines:
        for column, cell in line.cells.items():
            if column in ems:
                ems[column] = max(ems[column], of_cell(cell))
    for text, start, stop in sheet.spanners():
        under = sheet.columns[start:stop]
        lack = _longest_word(text, True) - sum(ems[column] for column in under)
        ems |= {column: ems[column] + max(lack, 0) / len(under) for column in under}
    labels = [
        (x.label.text, x.kind != "row" and x.kind != "detail") for x in sheet.lines if x.cells
    ]
    ems["labels"] = max(_ems(*label) for label in [(sheet.stub, True), *labels])
    ems["words"] = max(_longest_word(*label) for label in [(sheet.stub, True), *labels])
    return ems


def _panel(
    sheet: Sheet,
    columns: list[Column],
    ems: dict[Column | str, float],
    room: float,
    points: int,
    forced: bool = False,
) -> Panel | None:
    """Return some columns with their widths, or None if they do not fit."""
    widths = [ems[column] * points / 72 + 2 * PADDING for column in columns]
    whole, word = (ems[x] * points / 72 + 2 * PADDING + INDENT for x in ("labels", "words"))
    whole = min(whole, _WIDEST_LABELS)
    left = room - sum(widths)
    if left < min(whole, max(word, _NARROWEST_LABELS, whole / 1.8)) and not forced:
        return None
    widths = [max(min(whole, left), 0.5), *widths]
    stretch = min(room / sum(widths), 1.35)
    return Panel(replace(sheet, columns=columns), [stretch * x for x in widths])
