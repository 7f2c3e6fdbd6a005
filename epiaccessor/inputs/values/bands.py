"""Put labels such as "<500", "500-999" and "1,000-1,499" in the order of their numbers."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from epiaccessor.inputs.values import numerals
from epiaccessor.inputs.values.spelling import spell

_BELOW = r"<=?|≤|under|below|less than|up to"
_ABOVE = r">=?|≥|over|above|more than|at least"
_BAND = re.compile(
    rf"(?P<stem>\D*?) ?(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE}))? ?[$€£]?"
    r"(?P<number>(?:(?<!\w)[-−])?\.?\d+(?:[.,]\d+|[ '’]\d{3}\b)*)"
)
# As pandas and R write them, where the comma parts the two limits: "(100,200]"
_INTERVAL = re.compile(r"[(\[](-?inf|-?[\d.]+(?:e[-+]\d+)?) ?[,;].+[)\]]")


class _Band(NamedTuple):
    stem: str  # any words before the number, such as "Week"
    number: float
    side: int  # −1 for a band that lies below its number, and 1 for one that lies above


def in_order_of_size(labels: Sequence[str]) -> list[int] | None:
    """Return the labels' positions in the order of their first numbers, or None if not bands.

    At least half must have a number, after the same words. Of the rest, a word for no comes first.
    """
    bands = [_band(label.casefold()) for label in labels]
    stems = [band.stem for band in bands if band]
    if len(set(stems)) != 1 or len(stems) < max(2, len(labels) / 2):
        return None

    def place(position: int) -> tuple[float, int]:
        if band := bands[position]:
            return band.number, band.side
        word = spell(labels[position]).word
        means_no = word is not None and not word.meaning
        return (-math.inf if means_no else math.inf), 0

    return sorted(range(len(labels)), key=place)


def _band(label: str) -> _Band | None:
    if interval := _INTERVAL.fullmatch(label):
        lower_limit = numerals.parse(interval[1], ".")
        return None if lower_limit is None else _Band("", lower_limit, 0)
    match = _BAND.match(label)
    if not match:
        return None
    for decimal_mark in ".,":
        number = numerals.parse(match["number"], decimal_mark)
        if number is not None:
            side = -1 if match["below"] else 1 if match["above"] else 0
            return _Band(match["stem"].strip(" =(["), number, side)
    return None
