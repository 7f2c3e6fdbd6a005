"""The two counting loops: the plain one, and a faster one for columns with few values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Mask
from epiaccessor.tally.cells import Rows
from epiaccessor.tally.pieces import Piece

_CHUNK_ROWS = 2**16
_MAX_BINS = 2**19


class Counted(NamedTuple):
    counts: Array  # (columns, values, cells)
    confirmed: Mask  # per column: every row had one of the piece's marks


def count_plain(piece: Piece, rows: Rows) -> Counted:
    """One `bincount` over the rows of one column, whose marks are 0, 1, 2, ... and -1."""
    n_values, n_cells = len(piece.values.seen), len(rows.people)
    index = (piece.array[0].astype(np.intp) + 1) * n_cells + rows.cell
    counts = np.bincount(index, rows.weights, minlength=(n_values + 1) * n_cells)
    return Counted(counts[n_cells:].reshape(1, n_values, n_cells), np.array([True]))


def count_packed(pieces: Sequence[Piece], rows: Rows) -> list[Counted]:
    """Count up to eight yes/no flags with each `bincount`.

    A column gives a flag for each of its marks but the first, whose count is what is left of the
    cell. A row's eight flags make a byte. One `bincount` of `cell × 256 + byte` says how often each
    pattern of flags occurs in each cell, and a product with the 256 × 8 table of bits turns that
    into each flag's count. Rows go through in chunks that stay in the processor's cache.
    """
    n_rows, n_cells = len(rows.cell), len(rows.people)
    bits = _bits_per_pattern(n_rows, n_cells)
    n_bins = n_cells << bits
    chunk = min(max(_CHUNK_ROWS, 2 * n_bins), n_rows)
    edges = np.cumsum([0, *(len(p.array) * (len(p.marks) - 1) for p in pieces)])
    n_patterns = -(-edges[-1] // bits)

    # Seen as uint64, eight rows' flags are shifted into place by one multiplication.
    words = np.zeros((n_patterns, bits, -(-chunk // 8)), dtype=np.uint64)
    flags = words.view(np.bool_).reshape(n_patterns * bits, 8 * words.shape[2])
    places = (1 << np.arange(bits)).astype(np.uint64)
    frequency = np.zeros((n_patterns, n_bins))
    confirmed = [np.ones(len(piece.array), dtype=bool) for piece in pieces]

    for start in range(0, n_rows, chunk):
        span = slice(start, min(start + chunk, n_rows))
        size = span.stop - start
        for piece, first, last, holds in zip(pieces, edges, edges[1:], confirmed, strict=False):
            if holds.any():
                holds &= _set_flags(piece, span, flags[first:last, :size])
        patterns = np.einsum("pbw,b->pw", words, places).view(np.uint8)[:, :size]
        base = rows.cell[span].astype(np.intp) << bits
        index = np.empty_like(base)
        weights = None if rows.weights is None else rows.weights[span]
        for pattern, total in zip(patterns, frequency, strict=True):
            total += np.bincount(np.add(base, pattern, out=index), weights, minlength=n_bins)

    bit_table = (np.arange(1 << bits)[:, None] >> np.arange(bits) & 1).astype(np.float64)
    by_cell = (frequency.reshape(-1, 1 << bits) @ bit_table).reshape(n_patterns, n_cells, bits)
    flagged = by_cell.transpose(0, 2, 1).reshape(n_patterns * bits, n_cells)
    return [
        Counted(_with_first_mark(piece, flagged[first:last], rows), holds)
        for piece, first, last, holds in zip(pieces, edges, edges[1:], confirmed, strict=False)
    ]


def _bits_per_pattern(n_rows: int, n_cells: int) -> int:
    """Pack fewer flags where there are so many cells that the bins would cost more than the rows."""
    fitting = [bits for bits in range(1, 9) if n_cells << bits <= _MAX_BINS] or [1]
    return min(fitting, key=lambda bits: (n_rows + 2 * (n_cells << bits) + 2000) / bits)


def _set_flags(piece: Piece, span: slice, flags: Mask) -> Mask | bool:
    """Flag the rows that have each mark, and say which columns hold nothing else."""
    tile = piece.array[:, span]
    if tile.strides[1] != tile.itemsize:
        tile = _by_column(tile)
    n_columns = len(tile)
    matched = tile == piece.marks[0] if piece.guessed else None
    for place, mark in enumerate(piece.marks[1:]):
        out = flags[place * n_columns : (place + 1) * n_columns]
        if mark != mark:
            np.isnan(tile, out=out)
        elif mark is True:
            np.not_equal(tile.view(np.uint8), 0, out=out)
        else:
            np.equal(tile, mark, out=out)
        if matched is not None:
            matched |= out
    return True if matched is None else np.asarray(matched.all(axis=1))


def _by_column(tile: Array) -> Array:
    """Copy a row-major tile so that each column is contiguous, a cacheful of rows at a time."""
    copy = np.empty(tile.shape, tile.dtype)
    for start in range(0, tile.shape[1], 512):
        copy[:, start : start + 512] = tile[:, start : start + 512]
    return copy


def _with_first_mark(piece: Piece, flagged: Array, rows: Rows) -> Array:
    others = flagged.reshape(len(piece.marks) - 1, len(piece.array), len(rows.people))
    first = rows.people - others.sum(axis=0)
    return np.concatenate([first[None], others])[: len(piece.values.seen)].transpose(1, 0, 2)
