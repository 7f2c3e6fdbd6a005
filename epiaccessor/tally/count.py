"""Tally a frame."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import singledispatch
from itertools import compress
from typing import TypeVar

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.request import Request, not_a_frame
from epiaccessor.arrays import Array
from epiaccessor.errors import EpiError
from epiaccessor.progress import progress_bar
from epiaccessor.tally import pieces, threads
from epiaccessor.tally.amounts import look_at, people_of
from epiaccessor.tally.cells import Rows, assign_cells, not_plain
from epiaccessor.tally.dtypes import plain
from epiaccessor.tally.kernels import Counted, cachefuls, count_groups, count_plain
from epiaccessor.tally.model import Cells, Refusal, Tally, Values, WeightsSeen
from epiaccessor.tally.pieces import Piece

_MAX_PACKED_MARKS = 5
_T = TypeVar("_T")


@singledispatch
def tally(frame: object, request: Request) -> Tally:
    """Count a frame's rows. `epiaccessor.dask` adds the version for Dask."""
    raise not_a_frame(frame)


@tally.register
def tally_pandas(frame: pd.DataFrame, request: Request) -> Tally:
    exposures = request.roles.exposures
    frame, weights = people_of(frame, request)
    cells, rows = assign_cells(frame, request, weights)
    sheet = _Sheet(cells, len(exposures))
    if len(frame):
        where: dict[Hashable, int] = {label: i for i, label in enumerate(frame.columns.tolist())}
        positions = [where[label] for label in exposures]
        counter = _Counter(frame, request, positions, rows)
        with progress_bar(len(exposures), "columns", request.options.progress) as advance:
            for batch, is_block in pieces.batches(frame, positions):
                for outcome in counter.count(batch, is_block):
                    sheet.enter(*outcome)
                advance(len(batch))
    return sheet.finish(look_at(weights))


@dataclass(frozen=True)
class _Counter:
    frame: pd.DataFrame
    request: Request
    positions: Sequence[int]
    rows: Sequence[Rows]  # one for each outcome

    def count(
        self, batch: list[int], is_block: bool
    ) -> Iterator[tuple[Sequence[int], Values | Refusal, Array]]:
        """Count a batch the quick way, then factorize the columns that this did not settle."""
        positions = [self.positions[i] for i in batch]
        block = pieces.as_block(self.frame, positions, batch) if is_block else []
        quick = block or [one for one in self._convert(pieces.as_piece, batch) if one]
        settled: set[int] = set()
        for done, values, counts in self._count_pieces(quick):
            settled.update(done)
            yield done, values, counts

        coded = []
        rest = [exposure for exposure in batch if exposure not in settled]
        for exposure, piece in zip(rest, self._convert(self._factorize, rest), strict=True):
            if isinstance(piece, Refusal):
                yield [exposure], piece, np.empty(0)
            else:
                coded.append(piece)
        yield from self._count_pieces(coded)

    def _count_pieces(self, todo: list[Piece]) -> Iterator[tuple[Sequence[int], Values, Array]]:
        few = [piece for piece in todo if len(piece.marks) <= _MAX_PACKED_MARKS]
        groups = cachefuls(few)
        by_outcome = [count_groups(groups, rows) for rows in self.rows]
        for group, *packed in zip(groups, *by_outcome, strict=True):
            yield from map(_join_outcomes, group, zip(*packed, strict=True))
        for piece in todo:
            if len(piece.marks) > _MAX_PACKED_MARKS:
                yield _join_outcomes(piece, [count_plain(piece, rows) for rows in self.rows])

    def _factorize(self, column: pd.Series, exposure: int) -> Piece | Refusal:
        label = self.request.roles.exposures[exposure]
        most = self.request.most_values(label)
        try:
            if piece := pieces.factorized(column, exposure, most):
                return piece
            message = limits.too_many_levels(label)
        except (TypeError, NotImplementedError):
            message = not_plain("exposure", label)
        return refuse(message, self.request)

    def _convert(self, convert: Callable[[pd.Series, int], _T], exposures: list[int]) -> list[_T]:
        """Only this thread touches the frame. The others get a column each."""
        columns = [(plain(self.frame.iloc[:, self.positions[i]]), i) for i in exposures]
        return threads.each(lambda pair: convert(*pair), columns, len(self.frame))


def refuse(message: str, request: Request) -> Refusal:
    """Stop at once for an exposure that was asked for by name."""
    if not request.roles.discover:
        raise EpiError(message)
    return Refusal(message)


def _join_outcomes(piece: Piece, counted: Sequence[Counted]) -> tuple[list[int], Values, Array]:
    confirmed = counted[0].confirmed
    counts = np.concatenate([each.counts[confirmed] for each in counted], axis=2)
    return list(compress(piece.exposures, confirmed.tolist())), piece.values, counts


class _Sheet:
    """Collects counts, leaving out the values that nobody has."""

    def __init__(self, cells: Cells, n_exposures: int) -> None:
        self.cells = cells
        self.dtype = cells.count_dtype
        self.values: list[Values | Refusal] = [Values(())] * n_exposures
        self.first_row = np.zeros(n_exposures, dtype=np.intp)
        self.counts = [np.zeros((0, len(self.cells)), self.dtype)]
        self.n_rows = 0
        self._check_size(2 * n_exposures)

    def enter(self, exposures: Sequence[int], values: Values | Refusal, counts: Array) -> None:
        if isinstance(values, Refusal):
            self.values[exposures[0]] = values
            return
        counts = counts.astype(self.dtype)
        held: Array = np.asarray(counts.any(axis=2))
        for exposure, has in zip(exposures, held.tolist(), strict=True):
            seen = values if all(has) else values._replace(seen=tuple(compress(values.seen, has)))
            self.values[exposure] = seen
        sizes = held.sum(axis=1)
        self.first_row[list(exposures)] = self.n_rows + np.cumsum(sizes) - sizes
        self.n_rows += int(sizes.sum())
        self._check_size(self.n_rows)
        self.counts.append(counts[held])

    def finish(self, weights: WeightsSeen) -> Tally:
        counts = np.concatenate(self.counts)
        return Tally(self.cells, self.values, self.first_row, counts, weights)

    def _check_size(self, n_rows: int) -> None:
        limits.check_tally_bytes(n_rows * len(self.cells) * self.dtype.itemsize)
