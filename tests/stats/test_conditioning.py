"""A fit does not depend on units, on the order of the rows, or on rows that it leaves out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiWarning
from tests.helpers import assert_close, limits, undeclared
from tests.stats.test_engine import Z, poisson, simulate

FRAME = simulate(0, exposures=1).dropna().reset_index(drop=True).assign(t=lambda f: f["w"] * 1.0)
CALLS = [
    ("poisson_regression", "x0", {"covariates": "age"}),
    ("poisson_regression", "x0", {"covariates": "age", "time": "t"}),
    ("standardized", "x0", {"covariates": "age", "cluster": "home"}),
    ("subgroups", "x0", {"covariates": "age", "subgroups": "g"}),
    ("trend", "age", {"covariates": "x0", "per": "sd"}),
]


@pytest.mark.parametrize(("call", "exposure", "options"), CALLS)
@pytest.mark.parametrize("lacks", ["y", "x0"])
@pytest.mark.parametrize(("value", "n_rows"), [(999_999_999, 1), (1e200, 1), (9_999_999, 500)])
def test_a_wild_value_in_rows_that_are_left_out_has_no_effect(
    call, exposure, options, lacks, value, n_rows
):
    tame = FRAME.copy()
    tame.loc[: n_rows - 1, lacks] = np.nan
    wild = tame.copy()
    wild.loc[: n_rows - 1, ["age", "t"]] = value
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpiWarning)  # It rightly says that the column holds a code.
        results = [getattr(x.epi, call)(exposure, "y", **options) for x in (tame, wild)]
    assert_frame_equal(*map(undeclared, results), rtol=1e-6)


def test_a_cubic_in_the_calendar_year_keeps_all_its_terms():
    frame = FRAME.assign(year=2015 + FRAME["age"].rank(pct=True).mul(5).round())
    frame = frame.assign(square=frame["year"] ** 2, cube=frame["year"] ** 3, z=frame["year"] - 2017)
    model = poisson("y ~ x0 + z + I(z**2) + I(z**3)", frame)
    result = frame.epi.poisson_regression("x0", "y", covariates=["year", "square", "cube"])
    assert_close(
        result[limits("rr_poisson")], [np.exp(model.params["x0"] + Z * model.bse["x0"])], 1e-6
    )
    assert "redundant" not in result["note"][0]


def test_an_age_that_is_the_year_less_the_year_of_birth_is_still_redundant():
    frame = FRAME.assign(year=2015.25 + FRAME["w"] / 3).eval("born = year - age")
    result = frame.epi.poisson_regression("x0", "y", covariates=["age", "year", "born"])
    assert "redundant" in result["note"][0]


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e9])
def test_the_unit_of_a_dose_does_not_matter(unit):
    usual, scaled = (
        FRAME.assign(age=FRAME["age"] * x).epi.trend("age", "y", per="sd") for x in (1, unit)
    )
    assert_frame_equal(usual.drop(columns="per"), scaled.drop(columns="per"), rtol=1e-7)


@given(st.integers(0, 999), st.sampled_from(["poisson_regression", "standardized"]))
@example(74, "standardized")
@example(540, "standardized")
def test_the_order_of_the_rows_does_not_matter_in_a_very_sparse_fit(seed, call):
    rng = np.random.default_rng(seed)
    n = rng.integers(12, 80)
    frame = pd.DataFrame(
        {"x": rng.random(n) < 0.4, "y": rng.random(n) < rng.choice([0.05, 0.1, 0.2])}
    )
    frame = frame.assign(a=rng.normal(size=n), b=rng.lognormal(size=n))
    frame = frame.assign(c=rng.choice(list("abcde"), n), e=rng.integers(0, 2, n))
    covariates = [name for name in "abce" if rng.random() < 0.7] or None
    orders = frame, frame.sample(frac=1, random_state=1)
    results = (getattr(x.epi, call)("x", "y", covariates=covariates) for x in orders)
    # The limits reach 1e12, so they are compared on the scale on which they are computed.
    with np.errstate(divide="ignore"):
        logs = [np.log(x.filter(regex="^(rr_|p_)")) for x in results]
    assert_frame_equal(*logs, rtol=1e-3, atol=1e-4)
