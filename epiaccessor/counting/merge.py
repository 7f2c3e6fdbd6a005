"""Add the tallies of parts of a frame."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Ints
from epiaccessor.counting.tally import Tally, TallyCells, count_dtype
from epiaccessor.errors import listing
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.columns.categories import is_ordered, one_order
from epiaccessor.inputs.columns.codes import (
    Coded,
    combine,
    compact,
    encode,
    not_yes_no,
    one_of_each,
    refuse,
)
from epiaccessor.inputs.columns.findings import Findings, Refusal, Values, WeightsSeen


def add(tallies: Sequence[Tally], request: Request) -> Tally:
    """The tally of all the parts' rows together. The parts may differ in dtypes and categories."""
    parts = [tally for tally in tallies if len(tally.cells)] or list(tallies[:1])
    if len(parts) == 1:
        return parts[0]
    cells, places = _add_cells([part.cells for part in parts], request)
    values = [
        _add_values([part.values[i] for part in parts], label, request)
        for i, label in enumerate(request.roles.exposures)
    ]
    sizes = np.array([len(own.seen) if isinstance(own, Values) else 0 for own in values])
    first_row = np.cumsum(sizes) - sizes
    shape, dtype = (int(sizes.sum()), len(cells)), count_dtype(cells.people)
    limits.check_tally_bytes(math.prod(shape) * (dtype.itemsize + 8 * (cells.time is not None)))

    counts, times = np.zeros(shape, dtype), None if cells.time is None else np.zeros(shape)
    for part, place in zip(parts, places, strict=True):
        rows: list[tuple[int, int]] = []  # where each row of counts goes, and where it comes from
        for i, (whole, own) in enumerate(zip(values, part.values, strict=True)):
            if isinstance(whole, Values) and isinstance(own, Values):
                rows += [
                    (first_row[i] + whole.seen.index(value), part.first_row[i] + j)
                    for j, value in enumerate(own.seen)
                ]
        target, source = np.array(rows, dtype=np.intp).reshape(-1, 2).T
        np.add.at(counts, np.ix_(target, place), part.counts[source])
        if times is not None and part.times is not None:
            np.add.at(times, np.ix_(target, place), part.times[source])
    weights = WeightsSeen.of_parts([part.weights for part in parts])
    findings = sum((part.time_findings for part in parts), Findings())
    return Tally(cells, values, first_row, counts, weights, times, findings)


def _add_cells(parts: Sequence[TallyCells], request: Request) -> tuple[TallyCells, list[Ints]]:
    """The distinct cells, and the place among them of each part's."""
    outcomes = request.roles.outcomes
    stacked = TallyCells(
        keys={key: _stack([part.keys[key] for part in parts]) for key in parts[0].keys},
        outcome=np.concatenate([part.outcome for part in parts]),
        outcome_value=np.concatenate([part.outcome_value for part in parts]),
        people=np.concatenate([part.people for part in parts]),
        declared=[one_order([part.declared[i] for part in parts]) for i in range(len(outcomes))],
    )
    limits.check_people(stacked.people.sum(dtype=np.float64) / len(outcomes))
    values = pd.Series(stacked.outcome_value, dtype=object)
    for i, n_values in values.groupby(stacked.outcome).nunique().items():
        if n_values > request.most_outcomes(label := outcomes[cast(int, i)]):
            raise not_yes_no(label, listing(values[stacked.outcome == i].dropna().unique(), 5))

    columns = [*stacked.keys.values(), values]
    coded = [Coded(stacked.outcome, len(outcomes)), *(encode(column, "by") for column in columns)]
    (place, size), _ = compact(combine(coded, len(stacked)))
    people = np.bincount(place, stacked.people).astype(np.int64)
    ends = np.cumsum([len(part) for part in parts])
    times = [part.time for part in parts if part.time is not None]
    time = np.bincount(place, np.concatenate(times)) * 1.0 if times else None
    cells = replace(stacked.take(one_of_each(place, size)), people=people, time=time)
    return cells, np.split(place, ends[:-1])


def _stack(columns: Sequence[pd.Series]) -> pd.Series:
    dtypes = [column.dtype for column in columns]
    if all(dtype == dtypes[0] for dtype in dtypes):
        return pd.concat(columns, ignore_index=True)
    stacked = pd.concat([column.astype(object) for column in columns], ignore_index=True)
    categorical = [dtype for dtype in dtypes if isinstance(dtype, pd.CategoricalDtype)]
    if len(categorical) == len(dtypes):
        order = one_order([tuple(dtype.categories) for dtype in categorical])
        return stacked.astype(pd.CategoricalDtype(list(order), categorical[0].ordered))
    # A part with only nulls has an arbitrary dtype, which should not decide the whole's.
    known = [column.iloc[:0] for column in columns if column.notna().any()] or [columns[0]]
    if all(column.dtype == known[0].dtype for column in known) and known[0].dtype.kind not in "biu":
        return stacked.where(stacked.notna(), None).astype(known[0].dtype)
    if all(column.dtype.kind in "iu" for column in known) and stacked.hasnans:
        return pd.Series(pd.array(stacked.where(stacked.notna(), None).tolist()))  # not as floats
    return stacked.where(stacked.notna(), np.nan).infer_objects()


def _add_values(
    parts: Sequence[Values | Refusal], label: Hashable, request: Request
) -> Values | Refusal:
    counted = [part for part in parts if isinstance(part, Values)]
    if len(counted) < len(parts):
        return next(part for part in parts if isinstance(part, Refusal))
    seen = tuple(dict.fromkeys(chain.from_iterable(part.seen for part in counted)))
    if len(seen) > request.most_values(label):
        return refuse(limits.too_many_levels(label), request)
    declared = one_order([part.declared for part in counted])
    return Values(seen, declared, is_ordered([x.declared for x in counted if x.ordered], declared))
