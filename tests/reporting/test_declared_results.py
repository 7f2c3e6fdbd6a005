"""A display depends on what a result declares, and on nothing that was done to the frame since."""

import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from epiaccessor import EpiError, read_linelist
from epiaccessor.files.write import WRITERS
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.methods import section
from epiaccessor.reporting.paper import layout
from epiaccessor.reporting.plots import forest_lines, volcano
from epiaccessor.reporting.vocabulary import Choices
from tests.helpers import undeclared
from tests.kinds import COHORT, DINNER, KINDS, SINGLE, TRIAL, result_of
from tests.shown import everything, summary_text

# Every column that any call gives, and names that a reader might mistake for its own
NAMES = sorted({name for kind in KINDS for name in result_of(kind)})
NAMES += ["epi_week", "rr_x", "rr_y", "note_x", "note_y", "variant", "n_levels", "risk", "index"]
VALUES = st.sampled_from([0, 1.5, True, None, "", "stratum", "poisson", "{", "each row its own"])
few = settings(max_examples=3)


def displays(result):
    """What each display would show, without the time that it takes to draw."""
    rows = read_rows(result, "", Choices())
    (sheet, shown, *_), forest = layout.lay_out(rows, ""), forest_lines.lay_out(rows, None, 50)
    points = filter(None, map(volcano._point, rows))
    return {
        "table": [sheet.title, sheet.columns, sheet.grid(), sheet.notes],
        "methods": section.write([("", shown)]),
        "summary": summary_text(result),
        "sentences": result.epi.interpret().tolist(),
        "forest": [(x.label, x.counts, x.figures, x.legend) for x in forest.lines],
        "forest's text": [forest.title, forest.arms, forest.captions],
        "volcano": [(x.row.label, x.is_discovery) for x in points],
    }


@cache
def usual(kind):
    return displays(result_of(kind))


def words(result):
    """The displays with every number masked."""
    return re.sub(r" ?[<=−]? ?\d[\d.]*", "#", str(displays(result)))


@pytest.mark.parametrize("kind", KINDS)
@few
@given(decimals=st.integers(7, 15))
def test_rounding_changes_nothing(kind, decimals):
    assert displays(result_of(kind).round(decimals)) == usual(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_coarse_rounding_can_change_a_last_digit_but_no_word(kind):
    assert words(result_of(kind).round(4)) == words(result_of(kind))


def test_the_counts_and_the_confidence_outlast_any_rounding():
    text = summary_text(result_of("levels").round(1))
    assert "30/204 (14.7%)" in text
    assert "97.5% CI" in text


@pytest.mark.parametrize("kind", KINDS)
@few
@given(st.dictionaries(st.text() | st.sampled_from(NAMES), VALUES), VALUES, st.booleans())
def test_added_columns_change_nothing(kind, some, value_of_the_rest, at_the_left):
    result = result_of(kind)
    added = {
        k: x for k, x in (dict.fromkeys(NAMES, value_of_the_rest) | some).items() if k not in result
    }
    own = {
        k: [f"row {i}" for i in range(len(result))]
        for k, x in added.items()
        if x == "each row its own"
    }
    parts = [result, pd.DataFrame(added | own, index=result.index)]
    changed = pd.concat(parts[::-1] if at_the_left else parts, axis=1)
    assert displays(changed) == usual(kind)
    assert_frame_equal(changed.epi.tidy(), result.epi.tidy())


@pytest.mark.parametrize("kind", KINDS)
def test_saving_changes_nothing(kind, tmp_path):
    result = result_of(kind)
    saved = [pd.read_csv(io.StringIO(result.to_csv()))]
    for suffix, write in WRITERS.items():
        write(result, tmp_path / f"result{suffix}")
        saved.append(read_linelist(tmp_path / f"result{suffix}"))
    assert [displays(each) for each in saved] == [displays(result)] * 5


@pytest.mark.parametrize("kind", KINDS)
@few
@given(data=st.data())
def test_sorting_and_filtering_change_only_which_rows_are_shown(kind, data):
    result = result_of(kind).reset_index(drop=True)
    kept = data.draw(st.lists(st.sampled_from(list(result.index)), min_size=1, unique=True))
    part = result.loc[kept]
    assert part.epi.interpret().equals(result.epi.interpret().loc[kept])
    whole, own = usual(kind), displays(part)
    if kind in SINGLE:  # A stack names its columns by what else is in it.
        assert part.epi.summary().equals(result.epi.summary().loc[kept, part.epi.summary().columns])
    figures = [{x.text for line in each["table"][2] for x in line[1:]} for each in (own, whole)]
    assert {x for x in figures[0] if "(" in x and "/" not in x and "NN" not in x} <= figures[1]
    drawn = [
        {x[2].partition(")")[0] for x in each["forest"] if "(" in x[2]} for each in (own, whole)
    ]
    assert drawn[0] <= drawn[1]


@given(st.lists(st.sampled_from(list(SINGLE)), min_size=2, max_size=4))
def test_a_stacked_result_reads_as_it_does_alone(kinds):
    parts = list(map(result_of, kinds))
    assert pd.concat(parts).epi.interpret().tolist() == [
        x for part in parts for x in part.epi.interpret()
    ]
    assert layout.lay_out(read_rows(pd.concat(parts), ""), "").sheet.lines


@pytest.mark.parametrize(
    ("result", "change"),
    [
        (
            DINNER.epi.relative_risk("coffee", "ill", strata="tiramisu"),
            lambda r: r.assign(estimate=r.rr_mh),
        ),
        (result_of("crude_fit"), lambda r: r.round(4)),
        (result_of("adjusted_subgroups"), lambda r: r.assign(n=r.n_exposed + r.n_unexposed)),
        (
            result_of("groups"),
            lambda r: r.merge(
                pd.DataFrame({"exposure": ["smoker", "dose"], "kind": [1, 2]})
            ).sort_values(["sex", "outcome"], kind="stable"),
        ),
    ],
)
def test_the_drawn_plots_and_the_word_document_are_unchanged_too(result, change):
    assert everything(change(result)) == everything(result)


@pytest.mark.parametrize("kind", SINGLE)
def test_the_declaration_is_short_text_at_the_right_hand_end(kind):
    result = result_of(kind)
    cells = result.iloc[:, undeclared(result).shape[1] :]
    assert 1 <= len(cells.columns) == len(cells.filter(regex="^epi_").columns) <= 2
    assert max(len(text) for text in cells.to_numpy().ravel()) < 245


def test_a_result_of_an_earlier_release_stacks_with_a_new_one():
    old, new = undeclared(result_of("mantel_haenszel")), result_of("subgroups")
    assert pd.concat([old, new]).epi.interpret().tolist() == [
        *old.epi.interpret(),
        *new.epi.interpret(),
    ]


def test_an_undeclared_rate_without_time_is_still_a_rate():
    frame = COHORT.assign(ticked=np.where(COHORT["died"], "x", None))
    with pytest.warns(match="blank"):
        result = frame.epi.rate_ratio("smoker", ["died", "ticked"], time="years")
    assert str(displays(undeclared(result))) == str(displays(result)).replace(
        ', as in the column "years"', ""
    ).replace("Analyses used", "The report was made with")
    assert "nan" not in summary_text(result)


@pytest.mark.parametrize(
    ("edit", "advice"), [(lambda x: x[:30], "Rerun"), (lambda x: x.replace("4", "5", 1), "Upgrade")]
)
def test_a_declaration_that_cannot_be_read_is_refused(edit, advice):
    result = result_of("levels")
    with pytest.raises(EpiError, match=advice):
        result.assign(epi_relative_risk=result["epi_relative_risk"].map(edit)).epi.summary()


@pytest.mark.parametrize("suffixes", [("_x", "_y"), ("", "_fitted")])
def test_different_models_merged_into_one_row_are_refused(suffixes):
    crude = TRIAL.epi.relative_risk("treatment", "died")
    fitted = TRIAL.epi.poisson_regression("treatment", "died", covariates="age")
    keys = ["outcome", "exposure", "level", "reference"]
    with pytest.raises(EpiError, match="pd.concat"):
        crude.merge(fitted, on=keys, suffixes=suffixes).epi.table()


@pytest.mark.parametrize("name", ["epi_week", "estimate", "method", "variant", "n", "weighted_by"])
def test_groups_may_have_any_name_that_is_not_the_results_own(name):
    result = COHORT.rename(columns={"sex": name}).epi.relative_risk("smoker", "died", by=name)
    assert result.epi.interpret()[1].startswith(f"In the group {name}: male, exposure to smoker")
    assert result.epi.tidy().iloc[:, 0].tolist() == ["female", "male"]


def test_groups_that_pandas_made_keep_their_names_through_a_filter():
    by_sex = COHORT.groupby("sex")[["dose", "died"]].apply(
        lambda x: x.epi.relative_risk("dose", "died")
    )
    sentences = by_sex.reset_index().iloc[[0, 3]].epi.interpret()
    assert [x.partition(",")[0] for x in sentences] == [
        "In the group sex: female",
        "In the group sex: male",
    ]


def test_labelled_models_of_the_same_people_stand_side_by_side():
    crude = COHORT.epi.relative_risk(["smoker", "dose"], "died")
    parts = {"Crude": crude, "Model 1": result_of("regression")}
    labelled = pd.concat(part.assign(model=name) for name, part in parts.items())
    assert displays(labelled) == displays(pd.concat(parts)) == displays(pd.concat(parts.values()))


def test_a_part_of_the_columns_serves_only_where_it_says_enough():
    result = result_of("mantel_haenszel")
    without_counts = result.drop(columns="cases_exposed")
    assert without_counts.epi.e_value()["e_value"].equals(result.epi.e_value()["e_value"])
    for part in without_counts, result_of("interaction").drop(columns=["ratio_of_rr", "reri"]):
        with pytest.raises(EpiError, match="lacks"):
            part.epi.interpret()
