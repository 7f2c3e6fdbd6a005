"""Write the `epi_` column of a record, with one step for each distinct text."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.results.cells import call as call_part
from epiaccessor.results.cells import row as row_part
from epiaccessor.results.cells.row import RowFacts
from epiaccessor.results.declaration import ROW_FACTS, Call
from epiaccessor.results.record import Figure, Record, lists_by_row, text_column

LONGEST_CELL = 244  # Stata's default format holds no longer text.


def column_of(
    record: Record, call: Call, notes: Sequence[Sequence[str]], notes_of_row: Ints
) -> Any:
    """Return each row's cell. `notes` holds the distinct lists of notes."""
    rows, choice = _distinct_rows(record, notes, notes_of_row)
    stamp = _stamp(record)
    openings = [row_part.opening_of(call, stamp, row) for row in rows]
    longest = max(map(_length_of_row_part, openings, rows))
    call_text = call_part.written(call, with_names=True)
    if len(call_text) + longest > LONGEST_CELL:
        call_text = min(call_text, call_part.written(call, with_names=False), key=len)

    texts = [call_text + opening for opening in openings]
    if any(row.figures for row in rows):
        return text_column(*_with_figures(record, rows, texts, choice))
    return text_column([text + row_part.CLOSING for text in texts], choice)


def _length_of_row_part(opening: str, row: RowFacts) -> int:
    return len(opening) + row_part.length_of_figures(len(row.figures)) + len(row_part.CLOSING)


def _distinct_rows(
    record: Record, notes: Sequence[Sequence[str]], notes_of_row: Ints
) -> tuple[list[RowFacts], Ints]:
    """Return the distinct facts of the rows, but for their figures, and each row's number."""
    place = {column: number for number, column in enumerate(record.call.estimate_columns)}
    in_order = sorted(record.facts, key=lambda fact: (place[fact.column], _code_of(fact.what)))
    marks = (((fact.column, fact.what), fact.rows) for fact in in_order)
    facts, facts_of_row = lists_by_row(marks, len(record))
    held = {name: record.columns[name] for name in ROW_FACTS if name in record.columns}
    choice = _combinations([notes_of_row, facts_of_row, *map(_as_codes, held.values())])

    examples = np.empty(choice.max() + 1, dtype=np.intp)
    examples[choice] = np.arange(len(record))
    rows = []
    for example in examples:
        cells = ROW_FACTS | {name: values[example] for name, values in held.items()}
        rows.append(RowFacts(cells, notes[notes_of_row[example]], facts[facts_of_row[example]]))
    return rows, choice


def _code_of(what: Any) -> str:
    return what.value if isinstance(what, Figure) else str(what.code)


def _as_codes(values: Any) -> Ints:
    """Number a column's values from 0. Counts and places are such numbers already."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.min() >= 0:
        return values
    return np.asarray(pd.factorize(pd.Series(values))[0])


def _combinations(columns: Iterable[Ints]) -> Ints:
    """Number the distinct combinations of some columns of codes."""
    combined: Any = 0
    n_possible = 1
    for codes in columns:
        n_codes = int(codes.max()) + 1
        if n_possible * n_codes > 2**62:
            combined, distinct = pd.factorize(combined)
            n_possible = len(distinct)
        combined = combined * np.int64(n_codes) + codes
        n_possible *= n_codes
    return np.asarray(pd.factorize(combined)[0])


def _with_figures(
    record: Record, rows: Sequence[RowFacts], openings: Sequence[str], choice: Ints
) -> tuple[list[str], Ints]:
    """Finish the cells. A row that has figures gets its own, unless another has the same ones."""
    estimators = {estimator.column: estimator for estimator in record.call.estimators}
    values = {}
    for row in rows:
        for column, figure in row.figures:
            if (column, figure) not in values:
                values[column, figure] = record.figure(estimators[column], figure)
    members = np.split(np.argsort(choice, kind="stable"), np.bincount(choice).cumsum()[:-1])

    texts: list[str] = []
    new_choice = np.empty_like(choice)
    for row, opening, positions in zip(rows, openings, members, strict=True):
        if not row.figures:
            new_choice[positions] = len(texts)
            texts.append(opening + row_part.CLOSING)
            continue
        figures = np.column_stack([values[key][positions] for key in row.figures])
        codes, distinct = pd.factorize(np.array(row_part.written_figures(figures), dtype=object))
        new_choice[positions] = len(texts) + codes
        texts += [f"{opening}{text}{row_part.CLOSING}" for text in distinct]
    return texts, new_choice


def _stamp(record: Record) -> str:
    """Return a checksum of a result's counts, or of a description's figures.

    It tells apart the results of two frames of one size. Single precision keeps the order in which
    a sum was taken from changing it.
    """
    call = record.call
    if call.estimators:
        names = [name for arm in call.estimators[-1].arms for name in (arm.cases, arm.size)]
    else:
        names = [name for name in call.columns if name.startswith(("n_", "count", "mean"))]
    checksum = 0
    for name in names:
        figures = np.asarray(record.columns[name], dtype=np.float32)
        if not call.estimators:
            figures = np.nan_to_num(figures)  # NaN has more than one pattern of bits.
        checksum = zlib.crc32(figures.tobytes(), checksum)
    return f"{checksum:08x}"[-row_part.LENGTH_OF_STAMP :]
