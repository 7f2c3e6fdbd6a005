"""Labels and codes as clinical files have them. The data is made up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiaccessor import EpiError, EpiWarning
from epiaccessor.inputs.values import single_precision
from epiaccessor.notes import Note
from tests.helpers import cohort, notes
from tests.shown import table_text


def risk_of_first(labels):
    return pd.DataFrame({"y": labels}).epi.risk("y", case=labels[0]).iloc[0]


def with_outcome(labels):
    """Each label has a case and a non-case."""
    return pd.DataFrame({"x": labels}).merge(pd.Series([0, 1], name="ill"), how="cross")


def compared(labels, **options):
    return with_outcome(labels).epi.relative_risk("x", "ill", **options)


@pytest.mark.parametrize(
    "label",
    ["[Not Available]", "(Missing)", "<unknown>", "{N/A}", "*Refused*", "9 - [Not Applicable]"],
)
def test_brackets_do_not_hide_a_missing_value(label):
    with pytest.warns(EpiWarning, match="Taken as missing.*2 people"):
        assert risk_of_first(["Relapsed", "Free", label, label])["risk"] == 0.5


def test_brackets_do_not_hide_it_among_numbers_or_strata():
    frame = cohort(n=40).assign(t=["[Not Available]", *["2"] * 39], s=["[Unknown]", "a"] * 20)
    with pytest.warns(EpiWarning, match="Not Available"):
        assert frame.epi.rate("y", time="t")["time"].item() == 78
    assert Note.STRATUM_MAY_BE_MISSING in notes(
        frame.epi.relative_risk("x0", "y", strata="s").iloc[0]
    )


@pytest.mark.parametrize("error", ["#DIV/0!", "Err:502"])
def test_a_spreadsheets_error_with_a_digit_is_a_doubtful_stratum(error):
    result = cohort(n=40).assign(s=[error, "a"] * 20).epi.relative_risk("x0", "y", strata="s")
    assert Note.STRATUM_MAY_BE_MISSING in notes(result.iloc[0])


def test_those_who_declined_an_offer_are_an_ordinary_stratum():
    frame = cohort(n=40).assign(s=["Declined", "Accepted"] * 20)
    result = frame.epi.relative_risk("x0", "y", strata="s")
    assert Note.STRATUM_MAY_BE_MISSING not in notes(result.iloc[0])


@pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")
@pytest.mark.parametrize(
    ("values", "note"),
    [
        ([1, 2, 3, 4] * 50, Note.LINEAR_CODES.format("age, coded")),
        ([*np.arange(196) / 4 + 30, *[999] * 4], "999 in age, coded analysed as a real value"),
    ],
)
def test_a_semicolon_in_a_covariates_name_does_not_split_its_note(values, note):
    frame = cohort(n=200).assign(**{"age; coded": values})
    result = frame.epi.poisson_regression("x0", "y", covariates=["age; coded"])
    assert note in notes(result.iloc[0])


@pytest.mark.parametrize("label", ["[Discrepancy]", "--", "Declined"])
def test_an_unknown_placeholder_is_kept_with_a_note(label):
    row = risk_of_first(["Relapsed", "Free", label, label])
    assert (row["risk"], notes(row)) == (0.25, [Note.OUTCOME_MAY_BE_MISSING])


@pytest.mark.parametrize(
    "labels",
    [
        ["[Relapsed]", "[Free]", "[Dead]"],
        ["[0, 5)", "[5, 10]", "(10, 20)"],
        ["Relapsed", "Free", "Dead (unknown cause)"],
        ["Improved", "Stable", "Declined"],
        ["None", "Improved", "Declined"],
        ["Accepted", "Declined", "Declined"],
        ["Vaccinated", "Declined", "Declined"],
    ],
)
def test_similar_labels_stay_answers(labels):
    row = risk_of_first(labels)
    assert (row["n"], row["note"]) == (3, "")


@pytest.mark.parametrize("pair", [["(+)", "(-)"], ["(+ve)", "(-ve)"], ["[Yes]", "[No]"]])
def test_a_sign_in_brackets_keeps_its_meaning(pair):
    row = compared(pair).iloc[0]
    assert [row["level"], row["reference"]] == pair
    assert Note.REFERENCE_BY_ORDER not in notes(row)


def test_a_patients_refusal_is_a_real_reason_among_other_reasons():
    assert risk_of_first(["Given", "Contraindicated", "Patient refused"])["n"] == 3


@pytest.mark.parametrize("refusal", ["Declined", "Patient declined", "Declines to state"])
@pytest.mark.parametrize("answers", [["Yes", "No"], ["Y", "N"], ["1", "0"], ["Current", "Never"]])
def test_to_decline_is_to_refuse(answers, refusal):
    with pytest.warns(EpiWarning, match=f"Taken as missing: '{refusal}'"):
        assert risk_of_first([*answers, refusal])["risk"] == 0.5


@pytest.mark.parametrize("letters", ["XY", "VX"])
def test_two_letters_are_two_levels_and_not_ticks(letters):
    row = compared([*letters, None]).iloc[0]
    assert (row["reference"], row["level"], row["n_missing"]) == (*letters, 2)


def test_a_letter_beside_other_ticks_is_still_a_tick():
    row = compared(["x", "X", "✓", None], blank_as_no=True).iloc[0]
    assert (row["n_exposed"], row["n_unexposed"]) == (6, 2)


@pytest.mark.parametrize(
    "arms",
    [
        ["Drug + chemo", "Placebo + chemo"],
        ["Chemo/drug", "Chemo/placebo"],
        ["Arthroscopy", "Sham surgery"],
        ["Active arm", "Control arm"],
    ],
)
def test_the_arm_that_names_a_placebo_is_the_reference(arms):
    row = compared(arms).iloc[0]
    assert row["reference"] == arms[1]
    assert Note.REFERENCE_BY_ORDER not in notes(row)


@pytest.mark.parametrize(
    "arms", [["A + placebo", "B + placebo"], ["Good control", "Poor control"], ["A", "No placebo"]]
)
def test_an_unclear_control_is_chosen_by_order_with_a_note(arms):
    row = compared(arms).iloc[0]
    assert (row["reference"], notes(row)[0]) == (arms[0], Note.REFERENCE_BY_ORDER)


BANDS = [
    ["0-39", "40-79", "80-119", "120+"],
    ["<500", "500-999", "1,000-1,499", "≥1,500"],
    ["under 5", "5 to 14", "15 and over"],
    ["(0,50]", "(50,100]", "(100,200]", "(200,1e+03]"],
    ["<18,5", "18,5-24,9", "25+"],
    ["<-10", "-10 to -1", "0-9"],
    ["$5,000-$9,999", "$10,000-$19,999", "Over $20,000"],
    ["None", "Week 2", "Week 10", "Other"],
]


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("bands", BANDS, ids=str)
def test_bands_stand_in_the_order_of_their_numbers(bands, dtype):
    frame = with_outcome(bands[::-1]).astype({"x": dtype})
    result = frame.epi.relative_risk("x", "ill")
    assert [row[0] for row in table_text(result)[0][-len(bands) :]] == bands
    assert result["level"].tolist() == [x for x in bands if x != result["reference"][0]]
    assert frame.epi.table_one("x")["level"].tolist() == bands
    assert frame.epi.table_one("ill", by="x")["group"].tolist()[1:] == bands
    assert frame.epi.risk("ill", by="x")["x"].tolist() == bands


def test_bands_keep_their_order_beside_a_label_without_a_number():
    bands = ["<500", "500-999", "1,000-1,499", "Other"]
    assert [row[0] for row in table_text(compared(bands))[0][-4:]] == bands


def test_the_reference_of_bands_is_still_the_first_as_text():
    row = compared(["<500", "500-999", "1,000-1,499"]).iloc[0]
    assert (row["reference"], notes(row)[0]) == ("1,000-1,499", Note.REFERENCE_BY_ORDER)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Categorical(["120+", "40-119", "0-39"], ["120+", "40-119", "0-39"]),
        pd.Categorical(["0-39", "120+", "40-119"], ordered=True),
        ["Aspirin 300", "Placebo 0", "Warfarin 5"],
    ],
    ids=["stated", "ordered", "no bands"],
)
def test_any_other_order_is_kept(labels):
    frame = with_outcome(labels)
    assert frame.epi.table_one("x")["level"].tolist() == list(labels)
    assert frame.epi.risk("ill", by="x")["x"].tolist() == list(labels)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("code", [99.9, 999.9, -99.9])
def test_a_code_in_single_precision_is_found_and_can_be_named(code, dtype):
    frame = cohort(n=100)
    bmi = np.where(frame.index < 10, code, np.linspace(18, 35, 100))
    frame["bmi"] = bmi.astype(np.float32).astype(dtype)
    with pytest.warns(EpiWarning, match=rf"{code} in 'bmi' \(10 people\)"):
        frame.epi.poisson_regression("x0", "y", covariates="bmi")
    result = frame.epi.poisson_regression("x0", "y", covariates="bmi", na_values={"bmi": code})
    assert result["n_missing"].item() == 10


@given(st.integers(-999_999, 999_999), st.integers(0, 9))
def test_any_six_digits_come_back_from_single_precision(digits, decimals):
    typed = float(f"{digits}e-{decimals}")
    stored = np.float32([typed]).astype(np.float64)
    assert single_precision.restored(stored)[0] == single_precision.as_typed(stored[0]) == typed


@given(st.floats(width=32, allow_nan=False))
def test_a_restored_number_is_the_same_in_single_precision(stored):
    assert np.float32(single_precision.restored(np.array([stored]))[0]) == stored


@pytest.mark.parametrize("call", ["crosstab", "attributable_fraction"])
def test_a_call_without_survey_is_not_told_to_use_it(call):
    frame = cohort().assign(w=1.5)
    with pytest.raises(EpiError, match="use relative_risk or another call") as error:
        getattr(frame.epi, call)("x0", "y", weights="w")
    assert "survey=" not in str(error.value)
    with pytest.raises(EpiError, match=r"use survey=Survey\('w'\)"):
        frame.epi.relative_risk("x0", "y", weights="w")
