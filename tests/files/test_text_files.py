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
        (CLEAN + "Total,2,131,75,,3\n", "ragged: line 5 has 6 field"),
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


def test_repeated_names_are_numbered_with_a_warning(load):
    with pytest.warns(EpiWarning, match=r"numbered: 'Complete\?\.2', 'Complete\?\.3'"):
        frame = load("Complete?,Complete?.1,Complete? ,Complete?\n1,2,3,4\n")
    assert frame.iloc[0].to_dict() == {
        "Complete?": 1,
        "Complete?.1": 2,
        "Complete?.2": 3,
        "Complete?.3": 4,
    }


def test_the_unnamed_index_of_a_single_column_is_no_title(load):
    assert load(",food\n0,pie\n1,cake\n")["food"].tolist() == ["pie", "cake"]


@pytest.mark.parametrize(
    "remark",
    [
        "12 High St\nLeeds, UK, EU",
        "tired, pale\nbetter, home, well\nseen, twice",
        ", as before,\n, and so on",
        'said "no",\r\n\r\nthen 1, 2, left',
    ],
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_valid_quotes_around_lines_that_resemble_rows(load, remark, place):
    frame = pd.DataFrame({"id": [1, 2, 3], "ill": [1, 0, 1]})
    frame.insert(place, "remark", ["seen", remark, "none"])
    assert_frame_equal(load(frame.to_csv(index=False)), frame)


def test_a_lone_carriage_return_that_pandas_left_unquoted(load):
    frame = load("id,remark,ill\n1,seen,1\n2,tired\r\rpale,0\n3,none,1\n")
    assert frame["remark"].tolist() == ["seen", "tired\r\rpale", "none"]


def test_stray_quotes_that_swallow_rows_of_words_are_refused(load):
    with pytest.raises(EpiError, match="Line 3 opens a quote"):
        load('ill,name\nyes,Ash\nno,"Elm\nno,Oak\nyes,Yew"\n')


@pytest.mark.parametrize("error", ["#NV", "#WERT!", "#¡VALOR!", "#Н/Д", "Err:502"])
def test_spreadsheet_errors_in_other_languages_are_missing(load, error):
    frame = load(f"kg,ward\n61.5,#1\n{error},{error}\n70,#B\n")
    assert frame.isna().sum().tolist() == [1, 1]
    assert frame["kg"].dtype == float


def test_one_number_in_several_forms_is_a_number(load):
    frame = load('dose,cost\n0,1200\n1,"1,200"\n1.0,5\n2,5.00\n2.0,"1,200.0"\n')
    assert frame.to_dict("list") == {"dose": [0, 1, 1, 2, 2], "cost": [1200, 1200, 5, 5, 1200]}
    assert load("kg;x\n2,5;a\n2,50;b\n")["kg"].tolist() == [2.5, 2.5]
    assert load('n,x\n1200,a\n"1,200",b\n')["n"].tolist() == [1200, 1200]
    with pytest.warns(EpiWarning, match="'1,200' was read with a thousands separator.*decimal="):
        assert load('n,x\n800,a\n"1,200",b\n')["n"].tolist() == [800, 1200]


def test_a_list_of_answers_does_not_turn_another_columns_point_into_thousands(load):
    with pytest.warns(EpiWarning, match="'kg' was left as text"):
        assert load('ate,kg\n"1,2",3.250\n3,2.975\n')["kg"].tolist() == ["3.250", "2.975"]


def test_an_analysis_reads_text_with_the_files_decimal_mark_or_asks(load):
    content = "x;y;t\n1;1;1,500\n0;1;3\n0;0;unknown\n"
    with pytest.raises(EpiError, match="'1,500', which could have a decimal mark.*decimal="):
        load(content).epi.rate_ratio("x", "y", time="t")
    for mark, time in (",", 1.5), (".", 1500):
        frame = load(content, decimal=mark)
        result = frame.epi.rate_ratio("x", "y", time="t", na_values={"t": "unknown"})
        assert result["time_exposed"][0] == time


@pytest.mark.parametrize("orient", ["index", "columns"])
@pytest.mark.parametrize(
    "frame",
    [
        EXPECTED,
        EXPECTED.set_axis(["Ash", "Elm", "Oak"]),
        EXPECTED[["id", "café"]].set_axis(["P1", "P2", "P3"]),
    ],
)
def test_json_keyed_by_row_or_by_column(load, frame, orient):
    assert_frame_equal(load(frame.to_json(orient=orient)), frame.reset_index(drop=True))


def test_json_that_could_be_either_way_round_and_options_that_json_has_no_use_for(load):
    with pytest.raises(EpiError, match='rows or the columns.*orient="records"'):
        load('{"Ash": {"x": 1, "y": 0}, "Elm": {"x": 0, "y": 0}}')
    with pytest.raises(EpiError, match="header=1 does not apply to JSON"):
        load('[{"x": 1}]', header=1)


@pytest.mark.parametrize("pack", [bz2, lzma, gzip])
def test_every_stream_of_a_packed_file_is_read_or_the_damage_is_named(load, pack):
    first, second = pack.compress(CLEAN[:50].encode()), pack.compress(CLEAN[50:].encode())
    assert_frame_equal(load(first + bytes(8) + second + bytes(4)), EXPECTED)
    for damaged in b"junk" + second[4:], second[:-9]:
        with pytest.raises(EpiError, match="cannot be unpacked"):
            load(first + damaged)
