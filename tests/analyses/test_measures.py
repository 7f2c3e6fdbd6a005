"""What the other calls add. Their estimates are checked against R in tests/estimators."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import analyse, cohort, notes, people, triple, undeclared

TWO = (8, 106, 5, 120), (22, 98, 16, 85)


def test_crosstab_equals_pandas():
    frame = cohort().assign(dose=lambda f: f["x1"] + f["x2"])
    table = frame.epi.crosstab(["dose", "x0"], "y", strata="s", by="g")
    assert table.index.names == ["g", "exposure", "stratum", "level"]
    for name in "dose", "x0":
        expected = pd.crosstab(
            [frame["g"], frame["s"].astype(str), frame[name].astype(str)], frame["y"]
        )
        ours = table.xs(name, level="exposure").sort_index()
        assert ours[["non_cases", "cases"]].to_numpy().tolist() == expected.to_numpy().tolist()
    assert table.index.get_level_values("level")[:3].tolist() == ["1", "2", "0"]
    assert (table["risk"] == table["cases"] / table["total"]).all()


def test_crosstab_names_outcomes_when_given_a_list_and_keeps_empty_columns():
    table = cohort().assign(z="F", none=np.nan).epi.crosstab(["z", "none"], ["y"])
    assert table["total"].to_dict() == {("y", "z", "F"): 400, ("y", "none", ""): 0}


def test_stratified_lists_strata_then_summaries_for_each_comparison():
    result = people(*TWO, (1, 1, 0, 0)).epi.stratified("x", "y", strata="s")
    assert result["estimate"].tolist() == ["stratum"] * 3 + ["crude", "mantel-haenszel", "poisson"]
    assert result["stratum"].tolist() == ["0", "1", "2", "", "", ""]
    assert result["rr"][:2].tolist() == pytest.approx(
        [(8 / 106) / (5 / 120), (22 / 98) / (16 / 85)]
    )
    assert result["weight"][:3].tolist() == pytest.approx([5 * 106 / 226, 16 * 98 / 183, 0])
    assert np.average(result["rr"][:2], weights=result["weight"][:2]) == pytest.approx(
        result["rr"][4]
    )
    assert result["note"][2] == "nobody unexposed"


def test_stratified_by_group_equals_filtering():
    frame = cohort().query("g == 'north' or s == 0")
    result = frame.epi.stratified(["x0", "x1"], "y", strata="s", by="g", poisson=False)
    for name, own in frame.groupby("g"):
        rows = result[result["g"] == name].drop(columns="g").reset_index(drop=True)
        alone = own.epi.stratified(["x0", "x1"], "y", strata="s", poisson=False)
        assert_frame_equal(undeclared(rows), undeclared(alone))


def test_stratified_needs_strata():
    with pytest.raises(EpiError, match="strata= is required"):
        cohort().epi.stratified("x0", "y")


def test_number_needed_to_treat():
    row = analyse((5, 1000, 25, 1000), call="risk_difference")
    assert triple(row, "nnt") == pytest.approx((50, -1 / row["rd_low"], -1 / row["rd_high"]))
    assert (row["nnt_direction"], row["nnt_opposite"]) == ("benefit", inf)


def test_number_needed_where_the_interval_spans_zero():
    row = analyse((30, 204, 21, 205), call="risk_difference")
    assert triple(row, "nnt") == pytest.approx((1 / row["rd"], 1 / row["rd_high"], inf))
    assert (row["nnt_direction"], row["nnt_opposite"]) == ("harm", -1 / row["rd_low"])


@pytest.mark.parametrize("table", [(0, 3, 10, 100_000), (0, 20, 0, 20), (9, 10, 1, 10)])
def test_lauds_interval_replaces_a_wald_interval_that_fails(table):
    row = analyse(table, call="risk_difference")
    assert triple(row, "rd") == triple(analyse(table, call="risk_difference", ci="scas"), "rd")
    assert "score interval" in notes(row)


def test_an_odds_ratio_with_a_full_arm_is_infinite_or_corrected():
    assert analyse((10, 10, 5, 10), call="odds_ratio")["odds_ratio"] == inf
    corrected = analyse((10, 10, 5, 10), call="odds_ratio", correction=0.5)
    assert corrected["odds_ratio"] == pytest.approx(10.5 * 5.5 / (0.5 * 5.5))


def test_fractions_when_only_the_exposed_fall_ill():
    row = analyse((8, 508, 0, 500), call="attributable_fraction")
    excess = 508 / 1008 * (2.428376 - 1)  # Levin's formula at ratesci's lower limit
    assert triple(row, "af_population") == pytest.approx((1, excess / (1 + excess), 1), rel=1e-6)
    assert triple(row, "af_exposed") == pytest.approx((1, 1 - 1 / 2.428376, 1), rel=1e-6)


def test_the_calculator_gives_the_same_frame_as_rows_do():
    options = {"confidence": 0.9, "ci": "score", "test": "exact", "correction": 0.5}
    from_rows = people((8, 508, 0, 500)).epi.relative_risk("x", "y", **options)
    from_counts = epiaccessor.relative_risk_from_counts(8, 508, 0, 500, **options)
    assert from_counts.dtypes.equals(from_rows.dtypes)
    assert_frame_equal(from_counts.iloc[:, 5:], from_rows.iloc[:, 5:])


def test_the_calculator_broadcasts_and_keeps_a_series_labels():
    result = epiaccessor.relative_risk_from_counts(pd.Series({"a": 5, "b": 10}), 100, 5, 100)
    assert dict(zip(result["exposure"], result["rr"], strict=True)) == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ((11, 10, 1, 10), "cases_exposed=11 is more than n_exposed"),
        ((1, 10, [1, 12], 10), r"cases_unexposed=12 \(at position 1\) is more"),
        ((1, 10, -1, 10), "cases_unexposed=-1 is negative"),
        ((0.5, 10, 1, 10), "cases_exposed=0.5 must be a whole number"),
        ((1, np.nan, 1, 10), "n_exposed=nan must not be missing"),
        (("1", 10, 1, 10), "must be a number"),
        ((True, 10, 1, 10), "must be a number"),
        (([1, 2], [5, 5, 5], 1, 10), "same length"),
        ((pd.Series([1, 2]), pd.Series([5, 6], index=[1, 0]), 1, 10), "different indexes"),
    ],
)
def test_impossible_counts(counts, message):
    with pytest.raises(EpiError, match=message):
        epiaccessor.relative_risk_from_counts(*counts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10, 2), "risk_unexposed=10 must be a proportion"),
        ((0.6, 2), "above 1"),
        ((0.1, 1), "no effect"),
        ((0.1, 2, 80), "power=80"),
        ((0.1, 2, 0.05, 0.8), "must be above alpha"),
        ((0.1, 2, 0.8, 0.05, 0), "ratio=0"),
    ],
)
def test_impossible_designs(arguments, message):
    with pytest.raises(EpiError, match=message):
        epiaccessor.sample_size(*arguments)
