"""The incidence plot: each arm's curve and band, over its numbers at risk."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments.times import DAYS_IN_A_YEAR
from epiaccessor.notes import Note
from epiaccessor.reporting import remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.from_records import bare_rows, read_rows
from epiaccessor.reporting.model_columns import Adjustment
from epiaccessor.reporting.paper import assumptions, procedures_used
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, FONT_SIZE, LINE
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.text import plain, sentence
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import SIDES, Call, Kind
from epiaccessor.results.reader import read
from epiaccessor.results.record import Record, restricted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL = 340.0, 210.0  # in points
_DASHES = "-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5))  # for print without colour
_UNDER_AXES = "data", "axes fraction"


class _Steps(NamedTuple):
    """Each value holds until the next time."""

    times: Floats
    risks: Floats
    low: Floats
    high: Floats


class _DrawnArm(NamedTuple):
    place: float
    name: str
    curve: _Steps | None
    band: _Steps | None
    at_risk: dict[float, float]


def draw_incidence(
    at_ticks: pd.DataFrame, curves: pd.DataFrame, end: float, choices: Choices, ax: "Axes | None"
) -> "Axes":
    """`at_ticks` is the result of `risk_at` at the times to mark, and `curves` holds the steps."""
    rows = read_rows(at_ticks, "incidence_plot", choices)
    records = read(curves, "incidence_plot")
    by_kind = {record.estimates[0].estimator.kind: record for record in records}
    first = rows[0]
    arms = _arms(rows, _steps_by_level(by_kind[Kind.CURVE]), _steps_by_level(by_kind[Kind.BAND]))
    captions = _captions(rows)
    exposure = first.name("exposure")
    method = first.primary_estimate.method
    kind = f"{method.risks_are.capitalize()} cumulative" if method.adjusts else "Cumulative"
    scale = ticks_per_unit(first.call, end)
    titles = _time_title(first, scale), f"{kind} incidence of {first.event}"
    own_figure = ax is None
    ax = axes.new_axes(6, 4, layout="none") if ax is None else ax
    palette = Palette.of(ax)
    pen = Pen([*titles, exposure, *captions, *(x.name for x in arms)], palette)

    colours = dict(zip((x.name for x in arms), cycle([palette.ink, *palette.series])))
    drawn = []
    for arm, dashes in zip(arms, cycle(_DASHES)):
        if arm.curve is not None and arm.band is not None:
            colour = colours[arm.name]
            ax.fill_between(
                arm.band.times,
                arm.band.low,
                arm.band.high,
                step="post",
                color=colour,
                alpha=0.14,
                linewidth=0,
                gid="band",
            )
            drawn += ax.step(
                arm.curve.times,
                arm.curve.risks,
                where="post",
                color=colour,
                linestyle=dashes,
                linewidth=1.3,
                gid="curve",
            )
    top = np.nanmax([0.01, curves["risk"].max(), curves["risk_high"].max()])
    times = list(arms[0].at_risk)
    ax.set_xticks(times, [f"{float(f'{time * scale:.6g}'):,.10g}" for time in times])
    ax.set(xlim=(0, end), ylim=(0, min(1.04 * top, 1.005)))
    ax.locator_params("y", nbins=7, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda y, _: f"{100 * y:.6g}%")
    ax.set_xlabel(pen.fit(titles[0]), **pen.style)
    ax.set_ylabel(pen.fit(textwrap.fill(titles[1], 42)), **pen.style)
    ax.tick_params(labelsize=FONT_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)

    above = _add_legend(ax, pen, exposure, [arm.name for arm in arms if arm.curve], drawn)
    left, right, below = _write_numbers_at_risk(ax, pen, arms, colours)
    left = max(left, 48 + 11 * ax.get_ylabel().count("\n"))
    below += pen.write_captions(ax, captions, left, below, left + _PANEL[0])
    axes.fit(ax, (left, right, above, below), _PANEL, own_figure)
    band = by_kind[Kind.BAND]
    band_rows = bare_rows(restricted([band], band.positions), curves.iloc[band.positions], choices)
    limits = [row.sources[0] for row in band_rows]
    PLOTS.remember(ax, Shown([], [], descriptions=_methods(rows, limits)))
    return ax


def _steps_by_level(record: Record) -> dict[str, _Steps]:
    (estimates,) = record.estimates
    times = record.numbers("at")
    levels = record.columns["level"]
    found = {}
    for level in dict.fromkeys(levels):
        own = levels == level
        found[level] = _Steps(times[own], *estimates.estimate.take(own))
    return found


def _arms(
    rows: Sequence[Row], curves: Mapping[str, _Steps], bands: Mapping[str, _Steps]
) -> list[_DrawnArm]:
    found: dict[str, _DrawnArm] = {}
    for row in rows:
        sides = zip(("level", "reference"), SIDES, row.level_places, strict=True)
        for key, side, place in sides:
            level = row.cells[key]
            new = _DrawnArm(
                place, row.value(key, "exposure"), curves.get(level), bands.get(level), {}
            )
            found.setdefault(row.text(key), new).at_risk[row.number("at")] = row.number(
                f"at_risk_{side}"
            )
    return sorted(found.values(), key=lambda arm: arm.place)


def ticks_per_unit(call: Call, end: float) -> float:
    """Timedeltas are read as years, but a short follow-up is marked in days."""
    return DAYS_IN_A_YEAR if call.time_unit and end < 1 else 1


def _time_title(row: Row, scale: float) -> str:
    name, unit = row.labels.column(plain(row.call.follow_up)), row.vocabulary.time_unit
    unit = unit if scale == 1 else "days"
    if unit and name in (unit, row.call.follow_up):
        return f"{unit.capitalize()} of follow-up"
    return f"{name} ({unit})" if unit else name


def _add_legend(ax: "Axes", pen: Pen, title: str, names: Sequence[str], lines: list[Any]) -> float:
    """Put the legend above the axes, where no curve can cross it, and return its height."""
    legend = ax.legend(
        lines,
        [""] * len(lines),
        title=" ",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, int(_PANEL[0] / (45 + 5 * max(map(len, names))))),
        alignment="left",
        frameon=False,
        fontsize=FONT_SIZE,
        handlelength=2.6,
        borderaxespad=0,
    )
    legend.get_title().set(text=pen.fit(title), weight="bold", **pen.style)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=pen.fit(name), **pen.style)
    return float(axes.extent(legend).height)


def _write_numbers_at_risk(
    ax: "Axes", pen: Pen, arms: Sequence[_DrawnArm], colours: Mapping[str, str]
) -> tuple[float, float, float]:
    """Return the room that the numbers take at the left of the axes, at the right and below."""
    heading = {"xycoords": _UNDER_AXES, "weight": "bold"}
    half, names = 0.0, [pen.write(ax, "Number at risk", (0, 0), (0, -BELOW - 4), **heading)]
    for place, arm in enumerate(arms, 1):
        style = {"xycoords": _UNDER_AXES, "color": colours[arm.name]}
        offset = 0, -BELOW - 4 - place * LINE
        names.append(pen.write(ax, arm.name, (0, 0), offset, **style))
        for time, n in arm.at_risk.items():
            number = pen.write(
                ax, f"{n:,.0f}", (time, 0), offset, ha="center", gid="at risk", **style
            )
            half = max(half, axes.extent(number).width / 2)
    left = half + 8 + max(axes.extent(name).width for name in names)
    for text in names:
        text.xyann = -left, text.xyann[1]
    return left, half, BELOW + (len(arms) + 1) * LINE + 2


def _captions(rows: Sequence[Row]) -> list[str]:
    """Of the notes, give those that hold at every time. The curves show where follow-up ends."""
    first = rows[0].primary_estimate
    texts = [f"Bands are pointwise {first.specification.level}s."]
    if rows[0].text("competing"):
        texts.append(f'The competing event is "{rows[0].value("competing", "outcome")}".')
    if first.method.adjusts:
        adjusted = first.specification.adjusted_for or "nothing"
        texts.append(
            f"{first.method.name} allow for {adjusted}. The numbers at risk are unweighted."
        )
    own = [row.primary_estimate.cautions for row in rows]
    lasting = (
        x
        for note, x in own[0].items()
        if note != Note.PAST_FOLLOW_UP and all(note in y for y in own)
    )
    return [" ".join(filter(None, [*texts, *map(sentence, lasting), remarks.most_left_out(rows)]))]


def _methods(rows: Sequence[Row], limits: Sequence[RowEstimate]) -> list[str]:
    first = rows[0].primary_estimate
    texts = assumptions.of_estimates([first], in_brief=False)
    if first.terms and (adjustment := Adjustment.shared_by([first])):
        texts.insert(0, f"The curves were {adjustment.in_words(True)} by {first.method.phrase}.")
    intervals = procedures_used.of_intervals(limits)
    if intervals:
        texts.append(f"At each time, a band is {intervals.in_words()}.")
    texts += procedures_used.explanations(limits, [], in_brief=False)
    if cluster := first.call.sampling.get("clustered_by"):
        texts.append(f"The bands allow for clustering by {rows[0].labels.column(plain(cluster))}.")
    return list(dict.fromkeys(texts))
