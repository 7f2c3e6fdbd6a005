"""A labelled column answers to its labels and to its codes."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from epiaccessor import EpiWarning, read_linelist
from tests.helpers import people

BASE = people((30, 100, 10, 100), (2, 4, 1, 2))


@pytest.fixture(params=["dta", "sav"])
def saved(tmp_path, request):
    def saved(frame, options=None, **labels):
        path = str(tmp_path / f"cases.{request.param}")
        getattr(pyreadstat, f"write_{request.param}")(frame, path, variable_value_labels=labels)
        return read_linelist(path, **options or {})

    return saved


def test_codes_name_the_case_the_reference_and_the_missing(saved):
    frame = BASE.assign(x=(2 - BASE["x"]).mask(BASE["s"] == 1, 7))
    read = saved(frame, x={1: "Cake", 2: "Fruit", 7: "Away"}, y={0: "Home", 1: "Hospital"})
    for each, x in (read, "x"), (read[read["s"] < 9].rename(columns={"x": "food"}), "food"):
        row = each.epi.relative_risk(x, "y", case=1, reference={x: "2"}, na_values=7).iloc[0]
        assert (row["rr"], row["case"], row["reference"], row["n_missing"]) == (
            3,
            "Hospital",
            "Fruit",
            6,
        )
    assert read.epi.relative_risk("s", "y", case=1, by="x", na_values={"x": 7})["x"].isna().any()


def test_a_label_that_looks_like_a_code_is_the_label(saved):
    read = saved(BASE.assign(x=BASE["x"] + 1), x={1: "0", 2: "1"})
    assert read.epi.relative_risk("x", "y", reference=1)["level"].tolist() == ["0"]


def test_a_code_in_front_of_a_label_names_it():
    frame = BASE.assign(y=BASE["y"].map({1: "1. Limiting", 0: "2. Slight"}))
    assert frame.epi.relative_risk("x", "y", case=1)["cases_exposed"][0] == 32


def test_two_codes_for_unknown_are_both_missing(saved):
    frame = BASE.assign(x=[*BASE["x"][:200], 7, 7, 7, 9, 9, 9])
    read = saved(frame, x={0: "No", 1: "Yes", 7: "Unknown", 9: "Unknown"})
    with pytest.warns(EpiWarning, match=r"'Unknown' in 'x' \(6 people\)"):
        result = read.epi.relative_risk("x", "y")
    assert result[["rr", "n_missing"]].to_numpy().tolist() == [[3, 6]]


def test_a_measurement_with_a_few_labels_stays_a_number(saved):
    ages = pd.DataFrame({"age": [*range(60, 91), 999.0]})
    with pytest.warns(EpiWarning, match="age = 999 .Refused.*labels=False"):
        read = saved(ages, age={90: "90 or older", 999: "Refused"})
    np.testing.assert_array_equal(read["age"], [*range(60, 91), np.nan])


def test_a_labelled_code_that_stays_a_number_is_named_and_the_advice_works(saved):
    frame = BASE.assign(age=np.where(BASE.index < 5, 96, 1 + BASE.index % 40))
    told = r"Kept as numbers.*age = 96 \(non-numeric response; 5 people\).*na_values="
    with pytest.warns(EpiWarning, match=told):
        read = saved(frame, age={96: "non-numeric response"})
    expected = frame[5:].epi.trend("age", "y")["rr_trend"][0]
    for code in 96, "non-numeric response":
        row = read.epi.trend("age", "y", na_values={"age": code}).iloc[0]
        assert (row["rr_trend"], row["n_missing"]) == (pytest.approx(expected), 5)


def test_a_trend_follows_the_order_of_the_codes_but_a_screen_does_not_assume_it(saved):
    frame = BASE.assign(wealth=1 + BASE["x"] + (BASE.index % 3 == 0))
    read = saved(frame, wealth={1: "poor", 2: "middle", 3: "rich"})
    pd.testing.assert_frame_equal(read.epi.trend("wealth", "y"), frame.epi.trend("wealth", "y"))
    with pytest.warns(EpiWarning, match="Skipped 1.*'wealth'"):
        read.epi.trend(outcome="y")


def test_the_codes_survive_parquet(saved, tmp_path):
    saved(BASE, y={0: "Home", 1: "Hospital"}).to_parquet(tmp_path / "again.parquet")
    result = read_linelist(tmp_path / "again.parquet").epi.relative_risk("x", "y", case=1)
    assert result["case"][0] == "Hospital"


def test_labels_false_gives_the_codes(saved):
    assert saved(BASE, {"labels": False}, x={0: "No", 1: "Yes"})["x"].tolist() == BASE["x"].tolist()
