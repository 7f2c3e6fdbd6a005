"""Gather a column's raw values into levels, whatever their dtype and spelling."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.coding import words
from epiaccessor.coding.words import Word
from epiaccessor.errors import listing
from epiaccessor.tally.model import Values

_NUMBER = re.compile(r"[+-]?(\d{1,300}(\.\d*)?|\.\d+)(e-\d+)?", re.ASCII)
_YES, _NO = words.WORDS["yes"], words.WORDS["no"]


@dataclass(frozen=True)
class Spelling:
    """One raw value, understood."""

    text: str
    number: float | None = None
    word: Word | None = None
    missing: bool = False
    code: int | None = None  # the 9 of "9 - Refused"

    @property
    def key(self) -> Hashable:
        """Equal for all the spellings of a level."""
        if self.word:
            return self.word.name
        return self.text.casefold() if self.number is None else self.number

    def names(self, other: "Spelling") -> bool:
        """Whether a user who typed this value meant the other."""
        same_number = self.number is not None and self.number == other.number
        return same_number or self.key == other.key or self.text.casefold() == other.text.casefold()


@dataclass(frozen=True)
class Level:
    spellings: tuple[Spelling, ...]  # the one to show comes first
    values: tuple[int, ...] = ()  # positions in `Values.seen`; none if nobody has this level

    @property
    def label(self) -> str:
        return self.spellings[0].text

    @property
    def key(self) -> Hashable:
        return self.spellings[0].key

    @property
    def number(self) -> float | None:
        return None if self.spellings[0].word else self.spellings[0].number

    @property
    def meaning(self) -> bool | None:
        """True for a yes word or 1, False for a no word or 0."""
        if word := self.spellings[0].word:
            return word.meaning
        return bool(self.number) if self.number in (0, 1) else None

    def is_named(self, given: Hashable) -> bool:
        return any(spell(given).names(spelling) for spelling in self.spellings)


@dataclass(frozen=True)
class Levels:
    """A column's levels in their natural order: by category, or else sorted."""

    held: list[Level]
    # Levels that nobody has, but that may be named: unused categories, or a constant's opposite.
    vacant: list[Level]

    @property
    def is_yes_no(self) -> bool:
        return all(level.meaning is not None for level in self.held)

    @property
    def is_numeric(self) -> bool:
        return all(level.number is not None for level in self.held)

    @property
    def has_synonyms(self) -> bool:
        """Whether `with_meaning` joins different words, such as "negative" and "none"."""
        return len({level.meaning for level in self.held}) < len(self.held)

    def find(self, given: Hashable) -> Level | None:
        return next((level for level in self.held + self.vacant if level.is_named(given)), None)

    def with_meaning(self, meaning: bool) -> Level:
        """All the yes words, or all the no words, as one level."""
        found = [level for level in self.held if level.meaning is meaning]
        return join(found or [level for level in self.vacant if level.meaning is meaning][:1])

    def describe(self) -> str:
        shown = (each.label if each.number is None else each.number for each in self.held)
        return listing(shown, 20) or "only missing values"


def read_levels(values: Values, na_values: Sequence[Hashable]) -> Levels:
    raw = values.seen + tuple(set(values.declared) - set(values.seen))
    rank = {value: place for place, value in enumerate(values.declared)}
    spelled = {i: spell(value) for i, value in enumerate(raw) if not is_missing(value, na_values)}
    seen = [spelling for i, spelling in spelled.items() if i < len(values.seen)]
    answers = _answers_in_context(seen)

    def order(i: int) -> tuple[int, tuple[float, str]]:
        return rank.get(raw[i], len(rank)), sort_key(spelled[i].text)

    members: dict[Hashable, list[int]] = {}
    for i in sorted(spelled, key=order):
        if word := answers.get(spelled[i].key):
            spelled[i] = replace(spelled[i], word=word)
        members.setdefault(spelled[i].key, []).append(i)

    held: list[Level] = []
    vacant: list[Level] = []
    for same in members.values():
        had = tuple(i for i in same if i < len(values.seen))
        spellings = sorted((spelled[i] for i in had or same), key=_neatness)
        (held if had else vacant).append(Level(tuple(spellings), had))
    if len({level.meaning for level in held}) == 1 and held[0].meaning is not None:
        vacant.append(Level((_opposite(held[0].spellings[0]),)))
    return Levels(held, vacant)


def join(levels: Iterable[Level]) -> Level:
    """Several levels as one, under a label that names them all."""
    levels = list(levels)
    label = Spelling(", ".join(level.label for level in levels))
    return Level((label,), tuple(value for level in levels for value in level.values))


def is_missing(value: Hashable, na_values: Sequence[Hashable]) -> bool:
    return spell(value).missing or is_listed(value, na_values)


def is_listed(value: Hashable, na_values: Sequence[Hashable]) -> bool:
    """Whether `na_values=` names this value."""
    spelling = spell(value)
    return any(
        code.names(spelling) or (code.number is not None and code.number == spelling.code)
        for code in map(spell, na_values)
    )


def stray_codes(numbers: Iterable[float | None]) -> set[float]:
    """The numbers that look like codes for "missing": a lone 9, 99, -1 or the like."""
    known = sorted(number for number in numbers if number is not None)
    stray: set[float] = set()
    if len(below := [number for number in known if number < 0]) <= 2:
        stray.update(below)
    run = []
    while known and words.MISSING_CODE.fullmatch(str(known[-1])):
        run.append(known.pop())
    if known:
        # 7, 8 and 9 are no codes if they carry on from 6.
        top = known[-1]
        while top + 1 in run:
            top += 1
        stray.update(number for number in run if number > top)
    return stray


@lru_cache(maxsize=4096, typed=True)
def spell(value: Any) -> Spelling:
    if pd.isna(value) is True:
        return Spelling("", missing=True)
    if isinstance(value, bool | np.bool_):
        return Spelling(str(value), int(value))
    text = as_text(value)
    if isinstance(value, Real | Decimal) or _NUMBER.fullmatch(text):
        number = int(text) if text.lstrip("+-").isdigit() else _plain_number(float(text))
        return Spelling(str(number), number)
    coded = words.BEHIND_A_CODE.fullmatch(text)
    folded = words.fold(coded[2] if coded else text)
    word = words.WORDS.get(folded)
    if coded:
        word = word or {"y": _YES, "n": _NO}.get(folded)
    return Spelling(text, None, word, folded in words.MISSING, int(coded[1]) if coded else None)


def as_text(value: object) -> str:
    """A value as a result shows it: "1", not "1.0", and no padding."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    if isinstance(value, float | np.floating | Decimal):
        return str(_plain_number(float(value)))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def sort_key(text: str) -> tuple[float, str]:
    """Numbers by size, then other text by the alphabet."""
    return float(text) if _NUMBER.fullmatch(text) else math.inf, text.casefold()


def _plain_number(number: float) -> float:
    if number.is_integer():
        return int(number)
    # A float32 0.1 arrives as 0.10000000149...
    if math.isfinite(number) and float(np.float32(number)) == number:
        return float(str(np.float32(number)))
    return number


def _answers_in_context(spellings: Sequence[Spelling]) -> dict[Hashable, Word]:
    """The letters and digits that are yes/no words, given what else the column holds."""
    keys = {spelling.key for spelling in spellings}
    for yes, no in words.LETTER_PAIRS:
        if keys == {yes, no}:
            return {yes: _YES, no: _NO}
    short: dict[Hashable, Word] = {"y": _YES, "n": _NO}
    has_word = any(spelling.word for spelling in spellings)
    if not (has_word or {"y", "n"} <= keys or (keys & set(short) and keys <= {*short, 0, 1})):
        return {}
    if {spelling.number for spelling in spellings} <= {None, 0, 1} and keys & {"yes", "no", *short}:
        return short | {1: _YES, 0: _NO}
    return short


def _opposite(spelling: Spelling) -> Spelling:
    if spelling.text in ("True", "False"):
        return spell(spelling.text == "False")
    return spell(spelling.word.opposite if spelling.word else 1 - (spelling.number or 0))


def _neatness(spelling: Spelling) -> tuple[bool, bool, bool, str]:
    """Prefer "Yes" to "YES", "Y" or "1" as a level's label, whatever the order of the rows."""
    text = spelling.text
    return len(text) == 1, text.casefold() != spelling.key, text.isupper(), text
