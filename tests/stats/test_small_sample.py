"""The models' small-sample rule, against R's clubSandwich and against its matrix definition."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import linalg, special, stats

from epiaccessor import Survey
from epiaccessor.stats import small_sample, thresholds
from epiaccessor.stats.glm import design
from epiaccessor.stats.two_risks import TwoRisks
from tests.helpers import analyse, assert_close, from_r, limits, notes, people, triple
from tests.stats.test_engine import poisson, simulate

SMALL = "small-sample interval"
SIDES = np.array([0, -1, 1])
STUDIES = from_r("small_samples")


@pytest.fixture
def always(monkeypatch):
    """Report the corrected interval however close it is to the textbook's."""
    monkeypatch.setattr(thresholds, "MIN_WIDENING", 0)


@pytest.mark.usefixtures("always")
@pytest.mark.parametrize("r", [*from_r("small_samples_expected").fillna("").itertuples()])
def test_cr2_and_its_df_are_clubsandwichs(r, monkeypatch):
    """The 54 pairs and the 36 blocks are absorbed. The blocks cross the clusters."""
    monkeypatch.setattr(TwoRisks, "needs_mover", lambda risks: np.zeros(len(risks.value), bool))
    options = {"covariates": r.covariates, "strata": r.strata, "exposure": r.exposure}
    options = {name: value for name, value in options.items() if value}
    unit = None if r.cluster == "person" else "unit"
    options |= {"survey": Survey("w", unit)} if r.weighted else {"cluster": unit}
    if r.call.startswith("rate"):
        options["time"] = "t"
    rows = STUDIES[STUDIES["id"] == r.id].assign(unit=lambda f: f[r.cluster])
    ours = getattr(rows.epi, r.call)(outcome="y", **options).epi.tidy(details=True).iloc[-1]
    estimate, error = ours["estimate"], ours["std_error"]
    if r.call == "rate":
        error /= estimate
    if not r.call.startswith("risk"):
        estimate = np.log(estimate)
    assert (estimate, error, ours["df"]) == pytest.approx((r.beta, r.se, r.df), 2e-6, 1e-7)


def by_matrices(model, rows, gradient, weights=1.0, direct=0.0):
    """Return the clusters' CR2 totals and their covariance, as clubSandwich defines them."""
    w, v = np.broadcast_to(weights, len(rows)), model.family.variance(model.mu)
    theta, e = v / w, rows["y"].to_numpy() - model.mu
    X = model.model.exog * v[:, None]
    bread = linalg.inv(X.T / theta @ X)
    rest = np.diag(theta) - X @ bread @ X.T  # the covariance of the residuals
    a = X @ bread @ gradient / theta
    g = []
    for own in rows.groupby("home").indices.values():
        root = np.diag(np.sqrt(theta[own]))
        adjustment = root @ linalg.inv(linalg.sqrtm(root @ rest[np.ix_(own, own)] @ root)) @ root
        g.append(np.zeros(len(rows)))
        g[-1][own] = adjustment.real @ a[own]
    g = np.array(g)
    return g @ e + np.bincount(rows["home"], w * direct), g @ rest @ g.T


def t_quantile(covariance, most=np.inf):
    return stats.t.ppf(0.975, min(most, covariance.trace() ** 2 / (covariance**2).sum()))


def clustered(seed=2):
    """Twelve uneven clusters with risks of their own, of which four hold all the exposed."""
    rng = np.random.default_rng(seed)
    home = np.repeat(np.arange(12), rng.integers(8, 50, 12))
    rows = pd.DataFrame({"home": home, "age": rng.normal(size=len(home))})
    rows["x"] = 1 * (home % 3 == 0) * (rng.random(len(home)) < 0.7)
    rows["y"] = 1 * (rng.random(len(home)) < rng.uniform(0.05, 0.55, 12)[home])
    return rows.assign(w=rng.uniform(1, 4, len(home)), stratum=home // 3)


def test_the_df_take_no_account_of_correlation_within_clusters():
    model = poisson("y ~ x + age", rows := clustered())
    totals, covariance = by_matrices(model, rows, [0, 1, 0])
    log, error = model.params["x"], linalg.norm(totals)
    row = rows.epi.poisson_regression("x", "y", covariates="age", cluster="home").iloc[0]
    expected = np.exp(log + SIDES * t_quantile(covariance) * error)
    assert (triple(row, "rr_poisson"), row["note"]) == (pytest.approx(expected), SMALL)


def test_a_survey_takes_taylors_formula_of_the_corrected_totals():
    rows = clustered()
    family = sm.families.Poisson()
    model = smf.glm("y ~ x + age", rows, family=family, var_weights=rows["w"]).fit(tol=1e-13)
    totals, covariance = by_matrices(model, rows, [0, 1, 0], rows["w"].to_numpy())
    taylor = np.kron(np.eye(4), 1.5 * (np.eye(3) - 1 / 3))
    variance = totals @ taylor @ totals * covariance.trace() / (taylor * covariance).sum()
    expected = np.exp(model.params["x"] + SIDES * t_quantile(covariance, 8) * variance**0.5)
    survey = Survey("w", "home", "stratum")
    row = rows.epi.poisson_regression("x", "y", covariates="age", survey=survey).iloc[0]
    assert triple(row, "rr_poisson") == pytest.approx(expected)


def test_a_standardised_ratio_allows_for_the_covariates_being_sampled():
    rows = clustered()
    model = smf.glm("y ~ x + age", rows, family=sm.families.Binomial()).fit(tol=1e-13)
    X1, X0 = (
        np.column_stack([np.ones(len(rows)), np.full(len(rows), x), rows["age"]]) for x in (1, 0)
    )
    p1, p0 = (special.expit(X @ model.params.to_numpy()) for X in (X1, X0))
    gradient = p1 * (1 - p1) @ X1 / p1.sum() - p0 * (1 - p0) @ X0 / p0.sum()
    totals, covariance = by_matrices(model, rows, gradient, direct=p1 / p1.sum() - p0 / p0.sum())
    margins = SIDES * t_quantile(covariance) * linalg.norm(totals)
    row = rows.epi.standardized("x", "y", covariates="age", cluster="home").iloc[0]
    assert triple(row, "rr_std") == pytest.approx(p1.sum() / p0.sum() * np.exp(margins))


def test_a_difference_from_few_cases_comes_from_each_risks_logit_limits():
    """This is Zou's MOVER for independent arms. An arm of 400 needs next to no other correction."""
    risks = np.array([3 / 400, 60 / 4000])
    margins = 1.959964 / np.sqrt([400, 4000] * risks * (1 - risks))
    low, high = (special.expit(special.logit(risks) + x * margins) - risks for x in (-1, 1))
    expected = (
        risks[0] - risks[1] + np.array([0, -np.hypot(low[0], high[1]), np.hypot(high[0], low[1])])
    )
    row = analyse((3, 400, 60, 4000), call="standardized")
    assert (triple(row, "rd_std"), f"{SMALL} for the difference" in notes(row)) == (
        pytest.approx(expected, 1e-6),
        True,
    )
    full = [analyse((90, 400, 60, 400), call="standardized", ci=ci) for ci in ("auto", "wald")]
    assert triple(full[0], "rd_std") == triple(full[1], "rd_std")


def test_a_difference_stays_between_minus_1_and_1():
    assert triple(analyse((1, 2, 1, 2), call="standardized"), "rd_std") == pytest.approx((0, -1, 1))


def test_an_arm_in_which_everyone_is_a_case_is_not_taken_as_certain():
    """Katz's variance, with HC2's factor and two more non-cases. The df are Welch's, nearly."""
    row = analyse((8, 8, 400, 500), call="poisson_regression")
    error = np.sqrt(100 / (400 * 499) + 2 / 8**2)
    assert np.log(row["rr_poisson_high"] / 1.25) == pytest.approx(
        stats.t.ppf(0.975, 7.28) * error, 1e-3
    )


@pytest.mark.parametrize(("n", "is_corrected"), [(35, True), (36, False)])
def test_the_correction_is_reported_from_5_percent(n, is_corrected):
    """Two arms with one risk. HC2 and Satterthwaite's df are then those of Welch's t test."""
    parts = np.array([1 / n, 1 / (50 * n)])
    df = parts.sum() ** 2 / (parts**2 / [n - 1, 50 * n - 1]).sum()
    variances = np.array([(n - 8) / (8 * n), (n - 8) / (400 * n)])
    corrected = stats.t.ppf(0.975, df) * np.sqrt(variances @ [n / (n - 1), 50 * n / (50 * n - 1)])
    textbook = stats.norm.ppf(0.975) * np.sqrt(variances.sum())
    assert (corrected > 1.05 * textbook) == is_corrected
    row = analyse((8, n, 400, 50 * n), call="poisson_regression")
    assert np.log(row["rr_poisson_high"]) == pytest.approx(corrected if is_corrected else textbook)
    assert (SMALL in notes(row)) == is_corrected


DESIGNS = [{}, {"cluster": "home"}, {"survey": Survey("w", "home")}, {"survey": Survey("w")}]
CALLS = st.sampled_from(["poisson_regression", "standardized", "trend"])


@st.composite
def small_studies(draw):
    frame = simulate(
        draw(st.integers(0, 999)), n=draw(st.sampled_from([80, 200, 700])), exposures=3
    )
    frame["home"] %= draw(st.sampled_from([8, 40, 60, 150]))
    options = {"covariates": "age", "strata": draw(st.sampled_from([None, "site"]))}
    return frame, options | draw(st.sampled_from(DESIGNS))


@given(small_studies(), CALLS)
def test_skipping_the_work_changes_nothing(study, call):
    frame, options = study
    usual = getattr(frame.epi, call)(["x0", "x2"], "y", **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_sample, "_may_widen", lambda *_: True)
        assert_frame_equal(usual, getattr(frame.epi, call)(["x0", "x2"], "y", **options))


@given(small_studies(), CALLS)
def test_an_interval_is_the_textbooks_or_clearly_wider_and_noted(study, call):
    frame, options = study
    results = [getattr(frame.epi, call)("x0", "y", **options, ci=x) for x in ("auto", "wald")]
    ours, textbook = (np.log(each.filter(like="rr_").iloc[0]).diff().iloc[-1] for each in results)
    assert ours == textbook or (ours > 1.05 * textbook and SMALL in results[0]["note"][0])


@given(small_studies(), CALLS)
def test_with_a_design_the_p_value_belongs_to_the_interval(study, call):
    frame, options = study
    options = options if {"cluster", "survey"} & set(options) else options | {"cluster": "home"}
    p = getattr(frame.epi, call)("x1", "y", **options)["p_value"][0]
    if 0.01 < p < 1:
        row = getattr(frame.epi, call)("x1", "y", **options, confidence=1 - p).iloc[0]
        assert abs(np.log(row.filter(regex="rr_.*_(low|high)").astype(float))).min() < 1e-6


@pytest.mark.usefixtures("always")
@pytest.mark.parametrize("cluster", [None, "home"])
@pytest.mark.parametrize("call", ["poisson_regression", "standardized"])
def test_frequency_weights_equal_repeated_rows(call, cluster):
    frame = clustered().assign(w=lambda f: f.index % 3 + 1)
    options = {"covariates": "age", "cluster": cluster}
    repeated = getattr(frame.loc[frame.index.repeat(frame["w"])].epi, call)("x", "y", **options)
    assert_frame_equal(getattr(frame.epi, call)("x", "y", weights="w", **options), repeated)


@pytest.mark.usefixtures("always")
def test_absorbed_strata_that_cross_clusters_get_the_same_correction(monkeypatch):
    rows = clustered().assign(site=lambda f: f.index // 4 % 20)
    options = {"covariates": "age", "strata": "site", "cluster": "home"}
    usual = rows.epi.poisson_regression("x", "y", **options)[limits("rr_poisson")]
    monkeypatch.setattr(design, "_MAX_INDICATORS", 2)
    assert_close(
        rows.epi.poisson_regression("x", "y", **options)[limits("rr_poisson")], usual, 1e-6
    )


@pytest.mark.parametrize("n_pairs", [20, 300])
def test_matched_pairs_get_the_variance_of_their_discordant_pairs(n_pairs):
    """Greenland and Robins' variance of the log ratio is (b + c)/((a + b)(a + c)) for pairs."""
    a, b, c, d = np.array([3, 5, 3, 9]) * n_pairs // 20
    pairs = people(
        *[(1, 1, 1, 1)] * a, *[(1, 1, 0, 1)] * b, *[(0, 1, 1, 1)] * c, *[(0, 1, 0, 1)] * d
    )
    pairs["home"], error = pairs["s"], np.sqrt((b + c) / ((a + b) * (a + c)))
    options = [{"cluster": "home", "ci": "wald"}] + [{}, {"cluster": "home"}] * (n_pairs > 20)
    for own in options:
        row = pairs.epi.poisson_regression("x", "y", strata="s", **own).iloc[0]
        margin = np.log(row["rr_poisson_high"] / row["rr_poisson"])
        assert margin == pytest.approx(1.96 * error, rel=2 / n_pairs + 0.005)


@pytest.mark.parametrize("call", ["poisson_regression", "standardized", "trend"])
def test_weights_that_depend_on_the_outcome_keep_svyglms_p_value(call):
    frame = people((60, 120, 140, 480)).assign(w=lambda f: np.where(f["y"], 1, 50))
    row = getattr(frame.epi, call)("x", "y", survey=Survey("w")).iloc[0]
    assert (row["p_value"], row["note"]) == (pytest.approx(2.3e-5, rel=0.03), "")


def test_an_arm_without_cases_is_judged_by_the_cases_that_a_case_cohort_study_expects():
    """The exposed are 15% of the cohort, so 6 of 40 cases are expected among them."""
    frame = people((0, 300, 40, 1740)).assign(w=lambda f: np.where(f["y"], 1, 20))
    p = frame.epi.poisson_regression("x", "y", survey=Survey("w"))["p_value"][0]
    none = stats.binom.pmf(0, 40, 0.15)
    assert none < p < 2 * none  # between the mid-p and the exact p, each of them doubled


@pytest.mark.parametrize("call", ["poisson_regression", "standardized", "trend"])
@pytest.mark.parametrize("first", [(15, 20, 3, 20), (0, 20, 9, 20)])
def test_a_domain_in_one_psu_has_no_p_value(call, first):
    frame = people(first, *[(5, 20, 3, 20), (9, 20, 4, 20)] * 2).assign(w=1.0)
    frame["domain"] = frame["s"] > 0
    result = getattr(frame.epi, call)("x", "y", survey=Survey("w", "s"), by="domain")
    assert result["p_value"].isna().tolist() == [True, False]
    assert result["note"].str.contains("in one cluster").tolist() == [True, False]


def test_an_arm_in_one_psu_has_only_the_textbooks_interval():
    frame = people((15, 20, 3, 20), *[(0, 0, 3, 20), (0, 0, 6, 20)] * 4).assign(w=1.0)
    auto, wald = (
        frame.epi.poisson_regression("x", "y", survey=Survey("w", "s"), ci=ci).iloc[0]
        for ci in ("auto", "wald")
    )
    assert np.isnan([auto["rr_poisson_low"], auto["p_value"]]).all()
    assert "an arm lies in one cluster" in notes(auto)
    assert wald["rr_poisson_low"] > 1


def test_a_rare_exposure_is_not_called_too_narrow():
    assert "narrow" not in analyse((2, 40, 28, 560), call="poisson_regression")["note"]


def test_with_a_design_a_small_p_from_few_cases_is_raised_to_the_exact_one():
    """Fisher's test is the reference, as these weights are all equal."""
    frame = people((5, 30, 100, 2000)).assign(w=1.0)
    row = frame.epi.poisson_regression("x", "y", survey=Survey("w")).iloc[0]
    fisher = stats.fisher_exact([[5, 25], [100, 1900]]).pvalue
    assert row["p_value"] == pytest.approx(fisher, rel=0.35)
    assert "p from the model without the exposure" in notes(row)
    # Here the interval's own p-value is 0.017, and stands although the score test's is larger.
    frame = people((4, 12, 200, 2000)).assign(w=1.0)
    assert frame.epi.poisson_regression("x", "y", survey=Survey("w"))["note"][0] == SMALL


def test_an_arm_without_events_is_less_telling_if_events_come_in_bursts():
    """The unexposed have 80 events, and 8 are expected among the exposed."""

    def p_value(events):
        frame = pd.DataFrame({"x": np.arange(440) >= 400, "y": [*events, *[0] * 40], "t": 1})
        return frame.epi.poisson_regression("x", "y", time="t", case="count")["p_value"][0]

    assert p_value([1, 0, 0, 0, 0] * 80) < 0.01 < 0.1 < p_value([8, *[0] * 39] * 10)
