"""A result once it is laid out, with what a report must know of it."""

from dataclasses import replace
from typing import NamedTuple

from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Sheet


class Table(NamedTuple):
    sheet: Sheet
    shown: Shown
    kinds: set[ColumnKind]  # of column, that the result could give
    subject: str = ""  # what only the default title says

    def under(self, title: str) -> Sheet:
        """Return the sheet under the author's title, with a footnote for what ours said."""
        notes = [*filter(None, [self.subject]), *self.sheet.notes]
        return replace(self.sheet, title=title, notes=notes)
