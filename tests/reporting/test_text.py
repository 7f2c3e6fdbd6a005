"""`summary` and `interpret`."""

import io

import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError, relative_risk_from_counts
from tests.helpers import cohort, counted

CALLS = [
    *("relative_risk", "risk_difference", "odds_ratio", "attributable_fraction"),
    *("stratified", "poisson_regression"),
]
DISPLAYS = ["summary", "interpret", "forest_plot", "volcano_plot"]
FRAME = cohort().assign(constant=0, empty=None, rare=lambda f: f.index < 2)


def result_of(call, **options):
    return getattr(FRAME.epi, call)(outcome="y", by="g", strata="s", **options)


def sentence(*tables, call="relative_risk", **options):
    strata = "s" if len(tables) > 1 else None
    result = getattr(counted(*tables).epi, call)("x", "y", weights="n", strata=strata, **options)
    return result.epi.interpret()[0]


def test_summary_formats_counts_and_estimates():
    table = relative_risk_from_counts(
        [43, 8, 0, 1], [54, 508, 9, 10**5], [3, 0, 0, 500], [21, 500, 9, 10**5]
    )
    table = table.epi.summary()
    assert table["Exposed"].tolist() == [
        "43/54 (79.6%)",
        "8/508 (1.6%)",
        "0/9 (0.0%)",
        "1/100000 (0.0010%)",
    ]
    assert table["RR (95% CI)"].tolist() == [
        *("5.57 (1.94–16.03)", "∞ (2.43–∞)", "not estimable", "0.0020 (0.00028–0.01)")
    ]


def test_summary_writes_a_number_needed_through_infinity():
    table = counted((30, 204, 21, 205)).epi.risk_difference("x", "y", weights="n").epi.summary()
    assert table.loc[0, "RD (95% CI)"] == "4.5% (−1.9% to 10.9%)"
    assert table.loc[0, "NNT (95% CI)"] == "NNH 22.4 (NNH 9.2 to ∞ to NNT 51.8)"


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("display", ["summary", "interpret"])
def test_text_is_the_same_after_sorting_filtering_and_csv(call, display):
    result = result_of(call)
    whole = getattr(result.epi, display)()
    reread = pd.read_csv(io.StringIO(result.to_csv()))
    assert getattr(reread.epi, display)().equals(whole)
    part = getattr(result.iloc[::-2].epi, display)()
    expected = whole.iloc[::-2]
    assert part.equals(expected[part.columns] if display == "summary" else expected)
    assert "nan" not in whole.to_csv()


@pytest.mark.parametrize("call", CALLS)
def test_a_saved_result_keeps_its_infinities_and_a_level_called_none(tmp_path, call):
    frame = counted((8, 508, 0, 500), (3, 9, 0, 9)).replace({"x": {1: "Some", 0: "None"}})
    result = getattr(frame.epi, call)("x", "y", strata="s", weights="n")
    result.to_csv(tmp_path / "result.csv")
    reread = epiaccessor.read_linelist(tmp_path / "result.csv")
    assert reread.epi.summary().equals(result.epi.summary())


def test_stacked_results_keep_each_rows_measure_level_and_adjustment():
    parts = {
        "crude": FRAME.epi.relative_risk("x0", "y", confidence=0.9),
        "adjusted": FRAME.epi.relative_risk("x0", "y", strata="s"),
        "difference": FRAME.epi.risk_difference("x1", "y"),
        "regression": FRAME.epi.poisson_regression("x2", "y", covariates="s"),
    }
    stacked = pd.concat(parts)
    assert stacked.epi.interpret().tolist() == [part.epi.interpret()[0] for part in parts.values()]
    table = stacked.epi.summary()
    assert (table["Crude RR (90% CI)"] != "").tolist() == [True, False, False, False]
    assert (table["MH RR (95% CI)"] != "").tolist() == [False, True, False, False]


def test_an_added_column_is_shown_only_if_it_tells_rows_apart():
    result = FRAME.epi.relative_risk("x0", "y").assign(checked="yes")
    stacked = pd.concat([result.assign(model="A"), result.assign(model="B")])
    assert stacked.epi.summary().columns[:2].tolist() == ["model", "Outcome"]


@pytest.mark.parametrize(
    ("tables", "options", "phrases"),
    [
        (
            [(5, 1000, 25, 1000)],
            {},
            ["associated with an 80% lower risk", "0.08 to 0.52", "excludes 1"],
        ),
        ([(40, 200, 20, 200)], {"confidence": 0.9}, ["2.0 times the risk", "90% CI"]),
        ([(12, 100, 10, 100)], {}, ["no clear association", "includes 1, so the data fit a lower"]),
        ([(8, 508, 0, 500)], {}, ["a higher risk", "2.43 to ∞"]),
        ([(0, 9, 0, 9)], {}, ["not estimable (no cases)"]),
        ([(200, 338, 14, 36)], {}, ["CI 1.0008 to"]),
        (
            [(43, 52, 46, 60), (4, 17, 3, 144)],
            {},
            ["RR 1.23", "was 2.84", "confounding", "heterogeneity"],
        ),
        ([(18, 20, 10, 200), (10, 200, 18, 20), (30, 40, 10, 400)], {}, ["cross-check disagrees"]),
        (
            [(5, 1000, 25, 1000)],
            {"call": "risk_difference"},
            ["2.0 percentage point lower", "excludes 0"],
        ),
        ([(40, 200, 20, 200)], {"call": "odds_ratio"}, ["times the odds"]),
        ([(5, 1000, 25, 1000)], {"call": "attributable_fraction"}, ["prevented fraction 80.0%"]),
        (
            [(40, 200, 20, 200)],
            {"call": "attributable_fraction"},
            ["if the association is causal", "33.3%"],
        ),
    ],
)
def test_sentences(tables, options, phrases):
    text = sentence(*tables, **options)
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert "no effect" not in text


def test_a_sentence_claims_nothing_from_three_people():
    text = sentence((0, 3, 200, 20_000))
    assert "no clear association" in text
    assert "associated" not in text


def test_strata_that_leave_most_people_out_suggest_no_confounding():
    frame = cohort().assign(age=lambda f: np.where(f.index < 30, f.index % 5, f.index))
    result = frame.epi.relative_risk("x0", "y", strata="age")
    assert abs(result["confounding"][0]) > 0.1
    assert "most people take no part" in result.epi.interpret()[0]
    assert "confounding" not in result.epi.interpret()[0]


def test_the_fraction_shown_is_prevented_for_protection_and_attributable_for_harm():
    frame = pd.concat(
        [counted((90, 100, 5, 100)).assign(g="harm"), counted((5, 100, 50, 100)).assign(g="help")]
    )
    result = frame.epi.attributable_fraction("x", "y", by="g", weights="n")
    table = result.epi.summary().filter(like="CI")
    assert (table != "").to_numpy().tolist() == [[True, True, False], [False, False, True]]
    ax = result.epi.forest_plot()
    points = [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "estimate"]
    assert points == pytest.approx([1 - 5 / 90, -0.9])
    assert any(text.get_text().startswith("Prevented fraction 90.0%") for text in ax.texts)


def test_a_sentence_names_reversed_levels_and_an_unusual_case():
    assert sentence((40, 200, 20, 200), reference=1, case=0).startswith(
        'x (0 v 1) was associated with a 13% higher risk of "y = 0"'
    )


def test_labels_stay_text_in_html():
    result = FRAME.rename(columns={"x0": "<b>x</b>"}).epi.relative_risk("<b>x</b>", "y")
    assert "&lt;b&gt;x" in result.epi.summary()._repr_html_()


@pytest.mark.parametrize("display", DISPLAYS)
def test_a_frame_that_is_no_result_is_told_so(display):
    for frame in FRAME, result_of("relative_risk").drop(columns="rr_low"):
        with pytest.raises(EpiError, match=f"{display} needs a result.*lacks"):
            getattr(epiaccessor, display)(frame)


def test_an_empty_selection_has_an_empty_summary():
    nothing = result_of("relative_risk").iloc[:0]
    assert len(nothing.epi.summary()) == len(nothing.epi.interpret()) == 0


def test_an_empty_description_is_told_to_check_its_filter_and_an_empty_line_list_is_not():
    people = epiaccessor.datasets.outbreak()
    for described in people.epi.table_one("wine"), people.epi.balance("coffee", covariates="wine"):
        with pytest.raises(EpiError, match=r"the result has no rows\. Check the filter"):
            described.iloc[:0].epi.table()
    with pytest.raises(EpiError, match="table needs a result"):
        people.iloc[:0].epi.table()
