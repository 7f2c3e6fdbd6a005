"""The plot of a dose-response curve, with its band and the spread of the doses."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import compress, cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, listing
from epiaccessor.limits import MAX_DOSES_IN_A_TABLE
from epiaccessor.notes import Note
from epiaccessor.reporting import covariate_sets, numbers, remarks
from epiaccessor.reporting.display_rows import Interval, Row, calls_of
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.from_records import rows_of
from epiaccessor.reporting.model_columns import Model, sort_into_models
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.axes import BELOW, DASHES, FONT_SIZE, EffectAxis
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.scopes import Scopes, allowance_for_design, pooling_of
from epiaccessor.reporting.text import GivenLabels, in_a_list, in_a_sentence, plain, sentence
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import Call, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.reader import check_estimates, read
from epiaccessor.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 8  # in one plot, which has so many colours
# The size of the axes, in points
_PANEL_WIDTH = 340.0
_PANEL_HEIGHT = 230.0
_HEIGHT_OF_BARS = 0.13  # as a share of the axes
_N_BARS = 30


@public_display
def dose_plot(
    result: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    labels: GivenLabels = None,
    term: RiskTerm | None = None,
) -> "Axes":
    """Draw a dose-response curve with its band, over a histogram of the doses.

    Several groups, outcomes or models of one exposure share the axes. A curve of ten doses or fewer
    is drawn as points. The caption gives the reference, the two tests and the adjustment.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    dose_response : The curve's figures.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> curve = cohort().epi.dose_response("systolic", "status", case="stroke", time="years")
    >>> curve.epi.dose_plot().get_ylabel()
    'Rate ratio for status = stroke (log scale)'
    """
    choices = Choices(labels, term)
    records = read(result, "dose_plot")
    check_estimates(records, "dose_plot")
    reason = why_not_drawn(records)
    if reason:
        raise EpiError(f"dose_plot {reason}")
    rows = rows_of(records, result, "dose_plot", choices)
    choices.check_use(calls_of(rows))
    return draw_doses(rows, ax)


def why_not_drawn(records: Sequence[Record]) -> str:
    """Say why some records make no single plot, or nothing if they do."""
    if not records:
        return "has nothing to draw: the result has no rows. Check the filter."
    exposures: dict[str, None] = {}
    n_curves = 0
    for record in records:
        if record.call.estimators[0].kind is not Kind.DOSE:
            return "needs the curves of dose_response. For other estimates, use forest_plot."
        exposures |= dict.fromkeys(map(plain, pd.unique(record.columns["exposure"])))
        n_curves += record.test_of_row.max() + 1
    if len(exposures) > 1:
        return (
            f"has one dose on its axis, and this result has {listing(exposures, 5)}. Keep the rows "
            "of one exposure."
        )
    if n_curves > MOST_CURVES:
        return (
            f"draws up to {MOST_CURVES} curves, and this result has {n_curves:,}. Keep the rows of "
            "some. If they are imputations, pool them first."
        )
    return ""


class _Curve:
    """The rows of one curve that are drawn, in the order of their doses."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.first = rows[0].primary_estimate
        self.name = ""
        self.reference = rows[0].number("reference")
        self.rows = sorted(filter(_is_drawn, rows), key=lambda row: row.number("dose"))
        self.doses = np.array([row.number("dose") for row in self.rows])
        self.intervals = [row.primary_estimate.interval for row in self.rows]


def _is_drawn(row: Row) -> bool:
    """The centiles are those of all the groups, so some may lie beyond one group's own doses."""
    is_beyond_its_people = row.number("centile") != 0 and row.number("cumulative_share") in (0, 1)
    return row.primary_estimate.exists and not (
        is_beyond_its_people and Note.EXTRAPOLATED in row.notes
    )


def draw_doses(rows: Sequence[Row], ax: "Axes | None" = None) -> "Axes":
    measure = axes.one_measure(rows, "dose_plot")
    curves = _curves_of(rows)
    if not any(curve.rows for curve in curves):
        why = ", ".join(rows[0].notes) or "no reason recorded"
        raise EpiError(f"dose_plot has nothing to draw: the curve is not estimable ({why}).")
    shown = _shown(curves, measure)
    _give_names(curves, shown.models)
    dose_title = rows[0].name("exposure")
    ratio_title = _ratio_title(rows, measure)
    captions = _captions(curves, shown)

    own_figure = ax is None
    if ax is None:
        ax = axes.new_axes(6, 4, layout="none")
    palette = Palette.of(ax)
    pen = Pen([dose_title, ratio_title, *captions, *(curve.name for curve in curves)], palette)
    drawn = [curve for curve in curves if curve.rows]
    colours = [palette.ink] if len(curves) == 1 else palette.series
    _set_axes(ax, drawn, measure, palette)
    lines = []
    for curve, colour, dashes in zip(drawn, cycle(colours), cycle(DASHES)):
        lines.append(_draw_curve(ax, curve, colour, dashes))
        _draw_spread(ax, curve, colour)
    ax.set_xlabel(pen.fit(dose_title), **pen.style)
    ax.set_ylabel(pen.fit(textwrap.fill(ratio_title, 46)), **pen.style)

    above = 4.0
    if len(curves) > 1:
        above = pen.write_legend(ax, "", [curve.name for curve in drawn], lines, _PANEL_WIDTH)
    left = 44 + 11 * ax.get_ylabel().count("\n")
    below = BELOW + pen.write_captions(ax, captions, left, BELOW, left + _PANEL_WIDTH)
    axes.fit(ax, (left, 8, above, below), (_PANEL_WIDTH, _PANEL_HEIGHT), own_figure)
    PLOTS.remember(ax, shown)
    return ax


def _curves_of(rows: Sequence[Row]) -> list[_Curve]:
    by_curve: dict[Hashable, list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.part.analysis_place, row.part.model_place)):
        fitted = row.call.identity, *row.call.knots.values(), row.text("knots"), row.stamp
        by_curve[row.part, row.group, row.comparison, fitted].append(row)
    return [_Curve(of_curve) for of_curve in by_curve.values()]


def _shown(curves: Sequence[_Curve], measure: Measure) -> Shown:
    estimates = []
    for curve in curves:
        estimates += [row.primary_estimate for row in curve.rows] or [curve.first]
    exposure = curves[0].first.row.name("exposure")
    picture = f"Plot of the {in_a_sentence(measure.name)} against {exposure}"
    shown = Shown(sort_into_models(estimates), picture=picture)
    shown.figures["estimate"] = estimates
    shown.figures["shape"] = estimates
    return shown


def _give_names(curves: Sequence[_Curve], models: Sequence[Model]) -> None:
    """Name each curve by whatever sets it apart from the others."""
    heading_of: dict[Call, str] = {}
    for model in models:
        heading_of |= {estimate.call: model.heading for estimate in model.estimates}
    names = []
    for curve in curves:
        row = curve.first.row
        heading = row.part.model or ("" if row.part.analysis else heading_of.get(row.call, ""))
        names.append((row.part.analysis, heading, row.group, row.outcome))
    differs = [len(set(of_role)) > 1 for of_role in zip(*names, strict=True)]
    texts = [" · ".join(filter(None, compress(own, differs))) for own in names]
    for number, (curve, text) in enumerate(zip(curves, texts, strict=True), 1):
        curve.name = text
        if len(curves) > 1 and (texts.count(text) > 1 or not text):
            curve.name = f"{text} (curve {number})" if text else f"Curve {number}"


def _ratio_title(rows: Sequence[Row], measure: Measure) -> str:
    outcomes = {row.outcome for row in rows}
    subject = f" for {outcomes.pop()}" if len(outcomes) == 1 else ""
    return f"{measure.name}{subject} (log scale)"


def _draw_curve(ax: "Axes", curve: _Curve, colour: str, dashes: Any) -> Any:
    """Draw the ratios and their limits, and return the line for a legend."""
    doses = curve.doses
    figures = np.array(curve.intervals)
    ax.plot(curve.reference, 1, "o", color=colour, markersize=4, gid="reference", zorder=3)
    if len(doses) <= MAX_DOSES_IN_A_TABLE:
        ratios, low, high = figures.T
        ax.vlines(doses, low, high, color=colour, linewidth=1, gid="band")
        return ax.plot(doses, ratios, "s", color=colour, markersize=4, gid="curve")[0]

    if doses[0] < curve.reference < doses[-1] and curve.reference not in doses:
        place = np.searchsorted(doses, curve.reference)  # The band closes there.
        doses = np.insert(doses, place, curve.reference)
        figures = np.insert(figures, place, 1, axis=0)
    ratios, low, high = figures.T
    ax.fill_between(doses, low, high, color=colour, alpha=0.14, linewidth=0, gid="band")
    return ax.plot(doses, ratios, color=colour, linestyle=dashes, linewidth=1.4, gid="curve")[0]


def _draw_spread(ax: "Axes", curve: _Curve, colour: str) -> None:
    """Draw a histogram along the foot of the axes, from the share of people up to each dose."""
    doses = curve.doses
    if len(doses) < 2:
        return
    shares = np.diff([0, *(row.number("cumulative_share") for row in curve.rows)])
    # Only 1% of the people lie between two centiles. Any more have that very dose, such as 0.
    in_gaps = shares if curve.rows[0].number("centile") == 0 else np.minimum(shares, 0.01)
    edges = _edges_of_bars(doses)
    heights = np.diff(np.interp(edges, doses, in_gaps.cumsum()))
    heights += np.histogram(doses, edges, weights=shares - in_gaps)[0]
    if heights.max() > 0:
        heights *= _HEIGHT_OF_BARS / heights.max()
    style: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 0, "gid": "spread"}
    width = 0.9 * np.diff(edges)
    ax.bar(edges[:-1], heights, width, align="edge", transform=ax.get_xaxis_transform(), **style)


def _edges_of_bars(doses: Floats) -> Floats:
    """Of doses that are whole numbers, each bar takes equally many."""
    if not _are_whole(doses):
        return np.linspace(doses[0], doses[-1], _N_BARS + 1)
    width = math.ceil((doses[-1] - doses[0] + 1) / _N_BARS)
    return np.arange(math.floor(doses[0]) - 0.5, doses[-1] + width, width)


def _are_whole(doses: Floats) -> bool:
    """A centile can fall between two whole doses, so most of them will do."""
    return bool(np.mean(doses % 1 == 0) > 0.5)


def _set_axes(ax: "Axes", curves: Sequence[_Curve], measure: Measure, palette: Palette) -> None:
    """Span the curves and their bands, and leave the foot of the axes to the histogram."""
    from matplotlib import ticker

    intervals: list[Interval] = []
    doses: list[float] = []
    for curve in curves:
        intervals += curve.intervals
        doses += [curve.doses[0], curve.doses[-1], curve.reference]
    span = EffectAxis.around(measure, intervals)
    room_for_bars = math.log(span.right / span.left) * _HEIGHT_OF_BARS / (1 - _HEIGHT_OF_BARS)
    ticks = span.ratio_ticks(most_ticks=9)
    ax.set_yscale("log")
    ax.set_yticks(ticks, [np.format_float_positional(tick, trim="-") for tick in ticks])
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylim(span.left * math.exp(-room_for_bars), span.right)

    margin = 0.03 * (np.ptp(doses) or 1)
    ax.locator_params("x", integer=_are_whole(curves[0].doses))
    ax.set_xlim(min(doses) - margin, max(doses) + margin)
    ax.axhline(1, color=palette.muted, linewidth=0.8, zorder=1, gid="null")
    ax.tick_params(labelsize=FONT_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)


def _captions(curves: Sequence[_Curve], shown: Shown) -> list[str]:
    """Give the tests of each curve, and then one paragraph on what is drawn."""
    estimates = shown.figures["estimate"]
    rows = [estimate.row for estimate in estimates]
    levels = in_a_list(list(dict.fromkeys(x.specification.level for x in estimates)))
    references = list(dict.fromkeys(curve.first.row.levels[1] for curve in curves))
    sentences = [
        f"The reference is {' or '.join(references)}, and the limits are pointwise {levels}s.",
        "Bars show the spread of the doses.",
    ]
    groups = {row.group for row in rows}
    if len(groups) == 1 and "" not in groups:
        sentences.append(f"The group is {groups.pop()}.")
    sentences += covariate_sets.for_a_display(covariate_sets.uses_in(shown))
    scopes = Scopes([("", shown)])
    for text_of in allowance_for_design, pooling_of:
        sentences += [x.in_a_footnote() for x in scopes.statements(estimates, text_of)]
    sentences.append(remarks.most_left_out(rows))
    sentences += _cautions(curves)
    return [*map(_tests, curves), " ".join(filter(None, dict.fromkeys(sentences)))]


def _tests(curve: _Curve) -> str:
    text = numbers.tests_of_curve(curve.first) if curve.rows else "not estimable"
    return f"{curve.name}: {text}." if curve.name else f"{text}."


def _cautions(curves: Sequence[_Curve]) -> list[str]:
    """Word each caution once, after the names of its curves unless all have it."""
    names_by_wording: dict[str, dict[str, None]] = defaultdict(dict)
    for curve in curves:
        for row in curve.rows or [curve.first.row]:
            for wording in row.primary_estimate.cautions.values():
                names_by_wording[wording][curve.name] = None
    texts = []
    for wording, names in names_by_wording.items():
        if len(names) == len(curves):
            texts.append(sentence(wording))
        else:
            texts.append(f"{in_a_list(list(names))}: {wording}.")
    return texts
