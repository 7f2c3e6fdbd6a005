"""Any DataFrame that is not a result, as a table of a report."""

import math
from typing import Any

import pandas as pd

from epiaccessor.reporting.numbers import fixed
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.text import plain

_MOST_DECIMALS = 4


def as_sheet(frame: pd.DataFrame, title: str) -> Sheet:
    """Lay out a frame as it stands. Its first field gives the lines their labels."""
    fields = _fields(frame)
    if not fields:
        fields = [("", [])]
    (stub_name, labels), *other_fields = fields

    columns = []
    texts_by_column = []
    for place, (name, texts) in enumerate(other_fields):
        spanner, label = _headings(name)
        columns.append(Column(spanner, label, group=place))
        texts_by_column.append(texts)

    lines = []
    for label, *texts in zip(labels, *texts_by_column, strict=True):
        cells = {column: Cell(text) for column, text in zip(columns, texts, strict=True)}
        lines.append(Line(Cell(label), cells))
    stub = " ".join(_headings(stub_name)).strip()
    return Sheet(title, columns, lines, notes=[], stub=stub)


def _fields(frame: pd.DataFrame) -> list[tuple[Any, list[str]]]:
    """Return the name and texts of each level of the index, and then of each column."""
    fields = []
    for place in range(frame.index.nlevels):
        level = frame.index.get_level_values(place)
        only_numbers_the_rows = level.name is None and level.dtype.kind in "iu"
        if not only_numbers_the_rows:
            fields.append((level.name, _texts(level.tolist())))
    for name, values in frame.items():
        fields.append((name, _texts(values.tolist())))
    return fields


def _headings(name: Any) -> tuple[str, str]:
    """Split a column's name, which may have several levels, into a spanner and a label."""
    levels = [name]
    if isinstance(name, tuple) and name:
        levels = list(name)
    *upper, last = map(plain, levels)
    return ", ".join(filter(None, upper)), last


def _texts(values: list[Any]) -> list[str]:
    """Write a column's values as text, with the same decimals for all but its tiniest numbers."""
    decimals = _decimals(values)
    texts = []
    for value in values:
        if not isinstance(value, float) or math.isnan(value):
            texts.append(plain(value))
        elif 0 < abs(value) < 0.001:
            texts.append(f"{value:.2g}")
        else:
            texts.append(fixed(value, decimals))
    return texts


def _decimals(values: list[Any]) -> int:
    """Return the decimals to which a column was rounded, or else enough to show three digits."""
    numbers = []
    for value in values:
        if isinstance(value, float) and math.isfinite(value) and value != 0:
            numbers.append(value)
    for decimals in range(_MOST_DECIMALS + 1):
        if all(number == round(number, decimals) for number in numbers):
            return decimals
    smallest = min(map(abs, numbers))
    enough = 2 - math.floor(math.log10(smallest))
    return min(max(enough, 1), _MOST_DECIMALS)
