"""Whatever is written is read back whole, or refused with an `EpiError`."""

import csv
import io
import re
import warnings

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, read_linelist

pytestmark = pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")

CODES = ["250.1", "250.10", "010", "10", "1e3", "1000", "2,000", "1.000", "9007199254740993"]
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


def assert_whole(data, rows):
    frame = read_linelist(io.BytesIO(data))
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
    assert_whole(text.getvalue().encode(encoding), rows)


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
    assert_whole(data.getvalue(), rows)


LABELS = ["yes", "no", "a", "b", "Max", "All", "N", "Average", "Mary Ann Smith", "#7", "refused"]


@st.composite
def tables_of_counts(draw):
    """Small tables with no identifier, in which the last row is often the sum of the others."""
    n = draw(st.integers(2, 8))
    frame = pd.DataFrame(index=range(n))
    for i in range(draw(st.integers(0, 2))):
        frame[f"label{i}"] = draw(st.lists(st.sampled_from(LABELS), min_size=n, max_size=n))
    for i in range(draw(st.integers(1, 3))):
        counts = draw(st.lists(st.integers(0, 60), min_size=n - 1, max_size=n - 1))
        # Above a count of 3 or more, only ones and zeros would be a yes/no column and its total.
        counts[0] += 2
        frame[f"n{i}"] = [*counts, draw(st.sampled_from([sum(counts), 0, 7, 999]))]
    return frame


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(tables_of_counts(), st.sampled_from(",;\t"))
def test_a_table_of_counts_comes_back_row_for_row_though_it_adds_up(frame, sep):
    labels = frame.select_dtypes(exclude="number")
    assume(not (labels == "All").any(axis=None) or frame.index.size == 2)  # a labelled sum is one
    data = frame.to_csv(index=False, sep=sep).encode()
    assert_frame_equal(read_linelist(io.BytesIO(data)), frame)


@settings(max_examples=100)
@given(
    st.lists(
        st.lists(
            st.sampled_from(["Total", "Mean", "", "1", "2", "3", "x", "* a b"]),
            min_size=3,
            max_size=3,
        ),
        min_size=1,
        max_size=8,
    ),
    st.booleans(),
)
def test_as_is_keeps_every_row_and_without_it_each_loss_is_told(rows, as_is):
    data = "\n".join(map(",".join, [["x", "y", "z"], ["1", "2", "3"], *rows])).encode()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        n_read = len(read_linelist(io.BytesIO(data), as_is=as_is))
    n_told = sum(int(x[1]) for w in caught if (x := re.match(r"Left out (\d+)", str(w.message))))
    assert n_read + n_told == 1 + sum(as_is or any(row) for row in rows)
    assert not (as_is and caught)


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
