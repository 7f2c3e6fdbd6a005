"""A file with several rows for each person. The data is made up."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import epiaccessor
import epiaccessor.dask
from epiaccessor import EpiWarning, Survey
from tests.helpers import cohort, notes
from tests.shown import table_text

NOTE = "patient_id repeats, but each row counted as a person"
VISITS = cohort(n=40).assign(patient_id=np.arange(40) // 2, visit=np.arange(40) % 2, t=2.0, w=1.5)


@pytest.mark.parametrize("name", ["patient_id", "USUBJID", "Subject ID", "PatientNo", "ID", "mrn"])
def test_the_warning_names_the_identifier_and_the_remedy(name):
    frame = pd.DataFrame({name: [1, 1, 1, 2], "died": [1, 1, 1, 0]})
    with pytest.warns(EpiWarning, match=f"'{name}' repeats: the 4 rows.* 2 diff.*cluster='{name}'"):
        result = frame.epi.risk("died")
    assert result["risk"].item() == 0.75
    assert result["note"].item() == NOTE.replace("patient_id", name)


@pytest.mark.parametrize(
    "columns",
    [
        {"site_id": [1, 1, 2, 2]},
        {"household_id": [1, 1, 2, 2]},
        {"STUDYID": [1, 1, 2, 2]},
        {"id": [7, 7, 7, 7]},
        {"patient": ["yes", "no", "yes", "no"]},
        {"patient_id": [1, 2, None, None]},
        {"patient_id": ["a", "b", "", ""]},
        {"patient_id": ["a", "b", "unknown", "unknown"]},
        {"patient_id": [[1], [1], [2], [2]]},
        {"SUBJID": [1, 2, 1, 2], "USUBJID": ["a1", "a2", "b1", "b2"]},
    ],
    ids=str,
)
def test_other_repeats_are_left_alone(columns):
    assert pd.DataFrame(columns | {"y": [1, 0, 1, 0]}).epi.risk("y")["note"].item() == ""


def test_a_number_for_each_row_does_not_hide_the_identifier_of_people():
    with pytest.warns(EpiWarning, match="'patient_id' repeats"):
        VISITS.assign(id=range(40)).iloc[:, ::-1].epi.risk("y")


@pytest.mark.parametrize(
    ("call", "options", "advice"),
    [
        ("relative_risk", {"outcome": "y"}, "cluster='patient_id'"),
        ("relative_risk", {"outcome": "y", "survey": Survey("w")}, "psu='patient_id'"),
        ("poisson_regression", {"outcome": "y"}, "cluster='patient_id'"),
        ("risk_at", {"outcome": "y", "time": "t", "at": 2}, "cluster='patient_id'"),
        ("attributable_fraction", {"outcome": "y"}, "has no cluster="),
        ("balance", {"covariates": "x1"}, "has no cluster="),
        ("table_one", {}, "has no cluster="),
    ],
)
def test_every_kind_of_call_has_the_note_and_advice_that_it_can_follow(call, options, advice):
    with pytest.warns(EpiWarning, match=advice):
        result = getattr(VISITS.epi, call)("x0", **options)
    assert NOTE in notes(result.iloc[0])
    assert any('"patient_id" repeats' in text for text in table_text(result)[1])


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "patient_id"},
        {"survey": Survey("w", psu="patient_id")},
        {"strata": "patient_id"},
        {"by": "visit"},
    ],
    ids=str,
)
def test_a_call_that_allows_for_the_repeats_does_not_warn(options):
    assert NOTE not in notes(VISITS.epi.relative_risk("x0", "y", **options).iloc[0])


@pytest.mark.parametrize("call", ["rate_ratio", "poisson_regression"])
def test_follow_up_may_be_split_into_rows_if_an_event_stands_in_only_one(call):
    split = VISITS.assign(y=VISITS["y"] * VISITS["visit"])
    assert NOTE not in notes(getattr(split.epi, call)("x0", "y", time="t").iloc[0])
    copied = split.assign(y=split.groupby("patient_id")["y"].transform("max"))
    with pytest.warns(EpiWarning, match="'patient_id' repeats"):
        getattr(copied.epi, call)("x0", "y", time="t")


@pytest.mark.parametrize("arrange", [np.tile, np.repeat])
def test_a_sample_of_a_long_file_shows_repeats_wherever_they_stand(arrange):
    frame = pd.DataFrame({"patient_id": arrange(np.arange(200_000), 2), "y": 1})
    with pytest.warns(EpiWarning, match="the 11,320 rows that were checked"):
        frame.epi.risk("y")
    assert frame.assign(patient_id=range(400_000)).epi.risk("y")["note"].item() == ""


@pytest.mark.parametrize("convert", [pl.from_pandas, lambda x: dd.from_pandas(x, npartitions=2)])
def test_other_frames_are_checked_too_and_across_partitions(convert):
    frame = VISITS.sort_values("visit", ignore_index=True)
    with pytest.warns(EpiWarning, match="40 rows that were checked hold 20"):
        assert epiaccessor.risk(convert(frame), "y")["note"].item() == NOTE
