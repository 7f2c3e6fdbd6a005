"""Workbooks, Parquet, Stata, SPSS and SAS."""

import datetime
import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, read_linelist
from epiaccessor.files import sizes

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


def test_a_workbook_with_no_cells_is_said_to_be_empty(workbook):
    with pytest.raises(EpiError, match="it is empty"):
        read_linelist(workbook())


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
    path = workbook(staff=ROWS, data=ROWS)
    with pytest.raises(EpiError, match="Several sheets hold data: 'staff', 'data'.*sheet="):
        read_linelist(path)
    with pytest.raises(EpiError, match="sheet='dat' is not in the workbook"):
        read_linelist(path, sheet="dat")
    for sheet in "data", 2:
        assert_frame_equal(read_linelist(path, sheet=sheet), EXPECTED)


def test_a_workbook_that_would_fill_memory_is_refused(workbook, monkeypatch):
    with pytest.raises(EpiError, match="used range has 17,179,869,184 cells"):
        read_linelist(workbook(lambda sheet: sheet.cell(2**20, 2**14, "x"), data=ROWS))
    monkeypatch.setattr(sizes, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(EpiError, match="Unpacked.*limit is 10,000"):
        read_linelist(workbook(data=ROWS))


def test_the_old_excel_format(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (row, column), value in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, value)
    book.save(tmp_path / "cases.xls")
    assert_frame_equal(read_linelist(tmp_path / "cases.xls"), EXPECTED)


@pytest.mark.parametrize("sheet", [None, "data", 0])
@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_merged_cells_are_filled_however_the_sheet_is_chosen(tmp_path, suffix, sheet):
    rows = [["ward", "bed"], ["A", 1], [None, 2], ["B", 3]]
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        book.active.title = "data"
        for row in rows:
            book.active.append(row)
        book.active.merge_cells("A2:A3")
    else:
        book = xlwt.Workbook()
        cells = book.add_sheet("data", cell_overwrite_ok=True)
        for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            cells.write(row, column, value)
        cells.write_merge(1, 2, 0, 0, "A")
    path = tmp_path / f"cases.{suffix}"
    book.save(path)
    assert read_linelist(path, sheet=sheet)["ward"].tolist() == ["A", "A", "B"]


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


def test_a_sheet_of_remarks_is_passed_over(workbook):
    with pytest.warns(EpiWarning, match="Read sheet 'data', and not 'Read me'"):
        frame = read_linelist(workbook(**{"Read me": [["Collected in May"]], "data": ROWS}))
    assert_frame_equal(frame, EXPECTED)


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def test_a_heading_merged_over_several_names(workbook):
    rows = [["id", "ill", "Foods"], [None, None, "cake", "beer"], [1, 0, 1, 0], [2, 1, 1, 1]]
    path = workbook(merging("A1:A2", "B1:B2", "C1:D1"), data=rows)
    with pytest.warns(EpiWarning, match="further headers"):
        frame = read_linelist(path)
    assert frame.to_dict("list") == {"id": [1, 2], "ill": [0, 1], "cake": [1, 1], "beer": [0, 1]}
    assert_frame_equal(read_linelist(path, header=1), frame)


def test_a_merged_block_fills_all_its_cells_but_a_footnote_stays_one(workbook):
    rows = [["id", "cake", "beer"], [1, "no"], [2], [3, "yes", "yes"], ["* Asked by phone"]]
    with pytest.warns(EpiWarning, match="Asked by phone"):
        frame = read_linelist(workbook(merging("B2:C3", "A5:C5"), data=rows))
    assert frame[["cake", "beer"]].to_numpy().tolist() == [["no", "no"]] * 2 + [["yes", "yes"]]


def test_codes_in_text_cells_stay_apart(workbook):
    rows = [["dx", "x"], ["250.1", 1], ["250.10", "1.0"], [250.2, 0]]
    assert read_linelist(workbook(data=rows)).to_dict("list") == {
        "dx": ["250.1", "250.10", "250.2"],
        "x": [1, 1, 0],
    }


def test_a_formula_with_no_saved_value_is_named_if_it_is_on_the_sheet_read(workbook):
    path = workbook(sums=[["x", "y"], [1, "=A2+1"]], data=ROWS)
    with pytest.raises(EpiError, match="Cell B2 holds a formula with no saved value"):
        read_linelist(path, sheet="sums")
    assert_frame_equal(read_linelist(path, sheet="data"), EXPECTED)


def test_a_time_that_is_out_of_range(workbook):
    def edit(sheet):
        sheet["B2"], sheet["B2"].number_format = 1e300, "[h]:mm"

    try:
        assert len(read_linelist(workbook(edit, data=ROWS))) == 3
    except EpiError as error:
        assert "out of range" in str(error)  # noqa: PT017 (versions of the reader differ)


def test_formulas_that_were_never_calculated_but_saved_as_zero(tmp_path):
    def saved(*values):
        with xlsxwriter.Workbook(tmp_path / "cases.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["age", "old"])
            for row, value in enumerate(values, 1):
                sheet.write(row, 0, 30 * row)
                sheet.write_formula(row, 1, f"=IF(A{row + 1}>50,1,0)", None, value)
        return tmp_path / "cases.xlsx"

    with pytest.raises(EpiError, match="Cell B2 holds a formula with no saved value"):
        read_linelist(saved(0, 0))
    assert read_linelist(saved(0, 1))["old"].tolist() == [0, 1]

    # A spreadsheet that has calculated the zeros no longer asks for that to be done.
    with zipfile.ZipFile(saved(0)) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read_linelist(tmp_path / "new.xlsx")["old"].tolist() == [0]


def test_the_date_that_stands_for_never(workbook):
    days = [datetime.date(2024, 5, 1), datetime.date(9999, 12, 31), None]
    frame = read_linelist(workbook(data=[["id", "end"], *map(list, enumerate(days))]))
    assert frame["end"].dt.year.fillna(0).tolist() == [2024, 9999, 0]


@pytest.mark.parametrize("sheet", [None, "data", 0])
def test_cells_merged_in_opendocument(tmp_path, sheet):
    frame = pd.DataFrame({"ward": list("AAABB"), "bed": range(5), "ill": [1, 0, 1, 1, 0]})
    document = OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(table := Table(name="data"))
    spans = {1: 3, 4: 2}
    for number, values in enumerate([frame.columns, *frame.to_numpy()]):
        table.addElement(row := TableRow())
        for place, value in enumerate(values):
            span = spans.get(number, 1) if place == 0 else 1
            cell = TableCell(valuetype="string", stringvalue=value, numberrowsspanned=span)
            row.addElement(CoveredTableCell() if place == 0 and number in (2, 3, 5) else cell)
    document.save(str(tmp_path / "cases.ods"))
    assert_frame_equal(read_linelist(tmp_path / "cases.ods", sheet=sheet), frame)


def test_an_old_stata_file_is_known_without_its_name():
    frame, stream = EXPECTED[["id", "kg"]], io.BytesIO()
    frame.to_stata(stream, version=114, write_index=False)
    assert_frame_equal(read_linelist(io.BytesIO(stream.getvalue())), frame, check_dtype=False)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_two_data_sets(tmp_path, version):
    path = tmp_path / "cases.xpt"
    pyreadstat.write_xport(EXPECTED.astype({"id": float}), str(path), file_format_version=version)
    assert len(read_linelist(path)) == 3
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])  # all but the library's header
    with pytest.raises(EpiError, match="holds 2 data sets"):
        read_linelist(path)


def save_parts(folder, **parts):
    for name, frame in parts.items():
        (folder / name).mkdir(parents=True)
        frame.to_parquet(folder / name / "part.parquet")
    return folder


def test_only_the_folders_inside_the_one_named_are_columns(tmp_path):
    folder = save_parts(tmp_path / "id=9", **{"s=01": EXPECTED, "s=001": EXPECTED[:1]})
    assert_frame_equal(read_linelist(folder / "s=01" / "part.parquet"), EXPECTED)
    frame = read_linelist(folder)
    assert frame[["id", "s"]].to_numpy().tolist() == [[1, "001"], [1, "01"], [2, "01"], [3, "01"]]


@pytest.mark.parametrize(
    ("orders", "is_ordered"),
    [
        ([["low", "high"], ["low", "mid", "high"]], True),
        ([["mid", "high"], ["low", "mid"]], True),
        ([["low", "high"], ["mid", "high"]], False),
        ([["high", "low"], ["low", "mid", "high"]], False),
    ],
)
def test_the_parts_categories_are_ordered_if_they_settle_one_order(tmp_path, orders, is_ordered):
    parts = [pd.DataFrame({"dose": pd.Categorical(x, x, ordered=True)}) for x in orders]
    dose = read_linelist(save_parts(tmp_path, a=parts[0], b=parts[1]))["dose"]
    assert dose.tolist() == orders[0] + orders[1]
    assert dose.cat.ordered == is_ordered
    assert not is_ordered or dose.cat.categories.tolist() == ["low", "mid", "high"]


@pytest.mark.parametrize("dtype", ["int64", "Int8"])
def test_parts_with_different_kinds_of_number_or_other_columns(tmp_path, dtype):
    first, second = pd.DataFrame({"x": [1, 0]}, dtype=dtype), pd.DataFrame({"x": [0.5], "z": "a"})
    frame = read_linelist(save_parts(tmp_path, a=first, b=second))
    assert frame["x"].tolist() == [1, 0, 0.5]
    assert frame["z"].isna().tolist() == [True, True, False]
    with pytest.raises(EpiError, match="store 'x' in types that cannot be joined"):
        read_linelist(save_parts(tmp_path, c=pd.DataFrame({"x": ["yes"]})))


def test_repeated_names_in_parquet(tmp_path):
    pyarrow.parquet.write_table(pa.table([[1], [2]], names=["x", "x"]), tmp_path / "x.parquet")
    with pytest.warns(EpiWarning, match="numbered: 'x.1'"):
        assert read_linelist(tmp_path / "x.parquet").to_dict("list") == {"x": [1], "x.1": [2]}


def test_excels_lock_file(tmp_path):
    (tmp_path / "~$cases.xlsx").write_bytes(b"\x04user" + b" " * 160)
    with pytest.raises(EpiError, match="lock file.*'cases.xlsx'"):
        read_linelist(tmp_path / "~$cases.xlsx")


def test_opendocument_is_read_unless_it_spans_too_many_cells(tmp_path):
    EXPECTED.to_excel(tmp_path / "cases.ods", index=False, engine="odf")
    assert_frame_equal(read_linelist(tmp_path / "cases.ods"), EXPECTED)
    far = (
        '<table:table-row table:number-rows-repeated="99999"/><table:table-row>'
        '<table:table-cell table:number-columns-repeated="600"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with (
        zipfile.ZipFile(tmp_path / "cases.ods") as old,
        zipfile.ZipFile(tmp_path / "far.ods", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</table:table>", f"{far}</table:table>".encode())
            )
    with pytest.raises(EpiError, match="used range has 60,"):
        read_linelist(tmp_path / "far.ods")


def test_parquet_whose_index_repeats_a_column(tmp_path):
    EXPECTED.set_index("id", drop=False).to_parquet(tmp_path / "cases.parquet")
    assert_frame_equal(read_linelist(tmp_path / "cases.parquet"), EXPECTED)


def test_feather_and_a_folder_of_parquet(tmp_path):
    EXPECTED.to_feather(tmp_path / "cases.arrow")
    assert_frame_equal(read_linelist(tmp_path / "cases.arrow"), EXPECTED)
    EXPECTED.to_parquet(tmp_path / "parts", partition_cols=["id"])
    assert_frame_equal(read_linelist(tmp_path / "parts")[ROWS[0]], EXPECTED, check_dtype=False)


@pytest.mark.parametrize("kind", [int, Decimal])
def test_long_identifiers_with_a_null_stay_apart(tmp_path, kind):
    pair = [kind(10**18 + i // 2) for i in range(200)] + [None]
    table = pa.table({"pair": pair, "x": np.arange(201) % 2, "y": np.arange(201) % 3 == 0})
    pyarrow.parquet.write_table(table, tmp_path / "pairs.parquet")
    result = read_linelist(tmp_path / "pairs.parquet").epi.relative_risk("x", "y", strata="pair")
    assert result["n_strata"][0] == 100


def test_a_file_too_large_for_memory_is_told_so(tmp_path, monkeypatch):
    def exhaust(*_, **__):
        raise pa.ArrowMemoryError

    EXPECTED.to_parquet(tmp_path / "cases.parquet")
    monkeypatch.setattr("pyarrow.dataset.dataset", exhaust)
    with pytest.raises(EpiError, match="too large for this machine's memory"):
        read_linelist(tmp_path / "cases.parquet")


def test_a_sas_format_finds_its_labels_whatever_its_width(tmp_path, monkeypatch):
    path = str(tmp_path / "cases.xpt")
    pyreadstat.write_xport(pd.DataFrame({"arm": ["1", "2"]}), path, variable_format={"arm": "$A6."})
    (tmp_path / "formats.sas7bcat").touch()  # nothing outside SAS writes a catalogue
    catalogue = pyreadstat.metadata_container()
    catalogue.value_labels = {"$A": {"1": "Drug", "2": "Placebo"}}
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda _: (None, catalogue))
    assert read_linelist(path)["arm"].tolist() == ["Drug", "Placebo"]
