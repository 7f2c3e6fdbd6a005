"""Invariants of the whole call."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor.counting import comparisons
from tests.helpers import undeclared

EXPOSURES = ["a", "b", "dose"]
CALLS = st.sampled_from(["relative_risk", "risk_difference", "odds_ratio", "attributable_fraction"])


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.integers(2, 150))

    def answers():
        return np.where(rng.random(n) < 0.1, np.nan, rng.random(n) < rng.random())

    frame = pd.DataFrame({"a": answers(), "b": answers(), "y": answers()})
    frame.iloc[:2] = [[0, 0, 0], [1, 1, 1]]
    group = rng.integers(3, size=n)
    # The groups differ in how many strata they have.
    strata = rng.integers(1 + 4 * group)
    return frame.assign(dose=[0, 1, *rng.integers(3, size=n - 2)], s=strata, g=group)


def run(frame, call="relative_risk", exposure=EXPOSURES, outcome="y", **options):
    options = {"strata": "s", "p_adjust": None} | options
    if call == "relative_risk":
        options["poisson"] = "vectorized"
    return getattr(frame.epi, call)(exposure, outcome, **options)


def same(left, right):
    assert_frame_equal(left, right.reset_index(drop=True), rtol=1e-9, atol=1e-12)


@given(frames(), CALLS)
def test_row_order_changes_nothing(frame, call):
    same(run(frame, call, by="g"), run(frame.sample(frac=1, random_state=0), call, by="g"))


@given(
    frames(), st.sampled_from(["Int8", "Float64", "int64[pyarrow]", object, "category", "string"])
)
def test_dtype_changes_nothing(frame, dtype):
    same(run(frame), run(frame.astype(dtype)))


@given(frames())
def test_spelling_changes_no_number(frame):
    rng, words = np.random.default_rng(0), {1: ["Yes", " y", "OUI"], 0: ["no", "N ", "Nein"]}
    spelled = frame.assign(
        **{k: [rng.choice(words.get(v, ["?", ""])) for v in frame[k]] for k in ("a", "b", "y")}
    )
    same(run(frame).select_dtypes("number"), run(spelled).select_dtypes("number"))


@given(frames(), CALLS)
def test_weights_equal_repeated_rows(frame, call):
    frame["w"] = [1, 1, *np.arange(len(frame) - 2) % 4]
    repeated = frame.loc[frame.index.repeat(frame["w"])]
    same(run(frame, call, by="g", weights="w"), run(repeated, call, by="g"))


@given(frames())
def test_one_stratum_makes_the_adjusted_estimates_crude(frame):
    for call, name in (
        ("relative_risk", "rr"),
        ("odds_ratio", "odds_ratio"),
        ("risk_difference", "rd"),
    ):
        result = run(frame.assign(s=1), call, ci="wald")
        for end in "", "_low", "_high":
            np.testing.assert_allclose(result[f"{name}_mh{end}"], result[name + end], atol=1e-12)


@given(frames(), st.sampled_from(["auto", "score", "scas"]))
def test_swapping_the_reference_inverts_the_ratio(frame, ci):
    usual, swapped = (run(frame, exposure=["a", "b"], reference=r, ci=ci) for r in (0, 1))
    for name in "rr", "rr_mh", "rr_poisson":
        for one, other in ("", ""), ("_low", "_high"), ("_high", "_low"):
            np.testing.assert_allclose(usual[name + one], 1 / swapped[name + other], rtol=1e-8)
    np.testing.assert_allclose(usual[["p_value", "p_mh"]], swapped[["p_value", "p_mh"]])


@given(frames(), CALLS)
def test_a_screen_equals_its_exposures_and_outcomes_run_singly(frame, call):
    singly = [run(frame, call, x, y) for y in ("y", "b") for x in ("dose", "a")]
    screen, stacked = run(frame, call, ["dose", "a"], ["y", "b"]), pd.concat(singly)
    same(undeclared(screen), undeclared(stacked))
    same(screen.epi.tidy(details=True), stacked.epi.tidy(details=True))


@given(frames(), CALLS)
def test_by_equals_filtering(frame, call):
    frame = frame.dropna(subset=["a", "b", "y"])  # or a group of 1s and gaps looks like a tick box
    grouped = run(frame, call, ["a", "b"], by="g").select_dtypes("number").drop(columns="g")
    filtered = pd.concat([run(own, call, ["a", "b"]) for _, own in frame.groupby("g")])
    same(grouped, filtered.select_dtypes("number"))


@given(frames())
def test_other_levels_take_no_part_in_a_comparison(frame):
    columns = ["rr", "rr_mh_low", "rr_poisson_low", "p_mh", "n_strata"]
    without = run(frame[frame["dose"] < 2], exposure="dose")
    same(run(frame, exposure="dose")[columns].iloc[:1], without[columns])


@given(frames())
def test_the_size_of_a_block_changes_nothing(frame):
    whole = run(frame, by="g")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparisons, "BLOCK_TABLES", 1)
        same(whole, run(frame, by="g"))


@given(frames(), CALLS)
def test_the_input_is_unchanged(frame, call):
    frame = frame.astype({"a": "Int64", "b": "category"})
    before = frame.copy(deep=True)
    run(frame, call, by="g", na_values={"dose": 2, "g": 0})
    assert_frame_equal(frame, before)


@given(frames())
def test_everyone_is_counted_once(frame):
    result = run(frame, exposure=["a", "b"], by="g")
    counted = result["n_exposed"] + result["n_unexposed"] + result["n_missing"]
    assert counted.tolist() == frame["g"].value_counts()[result["g"]].tolist()
