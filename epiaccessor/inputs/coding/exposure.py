"""Choose each exposure's reference, and the levels to compare with it."""

import datetime
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.roles import duplicated
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.levels import Level, Levels, join, read_levels
from epiaccessor.inputs.columns.findings import Refusal, Values
from epiaccessor.inputs.values import words
from epiaccessor.inputs.values.spelling import named, spell
from epiaccessor.notes import Note

_TIMES = datetime.date | datetime.time | pd.Period


class Contrast(NamedTuple):
    """One level against the reference. Each arm is given as positions in `Values.seen`."""

    level: str
    reference: str
    exposed: tuple[int, ...]
    unexposed: tuple[int, ...]
    notes: tuple[Note, ...]
    places: tuple[int, int] = (1, 0)  # of the level and the reference, in the order of the levels


class CodedExposure(NamedTuple):
    levels: Levels
    contrasts: list[Contrast]  # empty if the column cannot be read
    holds_reference: bool
    are_dates: bool

    @property
    def lacks_reference(self) -> bool:
        return bool(self.levels.held) and not self.holds_reference


def read_exposures(
    columns: Sequence[Values | Refusal],
    has_nulls: Callable[[int], bool],
    people: Callable[[int], Ints],
    request: Request,
) -> tuple[dict[int, list[Contrast]], dict[int, Values]]:
    """Return the contrasts of each readable exposure, by its position in the request.

    The second dict holds the exposures whose nulls may mean no, with a blank appended for those.
    `people(position)` counts the people who have each of an exposure's values.
    """
    roles, codebook = request.roles, request.codebook
    if not roles.exposures:
        return {}, {}
    known: dict[Hashable, CodedExposure] = {}  # a screen's columns mostly hold the same values

    def read(values: Values, entry: ColumnCodes) -> CodedExposure:
        key = values, tuple(map(type, values.seen)), entry
        if key not in known:
            known[key] = read_exposure(values, entry)
        return known[key]

    readings: dict[int, CodedExposure] = {}
    with_nulls: dict[int, Values] = {}
    skipped = {label: duplicated(label) for label in roles.ambiguous}
    for position, (label, values) in enumerate(zip(roles.exposures, columns, strict=True)):
        if isinstance(values, Refusal):
            skipped[label] = values.message
            continue
        entry = codebook.of(label)
        reading = read(values, entry)
        nulls_matter = entry.blank_as_no != "never" or reading.levels.is_one_mark
        if nulls_matter and has_nulls(position):
            with_nulls[position] = values.with_blank()
            reading = read(with_nulls[position], entry)
        if why := _why_unreadable(label, reading, request):
            if not roles.discover:
                raise EpiError(why)
            skipped[label] = why
        else:
            readings[position] = reading

    if request.block is not None:
        return {position: reading.contrasts for position, reading in readings.items()}, with_nulls
    _check_shared_reference(list(known.values()), request)
    report_skipped(skipped, any_left=bool(readings))
    notices.of_levels(roles.exposures, {i: x.levels for i, x in readings.items()}, people)
    return _with_overruled_noted(readings, request), with_nulls


def not_found(
    argument: str, value: Hashable, where: str, na_values: Sequence[Hashable]
) -> EpiError:
    if spell(value).missing or named(na_values, [spell(value)]):
        return EpiError(
            f"{argument}={value!r} is read as missing, so it cannot be a level. "
            "Choose another value, or recode this one."
        )
    return EpiError(f"{argument}={value!r} is not a value of {where}. Choose one of its values.")


def read_exposure(values: Values, entry: ColumnCodes) -> CodedExposure:
    levels = read_levels(values, entry)
    given = levels.find(entry.reference[0]) if entry.reference else None
    contrasts = []
    if levels.is_tick_box:
        mark = join(levels.held)
        no = levels.with_meaning(False).label
        contrasts = [Contrast(mark.label, no, mark.values, (), (Note.ONLY_BLANKS,))]
    elif len(levels.held) <= limits.MAX_LEVELS:
        contrasts = _contrasts(levels, given, values)
    dates = [
        isinstance(values.seen[level.values[0]], _TIMES) or bool(words.DATE.fullmatch(level.label))
        for level in levels.held
    ]
    return CodedExposure(levels, contrasts, given is not None, 2 * sum(dates) > len(dates))


def _why_unreadable(label: Hashable, reading: CodedExposure, request: Request) -> str:
    if reading.are_dates and request.roles.discover:
        return f"exposure={label!r} holds dates. To compare them, name it in exposure=."
    if len(reading.levels.held) > limits.MAX_LEVELS:
        return limits.too_many_levels(label)
    if (own := request.codebook.reference.own.get(label)) and reading.lacks_reference:
        where = f"{label!r}, which holds {reading.levels.describe()}"
        raise not_found("reference", own[0], where, request.codebook.of(label).na_values)
    if reading.contrasts:
        return ""
    return (
        f"exposure={label!r} holds {reading.levels.describe()} and no 0, so which value means "
        "unexposed is ambiguous (1 is yes in some surveys and no in others). Name it with "
        "reference=, and any codes for missing with na_values=."
    )


def _contrasts(levels: Levels, reference: Level | None, values: Values) -> list[Contrast]:
    notes: tuple[Note, ...] = ()
    if reference is None and levels.is_yes_no:
        yes, no = levels.with_meaning(True), levels.with_meaning(False)
        notes = (Note.SPELLINGS_MERGED,) if levels.has_synonyms else ()
        return [Contrast(yes.label, no.label, yes.values, no.values, notes)]

    # Outside a yes/no column, merged spellings may differ in meaning: genotypes Aa and aa, or
    # the language codes ja and si.
    if not levels.is_yes_no and levels.has_merged_spellings:
        notes += (Note.SPELLINGS_MERGED,)

    if reference is None:
        natural = _natural_references(levels)
        if not natural and not values.ordered:
            natural = _untreated_arm(levels)
        if not natural and levels.is_numeric and len(levels.held) > 1:
            return []
        if len(natural) != 1 and len(levels.held) > 1 and not values.ordered:
            notes += (Note.REFERENCE_BY_ORDER,)
        negations = [] if natural or values.ordered else _negations(levels)
        answers = [level for level in levels.held if not level.spellings[0].is_non_answer]
        reference = (natural or negations or answers or levels.held)[0]

    shown = levels.in_shown_order
    compared = [level for level in shown if level.key != reference.key]
    if not compared:  # a constant column still gets one row
        compared = [join([level for level in levels.vacant if level.key != reference.key][:1])]
    contrasts, doubtful = [], levels.doubtful
    # Levels keep an order that is stated, or that their numbers give. Else the reference is first.
    are_numbered = all(any(map(str.isdigit, level.label)) for level in levels.held)
    keeps_order = values.ordered or (len(compared) > 1 and (are_numbered or bool(values.declared)))
    are_reordered_bands = shown != levels.held
    in_order = shown if keeps_order or are_reordered_bands else [reference, *compared]
    places = {level.key: place for place, level in enumerate(in_order)}
    for level in compared:
        own = (*notes, Note.LEVEL_MAY_BE_MISSING) if level in doubtful else notes
        arms = level.values, reference.values
        order = places.get(level.key, 1), places.get(reference.key, 0)
        contrasts.append(Contrast(level.label, reference.label, *arms, own, order))
    return contrasts


def _natural_references(levels: Levels) -> list[Level]:
    """Return the levels that mean unexposed: 0 or no; else placebo or control; else "No X"."""
    folded = {level.spellings[0].folded: level for level in levels.held}
    matches = (words.INNER_NEGATION.fullmatch(x) or words.NEGATION.fullmatch(x) for x in folded)
    negations = [match for match in matches if match]
    # "No pain" negates every other level of pain, but "Non severe pain" does not.
    of_all = [x for x in negations if all(x[1] in text for text in folded) and len(folded) > 1]
    return (
        [level for level in levels.held if level.meaning is False]
        or [folded[word] for word in words.UNTREATED if word in folded]
        or [folded[match[0]] for match in of_all]
    )


def _untreated_arm(levels: Levels) -> list[Level]:
    """Return the level that names a placebo, as "Placebo + chemo" does, if no other does."""
    arms = [x for x in levels.held if words.UNTREATED_ARM.search(x.spellings[0].folded)]
    if len(arms) != 1 or words.NOT_UNTREATED.search(arms[0].spellings[0].folded):
        return []
    return arms


def _negations(levels: Levels) -> list[Level]:
    """Return each level "No X" for which "X" is also a level."""
    folded = {level.spellings[0].folded: level for level in levels.held}
    matches = map(words.NEGATION.fullmatch, folded)
    return [folded[match[0]] for match in matches if match and match[1] in folded]


def _with_overruled_noted(
    readings: dict[int, CodedExposure], request: Request
) -> dict[int, list[Contrast]]:
    """Add a note where a shared `reference=` displaced a column's natural reference.

    `reference=2` may be meant for columns coded 1/2, but it also applies to a dose of 0, 1 and 2.
    """
    contrasts = {position: reading.contrasts for position, reading in readings.items()}
    if not request.codebook.reference.shared:
        return contrasts
    natural = {i: _natural_references(x.levels) for i, x in readings.items() if x.holds_reference}
    if all(natural.values()):
        return contrasts
    for position, own in natural.items():
        if own and contrasts[position][0].reference not in (level.label for level in own):
            note = Note.REFERENCE_OVERRULED
            contrasts[position] = [x._replace(notes=(*x.notes, note)) for x in contrasts[position]]
    return contrasts


def _check_shared_reference(readings: Sequence[CodedExposure], request: Request) -> None:
    shared = request.codebook.reference.shared
    if not shared or any(reading.holds_reference and reading.contrasts for reading in readings):
        return
    if lacking := [reading.levels for reading in readings if reading.lacks_reference]:
        where = f"any exposure (the first, for one, holds {lacking[0].describe()})"
        if len(exposures := request.roles.exposures) == 1:
            where = f"{exposures[0]!r}, which holds {lacking[0].describe()}"
        raise not_found("reference", shared[0], where, request.codebook.na_values.shared)


def report_skipped(skipped: dict[Hashable, str], any_left: bool) -> None:
    # A column that only lacks reference= is more likely to be wanted than an identifier is.
    wanted = [why for why in skipped.values() if "reference=" in why]
    if not any_left:
        why = (wanted or list(skipped.values()) or ["Name one in exposure= to see why."])[0]
        raise EpiError(f"No column can be read as an exposure. {why}")
    if skipped:
        hint = ""
        if wanted:
            hint = f" {len(wanted):,} of them hold numbers but no 0, and need reference=."
        warn(
            f"Skipped {len(skipped):,} column(s) that cannot be read as exposures: "
            f"{listing(skipped, 100)}.{hint} Name one in exposure= to see why and what to do."
        )
