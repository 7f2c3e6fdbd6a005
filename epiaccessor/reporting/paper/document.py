"""A report's contents, ready for any renderer."""

import io
from typing import TYPE_CHECKING, NamedTuple, Self

from epiaccessor.reporting.paper.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 300
NO_ROWS = "There are no results: this table has no rows."


class Picture(NamedTuple):
    caption: str
    png: bytes

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> Self:
        stream = io.BytesIO()
        # "auto" keeps the background that the figure was drawn for, whatever the style is now.
        figure.savefig(stream, format="png", dpi=DPI, bbox_inches="tight", facecolor="auto")
        return cls(caption, stream.getvalue())

    @property
    def inches(self) -> tuple[float, float]:
        """The width and the height, which a PNG file gives in its header."""
        pixels_wide = int.from_bytes(self.png[16:20])
        pixels_tall = int.from_bytes(self.png[20:24])
        return pixels_wide / DPI, pixels_tall / DPI


class Passage(NamedTuple):
    heading: str
    paragraphs: list[str]


class EmptyTable(Passage):
    """The line that stands in the place of a table with no rows."""

    @classmethod
    def under(cls, caption: str) -> Self:
        return cls(caption, [NO_ROWS])


class Document(NamedTuple):
    title: str
    parts: list[Sheet | Picture | Passage]
    methods: list[tuple[str, str]]  # each paragraph, after the names of the parts that it is about
