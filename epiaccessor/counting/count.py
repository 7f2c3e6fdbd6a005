"""Tally a frame.

Either the exposures or the outcomes, whichever are fewer, are crossed with the groups and strata
to make cells. The other columns are read once, in batches, and counted in those cells.
"""

from collections.abc import Hashable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial, singledispatch

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Ints
from epiaccessor.counting import pieces, products, threads
from epiaccessor.counting.matrix import CountMatrix
from epiaccessor.counting.patterns import Amounts, ByPatterns
from epiaccessor.counting.pieces import Part, Piece, Reader
from epiaccessor.counting.products import ByProducts
from epiaccessor.counting.tally import ColumnValues, Tally, n_seen
from epiaccessor.inputs.arguments.request import Request, not_a_frame
from epiaccessor.inputs.columns import codes, identified
from epiaccessor.inputs.columns.amounts import people_of, read_time
from epiaccessor.inputs.columns.codes import Coded
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Findings, Values, WeightsSeen
from epiaccessor.progress import progress_bar

_MAX_OUTCOME_LINES = 8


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
    if roles.time is not None:  # whether time is missing splits the cells, as a stratum does
        time, findings = read_time(frame, request, weights)
        columns[roles.time] = pd.Series(np.isnan(time))
        amounts.append(np.nan_to_num(time) * (1 if weights is None else weights))
    keys = _keys(columns, len(frame), request)

    exposures = Reader(frame, roles.exposures, partial(codes.coded_exposure, request=request))
    matrix, outcomes = _count(frame, exposures, keys, amounts, request)
    example = codes.one_of_each(*keys)
    raw = {label: column.iloc[example] for label, column in columns.items()}
    counted = matrix.as_tally(exposures.values, outcomes, raw, WeightsSeen.of(weights), findings)
    return replace(counted, identified=identified.sample_of(frame, roles))


def _count(
    frame: pd.DataFrame, exposures: Reader, keys: Coded, amounts: Amounts, request: Request
) -> tuple[CountMatrix, ColumnValues]:
    """Return the counts, always with the exposures on the lines, and the outcomes' values."""
    roles = request.roles
    if len(frame) and len(roles.outcomes) > len(roles.exposures) > 0 and not roles.discover:
        with suppress(_TooManyValuesError):
            outcomes = Reader(frame, roles.outcomes, partial(_coded_if_few, request=request))
            matrix = _cross(outcomes, exposures, keys, amounts, request)
            return matrix.transposed(keys.size), outcomes.values
    outcomes = Reader(frame, roles.outcomes, partial(codes.coded_outcome, request=request))
    if not len(frame):
        return CountMatrix.empty(len(amounts)), outcomes.values
    return _cross(exposures, outcomes, keys, amounts, request), outcomes.values


class _TooManyValuesError(Exception):
    """An outcome, such as a diagnosis, has too many values to give each a line of counts."""


def _coded_if_few(column: pd.Series, label: Hashable, request: Request) -> tuple[Ints, Values]:
    numbers, values = codes.coded_outcome(column, label, request)
    if len(values.seen) > _MAX_OUTCOME_LINES:
        raise _TooManyValuesError
    return numbers, values


def _keys(columns: dict[Hashable, pd.Series], n_rows: int, request: Request) -> Coded:
    """Number each row's combination of group and stratum."""
    roles = request.roles
    groups = codes.combine((codes.encode(columns[key], "by") for key in roles.by), n_rows)
    if roles.by:
        groups, _ = codes.compact(groups)
    limits.check_result_rows(groups.size * len(roles.outcomes) * (len(roles.exposures) or 1))
    others = (codes.encode(x, "strata") for key, x in columns.items() if key not in roles.by)
    return codes.compact(codes.combine([groups, *others], n_rows))[0]


def _cross(
    many: Reader, few: Reader, keys: Coded, amounts: Amounts, request: Request
) -> CountMatrix:
    batches = few.batches(pieces.BATCH_VALUES, keep_sparse=False)
    read = [x for batch in batches for x in few.read(batch) if isinstance(x, Piece)]
    is_plain = all(amount is None for amount in amounts) and not many.has_sparse
    by_products = is_plain and bool(many.values) and products.are_quicker(read, keys)
    counter = ByProducts(read, keys) if by_products else ByPatterns(read, keys, amounts)
    crossing = counter.crossing
    line_bytes = len(crossing.people) * sum(dtype.itemsize for dtype in crossing.dtypes)
    _check_size(many, line_bytes)

    def count(batch: Sequence[Part]) -> tuple[list[CountMatrix], int]:
        matrices = [CountMatrix.of(x.columns, counter.count(x), crossing) for x in many.read(batch)]
        return matrices, sum(len(columns) for columns, _ in batch)

    size = products.BATCH_VALUES if by_products else pieces.BATCH_VALUES
    # BLAS already runs a matrix product on several threads.
    is_long = len(keys.codes) >= threads.LONG and not by_products
    counted = threads.map_in_order(count, many.batches(size, keep_sparse=True), is_long)
    parts, n_lines = [], 0
    bar = progress_bar(len(many.values), "columns", request.options.progress)
    with bar as advance, closing(counted):
        for matrices, n_columns in counted:
            parts += matrices
            n_lines += sum(len(matrix.column) for matrix in matrices)
            limits.check_tally_bytes(n_lines * line_bytes)
            advance(n_columns)
    return CountMatrix.stacked(parts, crossing)


def _check_size(many: Reader, line_bytes: int) -> None:
    """Refuse counts that would pass the limit, before any is made.

    Each value of each column takes a line. Reading a column is far quicker than counting it in so
    many cells, so the columns are read in advance wherever their values could be too many.
    """
    limits.check_tally_bytes(2 * len(many.values) * line_bytes)
    if limits.MAX_RAW_VALUES * len(many.values) * line_bytes <= limits.MAX_TALLY_BYTES:
        return
    n_lines = 0
    for batch in many.batches(pieces.BATCH_VALUES, keep_sparse=True):
        for piece in many.read(batch):
            n_lines += sum(n_seen(many.values[column]) for column in piece.columns)
        limits.check_tally_bytes(n_lines * line_bytes)
