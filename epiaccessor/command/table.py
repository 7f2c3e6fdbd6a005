"""The table that the command prints."""

from dataclasses import replace

import pandas as pd

from epiaccessor.command.flags import in_flags
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.reporting import numbers
from epiaccessor.reporting.paper import terminal
from epiaccessor.reporting.paper.contents import ReportContents
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.text import harmless


def as_table(result: pd.DataFrame, contents: ReportContents, is_crosstab: bool) -> str:
    if is_crosstab:
        sheet = replace(_crosstab_sheet(result), title=contents.title)
    else:
        sheet = contents.titled(contents.table_of(result))
        contents.check_choices()
    return terminal.as_text(sheet, in_flags) + "\n"


def _crosstab_sheet(crosstab: pd.DataFrame) -> Sheet:
    names = ["cases", "non_cases", "total", "risk"]
    keys = [name for name in crosstab.columns if name not in (*names, "level")]
    columns = [Column("", name.replace("_", "-").capitalize()) for name in names]
    lines, last = [], ""
    for row in crosstab.to_dict("records"):
        heading = harmless(", ".join(f"{key}: {as_text(row[key])}" for key in keys))
        if heading != last:
            lines.append(Line(Cell(heading), kind="heading"))
        risk = numbers.percent(row["risk"]) if row["risk"] >= 0 else ""
        texts = [*(str(row[name]) for name in names[:-1]), risk]
        cells = dict(zip(columns, map(Cell, texts), strict=True))
        lines.append(Line(Cell(harmless(row["level"])), cells, "detail"))
        last = heading
    return Sheet("", columns, lines, [])
