"""Every estimator against R, on 240 simulated data sets. See reference/generate.R."""

import numpy as np
import pytest

import epiaccessor
from tests.helpers import assert_close, from_r, grid, limits, on_grid

R = from_r("expected")


def test_the_grid_has_sparse_and_one_armed_strata():
    tables = from_r("tables")
    assert len(R) >= 200
    assert R["katz"].isna().sum() > 15
    assert ((tables.n1 == 0) | (tables.n0 == 0)).sum() > 15


@pytest.mark.parametrize(
    ("call", "options", "ours", "theirs"),
    [
        ("relative_risk", {}, "rr", "katz"),
        ("relative_risk", {}, "rr_mh", "rr_mh"),
        ("relative_risk", {"poisson": "vectorized"}, "rr_poisson", "rr_poisson"),
        ("relative_risk", {"poisson": "statsmodels"}, "rr_poisson", "rr_poisson"),
        ("risk_difference", {}, "rd", "rd"),
        ("risk_difference", {}, "rd_mh", "rd_mh"),
        ("odds_ratio", {}, "odds_ratio", "woolf"),
        ("odds_ratio", {}, "odds_ratio_mh", "or_mh"),
    ],
)
def test_wald_intervals(call, options, ours, theirs):
    result = on_grid(call, strata="s", ci="wald", **options)
    assert_close(result[limits(ours)[1:]], R[limits(theirs)[1:]])
    known = R[theirs].notna()
    assert_close(result[ours][known], R[theirs][known])


@pytest.mark.parametrize(
    ("call", "ours", "theirs"),
    [
        ("relative_risk", "rr", "koopman"),
        ("relative_risk", "rr_mh", "rr_mh_score"),
        ("risk_difference", "rd", "newcombe"),
        ("risk_difference", "rd_mh", "rd_mh_score"),
        ("odds_ratio", "odds_ratio", "cornfield"),
    ],
)
def test_score_intervals(call, ours, theirs):
    assert_close(on_grid(call, strata="s", ci="score")[limits(ours)], R[limits(theirs)], rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "test", "ours", "theirs"),
    [
        ("relative_risk", "chi2", "p_value", "p_pearson"),
        ("relative_risk", "chi2", "p_mh", "p_cmh"),
        ("relative_risk", "exact", "p_value", "p_fisher"),
        ("relative_risk", "exact", "p_mh", "p_exact"),
        ("relative_risk", "chi2", "p_homogeneity", "p_q"),
        ("odds_ratio", "chi2", "p_homogeneity", "p_tarone"),
    ],
)
def test_p_values(call, test, ours, theirs):
    assert_close(on_grid(call, strata="s", test=test)[ours], R[theirs], rtol=1e-7, atol=1e-290)


@pytest.mark.parametrize(
    ("call", "theirs"), [("relative_risk", "p_q_full"), ("odds_ratio", "p_tarone_full")]
)
def test_homogeneity_leaves_out_thin_strata(call, theirs):
    result = on_grid(call, strata="s")
    checked = result["note"].str.contains("homogeneity score test")
    assert_close(result["p_homogeneity"][~checked], R[theirs][~checked], rtol=1e-7)
    assert (result["p_homogeneity"] > R[theirs])[checked].all()
    assert (R[theirs][checked] < 0.05).all()


def test_the_correction_changes_only_tables_with_one_caseless_arm():
    result, needs_it = on_grid(correction=0.5, ci="wald"), R["haldane"].notna()
    assert_close(result[limits("rr")][needs_it], R[limits("haldane")][needs_it])
    assert_close(result["rr_low"][~needs_it], R["katz_low"][~needs_it])
    assert result["note"].str.contains("correction").equals(needs_it.rename("note"))


@pytest.mark.parametrize("name", ["af_exposed", "af_population"])
def test_attributable_fractions(name):
    result, known = on_grid("attributable_fraction", ci="wald"), R[name].notna()
    assert_close(result[limits(name)][known], R[limits(name)][known], rtol=1e-6, atol=1e-8)


def test_the_standardised_population_fraction():
    result, theirs = on_grid("attributable_fraction", strata="s", ci="wald"), "af_population_std"
    known = R[theirs].notna() & ~result["note"].str.contains("from the MH ratio")
    assert_close(result["af_population"][known], R[theirs][known], atol=1e-8)
    t = from_r("tables").eval("d = n0 - c")
    lopsided = ((t[["c", "d"]].min(axis=1) < 5) & (t.n1 > t.n0)).groupby(t["id"]).any().to_numpy()
    usual = known & ~lopsided
    assert usual.sum() > 50
    assert_close(result[limits("af_population")][usual], R[limits(theirs)][usual], 1e-6, 1e-8)
    assert (result["af_population_low"] <= R[f"{theirs}_low"] + 1e-6)[known].all()


def test_adjusted_efficacy_and_exposed_fraction_follow_the_mh_ratio():
    result, known = on_grid("attributable_fraction", strata="s", ci="wald"), R["rr_mh"].notna()
    rr = R[limits("rr_mh")][known].to_numpy()
    assert_close(result[limits("efficacy")][known], 1 - rr[:, [0, 2, 1]], atol=1e-8)
    assert_close(result[limits("af_exposed")][known], 1 - 1 / rr, atol=1e-8)


def test_the_summary_rows_of_stratified():
    result = on_grid("stratified", strata="s", ci="wald")
    for estimate, theirs in (
        ("crude", "katz"),
        ("mantel-haenszel", "rr_mh"),
        ("poisson", "rr_poisson"),
    ):
        rows = result[result["estimate"] == estimate]
        assert_close(rows[["rr_low", "rr_high"]], R[limits(theirs)[1:]])


def test_the_calculator():
    counts = from_r("tables").groupby("id")[["a", "n1", "c", "n0"]].sum()
    result = epiaccessor.relative_risk_from_counts(*counts.to_numpy().T, ci="score", test="exact")
    assert_close(result[limits("rr")], R[limits("koopman")], rtol=1e-7)
    assert_close(result["p_value"], R["p_fisher"])


def test_regression_on_the_strata_with_all_their_separation():
    frame = grid().astype({"s": "category"})
    result = frame.epi.poisson_regression("x", "y", covariates="s", by="id", weights="n", ci="wald")
    assert_close(result[limits("rr_poisson")[1:]], R[limits("rr_poisson")[1:]], rtol=1e-6)


@pytest.mark.parametrize(("cluster", "theirs"), [(None, "hc0"), ("household", "cluster")])
def test_regression_on_covariates(cluster, theirs):
    result = from_r("cohorts").epi.poisson_regression(
        "x", "y", covariates=["age", "site"], cluster=cluster, by="id", ci="wald"
    )
    assert_close(
        result[limits("rr_poisson")], from_r("cohorts_expected")[limits(theirs)], rtol=1e-6
    )


def test_levels_trends_and_standardized_risks():
    epi, r = from_r("cohorts").epi, from_r("cohorts_expected")
    sites = epi.poisson_regression("site", "y", covariates=["x", "age"], by="id", ci="wald")
    assert_close(sites.query("level == 'c'")[limits("rr_poisson")], r[limits("site_c")], 1e-6)
    trend = epi.trend("age", "y", per=10, covariates=["x", "site"], by="id", ci="wald")
    assert_close(trend[limits("rr_trend")], r[limits("decade")], 1e-6)
    risks = epi.standardized("x", "y", covariates=["age", "site"], by="id")
    assert_close(risks[["risk_exposed_std", "risk_unexposed_std"]], r[["risk_1", "risk_0"]], 1e-6)
    assert_close(epi.trend("age", "y", by="id", ci="wald")["p_value"], r["p_mantel"])


@pytest.mark.parametrize(("ratio", "theirs"), [(1, "n"), (3, "n_exposed_1_to_3")])
def test_sample_sizes(ratio, theirs):
    r = from_r("sample_sizes")
    result = epiaccessor.sample_size(r["risk"], r["rr"], r["power"], r["alpha"], ratio)
    assert result["n_exposed"].tolist() == np.ceil(r[theirs]).tolist()
    assert result["n_unexposed"].tolist() == np.ceil(ratio * r[theirs]).tolist()
