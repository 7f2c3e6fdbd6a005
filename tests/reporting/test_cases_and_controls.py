"""The displays of odds ratios and of margins. All the data is simulated."""

import io
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import people
from tests.kinds import CASES, COHORT, result_of
from tests.shown import table_text


def counts_by_level(result):
    rows, _ = table_text(result, columns=["counts"])
    return {row[0].removesuffix("a"): row[1:] for row in rows}  # The a marks a footnote.


def expected_counts(frame):
    table = pd.crosstab(frame["smoking"], frame["status"])
    shares = 100 * table / table.sum()
    return {
        level: [f"{table.loc[level, x]} ({shares.loc[level, x] + 1e-9:.1f}%)" for x in table]
        for level in table.index
    }


@pytest.mark.parametrize(
    "options", [{}, {"strata": "sex"}, {"covariates": "age"}, {"matched": "set"}]
)
def test_percentages_are_of_all_the_levels_even_if_a_row_is_dropped(options):
    frame = CASES.assign(smoking=CASES["smoking"].mask(CASES.index % 50 == 0))
    result = frame.epi.odds_ratio("smoking", "status", by="coffee", **options)
    expected = expected_counts(frame[frame["coffee"]])
    shown = counts_by_level(result[result["coffee"] & (result["level"] == "current")])
    assert (shown["never"], shown["current"]) == (expected["never"], expected["current"])


def test_an_earlier_release_has_percentages_only_with_all_its_levels():
    result = CASES.epi.odds_ratio("smoking", "status")
    facts = {"format": 3, "call": "odds_ratio", "n_levels": 3}
    result["epi_odds_ratio"] = [json.dumps(facts | {"level_place": place}) for place in (1, 2)]
    assert counts_by_level(result)["current"] == expected_counts(CASES)["current"]
    assert counts_by_level(result[1:])["current"] == ["55", "42"]


def test_a_screen_has_a_line_for_each_exposure():
    names = [f"x{i}" for i in range(10)]
    noise = pd.DataFrame(np.random.default_rng(0).random((600, 10)) < 0.3, columns=names)
    frame = CASES.join(noise)
    assert list(counts_by_level(frame.epi.odds_ratio(names, "status"))) == names
    assert "Yes" in counts_by_level(frame.epi.odds_ratio(names[:9], "status"))


def test_a_matched_screen_says_once_how_many_sets_added_nothing():
    is_case = CASES["status"] == "case"
    gaps = {f"x{n}": CASES["coffee"].mask(is_case & (CASES["set"] <= n)) for n in (0, 9, 12)}
    result = CASES.assign(**gaps).epi.odds_ratio(list(gaps), "status", matched="set")
    text = " ".join(str(result.epi.table()).split())
    assert text.count("no case or no control") == 1
    assert "up to 12 matched sets had no case" in text
    assert "values. 9 matched sets had no case" in " ".join(str(result[1:2].epi.table()).split())
    assert "no case" not in str(result[:1].epi.table())


def test_risks_stay_only_beside_a_risk_ratio_of_the_same_people():
    ratio = COHORT.epi.relative_risk("smoker", "died")
    same_people = pd.concat([ratio, COHORT.epi.odds_ratio("smoker", "died")])
    assert "102/362 (28.2%)" in str(same_people.epi.table(columns=["counts", "estimate"]))
    parts = {"Cohort": ratio, "Cases": CASES.epi.odds_ratio("dyes", "status")}
    text = str(epiaccessor.combine(parts, into="rows").epi.table(columns=["counts", "estimate"]))
    assert "37/69" in text
    assert "%)" not in text


def test_an_infinite_ratio_in_sets_survives_json_and_a_missing_one_stays_missing():
    separated = result_of("separated_pairs")
    constant = people((3, 5, 0, 0), (0, 0, 0, 4), (1, 2, 0, 0)).epi.odds_ratio(
        "x", "y", matched="s"
    )
    for result in separated, constant:
        back = pd.read_json(io.StringIO(result.to_json()), dtype={"level": str, "reference": str})
        assert str(back.epi) == str(result.epi)


def test_the_forest_plot_draws_each_margin_within_its_axis():
    ax = people((30, 200, 26, 200)).epi.relative_risk("x", "y", margin=(0.2, 5)).epi.forest_plot()
    plt.close(ax.figure)
    assert [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "margin"] == [0.2, 5]
    assert ax.get_xlim()[0] < 0.2 < 5 < ax.get_xlim()[1]


def test_two_margins_cannot_share_a_row():
    frame = people((30, 200, 26, 200))
    ratio = frame.epi.relative_risk("x", "y", margin=1.8)
    difference = frame.epi.risk_difference("x", "y", margin=0.1)
    with pytest.raises(EpiError, match="Stack them"):
        ratio.merge(difference, on="exposure", suffixes=("", "_rd")).epi.table()
    text = " ".join(str(pd.concat([ratio, difference]).epi).split())
    assert "Not shown (p = 0.036)" in text
    assert "Shown (p = 0.012)" in text
