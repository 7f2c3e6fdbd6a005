"""`exclude` counts each person once, and `flow_plot` draws the counts. The data is simulated."""

import io
from itertools import combinations

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import epiaccessor
from epiaccessor import EpiError, EpiWarning
from tests.kinds import COHORT
from tests.shown import Text

FRAME = pd.DataFrame(
    {
        "age": [12, 15, 40, 50, 60, 70, np.nan],
        "bmi": [20, np.nan, np.nan, 25, 99, 30, 22],
        "ill": [1, 0, 0, 1, 0, 1, 0],
        "arm": [None, None, "a", "a", "b", "b", "b"],
    },
    index=list("tuvwxyz"),
)
YOUNG = {"Under 18": FRAME["age"] < 18}


def test_each_person_is_counted_at_the_first_step_that_removes_them():
    people, flow = FRAME.epi.exclude(YOUNG, incomplete=["bmi", "age", "ill"])
    assert_frame_equal(people, FRAME.loc[["w", "x", "y"]])
    expected = {
        "step": ["Under 18", "Missing bmi", "Missing age", "Missing ill"],
        "n_excluded": [2, 1, 1, 0],
        "n_left": [5, 4, 3, 3],
    }
    assert_frame_equal(flow, pd.DataFrame(expected))


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.booleans()] * 3, st.integers(0, 2), st.integers(0, 3)), min_size=1))
def test_the_flow_equals_filtering_each_group_by_hand(rows):
    frame = pd.DataFrame(rows, columns=["a", "b", "lacks", "g", "n"], index=[0] * len(rows))
    frame["z"] = np.where(frame["lacks"], np.nan, 1)
    reasons = {"A": frame["a"], "B": lambda df: df["b"]}
    people, flow = frame.epi.exclude(reasons, incomplete="z", by="g", weights="n")
    assert_frame_equal(people, frame[~(frame["a"] | frame["b"] | frame["lacks"])])
    for group, members in frame.groupby("g"):
        left = members
        counts = []
        for column in "a", "b", "lacks":
            removed = left[left[column]]
            left = left[~left[column]]
            counts.append([removed["n"].sum(), left["n"].sum()])
        own = flow.loc[flow["g"] == group, ["n_excluded", "n_left"]]
        assert own.to_numpy().tolist() == counts


@pytest.mark.parametrize(
    "values",
    [
        ["yes", "no", "", None, "Unknown", "Refused", "NA"],
        pd.Categorical(["yes", "no", "Don't know", None]),
        pd.array([1, 0, 9, None], dtype="Int64"),
        pd.array([True, False, None], dtype="boolean"),
        ["1", "0", ".", " "],
    ],
)
@pytest.mark.filterwarnings("ignore:Taken as missing")
def test_the_last_count_is_the_n_of_the_analysis(values):
    frame = COHORT.assign(x=pd.Series(values).take(np.arange(900) % len(values)).array)
    codes = {"na_values": {"x": 9}}
    people, flow = frame.epi.exclude(incomplete=["x", "age", "died"], **codes)
    for rows, n_missing in (frame, 900 - len(people)), (people, 0):
        result = rows.epi.poisson_regression("x", "died", covariates="age", **codes).iloc[0]
        assert result["n_exposed"] + result["n_unexposed"] == flow["n_left"].iloc[-1] == len(people)
        assert result["n_missing"] == n_missing
    assert words(flow)[-1] == f"Analysed (n={len(people)})"


def test_a_word_that_is_taken_as_missing_is_named_and_an_ordinary_label_is_kept():
    frame = pd.DataFrame({"x": ["None", "Some", "Unknown"], "day": pd.to_datetime(["2020"] * 3)})
    with pytest.warns(EpiWarning, match=r"Taken as missing: 'Unknown' in 'x' \(1 person\)"):
        people, _ = frame.epi.exclude(incomplete=["x", "day"])
    assert people["x"].tolist() == ["None", "Some"]


UNKNOWN = (FRAME["age"].astype("Float64") < 18).rename("age")


@pytest.mark.parametrize(
    ("reasons", "options", "advice"),
    [
        ({"Young": UNKNOWN}, {}, "'Young' is missing for 1 person.*fillna"),
        ({"Young": UNKNOWN.astype(object)}, {}, "'Young' is missing for 1 person"),
        ({"Young": YOUNG["Under 18"].reset_index(drop=True)}, {}, "another index"),
        ({"Young": YOUNG["Under 18"][::-1]}, {}, "another index"),
        ({"Young": YOUNG["Under 18"][:3]}, {}, "another index"),
        ({"Young": [True, False]}, {}, "each of the frame's 7 rows"),
        ({"Young": "age < 18"}, {}, "each of the frame's 7 rows"),
        ({"Ill": FRAME["ill"]}, {}, "holds 1, and must hold True and False"),
        ([YOUNG["Under 18"]], {}, "a dict of reasons"),
        ({"": YOUNG["Under 18"]}, {}, "different words"),
        ({"Missing bmi": YOUNG["Under 18"]}, {"incomplete": "bmi"}, "both a reason and a step"),
        (YOUNG, {"incomplete": "BMI"}, "Did you mean 'bmi'"),
        ({}, {}, "has no step"),
    ],
)
def test_a_bad_reason_is_named(reasons, options, advice):
    with pytest.raises(EpiError, match=advice):
        FRAME.epi.exclude(reasons, **options)


def test_a_reason_may_be_unknown_for_people_who_have_already_left():
    _, flow = FRAME.epi.exclude({"No age": FRAME["age"].isna(), "Young": UNKNOWN})
    assert flow["n_excluded"].tolist() == [1, 2]


def test_other_tables():
    table = pl.from_pandas(FRAME)
    people, _ = epiaccessor.exclude(table, {"Ill": table["ill"] == 1}, incomplete="bmi")
    assert people["bmi"].tolist() == [99, 22]
    with pytest.raises(EpiError, match="missing for 1 person"):
        epiaccessor.exclude(table, {"Young": table["age"] < 18})
    with pytest.raises(EpiError, match="needs the rows in memory"):
        epiaccessor.exclude(dd.from_pandas(FRAME), incomplete="bmi")


def words(flow, **options):
    ax = flow.epi.flow_plot(**options)
    plt.close(ax.figure)
    return [text.get_text() for text in ax.texts]


def test_a_trial_excludes_before_its_arms_those_who_have_none(snapshot):
    labelled = FRAME.copy()
    labelled.attrs["labels"] = {"bmi": "body mass index", "arm": {"a": "Drug", "b": "Placebo"}}
    _, flow = labelled.epi.exclude(YOUNG, incomplete="bmi", by="arm", na_values=99)
    texts = words(flow, labels={"Included": "Randomised"})
    assert "\n".join(texts) + "\n" == snapshot(extension_class=Text)


def test_people_with_no_group_who_are_left_have_a_branch():
    _, flow = FRAME.epi.exclude(incomplete="bmi", by="arm")
    assert "arm: missing (n=2)" in words(flow)


@pytest.mark.parametrize(
    ("value", "name"),
    [("Yes", "arm: Yes"), (False, "arm: False"), (1, "arm: 1"), ("Nothing", "Nothing")],
)
def test_a_group_is_named_with_its_column_unless_its_value_speaks_for_itself(value, name):
    _, flow = FRAME.assign(arm=value).epi.exclude(YOUNG, by="arm")
    assert f"{name} (n=7)" in words(flow)


def test_a_flow_survives_a_file():
    _, flow = FRAME.epi.exclude(YOUNG, incomplete="bmi", by="arm")
    assert words(pd.read_csv(io.StringIO(flow.to_csv()))) == words(flow)


@pytest.mark.parametrize("n_groups", [0, 1, 2, 3, 6])
def test_every_text_lies_in_its_box_and_no_boxes_overlap(n_groups):
    frame = COHORT.assign(arm=[f"Arm number {i % max(n_groups, 1)}" for i in range(900)])
    reasons = {"A reason with many words, which needs more than one line " * 2: frame["dose"] == 2}
    reasons[r"$\frac{a}{b$ <b>x</b>"] = frame["stroke"] == 1
    _, flow = frame.epi.exclude(reasons, incomplete="age", by="arm" if n_groups else None)
    ax = flow.epi.flow_plot()
    ax.figure.canvas.draw()
    boxes = [x.get_window_extent() for x in ax.patches if type(x).__name__ == "Rectangle"]
    assert len(boxes) == (1 + 3 * n_groups if n_groups else 3)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for text in ax.texts:
        corners = text.get_window_extent().corners()
        assert any(box.count_contains(corners) == 4 for box in boxes), text
    assert all(ax.figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert r"$\frac{a}{b$" in " ".join(text.get_text() for text in ax.texts)


FLOW = FRAME.epi.exclude(YOUNG, incomplete=["bmi", "age"])[1]


@pytest.mark.parametrize(
    ("flow", "advice"),
    [
        (FRAME, "needs a flow"),
        (FLOW[:0], "needs a flow"),
        (FLOW.iloc[[0, 2]], "Keep all the rows of the flow"),
        (FLOW[::-1], "Keep all the rows of the flow"),
        (FLOW.assign(n_left="many"), "whole numbers"),
        (COHORT.epi.exclude(incomplete="age", by="clinic")[1], "can fit 6 groups"),
    ],
)
def test_a_flow_that_cannot_be_drawn_truly_is_refused(flow, advice):
    with pytest.raises(EpiError, match=advice):
        flow.epi.flow_plot()


def test_the_diagram_lists_only_the_columns_that_someone_lacks_but_every_reason():
    nobody = {"Over 100": FRAME["age"] > 100}
    _, flow = FRAME.epi.exclude(nobody, incomplete=["ill", "bmi"])
    assert "Missing ill" in flow["step"].tolist()
    assert words(flow)[1:-1] == ["Excluded (n=2)", "Over 100 (n=0)", "Missing bmi (n=2)"]


def test_a_column_that_only_one_arm_lacks_is_listed_for_both():
    _, flow = FRAME[2:].epi.exclude(incomplete=["ill", "bmi"], by="arm")
    missing = [text for text in words(flow) if text.startswith("Missing")]
    assert missing == ["Missing bmi (n=1)", "Missing bmi (n=0)"]


def test_a_complete_study_has_no_box_of_exclusions():
    _, flow = FRAME.epi.exclude(incomplete="ill")
    assert words(flow) == ["Assessed (n=7)", "Analysed (n=7)"]
