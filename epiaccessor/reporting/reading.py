"""Make the rows that the displays work on, from the records of a result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.reporting.rows import Interval, Row, RowEstimate, is_plain_yes_no
from epiaccessor.reporting.text import harmless, plain
from epiaccessor.reporting.vocabulary import Choices, Vocabulary
from epiaccessor.results.declaration import Kind, q_column
from epiaccessor.results.measures import EFFICACY, FRACTIONS, ODDS_RATIO, RISK_RATIO
from epiaccessor.results.reader import check_estimates, read
from epiaccessor.results.record import Record

# A merged row is plotted and put in words by the first of these that it holds.
_LEADING = (*FRACTIONS, RISK_RATIO, ODDS_RATIO)


def read_rows(result: pd.DataFrame, caller: str, choices: Choices | None = None) -> list[Row]:
    """Without `choices`, the rows keep the frame's own names, and a risk is called a risk."""
    return rows_of(read(result, caller), result, caller, choices)


def rows_of(
    records: Sequence[Record], result: pd.DataFrame, caller: str, choices: Choices | None = None
) -> list[Row]:
    check_estimates(records, caller)
    rows = bare_rows(records, result, choices)
    for row in rows:
        row.estimates = _to_display(row.sources)
        tested = [each for each in row.estimates if each.has_p]
        models = {(each.method, each.call.settings.get("adjusted_for")) for each in tested}
        if len(models) > len({each.estimator.p_column for each in tested}):
            raise EpiError(
                f"{caller} found different models merged into one row. Stack them with pd.concat."
            )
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
    call, (notes, choice) = record.call, record.note_lists()
    columns = {name: values.tolist() for name, values in record.columns.items()}
    groups = {key: list(map(plain, values.tolist())) for key, values in record.groups.items()}
    part = record.part._replace(
        model=plain(record.part.model), analysis=plain(record.part.analysis)
    )
    for i, row in enumerate(rows):
        row.part = part
        row.cells = {**row.cells, **{name: values[i] for name, values in columns.items()}}
        # An empty cell is the missing group in a column of `by`, and no label in any other.
        row.groups = {k: x[i] for k, x in groups.items() if x[i] or str(k) in call.by}
        row.notes = list(map(harmless, notes[choice[i]]))

    for estimator, _, estimate, p, q in record.estimates:
        measure = rows[0].vocabulary.measure(estimator.measure)
        scale = rows[0].vocabulary.rates_per if measure.scale == "rate" else 1
        n_tests = None if q is None else call.tests.get(q_column(estimator.p_column), 0)
        tests = [[math.nan] * len(rows) if x is None else x.tolist() for x in (p, q)]
        for row, *figures, own_p, own_q in zip(rows, *estimate, *tests, strict=True):
            interval = Interval(*(float(x) * scale for x in figures))
            tested = own_p, own_q, p is not None, n_tests
            row.sources.append(RowEstimate(row, estimator, call, measure, interval, *tested))


def _to_display(sources: list[RowEstimate]) -> list[RowEstimate]:
    """A protective exposure has a prevented fraction, and any other attributable fractions."""
    protects = any(x.estimator.measure is EFFICACY and x.interval.value > 0 for x in sources)
    shown = {
        (measure, x.method): x
        for x in sources
        if x.estimator.is_displayed and x.estimator.kind is not Kind.JOINT_GROUP
        if (measure := x.estimator.measure) not in FRACTIONS or (measure is EFFICACY) == protects
    }
    order = [*_LEADING, *(measure for measure, _ in shown)]
    return sorted(shown.values(), key=lambda x: order.index(x.estimator.measure)) or sources[:1]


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
        part.estimates = [replace(ratio, row=part)]
    return parts
