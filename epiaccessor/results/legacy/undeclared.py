"""Infer the declarations of results that 0.1.0 and 0.2.0 saved, which have no `epi_` column.

This is the only place that works out what a row is from which of its cells are filled.
"""

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.builder import unit_of_time
from epiaccessor.results.cells.reading import edited
from epiaccessor.results.declaration import ANALYSES, E_VALUES, PREFIX, ROW_FACTS, SAMPLING, Call
from epiaccessor.results.groups import SAVED_INDEX
from epiaccessor.results.record import Record

_Filled = dict[Any, Any]  # the cells of a row that are not empty

_NAMES = ("outcome", "case", "exposure", "level", "reference")
_KEYS = (*_NAMES, "estimate", "stratum", "subgroup", "subgroup_level", "modifier")
_VARIANTS = ("stratum", "crude", "mantel-haenszel", "poisson")
_ROW_FACTS = ("variant", "n_levels", "level_place", "reference_place", "group_place")
_LATER_COLUMNS = ("censored_exposed", "rr_ipw_low")  # which neither release wrote
_COUNTED = {"rr": "relative_risk", "odds_ratio": "odds_ratio", "rd": "risk_difference"}
_MODELLED = {"rr_poisson": "poisson_regression", "rr_std": "standardized"}


def record_of(name: str, facts: _Filled, positions: Ints) -> Record:
    """Start a record from the facts of a cell of format 3, or from those that were inferred."""
    record = Record(_call_of(name, facts), positions)
    for fact in _ROW_FACTS:
        value = facts.get(fact, ROW_FACTS[fact])
        record.columns[fact] = np.full(len(record), value, object if fact == "variant" else None)
    return record


def _call_of(name: str, facts: _Filled) -> Call:
    options = {option: facts[option] for option in vars(Options()) if option in facts}
    known = vars(Call(ANALYSES[name], Options()))
    others = {fact: facts[fact] for fact in known if fact in facts}
    return Call(ANALYSES[name], Options(**options), **others)


def infer(frame: pd.DataFrame, positions: Ints, caller: str) -> tuple[pd.DataFrame, list[Record]]:
    """Return the frame with any column that it lacked, and a record for each declaration."""
    cells = frame.take(positions).to_dict("records")
    rows = [{k: x for k, x in row.items() if pd.isna(x) is not True and x != ""} for row in cells]
    columns = set(frame)
    analyses = _analyses(rows, columns)
    _check_not_later(frame, rows, analyses, caller)
    levels: dict[Hashable, set[Hashable]] = defaultdict(set)
    for row in rows:
        levels[row.get("exposure")] |= {row.get("level")} - {None}
    rates = [row.get(name, 0) for row in rows for name in ("rate_exposed", "rate_unexposed")]
    rates_per = unit_of_time(np.array(rates, dtype=np.float64))

    found: dict[str, list[int]] = defaultdict(list)  # the rows of each analysis and set of facts
    overall: list[str] = []  # the covariates of the last row that is no subgroup
    for i, row in enumerate(rows):
        own = str(row["adjusted_for"]).split(", ") if "adjusted_for" in row else []
        if "subgroup" not in row or own != [x for x in overall if x != row["subgroup"]]:
            overall = own
        for name in analyses[i]:
            facts = _facts(name, row, columns, overall) | {"rates_per": rates_per}
            facts["n_levels"] = 1 + len(levels[row.get("exposure")])
            found[json.dumps([name, facts])].append(i)
    parts: list[Any] = [(*json.loads(text), own) for text, own in found.items()]
    ours = {x for name, facts, _ in parts for x in _call_of(name, facts).columns}
    by = _groups(rows, frame.take(positions), ours.union(E_VALUES, ["method_options"]))
    tests = {q: sum(q in row for row in rows) for q in ("q_value", "q_mh")}
    declared = [
        record_of(
            name, facts | {"by": keys, "tests": tests}, positions[[i for i in own if by[i] == keys]]
        )
        for name, facts, own in parts
        for keys in dict.fromkeys(by[i] for i in own)
    ]
    if "weight" in ours and "weight" in frame and "weight_share" not in frame:
        keys = [x for x in frame if x in _NAMES or any(str(x) in own for own in set(by))]
        totals = frame.groupby(keys, dropna=False, observed=True)["weight"].transform("sum")
        frame = frame.assign(weight_share=frame["weight"] / totals.replace(0, 1))
    return frame, declared


def _check_not_later(
    frame: pd.DataFrame, rows: Sequence[_Filled], analyses: list[list[str]], caller: str
) -> None:
    """Refuse a later release's result that has lost its `epi_` cell, if its columns show that."""
    names = list(map(str, frame.columns))
    signs = [name for name in _LATER_COLUMNS if name in names]
    # A user might add a column of this name, but hardly just after an upper limit.
    if "p_adjusted" in names and names[names.index("p_adjusted") - 1].endswith("_high"):
        signs.append("p_adjusted")
    is_stacked = any(name.removeprefix(PREFIX) in ANALYSES for name in names if PREFIX in name)
    for row, own in zip(rows, analyses, strict=True):
        for name in own:
            if PREFIX + name in row:
                raise edited(caller, PREFIX + name)
        if any(sign in row or not is_stacked for sign in signs):
            raise EpiError(
                f"{caller} cannot tell what this result is, because it lacks its last column, "
                f"whose name begins with {PREFIX!r}. Keep that column, or rerun the analysis."
            )


def _analyses(rows: Sequence[_Filled], columns: set[Hashable]) -> list[list[str]]:
    """Name each row's analyses. A row with no estimate gets one that its comparison still lacks."""
    found = [_evident_analyses(row, columns) for row in rows]

    def comparison(row: _Filled) -> Hashable:
        first = [*row, "outcome"].index("outcome")
        return str([*list(row.values())[:first], *map(row.get, (*_NAMES, "adjusted_for"))])

    taken = {(comparison(row), x) for row, names in zip(rows, found, strict=True) for x in names}
    for row, names in (pair for pair in zip(rows, found, strict=True) if not pair[1]):
        is_modelled = "n_strata" not in row and not row.keys().isdisjoint(
            ["adjusted_for", *SAMPLING]
        )
        own = _MODELLED if is_modelled else _COUNTED if "n_strata" in row else _COUNTED | _MODELLED
        options = [name for column, name in own.items() if column in columns] or ["relative_risk"]
        names.append(next((x for x in options if (comparison(row), x) not in taken), options[0]))
        taken.add((comparison(row), names[0]))
    return found


def _evident_analyses(row: _Filled, columns: set[Hashable]) -> list[str]:
    if "modifier" in row and "reri" in columns:
        return ["interaction"]
    if row.get("estimate") in _VARIANTS and "stratum" in columns:
        return ["stratified"]
    if "rr_trend" in row or ("rr_trend" in columns and "n" in row and "n_exposed" not in row):
        return ["trend"]
    if "adjusted" in row and "af_exposed" in columns:
        return ["attributable_fraction"]
    if _is_timed(row, columns):
        is_fitted = not row.keys().isdisjoint(["irr_poisson", "adjusted_for", *SAMPLING])
        is_counted = "n_strata" in row or "irr_mh" in row or ("irr" in columns and not is_fitted)
        return ["rate_ratio" if is_counted else "poisson_regression"]
    names = [name for x, name in _COUNTED.items() if x in row or f"{x}_mh" in row]
    if "n_strata" not in row and "rr_mh" not in row:
        names += [name for column, name in _MODELLED.items() if column in row]
        if "p_interaction" in columns and names in ([], ["relative_risk"]):
            return ["subgroups"]
    return names


def _is_timed(row: _Filled, columns: set[Hashable]) -> bool:
    has_people = not row.keys().isdisjoint(["n_exposed", "n", "n_both", "rr", "rr_poisson"])
    return not has_people and not columns.isdisjoint(["irr", "irr_mh", "irr_poisson"])


def _facts(name: str, row: _Filled, columns: set[Hashable], adjusters: list[str]) -> _Filled:
    """Version 0.1.0 did not name what it adjusted for, so those names are empty."""
    options = (x.split("=") for x in row.get("method_options", "").split(", ") if x)
    facts: _Filled = {option: choice for option, choice in options if choice != "mantel"}
    facts["format"], facts["confidence"] = 2, row.get("confidence", 0.95)
    facts["sampling"] = {x: str(row[x]) for x in SAMPLING if x in row}
    if _is_timed(row, columns):
        facts["time"] = ""
    is_pooled = not row.keys().isdisjoint(["n_strata", "rr_mh", "irr_mh"])
    if name == "stratified" or is_pooled:
        facts["strata"] = adjusters or [""]
        has_check = not row.keys().isdisjoint(["poisson_engine", "rr_poisson", "irr_poisson"])
        facts["poisson"] = "auto" if has_check or name == "stratified" else False
    elif adjusters or (name == "poisson_regression" and _hides_an_adjustment(row)):
        facts["covariates"] = dict.fromkeys(adjusters or [""], "")

    if name == "stratified":
        facts["variant"] = row["estimate"]
    elif name == "trend":
        facts["variant"] = "mantel" if "mantel" in row.get("method_options", "") else "wald"
    elif name == "subgroups":
        method = "poisson" if facts["sampling"] or "adjusted_for" in row else "crude"
        facts["variant"] = f"{'subgroup' if 'subgroup' in row else 'overall'} {method}"
    return facts


def _hides_an_adjustment(row: _Filled) -> bool:
    """With nothing to adjust for, a fitted ratio is the crude one, to four decimals or more."""
    a, n1, c, n0 = _counts(row)
    if "rr_poisson" not in row or "weighted_by" in row or not n1 * c > 0:
        return False
    return not math.isclose(row["rr_poisson"], a * n0 / (n1 * c), rel_tol=1e-6, abs_tol=5e-5)


def _counts(row: _Filled) -> list[float]:
    size = "time" if "time_exposed" in row else "n"
    return [
        row.get(f"{x}_{arm}", math.nan) for arm in ("exposed", "unexposed") for x in ("cases", size)
    ]


def _groups(rows: Sequence[_Filled], frame: pd.DataFrame, ours: set[str]) -> list[tuple[str, ...]]:
    """Name each row's `by` columns. They precede `outcome`, or `concat` left them partly empty."""
    by: list[Hashable] = []
    first = list(frame).index("outcome") if "outcome" in frame else 0
    keys = [name for name in frame if name in ours and name in _KEYS]

    def n_repeats(*more: Hashable) -> int:
        return int(frame.duplicated([*by, *keys, *more]).sum())

    for place, name in enumerate(frame):
        is_partial = bool(keys) and 0 < sum(name in row for row in rows) < len(rows)
        is_foreign = name not in ours and not SAVED_INDEX.fullmatch(str(name))
        if is_foreign and (place < first or (is_partial and n_repeats(name) < n_repeats())):
            by.append(name)

    filled = [tuple(key for key in by if key in row) for row in rows]
    crossings = sorted(dict.fromkeys(filter(None, filled)), key=len, reverse=True)
    counts: dict[str, dict[Hashable, dict[str, list[float]]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for row, own in zip(rows, filled, strict=True):
        counts[str([*map(row.get, keys)])][own][str([*map(row.get, own)] or _counts(row))] = (
            _counts(row)
        )

    def holds_everyone(row: _Filled) -> bool:
        """A row with no group is the missing group, unless the other groups add up to it."""
        parts = counts[str([*map(row.get, keys)])]
        groups = [np.array([*each.values()]) for own, each in parts.items() if own]
        sums = [x.sum(axis=0) for x in groups if len(x) == 1 or (x != x[0]).any()]
        rests = [np.zeros(4), *parts[()].values()]
        return not groups or any(
            np.allclose(x + y, _counts(row), 1e-12, 0) for x in sums for y in rests
        )

    found, previous = [], crossings[0] if crossings else tuple(by)
    for row, own in zip(rows, filled, strict=True):
        previous = next(x for x in crossings if set(own) <= set(x)) if own else previous
        found.append(
            () if crossings and not own and holds_everyone(row) else tuple(map(str, previous))
        )
    return found
