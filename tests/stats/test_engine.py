"""The engine against statsmodels on individual rows, and against its own definitions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import linalg, stats

from epiaccessor.stats.glm import design
from tests.helpers import assert_close, limits, triple, undeclared

Z = stats.norm.ppf(0.975) * np.array([0, -1, 1])


def simulate(seed, n=900, sites=4, exposures=9):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"age": rng.normal(50, 10, n), "site": [f"s{x}" for x in rng.integers(sites, size=n)]}
    )
    for i in range(exposures):
        frame[f"x{i}"] = rng.binomial(1 + i % 3 // 2, 1 / (1 + np.exp((50 - frame["age"]) / 20)))
    frame["y"] = 1.0 * (rng.random(n) < 0.25 * np.exp((frame["age"] - 50) / 40 + 0.2 * frame["x0"]))
    frame = frame.mask(rng.random(frame.shape) < 0.02)
    return frame.assign(
        w=rng.integers(1, 4, n), home=rng.integers(150, size=n), g=rng.integers(2, size=n)
    )


def poisson(formula, rows, cluster=None):
    errors = (
        {"cov_type": "cluster", "cov_kwds": {"groups": rows[cluster]}}
        if cluster
        else {"cov_type": "HC0"}
    )
    return smf.glm(formula, rows, family=sm.families.Poisson()).fit(tol=1e-13, **errors)


@pytest.mark.parametrize("cluster", [None, "home"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("sites", [4, 33])  # indicators, and intercepts that are solved for
def test_a_screen_equals_statsmodels(cluster, weights, sites):
    frame, names = (
        simulate(sites, n=120 * sites + 900, sites=sites, exposures=12),
        [f"x{i}" for i in range(12)],
    )
    result = frame.epi.poisson_regression(
        names, "y", covariates=["age", "site"], by="g", cluster=cluster, weights=weights
    )
    for name in "x0", "x2", "x10":
        rows = frame[frame["g"] == 1].dropna(subset=[name, "y", "age", "site"])
        rows = rows.loc[rows.index.repeat(rows["w"] if weights else 1)]
        model = poisson(f"y ~ C({name}) + age + site", rows, cluster)
        expected = np.exp(
            pd.concat([model.params, model.conf_int()], axis=1).filter(like=name, axis=0)
        )
        assert_close(
            result.query("g == 1 and exposure == @name")[limits("rr_poisson")], expected, 1e-6
        )


@pytest.mark.parametrize("call", ["poisson_regression", "standardized", "trend"])
def test_a_batch_equals_its_models_fitted_singly(call):
    frame = simulate(1, n=400, exposures=30).assign(x3=lambda f: f["x3"] * (f["y"] != 1))

    def run(exposure, outcome):
        return undeclared(
            getattr(frame.epi, call)(exposure, outcome, covariates="age", p_adjust=None)
        )

    names = [f"x{i}" for i in range(30) if i % 3 < 2]
    assert_frame_equal(
        run(names, "y"), pd.concat((run(x, "y") for x in names), ignore_index=True), rtol=1e-5
    )
    assert_frame_equal(
        run("y", names), pd.concat((run("y", x) for x in names), ignore_index=True), rtol=1e-5
    )


@given(
    st.integers(0, 99),
    st.sampled_from(["poisson_regression", "standardized", "trend"]),
    st.sampled_from([None, "home"]),
)
def test_solving_for_the_strata_equals_giving_them_columns(seed, call, cluster):
    frame = simulate(seed, n=500, sites=12, exposures=3)
    frame["y"] *= frame["site"] != "s3"
    options = {"covariates": "age", "strata": "site", "cluster": cluster}
    usual = getattr(frame.epi, call)(["x0", "x2"], "y", **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(design, "_MAX_INDICATORS", 2)
        solved = getattr(frame.epi, call)(["x0", "x2"], "y", **options)
    # A cell's figures are text, in which the last digit may differ.
    assert_frame_equal(undeclared(usual), undeclared(solved), rtol=1e-5)


def test_standardized_is_the_jackknife_of_statsmodels_predictions():
    """A person's influence is the slope of the estimate in their weight."""
    rows = simulate(3, n=90, exposures=3).dropna()

    def estimates(weights):
        model = smf.glm("y ~ C(x2) + age", rows, family=sm.families.Binomial(), var_weights=weights)
        fitted = model.fit(tol=1e-14)
        p1, p0 = (
            np.average(fitted.predict(rows.assign(x2=x)), weights=weights) for x in (2.0, 0.0)
        )
        return np.array([np.log(p1 / p0), p1 - p0])

    value = estimates(np.ones(len(rows)))
    errors = linalg.norm(
        [(estimates(1 + 1e-5 * x) - value) / 1e-5 for x in np.eye(len(rows))], axis=0
    )
    row = rows.epi.standardized("x2", "y", covariates="age", ci="wald").iloc[1]
    assert triple(row, "rr_std") == pytest.approx(np.exp(value[0] + Z * errors[0]), rel=1e-4)
    assert triple(row, "rd_std") == pytest.approx(value[1] + Z * errors[1], rel=1e-4)
