"""Choose each exposure's reference, and the levels to compare with it."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from epiaccessor import limits
from epiaccessor.arguments.request import Request
from epiaccessor.arguments.roles import duplicated
from epiaccessor.coding import words
from epiaccessor.coding.levels import Level, Levels, is_missing, join, read_levels, stray_codes
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.notes import Note
from epiaccessor.tally.model import Refusal, Values


class Contrast(NamedTuple):
    """One level against the reference. Each arm is given as positions in `Values.seen`."""

    level: str
    reference: str
    exposed: tuple[int, ...]
    unexposed: tuple[int, ...]
    notes: int


class _Reading(NamedTuple):
    levels: Levels
    contrasts: list[Contrast]  # none if the column cannot be read
    holds_reference: bool


def read_exposures(
    columns: Sequence[Values | Refusal], request: Request
) -> dict[int, list[Contrast]]:
    """The contrasts of each readable exposure, by its position in the request."""
    roles, codebook = request.roles, request.codebook
    readings: dict[Hashable, _Reading] = {}  # a screen's columns mostly hold the same values
    contrasts: dict[int, list[Contrast]] = {}
    skipped = {label: duplicated(label) for label in roles.ambiguous}

    for position, (label, values) in enumerate(zip(roles.exposures, columns, strict=True)):
        if isinstance(values, Refusal):
            skipped[label] = values.message
            continue
        reference, na_values = codebook.reference.of(label), codebook.na_values.of(label)
        key = (values, tuple(map(type, values.seen)), reference, na_values)
        reading = readings.get(key)
        if reading is None:
            reading = readings[key] = _read(read_levels(values, na_values), reference)
        if not reading.contrasts and len(reading.levels.held) > limits.MAX_LEVELS:
            skipped[label] = limits.too_many_levels(label)
        elif reference and label in codebook.reference.own and _lacks_reference(reading):
            where = f"{label!r}, which holds {reading.levels.describe()}"
            raise not_found("reference", reference[0], where, na_values)
        elif reading.contrasts:
            contrasts[position] = reading.contrasts
        else:
            skipped[label] = _no_zero(label, reading.levels)
        if skipped and not roles.discover:
            raise EpiError(skipped[label])

    _check_shared_reference(list(readings.values()), request)
    _report(skipped, any_left=bool(contrasts))
    return contrasts


def not_found(
    argument: str, value: Hashable, where: str, na_values: Sequence[Hashable]
) -> EpiError:
    if is_missing(value, na_values):
        return EpiError(
            f"{argument}={value!r} is read as missing, so it cannot be a level. "
            "Choose another value, or recode this one."
        )
    return EpiError(f"{argument}={value!r} is not a value of {where}. Choose one of its values.")


def _read(levels: Levels, given: Sequence[Hashable]) -> _Reading:
    named = levels.find(given[0]) if given else None
    contrasts = [] if len(levels.held) > limits.MAX_LEVELS else _contrasts(levels, named)
    return _Reading(levels, contrasts, named is not None)


def _contrasts(levels: Levels, reference: Level | None) -> list[Contrast]:
    notes = 0
    if not levels.is_yes_no and any(_is_respelled(level) for level in levels.held):
        notes |= Note.SPELLINGS_MERGED.bit

    if reference is None and levels.is_yes_no:
        yes, no = levels.with_meaning(True), levels.with_meaning(False)
        if levels.has_synonyms:
            notes |= Note.SPELLINGS_MERGED.bit
        return [Contrast(yes.label, no.label, yes.values, no.values, notes)]

    if reference is None:
        natural = _natural_references(levels)
        if not natural and levels.is_numeric and len(levels.held) > 1:
            return []
        if len(natural) != 1 and len(levels.held) > 1:
            notes |= Note.REFERENCE_BY_ORDER.bit
        reference = (natural or levels.held)[0]

    def other_than_reference(candidates: list[Level]) -> list[Level]:
        return [level for level in candidates if level.key != reference.key]

    # A constant column keeps one row.
    compared = other_than_reference(levels.held) or [join(other_than_reference(levels.vacant)[:1])]
    stray = stray_codes(level.number for level in levels.held)
    return [
        Contrast(
            level.label,
            reference.label,
            level.values,
            reference.values,
            notes | (Note.LEVEL_MAY_BE_MISSING.bit if level.number in stray else 0),
        )
        for level in compared
    ]


def _natural_references(levels: Levels) -> list[Level]:
    """The levels that mean "unexposed": 0 or a no word; placebo or control; "No X" beside "X"."""
    folded = {words.fold(_without_code(level.label)): level for level in levels.held}
    negations = (words.NEGATION.fullmatch(text) for text in folded)
    return (
        [level for level in levels.held if level.meaning is False]
        or [folded[word] for word in words.UNTREATED if word in folded]
        or [folded[match[0]] for match in negations if match and match[1] in folded]
    )


def _without_code(label: str) -> str:
    coded = words.BEHIND_A_CODE.fullmatch(label)
    return coded[2] if coded else label


def _is_respelled(level: Level) -> bool:
    """Outside a yes/no column, spellings may be different things: genotypes Aa and aa, or the
    language codes ja and si."""
    return level.number is None and len({spelling.text for spelling in level.spellings}) > 1


def _lacks_reference(reading: _Reading) -> bool:
    return bool(reading.levels.held) and not reading.holds_reference


def _no_zero(label: Hashable, levels: Levels) -> str:
    return (
        f"exposure={label!r} holds {levels.describe()} and no 0, so which value means unexposed "
        "is ambiguous (1 is yes in some surveys and no in others). Name it with reference=, "
        "and any codes for missing with na_values=."
    )


def _check_shared_reference(readings: Sequence[_Reading], request: Request) -> None:
    shared = request.codebook.reference.shared
    if not shared or any(reading.holds_reference and reading.contrasts for reading in readings):
        return
    if lacking := [reading.levels for reading in readings if _lacks_reference(reading)]:
        where = f"any exposure (the first, for one, holds {lacking[0].describe()})"
        if len(exposures := request.roles.exposures) == 1:
            where = f"{exposures[0]!r}, which holds {lacking[0].describe()}"
        raise not_found("reference", shared[0], where, request.codebook.na_values.shared)


def _report(skipped: dict[Hashable, str], any_left: bool) -> None:
    if not any_left:
        raise EpiError(f"No column can be read as an exposure. {next(iter(skipped.values()))}")
    if skipped:
        warn(
            f"Skipped {len(skipped):,} column(s) that cannot be read as exposures: "
            f"{listing(skipped, 100)}. Name one in exposure= to see why and what to do."
        )
