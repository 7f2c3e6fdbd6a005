"""Make the rows that the displays work on, from the records of a result."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.notes import Remark
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate, is_plain_yes_no
from epiaccessor.reporting.ranking import ranking_p
from epiaccessor.reporting.text import harmless, plain
from epiaccessor.reporting.vocabulary import Choices, Vocabulary
from epiaccessor.results.declaration import Kind, q_column
from epiaccessor.results.measures import EFFICACY, FRACTIONS, ODDS_RATIO, RISK_RATIO
from epiaccessor.results.reader import check_estimates, read
from epiaccessor.results.record import Figure, Record, RecordedEstimates

# A merged row is plotted and put in words by the first of these that it holds.
_LEADING = (*FRACTIONS, RISK_RATIO, ODDS_RATIO)


class _Cells(Mapping[str, Any]):
    """One row of a record's columns. It copies nothing, as a display reads few of the cells."""

    __slots__ = ("_columns", "_place")

    def __init__(self, columns: Mapping[str, list[Any]], place: int) -> None:
        self._columns = columns
        self._place = place

    def __getitem__(self, name: str) -> Any:
        return self._columns[name][self._place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def get(self, name: str, default: Any = None) -> Any:
        column = self._columns.get(name)
        return default if column is None else column[self._place]


def read_rows(result: pd.DataFrame, caller: str, choices: Choices | None = None) -> list[Row]:
    """Without `choices`, the rows keep the frame's own names, and a risk is called a risk."""
    return rows_of(read(result, caller), result, caller, choices)


def rows_of(
    records: Sequence[Record], result: pd.DataFrame, caller: str, choices: Choices | None = None
) -> list[Row]:
    check_estimates(records, caller)
    rows = bare_rows(records, result, choices)
    # Rows that come from the same calls show the same estimates, so those are chosen once.
    chosen: dict[Hashable, tuple[list[int], list[int]]] = {}
    for row, p in zip(rows, ranking_p(records, len(rows)).tolist(), strict=True):
        row.ranking_p = p
        sources = row.sources
        is_protective = _is_protective(row)
        origin = is_protective, *[each.call for each in sources]
        if origin not in chosen:
            places = _places_to_display(sources, is_protective)
            _check_one_model([sources[place] for place in places], caller)
            chosen[origin] = places, _by_preference(sources, places)
        displayed, preferred = chosen[origin]
        row.estimates = [sources[place] for place in displayed]
        row.by_preference = [sources[place] for place in preferred]
    return rows


def bare_rows(
    records: Sequence[Record], result: pd.DataFrame, choices: Choices | None
) -> list[Row]:
    """Give each row its cells, groups, notes and all its estimates, before any are chosen."""
    vocabulary = Vocabulary.of([record.call for record in records], result, choices)
    rows = [Row({}, {}, [], vocabulary) for _ in range(len(result))]
    for record in records:
        _add_record([rows[position] for position in record.positions], record)
    return rows


def _add_record(rows: Sequence[Row], record: Record) -> None:
    note_lists, choice = record.note_lists()
    notes = []
    remarks = []
    for phrases in note_lists:
        notes.append([harmless(phrase) for phrase in phrases if not isinstance(phrase, Remark)])
        remarks.append([harmless(phrase) for phrase in phrases if isinstance(phrase, Remark)])
    columns = {name: values.tolist() for name, values in record.columns.items()}
    part = record.part._replace(
        model=plain(record.part.model), analysis=plain(record.part.analysis)
    )
    for place, (row, note_list) in enumerate(zip(rows, choice.tolist(), strict=True)):
        cells = _Cells(columns, place)
        if row.cells:  # A merged row is in several records.
            row.cells = {**row.cells, **cells}
            row.notes = list(dict.fromkeys([*row.notes, *notes[note_list]]))
        else:
            row.cells = cells
            row.notes = notes[note_list]
        row.remarks = remarks[note_list]
        row.part = part
        row.groups = {}

    for key, column in record.groups.items():
        # An empty cell is the missing group in a column of `by`, and no label in any other.
        may_be_empty = str(key) in record.call.by
        for row, text in zip(rows, map(plain, column.tolist()), strict=True):
            if text or may_be_empty:
                row.groups[key] = text
    for estimates in record.estimates:
        _add_estimates(rows, record, estimates)


def _add_estimates(rows: Sequence[Row], record: Record, estimates: RecordedEstimates) -> None:
    call = record.call
    estimator = estimates.estimator
    vocabulary = rows[0].vocabulary
    measure = vocabulary.measure(estimator.measure)
    scale = vocabulary.rates_per if measure.scale == "rate" else 1
    intervals = map(Interval, *((scale * figures).tolist() for figures in estimates.estimate))

    has_p = estimates.p is not None
    p_values = q_values = [math.nan] * len(rows)
    n_tests = None
    if estimates.p is not None:
        p_values = estimates.p.tolist()
    if estimates.q is not None:
        q_values = estimates.q.tolist()
        n_tests = call.tests.get(q_column(estimator.p_column), 0)
    procedures, choice = record.procedures(estimator)
    each_row = zip(rows, intervals, p_values, q_values, choice.tolist(), strict=True)
    for row, interval, p, q, number in each_row:
        used = procedures[number]
        estimate = RowEstimate(row, estimator, call, measure, interval, p, q, has_p, n_tests, used)
        row.sources.append(estimate)

    for figure in Figure.SIZE, Figure.REFERENCE_SIZE:
        sizes = record.figure(estimator, figure)
        for place in np.flatnonzero(sizes >= 0).tolist():
            rows[place].sources[-1].sizes += (sizes.item(place),)


def _is_protective(row: Row) -> bool:
    return any(x.estimator.measure is EFFICACY and x.interval.value > 0 for x in row.sources)


def _places_to_display(sources: list[RowEstimate], is_protective: bool) -> list[int]:
    """Choose and order the estimates that a row shows, and return their places in `sources`.

    A protective exposure has a prevented fraction, and any other has attributable fractions.
    """
    places = {}
    for place, each in enumerate(sources):
        estimator = each.estimator
        if not estimator.is_displayed or estimator.kind is Kind.JOINT_GROUP:
            continue
        if estimator.measure in FRACTIONS and (estimator.measure is EFFICACY) != is_protective:
            continue
        places[estimator.measure, estimator.method] = place
    if sources and not places:  # A row always shows something.
        return [0]
    order = [*_LEADING, *(measure for measure, _ in places)]
    return sorted(places.values(), key=lambda i: order.index(sources[i].estimator.measure))


def _by_preference(sources: list[RowEstimate], places: list[int]) -> list[int]:
    """Keep the places of the first measure's estimates, and put the most adjusted one first."""
    kept = [place for place in places if sources[place].measure == sources[places[0]].measure]
    return sorted(kept, key=lambda place: sources[place].estimator.preference, reverse=True)


def _check_one_model(estimates: list[RowEstimate], caller: str) -> None:
    tested = [each for each in estimates if each.has_p]
    models = {(each.method, each.call.settings.get("adjusted_for")) for each in tested}
    if len(models) > len({each.estimator.p_column for each in tested}):
        raise EpiError(
            f"{caller} found different models merged into one row. Stack them with pd.concat."
        )


def with_joint_groups(rows: Sequence[Row]) -> list[Row]:
    """Open out each interaction. Tables and plots show its groups as the levels of one exposure."""
    return [
        x for row in rows for x in (_joint_groups(row) if row.kind is Kind.INTERACTION else [row])
    ]


def _joint_groups(row: Row) -> list[Row]:
    exposure, modifier = row.name("exposure"), row.name("modifier")
    crossed = product(row.modifier_levels[::-1], row.levels[::-1])
    names = [f"{exposure}: {level}, {modifier}: {other}" for other, level in crossed]
    if row.is_yes_no and is_plain_yes_no(*row.modifier_levels):
        names = ["Neither", f"{exposure} only", f"{modifier} only", "Both"]
    parts = []
    for ratio in (x for x in row.sources if x.estimator.kind is Kind.JOINT_GROUP):
        level = names[row.estimates[0].estimator.arms.index(ratio.estimator.arms[0])]
        keys: dict[str, object]
        keys = {"exposure": f"{exposure} and {modifier}", "level": level, "reference": names[0]}
        keys |= {"n_levels": len(names), "level_place": names.index(level), "reference_place": 0}
        parts.append(part := replace(row, cells={**row.cells, **keys}, interaction=row))
        part.estimates = part.by_preference = [replace(ratio, row=part)]
    return parts
