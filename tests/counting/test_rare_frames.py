"""Rare dtypes, labels and flags give what the common ones give."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, relative_risk_from_counts
from tests.helpers import cohort

FRAME = cohort()


def arrow(array):
    return pd.arrays.ArrowExtensionArray(array)


def dictionary(codes, values, ordered=False):
    return arrow(pa.DictionaryArray.from_arrays(pa.array(codes), values, ordered=ordered))


KEYS = {
    "dictionary": lambda s: dictionary(s, ["a", "b", "c", *map(str, range(200))]),
    "signed zeros": lambda s: arrow(
        pa.array(s * np.where((s == 0) & (np.arange(400) % 2), -1.0, 1))
    ),
    "big-endian": lambda s: s.astype(">i4"),
    "big-endian floats": lambda s: s.astype(">f8"),
    "overlapping intervals": lambda s: pd.Categorical.from_codes(
        s, pd.IntervalIndex.from_tuples([(0, 5), (1, 6), (2, 7)])
    ),
    "sparse": pd.arrays.SparseArray,
}
if hasattr(pa, "string_view") and int(pa.__version__.split(".")[0]) >= 18:
    KEYS["string_view"] = lambda s: arrow(pa.array(list(map(str, s)), pa.string_view()))


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.parametrize("role", ["strata", "by", "exposure"])
@pytest.mark.parametrize("call", ["relative_risk", "crosstab", "poisson_regression"])
def test_a_rare_dtype(kind, role, call):
    def run(frame):
        options = {"exposure": "x0", "outcome": "y", role: "s", "na_values": {"s": 99}}
        result = getattr(frame.epi, call)(**options).drop(columns="s", errors="ignore")
        return result.select_dtypes("number").reset_index(drop=True)

    rare = pd.DataFrame(
        {"x0": FRAME["x0"], "y": FRAME["y"], "s": KEYS[kind](FRAME["s"].to_numpy())}
    )
    assert_frame_equal(run(rare), run(FRAME))


def test_an_arrow_dictionary_keeps_its_order_and_its_null_after_a_filter():
    frame = FRAME.assign(s=dictionary(FRAME["s"], ["low", None, "high"], ordered=True))[50:]
    assert frame.epi.relative_risk("x0", "y", strata="s")["n_strata"][0] == 2
    row = frame.epi.relative_risk("s", "y").iloc[0]
    assert (row["reference"], row["note"]) == ("low", "")


def test_a_chunked_arrow_dictionary_with_an_encoded_null():
    words = FRAME["x0"].map({0: "no", 1: "yes"}).astype(object).where(FRAME.index % 9 > 0, None)
    chunks = [pa.array(x).dictionary_encode("encode") for x in (words[:200], words[200:])]
    rare = FRAME.assign(x0=pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks)))
    expected = FRAME.assign(x0=words).epi.relative_risk("x0", "y")
    assert_frame_equal(rare.epi.relative_risk("x0", "y"), expected)


@pytest.mark.skipif(not hasattr(pa, "bool8"), reason="This Arrow has no such type.")
@pytest.mark.parametrize("call", ["relative_risk", "poisson_regression", "trend"])
def test_arrows_booleans_of_one_byte(call):
    names = ["x0", "y", "x1"]
    arrays = {x: pa.array(FRAME[x], pa.int8()).cast(pa.bool8()) for x in names}
    rare = pd.DataFrame({k: pd.arrays.ArrowExtensionArray(x) for k, x in arrays.items()})
    ours, usual = (getattr(x.epi, call)("x0", "y", strata="x1") for x in (rare, FRAME[names] > 0))
    assert_frame_equal(ours, usual)


def test_values_that_nobody_has_do_not_count_as_levels():
    frame = FRAME.assign(
        n=FRAME.index < 100, x=FRAME["x0"].where(FRAME.index < 100, list(FRAME.index))
    )
    result = frame.astype({"n": int}).epi.relative_risk("x", "y", weights="n")
    assert_frame_equal(result, frame[:100].epi.relative_risk("x", "y"))


def test_identifiers_that_became_floats_get_a_warning():
    with pytest.warns(EpiWarning, match="too large to keep all their digits"):
        FRAME.assign(s=1e18 + np.arange(400)).epi.relative_risk("x0", "y", strata="s")


@pytest.mark.parametrize("gap", ["NA", "."])
def test_a_stratum_that_looks_missing_is_noted(gap):
    result = FRAME.replace({"g": {"north": gap}}).epi.relative_risk("x0", "y", strata="g")
    assert "a stratum may be a missing code" in result["note"][0]


def test_a_frame_that_forbids_duplicate_labels():
    strict = FRAME.set_flags(allows_duplicate_labels=False)
    assert len(strict.epi.relative_risk("x0", ["y", "x1"], strata="s", by="g")) == 4


def test_a_column_with_a_missing_name():
    frame = FRAME[["x0", "y", "s"]].set_axis(pd.Index(["x0", "y", pd.NA], dtype=object), axis=1)
    with pytest.warns(EpiWarning, match="missing name"):
        assert len(frame.epi.relative_risk(outcome="y")) == 1
    with pytest.raises(EpiError, match="missing name"):
        frame.epi.relative_risk("x0", "y", strata=pd.NA)


def test_every_p_adjustment_takes_a_p_of_zero():
    from statsmodels.stats.multitest import multitest_alias

    for method in multitest_alias:
        result = relative_risk_from_counts([9000, 11, 12], 10**4, 10, 10**4, p_adjust=method)
        assert result["p_value"][0] == result["q_value"][0] == 0


def test_a_stderr_that_is_no_file(monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert len(FRAME.epi.relative_risk("x0", "y")) == 1


def test_calls_from_several_threads_leave_the_warning_filters_alone():
    FRAME.epi.relative_risk("x0", "y", strata="s")  # statsmodels adds filters as it is imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: FRAME.epi.relative_risk("x0", "y", strata="s"), range(24)))
    assert warnings.filters == before
