"""The Love plot: each covariate's standardised difference, before and after weighting."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, require
from epiaccessor.reporting.balance import BalanceBlock, read_weightings
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.paper import balance_table
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, FONT_SIZE, LINE
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import Statistic
from epiaccessor.results.reader import are_balances, is_result, read
from epiaccessor.stats.thresholds import MAX_SMD

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 280.0  # of the axes, in points
_PICTURE = "Plot of each covariate's standardised difference, before and after weighting"


class _Line(NamedTuple):
    label: str
    before: float = math.nan
    after: float = math.nan
    is_heading: bool = False


@public_display
def balance_plot(
    result: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    labels: GivenLabels = None,
    max_rows: int = 50,
) -> "Axes":
    """Draw a Love plot: the size of each standardised difference, before and after weighting.

    The covariates stand in the order of their imbalance before weighting. A dashed line marks 0.1.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    balance : The result that this draws.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> result = cohort().epi.balance("treated", covariates=["age", "sex", "smoking"])
    >>> result.epi.balance_plot().get_xlabel()
    'Absolute standardised difference'
    """
    axes.check_max_rows(max_rows)
    records = []
    if isinstance(result, pd.DataFrame) and is_result(result):
        records = read(result, "balance_plot")
    if not are_balances(records, "balance_plot"):
        raise EpiError(
            "balance_plot needs some rows of a result of balance, as in "
            "df.epi.balance(exposure, covariates=[...]).epi.balance_plot()."
        )
    return draw_balance(read_weightings(records, result, Choices(labels)), ax, max_rows)


def draw_balance(
    weightings: Sequence[BalanceBlock], ax: "Axes | None" = None, max_rows: int = 50
) -> "Axes":
    require("matplotlib", "plot")
    lines, captions = _lines(weightings, max_rows)
    captions += balance_table.remarks_on(weightings)
    own_figure = ax is None
    if ax is None:
        ax = axes.new_axes(6, 4, layout="none")
    palette = Palette.of(ax)
    labels = [line.label for line in lines]
    pen = Pen([*labels, *captions], palette)

    before = [line.before for line in lines]
    after = [line.after for line in lines]
    sizes = np.array([before, after])
    right = 1.06 * sizes[np.isfinite(sizes)].max(initial=1.5 * MAX_SMD)
    _draw_guides(ax, lines, right, palette)
    _draw_points(ax, sizes.clip(max=right), palette)
    if np.isinf(sizes).any():
        captions.append("A point at the right edge is infinite: the arms have no value in common.")

    ax.set(xlim=(0, right), ylim=(len(lines) - 0.3, -0.7), yticks=[])
    ax.set_xlabel("Absolute standardised difference", **pen.style)
    ax.tick_params(labelsize=FONT_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        frameon=False,
        fontsize=FONT_SIZE,
        borderaxespad=0.2,
        handletextpad=0.2,
        labelcolor=palette.ink,
    )

    left = _write_labels(ax, pen, lines)
    right_margin = 6
    above = 1.6 * LINE
    below = BELOW + pen.write_captions(ax, captions, left, BELOW, left + _WIDTH)
    height = (len(lines) + 0.4) * LINE
    axes.fit(ax, (left, right_margin, above, below), (_WIDTH, height), own_figure)
    PLOTS.remember(ax, Shown(weightings=weightings, picture=_PICTURE))
    return ax


def _draw_guides(ax: "Axes", lines: Sequence[_Line], right: float, palette: Palette) -> None:
    """Draw a faint rule for each covariate, and a dashed one at the threshold of imbalance."""
    ys = [y for y, line in enumerate(lines) if not line.is_heading]
    ax.hlines(ys, 0, right, color=palette.faint, linewidth=0.6, zorder=0)
    ax.axvline(
        MAX_SMD, color=palette.muted, linewidth=0.8, linestyle="--", zorder=1, gid="threshold"
    )


def _draw_points(ax: "Axes", sizes: Floats, palette: Palette) -> None:
    """Draw the differences before weighting as hollow circles, and those after it as squares."""
    before, after = sizes
    ys = np.arange(len(before))
    style: dict[str, Any] = {"linestyle": "", "markersize": 5.5, "clip_on": False, "zorder": 3}
    circle = {**style, "marker": "o", "color": palette.ink, "markerfacecolor": palette.background}
    square = {**style, "marker": "s", "color": palette.series[0]}
    ax.plot(before, ys, label="Before weighting", gid="before", **circle)
    ax.plot(after, ys, label="After weighting", gid="after", **square)


def _write_labels(ax: "Axes", pen: Pen, lines: Sequence[_Line]) -> float:
    """Write the labels at the left of the axes, and return the room that they take."""
    style = {"xycoords": ("axes fraction", "data"), "ha": "right"}
    room = 0.0
    for y, line in enumerate(lines):
        weight = "bold" if line.is_heading else "normal"
        text = pen.write(ax, line.label, (0, y), (-8, 0), weight=weight, **style)
        room = max(room, 8 + axes.extent(text).width)
    return room


def _lines(weightings: Sequence[BalanceBlock], max_rows: int) -> tuple[list[_Line], list[str]]:
    """Return the lines with the largest differences, and a caption if some are left out."""
    lines_of = {weighting: _lines_of(weighting) for weighting in weightings}
    all_lines = []
    for candidates in lines_of.values():
        all_lines += candidates
    by_size = sorted(all_lines, key=lambda line: -np.nanmax([0, line.before, line.after]))
    kept_ids = {id(line) for line in by_size[:max_rows]}

    lines: list[_Line] = []
    for weighting in weightings:
        kept = [line for line in lines_of[weighting] if id(line) in kept_ids]
        if kept and len(weightings) > 1:
            lines.append(_Line(weighting.title, is_heading=True))
        lines += sorted(kept, key=lambda line: -np.nan_to_num(line.before))
    if len(all_lines) <= max_rows:
        return lines, []
    return lines, [f"Showing the {max_rows} largest of {len(all_lines):,} differences."]


def _lines_of(weighting: BalanceBlock) -> list[_Line]:
    """Give each term a line. A binary variable's levels share one, as their SMDs are one size."""
    lines: dict[tuple[str, int], _Line] = {}
    for term in sorted(weighting.terms, key=lambda term: term.row.cells["level_place"]):
        row = term.row
        label = term.name
        if term.kind is Statistic.LEVELS:
            label += f": {term.level}"
        place = 0
        if row.cells["n_levels"] > 2:
            place = row.cells["level_place"]
        before = abs(row.number("smd"))
        after = abs(row.number("smd_weighted"))
        lines[row.text("variable"), place] = _Line(label, before, after)
    return list(lines.values())
