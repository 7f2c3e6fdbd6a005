"""What Table 1 makes of a clinical file's columns when none is named. The data is made up."""

import datetime

import numpy as np
import pandas as pd
import pytest

from epiaccessor import EpiError, EpiWarning, Survey
from epiaccessor.notes import Note
from tests.helpers import assert_close, notes
from tests.shown import Text, table_text, word_report


def described(values, **options):
    frame = pd.DataFrame(values)
    return frame.assign(ill=np.arange(len(frame)) % 2).epi.table_one(**options)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("patient_id", ["P1", "P2", "P3", None]),
        ("who", ["Name A", "Name B", "Name C", None]),
        ("who", ["Name A", "Name B", "Name C", "unknown", ""]),
        ("who", [*"ABCDE", "A"]),
        ("who", pd.Categorical(["Name A", "Name B", "Name C", None])),
        ("Last Name", ["Name A", "Name B"] * 4),
        ("home_address", ["Street A", "Street B"] * 4),
        ("comments", ["Rang twice", None, None, None]),
        ("sample_id", ["S1", "S2", "S3"] * 4),
        ("phone", [5550101, 5550199, 5550150]),
        ("number", [*np.arange(50) * 7, np.nan, np.nan]),
        ("row", [1, 2, np.nan, 4]),
    ],
)
def test_a_column_that_identifies_people_is_skipped_and_named(name, values):
    with pytest.warns(EpiWarning, match=f"identifiers and dates: '{name}'"):
        assert described({name: values})["variable"].tolist() == ["ill"]


def test_an_identifier_is_described_if_it_is_named():
    assert described({"patient_id": [*"ABC"]}, columns="patient_id")["level"].tolist() == [*"ABC"]


def test_names_are_skipped_where_each_person_has_several_rows():
    columns = {"id": [1, 2, 3] * 3, "who": [*"ABC"] * 3, "drug": [*"DDDEEEFFF"]}
    with pytest.warns(EpiWarning, match="repeats|Skipped"):
        assert set(described(columns)["variable"]) == {"drug", "ill"}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("blood", [*"ABCD", "A"]),
        ("blood", [*"ABC" * 3, *[None] * 30]),
        ("drug_name", [*"ABC"] * 2),
        ("site_id", ["S1", "S2", "S3"] * 2),
        ("COVID", ["mild", "severe", "critical"] * 2),
        ("phone", ["yes", "no"] * 2),
        ("patient", ["inpatient", "outpatient"] * 2),
        ("age", [31, 45, 52, np.nan]),
    ],
)
def test_a_similar_characteristic_is_described(name, values):
    assert name in described({name: values})["variable"].tolist()


@pytest.mark.parametrize(
    ("name", "values"),
    [("race", [1, 2, 3]), ("q7", [1, 2, 3, 4]), ("smoking", [0, 1, 2]), ("site", [10, 20, 30])],
)
def test_codes_that_are_averaged_get_a_warning_and_a_mark(name, values):
    with pytest.warns(EpiWarning, match=f"'{name}': a few whole numbers.*categorical="):
        result = described({name: values * 2})
    assert result["note"][0] == Note.FEW_VALUES
    assert any("categorical=" in text for text in table_text(result)[1])
    for remedy in "categorical", "median":
        assert set(described({name: values * 2}, **{remedy: name})["note"]) == {""}


@pytest.mark.parametrize(
    ("name", "values"),
    [("falls", [0, 1, 2]), ("parity", [1, 2, 3]), ("n_sites", [1, 2, 3]), ("educ", [9, 12, 16])],
)
def test_small_counts_get_no_warning_and_no_mark(name, values):
    result = described({name: values * 2})
    assert result["note"][0] == Note.FEW_AMOUNTS
    assert not any("categorical=" in text for text in table_text(result)[1])


@pytest.mark.parametrize(
    ("values", "cell"),
    [
        ([22.5, np.inf, 30], "infinite value, inf"),
        (["<5", "7.5", "12"], "holds '<5'"),
        (["<5", *np.arange(30) + 5.5] * 2, "holds '<5'"),
        (["<5", *np.arange(300) + 5.5], "holds '<5'"),
    ],
)
def test_a_measurement_that_is_skipped_for_a_cell_names_it(values, cell):
    with pytest.warns(EpiWarning, match=f"cannot be read: 'lab'.*{cell}") as caught:
        described({"lab": values})
    assert len(caught) == 1


def test_a_short_scale_with_an_open_end_is_still_categories():
    assert described({"x": ["0", "1", "2", "3+"] * 2})["level"].tolist()[:4] == [*"012", "3+"]


@pytest.mark.parametrize("dtype", ["timedelta64[s]", object])
@pytest.mark.parametrize(("days", "unit", "scale"), [(730, "days", 1), (731, "years", 365.25)])
def test_a_duration_is_described_in_days_or_years(days, unit, scale, dtype):
    durations = [None, *(datetime.timedelta(days + x) for x in (-100, 0, 100))]
    row = described({"stay": pd.Series(durations, dtype=dtype)}).iloc[0]
    assert (row["level"], row["n_missing"]) == (unit, 1)
    assert_close(row[["mean", "sd"]], [days / scale, 100 / scale])


def test_a_clinical_table(snapshot):
    frame = pd.DataFrame(
        {
            "patient_id": [1, 1, 2, 3, 4, 5],
            "race": [1, 2, 3] * 2,
            "born": [1971, 1971, 1985, 1990, 1999, 1998],
            "birth_weight": [1500, 1500, 1800, 2100, 2500, 2350],
            "stay": pd.to_timedelta([2, 3, 5, 8, 13, 21], unit="D"),
            "w": [1, 1, 2, 2, 3, 3],
        }
    )
    with pytest.warns(EpiWarning):
        result = frame.epi.table_one(median="stay", survey=Survey("w"))
    assert word_report(result) + "\n" == snapshot(extension_class=Text)


def test_a_survey_that_an_earlier_release_described_keeps_its_own_method():
    result = described({"x": [1.5, 2.5, 4], "w": [1, 2, 3]}, median="x", survey=Survey("w"))
    assert "cumulative weight" in word_report(result)
    facts = (
        '{"format": 3, "call": "table_one", "sampling": {"weighted_by": "w"}, "variant": "median"}'
    )
    assert "interpolated" in word_report(result.assign(epi_table_one=facts))


def test_a_year_has_no_comma_in_a_table_of_balance():
    frame = pd.DataFrame(
        {"x": [0, 1] * 4, "born": [1970, 1980, 1990, 1975, 1985, 1995, 1980, 1970]}
    )
    assert "1980.0 (10.8)" in table_text(frame.epi.balance("x", covariates="born"))[0][-1]


@pytest.mark.parametrize(
    ("values", "shown"),
    [([1950, 2000, 2050], "2000.0 (50.0)"), ([1600, 2000, 2400], "2,000 (400)")],
)
def test_a_measurement_as_large_as_a_year_is_known_by_its_spread(values, shown):
    assert table_text(described({"x": values}, columns="x"))[0][-1][-1] == shown


def test_a_faulty_cell_is_the_reason_given_when_no_column_is_left():
    frame = pd.DataFrame(
        {"patient_id": [f"P{i}" for i in range(30)], "crp": [*map(str, np.arange(29) + 0.5), "<5"]}
    )
    with pytest.raises(EpiError, match="No column can be described.*'<5'"):
        frame.epi.table_one()


@pytest.mark.parametrize("name", ["age, years", "age; years"])
def test_a_semicolon_in_a_name_does_not_split_its_note(name):
    with pytest.warns(EpiWarning, match="999"):
        row = described({name: [*np.arange(30) + 30.5, 999, 999]}, columns=[name]).iloc[0]
    assert notes(row) == ["999 in age, years analysed as a real value"]
