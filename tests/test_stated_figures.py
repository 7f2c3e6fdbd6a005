"""The benchmarks fail when a figure in docs/performance.md is lost. Nothing here is timed."""

import importlib
from pathlib import Path

import pytest

HEADER = ["analysis", "time", "÷ peer"]
PAGE = """Some text.

| analysis | time | ÷ another peer |
|---|---|---|
| screen | 1 s | **9** |

| analysis | time | ÷ peer |
|---|---|---|
| screen | 92 ms | **0.60** |
| model | 8 ms | **1/9.0** of glum's |
"""


@pytest.fixture
def stated(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("stated")


def runs(*pairs):
    """Stand in for a benchmark that measures these two ratios, run after run."""
    left = iter(pairs)
    return lambda: [
        (name, "1 s", f"**{x}**") for name, x in zip(("screen", "model"), next(left), strict=False)
    ]


@pytest.mark.parametrize(
    ("measured", "lost"),
    [
        ([("0.89", "1/6.1")], []),
        ([("0.10", "1/90")], []),
        ([("0.95", "1/9.0"), ("0.61", "1/9.0")], []),
        ([("0.95", "1/9.0"), ("0.60", "1/5.0")], []),
        ([("0.91", "1/9.0")] * 2, ["screen"]),
        ([("0.60", "1/5.9")] * 2, ["model"]),
        ([("0.60",)] * 2, ["model"]),
    ],
)
def test_a_figure_is_lost_if_two_runs_miss_it_by_more_than_the_noise(stated, measured, lost):
    assert [row for row, _ in stated.check("Title", HEADER, runs(*measured), PAGE, {})] == lost


@pytest.mark.parametrize(
    ("ratios", "lost"),
    [
        (["0.70"], []),
        (["0.80", "0.65"], []),
        (["0.80", "0.75"], ["is 0.75, but the limit is 0.7"]),
    ],
)
def test_a_limit_allows_no_noise_but_must_be_exceeded_twice_running(stated, ratios, lost):
    measure = runs(*[(ratio, "1/9.0") for ratio in ratios])
    assert list(stated.check("Title", HEADER, measure, PAGE, {"÷ peer": 0.7}).values()) == lost


def test_a_limit_leaves_the_other_columns_alone(stated):
    measured = {("screen", "÷ peer"): 0.6, ("screen", "growth"): 10.0}
    assert stated.past_limits({"÷ peer": 0.7}, measured) == {}


def test_the_exit_status_names_a_figure_that_is_past_its_limit(stated, monkeypatch):
    monkeypatch.setattr("sys.argv", ["speed.py"])
    with pytest.raises(SystemExit, match=r"screen: ÷ peer is 0\.6, but the limit is 0\.5"):
        stated.run({"Title": (HEADER, runs(*[("0.60",)] * 2))}, {"÷ peer": 0.5})


def test_a_limit_on_a_column_that_no_table_has_is_refused(stated):
    with pytest.raises(SystemExit, match=r"No table has the columns \['÷ pear'\]"):
        stated.run({"Title": (HEADER, runs())}, {"÷ pear": 0.5})


def test_the_exit_status_names_a_figure_that_the_page_does_not_state(stated, monkeypatch):
    monkeypatch.setattr("sys.argv", ["speed.py"])
    with pytest.raises(SystemExit, match="LOST: Title: screen: ÷ peer is not stated"):
        stated.run({"Title": (HEADER, runs(*[("0.60",)] * 2))})
