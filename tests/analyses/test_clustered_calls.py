"""Every call gives a crude estimate in a design the same limits and p. The data is simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import Survey
from tests.helpers import assert_close, limits
from tests.shown import word_report


@st.composite
def clustered_studies(draw):
    """From 6 to 40 uneven clusters, with an exposure of two or three levels. Nobody is censored."""
    random = np.random.RandomState(draw(st.integers(0, 10_000)))
    n_clusters, n_levels = draw(st.sampled_from([6, 9, 15, 40])), draw(st.integers(2, 3))
    home = np.repeat(np.arange(n_clusters), random.randint(5, 40, n_clusters))
    x = home % n_levels if draw(st.booleans()) else random.randint(0, n_levels, len(home))
    risk = draw(st.sampled_from([0.01, 0.08, 0.3, 0.7, 0.97]))
    risk = risk * random.uniform(0.3, 1.35, n_clusters)[home]
    frame = pd.DataFrame({"x": x, "y": 1 * (random.rand(len(home)) < risk), "home": home})
    # The reference has a case and a non-case. Any other arm may have none of either.
    frame.loc[frame.index[frame["x"] == 0][[0, -1]], "y"] = [0, 1]
    frame["stratum"] = home % 2
    return frame.assign(
        t=1.0, one=1, n=random.randint(1, 3, len(home)), w=random.uniform(1, 3, len(home))
    )


DESIGNS = [
    {"cluster": "home"},
    {"cluster": "home", "weights": "n"},
    {"survey": Survey("w")},
    {"survey": Survey("w", "home")},
    {"survey": Survey("w", "home", "stratum")},
]


def assert_same(ours, theirs):
    assert_close(ours, theirs, rtol=1e-6, atol=1e-8)


@settings(max_examples=60)
@given(clustered_studies(), st.sampled_from(["auto", "wald"]), st.sampled_from(DESIGNS))
def test_ratios_and_differences(frame, ci, design):
    options = {"exposure": "x", "outcome": "y", "ci": ci, **design}
    ratio = frame.epi.relative_risk(**options)[[*limits("rr"), "p_value"]]
    difference = frame.epi.risk_difference(**options)[limits("rd")]
    by_subgroup = frame.epi.subgroups(**options, subgroups="one")
    with_difference = [
        ("_std", frame.epi.standardized(**options)),
        ("", frame.epi.risk_at(**options, time="t", at=1)),
    ]
    others = [
        ("_poisson", frame.epi.poisson_regression(**options)),
        ("", frame.epi.relative_risk(**options, covariates="w")),
        ("", by_subgroup.query("subgroup == ''")),
    ]
    if ci == "auto":
        others.append(("", by_subgroup.query("subgroup == 'one'")))
    if frame["x"].max() == 1:
        with_difference.append(("_ipw", frame.epi.propensity_weighted(**options, covariates="one")))
        others.append(("_trend", frame.assign(x=5 + 3 * frame["x"]).epi.trend(**options, per=3)))
    for ending, result in *with_difference, *others:
        assert_same(result[[*limits(f"rr{ending}"), "p_value"]], ratio)
    for ending, result in with_difference:
        assert_same(result[limits(f"rd{ending}")], difference)


@settings(max_examples=15)
@given(clustered_studies(), st.sampled_from(DESIGNS))
def test_a_subgroup_is_a_group_of_its_own(frame, design):
    frame["half"] = frame.index % 2
    ours = frame.epi.subgroups("x", "y", subgroups="half", **design).query("subgroup == 'half'")
    theirs = frame.epi.relative_risk("x", "y", by="half", **design)
    columns = ["n_exposed", *limits("rr"), "p_value"]
    assert_same(ours.sort_values("subgroup_level", kind="stable")[columns], theirs[columns])


@settings(max_examples=15)
@given(clustered_studies(), st.sampled_from(DESIGNS))
def test_each_arms_risk(frame, design):
    """An arm whose outcomes are all alike is left out, as it borrows the others' correlation."""
    alone = frame.epi.risk("y", by="x", **design)[limits("risk")].to_numpy()
    both = frame.epi.risk_at("x", "y", time="t", at=1, **design)
    ours = np.vstack([both[limits("risk_unexposed")][:1], both[limits("risk_exposed")]])
    varies = (alone[:, 0] > 0) & (alone[:, 0] < 1)
    assert_same(ours[varies], alone[varies])


@pytest.mark.parametrize("covariate", ["site", "age"])
def test_the_crude_columns_beside_weighted_ones_ignore_the_covariates(covariate):
    random = np.random.RandomState(0)
    home = np.arange(400) % 10
    frame = pd.DataFrame({"x": random.rand(400) < 0.5, "y": random.rand(400) < 0.3, "t": 1.0})
    frame = frame.assign(
        home=home, site=home.astype(str).astype(object) + "a", age=random.rand(400)
    )
    both = frame.epi.risk_at(
        "x", "y", time="t", at=1, cluster="home", covariates=covariate, ci="wald"
    )
    alone = frame.epi.relative_risk("x", "y", cluster="home", ci="wald")
    assert_close(both[limits("rr")], alone[limits("rr")], rtol=1e-6)


def hundreds_of_cases_in_few_clusters():
    random = np.random.RandomState(0)
    home = np.repeat(np.arange(8), 300)
    risk = random.uniform(0.02, 0.3, 8)[home]
    return pd.DataFrame({"x": home % 2, "y": random.rand(len(home)) < risk, "home": home, "t": 1})


def test_a_footnote_does_not_call_hundreds_of_cases_sparse():
    frame = hundreds_of_cases_in_few_clusters()
    text = word_report(frame.epi.risk_at("x", "y", time="t", at=1, cluster="home"))
    assert "With Zou's MOVER interval." in text
    assert "sparse" not in text


def test_a_cells_footnotes_are_marked_in_their_order():
    frame = hundreds_of_cases_in_few_clusters().query("home < 5")
    text = str(frame.epi.standardized("x", "y", cluster="home").epi.table())
    assert ")ᵃᵇ" in text
