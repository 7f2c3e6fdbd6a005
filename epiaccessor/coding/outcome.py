"""Decide who is a case."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arguments.codebook import Codebook
from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Ints
from epiaccessor.coding import blanks
from epiaccessor.coding.exposure import not_found
from epiaccessor.coding.levels import Level, Levels, join
from epiaccessor.errors import EpiError
from epiaccessor.limits import MAX_PEOPLE
from epiaccessor.measures import COUNT
from epiaccessor.notes import Note
from epiaccessor.tally.codes import not_yes_no
from epiaccessor.tally.model import Values
from epiaccessor.values.spelling import stray_codes

CASE, NON_CASE, MISSING = 1, 0, -1


class Outcome(NamedTuple):
    status: Ints  # of each value, and last of a null: CASE, NON_CASE, MISSING or a count
    case: str  # what counted as one
    notes: int


def read_outcomes(
    columns: Sequence[Values], has_nulls: Sequence[bool], request: Request
) -> list[Outcome]:
    codebook = request.codebook
    known: dict[Hashable, tuple[Levels, bool]] = {}  # many outcomes mostly hold the same values
    readings: dict[Hashable, tuple[Levels, bool]] = {}
    for label, values, has_null in zip(request.roles.outcomes, columns, has_nulls, strict=True):
        values, entry = blanks.with_nulls(values) if has_null else values, codebook.of(label)
        if (key := (values, tuple(map(type, values.seen)), entry)) not in known:
            known[key] = blanks.read_with_blanks(values, entry)
        readings[label] = known[key]
    _check_found(codebook.case.shared, {k: v[0] for k, v in readings.items()}, codebook)

    outcomes = []
    for (label, (levels, only_blanks)), values in zip(readings.items(), columns, strict=True):
        _check_found(codebook.case.own.get(label, ()), {label: levels}, codebook)
        if request.roles.time is not None and _is_count(levels, codebook.of(label).case):
            outcomes.append(_as_counts(label, levels, len(values.seen)))
            continue
        if only_blanks:
            case, notes = join(levels.held), Note.ONLY_BLANKS.bit
        else:
            case, notes = _choose_cases(label, levels, codebook.of(label).case)
        status = np.full(len(values.seen) + 1, MISSING, dtype=np.int8)
        status[list(join(levels.held).values)] = NON_CASE
        status[list(case.values)] = CASE
        outcomes.append(Outcome(status, case.label, notes))
    blanks.report([label for label, (_, only_blanks) in readings.items() if only_blanks])
    return outcomes


def _is_count(levels: Levels, given: Sequence[Hashable]) -> bool:
    return not given and levels.is_numeric and not levels.is_yes_no


def _as_counts(label: Hashable, levels: Levels, n_values: int) -> Outcome:
    status = np.full(n_values + 1, MISSING, dtype=np.int64)
    for level in levels.held:
        if not (0 <= (count := level.number or 0) < MAX_PEOPLE and count == int(count)):
            raise EpiError(
                f"outcome={label!r} holds {level.label}, which is no count of events. Name the "
                "values that count as a case with case=, and any codes for missing with na_values=."
            )
        status[list(level.values)] = count
    # 0, 1 and 2 are as often censored, the event and a competing one; and 9 is often missing.
    stray = stray_codes(x.number for x in levels.held)
    ordinary = [x.number or 0 for x in levels.held if x.number not in stray]
    return Outcome(status, COUNT, Note.MAY_BE_CODES.bit * (max(ordinary, default=0) <= 2))


def check_counts(label: Hashable, outcome: Outcome, n_rows: float) -> None:
    """In a table of totals, 1 and 2 may be counts. In a line list, they are codes."""
    if outcome.case == COUNT and n_rows > 30 and set(outcome.status.tolist()) == {1, 2, MISSING}:
        raise EpiError(
            f"outcome={label!r} holds only 1 and 2, which look like codes and not counts of "
            "events. Name the one that is the event with case=."
        )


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
