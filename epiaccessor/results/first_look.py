"""What a notebook or IPython shows of a new result: its answer, without the other columns.

A result must stay a plain DataFrame, so the view belongs to that one object. pandas does not pass
it on to a copy, a selection or a pickle.
"""

import shutil
import textwrap
import weakref
from collections.abc import Hashable, Sequence
from itertools import chain
from typing import Any

import pandas as pd

from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import OF_POOLING, PREFIX, Call, q_column, with_limits
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q

# Jupyter takes the text between two dollar signs for mathematics, except under these classes.
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
_STYLE = (
    "<style>.epiaccessor-result td {white-space: nowrap}"
    ".epiaccessor-result.noted tr > :last-child {text-align: left}</style>"
)

Columns = list[Hashable]  # columns that belong together, such as an estimate and its limits


def with_first_look(result: pd.DataFrame, calls: Sequence[Call]) -> pd.DataFrame:
    """Give a result its view. Nothing is formatted until IPython asks for it."""
    # A strong reference would make a cycle, and a large result would outlive its last use.
    reference = weakref.ref(result)

    def formats(**_: Any) -> dict[str, str] | None:
        frame = reference()
        if frame is None or frame.empty or not frame.columns.is_unique:
            return None  # pandas then shows the frame.
        return _formats(frame, calls)

    object.__setattr__(result, "_repr_mimebundle_", formats)
    return result


def _formats(result: pd.DataFrame, calls: Sequence[Call]) -> dict[str, str]:
    sets = _columns_to_show(result, calls)
    columns = list(chain.from_iterable(sets))
    shown, max_rows = _cut(result)
    rows = "1 row" if len(result) == 1 else f"{len(result):,} rows"
    n_others = len(result.columns) - len(columns)
    others = "1 more column" if n_others == 1 else f"{n_others} more columns"
    last_line = f"{rows}, and {others}. For the table of a paper, use .epi.table()"

    formats = {"text/plain": f"{_as_text(shown, sets, max_rows)}\n\n{last_line}"}
    if pd.get_option("display.notebook_repr_html"):
        formats["text/html"] = f"{_as_html(shown[columns], max_rows)}<p>{last_line}</p>"
    return formats


def _columns_to_show(result: pd.DataFrame, calls: Sequence[Call]) -> list[Columns]:
    """Choose the keys, the answer, any columns that were added to the result, and the note."""
    declared = {PREFIX + "combine", PREFIX + "e_value"}
    keys: set[str] = set()
    for call in calls:
        declared.update(call.reserved_names)
        keys.update(call.keys, call.analysis.further_keys)
    answers = _answers(calls)
    figures = set(chain.from_iterable(answers))

    leading: Columns = []
    added: list[Columns] = []
    is_before_the_figures = True
    for name in result.columns:
        is_before_the_figures &= name not in figures
        if name in keys or (is_before_the_figures and name not in declared):
            leading.append(name)
        elif name not in declared:
            added.append([name])

    ending: list[Columns] = [["note"]]
    if any(call.options.confidence != Options().confidence for call in calls):
        ending.insert(0, ["confidence"])  # A reader would take the limits for the usual ones.

    unused = set(result.columns)
    sets: list[Columns] = []
    for names in [leading, *answers, *added, *ending]:
        kept: Columns = [name for name in names if name in unused]
        if kept:
            unused.difference_update(kept)
            sets.append(kept)
    return sets


def _answers(calls: Sequence[Call]) -> list[Columns]:
    """List the estimates and tests of all the calls."""
    answers: list[Columns] = []
    for call in calls:
        answers += _answer(call)
    if len({call.analysis.name for call in calls}) > 1:
        # `p_value` then tests different estimates in different rows, so the tests go last.
        p_columns: set[str] = set()
        for call in calls:
            p_columns.update(estimator.p_column for estimator in call.estimators)
        answers.sort(key=lambda names: names[0] in p_columns)
    return answers


def _answer(call: Call) -> list[Columns]:
    """List the estimates and tests. The adjusted ones come first, in sight in a narrow window."""
    adjusted = []
    crude = []
    for estimator in call.estimators:
        if estimator.is_cross_check or not estimator.is_displayed:
            continue
        if estimator.method.adjusts:
            adjusted.append(estimator)
        else:
            crude.append(estimator)

    sets: list[Columns] = []
    for estimator in adjusted + crude:
        for column in estimator.column, *estimator.estimated_risks:
            sets.append(list(with_limits(column)))
        if estimator.is_tested:
            sets.append(_tests(call, estimator.p_column))
    for column in *call.analysis.further_figures, *OF_POOLING:
        sets.append([column])
    return sets


def _tests(call: Call, p_column: str) -> Columns:
    """Name a p-value's column and, as in a table, that of its q-value if the tests are many."""
    if call.tests.get(q_column(p_column), 0) >= MIN_TESTS_FOR_Q:
        return [p_column, q_column(p_column)]
    return [p_column]


def _cut(result: pd.DataFrame) -> tuple[pd.DataFrame, int | None]:
    """Keep the rows that pandas would show, and return them with the `max_rows` that shows them.

    A long result keeps a few rows more, in place of which pandas writes its row of dots.
    """
    longest = pd.get_option("display.max_rows")
    if longest == 0:  # which asks pandas to fit the terminal
        longest = shutil.get_terminal_size().lines
    if longest is None or len(result) <= longest:
        return result, None
    max_rows = min(pd.get_option("display.min_rows") or longest, longest)
    at_each_end = max_rows // 2 + 1
    return result.take([*range(at_each_end), *range(-at_each_end, 0)]), max_rows


def _as_html(shown: pd.DataFrame, max_rows: int | None) -> str:
    classes = f"epiaccessor-result {NO_MATHEMATICS}"
    if "note" in shown:
        classes += " noted"
    with pd.option_context("display.max_colwidth", None):
        return _STYLE + shown.to_html(max_rows=max_rows, classes=classes, border=0)


def _as_text(shown: pd.DataFrame, sets: list[Columns], max_rows: int | None) -> str:
    """Put what does not fit the terminal into further panels. An estimate keeps its limits."""
    room = shutil.get_terminal_size().columns

    def fits(columns: Columns) -> bool:
        lines = shown[columns].to_string(max_rows=max_rows).splitlines()
        return max(map(len, lines)) <= room

    panels: list[Columns] = []
    for names in sets:
        if panels and fits(panels[-1] + names):
            panels[-1] = panels[-1] + names
        else:
            panels.append(names)

    texts = []
    for columns in panels:
        if columns == ["note"]:
            texts.append(_notes_as_text(shown["note"], max_rows, room))
        elif fits(columns):
            texts.append(shown[columns].to_string(max_rows=max_rows))
        else:
            texts.append(shown[columns].to_string(max_rows=max_rows, line_width=room - 2))
    return "\n\n".join(texts)


def _notes_as_text(notes: pd.Series, max_rows: int | None, room: int) -> str:
    """List the notes whole, each after the label of its row."""
    if max_rows is not None:
        at_each_end = max_rows // 2
        notes = pd.concat([notes.head(at_each_end or 1), notes.tail(at_each_end)])
    labelled = [(str(label), note) for label, note in notes.dropna().items() if note]
    if not labelled:
        return "note: none in these rows"
    indent = 2 + max(len(label) for label, _ in labelled)
    lines = [" " * indent + "note"]
    for label, note in labelled:
        line = f"{label:{indent}}{note}"
        lines += textwrap.wrap(line, room, subsequent_indent=" " * indent)
    return "\n".join(lines)
