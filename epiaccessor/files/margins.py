"""Rows at the top and foot of a table that are not people: further headers, totals and notes."""

import re
from collections.abc import Sequence
from itertools import count

import numpy as np

from epiaccessor.files.cells import Cells
from epiaccessor.files.values import Distinct
from epiaccessor.values.spelling import spell

_TAG = re.compile(r'#[A-Za-z]+\d*( ?\+\w+)*|\{"ImportId".*')  # HXL and Qualtrics
_REMARK = re.compile(r"(?i)[*†‡#]+\s*\w|(foot)?notes?\b|sources?\b|n\.?b\.?[: ]|abbreviations?\b")
_TOTAL = re.compile(
    r"(?i)(grand |sub-?)?(tota+l[es]?|totaux|sum|summe|somme|suma|gesamt|razem|toplam|итого|всего"
    r"|合计|合計|总计|總計|계|합계)"
    r"( (cases|ill|people|persons|count|n|général))?\W*(n\W*)?(\d+\W*)?"
)


def is_remark(text: str) -> bool:
    return bool(_REMARK.match(text)) or len(text.split()) > 2


def n_headers(columns: Sequence[Cells]) -> int:
    """How many rows under the header are headers too: tags, the questions' texts, or units."""
    for depth in range(min(3, len(columns[0].codes) - 1), 0, -1):
        texts = [text for cells in columns if (text := cells.at(depth - 1))]
        if all(map(_TAG.fullmatch, texts)) and len(texts) > 1:
            return depth
        if all(_heads(columns, row, depth) for row in range(depth)):
            return depth
    return 0


def n_footers(columns: Sequence[Cells]) -> int:
    """How many of the last rows are totals or notes."""
    for found in count():
        row = len(columns[0].codes) - 1 - found
        if row < 1 or found == 30 or not _is_footer(columns, row):
            break
    return found


def _heads(columns: Sequence[Cells], row: int, depth: int) -> bool:
    """Words that no person has, above columns that otherwise hold numbers or yes/no answers."""
    texts = []
    for cells in columns:
        if text := cells.at(row):
            spelling = spell(text.lstrip("<>≤≥= "))
            if spelling.number is not None or spelling.key in ("yes", "no") or spelling.missing:
                return False
            texts.append((cells, text))
    if not texts or any((cells.codes[depth:] == cells.codes[row]).any() for cells, _ in texts):
        return False
    odd = [text for cells, text in texts if _is_regular(cells.take(slice(depth, None)))]
    is_units = len(odd) == len(texts) < len(columns) / 2
    enough = len(odd) > 1 or is_units or any(" " in text or "?" in text for text in odd)
    return enough and len(columns[0].codes) > depth + 1


def _is_regular(cells: Cells) -> bool:
    values = Distinct(cells)
    if values.absent.all() or values.marks:
        return not values.absent.all()
    spellings = map(spell, cells.texts[:20].to_pylist())
    return all(x.word or x.missing or x.key in ("y", "n") for x in spellings)


def _is_footer(columns: Sequence[Cells], row: int) -> bool:
    filled = [cells for cells in columns if cells.at(row)]
    new = [cells for cells in filled if not (cells.codes[:row] == cells.codes[row]).any()]
    if not new:
        return False
    first, is_new = filled[0].at(row), new[0] is filled[0]
    numeric = [cells for cells in filled if spell(cells.at(row).rstrip("% ")).number is not None]
    if is_new and len(filled) == 1 and len(columns) > 1:
        alien = " " in first and not numeric and _is_regular(filled[0].take(slice(row)))
        if alien or is_remark(first):
            return True
    if is_new and _TOTAL.fullmatch(first):
        return True
    sums = [cells for cells in new if spell(cells.at(row)).number and _adds_up(cells, row)]
    # By chance, a person's number can be the sum of a short column of counts.
    beyond_doubt = len(sums) > 1 or any(len(cells.texts) <= 4 for cells in sums)
    return row > 2 and beyond_doubt and (2 * len(sums) > len(numeric) or len(sums) > 2)


def _adds_up(cells: Cells, row: int) -> bool:
    """Whether a cell is the sum of the numbers above it, or counts one of the answers there."""
    above, total = cells.take(slice(row)), spell(cells.at(row)).number or 0
    values, counts = Distinct(above), np.bincount(above.codes)
    if not values.marks:
        return total > 1 and len(counts) < 5 and total in counts and _is_regular(above)
    numbers = np.nan_to_num(values.numbers(values.marks[0]), posinf=0, neginf=0)
    return bool(total > numbers.max() and abs(counts @ numbers - total) <= 1e-9 * total)
