"""The cross-check, against statsmodels fitted to individual rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

from epiaccessor import EpiError
from tests.helpers import analyse, cohort, notes, people, triple

ENGINES = ["statsmodels", "vectorized"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "tables",
    [
        [(8, 106, 5, 120), (22, 98, 16, 85)],
        [(45, 50, 1, 900), (2, 300, 30, 40), (7, 7, 3, 9)],
        [(1, 1, 0, 1)] * 12 + [(0, 1, 1, 1)] * 5 + [(1, 1, 1, 1)] * 3,
        [(30, 31, 1, 4000), (5, 9, 0, 0)],
    ],
)
def test_both_engines_equal_the_fit_to_individual_rows(tables, engine):
    fit = smf.glm("y ~ x + C(s)", people(*tables), family=Poisson()).fit(cov_type="HC0", tol=1e-12)
    expected = np.exp([fit.params["x"], *fit.conf_int().loc["x"]])
    assert triple(analyse(*tables, poisson=engine), "rr_poisson") == pytest.approx(
        expected, rel=1e-6
    )


def test_the_engines_agree_at_counts_of_ten_billion():
    tables = (3 * 10**9, 10**10, 10**9, 10**10), (40, 10**10, 7, 2 * 10**10)
    glm, vectorized = (triple(analyse(*tables, poisson=engine), "rr_poisson") for engine in ENGINES)
    assert np.log(glm) - np.log(glm[0]) == pytest.approx(
        np.log(vectorized) - np.log(glm[0]), abs=1e-9
    )


def test_strong_effect_modification_fails_the_cross_check():
    tables = (18, 20, 10, 200), (10, 200, 18, 20), (30, 40, 10, 400)
    row = analyse(*tables)
    assert not row["poisson_agrees"]
    assert "Poisson and MH estimates differ" in notes(row)
    assert analyse(*tables, tolerance=10)["poisson_agrees"]


def test_intervals_on_different_sides_of_1_are_noted():
    row = analyse((43, 52, 46, 60), (4, 17, 3, 144))
    assert row["poisson_agrees"]
    assert notes(row) == ["exact test", "only one of the MH and Poisson intervals holds 1"]


def test_small_strata_are_noted():
    assert "small strata: Poisson interval too narrow" in notes(analyse(*[(1, 4, 2, 5)] * 9))
    assert "small strata: Poisson interval too narrow" not in notes(analyse(*[(1, 5, 2, 5)] * 9))


def test_separation_within_the_strata_is_seen_though_the_crude_table_is_full():
    row = analyse((8, 508, 0, 500), (0, 0, 5, 50))
    assert np.isfinite(row["rr"])
    assert np.isnan(row["rr_poisson"])
    assert row["poisson_agrees"] is pd.NA


@pytest.mark.parametrize(
    ("exposures", "strata", "engine"),
    [
        (50, 2, "statsmodels"),
        (51, 2, "vectorized"),
        (1, 100, "statsmodels"),
        (1, 101, "vectorized"),
    ],
)
def test_auto_chooses_by_size(exposures, strata, engine):
    frame = cohort(exposures=exposures).drop(columns="g").assign(s=np.arange(400) % strata)
    assert set(frame.epi.relative_risk(outcome="y", strata="s")["poisson_engine"]) == {engine}


def test_statsmodels_refuses_more_strata_than_it_can_fit():
    with pytest.raises(EpiError, match="limited to 1,000 different strata"):
        analyse(*[(1, 2 + i, 1, 5) for i in range(1001)], poisson="statsmodels")
