"""A report of several parts, and how its tables fit a page. The data is simulated."""

import re
from pathlib import Path

import docx
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lxml import etree

from epiaccessor import EpiError, combine, read_linelist, report
from epiaccessor.files.write import WRITERS
from tests.kinds import COHORT, KINDS, result_of
from tests.shown import Text

HOSTILE = "=1+1 <b>x</b> *y* {{m^2}} & $a$"


def paper():
    subgroups, crosstab = result_of("subgroups"), COHORT.epi.crosstab("smoker", "died")
    return {
        "Summary": "Smokers died\nmore often.\n\nThe data is simulated.",
        "Table 1. Counts": crosstab,
        "Table 2. Mortality": result_of("regression"),
        "Figure 1. Mortality": result_of("regression").epi.forest_plot(),
        "Table 3. Rates": result_of("rates").epi.table(columns=["counts"], per=100),
        "Figure 2. Subgroups": subgroups.epi.forest_plot().figure,
        "Figure 3. Ages": plt.subplots()[1],
        "Figure 4. Screen": result_of("screen").epi.volcano_plot(),
    }


def saved(parts, path, **options):
    report(parts, path, **options)
    return docx.Document(path)


def test_word_has_the_parts_in_order_and_one_methods_section(tmp_path, snapshot):
    lines = []
    for part in saved(paper(), tmp_path / "paper.docx", title="A paper").iter_inner_content():
        if hasattr(part, "rows"):
            lines += (" | ".join(cell.text for cell in row.cells) for row in part.rows)
        else:
            lines.append("[picture]" if part._p.xpath(".//w:drawing") else part.text)
    text = re.sub(r"epiaccessor [\d.]+\d", "epiaccessor VERSION", "\n".join(filter(None, lines)))
    assert text + "\n" == snapshot(extension_class=Text)
    assert len(plt.get_fignums()) == 4  # The user's figures stay open.


def test_html_has_the_parts_in_order(tmp_path):
    report(parts := paper(), tmp_path / "paper.html", title="A paper")
    page = etree.HTML((tmp_path / "paper.html").read_bytes())
    found = page.xpath("//h1|//h2|//figcaption|//*[contains(@class, 'gt_title')]")
    assert ["".join(x.itertext()) for x in found] == ["A paper", *parts, "Methods", "References"]
    assert len(page.xpath("//img")) == 4


def test_a_workbook_has_a_sheet_for_each_table_and_one_for_the_rest(tmp_path):
    long = "Table 4: a/b [and] a caption that is too long for a sheet"
    report(paper() | {long: COHORT[:1], f"{long}?": COHORT[:1]}, tmp_path / "paper.xlsx")
    book = openpyxl.load_workbook(tmp_path / "paper.xlsx")
    assert book.sheetnames == [
        *("Table 1. Counts", "Table 2. Mortality", "Table 3. Rates"),
        *("Table 4 a b and a caption that", "Table 4 a b and a caption t (2)", "Methods"),
    ]
    assert book.worksheets[3]["A1"].value == long
    assert {"The data is simulated.", "Figure 3. Ages"} <= {x.value for x in book["Methods"]["A"]}
    assert len(book["Methods"]._images) == 4


@pytest.mark.parametrize("text", [HOSTILE, "<r>a & b</r>", "</title><script>"])
def test_titles_captions_and_names_stay_text(text, tmp_path):
    result = combine({text: result_of("crude_fit")})
    parts = {text: result, f"{text}1": pd.DataFrame({text: [text], "b": [text]})}
    parts |= {f"{text}2": text, f'{text}"3': result.epi.forest_plot(favours=(text, text))}
    report(parts, tmp_path / "paper.html", title=text)
    page = etree.HTML((tmp_path / "paper.html").read_bytes())
    assert not page.xpath("//b|//r|//script|//em|//sub")
    assert "".join(page.itertext()).count(text) >= 11

    document = saved(parts, tmp_path / "paper.docx", title=text)
    assert {text, *parts} <= {paragraph.text for paragraph in document.paragraphs}
    assert document.tables[1].cell(1, 1).text == text

    report(parts, tmp_path / "paper.xlsx", title=text)
    book = openpyxl.load_workbook(tmp_path / "paper.xlsx")
    assert {x.data_type for sheet in book for row in sheet for x in row if x.value} == {"s"}
    assert book.worksheets[0]["A1"].value == book.worksheets[1]["B4"].value == text
    WRITERS[".xlsx"](result, tmp_path / "result.xlsx")
    assert read_linelist(tmp_path / "result.xlsx")["model"][0] == text


def test_any_other_table_keeps_its_labels_and_sensible_digits(tmp_path):
    columns = pd.MultiIndex.from_product([["age"], ["mean", "n", "rounded", "p"]])
    cells = [[46.1737, 403, 0.5, 1.234e-9], [42.78848, np.nan, 0.25, 0.04321]]
    frame = pd.DataFrame(cells, pd.Index([0, 1], name="quit"), columns)
    (table,) = saved({"T": frame}, tmp_path / "t.docx").tables
    assert [[cell.text for cell in row.cells] for row in table.rows] == [
        ["", *["age"] * 4],
        ["quit", "mean", "n", "rounded", "p"],
        ["0", "46.2", "403", "0.50", "1.2e-09"],
        ["1", "42.8", "", "0.25", "0.0432"],
    ]


@pytest.mark.parametrize(
    ("parts", "options", "advice"),
    [
        (dict, {}, "no parts"),
        (lambda: {"T": 3}, {}, "cannot show 'T', which is of type int"),
        (lambda: {"T": result_of("screen").epi.table().opt_row_striping()}, {}, "further styling"),
        (lambda: {"T": result_of("screen").drop(columns="rr_low")}, {}, "In 'T': .* lacks"),
        (lambda: {"T": result_of("screen")}, {"per": 1000}, "per=1000 is for rates"),
    ],
)
def test_a_bad_part_is_named_and_nothing_is_written(parts, options, advice, tmp_path):
    with pytest.raises(EpiError, match=advice):
        report(parts(), tmp_path / "paper.docx", **options)
    assert not list(tmp_path.iterdir())


def test_a_choice_need_suit_only_one_part(tmp_path):
    parts = {"A": result_of("screen"), "B": result_of("rates")}
    document = saved(parts, tmp_path / "p.docx", per=100, time_unit="years", term="attack rate")
    assert [table.cell(1, 1).text for table in document.tables] == [
        "Cases/total (attack rate)",
        "Cases/person-years (rate per 100)",
    ]


MANY_LINES = ["smoker", "dose", "clinic"]  # A table of few lines would be turned, and not split.


def models(n, covariates, exposures=("smoker", "dose")):
    parts = (
        COHORT.epi.standardized(exposures, "died", covariates=covariates[: 1 + i % 2])
        if n == 4
        else COHORT.epi.poisson_regression(exposures, "died", covariates=covariates[: i % 3])
        for i in range(n)
    )
    return combine({f"Sociodemographic model {i}": part for i, part in enumerate(parts)})


def helvetica_widths():
    """Adobe's metrics, which matplotlib ships. Arial was drawn to the same widths."""
    folder = Path(matplotlib.get_data_path(), "fonts", "pdfcorefonts")
    names = {"endash": "–", "minus": "−"}
    found = []
    for file in "Helvetica.afm", "Helvetica-Bold.afm":
        glyphs = re.findall(r"^C (-?\d+) ; WX (\d+) ; N (\w+)", (folder / file).read_text(), re.M)
        known = ((names.get(name) or chr(max(int(code), 0)), size) for code, size, name in glyphs)
        found.append({letter: int(size) / 1000 for letter, size in known})
    return found


WIDE = {f"{n} models": lambda n=n: models(n, ["sex", "region"]) for n in range(2, 7)}
WIDE["6 models of different people"] = lambda: models(6, ["sex", "age"])
WIDE["6 models of many lines"] = lambda: models(6, ["sex", "age"], MANY_LINES)
WIDE["40 columns"] = lambda: pd.DataFrame(np.arange(80).reshape(2, 40) * 1234.5)


@pytest.mark.parametrize("name", [*KINDS, *WIDE])
@pytest.mark.parametrize("paper", ["letter", "A4"])
def test_no_figure_and_no_word_of_a_heading_is_wider_than_its_cell(name, paper, tmp_path):
    result = WIDE[name]() if name in WIDE else result_of(name)
    document, fonts = saved({"T": result}, tmp_path / "t.docx", paper=paper), helvetica_widths()
    section = document.sections[0]
    for table in document.tables:
        room = section.page_width - section.left_margin - section.right_margin
        assert sum(column.width for column in table.columns) <= 1.001 * room
        for row in table.rows:
            repeats = bool(row._tr.xpath("w:trPr/w:tblHeader"))
            for place, cell in enumerate(row.cells):
                runs = cell.paragraphs[0].runs
                if not runs:
                    continue
                font, points = fonts[bool(runs[0].bold)], runs[0].font.size.pt
                pieces = cell.text.split() if repeats or not place else [cell.text]
                needed = points * max(sum(font.get(x, 0.72) for x in piece) for piece in pieces)
                assert needed + 7.2 <= cell.width.pt, cell.text
                assert points >= 7
                assert repeats or not place or "95% CI" not in cell.text


@pytest.mark.parametrize("covariates", [["sex", "region"], ["sex", "age"]])
def test_a_split_table_loses_nothing_and_each_panel_has_its_counts(covariates, tmp_path):
    document = saved(
        {"Table 2": models(6, covariates, MANY_LINES), "End": "Text."}, tmp_path / "t.docx"
    )
    assert len(document.tables) > 1
    assert "Table 2 (continued)" in [paragraph.text for paragraph in document.paragraphs]
    headings = [[cell.text for cell in table.rows[1].cells] for table in document.tables]
    assert sum(own.count("RR (95% CI)") for own in headings) == 6
    assert all("total" in own[1] for own in headings)
    assert [x.page_width > x.page_height for x in document.sections] == [True, False]
