"""Find the declarations in a frame's `epi_` columns, and start a record from each."""

import json
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.results.cells import call as call_part
from epiaccessor.results.cells import row as row_part
from epiaccessor.results.declaration import ANALYSES, FORMAT, OPENING, PREFIX, ROW_FACTS
from epiaccessor.results.record import Fact, Figure, Record

_ADDITIONS = "e_value", "combine"  # the calls that add a cell to another's result
_DAMAGE = ValueError, IndexError, TypeError, AttributeError  # which an edited cell can raise


@dataclass
class _AlikeRows:
    """Rows whose cells differ in nothing but their stamps and their figures."""

    positions: list[int] = field(default_factory=list)
    stamps: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)


class Declaration(NamedTuple):
    """The rows of one call, and of one variant."""

    name: str  # of the analysis
    facts: dict[str, Any]
    positions: Ints
    rows: Mapping[str, _AlikeRows] = {}  # by their fields. Only format 4 has those.


def declarations(
    frame: pd.DataFrame, caller: str, columns: Sequence[Hashable]
) -> Iterator[Declaration]:
    for column in columns:
        if not (isinstance(column, str) and column.startswith(PREFIX)):
            continue
        name = column.removeprefix(PREFIX).removesuffix("_x").removesuffix("_y")
        try:
            calls = _rows_by_call(frame[column])
            found = [(json.loads(text), rows) for (text, _), rows in calls.items()]
        except _DAMAGE:
            raise edited(caller, column) from None
        for facts, rows in found:
            if facts["format"] > FORMAT or facts.get("call") not in (*ANALYSES, *_ADDITIONS):
                raise _too_new(caller)
            if name in ANALYSES or name in _ADDITIONS:
                positions = np.concatenate([alike.positions for alike in rows.values()])
                yield Declaration(name, facts, np.sort(positions), rows)


def rows_by_text(column: pd.Series | Array) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, cell in enumerate(column.tolist()):
        rows[cell if isinstance(cell, str) else ""].append(row)
    return rows


def _rows_by_shared_text(column: pd.Series) -> tuple[dict[str, list[int]], dict[str, list[str]]]:
    """Return the rows that have each text before their figures, and those rows' figures."""
    positions = defaultdict(list)
    figures = defaultdict(list)
    for position, cell in enumerate(column.tolist()):
        if not isinstance(cell, str):
            continue
        if row_part.BEFORE_FIGURES in cell:
            shared, _, ending = cell.rpartition(row_part.BEFORE_FIGURES)
            if ending.count('"') == 1:  # Otherwise the sign is part of a column's name.
                figures[shared].append(ending)
                cell = shared
        positions[cell].append(position)
    return positions, figures


def _rows_by_call(column: pd.Series) -> dict[tuple[str, str], dict[str, _AlikeRows]]:
    """Gather the rows by the JSON of their call and their variant, and then by their fields."""
    alike: dict[tuple[str, str], _AlikeRows] = defaultdict(_AlikeRows)
    positions, figures = _rows_by_shared_text(column)
    for text, rows_with_text in positions.items():
        if not text.startswith(OPENING):
            continue
        call, has_row, row = text.partition(row_part.OPENING)
        if has_row and text not in figures and not row.endswith(row_part.CLOSING):
            raise ValueError(text)
        stamp, _, fields = row.removesuffix(row_part.CLOSING).partition(" ")
        rows = alike[call + "}" if has_row else call, fields]
        rows.positions += rows_with_text
        rows.stamps += [stamp] * len(rows_with_text)
        rows.figures += figures.get(text, ())

    by_call: dict[tuple[str, str], dict[str, _AlikeRows]] = defaultdict(dict)
    for (call, fields), rows in alike.items():
        by_call[call, row_part.cells_in(fields)["variant"]][fields] = rows
    return by_call


def edited(caller: str, column: str) -> EpiError:
    return EpiError(f"{caller} cannot read {column!r}, which was edited. Rerun the analysis.")


def _too_new(caller: str) -> EpiError:
    return EpiError(f"{caller} cannot read this result of a later release. Upgrade epiaccessor.")


def record_of(declared: Declaration, frame: pd.DataFrame, caller: str) -> Record:
    """Start a record with all that some cells of format 4 say: its call, notes and facts."""
    names = declared.facts.get("names", [])
    if "seal" in declared.facts:
        names = _sealed_names(declared, frame, caller)
    try:
        call = call_part.parsed(ANALYSES[declared.name], declared.facts, names)
        record = Record(call, declared.positions)
        _add_rows(record, declared.rows)
    except KeyError:
        raise _too_new(caller) from None
    except _DAMAGE:
        raise edited(caller, PREFIX + declared.name) from None
    return record


def _add_rows(record: Record, rows_by_fields: Mapping[str, _AlikeRows]) -> None:
    call = record.call
    choice = np.empty(len(record), dtype=np.intp)
    stamps = record.columns["stamp"] = np.empty(len(record), dtype=object)
    cells: list[dict[str, Any]] = []
    for fields, alike in rows_by_fields.items():
        row = row_part.parsed(call, fields)
        rows = np.searchsorted(record.positions, alike.positions)
        choice[rows] = len(cells)
        stamps[rows] = alike.stamps
        adjusted_for = call_part.BETWEEN_NAMES.join(row_part.adjusters_of(call, row.cells))
        cells.append({**row.cells, "adjusted_for": adjusted_for, "target": call.options.target})
        if call.given:  # Only the result's own column says what the author adjusted for.
            del cells[-1]["adjusted_for"]
        record.notes += [(phrase, rows) for phrase in row.notes]

        figures = iter(row_part.parsed_figures(alike.figures, len(rows), len(row.figures)).T)
        for column, what in row.of_estimates:
            values = next(figures) if isinstance(what, Figure) else None
            record.facts.append(Fact(column, what, rows, values))

    for name, example in cells[0].items():
        is_needed = name in call.columns or name in ROW_FACTS
        if is_needed and name != "not_adjusted_for":
            dtype = object if isinstance(example, str) else np.int64
            values = np.array([of_rows[name] for of_rows in cells], dtype=dtype)
            record.columns[name] = values[choice]


def _sealed_names(declared: Declaration, frame: pd.DataFrame, caller: str) -> list[str]:
    """Find the names that a long cell leaves to other columns, which must be unchanged."""
    commas = call_part.commas_in_names(declared.facts)
    design = call_part.design_of(declared.facts)
    columns = ["adjusted_for", *design] if commas else design
    lacking = [name for name in columns if name not in frame]
    if lacking:
        raise EpiError(
            f"{caller} needs a result with its columns, and this lacks {listing(lacking)}. "
            "Choose rows as you like, but keep the columns."
        )

    def cell(column: str, position: int) -> str:
        value = frame[column].iloc[position] if column in frame else None
        if isinstance(value, str):
            return value
        return "" if pd.isna(value) is True else as_text(value)

    # A row's own exposure or subgroup is not among its adjusters, but another row may name it.
    adjusters: dict[int, str] = {}
    for fields, alike in declared.rows.items():
        if len(adjusters) < len(commas):
            left_out = row_part.places_left_out(row_part.cells_in(fields)["not_adjusted_for"])
            text = cell("adjusted_for", alike.positions[0])
            adjusters = _split_names(text, commas, left_out) | adjusters
    first = declared.positions[0]
    unnamed = [place for place in range(len(commas)) if place not in adjusters]
    candidates = [cell("exposure", first), cell("subgroup", first)]
    for missing_names in permutations(candidates, len(unnamed)):
        named = adjusters | dict(zip(unnamed, missing_names, strict=True))
        names = [named[place] for place in range(len(commas))]
        names += [cell(column, first) for column in design]
        if call_part.seal_of(names) == declared.facts["seal"]:
            return names
    if unnamed:
        columns.append("exposure")
    changed = " or ".join(map(repr, columns))
    raise EpiError(
        f"{caller} cannot say what this result allows for, because {changed} was changed. Keep "
        "those columns as they were. To show other names, use labels=."
    )


def _split_names(text: str, commas: Sequence[int], left_out: Sequence[int]) -> dict[int, str]:
    """Return the names in a cell of `adjusted_for`, by their places among the call's adjusters."""
    pieces = text.split(call_part.BETWEEN_NAMES)
    names = {}
    for place, n_commas in enumerate(commas):
        if place not in left_out:
            names[place] = call_part.BETWEEN_NAMES.join(pieces[: n_commas + 1])
            pieces = pieces[n_commas + 1 :]
    return names
