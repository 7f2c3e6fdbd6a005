"""Add the tallies of parts of a frame."""

from collections.abc import Hashable, Sequence
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Ints
from epiaccessor.counting.tally import ColumnValues, Tally, TallyCells, count_dtype, n_seen
from epiaccessor.errors import listing
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.columns import codes, identified
from epiaccessor.inputs.columns.categories import is_ordered, one_order
from epiaccessor.inputs.columns.findings import Findings, Refusal, Values, WeightsSeen


def add(tallies: Sequence[Tally], request: Request) -> Tally:
    """Return the tally of all the parts' rows. The parts may differ in dtypes and categories."""
    parts = [tally for tally in tallies if len(tally.cells)] or list(tallies[:1])
    if len(parts) == 1:
        return parts[0]
    cells, places = _add_cells([part.cells for part in parts], request)
    values = [
        _add_values([part.values[i] for part in parts], label, request)
        for i, label in enumerate(request.roles.exposures)
    ]
    sizes = np.array([n_seen(x) for x in values], dtype=np.intp)
    first_row = np.cumsum(sizes) - sizes
    shape, dtype = (int(sizes.sum()), len(cells)), count_dtype(cells.people)
    time_bytes = 0 if cells.time is None else 8
    limits.check_tally_bytes(shape[0] * shape[1] * (dtype.itemsize + time_bytes))

    counts, times = np.zeros(shape, dtype), None if cells.time is None else np.zeros(shape)
    for part, place in zip(parts, places, strict=True):
        rows: list[tuple[int, int]] = []  # the target and the source of each row of counts
        for i, (whole, partial) in enumerate(zip(values, part.values, strict=True)):
            if isinstance(whole, Values) and isinstance(partial, Values):
                rows += [
                    (first_row[i] + whole.seen.index(value), part.first_row[i] + j)
                    for j, value in enumerate(partial.seen)
                ]
        target, source = np.array(rows, dtype=np.intp).reshape(-1, 2).T
        np.add.at(counts, np.ix_(target, place), part.counts[source])
        if times is not None and part.times is not None:
            np.add.at(times, np.ix_(target, place), part.times[source])
    weights = WeightsSeen.of_parts([part.weights for part in parts])
    findings = sum((part.time_findings for part in parts), Findings())
    sample = identified.sample_of_parts([part.identified for part in parts])
    return Tally(cells, values, first_row, counts, weights, times, findings, sample)


def _add_cells(parts: Sequence[TallyCells], request: Request) -> tuple[TallyCells, list[Ints]]:
    """Return the distinct cells, and the position of each part's cells among them."""
    labels = request.roles.outcomes
    keys = {key: _stack([part.keys[key] for part in parts]) for key in parts[0].keys}
    outcome = np.concatenate([part.outcome for part in parts])
    raw = np.concatenate([part.outcome_value for part in parts])
    people = np.concatenate([part.people for part in parts])
    declared = [one_order([part.declared[i] for part in parts]) for i in range(len(labels))]
    limits.check_people(people.sum(dtype=np.float64) / len(labels))
    values = pd.Series(raw, dtype=object)
    for i, n_values in values.groupby(outcome).nunique().items():
        if n_values > request.most_outcomes(label := labels[cast(int, i)]):
            raise codes.not_yes_no(label, listing(values[outcome == i].dropna().unique(), 5))

    coded = [codes.encode(column, "by") for column in [*keys.values(), values]]
    combined = codes.combine([codes.Coded(outcome, len(labels)), *coded], len(outcome))
    (place, size), _ = codes.compact(combined)
    people = np.bincount(place, people).astype(np.int64)
    times = [part.time for part in parts if part.time is not None]
    time = np.bincount(place, np.concatenate(times)) * 1.0 if times else None
    example = codes.one_of_each(place, size)
    keys = {key: column.iloc[example].reset_index(drop=True) for key, column in keys.items()}
    cells = TallyCells(keys, outcome[example], raw[example], people, declared, time)
    return cells, np.split(place, np.cumsum([len(part) for part in parts[:-1]]))


def _stack(columns: Sequence[pd.Series]) -> pd.Series:
    dtypes = [column.dtype for column in columns]
    if all(dtype == dtypes[0] for dtype in dtypes):
        return pd.concat(columns, ignore_index=True)
    stacked = pd.concat([column.astype(object) for column in columns], ignore_index=True)
    categorical = [dtype for dtype in dtypes if isinstance(dtype, pd.CategoricalDtype)]
    if len(categorical) == len(dtypes):
        order = one_order([tuple(dtype.categories) for dtype in categorical])
        return stacked.astype(pd.CategoricalDtype(list(order), categorical[0].ordered))
    # A part with only nulls has an arbitrary dtype, which must not decide the result's.
    known = [column.iloc[:0] for column in columns if column.notna().any()] or [columns[0]]
    if all(column.dtype == known[0].dtype for column in known) and known[0].dtype.kind not in "biu":
        return stacked.where(stacked.notna(), None).astype(known[0].dtype)
    if all(column.dtype.kind in "iu" for column in known) and stacked.hasnans:
        return pd.Series(pd.array(stacked.where(stacked.notna(), None).tolist()))  # not as floats
    return stacked.where(stacked.notna(), np.nan).infer_objects()


def _add_values(parts: ColumnValues, label: Hashable, request: Request) -> Values | Refusal:
    counted = [part for part in parts if isinstance(part, Values)]
    if len(counted) < len(parts):
        return next(part for part in parts if isinstance(part, Refusal))
    seen = tuple(dict.fromkeys(chain.from_iterable(part.seen for part in counted)))
    if len(seen) > request.most_values(label):
        return codes.refuse(limits.too_many_levels(label), request)
    declared = one_order([part.declared for part in counted])
    return Values(seen, declared, is_ordered([x.declared for x in counted if x.ordered], declared))
