"""A plot's colours, which follow matplotlib's style and stand out from the plot's background."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These take the place of matplotlib's default cycle. They are dark enough for text and for print.
_OUR_SERIES = (
    "#0b5394",
    "#b3401b",
    "#38761d",
    "#741b47",
    "#7f6000",
    "#0c7b84",
    "#351c75",
    "#434343",
)
# The least ratios of contrast that the web's guidelines (WCAG 2) ask of marks and of text
_FOR_MARKS, _FOR_TEXT = 3.0, 4.5


class Palette(NamedTuple):
    background: str
    ink: str  # for text, and for marks that need no colour
    muted: str  # for captions and lines of reference
    faint: str  # for lines that only guide the eye
    series: list[str]  # eight colours, for models or arms

    @classmethod
    def of(cls, ax: "Axes") -> Self:
        from matplotlib import rcParams, rcParamsDefault

        background = _background(ax)
        ink = _legible(rcParams["text.color"], background, _FOR_TEXT)
        muted = _legible(_mixed(ink, background, 0.44), background, _FOR_TEXT)
        series = rcParams["axes.prop_cycle"].by_key().get("color")
        if not series or rcParams["axes.prop_cycle"] == rcParamsDefault["axes.prop_cycle"]:
            series = _OUR_SERIES
        eight = [series[i % len(series)] for i in range(len(_OUR_SERIES))]
        legible = [_legible(colour, background, _FOR_MARKS) for colour in eight]
        return cls(background, ink, muted, _mixed(ink, background, 0.89), legible)


def _background(ax: "Axes") -> str:
    """Return the colour that shows behind the marks. Transparent axes show their figure's."""
    shown = "white"
    for layer in ax.figure.canvas.figure, ax.figure, ax:  # The second may be a subfigure.
        *colour, opacity = _rgba(layer.get_facecolor())
        shown = _mixed(shown, colour, opacity)
    return shown


def _legible(colour: Any, background: str, least_contrast: float) -> str:
    """Move a colour towards black or white, until it stands out from the background."""
    extreme = max("black", "white", key=lambda x: _contrast(x, background))
    for share in np.linspace(0, 1, 21):
        moved = _mixed(colour, extreme, share)
        if _contrast(moved, background) >= least_contrast:
            break
    return moved


def _contrast(one: Any, other: Any) -> float:
    darker, lighter = sorted([_luminance(one), _luminance(other)])
    return (lighter + 0.05) / (darker + 0.05)


def _luminance(colour: Any) -> float:
    """Return the relative luminance of an sRGB colour, from 0 for black to 1 for white."""
    red, green, blue = (
        x / 12.92 if x <= 0.04045 else ((x + 0.055) / 1.055) ** 2.4 for x in _rgba(colour)[:3]
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _mixed(colour: Any, other: Any, share_of_other: float) -> str:
    from matplotlib.colors import to_hex

    pairs = zip(_rgba(colour), _rgba(other), strict=True)
    red, green, blue, _ = (x + share_of_other * (y - x) for x, y in pairs)
    return to_hex((red, green, blue))


def _rgba(colour: Any) -> tuple[float, float, float, float]:
    from matplotlib.colors import to_rgba

    return to_rgba(colour)
