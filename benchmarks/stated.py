"""Run the timed tables, and hold them to the figures that docs/performance.md states.

A table is found there by its header, and a row by its first cell. Each bold figure is a cost, so a
smaller one is better. The figures are read from the page, and no benchmark holds a copy. A column
may also have a fixed limit. Its figures must not exceed that, whatever the page states.
"""

import re
import sys
from pathlib import Path

from common import table

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
# On a shared machine, a ratio of two best times moves by up to this factor from run to run.
NOISE = 1.5
_FIGURE = re.compile(r"\*\*(1/)?([\d.,]+)\*\*")


def figures(header, rows):
    """Return each bold figure by its row and column. `**1/14**` is a fourteenth."""
    found = {}
    for row in rows:
        for column, cell in zip(header, row, strict=True):
            if match := _FIGURE.search(cell):
                number = float(match[2].replace(",", ""))
                found[row[0], column] = 1 / number if match[1] else number
    return found


def stated_figures(header, page):
    for lines in re.findall(r"(?m)(?:^\|.*\n)+", page):
        own, _, *rows = ([x.strip() for x in row.split("|")[1:-1]] for row in lines.splitlines())
        if own == header:
            return figures(header, rows)
    return {}


def losses(stated, measured):
    """Describe each figure that is lost by more than the noise, or that only one side has."""
    found = {key: "is not stated" for key in measured if key not in stated}
    for key, figure in stated.items():
        if key not in measured:
            found[key] = "was not measured"
        elif measured[key] > NOISE * figure:
            found[key] = f"is {measured[key]:.3g}, but {figure:.3g} is stated"
    return found


def past_limits(limits, measured):
    """Describe each figure that is over the limit of its column."""
    found = {}
    for (row, column), figure in measured.items():
        if column in limits and figure > limits[column]:
            found[row, column] = f"is {figure:.3g}, but the limit is {limits[column]:.3g}"
    return found


def check(title, header, measure, page, limits):
    """Print a table, and return the figures that it missed in two runs out of two."""
    stated = stated_figures(header, page)

    def once():
        table(title, header, rows := list(measure()))
        measured = figures(header, rows)
        return losses(stated, measured) | past_limits(limits, measured)

    first = once()
    return {key: why for key, why in once().items() if key in first} if first else {}


def run(tables, limits=None):
    """Run each (header, measure) under its title, or those named on the command line, and exit.

    The limits are given by the headings of their columns.
    """
    limits = limits or {}
    headings = {heading for header, _ in tables.values() for heading in header}
    if unknown := sorted(limits.keys() - headings):
        sys.exit(f"No table has the columns {unknown}, so their limits would not be checked.")
    page, lost = PAGE.read_text(encoding="utf-8"), []
    for title in sys.argv[1:] or tables:
        found = check(title, *tables[title], page, limits)
        lost += [f"LOST: {title}: {row}: {column} {why}." for (row, column), why in found.items()]
    sys.exit("\n".join(lost) or 0)
