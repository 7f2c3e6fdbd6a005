"""The summary as plain text for a terminal."""

import pandas as pd

from epiaccessor.display.summary import summary
from epiaccessor.display.text import harmless


def as_table(result: pd.DataFrame) -> str:
    """Narrower than `summary()`: one outcome goes above the table, and notes below it."""
    table, above, below = summary(result), [], []
    if (result["outcome"] == result["outcome"].iloc[0]).all():
        above = [f"Outcome: {result['outcome'].iloc[0]} (case: {result['case'].iloc[0]})", ""]
        del table["Outcome"]
    if "rr_mh" in result:  # the crude tests are not the ones to read
        table = table.drop(columns=["p", "q"], errors="ignore")
    if "Note" in table:
        numbers = {note: f"[{i}]" for i, note in enumerate(filter(None, table["Note"].unique()), 1)}
        table["Note"] = [numbers.get(note, "") for note in table["Note"]]
        below = ["", *(f"{number} {note}" for note, number in numbers.items())]

    columns = [[str(name), *values] for name, values in table.items()]
    widths = [max(map(len, column)) for column in columns]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join([*map(harmless, [*above, *lines, *below]), ""])
