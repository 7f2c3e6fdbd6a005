"""The forest plot."""

import math
import textwrap
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.display import numbers
from epiaccessor.display.axes import (
    BLUE,
    FONT_SIZE,
    GREY,
    INK,
    PLAIN,
    RED,
    EffectAxis,
    new_axes,
    one_measure,
)
from epiaccessor.display.forest_lines import Line, lay_out, strongest
from epiaccessor.display.measures import CRUDE, METHOD_NAMES, MH, POISSON
from epiaccessor.display.rows import read_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in points.
_LINE, _GUTTER, _INDENT, _MARGIN, _PANEL = 14.0, 12.0, 8.0, 8.0, 230.0
_BELOW = 36.0  # room for the ticks and the axis label

_STYLES: dict[str, dict[str, Any]] = {
    CRUDE: {"marker": "o", "color": INK, "markerfacecolor": "white", "markersize": 5},
    MH: {"marker": "s", "color": BLUE, "markersize": 5},
    POISSON: {"marker": "^", "color": RED, "markersize": 5.5},
}
_SOLID: dict[str, Any] = {"marker": "s", "color": INK, "markersize": 5}


def forest_plot(result: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw each row's estimates and intervals, between its labels and counts and its figures.

    An arrow marks a limit at 0, at infinity or off the axis. Of a result with more than 50 rows,
    the 50 with the smallest p-values are shown, and the plot says so.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.
    ax
        Axes to draw in. They shrink to make room for the text. The default is a new figure, sized
        to fit.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> ax = tolbutamide().epi.stratified("treatment", "died", strata="age").epi.forest_plot()
    >>> ax.get_xscale()
    'log'
    """
    rows = read_rows(result, "forest_plot")
    measure, shown = one_measure(rows, "forest_plot"), strongest(rows)
    lines = lay_out(shown, rows)
    ys = [y - 1 for y in accumulate(1 + line.gap for line in lines)]
    own_figure = ax is None
    ax = new_axes(8, 4, layout="none") if ax is None else ax

    methods = [m for m in _STYLES if any(x.method == m and not _is_detail(x) for x in lines)]
    axis = EffectAxis.around(measure, [line.interval for line in lines])
    label = measure.name
    if len(methods) == 1 and methods != [CRUDE]:
        label += f", {METHOD_NAMES[methods[0]]}"
    axis.draw(ax, label)
    ax.set_ylim(ys[-1] + 0.8, -0.7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    for line, y in zip(lines, ys, strict=True):
        _draw(ax, axis, line, y, _STYLES[line.method] if line.method and methods[1:] else _SOLID)

    levels = {numbers.level(row) for row in shown}
    outcomes = {row.outcome for row in rows} - {"outcome"}
    headers = (
        f"Outcome: {outcomes.pop()}" if len(outcomes) == 1 else "",
        f"{measure.short} ({levels.pop() if len(levels) == 1 else 'CI'})",
    )
    left, right, above = _write_columns(ax, lines, ys, headers)
    below = _BELOW + _add_legend(ax, methods)
    if len(shown) < len(rows):
        kept = "with their heaviest strata" if shown[0].text("estimate") else "by p-value"
        text = f"Showing {len(shown)} of {len(rows):,} rows: the strongest, {kept}."
        _write(ax, text, (0, 0), (-left, -below - _LINE / 2), "axes fraction", color=GREY)
        below += _LINE
    if text := numbers.left_out(shown):
        _write(ax, text, (0, 0), (-left, -below - _LINE / 2), "axes fraction", color=GREY)
        below += _LINE
    _fit(ax, left, right, above, below, (ys[-1] + 1.5) * _LINE, own_figure)
    return ax


def _is_detail(line: Line) -> bool:
    return line.pooled or line.share is not None


def _draw(ax: "Axes", axis: EffectAxis, line: Line, y: float, style: dict[str, Any]) -> None:
    value, low, high = line.interval
    if math.isnan(value):
        return
    left, right = axis.clip(low), axis.clip(high)
    if line.pooled:
        style = _STYLES[line.method]
    elif line.share is not None:  # area in proportion to weight, but never too small to see
        style = _SOLID | {"markersize": max(2.5, 12.5 * math.sqrt(line.share))}
    color = style["color"]

    if line.pooled and line.method == MH and (left, right) == (low, high):
        ax.fill(
            [low, value, high, value],
            [y, y - 0.38, y, y + 0.38],
            color=color,
            gid="diamond",
            zorder=3,
        )
        return
    if not math.isnan(low):
        ax.plot(
            [left, right], [y, y], color=color, linewidth=1.1, solid_capstyle="butt", gid="interval"
        )
    for limit, end, head in (low, left, "<"), (high, right, ">"):
        if limit != end and not math.isnan(limit):
            ax.plot(end, y, marker=head, color=color, markersize=5, clip_on=False, gid="arrow")
    if value == axis.clip(value):
        shape: dict[str, Any] = {"marker": "D"} if line.pooled and line.method == MH else {}
        ax.plot(value, y, linestyle="", zorder=3, gid="estimate", **(style | shape))


def _write_columns(
    ax: "Axes", lines: Sequence[Line], ys: Sequence[float], headers: tuple[str, str]
) -> tuple[float, float, float]:
    """Write the text beside the axes, and return the room it takes at the left, right and top."""

    def column(header: str, cells: Sequence[str], side: int, align: str) -> list[Any]:
        coordinates = ("axes fraction", "data")
        texts = [
            _write(
                ax, header, (side, 1), (0, 4), "axes fraction", ha=align, va="bottom", weight="bold"
            )
        ]
        for cell, line, y in zip(cells, lines, ys, strict=True):
            if cell:
                weight = "bold" if line.heading or (line.pooled and line.method == MH) else "normal"
                indent = _INDENT * line.indent if cell is line.label else 0
                texts.append(
                    _write(ax, cell, (side, y), (indent, 0), coordinates, ha=align, weight=weight)
                )
        return texts

    def size(text: Any) -> tuple[float, float]:
        box = text.get_window_extent()
        return box.width * 72 / ax.figure.dpi + text.xyann[0], box.height * 72 / ax.figure.dpi

    def shift(texts: list[Any], offset: float) -> None:
        for text in texts:
            text.xyann = (text.xyann[0] + offset, text.xyann[1])

    labels = column(textwrap.fill(headers[0], 38), [line.label for line in lines], 0, "left")
    exposed = column("Exposed\ncases/total", [line.counts[0] for line in lines], 0, "right")
    unexposed = column("Unexposed\ncases/total", [line.counts[1] for line in lines], 0, "right")
    figures = column(headers[1], [line.figures for line in lines], 1, "left")
    columns = (labels, exposed, unexposed, figures)
    widths = [max(size(text)[0] for text in texts) + _GUTTER for texts in columns]
    above = max(size(texts[0])[1] for texts in columns) + 4
    shift(unexposed, -_GUTTER)
    shift(exposed, -_GUTTER - widths[2])
    shift(labels, -sum(widths[:3]))
    shift(figures, _GUTTER)
    return sum(widths[:3]), widths[3], above


def _write(
    ax: "Axes",
    text: str,
    at: tuple[float, float],
    offset: tuple[float, float],
    system: Any,
    **style: Any,
) -> Any:
    style = {**PLAIN, "va": "center", "color": INK, "annotation_clip": False, **style}
    return ax.annotate(text, at, offset, xycoords=system, textcoords="offset points", **style)


def _add_legend(ax: "Axes", methods: Sequence[str]) -> float:
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    if len(methods) < 2:
        return 0
    ax.legend(
        handles=[
            Line2D([], [], linewidth=1.1, label=METHOD_NAMES[m], **_STYLES[m]) for m in methods
        ],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -_BELOW / 72, ax.figure.dpi_scale_trans),
        ncols=len(methods),
        frameon=False,
        fontsize=FONT_SIZE,
        borderpad=0,
        borderaxespad=0,
        columnspacing=1.2,
        handletextpad=0.4,
    )
    return _LINE


def _fit(
    ax: "Axes",
    left: float,
    right: float,
    above: float,
    below: float,
    height: float,
    own_figure: bool,
) -> None:
    """Size a new figure around the text, or shrink the user's axes to make room for it."""
    from matplotlib.figure import Figure

    figure = ax.figure
    if not isinstance(figure, Figure):  # a subfigure, whose layout engine makes the room
        return
    if own_figure:
        width, tall = left + _PANEL + right + 2 * _MARGIN, above + height + below + 2 * _MARGIN
        figure.set_size_inches(width / 72, tall / 72)
        x, y = (left + _MARGIN) / width, (below + _MARGIN) / tall
        figure.subplots_adjust(x, y, x + _PANEL / width, y + height / tall)
    elif figure.get_layout_engine() is None:
        width, tall = figure.get_size_inches() * 72
        box = ax.get_position()
        # Text may use the figure's margins, but not a neighbour's place.
        alone = len(figure.axes) == 1
        x0, x1 = (_MARGIN / width, 1 - _MARGIN / width) if alone else (box.x0, box.x1)
        x0, y0 = x0 + left / width, max(box.y0, (below + _MARGIN) / tall)
        y1 = min(box.y1, 1 - (above + _MARGIN) / tall)
        ax.set_position((x0, y0, max(x1 - right / width - x0, 0.1), max(y1 - y0, 0.1)))
