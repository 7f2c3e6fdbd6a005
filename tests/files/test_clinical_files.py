"""Comments, dates, durations and single precision, as files hold them. The data is made up."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest

import epiaccessor
from epiaccessor import EpiError, EpiWarning, read_linelist
from tests.helpers import REFERENCE, assert_close

COMMENTS = "#Patient\tStatus\n#Its identifier\tAlive or dead\n#STRING\tSTRING\n#1\t1\n"


@pytest.mark.parametrize(
    ("text", "names", "n_skipped"),
    [
        (COMMENTS + "PATIENT\tSTATUS\nP1\tdead\nP2\talive\n", ["PATIENT", "STATUS"], 4),
        ("# Exported, twice\nx,y\n1,0\n0,1\n", ["x", "y"], 1),
        ("# one, two, three\n# four, five, six\nx,y\n1,0\n0,1\n", ["x", "y"], 2),
        ("##source,registry\n#id,y\n1,0\n2,1\n", ["#id", "y"], 1),
    ],
)
def test_comments_with_a_cell_for_each_column_are_no_header(load, text, names, n_skipped):
    with pytest.warns(EpiWarning, match=f"skipped {n_skipped} title row"):
        frame = load(text)
    assert (list(frame), len(frame)) == (names, 2)


@pytest.mark.parametrize(
    "text",
    [
        "#,name\n1,Ash\n2,Elm\n",
        "#,name\n#1,Ash\n#2,Elm\n",
        "#,name\n#N/A,Ash\n2,Elm\n",
        "#tree,town\nAsh,Rome\nElm,Oslo\n",
        "# of visits,sex\n3,F\n4,M\n",
    ],
)
def test_a_header_may_begin_with_a_hash(load, text):
    frame = load(text)
    assert (",".join(frame), len(frame)) == (text.partition("\n")[0], 2)


def test_comments_above_no_clear_header_get_a_warning(load):
    with pytest.warns(EpiWarning, match="the next 3 row.* begin with #.*header="):
        load(COMMENTS + "2019\t2020\n5\t7\n")


def test_a_row_of_dashes_for_units_is_no_person_but_one_of_negatives_is(load):
    with pytest.warns(EpiWarning, match="further headers"):
        assert load("arm,age\n,-\nA,50\nB,61\n")["age"].tolist() == [50, 61]
    assert len(load("flu,rsv\n-,-\n+,+\n+,+\n")) == 3


def stored(tmp_path, kind, display_format, numbers):
    """Save numbers under a display format, with a missing value after them, and read them."""
    path = tmp_path / f"file.{kind}"
    write = getattr(pyreadstat, f"write_{kind}")
    write(pd.DataFrame({"V": [*numbers, np.nan]}), path, variable_format={"V": display_format})
    column = read_linelist(path)["V"]
    assert pd.isna(column.iloc[-1])
    return column.iloc[:-1].tolist()


DAY = datetime.date(2015, 4, 1)
SINCE_1960 = (DAY - datetime.date(1960, 1, 1)).days
SINCE_1582 = (DAY - datetime.date(1582, 10, 14)).days * 86_400
NOON = pd.Timestamp("2015-04-01 12:00")


@pytest.mark.parametrize(
    ("kind", "display_format", "number", "expected"),
    [
        ("dta", "%td", SINCE_1960, DAY),
        ("dta", "%tdDD/NN/CCYY", SINCE_1960, DAY),
        ("dta", "%-dD_m_Y", SINCE_1960, DAY),
        ("dta", "%tm", 55 * 12 + 3, DAY),
        ("dta", "%tqCCYY!qq", 55 * 4 + 1, DAY),
        ("dta", "%tw", 55 * 52 + 1, datetime.date(2015, 1, 8)),
        ("dta", "%tcDDmonCCYY_HH:MM", (SINCE_1960 + 0.5) * 86_400_000, NOON),
        ("dta", "%tcHH:MM:SS", 43_200_000, datetime.time(12)),
        ("dta", "%ty", 2015, 2015),
        ("dta", "%9.0g", SINCE_1960, SINCE_1960),
        ("sav", "EDATE10", SINCE_1582, DAY),
        ("sav", "MOYR8", SINCE_1582, DAY),
        ("sav", "DATETIME17", SINCE_1582 + 43_200, NOON),
        ("sav", "DTIME14", 400 * 86_400, pd.Timedelta(days=400)),
        ("sav", "DTIME14", 3600, pd.Timedelta(hours=1)),
        ("sav", "TIME8", 30 * 3600, pd.Timedelta(hours=30)),
        ("sav", "TIME8", 6 * 3600, datetime.time(6)),
        ("sav", "MONTH3", 4, 4),
        ("xport", "DATE9.", SINCE_1960, DAY),
        ("xport", "WORDDATE18.", SINCE_1960, DAY),
        ("xport", "DDMMYYS10.", SINCE_1960, DAY),
        ("xport", "E8601DT19.", (SINCE_1960 + 0.5) * 86_400, NOON),
        ("xport", "TIME8.", 30 * 3600, pd.Timedelta(hours=30)),
        ("xport", "DAYFMT8.", 3, 3),
    ],
)
def test_a_display_format_gives_the_type(tmp_path, kind, display_format, number, expected):
    assert stored(tmp_path, kind, display_format, [number]) == [expected]


def test_a_number_that_is_no_date_keeps_its_column_as_numbers(tmp_path):
    with pytest.warns(EpiWarning, match="left as numbers, as 99999999 is no date"):
        assert stored(tmp_path, "dta", "%tdCCYY", [1, 99_999_999]) == [1, 99_999_999]


def test_statas_floats_get_their_decimals_back(tmp_path):
    typed = [22.3, 99.9, 0.1, 1234.567, 16_777_216, np.nan]
    precise = np.float32(0.1).item()
    frame = pd.DataFrame({"single": np.float32(typed), "exact": precise})
    frame["computed"] = np.float32([99.9, *(40 + 1 / np.arange(7, 12) ** 1.5)])
    computed = frame["computed"].tolist()
    frame.to_stata(tmp_path / "file.dta", write_index=False)
    frame = read_linelist(tmp_path / "file.dta")
    np.testing.assert_array_equal(frame["single"], typed)
    assert set(frame["exact"]) == {precise}
    assert frame["computed"].tolist() == [99.9, *computed[1:]]


def workbook(tmp_path, number_format, hours):
    book = openpyxl.Workbook()
    book.active.append(["y", "t"])
    for row, value in enumerate(hours, 2):
        book.active.append([1, value and value / 24])
        book.active.cell(row, 2).number_format = number_format
    book.save(tmp_path / "file.xlsx")
    return read_linelist(tmp_path / "file.xlsx")


def test_excels_elapsed_hours_are_durations_and_its_clock_times_are_not(tmp_path):
    durations = workbook(tmp_path, "[h]:mm", [30, None, 6, 9600])["t"]
    assert_close(durations / pd.Timedelta(hours=1), [30, np.nan, 6, 9600])
    assert workbook(tmp_path, "h:mm", [6, 12])["t"].tolist() == ["06:00:00", "12:00:00"]


def test_times_of_day_are_no_follow_up():
    frame = pd.DataFrame({"y": [1, 0], "t": [datetime.time(6), datetime.time(12)]})
    with pytest.raises(EpiError, match="times of day.*format for durations"):
        frame.epi.rate("y", time="t")


# 400 days, 24 months, nothing and 30 hours
INTERVALS = [(0, 400, 0), (24, 0, 0), None, (0, 0, 30 * 3600 * 10**9)]
IN_DAYS = [400, 730.5, np.nan, 1.25]


def test_sql_intervals_are_durations(tmp_path):
    table = pa.table({"y": [1, 0, 1, 0], "t": pa.array(INTERVALS, pa.month_day_nano_interval())})
    pyarrow.feather.write_feather(table, tmp_path / "file.feather")
    frames = table, table.to_pandas(types_mapper=pd.ArrowDtype)
    for frame in (*frames, read_linelist(tmp_path / "file.feather")):
        result = epiaccessor.rate(frame, "y", time="t")
        assert_close(result["time"], np.nansum(IN_DAYS) / 365.25)
        assert "person-year" in result.epi.interpret()[0]
    assert_close(epiaccessor.rate(table.slice(3), "y", time="t")["time"], 1.25 / 365.25)


def test_parquets_intervals_are_durations():
    """Arrow cannot write this type, so DuckDB wrote the values above with `COPY ... TO`."""
    frame = read_linelist(REFERENCE / "intervals.parquet")
    assert_close(frame["t"] / pd.Timedelta(days=1), IN_DAYS)


def test_other_columns_of_twelve_bytes_stay_bytes(tmp_path):
    table = pa.table({"key": pa.array([b"twelve bytes"], pa.binary(12))})
    pyarrow.parquet.write_table(table, tmp_path / "file.parquet")
    assert read_linelist(tmp_path / "file.parquet")["key"].tolist() == [b"twelve bytes"]
