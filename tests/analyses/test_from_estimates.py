"""Another program's estimates in our displays. The data is simulated."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.duration.hazard_regression import PHReg

from epiaccessor import EpiError, combine, from_estimates, read_linelist
from epiaccessor.files.write import WRITERS
from tests.kinds import COHORT
from tests.reporting.test_declared_results import displays
from tests.shown import Text, everything, plot_text, table_text, word_report

PEOPLE = COHORT.dropna()
COX = {"measure": "hazard ratio", "method": "Cox regression"}
BARE = pd.DataFrame({"exposure": ["smoker"], "estimate": 1.5, "low": 1.1, "high": 2.0})


def by_cox():
    fit = PHReg(PEOPLE["years"], PEOPLE[["smoker", "age"]], status=PEOPLE["died"]).fit()
    low, high = np.exp(fit.conf_int()[0])
    figures = {"estimate": np.exp(fit.params[0]), "low": low, "high": high}
    labels = {"exposure": ["smoker"], "outcome": "died", "adjusted_for": "age"}
    return pd.DataFrame(labels | figures | {"p_value": fit.pvalues[0]})


def ours(exposure="smoker"):
    return PEOPLE.epi.poisson_regression(exposure, "died", covariates="age")


def levels():
    figures = {"estimate": [1.2, 1.6], "low": [0.8, 1.1], "high": [1.8, 2.3]}
    labels = {"exposure": "dose", "outcome": "died", "level": [1.0, 2.0], "reference": 0}
    return from_estimates(pd.DataFrame(labels | figures), **COX)


def two_models():
    return pd.concat([BARE, BARE.assign(estimate=1.3, adjusted_for=[["age", "sex"]])])


RESULTS = {
    "alone": lambda: from_estimates(by_cox(), **COX),
    "bare": lambda: from_estimates(BARE, measure="HR", method="a frailty model", confidence=0.9),
    "beside": lambda: combine({"Poisson": ours(), "Cox": from_estimates(by_cox(), **COX)}),
    "beneath": lambda: combine({"Main": ours(), "Times": from_estimates(BARE, **COX)}, "rows"),
    "unnamed": lambda: pd.concat([levels(), ours("dose")]),
    "two models": lambda: from_estimates(two_models(), **COX),
    "difference": lambda: from_estimates(
        BARE.assign(low=-0.5), measure="days gained", method="a trial", scale="difference"
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_text(name, snapshot):
    assert everything(RESULTS[name]()) == snapshot(extension_class=Text)


def test_the_figures_are_the_other_programs_and_share_our_line():
    given = by_cox()
    both = combine({"Poisson": ours(), "Cox": from_estimates(given, **COX)})
    text = "{estimate:.2f} ({low:.2f}–{high:.2f})".format(**given.iloc[0])
    (line,), _ = table_text(both)
    assert text in line
    assert f"Hazard ratio {text}" in plot_text(both.epi.forest_plot)
    tidy = both.epi.tidy(details=True).iloc[1]
    assert tidy[["estimate", "low", "high"]].tolist() == given.loc[0, "estimate":"high"].tolist()
    assert (tidy["interval"], tidy["test"], pd.isna(tidy["std_error"])) == ("", "", True)


def test_nothing_is_claimed_that_the_author_did_not_say():
    text = everything(RESULTS["bare"]()).lower()
    for claim in "crude", "unadjusted", "adjusted for:  ", "wald", "robust", "risk", "two-sided":
        assert claim not in text
    with pytest.raises(EpiError, match="needs risk or rate ratios"):
        RESULTS["bare"]().epi.e_value()


def test_a_row_without_levels_never_shares_the_line_of_named_levels():
    given = from_estimates(BARE.assign(exposure="sex", outcome="died"), **COX)
    rows, _ = table_text(combine({"Poisson": ours("sex"), "Cox": given}))
    (line,) = [row for row in rows if "1.50 (1.10–2.00)" in row]
    assert line[0] == "sex"
    assert sum("(" in cell for cell in line) == 1


@pytest.mark.parametrize("name", RESULTS)
def test_saving_changes_nothing(name, tmp_path):
    result = RESULTS[name]()
    saved = [pd.read_csv(io.StringIO(result.to_csv()))]
    for suffix, write in WRITERS.items():
        write(result, tmp_path / f"result{suffix}")
        saved.append(read_linelist(tmp_path / f"result{suffix}"))
    assert [displays(each) for each in saved] == [displays(result)] * 5


def test_other_columns_and_other_tables_are_kept():
    result = from_estimates(pl.from_pandas(BARE.assign(n=500)), **COX)
    assert (type(result), result["n"].item()) == (pd.DataFrame, 500)


def test_the_authors_words_stay_text():
    hostile = "<b>x</b> {} {{m^2}} \x02"
    result = from_estimates(BARE.assign(adjusted_for=hostile), measure=hostile, method=hostile)
    text = word_report(result)
    assert text.count(r"<b>x</b> {} {{m^2}} \x02") >= 5


@pytest.mark.parametrize(
    ("frame", "options", "advice"),
    [
        (BARE.assign(low=1.6), {}, r"'smoker', which is 1.5 \(1.6 to 2\), has limits that do not"),
        (BARE.assign(low=2.0, high=1.1), {}, "do not enclose"),
        (BARE.assign(low=0.1, high=0.7), {}, "each need np.exp"),
        (BARE.assign(low=-0.1), {}, "is negative, which no ratio can be"),
        (BARE.assign(low=np.nan), {}, "only one limit"),
        (BARE.assign(estimate=np.nan), {}, "limits, but no estimate"),
        (BARE.assign(p_value=5), {}, "not between 0 and 1"),
        (BARE.assign(p_value="<0.001"), {}, "text in 'p_value'"),
        (BARE.assign(level="a"), {}, "only one of its level and its reference"),
        (BARE.assign(exposure=None), {}, "no exposure"),
        (BARE.assign(note="x"), {}, "'note' is also a column of the result"),
        (BARE.set_index("exposure"), {}, "lacks 'exposure'"),
        (BARE[:0], {}, "no rows"),
        (BARE.to_dict(), {}, "takes a DataFrame"),
        (BARE, {"scale": "log"}, "Choose from 'ratio', 'difference'"),
        (BARE, {"measure": " "}, "measure=' ' must be text"),
        (BARE, {"confidence": 95}, "confidence=0.95"),
    ],
)
def test_bad_estimates_are_named(frame, options, advice):
    with pytest.raises(EpiError, match=advice):
        from_estimates(frame, **COX | options)


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((1.1, 1.1, 1.1), "1.10 (1.10–1.10)"),
        ((0, 0, 2), "0.00 (0.00–2.00)"),
        ((np.inf, 2, np.inf), "∞ (2.00–∞)"),
        ((1.5, np.nan, np.nan), "1.50 (no interval)"),
        ((np.nan, np.nan, np.nan), "not estimable"),
    ],
)
def test_estimates_at_the_edge_of_what_is_possible_are_shown(figures, text):
    frame = BARE.assign(**dict(zip(("estimate", "low", "high"), figures, strict=True)))
    assert table_text(from_estimates(frame, **COX))[0] == [["smoker", text]]
