"""Workbooks, Parquet, Stata, SPSS and SAS."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, read_linelist
from epiaccessor.files import excel

ROWS = [["id", "kg", "symptoms"], [1, 61.5, "None"], [2, None, "Fever"], [3, 70, "NA"]]
EXPECTED = pd.DataFrame(ROWS[1:], columns=ROWS[0])


@pytest.fixture
def workbook(tmp_path):
    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(sheet)
        book.save(tmp_path / "CASES.XLSX")
        return tmp_path / "CASES.XLSX"

    return workbook


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [[], *([None, *row] for row in ROWS[:2]), [], *([None, *row] for row in ROWS[2:])],
        [[" id", "kg\xa0", "symptoms"], ["1", "61,5", "None "], [2, " ", "Fever"], ["3", 70, "NA"]],
    ],
)
def test_a_sheet_reads_like_the_clean_one(workbook, rows):
    assert_frame_equal(read_linelist(workbook(data=rows)), EXPECTED)


def test_titles_above_a_sheets_header(workbook):
    path = workbook(data=[["Dinner outbreak"], [], *ROWS])
    with pytest.warns(EpiWarning, match="row 3 as the header"):
        assert_frame_equal(read_linelist(path), EXPECTED)
    assert_frame_equal(read_linelist(path, header=2), EXPECTED)


def test_dates_and_cells_merged_downwards(workbook):
    day = datetime.date(2024, 5, 1)
    rows = [["ward", "onset"], ["A", day], [None, day], ["B", None]]
    frame = read_linelist(workbook(lambda sheet: sheet.merge_cells("A2:A3"), data=rows))
    assert frame["ward"].tolist() == ["A", "A", "B"]
    assert frame["onset"].tolist() == [pd.Timestamp(day)] * 2 + [pd.NaT]


def test_several_sheets_need_a_choice(workbook):
    path = workbook(notes=[["Read me"]], data=ROWS)
    with pytest.raises(EpiError, match="Several sheets hold data: 'notes', 'data'.*sheet="):
        read_linelist(path)
    with pytest.raises(EpiError, match="sheet='dat' is not in the workbook"):
        read_linelist(path, sheet="dat")
    for sheet in "data", 2:
        assert_frame_equal(read_linelist(path, sheet=sheet), EXPECTED)


def test_a_workbook_that_would_fill_memory_is_refused(workbook, monkeypatch):
    with pytest.raises(EpiError, match="used range has 17,179,869,184 cells"):
        read_linelist(workbook(lambda sheet: sheet.cell(2**20, 2**14, "x"), data=ROWS))
    monkeypatch.setattr(excel, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(EpiError, match="Unpacked.*limit is 10,000"):
        read_linelist(workbook(data=ROWS))


def test_the_old_excel_format(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, value)
    book.save(tmp_path / "cases.xls")
    assert_frame_equal(read_linelist(tmp_path / "cases.xls"), EXPECTED)


def test_parquet_keeps_its_types_and_a_named_index(tmp_path):
    frame = EXPECTED.astype({"symptoms": "category"})
    frame.set_index("id").to_parquet(tmp_path / "cases.parquet")
    assert_frame_equal(read_linelist(tmp_path / "cases.parquet"), frame)


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_become_categories_in_the_order_of_their_codes(tmp_path, suffix):
    frame = pd.DataFrame({"dose": [2, 1, np.nan, 5], "job": [1.0, 2, 1, 2], "kg": [1.5, 2, 3, 4]})
    labels = {"dose": {1: "None", 2: "High", 3: "Unused"}, "job": {1: "Other", 2: "Other"}}
    path = tmp_path / f"cases.{suffix}"
    getattr(pyreadstat, f"write_{suffix}")(frame, str(path), variable_value_labels=labels)
    read = read_linelist(path)
    expected = pd.Categorical(["High", "None", None, "5"], ["None", "High", "Unused", "5"])
    pd.testing.assert_extension_array_equal(read["dose"].array, expected)
    assert read["job"].tolist()[:2] == ["Other (1)", "Other (2)"]
    assert read["kg"].equals(frame["kg"])


def test_sas_transport(tmp_path):
    frame = EXPECTED.astype({"id": float})
    pyreadstat.write_xport(frame, str(tmp_path / "cases.xpt"))
    assert_frame_equal(read_linelist(tmp_path / "cases.xpt"), frame, check_dtype=False)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav", "sas7bdat", "xpt"])
def test_a_damaged_file(tmp_path, suffix):
    path = tmp_path / f"cases.{suffix}"
    path.write_bytes(bytes(range(1, 200)))
    with pytest.raises(EpiError, match="cannot be (read|opened) as"):
        read_linelist(path)
