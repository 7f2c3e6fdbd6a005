"""Results that were stacked or merged."""

import pandas as pd
import pytest

from tests.helpers import cohort

FRAME = cohort().assign(h=lambda f: f["x2"].map({0: "a", 1: "b"}).mask(f.index < 30))


def groups(result):
    return [
        x.partition(", exposure")[0].removeprefix("In the group ") if x.startswith("In") else ""
        for x in result.epi.interpret()
    ]


@pytest.mark.parametrize("ignore_index", [False, True])
def test_results_by_different_columns_each_name_their_own_group(ignore_index):
    parts = [FRAME.epi.relative_risk("x0", "y", by=by) for by in (None, "g", "h", ["g", "h"])]
    found = groups(pd.concat(parts[:3], ignore_index=ignore_index))
    assert found == ["", "g: north", "g: south", "h: a", "h: b", "h: missing"]
    assert groups(parts[3])[2] == "g: north, h: missing"


def test_the_index_of_a_groupby_names_the_groups():
    result = FRAME.groupby("g")[["x0", "y"]].apply(lambda own: own.epi.relative_risk("x0", "y"))
    assert groups(result) == ["g: north", "g: south"]
    keyed = pd.concat({g: own.epi.relative_risk("x0", "y") for g, own in FRAME.groupby("g")})
    assert groups(keyed) == ["north", "south"]


@pytest.mark.parametrize("on", [None, ["outcome", "exposure", "level", "reference"]])
def test_merged_measures_are_both_shown(on):
    merged = FRAME.epi.relative_risk("x0", "y").merge(FRAME.epi.risk_difference("x0", "y"), on=on)
    assert {"RR (95% CI)", "RD (95% CI)"} <= set(merged.epi.summary().columns)
    assert "the risk difference was" in merged.epi.interpret()[0]


def test_each_result_says_what_it_was_adjusted_for():
    parts = [FRAME.epi.poisson_regression("x0", "y", covariates=x) for x in (None, "s", ["s", "g"])]
    stacked = pd.concat(parts)
    assert stacked.epi.summary()["Adjusted for"].tolist() == ["nothing (crude)", "s", "s, g"]
    starts = ["Without adjustment (crude)", "Adjusted for s (", "Adjusted for s, g ("]
    assert all(map(str.startswith, stacked.epi.interpret(), starts))


def test_a_notebook_gets_whole_sentences_from_a_plain_series():
    sentences = FRAME.rename(columns={"x0": "<i>"}).epi.relative_risk("<i>", "y").epi.interpret()
    assert type(sentences) is pd.Series
    assert "the interval excludes 1" in sentences._repr_html_()
    assert "&lt;i&gt;" in sentences._repr_html_()


@pytest.mark.parametrize(
    ("call", "columns"),
    [
        (
            "relative_risk",
            "Crude RR (95% CI)|p|q|MH RR (95% CI)|MH p|MH q|Poisson RR (95% CI)|Homogeneity p",
        ),
        ("risk_difference", "Crude RD (95% CI)|Crude NNT (95% CI)|MH RD (95% CI)|MH NNT (95% CI)"),
        (
            "attributable_fraction",
            "MH AF exposed (95% CI)|MH AF population (95% CI)|MH Efficacy (95% CI)",
        ),
        ("stratified", "Estimate|Stratum|RR (95% CI)|Weight"),
        ("poisson_regression", "Poisson RR (95% CI)|p|q"),
    ],
)
def test_summary_keeps_the_columns_of_the_released_version(call, columns):
    table = getattr(FRAME.epi, call)(["x0", "x1"], "y", strata="s").epi.summary()
    kept = ["Outcome", "Exposure", "Comparison", "Exposed", "Unexposed", *columns.split("|")]
    assert set(kept) <= set(table.columns)
