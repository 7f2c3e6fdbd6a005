"""Every estimate stands with its own counts, and every number shown is one of its result's.

The expected texts are formatted here from the results' columns. The table is read as a person would
read it, from its headings alone.
"""

import re
from functools import cache

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import combine
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.plots import forest_lines
from epiaccessor.reporting.vocabulary import Choices
from tests.kinds import COHORT

PEOPLE = COHORT.assign(dose=COHORT["dose"].mask(COHORT.index % 41 == 0))
# The halves are of one size, so only their counts tell them apart.
DATA = {"all": PEOPLE, "old": PEOPLE[PEOPLE["age"] > 45], "odd": PEOPLE[1::2], "even": PEOPLE[::2]}
CALLS = {
    "crude": ("relative_risk", "rr", {}),
    "by sex": ("relative_risk", "rr", {"by": "sex"}),
    "strata": ("relative_risk", "rr_mh", {"strata": "sex"}),
    "other strata": (
        "relative_risk",
        "rr_mh",
        {"strata": "district", "na_values": {"district": 0}},
    ),
    "difference": ("risk_difference", "rd", {}),
    "for sex": ("poisson_regression", "rr_poisson", {"covariates": "sex"}),
    "for age": ("poisson_regression", "rr_poisson", {"covariates": ["age", "sex"]}),
    "mutual": ("poisson_regression", "rr_poisson", {"covariates": ["smoker", "dose"]}),
    "subgroups": ("subgroups", "rr", {"subgroups": "sex"}),
    "stratified": ("stratified", "rr", {"strata": "sex", "poisson": False}),
    "trend": ("trend", "rr_trend", {"covariates": ["age", "sex"]}),
}
EXPOSURES = [("smoker",), ("dose",), ("smoker", "dose")]
OUTCOMES = [("died",), ("stroke",), ("died", "stroke")]
SIDES = "exposed", "unexposed"
RECIPES = st.tuples(*map(st.sampled_from, (list(DATA), list(CALLS), EXPOSURES, OUTCOMES)))


@cache
def analysed(data, call, exposures, outcomes):
    name, column, options = CALLS[call]
    result = getattr(DATA[data].epi, name)(list(exposures), list(outcomes), **options)
    return result.assign(main_column=column)


@st.composite
def parts_and_whole(draw):
    """Some results that mostly ask one question, each shuffled and cut, and a way to join them."""
    first, parts = draw(RECIPES), []
    for _ in range(draw(st.integers(1, 4))):
        recipe = [draw(st.sampled_from(pair)) for pair in zip(first, draw(RECIPES), strict=True)]
        part = analysed(*recipe)
        if draw(st.booleans()):
            part = part.iloc[
                draw(st.lists(st.sampled_from(range(len(part))), min_size=1, unique=True))
            ]
        parts.append(part)
    bare = [part.drop(columns="main_column") for part in parts]
    named = {f"Part {i}": part for i, part in enumerate(bare)}
    ways = [
        lambda: pd.concat(bare),
        lambda: combine(named),
        lambda: combine(named, into="rows"),
        lambda: combine({"A": bare[:2], "B": bare[1:] or bare}),
        lambda: combine({"A": combine(named), "B": bare}, into="rows"),
    ]
    return parts, draw(st.sampled_from(ways))()


def written(row, column):
    value, low, high = (row[column + ending] for ending in ("", "_low", "_high"))
    if column == "rd":
        limits = (f"{x:.1%}" if abs(x) >= 0.0005 else f"{100 * x:.1g}%" for x in (low, high))
        texts = f"{value:z.1%}", *limits
        return "{} ({} to {})".format(*texts).replace("-", "−")
    return f"{value:.2f} ({low:.2f}–{high:.2f})"


def p_text(p):
    return "" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def recorded(parts):
    """Map each estimate and its counts to its other figures. Also return the main estimates."""
    every, main = {}, set()
    for row in (row for part in parts for row in part.to_dict("records")):
        arms = [("cases", "n")] if "n" in row else [(f"cases_{x}", f"n_{x}") for x in SIDES]
        counts = frozenset(f"{row[cases]}/{row[n]}" for cases, n in arms)
        for column in (x for x in ("rr", "rr_mh", "rr_poisson", "rd", "rr_trend") if x in row):
            key, test = (written(row, column), counts), "mh" if column == "rr_mh" else "value"
            figures = {f"{x}={p_text(row.get(f'{x}_{test}', np.nan))}" for x in "pq"}
            figures |= {
                f"p={p_text(row.get('p_homogeneity', np.nan))}",
                f"Missing={row['n_missing']}",
            }
            every.setdefault(key, set()).update(figures)
            main |= {key} if column == row["main_column"] else set()
    return every, main


def read_table(sheet):
    """Yield each estimate with the counts and other figures that a reader takes as its own."""
    heads = [x for x in sheet.columns if re.match(r"R[RD] \(", x.label)]
    counted = [x for x in sheet.columns if "cases/total" in x.label.lower()]
    assert len({(x.spanner, x.label) for x in heads}) == len(heads)
    for number, line in enumerate(sheet.lines):
        for head in (x for x in heads if x in line.cells and "(" in line.cells[x].text):
            model, _, contrast = head.spanner.rpartition(": ")
            if " v " not in contrast:
                model, contrast = head.spanner, ""
            are_own = any(x.spanner == model and model for x in counted)
            own = [x for x in counted if x.spanner == model or not are_own]
            if contrast:  # The line has three arms, and the heading names two.
                own = [
                    x
                    for x in own
                    if re.match(
                        f"({contrast.replace(' v ', '|')})\\b", x.label if are_own else x.spanner
                    )
                ]
            lines = [line]
            if line.kind == "detail" and not line.label.text.startswith("Per step"):
                start = max(i for i in range(number) if sheet.lines[i].kind != "detail")
                later = (
                    i for i in range(number, len(sheet.lines)) if sheet.lines[i].kind != "detail"
                )
                block = sheet.lines[start : next(later, None)]
                lines += [x for x in block if head in x.cells and x.cells[head].text == "Reference"]
            counts = {x.cells[k].text.split()[0] for x in lines for k in own if k in x.cells}
            others = [
                x for x in sheet.columns if x.spanner == head.spanner or not (are_own or x.spanner)
            ]
            if sum(x.spanner == head.spanner and x in line.cells for x in heads) > 1:
                others = []  # A ratio and a difference share their test.
            figures = {
                f"{x.label}={line.cells[x].text}"
                for x in others
                if x in line.cells
                and (x.label == "Missing" or (x.spanner == head.spanner and x.label in "pq"))
            }
            yield line.cells[head].text, frozenset(counts), figures


@settings(max_examples=150)
@given(parts_and_whole())
def test_in_a_table(drawn):
    parts, whole = drawn
    every, main = recorded(parts)
    rows = read_rows(whole, "", Choices())
    usual = list(read_table(lay_out(rows, "").sheet))
    shown = usual
    if any(row.part.analysis for row in rows):  # By default a stack has only the shared measures.
        shown = usual + list(read_table(lay_out(rows, "", ["counts", "estimate", "p"]).sheet))
    for estimate, counts, figures in shown:
        assert (estimate, counts) in every
        assert figures <= every[estimate, counts]
    assert main <= {(estimate, counts) for estimate, counts, _ in shown}


@settings(max_examples=100)
@given(parts_and_whole())
def test_in_a_forest_plot(drawn):
    parts, whole = drawn
    every, main = recorded(parts)
    shown, counts = set(), frozenset()
    for line in forest_lines.lay_out(read_rows(whole, "", Choices()), None, 1000).lines:
        if any(line.counts) or line.label:  # Blank counts under a blank label are those above.
            counts = frozenset(filter(None, line.counts))
        if line.estimate:
            shown.add((line.figures.partition(")")[0] + ")", counts))
    assert main <= shown <= set(every)
