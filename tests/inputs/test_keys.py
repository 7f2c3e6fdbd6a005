"""Groups and strata."""

import numpy as np
import pandas as pd
import pyarrow
import pytest

from epiaccessor import EpiWarning
from tests.helpers import analyse, notes, people, triple, undeclared

TWO = (8, 106, 5, 120), (22, 98, 16, 85)


@pytest.mark.parametrize("extra", [(1, 1, 0, 0), (0, 0, 0, 1), (0, 30, 0, 40), (5, 9, 0, 0)])
def test_a_one_person_one_arm_or_caseless_stratum_adds_nothing(extra):
    without, row = analyse(*TWO), analyse(*TWO, extra)
    for name in "rr_mh", "rr_poisson":
        assert triple(row, name) == pytest.approx(triple(without, name))
    tests = ["p_mh", "p_homogeneity"]
    assert row[tests].tolist() == pytest.approx(without[tests].tolist())


@pytest.mark.parametrize("missing", [None, "", " "])
def test_a_missing_stratum_leaves_the_crude_estimate_too(missing):
    frame = people(*TWO, (9, 10, 0, 10))
    frame["s"] = frame["s"].map({0: "NA", 1: "unknown", 2: missing})
    row = frame.epi.relative_risk("x", "y", strata="s").iloc[0]
    assert (row["n_missing"], row["n_strata"]) == (20, 2)
    assert triple(row, "rr") == triple(analyse(*TWO), "rr")


def test_nan_in_an_arrow_column_is_missing_like_a_null():
    frame = people(*TWO, (9, 10, 0, 10))
    frame["s"] = pd.arrays.ArrowExtensionArray(
        pyarrow.array(frame["s"].replace(2, np.nan).to_numpy())
    )
    row = frame.epi.relative_risk("x", "y", strata="s").iloc[0]
    assert (row["n_missing"], row["n_strata"]) == (20, 2)


def test_only_a_dict_of_na_values_reaches_the_strata():
    frame = people(*TWO, (9, 10, 0, 10)).replace({"s": {2: 9}})
    shared = frame.epi.relative_risk("x", "y", strata="s", na_values=9).iloc[0]
    assert shared["n_strata"] == 3
    assert "a stratum may be a missing code (see na_values=)" in notes(shared)
    assert frame.epi.relative_risk("x", "y", strata="s", na_values={"s": 9})["n_strata"][0] == 2


def test_missing_group_values_form_one_last_group():
    frame = people(*[(3, 5, 1, 5)] * 4)
    frame["s"] = frame["s"].map({0: None, 1: "NA", 2: " ", 3: "AO"})
    result = frame.epi.relative_risk("x", "y", by="s")
    assert result["s"].fillna("missing").tolist() == ["AO", "NA", "missing"]
    assert result["n_exposed"].tolist() == [5, 5, 10]


def test_a_missing_code_in_an_integer_group_becomes_a_null():
    result = people(*TWO).epi.relative_risk("x", "y", by="s", na_values={"s": 0})
    pd.testing.assert_series_equal(result["s"], pd.Series([1, None], dtype="Int64", name="s"))


@pytest.mark.parametrize("role", ["by", "strata"])
def test_case_and_padding_are_merged_with_a_warning(role):
    frame = people(*TWO, (1, 2, 0, 2))
    clean = frame.assign(s=frame["s"].map({0: "North", 1: "South", 2: "North"}))
    messy = frame.assign(s=frame["s"].map({0: "North", 1: "South", 2: " NORTH"}))
    with pytest.warns(EpiWarning, match="' NORTH', 'North'"):
        result = messy.epi.relative_risk("x", "y", **{role: "s"})
    pd.testing.assert_frame_equal(result, clean.epi.relative_risk("x", "y", **{role: "s"}))


@pytest.mark.parametrize(
    "values",
    [
        pd.Categorical(["low", "high"], ["low", "unused", "high"], ordered=True),
        pd.to_datetime(["2020-01-01", "2021-01-01"], utc=True),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.interval_range(0, 2),
        pd.array([2, None], dtype="Int8"),
        pd.array(["a", None], dtype="string[pyarrow]"),
        np.array([False, True]),
        np.array([-128, 127], dtype="int8"),
        np.array([2**63, 2**63 + 1], dtype="uint64"),
        np.array([9.5, 10], dtype="float32"),
    ],
)
def test_groups_keep_their_dtype_and_order(values):
    frame, values = people(*TWO).iloc[::-1], pd.Series(values, name="g")
    frame = frame.assign(g=values.array.take(frame["s"].to_numpy()))
    result = frame.epi.relative_risk("x", "y", by="g")
    pd.testing.assert_series_equal(result["g"], values)
    assert result["cases_exposed"].tolist() == [8, 22]


def test_a_stratifier_keeps_its_crude_estimate():
    row = people(*TWO).epi.relative_risk(["x", "s"], "y", strata="s").iloc[1]
    assert row["rr"] == pytest.approx((38 / 183) / (13 / 226))
    assert np.isnan(row["rr_mh"])
    assert "exposure is a stratifier" in notes(row)


def test_several_strata_columns_are_crossed():
    frame = people(*TWO, (3, 9, 4, 30), (7, 20, 1, 8))
    crossed = frame.assign(u=frame["s"] // 2, v=frame["s"] % 2)
    pd.testing.assert_frame_equal(
        undeclared(crossed.epi.relative_risk("x", "y", strata=["u", "v"]).replace("u, v", "s")),
        undeclared(frame.epi.relative_risk("x", "y", strata="s")),
    )
