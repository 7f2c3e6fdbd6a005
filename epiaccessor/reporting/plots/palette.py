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
_FOR_MARKS = 3.0
_FOR_TEXT = 4.5


class Palette(NamedTuple):
    background: str
    ink: str  # for text, and for marks that need no colour
    muted: str  # for captions and lines of reference
    faint: str  # for lines that only guide the eye
    series: list[str]  # eight colours, for models or arms

    @classmethod
    def of(cls, ax: "Axes") -> Self:
        from matplotlib import rcParams

        background = _background(ax)
        ink = _legible(rcParams["text.color"], background, _FOR_TEXT)
        muted = _legible(_mixed(ink, background, 0.44), background, _FOR_TEXT)
        faint = _mixed(ink, background, 0.89)
        series = [_legible(colour, background, _FOR_MARKS) for colour in _series()]
        return cls(background, ink, muted, faint, series)


def _series() -> list[Any]:
    """Return eight colours from the user's cycle, or ours if that is matplotlib's default."""
    from matplotlib import rcParams, rcParamsDefault

    users_cycle = rcParams["axes.prop_cycle"]
    colours = users_cycle.by_key().get("color")
    if not colours or users_cycle == rcParamsDefault["axes.prop_cycle"]:
        return list(_OUR_SERIES)
    return [colours[i % len(colours)] for i in range(len(_OUR_SERIES))]


def _background(ax: "Axes") -> str:
    """Return the colour that shows behind the marks. Transparent axes show their figure's."""
    shown = "white"
    for layer in ax.figure.canvas.figure, ax.figure, ax:  # The second may be a subfigure.
        *colour, opacity = _rgba(layer.get_facecolor())
        shown = _mixed(shown, colour, opacity)
    return shown


def _legible(colour: Any, background: str, least_contrast: float) -> str:
    """Move a colour towards black or white, until it stands out from the background."""
    extreme = max("black", "white", key=lambda candidate: _contrast(candidate, background))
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
    red, green, blue, _ = _rgba(colour)
    return 0.2126 * _linear(red) + 0.7152 * _linear(green) + 0.0722 * _linear(blue)


def _linear(channel: float) -> float:
    """Undo the gamma encoding of one sRGB channel."""
    if channel <= 0.04045:
        return channel / 12.92
    return float(((channel + 0.055) / 1.055) ** 2.4)


def _mixed(colour: Any, other: Any, share_of_other: float) -> str:
    from matplotlib.colors import to_hex

    channels = []
    for start, end in zip(_rgba(colour), _rgba(other), strict=True):
        channels.append(start + share_of_other * (end - start))
    red, green, blue, _ = channels
    return to_hex((red, green, blue))


def _rgba(colour: Any) -> tuple[float, float, float, float]:
    from matplotlib.colors import to_rgba

    return to_rgba(colour)
