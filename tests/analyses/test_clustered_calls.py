"""Every call gives a crude estimate in clusters the same limits. The data is simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import Survey
from tests.helpers import assert_close, limits


@st.composite
def clustered_studies(draw):
    """From 6 to 40 uneven clusters, with an exposure of two or three levels. Nobody is censored."""
    random = np.random.RandomState(draw(st.integers(0, 10_000)))
    n_clusters, n_levels = draw(st.sampled_from([6, 9, 15, 40])), draw(st.integers(2, 3))
    home = np.repeat(np.arange(n_clusters), random.randint(5, 40, n_clusters))
    x = home % n_levels if draw(st.booleans()) else random.randint(0, n_levels, len(home))
    risk = draw(st.sampled_from([0.08, 0.3, 0.7])) * random.uniform(0.6, 1.35, n_clusters)[home]
    frame = pd.DataFrame({"x": x, "y": 1 * (random.rand(len(home)) < risk), "home": home})
    for level in range(n_levels):  # A regression needs a case and a non-case in each arm.
        frame.loc[frame.index[frame["x"] == level][[0, -1]], "y"] = [0, 1]
    return frame.assign(
        t=1.0, one=1, n=random.randint(1, 3, len(home)), w=random.uniform(1, 3, len(home))
    )


@settings(max_examples=40)
@given(clustered_studies(), st.sampled_from(["auto", "wald"]), st.sampled_from([None, "n"]))
def test_ratios_and_differences(frame, ci, weights):
    options = {"cluster": "home", "ci": ci, "weights": weights}
    ratio = frame.epi.relative_risk("x", "y", **options)[limits("rr")]
    difference = frame.epi.risk_difference("x", "y", **options)[limits("rd")]
    others = {
        "_std": frame.epi.standardized("x", "y", **options),
        "": frame.epi.risk_at("x", "y", time="t", at=1, **options),
    }
    if frame["x"].max() == 1:
        others["_ipw"] = frame.epi.propensity_weighted("x", "y", covariates="one", **options)
    for ending, result in others.items():
        assert_close(result[limits(f"rr{ending}")], ratio, rtol=1e-6)
        assert_close(result[limits(f"rd{ending}")], difference, rtol=1e-6, atol=1e-8)
    fitted = frame.epi.poisson_regression("x", "y", **options)
    assert_close(fitted[limits("rr_poisson")], ratio, rtol=1e-6)


@settings(max_examples=15)
@given(clustered_studies())
def test_each_arms_risk(frame):
    alone = frame.epi.risk("y", by="x", cluster="home")[limits("risk")]
    both = frame.epi.risk_at("x", "y", time="t", at=1, cluster="home")
    assert_close(both[limits("risk_exposed")], alone[1:], rtol=1e-6)
    assert_close(both[limits("risk_unexposed")][:1], alone[:1], rtol=1e-6)


@settings(max_examples=15)
@given(clustered_studies())
def test_the_psus_of_a_survey(frame):
    survey = Survey("w", psu="home")
    ratio = frame.epi.relative_risk("x", "y", survey=survey)[limits("rr")]
    assert_close(frame.epi.standardized("x", "y", survey=survey)[limits("rr_std")], ratio, 1e-6)


@pytest.mark.parametrize("covariate", ["site", "age"])
def test_the_crude_columns_beside_weighted_ones_ignore_the_covariates(covariate):
    random = np.random.RandomState(0)
    home = np.arange(400) % 10
    frame = pd.DataFrame({"x": random.rand(400) < 0.5, "y": random.rand(400) < 0.3, "t": 1.0})
    frame = frame.assign(
        home=home, site=home.astype(str).astype(object) + "a", age=random.rand(400)
    )
    both = frame.epi.risk_at(
        "x", "y", time="t", at=1, cluster="home", covariates=covariate, ci="wald"
    )
    alone = frame.epi.relative_risk("x", "y", cluster="home", ci="wald")
    assert_close(both[limits("rr")], alone[limits("rr")], rtol=1e-6)


def hundreds_of_cases_in_few_clusters():
    random = np.random.RandomState(0)
    home = np.repeat(np.arange(8), 300)
    risk = random.uniform(0.02, 0.3, 8)[home]
    return pd.DataFrame({"x": home % 2, "y": random.rand(len(home)) < risk, "home": home, "t": 1})


def test_a_footnote_does_not_call_hundreds_of_cases_sparse():
    frame = hundreds_of_cases_in_few_clusters()
    text = str(frame.epi.risk_at("x", "y", time="t", at=1, cluster="home").epi.table())
    assert "MOVER interval, where a skewed risk needed wider limits" in text
    assert "sparse" not in text


def test_a_cells_footnotes_are_marked_in_their_order():
    frame = hundreds_of_cases_in_few_clusters()
    text = str(frame.epi.standardized("x", "y", cluster="home").epi.table())
    assert ")ᵃᵇ" in text
