"""One small line list, saved in many ways."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, read_linelist
from epiaccessor.files import read

CLEAN = "id,café,kg,country,symptoms\n1,1,61.5,NA,None\n2,0,,España,Fever\n3,1,70.25,NA,None\n"
SEMICOLONS = CLEAN.replace(",", ";")
EXPECTED = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "café": [1, 0, 1],
        "kg": [61.5, np.nan, 70.25],
        "country": ["NA", "España", "NA"],
        "symptoms": ["None", "Fever", "None"],
    }
)


@pytest.fixture
def load(tmp_path):
    def load(content, name="cases.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_linelist(path, **options)

    return load


VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("61.5", '"61,5"').replace("70.25", '"70,25"'),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\n,,,,\n" + CLEAN.replace("\n", "\n\n, ,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("None\n", "None,\n").replace("Fever", "Fever,"),
    "padding": CLEAN.replace(",", " , "),
    "non-breaking spaces": CLEAN.replace(",", "\xa0,\xa0"),
    "all quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    **{
        f"{gap!r} for no number": CLEAN.replace(",,", f",{gap},")
        for gap in (" ", ".", "NA", "#N/A")
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_variant_reads_like_the_clean_file(load, variant):
    assert_frame_equal(load(VARIANTS[variant]), EXPECTED)


@pytest.mark.parametrize("name", ["CASES.CSV", "cases.txt", "cases.xls", "cases"])
def test_text_is_read_under_any_name(load, name):
    assert_frame_equal(load(CLEAN, name), EXPECTED)


@pytest.mark.parametrize(
    "content",
    [
        "Dinner outbreak\n\n" + CLEAN,
        "Dinner outbreak,,,,\nExported:,1 May,by:,,\n" + CLEAN,
        "Dinner, 1 May\n" + SEMICOLONS.replace(".", ","),
        "# Dinner; a note\n" + CLEAN,
    ],
)
def test_title_rows_are_skipped_with_a_warning(load, content):
    with pytest.warns(EpiWarning, match="title row.*Dinner.*header="):
        assert_frame_equal(load(content), EXPECTED)


def test_a_western_code_page_is_a_guess_that_shows_its_letters(load):
    with pytest.warns(EpiWarning, match="Windows-1252.*café.*encoding="):
        assert_frame_equal(load(CLEAN.encode("cp1252")), EXPECTED)


def test_each_guess_can_be_overridden(load):
    content = ("a:b\nгород:n\nОмск:1.234\n").encode("cp1251")
    frame = load(content, sep=":", encoding="cp1251", header=1, decimal=",")
    assert frame.to_dict("list") == {"город": ["Омск"], "n": [1234]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "4,1\n", "ragged: line 5 has 2 field"),
        (CLEAN + "4,1,60,Congo, DR,None\n", "ragged: line 5 has 6"),
        (CLEAN + "4,1,60,Congo, DR,\n", "ragged: line 5 has 6"),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", "ragged: line 2 has 3"),
        ("a,b\nx,y,z\nu,v,w\np,q,r\n", "ragged: line 2 has 3"),
        ("a;b;c\n1;2,5;x\n2;3,5\n3;4,5;y\n", "ragged: line 3 has 2"),
        (CLEAN.replace("Fever", '"Fever'), "Line 3 opens a quote"),
        (CLEAN.replace("None\n2", '"None\n2').replace("Fever", 'Fever"'), "Line 2 opens a quote"),
        (CLEAN.replace("kg", "id "), "duplicated names: 'id'"),
        (CLEAN + CLEAN, "header is repeated"),
        (CLEAN + "Total,2,,,\n", "seems to be a total"),
        ("1,0,1\n0,1,1\n", "holds values, not column names"),
        ("a,b;c\n1,2;3\n", "separator could be"),
        ("a,b\n", "no rows"),
        ("", "is empty"),
        ("\n\n", "no table"),
        ("<html><table>", "HTML"),
        (b"\x1f\x8b\x08", "compressed"),
        (CLEAN.encode() + b"4,1,1,\0,x\n", "null bytes"),
        ("a,b\nМосква,1\n".encode("cp1251"), "Line 2 is not valid UTF-8.*encoding="),
        (CLEAN.encode() + "4,1,1,Perú,x\n".encode("cp1252"), "Line 5 is not valid UTF-8"),
    ],
)
def test_a_broken_or_ambiguous_file_names_the_cause(load, content, message):
    with pytest.raises(EpiError, match=message):
        load(content)


@pytest.mark.parametrize(
    "option",
    [
        {"sep": ";;"},
        {"encoding": "nope"},
        {"decimal": "x"},
        {"header": -1},
        {"header": 9},
        {"sheet": 0},
    ],
)
def test_a_bad_option_is_named(load, option):
    with pytest.raises(EpiError, match=f"{next(iter(option))}="):
        load(CLEAN, **option)


def test_a_thousands_separator_is_not_taken_for_a_decimal_mark(load):
    with pytest.warns(EpiWarning, match="'n' was left as text: '1.234'.*decimal="):
        assert load("x;n\na;1.234\nb;56\n")["n"].tolist() == ["1.234", "56"]
    assert load("x;n\n0,5;1.234\n1;56\n")["n"].tolist() == [1234, 56]
    assert load("x,n\na,1.234\nb,56\n")["n"].tolist() == [1.234, 56]


def test_codes_lists_and_line_breaks_stay_as_typed(load):
    frame = load(
        'zip,id,ate,kg,note,ok\n01234,9007199254740993,"1,2",1.5,"a,\nb",TRUE\n1234,1,3,2,c,\n'
    )
    assert frame.iloc[0].tolist() == ["01234", "9007199254740993", "1,2", 1.5, "a,\nb", True]


def test_a_missing_or_oversized_file(load, tmp_path, monkeypatch):
    with pytest.raises(EpiError, match="No such file"):
        read_linelist(tmp_path / "absent.csv")
    monkeypatch.setattr(read, "MAX_FILE_BYTES", 50)
    with pytest.raises(EpiError, match="the limit is 50"):
        load(CLEAN)


@given(
    rows=st.lists(
        st.tuples(st.integers(-999, 999), st.text('ab,;|\t" é', max_size=6).map("x{}x".format)),
        min_size=1,
        max_size=8,
    ),
    sep=st.sampled_from(",;\t|"),
)
def test_what_pandas_writes_is_read_back(tmp_path_factory, rows, sep):
    frame = pd.DataFrame(rows, columns=["n", "label"]).assign(ill="yes")
    path = tmp_path_factory.mktemp("saved") / "cases.csv"
    frame.to_csv(path, sep=sep, index=False)
    assert_frame_equal(read_linelist(path), frame)
