"""Read columns of any dtype as small integer codes, a batch at a time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints
from epiaccessor.counting import guesses
from epiaccessor.inputs.columns.codes import coded
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Refusal, Values

# Past this many rows, copying columns into a block costs more than asking pandas for each.
_TALL = 250_000
BATCH_VALUES = 2**23
_MAX_WIDTH = 512

# Column numbers with their raw data: a (columns, rows) array, a Series, or sparse arrays.
Part = tuple[list[int], Array | pd.Series | list[Any]]
Coder = Callable[[pd.Series, Hashable], tuple[Ints, Values] | Refusal]


class Piece(NamedTuple):
    """Columns coded from 0 to `size - 1`. A null has the code after the last value's."""

    columns: list[int]
    size: int
    codes: Array  # (columns, rows)


class SparsePiece(NamedTuple):
    """Coded sparse columns. Each row that is not listed in `rows` has the code `fill`."""

    columns: list[int]
    size: int
    codes: Array
    rows: Ints
    lengths: Ints  # how many of the listed rows belong to each column
    fill: int


class Reader:
    """A reader of some columns of a frame. Reading fills `values` with what their codes mean."""

    def __init__(self, frame: pd.DataFrame, labels: Sequence[Hashable], by_hashing: Coder) -> None:
        self._frame, self._labels, self._by_hashing = frame, labels, by_hashing
        where: dict[Hashable, int] = {label: i for i, label in enumerate(frame.columns.tolist())}
        self._positions = [where[label] for label in labels]
        self.values: list[Values | Refusal] = [Values(())] * len(labels)
        self._by_dtype: dict[Any, list[int]] = defaultdict(list)
        for i, dtype in enumerate(frame.dtypes.to_numpy()[self._positions]):
            is_sparse = isinstance(dtype, pd.SparseDtype) and _is_numeric(dtype.subtype)
            kind = ("sparse", dtype.subtype) if is_sparse else dtype if _is_numeric(dtype) else None
            self._by_dtype[kind].append(i)
        self.has_sparse = any(isinstance(kind, tuple) for kind in self._by_dtype)

    def batches(self, n_values: int, keep_sparse: bool) -> Iterator[list[Part]]:
        """Yield raw batches. `read` never touches the frame, so other threads may call it."""
        for kind, columns in self._by_dtype.items():
            unit = 8 if isinstance(kind, np.dtype) and kind.kind != "f" else 5  # to fill a byte
            width = unit * int(np.clip(n_values // (unit * len(self._frame)), 1, _MAX_WIDTH // 8))
            if isinstance(kind, np.dtype) and self._is_row_major(columns[0]):
                width = max(width, 64)  # narrower batches would each read all the memory again
            if isinstance(kind, tuple) and keep_sparse:
                yield from self._sparse_batches(columns, n_values // 16)
                continue
            for start in range(0, len(columns), width):
                yield self._parts(columns[start : start + width], isinstance(kind, np.dtype))

    def read(self, batch: Sequence[Part]) -> list[Piece | SparsePiece]:
        found = [piece for part in batch for piece in self._read(*part)]
        by_size: dict[int, list[Piece]] = defaultdict(list)
        for piece in found:
            if isinstance(piece, Piece):
                by_size[piece.size].append(piece)
        return [*map(_joined, by_size.values()), *(x for x in found if isinstance(x, SparsePiece))]

    def _is_row_major(self, column: int) -> bool:
        values = self._frame.iloc[:, self._positions[column]].to_numpy()
        return values.strides[0] > values.itemsize

    def _parts(self, columns: list[int], is_block: bool) -> list[Part]:
        """Take the columns from pandas as one block, unless that would copy long columns."""
        frame, positions = self._frame, [self._positions[i] for i in columns]
        adjacent = positions == list(range(positions[0], positions[-1] + 1))
        if is_block and (adjacent or len(frame) < _TALL):
            block = frame.iloc[:, slice(positions[0], positions[-1] + 1) if adjacent else positions]
            head = block.iloc[:2]
            if len(frame) < _TALL or np.may_share_memory(head.to_numpy(), head.to_numpy()):
                return [(columns, block.to_numpy().T)]
        return [([i], plain(frame[self._labels[i]])) for i in columns]

    def _sparse_batches(self, columns: list[int], n_listed: int) -> Iterator[list[Part]]:
        batch, size = {}, 0
        for i in columns:
            batch[i] = self._frame[self._labels[i]].array
            size += batch[i].npoints
            if size >= n_listed or len(batch) == _MAX_WIDTH or i == columns[-1]:
                yield [(list(batch), list(batch.values()))]
                batch, size = {}, 0

    def _read(self, columns: list[int], raw: Any) -> Iterator[Piece | SparsePiece]:
        if isinstance(raw, list):
            yield from self._read_sparse(columns, raw)
        elif isinstance(raw, pd.Series) and not _is_numeric(raw.dtype):
            if found := guesses.of_column(raw):
                yield self._piece(columns, found[0][None], found[1])
            else:
                yield from self._hash(columns[0], raw)
        else:
            block = raw.to_numpy()[None] if isinstance(raw, pd.Series) else raw
            codes, values, holds = guesses.of_numbers(block)
            if kept := list(compress(columns, holds)):
                codes = codes if holds.all() else codes[holds]
                yield self._piece(kept, codes, values, nulls=block.dtype.kind == "f")
            for i in np.flatnonzero(~holds).tolist():
                yield from self._hash(columns[i], pd.Series(block[i], copy=False))

    def _hash(self, column: int, raw: pd.Series) -> Iterator[Piece]:
        found = self._by_hashing(raw, self._labels[column])
        if isinstance(found, Refusal):
            self.values[column] = found
        else:
            yield self._piece([column], guesses.nulls_last(*found)[None], found[1])

    def _piece(self, columns: list[int], codes: Array, values: Values, nulls: bool = True) -> Piece:
        for column in columns:
            self.values[column] = values
        return Piece(columns, int(codes.max()) + 1 if nulls else len(values.seen), codes)

    def _read_sparse(self, columns: list[int], arrays: list[Any]) -> Iterator[Piece | SparsePiece]:
        """Code columns together if they share a fill value and have few values, or else singly."""
        fill, listed = arrays[0].fill_value, np.concatenate([x.sp_values for x in arrays])
        is_shared = all(x.fill_value is fill or x.dtype == arrays[0].dtype for x in arrays)
        dtype = listed.dtype if listed.dtype.kind == "f" or not pd.isna(fill) else object
        fill = np.nan if pd.isna(fill) else fill
        # The fill value is coded as one more row, at the end.
        raw = pd.Series(np.append(listed.astype(dtype, copy=False), np.array([fill], dtype)))
        found: Any = None
        if len(columns) == 1:
            found = self._by_hashing(raw, self._labels[columns[0]])
        elif is_shared:
            found = coded(raw, guesses.MAX_GUESSED)
        if found is None:
            for column, array in zip(columns, arrays, strict=True):
                yield from self._read_sparse([column], [array])
        elif isinstance(found, Refusal):
            self.values[columns[0]] = found
        else:
            _, size, codes = self._piece(columns, guesses.nulls_last(*found), found[1])
            rows = np.concatenate([x.sp_index.to_int_index().indices for x in arrays])
            lengths = np.array([x.npoints for x in arrays])
            yield SparsePiece(columns, size, codes[:-1], rows, lengths, int(codes[-1]))


def _joined(pieces: Sequence[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    columns = [column for piece in pieces for column in piece.columns]
    return Piece(columns, pieces[0].size, np.concatenate([piece.codes for piece in pieces]))


def _is_numeric(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf" and dtype.isnative
