"""`tidy` gives each of a result's estimates once, with its own test and notes."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError
from tests.helpers import limits, undeclared
from tests.kinds import COHORT, KINDS, RELEASED, result_of

LAST = [
    "measure",
    "method",
    "estimate",
    "low",
    "high",
    "p_value",
    "q_value",
    "adjusted_for",
    "note",
]


@pytest.mark.parametrize("kind", KINDS)
def test_it_holds_every_estimate_of_the_wide_frame_once(kind):
    result, tidy = result_of(kind), result_of(kind).epi.tidy()
    names = [x[:-4] for x in result if x.endswith("_low") and not x.startswith("nnt")]
    wide = np.concatenate([result[limits(name)].dropna(how="all").to_numpy() for name in names])
    long = tidy[["estimate", "low", "high"]].dropna(how="all").to_numpy()
    assert sorted(map(tuple, wide)) == sorted(map(tuple, long))
    further = ["margin", "p_margin", "p_nonlinear", "n_imputations", "fmi"]
    assert [x for x in further if x in tidy] == [x for x in further if x in result]
    tidy = tidy.drop(columns=further, errors="ignore")
    assert list(tidy)[-9:] == LAST
    assert not tidy.duplicated([*list(tidy)[:-7], "adjusted_for"]).any()
    if kind in RELEASED:
        assert_frame_equal(undeclared(result).epi.tidy(), tidy)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("rates", "irr crude, ird crude, irr mh, irr poisson"),
        ("standardized", "rr standardized, rd standardized"),
        ("odds", "odds_ratio crude, odds_ratio mh"),
        ("trend", "rr trend"),
        ("adjusted_subgroups", "rr poisson, rr crude"),
        ("adjusted_fractions", "af_exposed mh, af_population mh, rr crude, rr mh, efficacy mh"),
    ],
)
def test_measures_and_methods(kind, expected):
    tidy = result_of(kind).epi.tidy()
    assert ", ".join((tidy["measure"] + " " + tidy["method"]).unique()) == expected


def test_each_estimate_has_its_own_test_adjustment_and_notes():
    result = result_of("check_disagrees")
    tidy = result.epi.tidy()
    assert tidy["p_value"].fillna(-1).tolist() == [result["p_value"][0], result["p_mh"][0], -1]
    assert tidy["adjusted_for"].tolist() == ["", "s", "s"]
    differ = "Poisson and MH estimates differ"
    assert tidy["note"].tolist() == ["exact test", f"MH exact test; {differ}", differ]


def test_only_the_ratio_of_ratios_is_tested_in_an_interaction():
    assert set(result_of("interaction").epi.tidy().dropna(subset="p_value")["measure"]) == {
        "ratio_of_rr"
    }


def test_the_keys_come_first_and_the_rows_keep_their_order():
    result = COHORT.epi.stratified("smoker", "died", strata="sex", by="dose")[::-1]
    tidy = result.epi.tidy()
    assert list(tidy)[:-9] == [
        "dose",
        "outcome",
        "case",
        "exposure",
        "level",
        "reference",
        "stratum",
    ]
    assert tidy["dose"].equals(result["dose"].reset_index(drop=True))
    assert tidy["stratum"].tolist()[:5] == ["", "", "", "male", "female"]


def test_an_empty_selection_and_a_frame_that_is_no_result():
    assert list(result_of("levels")[:0].epi.tidy())[-9:] == LAST
    with pytest.raises(EpiError, match="tidy needs a result"):
        pd.DataFrame({"outcome": [1], "exposure": [0]}).epi.tidy()
