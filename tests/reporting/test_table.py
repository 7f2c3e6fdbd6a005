"""The paper's table, and the documents that hold it."""

import docx
import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest

from epiaccessor import EpiError
from epiaccessor.datasets import tolbutamide
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.methods import section
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.vocabulary import Choices
from tests.helpers import cohort, counted

FRAME = cohort().assign(dose=lambda f: f["x1"] + f["x2"])
HOSTILE = "=1+1 <b>x</b> *y* {{m^2}} & $a$"


def sheet(result, labels=None):
    return lay_out(read_rows(result, "", Choices(labels)), "").sheet


def cells(result, labels=None):
    return [[cell.text for cell in line] for line in sheet(result, labels).grid()]


def headers(result):
    return [
        f"{x.spanner}: {x.label}"
        for x in sheet(result).columns
        if "Cases" not in x.spanner + x.label
    ]


def test_a_yes_no_exposure_is_one_line_of_an_attack_rate_table():
    result = counted((43, 54, 3, 21)).epi.relative_risk("x", "y", weights="n")  # Oswego
    assert cells(result) == [
        ["x", "43/54 (79.6%)", "3/21 (14.3%)", "93.5%", "5.57 (1.94–16.03)", "<0.001"]
    ]
    assert sheet(result).title == "Risk ratios for y"


def test_other_exposures_get_a_heading_and_a_reference_under_their_labels():
    result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    assert cells(result, {"treatment": "Arm", "placebo": "Dummy"}) == [
        ["Arm", "", "", "", ""],
        ["Dummy", "21/205 (10.2%)", "Reference", "Reference", ""],
        ["tolbutamide", "30/204 (14.7%)", "1.44 (0.85–2.42)", "1.33 (0.80–2.20)", "0.28"],
    ]
    assert "Poisson" not in " ".join(sheet(result).notes)


def test_stacked_results_stand_side_by_side():
    parts = [FRAME.epi.relative_risk("x0", "y", strata=x) for x in (None, "s", ["s", "g"])]
    expected = [
        f"{x}: {y}"
        for x in ("Crude", "Adjusted for s", "Adjusted for s, g")
        for y in ("RR (95% CI)", "p")
    ]
    for stacked in pd.concat(parts), pd.concat(x.assign(model=i) for i, x in enumerate(parts)):
        assert (headers(stacked), len(cells(stacked))) == (expected, 1)
    both = pd.concat([parts[0], FRAME.epi.risk_difference("x0", "y")])
    assert headers(both) == [
        "Crude: RR (95% CI)",
        "Crude: RD (95% CI)",
        "Crude: NNT (95% CI)",
        "Crude: p",
    ]


def test_the_same_comparison_from_other_data_is_never_overwritten():
    stacked = pd.concat(own.epi.relative_risk("x0", "y") for _, own in FRAME.groupby("s"))
    assert len({tuple(line) for line in cells(stacked)}) == 3


def test_groups_and_outcomes_are_sections_or_else_in_the_title():
    result = FRAME.epi.relative_risk(["x0", "x2"], ["y", "x1"], by="g")
    assert [line[0] for line in cells(result)][:4] == [
        "g: north · Outcome: y",
        "x0",
        "x2",
        "g: north · Outcome: x1",
    ]
    assert sheet(result[:1]).title == "Risk ratios for y (g: north)"


def test_q_values_stay_in_a_part_of_a_screen_and_poisson_appears_where_it_disagrees():
    wide = cohort(exposures=10).drop(columns=["s", "g"]).epi.relative_risk(outcome="y")
    assert "Crude: q" in headers(wide[:3])
    frame = counted((18, 20, 10, 200), (10, 200, 18, 20), (30, 40, 10, 400))
    result = frame.epi.relative_risk("x", "y", strata="s", weights="n")
    assert "Adjusted for s (Poisson): RR (95% CI)" in headers(result)


def test_footnotes_give_the_notes_and_the_people_left_out():
    frame = FRAME.assign(dose=FRAME["dose"].replace(2, 99).mask(FRAME.index < 7))
    table = sheet(frame.epi.relative_risk("dose", "y"))
    assert "This level may be a code for missing." in table.grid()[3][2].notes
    assert "7 people left out for missing values." in table.notes


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["Katz", "chi-square", "Benjamini"], ["Koopman", "Fisher", "Mantel"]),
        (
            {"ci": "score", "test": "exact", "p_adjust": "holm"},
            ["Koopman", "Fisher", "holm"],
            ["Katz", "chi-square", "Benjamini"],
        ),
        ({"strata": ["s", "g"]}, ["allow for s and g", "Greenland", "Poisson"], ["Miettinen"]),
    ],
)
def test_the_methods_are_true_of_the_result(options, said, unsaid):
    rows = read_rows(FRAME.epi.relative_risk(["x1", "x2"], "y", **options), "")
    text = " ".join(section.write([("", lay_out(rows, "", ["estimate", "p", "q"]).shown)])[0])
    assert [word for word in said + unsaid if word in text] == said


@pytest.fixture
def hostile():
    frame = FRAME.rename(columns={"x0": HOSTILE, "s": f"{HOSTILE}s", "y": f"{HOSTILE}y"})
    return frame.assign(g=frame["g"] + HOSTILE).epi.relative_risk(
        HOSTILE, f"{HOSTILE}y", strata=f"{HOSTILE}s", by="g"
    )


def test_html_is_one_file_in_which_labels_stay_text(hostile, tmp_path):
    hostile.epi.report(tmp_path / "report.html", labels={f"{HOSTILE}s": "<b>{{m^2}}"})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [x for x in ("<b>", "<em>", "<sup", "&amp;lt;", "&amp;#", "http") if x in page] == []
    assert "&lt;b&gt;x&lt;/b&gt; *y*" in page
    assert 'src="data:image/png' in page
    assert not plt.get_fignums()


def test_word_holds_an_editable_table_the_plot_and_the_methods(hostile, tmp_path):
    hostile.epi.report(tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    assert [cell.text for cell in document.tables[0].rows[3].cells][:3] == cells(hostile)[1][:3]
    assert len(document.inline_shapes) == 1
    texts = [paragraph.text for paragraph in document.paragraphs]
    assert "Mantel-Haenszel" in texts[texts.index("Methods") + 1]


def test_a_workbook_holds_only_text(hostile, tmp_path):
    hostile.epi.report(tmp_path / "REPORT.XLSX")
    filled = [
        x for row in openpyxl.load_workbook(tmp_path / "REPORT.XLSX").active for x in row if x.value
    ]
    assert {cell.data_type for cell in filled} == {"s"}
    assert f"g: north{HOSTILE}" in [cell.value for cell in filled]


@pytest.mark.parametrize("name", ["report.pdf", "nowhere/report.xlsx"])
def test_a_bad_path_is_named(hostile, tmp_path, name):
    with pytest.raises(EpiError, match="path="):
        hostile.epi.report(tmp_path / name)
