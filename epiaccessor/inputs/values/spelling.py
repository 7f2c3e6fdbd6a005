"""Read one raw value of any dtype as text, a number, a yes/no word or missing."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.inputs.values import single_precision, words
from epiaccessor.inputs.values.words import Word

_NUMBER = re.compile(
    r"[+-]?(\d{1,300}(\.\d*)?|\.\d+)([eE][-+]\d\d?\d?)?|[+-]?[1-9]\d{0,2}(,\d{3}){1,99}(\.\d+)?",
    re.ASCII,
)
# Zeros that a number would lose, but that may tell two codes apart, as in 010 and 250.10.
_EXTRA_ZEROS = re.compile(r"[+-]?0\d.*|.*\.\d*[1-9]0+")
YES, NO = words.WORDS["yes"], words.WORDS["no"]


@dataclass(frozen=True)
class Spelling:
    """One parsed value. Text stays as typed: 250.1 and 250.10 may be two diagnoses."""

    text: str
    number: float | None = None
    word: Word | None = None
    missing: bool = False
    code: int | None = None  # the 9 of "9 - Refused"
    folded: str = ""  # see `words.fold`; without the code, or any brackets around it
    is_non_answer: bool = False  # such as "Refused"

    @cached_property
    def key(self) -> Hashable:
        """A value that all the spellings of a level share."""
        if self.word:
            return self.word.name
        if self.number is None or _EXTRA_ZEROS.fullmatch(self.text):
            return self.text.casefold()
        return self.number


@lru_cache(maxsize=4096, typed=True)
def spell(value: Any) -> Spelling:
    if pd.isna(value) is True:
        return Spelling("", missing=True)
    if isinstance(value, bool | np.bool_):
        return Spelling(str(value), int(value))
    text = as_text(value)
    if isinstance(value, Real | Decimal):
        return Spelling(text, int(text) if text.lstrip("-").isdigit() else float(text))
    if (number := number_in(text)) is not None:
        return Spelling(text, number)
    coded = words.BEHIND_A_CODE.fullmatch(text)
    folded = words.fold(words.unwrapped(coded[2] if coded else text))
    word = words.WORDS.get(folded.removesuffix("."))
    if coded:
        word = word or {"y": YES, "n": NO}.get(folded)
    code = int(coded[1]) if coded else None
    missing, is_non_answer = folded in words.MISSING, words.is_non_answer(folded)
    return Spelling(text, None, word, missing, code, folded, is_non_answer)


def number_in(text: str) -> float | None:
    """Return the number that the text spells, or None. Whole numbers keep all their digits."""
    if not _NUMBER.fullmatch(text):
        return None
    if text.isdigit():
        return int(text)
    whole, _, decimals = text.replace(",", "").partition(".")
    if whole.lstrip("+-").isdigit() and not decimals.strip("0"):
        return int(whole)
    return _plain_number(float(text.replace(",", "")))


def plain_text(value: object) -> str:
    """Return the value's text, which is the same for 1200, "1200.0" and "1,200"."""
    text = as_text(value)
    number = number_in(text) if isinstance(value, str) and not text.isalnum() else None
    return text if number is None or _EXTRA_ZEROS.fullmatch(text) else str(number)


def lookalikes(texts: Iterable[str]) -> list[list[str]]:
    """Group the different codes that would be one number, such as 010 and 10."""
    groups: dict[float | None, list[str]] = {}
    texts = list(texts)
    if any(map(_EXTRA_ZEROS.fullmatch, texts)):
        for text in texts:
            groups.setdefault(number_in(text), []).append(text)
    return [sorted(x) for number, x in groups.items() if number is not None and len(x) > 1]


def named(given: Iterable[Hashable], spellings: Sequence[Spelling]) -> set[int]:
    """Return the positions of the spellings that the user's values refer to.

    A value matches its own spellings, or else an equal number. 9 also matches "9 - Refused".
    """
    found: set[int] = set()
    for typed in map(spell, given):
        key, text, number = typed.key, typed.text.casefold(), typed.number
        exact = {i for i, x in enumerate(spellings) if key == x.key or text == x.text.casefold()}
        found |= exact
        if number is not None:
            found |= {i for i, x in enumerate(spellings) if number == x.code}
            if not exact:
                found |= {i for i, x in enumerate(spellings) if number == x.number}
    return found


def as_text(value: object) -> str:
    """Format a value for a result: 1 and not 1.0, without padding."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    if isinstance(value, Decimal) and value.is_finite():
        return str(int(value)) if value == int(value) else f"{value:f}".rstrip("0")
    if isinstance(value, float | np.floating | Decimal):
        return str(_plain_number(float(value)))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def sort_key(text: str) -> tuple[float, str]:
    """Sort numbers by size, then other text alphabetically."""
    number = number_in(text)
    return math.inf if number is None else number, text.casefold()


def _plain_number(number: float) -> float:
    if number.is_integer():
        return int(number)
    return single_precision.as_typed(number)
