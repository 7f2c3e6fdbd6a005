"""`indicators` equals a plain pivot of the records, and refuses what cannot match."""

import datetime
import uuid
from contextlib import contextmanager

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import epiaccessor
import epiaccessor.dask
from epiaccessor import EpiError, EpiWarning
from epiaccessor.dask import records as records_module
from epiaccessor.inputs.records import pairs
from epiaccessor.inputs.records import people as people_module

DAY = pd.Timedelta(days=1)
FIRST = pd.Timestamp("2020-01-01")
PEOPLE = pd.DataFrame({"id": [30, 10, 20]}, index=["a", "b", "c"])
PEOPLE = PEOPLE.assign(start=FIRST, end=FIRST + 10 * DAY)
RECORDS = pd.DataFrame({"id": [10, 10, 10, 20], "drug": ["B", "A", "B", "B"]})
RECORDS["date"] = FIRST + pd.to_timedelta([0, 10, -1, 9], unit="D")
EVER = {"A": [False, True, False], "B": [False, True, True]}
WITHIN = {"B": [False, True, True]}
WINDOW = {"date": "date", "between": ("start", "end")}


def indicators(people=PEOPLE, records=RECORDS, **options):
    return epiaccessor.indicators(people, records, **{"on": "id", "code": "drug", **options})


def as_lists(result):
    return {name: np.asarray(column).tolist() for name, column in result.items()}


def pivot(people, records, between, min_people):
    """The same table by pandas' merge and crosstab."""
    rows = records.merge(people, on="id")
    start, end = between
    if start:
        rows = rows[rows["start"] <= rows["date"]]
    if end:
        rows = rows[rows["date"] < rows["end"]]
    table = pd.crosstab(rows["id"], rows["drug"]).reindex(people["id"], fill_value=0) > 0
    table = table.loc[:, table.sum() >= min_people].astype(float).set_axis(people.index)
    table.loc[people[[name for name in between if name]].isna().any(axis=1)] = np.nan
    return table


@pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")
@given(
    seed=st.integers(0, 10**6),
    n_records=st.integers(0, 200),
    between=st.sampled_from([(None, None), ("start", "end"), ("start", None), (None, "end")]),
    gaps=st.sampled_from([0, 0.1]),
    min_people=st.integers(1, 4),
    as_key=st.sampled_from([int, float, "p{}".format]),
    are_dates=st.booleans(),
    chunk=st.sampled_from([7, 1000]),
)
def test_it_equals_a_plain_pivot(
    seed, n_records, between, gaps, min_people, as_key, are_dates, chunk
):
    rng = np.random.default_rng(seed)

    def times(low, high, n):
        days = pd.Series(rng.integers(low, high, n)).mask(rng.random(n) < gaps)
        return FIRST + pd.to_timedelta(days, unit="D") if are_dates else days

    people = pd.DataFrame({"id": map(as_key, rng.permutation(20))})
    people = people.assign(start=times(0, 5, 20), end=times(3, 10, 20)).set_axis(range(50, 70))
    records = pd.DataFrame({"id": map(as_key, rng.integers(0, 23, n_records))})
    records = records.astype(people["id"].dtype).assign(date=times(0, 10, n_records))
    records["drug"] = rng.choice(list("fedcba"), n_records, p=[0.4, 0.3, 0.2, 0.05, 0.03, 0.02])
    options = {"date": "date", "between": between} if any(between) else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pairs, "_CHUNK_ROWS", chunk)
        patch.setattr(people_module, "_CHUNK_ROWS", chunk)
        result = indicators(people, records, min_people=min_people, **options)
    expected = pivot(people, records, between, min_people)
    assert list(result) == list(expected)
    assert result.index.equals(people.index)
    np.testing.assert_array_equal(result.to_numpy(dtype=float), expected.to_numpy(dtype=float))


def test_the_columns_are_sparse_booleans_and_the_tables_are_unchanged():
    people, records = PEOPLE.copy(), RECORDS.copy()
    result = people.epi.indicators(records, on="id", code="drug", prefix="rx_")
    assert as_lists(result) == {"rx_A": EVER["A"], "rx_B": EVER["B"]}
    assert set(result.dtypes) == {pd.SparseDtype(bool, False)}
    assert_frame_equal(people, PEOPLE)
    assert_frame_equal(records, RECORDS)


def test_the_screen_counts_people_and_not_records():
    """By hand: 30 of 100 takers and 20 of 200 others are ill, so the ratio is 3."""
    people = pd.DataFrame({"id": range(300), "ill": np.repeat([1, 0, 1, 0], [30, 70, 20, 180])})
    records = pd.DataFrame({"id": [*range(100), *range(30, 100), *range(120)]})
    records["drug"] = ["A"] * 170 + ["B"] * 120
    drugs = indicators(people, records)
    result = people.join(drugs).epi.relative_risk(list(drugs), "ill")
    assert result.loc[0, ["n_exposed", "n_unexposed", "rr"]].tolist() == pytest.approx(
        [100, 200, 3]
    )


def test_a_missing_bound_makes_a_person_missing_in_the_screen():
    people = PEOPLE.assign(end=PEOPLE["end"].mask(PEOPLE["id"] == 20), ill=[0, 1, 1])
    drugs = indicators(people, **WINDOW)
    np.testing.assert_array_equal(drugs["B"], [0, 1, np.nan])
    assert people.join(drugs).epi.relative_risk("B", "ill")["n_missing"][0] == 1


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: pl.from_pandas(frame).with_columns(
            pl.col("date").dt.date(), pl.col("drug").cast(pl.Categorical)
        ),
        pa.Table.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
        lambda frame: dd.from_pandas(frame, npartitions=3),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.assign(date=frame["date"].dt.date),
        lambda frame: frame.set_index("id"),
        lambda frame: frame.set_index(["id", "drug"]),
    ],
)
def test_any_table_of_records(convert):
    with dask.config.set(scheduler="synchronous"):
        assert as_lists(indicators(records=convert(RECORDS))) == EVER
        assert as_lists(indicators(records=convert(RECORDS), **WINDOW)) == WITHIN


def test_people_of_polars_or_with_their_key_as_the_index():
    assert as_lists(indicators(pl.from_pandas(PEOPLE), **WINDOW)) == WITHIN
    assert list(indicators(PEOPLE.set_index("id")).index) == [30, 10, 20]


@pytest.mark.parametrize(
    ("of_people", "of_records"),
    [
        (lambda x: x.astype("int8"), lambda x: x.astype("uint64")),
        (lambda x: x.astype("Int64"), lambda x: x.astype("float32")),
        (lambda x: x + 2**62, lambda x: (x + 2**62).astype("Int64")),
        (lambda x: x.astype("uint64") + 2**63, lambda x: x.astype("uint64") + 2**63),
        (lambda x: x.astype(str).astype("category"), lambda x: x.astype(str).astype(object)),
        (lambda x: x.map(lambda i: uuid.UUID(int=i)), lambda x: x.map(lambda i: uuid.UUID(int=i))),
    ],
)
def test_keys_of_different_types_that_can_match(of_people, of_records):
    people = PEOPLE.assign(id=of_people(PEOPLE["id"]))
    assert as_lists(indicators(people, RECORDS.assign(id=of_records(RECORDS["id"])))) == EVER


def test_numbers_as_codes_are_sorted_by_size_and_named_without_a_point():
    records = RECORDS.assign(drug=[100.0, 9.0, 250.1, 100.0])
    assert list(indicators(records=records)) == ["9", "100", "250.1"]


def test_codes_that_look_alike_are_kept_apart():
    records = RECORDS.assign(drug=["250.1", "250.10", "0250.1", "NA"])
    assert list(indicators(records=records)) == ["0250.1", "250.1", "250.10", "NA"]


def test_an_end_in_the_year_9999_and_dates_in_other_zones():
    assert as_lists(indicators(PEOPLE.assign(end=datetime.date(9999, 12, 31)), **WINDOW)) == EVER
    people = PEOPLE.assign(**{x: PEOPLE[x].dt.tz_localize("UTC") for x in ("start", "end")})
    dates = RECORDS["date"].dt.tz_localize("UTC").dt.tz_convert(datetime.timezone(-DAY / 4))
    assert as_lists(indicators(people, RECORDS.assign(date=dates), **WINDOW)) == WITHIN


@pytest.mark.parametrize(
    ("people", "records", "message"),
    [
        (PEOPLE[:2], RECORDS, r"Left out 1 record\(s\) whose 'id' is not one of the people's"),
        (PEOPLE, RECORDS.assign(id=[10, None, 10.5, 20]), r"Left out 2 record\(s\) whose 'id'"),
        (PEOPLE, RECORDS.assign(drug=["B", None, " ", "B"]), r"2 record\(s\) with no 'drug'"),
        (PEOPLE, RECORDS.assign(date=pd.NaT), r"4 record\(s\) with no 'date'"),
        (PEOPLE.assign(end=FIRST - DAY), RECORDS, "For 3 people, the window .* ends before it"),
        (PEOPLE.set_axis([0, 0, 1]), RECORDS, "index has repeats, so a join"),
    ],
)
def test_nothing_is_left_out_in_silence(people, records, message):
    with pytest.warns(EpiWarning, match=message):
        indicators(people, records, **WINDOW)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"people": RECORDS, "records": RECORDS}, "on='id' repeats among the people: 10"),
        ({"people": PEOPLE.assign(id=[1, None, 2])}, "missing for 1 of the people"),
        ({"people": PEOPLE[:0]}, "it has no people"),
        ({"people": dd.from_pandas(PEOPLE, npartitions=1)}, "needs the people in memory"),
        ({"records": RECORDS.astype({"id": str})}, "numbers for the people, such as 30, but text"),
        ({"records": RECORDS.astype({"id": bool})}, "but yes/no values in the records"),
        ({"records": RECORDS.assign(id=[10, "10", 10, 20])}, "types 'int', 'str' in the records"),
        ({"records": RECORDS.assign(id=1e17)}, "too large to keep all their digits"),
        ({"records": RECORDS.assign(drug=[1, "1", 2, 2])}, "would both make the column '1'"),
        ({"records": RECORDS.assign(drug=[["A"]] * 4)}, "code='drug' holds lists"),
        ({"records": "prescriptions.csv"}, "Expected a pandas DataFrame"),
        ({"code": "drugs"}, "In the records, code='drugs' is not a column. Did you mean 'drug'"),
        ({"on": "date"}, "In the people, on='date' is not a column"),
        ({"on": ["id", "start"]}, "on= takes one column"),
        ({"date": "date"}, "has no effect without between="),
        ({"between": ("start", "end")}, "between= needs date="),
        ({"date": "date", "between": "start"}, "between= takes two of the people's columns"),
        ({"date": "date", "between": (FIRST, None)}, "In the people, between=Timestamp"),
        ({**WINDOW, "records": RECORDS.assign(date="01/02/2020")}, "as '01/02/2020'. Convert"),
        ({**WINDOW, "records": RECORDS.assign(date="2020-02-30")}, "as '2020-02-30'. Convert"),
        ({**WINDOW, "records": RECORDS.assign(date="2020-01-02T09:00Z")}, "09:00Z'. Convert"),
        ({**WINDOW, "records": RECORDS.assign(date="2020")}, "such as '2020'. Convert"),
        ({**WINDOW, "records": RECORDS.assign(date=3)}, "holds numbers, but between='start' holds"),
        ({**WINDOW, "people": PEOPLE.assign(end=FIRST.tz_localize("UTC"))}, "with a time zone"),
        ({"min_people": 0.5}, "min_people=0.5 must be a whole number"),
        ({"prefix": None}, "prefix=None must be text"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(EpiError, match=message):
        indicators(**arguments)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f"])
def test_dates_that_a_csv_file_holds_as_iso_text_are_read(tmp_path, form):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False, date_format=form)
    RECORDS.to_csv(tmp_path / "records.csv", index=False, date_format=form)
    people = epiaccessor.read_linelist(tmp_path / "people.csv")
    records = epiaccessor.read_linelist(tmp_path / "records.csv")
    assert as_lists(indicators(people, records, **WINDOW)) == WITHIN
    assert as_lists(indicators(people, RECORDS, **WINDOW)) == WITHIN


def test_iso_text_may_be_missing_or_in_the_year_9999():
    people = PEOPLE.assign(end=["2020-01-11", "9999-12-31", None])
    found = indicators(people, **WINDOW)
    assert as_lists(found.iloc[:2]) == {"A": [False, True], "B": [False, True]}
    assert found.iloc[2].isna().all()


def test_a_column_of_codes_as_an_exposure_leads_here():
    long_table = pd.DataFrame({"drug": [f"D{i}" for i in range(30)], "ill": [0, 1] * 15})
    with pytest.raises(EpiError, match="a column for each code with indicators"):
        long_table.epi.relative_risk("drug", "ill")


@pytest.mark.parametrize(
    ("module", "records", "expected"),
    [
        (pairs, RECORDS, [(4, "records", False), 3, 1]),
        (records_module, dd.from_pandas(RECORDS, npartitions=2), [(2, "partitions", False), 1, 1]),
    ],
)
def test_progress_counts_what_has_been_read(monkeypatch, module, records, expected):
    steps = []

    @contextmanager
    def recorded(*arguments):
        steps.append(arguments)
        yield steps.append

    monkeypatch.setattr(pairs, "_CHUNK_ROWS", 3)
    monkeypatch.setattr(module, "progress_bar", recorded)
    indicators(records=records, progress=False)
    assert [step for step in steps if step] == expected
