"""Code a column without hashing: guess its few values from the first rows, and confirm the guess.

A value's code is its position among the values. A null has the code after the last value's.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Mask
from epiaccessor.inputs.columns.codes import PROBE_ROWS, declared
from epiaccessor.inputs.columns.findings import Values

MAX_GUESSED = 4
_TILE_VALUES = 2**17  # a tile of this size stays in the cache between passes


def of_numbers(block: Array) -> tuple[Array, Values, Mask]:
    """Code a (columns, rows) array. Return codes, values, and the columns that fit the guess."""
    is_bool = block.dtype.kind == "b"
    sample = np.unique(block[:, : 4 + PROBE_ROWS // len(block)])
    seen: tuple[Hashable, ...] = tuple(sample[sample == sample].tolist())
    if len(seen) > MAX_GUESSED or set(seen) <= {0, 1}:
        seen = (False, True) if is_bool else (0, 1)
    are_codes = seen == (0, 1) and block.dtype.kind != "f"
    if are_codes:  # as unsigned, negative numbers are large, so the maximum confirms the guess
        block = block.view(f"u{block.itemsize}")
        if block.itemsize == block.strides[1] == 1:
            return block, Values(seen), np.asarray(block.max(axis=1) <= 1)

    codes, holds = np.empty(block.shape, np.uint8), np.ones(len(block), dtype=bool)
    for columns, rows in _tiles(block):
        tile, out = block[columns, rows], codes[columns, rows]
        if not holds[columns].any():
            continue
        if tile.strides[1] != tile.itemsize:
            tile = _by_column(tile)
        if are_codes:
            holds[columns] &= tile.max(axis=1) <= 1
            out[:] = tile
        else:
            nulls = [np.isnan(tile)] if block.dtype.kind == "f" else []
            holds[columns] &= _write_codes([*(tile == value for value in seen), *nulls], out)
    return codes, Values(seen), holds


def of_column(column: pd.Series) -> tuple[Array, Values] | None:
    """Code a pandas or Arrow extension column. Return None if there is no guess, or it fails."""
    dtype, array = column.dtype, cast(Any, column.array)
    is_arrow = isinstance(array, pd.arrays.ArrowExtensionArray)
    if isinstance(dtype, pd.CategoricalDtype):
        if len(categories := declared(column)) > MAX_GUESSED:
            return None
        values = Values(categories, categories, bool(dtype.ordered))
        return nulls_last(np.asarray(array.codes), values), values
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):
        if is_arrow:
            return _of_nullable(*_arrow_buffers(array))
        # These attributes are private to pandas. Without them, the column is hashed instead.
        is_masked = hasattr(array, "_data") and hasattr(array, "_mask")
        return _of_nullable(array._data, array._mask) if is_masked else None
    return _of_text(array.__arrow_array__()) if is_arrow else None


def nulls_last(codes: Array, values: Values) -> Array:
    """Change a null's code from -1 to the code after the last value's."""
    unsigned = codes.view(f"u{codes.itemsize}")
    return np.asarray(unsigned + (codes < 0).astype(unsigned.dtype) * (len(values.seen) + 1))


def _tiles(block: Array) -> Iterator[tuple[slice, slice]]:
    """Yield long runs of one column or, in a row-major block, short runs of many columns."""
    is_row_major = block.strides[1] != block.itemsize
    n_rows = min(block.shape[1], max(_TILE_VALUES // (64 if is_row_major else 1), 1))
    n_columns = max(_TILE_VALUES // n_rows, 1)
    for column in range(0, len(block), n_columns):
        for row in range(0, block.shape[1], n_rows):
            yield slice(column, column + n_columns), slice(row, row + n_rows)


def _by_column(tile: Array) -> Array:
    """Copy a row-major tile so that each column is contiguous, in steps that fit the cache."""
    copy = np.empty(tile.shape, tile.dtype)
    for start in range(0, tile.shape[1], 512):
        copy[:, start : start + 512] = tile[:, start : start + 512]
    return copy


def _write_codes(matches: Sequence[Mask], out: Array) -> Mask:
    """Write the index of the mask that each row matches, and return whether all rows match one."""
    out[:], matched = 0, matches[-1]
    for match in matches[-2::-1]:
        out += matched.view(np.uint8)
        matched |= match
    return np.asarray(matched.all(axis=-1))


def _of_nullable(data: Array, nulls: Mask) -> tuple[Array, Values] | None:
    is_bool, codes = data.dtype.kind == "b", np.empty(len(data), np.uint8)
    matches = [~data, data.view(np.uint8) > 0] if is_bool else [data == 0, data == 1]
    known = ~nulls
    if not _write_codes([*(match & known for match in matches), nulls.copy()], codes):
        return None
    return codes, Values((False, True) if is_bool else (0, 1))


def _arrow_buffers(array: Any) -> tuple[Array, Mask]:
    """Return the values and the null mask without `to_numpy`, which would copy and fill them."""
    import pyarrow

    whole = pyarrow.array(array)
    if isinstance(whole, pyarrow.ChunkedArray):
        whole = whole.chunk(0) if whole.num_chunks == 1 else whole.combine_chunks()
    validity, data = whole.buffers()
    start, stop = whole.offset, whole.offset + len(whole)

    def bits(buffer: Any) -> Mask:
        packed = np.frombuffer(buffer, dtype=np.uint8)[start // 8 :]
        unpacked = np.unpackbits(packed, count=start % 8 + len(whole), bitorder="little")
        return unpacked[start % 8 :].view(np.bool_)

    nulls = np.zeros(len(whole), dtype=bool) if validity is None else ~bits(validity)
    if array.dtype.kind == "b":
        return bits(data), nulls
    return np.frombuffer(data, dtype=array.dtype.numpy_dtype, count=stop)[start:], nulls


def _of_text(chunks: Any) -> tuple[Array, Values] | None:
    """Code Arrow text, which is one run of bytes, by reading each short word as an integer."""
    if str(chunks.type) not in ("string", "large_string"):
        return None
    seen = tuple(chunks[:PROBE_ROWS].drop_null().unique().to_pylist())
    words = [text.encode() for text in seen]
    if not 0 < len(words) <= MAX_GUESSED or max(map(len, words)) > 8:
        return None
    codes = np.empty(len(chunks), np.uint8)
    for start in range(0, len(chunks), _TILE_VALUES):
        tile = chunks[start : start + _TILE_VALUES]
        tile = tile.chunk(0) if tile.num_chunks == 1 else tile.combine_chunks()
        if (matches := _match_words(words, tile)) is None:
            return None
        if tile.null_count:
            known = tile.is_valid().to_numpy(zero_copy_only=False)
            matches = [*(match & known for match in matches), ~known]
        if not _write_codes(matches, codes[start : start + _TILE_VALUES]):
            return None
    return codes, Values(seen)


def _match_words(words: Sequence[bytes], tile: Any) -> list[Mask] | None:
    """Return a mask of the rows for each word, or None if the words do not cover all the bytes."""
    _, offsets, data = tile.buffers()
    width = 8 if str(tile.type) == "large_string" else 4
    edges = np.frombuffer(offsets, f"i{width}", len(tile) + 1, tile.offset * width)
    text = np.zeros(edges[-1] - edges[0] + 8, np.uint8)
    text[:-8] = np.frombuffer(data or b"", np.uint8)[edges[0] : edges[-1]]
    size = 4 if max(map(len, words)) <= 4 else 8
    from_each_byte: Array = np.ndarray(len(text) - 7, f"<u{size}", text, strides=(1,))
    heads, number = from_each_byte.take(edges[:-1] - edges[0]), from_each_byte.dtype.type
    lengths = np.diff(edges.astype(np.uint8))  # modulo 256; the total below catches longer text
    matches = [
        (lengths == len(word))
        & (heads & number(256 ** len(word) - 1) == number(int.from_bytes(word, "little")))
        for word in words
    ]
    found = sum(np.count_nonzero(x) * len(word) for x, word in zip(matches, words, strict=True))
    return matches if found == len(text) - 8 else None
