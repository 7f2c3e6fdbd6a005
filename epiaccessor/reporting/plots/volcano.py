"""The volcano plot of a screen."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError, require
from epiaccessor.reporting import remarks
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate, calls_of
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.from_records import rows_of
from epiaccessor.reporting.model_columns import Model, grouped, sort_into_models
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import FONT_SIZE, EffectAxis
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.forest_lines import legend
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import Kind
from epiaccessor.results.reader import read
from epiaccessor.stats.thresholds import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NAMED = 10
_NAMED_WITHOUT_DISCOVERY = 5
_SMALLEST_P = 1e-300
_CLEAR = "#ffffff00"  # Unlike "none", this lets matplotlib stamp one marker many times.
_LEADER = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}


class _Point(NamedTuple):
    effect: float
    height: float  # −log10 p
    is_discovery: bool
    row: Row


@public_display
def volcano_plot(
    result: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    labels: GivenLabels = None,
    term: RiskTerm | None = None,
) -> "Axes":
    """Draw a whole screen: each row's estimate against its p-value.

    The estimate and the p-value are the adjusted ones, if the result has those. Discoveries (q
    under 0.05) are marked, and up to ten are named. If there are none, the five strongest rows are.
    Estimates of 0 or infinity are triangles at the edge. A cross marks an estimate with a warning.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    forest_plot : The strongest rows, with their intervals.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> ax = outbreak().epi.relative_risk(outcome="ill").epi.volcano_plot()
    >>> [name.get_text() for name in ax.texts]
    ['tiramisu', 'coffee']
    """
    choices = Choices(labels, term)
    records = read(result, "volcano_plot")
    if any("dose" in record.call.keys for record in records):
        raise EpiError(
            "volcano_plot needs one effect for each exposure, and a curve has one at each dose. "
            "Use forest_plot, which shows the strongest curves, or plot the result of trend."
        )
    rows = rows_of(records, result, "volcano_plot", choices)
    measure = axes.one_measure(rows, "volcano_plot")
    choices.check_use(calls_of(rows))
    estimates = [row.primary_estimate for row in rows]
    if not any(estimate.has_p for estimate in estimates):
        raise EpiError("volcano_plot needs p-values, and this result has none. Use forest_plot.")

    points = _points(rows)
    has_q = any(estimate.has_q for estimate in estimates)
    hits = _points_to_name(points, has_q)
    names_outcome = _have_several_outcomes(rows)
    names = [_name_of(hit.row, names_outcome) for hit in hits]
    models = sort_into_models(estimates)
    label = textwrap.fill(f"{measure.name}, {_methods_in_words(models)}", 80)
    warned = _warnings_by_point(points)
    caption = _caption(rows, estimates, warned)

    require("matplotlib", "plot")
    if ax is None:
        ax = axes.new_axes(7, 5, layout="constrained")
    palette = Palette.of(ax)
    pen = Pen([label, caption, *names], palette)

    effects = [Interval(point.effect, point.effect, point.effect) for point in points]
    axis = EffectAxis.around(measure, effects)
    axis.draw(ax, label, palette, most_ticks=11)
    ax.set_xlabel(pen.fit(f"{ax.get_xlabel()}\n{caption}".strip()), **pen.style)
    heights = [point.height for point in points]
    top = max([2, *heights])
    ax.set_ylim(-0.02 * top, 1.1 * top)
    ax.set_ylabel("−log₁₀ p", **pen.style)

    _draw_points(ax, axis, points, has_q, palette)
    if warned:
        _draw_crosses(ax, axis, list(warned), palette)
    n_untested = sum(estimate.exists and math.isnan(estimate.p) for estimate in estimates)
    n_not_estimable = len(rows) - len(points) - n_untested
    for reason, n_rows in ("Not estimable", n_not_estimable), ("No p-value", n_untested):
        if n_rows:
            ax.plot([], [], linestyle="", label=f"{reason} ({n_rows:,})")
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=palette.ink,
    )

    _write_names(ax, axis, hits, names, points, pen)
    PLOTS.remember(ax, _shown(models, points, estimates))
    return ax


def _points(rows: Sequence[Row]) -> list[_Point]:
    points = []
    for row in rows:
        point = _point(row)
        if point is not None:
            points.append(point)
    return points


def _point(row: Row) -> _Point | None:
    """Place a row on the plot, or return None if it lacks an estimate or a p-value."""
    estimate = row.primary_estimate  # A crude estimate in place of a failed one would mislead.
    effect = axes.on_axis(estimate).value
    if math.isnan(effect) or math.isnan(estimate.p):
        return None
    height = -math.log10(max(estimate.p, _SMALLEST_P))
    return _Point(effect, height, estimate.q < SIGNIFICANT, row)


def _points_to_name(points: Sequence[_Point], has_q: bool) -> list[_Point]:
    """Choose the highest discoveries, or the highest points if there are none."""
    if not has_q:
        return _highest(points, MAX_NAMED)
    discoveries = [point for point in points if point.is_discovery]
    if discoveries:
        return _highest(discoveries, MAX_NAMED)
    return _highest(points, _NAMED_WITHOUT_DISCOVERY)


def _highest(points: Sequence[_Point], n_points: int) -> list[_Point]:
    return sorted(points, key=lambda point: -point.height)[:n_points]


def _name_of(row: Row, names_outcome: bool) -> str:
    parts = [row.label]
    if names_outcome:
        parts.append(row.outcome)
    parts += [row.group, row.part.analysis, row.part.model]
    return ", ".join(filter(None, parts))


def _have_several_outcomes(rows: Sequence[Row]) -> bool:
    """Tell whether the rows differ in their outcome."""
    # Putting an outcome into words is slow, so one row stands for all that share its cells.
    examples = {}
    for row in rows:
        cells = row.cells
        examples[row.call, cells["outcome"], cells.get("case"), cells.get("at")] = row
    outcomes = {row.outcome for row in examples.values()}
    return len(outcomes) > 1


def _methods_in_words(models: Sequence[Model]) -> str:
    """Say how the points were estimated, as in "crude or Poisson, adjusted for age"."""
    methods = []
    for model in models:
        unnamed = replace(model, name="")
        alike = grouped(
            model.estimates,
            lambda estimate: (estimate.call, estimate.estimator, tuple(estimate.terms)),
        )
        for estimates in alike.values():
            method = legend(unnamed, estimates[0])
            methods.append(re.sub("^Crude", "crude", method))
    return " or ".join(dict.fromkeys(methods))


def _warnings_by_point(points: Sequence[_Point]) -> dict[_Point, list[str]]:
    """Map each point that has warnings to their wording."""
    warned = {}
    for point in points:
        warnings = remarks.warnings(
            point.row.primary_estimate, [], shows_test=True, shows_interval=False
        )
        if warnings:
            warned[point] = warnings
    return warned


def _caption(
    rows: Sequence[Row], estimates: Sequence[RowEstimate], warned: dict[_Point, list[str]]
) -> str:
    """Explain the crosses, and say how many people and comparisons were left out."""
    captions = _key_to_warnings(warned)
    captions.append(remarks.most_left_out(rows))
    captions.append(remarks.sets_left_out(estimates))
    captions += remarks.selection(estimates)
    return "\n".join(textwrap.fill(caption, 90) for caption in captions if caption)


def _key_to_warnings(warned: dict[_Point, list[str]]) -> list[str]:
    """Count the points with each warning. Warnings that differ only in a p-value count as one."""
    counts: Counter[str] = Counter()
    for warnings in warned.values():
        for warning in warnings:
            without_p = re.sub(r" \(homogeneity .*?\)", "", warning)
            counts[without_p] += 1
    return [f"× {warning.removesuffix('.')} ({n:,})." for warning, n in counts.items()]


def _shown(
    models: list[Model], points: Sequence[_Point], estimates: Sequence[RowEstimate]
) -> Shown:
    """Record the tests that the plot shows, for a report's methods to describe."""
    shown = Shown(
        models, picture=f"Volcano plot of {len(points):,} estimates against their p-values"
    )
    for point in points:
        test = "interaction" if point.row.kind is Kind.INTERACTION else "p"
        shown.figures[test].append(point.row.primary_estimate)
    shown.figures["q"] = [estimate for estimate in estimates if estimate.q >= 0]
    return shown


def _draw_points(
    ax: "Axes", axis: EffectAxis, points: Sequence[_Point], has_q: bool, palette: Palette
) -> None:
    """Draw the discoveries filled and in colour, and the other points small and hollow."""
    hollow = {
        "facecolor": _CLEAR,
        "edgecolor": palette.muted,
        "s": 10,
        "linewidth": 0.5,
        "gid": "others",
    }
    others = [point for point in points if not point.is_discovery]
    if not has_q:
        _scatter(ax, axis, others, "Comparisons", hollow)
        return

    filled = {"color": palette.series[1], "s": 26, "zorder": 3, "gid": "discoveries"}
    discoveries = [point for point in points if point.is_discovery]
    all_have_q = all(point.row.primary_estimate.has_q for point in others)
    _scatter(ax, axis, others, f"q ≥ {SIGNIFICANT}" if all_have_q else "Others", hollow)
    _scatter(ax, axis, discoveries, f"q < {SIGNIFICANT}", filled)


def _scatter(
    ax: "Axes", axis: EffectAxis, points: Sequence[_Point], name: str, style: dict[str, Any]
) -> None:
    """Draw points as circles, or as triangles at the edge if they lie off the axis."""

    def draw(group: list[_Point], marker: str, label: str | None = None) -> None:
        x = np.clip([point.effect for point in group], axis.left, axis.right)
        y = np.array([point.height for point in group])
        ax.scatter(x, y, marker=marker, label=label, clip_on=not group, in_layout=False, **style)

    within = []
    off_left = []
    off_right = []
    for point in points:
        if point.effect < axis.left:
            off_left.append(point)
        elif point.effect > axis.right:
            off_right.append(point)
        else:
            within.append(point)

    # The circles are drawn even if there are none, because they carry the legend's entry.
    draw(within, "o", label=f"{name} ({len(points):,})")
    if off_left:
        draw(off_left, "<")
    if off_right:
        draw(off_right, ">")


def _draw_crosses(ax: "Axes", axis: EffectAxis, points: Sequence[_Point], palette: Palette) -> None:
    ax.plot(
        [axis.clip(point.effect) for point in points],
        [point.height for point in points],
        linestyle="",
        marker="x",
        color=palette.ink,
        markersize=6,
        markeredgewidth=0.6,
        zorder=4,
        gid="warned",
    )


def _write_names(
    ax: "Axes",
    axis: EffectAxis,
    hits: Sequence[_Point],
    names: Sequence[str],
    points: Sequence[_Point],
    pen: Pen,
) -> None:
    """Put each name at the nearest place in the axes where it and its leader cover nothing."""
    from matplotlib.transforms import Bbox

    ax.figure.canvas.figure.draw_without_rendering()  # This settles the layout before measuring.
    frame = ax.get_window_extent()
    pixels_per_point = ax.figure.dpi / 72
    centres = [(axis.clip(point.effect), point.height) for point in points]
    null_line = [(axis.measure.null, y) for y in np.linspace(*ax.get_ylim(), 80)]
    obstacles = ax.transData.transform([*centres, *null_line])
    taken: list[Bbox] = []
    offsets = _offsets_nearest_first()

    for hit, name in zip(hits, names, strict=True):
        text = textwrap.fill(pen.fit(name), 36)
        at = (axis.clip(hit.effect), hit.height)
        trial = ax.text(*at, text, **pen.style)
        width, height = trial.get_window_extent().size
        trial.remove()

        start = ax.transData.transform(at)
        for dx, dy in offsets:
            end = start + pixels_per_point * np.array([dx, dy])
            end_x, end_y = end
            is_to_the_left = dx < 0
            box_left = end_x - width if is_to_the_left else end_x
            box = Bbox.from_bounds(box_left, end_y - height / 2, width, height)
            leader = np.linspace(start, end, 30)
            is_free = (
                frame.count_contains(box.corners()) == 4
                and not box.padded(1.5 * pixels_per_point).count_overlaps(taken)
                and not box.padded(3 * pixels_per_point).count_contains(obstacles)
                and not any(other.count_contains(leader) for other in taken)
            )
            if is_free:
                align = "right" if is_to_the_left else "left"
                line = _LEADER | {"color": pen.palette.muted, "relpos": (is_to_the_left, 0.5)}
                pen.write(ax, text, at, (dx, dy), arrowprops=line, ha=align, in_layout=False)
                obstacles = np.vstack([obstacles, leader])
                taken.append(box)
                break


def _offsets_nearest_first() -> list[tuple[int, int]]:
    """List the places to try for a name, as offsets in points from its marker."""
    offsets = []
    for dx in range(9, 130, 15):
        for dy in range(-120, 121, 6):
            offsets.append((dx, dy))
            offsets.append((-dx, dy))
    return sorted(offsets, key=lambda offset: math.hypot(*offset))
