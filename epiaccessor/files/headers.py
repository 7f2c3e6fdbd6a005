"""Find the row of column names, and any further header rows beneath it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, takewhile

from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.files.cells import Cells
from epiaccessor.files.profile import Profile
from epiaccessor.inputs.values.spelling import as_text, spell

HEAD_ROWS = 200  # how far to look for the header and the separator
_MAX_FURTHER_HEADERS = 3
_TAG = re.compile(r'#[a-z]+\d*( ?\+\w+)*|\{"ImportId".*')  # HXL and Qualtrics


def find_header(rows: Sequence[Sequence[str]], given: int | None) -> int:
    """Return the first row that is not a title. A header fills over half of the columns in use."""
    filled = [[place for place, cell in enumerate(row) if cell.strip()] for row in rows]
    if not any(filled):
        raise EpiError("The file holds no table: it is empty, or begins with only blank rows.")
    if given is not None:
        if given >= len(rows) or not filled[given]:
            raise EpiError(f"header={given} is an empty row. Rows count from 0, blank ones too.")
        return given

    # One ragged row must not make the real header look like a title.
    uses = Counter(place for row in filled for place in row)
    widest = sorted(map(len, filter(None, filled)))
    width = min(len(uses), widest[-2] if len(widest) > 3 else widest[-1])

    def is_title(number: int) -> bool:
        count = len(filled[number])
        first = as_text(rows[number][filled[number][0]])
        is_remark = first.endswith(":") or first.startswith("# ")
        # pandas and R leave the first column of their row numbers without a name.
        names_all_but_the_first = count == width - 1 and min(uses) not in filled[number]
        is_sparse = 2 * count <= width and not names_all_but_the_first
        return count < width and (is_sparse or is_remark)

    used = [number for number, row in enumerate(filled) if row]
    at = next(number for number in used if not is_title(number))
    at = _past_comments(rows, [number for number in used if number >= at])
    cells = [spell(rows[at][place]) for place in filled[at]]
    if all(cell.number is not None or cell.missing or cell.key in ("yes", "no") for cell in cells):
        raise EpiError(
            f"Row {at + 1} holds values, not column names. Add a header row, or point to it with "
            "header= (rows count from 0)."
        )
    if titles := [number for number in used if number < at]:
        first = as_text(rows[titles[0]][filled[titles[0]][0]])
        warn(
            f"Took row {at + 1} as the header, and skipped {len(titles)} title row(s) above it, "
            f"beginning {first[:40]!r}. If that is wrong, set header= (rows count from 0)."
        )
    return at


def _past_comments(rows: Sequence[Sequence[str]], used: list[int]) -> int:
    """Return the first row in use, or the header beneath it if it begins some lines of comment.

    Comments begin with #, and may have a cell for each column. A header may begin with # too.
    """
    n_marked = len(list(takewhile(lambda number: _begins_with_hash(rows[number]), used)))
    if n_marked in (0, len(used)):
        return used[0]
    beneath = [rows[number] for number in used[n_marked + 1 :]]
    unmarked = rows[used[n_marked]]
    if _are_names(unmarked, beneath) and (n_marked > 1 or _heads_answers(unmarked, beneath)):
        return used[n_marked]
    last_marked = used[n_marked - 1]
    if n_marked == 1 or all(map(_TAG.fullmatch, filter(None, rows[last_marked]))):
        return used[0]
    if _are_names(rows[last_marked], [unmarked, *beneath]):
        return last_marked
    warn(
        f"Took row {used[0] + 1} as the header, though it and the next {n_marked - 1} row(s) begin "
        "with #. If they are comments, point to the header with header= (rows count from 0)."
    )
    return used[0]


def _begins_with_hash(row: Sequence[str]) -> bool:
    """An error such as #N/A is a missing value, and no comment."""
    return row[0].strip().startswith("#") and not spell(row[0]).missing


def _are_names(row: Sequence[str], beneath: Sequence[Sequence[str]]) -> bool:
    """Names differ from each other, and look neither like answers nor like the cells beneath."""
    names = {place: cell.strip() for place, cell in enumerate(row) if cell.strip()}
    if len(set(names.values())) < len(names) or 2 * len(names) <= len(row):
        return False
    for place, name in names.items():
        value = spell(name.lstrip("#") or name)
        if value.number is not None or value.missing or value.key in ("yes", "no"):
            return False
        if _shape(name) in map(_shape, _column(beneath, place)):
            return False
    return True


def _heads_answers(row: Sequence[str], beneath: Sequence[Sequence[str]]) -> bool:
    """Whether a word in the row stands above a column of numbers, or of yes and no."""
    for place, name in enumerate(row):
        cells = _column(beneath, place)
        is_word = name.strip() and not _could_be_an_answer(name)
        if is_word and cells and all(map(_could_be_an_answer, cells)):
            return True
    return False


def _column(rows: Sequence[Sequence[str]], place: int) -> list[str]:
    return [row[place].strip() for row in rows if place < len(row) and row[place].strip()]


def unique_names(names: Iterable[object]) -> list[str]:
    """Return the names without padding. Repeats are numbered as in pandas: x, x.1, x.2."""
    labels = [as_text(name) for name in names]
    taken, uses, renamed = set(labels), Counter[str](), []
    for place, label in enumerate(labels):
        if uses[label]:
            while f"{label}.{uses[label]}" in taken:
                uses[label] += 1
            labels[place] = f"{label}.{uses[label]}"
            taken.add(labels[place])
            renamed.append(labels[place])
        uses[label] += 1
    if renamed:
        warn(
            f"The header has duplicated names. The first of each keeps its name, and the others "
            f"were numbered: {listing(renamed)}."
        )
    return labels


def n_further_headers(columns: Sequence[Cells]) -> int:
    """Count the rows under the header that hold tags, the questions' texts or units."""
    for depth in range(min(_MAX_FURTHER_HEADERS, len(columns[0].codes) - 1), 0, -1):
        if _are_tags(columns, depth - 1) and not _are_tags(columns, depth):
            return 0 if depth > 1 and _are_tags(columns, 0) else depth  # tags take one row
        if all(_is_header(columns, row, depth) for row in range(depth)):
            return depth
    return 0


def with_subheadings(names: list[str], below: list[str]) -> list[str]:
    """Where a heading spans several columns, take their names from the row beneath it."""
    spanned = [not name and bool(own) for name, own in zip(names, below, strict=True)]
    if not any(spanned):
        return names
    inside = [any(spanned[i : i + 2]) and bool(below[i]) for i in range(len(names))]
    short = [own if use else name for name, own, use in zip(names, below, inside, strict=True)]
    headings: Iterable[str] = accumulate(names, lambda last, name: name or last)
    uses = Counter(short)
    return [
        f"{heading} {name}".strip() if use and uses[name] > 1 else name
        for heading, name, use in zip(headings, short, inside, strict=True)
    ]


def _are_tags(columns: Sequence[Cells], row: int) -> bool:
    texts = [text for cells in columns if (text := cells.at(row))]
    return len(texts) > 1 and all(_TAG.fullmatch(x) and not spell(x).missing for x in texts)


def _is_header(columns: Sequence[Cells], row: int, depth: int) -> bool:
    """Whether the row has words that no record has, above columns of numbers or yes/no answers."""
    filled = []
    for cells in columns:
        if (text := cells.at(row)).strip("-–— "):  # a dash says that a column has no unit
            if _could_be_an_answer(text) or _shape(text) == _shape(cells.at(depth)):
                return False
            filled.append(cells)
    if any((cells.codes[depth:] == cells.codes[row]).any() for cells in filled):
        return False
    if len(columns[0].codes) <= depth + 1:
        return False
    if not filled:
        return _is_only_dashes(columns, row, depth)
    odd = [cells.at(row) for cells in filled if Profile(cells, slice(depth, None)).is_regular]
    if len(odd) == len(filled) < len(columns) / 2:  # units, for the few columns that have them
        return True
    # A person may have "not done" in every column, but the texts of questions differ.
    return len(set(odd)) > 1 or any("?" in text for text in odd)


def _is_only_dashes(columns: Sequence[Cells], row: int, depth: int) -> bool:
    """A row with no word is no record, unless its columns answer with + and -."""
    dashed = [cells for cells in columns if cells.at(row)]
    return not any(
        cells.code_of("+") >= 0 or (cells.codes[depth:] == cells.codes[row]).any()
        for cells in dashed
    )


def _could_be_an_answer(text: str) -> bool:
    value = spell(bare := text.lstrip("<>≤≥=~ "))
    is_word = value.word or value.missing or value.is_non_answer
    return bool(is_word or value.number is not None or bare[:1].isdigit())


def _shape(text: str) -> str:
    """Replace each number by 0, so that P001 and P002 compare equal."""
    return re.sub(r"\d+", "0", text)
