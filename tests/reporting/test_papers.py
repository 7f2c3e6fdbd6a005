"""What an editor would ask of a finished paper. The data is simulated."""

import io
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from epiaccessor import EpiWarning, combine
from epiaccessor.datasets import cohort, outbreak
from tests.helpers import people
from tests.reporting.test_methods import footnotes_of, methods_of
from tests.shown import Text, plot_text, table_text, word_report

PEOPLE = cohort().assign(stroke=lambda frame: frame["status"] == "stroke")


def test_tables_and_plots_separate_thousands_but_a_summary_does_not():
    result = people((1200, 12000, 100, 2000)).epi.relative_risk("x", "y")
    rows, _ = table_text(result)
    assert rows[0][1:3] == ["1,200/12,000 (10.0%)", "100/2,000 (5.0%)"]
    assert "1,200/12,000" in plot_text(result.epi.forest_plot)
    assert "1200/12000 (10.0%)" in result.epi.summary().iloc[0].tolist()


def test_table_one_heads_the_groups_of_a_boolean_with_yes_and_no():
    result = PEOPLE.epi.table_one("age", by="stroke")
    assert 'The SMD is "Yes" minus "No".' in word_report(result)
    labelled = word_report(result, labels={"stroke": {True: "Stroke", False: "None"}})
    assert 'The SMD is "Stroke" minus "None".' in labelled


def test_the_word_true_is_kept_beside_other_words_and_as_the_authors_label():
    worded = PEOPLE.assign(answer=PEOPLE["stroke"].map({True: "True", False: "Maybe"}))
    assert 'is "True" minus "Maybe".' in word_report(worded.epi.table_one("age", by="answer"))
    result = PEOPLE.epi.table_one("age", by="stroke")
    labels = {"stroke": {True: "True", False: "False"}}
    assert 'is "True" minus "False".' in word_report(result, labels=labels)


def test_groups_that_are_coded_0_and_1_are_not_taken_for_yes_and_no():
    coded = PEOPLE.assign(sex=1 * (PEOPLE["sex"] == "male"))
    assert 'The SMD is "1" minus "0".' in word_report(coded.epi.table_one("age", by="sex"))


def test_risks_by_several_variables_stand_under_their_names(snapshot):
    risks = pd.concat([PEOPLE.epi.risk("stroke", by=by) for by in (None, "sex", "smoking")])
    text = "\n\n".join([word_report(risks), plot_text(risks.epi.forest_plot)])
    assert text + "\n" == snapshot(extension_class=Text)


def test_crossed_groups_keep_their_full_labels():
    risks = pd.concat([PEOPLE.epi.risk("stroke", by=by) for by in ("sex", ["sex", "treated"])])
    rows, _ = table_text(risks)
    assert [rows[0][0], rows[-1][0]] == ["sex: female", "sex: male, treated: yes"]


def test_the_label_of_an_event_names_the_outcome_of_a_rate():
    result = PEOPLE.epi.rate_ratio("treated", "status", time="years", case="stroke")
    report = word_report(result, labels={"status": {"stroke": "a first stroke"}})
    assert report.startswith("Rate ratios and rate differences for a first stroke\n")


def test_the_unit_of_the_rates_is_given_once():
    units = {"per": 100, "time_unit": "years"}
    result = PEOPLE.epi.rate_ratio("treated", "stroke", time="years")
    for columns in None, ["counts", "ratio"]:
        _, around = table_text(result, columns=columns, **units)
        assert " ".join(around).count("per 100 person-years") == 1


def test_a_model_is_not_said_to_give_the_crude_ratios_beside_it():
    both = PEOPLE.epi.relative_risk("treated", "stroke", covariates="age")
    assert "Adjusted risk ratios were estimated by Poisson" in methods_of({"Table": both})
    alone = PEOPLE.epi.poisson_regression("treated", "stroke", covariates="age")
    assert methods_of({"Table": alone}).startswith("Risk ratios were estimated by Poisson")


def test_the_methods_say_elsewhere_only_after_the_other_settings():
    aged = PEOPLE.assign(decade=PEOPLE["age"] // 10)
    parts = {
        "Table 1": aged.epi.poisson_regression("treated", "stroke", covariates="age"),
        "Table 2": aged.epi.trend("decade", "stroke"),
    }
    _, _, tests = methods_of(parts).partition("P-values")
    assert tests.index("for each step") < tests.index("elsewhere")


@pytest.mark.parametrize(
    ("incomplete", "equations"),
    [
        (["age"], "predictive mean matching"),
        (["sex"], "logistic models"),
        (["age", "sex"], "predictive mean matching for measurements and logistic models otherwise"),
    ],
)
def test_the_methods_name_only_the_equations_that_imputed_something(incomplete, equations):
    frame = PEOPLE.loc[:600, ["treated", "stroke", "age", "sex"]]
    frame = frame.assign(**{name: frame[name].mask(frame.index % 9 == 0) for name in incomplete})
    stack = frame.epi.impute(m=2)
    result = stack.epi.poisson_regression("treated", "stroke", covariates="age", by="imputation")
    assert f"The equations used {equations}, and" in methods_of({"Table": result.epi.pool()})


def test_a_plot_of_stacked_imputations_is_not_told_to_add_by():
    stack = pd.concat([PEOPLE.assign(imputation=number) for number in (1, 2)])
    with pytest.warns(EpiWarning, match="or the rows of one imputation"):
        stack.epi.incidence_plot("treated", "stroke", time="years")


def test_a_curve_that_is_combined_with_levels_survives_parquet():
    curve = PEOPLE.epi.dose_response("age", "stroke", at=[50, 70], reference=60.5)
    both = combine({"Age": curve, "Sex": PEOPLE.epi.relative_risk("sex", "stroke")}, into="rows")
    saved = pd.read_parquet(io.BytesIO(both.to_parquet()))
    assert "age, against 60.5" in str(saved.epi)
    assert combine({"Age": curve})["reference"].tolist() == [60.5, 60.5]


def appended_to_a_database(results):
    with closing(sqlite3.connect(":memory:")) as database:
        for run, result in enumerate(results, 1):
            result.assign(run=run).to_sql("screens", database, if_exists="append", index=False)
        return pd.read_sql("SELECT * FROM screens", database)


def test_two_runs_in_a_database_table_each_count_their_own_signals():
    screen = outbreak().drop(columns="sitting").epi.relative_risk(outcome="ill")
    runs = appended_to_a_database([screen, screen])
    assert word_report(runs[runs["run"] == 2]) == word_report(screen)
    signals = runs.query("q_value < 0.05")
    assert "Of the 12 comparisons that were tested, 2 are shown." in footnotes_of(signals)
    assert footnotes_of(signals[:3]).endswith(
        "run: 1: Of the 12 comparisons that were tested, 2 are shown. "
        "run: 2: Of the 12 comparisons that were tested, 1 is shown."
    )


def test_a_row_that_is_stacked_twice_is_one_of_the_comparisons():
    screen = outbreak().drop(columns="sitting").epi.relative_risk(outcome="ill")
    twice = pd.concat([screen[:7], screen[:7]])
    assert "Of the 12 comparisons that were tested, 7 are shown." in footnotes_of(twice)
