"""`poisson_regression`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.genmod.generalized_linear_model import GLM

from epiaccessor import EpiError
from tests.helpers import analyse, cohort, notes, triple, undeclared

FRAME = cohort().assign(age=np.random.default_rng(1).normal(50, 10, 400), home=np.arange(400) // 5)


def fit(frame=FRAME, exposure="x0", **options):
    return frame.epi.poisson_regression(exposure, "y", **options)


@pytest.mark.parametrize("cluster", [None, "home"])
def test_it_equals_statsmodels_on_the_complete_rows(cluster):
    frame = FRAME.assign(
        age=FRAME["age"].mask(FRAME.index < 7), g=FRAME["g"].mask(FRAME.index > 396)
    )
    rows = frame.dropna()
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows["home"]}} if cluster else {}
    model = smf.glm("y ~ x0 + age + g + C(s)", rows, family=sm.families.Poisson())
    expected = model.fit(tol=1e-12, **(errors or {"cov_type": "HC0"}))
    row = fit(frame, covariates=["age", "g"], strata="s", cluster=cluster).iloc[0]
    limits = np.exp([expected.params["x0"], *expected.conf_int().loc["x0"]])
    assert triple(row, "rr_poisson") == pytest.approx(limits, rel=1e-6)
    assert row["p_value"] == pytest.approx(expected.pvalues["x0"], rel=1e-4)
    assert (row["n_missing"], row["n_exposed"] + row["n_unexposed"], row["note"]) == (10, 390, "")


@pytest.mark.parametrize("cluster", [None, "home"])
def test_weights_equal_repeated_rows(cluster):
    frame = FRAME.assign(w=np.arange(400) % 4)
    repeated = frame.loc[frame.index.repeat(frame["w"])]
    options = {"covariates": "age", "cluster": cluster, "by": "g"}
    assert_frame_equal(fit(frame, weights="w", **options), fit(repeated, **options), rtol=1e-7)


def test_exposures_outcomes_and_groups_line_up_with_the_cross_check():
    frame = FRAME.assign(dose=FRAME["x0"].map({0: "none", 1: "high"}))
    arguments = {"exposure": ["dose", "x1"], "outcome": ["y", "x2"], "strata": "s", "by": "g"}
    ours, theirs = frame.epi.poisson_regression(**arguments), frame.epi.relative_risk(**arguments)
    shared = undeclared(ours).columns.drop(["p_value", "q_value", "note"])
    assert_frame_equal(ours[shared], theirs[shared], rtol=1e-7)


def test_the_units_of_a_covariate_do_not_matter():
    rescaled = FRAME.assign(age=FRAME["age"] * 1e9 + 1e15)
    assert_frame_equal(fit(rescaled, covariates="age"), fit(covariates="age"), rtol=1e-7)


def test_a_collinear_exposure_fails_alone():
    result = fit(FRAME.assign(twin=3 - 2 * FRAME["x1"]), ["x1", "x0"], covariates=["twin", "age"])
    assert result["rr_poisson"].isna().tolist() == [True, False]
    assert "collinear" in result["note"][0]


def test_covariates_that_repeat_each_other_are_harmless_and_noted():
    row = fit(FRAME.assign(months=FRAME["age"] * 12), covariates=["age", "months"]).iloc[0]
    assert triple(row, "rr_poisson") == pytest.approx(
        triple(fit(covariates="age").iloc[0], "rr_poisson")
    )
    assert notes(row) == ["redundant covariate terms left out"]


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(y=FRAME["y"] * FRAME["x0"]),
        # Both arms have cases, but in every case the measurement equals the exposure.
        FRAME.assign(age=FRAME["x0"] + (1 - FRAME["y"]) * FRAME["age"]),
    ],
)
def test_separation(frame):
    row = fit(frame, covariates="age").iloc[0]
    assert np.isnan(triple(row, "rr_poisson")).all()
    assert "Poisson not estimable: separation" in notes(row)


def test_a_category_without_cases_does_not_spoil_the_estimate():
    frame = FRAME.assign(y=FRAME["y"] * (FRAME["s"] > 0))
    row = fit(frame, covariates="age", strata="s").iloc[0]
    rest = fit(frame[frame["s"] > 0], covariates="age", strata="s").iloc[0]
    assert triple(row, "rr_poisson") == pytest.approx(triple(rest, "rr_poisson"))
    assert "covariate patterns with no cases add nothing" in notes(row)


def test_a_fit_that_runs_out_of_steps(monkeypatch):
    original = GLM.fit
    monkeypatch.setattr(GLM, "fit", lambda self, **kw: original(self, **kw | {"maxiter": 1}))
    monkeypatch.setattr("epiaccessor.stats.glm.fit.MAX_STEPS", 1)
    for row in fit(covariates="age"), FRAME.epi.relative_risk("x0", "y", strata="s"):
        assert np.isnan(row["rr_poisson"][0])
        assert "Poisson did not converge" in row["note"][0]


@pytest.mark.parametrize(
    ("cluster", "note"),
    [("s", "small-sample"), ("one", "in one cluster"), ("x0", "in one cluster")],
)
def test_too_few_clusters(cluster, note):
    assert note in fit(FRAME.assign(one=1), cluster=cluster)["note"][0]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.date_range("2020", periods=400), "holds dates"),
        ([np.inf, *FRAME["age"][1:]], "infinite"),
        (["about 40", *FRAME["age"][1:].round().astype(str)], "holds 'about 40'"),
    ],
)
def test_unusable_covariates(column, message):
    with pytest.raises(EpiError, match=message):
        fit(FRAME.assign(z=column), covariates="z")


def test_an_exposure_is_left_out_of_its_own_adjustment_and_read_alike_in_the_others():
    frame = FRAME.assign(dose=(FRAME["x1"] + FRAME["x2"]).mask(FRAME.index < 20, 9))
    names = ["x0", "dose"]
    result = fit(frame, names, covariates=[*names, "age"], na_values=9)
    model = smf.glm("y ~ x0 + C(dose) + age", frame[20:], family=sm.families.Poisson()).fit()
    expected = np.exp(model.params[["x0", "C(dose)[T.1]", "C(dose)[T.2]"]])
    assert result["rr_poisson"].tolist() == pytest.approx(expected.tolist())
    assert result["adjusted_for"].tolist() == ["dose, age", "x0, age", "x0, age"]


@pytest.mark.parametrize("call", ["poisson_regression", "standardized"])
@pytest.mark.parametrize(
    "table", [(1, 3, 195, 19_997), (0, 400, 196, 19_600), (16, 520, 184, 19_480), (3, 3, 50, 100)]
)
def test_with_few_cases_the_p_value_is_close_to_the_exact_one(call, table):
    """SciPy's hypergeometric chance of exposed cases at least as far from their mean."""
    a, n1, c, n0 = table
    law, counts = stats.hypergeom(n1 + n0, a + c, n1), np.arange(n1 + 1)
    exact = law.pmf(counts)[abs(counts - law.mean()) >= abs(a - law.mean()) - 1e-9].sum()
    row = analyse(table, call=call)
    assert row["p_value"] == pytest.approx(exact, rel=0.35)
    assert "p from the model without the exposure" in notes(row)


def test_rare_noise_makes_no_discovery_and_stays_in_the_family():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((5000, 200)) < 0.001).assign(y=rng.random(5000) < 0.02)
    result = fit(frame.assign(age=rng.normal(size=5000)), None, covariates="age")
    assert result["q_value"].min() > 0.05
    assert result["p_value"].notna().equals(result["n_exposed"] > 0)


@pytest.mark.parametrize("seed", range(15))
def test_sites_without_cases_in_a_small_cohort(seed):
    rng = np.random.default_rng(seed)
    frame = FRAME.sample(80, random_state=rng).assign(site=rng.integers(8, size=80).astype(str))
    frame["y"] *= frame["site"] > "2"
    rest = frame[frame.groupby("site")["y"].transform("any")]
    model = smf.glm("y ~ x0 + age + site", rest, family=sm.families.Poisson()).fit(cov_type="HC0")
    expected = np.exp([model.params["x0"], *model.conf_int().loc["x0"]])
    row = fit(frame, covariates=["age", "site"], categorical="site", ci="wald").iloc[0]
    assert triple(row, "rr_poisson") == pytest.approx(expected, rel=1e-5)
