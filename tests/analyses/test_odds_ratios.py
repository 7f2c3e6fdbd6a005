"""Logistic and conditional logistic regression. All the data is simulated."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import special, stats
from statsmodels.stats.contingency_tables import StratifiedTable

from epiaccessor import EpiError, EpiWarning, Survey, limits
from epiaccessor.datasets import case_control
from epiaccessor.notes import Note
from epiaccessor.stats.glm.conditional import Conditional, MatchedSets
from epiaccessor.stats.glm.likelihood import Coefficients
from tests.helpers import analyse, assert_close, from_r, notes, people, triple, undeclared

ADJUSTED = "odds_ratio_logistic"
ODDS = {"effect": "odds_ratio"}
STUDY = case_control()
GRID = from_r("odds_ratios").assign(stratum=lambda frame: (frame["unit"] - 1) // 3)
EXPECTED = from_r("odds_ratios_expected")
DESIGNS = {
    "ample": {},
    "thin": {},
    "matched": {"matched": "unit"},
    "clusters": {"cluster": "unit", "ci": "wald"},
    "survey": {"survey": Survey("w", "unit", "stratum"), "ci": "wald"},
}


def pairs(only_case, only_control, both=0, neither=0):
    """Matched pairs, counted by who is exposed."""
    kinds = [(1, 0)] * only_case + [(0, 1)] * only_control + [(1, 1)] * both + [(0, 0)] * neither
    n = 2 * len(kinds)
    return pd.DataFrame({"set": np.arange(n) // 2, "y": 1 - np.arange(n) % 2, "x": np.ravel(kinds)})


def matched(frame, **options):
    return frame.epi.odds_ratio("x", "y", matched="set", **options).iloc[0]


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_grid_equals_glm_logistf_clogit_sandwich_and_survey(kind):
    """The expected values are from tests/reference/odds_ratios.R."""
    for id_, frame in GRID[GRID["kind"] == kind].groupby("id"):
        options = {"covariates": ["age", "site"], **DESIGNS[kind]}
        levels = frame.epi.odds_ratio("x", "y", **options)
        results = {
            "adjusted": (levels, ADJUSTED, "p_adjusted"),
            "crude": (levels, "odds_ratio", "p_value"),
            "trend": (frame.epi.trend("x", "y", **ODDS, **options), "odds_ratio_trend", "p_value"),
        }
        for model, expected in EXPECTED[EXPECTED["id"] == id_].groupby("model"):
            result, name, p = results[model]
            found = result[[name, f"{name}_low", f"{name}_high", p]]
            assert_close(found, expected[["value", "low", "high", "p"]], rtol=1e-5, atol=0)


def test_a_separated_exposure_equals_logistf():
    row = analyse((4, 4, 3, 15), (6, 6, 7, 15), call="odds_ratio", strata=None, covariates="s")
    expected = 42.19648, 4.429008, 5741.978, 0.0001803907
    assert (*triple(row, ADJUSTED), row["p_adjusted"]) == pytest.approx(expected, rel=1e-6)
    assert f"adjusted: {Note.FIRTH}" in notes(row)


def test_walds_interval_is_plain_maximum_likelihood_even_in_thin_data():
    frame = people((4, 10, 3, 15), (6, 8, 7, 15))
    fit = sm.Logit(frame["y"], sm.add_constant(frame[["x", "s"]])).fit(disp=0)
    row = frame.epi.odds_ratio("x", "y", covariates="s", ci="wald").iloc[0]
    assert_close(triple(row, ADJUSTED), np.exp([fit.params["x"], *fit.conf_int().loc["x"]]), 1e-6)
    separated = people((4, 4, 3, 15), (6, 6, 7, 15))
    row = separated.epi.odds_ratio("x", "y", covariates="s", ci="wald").iloc[0]
    assert np.isnan(row[ADJUSTED])
    assert f"adjusted: {Note.LOGISTIC_FAILED}" in notes(row)


@pytest.mark.parametrize(
    ("table", "n_covariates", "is_thin"),
    [
        ((5, 40, 20, 200), 1, False),
        ((4, 40, 20, 200), 1, True),
        ((36, 40, 20, 200), 1, True),
        ((10, 40, 15, 200), 4, False),
        ((10, 40, 14, 200), 4, True),
    ],
)
def test_which_data_is_thin(table, n_covariates, is_thin):
    frame = people(table)
    names = [f"c{i}" for i in range(n_covariates)]
    frame[names] = np.random.default_rng(0).normal(size=(len(frame), n_covariates))
    note = frame.epi.odds_ratio("x", "y", covariates=names)["note"][0]
    assert (Note.FIRTH in note) == is_thin


def test_the_penalty_counts_absorbed_strata_like_any_other_terms():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"site": np.arange(800) % 32, "x": np.arange(800) < 9})
    frame["y"] = (rng.random(800) < 0.1) | (frame.index < 3)
    dummies = pd.get_dummies(frame["site"], prefix="site", drop_first=True).astype(float)
    absorbed = frame.epi.odds_ratio("x", "y", covariates="site", categorical="site").iloc[0]
    by_terms = frame.join(dummies).epi.odds_ratio("x", "y", covariates=list(dummies)).iloc[0]
    assert Note.FIRTH in absorbed["note"]
    assert_close(triple(absorbed, ADJUSTED), triple(by_terms, ADJUSTED), rtol=1e-6)


def test_one_case_among_a_few_exposed_is_no_discovery():
    frame = people((1, 3, 2, 300), (0, 1, 1, 150))
    row = frame.epi.odds_ratio("x", "y", covariates="s").iloc[0]
    exact = stats.hypergeom.sf(0, 303, 3, 3)
    assert row["p_adjusted"] == pytest.approx(2 * exact, rel=0.25)
    assert row[f"{ADJUSTED}_low"] < 1 < row[ADJUSTED]
    assert f"adjusted: {Note.PENALTY_OUTWEIGHS}" in notes(row)


def test_the_penalty_alone_makes_no_finding():
    row = people((0, 1, 2, 2000), (0, 0, 1, 2000)).epi.odds_ratio("x", "y", covariates="s").iloc[0]
    assert (row["p_adjusted"], row[f"{ADJUSTED}_low"]) == (1, 0)


def test_walds_far_tail_gives_way_only_where_the_counts_are_skewed():
    def p_values(*table):
        frame = people(table, table)
        found = [frame.epi.odds_ratio("x", "y", covariates="s", ci=ci) for ci in ("auto", "wald")]
        return [result["p_adjusted"][0] for result in found]

    ours, walds = p_values(4, 60, 50, 5000)
    one_side = stats.hypergeom.sf(7, 10120, 108, 120)
    assert walds < one_side / 10
    assert ours == pytest.approx(2 * one_side, rel=0.1)
    ours, walds = p_values(40, 100, 15, 100)
    assert ours == walds < 1e-6


def test_pairs_give_the_ratio_of_the_discordant_ones():
    row = matched(pairs(20, 8, both=5, neither=7))
    margin = stats.norm.ppf(0.975) * np.sqrt(1 / 20 + 1 / 8)
    assert_close(triple(row, "odds_ratio"), 2.5 * np.exp([0, -margin, margin]))
    assert notes(row) == ["12 matched sets alike in the exposure"]
    assert row["matched_by"] == "set"


@pytest.mark.parametrize("n", [3, 6, 15])
def test_pairs_that_all_point_one_way_have_nearly_the_exact_limit_and_test(n):
    share = 0.025 ** (1 / n)  # Clopper and Pearson's lower limit
    row = matched(pairs(n, 0, both=2))
    assert (row["odds_ratio"], row["odds_ratio_high"]) == (np.inf, np.inf)
    assert row["odds_ratio_low"] == pytest.approx(share / (1 - share), rel=0.06)
    assert row["p_value"] == pytest.approx(2 * 0.5**n, rel=0.12)
    reverse = matched(pairs(0, n, both=2))
    assert triple(reverse, "odds_ratio") == pytest.approx((0, 0, 1 / row["odds_ratio_low"]))
    assert np.isnan(matched(pairs(n, 0), ci="wald")["odds_ratio"])


@given(st.integers(0, 10**6))
def test_the_recursion_equals_the_sum_over_every_choice_of_cases(seed):
    rng = np.random.default_rng(seed)
    sets = np.repeat(np.arange(4), rng.integers(1, 8, 4))
    is_case = rng.random(len(sets)) < 0.5
    terms = rng.normal(size=(2, len(sets)))
    slopes = rng.normal(size=2)
    expected = np.zeros(()), np.zeros(2), np.zeros((2, 2))
    height, score, information = expected
    for rows in (np.flatnonzero(sets == number) for number in range(4)):
        choices = combinations(rows, is_case[rows].sum())
        totals = np.array([terms[:, list(choice)].sum(axis=1) for choice in choices])
        observed = terms[:, rows[is_case[rows]]].sum(axis=1)
        chances = special.softmax(totals @ slopes)
        height += observed @ slopes - special.logsumexp(totals @ slopes)
        score += observed - chances @ totals
        centred = totals - chances @ totals
        information += (centred.T * chances) @ centred

    arranged = MatchedSets.of(sets, np.ones(len(sets)), is_case)
    likelihood = Conditional(arranged, terms[:1], terms[1:])
    sums = likelihood.sums(Coefficients(slopes, np.empty(0)))
    of_cases = likelihood.totals.of_cases
    found = of_cases @ slopes - sums.cumulant, of_cases - sums.mean, sums.information
    for ours, theirs in zip(found, expected, strict=True):
        assert_close(ours, theirs)


def test_a_large_set_gives_the_conditional_estimate_of_its_table():
    frame = people((400, 700, 450, 1200)).rename(columns={"s": "set"})
    expected = stats.contingency.odds_ratio([[400, 300], [450, 750]]).statistic
    assert matched(frame)["odds_ratio"] == pytest.approx(expected, rel=1e-7)


@given(st.integers(0, 10**6), st.sampled_from([{}, {"matched": "set"}]))
def test_frequencies_order_and_the_roles_of_cases_and_controls_change_nothing(seed, design):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"set": np.arange(40) % 6, "age": rng.normal(size=40)})
    frame = frame.assign(x=rng.random(40) < 0.3, y=rng.random(40) < 0.4, n=rng.integers(0, 3, 40))
    single = frame.loc[frame.index.repeat(frame["n"])].sample(frac=1, random_state=seed)
    options = {"covariates": "age", **design}
    result = single.epi.odds_ratio("x", "y", **options)
    counted = frame.epi.odds_ratio("x", "y", weights="n", **options)
    assert_frame_equal(undeclared(counted), undeclared(result), rtol=1e-6)
    row = result.iloc[0]
    swapped = single.epi.odds_ratio("x", "y", case=False, **options).iloc[0]
    with np.errstate(divide="ignore"):
        value, high, low = 1 / np.array(triple(swapped, ADJUSTED), dtype=float)
    found = [*triple(row, ADJUSTED), row["p_adjusted"]]
    np.testing.assert_allclose(found, [value, low, high, swapped["p_adjusted"]], rtol=1e-6)


def test_a_matched_screen_equals_single_fits_with_missing_values():
    rng = np.random.default_rng(0)
    names = [f"x{i}" for i in range(5)]
    frame = STUDY.copy()
    for i, name in enumerate(names):
        frame[name] = np.where(rng.random(600) < 0.05 * i, np.nan, rng.random(600) < 0.2)
    options = {"covariates": ["age", "smoking"], "matched": "set", "p_adjust": None}
    screen = frame.epi.odds_ratio(names, "status", **options)
    singles = [frame.dropna(subset=x).epi.odds_ratio(x, "status", **options) for x in names]
    columns = [ADJUSTED, f"{ADJUSTED}_low", "odds_ratio", "p_adjusted"]
    assert_close(screen[columns], pd.concat(singles)[columns], rtol=1e-6)


def test_sets_may_be_named_by_several_columns_and_strata_are_terms():
    frame = STUDY.assign(site=STUDY["set"] % 40, number=STUDY["set"] // 40)
    usual = frame.epi.odds_ratio("dyes", "status", matched="set", covariates="smoking")
    named = frame.epi.odds_ratio("dyes", "status", matched=["site", "number"], strata="smoking")
    in_sites = frame.epi.odds_ratio(
        "dyes", "status", matched="set", covariates=["smoking", "site"], categorical="site"
    )
    assert_close([named[ADJUSTED], in_sites[ADJUSTED]], [usual[ADJUSTED]] * 2, rtol=1e-6)


def test_a_covariate_of_many_categories_that_vary_within_sets_is_adjusted_for():
    frame = STUDY.assign(ward=np.random.default_rng(0).integers(32, size=600))
    dummies = pd.get_dummies(frame["ward"], prefix="ward", drop_first=True).astype(float)
    options = {"matched": "set", "categorical": "ward"}
    ours = frame.epi.odds_ratio("dyes", "status", covariates="ward", **options)
    by_terms = frame.join(dummies).epi.odds_ratio(
        "dyes", "status", covariates=dummies.columns, **options
    )
    assert ours[ADJUSTED][0] == pytest.approx(by_terms[ADJUSTED][0], rel=1e-6)
    assert ours[ADJUSTED][0] != pytest.approx(ours["odds_ratio"][0], rel=1e-3)


def test_sets_with_no_case_or_no_control_are_counted_and_change_nothing():
    whole = pairs(20, 8)
    lonely = pd.DataFrame({"set": [90, 90, 91, 92], "y": [1, 1, 0, 1], "x": [1, 0, 1, 0]})
    row = matched(pd.concat([whole, lonely]))
    assert_close(triple(row, "odds_ratio"), triple(matched(whole), "odds_ratio"))
    assert notes(row) == ["3 matched sets with no case or no control left out"]
    unmatched = pd.concat([whole, lonely.assign(set=None)])
    assert (matched(unmatched)["n_missing"], matched(unmatched)["note"]) == (4, "")


def test_a_matching_variable_has_no_odds_ratio_and_is_no_trouble_as_a_covariate():
    result = STUDY.epi.odds_ratio(
        ["sex", "dyes"], "status", matched="set", reference={"sex": "male"}
    )
    assert np.isnan(result["odds_ratio"][0])
    assert result["note"][0] == Note.CONSTANT_IN_SETS
    adjusted = STUDY.epi.odds_ratio("dyes", "status", matched="set", covariates="sex").iloc[0]
    assert adjusted[ADJUSTED] == pytest.approx(result["odds_ratio"][1])
    assert f"adjusted: {Note.COVARIATES_MATCHED}" in notes(adjusted)


def test_few_sets_for_the_terms_get_a_caution():
    def note(n_sets):
        frame = STUDY[: 3 * n_sets]
        options = {"matched": "set", "covariates": ["age", "coffee"]}
        return frame.epi.odds_ratio("dyes", "status", **options)["note"][0]

    assert Note.FEW_SETS in note(14)
    assert Note.FEW_SETS not in note(15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "age", "strata": "set"}, "strata='set' puts most .* matched="),
        ({"covariates": "set", "categorical": "set"}, "covariates='set' puts most .* matched="),
        ({"strata": "set", "cluster": "age"}, "matched="),
        ({"matched": "id"}, "no two people the same value"),
        ({"matched": "set", "cluster": "age"}, "does not go with cluster="),
        ({"matched": "set", "survey": Survey("age")}, "does not go with survey="),
        ({"matched": "set", "weights": "set"}, "no second role"),
        ({"matched": "set", "weights": "n"}, "may count sets"),
        ({"matched": "set", "ci": "score"}, "with matched= has no ci='score'"),
        ({"covariates": "age", "correction": 0.5}, "for an analysis of counts"),
    ],
)
def test_refusals(options, message):
    frame = STUDY.assign(id=range(600), n=1 + STUDY["set"] % 3)
    with pytest.raises(EpiError, match=message):
        frame.epi.odds_ratio("dyes", "status", **options)


@pytest.mark.parametrize(("n_people", "n_sites"), [(600, 30), (90, 9)])
def test_ordinary_strata_are_not_taken_for_sets(n_people, n_sites):
    frame = STUDY[:n_people].assign(site=np.arange(n_people) * n_sites // n_people)
    assert frame.epi.odds_ratio("dyes", "status", covariates="age", strata="site")[ADJUSTED][0] > 0


def test_sets_as_strata_alone_still_give_mantel_and_haenszels_ratio():
    assert pairs(20, 8).epi.odds_ratio("x", "y", strata="set")["odds_ratio_mh"][0] == 2.5


def test_a_set_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_PEOPLE_IN_A_SET", 3)
    assert matched(STUDY.assign(x=STUDY["dyes"], y=STUDY["status"]))["odds_ratio"] > 1
    with pytest.raises(EpiError, match=r"a set of 4 people.*strata="):
        matched(pairs(20, 8).assign(set=np.arange(56) // 4))


@pytest.mark.parametrize(("call", "options"), [("trend", {}), ("subgroups", {"subgroups": "sex"})])
def test_other_calls_give_odds_ratios_only_on_request(call, options):
    def run(**more):
        return getattr(STUDY.epi, call)("dyes", "status", case="case", **options, **more)

    with pytest.warns(EpiWarning, match="Use effect='odds_ratio'"):
        run()
    with pytest.raises(EpiError, match="Add effect='odds_ratio'"):
        run(matched="set")
    with pytest.raises(EpiError, match="time= gives rate ratios"):
        run(time="age", **ODDS)
    with pytest.raises(EpiError, match="matched="):
        run(strata="set", **ODDS)


@pytest.mark.parametrize("exposure", ["dyes", "family_history"])
@pytest.mark.parametrize("design", [{}, {"matched": "set"}, {"cluster": "set"}])
def test_every_call_gives_one_odds_ratio(exposure, design):
    options = {"covariates": "age", **design}
    expected = STUDY.epi.odds_ratio(exposure, "status", by="sex", **options)
    columns = [ADJUSTED, f"{ADJUSTED}_low", f"{ADJUSTED}_high"]
    dose = STUDY.epi.trend(exposure, "status", by="sex", per=2, **ODDS, **options)
    assert_close(dose.filter(like="odds_ratio_trend") ** 0.5, expected[columns], rtol=1e-6)
    if "cluster" not in design:  # whose subgroups take the errors of one model of them all
        subgroups = STUDY.epi.subgroups(exposure, "status", subgroups="sex", **ODDS, **options)
        assert_close(subgroups.filter(regex="^odds_ratio")[1:], expected[columns], rtol=1e-6)


def test_the_trend_test_without_covariates_is_mantels():
    result = STUDY.epi.trend("smoking", "status", **ODDS)
    r = np.corrcoef(STUDY["smoking"].cat.codes, STUDY["status"] == "case")[0, 1]
    assert result["p_value"][0] == pytest.approx(stats.chi2.sf(599 * r**2, 1))


def test_the_tests_of_subgroups_equal_statsmodels():
    tables = (12, 40, 20, 100), (25, 50, 20, 90), (3, 30, 12, 60)
    frame = people(*tables).assign(age=lambda f: f.index % 7)
    cells = [[[a, n1 - a], [c, n0 - c]] for a, n1, c, n0 in tables]

    def p_interaction(frame, **options):
        return frame.epi.subgroups("x", "y", subgroups="s", **ODDS, **options)["p_interaction"][1]

    tarone = StratifiedTable(cells).test_equal_odds(adjust=True).pvalue
    assert p_interaction(frame) == pytest.approx(tarone)

    formula = "y ~ C(s) * (x + age)"
    full = sm.GLM.from_formula(formula, frame, family=sm.families.Binomial()).fit()
    wald = full.wald_test("C(s)[T.1]:x = 0, C(s)[T.2]:x = 0", scalar=True).pvalue
    assert p_interaction(frame, covariates="age", ci="wald") == pytest.approx(wald, rel=1e-5)

    # A cell of 3 makes the default the score test.
    common = sm.GLM.from_formula("y ~ C(s) * age + x", frame, family=sm.families.Binomial()).fit()
    products = np.column_stack([frame["x"] * (frame["s"] == s) for s in (1, 2)])
    _, score, *_ = common.score_test(exog_extra=products)
    assert p_interaction(frame, covariates="age") == pytest.approx(np.ravel(score)[0], rel=1e-5)


def test_an_empty_cell_in_clusters_keeps_a_limit_that_allows_for_them():
    frame = people(*[(0, 100, 0, 0)] * 6, *[(0, 0, cases, 100) for cases in (0, 0, 1, 2, 2, 19)])
    in_clusters = frame.epi.odds_ratio("x", "y", cluster="s").iloc[0]
    of_people = frame.epi.odds_ratio("x", "y").iloc[0]
    assert in_clusters["odds_ratio"] == 0
    assert in_clusters["odds_ratio_high"] > 5 * of_people["odds_ratio_high"]
    assert in_clusters["p_value"] == frame.epi.relative_risk("x", "y", cluster="s")["p_value"][0]


def test_a_small_sample_interval_is_the_same_for_cases_and_controls():
    frame = people(*[(9, 10, 0, 0), (0, 0, 5, 10), (10, 10, 0, 0), (0, 0, 7, 10)] * 2)
    of_cases, of_controls = (frame.epi.odds_ratio("x", "y", cluster="s", case=y) for y in (1, 0))
    assert Note.SMALL_SAMPLE in of_cases["note"][0]
    assert of_cases["odds_ratio_low"][0] == pytest.approx(1 / of_controls["odds_ratio_high"][0])


def test_case_and_control_need_no_codes_only_for_odds():
    assert STUDY.epi.odds_ratio("dyes", "status")["case"][0] == "case"
    with pytest.raises(EpiError, match="not a yes/no column"):
        STUDY.epi.relative_risk("dyes", "status")
    with pytest.raises(EpiError, match="not a yes/no column"):
        STUDY.assign(status=STUDY["status"].mask(STUDY.index == 1, "probable")).epi.odds_ratio(
            "dyes", "status"
        )


def test_many_small_sites_are_no_matched_sets_if_most_people_are_elsewhere():
    site = np.where(STUDY.index < 240, STUDY.index // 12, 100 + STUDY.index % 3)
    frame = STUDY.assign(site=site, y=1 * (STUDY["status"] == "case"))
    result = frame.epi.odds_ratio("dyes", "y", covariates="site", categorical="site")
    fit = sm.GLM.from_formula("y ~ dyes + C(site)", frame, family=sm.families.Binomial()).fit()
    assert result[ADJUSTED][0] == pytest.approx(np.exp(fit.params["dyes[T.True]"]))


def test_weights_of_one_change_nothing_in_sets():
    plain = STUDY.epi.odds_ratio("dyes", "status", matched="set")
    weighted = STUDY.assign(n=1).epi.odds_ratio("dyes", "status", matched="set", weights="n")
    assert_frame_equal(weighted, plain)
