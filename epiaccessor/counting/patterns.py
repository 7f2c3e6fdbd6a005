"""Count many columns against a few, with a `bincount` for each byte of codes.

The codes of up to eight columns are the digits of one number, the row's pattern. One `bincount` of
cell and pattern says how often each pattern occurs in each cell, and a product with the table of
the patterns' digits turns that into each column's counts.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints
from epiaccessor.counting.pieces import Piece, SparsePiece
from epiaccessor.counting.tally import Crossing, remainder
from epiaccessor.inputs.columns.codes import Coded, code_dtype, combine, compact, one_of_each

_CHUNK_ROWS = 2**18
_MAX_BINS = 2**19

# What each row adds to its cell: its people (None if every row is one), and for rates its time.
Amounts = Sequence[Floats | None]


class ByPatterns:
    def __init__(self, few: Sequence[Piece], keys: Coded, amounts: Amounts) -> None:
        self._amounts = amounts
        self._cells: list[Coded] = []  # each row's cell, for each of the few columns
        self._first_bins: dict[tuple[int, int], Ints] = {}
        parts = []
        for piece in few:
            for column, codes in zip(piece.columns, piece.codes, strict=True):
                cells, n_rows = compact(combine([keys, Coded(codes, piece.size)], len(codes)))
                example = one_of_each(*cells)
                totals = [n_rows if x is None else np.bincount(cells.codes, x) for x in amounts]
                self._cells.append(cells)
                owner = np.full(cells.size, column)
                parts.append((owner, codes[example], keys.codes[example], *totals))
        owner, code, key, people, *time = (np.concatenate(x) for x in zip(*parts, strict=True))
        self._totals = [people.astype(np.int64), *time]
        self.crossing = Crossing(owner, code, key, *self._totals)
        self._edges = np.cumsum([0, *(cells.size for cells in self._cells)])

    def count(self, piece: Piece | SparsePiece) -> list[Array]:
        """Return an array of shape (columns, codes, cells) for each amount."""
        shape = len(piece.columns), piece.size, self._edges[-1]
        counts = [np.empty(shape, dtype) for dtype in self.crossing.dtypes]
        if isinstance(piece, SparsePiece):
            self._count_sparse(piece, counts)
            return counts

        n_digits = _n_digits(piece.size, piece.codes.shape[1], int(np.diff(self._edges).max()))
        patterns, n_patterns = _pack(piece, n_digits), piece.size**n_digits
        for i, cells in enumerate(self._cells):
            first_bins, span = self._bins(i, n_patterns), slice(*self._edges[i : i + 2])
            for amount, out in zip(self._amounts, counts, strict=True):
                for start, pattern in zip(range(0, len(out), n_digits), patterns, strict=True):
                    found = _frequencies(first_bins, pattern, amount, cells.size * n_patterns)
                    found = found.reshape(cells.size, n_patterns).T
                    if n_digits > 1:
                        found = _digits(piece.size, n_digits) @ found
                    target = out[start : start + n_digits, :, span]
                    target[:] = found.reshape(n_digits, piece.size, -1)[: len(target)]
        return counts

    def _bins(self, i: int, n_patterns: int) -> Ints:
        """Return each row's `cell × n_patterns`, which is cached because every batch needs it."""
        if (i, n_patterns) not in self._first_bins:
            codes, size = self._cells[i]
            dtype = code_dtype(size * n_patterns)
            self._first_bins[i, n_patterns] = codes.astype(dtype) * n_patterns
        return self._first_bins[i, n_patterns]

    def _count_sparse(self, piece: SparsePiece, counts: Sequence[Array]) -> None:
        """Count only the listed rows, and give the rest of each cell to the fill value."""
        n_columns, size = len(piece.columns), piece.size
        line = np.repeat(np.arange(n_columns) * size, piece.lengths) + piece.codes
        for i, cells in enumerate(self._cells):
            bins = line * cells.size + cells.codes.take(piece.rows)
            span = slice(*self._edges[i : i + 2])
            for amount, total, out in zip(self._amounts, self._totals, counts, strict=True):
                weights = None if amount is None else amount.take(piece.rows)
                found = np.bincount(bins, weights, n_columns * size * cells.size)
                found = found.reshape(n_columns, size, cells.size)
                unlisted = remainder(total[span], found.sum(axis=1))
                out[:, :, span] = found
                out[:, piece.fill, span] = found[:, piece.fill] + unlisted


def _n_digits(size: int, n_rows: int, n_cells: int) -> int:
    """Choose how many columns to pack: fewer if the bins would cost more than the rows."""
    fitting = [n for n in range(1, 9) if size**n <= 256 and n_cells * size**n <= _MAX_BINS] or [1]
    return min(fitting, key=lambda n: (n_rows + 2 * n_cells * size**n + 2000) / n)


def _pack(piece: Piece, n_digits: int) -> Array:
    if n_digits == 1:
        return piece.codes
    patterns = piece.codes[::n_digits].astype(np.uint8)
    for digit in range(1, n_digits):
        codes = piece.codes[digit::n_digits]
        if piece.size == 2:
            patterns += patterns
        else:
            patterns *= piece.size
        patterns[: len(codes)] += codes
    return patterns


@cache
def _digits(size: int, n_digits: int) -> Floats:
    """Return a row for each position and digit, with 1 for each pattern that has it there."""
    digits = np.indices((size,) * n_digits).reshape(n_digits, 1, -1)
    has_digit = digits == np.arange(size)[:, None]
    return np.asarray(has_digit.reshape(n_digits * size, -1), dtype=np.float64)


def _frequencies(first_bins: Ints, pattern: Array, amount: Floats | None, n_bins: int) -> Floats:
    total, step = np.zeros(n_bins), max(_CHUNK_ROWS, 2 * n_bins)
    for rows in (slice(start, start + step) for start in range(0, len(pattern), step)):
        weights = None if amount is None else amount[rows]
        total += np.bincount(first_bins[rows] + pattern[rows], weights, n_bins)
    return total
