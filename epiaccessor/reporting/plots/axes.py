"""What the plots share: the size of a figure, the effect axis, and plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from epiaccessor.errors import EpiError, require
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.results.measures import AF_EXPOSED, EFFICACY, FRACTIONS, Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FONT_SIZE = 9
# In points: a line of text, the room for the ticks and the axis label, and a figure's margin
LINE, BELOW, _MARGIN = 14.0, 36.0, 8.0
# Users' labels are text: no mathematics between dollar signs, and no LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE}

_FRACTIONS_KEY = "fractions"  # of the one axis that they share


def new_axes(width: float, height: float, **options: Any) -> "Axes":
    pyplot = require("matplotlib.pyplot", "plot")
    axes: Axes = pyplot.subplots(figsize=(width, height), **options)[1]
    return axes


def fit(ax: "Axes", margins: Sequence[float], panel: Sequence[float], own_figure: bool) -> None:
    """Size a new figure around the text, or shrink the user's axes to make room for it."""
    from matplotlib.figure import Figure

    figure, (left, right, above, below) = ax.figure, margins
    if not isinstance(figure, Figure):  # a subfigure, whose layout engine makes the room
        return
    if own_figure:
        across, height = panel
        width, tall = left + across + right + 2 * _MARGIN, above + height + below + 2 * _MARGIN
        figure.set_size_inches(width / 72, tall / 72)
        x, y = (left + _MARGIN) / width, (below + _MARGIN) / tall
        figure.subplots_adjust(x, y, x + across / width, y + height / tall)
    elif figure.get_layout_engine() is None:
        width, tall = figure.get_size_inches() * 72
        box = ax.get_position()
        # Text may use the figure's margins, but not a neighbour's place.
        alone = len(figure.axes) == 1
        x0, x1 = (_MARGIN / width, 1 - _MARGIN / width) if alone else (box.x0, box.x1)
        x0, y0 = x0 + left / width, max(box.y0, (below + _MARGIN) / tall)
        y1 = min(box.y1, 1 - (above + _MARGIN) / tall)
        ax.set_position((x0, y0, max(x1 - right / width - x0, 0.1), max(y1 - y0, 0.1)))


def check_max_rows(max_rows: object) -> None:
    if not isinstance(max_rows, Integral) or int(max_rows) < 1:
        raise EpiError(f"max_rows={max_rows!r} must be a whole number, 1 or more.")


def extent(drawn: Any) -> Any:
    """Return the box of a text or legend, whose `width` and `height` are in points."""
    return drawn.get_window_extent().shrunk(*[72 / drawn.figure.dpi] * 2)


def axis_of(row: Row) -> Measure:
    primary = row.primary_estimate
    if primary.estimator.measure not in FRACTIONS:
        return primary.measure
    name = f"← {row.vocabulary.measure(EFFICACY).name} | Attributable fraction →"
    return Measure(_FRACTIONS_KEY, "Fraction", name, "percent")


def on_axis(estimate: RowEstimate) -> Interval:
    """The fractions share an axis, on which a prevented fraction runs to the left of 0."""
    if estimate.estimator.measure not in FRACTIONS:
        return estimate.interval
    found = {each.estimator.measure: each.interval for each in estimate.row.sources}
    if AF_EXPOSED not in found or EFFICACY not in found:
        return estimate.interval
    value, low, high = found[EFFICACY]
    pairs = zip(found[AF_EXPOSED], (value, high, low), strict=True)
    return Interval(*(fraction if fraction >= 0 else -efficacy for fraction, efficacy in pairs))


def one_measure(rows: Sequence[Row], caller: str) -> Measure:
    if not rows:
        raise EpiError(f"{caller} has nothing to draw: the result has no rows. Check the filter.")
    estimated = [row for row in rows if row.best_available.exists]
    found = list(dict.fromkeys(map(axis_of, estimated or rows)))
    if len(found) > 1:
        raise EpiError(
            f"{caller} draws one measure on its axis, but the rows hold several "
            f"({', '.join(each.short for each in found)}). Plot each measure's rows on their own."
        )
    return found[0]


@dataclass(frozen=True)
class EffectAxis:
    """The axis of the estimates, which is logarithmic for ratios and linear for the rest."""

    measure: Measure
    left: float
    right: float

    @classmethod
    def around(cls, measure: Measure, intervals: Sequence[Interval]) -> "EffectAxis":
        """Hold the null and every finite estimate, and the limits unless they lie far outside."""
        if not measure.compares:  # A risk or rate is read against 0.
            top = np.nanmax([0, *(x for interval in intervals for x in interval)])
            return cls(
                measure, 0, min(1.06 * top or 1, 1 if measure.scale == "percent" else np.inf)
            )
        values = np.array([(measure.null,) * 3, *intervals], dtype=np.float64)
        with np.errstate(divide="ignore"):
            values = np.log(values) if measure.scale == "ratio" else values
        infinite = values[np.isinf(values)]
        open_ended = ~np.isfinite(values[:, 0])
        core = np.concatenate([values[:, 0], values[open_ended].ravel()])
        core, every = core[np.isfinite(core)], values[np.isfinite(values)]
        reach = math.log(12) if measure.scale == "ratio" else 1.0
        low, high = max(every.min(), core.min() - reach), min(every.max(), core.max() + reach)
        span = high - low or (1.0 if measure.scale == "ratio" else 0.1)
        # An open-ended interval needs room to be seen running off the axis.
        low -= span * (0.3 if core.min() == low and (infinite < 0).any() else 0.06)
        high += span * (0.3 if core.max() == high and (infinite > 0).any() else 0.06)
        if measure.scale == "ratio":
            return cls(measure, min(math.exp(low), 0.8), max(math.exp(high), 1.25))
        return cls(measure, low, high)

    def clip(self, value: float) -> float:
        return min(max(value, self.left), self.right)

    def draw(self, ax: "Axes", label: str, palette: Palette, most_ticks: int = 7) -> None:
        from matplotlib import ticker

        if self.measure.scale == "ratio":
            ax.set_xscale("log")
            ticks = self._ratio_ticks(most_ticks)
            ax.set_xticks(ticks, [np.format_float_positional(x, trim="-") for x in ticks])
            ax.xaxis.set_minor_locator(ticker.NullLocator())
        else:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks - 1, steps=[1, 2, 2.5, 5, 10]))
            shown: Any = abs if self.measure.key == _FRACTIONS_KEY else float
            if self.measure.scale == "percent":
                ax.xaxis.set_major_formatter(
                    lambda x, _: f"{100 * shown(x):.6g}%".replace("-", "−")
                )
        ax.set_xlim(self.left, self.right)
        if self.measure.compares:
            ax.axvline(self.measure.null, color=palette.muted, linewidth=0.8, zorder=1, gid="null")
        ax.set_xlabel(label + (" (log scale)" if self.measure.scale == "ratio" else ""), **PLAIN)
        ax.tick_params(labelsize=FONT_SIZE)
        ax.spines[["top", "right"]].set_visible(False)

    def _ratio_ticks(self, most: int) -> list[float]:
        """Choose the finest set of round numbers that leaves each label its room."""
        one_two_five = [float(f"{k}e{power}") for power in range(-40, 41) for k in (1, 2, 5)]
        finer = [0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4]
        if self.left > 0.55 and self.right < 1.55:
            finer = [0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5]
        choices = [
            finer if sum(self.left <= x <= self.right for x in one_two_five) < 3 else one_two_five,
            [float(f"{k}e{power}") for power in range(-40, 41) for k in (1, 3)],
            *([float(f"1e{step * n}") for n in range(-9, 10)] for step in (1, 2, 3, 5, 10)),
        ]
        for choice in choices:
            ticks = [x for x in choice if self.left <= x <= self.right]
            if sum(max(len(np.format_float_positional(x)), 4) for x in ticks) <= 4.5 * most:
                break
        return ticks
