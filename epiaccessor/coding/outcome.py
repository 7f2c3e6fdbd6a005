"""Decide who is a case."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arguments.codebook import Codebook
from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Ints
from epiaccessor.coding import blanks
from epiaccessor.coding.exposure import not_found
from epiaccessor.coding.levels import Level, Levels, join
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
    own_cells = np.split(
        np.argsort(cells.outcome, kind="stable"), np.bincount(cells.outcome).cumsum()[:-1]
    )
    columns, codes, only_blanks = {}, [], []
    for label, own, declared in zip(request.roles.outcomes, own_cells, cells.declared, strict=True):
        code, distinct = pd.factorize(cells.outcome_value[own])
        values = Values(tuple(distinct), declared)
        if (code < 0).any():
            values = blanks.with_nulls(values)
        columns[label], is_tick_box = blanks.read_with_blanks(values, codebook.of(label))
        codes.append(code % len(values.seen))
        only_blanks += [label] * is_tick_box
    _check_found(codebook.case.shared, columns, codebook)

    status = np.empty(len(cells), dtype=np.int8)
    cases, notes = [], []
    for (label, levels), own, code in zip(columns.items(), own_cells, codes, strict=True):
        _check_found(codebook.case.own.get(label, ()), {label: levels}, codebook)
        if label in only_blanks:
            case, note = join(levels.held), Note.ONLY_BLANKS.bit
        else:
            case, note = _choose_cases(label, levels, codebook.of(label).case)
        by_value = np.full(code.max() + 1, MISSING)
        by_value[list(join(levels.held).values)] = NON_CASE
        by_value[list(case.values)] = CASE
        status[own] = by_value[code]
        cases.append(case.label)
        notes.append(note)
    blanks.report(only_blanks)
    return Outcomes(status, cases, np.array(notes, dtype=np.int64))


def _choose_cases(label: Hashable, levels: Levels, given: Sequence[Hashable]) -> tuple[Level, int]:
    if named := {level.key: level for value in given if (level := levels.find(value))}:
        rest = [level for level in levels.held if level.key not in named]
        if any(level in rest for level in levels.doubtful):
            return join(named.values()), Note.OUTCOME_MAY_BE_MISSING.bit
        # Among several labels, "all the others" is what was asked for. Beside a no, it may not be.
        noes = [level for level in rest if level.meaning is False]
        pooled = len(rest) > max(1, len(noes)) and (noes or levels.is_numeric)
        return join(named.values()), Note.NON_CASES_POOLED.bit if pooled else 0
    if not levels.is_yes_no:
        raise not_yes_no(label, levels.describe())
    return levels.with_meaning(True), Note.SPELLINGS_MERGED.bit if levels.has_synonyms else 0


def _check_found(
    given: Sequence[Hashable], columns: dict[Hashable, Levels], codebook: Codebook
) -> None:
    answered = {label: levels for label, levels in columns.items() if levels.held}
    for value in given if answered else ():
        own = {label: codebook.translate(label, (value,))[0] for label in answered}
        if not any(levels.find(own[label]) for label, levels in answered.items()):
            where = ", or ".join(
                f"{label!r}, which holds {levels.describe()}" for label, levels in answered.items()
            )
            raise not_found("case", value, where, codebook.of(next(iter(answered))).na_values)
