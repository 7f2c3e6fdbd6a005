"""The two counting loops: the plain one, and a faster one for columns with few values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Mask
from epiaccessor.tally import threads
from epiaccessor.tally.cells import Rows
from epiaccessor.tally.pieces import Piece

_CHUNK_ROWS = 2**16
_CACHE_BYTES = 2**19
_MAX_BINS = 2**19
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float64)


class Counted(NamedTuple):
    counts: Array  # (columns, values, cells)
    confirmed: Mask  # per column: every row had one of the piece's marks


def count_plain(piece: Piece, rows: Rows) -> Counted:
    """One `bincount` over the rows of one column, whose marks are 0, 1, 2, ... and -1."""
    n_values, n_cells = len(piece.values.seen), len(rows.people)
    index = (piece.array[0].astype(np.intp) + 1) * n_cells + rows.cell
    counts = np.bincount(index, rows.weights, minlength=(n_values + 1) * n_cells)
    return Counted(counts[n_cells:].reshape(1, n_values, n_cells), np.array([True]))


def cachefuls(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Group pieces for `count_packed`, so that a chunk of their flags fits in the cache."""
    groups: list[list[Piece]] = []
    n_flags = 0
    for piece in pieces:
        chunk = min(piece.array.shape[1], _CHUNK_ROWS)
        if not groups or (n_flags * chunk >= _CACHE_BYTES and n_flags % 8 == 0):
            groups.append([])
            n_flags = 0
        groups[-1].append(piece)
        n_flags += piece.n_flags
    return groups


def count_groups(groups: Sequence[Sequence[Piece]], rows: Rows) -> list[list[Counted]]:
    """`count_packed` for each group, in longer chunks if threads share the work."""
    n_rows = len(rows.cell)
    chunk_rows = threads.LONG if threads.worthwhile(len(groups), n_rows) else _CHUNK_ROWS
    return threads.each(lambda group: count_packed(group, rows, chunk_rows), groups, n_rows)


def count_packed(pieces: Sequence[Piece], rows: Rows, chunk_rows: int) -> list[Counted]:
    """Count up to eight yes/no flags with each `bincount`.

    A column gives a flag for each of its marks but the first, whose count is what is left of the
    cell. A row's eight flags make a byte. One `bincount` of `cell × 256 + byte` says how often each
    pattern of flags occurs in each cell, and a product with the 256 × 8 table of bits turns that
    into each flag's count. Rows go through in chunks that stay in the processor's cache.
    """
    n_rows, n_cells = len(rows.cell), len(rows.people)
    bits = _bits_per_pattern(n_rows, n_cells)
    n_bins = n_cells << bits
    chunk = min(max(chunk_rows, 2 * n_bins), n_rows)
    edges = np.cumsum([0, *(piece.n_flags for piece in pieces)])
    n_patterns = -(-edges[-1] // bits)

    # Seen as uint64, eight rows' flags are shifted into place by one multiplication.
    words = np.zeros((n_patterns, bits, -(-chunk // 8)), dtype=np.uint64)
    flags = words.view(np.bool_).reshape(n_patterns * bits, 8 * words.shape[2])
    places = (1 << np.arange(bits)).astype(np.uint64)
    first_bin = rows.first_bins(bits)
    frequency = np.zeros((n_patterns, n_bins))
    confirmed = [np.ones(len(piece.array), dtype=bool) for piece in pieces]

    for start in range(0, n_rows, chunk):
        span = slice(start, min(start + chunk, n_rows))
        size = span.stop - start
        for piece, first, last, holds in zip(pieces, edges, edges[1:], confirmed, strict=False):
            if holds.any():
                holds &= _set_flags(piece, span, flags[first:last, :size])
        patterns = np.einsum("pbw,b->pw", words, places).view(np.uint8)[:, :size]
        base = first_bin[span]
        weights = None if rows.weights is None else rows.weights[span]
        for pattern, total in zip(patterns, frequency, strict=True):
            total += np.bincount(base + pattern, weights, minlength=n_bins)

    bit_table = _BITS[: 1 << bits, :bits]
    by_cell = (frequency.reshape(-1, 1 << bits) @ bit_table).reshape(n_patterns, n_cells, bits)
    flagged = by_cell.transpose(0, 2, 1).reshape(n_patterns * bits, n_cells)
    return [
        Counted(_with_first_mark(piece, flagged[first:last], rows), holds)
        for piece, first, last, holds in zip(pieces, edges, edges[1:], confirmed, strict=False)
    ]


def _bits_per_pattern(n_rows: int, n_cells: int) -> int:
    """Pack fewer flags where the cells are so many that the bins would cost more than the rows."""
    fitting = [bits for bits in range(1, 9) if n_cells << bits <= _MAX_BINS] or [1]
    return min(fitting, key=lambda bits: (n_rows + 2 * (n_cells << bits) + 2000) / bits)


def _set_flags(piece: Piece, span: slice, flags: Mask) -> Mask | bool:
    """Flag the rows that have each mark, and say which columns hold nothing else."""
    tile = piece.array[:, span]
    if tile.strides[1] != tile.itemsize:
        tile = _by_column(tile)
    if piece.marks == (0, 1) and tile.dtype.kind == "u":
        return _copy_zeros_and_ones(tile, flags)

    matched = tile == piece.marks[0] if piece.guessed else None
    for place, mark in enumerate(piece.marks[1:]):
        out = flags[place * len(tile) : (place + 1) * len(tile)]
        if mark != mark:
            np.isnan(tile, out=out)
        else:
            np.equal(tile, mark, out=out)
        if matched is not None:
            matched |= out
    return True if matched is None else np.asarray(matched.all(axis=1))


def _copy_zeros_and_ones(tile: Array, flags: Mask) -> Mask:
    """The usual case, in which the values are the flags. The check leaves them in the cache."""
    highest, copy = np.empty(len(tile), tile.dtype), flags.view(np.uint8)
    step = max(1, _CACHE_BYTES // tile[0].nbytes)
    for start in range(0, len(tile), step):
        part = slice(start, start + step)
        np.maximum.reduce(tile[part], axis=1, out=highest[part])
        copy[part] = tile[part]
    copy[highest > 1] = 0  # other values would spill into their neighbours' bits
    return np.asarray(highest <= 1)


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
