"""What a result, its `.epi` and its table show when they are simply looked at."""

import copy
import gc
import pickle
import re
import sys
import weakref
from functools import cache

import numpy as np
import pandas as pd
import pytest
from great_tables import GT
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter
from lxml import etree

import epiaccessor
from epiaccessor import combine, relative_risk_from_counts
from epiaccessor.command.main import main
from tests.helpers import cohort, limits
from tests.kinds import COHORT, DINNER, KINDS, SINGLE, TRIAL, result_of
from tests.shown import Text

FRESH = SINGLE | {
    "table_one": lambda: TRIAL.epi.table_one("age", by="treatment"),
    "balance": lambda: COHORT.epi.balance("smoker", covariates=["age", "sex"]),
    "combined": lambda: combine({"Crude": result_of("crude_fit"), "MH": result_of("levels")}),
}


@pytest.fixture(autouse=True)
def _terminal_of_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def in_ipython(value):
    return DisplayFormatter().format(value)[0]


def html_table(value):
    """The headings and the rows that a notebook shows."""
    page = etree.HTML(in_ipython(value)["text/html"])
    rows = [["".join(x.itertext()).strip() for x in row] for row in page.iterfind(".//tr")]
    return rows[0][1:], rows[1:]


@cache
def people(n_exposures):
    """Simulated people, whose risk only x0 changes."""
    return cohort(n=600, exposures=n_exposures).drop(columns="g")


def screen(n_exposures=300):
    return people(n_exposures).epi.relative_risk(outcome="y", strata="s")


def test_every_kind_of_new_result(snapshot):
    texts = {kind: in_ipython(make())["text/plain"] for kind, make in FRESH.items()}
    lines = [x.rstrip() for kind, text in texts.items() for x in f"# {kind}\n{text}\n".split("\n")]
    assert max(map(len, lines)) <= 80
    assert "\n".join(lines) == snapshot(extension_class=Text)


def test_a_notebook_shows_the_adjusted_estimate_first_and_counts_the_other_columns():
    result = TRIAL.epi.relative_risk("treatment", "died", strata="age")
    headings, (row,) = html_table(result)
    keys = ["outcome", "case", "exposure", "level", "reference"]
    assert headings == [*keys, *limits("rr_mh"), "p_mh", *limits("rr"), "p_value", "note"]
    assert row[6] == "1.325555"  # (8·120/226 + 22·85/183) / (5·106/226 + 16·98/183)
    ending = f"1 row, and {result.shape[1] - 14} more columns. For the table of a paper, use .epi"
    assert all(ending in text for text in in_ipython(result).values())


@pytest.mark.parametrize(
    "options",
    [{}, {"min_rows": 5}, {"max_rows": 7}, {"min_rows": None}, {"max_rows": None}],
)
@pytest.mark.parametrize("n_rows", [60, 61])
def test_a_long_result_is_cut_as_pandas_cuts_it(n_rows, options):
    result = relative_risk_from_counts(np.arange(n_rows), 100, 30, 100)
    pairs = [x for name, value in options.items() for x in (f"display.{name}", value)]
    with pd.option_context("display.precision", 6, *pairs):
        ours, pandas = (html_table(x)[1] for x in (result, result.copy()))
    assert [row[0] for row in ours] == [row[0] for row in pandas]


def test_only_the_rows_that_are_shown_are_formatted_and_have_their_notes_listed():
    class Unseen:
        def __str__(self):
            raise AssertionError("A hidden row was formatted.")

    result = screen()
    result["mine"] = [Unseen() if 10 < i < 290 else "seen" for i in range(300)]
    result["note"] = [f"row {i} has a note that is too long to share a panel" for i in range(300)]
    text = in_ipython(result)["text/plain"]
    assert re.findall(r"row (\d+) has", text) == [*"01234", "295", "296", "297", "298", "299"]
    assert "q_mh" in text


def test_the_view_follows_changes_that_are_made_in_place():
    result = TRIAL.epi.relative_risk("treatment", "died")
    result["checked"] = "<b>$yes$</b>"
    result.loc[0, "rr"] = 9.5
    del result["rr_low"]
    headings, (row,) = html_table(result)
    shown = dict(zip(headings, row[1:], strict=True))
    assert (shown["checked"], shown["rr"], "rr_low" in shown) == ("<b>$yes$</b>", "9.5", False)
    result.columns = ["same"] * result.shape[1]
    assert in_ipython(result)["text/plain"] == repr(result)


def test_a_result_stays_a_plain_frame_that_is_freed_at_once():
    result = TRIAL.epi.relative_risk("treatment", "died")
    assert type(result) is pd.DataFrame
    for other in result.copy(), copy.deepcopy(result), pickle.loads(pickle.dumps(result)):
        assert in_ipython(other)["text/plain"] == repr(result)
    reference = weakref.ref(result)
    gc.disable()
    try:
        del result
        assert reference() is None
    finally:
        gc.enable()


def test_dollar_signs_in_a_name_are_no_mathematics_to_a_notebook():
    result = TRIAL.rename(columns={"age": "$5 or $10"}).epi.relative_risk("$5 or $10", "died")
    for shown in result, result.epi, result.epi.table(), result.epi.summary():
        page = etree.HTML(in_ipython(shown)["text/html"])
        assert page.xpath("//table[contains(@class, 'mathjax_ignore')]//*[text() = '$5 or $10']")


def test_a_notebook_that_wants_no_html_gets_none():
    with pd.option_context("display.notebook_repr_html", False):
        assert list(in_ipython(TRIAL.epi.risk("died"))) == ["text/plain"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_accessor_prints_the_table(kind):
    result = result_of(kind)
    text = str(result.epi)
    assert text == str(result.epi.table())
    assert max(map(len, text.splitlines())) <= 80


def test_that_text_is_the_commands_and_a_notebook_gets_html(tmp_path, capsys):
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    main([str(tmp_path / "trial.csv"), "--outcome", "died", "--strata", "age"])
    result = TRIAL.epi.relative_risk("treatment", "died", strata="age")
    assert capsys.readouterr().out == f"{result.epi}\n"
    assert "1.33 (0.80–2.20)" in str(result.epi)
    assert html_table(result.epi) == html_table(result.epi.table())


def test_a_table_is_still_a_gt_that_takes_styles_and_pickles():
    table = result_of("levels").epi.table(title="Table 2")
    assert isinstance(table, GT)
    assert str(table).startswith("Table 2\n")
    assert str(table.opt_row_striping()) == str(pickle.loads(pickle.dumps(table))) == str(table)


def test_a_warning_keeps_its_mark_in_text_that_has_no_estimates():
    text = str(result_of("thin").epi.table(columns=["counts"]))
    assert re.search(r"s: 1ᵃ .*ᵃ There were no cases", text, re.DOTALL)


def test_the_text_needs_no_extra(monkeypatch):
    for name in "great_tables", "matplotlib":
        monkeypatch.setitem(sys.modules, name, None)
    shown = in_ipython(result_of("levels").epi)
    assert list(shown) == ["text/plain"]
    assert "1.33 (" in shown["text/plain"]


def test_of_a_long_screen_it_shows_the_strongest_rows_and_says_so(snapshot):
    result = screen()
    shown = [row[0] for row in html_table(result.epi)[1] if row[0].startswith("x")]
    assert shown == result.nsmallest(20, "p_mh")["exposure"].tolist()
    assert f"{result.epi}\n" == snapshot(extension_class=Text)
    assert "strongest" not in str(result[:50].epi)
    assert "20 strongest, by p-value, of 51 rows" in str(result[:51].epi)


@given(seed=st.integers(0, 99))
def test_the_strongest_rows_read_as_they_do_in_a_table_of_their_own(seed):
    result = long_and_grouped().sample(55, random_state=seed)
    strongest = result.assign(p=result["p_mh"].fillna(result["p_value"])).nsmallest(20, "p")
    whole, own = (str(x.epi).split("\n\n")[1:] for x in (result, strongest.drop(columns="p")))
    assert whole == [*own[:-1], f"{own[-1]}\nFor every row, use .epi.table()."]


@cache
def long_and_grouped():
    frame = people(40).assign(g=np.arange(600) % 2, x39=lambda f: f["s"] == 0)
    return frame.epi.relative_risk(outcome="y", strata="s", by="g", poisson=False)


def test_the_strongest_rows_keep_a_label_that_only_the_other_rows_show_to_be_one():
    whole = people(60).epi.relative_risk(outcome="y", strata="s")
    null = people(60)[::2].assign(y=0).epi.relative_risk(outcome="y", strata="s")
    stacked = pd.concat([whole.assign(site="A"), null.assign(site="B")])
    assert "(site: A)" in str(stacked.epi).splitlines()[0]


def test_other_long_results_say_how_they_were_cut():
    frame = people(300)
    names = [f"x{i}" for i in range(300)]
    strata = str(frame.epi.stratified(names[:20], "y", strata="s").epi)
    assert "18 strongest, by p-value, of 120 rows" in strata
    assert "x0, by s" in strata
    risks = frame.epi.risk(names)
    shown = [row[0] for row in html_table(risks.epi)[1] if row[0].startswith("x")]
    assert "20 highest of 300 rows" in str(risks.epi)
    assert shown[0] == risks["outcome"][risks["risk"].idxmax()]
    described = str(frame.epi.table_one(names, by="y").epi)
    assert "first 399 of 900 rows" in described
    assert ("x132," in described, "x133," in described) == (True, False)


def test_a_result_that_has_no_table_says_why_and_does_not_raise():
    result = result_of("levels")
    assert "no rows" in str(result[:0].epi)
    assert "lacks 'rr_low'" in in_ipython(result.drop(columns="rr_low").epi)["text/plain"]


def test_data_that_has_some_of_a_results_names_still_lists_the_calls():
    survey = pd.DataFrame({"outcome": [1, 0], "exposure": [1, 0], "confidence": ["high", "low"]})
    assert in_ipython(survey.epi) == in_ipython(DINNER.epi)
    assert "1.33 (" in str(result_of("levels").drop(columns="note").epi)
    assert "1.33 (" in str(result_of("levels").drop(columns="epi_relative_risk").epi)


def test_data_lists_every_call(snapshot):
    shown = in_ipython(DINNER.assign(epi_week=3, epi_link="household").epi)
    methods = {name for name in dir(DINNER.epi) if not name.startswith("_")}
    assert methods == set(re.findall(r"\w+", shown["text/plain"])) & set(epiaccessor.__all__)
    assert f"{shown['text/plain']}\n" == snapshot(extension_class=Text)
