"""Tick boxes, in which a blank means no: `blank_as_no=`."""

from collections.abc import Hashable, Sequence

from epiaccessor.errors import listing, warn
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.coding.levels import Levels, is_blank, read_levels
from epiaccessor.inputs.columns.findings import Values


def blank_is_no(levels: Levels, entry: ColumnCodes) -> bool:
    """Whether the column was named, or holds one value when all such columns were asked for."""
    if entry.blank_as_no == "if lone":
        return len(levels.held) == 1 or levels.is_one_mark
    return entry.blank_as_no == "always"


def with_nulls(values: Values) -> Values:
    """The values, with a blank at the end that stands for the nulls."""
    return values._replace(seen=(*values.seen, ""))


def read_with_blanks(values: Values, entry: ColumnCodes) -> tuple[Levels, bool]:
    """A column's levels, and whether it seems a tick box whose blanks were left out."""
    levels = read_levels(values, entry)
    if not any(map(is_blank, values.seen)):
        return levels, False
    if blank_is_no(levels, entry):
        return read_levels(values, entry, blank_is_no=True), False
    return levels, levels.is_one_mark


def report(columns: Sequence[Hashable]) -> None:
    if columns:
        warn(
            f"{listing(dict.fromkeys(columns))}: only one value and blanks, so with the blanks "
            "left out as missing there is nothing to compare. If a blank means no, say so with "
            "blank_as_no=True, or name the columns there."
        )
