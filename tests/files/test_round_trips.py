"""Whatever is written is read back whole, or refused with an `EpiError`."""

import csv
import io

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import EpiError, read_linelist

pytestmark = pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")

CODES = ["250.1", "250.10", "010", "10", "1e3", "1000", "1,000", "1.000", "9007199254740993"]
AWKWARD = [
    '"',
    '5" tall',
    "a,b",
    "a;b",
    "a|b",
    "a\nb",
    "a\r\nb",
    "a\tb",
    "=1+1",
    "'",
    "#1",
    "①",
    "é",
]
POOLS = [CODES, AWKWARD, ["yes", "no", ""], ["None", "NA x", "Total", "-", "+"], ["2", "3.5", ""]]


@st.composite
def tables(draw):
    n = draw(st.integers(1, 8))
    pools = draw(st.lists(st.sampled_from(POOLS), min_size=1, max_size=4))
    columns = [draw(st.lists(st.sampled_from(pool), min_size=n, max_size=n)) for pool in pools]
    names = ["id", *(f"c{i}" for i in range(len(columns)))]
    return [names, *map(list, zip(map(str, range(101, 101 + n)), *columns, strict=True))]


def assert_whole(data, rows, may_refuse):
    try:
        frame = read_linelist(io.BytesIO(data))
    except EpiError:
        assert may_refuse
        return
    written = pd.DataFrame(rows[1:], columns=rows[0])
    assert list(frame.columns) == rows[0]
    assert frame["id"].tolist() == list(map(int, written["id"]))
    for name in written:
        codes = written[name].mask(written[name] == "").factorize()[0]
        assert frame[name].factorize()[0].tolist() == codes.tolist()


@settings(max_examples=200)
@given(
    rows=tables(),
    sep=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_text_in_any_dialect(rows, sep, end, quoting, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=sep, lineterminator=end, quoting=quoting).writerows(rows)
    has_breaks = any("\n" in cell for row in rows for cell in row)
    assert_whole(text.getvalue().encode(encoding), rows, may_refuse=has_breaks)


@given(tables(), st.booleans())
def test_workbooks_from_two_writers(rows, first):
    rows = [[cell.replace("\r\n", "\n").replace("=", "≡") for cell in row] for row in rows]
    data = io.BytesIO()
    if first:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(data)
    else:
        with xlsxwriter.Workbook(data) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert_whole(data.getvalue(), rows, may_refuse=False)


PIECES = [
    *(x.encode() for x in CODES + AWKWARD),
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b"\r",
    b"\n",
    b",",
]
PIECES += [b"sep=", b"[{", b'{"', b"Total", b"1e999", b"9" * 5000, b" ", b"\x1f\x8b", b"PK\x03\x04"]


@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 30), st.sampled_from(PIECES)), max_size=5)
)
def test_damaged_text_gives_a_frame_or_an_epi_error(damage):
    data = b'id,kg,note\n1,61.5,"a, b"\n2,,yes\n3,70,no\n4,1,no\n5,2,yes\n'
    for at, cut, piece in damage:
        data = data[:at] + piece + data[at + cut // 3 :]
    try:
        frame = read_linelist(io.BytesIO(data))
    except EpiError:
        return
    assert len(frame) > 0
