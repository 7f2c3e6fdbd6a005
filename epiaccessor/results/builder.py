"""Turn a record into the wide DataFrame that a call returns."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.results.declaration import (
    PREFIX,
    ROW_FACTS,
    Call,
    q_column,
    with_limits,
)
from epiaccessor.results.first_look import with_first_look
from epiaccessor.results.record import Record, text_column
from epiaccessor.stats.multiplicity import q_values


def build(record: Record) -> pd.DataFrame:
    call = record.call
    numbers: dict[str, Floats] = defaultdict(lambda: np.full(len(record), np.nan))
    for estimator, rows, estimate, p, _ in record.estimates:
        for name, values in zip(with_limits(estimator.column), estimate, strict=True):
            numbers[name][rows] = values
        if p is not None:
            numbers[estimator.p_column][rows] = p

    tests = {}
    for name in dict.fromkeys(each.p_column for each in call.estimators):
        if name in numbers and call.options.p_adjust:
            numbers[q_column(name)] = q_values(numbers[name], call.options.p_adjust)
            tests[q_column(name)] = int(np.count_nonzero(numbers[name] >= 0))
    arms = {arm for each in call.estimators for arm in each.arms if call.time is not None}
    rates = [record.columns[arm.risk] for arm in arms]
    call = replace(call, tests=tests, rates_per=unit_of_time(np.array(rates)))

    found = {**call.settings, **record.columns, **numbers, "note": record.note_column()}
    if call.options.unusual:
        found["method_options"] = call.options.unusual
    columns: dict[Hashable, Any] = {name: found[name] for name in record.call.columns}
    columns[PREFIX + call.analysis.name] = _declarations(record, call)
    return with_first_look(pd.DataFrame(record.groups | columns, copy=False), [call])


def unit_of_time(rates: Floats) -> int:
    """Choose the smallest usual unit of person-time in which the median rate is at least 1."""
    median = np.quantile(rates[rates > 0], 0.5, method="lower") if (rates > 0).any() else 1
    return next((unit for unit in (1, 100, 1000, 100_000) if median * unit >= 1), 10**6)


def _declarations(record: Record, call: Call) -> Any:
    """Write each row's `epi_` cell: the call's facts, with the row's variant and levels."""
    facts = {name: record.columns[name] for name in ROW_FACTS if name in record.columns}
    kind = np.zeros(len(record), dtype=np.int64)
    for values in facts.values():
        codes, distinct = pd.factorize(pd.Series(values))
        kind = kind * len(distinct) + codes
    choice, kinds = pd.factorize(kind)
    examples = np.empty(len(kinds), dtype=np.intp)
    examples[choice] = np.arange(len(record))
    texts = []
    for row in examples:
        own = {k: x[row] for k, x in facts.items() if x[row] != ROW_FACTS[k]}
        texts.append(call.as_json(**{k: x if k == "variant" else int(x) for k, x in own.items()}))
    return text_column(texts, choice)
