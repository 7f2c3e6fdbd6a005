"""Parse numbers that are written with either decimal mark."""

import re
from typing import Literal

# The mark of a file or column. "?" says that its numbers, such as 1,200, fit both.
DecimalMark = Literal[".", ",", "?"]

GROUPING = " '’\xa0\u202f"


def pattern(decimal: str, leading_zeros: bool) -> str:
    """Return the regular expression of a number, for Python or for Arrow."""
    thousands, digits = ".,".strip(decimal), r"\d+" if leading_zeros else r"0|[1-9]\d*"
    whole = rf"({digits}|[1-9]\d{{0,2}}([{thousands}{GROUPING}]\d{{3}})+)"
    finite = rf"({whole}([{decimal}]\d+)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return rf"^[-+−]?({finite}|[Ii]nf(inity)?)$"


_FORMS = {mark: re.compile(pattern(mark, leading_zeros=True)) for mark in ".,"}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", GROUPING + ","),
    ",": str.maketrans("−,", "-.", GROUPING + "."),
}


def as_python(text: str, decimal: str) -> str:
    """Rewrite a number with a decimal point, and with nothing between its thousands."""
    return text.translate(_TO_PYTHON[decimal])


def parse(text: str, decimal: str) -> float | None:
    """Return the number that the text spells with this decimal mark, or None."""
    text = text.removesuffix(decimal)
    return float(as_python(text, decimal)) if _FORMS[decimal].match(text) else None
