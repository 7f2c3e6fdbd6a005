"""Turn a DataFrame back into records, after any sorting, filtering, stacking, merging or saving.

Only the columns that a row's `epi_` cell declares are read as estimates, counts or keys.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints, Mask
from epiaccessor.errors import EpiError, listing
from epiaccessor.notes import SEPARATOR
from epiaccessor.results import declaration, groups, infinities, legacy
from epiaccessor.results.declaration import (
    ANALYSES,
    BALANCE,
    E_VALUES,
    ROW_FACTS,
    Call,
    Part,
    q_column,
    with_limits,
)
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.stats.estimate import Estimate

_COMBINE = declaration.PREFIX + "combine"


def is_result(frame: pd.DataFrame) -> bool:
    """Whether a frame declares an analysis, or has the columns of an earlier release's result."""
    if {"outcome", "exposure", "confidence"} <= {*frame.columns, *frame.index.names}:
        return True
    if not len(frame):  # With no rows, only the columns' names can show that it is a result.
        return any(declaration.PREFIX + name in frame for name in ANALYSES)
    for place, name in enumerate(frame.columns):
        if not str(name).startswith(declaration.PREFIX):
            continue
        column = frame.iloc[:, place]
        if column.dtype.kind in "biufmM":  # such as epi_week in a line list
            continue
        if any(str(cell).startswith(declaration.OPENING) for cell in column):
            return True
    return False


def are_descriptions(records: Sequence[Record], caller: str) -> bool:
    """Whether the records describe people, as `table_one` and `balance` do, without estimates."""
    found = {"" if x.call.estimators else x.call.analysis.name for x in records}
    if len(found) > 1:
        other, name = sorted(found)[:2]
        raise EpiError(
            f"{caller} found a {name} stacked with {f'a {other}' if other else 'estimates'}, and "
            "each needs a table of its own. For one document, use "
            'epiaccessor.report({"Table 1": a, "Table 2": b}, path).'
        )
    return any(found)


def are_balances(records: Sequence[Record], caller: str) -> bool:
    return are_descriptions(records, caller) and records[0].call.analysis.name == BALANCE


def check_estimates(records: Sequence[Record], caller: str) -> None:
    if are_balances(records, caller):
        raise EpiError(
            f"{caller} needs estimates with intervals, and balance only describes people. Show it "
            "with table(), summary() or balance_plot(). For the risks, use propensity_weighted()."
        )
    if are_descriptions(records, caller):
        raise EpiError(
            f"{caller} needs estimates with intervals, and table_one only describes people. Show "
            "it with table(), summary() or report(). For a risk with its interval, use risk()."
        )


def read(result: pd.DataFrame, caller: str, *, needs_counts: bool = True) -> list[Record]:
    """Return a record for each set of rows with one declaration. A merged row is in several."""
    if not isinstance(result, pd.DataFrame) or (needs_counts and not is_result(result)):
        raise EpiError(
            f"{caller} needs a result, as in df.epi.relative_risk(...).epi.{caller}(), and this "
            "frame lacks a result's estimates. A crosstab, a summary or any other table can go "
            'into a document with epiaccessor.report({"Caption": table}, path).'
        )
    frame, index_levels = groups.with_index(result)
    if not frame.columns.is_unique:
        raise EpiError(
            f"{caller} found duplicated columns. Stack results by row, not side by side."
        )
    frame = _unmerged(frame)
    parts = list(_parts(frame, caller))
    if len(parts) > 1:
        frame = groups.in_one_piece(frame)
    records = []
    for part, rows in parts:
        own = frame.take(rows) if len(parts) > 1 else frame
        if _COMBINE in own:
            own = own.drop(columns=[*part.columns, _COMBINE], errors="ignore")
        levels = [*index_levels, *(name for name in own if str(name) in part.by)]
        for record in _read_part(own, levels, caller, needs_counts):
            record.positions, record.part = rows[record.positions], part
            records.append(record)
    infinities.restore(records)
    return records


def _parts(frame: pd.DataFrame, caller: str) -> Iterator[tuple[Part, Ints]]:
    """Yield the rows of each part that `combine` named, and then any other rows."""
    is_unnamed = np.ones(len(frame), dtype=bool)
    for _, facts, rows in _declarations(frame, caller, [_COMBINE] if _COMBINE in frame else []):
        is_unnamed[rows] = False
        yield Part.from_facts(facts), rows
    if is_unnamed.any():
        yield Part(), np.flatnonzero(is_unnamed)


def _read_part(
    frame: pd.DataFrame, index_levels: list[Hashable], caller: str, needs_counts: bool
) -> list[Record]:
    declared, is_declared = [], np.zeros(len(frame), dtype=bool)
    has_e_value = is_declared.copy()
    for name, facts, rows in _declarations(frame, caller, frame.columns.tolist()):
        if name == "e_value":
            has_e_value[rows] = True
        else:
            declared.append((name, facts, rows))
            is_declared[rows] = True
    if not is_declared.all():
        frame, inferred = legacy.infer(frame, np.flatnonzero(~is_declared))
        declared += inferred
        has_e_value |= ~is_declared

    # Each column is converted once, though a stack may hold thousands of declarations.
    cells_of = cache(partial(_cells, frame))
    records = []
    for name, facts, rows in declared:
        record = Record(Call.from_facts(ANALYSES[name], facts), rows)
        for fact, default in ROW_FACTS.items():
            record[fact] = facts.get(fact, default)
        _check(record, frame, caller, needs_counts)
        _fill(record, frame, cells_of, has_e_value[rows])
        records.append(record)
    groups.assign(records, frame, index_levels)
    return records


def _declarations(
    frame: pd.DataFrame, caller: str, columns: Sequence[Hashable]
) -> Iterator[tuple[str, dict[str, Any], Ints]]:
    """Yield each distinct `epi_` cell of some columns: its analysis, its facts and its rows."""
    for column in (x for x in columns if isinstance(x, str) and x.startswith(declaration.PREFIX)):
        name = column.removeprefix(declaration.PREFIX).removesuffix("_x").removesuffix("_y")
        for text, rows in _rows_by_text(frame[column]).items():
            if not text.startswith(declaration.OPENING):
                continue
            try:
                facts = json.loads(text)
            except ValueError:
                raise EpiError(
                    f"{caller} cannot read {column!r}, which was edited. Rerun the analysis."
                ) from None
            is_known = facts.get("call") in (*ANALYSES, "e_value", "combine")
            if facts["format"] > declaration.FORMAT or not is_known:
                raise EpiError(
                    f"{caller} cannot read this result of a later release. Upgrade epiaccessor."
                )
            if name in ANALYSES or name in ("e_value", "combine"):
                yield name, facts, rows


def _rows_by_text(column: pd.Series | Array) -> dict[str, Ints]:
    rows = defaultdict(list)
    for row, cell in enumerate(column.tolist()):
        rows[cell if isinstance(cell, str) else ""].append(row)
    return {text: np.array(own) for text, own in rows.items()}


def _check(record: Record, frame: pd.DataFrame, caller: str, needs_counts: bool) -> None:
    call = record.call
    for name in call.columns:
        if name not in frame and f"{name}_x" in frame and f"{name}_y" in frame:
            raise EpiError(
                f"The merged results differ in {name!r}, so one row cannot describe both. "
                "Stack them with pd.concat."
            )
    kept = [each for each in call.estimators if each.column in frame] or call.estimators[:1]
    if all(each.kind is declaration.Kind.JOINT_GROUP for each in kept):
        kept = call.estimators
    numbers = [name for each in kept for name in with_limits(each.column)]
    numbers += [name for each in kept for arm in each.arms for name in arm[:2]]
    if not call.estimators:  # a description
        numbers = [name for name in call.columns if name not in (*call.keys, "note")]
    needed = dict.fromkeys([*(key for key in call.keys if key != "case"), *numbers])
    if needs_counts and (lacking := [name for name in needed if name not in frame]):
        raise EpiError(
            f"{caller} needs a result with its columns, and this lacks {listing(lacking, 20)}. "
            "Choose rows as you like, but keep the columns."
        )
    for name in (name for name in numbers if name in frame and frame[name].dtype.kind == "O"):
        if pd.api.types.infer_dtype(frame[name]) in ("string", "mixed"):
            raise EpiError(f"{caller} found text in {name!r}. Convert it with pd.to_numeric.")


def _fill(
    record: Record, frame: pd.DataFrame, cells_of: Callable[[str], Array], has_e_value: Mask
) -> None:
    call, rows = record.call, np.arange(len(record))
    record.columns |= {x: cells_of(x)[record.positions] for x in call.columns if x in frame}
    numbers = record.numbers
    for each in call.estimators:
        is_present = all(name in frame for name in with_limits(each.column))
        if is_present and each.variant == record.columns["variant"][0]:
            tests = (each.p_column, q_column(each.p_column))
            p, q = (numbers(x) if each.is_tested and x in record.columns else None for x in tests)
            estimate = Estimate(*map(numbers, with_limits(each.column)))
            record.estimates.append(RecordedEstimates(each, rows, estimate, p, q))

    # An unweighted risk is its cases over its size, exactly, even if the frame has been rounded.
    arms = {arm for each in call.estimators for arm in each.arms}
    arms = {arm for arm in arms if arm.cases in frame and arm.size in frame}
    is_counted = "weighted_by" not in call.sampling and call.follow_up is None
    for cases, size, risk in arms if is_counted else ():
        with np.errstate(all="ignore"):
            record[risk] = np.where(numbers(size) > 0, numbers(cases) / numbers(size), np.nan)
    if has_e_value.any():
        for name in (name for name in E_VALUES if name in frame):
            record[name] = np.where(has_e_value, cells_of(name)[record.positions], np.nan)
    if "note" in frame:
        for text, own_rows in _rows_by_text(record.columns["note"]).items():
            record.notes += [(phrase, own_rows) for phrase in text.split(SEPARATOR) if phrase]


def _cells(frame: pd.DataFrame, name: str) -> Array:
    """Return a column as NumPy's numbers if it holds those, and otherwise as Python's objects."""
    column = frame[name]
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return column.to_numpy(object)


def _unmerged(frame: pd.DataFrame) -> pd.DataFrame:
    """Undo the endings _x and _y that `merge` gives to the columns that two results share."""
    names = (x.removesuffix("_x") for x in frame.columns.tolist() if isinstance(x, str))
    for name in [x for x in names if x not in frame and f"{x}_y" in frame]:
        left, right = frame[f"{name}_x"], frame[f"{name}_y"]
        if name == "note":
            pairs = zip(left.tolist(), right.tolist(), strict=True)
            texts = [SEPARATOR.join(x for x in pair if isinstance(x, str)) for pair in pairs]
            frame = frame.assign(note_x=texts)
        elif not left.equals(right):
            continue
        frame = frame.drop(columns=f"{name}_y").rename(columns={f"{name}_x": name})
    return frame
