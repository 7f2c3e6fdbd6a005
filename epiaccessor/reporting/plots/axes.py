"""What the plots share: the size of a figure, the effect axis, and plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from epiaccessor.errors import EpiError, require
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.text import in_a_sentence
from epiaccessor.results.measures import AF_EXPOSED, EFFICACY, FRACTIONS, Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FONT_SIZE = 9
# Lengths are in points.
LINE = 14.0  # the height of a line of text
BELOW = 36.0  # the room for the ticks and the axis label
_MARGIN = 8.0  # around a figure
DASHES = "-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))  # for print without colour
# Users' labels are text: no mathematics between dollar signs, and no LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE}

_FARTHEST = math.log(1e20)  # A nearly separated curve can pass what an axis can hold.
_FRACTIONS_KEY = "fractions"  # names the axis that attributable and prevented fractions share


def new_axes(width: float, height: float, **options: Any) -> "Axes":
    pyplot = require("matplotlib.pyplot", "plot")
    _, axes = pyplot.subplots(figsize=(width, height), **options)
    return cast("Axes", axes)


def fit(ax: "Axes", margins: Sequence[float], panel: Sequence[float], own_figure: bool) -> None:
    """Size a new figure around the text, or shrink the user's axes to make room for it.

    `margins` is the room that the text takes at the left, at the right, above and below. `panel`
    is the width and height of the axes in a new figure. Both are in points.
    """
    from matplotlib.figure import Figure

    figure = ax.figure
    if not isinstance(figure, Figure):  # a subfigure, whose layout engine makes the room
        return
    if own_figure:
        _size_figure(figure, margins, panel)
    elif figure.get_layout_engine() is None:
        _shrink_axes(ax, figure, margins)


def _size_figure(figure: "Figure", margins: Sequence[float], panel: Sequence[float]) -> None:
    left, right, above, below = margins
    panel_width, panel_height = panel
    width = left + panel_width + right + 2 * _MARGIN
    height = above + panel_height + below + 2 * _MARGIN
    figure.set_size_inches(width / 72, height / 72)

    x0 = (left + _MARGIN) / width
    y0 = (below + _MARGIN) / height
    x1 = x0 + panel_width / width
    y1 = y0 + panel_height / height
    figure.subplots_adjust(left=x0, bottom=y0, right=x1, top=y1)


def _shrink_axes(ax: "Axes", figure: "Figure", margins: Sequence[float]) -> None:
    left, right, above, below = margins
    width, height = figure.get_size_inches() * 72
    box = ax.get_position()
    # Text may use the figure's margins, but not a neighbour's place.
    if len(figure.axes) == 1:
        leftmost = _MARGIN / width
        rightmost = 1 - _MARGIN / width
    else:
        leftmost = box.x0
        rightmost = box.x1

    x0 = leftmost + left / width
    x1 = rightmost - right / width
    y0 = max(box.y0, (below + _MARGIN) / height)
    y1 = min(box.y1, 1 - (above + _MARGIN) / height)
    ax.set_position((x0, y0, max(x1 - x0, 0.1), max(y1 - y0, 0.1)))


def check_max_rows(max_rows: object) -> None:
    if not isinstance(max_rows, Integral) or int(max_rows) < 1:
        raise EpiError(f"max_rows={max_rows!r} must be a whole number, 1 or more.")


def extent(drawn: Any) -> Any:
    """Return the box of a text or legend, whose `width` and `height` are in points."""
    points_per_pixel = 72 / drawn.figure.dpi
    return drawn.get_window_extent().shrunk(points_per_pixel, points_per_pixel)


def axis_of(row: Row) -> Measure:
    """Return the measure on whose axis a row is drawn. All the fractions share one."""
    primary = row.primary_estimate
    if primary.estimator.measure not in FRACTIONS:
        return primary.measure
    name = f"← {row.vocabulary.measure(EFFICACY).name} | Attributable fraction →"
    return Measure(_FRACTIONS_KEY, "Fraction", name, "percent")


def on_axis(estimate: RowEstimate) -> Interval:
    """Return an interval as it is drawn. A prevented fraction runs to the left of 0."""
    if estimate.estimator.measure not in FRACTIONS:
        return estimate.interval
    intervals = {source.estimator.measure: source.interval for source in estimate.row.sources}
    if AF_EXPOSED not in intervals or EFFICACY not in intervals:
        return estimate.interval
    attributable = intervals[AF_EXPOSED]
    prevented = intervals[EFFICACY]
    return Interval(
        value=_signed_fraction(attributable.value, prevented.value),
        low=_signed_fraction(attributable.low, prevented.high),
        high=_signed_fraction(attributable.high, prevented.low),
    )


def _signed_fraction(attributable: float, prevented: float) -> float:
    if attributable >= 0:
        return attributable
    return -prevented


def one_measure(rows: Sequence[Row], caller: str) -> Measure:
    """Return the measure that the rows share. Raise if there are no rows, or several measures."""
    if not rows:
        raise EpiError(f"{caller} has nothing to draw: the result has no rows. Check the filter.")
    estimated = [row for row in rows if row.best_available.exists]
    measures = list(dict.fromkeys(map(axis_of, estimated or rows)))
    n_ours = sum(not measure.is_given for measure in measures)
    if len(measures) > 1 and n_ours <= 1 and all(x.scale == "ratio" for x in measures):
        # Another program's ratios, such as hazard ratios, may stand beside one kind of ours.
        name = " or ".join([measures[0].name, *(in_a_sentence(x.name) for x in measures[1:])])
        return Measure("ratios", "Ratio", name, "ratio")
    if len(measures) > 1:
        names = ", ".join(measure.short for measure in measures)
        raise EpiError(
            f"{caller} draws one measure on its axis, but the rows hold several "
            f"({names}). Plot each measure's rows on their own."
        )
    return measures[0]


@dataclass(frozen=True)
class EffectAxis:
    """The axis of the estimates, which is logarithmic for ratios and linear for the rest."""

    measure: Measure
    left: float
    right: float

    @classmethod
    def around(cls, measure: Measure, intervals: Sequence[Interval]) -> "EffectAxis":
        """Span the null and every finite estimate, and the limits unless they lie far outside."""
        if not measure.compares:
            return cls._from_zero(measure, intervals)

        is_ratio = measure.scale == "ratio"
        null = Interval(measure.null, measure.null, measure.null)
        values = np.array([null, *intervals], dtype=np.float64)
        if is_ratio:
            with np.errstate(divide="ignore"):
                values = np.log(values)
            values = np.where(np.isinf(values), values, values.clip(-_FARTHEST, _FARTHEST))
        finite = values[np.isfinite(values)]
        infinite = values[np.isinf(values)]

        # The axis must hold each estimate or, where that is not finite, its finite limit.
        estimates = values[:, 0]
        open_ended = values[~np.isfinite(estimates)]
        essential = np.concatenate([estimates, open_ended.ravel()])
        essential = essential[np.isfinite(essential)]
        reach = math.log(12) if is_ratio else 1.0
        low = max(finite.min(), essential.min() - reach)
        high = min(finite.max(), essential.max() + reach)

        span = high - low
        if span == 0:
            span = 1.0 if is_ratio else 0.1
        # An open-ended interval needs room to be seen running off the axis.
        runs_off_left = essential.min() == low and (infinite < 0).any()
        runs_off_right = essential.max() == high and (infinite > 0).any()
        low -= span * (0.3 if runs_off_left else 0.06)
        high += span * (0.3 if runs_off_right else 0.06)
        if is_ratio:
            return cls(measure, min(math.exp(low), 0.8), max(math.exp(high), 1.25))
        return cls(measure, low, high)

    @classmethod
    def _from_zero(cls, measure: Measure, intervals: Sequence[Interval]) -> "EffectAxis":
        """Start the axis of a risk or a rate at 0. That of a risk ends by 100%."""
        values: list[float] = [0]
        for interval in intervals:
            values.extend(interval)
        right = 1.06 * np.nanmax(values)
        if right == 0:
            right = 1
        if measure.scale == "percent":
            right = min(right, 1)
        return cls(measure, 0, right)

    def clip(self, value: float) -> float:
        return min(max(value, self.left), self.right)

    def draw(self, ax: "Axes", label: str, palette: Palette, most_ticks: int = 7) -> None:
        if self.measure.scale == "ratio":
            self._set_log_ticks(ax, most_ticks)
            label += " (log scale)"
        else:
            self._set_linear_ticks(ax, most_ticks)
        ax.set_xlim(self.left, self.right)
        if self.measure.compares:
            ax.axvline(self.measure.null, color=palette.muted, linewidth=0.8, zorder=1, gid="null")
        ax.set_xlabel(label, **PLAIN)
        ax.tick_params(labelsize=FONT_SIZE)
        ax.spines[["top", "right"]].set_visible(False)

    def _set_log_ticks(self, ax: "Axes", most_ticks: int) -> None:
        from matplotlib import ticker

        ax.set_xscale("log")
        ticks = self.ratio_ticks(most_ticks)
        labels = [np.format_float_positional(tick, trim="-") for tick in ticks]
        ax.set_xticks(ticks, labels)
        ax.xaxis.set_minor_locator(ticker.NullLocator())

    def _set_linear_ticks(self, ax: "Axes", most_ticks: int) -> None:
        from matplotlib import ticker

        def as_percent(tick: float, _position: float) -> str:
            if self.measure.key == _FRACTIONS_KEY:  # Left of 0 lies a positive prevented fraction.
                tick = abs(tick)
            return f"{100 * tick:.6g}%".replace("-", "−")

        ax.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks - 1, steps=[1, 2, 2.5, 5, 10]))
        if self.measure.scale == "percent":
            ax.xaxis.set_major_formatter(as_percent)

    def ratio_ticks(self, most_ticks: int) -> list[float]:
        """Choose the finest set of round numbers that leaves each label its room."""
        candidates = [self._finest_ratio_ticks(), _in_every_decade([1, 3])]
        for decades_apart in 1, 2, 3, 5, 10:
            candidates.append([float(f"1e{decades_apart * n}") for n in range(-9, 10)])

        for candidate in candidates:
            ticks = self._within(candidate)
            n_characters = sum(max(len(np.format_float_positional(tick)), 4) for tick in ticks)
            if n_characters <= 4.5 * most_ticks:
                break
        return ticks

    def _finest_ratio_ticks(self) -> list[float]:
        """Use 1, 2 and 5 in each decade, or closer numbers if the axis holds few of those."""
        one_two_five = _in_every_decade([1, 2, 5])
        if len(self._within(one_two_five)) >= 3:
            return one_two_five
        if self.left > 0.55 and self.right < 1.55:
            return [0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5]
        return [0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4]

    def _within(self, ticks: Sequence[float]) -> list[float]:
        return [tick for tick in ticks if self.left <= tick <= self.right]


def _in_every_decade(digits: Sequence[int]) -> list[float]:
    """List some digits times each power of ten, as in 0.1, 0.3, 1, 3, 10, 30."""
    multiples = []
    for power in range(-40, 41):
        for digit in digits:
            multiples.append(float(f"{digit}e{power}"))
    return multiples
