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
from epiaccessor.reporting.model_columns import Model
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, DASHES, FONT_SIZE, LINE
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.text import in_a_sentence, plain, sentence
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import SIDES, Call, Kind
from epiaccessor.results.reader import read
from epiaccessor.results.record import Record, restricted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The size of the axes, in points
_PANEL_WIDTH = 340.0
_PANEL_HEIGHT = 210.0

_UNDER_AXES = "data", "axes fraction"


class _Steps(NamedTuple):
    """A step function of risk, with its limits. Each value holds until the next time."""

    times: Floats
    risks: Floats
    low: Floats
    high: Floats


class _DrawnArm(NamedTuple):
    place: float
    name: str
    curve: _Steps | None
    band: _Steps | None
    at_risk: dict[float, float]  # the number at risk at each marked time


def draw_incidence(
    at_ticks: pd.DataFrame, curves: pd.DataFrame, end: float, choices: Choices, ax: "Axes | None"
) -> "Axes":
    """Draw the steps in `curves`, over the numbers at risk that a result has in `at_ticks`."""
    rows = read_rows(at_ticks, "incidence_plot", choices)
    records = read(curves, "incidence_plot")
    by_kind = {record.estimates[0].estimator.kind: record for record in records}
    curve_record = by_kind[Kind.CURVE]
    band_record = by_kind[Kind.BAND]
    arms = _arms(rows, _steps_by_level(curve_record), _steps_by_level(band_record))
    names = [arm.name for arm in arms]
    captions = _captions(rows)
    first = rows[0]
    exposure = first.name("exposure") if first.compares else ""
    scale = ticks_per_unit(first.call, end)
    time_title = _time_title(first, scale)
    risk_title = _risk_title(first)

    own_figure = ax is None
    if ax is None:
        ax = axes.new_axes(6, 4, layout="none")
    palette = Palette.of(ax)
    pen = Pen([time_title, risk_title, exposure, *captions, *names], palette)
    colours = dict(zip(names, cycle([palette.ink, *palette.series])))
    drawn = _draw_curves(ax, arms, colours)

    times = list(arms[0].at_risk)
    ax.set_xticks(times, [_tick_label(time * scale) for time in times])
    top = np.nanmax([0.01, curves["risk"].max(), curves["risk_high"].max()])
    ax.set(xlim=(0, end), ylim=(0, min(1.04 * top, 1.005)))
    ax.locator_params("y", nbins=7, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda risk, _: f"{100 * risk:.6g}%")
    ax.set_xlabel(pen.fit(time_title), **pen.style)
    ax.set_ylabel(pen.fit(textwrap.fill(risk_title, 42)), **pen.style)
    ax.tick_params(labelsize=FONT_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)

    names_drawn = [arm.name for arm in arms if arm.curve]
    above = 0.0
    if first.compares:
        above = pen.write_legend(ax, exposure, names_drawn, drawn, _PANEL_WIDTH)
    left, right, below = _write_numbers_at_risk(ax, pen, arms, colours)
    room_for_risk_axis = 48 + 11 * ax.get_ylabel().count("\n")
    left = max(left, room_for_risk_axis)
    below += pen.write_captions(ax, captions, left, below, left + _PANEL_WIDTH)
    axes.fit(ax, (left, right, above, below), (_PANEL_WIDTH, _PANEL_HEIGHT), own_figure)

    limits = _band_estimates(band_record, curves, choices)
    estimate = first.primary_estimate
    shown = Shown([Model("", [estimate])], picture=f"Plot of the {in_a_sentence(risk_title)}")
    shown.figures["curves"] = [estimate]
    shown.figures["bands"] = limits
    PLOTS.remember(ax, shown)
    return ax


def _steps_by_level(record: Record) -> dict[str, _Steps]:
    (estimates,) = record.estimates
    times = record.numbers("at")
    levels = record.columns["level"]
    steps = {}
    for level in dict.fromkeys(levels):
        in_level = levels == level
        risks, low, high = estimates.estimate.take(in_level)
        steps[level] = _Steps(times[in_level], risks, low, high)
    return steps


def _arms(
    rows: Sequence[Row], curves: Mapping[str, _Steps], bands: Mapping[str, _Steps]
) -> list[_DrawnArm]:
    """Gather each arm's curve, band and numbers at risk, in the order of the exposure's levels."""
    if not rows[0].compares:
        at_risk = {row.number("at"): row.number("n_at_risk") for row in rows}
        return [_DrawnArm(0, "", curves[""], bands[""], at_risk)]
    arms: dict[str, _DrawnArm] = {}
    for row in rows:
        time = row.number("at")
        for key, side, place in zip(("level", "reference"), SIDES, row.level_places, strict=True):
            level_text = row.text(key)
            if level_text not in arms:
                level = row.cells[key]
                arms[level_text] = _DrawnArm(
                    place=place,
                    name=row.value(key, "exposure"),
                    curve=curves.get(level),
                    band=bands.get(level),
                    at_risk={},
                )
            arms[level_text].at_risk[time] = row.number(f"at_risk_{side}")
    return sorted(arms.values(), key=lambda arm: arm.place)


def _draw_curves(ax: "Axes", arms: Sequence[_DrawnArm], colours: Mapping[str, str]) -> list[Any]:
    """Draw each arm's band and curve, and return the curves for the legend."""
    drawn = []
    for arm, dashes in zip(arms, cycle(DASHES)):
        if arm.curve is None or arm.band is None:
            continue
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
    return drawn


def ticks_per_unit(call: Call, end: float) -> float:
    """Return the factor that turns times into tick labels. Timedeltas under a year show days."""
    if call.time_unit and end < 1:
        return DAYS_IN_A_YEAR
    return 1


def _tick_label(time: float) -> str:
    rounded = float(f"{time:.6g}")
    return f"{rounded:,.10g}"


def _time_title(row: Row, scale: float) -> str:
    name = row.labels.column(plain(row.call.follow_up))
    unit = row.vocabulary.time_unit if scale == 1 else "days"
    if not unit:
        return name
    if name in (unit, row.call.follow_up):
        return f"{unit.capitalize()} of follow-up"
    return f"{name} ({unit})"


def _risk_title(row: Row) -> str:
    method = row.primary_estimate.method
    if method.adjusts:
        return f"{method.risks_are.capitalize()} cumulative incidence of {row.event}"
    return f"Cumulative incidence of {row.event}"


def _write_numbers_at_risk(
    ax: "Axes", pen: Pen, arms: Sequence[_DrawnArm], colours: Mapping[str, str]
) -> tuple[float, float, float]:
    """Write the numbers at risk, and return the room they take at the left, right and below."""
    top = -BELOW - 4
    heading = pen.write(ax, "Number at risk", (0, 0), (0, top), xycoords=_UNDER_AXES, weight="bold")
    labels = [heading]
    overhang = 0.0  # Numbers are centred on their ticks, so half of one may lie outside the axes.
    first_line = 1 if arms[0].name else 0  # A single group's numbers stand beside the heading.
    for place, arm in enumerate(arms, first_line):
        style = {"xycoords": _UNDER_AXES, "color": colours[arm.name]}
        offset = (0, top - place * LINE)
        labels.append(pen.write(ax, arm.name, (0, 0), offset, **style))
        for time, n_at_risk in arm.at_risk.items():
            number = pen.write(
                ax, f"{n_at_risk:,.0f}", (time, 0), offset, ha="center", gid="at risk", **style
            )
            overhang = max(overhang, axes.extent(number).width / 2)

    left = overhang + 8 + max(axes.extent(label).width for label in labels)
    for label in labels:
        _, dy = label.xyann
        label.xyann = (-left, dy)
    below = BELOW + (len(arms) + first_line) * LINE + 2
    return left, overhang, below


def _captions(rows: Sequence[Row]) -> list[str]:
    """Write one caption, on the bands, any competing event or adjustment, and any cautions."""
    row = rows[0]
    estimate = row.primary_estimate
    sentences = [f"Bands are pointwise {estimate.specification.level}s."]
    if row.text("competing"):
        competing = row.value("competing", "outcome")
        sentences.append(f'The competing event is "{competing}".')
    if estimate.method.adjusts:
        adjusted_for = estimate.specification.adjusted_for or "nothing"
        sentences.append(f"{estimate.method.name} allow for {adjusted_for}.")
    if row.weighted_by:
        sentences.append(f"The risks are weighted by {row.weighted_by}.")
    if estimate.method.adjusts or row.weighted_by:
        sentences.append("The numbers at risk are unweighted.")
    if row.subpopulation:
        sentences.append(f"The people are {row.subpopulation}.")
    sentences += _lasting_cautions(rows)
    left_out = remarks.most_left_out(rows)
    if left_out:
        sentences.append(left_out)
    return [" ".join(sentences)]


def _lasting_cautions(rows: Sequence[Row]) -> list[str]:
    """Word the cautions that hold at every marked time."""
    cautions_by_row = [row.primary_estimate.cautions for row in rows]
    lasting = []
    for note, wording in cautions_by_row[0].items():
        if note == Note.PAST_FOLLOW_UP:  # The curves already show where follow-up ends.
            continue
        if all(note in cautions for cautions in cautions_by_row):
            lasting.append(sentence(wording))
    return lasting


def _band_estimates(record: Record, curves: pd.DataFrame, choices: Choices) -> list[RowEstimate]:
    """Read each step of the bands as an estimate, which knows how its interval was made."""
    records = restricted([record], record.positions)
    rows = bare_rows(records, curves.iloc[record.positions], choices)
    return [row.sources[0] for row in rows]
