"""Curves of a dose. The data is simulated, and reference/curves.R gives the expected values."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epiaccessor.dask  # noqa: F401
from epiaccessor import EpiError, Survey, dose_response
from epiaccessor.stats import small_sample, splines
from tests.analyses.test_splines import MODELS, PEOPLE, STUDIES
from tests.helpers import assert_close, from_r, limits, notes, undeclared
from tests.shown import Text, plot_text, table_text, word_report

RATIO = limits("rr_spline")
TESTS = ["p_overall", "p_nonlinear"]
KNOTS = [0.5, 2, 4, 5.5]


def curve(frame=PEOPLE, exposure="dose", **options):
    return dose_response(frame, exposure, "y", **options)


@pytest.mark.parametrize("kind", MODELS)
def test_the_ratios_and_tests_equal_rs(kind):
    call, _, options = MODELS[kind]
    name = {"rates": "irr_spline"}.get(kind, "rr_spline")
    if call == "odds_ratio":
        name, options = "odds_ratio_spline", options | {"effect": "odds_ratio"}
    expected = from_r("curves_expected").query("kind == @kind and dose.notna()")
    for (id_, k), own in expected.groupby(["id", "k"]):
        asked = {"knots": k, "reference": 1, "at": own["dose"], "covariates": ["age", "site"]}
        frame = STUDIES[STUDIES["id"] == id_]
        textbook = curve(frame, ci="wald", **asked, **options)
        assert_close(textbook[limits(name)], own[["value", "low", "high"]], rtol=1e-5)
        assert_close(textbook[TESTS], own[["wald_overall", "wald_nonlinear"]], rtol=1e-5)
        if own["score_overall"].notna().all():
            default = curve(frame, **asked, **options)
            assert_close(default[TESTS], own[["score_overall", "score_nonlinear"]], rtol=1e-5)


@pytest.mark.parametrize("cluster", [None, "unit"])
def test_the_score_tests_of_risks_follow_from_statsmodels_fit_without_the_terms(cluster):
    """By the formula of docs/curves.md, on individual rows."""
    y = PEOPLE["y"].to_numpy()
    terms = np.column_stack([np.ones(len(y)), PEOPLE["age"], *splines.basis(PEOPLE["dose"], KNOTS)])
    expected = []
    for n_kept in 2, 3:
        X, Z = terms[:, :n_kept], terms[:, n_kept:]
        m = sm.GLM(y, X, sm.families.Poisson()).fit(tol=1e-13).mu
        R = Z - X @ np.linalg.solve((X.T * m) @ X, (X.T * m) @ Z)
        U = R.T @ (y - m)
        V = (R.T * m * np.maximum(1 - m, 0.05)) @ R
        if cluster:
            totals = pd.DataFrame(R * (y - m)[:, None]).groupby(PEOPLE[cluster].to_numpy()).sum()
            V = totals.T.to_numpy() @ totals.to_numpy()
        expected.append(stats.chi2.sf(U @ np.linalg.solve(V, U), len(U)))
    assert_close(
        curve(covariates="age", knots=KNOTS, cluster=cluster)[TESTS].iloc[0], expected, 1e-6
    )


@pytest.mark.parametrize(
    "design",
    [
        {"cluster": "few"},
        {"survey": Survey("w", "few", "half")},
        {"cluster": "few", "strata": "site"},
    ],
)
def test_a_small_samples_band_is_the_interval_that_a_trend_in_the_same_contrast_has(
    design, monkeypatch
):
    """The intervals of `trend` equal clubSandwich's, as tests/stats/test_small_sample.py shows."""
    monkeypatch.setattr(small_sample, "is_close_enough", lambda usual, width: np.less(width, 0))
    frame = PEOPLE.assign(few=PEOPLE["unit"] % 8, half=PEOPLE["unit"] % 2)
    line, *curved = splines.basis(frame["dose"].to_numpy(), KNOTS)
    gap = np.ptp(splines.basis(np.array([1.0, 5.0]), KNOTS), axis=1)
    # With these other terms, the slope of the dose is the log ratio of 5 to 1, divided by 4.
    others = {f"z{i}": z - line * gap[i] / gap[0] for i, z in enumerate(curved, 1)}
    slope = frame.assign(**others).epi.trend("dose", "y", per=4, covariates=list(others), **design)
    band = curve(frame, knots=KNOTS, reference=1, at=5, **design)
    assert_close(band[RATIO], slope[limits("rr_trend")], rtol=1e-6)
    assert "small-sample interval" in notes(band.iloc[0])


def test_the_score_of_repeated_events_is_divided_by_their_overdispersion():
    """Rao's statistic is from statsmodels."""
    rng = np.random.default_rng(0)
    frame = PEOPLE.assign(y=rng.negative_binomial(1, 0.3, len(PEOPLE)), t=1)
    null = sm.GLM(frame["y"].to_numpy(), np.ones((len(frame), 1)), sm.families.Poisson()).fit()
    rao = null.score_test(exog_extra=splines.basis(frame["dose"].to_numpy(), KNOTS).T)[0]
    expected = stats.chi2.sf(rao / (frame["y"].var(ddof=0) / frame["y"].mean()), 3)
    result = curve(frame, time="t", case="count", knots=KNOTS, at=5)
    assert_close(result["p_overall"], expected, rtol=1e-6)


def test_an_ample_curve_keeps_the_textbooks_band():
    assert_close(curve()[RATIO], curve(ci="wald")[RATIO])


def test_the_defaults_are_the_centiles_against_the_median():
    result = curve()
    assert_close(result["dose"], np.unique(np.percentile(PEOPLE["dose"], range(1, 100))))
    assert set(result["reference"]) == {PEOPLE["dose"].median()}
    assert result.query("dose == reference")[RATIO].to_numpy().tolist() == [[1, 1, 1]]
    assert_close(result["cumulative_share"], [(PEOPLE["dose"] <= x).mean() for x in result["dose"]])
    assert (result["cases"][0], result["n"][0]) == (PEOPLE["y"].sum(), len(PEOPLE))
    rows, _ = table_text(result)
    assert sum("centile" in row[0] or "median" in row[0] for row in rows) == 5


@given(st.floats(0, 6), st.floats(0, 6))
def test_swapping_a_dose_and_the_reference_inverts_the_ratio_and_keeps_the_tests(a, b):
    one, other = curve(reference=a, at=b, ci="wald"), curve(reference=b, at=a, ci="wald")
    assert_close(one[RATIO], 1 / other[["rr_spline", "rr_spline_high", "rr_spline_low"]])
    assert_close(one[TESTS], other[TESTS])


def test_an_interval_does_not_depend_on_which_other_doses_are_asked_for():
    few = PEOPLE[:90]
    alone, among_others = curve(few, at=2.5), curve(few, at=[2.5, -3, 12])
    assert_close(alone[RATIO], among_others[RATIO][:1])


def test_a_screen_has_each_single_curve_and_counts_each_test_once():
    screen = curve(exposure=["dose", "age", "w"], knots={"age": 3}, at={"w": [1, 2]})
    singles = [curve(), curve(exposure="age", knots=3), curve(exposure="w", at=[1, 2])]
    assert_close(screen[[*RATIO, *TESTS]], pd.concat(singles)[[*RATIO, *TESTS]])
    curves = screen.drop_duplicates("exposure")
    assert_close(curves["q_overall"], stats.false_discovery_control(curves["p_overall"]))


def test_a_first_look_at_a_long_screen_shows_whole_curves():
    doses = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 11))).add_prefix("z")
    frame = pd.concat([PEOPLE.reset_index(), doses], axis=1)
    text = str(curve(frame, ["dose", *doses]).epi)
    assert text.startswith("Risk ratios for y: the strongest curves, by p-value")
    assert (text.count("(median)"), text.count("p overall"), "dose, against" in text) == (
        4,
        4,
        True,
    )


def test_groups_share_the_knots_the_reference_and_the_doses():
    whole = curve()
    knots = np.quantile(PEOPLE["dose"], [0.05, 0.35, 0.65, 0.95])
    asked = {"knots": knots, "reference": whole["reference"][0], "at": whole["dose"]}
    alone = curve(PEOPLE.query("site == 'b'"), **asked)
    assert_close(curve(by="site").query("site == 'b'")[RATIO], alone[RATIO])


def test_dask_and_counted_rows_give_the_curve_of_their_people():
    counted = PEOPLE.assign(n=1 + PEOPLE["unit"] % 3)
    people = counted.loc[counted.index.repeat(counted["n"])].reset_index(drop=True)
    expected = undeclared(curve(people, covariates="age"))
    for result in (
        curve(counted, covariates="age", weights="n"),
        curve(dd.from_pandas(people, 3), covariates="age"),
    ):
        pd.testing.assert_frame_equal(undeclared(result), expected, check_dtype=False)


def test_matched_sets_need_no_covariate():
    options = {"effect": "odds_ratio", "matched": "unit", "at": 5}
    with_idle_covariate = curve(covariates="stratum", **options)  # It is constant in each set.
    assert_close(curve(**options)[TESTS], with_idle_covariate[TESTS])


def with_one_extreme_case(n_cases):
    """The cases are spread evenly over the doses, but the first has a dose far above the rest."""
    frame = pd.DataFrame(
        {"dose": np.linspace(0, 1, 2000), "y": np.arange(2000) % (2000 // n_cases) == 0}
    )
    frame.loc[0, "dose"] = 100
    return frame


def test_one_case_at_an_extreme_dose_is_no_overwhelming_evidence():
    """The chance that this one person is a case is 2%, and the plain score's p is under 1e-9."""
    result = curve(with_one_extreme_case(40), at=0.9)
    assert result["p_overall"][0] > 0.01
    assert "p from the saddlepoint test" in notes(result.iloc[0])
    assert "saddlepoint check" in result.epi.tidy(details=True)["test"][0]
    assert "strongest combination of terms" in word_report(result)


@pytest.mark.parametrize(("n", "is_checked"), [(400, True), (1200, False)])
def test_a_small_p_value_is_checked_only_if_few_cases_carry_it(n, is_checked):
    """The cases lie at the two ends of the doses. There are 32 or 96 of them."""
    dose = np.linspace(-1, 1, n)
    frame = pd.DataFrame({"dose": dose, "y": (abs(dose) > 0.84) & (np.arange(n) % 2 == 0)})
    assert ("saddlepoint" in curve(frame, at=0.9)["note"][0]) == is_checked


@pytest.mark.parametrize(("n_cases", "is_rough"), [(49, True), (50, False)])
def test_a_curve_of_under_50_cases_has_a_note(n_cases, is_rough):
    frame = PEOPLE.assign(y=np.arange(400) < n_cases)
    for own in frame, frame.assign(y=~frame["y"]):
        assert ("the curve is rough" in curve(own, at=5)["note"][0]) == is_rough


def test_a_dose_beyond_the_observed_ones_has_a_note():
    least, most = PEOPLE["dose"].agg(["min", "max"])
    result = curve(at=[least - 0.01, least, most, most + 0.01])
    assert result["note"].str.contains("outside the observed").tolist() == [
        True,
        False,
        False,
        True,
    ]
    assert "outside the observed" in curve(reference=-5, at=3)["note"][0]


def test_a_group_with_no_cases_or_one_dose_has_no_curve_and_spoils_no_other():
    is_a, is_b = PEOPLE["site"] == "a", PEOPLE["site"] == "b"
    frame = PEOPLE.assign(y=PEOPLE["y"].mask(is_a, 0), dose=PEOPLE["dose"].mask(is_b, 3))
    result = curve(frame, by="site", at=5).set_index("site")
    assert result[[*RATIO, *TESTS]].notna().sum(axis=1).to_dict() == {"a": 0, "b": 0, "c": 5}
    assert all(result["note"][["a", "b"]])


def test_a_dose_of_two_values_gives_a_line_and_no_test_of_one():
    row = curve(exposure="x", reference=0, at=1, ci="wald").iloc[0]
    expected = PEOPLE.epi.poisson_regression("x", "y", ci="wald")[limits("rr_poisson")]
    assert_close(row[RATIO], expected.iloc[0], rtol=1e-6)
    assert np.isnan(row["p_nonlinear"])
    assert "x had under 3 distinct knots, and so entered linearly" in notes(row)


@pytest.mark.parametrize("design", [{"cluster": "unit"}, {"survey": Survey("w", "unit")}])
def test_a_line_in_a_design_has_only_its_overall_test(design):
    assert curve(exposure="x", **design)[TESTS].iloc[0].notna().tolist() == [True, False]


def test_too_few_clusters_give_no_test():
    row = curve(PEOPLE.assign(few=PEOPLE["unit"] % 3), cluster="few", at=5).iloc[0]
    assert np.isnan(row["p_overall"])
    assert "curve not testable" in notes(row)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": "site"}, "'site'"),
        ({"knots": 2}, "from 3 to 7"),
        ({"reference": "low"}, "must be one dose"),
        ({"at": []}, "must be a dose"),
        ({"at": [1, np.inf]}, "must be a dose"),
        ({"at": {"dsoe": 1}}, "Did you mean 'dose'"),
        ({"effect": "odds_ratio", "time": "t"}, "time="),
    ],
)
def test_a_bad_curve_is_refused(options, message):
    with pytest.raises(EpiError, match=message):
        curve(**options)


def test_a_curve_can_be_stacked_with_levels_and_saved(tmp_path):
    """`reference` then holds both text and numbers, and a CSV file makes them all text."""
    parts = PEOPLE.epi.poisson_regression("site", "y", reference="a"), curve()
    stacked = pd.concat(parts)
    stacked.to_csv(tmp_path / "result.csv", index=False)
    saved = pd.read_csv(tmp_path / "result.csv")
    assert table_text(saved) == table_text(stacked)
    assert saved.epi.interpret().tolist() == [x for part in parts for x in part.epi.interpret()]
    (line,) = drawn(saved.query("exposure == 'dose'").epi.dose_plot(), "curve")
    assert_close(line.get_xydata(), parts[1][["dose", "rr_spline"]])


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def test_the_plot_draws_the_results_own_figures():
    result = curve(covariates="age")
    ax = result.epi.dose_plot()
    (line,), (band,) = drawn(ax, "curve"), drawn(ax, "band")
    assert_close(line.get_xydata(), result[["dose", "rr_spline"]])
    heights = set(band.get_paths()[0].vertices[:, 1])
    assert heights == {*result["rr_spline_low"], *result["rr_spline_high"]}
    assert ax.get_yscale() == "log"


def test_a_ratio_of_hundreds_of_digits_can_be_drawn():
    result = curve(at=[1, 5])
    result.loc[0, RATIO], result.loc[1, RATIO] = [1e-300, 0, 1e-200], [1e300, 1e200, np.inf]
    assert np.isfinite(
        [*result.epi.dose_plot().get_ylim(), *result.epi.forest_plot().get_xlim()]
    ).all()


def test_the_plots_caption_has_the_tests_the_adjustment_and_each_curves_cautions(snapshot):
    result = curve(by="site", covariates="age", splines="age", cluster="unit")
    assert plot_text(result.epi.dose_plot) + "\n" == snapshot(extension_class=Text)


def test_the_histogram_shows_a_heap_of_zeros():
    ax = curve(PEOPLE.assign(dose=(PEOPLE["dose"] - 3).clip(lower=0))).epi.dose_plot()
    first, *others = (bar.get_height() for bar in drawn(ax, "spread"))
    assert first / (first + sum(others)) == pytest.approx((PEOPLE["dose"] <= 3.1).mean(), abs=0.03)


def test_the_plot_refuses_what_makes_no_single_picture():
    for result, message in [
        (curve(exposure=["dose", "age"]), "Keep the rows of one exposure"),
        (curve(PEOPLE.assign(g=PEOPLE["unit"] % 9), by="g"), "up to 8 curves"),
        (PEOPLE.epi.trend("dose", "y"), "needs the curves of dose_response"),
        (curve()[:0], "no rows"),
    ]:
        with pytest.raises(EpiError, match=message):
            result.epi.dose_plot()
    assert (
        len(drawn(curve(PEOPLE.assign(g=PEOPLE["unit"] % 2), by="g").epi.dose_plot(), "band")) == 2
    )
