"""Subgroups, interactions and E-values in tables, plots and sentences."""

import io

import pandas as pd
import pytest

from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.paper.layout import lay_out
from tests.helpers import people

TRIAL = people((20, 229, 43, 247), (7, 66, 9, 60)).replace({"x": {1: "drug", 0: "placebo"}})
SUBGROUPS = TRIAL.epi.subgroups("x", "y", subgroups="s")
JOINT = people((40, 200, 20, 200), (90, 200, 30, 200)).epi.interaction("x", "y", modifier="s")


def grid(result):
    return [[x.text for x in line] for line in lay_out(read_rows(result, ""), "").sheet.grid()]


def test_the_subgroup_plot_has_all_that_a_journal_asks_for():
    ax = SUBGROUPS.epi.forest_plot()
    texts = {text.get_text() for text in ax.texts}
    assert {"Overall", "s", "p for interaction: 0.52", "drug\ncases/total", "7/66"} <= texts
    assert [x.get_gid() for x in ax.patches] == ["diamond"]


def test_a_significant_subgroup_beside_one_that_is_not_is_no_difference():
    assert SUBGROUPS["rr_high"][1] < 1 < SUBGROUPS["rr_high"][2]
    for sentence in SUBGROUPS.epi.interpret()[1:]:
        assert "no clear evidence that it differs by s (p for interaction = 0.52)" in sentence
        assert "associat" not in sentence


def test_crude_and_adjusted_subgroups_stand_side_by_side():
    lines = grid(pd.concat([SUBGROUPS, TRIAL.epi.subgroups("x", "y", subgroups="s", strata="s")]))
    assert [line[0] for line in lines] == ["Overall", "s", "0", "1"]
    assert lines[1].count("0.52") == lines[2].count("0.50 (0.30–0.83)") == 2


def test_an_interaction_is_four_groups_with_both_scales_beneath():
    assert grid(JOINT) == [
        ["x and s", "", "", ""],
        ["Neither", "20/200 (10.0%)", "Reference", ""],
        ["x only", "40/200 (20.0%)", "2.00 (1.21–3.30)", ""],
        ["s only", "30/200 (15.0%)", "1.50 (0.88–2.55)", ""],
        ["Both", "90/200 (45.0%)", "4.50 (2.89–7.01)", ""],
        ["Multiplicative scale: ratio of RRs", "", "1.50 (0.81–2.78)", "0.20"],
        ["Additive scale: RERI", "", "2.00 (0.81 to 3.60)", ""],
    ]
    sentence = JOINT.epi.interpret()[0]
    assert "not clearly different from the product" in sentence
    assert "more than the sum" in sentence


@pytest.mark.parametrize("result", [SUBGROUPS.epi.e_value(), JOINT])
def test_they_read_the_same_after_a_trip_through_csv(result):
    saved = pd.read_csv(io.StringIO(result.to_csv(index=False)))
    assert grid(saved) == grid(result)
    assert saved.epi.interpret().equals(result.epi.interpret())
    assert saved.epi.forest_plot().get_xscale() == saved.epi.volcano_plot().get_xscale() == "log"


@pytest.mark.parametrize("name", ["subgroup", "modifier"])
def test_groups_may_have_the_names_of_their_columns(name):
    epi = TRIAL.rename(columns={"s": name}).epi
    stacked = pd.concat([epi.relative_risk("x", "y"), epi.relative_risk("x", "y", by=name)])
    assert stacked.epi.summary()[name].tolist() == ["", "0", "1"]


def test_e_values_are_shown():
    result = TRIAL.epi.relative_risk("x", "y").epi.e_value()
    assert result.epi.summary()["E-value (limit)"][0] == grid(result)[-1][-1] == "3.11 (1.68)"
    assert "the E-value was 3.11" in result.epi.interpret()[0]


def test_rows_without_an_estimate_keep_their_measure_among_other_results():
    empty = TRIAL.assign(y=TRIAL["y"] * TRIAL["s"], t=1).epi
    standardized = empty.standardized("x", "y", by="s", strata="t")[::-1]
    assert standardized.epi.forest_plot().get_xlabel().startswith("Risk ratio")
    others = empty.subgroups("x", "y", subgroups="s"), empty.rate_ratio("x", "y", time="t", by="s")
    stacked = pd.concat([standardized, *others, empty.trend("t", "y"), JOINT])
    assert stacked.epi.interpret().str.contains("not estimable").sum() == 4
