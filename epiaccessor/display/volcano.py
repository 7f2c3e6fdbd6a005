"""The volcano plot of a screen."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.display import numbers
from epiaccessor.display.axes import FONT_SIZE, GREY, PLAIN, RED, EffectAxis, new_axes, one_measure
from epiaccessor.display.measures import METHOD_NAMES, MH, p_and_q
from epiaccessor.display.rows import Interval, Row, read_rows
from epiaccessor.errors import EpiError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DISCOVERY = 0.05
MAX_NAMED = 10
_SMALLEST_P = 1e-300


class _Point(NamedTuple):
    effect: float
    height: float  # −log10 p
    found: bool
    row: Row


def volcano_plot(result: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Draw a whole screen: each row's estimate against its p-value.

    With strata, both are the Mantel-Haenszel ones. Discoveries (q under 0.05) are marked, and up to
    ten with the smallest p-values are named. Estimates of 0 or infinity are triangles at the edge.

    Parameters
    ----------
    result
        The result of any measure that has p-values, whole or in part.
    ax
        Axes to draw in. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> ax = outbreak().epi.relative_risk(outcome="ill").epi.volcano_plot()
    >>> [name.get_text() for name in ax.texts]
    ['tiramisu', 'coffee']
    """
    rows = read_rows(result, "volcano_plot")
    measure = one_measure(rows, "volcano_plot")
    if "p_value" not in result and "p_mh" not in result:
        raise EpiError("volcano_plot needs p-values, and this result has none. Use forest_plot.")
    points = [point for row in rows if (point := _point(row))]
    ax = new_axes(7, 5, layout="constrained") if ax is None else ax

    axis = EffectAxis.around(measure, [Interval(*[point.effect] * 3) for point in points])
    methods = sorted({METHOD_NAMES[_method(row)] for row in rows})
    axis.draw(
        ax, f"{measure.name}, {' or '.join(methods).replace('Crude', 'crude')}", most_ticks=11
    )
    if text := numbers.left_out(rows):
        ax.set_xlabel(f"{ax.get_xlabel()}\n{text}", **PLAIN)
    top = max([2, *(point.height for point in points)])
    ax.set_ylim(-0.02 * top, 1.1 * top)
    ax.set_ylabel("−log₁₀ p", **PLAIN)

    has_q = "q_value" in result or "q_mh" in result
    for found in (False, True) if has_q else (False,):
        own = [point for point in points if point.found == found]
        name = f"q {'<' if found else '≥'} {DISCOVERY}" if has_q else "Comparisons"
        _scatter(ax, axis, own, found, f"{name} ({len(own):,})")
    if missing := len(rows) - len(points):
        ax.plot([], [], linestyle="", label=f"Not estimable ({missing:,})")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=FONT_SIZE)

    hits = [point for point in points if point.found or not has_q]
    hits.sort(key=lambda point: -point.height)
    _name(ax, axis, hits[:MAX_NAMED], points, name_outcome=len({row.outcome for row in rows}) > 1)
    return ax


def _method(row: Row) -> str:
    """The adjusted method if it was asked for, even where it failed: crude rows would mislead."""
    return MH if MH in row.estimates else row.main_method


def _point(row: Row) -> _Point | None:
    method = _method(row)
    p, q = map(row.number, p_and_q(method))
    effect = row.on_axis(method).value
    if math.isnan(effect) or math.isnan(p):
        return None
    return _Point(effect, -math.log10(max(p, _SMALLEST_P)), q < DISCOVERY, row)


def _scatter(
    ax: "Axes", axis: EffectAxis, points: Sequence[_Point], found: bool, label: str
) -> None:
    style: dict[str, Any] = {"color": RED, "s": 26, "zorder": 3, "gid": "discoveries"}
    if not found:
        style = {"facecolor": "none", "edgecolor": GREY, "s": 10, "linewidth": 0.5, "gid": "others"}
    for marker, own in (
        ("o", [p for p in points if axis.left <= p.effect <= axis.right]),
        ("<", [p for p in points if p.effect < axis.left]),
        (">", [p for p in points if p.effect > axis.right]),
    ):
        if own or marker == "o":
            x, y = [axis.clip(p.effect) for p in own], [p.height for p in own]
            name = label if marker == "o" else None
            ax.scatter(x, y, marker=marker, label=name, clip_on=not own, **style)


def _name(
    ax: "Axes",
    axis: EffectAxis,
    hits: Sequence[_Point],
    points: Sequence[_Point],
    name_outcome: bool,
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

    for hit in hits:
        parts = [hit.row.label, hit.row.outcome if name_outcome else "", hit.row.group]
        name = textwrap.fill(", ".join(filter(None, parts)), 36)
        at = axis.clip(hit.effect), hit.height
        trial = ax.text(*at, name, **PLAIN)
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
                _annotate(ax, name, at, dx, dy)
                obstacles, taken = np.vstack([obstacles, leader]), [*taken, box]
                break


def _annotate(ax: "Axes", name: str, at: tuple[float, float], dx: float, dy: float) -> None:
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
    ax.annotate(
        name,
        at,
        (dx, dy),
        textcoords="offset points",
        ha="left" if dx > 0 else "right",
        va="center",
        arrowprops=leader | {"relpos": (dx < 0, 0.5)},
        in_layout=False,
        **PLAIN,
    )
