"""`subgroups`, `interaction` and `e_value`, against R and statsmodels' interacted model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiaccessor import EpiError, EpiWarning, e_value
from tests.helpers import analyse, assert_close, counted, limits, notes, people, triple
from tests.stats.test_engine import Z, poisson, simulate

# The indomethacin trial of Elmunzer et al. (2012), by sex
TRIAL = people((20, 229, 43, 247), (7, 66, 9, 60))
JOINT = people((40, 200, 20, 200), (90, 200, 30, 200))
ADJUSTMENTS = [(None, None), ("age", None), (None, "home"), ("age", "home")]


def test_subgroups_give_the_figures_of_rs_glm_with_sandwich():
    result = TRIAL.epi.subgroups("x", "y", subgroups="s", ci="wald")
    assert result[["subgroup", "subgroup_level"]].to_numpy().tolist() == [
        ["", ""],
        ["s", "0"],
        ["s", "1"],
    ]
    assert_close(result["rr"][1:], [0.5016756, 0.7070707], 1e-6)
    assert_close(result["p_interaction"], [np.nan, 0.5217851, 0.5217851], 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("covariate", "cluster"), ADJUSTMENTS)
def test_subgroups_equal_statsmodels_interacted_model(seed, covariate, cluster):
    frame = simulate(seed, n=3000, sites=3, exposures=3)
    result = frame.epi.subgroups(
        ["x0", "x2"], "y", subgroups=["g", "site"], covariates=covariate, cluster=cluster, ci="wald"
    )
    for name, level in ("x0", 1), ("x2", 2):
        rows = frame.dropna(subset=[name, "y", "site", covariate or "y"])
        model = poisson(f"y ~ 0 + site + site:(C({name}) + {covariate or 0})", rows, cluster)
        terms = model.params.index.str.contains(f"[T.{level}.0]", regex=False)
        own = result.query("exposure == @name and subgroup == 'site'").tail(3)
        assert_close(
            own[limits("rr")],
            np.exp(model.params[terms].to_numpy()[:, None] + np.outer(model.bse[terms], Z)),
            1e-6,
        )
        test = model.wald_test(np.diff(np.eye(len(terms))[terms], axis=0), scalar=True)
        assert_close(own["p_interaction"], [test.pvalue] * 3, 1e-5)


arm = st.integers(0, 12).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n)))


@given(st.lists(st.tuples(arm, arm).map(lambda x: (*x[0], *x[1])), min_size=1, max_size=3))
def test_crude_subgroups_are_relative_risk_on_those_people(tables):
    frame = counted((2, 5, 1, 5), *tables)
    result = frame.epi.subgroups("x", "y", subgroups="s", weights="n")
    expected = pd.concat(
        frame.epi.relative_risk("x", "y", by=by, weights="n") for by in (None, "s")
    )
    columns = [*limits("rr"), "p_value", "cases_exposed", "n_unexposed", "n_missing"]
    assert_close(result[columns], expected[columns])
    for ours, theirs in zip(result["note"], expected["note"], strict=True):
        assert ours.startswith(theirs)
    assert len(result.epi.interpret()) == len(result.epi.summary()) == len(result)


@pytest.mark.parametrize("covariates", [None, "age"])
def test_a_subgroup_without_cases_keeps_its_row_and_leaves_the_test(covariates):
    frame = people((20, 229, 43, 247), (7, 66, 9, 60), (0, 9, 0, 9))
    frame["age"] = np.arange(len(frame)) % 7 / 2
    result, rest = (
        x.epi.subgroups("x", "y", subgroups="s", covariates=covariates)
        for x in (frame, frame[frame["s"] < 2])
    )
    assert notes(result.iloc[3]) == [
        "no cases",
        "interaction test leaves out subgroups with no finite estimate",
    ]
    assert result["p_interaction"][3] == pytest.approx(rest["p_interaction"][1])


def test_a_subgroups_own_column_drops_out_of_its_covariates():
    frame = simulate(5, n=2000)
    result = frame.epi.subgroups(
        "x0", "y", subgroups=["g", "site"], covariates=["age", "g"], strata="site"
    )
    assert result["adjusted_for"].unique().tolist() == ["age, g, site", "age, site", "age, g"]
    alone = frame.epi.poisson_regression("x0", "y", covariates="age", strata="site", by="g")
    assert_close(result.query("subgroup == 'g'")[limits("rr")], alone[limits("rr_poisson")], 1e-6)


def test_people_without_a_subgroup_are_counted_as_left_out():
    result = TRIAL.assign(s=TRIAL["s"].mask(TRIAL.index < 5)).epi.subgroups("x", "y", subgroups="s")
    assert result["n_missing"].tolist() == [0, 5, 5]


def test_interaction_gives_the_figures_of_rs_interactionr():
    row = JOINT.epi.interaction("x", "y", modifier="s").iloc[0]
    assert row[["rr_exposure_only", "rr_modifier_only", "rr_both"]].tolist() == pytest.approx(
        [2, 1.5, 4.5]
    )
    assert triple(row, "ratio_of_rr") == pytest.approx((1.5, 0.8084747, 2.783018), rel=1e-6)
    assert row["p_value"] == pytest.approx(0.1985234, rel=1e-6)
    assert triple(row, "reri") == pytest.approx((2, 0.8143550, 3.602650), rel=1e-6)
    assert row["note"] == ""


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("covariate", "cluster"), ADJUSTMENTS)
def test_interaction_equals_statsmodels_interacted_model(seed, covariate, cluster):
    frame = simulate(seed, n=2000, exposures=5)
    result = frame.epi.interaction(
        ["x0", "x1", "x3"], "y", modifier="x4", covariates=covariate, cluster=cluster
    )
    for _, row in result.iterrows():
        rows = frame.assign(x=frame[row["exposure"]]).dropna(
            subset=["x", "x4", "y", covariate or "y"]
        )
        model = poisson(f"y ~ x * x4 + {covariate or 1}", rows, cluster)
        sums = {
            "rr_exposure_only": "x",
            "rr_modifier_only": "x4",
            "rr_both": "x + x4 + x:x4",
            "ratio_of_rr": "x:x4",
        }
        for name, terms in sums.items():
            test = model.t_test(terms)
            assert_close(triple(row, name), np.exp(test.effect + Z * test.sd.item()), 1e-6)
        assert row["p_value"] == pytest.approx(model.pvalues["x:x4"], rel=1e-5)


def test_a_protective_factor_is_noted_and_not_recoded():
    row = JOINT.epi.interaction("x", "y", modifier="s", reference={"s": 1}).iloc[0]
    assert (row["modifier_level"], row["rr_modifier_only"]) == ("0", pytest.approx(2 / 3))
    assert notes(row) == ["a factor is protective, so RERI misleads (see reference=)"]


def test_a_group_without_cases_leaves_the_other_ratios():
    result = people((0, 20, 20, 200), (90, 200, 30, 200)).epi.interaction("x", "y", modifier="s")
    assert_close(
        result[["rr_exposure_only", "rr_both", "ratio_of_rr", "reri"]],
        [[np.nan, 4.5, np.nan, np.nan]],
    )
    assert "one of the four groups has no cases" in result.epi.interpret()[0]


def test_the_modifier_is_read_like_an_exposure():
    frame = JOINT.assign(s=JOINT["s"].map({0: None, 1: "Y"}), dose=JOINT.index % 3)
    with pytest.warns(EpiWarning, match="dose"):
        result = frame.epi.interaction(outcome="y", modifier="s", blank_as_no="s", covariates="s")
    assert result["reri"].tolist() == pytest.approx([2])


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("subgroups", {}, "subgroups= is required"),
        ("subgroups", {"subgroups": "id"}, "subgroups='id' has 800 values"),
        ("subgroups", {"subgroups": "y"}, "can have no second role"),
        ("interaction", {}, "modifier= is required"),
        ("interaction", {"modifier": "dose"}, "modifier='dose' has more than two levels"),
        ("interaction", {"modifier": "coded"}, "modifier='coded' holds .* no 0"),
        ("interaction", {"modifier": "s", "exposure": "dose"}, "exposure='dose' has more than two"),
    ],
)
def test_refusals(call, options, message):
    frame = JOINT.assign(id=JOINT.index, dose=JOINT.index % 3, coded=JOINT["s"] + 1)
    with pytest.raises(EpiError, match=message):
        getattr(frame.epi, call)(**{"exposure": "x", "outcome": "y"} | options)


def test_e_values_are_those_of_rs_evalue():
    ratios = [(3.9, 1.8, 8.7), (0.8, 0.71, 0.91), (0.8, 0.5, 1.2), (2, np.nan, np.nan)]
    result = e_value(pd.DataFrame(ratios, columns=limits("rr")))
    expected = [(7.263034, 3), (1.809017, 1.428571), (1.809017, 1), (3.414214, np.nan)]
    assert_close(result[["e_value", "e_value_limit"]], expected, 1e-6)


def test_the_e_value_is_of_each_rows_most_adjusted_ratio():
    epi = JOINT.epi
    calls = epi.relative_risk, epi.poisson_regression, epi.standardized, epi.trend
    parts = [epi.relative_risk("x", "y"), *(call("x", "y", strata="s") for call in calls)]
    names = "rr", "rr_mh", "rr_poisson", "rr_std", "rr_trend"
    rr = np.array([part[name][0] for part, name in zip(parts, names, strict=True)])
    stacked = pd.concat([*parts, epi.relative_risk("s", "y", strata="s")])
    assert_close(stacked.epi.e_value()["e_value"], [*rr + np.sqrt(rr * (rr - 1)), np.nan])
    assert "e_value" not in stacked


def test_an_odds_ratio_has_no_e_value():
    with pytest.raises(EpiError, match="needs risk"):
        e_value(analyse((4, 9, 2, 9), call="odds_ratio").to_frame().T)
