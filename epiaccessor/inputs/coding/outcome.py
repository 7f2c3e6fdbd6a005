"""Decide who is a case."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import COUNT, Codebook
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.exposure import not_found
from epiaccessor.inputs.coding.levels import Level, Levels, join, read_levels
from epiaccessor.inputs.columns.codes import not_yes_no
from epiaccessor.inputs.columns.findings import Values
from epiaccessor.inputs.values import missing_codes, words
from epiaccessor.inputs.values.spelling import Spelling
from epiaccessor.limits import MAX_PEOPLE
from epiaccessor.notes import Note

CASE, NON_CASE, MISSING = 1, 0, -1
COMPETING = 2  # in the status of a follow-up, which is never a count
# A status of 1, 2 or 3 is never this large, so an outcome that reaches it is surely a count.
_SURELY_A_COUNT = 10
# With more rows than this for each small value, and no 0, the rows are people and not totals.
_ROWS_PER_CODE = 5


class Outcome(NamedTuple):
    status: Ints  # CASE, NON_CASE, MISSING or a count, for each value and lastly for a null
    case: str  # the label of what counted as a case
    values: Values
    non_cases: tuple[Spelling, ...]  # their labels, unless the outcome is a count
    notes: tuple[str, ...]
    competing: str = ""  # the label of any competing events
    is_named: bool = False  # whether `case=` chose the cases
    is_good: bool = False  # whether more of it is a benefit

    @property
    def has_only_blanks(self) -> bool:
        return Note.ONLY_BLANKS in self.notes

    @property
    def values_of_cases(self) -> list[Hashable]:
        return [self.values.seen[i] for i in np.flatnonzero(self.status > 0)]

    def with_notes(self, notes: Sequence[str]) -> "Outcome":
        return self._replace(notes=(*self.notes, *notes)) if notes else self


def read_outcomes(
    columns: Sequence[Values],
    has_nulls: Sequence[bool],
    people: Callable[[int], Ints],
    request: Request,
) -> list[Outcome]:
    """`people(position)` counts the people who have each of an outcome's values."""
    codebook, labels = request.codebook, request.roles.outcomes
    known: dict[Hashable, Levels] = {}  # outcomes often hold the same values
    all_levels: dict[Hashable, Levels] = {}
    for label, values, has_null in zip(labels, columns, has_nulls, strict=True):
        values, entry = values.with_blank() if has_null else values, codebook.of(label)
        if (key := (values, tuple(map(type, values.seen)), has_null, entry)) not in known:
            known[key] = read_levels(values, entry._replace(is_outcome=True))
        all_levels[label] = known[key]
    counts = _declared_counts(all_levels, request)
    if codebook.case.shared and not counts:
        _check_found("case", codebook.case.shared, all_levels, codebook)
    if codebook.competing is not None:
        _check_found("competing", codebook.competing.shared, all_levels, codebook)

    outcomes = []
    decided: dict[int, Outcome] = {}  # by the identity of the levels that outcomes share
    for i, (label, levels) in enumerate(all_levels.items()):
        values, given = columns[i], codebook.of(label).case
        is_implied = not given and levels.is_numeric and not levels.is_yes_no
        if label in counts or (is_implied and request.roles.gives_rates):
            status, note = _as_counts(label, levels, people(i), is_declared=label in counts)
            outcomes.append(Outcome(status, COUNT, values, (), (note,) if note else ()))
            continue
        if label in codebook.case.own:
            _check_found("case", codebook.case.own[label], {label: levels}, codebook)
        # Each outcome may have competing events of its own.
        if id(levels) not in decided or request.roles.is_censored:
            decided[id(levels)] = _as_status(label, values, levels, request)
        outcomes.append(decided[id(levels)])
        if label in codebook.good_outcomes:
            outcomes[-1] = outcomes[-1]._replace(is_good=True)
    notices.of_levels(labels, dict(enumerate(all_levels.values())), people)
    return outcomes


def _as_status(label: Hashable, values: Values, levels: Levels, request: Request) -> Outcome:
    given = request.codebook.of(label).case
    competing = join([])
    if request.roles.is_censored:
        case, competing, note = _choose_events(label, levels, request.codebook)
    elif not (given or request.needs_a_cohort) and (cases := _cases_beside_controls(levels)):
        case, note = cases, None
    else:
        case, note = _choose_cases(label, levels, given)
    status = np.full(len(values.seen) + 1, MISSING, dtype=np.int8)
    status[list(join(levels.held).values)] = NON_CASE
    status[list(case.values)] = CASE
    status[list(competing.values)] = COMPETING
    events, non_cases = [], []
    for level in levels.held:
        if status[level.values[0]] == NON_CASE:
            non_cases.append(level.spellings[0])
        else:
            events.append(level.spellings[0])
    notes = [note] if note else []
    notes += _notes_on_near_misses(label, events, non_cases)
    is_named = any(map(levels.find, given))
    return Outcome(
        status, case.label, values, tuple(non_cases), tuple(notes), competing.label, is_named
    )


def _notes_on_near_misses(
    label: Hashable, events: Sequence[Spelling], non_cases: Sequence[Spelling]
) -> list[str]:
    """Warn of a non-case that differs from an event only in its accents or its last full stop."""

    def bare(spelling: Spelling) -> str:
        return words.fold(words.unwrapped(spelling.text)).rstrip(".,;!")

    bare_events = set(map(bare, events))
    near_misses = [x.text for x in non_cases if bare(x) in bare_events]
    if near_misses:
        warn(
            f"outcome={label!r} holds {listing(near_misses)}, which was not counted as an event, "
            "though it is spelt almost like one. If they are the same, write them alike."
        )
    return [Note.SPELT_LIKE_AN_EVENT.naming(text) for text in near_misses]


def _declared_counts(columns: dict[Hashable, Levels], request: Request) -> set[Hashable]:
    """Return the outcomes that `case="count"` declares as counts, unless "count" is a level."""
    case = request.codebook.case
    asked = {k: x for k, x in columns.items() if case.of(k) == (COUNT,) and not x.find(COUNT)}
    if not asked or (case.shared and len(asked) < len(columns)):
        return set()
    if request.roles.is_censored:
        raise EpiError(
            f"case={COUNT!r} is for rates, as in rate_ratio. A risk needs each person's first "
            "event: name the values that make a case."
        )
    if request.roles.time is None:
        raise EpiError(
            f"case={COUNT!r} needs time=, as counts of events give rates and not risks. Use "
            "rate_ratio or poisson_regression with time=, or name the values that make a case."
        )
    # A shared `case=` skips the columns that it does not fit: here, those of yes and no words.
    usual = {k for k, x in asked.items() if case.shared and x.is_yes_no and not x.is_numeric}
    return set(asked) - usual or set(asked)


def _as_counts(
    label: Hashable, levels: Levels, people: Ints, is_declared: bool
) -> tuple[Ints, Note | None]:
    status = np.full(len(people) + 1, MISSING, dtype=np.int64)
    for level in levels.held:
        count = level.number
        if count is None or not (0 <= count < MAX_PEOPLE and count == int(count)):
            raise EpiError(
                f"outcome={label!r} holds {level.label}, which is no count of events. Name the "
                "values that count as a case with case=, and any codes for missing with na_values=."
            )
        status[list(level.values)] = count

    counts = np.where(status[:-1] == MISSING, np.nan, status[:-1])
    ends = missing_codes.extremes(counts, people, ())
    codes = missing_codes.among_measurements(ends, one_digit=False)
    ordinary = sorted(set(status.tolist()) - {MISSING, *codes})
    may_be_status = not is_declared and max(ordinary) < _SURELY_A_COUNT
    if may_be_status and 0 not in ordinary and people.sum() > _ROWS_PER_CODE * len(ordinary):
        raise EpiError(
            f"outcome={label!r} holds only {listing(ordinary)}, which look like codes and not "
            "counts of events. Name the one that is the event with case=. If they are counts, "
            f"say so with case={COUNT!r}."
        )
    notices.codes_kept({label: codes})
    return status, Note.MAY_BE_CODES if may_be_status or codes else None


def _cases_beside_controls(levels: Levels) -> Level | None:
    """Return the cases, if the only labels are "case" and "control"."""
    cases = [x for x in levels.held if x.spellings[0].folded in ("case", "cases")]
    controls = [x for x in levels.held if words.CONTROLS.fullmatch(x.spellings[0].folded)]
    if len(cases) == 1 and controls and len(levels.held) == 1 + len(controls):
        return cases[0]
    return None


def _choose_cases(
    label: Hashable, levels: Levels, given: Sequence[Hashable]
) -> tuple[Level, Note | None]:
    if levels.is_tick_box:
        return join(levels.held), Note.ONLY_BLANKS
    if named := {level.key: level for value in given if (level := levels.find(value))}:
        rest = [level for level in levels.held if level.key not in named]
        if any(level in rest for level in levels.doubtful):
            return join(named.values()), Note.OUTCOME_MAY_BE_MISSING
        # Pooling the other labels is expected, but may be a mistake beside a no or among numbers.
        noes = [level for level in rest if level.meaning is False]
        pooled = len(rest) > max(1, len(noes)) and (noes or levels.is_numeric)
        return join(named.values()), Note.NON_CASES_POOLED if pooled else None
    if not levels.is_yes_no:
        raise not_yes_no(label, levels.describe())
    return levels.with_meaning(True), Note.SPELLINGS_MERGED if levels.has_synonyms else None


def _choose_events(
    label: Hashable, levels: Levels, codebook: Codebook
) -> tuple[Level, Level, str | None]:
    """Return the event and those that compete with it. Every other value means censoring."""
    setting = codebook.competing
    is_declared = setting is not None and (label in setting.own or not setting.own)
    given = setting.of(label) if setting else ()
    _check_found(
        "competing", setting.own.get(label, ()) if setting else (), {label: levels}, codebook
    )
    found = filter(None, map(levels.find, codebook.translate(label, given)))
    competing = {level.key: level for level in found}
    others = replace(levels, held=[x for x in levels.held if x.key not in competing])
    for value in codebook.of(label).case:
        if (level := levels.find(value)) and level.key in competing:
            raise EpiError(f"case={value!r} is also in competing=. Name it in only one.")
    if not (codebook.of(label).case or others.is_yes_no or others.is_tick_box):
        raise EpiError(
            f"outcome={label!r} holds {levels.describe()}. Name the event with case=, any events "
            "that compete with it with competing=, and any codes for missing with na_values=."
        )
    case, note = _choose_cases(label, others, codebook.of(label).case)
    censored = [x for x in others.held if set(x.values).isdisjoint(case.values)]
    are_several = len(censored) > 1 and any(x.meaning is not False for x in censored)
    if are_several and not is_declared:
        raise EpiError(
            f"outcome={label!r} holds {replace(levels, held=censored).describe()} besides the "
            "event. Name any that compete with it, such as death from another cause, in "
            "competing=, and any codes for missing in na_values=. To take them all as censored, "
            "use competing=[]."
        )
    if note in (None, Note.NON_CASES_POOLED):
        note = Note.CENSORED_POOLED if are_several and given else None
    # In a yes/no column, a yes that is not the event answers the question "Censored?".
    is_plain_answer = levels.is_yes_no and any(x.key in (1, "yes") for x in censored)
    may_be_events = [level for level in censored if not _means_no_event(level)]
    if may_be_events and not (note or is_declared or is_plain_answer):
        return case, join([]), Note.TAKEN_AS_CENSORED.naming(may_be_events[0].label)
    return case, join(competing.values()), note


def _means_no_event(level: Level) -> bool:
    folded = level.spellings[0].folded
    if level.meaning is False or words.NO_EVENT.search(folded):
        return True
    return bool(words.CENSORING.search(folded)) and not words.NOT_CENSORED.search(folded)


def _check_found(
    argument: str, given: Sequence[Hashable], columns: dict[Hashable, Levels], codebook: Codebook
) -> None:
    answered = {label: levels for label, levels in columns.items() if levels.held}
    if not answered:
        return
    for value in given:
        own = {label: codebook.translate(label, (value,))[0] for label in answered}
        if not any(levels.find(own[label]) for label, levels in answered.items()):
            where = ", or ".join(f"{k!r}, which holds {x.describe()}" for k, x in answered.items())
            raise not_found(argument, value, where, codebook.of(next(iter(answered))).na_values)
