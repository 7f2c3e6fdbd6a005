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
from epiaccessor.reporting.display_rows import Interval, Row
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.from_records import read_rows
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
    found: bool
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

    Parameters
    ----------
    result
        The result of any measure that has p-values, whole or in part.
    ax
        Axes to draw in. The default is a new figure.
    labels
        Display text for columns and levels, such as `{"bmi": "Body mass index"}`. See `table`.
    term
        The word for a risk: "risk", "prevalence" or "attack rate". See `table`.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    forest_plot : The strongest rows, with their intervals.

    References
    ----------
    Benjamini and Hochberg (1995)
        The q-values.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> ax = outbreak().epi.relative_risk(outcome="ill").epi.volcano_plot()
    >>> [name.get_text() for name in ax.texts]
    ['tiramisu', 'coffee']
    """
    rows = read_rows(result, "volcano_plot", choices := Choices(labels, term))
    measure = axes.one_measure(rows, "volcano_plot")
    choices.check_use({each.call for row in rows for each in row.sources})
    if not any(row.primary_estimate.has_p for row in rows):
        raise EpiError("volcano_plot needs p-values, and this result has none. Use forest_plot.")
    points = [point for row in rows if (point := _point(row))]
    has_q = any(row.primary_estimate.has_q for row in rows)
    hits = sorted((x for x in points if x.found or not has_q), key=lambda x: -x.height)[:MAX_NAMED]
    hits = hits or sorted(points, key=lambda x: -x.height)[:_NAMED_WITHOUT_DISCOVERY]
    has_outcomes = _have_several_outcomes(rows)
    names = []
    for hit in hits:
        parts: tuple[str, ...] = (
            hit.row.label,
            hit.row.outcome if has_outcomes else "",
            hit.row.group,
        )
        parts += hit.row.part.analysis, hit.row.part.model
        names.append((hit, ", ".join(filter(None, parts))))
    estimates = [row.primary_estimate for row in rows]
    models = sort_into_models(estimates)
    label = textwrap.fill(f"{measure.name}, {_methods_in_words(models)}", 80)
    found_for = {point: remarks.warnings(point.row.primary_estimate, []) for point in points}
    warned = {point: texts for point, texts in found_for.items() if texts}
    captions = [*_key_to_warnings(warned), remarks.most_left_out(rows)]
    captions += remarks.selection(estimates)
    caption = "\n".join(textwrap.fill(text, 90) for text in captions if text)
    require("matplotlib", "plot")
    ax = axes.new_axes(7, 5, layout="constrained") if ax is None else ax
    palette = Palette.of(ax)
    pen = Pen([label, caption, *(name for _, name in names)], palette)

    axis = EffectAxis.around(measure, [Interval(*[point.effect] * 3) for point in points])
    axis.draw(ax, label, palette, most_ticks=11)
    ax.set_xlabel(pen.fit(f"{ax.get_xlabel()}\n{caption}".strip()), **pen.style)
    top = max([2, *(point.height for point in points)])
    ax.set_ylim(-0.02 * top, 1.1 * top)
    ax.set_ylabel("−log₁₀ p", **pen.style)

    for found in (False, True) if has_q else (False,):
        own = [point for point in points if point.found == found]
        name = f"q {'<' if found else '≥'} {SIGNIFICANT}" if has_q else "Comparisons"
        _scatter(ax, axis, own, found, f"{name} ({len(own):,})", palette)
    if warned:
        at = [axis.clip(x.effect) for x in warned], [x.height for x in warned]
        ax.plot(
            *at,
            linestyle="",
            marker="x",
            color=palette.ink,
            markersize=6,
            markeredgewidth=0.6,
            zorder=4,
            gid="warned",
        )
    if missing := len(rows) - len(points):
        ax.plot([], [], linestyle="", label=f"Not estimable ({missing:,})")
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=palette.ink,
    )

    _name(ax, axis, names, points, pen)
    shown = Shown(models, [])
    for each in (point.row.primary_estimate for point in points):
        shown.figures["interaction" if each.row.kind is Kind.INTERACTION else "p"].append(each)
    shown.figures["q"] = [each for each in estimates if each.q >= 0]
    PLOTS.remember(ax, shown)
    return ax


def _have_several_outcomes(rows: Sequence[Row]) -> bool:
    """Put only one row of each outcome into words, as that is slow for thousands of rows."""
    examples = {}
    for row in rows:
        cells = row.cells
        examples[row.call, cells["outcome"], cells.get("case"), cells.get("at")] = row
    return len({row.outcome for row in examples.values()}) > 1


def _methods_in_words(models: Sequence[Model]) -> str:
    """Say how the points were estimated, as in "crude or Poisson, adjusted for age"."""
    ways: dict[str, None] = {}
    for model in models:
        unnamed = replace(model, name="")
        alike = grouped(model.estimates, lambda x: (x.call, x.estimator, x.row.adjusters))
        for estimates in alike.values():
            ways[re.sub("^Crude", "crude", legend(unnamed, estimates[0]))] = None
    return " or ".join(ways)


def _key_to_warnings(warned: dict[_Point, list[str]]) -> list[str]:
    """Count the points with each warning. One that quotes a p-value counts without it."""
    found = Counter(re.sub(r" \(homogeneity .*?\)", "", x) for own in warned.values() for x in own)
    return [f"× {warning.removesuffix('.')} ({n:,})." for warning, n in found.items()]


def _point(row: Row) -> _Point | None:
    own = row.primary_estimate  # A crude estimate in place of a failed one would mislead.
    effect = axes.on_axis(own).value
    if math.isnan(effect) or math.isnan(own.p):
        return None
    return _Point(effect, -math.log10(max(own.p, _SMALLEST_P)), own.q < SIGNIFICANT, row)


def _scatter(
    ax: "Axes",
    axis: EffectAxis,
    points: Sequence[_Point],
    found: bool,
    label: str,
    palette: Palette,
) -> None:
    style: dict[str, Any] = {"color": palette.series[1], "s": 26, "zorder": 3, "gid": "discoveries"}
    if not found:
        style = {
            "facecolor": _CLEAR,
            "edgecolor": palette.muted,
            "s": 10,
            "linewidth": 0.5,
            "gid": "others",
        }
    for marker, own in (
        ("o", [p for p in points if axis.left <= p.effect <= axis.right]),
        ("<", [p for p in points if p.effect < axis.left]),
        (">", [p for p in points if p.effect > axis.right]),
    ):
        if own or marker == "o":
            x = np.clip([point.effect for point in own], axis.left, axis.right)
            y = np.array([point.height for point in own])
            name = label if marker == "o" else None
            ax.scatter(x, y, marker=marker, label=name, clip_on=not own, in_layout=False, **style)


def _name(
    ax: "Axes", axis: EffectAxis, names: list[tuple[_Point, str]], points: list[_Point], pen: Pen
) -> None:
    """Put each name at the nearest place in the axes where it and its leader cover nothing."""
    from matplotlib.transforms import Bbox

    ax.figure.canvas.figure.draw_without_rendering()
    frame, scale = ax.get_window_extent(), ax.figure.dpi / 72
    centres = [(axis.clip(p.effect), p.height) for p in points]
    null = [(axis.measure.null, y) for y in np.linspace(*ax.get_ylim(), 80)]
    obstacles, taken = ax.transData.transform([*centres, *null]), list[Bbox]()
    places = [
        (side * dx, 6 * dy) for dx in range(9, 130, 15) for dy in range(-20, 21) for side in (1, -1)
    ]
    places.sort(key=lambda place: math.hypot(*place))

    for hit, text in names:
        name = textwrap.fill(pen.fit(text), 36)
        at = axis.clip(hit.effect), hit.height
        trial = ax.text(*at, name, **pen.style)
        width, height = trial.get_window_extent().size
        trial.remove()
        start = ax.transData.transform(at)
        for dx, dy in places:
            end = start + scale * np.array([dx, dy])
            box = Bbox.from_bounds(end[0] - width * (dx < 0), end[1] - height / 2, width, height)
            leader = np.linspace(start, end, 30)
            if (
                frame.count_contains(box.corners()) == 4
                and not box.padded(1.5 * scale).count_overlaps(taken)
                and not box.padded(3 * scale).count_contains(obstacles)
                and not any(other.count_contains(leader) for other in taken)
            ):
                style = {"ha": "left" if dx > 0 else "right", "in_layout": False}
                line = _LEADER | {"color": pen.palette.muted, "relpos": (dx < 0, 0.5)}
                pen.write(ax, name, at, (dx, dy), arrowprops=line, **style)
                obstacles, taken = np.vstack([obstacles, leader]), [*taken, box]
                break
