"""Each limit of docs/reference.md is checked before the work that it limits. The data is simulated.

The limits are lowered here, so that small frames reach them.
"""

import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError, combine, limits, relative_risk_from_counts, sample_size
from epiaccessor.command.flags import MEASURES
from epiaccessor.stats import exact, poisson_glm
from tests.helpers import counted
from tests.kinds import COHORT, result_of

FRAME = COHORT[:240].assign(other=lambda f: f.index % 2)
SCREEN = {"exposure": ["smoker", "dose"], "outcome": ["died", "stroke"], "by": "sex"}
PAIRS = SCREEN | {"exposure": ["smoker", "other"]}
CALLS = {
    "relative_risk": SCREEN | {"covariates": "age"},
    "risk_difference": SCREEN,
    "odds_ratio": SCREEN,
    "attributable_fraction": SCREEN,
    "rate_ratio": SCREEN | {"time": "years"},
    "stratified": SCREEN | {"strata": "region"},
    "crosstab": SCREEN | {"strata": "region"},
    "poisson_regression": SCREEN,
    "standardized": SCREEN,
    "trend": SCREEN,
    "dose_response": SCREEN | {"exposure": ["w", "years"], "at": [2, 3, 30]},
    "subgroups": SCREEN | {"subgroups": ["region", "sex"]},
    "interaction": PAIRS | {"exposure": "smoker", "modifier": "other"},
    "propensity_weighted": PAIRS | {"covariates": "age"},
    "risk_at": SCREEN | {"time": "years", "at": [30, 40, 50]},
    "balance": {"exposure": ["smoker", "other"], "covariates": ["region", "other"], "by": "sex"},
    "risk": {"outcome": ["died", "stroke"], "by": "sex", "cluster": "clinic"},
    "rate": {"outcome": ["died", "stroke"], "by": "sex", "time": "years"},
    "table_one": {"columns": ["home", "age", "smoker"], "categorical": "home", "by": "sex"},
}
# The first step of each kind of analysis that is done once for each row of its result
WORK = [
    "counting.comparisons.Comparisons.blocks",
    "inputs.model_frame.frame.ModelFrame.sample",
    "analyses.weighted.cohorts.Cohort.draft",
    "analyses.counted.totals._totals",
]


def forbid(monkeypatch, *steps):
    def fail(*_, **__):
        raise AssertionError("The work began before the limit was checked.")

    for step in steps:
        monkeypatch.setattr(f"epiaccessor.{step}", fail)


def test_every_analysis_is_tried():
    assert set(CALLS) == set(MEASURES)


@pytest.mark.parametrize("call", CALLS)
def test_one_row_too_many_is_refused_before_any_work(call, monkeypatch):
    analyse = getattr(epiaccessor, call)
    n_rows = len(analyse(FRAME, **CALLS[call]))
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", n_rows)
    assert len(analyse(FRAME, **CALLS[call])) == n_rows
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", n_rows - 1)
    forbid(monkeypatch, *WORK)
    with pytest.raises(EpiError, match=f"would have {n_rows} rows or more"):
        analyse(FRAME, **CALLS[call])


def test_the_other_calls_keep_to_the_limit_on_rows(monkeypatch):
    parts = {"A": result_of("fractions"), "B": [result_of("levels")]}
    calls = [
        lambda: relative_risk_from_counts([1, 2, 3, 4], 9, 2, 9),
        lambda: sample_size([0.1, 0.2, 0.3, 0.4], 2),
        lambda: combine(parts),
        lambda: FRAME.epi.incidence_plot("smoker", "died", time="years", at=[25, 30, 35, 40]),
    ]
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", 3)
    for call in calls:
        with pytest.raises(EpiError, match="would have 4 rows"):
            call()


@pytest.mark.parametrize("call", ["stratified", "crosstab"])
def test_too_many_strata_are_refused_before_an_exposure_is_counted(call, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", 299)
    forbid(monkeypatch, "counting.patterns.ByPatterns.count", "counting.products.ByProducts.count")
    with pytest.raises(EpiError, match="would have [36]00 rows"):
        getattr(FRAME.epi, call)(["smoker", "other"], "died", strata="home")


def test_strata_and_columns_that_give_no_row_do_not_count(monkeypatch):
    frame = FRAME[["smoker", "home", "w", "years"]].assign(died=np.where(FRAME["home"] < 9, 1, 9))
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", 12)
    with pytest.warns(match="Skipped 2 column"):
        assert len(frame.epi.stratified(outcome="died", strata="home", na_values=9)) == 12


def test_an_identifier_among_the_categories_of_table_one_is_refused_unread(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RESULT_ROWS", 400)
    forbid(monkeypatch, "inputs.model_frame.described.read_exposure")
    with pytest.raises(EpiError, match="names no identifier"):
        FRAME.epi.table_one("home", categorical="home", by="sex")


def test_counts_of_many_levels_are_refused_before_any_is_made(monkeypatch):
    frame = pd.DataFrame({f"x{i}": np.arange(400) % 20 for i in range(5)})
    frame = frame.assign(s=np.arange(400) // 2, y=np.arange(400) % 2)
    monkeypatch.setattr(limits, "MAX_TALLY_BYTES", 5 * 20 * 400)
    assert len(frame.epi.risk_difference(outcome="y", strata="s")) == 5 * 19
    monkeypatch.setattr(limits, "MAX_TALLY_BYTES", 5 * 20 * 400 - 1)
    forbid(monkeypatch, "counting.patterns.ByPatterns.count", "counting.products.ByProducts.count")
    with pytest.raises(EpiError, match="The counts would take"):
        frame.epi.risk_difference(outcome="y", strata="s")


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("poisson_regression", {"outcome": "died"}),
        ("risk_difference", {"outcome": "died"}),
        ("subgroups", {"outcome": "died", "subgroups": "other"}),
        ("propensity_weighted", {"outcome": "died"}),
        ("risk_at", {"outcome": "died", "time": "years", "at": 30}),
        ("balance", {}),
    ],
)
def test_too_many_terms_in_the_last_group_are_refused_before_the_first_fit(
    call, options, monkeypatch
):
    # The second group has 2 terms for region and 3 for site. The first group has another site.
    site = np.where(FRAME["sex"] == "male", FRAME["clinic"] % 4, 9)
    options = options | {"covariates": ["region", "site"], "categorical": "site", "by": "sex"}
    analyse = getattr(FRAME.assign(site=site).epi, call)
    monkeypatch.setattr(limits, "MAX_MODEL_TERMS", 5)
    assert len(analyse("smoker", **options))
    monkeypatch.setattr(limits, "MAX_MODEL_TERMS", 4)
    forbid(monkeypatch, *WORK)
    with pytest.raises(EpiError, match="make 5 terms"):
        analyse("smoker", **options)


def test_one_covariate_may_have_any_number_of_categories(monkeypatch):
    monkeypatch.setattr(limits, "MAX_MODEL_TERMS", 1)
    options = {"covariates": ["home", "age"], "categorical": "home"}
    assert FRAME.epi.poisson_regression("smoker", "died", **options)["rr_poisson"][0] > 0


def test_a_table_too_large_for_the_exact_test_is_refused_before_any_estimate(monkeypatch):
    forbid(monkeypatch, "analyses.counted.risk_ratios.crude")
    large = (10**7, 10**8) * 2
    with pytest.raises(EpiError, match=f"limited to .* {exact.MAX_VARIANCE_STRATA:,.0f}"):
        counted(large, large).epi.relative_risk("x", "y", strata="s", weights="n", test="exact")
    with pytest.raises(EpiError, match="test='exact' is limited"):
        relative_risk_from_counts(10**11, 10**12, 10**11, 10**12, test="exact")


def test_too_many_strata_for_statsmodels_are_refused_before_any_estimate(monkeypatch):
    monkeypatch.setattr(limits, "MAX_MODEL_TERMS", 2)
    monkeypatch.setattr(poisson_glm, "MAX_MODEL_TERMS", 2)
    options = {"strata": "s", "weights": "n", "poisson": "statsmodels"}
    alike = counted((3, 9, 2, 9), (3, 9, 2, 9), (4, 9, 2, 9))
    assert alike.epi.relative_risk("x", "y", **options)["rr_poisson"][0] == pytest.approx(10 / 6)
    forbid(monkeypatch, "analyses.counted.risk_ratios.crude")
    with pytest.raises(EpiError, match="limited to 2 different strata, and one comparison has 3"):
        counted((3, 9, 2, 9), (5, 9, 2, 9), (4, 9, 2, 9)).epi.relative_risk("x", "y", **options)
