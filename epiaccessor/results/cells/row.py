"""The part of an `epi_` cell that describes its own row, as in `3fa9c l3,2,0;n54;0crD#Zr42QQ`.

It begins with the stamp of its result. Its fields are parted by semicolons, and each is known by
its first character. A digit stands for that estimate of the row, and is followed by the codes of
its procedures and the capital letters of its figures. The figures come last, in single precision
and base 64, which is the shortest way to keep seven digits.
"""

import binascii
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.notes import ADJUSTED_ONLY, CRUDE_ONLY, Note, declaration
from epiaccessor.results.declaration import ROW_FACTS, Call, Term
from epiaccessor.results.record import Figure
from epiaccessor.results.words import BY_CODE, Procedure

OPENING, CLOSING, BEFORE_FIGURES = ',"row":"', '"}', "#"
LENGTH_OF_STAMP = 5

_SINGLE_PRECISION = "<f4"
_LEVELS = "n_levels", "level_place", "reference_place"
_FIELDS = {
    "v": "variant",
    "g": "group_place",
    "w": "not_adjusted_for",
    "c": "competing",
    "b": "is_good",
    "t": "all_cases",
    "u": "all_controls",
    "k": "knots",
    "q": "centile",
    "j": "n_tested",
}
_SCOPES = {"c": CRUDE_ONLY, "a": ADJUSTED_ONLY}
_NOTES = {note.number: note for note in Note}


class RowFacts(NamedTuple):
    cells: Mapping[str, Any]  # each of the `ROW_FACTS`
    notes: Sequence[str]
    of_estimates: Sequence[tuple[str, Procedure | Figure]]  # each with its estimate's column

    @property
    def figures(self) -> list[tuple[str, Figure]]:
        """The figures that follow the fields, in their order."""
        return [(column, what) for column, what in self.of_estimates if isinstance(what, Figure)]


def adjusters_of(call: Call, cells: Mapping[str, Any]) -> list[str]:
    """Return the call's adjusters, without those that are the row's own columns."""
    left_out = places_left_out(cells["not_adjusted_for"])
    return [name for place, name in enumerate(call.adjusters) if place not in left_out]


def places_left_out(not_adjusted_for: str) -> list[int]:
    return [int(place) for place in not_adjusted_for.split()]


def opening_of(call: Call, stamp: str, row: RowFacts) -> str:
    """Return all of a row's part that comes before its figures and its closing."""
    text = OPENING + stamp
    fields = _written_fields(call, row)
    if fields:
        text += f" {fields}"
    return text + BEFORE_FIGURES if row.figures else text


def _written_fields(call: Call, row: RowFacts) -> str:
    """The row's facts of estimates must be in the order of their columns."""
    fields = {}
    levels = [row.cells[name] for name in _LEVELS]
    if levels != [ROW_FACTS[name] for name in _LEVELS]:
        fields["l"] = ",".join(map(str, levels))
    for letter, name in _FIELDS.items():
        if row.cells[name] != ROW_FACTS[name]:
            fields[letter] = _quoted(str(row.cells[name]))
    if row.notes:
        fields["n"] = ",".join(_written_note(call, row, phrase) for phrase in row.notes)
    for place, column in enumerate(call.estimate_columns):
        found = [what for about, what in row.of_estimates if about == column]
        if found:
            codes = [what.code if isinstance(what, Procedure) else what for what in found]
            fields[str(place)] = "".join(codes)
    return ";".join(key + value for key, value in fields.items())


def length_of_figures(n_figures: int) -> int:
    """Count the characters of some figures, each of 32 bits, at 6 bits to a character."""
    return math.ceil(32 * n_figures / 6)


def written_figures(figures: Floats) -> list[str]:
    """Return the text of each row of a matrix. All the rows are encoded at once."""
    n_rows, n_figures = figures.shape
    n_bytes = 4 * n_figures
    padded = np.zeros((n_rows, 3 * math.ceil(n_bytes / 3)), dtype=np.uint8)
    padded[:, :n_bytes] = np.ascontiguousarray(figures, _SINGLE_PRECISION).view(np.uint8)
    text = binascii.b2a_base64(padded.tobytes(), newline=False).decode()
    length = length_of_figures(n_figures)
    return [text[start : start + length] for start in range(0, len(text), len(text) // n_rows)]


def parsed_figures(texts: Sequence[str], n_rows: int, n_figures: int) -> Floats:
    """Return the matrix of which `texts` are the rows. Any sign that base 64 lacks is skipped."""
    if not n_figures:
        return np.empty((n_rows, 0))
    padding = "A" * (-length_of_figures(n_figures) % 4)
    packed = binascii.a2b_base64(padding.join(texts) + padding)
    padded = np.frombuffer(packed, np.uint8).reshape(n_rows, 3 * math.ceil(4 * n_figures / 3))
    return padded[:, : 4 * n_figures].copy().view(_SINGLE_PRECISION).astype(np.float64)


def cells_in(text: str) -> dict[str, Any]:
    """Return the `ROW_FACTS` of some fields. Unlike the rest, they can be read without the call."""
    fields = _fields(text)
    cells = dict(ROW_FACTS)
    if "l" in fields:
        cells.update(zip(_LEVELS, map(int, fields["l"].split(",")), strict=True))
    for letter, name in _FIELDS.items():
        if letter in fields:
            cells[name] = type(ROW_FACTS[name])(unquote(fields[letter], errors="surrogatepass"))
    return cells


def parsed(call: Call, text: str) -> RowFacts:
    """Read the fields. A code that this release lacks raises a KeyError."""
    fields = _fields(text)
    cells = cells_in(text)
    notes = []
    if "n" in fields:
        notes = [_parsed_note(call, cells, code) for code in fields["n"].split(",")]
    of_estimates: list[tuple[str, Procedure | Figure]] = []
    for place, column in enumerate(call.estimate_columns):
        for code in re.findall("[A-Z]|..?", fields.get(str(place), "")):
            of_estimates.append((column, Figure(code) if len(code) == 1 else BY_CODE[code]))
    return RowFacts(cells, notes, of_estimates)


def _fields(text: str) -> dict[str, str]:
    return {field[0]: field[1:] for field in text.split(";") if field}


def _quoted(text: str) -> str:
    """Keep a user's text from holding any sign that parts the fields, or that JSON escapes."""
    return quote(text, safe=" ", errors="surrogatepass")


def _written_note(call: Call, row: RowFacts, phrase: str) -> str:
    """Return the letter of any scope, the note's number, and then whatever the note names."""
    note = declaration(phrase)
    assert note is not None
    code = str(note.number)
    for letter, scope in _SCOPES.items():
        if phrase.startswith(scope):
            code = letter + code
            phrase = phrase.removeprefix(scope)
            break
    if not note.startswith("{}"):
        return code
    subject = phrase.removesuffix(note.removeprefix("{}"))
    is_implied = "adjusted_for" in call.columns and subject == _linear_codes(call, row.cells)
    if note is Note.LINEAR_CODES and is_implied:
        return code
    return f"{code}:{_quoted(subject)}"


def _parsed_note(call: Call, cells: Mapping[str, Any], code: str) -> str:
    code, names_a_subject, subject = code.partition(":")
    scope = _SCOPES.get(code[0], "")
    note = _NOTES[int(code[1:] if scope else code)]
    if names_a_subject:
        return scope + note.naming(unquote(subject, errors="surrogatepass"))
    if note is Note.LINEAR_CODES:
        return scope + note.naming(_linear_codes(call, cells))
    return scope + note


def _linear_codes(call: Call, cells: Mapping[str, Any]) -> str:
    adjusters = adjusters_of(call, cells)
    return ", ".join(x for x in adjusters if call.covariates.get(x) == Term.LINEAR_CODES)
