"""The Love plot: each covariate's standardised difference, before and after weighting."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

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

    Parameters
    ----------
    result
        The result of `balance`, whole or in part, or several of them stacked or combined.
    ax
        Axes to draw in. They shrink to make room for the text. The default is a new figure.
    labels
        Display text for columns and levels, such as `{"bmi": "Body mass index"}`. See `table`.
    max_rows
        The most rows to draw. Of a longer result, the largest differences are shown, and the plot
        says so.

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    balance : The result that this draws.

    References
    ----------
    Austin and Stuart (2015)
        How to check propensity weights by standardised differences.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> result = cohort().epi.balance("treated", covariates=["age", "sex", "smoking"])
    >>> result.epi.balance_plot().get_xlabel()
    'Absolute standardised difference'
    """
    axes.check_max_rows(max_rows)
    records = (
        read(result, "balance_plot")
        if isinstance(result, pd.DataFrame) and is_result(result)
        else []
    )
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
    ax = axes.new_axes(6, 4, layout="none") if ax is None else ax
    palette = Palette.of(ax)
    pen = Pen([*(line.label for line in lines), *captions], palette)

    sizes, ys = np.array([line[1:3] for line in lines]).T, np.arange(len(lines))
    right = 1.06 * sizes[np.isfinite(sizes)].max(initial=1.5 * MAX_SMD)
    shown = sizes.clip(max=right)
    guides = [y for y, line in enumerate(lines) if not line.is_heading]
    ax.hlines(guides, 0, right, color=palette.faint, linewidth=0.6, zorder=0)
    ax.axvline(
        MAX_SMD, color=palette.muted, linewidth=0.8, linestyle="--", zorder=1, gid="threshold"
    )
    for (name, style), own in zip(_markers(palette).items(), shown, strict=True):
        ax.plot(own, ys, linestyle="", markersize=5.5, clip_on=False, zorder=3, label=name, **style)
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

    left, place = 0.0, {"xycoords": ("axes fraction", "data"), "ha": "right"}
    for y, line in enumerate(lines):
        weight = "bold" if line.is_heading else "normal"
        text = pen.write(ax, line.label, (0, y), (-8, 0), weight=weight, **place)
        left = max(left, 8 + axes.extent(text).width)
    below = BELOW + pen.write_captions(ax, captions, left, BELOW, left + _WIDTH)
    axes.fit(ax, (left, 6, 1.6 * LINE, below), (_WIDTH, (len(lines) + 0.4) * LINE), own_figure)
    PLOTS.remember(ax, Shown([], [], descriptions=balance_table.methods(weightings)))
    return ax


def _markers(palette: Palette) -> dict[str, dict[str, Any]]:
    hollow = {"marker": "o", "color": palette.ink, "markerfacecolor": palette.background}
    return {
        "Before weighting": {**hollow, "gid": "before"},
        "After weighting": {"marker": "s", "color": palette.series[0], "gid": "after"},
    }


def _lines(weightings: Sequence[BalanceBlock], most: int) -> tuple[list[_Line], list[str]]:
    """Return the lines, and a caption if some are left out."""
    lines_of = {weighting: _lines_of(weighting) for weighting in weightings}
    every = [line for own in lines_of.values() for line in own]
    by_size = sorted(every, key=lambda line: -np.nanmax([0, line.before, line.after]))
    kept = {id(line) for line in by_size[:most]}
    lines: list[_Line] = []
    for weighting in weightings:
        own = [line for line in lines_of[weighting] if id(line) in kept]
        if own and len(weightings) > 1:
            lines.append(_Line(weighting.title, is_heading=True))
        lines += sorted(own, key=lambda line: -np.nan_to_num(line.before))
    if len(every) <= most:
        return lines, []
    return lines, [f"Showing the {most} largest of {len(every):,} differences."]


def _lines_of(weighting: BalanceBlock) -> list[_Line]:
    """The two levels of a variable have differences of one size, so they share a line."""
    lines: dict[tuple[str, int], _Line] = {}
    for each in sorted(weighting.terms, key=lambda x: x.row.cells["level_place"]):
        row, name = each.row, each.name
        if each.kind is Statistic.LEVELS:
            name += f": {each.level}"
        place = row.cells["level_place"] if row.cells["n_levels"] > 2 else 0
        lines[row.text("variable"), place] = _Line(
            name, abs(row.number("smd")), abs(row.number("smd_weighted"))
        )
    return list(lines.values())
