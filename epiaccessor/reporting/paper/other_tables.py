"""Any DataFrame that is not a result, as a table of a report."""

import math
from typing import Any

import pandas as pd

from epiaccessor.reporting.numbers import fixed
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.text import plain

_MOST_DECIMALS = 4


def as_sheet(frame: pd.DataFrame, title: str) -> Sheet:
    """The index leads each line, unless it only numbers the rows."""
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    fields = [
        (x.name, x.tolist()) for x in levels if x.name is not None or x.dtype.kind not in "iu"
    ]
    fields += [(name, values.tolist()) for name, values in frame.items()]
    (stub, labels), *rest = [(name, _texts(values)) for name, values in fields] or [("", [])]
    columns = [Column(*_headings(name), group=i) for i, (name, _) in enumerate(rest)]
    lines = [
        Line(Cell(label), {k: Cell(x) for k, x in zip(columns, cells, strict=True)})
        for label, *cells in zip(labels, *(values for _, values in rest), strict=True)
    ]
    return Sheet(title, columns, lines, [], " ".join(_headings(stub)).strip())


def _headings(name: Any) -> tuple[str, str]:
    *upper, last = map(plain, name if isinstance(name, tuple) and name else [name])
    return ", ".join(filter(None, upper)), last


def _texts(values: list[Any]) -> list[str]:
    """Give a column's numbers the decimals it was rounded to, or else three digits' worth."""
    numbers = [x for x in values if isinstance(x, float) and math.isfinite(x) and x]
    exact = (n for n in range(_MOST_DECIMALS + 1) if all(x == round(x, n) for x in numbers))
    enough = 2 - math.floor(math.log10(min(map(abs, numbers), default=1)))
    decimals = next(exact, min(max(enough, 1), _MOST_DECIMALS))

    def text(value: Any) -> str:
        if not isinstance(value, float) or math.isnan(value):
            return plain(value)
        return f"{value:.2g}" if 0 < abs(value) < 0.001 else fixed(value, decimals)

    return list(map(text, values))
