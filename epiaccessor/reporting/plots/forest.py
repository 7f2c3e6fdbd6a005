"""The forest plot."""

import math
import textwrap
from collections.abc import Collection, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.reporting import margins, numbers
from epiaccessor.reporting.curves import with_few_doses
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate, calls_of
from epiaccessor.reporting.figures_shown import PLOTS
from epiaccessor.reporting.from_records import rows_of, with_joint_groups
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, FONT_SIZE, LINE, EffectAxis
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.forest_lines import Forest, ForestLine, lay_out
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels, plain
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.reader import read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in points.
_GUTTER = 12.0  # between columns of text
_INDENT = 8.0
_PANEL_WIDTH = 230.0

_AXES = "axes fraction"
_ALWAYS_OFFERED = "crude", "mh", "poisson", "standardized", "trend"  # for `estimates=`

Style = dict[str, Any]


class _Column(NamedTuple):
    """A column of text beside the axes."""

    header: str
    cells: list[str]  # one for each line
    align: str
    edge: int = 0  # 0 for the left edge of the axes, and 1 for the right
    has_labels: bool = False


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
    digits: int = 2,
) -> "Axes":
    """Draw each estimate and its interval on a line, between its label and counts and its figures.

    An arrow marks a limit at 0, at infinity or off the axis. The legend gives the adjustments,
    and a symbol marks each estimate that has a warning. A dashed line marks any margin.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    volcano_plot : A whole screen in one figure.
    table : The same estimates as a table.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> ax = tolbutamide().epi.stratified("treatment", "died", strata="age").epi.forest_plot()
    >>> ax.get_xscale()
    'log'
    """
    choices = Choices(labels, term, per, time_unit, digits)
    records, shown = with_few_doses(read(result, "forest_plot"), result)
    rows = rows_of(records, shown, "forest_plot", choices)
    chosen = _chosen_methods(estimates, rows)
    axes.check_max_rows(max_rows)
    favoured = _favoured_names(favours)
    if rows:
        choices.check_use(calls_of(rows))
    return draw_forest(rows, ax, chosen, max_rows, favoured)


def _chosen_methods(
    estimates: str | Collection[str] | None, rows: Sequence[Row]
) -> Collection[str] | None:
    """Check `estimates=`, and return the keys of the methods that it names."""
    if estimates is None:
        return None
    keys = list(_ALWAYS_OFFERED)
    for row in rows:
        for estimate in row.estimates:
            if estimate.method.key not in keys:
                keys.append(estimate.method.key)

    chosen = [estimates] if isinstance(estimates, str) else estimates
    is_known = isinstance(chosen, Collection) and all(key in keys for key in chosen)
    if not is_known:
        raise EpiError(f"estimates={estimates!r} is not an option. Choose from {listing(keys)}.")
    return chosen


def _favoured_names(favours: tuple[str, str] | None) -> list[str]:
    """Check `favours=`, and return its names as harmless text."""
    if favours is None:
        return []
    is_pair = isinstance(favours, tuple | list) and len(favours) == 2
    if not is_pair or not all(map(plain, favours)):
        raise EpiError(f"favours={favours!r:.60} must be two names, such as ('Drug', 'Placebo').")
    return [plain(name) for name in favours]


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
    lines = forest.lines
    estimates = [line.estimate for line in lines if line.estimate]
    ys = _positions(lines)
    legends = dict.fromkeys(line.legend for line in lines if line.estimate)
    adjusted = [legend for legend in legends if legend != "Crude"]

    require("matplotlib", "plot")
    own_figure = ax is None
    if ax is None:
        ax = axes.new_axes(8, 4, layout="none")
    palette = Palette.of(ax)
    styles = _styles(adjusted, "Crude" in legends, palette)
    labels = [line.label for line in lines]
    texts = [forest.title, forest.counted, measure.name, *forest.arms, *styles, *forest.captions]
    pen = Pen([*texts, *favours, *labels], palette)

    margins_drawn = _margins_of(estimates)
    at_margins = [Interval(margin, margin, margin) for margin in margins_drawn]
    axis = EffectAxis.around(measure, [*map(axes.on_axis, estimates), *at_margins])
    axis_label = measure.name
    if not adjusted:
        axis_label += ", crude"
    axis.draw(ax, axis_label, palette)
    ax.set_xlabel(pen.fit(ax.get_xlabel()), **pen.style)
    ax.set_ylim(ys[-1] + 0.8, -0.7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.grid(False)
    for line, y in zip(lines, ys, strict=True):
        _draw_estimate(ax, axis, line, y, styles, palette)
    _mark_overall(ax, estimates, palette)
    for margin in margins_drawn:
        ax.axvline(margin, color=palette.ink, linewidth=0.8, linestyle="--", zorder=1, gid="margin")

    left, right, above = _write_columns(ax, pen, forest, ys, _header(measure, estimates))
    below = BELOW + _write_favours(ax, pen, measure.null, favours)
    if adjusted:
        below += _add_legend(ax, pen, styles, left, below)
    below += pen.write_captions(ax, forest.captions, left, below)
    panel_height = (ys[-1] + 1.5) * LINE
    axes.fit(ax, (left, right, above, below), (_PANEL_WIDTH, panel_height), own_figure)
    PLOTS.remember(ax, forest.shown)
    return ax


def _margins_of(estimates: Sequence[RowEstimate]) -> list[float]:
    found: set[float] = set()
    for test in margins.tests_among(estimates):
        found.update(test.margins)
    return sorted(found)


def _positions(lines: Sequence[ForestLine]) -> list[float]:
    """Return each line's place on the vertical axis, which counts lines down from 0."""
    ys = []
    depth: float = 0
    for line in lines:
        depth += 1 + line.gap
        ys.append(depth - 1)
    return ys


def _header(measure: Measure, estimates: Sequence[RowEstimate]) -> str:
    """Head the figures as in "RR (95% CI)", or "RR (CI)" if their confidence levels differ."""
    levels = {estimate.specification.level for estimate in estimates}
    if len(levels) == 1:
        return f"{measure.short} ({levels.pop()})"
    return f"{measure.short} (CI)"


def _styles(adjusted: Sequence[str], has_crude: bool, palette: Palette) -> dict[str, Style]:
    """Give each entry of the legend a marker. The crude one is hollow if there are others."""
    styles: dict[str, Style] = {}
    if has_crude:
        styles["Crude"] = {"marker": "s", "color": palette.ink, "markersize": 5}
        if adjusted:
            styles["Crude"] |= {"marker": "o", "markerfacecolor": palette.background}
    for name, marker, colour in zip(adjusted, cycle("s^vPXph*"), cycle(palette.series)):
        styles[name] = {"marker": marker, "color": colour, "markersize": 5.5}
    return styles


def _draw_estimate(
    ax: "Axes",
    axis: EffectAxis,
    line: ForestLine,
    y: float,
    styles: dict[str, Style],
    palette: Palette,
) -> None:
    """Draw a diamond, or a marker on its interval. An arrow marks a limit that is off the axis."""
    if line.estimate is None or not line.estimate.exists:
        return
    value, low, high = axes.on_axis(line.estimate)
    left = axis.clip(low)
    right = axis.clip(high)
    style = styles[line.legend]
    if line.share >= 0:  # A stratum's area follows its weight, but is never too small to see.
        size = max(2.5, 12.5 * math.sqrt(line.share))
        style = {"marker": "s", "color": palette.ink, "markersize": size}
    color = style["color"]

    if line.is_diamond and (left, right) == (low, high):
        corners_x = [low, value, high, value]
        corners_y = [y, y - 0.38, y, y + 0.38]
        ax.fill(corners_x, corners_y, color=color, gid="diamond", zorder=3)
        return
    if not math.isnan(low):
        ax.plot(
            [left, right], [y, y], color=color, linewidth=1.1, solid_capstyle="butt", gid="interval"
        )
    for limit, end, head in (low, left, "<"), (high, right, ">"):
        if limit != end and not math.isnan(limit):
            ax.plot(end, y, marker=head, color=color, markersize=5, clip_on=False, gid="arrow")
    if value == axis.clip(value):
        if line.is_diamond:
            style = style | {"marker": "D"}
        ax.plot(value, y, linestyle="", zorder=3, clip_on=False, gid="estimate", **style)


def _mark_overall(ax: "Axes", estimates: Sequence[RowEstimate], palette: Palette) -> None:
    """Draw a dotted line at the overall estimate. Subgroups are read against it, not the null."""
    overall = [estimate for estimate in estimates if estimate.row.kind is Kind.OVERALL]
    if len(overall) == 1:
        value = overall[0].interval.value
        ax.axvline(
            value, color=palette.muted, linewidth=0.8, linestyle=":", zorder=1, gid="overall"
        )


def _left_columns(forest: Forest) -> list[_Column]:
    """List the columns left of the axes: the labels, and any counts, missing values and weights."""
    lines = forest.lines
    title = "\n".join(textwrap.fill(part, 38) for part in forest.title.splitlines())
    columns = [_Column(title, [line.label for line in lines], align="left", has_labels=True)]

    for place, arm in enumerate(forest.arms):
        counts = [line.counts[place] for line in lines]
        if not any(counts):
            continue
        if arm:
            header = f"{textwrap.fill(arm, 14)}\n{forest.counted}"
        else:
            header = forest.counted.capitalize()
        columns.append(_Column(header, counts, align="right"))

    missing = [line.missing for line in lines]
    if any(missing):
        columns.append(_Column("Missing", missing, align="right"))

    weights = [numbers.percent(line.share) if line.share >= 0 else "" for line in lines]
    if any(weights):
        columns.append(_Column("Weight", weights, align="right"))
    return columns


def _write_columns(
    ax: "Axes", pen: Pen, forest: Forest, ys: Sequence[float], header: str
) -> tuple[float, float, float]:
    """Write the text beside the axes, and return the room it takes at the left, right and top."""
    lines = forest.lines
    figures = _Column(header, [line.figures for line in lines], align="left", edge=1)
    columns = [*_left_columns(forest), figures]

    # Each column is written at the edge of the axes, then measured, and then moved to its place.
    written = [_write_column(ax, pen, column, lines, ys) for column in columns]
    widths = [max(map(_reach, texts)) + _GUTTER for texts in written]
    *left_widths, right = widths
    left = sum(left_widths)
    above = max(axes.extent(heading).height for heading, *_ in written) + 4

    shifts = [-left]  # The labels start at the far left.
    for place in range(1, len(left_widths)):  # A column of numbers ends a gutter before the next.
        shifts.append(-_GUTTER - sum(left_widths[place + 1 :]))
    shifts.append(_GUTTER)  # The figures start a gutter after the axes.
    for texts, shift in zip(written, shifts, strict=True):
        for text in texts:
            dx, dy = text.xyann
            text.xyann = (dx + shift, dy)
    return left, right, above


def _write_column(
    ax: "Axes", pen: Pen, column: _Column, lines: Sequence[ForestLine], ys: Sequence[float]
) -> list[Any]:
    """Write a column at its edge of the axes, and return its texts, with the header first."""
    style: Style = {"xycoords": _AXES, "ha": column.align, "va": "bottom", "weight": "bold"}
    texts = [pen.write(ax, column.header, (column.edge, 1), (0, 4), **style)]
    for cell, line, y in zip(column.cells, lines, ys, strict=True):
        if not cell:
            continue
        is_bold = line.is_diamond or (line.is_heading and column.has_labels)
        weight = "bold" if is_bold else "normal"
        indent = _INDENT * line.indent if column.has_labels else 0
        style = {"xycoords": (_AXES, "data"), "ha": column.align, "weight": weight}
        texts.append(pen.write(ax, cell, (column.edge, y), (indent, 0), **style))
    return texts


def _reach(text: Any) -> float:
    """Return the width of a text with its indent, in points."""
    indent, _ = text.xyann
    return float(axes.extent(text).width + indent)


def _write_favours(ax: "Axes", pen: Pen, null: float, favours: Sequence[str]) -> float:
    """Say under the axis what each side of the null favours, and return the height taken."""
    sides = [("← Favours {}", "right", -5), ("Favours {} →", "left", 5)]
    n_lines = 0
    for name, (template, align, dx) in zip(favours, sides, strict=False):
        parts = textwrap.wrap(template.format(name), 34)
        style = {"ha": align, "va": "top", "xycoords": ("data", _AXES)}
        pen.write(ax, "\n".join(parts), (null, 0), (dx, -BELOW), gid="favours", **style)
        n_lines = max(n_lines, len(parts))
    return n_lines * LINE


def _add_legend(ax: "Axes", pen: Pen, styles: dict[str, Style], left: float, below: float) -> float:
    """Put the legend under the labels, and return its height."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    markers = [Line2D([], [], linewidth=1.1, **style) for style in styles.values()]
    offset = ScaledTranslation(-left / 72, -below / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        markers,
        [""] * len(styles),
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=ax.transAxes + offset,
        frameon=False,
        fontsize=FONT_SIZE,
        borderpad=0,
        borderaxespad=0,
        handletextpad=0.4,
    )
    for text, label in zip(legend.get_texts(), styles, strict=True):
        text.set(text=textwrap.fill(pen.fit(label), 80), **pen.style)
    return float(axes.extent(legend).height) + 4
