"""A report's contents, ready for any renderer."""

import io
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

from epiaccessor.reporting.figures_shown import PLOTS
from epiaccessor.reporting.paper.page_fit import PAPERS, Paper
from epiaccessor.reporting.paper.sheet import Sheet
from epiaccessor.reporting.text import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 300
_ROOM_FOR_CAPTION = 1.0  # in inches
NO_ROWS = "There are no results: this table has no rows."


class Picture(NamedTuple):
    caption: str
    png: bytes
    description: str  # for a reader who cannot see it

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> Self:
        stream = io.BytesIO()
        # "auto" keeps the background that the figure was drawn for, whatever the style is now.
        figure.savefig(stream, format="png", dpi=DPI, bbox_inches="tight", facecolor="auto")
        plots = filter(None, map(PLOTS.of, figure.axes))  # An axes that we did not draw gives None.
        texts = [caption.removesuffix("."), *(plot.picture for plot in plots)]
        description = ". ".join(filter(None, texts)) or "Figure"
        return cls(caption, stream.getvalue(), description)

    @property
    def inches(self) -> tuple[float, float]:
        """The width and the height, which a PNG file gives in its header."""
        pixels_wide = int.from_bytes(self.png[16:20])
        pixels_tall = int.from_bytes(self.png[20:24])
        return pixels_wide / DPI, pixels_tall / DPI

    def width_on(self, paper: Paper) -> float:
        """Return its width in inches, once it is shrunk to fit a page with its caption."""
        wide, tall = self.inches
        tallest = paper.room(is_landscape=True) - _ROOM_FOR_CAPTION
        return wide * min(1, paper.room() / wide, tallest / tall)


class Passage(NamedTuple):
    heading: str
    paragraphs: Sequence[str]

    @classmethod
    def of_text(cls, heading: str, text: str) -> Self:
        """Split the author's text into paragraphs at its blank lines."""
        paragraphs = map(plain, re.split(r"\n\s*\n", text))
        return cls(heading, list(filter(None, paragraphs)))


class EmptyTable(Passage):
    """The line that stands in the place of a table with no rows."""

    @classmethod
    def under(cls, caption: str) -> Self:
        return cls(caption, [NO_ROWS])


class Document(NamedTuple):
    title: str
    parts: list[Sheet | Picture | Passage]
    ending: Sequence[Passage] = ()  # the methods, and their references
    paper: Paper = PAPERS["letter"]
