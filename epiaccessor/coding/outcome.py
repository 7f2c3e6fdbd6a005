"""Decide who is a case."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Ints
from epiaccessor.coding.exposure import not_found
from epiaccessor.coding.levels import Level, Levels, join, read_levels, stray_codes
from epiaccessor.notes import Note
from epiaccessor.tally.cells import not_yes_no
from epiaccessor.tally.model import Cells, Values

CASE, NON_CASE, MISSING = 1, 0, -1


class Outcomes(NamedTuple):
    status: Ints  # of each cell: CASE, NON_CASE or MISSING
    cases: list[str]  # for each outcome, what counted as a case
    notes: Ints


def read_outcomes(cells: Cells, request: Request) -> Outcomes:
    codebook = request.codebook
    columns, codes = {}, []
    for position, label in enumerate(request.roles.outcomes):
        own, distinct = pd.factorize(cells.outcome_value[cells.outcome == position])
        values = Values(tuple(distinct), cells.declared[position])
        columns[label] = read_levels(values, codebook.na_values.of(label))
        codes.append(own)
    _check_found(codebook.case.shared, columns, codebook.na_values.shared)

    status = np.empty(len(cells), dtype=np.int8)
    cases, notes = [], []
    for position, (label, levels) in enumerate(columns.items()):
        _check_found(
            codebook.case.own.get(label, ()), {label: levels}, codebook.na_values.of(label)
        )
        case, note = _choose_cases(label, levels, codebook.case.of(label))
        # The last entry serves the code of a null, -1.
        by_value = np.full(codes[position].max() + 2, MISSING)
        by_value[list(join(levels.held).values)] = NON_CASE
        by_value[list(case.values)] = CASE
        status[cells.outcome == position] = by_value[codes[position]]
        cases.append(case.label)
        notes.append(note)
    return Outcomes(status, cases, np.array(notes, dtype=np.int64))


def _choose_cases(label: Hashable, levels: Levels, given: Sequence[Hashable]) -> tuple[Level, int]:
    if named := {level.key: level for value in given if (level := levels.find(value))}:
        stray = stray_codes(level.number for level in levels.held) - set(named)
        return join(named.values()), Note.OUTCOME_MAY_BE_MISSING.bit if stray else 0
    if not levels.is_yes_no:
        raise not_yes_no(label, levels.describe())
    return levels.with_meaning(True), Note.SPELLINGS_MERGED.bit if levels.has_synonyms else 0


def _check_found(
    given: Sequence[Hashable], columns: dict[Hashable, Levels], na_values: Sequence[Hashable]
) -> None:
    answered = {label: levels for label, levels in columns.items() if levels.held}
    for value in given:
        if answered and not any(levels.find(value) for levels in answered.values()):
            where = ", or ".join(
                f"{label!r}, which holds {levels.describe()}" for label, levels in answered.items()
            )
            raise not_found("case", value, where, na_values)
