"""A result once it is laid out, with what a report must know of it."""

from dataclasses import replace
from typing import NamedTuple

from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Sheet


class Table(NamedTuple):
    sheet: Sheet
    shown: Shown
    kinds: set[ColumnKind]  # all the kinds of column that the result could give
    subject: str = ""  # a sentence with the outcome, exposure and group of the default title

    def under(self, title: str) -> Sheet:
        """Use the author's title, and move the default title's details to a footnote."""
        notes = list(self.sheet.notes)
        if self.subject:
            notes.insert(0, self.subject)
        return replace(self.sheet, title=title, notes=notes)
