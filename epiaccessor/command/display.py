"""Turn the flags for labels, terms and units into the choices of a table or plot."""

import argparse
from pathlib import Path
from typing import Any

from epiaccessor.command.flags import per_is_person_time
from epiaccessor.errors import EpiError, listing
from epiaccessor.files.read import read_linelist
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.reporting.text import plain
from epiaccessor.reporting.vocabulary import Choices

_HEADER = ("column", "level", "label")


def choices(given: argparse.Namespace) -> Choices:
    per = None
    if given.per and per_is_person_time(given):
        per = spell(given.per[0]).number
        if per is None or given.per[1:]:
            raise EpiError("With time=, per= takes one amount of person-time, such as 1000.")
    flags = {"--labels": given.label_file, "--term": given.term, "--per": per}
    flags |= {"--time-unit": given.time_unit, "--title": given.title, "--digits": given.digits}
    if given.paper and not given.report:
        raise EpiError("--paper is the size of a report's pages. Add --report, or leave it out.")
    has_table = (given.format in (None, "table") and not given.quiet) or given.report
    for flag in (name for name, value in flags.items() if value is not None):
        if not has_table and (flag == "--title" or not given.plot):
            raise EpiError(f"{flag} changes only what is displayed. Add --report, or leave it out.")
        if given.measure == "crosstab" and flag != "--title":
            raise EpiError(f"{flag} does not apply to measure=crosstab. Leave it out.")
    labels = _read_labels(given.label_file) if given.label_file else None
    digits = Choices.digits if given.digits is None else given.digits
    return Choices(labels, given.term, per, given.time_unit, digits)


def _read_labels(path: Path) -> dict[str, Any]:
    """Read a table in which a row labels a level or, if it has none, the column itself."""
    table = read_linelist(path, as_is=True).rename(columns=lambda name: plain(name).casefold())
    if not {"column", "label"} <= set(table):
        raise EpiError(
            f"labels={str(path)!r} needs the columns {listing(_HEADER)}, and has {listing(table)}."
        )
    found: dict[tuple[str, str], str] = {}
    for row in table.reindex(columns=list(_HEADER)).itertuples(index=False):
        column, level, label = map(plain, row)
        if label and not column:
            raise EpiError(f"labels={str(path)!r} names no column for {label!r}. Fill it in.")
        if label and found.setdefault((column, level), label) != label:
            raise EpiError(
                f"labels={str(path)!r} gives two labels to {level or column!r}. Keep one."
            )
    labels: dict[str, Any] = {column: (found.get((column, "")), {}) for column, _ in found}
    for (column, level), label in found.items():
        if level:
            labels[column][1][level] = label
    return labels
