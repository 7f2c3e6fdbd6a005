"""Understand one raw value, whatever its dtype: as text, a number, a yes/no word or a gap."""

import math
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.values import words
from epiaccessor.values.words import Word

_NUMBER = re.compile(r"[+-]?(\d{1,300}(\.\d*)?|\.\d+)([eE]-\d+)?", re.ASCII)
YES, NO = words.WORDS["yes"], words.WORDS["no"]


@dataclass(frozen=True)
class Spelling:
    """One raw value, understood. Text stays as typed: 250.1 and 250.10 may be two diagnoses."""

    text: str
    number: float | None = None
    word: Word | None = None
    missing: bool = False
    code: int | None = None  # the 9 of "9 - Refused"
    folded: str = ""  # without that code

    @property
    def key(self) -> Hashable:
        """Equal for all the spellings of a level."""
        if self.word:
            return self.word.name
        as_usual = self.text in (str(self.number), "True", "False")
        return self.number if as_usual and self.number is not None else self.text.casefold()

    @property
    def is_non_answer(self) -> bool:
        return self.folded in words.NON_ANSWERS


@lru_cache(maxsize=4096, typed=True)
def spell(value: Any) -> Spelling:
    if pd.isna(value) is True:
        return Spelling("", missing=True)
    if isinstance(value, bool | np.bool_):
        return Spelling(str(value), int(value))
    text = as_text(value)
    if isinstance(value, Real | Decimal) or _NUMBER.fullmatch(text):
        is_whole = text.lstrip("+-").isdigit()
        return Spelling(text, int(text) if is_whole else _plain_number(float(text)))
    coded = words.BEHIND_A_CODE.fullmatch(text)
    folded = words.fold(coded[2] if coded else text)
    word = words.WORDS.get(folded.removesuffix("."))
    if coded:
        word = word or {"y": YES, "n": NO}.get(folded)
    code = int(coded[1]) if coded else None
    return Spelling(text, None, word, folded in words.MISSING, code, folded)


def named(given: Iterable[Hashable], spellings: Sequence[Spelling]) -> set[int]:
    """The positions of the values that a user meant by these.

    A value names its own spellings; failing those, the same number; and any label behind it.
    """
    found: set[int] = set()
    for typed in map(spell, given):
        exact = {
            i
            for i, each in enumerate(spellings)
            if typed.key == each.key or typed.text.casefold() == each.text.casefold()
        }
        found |= exact
        if typed.number is not None:
            found |= {
                i
                for i, each in enumerate(spellings)
                if typed.number == each.code
                or (typed.number == each.number and (not exact or each.text == f"{typed.text}.0"))
            }
    return found


def stray_codes(numbers: Iterable[float | None]) -> set[float]:
    """The numbers that look like codes for "missing": a lone 9, 99, -1 or the like."""
    known = sorted({number for number in numbers if number is not None})
    stray: set[float] = set()
    if len(below := [number for number in known if number < 0]) <= 2:
        stray.update(below)
    # 80, 90 and 99 above a scale of 0 to 4
    far = [x for x in known if x >= 60 and str(x)[0] in "6789" and str(x).isdigit()]
    scale = [x for x in known if x >= 0 and x not in far]
    is_coded = any(words.MISSING_CODE.fullmatch(str(x)) for x in far)
    if far and scale and 4 * scale[-1] <= far[0] and (is_coded or scale[-1] <= len(scale)):
        stray.update(far)
        known = scale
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


def as_text(value: object) -> str:
    """A value as a result shows it: the number 1, not 1.0, and no padding."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        return f"{value:f}".rstrip("0")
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
    if abs(number) < 1e38 and float(np.float32(number)) == number:
        return float(str(np.float32(number)))
    return number
