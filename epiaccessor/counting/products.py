"""Count many columns against many, with a matrix product in each group and stratum."""

from collections.abc import Sequence

import numpy as np

from epiaccessor.arrays import Array
from epiaccessor.counting.pieces import Piece, SparsePiece
from epiaccessor.counting.tally import Crossing
from epiaccessor.inputs.columns.codes import Coded

BATCH_VALUES = 2**26
_CHUNK_VALUES = 2**20  # far under 2**24, up to which float32 counts exactly


def are_quicker(few: Sequence[Piece], keys: Coded) -> bool:
    """Return whether matrix products beat a pass over the rows for each of the few columns."""
    n_few = sum(len(piece.columns) for piece in few)
    return n_few >= 8 and max(x.size for x in few) <= 5 and keys.size * 100 <= len(keys.codes)


class ByProducts:
    """Each code has a 0/1 flag, except the first code, which is counted by subtraction."""

    def __init__(self, few: Sequence[Piece], keys: Coded) -> None:
        self._order = np.argsort(keys.codes, kind="stable")
        self._edges = np.append(0, np.bincount(keys.codes).cumsum())
        self._few = few
        self._flags = self._sorted_flags(few)
        by_flag = np.add.reduceat(self._flags, self._edges[:-1], axis=1, dtype=np.int64)
        people = _by_code(by_flag, few).ravel()
        column = np.concatenate([np.repeat(x.columns, x.size) for x in few])
        code = np.concatenate([np.tile(np.arange(x.size), len(x.columns)) for x in few])
        key = np.tile(np.arange(keys.size), len(column))
        self.crossing = Crossing(column.repeat(keys.size), code.repeat(keys.size), key, people)

    def count(self, piece: Piece | SparsePiece) -> list[Array]:
        assert isinstance(piece, Piece)
        x, y = self._sorted_flags([piece]), self._flags
        both = np.zeros((len(self._edges) - 1, len(x), len(y)))
        step = max(_CHUNK_VALUES // (len(x) + len(y)), 1024)
        for total, first, last in zip(both, self._edges, self._edges[1:], strict=False):
            for rows in (slice(i, min(i + step, last)) for i in range(first, last, step)):
                total += x[:, rows].astype(np.float32) @ y[:, rows].astype(np.float32).T
        counts = _by_code(_by_code(both.transpose(2, 1, 0), self._few).swapaxes(0, 1), [piece])
        (dtype,) = self.crossing.dtypes
        return [counts.reshape(len(piece.columns), piece.size, -1).astype(dtype)]

    def _sorted_flags(self, pieces: Sequence[Piece]) -> Array:
        """Return the (flags, rows) array, with rows sorted by key. The first flag is all ones."""
        n_flags = sum(len(piece.columns) * (piece.size - 1) for piece in pieces)
        flags = np.ones((1 + n_flags, len(self._order)), dtype=np.uint8)
        places = iter(flags[1:])
        for piece in pieces:
            for column in piece.codes:
                codes = column.take(self._order)
                for code in range(1, piece.size):
                    np.equal(codes, code, out=next(places).view(bool))
        return flags


def _by_code(by_flag: Array, pieces: Sequence[Piece]) -> Array:
    """Turn counts by flag into counts by code, along the first axis."""
    parts, start, rest = [], 1, by_flag.shape[1:]
    for piece in pieces:
        n_columns, n_flags = len(piece.columns), piece.size - 1
        others = by_flag[start : start + n_columns * n_flags].reshape(n_columns, n_flags, *rest)
        first = by_flag[0] - others.sum(axis=1, keepdims=True)
        parts.append(np.concatenate([first, others], axis=1).reshape(-1, *rest))
        start += n_columns * n_flags
    return np.concatenate(parts)
