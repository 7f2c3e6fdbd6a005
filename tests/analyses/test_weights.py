"""`propensity_weighted` and `balance`. All the data is simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import epiaccessor
from epiaccessor import EpiError, EpiWarning
from epiaccessor.stats import propensity
from tests.helpers import assert_close, from_r, limits, notes, people, undeclared

COVARIATES = ["age", "site", "smokes"]
TARGETS = ["everyone", "exposed", "overlap"]
Z = stats.norm.ppf(0.975)


def simulate(seed=0, n=500, slope=1):
    random = np.random.RandomState(seed)
    age, site = random.normal(size=n), random.choice(["a", "b", "c"], n)
    smokes = random.rand(n) < 0.4
    x = random.rand(n) < 1 / (1 + np.exp(0.5 - slope * age - 0.5 * smokes))
    y = random.rand(n) < 0.25 + 0.1 * np.tanh(age) + 0.1 * x
    return pd.DataFrame({"x": 1 * x, "y": 1 * y, "age": age, "site": site, "smokes": smokes})


def weighted(frame, **options):
    return frame.epi.propensity_weighted("x", "y", **{"covariates": COVARIATES} | options)


def weights_by_statsmodels(frame, target):
    e = smf.logit("x ~ age + site + smokes", frame).fit(disp=0, tol=1e-12).predict()
    tilt = {"everyone": 1, "exposed": e, "overlap": e * (1 - e)}[target]
    return tilt / np.where(frame["x"], e, 1 - e)


@pytest.mark.parametrize(
    "row", list(from_r("weighted_expected").itertuples()), ids=lambda x: x.Index
)
def test_risks_and_stacked_variances_equal_a_jackknife_in_r(row):
    frame = from_r("follow_up").query(f"id == {row.id}")
    options = {"covariates": ["age", "site"], "target": row.target, "weights": "n", "ci": "wald"}
    options |= {"cluster": "home" if row.clustered else None}
    if row.call == "risk_at":
        competing = [2] if (frame["status"] == 2).any() else None
        ours = frame.epi.risk_at("x", "status", time="time", at=4, competing=competing, **options)
    else:
        ours = frame.assign(y=frame["status"] == 1).epi.propensity_weighted("x", "y", **options)
    G = frame["home"].nunique()
    margin = Z * np.sqrt(G / (G - 1) if row.clustered else 1) * np.array([0, -1, 1])
    ours, ratio = ours.iloc[0], row.exposed / row.unexposed
    assert_close(ours[["risk_exposed_ipw", "risk_unexposed_ipw"]], [row.exposed, row.unexposed])
    assert_close(ours[limits("rr_ipw")], ratio * np.exp(margin * row.se_log_rr), rtol=1e-6)
    difference = row.exposed - row.unexposed + margin * row.se_rd
    assert_close(ours[limits("rd_ipw")], difference, atol=1e-7)


@pytest.mark.parametrize("target", TARGETS)
def test_the_weights_and_their_balance_equal_those_from_statsmodels(target):
    frame = simulate()
    frame["w"] = weights_by_statsmodels(frame, target)
    terms = pd.get_dummies(frame[COVARIATES], dtype=float).astype(float)
    terms = terms[["age", "site_a", "site_b", "site_c", "smokes"]]
    arms = [frame["x"] == 1, frame["x"] == 0]
    before = [terms[arm].mean() for arm in arms]
    after = [np.average(terms[arm], axis=0, weights=frame["w"][arm]) for arm in arms]
    variances = [mean * (1 - mean) for mean in before]
    for arm, own in zip(arms, variances, strict=True):
        own["age"] = frame["age"][arm].var()
    spread = np.sqrt(sum(variances) / 2)

    found = frame.epi.balance("x", covariates=COVARIATES, target=target)
    assert found["level"].tolist() == ["", "a", "b", "c", "True"]
    assert_close(found[["mean_exposed", "mean_unexposed"]].T, before)
    assert_close(found[["mean_exposed_weighted", "mean_unexposed_weighted"]].T, after)
    assert_close(found["smd"], (before[0] - before[1]) / spread)
    assert_close(found["smd_weighted"], (after[0] - after[1]) / spread)
    assert found["count_exposed"].tolist()[1:] == terms[arms[0]].sum().tolist()[1:]
    own, n = frame[arms[1]], arms[1].sum()
    variance = np.cov(own["age"], aweights=own["w"], ddof=0) * n / (n - 1)
    assert_close(found["sd_unexposed_weighted"][0], np.sqrt(variance))

    row = weighted(frame, target=target).iloc[0]
    kish = [frame["w"][arm].sum() ** 2 / (frame["w"][arm] ** 2).sum() for arm in arms]
    assert_close(row[["n_effective_exposed", "n_effective_unexposed"]], kish)
    assert_close(
        row[["max_weight", "max_smd"]], [frame["w"].max(), max(abs(found["smd_weighted"]))]
    )
    assert row["target"] == target


def test_an_absorbed_covariate_gives_what_its_indicators_give():
    frame = simulate(n=2000).assign(site=np.arange(2000) % 35)
    indicators = pd.get_dummies(frame["site"], prefix="s", drop_first=True)
    absorbed = weighted(frame, categorical="site")
    plain = weighted(frame.join(indicators), covariates=["age", "smokes", *indicators])
    columns = limits("rr_ipw") + limits("rd_ipw")
    assert_close(absorbed[columns], plain[columns])


@given(st.integers(0, 10**6), st.integers(60, 400), st.floats(0, 2))
def test_overlap_weights_balance_every_covariate_exactly(seed, n, slope):
    frame = simulate(seed, n, slope)
    found = frame.epi.balance("x", covariates=COVARIATES, target="overlap")
    assert found["smd"].abs().max() > 1e-3
    assert_close(found["smd_weighted"], np.zeros(5), atol=1e-7)


@given(st.integers(0, 10**6), st.sampled_from(TARGETS), st.booleans())
def test_frequencies_and_the_order_of_rows_change_nothing(seed, target, is_clustered):
    frame = simulate(seed, 80).assign(n=np.arange(80) % 4, home=np.arange(80) % 9)
    single = frame.loc[frame.index.repeat(frame["n"])].sample(frac=1, random_state=seed)
    options = {"target": target, "cluster": "home" if is_clustered else None}
    counted = weighted(frame, weights="n", **options)
    assert_frame_equal(undeclared(counted), undeclared(weighted(single, **options)))
    balance = {"covariates": COVARIATES, "target": target}
    assert_frame_equal(
        frame.epi.balance("x", weights="n", **balance), single.epi.balance("x", **balance)
    )


def test_outcomes_that_are_missing_alike_share_a_fit_and_others_get_their_own(monkeypatch):
    frame = simulate().assign(b=lambda x: 1 - x["y"], g=np.arange(500) % 2)
    frame["c"] = frame["y"].mask(frame["age"] > 1)
    frame.loc[:9, "age"] = np.nan
    fits, fit = [], propensity.fit
    monkeypatch.setattr(propensity, "fit", lambda *given: fits.append(1) or fit(*given))
    options = {"covariates": COVARIATES, "p_adjust": None}
    together = frame.epi.propensity_weighted("x", ["y", "c", "b"], by="g", **options)
    assert len(fits) == 4
    for row in together.to_dict("records"):
        own = frame[frame["g"] == row["g"]]
        alone = own.dropna(subset=[row["outcome"], "age"])
        expected = alone.epi.propensity_weighted("x", row["outcome"], **options).iloc[0]
        assert_close([row[x] for x in limits("rr_ipw")], expected[limits("rr_ipw")])
        assert row["n_missing"] == len(own) - len(alone) > 0


def test_a_covariate_that_changes_no_weight_leaves_the_crude_interval_in_thin_data():
    frame = people((2, 10, 1, 20), (2, 10, 1, 20))
    row = frame.epi.propensity_weighted("x", "y", covariates="s").iloc[0]
    assert_close(
        row[limits("rr_ipw")],
        frame.epi.relative_risk("x", "y", ci="scas").iloc[0][limits("rr")],
        1e-6,
    )
    assert_close(
        row[limits("rd_ipw")],
        frame.epi.risk_difference("x", "y", ci="scas").iloc[0][limits("rd")],
        1e-6,
    )
    assert "score interval on effective counts" in notes(row)
    wald = frame.epi.propensity_weighted("x", "y", covariates="s", ci="wald").iloc[0]
    assert_close(
        wald[limits("rr_ipw")], frame.epi.relative_risk("x", "y", ci="wald").iloc[0][limits("rr")]
    )


@pytest.mark.parametrize("n", [40, 500])
def test_the_p_value_is_the_level_at_which_the_interval_reaches_1(n):
    frame = simulate(3, n)
    row = weighted(frame).iloc[0]
    assert ("score interval on effective counts" in notes(row)) == (n == 40)
    nearer = "rr_ipw_low" if row["rr_ipw"] > 1 else "rr_ipw_high"
    level = optimize.brentq(
        lambda x: weighted(frame, confidence=x)[nearer][0] - 1, 0.2, 0.99999, xtol=1e-7
    )
    assert_close(row["p_value"], 1 - level, atol=1e-6)


def test_the_score_test_raises_a_small_p_value_from_few_cases_in_unequal_arms():
    note = "p from the score test on effective counts"

    def analyse(table, **options):
        return people(table).epi.propensity_weighted("x", "y", covariates="s", **options).iloc[0]

    few = 22, 80, 240, 2000
    row, wald = analyse(few), analyse(few, ci="wald")
    assert (note in notes(row), note in notes(wald)) == (True, False)
    assert row["p_value"] > 5 * wald["p_value"]
    # Laud's interval, which is held to R elsewhere, reaches 1 at that level.
    laud = epiaccessor.relative_risk_from_counts(*few, ci="scas", confidence=1 - row["p_value"])
    assert_close(laud["rr_low"], [1], rtol=1e-6)
    assert analyse((17, 80, 240, 2000))["note"] == analyse((400, 2000, 4800, 40_000))["note"] == ""
    # The score test's own p-value is given, even if that takes it out of the tail.
    p = analyse((18, 84, 240, 2000))["p_value"]
    laud = epiaccessor.relative_risk_from_counts(18, 84, 240, 2000, ci="scas", confidence=1 - p)
    assert p > 0.015
    assert_close(laud["rr_low"], [1], rtol=1e-6)


def test_an_arm_with_no_cases_still_has_an_interval():
    frame = simulate().assign(y=lambda x: x["y"] * (1 - x["x"]))
    row = weighted(frame).iloc[0]
    assert row["rr_ipw"] == row["rr_ipw_low"] == 0 < row["rr_ipw_high"] < 0.2
    assert "no exposed cases" in notes(row)
    assert "Wald interval undefined" in notes(weighted(frame, ci="wald").iloc[0])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "predictor",
    [lambda x: x["x"], lambda x: x["x"] + x["age"] / 100, lambda x: x["x"].map({0: "a", 1: "b"})],
)
def test_a_perfect_predictor_leaves_no_estimate(target, predictor):
    frame = simulate().assign(site=predictor)
    row = weighted(frame, target=target).iloc[0]
    assert row[[*limits("rr_ipw"), *limits("rd_ipw"), "p_value", "max_weight"]].isna().all()
    assert notes(row) == ["not estimable: the covariates predict the exposure perfectly"]
    found = frame.epi.balance("x", covariates=COVARIATES, target=target)
    assert found["smd_weighted"].isna().all()
    assert found["smd"].notna().all()


@pytest.mark.parametrize(
    ("level", "target", "is_noted"),
    [(0, "everyone", True), (0, "exposed", False), (1, "exposed", True), (1, "overlap", False)],
)
def test_a_site_with_one_arm_is_noted_if_its_people_are_in_the_target(level, target, is_noted):
    note = "covariates predict some people's exposure perfectly (see target=)"
    frame = simulate()
    frame.loc[:19, ["site", "x"]] = "d", level
    row = weighted(frame, target=target).iloc[0]
    assert (note in notes(row)) == is_noted
    if not is_noted:
        assert_close(
            row[limits("rr_ipw")],
            weighted(frame[20:], target=target).iloc[0][limits("rr_ipw")],
            1e-6,
        )
    frame.loc[0, "x"] = 1 - level
    assert note not in notes(weighted(frame, target=target).iloc[0])


def test_imbalance_is_noted_on_the_result_and_on_its_own_rows():
    note = "a standardised difference stays over 0.1"
    for seed, slope, is_noted in (0, 0.3, False), (1, 3, True):
        frame = simulate(seed, slope=slope)
        found = frame.epi.balance("x", covariates=COVARIATES)
        assert (note in notes(weighted(frame).iloc[0])) == is_noted
        assert found["note"].str.contains(note).equals(found["smd_weighted"].abs() > 0.1)


def test_three_levels_are_refused_with_advice_that_works_or_skipped_in_a_screen():
    frame = simulate()
    with pytest.raises(EpiError, match=r"3 levels.* na_values=\{'site': 'c'\}"):
        frame.epi.propensity_weighted("site", "y", covariates="age")
    options = {"covariates": "age", "reference": {"site": "a"}}
    advised = frame.epi.propensity_weighted("site", "y", na_values={"site": "c"}, **options)
    kept = frame.astype({"site": "category"}).query("site != 'c'")
    assert_close(advised["rr_ipw"], kept.epi.propensity_weighted("site", "y", **options)["rr_ipw"])
    with pytest.warns(EpiWarning, match="Skipped 1 .*'site'"):
        screen = frame.epi.propensity_weighted(outcome="y", covariates="age")
    assert screen["exposure"].tolist() == ["x", "smokes"]


def test_an_exposure_among_the_covariates_is_not_weighted_on_itself():
    frame = simulate()
    both = frame.epi.propensity_weighted(["x", "smokes"], "y", covariates=["x", "smokes", "age"])
    alone = weighted(frame, covariates=["smokes", "age"])
    assert_close(both[limits("rr_ipw")][:1], alone[limits("rr_ipw")])
    found = frame.epi.balance(["x", "smokes"], covariates=["x", "smokes"])
    assert found[["variable", "level"]].to_numpy().tolist() == [["smokes", "True"], ["x", "1"]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: weighted(x, covariates=None), "covariates= is required"),
        (lambda x: weighted(x, target="treated"), "target='treated' is not an option"),
        (lambda x: weighted(x, ci="score"), "has no ci='score'"),
        (lambda x: weighted(x, time="age"), "That belongs to .*risk_at"),
        (lambda x: x.epi.balance("x"), "covariates= is required"),
        (lambda x: x.epi.balance("x", covariates="x"), "names only the exposure"),
        (lambda x: x.epi.balance("x", covariates="age").epi.tidy(), "balance only describes"),
        (lambda x: weighted(x).epi.balance_plot(), "needs some rows of a result of balance"),
        (lambda x: x.epi.balance_plot(), "needs some rows of a result of balance"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(EpiError, match=message):
        call(simulate())


def test_a_group_that_cannot_be_compared_keeps_its_rows():
    frame = simulate().assign(
        g=lambda x: np.select([x.index < 5, (x.index < 60) & (x["x"] == 1)], [1, 2])
    )
    frame.loc[:4, "age"] = np.nan
    result = weighted(frame, by="g")
    assert result["note"].tolist()[1:] == ["no complete rows", "nobody unexposed"]
    assert result["rr_ipw"].notna().tolist() == [True, False, False]
    found = frame.epi.balance("x", covariates=COVARIATES, by="g")
    assert found.groupby("g")["smd_weighted"].count().tolist() == [5, 0, 0]
    assert list(undeclared(result))[1:] == list(undeclared(weighted(simulate())))


def test_a_code_in_a_covariate_is_named():
    frame = simulate().assign(age=lambda x: (50 + 10 * x["age"]).round().mask(x.index < 3, 999))
    with pytest.warns(EpiWarning, match="999"):
        assert "999 in age analysed as a real value" in notes(weighted(frame).iloc[0])
    assert weighted(frame, na_values={"age": 999})["n_missing"][0] == 3


def test_the_e_value_is_that_of_the_weighted_ratio():
    options = {"time": "years", "at": 5, "case": "stroke", "competing": "died", "covariates": "age"}
    row = (
        epiaccessor.datasets.cohort()
        .epi.risk_at("treated", "status", **options)
        .epi.e_value()
        .iloc[0]
    )
    ratio = 1 / row["rr_ipw"]  # VanderWeele and Ding's formula, for a ratio under 1
    assert_close(row["e_value"], ratio + np.sqrt(ratio * (ratio - 1)))


def test_an_arm_with_no_cases_counts_as_kishs_number_of_people():
    # In the exposed, 10 people have the weight 10 and 40 the weight 1.25. So Kish's size is
    # 150²/1062.5 = 21.2, and the limit is that of 0 cases in about 21 people, not in 50.
    frame = people((0, 10, 45, 90), (0, 40, 5, 10))
    row = weighted(frame, covariates="s").iloc[0]
    assert_close([row["n_effective_exposed"]], [150**2 / 1062.5], rtol=1e-6)
    of_21, of_22 = epiaccessor.relative_risk_from_counts(0, [21, 22], 24, 48)["rr_high"]
    assert 0.97 * of_22 < row["rr_ipw_high"] < 1.03 * of_21


def test_a_clusters_leverage_is_its_share_of_the_weight_and_not_of_the_people():
    # Two clusters each hold 10 of the 420 exposed, but 28% of their weight. One has only cases,
    # and the other none. The risks are the same in both strata, so estimating the weights adds no
    # variance, and CR2 is that of two weighted means (Bell and McCaffrey 2002).
    frame = people((10, 20, 300, 1000), (200, 400, 120, 400))
    is_heavy = (frame["s"] == 0) & (frame["x"] == 1)
    frame["home"] = np.where(is_heavy, frame["y"], np.arange(len(frame)) % 200 + 2)
    frame["w"] = 1 / frame.groupby("s")["x"].transform(
        lambda x: np.where(x, x.mean(), 1 - x.mean())
    )
    share = frame["w"] / frame.groupby("x")["w"].transform("sum")
    leverage = share.groupby([frame["x"], frame["home"]]).transform("sum")
    residual = np.where(frame["x"], frame["y"] - 0.5, 0.3 - frame["y"])
    totals = (share * residual / np.sqrt(1 - leverage)).groupby(frame["home"]).sum()
    error = np.sqrt(totals @ totals)

    details = weighted(frame, covariates="s", cluster="home").epi.tidy(details=True).iloc[-1]
    assert details["std_error"] == pytest.approx(error, rel=1e-6)
