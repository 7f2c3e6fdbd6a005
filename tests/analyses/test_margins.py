"""Non-inferiority, equivalence and good outcomes. All the data is simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from epiaccessor import EpiError, EpiWarning, Survey, sample_size
from epiaccessor.notes import Note
from tests.helpers import analyse, people, triple
from tests.kinds import COHORT, RARE

ONE = [(30, 200, 26, 200)]
THREE = [(12, 80, 10, 75), (20, 70, 22, 80), (3, 50, 0, 45)]
RATIO, DIFFERENCE = "relative_risk", "risk_difference"


@pytest.mark.parametrize(
    ("tables", "call", "name", "margin", "expected"),
    [
        (ONE, DIFFERENCE, "rd", 0.1, (-0.04890105, 0.08927305, 0.01212915)),
        (ONE, RATIO, "rr", 1.8, (0.7120485, 1.872506, 0.03610789)),
        (THREE, DIFFERENCE, "rd_mh", 0.1, (-0.04792466, 0.09700291, 0.02076416)),
        (THREE, RATIO, "rr_mh", 1.8, (0.7590952, 1.771436, 0.02092999)),
        ([(0, 50, 0, 60)], DIFFERENCE, "rd", 0.05, (-0.06069038, 0.07195506, 0.05317444)),
    ],
)
def test_the_values_of_ratesci(tables, call, name, margin, expected):
    row = analyse(*tables, call=call, margin=margin)
    assert (*triple(row, name)[1:], row["p_margin"]) == pytest.approx(expected, rel=1e-6)
    assert triple(analyse(*tables, call=call, ci="mn"), name) == triple(row, name)


@pytest.mark.parametrize("call", [RATIO, DIFFERENCE])
@pytest.mark.parametrize("options", [{}, {"strata": "sex"}, {"covariates": "age"}])
def test_a_margin_adds_two_columns_and_no_other(call, options):
    usual = getattr(COHORT.epi, call)("smoker", "died", **options)
    tested = getattr(COHORT.epi, call)("smoker", "died", margin=0.5, **options)
    assert [name for name in tested if name not in ("margin", "p_margin")] == list(usual)
    assert tested["margin"][0] == 0.5
    tidy = tested.epi.tidy()
    is_most_adjusted = tidy["method"] == tidy["method"].iloc[min(len(options), 1)]
    assert tidy["p_margin"].notna().tolist() == is_most_adjusted.tolist()


def check_the_test_inverts_the_interval(run, name, null):
    """At the level of its p-value, the interval must end at the margin."""
    _, low, high = triple(run(margin=0.5), name)
    for margin in max(0.9 * high, null + 0.02), min((low + null) / 2, null - 0.02):
        p = run(margin=margin)["p_margin"]
        _, low_at_p, high_at_p = triple(run(margin=margin, confidence=abs(1 - 2 * p)), name)
        limit = high_at_p if (margin > null) == (p < 0.5) else low_at_p
        assert limit == pytest.approx(margin, rel=1e-5)


@pytest.mark.parametrize("ci", ["mn", "wald", "score", "scas"])
@pytest.mark.parametrize("tables", [ONE, THREE])
@pytest.mark.parametrize(("call", "name", "null"), [(RATIO, "rr", 1), (DIFFERENCE, "rd", 0)])
def test_the_test_of_counts_inverts_each_interval(ci, tables, call, name, null):
    def run(**options):
        return analyse(*tables, call=call, ci=ci, **options)

    check_the_test_inverts_the_interval(run, name + "_mh" * (len(tables) > 1), null)


SKEWED = people((2, 40, 5, 60), (1, 30, 2, 40)).assign(age=lambda frame: frame.index % 9)


@pytest.mark.parametrize(
    ("frame", "call", "name", "options", "interval"),
    [
        (COHORT, RATIO, "rr_poisson", {"covariates": "age"}, "robust"),
        (
            COHORT,
            DIFFERENCE,
            "rd_std",
            {"covariates": "age", "survey": Survey("w", "clinic")},
            "robust",
        ),
        (COHORT, RATIO, "rr", {"cluster": "region"}, "small-sample"),
        (SKEWED, DIFFERENCE, "rd_std", {"covariates": "age"}, "MOVER"),
        (RARE, DIFFERENCE, "rd", {"cluster": "s"}, "design effect"),
    ],
)
def test_the_test_of_a_model_inverts_each_interval(frame, call, name, options, interval):
    def result(**more):
        columns = ("stroke", "died") if frame is COHORT else ("x", "y")
        return getattr(frame.epi, call)(*columns, **options, **more)

    assert interval in result().epi.tidy(details=True)["interval"].iloc[-1]
    null = int(call == RATIO)
    check_the_test_inverts_the_interval(lambda **more: result(**more).iloc[0], name, null)


@given(
    counts=st.lists(st.integers(0, 25), min_size=4, max_size=4),
    case=st.sampled_from([(RATIO, "rr", 0.5, 2), (DIFFERENCE, "rd", -0.2, 0.25)]),
)
def test_the_verdict_agrees_with_the_interval_and_a_pair_takes_the_larger_p(counts, case):
    a, b, c, d = counts
    call, name, lower, upper = case
    table = a, a + b + 1, c, c + d + 1
    margins = lower, upper, (upper, lower)
    below, above, both = (analyse(table, call=call, margin=margin) for margin in margins)
    assert (below["p_margin"] < 0.025) == (below[f"{name}_low"] > lower)
    assert (above["p_margin"] < 0.025) == (above[f"{name}_high"] < upper)
    is_inside = both[f"{name}_low"] > lower and both[f"{name}_high"] < upper
    assert (both["p_margin"] < 0.025) == is_inside
    below, above, both = (analyse(table, call=call, margin=x, ci="mn") for x in margins)
    if not np.isnan(both["p_margin"]):
        larger = max(below, above, key=lambda row: row["p_margin"])
        assert (both["p_margin"], both["margin"]) == (larger["p_margin"], larger["margin"])


def test_skewness_overturns_a_verdict_only_in_thin_data_and_only_by_default():
    thin = 0, 60, 2, 30
    plain = analyse(thin, margin=1.1, ci="mn")
    default = analyse(thin, margin=1.1)
    assert plain["p_margin"] < 0.025 < default["p_margin"]
    assert triple(default, "rr") == triple(analyse(thin, ci="scas"), "rr")
    assert Note.SKEWED_AT_MARGIN in default["note"]

    ample = 30, 300, 10, 60
    margin = 1.001 * analyse(ample, ci="mn")["rr_high"]
    assert analyse(ample, margin=margin)["p_margin"] < 0.025
    assert analyse(ample, margin=margin, ci="scas")["p_margin"] > 0.025


def test_a_row_without_an_interval_has_no_verdict():
    row = analyse((0, 50, 0, 60), margin=2)
    assert np.isnan(row["p_margin"])
    result = people((0, 50, 3, 60)).epi.risk_difference("x", "y", margin=0.1, covariates="s")
    assert result["p_margin"].isna().all()
    assert "not testable" in str(result.epi)


@pytest.mark.parametrize(
    ("call", "margin", "message"),
    [
        (RATIO, 1, "lies at no effect"),
        (DIFFERENCE, 0, "lies at no effect"),
        (DIFFERENCE, (0, 0.1), "lies at no effect"),
        (RATIO, 0, "must be above 0"),
        (RATIO, -0.1, "must be above 0.*risk_difference"),
        (RATIO, (-0.1, 0.1), "must be above 0"),
        (DIFFERENCE, 10, "For 10 percentage points, use 0.1"),
        (RATIO, (1.1, 1.3), "one margin on each side of 1"),
        (DIFFERENCE, "10%", "must be a number"),
        (DIFFERENCE, True, "must be a number"),
        (DIFFERENCE, np.nan, "must be a number"),
        (RATIO, [0.5, 0.8, 2], "must be a number, or a pair"),
        (RATIO, {"y": 2}, "must be a number"),
    ],
)
def test_a_bad_margin(call, margin, message):
    with pytest.raises(EpiError, match=message):
        analyse(*ONE, call=call, margin=margin)


def test_a_margin_that_was_probably_meant_otherwise_gets_a_warning():
    with pytest.warns(EpiWarning, match="use risk_difference"):
        analyse(*ONE, margin=0.1)
    with pytest.warns(EpiWarning, match="minus sign"):
        analyse(*ONE, call=DIFFERENCE, margin=0.1, good_outcome=True)
    analyse(*ONE, margin=np.float32(0.5))
    analyse(*ONE, call=DIFFERENCE, margin=np.array([-0.1, 0.1]), good_outcome=True)


@pytest.mark.parametrize("options", [{}, {"strata": "sex"}, {"covariates": "age"}])
def test_a_good_outcome_turns_only_its_own_direction(options):
    frame = COHORT.assign(cured=COHORT["died"])
    usual = frame.epi.risk_difference("smoker", ["died", "cured"], **options)
    result = frame.epi.risk_difference(
        "smoker", ["died", "cured"], good_outcome=["cured"], **options
    )
    directions = result.filter(like="_direction")
    assert directions.to_numpy().tolist() == [
        [x] * directions.shape[1] for x in ("harm", "benefit")
    ]
    pd.testing.assert_frame_equal(result.select_dtypes("number"), usual.select_dtypes("number"))
    text = str(result.epi.table(columns=["nnt"]))
    assert "take cured as a benefit, and any other outcome as a harm" in text
    assert [cell[:3] for cell in result.epi.summary().filter(like="NNT").iloc[:, -1]] == [
        "NNH",
        "NNT",
    ]
    with pytest.raises(EpiError, match="not among the outcomes"):
        frame.epi.risk_difference("smoker", "died", good_outcome="cured")


def test_the_sizes_of_farrington_and_mannings_formula():
    assert sample_size(0.15, power=0.9, margin=0.1, effect="rd")["n_exposed"][0] == 276
    assert sample_size(0.15, 1, margin=1.5)["n_unexposed"][0] == 548
    assert "margin" not in sample_size(0.15, 2)


@pytest.mark.parametrize(("effect", "margin"), [("rd", -0.1), ("rr", 0.85), ("rr", 1.3)])
def test_a_size_with_unequal_arms_from_risks_that_are_maximised_numerically(effect, margin):
    p0, p1, ratio = 0.7, 0.7 * 1.02, 0.5
    theta, delta = (margin, 0) if effect == "rr" else (1, margin)

    def deviance(q0):
        q1 = theta * q0 + delta
        exposed = p1 * np.log(q1) + (1 - p1) * np.log(1 - q1)
        return -exposed - ratio * (p0 * np.log(q0) + (1 - p0) * np.log(1 - q0))

    def error(r1, r0):
        return np.sqrt(r1 * (1 - r1) + theta**2 * r0 * (1 - r0) / ratio)

    q0 = optimize.minimize_scalar(deviance, bounds=(0.2, min(0.99, 0.99 / theta))).x
    errors = stats.norm.isf(0.025) * error(theta * q0 + delta, q0) + stats.norm.ppf(0.8) * error(
        p1, p0
    )
    expected = (errors / (p1 - theta * p0 - delta)) ** 2
    plan = sample_size(p0, 1.02, ratio=ratio, margin=margin, effect=effect)
    assert plan["n_exposed"][0] == np.ceil(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs rr="),
        ({"rr": 2, "effect": "rd"}, "Add margin="),
        ({"margin": 2, "effect": "or"}, "not an option"),
        ({"margin": 1}, "no effect"),
        ({"margin": -0.1}, "effect='rd'"),
        ({"margin": 10, "effect": "rd"}, "between -1 and 1"),
        ({"margin": 1.5, "rr": 1.5}, "at or beyond the margin"),
        ({"margin": -0.05, "rr": 0.5, "effect": "rd"}, "at or beyond the margin"),
    ],
)
def test_a_bad_plan(options, message):
    with pytest.raises(EpiError, match=message):
        sample_size(0.15, **options)


@pytest.mark.parametrize("ci", ["auto", "score", "wald"])
def test_a_corrected_table_is_tested_as_its_interval_was_made(ci):
    frame = people((0, 40, 6, 40))
    upper = frame.epi.relative_risk("x", "y", margin=2, ci=ci, correction=0.5)["rr_high"][0]
    at_the_limit = frame.epi.relative_risk("x", "y", margin=upper, ci=ci, correction=0.5)
    assert min(at_the_limit["p_margin"][0], 1 - at_the_limit["p_margin"][0]) == pytest.approx(0.025)


@pytest.mark.parametrize(("confidence", "verdict"), [(0.95, "was not shown"), (0.9, "was shown")])
def test_the_verdict_follows_the_level_of_the_interval(confidence, verdict):
    result = people(*ONE).epi.relative_risk("x", "y", margin=1.8, confidence=confidence)
    assert verdict in result.epi.interpret()[0]  # The one-sided p is 0.036.
