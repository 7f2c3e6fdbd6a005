"""Find fonts for the letters that matplotlib's own lacks, such as Chinese or Japanese."""

import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from epiaccessor.errors import warn
from epiaccessor.reporting.plots.axes import FONT_SIZE, LINE, PLAIN, extent
from epiaccessor.reporting.plots.palette import Palette


class Pen:
    """Writes users' text on a plot, in fonts that have all its letters."""

    def __init__(self, texts: Iterable[str], palette: Palette) -> None:
        families, lacking = _choose_fonts(texts)
        if lacking:
            examples = "".join(map(chr, sorted(lacking)[:12]))
            warn(
                f"No installed font has {examples!r}, so boxes are "
                "drawn. Install one that does, such as Noto Sans, or rename those labels."
            )
        self.style: dict[str, Any] = PLAIN | {"fontfamily": families, "color": palette.ink}
        self.palette = palette
        self._boxes = dict.fromkeys(lacking, "□")

    def fit(self, text: str) -> str:
        """Put a box for each letter that no font has, as matplotlib would warn of every one."""
        return text.translate(self._boxes)

    def write(self, ax: Any, text: str, at: Any, offset: Any, **style: Any) -> Any:
        """Write a text at an offset, in points, from a place on the axes."""
        style = {**self.style, "va": "center", "annotation_clip": False, **style}
        return ax.annotate(self.fit(text), at, offset, textcoords="offset points", **style)

    def write_legend(
        self, ax: Any, title: str, names: Sequence[str], lines: list[Any], room: float
    ) -> float:
        """Put a legend above the axes, where no curve can cross it, and return its height."""
        entry_width = 45 + 5 * max(map(len, names))
        legend = ax.legend(
            lines,
            [""] * len(lines),
            title=" " if title else None,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=max(1, int(room / entry_width)),
            alignment="left",
            frameon=False,
            fontsize=FONT_SIZE,
            handlelength=2.6,
            borderaxespad=0,
        )
        legend.get_title().set(text=self.fit(title), weight="bold", **self.style)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=self.fit(name), **self.style)
        return float(extent(legend).height)

    def write_captions(
        self, ax: Any, captions: Iterable[str], left: float, below: float, room: float = 450
    ) -> float:
        """Write muted text under the plot, wrapped to `room` points, and return its height."""
        lines = []
        for caption in captions:
            lines += textwrap.wrap(caption, int(room / 5))
        for place, line in enumerate(lines):
            offset = (-left, -below - (place + 0.5) * LINE)
            self.write(ax, line, (0, 0), offset, xycoords="axes fraction", color=self.palette.muted)
        return len(lines) * LINE


def _choose_fonts(texts: Iterable[str]) -> tuple[list[str], set[int]]:
    """Return the font families that some texts need, and the code points that no font has."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    lacking = {ord(letter) for letter in "".join(texts) if not letter.isascii()}
    for family in families:
        properties = font_manager.FontProperties(family=[family])
        lacking -= _letters(str(font_manager.findfont(properties)))
    if not lacking:
        return families, lacking

    for path in _installed():
        if lacking & _letters(path):
            font_manager.fontManager.addfont(path)
            families.append(font_manager.get_font(path).family_name)
            lacking -= _letters(path)
            if not lacking:
                break
    return families, lacking


def _installed() -> list[str]:
    """List the system's fonts, plain faces first. matplotlib's own list misses newer ones."""
    from matplotlib import font_manager

    def plain_faces_first(path: str) -> tuple[bool, bool, bool, str]:
        name = path.casefold()
        is_styled = "bold" in name or "italic" in name
        return is_styled, "sans" not in name, "regular" not in name, name

    usable = []
    for path in font_manager.findSystemFonts():
        name = path.casefold()
        if "emoji" not in name and "lastresort" not in name:
            usable.append(path)
    return sorted(usable, key=plain_faces_first)


@cache
def _letters(path: str) -> frozenset[int]:
    """Return the code points that a font has. An unreadable font has none."""
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
