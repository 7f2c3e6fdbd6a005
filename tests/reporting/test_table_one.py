"""A description of people, as a paper's Table 1."""

import docx
import openpyxl
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError, read_linelist
from epiaccessor.files.write import WRITERS
from tests.kinds import COHORT, DESIGN, SAMPLED, SUBSET
from tests.shown import Text, summary_text, table_text, word_report

COLUMNS = ["age", "years", "sex", "region", "stroke"]
LABELS = {
    "age": "Age, years",
    "years": "Follow-up, years",
    "smoker": ("Smoking", {0: "Non-smoker", 1: "Smoker"}),
}


def by_smoking(frame=COHORT, **options):
    return frame.epi.table_one(COLUMNS, by="smoker", median="years", **options)


def stacked(into):
    parts = {"Everyone": by_smoking(), "Over 50": by_smoking(COHORT.query("age > 50"))}
    return epiaccessor.combine(parts, into)


def with_codes():
    frame = COHORT.assign(age=COHORT["age"].fillna(999), gain=COHORT["years"] / 100 - 0.45)
    frame["ate"] = frame["home"].mod(10).map(lambda x: 9 if x == 0 else x % 2)
    frame["stroke"] = frame["stroke"].mask(frame["home"] == 9)
    frame["arm"] = frame["sex"].mask(frame["home"] < 5)
    with pytest.warns(epiaccessor.EpiWarning, match="999"):
        return frame.epi.table_one(["age", "gain", "ate", "stroke"], by="arm", median="gain")


KINDS = {
    "two_groups": by_smoking,
    "three_groups": lambda: COHORT.epi.table_one(["age", "sex"], by="region"),
    "everyone": lambda: COHORT.epi.table_one(["age", "dose"], categorical="dose"),
    "survey": lambda: by_smoking(survey=DESIGN),
    "codes": with_codes,
    "side_by_side": lambda: stacked("columns"),
    "stacked": lambda: stacked("rows"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_text(kind, snapshot):
    text = word_report(KINDS[kind](), labels=LABELS)
    assert text + "\n" == snapshot(extension_class=Text)


def test_summary(snapshot):
    result = COHORT.epi.table_one(["age", "sex"], by="smoker")
    assert summary_text(result) + "\n" == snapshot(extension_class=Text)


def test_each_cell_holds_its_own_groups_figures():
    rows, _ = table_text(by_smoking())
    cells = {row[0]: row[1:4] for row in rows}
    for place, own in enumerate([COHORT, *(x for _, x in COHORT.groupby("smoker"))]):
        age, north, (q1, q2, q3) = (
            own["age"],
            own["region"] == "north",
            own["years"].quantile([0.25, 0.5, 0.75]),
        )
        assert cells["age, mean (SD)"][place] == f"{age.mean():.1f} ({age.std():.1f})"
        assert cells["years, median (Q1–Q3)"][place] == f"{q2:.1f} ({q1:.1f}–{q3:.1f})"
        assert cells["north"][place] == f"{north.sum()} ({north.mean():.1%})"
        assert cells["Missing"][place] == str(age.isna().sum())


@pytest.mark.parametrize("kind", KINDS)
def test_saving_rounding_and_added_columns_change_nothing(kind, tmp_path):
    result = KINDS[kind]()
    changed = [
        result.round(6),
        result.assign(rr=1, outcome="x"),
        result.sort_values("group", kind="stable"),
    ]
    for suffix, write in WRITERS.items():
        write(result, tmp_path / f"result{suffix}")
        changed.append(read_linelist(tmp_path / f"result{suffix}"))
    assert [table_text(each) for each in changed] == [table_text(result)] * 7


def test_a_line_list_with_an_epi_week_still_loses_its_total(tmp_path):
    (tmp_path / "weeks.csv").write_text("area,epi_week,cases\na,1,3\nb,1,4\nc,2,5\nTotal,,12\n")
    with pytest.warns(epiaccessor.EpiWarning, match="Left out 1 row"):
        assert len(read_linelist(tmp_path / "weeks.csv")) == 3


def test_columns_picks_and_orders():
    _, headings = table_text(by_smoking(), columns=["groups", "overall"])
    assert "SMD" not in " ".join(headings)
    assert (
        word_report(by_smoking(), columns=["groups", "overall"])
        .splitlines()[2]
        .endswith("Overall (n=900)")
    )


def test_users_text_stays_text(tmp_path):
    hostile = "=1+1 <b>x</b> *y*"
    frame = pd.DataFrame({hostile: [hostile, "b"] * 2, "g": [hostile, hostile, "c", "c"]})
    result = frame.epi.table_one(hostile, by="g")
    rows, headings = table_text(result)
    assert [row[0] for row in rows[:2]] == [f"{hostile}, n (%)", hostile]
    assert f"{hostile} (n=2)" in headings
    result.epi.report(tmp_path / "t.xlsx")
    cells = [
        x for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for x in row if x.value
    ]
    assert {x.data_type for x in cells} == {"s"}


def test_one_document_has_the_methods_of_all_its_parts(tmp_path):
    parts = {"Table 1": by_smoking(), "Table 2": COHORT.epi.risk("died", by="smoker")}
    epiaccessor.report(parts, tmp_path / "paper.docx", term="prevalence")
    document = docx.Document(tmp_path / "paper.docx")
    methods = " ".join(x.text for x in document.paragraphs).rpartition("Methods")[2]
    assert len(document.tables) == 2
    assert "medians and quartiles" in methods
    assert "Prevalences have Wilson's interval" in methods


@pytest.mark.parametrize("display", ["forest_plot", "volcano_plot", "interpret", "tidy"])
def test_a_display_of_estimates_says_what_to_use(display):
    with pytest.raises(EpiError, match=r"only describes people. Show it with table\(\)"):
        getattr(by_smoking().epi, display)()


def test_what_cannot_share_a_table_is_refused():
    with pytest.raises(EpiError, match="each needs a table of its own"):
        pd.concat([by_smoking(), COHORT.epi.risk("died")]).epi.table()
    with pytest.raises(EpiError, match="two descriptions of 'age"):
        pd.concat([by_smoking(), by_smoking().assign(mean=1.5)]).epi.table()


def test_descriptions_of_a_subpopulation_say_so(snapshot):
    results = [
        SAMPLED.epi.table_one("age", by="smoker", survey=SUBSET),
        SAMPLED.epi.balance("smoker", covariates="age", strata="sex", survey=SUBSET),
    ]
    assert "\n\n".join(map(word_report, results)) + "\n" == snapshot(extension_class=Text)
