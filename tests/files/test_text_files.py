"""One small line list, saved in many ways."""

import bz2
import gzip
import io
import lzma
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, EpiWarning, read_linelist
from epiaccessor.files import sizes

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
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    **{
        f"JSON {orient}": EXPECTED.to_json(orient=orient)
        for orient in ("records", "columns", "split")
    },
    "JSON Lines": EXPECTED.to_json(orient="records", lines=True),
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
    "full-width digits": CLEAN.replace("61.5", "６１．５"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    **{
        f"{gap!r} for no number": CLEAN.replace(",,", f",{gap},")
        for gap in (" ", ".", "NA", "#N/A", "#REF!")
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
        ('name,x,y\nAsh,1,1\n",1,0\n",0,1\nElm,0,0\n', "Line 3 opens a quote"),
        ('x,name\n1,Ash\n0,"\n1,"\n0,Elm\n', "Line 3 opens a quote"),
        ('a,b,c\nx,y,1\n",",0\n', "Line 3 opens a quote"),
        ('y,food\n1,"pie\n0,cake\n1,"pie\n', "Line 2 opens a quote"),
        ('y,food\n1,pie\n0,"cake', "Line 3 opens a quote"),
        *(
            (f"id,x\n1,{yes}\n2,{no}\n".encode(code), "Line 2 is not valid UTF-8.*encoding=")
            for yes, no, code in [
                ("да", "нет", "cp1251"),
                ("有", "无", "gbk"),
                ("有", "無", "sjis"),
            ]
        ),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "R's own format"),
        (pickle.dumps(EXPECTED), "pickle, which is never opened"),
        ('[{"a": 1}, 2]', "JSON, but is no table"),
        (CLEAN.replace("Fever", '"Fever'), "Line 3 opens a quote"),
        (CLEAN.replace("None\n2", '"None\n2').replace("Fever", 'Fever"'), "Line 2 opens a quote"),
        (CLEAN.replace("kg", "id "), "duplicated names: 'id'"),
        (CLEAN + CLEAN, "header is repeated"),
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
    monkeypatch.setattr(sizes, "MAX_FILE_BYTES", 50)
    with pytest.raises(EpiError, match="the limit is 50"):
        load(CLEAN)
    with pytest.raises(EpiError, match="the limit is 50"):
        load(gzip.compress(b"a,b\n" * 100))


def test_an_open_file_and_a_zip(tmp_path):
    assert_frame_equal(read_linelist(io.StringIO(CLEAN)), EXPECTED)
    assert_frame_equal(read_linelist(io.BytesIO(EXPECTED.to_parquet())), EXPECTED)
    EXPECTED.to_csv(tmp_path / "cases.csv.zip", index=False)
    assert_frame_equal(read_linelist(tmp_path / "cases.csv.zip"), EXPECTED)


def test_text_is_a_number_only_if_that_loses_nothing(load):
    frame = load("dx,ward,x,kg,n\n250.1,010,1,1.50,①\n250.10,10,1.0,-0.0,2\n3,3,0,0.0,#VALUE!\n")
    assert frame.fillna("").to_dict("list") == {
        "dx": ["250.1", "250.10", "3"],
        "ward": ["010", "10", "3"],
        "x": [1, 1, 0],
        "kg": [1.5, 0, 0],
        "n": ["①", "2", ""],
    }


def test_a_very_long_cell(load):
    assert len(load("id,essay\n1," + "a" * 140_000 + "\n2,b\n")["essay"][0]) == 140_000


def test_rows_may_omit_their_empty_last_fields(load):
    with pytest.warns(EpiWarning, match="2 row.*fewer fields.*line 2"):
        frame = load("id,x,remark\n1,0\n2,1,late\n3,1\n")
    assert frame.fillna("").to_dict("list") == {
        "id": [1, 2, 3],
        "x": [0, 1, 1],
        "remark": ["", "late", ""],
    }


HEAD, BODY = "name,food,ill\n", "Ash,1,1\nElm,1,1\nOak,0,1\nYew,1,0\nFir,0,0\n"


@pytest.mark.parametrize(
    "content",
    [
        HEAD + "Your name,Did you eat it?,Were you ill?\n" + BODY,
        HEAD + ",portions,\n" + BODY,
        HEAD + "#name,#food,#ill+case\n" + BODY,
        HEAD + 'Name,Food,Ill\n"{""ImportId"":1}","{""ImportId"":2}","{""ImportId"":3}"\n' + BODY,
        *(HEAD + BODY + f"{label},3,3\n" for label in ("TOTAL (n=5)", "Total cases", "Totale", "")),
        HEAD + BODY + "All guests,3,3\n\n* Asked by phone\nSource: clinic, lab, mail, phone\n",
        HEAD + BODY + "Collected on 1 May,,\n",
    ],
)
def test_rows_that_are_not_people_are_left_out_with_a_warning(load, content):
    with pytest.warns(EpiWarning, match="Left out.*not people"):
        assert_frame_equal(load(content), load(HEAD + BODY))


@pytest.mark.parametrize("last", ["Total knee replacement,1,0", "Box,3,1", "Box,9,9", "Box,,"])
def test_an_unusual_last_person_is_kept(load, last):
    assert len(load(HEAD + BODY + last)) == 6
