"""Users' text: kept harmless, and replaced by their labels."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.labels import keys_saved_as
from epiaccessor.inputs.values.spelling import as_text

GivenLabels = Mapping[Any, Any] | None

# Control characters, those that XML forbids, and those that reverse the text around them.
_HARMFUL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Spell out each control character or other harmful one, as in `\\x1b`."""
    if text.isprintable():  # No harmful character is printable, and this check is quicker.
        return text
    return _HARMFUL.sub(lambda match: ascii(match[0])[1:-1], text)


class DisplayLabels:
    """Display text for columns and levels: that of `labels=`, or else that of `attrs["labels"]`."""

    def __init__(self, given: GivenLabels = None, stored: GivenLabels = None) -> None:
        if not (given is None or isinstance(given, Mapping)):
            raise EpiError(f"labels={given!r:.60} must be a dict, such as {{'bmi': 'Body mass'}}.")
        self._columns: dict[str, str] = {}
        self._levels: dict[tuple[str, str], str] = {}
        self._anywhere: dict[str, str] = {}  # for a level of any column
        for key, label in _with_original_keys(stored or {}).items():
            self._add(key, _with_original_keys(label), 'attrs["labels"]')
        for key, label in (given or {}).items():
            self._add(plain(key), label, "labels=")
            # A file's label for a column must not reach a level that happens to share its name.
            if not isinstance(label, Mapping | tuple | list):
                self._anywhere[plain(key)] = plain(label)

    def _add(self, name: str, label: Any, source: str) -> None:
        """Store a column's label, which is a text, a dict of its levels' texts, or both."""
        text = None
        levels: Mapping[Any, Any] = {}
        if isinstance(label, tuple | list):  # Parquet gives a tuple back as a list.
            if len(label) != 2 or not isinstance(label[1], Mapping):
                raise EpiError(
                    f"{source} gives {label!r:.60} for {name!r}. Give a text, a dict of levels, "
                    "or both, as in ('Sex', {0: 'Male', 1: 'Female'})."
                )
            text, levels = label
        elif isinstance(label, Mapping):
            levels = label
        else:
            text = label

        if text is not None:
            self._columns[name] = plain(text)
        for level, level_text in levels.items():
            self._levels[name, plain(level)] = plain(level_text)

    def column(self, name: str) -> str:
        return self._columns.get(name) or harmless(name)

    def has_level(self, column: str, value: str) -> bool:
        return bool(self._levels.get((column, value)) or self._anywhere.get(value))

    def level(self, column: str, value: str) -> str:
        return self._levels.get((column, value)) or self._anywhere.get(value) or harmless(value)


def _with_original_keys(label: Any) -> Any:
    """Let the labels that came from a Parquet file also answer to the keys that they first had."""
    if isinstance(label, tuple | list):
        return [_with_original_keys(part) for part in label]
    if not isinstance(label, Mapping):
        return label
    labels = {}
    for key, text in label.items():
        for original in keys_saved_as(key):
            labels[plain(original)] = text
    for key, text in label.items():  # A key as it is now overrides the original form of another.
        labels[plain(key)] = text
    return labels


def plain(value: Any) -> str:
    """Return a value as harmless text, which is empty for a null."""
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    return harmless(as_text(value))


def in_a_list(items: Sequence[str]) -> str:
    """Join some items as in "a, b and c", or with semicolons if any has a comma of its own."""
    if len(items) > 1 and any(", " in item for item in items):
        return f"{'; '.join(items[:-1])}; and {items[-1]}"
    all_but_last = ", ".join(items[:-1])
    return " and ".join(filter(None, [all_but_last, *items[-1:]]))


def in_a_series(items: Sequence[str]) -> str:
    """Join some items as in "a, b, c", or with semicolons if any has a comma of its own."""
    if any(", " in item for item in items):
        return "; ".join(items)
    return ", ".join(items)


def as_it_is(value: float) -> str:
    """Write a knot or a dose that has been rounded already."""
    separator = "," if abs(value) >= 10_000 else ""  # A year has none.
    return f"{value:z{separator}.12g}".replace("-", "−")


def dose_in_words(dose: float, knots: Sequence[float]) -> str:
    """Write a short dose as it is, and any other to three digits of the range of the knots."""
    if math.isnan(dose):
        return "–"
    short = float(f"{dose:.5g}")
    if math.isclose(dose, short, rel_tol=1e-7) or not knots:
        return as_it_is(short)
    for_the_range = 2 - math.floor(math.log10(knots[-1] - knots[0]))
    for_two_digits = 1 - math.floor(math.log10(abs(dose)))
    return as_it_is(round(dose, max(for_the_range, for_two_digits, 0)))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return f"{capitalised(text)}."


def in_a_sentence(name: str) -> str:
    """Give a name a small first letter, unless it begins with an abbreviation such as RERI."""
    first_word, _, _ = name.partition(" ")
    if any(letter.isupper() for letter in first_word[1:]):
        return name
    return name[:1].lower() + name[1:]


def width(text: str) -> int:
    """Count the cells that a text takes in a terminal, where a Chinese character takes two."""
    if text.isascii():
        return len(text)
    return sum(map(_width_of_letter, text))


@cache
def _width_of_letter(letter: str) -> int:
    if unicodedata.combining(letter):
        return 0
    is_wide = unicodedata.east_asian_width(letter) in "WF"
    return 2 if is_wide else 1
