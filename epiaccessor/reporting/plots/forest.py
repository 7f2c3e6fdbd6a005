"""The forest plot."""

import math
import textwrap
from collections.abc import Collection, Sequence
from itertools import accumulate, cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row
from epiaccessor.reporting.figures_shown import PLOTS
from epiaccessor.reporting.from_records import read_rows, with_joint_groups
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, FONT_SIZE, LINE, EffectAxis
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.forest_lines import Forest, ForestLine, lay_out
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels, plain
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in points.
_GUTTER, _INDENT, _PANEL = 12.0, 8.0, 230.0
_AXES = "axes fraction"
_ALWAYS_OFFERED = "crude", "mh", "poisson", "standardized", "trend"  # for `estimates=`

Style = dict[str, Any]


@public_display
def forest_plot(
    result: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    estimates: str | Collection[str] | None = None,
    labels: GivenLabels = None,
    max_rows: int = 50,
    favours: tuple[str, str] | None = None,
    term: RiskTerm | None = None,
    per: float | None = None,
    time_unit: str | None = None,
) -> "Axes":
    """Draw each estimate and its interval on a line, between its label and counts and its figures.

    An arrow marks a limit at 0, at infinity or off the axis. The legend gives the adjustments,
    and a symbol marks each estimate that has a warning.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.
    ax
        Axes to draw in. They shrink to make room for the text. The default is a new figure, sized
        to fit.
    estimates
        The methods to draw, from "crude", "mh", "poisson", "standardized", "trend" and "ipw". By
        default all are drawn, but the Poisson cross-check only where it disagrees.
    labels
        Display text for columns and levels, such as `{"bmi": "Body mass index"}`. See `table`.
    max_rows
        The most rows to draw. Of a longer result, those with the smallest p-values are shown, and
        the plot says so.
    favours
        What the left and the right of the axis favour, such as `("Drug", "Placebo")`.
    term
        The word for a risk: "risk", "prevalence" or "attack rate". See `table`.
    per
        The person-time for which rates are given, such as 1000.
    time_unit
        The unit that the column of follow-up is in, such as "years". Nothing is converted.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    volcano_plot : A whole screen in one figure.
    table : The same estimates as a table.

    References
    ----------
    Lewis and Clarke (2001)
        How to read a forest plot.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> ax = tolbutamide().epi.stratified("treatment", "died", strata="age").epi.forest_plot()
    >>> ax.get_xscale()
    'log'
    """
    choices = Choices(labels, term, per, time_unit)
    rows = read_rows(result, "forest_plot", choices)
    held = (each.method.key for row in rows for each in row.estimates)
    keys = list(dict.fromkeys([*_ALWAYS_OFFERED, *held]))
    chosen = [estimates] if isinstance(estimates, str) else estimates
    is_known = isinstance(chosen, Collection) and all(key in keys for key in chosen)
    if chosen is not None and not is_known:
        raise EpiError(f"estimates={estimates!r} is not an option. Choose from {listing(keys)}.")
    axes.check_max_rows(max_rows)
    is_pair = isinstance(favours, tuple | list) and len(favours) == 2 and all(map(plain, favours))
    if favours is not None and not is_pair:
        raise EpiError(f"favours={favours!r:.60} must be two names, such as ('Drug', 'Placebo').")
    if rows:
        choices.check_use({each.call for row in rows for each in row.sources})
    return draw_forest(rows, ax, chosen, max_rows, [plain(name) for name in favours or ()])


def draw_forest(
    rows: Sequence[Row],
    ax: "Axes | None" = None,
    chosen: Collection[str] | None = None,
    max_rows: int = 50,
    favours: Sequence[str] = (),
) -> "Axes":
    measure = axes.one_measure(with_joint_groups(rows), "forest_plot")
    if favours and not measure.compares:
        raise EpiError(f"favours= needs a comparison, and a {measure.of} is none. Leave it out.")
    forest = lay_out(rows, chosen, max_rows)
    lines, drawn = forest.lines, [line.estimate for line in forest.lines if line.estimate]
    require("matplotlib", "plot")
    ys = [y - 1 for y in accumulate(1 + line.gap for line in lines)]
    legends = dict.fromkeys(line.legend for line in lines if line.estimate)
    adjusted = [legend for legend in legends if legend != "Crude"]
    own_figure = ax is None
    ax = axes.new_axes(8, 4, layout="none") if ax is None else ax
    palette = Palette.of(ax)
    styles = _styles(adjusted, "Crude" in legends, palette)
    texts = [forest.title, forest.counted, measure.name, *forest.arms, *styles, *forest.captions]
    pen = Pen([*texts, *favours, *(line.label for line in lines)], palette)

    axis = EffectAxis.around(measure, list(map(axes.on_axis, drawn)))
    axis.draw(ax, measure.name if adjusted else f"{measure.name}, crude", palette)
    ax.set_xlabel(pen.fit(ax.get_xlabel()), **pen.style)
    ax.set_ylim(ys[-1] + 0.8, -0.7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    for line, y in zip(lines, ys, strict=True):
        _draw(ax, axis, line, y, styles, palette)
    overall = [x.interval.value for x in drawn if x.row.kind is Kind.OVERALL]
    if len(overall) == 1:  # subgroups are to be read against this, and not against 1
        ax.axvline(
            overall[0], color=palette.muted, linewidth=0.8, linestyle=":", zorder=1, gid="overall"
        )

    levels = {each.specification.level for each in drawn}
    header = f"{measure.short} ({levels.pop() if len(levels) == 1 else 'CI'})"
    left, right, above = _write_columns(ax, pen, forest, ys, header)
    below = BELOW + _write_favours(ax, pen, measure.null, favours)
    below += _add_legend(ax, pen, styles, left, below) if adjusted else 0
    below += pen.write_captions(ax, forest.captions, left, below)
    axes.fit(ax, (left, right, above, below), (_PANEL, (ys[-1] + 1.5) * LINE), own_figure)
    PLOTS.remember(ax, forest.shown)
    return ax


def _styles(adjusted: Sequence[str], has_crude: bool, palette: Palette) -> dict[str, Style]:
    """Give each entry of the legend a marker. The crude one is hollow if there are others."""
    styles: dict[str, Style] = {}
    if has_crude:
        styles["Crude"] = {"marker": "s", "color": palette.ink, "markersize": 5}
    if has_crude and adjusted:
        styles["Crude"] |= {"marker": "o", "markerfacecolor": palette.background}
    for name, marker, colour in zip(adjusted, cycle("s^vPXph*"), cycle(palette.series)):
        styles[name] = {"marker": marker, "color": colour, "markersize": 5.5}
    return styles


def _draw(
    ax: "Axes",
    axis: EffectAxis,
    line: ForestLine,
    y: float,
    styles: dict[str, Style],
    palette: Palette,
) -> None:
    if line.estimate is None or not line.estimate.exists:
        return
    value, low, high = axes.on_axis(line.estimate)
    left, right = axis.clip(low), axis.clip(high)
    style = styles[line.legend]
    if line.share >= 0:  # area in proportion to weight, but never too small to see
        size = max(2.5, 12.5 * math.sqrt(line.share))
        style = {"marker": "s", "color": palette.ink, "markersize": size}
    color = style["color"]

    if line.is_diamond and (left, right) == (low, high):
        corners = [low, value, high, value], [y, y - 0.38, y, y + 0.38]
        ax.fill(*corners, color=color, gid="diamond", zorder=3)
        return
    if not math.isnan(low):
        ax.plot(
            [left, right], [y, y], color=color, linewidth=1.1, solid_capstyle="butt", gid="interval"
        )
    for limit, end, head in (low, left, "<"), (high, right, ">"):
        if limit != end and not math.isnan(limit):
            ax.plot(end, y, marker=head, color=color, markersize=5, clip_on=False, gid="arrow")
    if value == axis.clip(value):
        shape: Style = {"marker": "D"} if line.is_diamond else {}
        ax.plot(value, y, linestyle="", zorder=3, clip_on=False, gid="estimate", **(style | shape))


def _write_columns(
    ax: "Axes", pen: Pen, forest: Forest, ys: Sequence[float], header: str
) -> tuple[float, float, float]:
    """Write the text beside the axes, and return the room it takes at the left, right and top."""
    lines = forest.lines

    def column(header: str, cells: Sequence[str], side: int, align: str) -> list[Any]:
        top: Style = {"ha": align, "va": "bottom", "weight": "bold"}
        texts = [pen.write(ax, header, (side, 1), (0, 4), xycoords=_AXES, **top)]
        for cell, line, y in zip(cells, lines, ys, strict=True):
            if cell:
                is_bold = line.is_diamond or (line.is_heading and cell is line.label)
                style = {"ha": align, "weight": "bold" if is_bold else "normal"}
                offset = _INDENT * line.indent if cell is line.label else 0, 0
                texts.append(
                    pen.write(ax, cell, (side, y), offset, xycoords=(_AXES, "data"), **style)
                )
        return texts

    def reach(text: Any) -> float:
        return float(axes.extent(text).width + text.xyann[0])

    title = "\n".join(textwrap.fill(part, 38) for part in forest.title.splitlines())
    columns = [column(title, [line.label for line in lines], 0, "left")]
    for side, arm in enumerate(forest.arms):
        counts = [line.counts[side] for line in lines]
        if any(counts):
            columns.append(
                column(
                    f"{textwrap.fill(arm, 14)}\n{forest.counted}"
                    if arm
                    else forest.counted.capitalize(),
                    counts,
                    0,
                    "right",
                )
            )
    if any(missing := [line.missing for line in lines]):
        columns.append(column("Missing", missing, 0, "right"))
    if any(shares := [numbers.percent(x.share) if x.share >= 0 else "" for x in lines]):
        columns.append(column("Weight", shares, 0, "right"))
    columns.append(column(header, [line.figures for line in lines], 1, "left"))

    *widths, right = (max(map(reach, texts)) + _GUTTER for texts in columns)
    above = max(axes.extent(texts[0]).height for texts in columns) + 4
    inner = [-_GUTTER - sum(widths[i + 1 :]) for i in range(1, len(widths))]
    shifts = [-sum(widths), *inner, _GUTTER]
    for texts, shift in zip(columns, shifts, strict=True):
        for text in texts:
            text.xyann = (text.xyann[0] + shift, text.xyann[1])
    return sum(widths), right, above


def _write_favours(ax: "Axes", pen: Pen, null: float, favours: Sequence[str]) -> float:
    """Say under the axis what each side of the null favours, and return the height taken."""
    n_lines = 0
    for name, side, form in zip(favours, (-1, 1), ("← Favours {}", "Favours {} →"), strict=False):
        parts = textwrap.wrap(form.format(name), 34)
        style = {"ha": "left" if side > 0 else "right", "va": "top", "xycoords": ("data", _AXES)}
        pen.write(ax, "\n".join(parts), (null, 0), (5 * side, -BELOW), gid="favours", **style)
        n_lines = max(n_lines, len(parts))
    return n_lines * LINE


def _add_legend(ax: "Axes", pen: Pen, styles: dict[str, Style], left: float, below: float) -> float:
    """Put the legend under the labels, and return its height."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    legend = ax.legend(
        [Line2D([], [], linewidth=1.1, **style) for style in styles.values()],
        [""] * len(styles),
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=ax.transAxes
        + ScaledTranslation(-left / 72, -below / 72, ax.figure.dpi_scale_trans),
        frameon=False,
        fontsize=FONT_SIZE,
        borderpad=0,
        borderaxespad=0,
        handletextpad=0.4,
    )
    for text, label in zip(legend.get_texts(), styles, strict=True):
        text.set(text=textwrap.fill(pen.fit(label), 80), **pen.style)
    return float(axes.extent(legend).height) + 4
