"""Read a column whose role needs numbers: follow-up, weights, a covariate or a trend's dose."""

from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.columns.codes import factorize
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Findings
from epiaccessor.inputs.values import missing_codes, numerals, words
from epiaccessor.inputs.values.single_precision import stored_forms
from epiaccessor.inputs.values.spelling import as_text, named, spell


class NumberColumn(NamedTuple):
    values: Floats  # NaN where missing
    findings: Findings


class NotNumbersError(EpiError):
    """Some of a column's values are not numbers. The caller may still read it as categories."""

    def __init__(self, message: str, numbers: Sequence[str] = (), others: Sequence[str] = ()):
        super().__init__(message)
        self.numbers, self.others = numbers, others


def read_numbers(
    name: str, column: pd.Series, entry: ColumnCodes, people: Floats | None = None
) -> NumberColumn:
    """Read numbers in any dtype, text included. `name` is the argument, as messages show it."""
    column, labels, marks = plain(column), Counter[str](), frozenset[str]()
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if codes := as_numbers(entry.na_values):
            numbers = np.where(np.isin(numbers, stored_forms(codes)), np.nan, numbers)
    else:
        try:
            position, distinct = factorize(column)
        except (TypeError, NotImplementedError):
            raise NotNumbersError(f"{name} must hold numbers, not lists or the like.") from None
        scores, label_positions, marks = _parse(name, column.name, distinct.tolist(), entry)
        numbers = np.append(scores, np.nan)[position]
        sizes = np.bincount(position + 1, people, len(distinct) + 1)[1:]
        for i in label_positions:
            labels[as_text(distinct[i])] += int(sizes[i])
    ends = missing_codes.extremes(numbers, people, as_numbers(entry.codes_of_others))
    return NumberColumn(numbers, Findings(labels, ends, marks))


def as_numbers(codes: Sequence[Hashable]) -> list[float]:
    """Return the codes that are numbers, however they were typed."""
    return [number for code in codes if (number := spell(code).number) is not None]


def _parse(
    name: str, label: Hashable, raw: Sequence[Hashable], entry: ColumnCodes
) -> tuple[Floats, list[int], frozenset[str]]:
    """Return each value's number, the positions of labels for missing, and the decimal mark."""
    texts = [as_text(value) for value in raw]
    readings = {
        mark: [
            float(value)
            if isinstance(value, Real | Decimal) and not isinstance(value, bool)
            else numerals.parse(text, mark)
            for value, text in zip(raw, texts, strict=True)
        ]
        for mark in ".,"
    }
    point, comma = readings.values()
    spellings = {i: spell(x) for i, x in enumerate(raw) if point[i] is None and comma[i] is None}
    listed = {list(spellings)[i] for i in named(entry.na_values, list(spellings.values()))}
    missing = {i for i, x in spellings.items() if x.missing or x.is_non_answer} | listed

    failures = {
        mark: [i for i, x in enumerate(reading) if x is None and i not in missing]
        for mark, reading in readings.items()
    }
    usual = "," if entry.decimal == "," else "."
    mark = min((usual, ".,".strip(usual)), key=lambda each: len(failures[each]))
    if failures[mark]:
        others = [texts[i] for i in failures[mark]]
        raise NotNumbersError(
            f"{name} must hold numbers, but holds {listing(others, 5)}. Correct such values, or "
            f"list those that mean missing, as in na_values={{{label!r}: {others[0]!r}}}.",
            [text for text, x in zip(texts, readings[mark], strict=True) if x is not None],
            others,
        )
    ambiguous = [text for text, x, y in zip(texts, point, comma, strict=True) if x != y]
    if ambiguous and entry.decimal == "?" and not any(failures.values()):
        raise EpiError(
            f"{name} holds {ambiguous[0]!r}, which could have a decimal mark or a thousands "
            "separator. Read the file with decimal='.' or decimal=','."
        )

    scores = np.array(readings[mark], dtype=np.float64)
    scores[np.isin(scores, stored_forms(as_numbers(entry.na_values)))] = np.nan
    labels = [i for i in sorted(missing - listed) if spellings[i].folded not in words.GAPS]
    return scores, labels, frozenset(mark if any("," in text for text in ambiguous) else "")
