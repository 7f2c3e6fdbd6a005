"""`tidy(details=True)`. The standard errors are R's, from the files in tests/reference.

Where R gave only Wald's limits, the error is their distance over twice the normal quantile.
"""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats

import epiaccessor
from epiaccessor import EpiError, EpiWarning, read_linelist
from epiaccessor.stats import thresholds
from tests.analyses import test_rates
from tests.helpers import assert_close, from_r, on_grid
from tests.kinds import COHORT, KINDS, result_of
from tests.reporting.test_saved_results import SAVED
from tests.shown import Text
from tests.stats.test_survey import DESIGNS, SURVEYS

Z = stats.norm.ppf(0.975)
DETAILS = ["std_error", "df", "interval", "test"]
R = from_r("expected")


def details(result, measure, method=None):
    long = result.epi.tidy(details=True)
    is_wanted = (long["measure"] == measure) & (long["method"] == (method or long["method"]))
    return long[is_wanted].reset_index(drop=True)


def error_in_r(table, name, multiple=Z, is_ratio=True):
    low, high = table[f"{name}_low"], table[f"{name}_high"]
    return (np.log(high / low) if is_ratio else high - low) / (2 * multiple)


@pytest.mark.parametrize("ci", ["auto", "wald", "score"])
@pytest.mark.parametrize(
    ("call", "measure", "method", "theirs"),
    [
        ("relative_risk", "rr", "crude", "katz"),
        ("relative_risk", "rr", "mh", "rr_mh"),
        ("relative_risk", "rr", "poisson", "rr_poisson"),
        ("risk_difference", "rd", "crude", "rd"),
        ("risk_difference", "rd", "mh", "rd_mh"),
        ("odds_ratio", "odds_ratio", "crude", "woolf"),
        ("odds_ratio", "odds_ratio", "mh", "or_mh"),
    ],
)
def test_counts_have_the_textbooks_error_whatever_their_interval(call, measure, method, theirs, ci):
    ours = details(on_grid(call, strata="s", ci=ci, confidence=0.9), measure, method)
    assert_close(ours["std_error"], error_in_r(R, theirs, is_ratio=measure != "rd"), rtol=1e-6)
    assert (ours["df"][ours["low"].notna()] == np.inf).all()


def test_a_corrected_table_has_the_error_of_its_corrected_counts():
    ours = details(on_grid(correction=0.5), "rr")
    is_corrected = ours["interval"].str.contains("zero-cell")
    assert is_corrected.sum() > 10
    assert_close(ours["std_error"][is_corrected], error_in_r(R, "haldane")[is_corrected], 1e-6)


@pytest.mark.parametrize("ci", ["auto", "score"])
@pytest.mark.parametrize(("strata", "theirs"), [(None, "katz"), ("s", "rr_mh")])
def test_fractions_have_the_delta_methods_error(strata, theirs, ci):
    result = on_grid("attributable_fraction", strata=strata, ci=ci)
    of_log = error_in_r(R, theirs)
    assert_close(details(result, "efficacy")["std_error"], R[theirs] * of_log, 1e-6)
    assert_close(details(result, "af_exposed")["std_error"], of_log / R[theirs], 1e-6)
    if strata is None:
        rest = 1 - R["af_population"]
        of_rest = np.log((1 - R["af_population_low"]) / (1 - R["af_population_high"])) / (2 * Z)
        known = of_rest.notna()
        ours = details(result, "af_population")["std_error"]
        assert_close(ours[known], (rest * of_rest)[known], 1e-6)


def test_rate_ratios_and_differences():
    result, r = test_rates.on_grid(), test_rates.R
    for method, theirs in ("crude", "irr"), ("mh", "irr_mh"), ("poisson", "irr_poisson"):
        assert_close(details(result, "irr", method)["std_error"], error_in_r(r, theirs), 1e-6)
    theirs = error_in_r(r, "ird", is_ratio=False).dropna()  # R has none if an arm has no cases.
    assert_close(details(result, "ird")["std_error"][theirs.index], theirs, 1e-6)


def test_regressions_of_independent_people_and_of_clusters():
    epi, r = from_r("cohorts").epi, from_r("cohorts_expected")
    options = {"by": "id", "ci": "wald"}
    fitted = epi.poisson_regression("x", "y", covariates=["age", "site"], **options)
    assert_close(details(fitted, "rr")["std_error"], error_in_r(r, "hc0"), 1e-6)
    trend = epi.trend("age", "y", per=10, covariates=["x", "site"], **options)
    assert_close(details(trend, "rr")["std_error"], error_in_r(r, "decade"), 1e-6)


def test_the_small_sample_error_and_its_df_are_clubsandwichs(monkeypatch):
    monkeypatch.setattr(thresholds, "MIN_WIDENING", 0)
    studies = from_r("small_samples")
    expected = from_r("small_samples_expected").query(
        "call in ['poisson_regression', 'trend'] and cluster == 'home' and strata.isna() "
        "and not weighted"
    )
    assert len(expected) > 5
    for r in expected.fillna("").itertuples():
        epi = studies[studies["id"] == r.id].epi
        call = epi.trend if r.exposure == "dose" else epi.poisson_regression
        ours = details(call(r.exposure, "y", covariates=r.covariates or None, cluster="home"), "rr")
        assert_close(ours[["std_error", "df"]], [[r.se, r.df]], rtol=2e-6)


def test_surveys_have_svyglms_errors():
    for _, r in from_r("surveys_expected").query("kind in ['weights', 'psu']").iterrows():
        people = SURVEYS[SURVEYS["id"] == r["id"]]
        used = people[people["w"] > 0].dropna(subset=["x", "y", *["age"] * r["adjusted"]])
        df = len(used) - 1
        if r["kind"] == "psu":
            df = len(used[["stratum", "psu"]].drop_duplicates()) - used["stratum"].nunique()
        t = stats.t.ppf(0.975, df)
        covariates = "age" if r["adjusted"] else None
        options = {"survey": DESIGNS[r["kind"]], "covariates": covariates, "ci": "wald"}
        found = {
            "rr": details(people.epi.subgroups("x", "y", subgroups="m", **options), "rr"),
            "ratio_of_rr": details(
                people.epi.interaction("x", "y", modifier="m", **options), "ratio_of_rr"
            ),
        }
        if not r["adjusted"]:
            found["rd"] = details(people.epi.standardized("x", "y", **options), "rd")
        for name, ours in found.items():
            theirs = error_in_r(r, name, t, is_ratio=name != "rd")
            assert_close(ours[["std_error", "df"]][:1], [[theirs, df]], 1e-5)


@pytest.mark.parametrize("ci", ["auto", "wald"])
def test_censored_risks_have_survfits_errors(ci):
    for id_, frame in from_r("follow_up").groupby("id"):
        competing = [2] if (frame["status"] == 2).any() else None
        result = frame.epi.risk_at(
            "x", "status", time="time", at=[2, 4.5], competing=competing, weights="n", ci=ci
        )
        r = from_r("follow_up_expected").query(f"id == {id_} and not clustered")
        exposed, unexposed = (r["se"][r["x"] == x].to_numpy() for x in (1, 0))
        assert_close(details(result, "risk_exposed")["std_error"], exposed, 1e-6)
        assert_close(details(result, "risk_unexposed")["std_error"], unexposed, 1e-6)
        assert_close(details(result, "rd")["std_error"], np.hypot(exposed, unexposed), 1e-6)


def test_weighted_risks_have_the_errors_of_a_jackknife_in_r():
    expected = from_r("weighted_expected").query("call == 'propensity_weighted' and not clustered")
    for r in expected.itertuples():
        frame = from_r("follow_up").query(f"id == {r.id}").assign(y=lambda x: x["status"] == 1)
        options = {"covariates": ["age", "site"], "target": r.target, "weights": "n"}
        ours = frame.epi.propensity_weighted("x", "y", **options).epi.tidy(details=True)
        assert_close(ours["std_error"], [r.se_log_rr, r.se_rd], 1e-5)


def test_single_risks_and_rates():
    frame = pd.DataFrame({"y": [1, 0, 0], "n": [30, 170, 50], "t": 2.0, "g": [0, 0, 1]})
    risks = details(frame.epi.risk("y", weights="n", by="g"), "risk")
    assert_close(risks["std_error"], [np.sqrt(0.15 * 0.85 / 200), np.nan])
    rates = details(frame.epi.rate("y", time="t", weights="n", by="g"), "rate")
    assert_close(rates["std_error"], [np.sqrt(30) / 400, np.nan])
    mean = smf.ols("died ~ 1", COHORT).fit(cov_type="cluster", cov_kwds={"groups": COHORT["home"]})
    ours = details(COHORT.epi.risk("died", cluster="home"), "risk")
    assert_close(ours[["std_error", "df"]], [[mean.bse.iloc[0], 149]], 1e-6)


def test_reri_has_the_delta_methods_error():
    frame = COHORT.assign(joint=COHORT["smoker"] + 2 * COHORT["stroke"])
    fit = smf.poisson("died ~ C(joint)", frame).fit(cov_type="HC0", disp=0, tol=1e-12)
    slopes = np.exp(fit.params.to_numpy()) * [0, -1, -1, 1]
    ours = details(frame.epi.interaction("smoker", "died", modifier="stroke", ci="wald"), "reri")
    assert_close(ours["std_error"], [np.sqrt(slopes @ fit.cov_params() @ slopes)], 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_details_add_four_columns_that_outlast_saving(kind):
    result = result_of(kind)
    long = result.epi.tidy(details=True)
    assert list(long)[-4:] == DETAILS
    assert_frame_equal(long.drop(columns=DETAILS), result.epi.tidy())
    assert ((long["interval"] != "") == long["low"].notna()).all()
    assert ((long["test"] != "") == long["p_value"].notna()).all()
    saved = pd.read_json(io.StringIO(result.reset_index(drop=True).to_json()))
    assert_frame_equal(saved.epi.tidy(details=True)[DETAILS], long[DETAILS], rtol=1e-6)


def test_the_names_of_every_kind(snapshot):
    lines = []
    for kind in KINDS:
        names = result_of(kind).epi.tidy(details=True)[["measure", "method", "interval", "test"]]
        lines += [f"{kind}: {' | '.join(row)}" for row in names.drop_duplicates().to_numpy()]
    assert "\n".join(lines) + "\n" == snapshot(extension_class=Text)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.round(2),
        lambda x: x.assign(rr_mh_low=0.5),
        lambda x: x.assign(rr_mh_low=1.0, rr_mh=1.0, rr_mh_high=1.0),
        lambda x: x.assign(cases_exposed=35),
    ],
)
def test_figures_that_were_rounded_or_changed_give_no_error(change):
    with pytest.raises(EpiError, match="rounded or changed"):
        change(result_of("levels")).epi.tidy(details=True)


def test_rounding_that_does_no_harm_is_accepted():
    result = result_of("levels")
    errors = result.epi.tidy(details=True)["std_error"]
    assert_close(result.round(6).epi.tidy(details=True)["std_error"], errors, 1e-5)
    crude = result_of("screen")  # whose errors come from its counts
    assert_close(*(x.epi.tidy(details=True)["std_error"] for x in (crude.round(1), crude)))


@pytest.mark.parametrize("kind", ["levels", "regression", "thin", "weighted"])
def test_an_earlier_release_gives_the_errors_that_its_figures_hold(kind):
    saved = read_linelist(SAVED / "0.3.0" / f"{kind}.csv").epi.tidy(details=True)
    assert_frame_equal(saved[DETAILS], result_of(kind).epi.tidy(details=True)[DETAILS], rtol=1e-6)


@pytest.mark.parametrize("kind", ["survey", "thin_model", "weighted_thin"])
def test_an_error_that_an_earlier_release_did_not_keep_is_not_guessed(kind):
    with pytest.warns(EpiWarning, match="did not keep them"):
        saved = read_linelist(SAVED / "0.3.0" / f"{kind}.csv").epi.tidy(details=True)
    is_kept = saved["std_error"].notna()
    today = result_of(kind).epi.tidy(details=True)["std_error"]
    assert saved["std_error"][is_kept].to_numpy() == pytest.approx(today[is_kept].to_numpy())
    assert today[~is_kept].notna().any()


def test_an_empty_selection_and_a_wrong_argument():
    assert list(result_of("levels")[:0].epi.tidy(details=True))[-4:] == DETAILS
    with pytest.raises(EpiError, match="must be True or False"):
        epiaccessor.tidy(result_of("levels"), details="yes")
