"""How exposures and outcomes are read. The table is always 6/10 against 2/10."""

import numpy as np
import pandas as pd
import pytest

from epiaccessor import EpiError, EpiWarning
from tests.helpers import notes, people

BASE = people((6, 10, 2, 10))


def relabel(column, yes, no):
    return BASE[column].map({1: yes, 0: no})


def screen(x, y=None, **options):
    """With any values beyond the twentieth as further cases."""
    y = [*BASE["y"], *[1] * (len(x) - 20)] if y is None else y
    return pd.DataFrame({"x": x, "y": y}).epi.relative_risk("x", "y", **options)


def counts(row):
    return tuple(row[["cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed"]])


@pytest.mark.parametrize(
    "dtype",
    [
        *(bool, "int8", "uint64", "float16", "float32", object, "category", str, "string"),
        *("boolean", "Int8", "UInt64", "Float64", "bool[pyarrow]", "int32[pyarrow]"),
        *("double[pyarrow]", "string[pyarrow]", "Sparse[int]", "Sparse[bool]", "Sparse[float]"),
    ],
)
def test_zero_and_one_in_any_dtype(dtype):
    row = screen(BASE["x"].astype(dtype), BASE["y"].astype(dtype)).iloc[0]
    assert counts(row) == (6, 10, 2, 10)
    expected = ("True", "False") if "bool" in str(dtype) else ("1", "0")
    assert (row["level"], row["reference"], row["case"]) == (*expected, expected[0])


@pytest.mark.parametrize(
    ("yes", "no"),
    [
        *[("yes", "no"), ("Y", "N"), ("TRUE", "false"), ("Oui", "Non"), ("ja", "NEIN")],
        *[("Sí", "No"), ("sim", "NÃO"), ("Positive", "Negative"), ("exposed", "Unexposed")],
        *[("Case", "Non-case"), ("Yes", "None"), ("1_yes", "2_no"), ("1 - Yes", "0 - No")],
        *[("(1) Y", "(2) N"), ("T", "F"), ("J", "N"), ("+", "-"), ("ill", "not ill")],
        *[("да", "нет"), ("ano", "ne"), ("igen", "nem"), ("evet", "hayır"), ("有", "無")],
        *[("あり", "なし"), ("✓", "✗"), ("ate", "did not eat"), ("DF+", "DF-"), ("tak", "nie")],
        *[("Checked", "Unchecked"), ("dead", "alive"), ("예", "아니요"), ("HIV pos", "HIV neg")],
        *[("Has fever", "Has no fever"), ("with", "without"), ("Д", "Н"), ("吃了", "没吃")],
        *[("DOĞRU", "YANLIŞ"), ("With rash", "Without rash"), ("On ART", "Not on ART")],
    ],
)
def test_words_are_read_by_meaning(yes, no):
    row = screen(relabel("x", f" {yes}\xa0", no), relabel("y", yes, no)).iloc[0]
    assert counts(row) == (6, 10, 2, 10)
    assert (row["level"], row["reference"], row["case"]) == (yes, no, yes)
    assert notes(row) == ["score interval", "exact test"]


def test_categories_ordered_yes_no_are_read_by_meaning():
    dtype = pd.CategoricalDtype(["Yes", "No"], ordered=True)
    x, y = (relabel(name, "Yes", "No").astype(dtype) for name in "xy")
    assert counts(screen(x, y).iloc[0]) == (6, 10, 2, 10)


def test_spellings_of_a_word_are_one_level():
    x = ["Yes", "YES", "y", "oui", 1, True, "1", "yes ", "Y", "true"] + [
        "No",
        "n",
        0,
        "0.0",
        "non",
    ] * 2
    row = screen(x).iloc[0]
    assert (counts(row), row["level"], row["reference"]) == ((6, 10, 2, 10), "Yes", "No")


def test_different_no_words_are_merged_with_a_note_or_kept_apart_on_request():
    x = ["Positive"] * 10 + ["Negative", "None"] * 5
    row = screen(x).iloc[0]
    assert row["reference"] == "Negative, None"
    assert "different spellings read as one level" in notes(row)
    assert screen(x, reference="negative")["level"].tolist() == ["None", "Positive"]


@pytest.mark.parametrize("alike", [["Tc", "tc"], ["ja", "si"]])
def test_spellings_among_other_labels_are_merged_with_a_note(alike):
    row = screen(["TT"] * 10 + alike * 5).iloc[0]
    assert "different spellings read as one level" in notes(row)


@pytest.mark.parametrize(
    "missing", ["", "  ", "?", ".", "NA", "n/a", "#REF!", "#WERT!", "Err:502", None, np.nan, pd.NA]
)
def test_gaps_among_yes_and_no_need_no_warning(missing):
    x = [*relabel("x", "yes", "no"), missing, "yes"]
    row = screen(x, [*relabel("y", "yes", "no"), "yes", missing]).iloc[0]
    assert (counts(row), row["n_missing"]) == ((6, 10, 2, 10), 2)


def test_each_dose_is_compared_with_zero_alone():
    result = screen([*BASE["x"], 3.0, 2.5, 2.5], strata=None)
    assert result["level"].tolist() == ["1", "2.5", "3"]
    assert [counts(row) for _, row in result.iterrows()] == [
        (6, 10, 2, 10),
        (2, 2, 2, 10),
        (1, 1, 2, 10),
    ]
    assert result["n_missing"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("code", [9, 99, 999, 88, 7, -1, -99])
def test_a_lone_code_gets_a_note_and_na_values_removes_it(code):
    x = [*BASE["x"], code]
    flagged = screen(x).set_index("level")["note"].str.contains("na_values")
    assert flagged.to_dict() == {"1": False, str(code): True}
    for na_values in code, [code, 1234], {"x": str(code)}:
        assert screen(x, na_values=na_values)["n_missing"].tolist() == [1]


@pytest.mark.parametrize(
    ("scale", "is_noted"),
    [(range(10), False), ([*range(7), 9], False), ([-0.5, 0, 1], False), ([*range(6), 9], True)],
)
def test_nine_at_or_near_the_end_of_a_scale_is_no_code(scale, is_noted):
    assert screen(np.resize(scale, 20))["note"].str.contains("na_values").any() == is_noted


def test_na_values_finds_the_code_in_front_of_a_label():
    assert len(screen([*relabel("x", "1 - Yes", "0 - No"), "8 - Refused"], na_values=8)) == 1


@pytest.mark.parametrize(
    ("levels", "reference"),
    [
        (["Maybe", "No", "Yes"], "No"),
        (["Heavy", "Light", "None"], "None"),
        (["current", "former", "never"], "never"),
        (["Aspirin", "Placebo"], "Placebo"),
        (["Arm A", "control"], "control"),
        (["Cessation", "No cessation"], "No cessation"),
        (["Severe pain", "Non severe pain", "No pain"], "No pain"),
        (["Immunised", "Unimmunised"], "Unimmunised"),
        (["Smokes", "Tried it, doesn't smoke"], "Tried it, doesn't smoke"),
        (["Has mild pain", "Has no pain", "Has severe pain"], "Has no pain"),
    ],
)
def test_a_natural_reference_needs_no_note(levels, reference):
    result = screen(np.resize(levels, 20))
    assert set(result["reference"]) == {reference}
    assert not result["note"].str.contains("by order").any()


@pytest.mark.parametrize(
    ("x", "reference"),
    [
        (relabel("x", "F", "M"), "F"),
        (relabel("x", "low", "High"), "High"),
        (np.resize(["N", "S", "E", "W"], 20), "E"),
        (pd.Categorical(relabel("x", "High", "Low"), ["Unused", "Low", "High"]), "Low"),
        (np.resize(["Partial", "Unvaccinated", "Vaccinated"], 20), "Unvaccinated"),
    ],
)
def test_other_labels_take_the_first_with_a_note(x, reference):
    result = screen(x)
    assert set(result["reference"]) == {reference}
    assert result["note"].str.contains("reference chosen by order").all()


def test_an_unused_category_has_no_row_but_may_be_named():
    x = pd.Categorical(relabel("x", "yes", "no"), ["maybe", "no", "yes"])
    assert screen(x)["level"].tolist() == ["yes"]
    assert screen(x, reference="maybe")["note"].tolist() == ["nobody unexposed"] * 2


@pytest.mark.parametrize("dtype", [int, float, str, "category"])
def test_numbers_without_zero_need_a_reference(dtype):
    x = relabel("x", 1, 2).astype(dtype)
    with pytest.raises(EpiError, match="'x' holds 1, 2 and no 0.*reference="):
        screen(x)
    assert counts(screen(x, reference=2).iloc[0]) == (6, 10, 2, 10)


@pytest.mark.parametrize(
    ("value", "level", "reference", "note"),
    [
        (1, "1", "0", "nobody unexposed"),
        (0, "1", "0", "nobody exposed"),
        ("no", "yes", "no", "nobody exposed"),
        ("F", "", "F", "nobody exposed"),
        (np.nan, "", "", "no complete rows"),
        ("?", "", "", "no complete rows"),
    ],
)
def test_a_constant_or_empty_column_keeps_its_row_in_a_screen(value, level, reference, note):
    result = BASE.assign(z=value).epi.relative_risk(["z", "x"], "y", strata="s")
    assert tuple(result.loc[0, ["level", "reference", "note"]]) == (level, reference, note)
    assert result["rr"].tolist() == pytest.approx([np.nan, 3], nan_ok=True)


@pytest.mark.parametrize("x", [np.arange(21), np.arange(50_000), np.arange(50_000).astype(str)])
def test_more_than_twenty_levels_suggests_pd_cut(x):
    with pytest.raises(EpiError, match=r"'x' has more than 20 levels.*pd\.cut"):
        screen(x)


def test_twenty_levels_and_missing_codes_are_allowed():
    assert len(screen([*range(20), 99], na_values=99)) == 19


@pytest.mark.parametrize(
    ("y", "shown"),
    [
        (relabel("y", 1, 2), "1, 2"),
        ([*BASE["y"][:19], 9], "0, 1, 9"),
        (relabel("y", "case", "control"), "'case', 'control'"),
    ],
)
def test_any_other_outcome_lists_its_values(y, shown):
    with pytest.raises(EpiError, match=f"holds {shown}.*case=.*na_values="):
        screen(BASE["x"], y)


def test_a_measured_outcome_is_refused():
    with pytest.raises(EpiError, match="not a yes/no column.*and 995 more"):
        screen(np.arange(1000) % 2, np.arange(1000) / 7)


def test_case_may_name_several_values():
    y = relabel("y", "confirmed", "ruled out").mask(BASE.index == 0, "Probable")
    for case in ["confirmed", "probable"], {"y": ("confirmed", "probable")}:
        row = screen(BASE["x"], y, case=case).iloc[0]
        assert (counts(row), row["case"]) == ((6, 10, 2, 10), "confirmed, Probable")


def test_a_missing_code_counted_as_a_non_case_is_noted():
    assert "na_values" in screen(BASE["x"], [*BASE["y"][:19], 9], case=1)["note"][0]


def test_a_single_reference_or_case_applies_to_the_columns_that_hold_it():
    frame = BASE.assign(coded=relabel("x", 1, 2), status=relabel("y", "dead", "alive"))
    result = frame.epi.relative_risk(["x", "coded"], ["y", "status"], reference=2, case="dead")
    assert result["reference"].tolist() == ["0", "2"] * 2
    assert result["rr"].tolist() == pytest.approx([3] * 4)


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "no"},
        {"reference": {"x": 2}},
        {"case": "yes"},
        {"case": [1, 5]},
        {"case": {"y": 2}},
    ],
)
def test_a_value_that_is_nowhere_is_an_error(options):
    with pytest.raises(EpiError, match=f"{next(iter(options))}=.* is not a value of .*holds 0, 1"):
        screen(BASE["x"], **options)


def test_a_missing_word_cannot_be_the_reference():
    with pytest.raises(EpiError, match="read as missing"):
        screen([*relabel("x", "yes", "no"), "unknown"], reference="unknown")


def test_discovery_skips_what_it_cannot_read_with_one_warning():
    frame = pd.concat([BASE] * 2).assign(id=range(40), coded=[1, 2] * 20, items=[[1]] * 40)
    with pytest.warns(EpiWarning, match="'id', 'coded', 'items'") as caught:
        result = frame.epi.relative_risk(outcome="y", strata="s")
    assert result["exposure"].tolist() == ["x"]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("codes", [("250.1", "250.10"), ("010", "10"), ("2.5", "2.50")])
def test_text_codes_that_are_one_number_stay_apart_with_a_warning(codes):
    x = np.resize(["none", *codes], 20)
    told = f"kept apart.*'{codes[0]}', '{codes[1]}'"
    with pytest.warns(EpiWarning, match=f"In 'x'.*{told}"):
        assert set(screen(x)["level"]) == set(codes)
    for one, other in codes, codes[::-1]:
        with pytest.warns(EpiWarning, match=told):
            assert set(screen(x, reference=one)["level"]) == {"none", other}
    assert screen(x, na_values=codes[1])["level"].tolist() == [codes[0]]
    with pytest.warns(EpiWarning, match=f"In 'g'.*{told}"):
        assert BASE.assign(g=x).epi.relative_risk("x", "y", by="g")["g"].nunique() == 3


def test_a_code_is_shown_as_typed_and_one_is_one_in_any_form():
    assert screen(relabel("x", "01234", "0"))["level"].tolist() == ["01234"]
    assert counts(screen(["1", "1.0"] * 5 + ["0", "0E-8"] * 5).iloc[0]) == (6, 10, 2, 10)


def test_a_declared_order_needs_no_note():
    result = screen(pd.qcut(np.arange(20), 4))
    assert set(result["reference"]) == {"(-0.001, 4.75]"}
    assert not result["note"].str.contains("by order").any()


def test_one_reference_for_a_screen_is_noted_where_it_overrules_a_zero():
    frame = BASE.assign(coded=relabel("x", 1, 2), dose=np.arange(20) % 3)
    result = frame.epi.relative_risk(["coded", "dose"], "y", reference=2)
    assert result["note"].str.contains("reference= also").tolist() == [False, True, True]


def test_refused_is_an_answer_where_it_is_named_or_is_one_of_two():
    y = [*relabel("y", "Refused", "No"), "Yes"]
    assert counts(screen([*BASE["x"], 1], y, case="Refused").iloc[0]) == (6, 11, 2, 10)
    assert counts(screen(relabel("x", "Refused", "Accepted")).iloc[0]) == (6, 10, 2, 10)


@pytest.mark.parametrize("values", [("Yes", "No", "Maybe"), (1, 0, 16), (1, 2, 24)])
def test_a_third_value_among_the_non_cases_is_noted(values):
    y = [*relabel("y", *values[:2]), values[2]]
    assert "several values counted" in screen([*BASE["x"], 1], y, case=values[0])["note"][0]


def test_all_the_codes_above_a_scale_are_noted():
    result = screen(np.resize([0, 1, 2, 3, 4, 80, 90, 99], 20))
    assert result["level"][result["note"].str.contains("missing code")].tolist() == [
        "80",
        "90",
        "99",
    ]
    assert not screen(np.resize([0, 10, 80], 20))["note"].str.contains("missing code").any()


@pytest.mark.parametrize("form", [pd.to_datetime, lambda days: days])
def test_discovery_skips_dates(form):
    frame = BASE.assign(onset=form(np.resize(["2024-05-01", "2024-05-02"], 20)))
    with pytest.warns(EpiWarning, match="Skipped 1.*'onset'"):
        assert frame.epi.relative_risk(outcome="y", strata="s")["exposure"].tolist() == ["x"]
    assert len(frame.epi.relative_risk("onset", "y")) == 1


@pytest.mark.parametrize(
    "form",
    ["%b %d, %Y", "%d-%b", "%d %B %Y", "%d%b%Y", "%B %d", "%a, %d %b %Y", "%d.%m.%Y %H:%M"],
)
def test_discovery_skips_dates_however_they_are_written(form):
    days = pd.to_datetime(["2024-01-01", "2024-05-02", "2024-12-13"]).strftime(form)
    with pytest.warns(EpiWarning, match="Skipped 1.*'onset'"):
        BASE.assign(onset=np.resize(days, 20)).epi.relative_risk(outcome="y", strata="s")


@pytest.mark.parametrize(
    "labels", [["May", "June"], ["10 mg", "20 mg"], ["1-2", "3-4"], ["Market 1", "Market 2"]]
)
def test_discovery_keeps_labels_that_resemble_dates(labels):
    result = BASE.assign(z=labels * 10).epi.relative_risk(outcome="y", strata="s")
    assert result["exposure"].tolist() == ["x", "z"]


def test_a_number_before_a_word_is_no_code_if_the_word_has_several():
    nodes = np.resize(["0 positive", "1 positive", "2 positive"], 20)
    assert screen(nodes)["level"].tolist() == ["1 positive", "2 positive"]


def test_a_screen_of_ones_and_twos_beside_an_identifier_asks_for_the_reference():
    frame = pd.DataFrame({"id": range(40), "cake": [1, 2] * 20, "y": [0, 1] * 20})
    with pytest.raises(EpiError, match="'cake' holds 1, 2.*reference="):
        frame.epi.relative_risk(outcome="y")
