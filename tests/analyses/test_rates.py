"""`rate_ratio` and `poisson_regression(time=)`, against R and statsmodels."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import epiaccessor.dask  # noqa: F401
from epiaccessor import EpiError, Survey
from tests.helpers import assert_close, from_r, limits, notes, triple
from tests.reporting.test_modification import grid
from tests.stats.test_engine import Z

R = from_r("rates_expected")


def totals(*tables):
    rows = [(s, x, *table[2 - 2 * x :][:2]) for s, table in enumerate(tables) for x in (1, 0)]
    return pd.DataFrame(rows, columns=["s", "x", "y", "t"])


def rates(frame, **options):
    return frame.epi.rate_ratio("x", "y", time="t", **options)


def on_grid(**options):
    parts = {
        k: totals(*x[["a", "t1", "c", "t0"]].to_numpy()) for k, x in from_r("rates").groupby("id")
    }
    return rates(pd.concat(parts, names=["id"]).reset_index(), by="id", strata="s", **options)


def followed(seed=0, n=300):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"x": rng.integers(2, size=n), "s": rng.integers(3, size=n), "age": rng.normal(size=n)}
    )
    frame["t"] = rng.exponential(2, n)
    frame["y"] = rng.poisson(0.2 * frame["t"] * 1.5 ** frame["x"] * np.exp(frame["age"] / 4))
    return frame


# Doll and Hill's British doctors: coronary deaths and person-years of smokers and others, by age
DOCTORS = totals(
    *[(32, 52407, 2, 18790), (104, 43248, 12, 10673), (206, 28612, 28, 5710)],
    *[(186, 12663, 28, 2585), (102, 5317, 31, 1462)],
)


@pytest.mark.parametrize("engine", ["statsmodels", "vectorized"])
def test_the_textbook_figures_equal_metafors_and_glms(engine):
    result, regular = on_grid(ci="wald", test="chi2", poisson=engine), R["irr"].notna()
    for name in "irr", "ird", "irr_mh", "irr_poisson":
        assert_close(result.loc[regular, limits(name)], R.loc[regular, limits(name)], 1e-6)
    assert_close(result["p_value"], R["p_chi2"])
    assert_close(result.loc[regular, ["p_mh", "p_homogeneity"]], R.loc[regular, ["p_mh", "p_q"]])


def test_score_limits_and_exact_tests_equal_rs():
    result = on_grid(ci="score", test="exact")
    assert_close(result[limits("irr")], R[limits("score")], 1e-7)
    assert_close(result[["p_value", "p_mh"]], R[["p_exact", "p_mh_exact"]])


def test_published_tables():
    """The figures are metafor's, `poisson.test`'s and `prop.test`'s."""
    row = rates(DOCTORS, strata="s").iloc[0]
    assert triple(row, "irr_mh") == pytest.approx((1.424682, 1.154703, 1.757784))
    assert triple(row, "irr_poisson") == pytest.approx((1.425519, 1.154984, 1.759421))
    assert row["p_homogeneity"] == pytest.approx(0.03403606, rel=1e-4)
    row = rates(totals((0, 1000, 8, 2000)), ci="score").iloc[0]
    assert (*triple(row, "irr"), row["p_value"]) == pytest.approx((0, 0, 0.9603647, 0.05868008))


@given(st.integers(0, 999), st.sampled_from([5, 40, 300]), st.floats(1e-9, 1e9))
def test_cutting_adding_up_or_rescaling_the_time_changes_no_ratio(seed, n, unit):
    frame = followed(seed, n)
    share = np.random.default_rng(seed).random(n)
    cut = pd.concat(
        [frame.assign(t=frame["t"] * share, y=0), frame.assign(t=frame["t"] * (1 - share))]
    )
    summed = frame.groupby(["x", "s"], as_index=False).sum()
    whole, *others = (
        rates(x, strata="s").filter(regex="^(irr|ird|p_|cases|time|rate)")
        for x in (frame, cut, summed)
    )
    for other in others:
        assert_frame_equal(other, whole)
    scaled = rates(frame.assign(t=frame["t"] * unit), strata="s")
    assert_frame_equal(scaled.filter(regex="^(irr|p_)"), whole.filter(regex="^(irr|p_)"))


def test_dask_gives_the_same_with_missing_times_and_blanks():
    frame = followed().assign(
        t=lambda f: f["t"].mask(f.index % 50 == 0), tick=lambda f: f["x"].map({1: "Y"})
    )
    options = {"time": "t", "by": "s", "blank_as_no": "tick"}
    result = frame.epi.rate_ratio(["x", "tick"], "y", **options)
    assert_frame_equal(
        dd.from_pandas(frame, 7).epi.rate_ratio(["x", "tick"], "y", **options), result
    )
    assert_close(result["irr"][::2], result["irr"][1::2])
    assert result["n_missing"][::2].sum() == 6


@pytest.mark.parametrize(
    "dtype", ["timedelta64[s]", "timedelta64[ns]", "duration[s][pyarrow]", object]
)
def test_timedeltas_are_years(dtype):
    frame = totals((3, pd.Timedelta(days=1461), 4, pd.Timedelta(days=2922))).astype({"t": dtype})
    assert rates(frame)[["time_exposed", "time_unexposed"]].to_numpy().tolist() == [[4, 8]]


def test_a_case_with_no_time_counts_in_a_rate_and_leaves_a_regression():
    frame = followed()
    more = pd.concat([frame, frame[:1].assign(x=1, y=1, t=0)])
    assert rates(more)["cases_exposed"][0] == rates(frame)["cases_exposed"][0] + 1
    before, after = (x.epi.poisson_regression("x", "y", time="t").iloc[0] for x in (frame, more))
    assert (after["irr_poisson"], after["n_missing"]) == (pytest.approx(before["irr_poisson"]), 1)
    assert "cases with no follow-up time left out" in notes(after)


@pytest.mark.parametrize("yes_no", [False, True])
@pytest.mark.parametrize("cluster", [None, "home"])
def test_regression_equals_statsmodels_with_an_offset(yes_no, cluster):
    frame = followed(n=900).assign(
        home=lambda f: f.index // 3, y=lambda f: f["y"].clip(upper=1 if yes_no else 99)
    )
    errors = (
        {"cov_type": "cluster", "cov_kwds": {"groups": frame["home"]}}
        if cluster
        else {"cov_type": "HC0"}
    )
    fit = smf.glm(
        "y ~ x + age + C(s)", frame, family=sm.families.Poisson(), exposure=frame["t"]
    ).fit(**errors)
    row = frame.epi.poisson_regression(
        "x", "y", time="t", covariates="age", strata="s", cluster=cluster
    ).iloc[0]
    assert_close(triple(row, "irr_poisson"), np.exp(fit.params["x"] + Z * fit.bse["x"]), 1e-6)
    assert row["time_exposed"] == pytest.approx(frame["t"] @ frame["x"])


def test_a_cross_check_from_few_cases_is_noted():
    row = rates(totals((1, 5, 30, 900), (0, 5, 40, 900)), strata="s").iloc[0]
    assert "few cases or non-cases: Poisson interval too narrow" in notes(row)


def test_weighted_rates():
    frame = followed().assign(w=lambda f: 1.5 + f["s"])
    row = frame.epi.poisson_regression("x", "y", time="t", survey=Survey("w")).iloc[0]
    sums = frame[["y", "t"]].mul(frame["w"], axis=0).groupby(frame["x"]).sum()
    assert_close(row[["rate_unexposed", "rate_exposed"]], sums["y"] / sums["t"])
    assert row["irr_poisson"] == pytest.approx(row["rate_exposed"] / row["rate_unexposed"])


def test_totals_in_a_regression_and_codes_as_counts_are_noted():
    assert "rows may be totals" in DOCTORS.epi.poisson_regression("x", "y", time="t")["note"][0]
    for values in [0, 1, 2], [0, 1, 9]:
        assert "may hold codes" in rates(followed().assign(y=values * 100))["note"][0]


@pytest.mark.parametrize("call", ["rate_ratio", "poisson_regression"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": -1}, "time='t' holds -1"),
        ({"t": np.inf}, "infinite"),
        ({"t": "long"}, "must hold numbers"),
        ({"t": pd.Timestamp("2020-01-01")}, "end - start"),
        ({"y": [0.5, 1] * 150}, "holds 0.5, which is no count"),
        ({"y": [1, 2] * 150}, "look like codes.*case="),
    ],
)
def test_refusals(call, change, message):
    with pytest.raises(EpiError, match=message):
        getattr(followed().assign(**change).epi, call)("x", "y", time="t")


def test_the_displays_speak_of_rates():
    result = rates(DOCTORS, strata="s").epi.e_value()
    assert grid(result)[0][1:5] == [
        "630/142,247 (4.43)",
        "101/39,220 (2.58)",
        "1.72 (1.39–2.12)",
        "1.85 (1.24 to 2.46)",
    ]
    assert "IRD per 1,000 (95% CI)" in " ".join(result.epi.summary().columns)
    assert "a 42% higher rate" in result.epi.interpret()[0]
    assert result["e_value"][0] == pytest.approx(1.424682 + np.sqrt(1.424682 * 0.424682))
    ax = result.epi.forest_plot()
    assert ax.get_xlabel().startswith("Rate ratio")
    assert "Exposed\ncases/person-time" in {text.get_text() for text in ax.texts}


def repeated_events(spread, ratio=1, n=600):
    """People whose own rates vary by the given coefficient, in two strata with different rates."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": np.arange(n) % 2, "s": np.arange(n) % 3 // 2, "t": rng.exponential(2, n)}
    )
    own = rng.gamma(spread**-2, spread**2, n) if spread else 1
    return frame.assign(y=rng.poisson(own * frame["t"] * ratio ** frame["x"] * 3 ** frame["s"] / 3))


@pytest.mark.parametrize(("spread", "ratio"), [(1, 1), (0, 1), (0, 5)])
def test_only_overdispersed_events_are_noted(spread, ratio):
    frame = repeated_events(spread, ratio)
    for rows in frame, dd.from_pandas(frame, npartitions=3):
        note = rates(rows, strata="s", case="count")["note"][0]
        assert ("poisson_regression(time=)" in note) == bool(spread)


def test_totals_with_different_rates_are_not_taken_for_overdispersed_people():
    assert "repeated events" not in rates(DOCTORS)["note"][0]
