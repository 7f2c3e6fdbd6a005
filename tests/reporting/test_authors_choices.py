"""Digits, footnotes, paper, and the cautions that a display leaves out. The data is simulated."""

import zipfile
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from epiaccessor import EpiError, relative_risk_from_counts, report
from epiaccessor.notes import Note
from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Interval
from epiaccessor.results.measures import RISK_DIFFERENCE
from tests.kinds import COHORT, DESCRIPTIONS, result_of
from tests.shown import plot_text, table_text, word_report

HOSTILE = "=1+1 <b>x</b> *y* {{m^2}} & $a$ [z](u)"


@pytest.mark.parametrize(
    ("digits", "text"),
    [(1, "5.6 (1.9–16.0)"), (2, "5.57 (1.94–16.03)"), (3, "5.574 (1.938–16.029)")],
)
def test_digits_are_the_decimals_of_a_ratio(digits, text):
    oswego = relative_risk_from_counts(43, 54, 3, 21)
    (row,), _ = table_text(oswego, digits=digits)
    assert row[1:5] == ["43/54 (79.6%)", "3/21 (14.3%)", "93.5%", text]
    assert text in plot_text(lambda: oswego.epi.forest_plot(digits=digits))
    assert text in word_report(oswego, digits=digits)


@given(st.integers(-(10**7), 10**7), st.integers(0, 5), st.integers(0, 4))
def test_rounding_is_that_of_decimal_arithmetic_with_halves_up(whole, shift, decimals):
    exact = Decimal(whole).scaleb(-shift)
    rounded = exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP) + 0
    assert numbers.fixed(float(exact), decimals) == f"{rounded:f}".replace("-", "−")


def test_halves_round_up_in_ratios_risks_and_means():
    (row,), _ = table_text(relative_risk_from_counts(9, 16, 8, 16))
    assert (row[1], row[4][:4]) == ("9/16 (56.3%)", "1.13")  # 56.25% and 1.125
    (row,), _ = table_text(pd.DataFrame({"age": [20.5, 30.0, 40.5, 50.0]}).epi.table_one("age"))
    assert row[1].startswith("35.3 ")  # 35.25


@pytest.mark.parametrize(
    ("interval", "texts"),
    [
        ((0.0000089, -0.037, 0.037), ("0.0%", "−3.7%", "3.7%")),
        ((-0.0000089, -0.037, 0.037), ("0.0%", "−3.7%", "3.7%")),
        ((0.00012, 0.00004, 0.00021), ("0.012%", "0.004%", "0.021%")),
        ((0.037, 0.00002, 0.074), ("3.7%", "0.002%", "7.4%")),
        ((0.9996, 0.98, 1), ("99.96%", "98.0%", "100.0%")),
    ],
)
def test_a_difference_has_the_digits_of_its_limits(interval, texts):
    assert numbers.figures(Interval(*interval), RISK_DIFFERENCE) == texts


@pytest.mark.parametrize("kind", ["regression", *DESCRIPTIONS])
def test_the_authors_footnotes_come_last_and_stay_text(kind, tmp_path):
    result = result_of(kind)
    usual = table_text(result)[1]
    assert table_text(result, footnotes=["Mine.", HOSTILE])[1] == [*usual, "Mine.", HOSTILE]
    assert table_text(result, footnotes="Mine.")[1] == [*usual, "Mine."]
    assert f"\n{HOSTILE}\nMethods" in word_report(result, footnotes=[HOSTILE])
    result.epi.report(tmp_path / "t.xlsx", footnotes=[HOSTILE])
    last = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"][-1]
    assert (last.value, last.data_type) == (HOSTILE, "s")


def test_without_footnotes_only_the_cautions_are_left():
    thin = word_report(result_of("thin"), footnotes=False, methods=False, title="Mine")
    assert thin.splitlines()[-2:] == [
        "^a There were no cases.",
        "^b There were no unexposed cases.",
    ]
    assert "^c" not in thin
    assert word_report(result_of("regression"), footnotes=False, methods=False).count("\n") == 7
    chosen = word_report(result_of("screen")[:2], footnotes=False, methods=False)
    assert chosen.endswith("\nOf the 12 comparisons that were tested, 2 are shown.")


def test_a_footnote_names_the_outcome_only_if_the_title_does_not():
    result = result_of("regression")
    assert "Outcome: died." in table_text(result, title="Those who were studied")[1]
    assert "Outcome: died." not in table_text(result, title="Those who Died")[1]


@pytest.mark.parametrize(
    ("paper", "mm"), [("letter", (216, 279)), ("A4", (210, 297)), ("a4", (210, 297))]
)
def test_a_word_report_is_of_today_on_the_authors_paper(paper, mm, tmp_path):
    parts = {"Figure 1. Ratios": result_of("regression").epi.forest_plot()}
    report(parts, tmp_path / "r.docx", paper=paper)
    document = docx.Document(tmp_path / "r.docx")
    (section,) = document.sections
    assert (round(section.page_width.mm), round(section.page_height.mm)) == mm
    (picture,) = document.inline_shapes
    assert picture.width <= section.page_width - section.left_margin - section.right_margin + 1000
    description = "Figure 1. Ratios. Forest plot of 3 estimates with their intervals"
    assert picture._inline.docPr.get("descr") == description

    for moment in document.core_properties.created, document.core_properties.modified:
        assert datetime.now(UTC) - moment.replace(tzinfo=UTC) < timedelta(hours=1)
    settings = etree.fromstring(zipfile.ZipFile(tmp_path / "r.docx").read("word/settings.xml"))
    assert settings.xpath("//*[@*='compatibilityMode']/@*[local-name()='val']") == ["15"]


def test_an_unknown_paper_is_refused(tmp_path):
    with pytest.raises(EpiError, match="paper='A5' is not an option. Choose from 'letter', 'A4'"):
        result_of("regression").epi.report(tmp_path / "r.docx", paper="A5")


def test_a_disagreement_is_a_caution_only_beside_both_the_interval_and_the_test():
    result = COHORT.epi.risk_difference("smoker", "stroke")
    assert result["note"].item() == Note.DISAGREES
    assert "disagree" in str(table_text(result))
    for text in (
        str(table_text(result, columns=["counts", "estimate"])),
        plot_text(result.epi.forest_plot),
        plot_text(result.epi.volcano_plot),
    ):
        assert "disagree" not in text


def test_a_screen_says_that_strata_differ_only_beyond_chance():
    random = np.random.RandomState(0)
    frame = pd.DataFrame(random.rand(4000, 200) < 0.3).add_prefix("x")
    frame["s"] = random.rand(4000) < 0.5
    frame["y"] = random.rand(4000) < np.where(frame["x0"] & frame["s"], 0.6, 0.2)
    for p_adjust in "fdr_bh", None:
        screen = frame.epi.relative_risk(outcome="y", strata="s", p_adjust=p_adjust)
        assert (screen["p_homogeneity"] < 0.05).sum() > 5
        assert "may mislead (1)." in plot_text(screen.epi.volcano_plot)
    assert "Bonferroni" in word_report(screen[:20])

    by_chance = screen.query("0.01 < p_homogeneity < 0.05")["exposure"].iloc[0]
    alone = frame.epi.relative_risk(by_chance, "y", strata="s")
    assert "The strata differ" in str(table_text(alone))
