"""Infer the declarations of results that 0.1.0 and 0.2.0 saved, which have no `epi_` column.

This is the only place that works out what a row is from which of its cells are filled.
"""

import json
import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.notes import Note
from epiaccessor.results.builder import unit_of_time
from epiaccessor.results.cells.reading import edited
from epiaccessor.results.declaration import ANALYSES, E_VALUES, PREFIX, ROW_FACTS, SAMPLING, Call
from epiaccessor.results.groups import SAVED_INDEX
from epiaccessor.results.record import Record

_Filled = dict[Any, Any]  # the cells of a row that are not empty
# The counts of one comparison's rows: by the `by` columns that they fill, and then by group.
_GroupCounts = dict[tuple[Hashable, ...], dict[str, list[float]]]

_NAMES = ("outcome", "case", "exposure", "level", "reference")
_KEYS = (*_NAMES, "estimate", "stratum", "subgroup", "subgroup_level", "modifier")
_VARIANTS = ("stratum", "crude", "mantel-haenszel", "poisson")
_ROW_FACTS = ("variant", "n_levels", "level_place", "reference_place", "group_place")
# Neither release wrote these columns, or these notes.
_LATER_COLUMNS = (
    "censored_exposed",
    "rr_ipw_low",
    "restricted_to",
    "irr_trend_low",
    "irr_both_low",
    "odds_ratio_logistic_low",
    "odds_ratio_trend_low",
    "matched_by",
    "p_margin",
    "p_nonlinear",
    "fmi",
)
_LATER_NOTES = (Note.EFFECTIVE_RATIO, Note.DESIGN_EFFECT_TEST)
_COUNTED = {"rr": "relative_risk", "odds_ratio": "odds_ratio", "rd": "risk_difference"}
_MODELLED = {"rr_poisson": "poisson_regression", "rr_std": "standardized"}


class _Declaration(NamedTuple):
    """An analysis and its facts, as inferred for some rows."""

    analysis: str
    facts: _Filled
    rows: list[int]


def record_of(name: str, facts: _Filled, positions: Ints) -> Record:
    """Start a record from the facts of a cell of format 3, or from those that were inferred."""
    record = Record(_call_of(name, facts), positions)
    for fact in _ROW_FACTS:
        value = facts.get(fact, ROW_FACTS[fact])
        dtype = object if fact == "variant" else None
        record.columns[fact] = np.full(len(record), value, dtype)
    return record


def _call_of(name: str, facts: _Filled) -> Call:
    options = {option: facts[option] for option in vars(Options()) if option in facts}
    known = vars(Call(ANALYSES[name], Options()))
    others = {fact: facts[fact] for fact in known if fact in facts}
    return Call(ANALYSES[name], Options(**options), **others)


def infer(frame: pd.DataFrame, positions: Ints, caller: str) -> tuple[pd.DataFrame, list[Record]]:
    """Return the frame with any column that it lacked, and a record for each declaration."""
    undeclared = frame.take(positions)
    rows = [_filled_cells(row) for row in undeclared.to_dict("records")]
    columns = set(frame)
    analyses = _analyses(rows, columns)
    _check_not_later(frame, rows, analyses, caller)
    declarations = _declarations(rows, analyses, columns)

    result_columns: set[str] = set()
    for declared in declarations:
        result_columns.update(_call_of(declared.analysis, declared.facts).columns)
    by_of_rows = _groups(rows, undeclared, result_columns.union(E_VALUES, ["method_options"]))
    tests = {}
    for q_column in "q_value", "q_mh":
        tests[q_column] = _count_filled(rows, q_column)

    records = []
    for declared in declarations:
        rows_by_grouping = defaultdict(list)
        for i in declared.rows:
            rows_by_grouping[by_of_rows[i]].append(i)
        for by, grouped_rows in rows_by_grouping.items():
            facts = declared.facts | {"by": by, "tests": tests}
            records.append(record_of(declared.analysis, facts, positions[grouped_rows]))
    if "weight" in result_columns and "weight" in frame and "weight_share" not in frame:
        frame = _with_weight_shares(frame, by_of_rows)
    return frame, records


def _filled_cells(row: Mapping[Hashable, Any]) -> _Filled:
    # For a cell that holds a list, `pd.isna` gives an array.
    return {name: cell for name, cell in row.items() if pd.isna(cell) is not True and cell != ""}


def _count_filled(rows: Sequence[_Filled], column: Hashable) -> int:
    return sum(column in row for row in rows)


def _fills_any(row: _Filled, columns: Sequence[str]) -> bool:
    return not row.keys().isdisjoint(columns)


def _declarations(
    rows: Sequence[_Filled], analyses: list[list[str]], columns: set[Hashable]
) -> list[_Declaration]:
    """Infer each row's facts, and gather the rows that share an analysis and its facts."""
    levels: dict[Hashable, set[Hashable]] = defaultdict(set)  # of each exposure, but its reference
    rates = []
    for row in rows:
        levels[row.get("exposure")] |= {row.get("level")} - {None}
        rates += [row.get("rate_exposed", 0), row.get("rate_unexposed", 0)]
    rates_per = unit_of_time(np.array(rates, dtype=np.float64))

    rows_by_json: dict[str, list[int]] = defaultdict(list)
    adjusters: list[str] = []
    for i, row in enumerate(rows):
        adjusters = _adjusters_of_call(row, adjusters)
        for name in analyses[i]:
            facts = _facts(name, row, columns, adjusters)
            facts["rates_per"] = rates_per
            facts["n_levels"] = 1 + len(levels[row.get("exposure")])
            rows_by_json[json.dumps([name, facts])].append(i)

    declarations = []
    for text, declared_rows in rows_by_json.items():
        name, facts = json.loads(text)
        declarations.append(_Declaration(name, facts, declared_rows))
    return declarations


def _adjusters_of_call(row: _Filled, previous: list[str]) -> list[str]:
    """Return what a row's call adjusted for, given what the previous row's call did.

    A subgroup's row omits the subgroup's own column, so it may belong to the previous call.
    """
    adjusters = []
    if "adjusted_for" in row:
        adjusters = str(row["adjusted_for"]).split(", ")
    if "subgroup" in row:
        within_subgroup = [name for name in previous if name != row["subgroup"]]
        if adjusters == within_subgroup:
            return previous
    return adjusters


def _with_weight_shares(frame: pd.DataFrame, by_of_rows: list[tuple[str, ...]]) -> pd.DataFrame:
    """Add each stratum's share of the total weight of its comparison."""
    by = set().union(*by_of_rows)
    keys = [name for name in frame if name in _NAMES or str(name) in by]
    totals = frame.groupby(keys, dropna=False, observed=True)["weight"].transform("sum")
    return frame.assign(weight_share=frame["weight"] / totals.replace(0, 1))


def _check_not_later(
    frame: pd.DataFrame, rows: Sequence[_Filled], analyses: list[list[str]], caller: str
) -> None:
    """Refuse a later release's result that has lost its `epi_` cell, if its columns show that."""
    names = list(map(str, frame.columns))
    signs = [name for name in _LATER_COLUMNS if name in names]
    # A user might add a column of this name, but hardly just after an upper limit.
    if "p_adjusted" in names:
        preceding = names[names.index("p_adjusted") - 1]
        if preceding.endswith("_high"):
            signs.append("p_adjusted")
    if {"irr_low", "p_interaction"} <= set(names) and "rr_low" not in names:
        signs.append("p_interaction")
    is_stacked = any(name.removeprefix(PREFIX) in ANALYSES for name in names if PREFIX in name)
    for row, row_analyses in zip(rows, analyses, strict=True):
        for name in row_analyses:
            if PREFIX + name in row:
                raise edited(caller, PREFIX + name)
        # In a stack, those columns may belong to other rows, which have their `epi_` cells.
        has_later_columns = bool(signs) and (not is_stacked or _fills_any(row, signs))
        has_later_notes = any(note in str(row.get("note")) for note in _LATER_NOTES)
        has_later_option = "ci=mn" in str(row.get("method_options"))
        if has_later_columns or has_later_notes or has_later_option or _has_later_odds(row):
            raise EpiError(
                f"{caller} cannot tell what this result is, because it lacks its last column, "
                f"whose name begins with {PREFIX!r}. Keep that column, or rerun the analysis."
            )


def _has_later_odds(row: _Filled) -> bool:
    """Earlier odds ratios had no subgroups or design, unless another measure was merged in."""
    lower_limits = [name for name in row if str(name).endswith("_low")]
    return lower_limits == ["odds_ratio_low"] and _fills_any(row, ["p_interaction", *SAMPLING])


def _analyses(rows: Sequence[_Filled], columns: set[Hashable]) -> list[list[str]]:
    """Name each row's analyses. A row with no estimate gets one that its comparison still lacks."""
    analyses = [_evident_analyses(row, columns) for row in rows]
    taken = set()
    for row, names in zip(rows, analyses, strict=True):
        for name in names:
            taken.add((_comparison(row), name))

    for row, names in zip(rows, analyses, strict=True):
        if names:
            continue
        comparison = _comparison(row)
        possible = _possible_analyses(row, columns)
        lacking = [name for name in possible if (comparison, name) not in taken]
        chosen = (lacking or possible)[0]
        names.append(chosen)
        taken.add((comparison, chosen))
    return analyses


def _comparison(row: _Filled) -> str:
    """Identify what a row compares, by the groups that precede its outcome and by its keys."""
    groups = []
    for name, cell in row.items():
        if name == "outcome":
            break
        groups.append(cell)
    keys = [row.get(name) for name in (*_NAMES, "adjusted_for")]
    return str(groups + keys)


def _possible_analyses(row: _Filled, columns: set[Hashable]) -> list[str]:
    """List the analyses that could have made a row that has no estimate."""
    if "n_strata" in row:
        by_column = _COUNTED
    elif _fills_any(row, ["adjusted_for", *SAMPLING]):
        by_column = _MODELLED
    else:
        by_column = _COUNTED | _MODELLED
    possible = [name for column, name in by_column.items() if column in columns]
    return possible or ["relative_risk"]


def _evident_analyses(row: _Filled, columns: set[Hashable]) -> list[str]:
    """List the analyses that a row's filled cells show. A merged row may have several."""
    if "modifier" in row and "reri" in columns:
        return ["interaction"]
    if row.get("estimate") in _VARIANTS and "stratum" in columns:
        return ["stratified"]
    if "rr_trend" in row or ("rr_trend" in columns and "n" in row and "n_exposed" not in row):
        return ["trend"]
    if "adjusted" in row and "af_exposed" in columns:
        return ["attributable_fraction"]
    if _is_timed(row, columns):
        is_fitted = _fills_any(row, ["irr_poisson", "adjusted_for", *SAMPLING])
        is_counted = "n_strata" in row or "irr_mh" in row or ("irr" in columns and not is_fitted)
        return ["rate_ratio" if is_counted else "poisson_regression"]
    names = [name for column, name in _COUNTED.items() if column in row or f"{column}_mh" in row]
    if "n_strata" not in row and "rr_mh" not in row:
        names += [name for column, name in _MODELLED.items() if column in row]
        if "p_interaction" in columns and names in ([], ["relative_risk"]):
            return ["subgroups"]
    return names


def _is_timed(row: _Filled, columns: set[Hashable]) -> bool:
    """Whether a row compares rates over person-time, and not risks."""
    has_people = _fills_any(row, ["n_exposed", "n", "n_both", "rr", "rr_poisson"])
    return not has_people and not columns.isdisjoint(["irr", "irr_mh", "irr_poisson"])


def _facts(name: str, row: _Filled, columns: set[Hashable], adjusters: list[str]) -> _Filled:
    """Infer the facts that a row's `epi_` cell would have held.

    Version 0.1.0 did not name what it adjusted for, so those names are empty.
    """
    facts = _method_options(row)
    facts["format"] = 2
    facts["confidence"] = row.get("confidence", 0.95)
    facts["sampling"] = {column: str(row[column]) for column in SAMPLING if column in row}
    if _is_timed(row, columns):
        facts["time"] = ""
    is_pooled = _fills_any(row, ["n_strata", "rr_mh", "irr_mh"])
    if name == "stratified" or is_pooled:
        facts["strata"] = adjusters or [""]
        has_check = _fills_any(row, ["poisson_engine", "rr_poisson", "irr_poisson"])
        if has_check or name == "stratified":
            facts["poisson"] = "auto"
        else:
            facts["poisson"] = False
    elif adjusters or (name == "poisson_regression" and _hides_an_adjustment(row)):
        facts["covariates"] = dict.fromkeys(adjusters or [""], "")

    if name == "stratified":
        facts["variant"] = row["estimate"]
    elif name == "trend":
        is_by_mantel = "mantel" in row.get("method_options", "")
        facts["variant"] = "mantel" if is_by_mantel else "wald"
    elif name == "subgroups":
        is_modelled = facts["sampling"] or "adjusted_for" in row
        method = "poisson" if is_modelled else "crude"
        kind = "subgroup" if "subgroup" in row else "overall"
        facts["variant"] = f"{kind} {method}"
    return facts


def _method_options(row: _Filled) -> _Filled:
    """Read a row's `option=choice` pairs, except for Mantel's test, which is now a variant."""
    options = {}
    for setting in row.get("method_options", "").split(", "):
        if not setting:
            continue
        option, choice = setting.split("=")
        if choice != "mantel":
            options[option] = choice
    return options


def _hides_an_adjustment(row: _Filled) -> bool:
    """Whether a fitted ratio differs from the crude one by more than rounding to four decimals."""
    a, n1, c, n0 = _counts(row)
    if "rr_poisson" not in row or "weighted_by" in row or not n1 * c > 0:
        return False
    return not math.isclose(row["rr_poisson"], a * n0 / (n1 * c), rel_tol=1e-6, abs_tol=5e-5)


def _counts(row: _Filled) -> list[float]:
    """Return the cases and the size of the exposed arm, and then those of the unexposed arm."""
    size = "time" if "time_exposed" in row else "n"
    names = ["cases_exposed", f"{size}_exposed", "cases_unexposed", f"{size}_unexposed"]
    return [row.get(name, math.nan) for name in names]


def _groups(
    rows: Sequence[_Filled], frame: pd.DataFrame, result_columns: set[str]
) -> list[tuple[str, ...]]:
    """Name each row's `by` columns. In a stack, the rows may be grouped in different ways."""
    keys = [name for name in frame if name in result_columns and name in _KEYS]
    by = _by_columns(rows, frame, keys, result_columns)
    filled_by = []  # for each row, the `by` columns that it fills
    for row in rows:
        filled_by.append(tuple(name for name in by if name in row))
    crossings = sorted(dict.fromkeys(filter(None, filled_by)), key=len, reverse=True)
    if not crossings:
        return [tuple(map(str, by))] * len(rows)

    counts: dict[str, _GroupCounts] = defaultdict(lambda: defaultdict(dict))  # by comparison
    for row, filled in zip(rows, filled_by, strict=True):
        row_counts = _counts(row)
        # Rows with no group can be told apart only by their counts.
        group = _cells_as_text(row, filled) if filled else str(row_counts)
        counts[_cells_as_text(row, keys)][filled][group] = row_counts

    by_of_rows: list[tuple[str, ...]] = []
    crossing = crossings[0]
    for row, filled in zip(rows, filled_by, strict=True):
        if filled:
            crossing = _widest_crossing(crossings, filled)
        elif _holds_everyone(row, counts[_cells_as_text(row, keys)]):
            by_of_rows.append(())
            continue
        # A row of people whose group is missing is grouped like the row before it.
        by_of_rows.append(tuple(map(str, crossing)))
    return by_of_rows


def _by_columns(
    rows: Sequence[_Filled], frame: pd.DataFrame, keys: Sequence[str], result_columns: set[str]
) -> list[Hashable]:
    """Find the columns of groups. They precede `outcome`, or `concat` left them partly empty."""
    outcome_place = 0
    if "outcome" in frame:
        outcome_place = list(frame).index("outcome")

    by: list[Hashable] = []
    for place, name in enumerate(frame):
        if name in result_columns or SAVED_INDEX.fullmatch(str(name)):
            continue
        if place < outcome_place:
            by.append(name)
        elif keys and 0 < _count_filled(rows, name) < len(rows):
            repeats_with_it = frame.duplicated([*by, *keys, name]).sum()
            repeats_without_it = frame.duplicated([*by, *keys]).sum()
            if repeats_with_it < repeats_without_it:
                by.append(name)
    return by


def _cells_as_text(row: _Filled, columns: Sequence[Hashable]) -> str:
    return str(list(map(row.get, columns)))


def _widest_crossing(
    crossings: list[tuple[Hashable, ...]], filled: tuple[Hashable, ...]
) -> tuple[Hashable, ...]:
    """Return the first set of `by` columns, widest first, that holds all those that a row fills."""
    for crossing in crossings:
        if set(filled) <= set(crossing):
            return crossing
    return filled


def _holds_everyone(row: _Filled, counts: _GroupCounts) -> bool:
    """Whether a row with no group describes everyone, and not the people whose group is missing.

    It does if its comparison has no groups, or if their counts add up to its own, perhaps with
    those of another row that has no group.
    """
    groupings = []
    for filled, by_group in counts.items():
        if filled:
            groupings.append(np.array(list(by_group.values())))
    if not groupings:
        return True

    remainders = [np.zeros(4), *counts[()].values()]
    for groups in groupings:
        # Groups that all have the same counts may be the same people, so are not added up.
        if len(groups) > 1 and (groups == groups[0]).all():
            continue
        total = groups.sum(axis=0)
        for remainder in remainders:
            if np.allclose(total + remainder, _counts(row), rtol=1e-12, atol=0):
                return True
    return False
