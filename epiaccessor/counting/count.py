"""Tally a frame.

Of the exposures and the outcomes, the fewer are crossed with the groups and strata to make cells.
The others are read once, in batches, and counted in those cells.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, singledispatch

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints
from epiaccessor.counting import pieces, products, threads
from epiaccessor.counting.matrix import CountMatrix
from epiaccessor.counting.patterns import ByPatterns
from epiaccessor.counting.pieces import Part, Piece, Reader
from epiaccessor.counting.products import ByProducts
from epiaccessor.counting.tally import Tally
from epiaccessor.inputs.arguments.request import Request, not_a_frame
from epiaccessor.inputs.columns.amounts import people_of, read_time
from epiaccessor.inputs.columns.codes import (
    Coded,
    coded_exposure,
    coded_outcome,
    combine,
    compact,
    encode,
    one_of_each,
)
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Findings, Values, WeightsSeen
from epiaccessor.progress import progress_bar

_NARROW = 8


@singledispatch
def tally(frame: object, request: Request) -> Tally:
    """Count a frame's rows. `epiaccessor.dask` adds the version for Dask."""
    raise not_a_frame(frame)


@tally.register
def tally_pandas(frame: pd.DataFrame, request: Request) -> Tally:
    roles = request.roles
    frame, weights = people_of(frame, request)
    columns = {label: plain(frame[label]) for label in roles.keys}
    amounts, findings = [weights], Findings()
    if roles.time is not None:  # a missing time splits the cells, as one more key would
        time, findings = read_time(frame, request, weights)
        columns[roles.time] = pd.Series(np.isnan(time))
        amounts.append(np.nan_to_num(time) * (1 if weights is None else weights))
    keys = _keys(columns, len(frame), request)

    exposures = Reader(frame, roles.exposures, partial(coded_exposure, request=request))
    sheet, outcomes = _with_outcomes(frame, exposures, keys, amounts, request)
    example = one_of_each(*keys)
    raw = {label: column.iloc[example] for label, column in columns.items()}
    counted = sheet.as_tally(exposures.values, outcomes.values, raw, WeightsSeen.of(weights))
    return replace(counted, time_findings=findings)


def _with_outcomes(
    frame: pd.DataFrame,
    exposures: Reader,
    keys: Coded,
    amounts: Sequence[Floats | None],
    request: Request,
) -> tuple[CountMatrix, Reader]:
    """The counts, with exposures on the lines whichever side made the cells."""
    roles = request.roles
    if len(frame) and len(roles.outcomes) > len(roles.exposures) and not roles.discover:
        with suppress(_TooManyValuesError):
            narrow = Reader(frame, roles.outcomes, partial(_narrow_outcome, request=request))
            return _cross(narrow, exposures, keys, amounts, request).transposed(keys.size), narrow
    outcomes = Reader(frame, roles.outcomes, partial(coded_outcome, request=request))
    if not len(frame):
        return CountMatrix.empty(len(amounts)), outcomes
    return _cross(exposures, outcomes, keys, amounts, request), outcomes


class _TooManyValuesError(Exception):
    """An outcome, such as a diagnosis, would need a line for each value, and must make cells."""


def _narrow_outcome(column: pd.Series, label: Hashable, request: Request) -> tuple[Ints, Values]:
    codes, values = coded_outcome(column, label, request)
    if len(values.seen) > _NARROW:
        raise _TooManyValuesError
    return codes, values


def _keys(columns: dict[Hashable, pd.Series], n_rows: int, request: Request) -> Coded:
    """Number each row's combination of group and stratum."""
    roles = request.roles
    groups = combine((encode(columns[key], "by") for key in roles.by), n_rows)
    if roles.by:
        groups, _ = compact(groups)
    limits.check_result_rows(groups.size * len(roles.outcomes) * len(roles.exposures))
    others = (encode(x, "strata") for key, x in columns.items() if key not in roles.by)
    return compact(combine([groups, *others], n_rows))[0]


def _cross(
    many: Reader, few: Reader, keys: Coded, amounts: Sequence[Floats | None], request: Request
) -> CountMatrix:
    batches = few.batches(pieces.BATCH_VALUES, keep_sparse=False)
    read = [x for batch in batches for x in few.read(batch) if isinstance(x, Piece)]
    is_plain = all(amount is None for amount in amounts) and not many.has_sparse
    by_products = is_plain and products.are_quicker(read, keys)
    counter = ByProducts(read, keys) if by_products else ByPatterns(read, keys, amounts)
    cell_bytes = sum(dtype.itemsize for dtype in counter.crossing.dtypes)
    line_bytes, n_lines = len(counter.crossing.people) * cell_bytes, 0
    limits.check_tally_bytes(2 * len(many.values) * line_bytes)
    parts: list[CountMatrix] = []

    def count(batch: Sequence[Part]) -> tuple[int, list[CountMatrix]]:
        sheets = [
            CountMatrix.of(x.columns, counter.count(x), counter.crossing) for x in many.read(batch)
        ]
        return sum(len(columns) for columns, _ in batch), sheets

    def enter(counted: tuple[int, list[CountMatrix]]) -> None:
        nonlocal n_lines
        parts.extend(counted[1])
        n_lines += sum(len(sheet.column) for sheet in counted[1])
        limits.check_tally_bytes(n_lines * line_bytes)
        advance(counted[0])

    # A matrix product has threads of its own.
    size = products.BATCH_VALUES if by_products else pieces.BATCH_VALUES
    is_long = len(keys.codes) >= threads.LONG and not by_products
    with progress_bar(len(many.values), "columns", request.options.progress) as advance:
        threads.each(count, many.batches(size, keep_sparse=True), enter, is_long)
    return CountMatrix.stacked(parts, counter.crossing)
