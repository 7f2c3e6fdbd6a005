"""`survey=`, against R's survey package."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, Survey
from tests.helpers import assert_close, from_r, limits, people, triple, undeclared
from tests.reporting.test_modification import grid

DESIGN = Survey("w", psu="psu", strata="stratum")
DESIGNS = {
    "weights": Survey("w"),
    "strata": Survey("w", strata="stratum"),
    "psu": DESIGN,
    "group": DESIGN,
    "certainty": Survey("w", "lonely", "stratum", lonely="certainty"),
    "adjust": Survey("w", "lonely", "stratum", lonely="adjust"),
}
CALLS = {
    "poisson_regression": {},
    "standardized": {},
    "trend": {},
    "subgroups": {"subgroups": "m"},
    "interaction": {"modifier": "m"},
}
SURVEYS = from_r("surveys")
FIRST = SURVEYS.query("id == 1").drop(columns="id")
SIX = people(
    *[(4, 10, 2, 12), (6, 9, 3, 10), (3, 8, 1, 10), (5, 12, 4, 11), (7, 10, 2, 9), (2, 6, 3, 14)]
).assign(
    psu=lambda f: f["s"],
    stratum=lambda f: f["s"] // 2,
    w=lambda f: np.take([10, 20, 15, 30, 25, 5], f["s"]),
)


@pytest.mark.parametrize("r", [row for _, row in from_r("surveys_expected").iterrows()])
def test_every_call_equals_svyglm(r):
    epi, by = SURVEYS[SURVEYS["id"] == r["id"]].epi, "g" if r["kind"] == "group" else None
    options = {
        "survey": DESIGNS[r["kind"]],
        "covariates": "age" if r["adjusted"] else None,
        "by": by,
        "ci": "wald",
    }
    row = epi.poisson_regression("x", "y", **options).iloc[-1]
    assert_close(triple(row, "rr_poisson"), triple(r, "rr"), 1e-6)
    assert row["p_value"] == pytest.approx(r["p"], rel=1e-5)
    assert_close(
        triple(epi.subgroups("x", "y", subgroups="m", **options).iloc[-3], "rr"),
        triple(r, "rr"),
        1e-6,
    )
    row = epi.interaction("x", "y", modifier="m", **options).iloc[-1]
    assert_close(triple(row, "ratio_of_rr"), triple(r, "ratio_of_rr"), 1e-6)
    if r["adjusted"]:
        row = epi.trend("age", "y", **options | {"covariates": "x"}).iloc[-1]
        assert_close(triple(row, "rr_trend"), triple(r, "per_year"), 1e-6)
    else:
        row = epi.standardized("x", "y", **options).iloc[-1]
        assert_close(
            [*triple(row, "rd_std"), *triple(row, "rr_std")],
            [*triple(r, "rd"), *triple(r, "rr")],
            1e-6,
        )


def test_counts_are_unweighted_and_risks_weighted():
    row = SIX.epi.poisson_regression("x", "y", survey=DESIGN, ci="wald").iloc[0]
    assert triple(row, "rr_poisson") == pytest.approx((2.030563, 0.8583370, 4.803692))  # svyglm
    assert (row["cases_exposed"], row["n_exposed"]) == (27, 55)
    assert row["risk_exposed"] - row["risk_unexposed"] == pytest.approx(0.2635230)


@pytest.mark.parametrize("call", CALLS)
def test_a_weight_of_0_a_group_and_a_missing_value_all_leave_the_design_whole(call):
    def run(frame, **options):
        result = getattr(frame.epi, call)("x", "y", survey=DESIGN, **CALLS[call], **options)
        return undeclared(result).drop(columns=["n_missing", "q_value"], errors="ignore")

    inside = FIRST["g"] == "b"
    group = run(FIRST, by="g").query("g == 'b'").drop(columns="g").reset_index(drop=True)
    assert_frame_equal(run(FIRST.assign(w=FIRST["w"] * inside)), group)
    assert_frame_equal(run(FIRST.assign(y=FIRST["y"].where(inside))), group)


def test_a_subgroup_is_a_group():
    options = {"covariates": "age", "survey": DESIGN}
    subgroups = FIRST.epi.subgroups("x", "y", subgroups="g", **options)[1:]
    groups = FIRST.epi.poisson_regression("x", "y", by="g", **options)
    assert_close(subgroups[limits("rr")], groups[limits("rr_poisson")], 1e-6)


@given(st.sampled_from(list(CALLS)), st.floats(1e-9, 1e9), st.integers(0, 99))
def test_the_scale_of_the_weights_and_the_order_of_the_rows_change_nothing(call, scale, seed):
    other = FIRST.assign(w=FIRST["w"] * scale).sample(frac=1, random_state=seed)
    results = (getattr(x.epi, call)("x", "y", survey=DESIGN, **CALLS[call]) for x in (FIRST, other))
    assert_frame_equal(*results, rtol=1e-6)


def test_rare_noise_is_corrected_and_makes_no_discovery():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((4000, 200)) < 0.002)
    frame = frame.assign(y=rng.random(4000) < 0.1, w=rng.lognormal(size=4000))
    result = frame.epi.poisson_regression(outcome="y", survey=Survey("w"))
    assert result["q_value"].min() > 0.05
    assert result.query("cases_exposed > 0")["note"].str.contains("small-sample").all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"w": -SIX["w"]}, {}, "weights='w'.* cannot be negative"),
        ({"w": SIX["w"].shift()}, {}, "weights='w'.* missing in 1 row"),
        ({"w": "heavy"}, {}, "must hold numbers"),
        ({"w": 0}, {}, "0 for everyone"),
        ({"psu": SIX["psu"].shift()}, {}, "psu='psu'.* missing in 1 row"),
        ({"stratum": SIX["stratum"].shift()}, {}, "strata='stratum'.* missing in 1 row"),
        ({"psu": SIX["psu"].clip(upper=4)}, {}, "one PSU in stratum 2 of 'stratum'.* filtering"),
        ({}, {"cluster": "s"}, "psu="),
        ({}, {"weights": "s"}, "one row for each person"),
        ({}, {"survey": "w"}, "takes a Survey"),
        ({}, {"survey": Survey("W")}, "Did you mean 'w'"),
        ({"w": 1.5}, {"survey": None, "weights": "w"}, r"survey=Survey\('w'\)"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(EpiError, match=message):
        SIX.assign(**change).epi.poisson_regression("x", "y", **{"survey": DESIGN} | options)


@pytest.mark.parametrize("call", CALLS)
def test_every_display_says_weighted(call):
    result = getattr(FIRST.epi, call)("x", "y", survey=DESIGN, **CALLS[call])
    assert "eighted by w" in result.epi.interpret()[0]
    assert result.epi.summary()["Weighted by"][0] == "w"
    assert "weighted by w" in result.epi.forest_plot().get_legend().get_texts()[0].get_text()


def test_the_table_shows_the_weighted_risk_beside_the_counts():
    assert grid(SIX.epi.poisson_regression("x", "y", survey=DESIGN))[0][1] == "27/55 (51.9%)"
