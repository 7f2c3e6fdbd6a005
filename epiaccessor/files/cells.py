"""A column of cells, held as its distinct values and a code for each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.arrays import Array, Ints


class Cells(NamedTuple):
    texts: Any  # an Arrow array: distinct, trimmed, and "" for an empty cell
    codes: Ints
    stored: Array | None = None  # for each text, the number or date that a workbook held
    has_line_break: bool = False  # whether a cell held a line break, before trimming

    @classmethod
    def from_text(cls, column: Any) -> Self:
        coded = pc.dictionary_encode(column).combine_chunks()
        codes, texts = coded.indices.to_numpy(), coded.dictionary
        broken = bool(pc.any(pc.match_substring_regex(texts, "[\r\n]")).as_py())
        if not (trimmed := pc.utf8_trim_whitespace(texts)).equals(texts):
            coded = pc.dictionary_encode(trimmed)
            codes, texts = coded.indices.to_numpy()[codes], coded.dictionary
        return cls(texts, codes.astype(np.min_scalar_type(len(texts))), None, broken)

    @classmethod
    def from_objects(cls, column: Sequence[Any]) -> Self:
        as_texts = pa.chunked_array([list(map(text_of, column))], pa.string())
        texts, codes, *_ = cls.from_text(as_texts)
        stored = np.empty(len(texts), dtype=object)
        stored[codes] = np.array(column, dtype=object)
        return cls(texts, codes, stored)

    def at(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def code_of(self, text: str) -> int:
        """Return the text's code, or -1 if no cell holds it."""
        return int(pc.index(self.texts, text).as_py())

    def take(self, rows: Ints | slice) -> Self:
        """Select some rows, and drop the values that none of them has."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        stored = None if self.stored is None else self.stored[used]
        renumbered = (used.cumsum() - 1).astype(codes.dtype)[codes]
        return type(self)(self.texts.filter(pa.array(used)), renumbered, stored)


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and abs(cell) < 1e16:
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        return cell
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")
