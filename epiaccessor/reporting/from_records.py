"""Make the rows that the displays work on, from the records of a result."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.notes import Remark
from epiaccessor.reporting import case_control
from epiaccessor.reporting.display_rows import Interval, Row, RowEstimate, is_plain_yes_no
from epiaccessor.reporting.ranking import ranking_p
from epiaccessor.reporting.text import harmless, plain
from epiaccessor.reporting.vocabulary import Choices, Vocabulary
from epiaccessor.results import adjusted_risks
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
        if column is None:
            return default
        return column[self._place]


def read_rows(result: pd.DataFrame, caller: str, choices: Choices | None = None) -> list[Row]:
    """Read a result's rows for display.

    Without `choices`, the rows keep the frame's own names, and a risk is called a risk.
    """
    return rows_of(read(result, caller), result, caller, choices)


def rows_of(
    records: Sequence[Record], result: pd.DataFrame, caller: str, choices: Choices | None = None
) -> list[Row]:
    """Make the rows of some records, and choose the estimates that each row displays."""
    check_estimates(records, caller)
    rows = bare_rows(records, result, choices)
    ranking = ranking_p(records, len(rows)).tolist()
    # Rows that come from the same calls show the same estimates, so those are chosen once.
    chosen: dict[Hashable, tuple[list[int], list[int]]] = {}
    for row, p in zip(rows, ranking, strict=True):
        row.ranking_p = p
        sources = row.sources
        is_protective = _is_protective(row)
        calls = [estimate.call for estimate in sources]
        origin = (is_protective, *calls)
        if origin not in chosen:
            places = _places_to_display(sources, is_protective)
            _check_one_model([sources[place] for place in places], caller)
            chosen[origin] = places, _by_preference(sources, places)
        displayed, preferred = chosen[origin]
        row.estimates = [sources[place] for place in displayed]
        row.by_preference = [sources[place] for place in preferred]
    if not all(record.call.has_facts for record in records):
        case_control.add_totals_of_earlier_releases(rows)
    return rows


def bare_rows(
    records: Sequence[Record], result: pd.DataFrame, choices: Choices | None
) -> list[Row]:
    """Give each row its cells, groups, notes and all its estimates, before any are chosen."""
    vocabulary = Vocabulary.of([record.call for record in records], result, choices)
    rows = [Row({}, {}, [], vocabulary) for _ in range(len(result))]
    for record in records:
        record_rows = [rows[position] for position in record.positions]
        _add_cells_and_notes(record_rows, record)
        _add_groups(record_rows, record)
        for estimates in *record.estimates, *adjusted_risks.recover(record):
            _add_estimates(record_rows, record, estimates)
    return rows


def _add_cells_and_notes(rows: Sequence[Row], record: Record) -> None:
    # Many rows have the same notes, so a record holds each distinct list of them once.
    note_lists, list_numbers = record.note_lists()
    notes = []
    remarks = []
    for phrases in note_lists:
        notes.append([harmless(phrase) for phrase in phrases if not isinstance(phrase, Remark)])
        remarks.append([harmless(phrase) for phrase in phrases if isinstance(phrase, Remark)])

    columns = {name: values.tolist() for name, values in record.columns.items()}
    part = record.part._replace(
        model=plain(record.part.model), analysis=plain(record.part.analysis)
    )
    for place, (row, list_number) in enumerate(zip(rows, list_numbers.tolist(), strict=True)):
        cells = _Cells(columns, place)
        if row.cells:  # A merged row is in several records.
            row.cells = {**row.cells, **cells}
            row.notes = list(dict.fromkeys([*row.notes, *notes[list_number]]))
        else:
            row.cells = cells
            row.notes = notes[list_number]
        row.remarks = remarks[list_number]
        row.part = part


def _add_groups(rows: Sequence[Row], record: Record) -> None:
    for row in rows:
        row.groups = {}  # A merged row takes the groups of its last record.
    for key, column in record.groups.items():
        # In a column of `by`, an empty cell is the missing group. In any other, it is no group.
        may_be_empty = str(key) in record.call.by
        for row, text in zip(rows, map(plain, column.tolist()), strict=True):
            if text or may_be_empty:
                row.groups[key] = text


def _add_estimates(rows: Sequence[Row], record: Record, estimates: RecordedEstimates) -> None:
    """Add one estimator's estimates to the `sources` of their rows."""
    call = record.call
    estimator = estimates.estimator
    vocabulary = rows[0].vocabulary
    measure = vocabulary.measure(estimator.measure)
    scale = vocabulary.rates_per if measure.scale == "rate" else 1
    values, lows, highs = [(scale * figures).tolist() for figures in estimates.estimate]
    intervals = map(Interval, values, lows, highs)

    has_p = estimates.p is not None
    if estimator.method.is_given:  # Its column of p-values is empty if the author gave none.
        has_p = not np.isnan(record.numbers("p_value")).all()
    p_values = [math.nan] * len(rows)
    if estimates.p is not None:
        p_values = estimates.p.tolist()
    q_values = [math.nan] * len(rows)
    n_tests = None
    if estimates.q is not None:
        q_values = estimates.q.tolist()
        n_tests = call.tests.get(q_column(estimator.p_column), 0)

    procedures, procedure_numbers = record.procedures(estimator)
    by_row = zip(rows, intervals, p_values, q_values, procedure_numbers.tolist(), strict=True)
    for row, interval, p, q, procedure_number in by_row:
        used = procedures[procedure_number]
        estimate = RowEstimate(
            row, estimator, call, measure, interval, p, q, has_p, n_tests, used, len(rows)
        )
        row.sources.append(estimate)

    df = record.figure(estimator, Figure.DF)
    for place in np.flatnonzero(df >= 0).tolist():
        rows[place].sources[-1].df = df.item(place)
    design_effects = record.figure(estimator, Figure.DESIGN_EFFECT)
    for place in np.flatnonzero(design_effects >= 0).tolist():
        rows[place].sources[-1].design_effect = design_effects.item(place)
    for figure in Figure.SIZE, Figure.REFERENCE_SIZE:
        sizes = record.figure(estimator, figure)
        for place in np.flatnonzero(sizes >= 0).tolist():
            estimate = rows[place].sources[-1]
            estimate.sizes += (sizes.item(place),)


def _is_protective(row: Row) -> bool:
    """Whether the row has a prevented fraction above 0."""
    for estimate in row.sources:
        if estimate.estimator.measure is EFFICACY and estimate.interval.value > 0:
            return True
    return False


def _places_to_display(sources: list[RowEstimate], is_protective: bool) -> list[int]:
    """Choose and order the estimates that a row shows, and return their places in `sources`.

    A protective exposure has a prevented fraction, and any other has attributable fractions.
    """
    places = {}
    for place, estimate in enumerate(sources):
        estimator = estimate.estimator
        if not estimator.is_displayed or estimator.kind is Kind.JOINT_GROUP:
            continue
        is_prevented_fraction = estimator.measure is EFFICACY
        if estimator.measure in FRACTIONS and is_prevented_fraction != is_protective:
            continue
        places[estimator.measure, estimator.method] = place
    if sources and not places:  # A row always shows something.
        return [0]
    measures = [measure for measure, _ in places]
    order = [*_LEADING, *measures]
    return sorted(places.values(), key=lambda place: order.index(sources[place].estimator.measure))


def _by_preference(sources: list[RowEstimate], places: list[int]) -> list[int]:
    """Keep the places of the first measure's estimates, and put the most adjusted one first."""
    if not places:
        return []
    first_measure = sources[places[0]].measure
    kept = [place for place in places if sources[place].measure == first_measure]
    return sorted(kept, key=lambda place: sources[place].estimator.preference, reverse=True)


def _check_one_model(estimates: list[RowEstimate], caller: str) -> None:
    """Refuse a merged row that holds more tested models than it has columns of p-values."""
    models = set()
    p_columns = set()
    for estimate in estimates:
        if estimate.has_p:
            models.add((estimate.method, estimate.call.settings.get("adjusted_for")))
            p_columns.add(estimate.estimator.p_column)
    n_margins = sum(estimate.estimator is estimate.call.at_margin for estimate in estimates)
    if len(models) > len(p_columns) or n_margins > 1:
        raise EpiError(
            f"{caller} found different models merged into one row. Stack them with pd.concat."
        )


def with_joint_groups(rows: Sequence[Row]) -> list[Row]:
    """Replace each interaction's row by a row for each joint group of its two factors.

    Tables and plots show those groups as the levels of one exposure.
    """
    expanded = []
    for row in rows:
        if row.kind is Kind.INTERACTION:
            expanded.extend(_joint_groups(row))
        else:
            expanded.append(row)
    return expanded


def _joint_groups(interaction: Row) -> list[Row]:
    """Make the rows that compare those with one factor or both against those with neither."""
    names = _joint_group_names(interaction)
    exposure = f"{interaction.name('exposure')} and {interaction.name('modifier')}"
    arms = interaction.estimates[0].estimator.arms
    rows = []
    for ratio in interaction.sources:
        if ratio.estimator.kind is not Kind.JOINT_GROUP:
            continue
        exposed_arm = ratio.estimator.arms[0]
        level = names[arms.index(exposed_arm)]
        cells = {
            **interaction.cells,
            "exposure": exposure,
            "level": level,
            "reference": names[0],
            "n_levels": len(names),
            "level_place": names.index(level),
            "reference_place": 0,
        }
        row = replace(interaction, cells=cells, interaction=interaction)
        row.estimates = [replace(ratio, row=row)]
        row.by_preference = row.estimates
        rows.append(row)
    return rows


def _joint_group_names(interaction: Row) -> list[str]:
    """Name the four groups, in the order neither, exposure only, modifier only, and both."""
    exposure = interaction.name("exposure")
    modifier = interaction.name("modifier")
    if interaction.is_yes_no and is_plain_yes_no(*interaction.modifier_levels):
        return ["Neither", f"{exposure} only", f"{modifier} only", "Both"]
    names = []
    for modifier_level in reversed(interaction.modifier_levels):
        for level in reversed(interaction.levels):
            names.append(f"{exposure}: {level}, {modifier}: {modifier_level}")
    return names
