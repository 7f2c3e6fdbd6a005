"""Turn a record into the wide DataFrame that a call returns."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.notes import SEPARATOR
from epiaccessor.results.cells import writing
from epiaccessor.results.declaration import (
    PREFIX,
    Call,
    q_column,
    with_limits,
)
from epiaccessor.results.first_look import with_first_look
from epiaccessor.results.record import Record, text_column
from epiaccessor.stats.multiplicity import q_values


def build(record: Record) -> pd.DataFrame:
    call = record.call
    _note_imputed_data(record)
    numbers: dict[str, Floats] = defaultdict(lambda: np.full(len(record), np.nan))
    for estimator, rows, estimate, p, _ in record.estimates:
        for name, values in zip(with_limits(estimator.column), estimate, strict=True):
            numbers[name][rows] = values
        if p is not None:
            numbers[estimator.p_column][rows] = p

    tests = {}
    for name in dict.fromkeys(estimator.p_column for estimator in call.estimators):
        if name in numbers and call.options.p_adjust:
            test_of_row = record.test_of_row
            p_values = np.empty(test_of_row.max(initial=-1) + 1)
            p_values[test_of_row] = numbers[name]
            numbers[q_column(name)] = q_values(p_values, call.options.p_adjust)[test_of_row]
            tests[q_column(name)] = int(np.count_nonzero(p_values >= 0))
    call = replace(call, tests=tests, rates_per=_rates_per(call, record.columns | numbers))

    notes, notes_of_row = record.note_lists()
    found = {**call.settings, **record.columns, **numbers}
    found["note"] = text_column([SEPARATOR.join(phrases) for phrases in notes], notes_of_row)
    if call.options.unusual:
        found["method_options"] = call.options.unusual
    columns: dict[Hashable, Any] = {name: found[name] for name in record.call.columns}
    columns[PREFIX + call.analysis.name] = writing.column_of(record, call, notes, notes_of_row)
    return with_first_look(pd.DataFrame(record.groups | columns, copy=False), [call])


def _note_imputed_data(record: Record) -> None:
    for note, role, columns in record.call.cautions:
        if not role:
            record.note(note)
        elif role in record.columns:
            record.note(note, pd.Series(record.columns[role]).isin(columns).to_numpy())


def _rates_per(call: Call, columns: Mapping[str, Any]) -> int:
    if call.time is None:
        return 1
    arms = {arm for estimator in call.estimators for arm in estimator.arms}
    return unit_of_time(np.array([columns[arm.risk] for arm in arms]))


def unit_of_time(rates: Floats) -> int:
    """Choose the smallest usual unit of person-time in which the median rate is at least 1."""
    positive = rates[rates > 0]
    median = np.quantile(positive, 0.5, method="lower") if len(positive) else 1
    for unit in 1, 100, 1000, 100_000:
        if median * unit >= 1:
            return unit
    return 10**6
