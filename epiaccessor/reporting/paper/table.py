"""A result once it is laid out, with what a report must know of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from epiaccessor.reporting.figures_shown import Origins, Shown
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Aside, Sheet


class Table(NamedTuple):
    sheet: Sheet
    shown: Shown
    kinds: set[ColumnKind]  # all the kinds of column that the result could give
    subjects: Mapping[str, str] = {}  # the outcome, exposure and group of the default title

    def under(self, title: str) -> Sheet:
        """Use the author's title, and move any details that it lacks to a footnote."""
        details = []
        for role, name in self.subjects.items():
            if name != role and not _mentions(title, name):
                details.append(f"{role.capitalize()}: {name}.")
        notes = list(self.sheet.notes)
        if details:
            notes.insert(0, Aside(" ".join(details)))
        return replace(self.sheet, title=title, notes=notes)

    def with_footnotes(self, footnotes: Sequence[str] | None) -> "Table":
        """Add the author's footnotes. With None for those, keep only the cautions."""
        if footnotes is None:
            return self._replace(sheet=self.sheet.with_only_cautions(), subjects={})
        return self._replace(sheet=replace(self.sheet, notes=[*self.sheet.notes, *footnotes]))


# A report looks here for the layout of each object that `table` returned.
TABLES = Origins[Table]()


def _mentions(title: str, name: str) -> bool:
    """Whether a title has a name as whole words. An empty name needs no mention."""
    whole_words = rf"(?<!\w){re.escape(name)}(?!\w)"
    return not name or re.search(whole_words, title, re.IGNORECASE) is not None
