"""Fit a table to a printed page, so that no number and no word of a heading is broken.

A wide table first gets a smaller font. If it has few lines, those then become its columns. Any
other gets a landscape page, and at last is split into panels.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, takewhile
from typing import NamedTuple

from epiaccessor.reporting.paper import rearranged
from epiaccessor.reporting.paper.sheet import LONGEST_FIGURE, Cell, Column, Sheet
from epiaccessor.reporting.text import width

# Lengths are in inches.
MARGIN = 0.7
PADDING = 0.05
INDENT = 0.12
_WIDEST_LABELS = 2.6
_NARROWEST_LABELS = 1.3
_PROSE = 2.5  # the width of a column whose text may wrap

_POINTS_PER_INCH = 72
_PORTRAIT_POINTS = 9, 8  # the sizes of font to try
_LANDSCAPE_POINTS = 9, 8, 7
_MOST_LINES_TO_TURN_AT_ONCE = 3  # With more, a landscape page is tried first.
MOST_LINES_KEPT_TOGETHER = 24
_POINTS_IN_PANELS = 8
# Upper bounds on the widths of Arial's characters, in ems. Other capitals take 0.78.
_EMS = {
    **dict.fromkeys(" .,:;/'ijlftI", 0.28),
    **dict.fromkeys("()-r", 0.34),
    **dict.fromkeys("0123456789–abcdeghknopqsuvxyz", 0.56),
    **dict.fromkeys("mwMW%@", 0.95),
}
_EMS_OF_A_MARK = 0.65  # a footnote's letter
_BOLD = 1.12
_SPARE = 1.06  # The spare width allows for a similar font in Arial's place.

_Group = list[Column]  # columns that stay in one panel


class Paper(NamedTuple):
    short_side: float
    long_side: float

    def room(self, is_landscape: bool = False) -> float:
        """Return the width between the margins."""
        width = self.long_side if is_landscape else self.short_side
        return width - 2 * MARGIN


PAPERS = {"letter": Paper(8.5, 11), "A4": Paper(210 / 25.4, 297 / 25.4)}


class Panel(NamedTuple):
    sheet: Sheet
    widths: list[float]  # of the labels, and then of each column


class PageFit(NamedTuple):
    sheet: Sheet  # as it was rearranged
    is_landscape: bool
    points: int
    panels: list[Panel]


class _Needs(NamedTuple):
    """The widths that the parts of a table need, in ems."""

    columns: dict[Column, float]
    longest_label: float
    longest_word: float  # of any label


def fit(sheet: Sheet, paper: Paper) -> PageFit:
    """Choose a table's page and font size, and split it into panels if no choice fits."""
    for arranged, is_landscape in _arrangements(sheet):
        needs = _needs(arranged)
        for points in _LANDSCAPE_POINTS if is_landscape else _PORTRAIT_POINTS:
            panel = _panel(arranged, arranged.columns, needs, paper.room(is_landscape), points)
            if panel:
                return PageFit(arranged, is_landscape, points, [panel])

    room = paper.room(is_landscape=True)
    panels = _panels(sheet, room)
    if not rearranged.shows_answers(sheet, panels[0].sheet.columns):
        n_leading = len(list(takewhile(lambda column: column.group is None, sheet.columns)))
        sheet = rearranged.answers_first(sheet, n_leading)
        panels = _panels(sheet, room)
    return PageFit(sheet, True, _POINTS_IN_PANELS, panels)


def _arrangements(sheet: Sheet) -> Iterator[tuple[Sheet, bool]]:
    """Give the ways to show a table whole, from the best, each with whether it is in landscape."""
    n_lines = rearranged.n_filled_lines(sheet)
    yield sheet, False
    if 0 < n_lines <= _MOST_LINES_TO_TURN_AT_ONCE:
        yield rearranged.turned(sheet), False
    yield sheet, True
    if 0 < n_lines <= rearranged.MOST_LINES_TO_TURN:
        yield rearranged.turned(sheet), False
        yield rearranged.turned(sheet), True


def _panels(sheet: Sheet, room: float) -> list[Panel]:
    needs = _needs(sheet)
    if not _panel_of_groups(sheet, needs, room, []) and any(x.group is None for x in sheet.columns):
        # Even the columns that every panel would repeat are too wide.
        return _panels(_without_repeated_columns(sheet), room)

    groups = _groups(sheet, needs, room) or [[]]
    fullest = _shared_out(sheet, needs, room, groups, most=len(groups))
    even = _shared_out(sheet, needs, room, groups, most=math.ceil(len(groups) / len(fullest)))
    panels = []
    for panel_groups in min(even, fullest, key=len):
        panel = _panel_of_groups(sheet, needs, room, panel_groups, forced=True)
        if panel:
            panels.append(panel)
    return panels


def _panel_of_groups(
    sheet: Sheet, needs: _Needs, room: float, groups: Sequence[_Group], forced: bool = False
) -> Panel | None:
    """Return a panel of some groups and the repeated columns, or None if that is too wide."""
    kept = set(chain.from_iterable(groups))
    columns = [column for column in sheet.columns if column.group is None or column in kept]
    return _panel(sheet, columns, needs, room, _POINTS_IN_PANELS, forced)


def _without_repeated_columns(sheet: Sheet) -> Sheet:
    """Give each column that every panel would repeat a group of its own."""
    regrouped = {}
    for place, column in enumerate(sheet.columns):
        if column.group is None:
            regrouped[column] = column._replace(group=-1 - place)
    columns = [regrouped.get(column, column) for column in sheet.columns]
    lines = []
    for line in sheet.lines:
        cells = {regrouped.get(column, column): cell for column, cell in line.cells.items()}
        lines.append(replace(line, cells=cells))
    return replace(sheet, columns=columns, lines=lines)


def _groups(sheet: Sheet, needs: _Needs, room: float) -> list[_Group]:
    """List the groups of columns. One that is too wide for a panel is split into its columns."""
    groups = []
    for number, columns in groupby(sheet.columns, lambda column: column.group):
        if number is None:
            continue
        group = list(columns)
        if _panel_of_groups(sheet, needs, room, [group]):
            groups.append(group)
        else:
            for column in group:
                groups.append([column])
    return groups


def _shared_out(
    sheet: Sheet, needs: _Needs, room: float, groups: list[_Group], most: int
) -> list[list[_Group]]:
    """Fill each panel in turn with as many groups as fit, but with no more than `most`."""
    panels: list[list[_Group]] = []
    for group in groups:
        has_room = panels and len(panels[-1]) < most
        if has_room and _panel_of_groups(sheet, needs, room, [*panels[-1], group]):
            panels[-1].append(group)
        else:
            panels.append([group])
    return panels


def inches(text: str, points: int, is_bold: bool = False) -> float:
    """Return the width of a cell that holds a text on one line."""
    return _padded_inches(_ems(text, is_bold), points)


def _padded_inches(ems: float, points: int) -> float:
    return ems * points / _POINTS_PER_INCH + 2 * PADDING


def _ems(text: str, is_bold: bool = False) -> float:
    ems = sum(_EMS.get(letter) or _ems_of_unlisted(letter) for letter in text) * _SPARE
    if is_bold:
        ems *= _BOLD
    return ems


def _ems_of_unlisted(letter: str) -> float:
    is_double_width = width(letter) >= 2
    return 1.0 if is_double_width else 0.78


def _longest_word(text: str, is_bold: bool = False) -> float:
    return max((_ems(word, is_bold) for word in text.split()), default=0)


def _ems_of_cell(cell: Cell) -> float:
    if len(cell.text) > LONGEST_FIGURE:
        return _PROSE * _POINTS_PER_INCH / _POINTS_IN_PANELS
    return _ems(cell.text) + _EMS_OF_A_MARK * len(cell.notes)


def _ems_of_columns(sheet: Sheet) -> dict[Column, float]:
    """Measure each column by its widest cell, and by the longest word of its headings."""
    ems = {column: _longest_word(column.label, is_bold=True) for column in sheet.columns}
    for line in sheet.lines:
        for column, cell in line.cells.items():
            if column in ems:
                ems[column] = max(ems[column], _ems_of_cell(cell))
    for text, start, stop in sheet.spanners():
        under = sheet.columns[start:stop]
        lack = _longest_word(text, is_bold=True) - sum(ems[column] for column in under)
        share = max(lack, 0) / len(under)
        for column in set(under):
            ems[column] += share
    return ems


def _needs(sheet: Sheet) -> _Needs:
    """Measure what each column needs, and what the labels need: whole, and word by word."""
    longest_label = _ems(sheet.stub, is_bold=True)
    longest_word = _longest_word(sheet.stub, is_bold=True)
    for line in sheet.lines:
        if not line.cells:  # Its label can run on over the columns.
            continue
        is_bold = line.kind not in ("row", "detail")
        longest_label = max(longest_label, _ems(line.label.text, is_bold))
        longest_word = max(longest_word, _longest_word(line.label.text, is_bold))
    return _Needs(_ems_of_columns(sheet), longest_label, longest_word)


def _panel(
    sheet: Sheet,
    columns: list[Column],
    needs: _Needs,
    room: float,
    points: int,
    forced: bool = False,
) -> Panel | None:
    """Return some columns with their widths, or None if they do not fit and are not `forced` to."""
    column_widths = [_padded_inches(needs.columns[column], points) for column in columns]
    room_for_labels = room - sum(column_widths)

    # A label may wrap on to about two lines, but none of its words may be broken.
    unwrapped = min(_padded_inches(needs.longest_label, points) + INDENT, _WIDEST_LABELS)
    longest_word = _padded_inches(needs.longest_word, points) + INDENT
    wrapped = max(longest_word, _NARROWEST_LABELS, unwrapped / 1.8)
    if room_for_labels < min(unwrapped, wrapped) and not forced:
        return None

    label_width = max(min(unwrapped, room_for_labels), 0.5)
    widths = [label_width, *column_widths]
    stretch = min(room / sum(widths), 1.35)
    stretched = [stretch * unstretched for unstretched in widths]
    return Panel(replace(sheet, columns=columns), stretched)
