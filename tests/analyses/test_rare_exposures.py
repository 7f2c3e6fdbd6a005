"""A screen that lists only the rows of each rare exposure equals single fits to all the rows."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import EpiWarning
from epiaccessor.analyses.modelled import rare
from epiaccessor.notes import Note
from tests.helpers import assert_close, limits, undeclared

COVARIATES = ["age", "skewed", "sex"]
EXPOSURES = [f"x{i}" for i in range(12)]


def simulated(seed=0, n=12_000, risk=0.05, slope=0.4, ratio=1.0, pull=0.0, missing=0.0):
    """Exposures from one person to a tenth. `pull` is how strongly age predicts them."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.normal(size=n), "skewed": rng.lognormal(size=n)})
    frame["sex"] = rng.choice(["f", "m"], n)
    frame["region"] = rng.integers(0, 5, n)
    frame["site"] = rng.integers(0, 60, n)
    frame["t"] = rng.uniform(0.2, 2, n)
    frame["w"] = rng.integers(0, 4, n)
    mean = risk * np.exp(slope * frame["age"] + 0.2 * (frame["sex"] == "m"))
    for i, size in enumerate(np.geomspace(1, n / 10, len(EXPOSURES)).astype(int)):
        exposed = np.zeros(n)
        exposed[np.argsort(pull * frame["age"].to_numpy() + rng.normal(size=n))[-size:]] = 1
        mean *= ratio ** (exposed * (i % 3 == 1))
        frame[f"x{i}"] = np.where(rng.random(n) < missing * (i % 2), np.nan, exposed)
    frame["y"] = rng.random(n) < mean
    frame["events"] = rng.poisson(mean * frame["t"] * rng.gamma(2, 0.5, n))
    return frame


@contextmanager
def listed_models():
    """Yield a list that gains each exposure whose rows came from a listed model."""
    vouched_for = []
    each_row = rare._OutcomeScreen.each_row

    def recorded(*arguments):
        done = yield from each_row(*arguments)
        vouched_for.extend(done)
        return done

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rare._OutcomeScreen, "each_row", recorded)
        patch.setattr(rare, "MIN_ROWS", 1000)
        yield vouched_for


def check_against_single_fits(frame, call="poisson_regression", outcome="y", **options):
    """Return the screen, and the exposures that were listed."""
    analyse = getattr(frame.epi, call)
    options = {"covariates": COVARIATES, "p_adjust": None, **options}
    with listed_models() as listed:
        screen = analyse(EXPOSURES, outcome, **options)
    singles = pd.concat([analyse(name, outcome, **options) for name in EXPOSURES])
    keys = [options.get("by", "outcome"), "exposure"]
    ours, theirs = (undeclared(x).sort_values(keys, ignore_index=True) for x in (screen, singles))
    # The error of a far tail's p-value is z² times that of the standard error.
    for result in ours, theirs:
        for name in result.filter(regex="^p_"):
            result[name] = np.log(result[name].clip(1e-300)) - 1
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6, atol=0, check_dtype=False)
    return screen, listed


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    risk=st.sampled_from([0.005, 0.05, 0.3]),
    slope=st.sampled_from([0, 0.4, 1.2]),
    ratio=st.sampled_from([0.05, 1, 3, 30]),
    pull=st.sampled_from([0, 0.5, 5]),
    missing=st.sampled_from([0, 0, 0.002, 0.1]),
    options=st.sampled_from(
        [
            {},
            {"time": "t"},
            {"time": "t", "outcome": "events"},
            {"strata": "region"},
            {"strata": "site"},
            {"weights": "w"},
            {"by": "sex", "covariates": ["age", "skewed"]},
            {"covariates": None},
            {"ci": "wald"},
            {"call": "relative_risk"},
            {"call": "rate_ratio", "time": "t", "outcome": "events"},
        ]
    ),
)
def test_a_screen_equals_single_fits(seed, risk, slope, ratio, pull, missing, options):
    frame = simulated(seed, 6000, risk, slope, ratio, pull, missing)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpiWarning)  # Some draws have an outcome that looks odd.
        check_against_single_fits(frame, **options)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    risk=st.sampled_from([0.01, 0.1, 0.6]),
    ratio=st.sampled_from([0.05, 1, 3, 30]),
    pull=st.sampled_from([0, 0.5, 5]),
    missing=st.sampled_from([0, 0.002, 0.1]),
    options=st.sampled_from([{}, {"strata": "site"}, {"weights": "w"}, {"ci": "wald"}]),
)
def test_a_logistic_screen_equals_single_fits(seed, risk, ratio, pull, missing, options):
    frame = simulated(seed, 6000, risk, 0.4, ratio, pull, missing)
    check_against_single_fits(frame, "odds_ratio", **options)


@pytest.mark.parametrize("options", [{}, {"strata": "region"}])
def test_a_logistic_screen_lists_its_rare_exposures_with_or_without_the_penalty(options):
    frame = simulated(n=20_000, risk=0.2, missing=0.002)
    screen, listed = check_against_single_fits(frame, "odds_ratio", **options)
    is_penalised = screen["note"].str.contains(Note.FIRTH)[screen["exposure"].isin(listed)]
    assert is_penalised.sum() >= 3
    assert (~is_penalised).sum() >= 3


@pytest.mark.parametrize(
    "options",
    [{}, {"time": "t"}, {"time": "t", "outcome": "events"}, {"strata": "site"}, {"weights": "w"}],
)
def test_most_ordinary_exposures_are_listed(options):
    _, listed = check_against_single_fits(simulated(n=30_000, pull=0.3), **options)
    assert len(listed) >= 7


def test_listed_models_give_small_sample_intervals_and_saddlepoint_tests():
    screen, listed = check_against_single_fits(simulated(n=40_000, risk=0.15, slope=0.2))
    notes = screen.loc[screen["exposure"].isin(listed), "note"]
    for note in Note.SMALL_SAMPLE, Note.SCORE_TEST, Note.SEPARATION:
        assert notes.str.contains(note, regex=False).any()


def test_listed_models_equal_statsmodels_on_individual_rows():
    frame = simulated(n=20_000, pull=0.3, missing=0.01)
    with listed_models() as listed:
        screen = frame.epi.poisson_regression(EXPOSURES, "y", covariates="age", ci="wald")
    assert {"x7", "x8", "x9"} <= set(listed)
    for name in "x7", "x8", "x9":
        rows = frame.dropna(subset=name)
        terms = sm.add_constant(rows[[name, "age"]])
        fit = sm.GLM(rows["y"] * 1, terms, sm.families.Poisson()).fit(tol=1e-13, cov_type="HC0")
        expected = np.exp([fit.params[name], *fit.conf_int().loc[name]])
        assert_close(screen.set_index("exposure").loc[name, limits("rr_poisson")], expected, 1e-6)


def test_a_strong_effect_that_moves_the_slopes_is_fitted_in_full():
    frame = simulated(n=30_000, risk=0.01, pull=1)
    assert "x10" in check_against_single_fits(frame, ci="wald")[1]
    frame["y"] |= (frame["x10"] == 1) & (frame.index % 40 == 0)
    assert "x10" not in check_against_single_fits(frame, ci="wald")[1]


def test_the_unexposed_of_small_strata_keep_their_leverage():
    _, listed = check_against_single_fits(simulated(n=2000, risk=0.2), strata="site")
    assert "x10" in listed
    assert "x4" not in listed


def test_a_covariate_with_far_outliers_does_not_stop_the_listing():
    frame = simulated(n=30_000)
    frame["skewed"] = np.exp(2 * frame["age"])
    _, listed = check_against_single_fits(frame, covariates="skewed")
    assert len(listed) >= 7


@pytest.mark.parametrize("dtype", [bool, "boolean", "Sparse[bool]", "Sparse[float]", "category"])
def test_any_type_of_column_is_listed(dtype):
    frame = simulated()
    expected = frame.epi.poisson_regression(EXPOSURES, "y", covariates="age")
    frame = frame.astype(dict.fromkeys(EXPOSURES, bool)).astype(dict.fromkeys(EXPOSURES, dtype))
    with listed_models() as listed:
        result = frame.epi.poisson_regression(EXPOSURES, "y", covariates="age")
    assert len(listed) >= 8
    assert_close(result[limits("rr_poisson")], expected[limits("rr_poisson")])


def test_a_reference_of_1_reverses_a_sparse_exposure():
    frame = simulated().astype(dict.fromkeys(EXPOSURES, pd.SparseDtype(float, 0)))
    usual = frame.epi.poisson_regression(EXPOSURES, "y", covariates="age")
    turned = frame.epi.poisson_regression(EXPOSURES, "y", covariates="age", reference=1)
    assert_close(turned["rr_poisson"], 1 / usual["rr_poisson"], rtol=1e-6)


def test_people_who_lack_every_exposure_need_not_be_listed():
    frame = simulated()
    frame.loc[frame["age"] > 0.3, EXPOSURES] = np.nan
    screen, listed = check_against_single_fits(frame)
    assert len(listed) >= 6
    assert set(screen["n_missing"]) == {(frame["age"] > 0.3).sum()}


@pytest.mark.parametrize("options", [{"strata": "site"}, {"strata": "region"}])
def test_categories_without_cases_keep_their_note(options):
    frame = simulated()
    frame["y"] &= (frame["site"] > 1) & (frame["region"] > 0)
    screen, listed = check_against_single_fits(frame, **options)
    notes = screen.loc[screen["exposure"].isin(listed), "note"]
    assert notes.str.contains(Note.CASELESS_PATTERNS, regex=False).any()


def test_an_exposure_that_is_nearly_or_wholly_a_stratum():
    frame = simulated()
    frame["x9"] = 1.0 * (frame["site"] == 0)
    frame["x10"] = 1.0 * (frame["site"] == 1)
    frame.loc[frame.index[frame["site"] == 1][:6], ["x10", "y"]] = 0.0, True
    screen, _ = check_against_single_fits(frame, strata="site")
    assert Note.COLLINEAR in screen.set_index("exposure").loc["x9", "note"]


def test_nobody_or_every_case_exposed():
    frame = simulated(risk=0.01)
    frame["x0"] = 0.0
    frame["x1"] = 1.0 * (frame["y"] | (frame.index < 50))
    screen, _ = check_against_single_fits(frame)
    assert screen["rr_poisson"][:2].isna().all()


def test_fitted_risks_above_1_keep_their_note():
    screen, listed = check_against_single_fits(simulated(risk=0.1, slope=1.0))
    notes = screen.loc[screen["exposure"].isin(listed), "note"]
    assert notes.str.contains(Note.FITTED_ABOVE_1, regex=False).any()


def test_a_code_for_missing_is_noted_only_where_a_model_uses_its_row():
    frame = simulated().assign(age=lambda f: (60 + 8 * f["age"]).round())
    frame.loc[:4, "age"] = 999
    frame.loc[:4, "x3"] = np.nan
    with pytest.warns(EpiWarning, match="999"):
        screen, listed = check_against_single_fits(frame)
    assert listed
    is_noted = screen["note"].str.contains("999 in age")
    assert list(screen.loc[~is_noted, "exposure"]) == ["x3"]


def test_clusters_are_always_fitted_in_full():
    _, listed = check_against_single_fits(simulated(n=2000), cluster="site")
    assert not listed


def test_uneven_events_among_the_unexposed_keep_the_crude_ratios_note():
    frame = simulated(n=20_000, risk=0.3, slope=0)
    is_unexposed = frame[EXPOSURES].sum(axis=1) == 0
    frame["events"] *= np.where(is_unexposed, 20, 1)
    options = {"call": "rate_ratio", "outcome": "events", "time": "t", "covariates": "age"}
    screen, listed = check_against_single_fits(frame, **options)
    notes = screen.loc[screen["exposure"].isin(listed), "note"]
    assert notes.str.contains(Note.OVERDISPERSED, regex=False).any()
