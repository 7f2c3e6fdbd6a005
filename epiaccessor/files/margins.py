"""Find the rows that are not records: totals anywhere, and summaries and notes at the end.

Any row that could be a record is kept. A row is never left out only because its numbers add up.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.arrays import Ints, Mask
from epiaccessor.files.cells import Cells
from epiaccessor.files.profile import MAX_SPELLINGS, Profile
from epiaccessor.inputs.values import words
from epiaccessor.inputs.values.spelling import spell

_NOTE = re.compile(
    r"(?i)[*†‡#]+\s*\w|((foot)?notes?|sources?|abbreviations?)\b|n\.?b\.?[: ]"
    r"|\(?\d+ (rows?|records?)\b"
)
_END = r"\W*(n\W*)?(\d+\W*)?"  # as in "Total (n=20):"
# This matches a label that means only a total, unlike "Total knee replacement".
_TOTAL = re.compile(
    rf"(?i)((sub[- ]?total \w+)|{words.TOTALS}( (cases|ill|people|persons|count|n|général))?){_END}"
)
_SUMMARY = re.compile(
    rf"(?i)((mean|median|count|percent(age)?|attack rate|moyenne|mittelwert|anzahl){_END}|%.*)"
)
# These may also begin a name or a level, as in "Max" and "Average".
_PERHAPS_SUMMARY = re.compile(
    rf"(?i)({words.TOTALS}|all|overall|average|avg|mean|min|max|minimum|maximum|sd|std|n|number"
    r"|percent|proportion)\b"
)
_PERHAPS_TOTAL = rf"(?i)^({words.TOTALS}|all|overall)([^\pL]|$)"  # for Arrow
_MAX_FOOTERS = 30
_LONG_LIST = 20  # after this many rows of yes and no, another value is unlikely to be an answer


def find(columns: Sequence[Cells]) -> tuple[Ints, Ints]:
    """Return the rows to leave out, and the rows labelled as totals whose numbers do not fit."""
    n_rows = len(columns[0].codes)
    labelled = _rows_labelled_total(columns)
    records = np.ones(n_rows, dtype=bool)
    records[np.concatenate(labelled)] = False
    end = _first_footer(columns, records)
    records[end:] = False
    left_out, doubtful = np.arange(n_rows) >= end, np.zeros(n_rows, dtype=bool)
    profiles = [Profile(cells, np.flatnonzero(records)) for cells in columns if not records.all()]
    for cells, rows in zip(columns, labelled, strict=True):
        if 0 < (rows < end).sum() <= records.sum():  # with more, the label is an ordinary level
            left_out[rows] |= _are_sums(profiles, rows, records)
            row = int(rows[0])
            is_alone = len(rows) == 1 and cells is _first_filled(columns, row)
            if is_alone and _TOTAL.fullmatch(cells.at(row)):
                left_out[row] |= _could_be_a_total(profiles, row)
                doubtful[row] = True
    return np.flatnonzero(left_out), np.flatnonzero(doubtful & ~left_out)


def is_note(text: str, others: Sequence[str]) -> bool:
    """Whether a cell reads as a footnote or a sentence, unlike the others in its column."""
    if _NOTE.match(text):
        return not any(map(_NOTE.match, others))
    return len(text.split()) > max([2, *(len(other.split()) for other in others)]) + 1


def is_summary_label(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text) or _SUMMARY.fullmatch(text))


def _first_footer(columns: Sequence[Cells], records: Mask) -> int:
    """Return the row where the footers begin, or the number of rows if there are none."""
    n_rows = len(records)
    for row in range(max(1, n_rows - _MAX_FOOTERS), n_rows):
        if _may_be_footer(columns, row) and len(above := np.flatnonzero(records[:row])):
            profiles = [Profile(cells, above) for cells in columns]
            below = range(row + 1, n_rows)
            if _is_footer(profiles, row, len(above)) and all(_follows(profiles, x) for x in below):
                return row
    return n_rows


def _first_filled(columns: Sequence[Cells], row: int) -> Cells:
    return next(cells for cells in columns if cells.at(row))


def _may_be_footer(columns: Sequence[Cells], row: int) -> bool:
    """Screen a row quickly, so that most files need no profiles of their columns."""
    first = _first_filled(columns, row)
    label = first.at(row)
    if (is_summary_label(label) or _PERHAPS_SUMMARY.match(label)) and _is_unique(first, row):
        return True
    if not any(cells.at(row) for cells in columns[1:]) and (" " in label or _NOTE.match(label)):
        return True
    return any(_counts_yeses(cells, row) for cells in columns[:100])


def _is_unique(cells: Cells, row: int) -> bool:
    """Whether no other row has this row's label. A repeated label is an ordinary level."""
    return bool(np.count_nonzero(cells.codes == cells.codes[row]) == 1)


def _counts_yeses(cells: Cells, row: int) -> bool:
    """Whether a cell holds the number of yeses above it. A number under 3 could be a dose."""
    number = spell(cells.at(row)).number if len(cells.texts) <= MAX_SPELLINGS else None
    if number is None or number < 3 or (cells.codes[:row] == cells.codes[row]).any():
        return False
    return Profile(cells, slice(row)).n_yes == number


def _is_note_row(profiles: Sequence[Profile], row: int) -> bool:
    first, *others = profiles
    text = first.cells.at(row)
    if any(each.cells.at(row) for each in others) or not (others or _NOTE.match(text)):
        return False
    return is_note(text, first.texts) or (" " in text and first.is_of_another_kind(row))


def _is_footer(profiles: Sequence[Profile], row: int, n_records: int) -> bool:
    """Whether the row's own cells show that it is not a record."""
    if _is_note_row(profiles, row):
        return True
    first = next(each for each in profiles if each.cells.at(row))
    label = first.cells.at(row)
    if _is_unique(first.cells, row):
        if _SUMMARY.fullmatch(label):
            return True
        if _TOTAL.fullmatch(label) and _could_be_a_total(profiles, row):
            return True
        if _PERHAPS_SUMMARY.match(label) and any(x.is_of_another_kind(row) for x in profiles):
            return True
    # An unlabelled total must count the yeses in most yes/no cells, and show two of these signs.
    answers = [each for each in profiles if each.n_yes is not None and each.cells.at(row)]
    counts = [each for each in answers if _counts_yeses(each.cells, row)]
    signs = [len(counts) > 1, _lacks_a_cell(profiles, row), n_records >= _LONG_LIST]
    return 2 * len(counts) > len(answers) and sum(signs) >= 2


def _could_be_a_total(profiles: Sequence[Profile], row: int) -> bool:
    return _lacks_a_cell(profiles, row) or any(each.is_largest(row) for each in profiles)


def _lacks_a_cell(profiles: Sequence[Profile], row: int) -> bool:
    """Whether the row is blank in a column that every record fills."""
    return any(each.is_new(row) for each in profiles if not each.cells.at(row))


def _follows(profiles: Sequence[Profile], row: int) -> bool:
    """Whether a row beneath a footer is one too. It needs less evidence than the first."""
    first = next(each for each in profiles if each.cells.at(row))
    label = first.cells.at(row)
    is_labelled = is_summary_label(label) or _PERHAPS_SUMMARY.match(label)
    is_alone = sum(bool(each.cells.at(row)) for each in profiles) == 1
    is_remark = is_alone and (" " in label or _NOTE.match(label))
    is_odd = any(each.is_of_another_kind(row) for each in profiles)
    return first.is_new(row) and bool(is_labelled or is_remark or is_odd)


def _rows_labelled_total(columns: Sequence[Cells]) -> list[Ints]:
    """Search all columns at once, as Arrow compiles the pattern anew for each array."""
    texts = pa.concat_arrays([cells.texts.cast(pa.large_string()) for cells in columns])
    found = np.array(pc.match_substring_regex(texts, _PERHAPS_TOTAL), dtype=bool)
    by_column = np.split(found, np.cumsum([len(cells.texts) for cells in columns])[:-1])
    return [
        np.flatnonzero(is_total[cells.codes] if is_total.any() else [])
        for cells, is_total in zip(columns, by_column, strict=True)
    ]


def _are_sums(profiles: Sequence[Profile], rows: Ints, records: Mask) -> Mask:
    """Return which of the rows labelled as totals are sums of records, in any column of numbers.

    "Total" is also a kind of hysterectomy, so a label that several rows share is not enough.
    """
    are_sums = np.zeros(len(rows), dtype=bool)
    n_above = np.cumsum(records)[rows]
    # The labelled rows cut the records into runs. Each has a run above it and one below.
    starts = np.unique([0, *n_above[n_above < records.sum()]])
    below = np.searchsorted(starts, n_above)
    for column in profiles:
        totals = Profile(column.cells, rows).numbers
        if totals is None or column.numbers is None or _is_row_counter(column.cells):
            continue
        totals, parts = (np.nan_to_num(x, posinf=0, neginf=0) for x in (totals, column.numbers))
        # The totals count each record once, or twice if there are subtotals and a grand total.
        for times in 1, 2:
            if times <= len(rows) <= times * len(parts) / 2 and totals.max() > parts.max():
                are_sums |= np.isclose(totals.sum(), times * parts.sum(), rtol=1e-9, atol=0)
        # Alternatively, most totals equal the sum of the run just above or below them.
        sums, largest = (np.append(x.reduceat(parts, starts), np.nan) for x in (np.add, np.maximum))
        each = np.zeros(len(rows), dtype=bool)
        for run in below - 1, below:
            each |= np.isclose(totals, sums[run], rtol=1e-9, atol=0) & (totals > largest[run])
        are_sums |= each & (each.mean() > 0.5)
    return are_sums


def _is_row_counter(cells: Cells) -> bool:
    """Whether the column counts 1, 2, 3 and so on, so that row 3 would look like a total."""
    numbers = Profile(cells, slice(None)).numbers
    return numbers is not None and bool((np.diff(numbers) == 1).all())
