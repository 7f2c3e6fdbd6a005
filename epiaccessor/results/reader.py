"""Turn a DataFrame back into records, after any sorting, filtering, stacking, merging or saving.

Only the columns that a row's `epi_` cell declares are read as estimates, counts or keys.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from epiaccessor import notes
from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.errors import EpiError
from epiaccessor.notes import SEPARATOR
from epiaccessor.results import declaration, groups, infinities, legacy, merges
from epiaccessor.results.cells.reading import declarations, record_of, rows_by_text
from epiaccessor.results.declaration import (
    ANALYSES,
    BALANCE,
    E_VALUES,
    ArmColumns,
    Estimator,
    Part,
    q_column,
    with_limits,
)
from epiaccessor.results.needed_columns import check_columns, check_figures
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
    has_estimates = False
    descriptions = set()
    for record in records:
        if record.call.estimators:
            has_estimates = True
        else:
            descriptions.add(record.call.analysis.name)

    names = sorted(descriptions)
    if not names:
        return False
    if has_estimates:
        mixture = f"a {names[0]} stacked with estimates"
    elif len(names) > 1:
        mixture = f"a {names[1]} stacked with a {names[0]}"
    else:
        return True
    raise EpiError(
        f"{caller} found {mixture}, and "
        "each needs a table of its own. For one document, use "
        'epiaccessor.report({"Table 1": a, "Table 2": b}, path).'
    )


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
    frame = merges.without_endings(frame)
    if "_case" in frame and "case" not in frame:  # Stata reserves the word.
        frame = frame.rename(columns={"_case": "case"})
    parts = list(_parts(frame, caller))
    if len(parts) > 1:
        frame = groups.in_one_piece(frame)
    records = []
    for part, rows in parts:
        part_frame = frame
        if len(parts) > 1:
            part_frame = frame.take(rows)
        if _COMBINE in part_frame:
            part_frame = part_frame.drop(columns=[*part.columns, _COMBINE], errors="ignore")
        former_levels = [name for name in part_frame if str(name) in part.by]
        for record in _read_part(part_frame, index_levels + former_levels, caller, needs_counts):
            record.positions = rows[record.positions]
            record.part = part
            records.append(record)
    infinities.restore(records)
    return records


def _parts(frame: pd.DataFrame, caller: str) -> Iterator[tuple[Part, Ints]]:
    """Yield the rows of each part that `combine` named, and then any other rows."""
    is_unnamed = np.ones(len(frame), dtype=bool)
    if _COMBINE in frame:
        for declared in declarations(frame, caller, [_COMBINE]):
            is_unnamed[declared.positions] = False
            yield Part.from_facts(declared.facts), declared.positions
    if is_unnamed.any():
        yield Part(), np.flatnonzero(is_unnamed)


def _read_part(
    frame: pd.DataFrame, index_levels: list[Hashable], caller: str, needs_counts: bool
) -> list[Record]:
    """Read the records of rows that `combine` gave one name, or gave none."""
    records = []
    is_declared = np.zeros(len(frame), dtype=bool)
    has_e_value = np.zeros(len(frame), dtype=bool)
    for declared in declarations(frame, caller, frame.columns.tolist()):
        if declared.name == "e_value":
            has_e_value[declared.positions] = True
            if declared.facts["format"] >= declaration.FIRST_WITH_FACTS and needs_counts:
                check_figures(E_VALUES, frame, caller)
            continue
        is_declared[declared.positions] = True
        if declared.facts["format"] >= declaration.FIRST_WITH_FACTS:
            records.append(record_of(declared, frame, caller))
        else:
            records.append(legacy.record_of(declared.name, declared.facts, declared.positions))
    if not is_declared.all():
        frame, inferred = legacy.infer(frame, np.flatnonzero(~is_declared), caller)
        records += inferred
        has_e_value |= ~is_declared

    # Each column is converted once, though a stack may hold thousands of declarations.
    cells_of = cache(partial(_cells, frame))
    for record in records:
        check_columns(record, frame, caller, needs_counts)
        _fill(record, frame, cells_of, has_e_value[record.positions])
    legacy.add_facts([record for record in records if not record.call.has_facts])
    merges.check_same_people(records, frame, caller)
    groups.assign(records, frame, index_levels)
    return records


def _fill(
    record: Record, frame: pd.DataFrame, cells_of: Callable[[str], Array], has_e_value: Mask
) -> None:
    """Give a record the columns that its cells have not settled, and its estimates."""
    call = record.call
    for name in call.columns:
        if name in frame and name not in record.columns:
            record.columns[name] = cells_of(name)[record.positions]
    for estimator in call.estimators:
        is_present = all(name in frame for name in with_limits(estimator.column))
        if is_present and estimator.variant == record.columns["variant"][0]:
            record.estimates.append(_estimates(record, estimator))
    _restore_counted_risks(record)
    for name in E_VALUES:
        if name in frame and has_e_value.any():
            record[name] = np.where(has_e_value, cells_of(name)[record.positions], np.nan)
    if "note" in frame:
        _add_notes(record)
    if call.has_facts:
        record.columns.pop("poisson_agrees", None)  # The row's notes say that.


def _estimates(record: Record, estimator: Estimator) -> RecordedEstimates:
    estimate = Estimate(*map(record.numbers, with_limits(estimator.column)))
    p = None
    q = None
    if estimator.is_tested:
        p = _numbers_if_present(record, estimator.p_column)
        q = _numbers_if_present(record, q_column(estimator.p_column))
    return RecordedEstimates(estimator, np.arange(len(record)), estimate, p, q)


def _numbers_if_present(record: Record, column: str) -> Floats | None:
    if column not in record.columns:
        return None
    return record.numbers(column)


def _restore_counted_risks(record: Record) -> None:
    """Recompute each unweighted risk from its counts, in case the frame was rounded."""
    if not record.call.has_counted_risks:
        return
    arms: set[ArmColumns] = set()
    for estimator in record.call.estimators:
        arms.update(estimator.arms)
    for arm in arms:
        if arm.cases in record.columns and arm.size in record.columns:
            size = record.numbers(arm.size)
            with np.errstate(all="ignore"):
                record[arm.risk] = np.where(size > 0, record.numbers(arm.cases) / size, np.nan)


def _add_notes(record: Record) -> None:
    """Read the column of notes.

    Since format 4 the `epi_` cell holds the package's notes, so only the user's remarks are taken.
    """
    cells = record.columns["note"]
    if record.call.has_facts and not _has_remarks(cells):
        return
    for text, rows in rows_by_text(cells).items():
        for phrase in filter(None, text.split(SEPARATOR)):
            if not record.call.has_facts:
                record.notes.append((phrase, np.array(rows)))
            elif notes.declaration(phrase) is None:
                record.notes.append((notes.Remark(phrase), np.array(rows)))


def _has_remarks(cells: Array) -> bool:
    """Whether any note is not the package's. This spares a screen the sorting of its rows."""
    texts = {cell for cell in cells.tolist() if isinstance(cell, str)}
    for text in texts:
        for phrase in filter(None, text.split(SEPARATOR)):
            if notes.declaration(phrase) is None:
                return True
    return False


def _cells(frame: pd.DataFrame, name: str) -> Array:
    """Return a column as NumPy's numbers if it holds those, and otherwise as Python's objects."""
    column = frame[name]
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return column.to_numpy(object)
