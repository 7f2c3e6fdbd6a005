"""A stack of analyses is one table, and a short table is never split. The data is simulated."""

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import combine, report
from epiaccessor.datasets import cohort
from epiaccessor.reporting.paper import page_fit, rearranged, terminal
from tests.kinds import ADJUSTED, COHORT, DESIGN, KINDS, STROKE, result_of
from tests.reporting.test_methods import fitted, laid_out, sensitivity
from tests.shown import Text, plot_text, word_report


def headings(result, columns=None):
    sheet = laid_out(result, columns).sheet
    return [f"{column.spanner}: {column.label}".strip(": ") for column in sheet.columns]


def cells(result, columns=None):
    return [[cell.text for cell in line] for line in laid_out(result, columns).sheet.grid()]


@pytest.mark.parametrize("paper", ["letter", "A4"])
def test_six_sensitivity_analyses_are_one_portrait_table(paper, tmp_path):
    report({"Table 4": sensitivity()}, tmp_path / "t.docx", paper=paper)
    document = docx.Document(tmp_path / "t.docx")
    (table,) = document.tables
    (section,) = document.sections
    assert section.page_width < section.page_height
    assert len(table.rows) == 2 + 6


def test_a_stack_shows_the_measures_that_all_its_rows_have_unless_asked():
    counts = ["Exposed: Cases/total", "Unexposed: Cases/total"]
    assert headings(sensitivity()) == [*counts, "Missing", "Adjusted: RR (95% CI)", "Adjusted: p"]
    assert headings(sensitivity(), ["estimate"]) == [
        "Adjusted: RR (95% CI)",
        "Adjusted: RD (95% CI)",
    ]
    assert headings(sensitivity(), ["difference", "p", "ratio"]) == [
        "Adjusted: RD (95% CI)",
        "Adjusted: p",
        "Adjusted: RR (95% CI)",
    ]
    weighted = combine({"A": result_of("weighted")[:1], "B": result_of("weighted")[:1]}, "rows")
    assert "Weighted for age, sex: RD (95% CI)" in headings(weighted)


def test_rows_with_no_measure_in_common_each_show_their_own():
    parts = {"Ratio": fitted("age"), "Difference": fitted("age", "risk_difference")}
    ratio, difference = cells(combine(parts, into="rows"))
    assert any("–" in text for text in ratio)
    assert any("% to " in text for text in difference)


OTHERS = {
    "Poisson": lambda: fitted("age"),
    "IPW": lambda: fitted("age", "propensity_weighted"),
    "Survey": lambda: fitted("age", survey=DESIGN),
    "Rates": lambda: fitted("age", time="years"),
    "Censored": lambda: fitted("age", "risk_at", time="years", at=100),
}


@pytest.mark.parametrize("first", OTHERS)
@pytest.mark.parametrize("second", OTHERS)
def test_each_arm_has_one_column_of_counts(first, second):
    sheet = laid_out(combine({"A": OTHERS[first](), "B": OTHERS[second]()}, into="rows")).sheet
    exposed, _ = (column for column in sheet.columns if column.kind == "counts")
    for line, name in zip(sheet.lines, (first, second), strict=True):
        text = line.cells[exposed].text
        assert "99" in text  # the exposed cases
        if name == "Censored":
            assert (exposed.label, text) == ("People (cases)", "357 (99)")
        if name == "Rates" and first != second:
            assert line.cells[exposed].notes == ("Cases/person-time.",)


def test_the_markers_of_a_stack_name_each_rows_own_method(snapshot):
    assert plot_text(sensitivity().epi.forest_plot) + "\n" == snapshot(extension_class=Text)


WEIGHTED = cohort().epi.risk_at("treated", "status", at=5, **STROKE, **ADJUSTED)


def test_a_weighted_risk_at_a_time_is_one_panel_with_its_counts_on_request(snapshot):
    columns = ["counts", "competing", "censored", "at_risk", "risks", "estimate", "p"]
    text = word_report(WEIGHTED, columns=columns, methods=False)
    assert "continued" not in text
    assert text + "\n" == snapshot(extension_class=Text)
    (line,) = cells(WEIGHTED, ["competing", "censored"])
    names = [f"{x}_{side}" for x in ("competing", "censored") for side in ("exposed", "unexposed")]
    assert line[1:] == [f"{WEIGHTED[name].item():,}" for name in names]


def wide_two_rows(n_models):
    parts = {
        f"Model number {i}": fitted("age", "standardized", exposure="sex") for i in range(n_models)
    }
    return combine(parts)


@pytest.mark.parametrize("n_models", [1, 2, 12])
def test_a_table_of_two_rows_is_never_split(n_models, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    sheet = laid_out(wide_two_rows(n_models)).sheet
    for paper in page_fit.PAPERS.values():
        assert len(page_fit.fit(sheet, paper).panels) == 1
    assert terminal.as_text(sheet).count("female") == 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_turned_table_has_the_same_figures_and_footnotes(kind):
    sheet = laid_out(result_of(kind)).sheet
    turned = rearranged.turned(sheet)
    before = np.array([[x.text for x in row[1:]] for row in sheet.grid() if any(map(any, row[1:]))])
    after = np.array([[x.text for x in row[1:]] for row in turned.grid() if any(map(any, row[1:]))])
    assert before.T.tolist() == after.tolist()
    assert set(turned.marks()) == set(sheet.marks())


@settings(max_examples=15)
@given(st.integers(40, 140))
def test_every_rows_estimate_is_in_the_first_panel(columns):
    stack = combine({f"Analysis number {i}": WEIGHTED for i in range(8)}, into="rows")
    sheet = laid_out(stack, ["counts", "competing", "censored", "risks", "estimate", "p"]).sheet
    (ratio,) = WEIGHTED.epi.summary()["Weighted RR (95% CI)"]
    first, *others = page_fit.fit(sheet, page_fit.PAPERS["A4"]).panels
    assert others
    assert ratio in [cell.text for cell in first.sheet.grid()[0]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(columns))
        assert ratio in terminal.as_text(sheet).split("\n\n")[1]


@pytest.mark.parametrize(("columns", "is_cut"), [("50", True), ("120", False)])
def test_a_heading_that_is_cut_is_spelt_out_beneath(columns, is_cut, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    covariates = ["age", "region", "stroke"]
    result = COHORT.epi.poisson_regression(["smoker", "dose"], "died", covariates=covariates)
    text = str(result.epi.table(columns=["estimate"]))
    assert text.count("Adjusted for age, region, stroke") == 1
    assert ("In full" in text) == is_cut


VARIABLES = ["smoker", "region", "age"]


def test_a_multivariable_table_is_even_with_a_measurement_in_it(snapshot):
    direct = COHORT.epi.poisson_regression(VARIABLES, "died", covariates=VARIABLES)
    levels = COHORT.epi.poisson_regression(VARIABLES[:2], "died", covariates=VARIABLES)
    stacked = pd.concat([levels, COHORT.epi.trend("age", "died", covariates=VARIABLES)])
    assert cells(stacked) == cells(direct)
    assert headings(direct) == [
        "Cases/total (risk)",
        "Mutually adjusted: RR (95% CI)",
        "Mutually adjusted: p",
    ]
    assert word_report(direct) + "\n" == snapshot(extension_class=Text)


def test_harms_have_a_number_needed_only_on_request():
    harms = COHORT.epi.risk_difference("smoker", ["died", "stroke"])
    assert not any("NNT" in heading for heading in headings(harms))
    assert headings(harms, ["nnt"]) == ["Crude: NNT (95% CI)"]
    assert "Crude: NNT (95% CI)" in headings(harms[:1])
