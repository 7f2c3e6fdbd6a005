"""What the plots draw, and where."""

import cProfile
import gc
import io
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from epiaccessor import EpiError, EpiWarning, relative_risk_from_counts
from epiaccessor.datasets import outbreak, tolbutamide
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.plots import forest_lines
from epiaccessor.reporting.vocabulary import Choices
from tests.helpers import cohort, counted, limits
from tests.kinds import COHORT, KINDS, result_of

LONG = "Did you eat from the $5 buffet or the $10^{table after midnight on the Saturday? " * 2


def drawn(ax, kind):
    return [line for line in ax.lines if line.get_gid() == kind]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def screen(exposures):
    frame = cohort(n=3000, exposures=exposures)
    return frame.drop(columns="g").epi.relative_risk(outcome="y", strata="s", poisson=False)


def test_each_estimate_and_interval_is_at_its_number_on_its_labels_line():
    result = outbreak().epi.relative_risk(["coffee", "rice"], "ill", strata="tiramisu")
    ax = result.epi.forest_plot(estimates=["crude", "mh", "poisson"])
    expected = (
        result[limits("rr") + limits("rr_mh") + limits("rr_poisson")].to_numpy().reshape(-1, 3)
    )
    points, bars = drawn(ax, "estimate"), drawn(ax, "interval")
    assert [(*p.get_xdata(), *b.get_xdata()) for p, b in zip(points, bars, strict=True)] == [
        tuple(row) for row in expected
    ]
    height = {text.get_text(): text.xy[1] for text in ax.texts}
    assert [height["coffee"], height["rice"]] == [points[i].get_ydata()[0] for i in (0, 3)]
    assert height["{:.2f} ({:.2f}–{:.2f})".format(*expected[3])] == points[3].get_ydata()[0]
    assert len({point.get_marker() for point in points}) == 3
    assert [t.get_text() for t in ax.get_legend().texts] == [
        "Crude",
        "Mantel-Haenszel, adjusted for tiramisu",
        "Poisson, adjusted for tiramisu",
    ]


def test_axes_are_logarithmic_with_plain_ticks_or_linear_for_differences():
    ax = relative_risk_from_counts([10, 40], 200, 20, 200).epi.forest_plot()
    assert ax.get_xscale() == "log"
    assert {"0.5", "1", "2"} <= {tick.get_text() for tick in ax.get_xticklabels()}
    assert drawn(ax, "null")[0].get_xdata()[0] == 1
    ax = tolbutamide().epi.risk_difference("treatment", "died").epi.forest_plot()
    assert (ax.get_xscale(), drawn(ax, "null")[0].get_xdata()[0]) == ("linear", 0)


def test_strata_are_squares_by_weight_and_the_pooled_estimate_a_diamond():
    result = tolbutamide().epi.stratified("treatment", "died", strata="age")
    ax = result.epi.forest_plot()
    young, old = (point.get_markersize() ** 2 for point in drawn(ax, "estimate")[:2])
    assert young / old == pytest.approx(result["weight"][0] / result["weight"][1])
    (diamond,) = ax.patches
    assert sorted(set(diamond.get_xy()[:, 0])) == sorted(result.loc[3, limits("rr")])


def test_open_limits_get_arrows_and_a_nan_says_so():
    ax = relative_risk_from_counts([8, 0, 0], 20, [0, 5, 0], 20).epi.forest_plot()
    left, right = ax.get_xlim()
    arrows = [(arrow.get_marker(), *arrow.get_xdata()) for arrow in drawn(ax, "arrow")]
    assert arrows == [(">", right), ("<", left)]
    assert not drawn(ax, "estimate")
    assert {"not estimable ‡", "‡ There were no cases."} <= set(texts(ax))


def test_a_limit_far_off_the_axis_gets_an_arrow():
    ax = relative_risk_from_counts(1, 50, 1, 50, confidence=0.999).epi.forest_plot()
    assert [arrow.get_marker() for arrow in drawn(ax, "arrow")] == ["<", ">"]


def test_groups_have_one_heading_each_even_after_sorting():
    result = cohort().epi.relative_risk(["x0", "x1"], "y", by="g").sort_values("exposure")
    assert [t for t in texts(result.epi.forest_plot()) if t[0] in "gx"] == [
        *("g: north", "x0", "x1", "g: south", "x0", "x1")
    ]


def test_a_long_result_shows_its_strongest_rows_and_says_so():
    shown = texts(screen(500).iloc[::-1].epi.forest_plot())
    assert "x0" in shown
    assert sum(text.startswith("x") for text in shown) == 50
    assert any("50 of 500 rows" in text for text in shown)


def test_a_long_result_keeps_its_smallest_p_and_not_its_largest_ratios():
    result = relative_risk_from_counts(
        *np.array([(1, 8, 199, 19_992)] * 50 + [(60, 3000, 170, 17_000)]).T
    )
    assert "table 51" in texts(result.epi.forest_plot())


def test_too_many_strata_keep_the_pooled_rows():
    frame = cohort().assign(s=np.arange(400) % 80)
    shown = texts(frame.epi.stratified("x0", "y", strata="s").epi.forest_plot())
    assert {"Crude", "Mantel-Haenszel"} <= set(shown)


RESULTS = {
    "one": lambda: relative_risk_from_counts(43, 54, 3, 21),
    "nothing estimable": lambda: relative_risk_from_counts(0, 5, 0, 5),
    "extremes": lambda: relative_risk_from_counts([1, 10**6], 10**10, [10**6, 1], 10**10),
    "foods": lambda: outbreak().epi.relative_risk(outcome="ill", strata="tiramisu"),
    "screen": lambda: screen(500),
    "strata": lambda: cohort().epi.stratified(["x0", "x1"], ["y", "x2"], strata="s", by="g"),
    "fractions": lambda: cohort().epi.attributable_fraction(["x0", "x1"], "y", strata="s"),
    "long": lambda: (
        cohort()
        .rename(columns={"x0": LONG, "y": LONG + "?"})
        .epi.odds_ratio([LONG, "x1"], LONG + "?")
    ),
}


def assert_text_is_whole_and_apart(ax):
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticklabels() if low <= tick.get_position()[0] <= high]
    legend = ax.get_legend().texts if ax.get_legend() else []
    shown = [text for text in [*ax.texts, *ticks, ax.xaxis.label, *legend] if text.get_text()]
    boxes = [Text.get_window_extent(text) for text in shown]
    assert all(
        ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max) for box in boxes
    )
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("name", RESULTS)
def test_no_text_is_clipped_or_overlaps(name):
    reread = pd.read_csv(io.StringIO(RESULTS[name]().to_csv(index=False)))
    assert_text_is_whole_and_apart(reread.epi.forest_plot())


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_users_own_axes_are_used(layout):
    _, ax = plt.subplots(figsize=(9, 5), layout=layout)
    assert outbreak().epi.relative_risk(outcome="ill").epi.forest_plot(ax) is ax
    assert_text_is_whole_and_apart(ax)
    assert ax.figure.get_size_inches().tolist() == [9, 5]


def test_mixed_measures_and_empty_results_are_refused():
    ratio, difference = (
        cohort().epi.relative_risk("x0", "y"),
        cohort().epi.risk_difference("x0", "y"),
    )
    with pytest.raises(EpiError, match="one measure"):
        pd.concat([ratio, difference]).epi.forest_plot()
    with pytest.raises(EpiError, match="no rows"):
        ratio.iloc[:0].epi.forest_plot()


def test_the_volcano_puts_each_row_at_its_adjusted_effect_and_p():
    result = screen(300)
    ax = result.epi.volcano_plot()
    points = {dots.get_gid(): dots.get_offsets() for dots in ax.collections}
    for kind, rows in ("discoveries", result["q_mh"] < 0.05), ("others", result["q_mh"] >= 0.05):
        expected = np.column_stack([result["rr_mh"], -np.log10(result["p_mh"])])[rows]
        np.testing.assert_allclose(points[kind], expected)
    assert texts(ax)[0] == "x0"


def test_the_volcano_keeps_extremes_counts_failures_and_names_without_overlap():
    cases = pd.Series([900, 0, *range(60, 72)], index=["$x^$", *"abcdefghijklm"])
    result = relative_risk_from_counts(cases, 1000, [0, 0, *[20] * 12], 1000)
    ax = result.epi.volcano_plot()
    assert sum(len(dots.get_offsets()) for dots in ax.collections) == 13
    assert "Not estimable (1)" in [text.get_text() for text in ax.get_legend().texts]
    assert texts(ax)[0] == "$x^$"
    assert_text_is_whole_and_apart(ax)


def test_the_volcano_needs_p_values():
    with pytest.raises(EpiError, match="needs p-values"):
        RESULTS["strata"]().epi.volcano_plot()


def test_poisson_is_drawn_only_where_it_disagrees():
    agreeing = outbreak().epi.relative_risk("coffee", "ill", strata="tiramisu").epi.forest_plot()
    assert len(drawn(agreeing, "estimate")) == 2
    assert "Poisson" not in str(texts(agreeing))
    frame = counted((18, 20, 10, 200), (10, 200, 18, 20), (30, 40, 10, 400))
    result = frame.epi.relative_risk("x", "y", strata="s", weights="n")
    assert len(drawn(result.epi.forest_plot(), "estimate")) == 3
    assert len(drawn(result.epi.forest_plot(estimates="mh"), "estimate")) == 1


def test_strata_are_named_weighted_and_compared_and_arms_take_their_levels():
    result = tolbutamide().epi.stratified("treatment", "died", strata="age")
    shown = texts(result.epi.forest_plot(labels={"age": "Age", "placebo": "Placebo"}))
    expected = {"Age: <55", "21.5%", "homogeneity p = 0.50", "Placebo\ncases/total"}
    assert expected <= set(shown)


def test_stacked_adjustments_share_a_label_and_differ_in_the_legend():
    stacked = pd.concat(cohort().epi.relative_risk("x0", "y", strata=x) for x in ("s", ["s", "g"]))
    ax = stacked.epi.forest_plot()
    assert texts(ax).count("x0") == 1
    assert [text.get_text().partition("for ")[2] for text in ax.get_legend().texts] == [
        "",
        "s",
        "s and g",
    ]


@pytest.mark.parametrize(
    "option",
    [
        {"estimates": "mh"},
        {"estimates": "rr"},
        {"max_rows": 0},
        {"labels": []},
        {"favours": "ab"},
        {"favours": ("a",)},
        {"per": 100},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(EpiError, match=f"{next(iter(option))}="):
        RESULTS["one"]().epi.forest_plot(**option)


def test_letters_that_no_font_has_give_one_warning(monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    result = cohort().rename(columns={"x0": "蛋糕"}).epi.relative_risk("蛋糕", "y")
    for plot in result.epi.forest_plot, result.epi.volcano_plot:
        with pytest.warns(EpiWarning, match="No installed font has") as caught:
            plot().figure.canvas.draw()
        assert len(caught) == 1


def test_a_volcano_with_no_discovery_names_its_strongest_few():
    result = screen(30)[1:]
    assert texts(result.epi.volcano_plot()) == result.nsmallest(5, "p_mh")["exposure"].tolist()


def test_favours_stand_on_their_sides_of_the_null():
    ax = (
        tolbutamide()
        .epi.subgroups("treatment", "died", subgroups="age", strata="age")
        .epi.forest_plot(favours=("Tolbutamide", "Placebo"))
    )
    assert_text_is_whole_and_apart(ax)
    left, right = (text for text in ax.texts if text.get_gid() == "favours")
    assert (left.get_text(), right.get_text()) == ("← Favours Tolbutamide", "Favours Placebo →")
    null = ax.transData.transform((1, 0))[0]
    assert left.get_window_extent().x1 < null < right.get_window_extent().x0


@pytest.mark.parametrize("kind", KINDS)
def test_every_warning_in_the_table_reaches_the_forest_plot(kind):
    rows = read_rows(result_of(kind), "", Choices())
    without_tests = lay_out(rows, "", ["counts", "estimate"]).sheet
    warnings = set(without_tests.with_only_cautions().marks())
    assert warnings <= {x.partition(" ")[2] for x in forest_lines.lay_out(rows, None, 50).captions}


def test_a_warning_marks_its_own_subgroup_and_its_own_point():
    frame = counted((25, 100, 10, 100), (6, 40, 0, 40))
    shown = texts(frame.epi.subgroups("x", "y", subgroups="s", weights="n").epi.forest_plot())
    assert [text[0] for text in shown if text.endswith("*")] == ["∞"]
    assert "* There were no unexposed cases." in shown
    ax = frame.epi.relative_risk("x", "y", by="s", weights="n").epi.volcano_plot()
    assert list(drawn(ax, "warned")[0].get_xdata()) == [ax.get_xlim()[1]]
    assert "× There were no unexposed cases (1)." in ax.get_xlabel()


@pytest.mark.parametrize("plot", ["forest_plot", "volcano_plot"])
def test_without_matplotlib_the_extra_is_named(plot, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(EpiError, match=r"epiaccessor\[plot\]"):
        getattr(RESULTS["one"]().epi, plot)()


PLOTS = {
    "forest": lambda **x: result_of("mantel_haenszel").epi.forest_plot(**x),
    "strata": lambda **x: result_of("stratified").epi.forest_plot(**x),
    "volcano": lambda **x: result_of("thin").epi.volcano_plot(**x),
    "love": lambda **x: COHORT.epi.balance("smoker", covariates="age").epi.balance_plot(**x),
    "incidence": lambda **x: COHORT.epi.incidence_plot("dose", "died", time="years", **x),
}


def grey(colour):
    return np.dot(to_rgb(colour), [0.3, 0.6, 0.1])


@pytest.mark.parametrize("style", ["default", "dark_background"])
@pytest.mark.parametrize("plot", PLOTS)
def test_text_and_marks_stand_out_from_the_styles_background(plot, style):
    with plt.style.context(style):
        ax = PLOTS[plot]()
    legend = ax.get_legend().texts if ax.get_legend() else []
    colours = [x.get_color() for x in [*ax.texts, *legend, ax.xaxis.label]]
    colours += [line.get_color() for line in ax.lines if len(line.get_xdata())]
    for dots in (x for x in ax.collections if x.get_gid() in ("discoveries", "others")):
        colours += list(dots.get_edgecolor())
    assert min(abs(grey(x) - grey(ax.get_facecolor())) for x in colours) > 0.4


def test_the_styles_own_colours_are_used_and_hollow_markers_stay_hollow():
    with plt.style.context("dark_background"):
        crude, adjusted = drawn(result_of("levels").epi.forest_plot(), "estimate")
        first = plt.rcParams["axes.prop_cycle"].by_key()["color"][0]
    assert to_rgb(adjusted.get_color()) == to_rgb(first)
    assert (grey(crude.get_markerfacecolor()), to_rgb(crude.get_color())) == (0, (1, 1, 1))


def test_dark_axes_of_the_users_own_get_light_marks():
    _, ax = plt.subplots(facecolor="black", subplot_kw={"facecolor": "none"})
    PLOTS["forest"](ax=ax)
    assert min(grey(x.get_color()) for x in [*ax.texts, *drawn(ax, "estimate")]) > 0.3


@pytest.mark.parametrize("plot", ["volcano_plot", "forest_plot", "table", "summary", "interpret"])
def test_the_steps_of_a_display_grow_no_faster_than_its_rows(plot):
    """Python's calls are counted, which unlike a time is the same on every machine."""

    def n_calls(result):
        profile = cProfile.Profile()
        profile.runcall(getattr(result.epi, plot))
        own = (x for x in profile.getstats() if "epiaccessor" in getattr(x.code, "co_filename", ""))
        return sum(x.callcount for x in own)

    result = screen(300)
    assert n_calls(result) < 1.2 * 5 * n_calls(result[:60])
    assert gc.isenabled()
