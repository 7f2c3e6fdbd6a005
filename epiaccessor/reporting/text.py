"""Users' text: kept harmless, and replaced by their labels."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.values.spelling import as_text

GivenLabels = Mapping[Any, Any] | None

# Control characters, those that XML forbids, and those that reverse the text around them.
_HARMFUL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Spell out each such character, as in `\\x1b`."""
    return _HARMFUL.sub(lambda match: ascii(match[0])[1:-1], text)


class DisplayLabels:
    """`labels=`: display text for columns and levels, or `{column: {level: text}}`."""

    def __init__(self, given: GivenLabels) -> None:
        if not (given is None or isinstance(given, Mapping)):
            raise EpiError(f"labels={given!r:.60} must be a dict, such as {{'bmi': 'Body mass'}}.")
        self._flat: dict[str, str] = {}
        self._nested: dict[tuple[str, str], str] = {}
        for key, value in (given or {}).items():
            if isinstance(value, Mapping):
                self._nested |= {(plain(key), plain(k)): plain(v) for k, v in value.items()}
            else:
                self._flat[plain(key)] = plain(value)

    def column(self, name: str) -> str:
        return self._flat.get(name, harmless(name))

    def level(self, column: str, value: str) -> str:
        return self._nested.get((column, value), self.column(value))


def plain(value: Any) -> str:
    """Return a value as harmless text, which is empty for a null."""
    return "" if pd.isna(value) is True else harmless(as_text(value))


def in_a_list(items: Sequence[str]) -> str:
    """Join some items as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def width(text: str) -> int:
    """Count the cells that a text takes in a terminal, where a Chinese character takes two."""
    sizes = (
        1 + (unicodedata.east_asian_width(x) in "WF") for x in text if not unicodedata.combining(x)
    )
    return sum(sizes)
