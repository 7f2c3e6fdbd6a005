"""Cite works within the methods, and number them in the order in which they are first cited."""

import re
from collections.abc import Sequence

from epiaccessor.results.bibliography import WORKS
from epiaccessor.results.words import Procedure

# Until the works are numbered, control characters enclose them. No user's text holds those.
_OPENING = "\x02"
_BETWEEN = "\x1f"
_CLOSING = "\x03"
_COMMA = "\x1c"  # A true one would give the list in which the citation stands semicolons.
_CITATION = re.compile(f"{_OPENING}(.*?){_CLOSING}")
_YEAR = re.compile(r" \(\d{4}\)")


def cited(*works: str) -> str:
    """Return the mark that cites some works, each of which is named by its author and year."""
    if not works:
        return ""
    return _OPENING + _BETWEEN.join(works).replace(",", _COMMA) + _CLOSING


def named(procedure: Procedure, ending: str = "") -> str:
    """Name an interval, a test or an adaptation, with a citation in place of any year."""
    return _YEAR.sub("", procedure.name) + cited(*procedure.references) + ending


def numbered(paragraphs: Sequence[str]) -> tuple[list[str], list[str]]:
    """Put numbers in place of the marks, and return the paragraphs and their list of references."""
    numbers: dict[str, int] = {}

    def in_brackets(citation: re.Match[str]) -> str:
        works = citation[1].replace(_COMMA, ",").split(_BETWEEN)
        if all(work in numbers for work in works):
            return ""
        for work in works:
            numbers.setdefault(work, len(numbers) + 1)
        in_order = sorted({numbers[work] for work in works})
        return f" [{','.join(map(str, in_order))}]"

    texts = [_CITATION.sub(in_brackets, paragraph) for paragraph in paragraphs]
    return texts, [WORKS.get(work, work) for work in numbers]
