"""Reduce records to the different pairs of a code and a person, a part of the table at a time."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.request import not_a_frame
from epiaccessor.inputs.columns.codes import factorize
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.records.people import NOBODY, People
from epiaccessor.inputs.records.window import Window
from epiaccessor.progress import progress_bar

_CHUNK_ROWS = 2**19


class LeftOut(NamedTuple):
    """The records that could not be used, each counted under the first reason that applies."""

    of_unknown_people: int
    without_code: int
    without_date: int


class Pairs(NamedTuple):
    """The people who have each code, in some of the records."""

    codes: list[Hashable]
    n_people: Ints  # for each code
    people: Ints  # their rows, code after code
    left_out: LeftOut


@dataclass(frozen=True)
class Reader:
    people: People
    code: Hashable
    window: Window | None

    @property
    def columns(self) -> list[Hashable]:
        """The columns of the records that it reads."""
        labels = [self.people.label, self.code]
        if self.window is not None:
            labels.append(self.window.date)
        return list(dict.fromkeys(labels))

    def each_chunk(self, records: pd.DataFrame) -> Iterator[Pairs]:
        person = self.people.rows_of(records[self.people.label])
        for start in range(0, len(records), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            yield self._read_chunk(records.iloc[rows], person[rows])

    def _read_chunk(self, records: pd.DataFrame, person: Ints) -> Pairs:
        code, codes = self._numbered(records[self.code])
        is_known = person != NOBODY
        counts = is_known & (code >= 0)
        n_known = int(is_known.sum())
        n_without_code = n_known - int(counts.sum())
        n_without_date = 0
        if self.window is not None:
            dates = self.window.dates_of(records)
            n_without_date = int((counts & dates.is_missing).sum())
            counts &= self.window.holds(person, dates)
        left_out = LeftOut(len(person) - n_known, n_without_code, n_without_date)

        # One number for each pair puts them in the order of their codes, and repeats side by side.
        n_people = len(self.people.keys)
        dtype = np.uint32 if (len(codes) + 1) * n_people < 2**32 else np.uint64
        numbers = (code * n_people + person)[counts].astype(dtype)
        numbers = sorted_once_each(numbers)
        starts = np.searchsorted(numbers, np.arange(len(codes) + 1, dtype=dtype) * n_people)
        return Pairs(codes, np.diff(starts), (numbers % n_people).astype(np.int32), left_out)

    def _numbered(self, column: pd.Series) -> tuple[Ints, list[Hashable]]:
        """Number the codes, with −1 for a null or a blank, and list them."""
        try:
            numbers, distinct = factorize(plain(column))
        except (TypeError, NotImplementedError):
            raise EpiError(
                f"code={self.code!r} holds lists or other containers. Give each code a row of its "
                "own, for example with records.explode."
            ) from None
        codes = distinct.tolist()
        for number, code in enumerate(codes):
            if isinstance(code, str) and not code.strip():
                numbers[numbers == number] = -1
        return numbers.astype(np.int64, copy=False), codes


@singledispatch
def read_pairs(records: object, reader: Reader, progress: bool) -> list[Pairs]:
    """Read a whole table. `epiaccessor.dask` adds the version for Dask."""
    raise not_a_frame(records)


@read_pairs.register
def _read_pandas(records: pd.DataFrame, reader: Reader, progress: bool) -> list[Pairs]:
    parts: list[Pairs] = []
    with progress_bar(len(records), "records", progress) as advance:
        for part in reader.each_chunk(records):
            advance(min(_CHUNK_ROWS, len(records) - _CHUNK_ROWS * len(parts)))
            parts.append(part)
    return parts


def people_of_each_code(parts: list[Pairs]) -> Iterator[tuple[Hashable, Ints]]:
    """Yield each code with its people's rows, in order. This empties the list, to free memory."""
    number_of: dict[Hashable, int] = {}
    numbers_in_parts = []
    for part in parts:
        numbers = [number_of.setdefault(code, len(number_of)) for code in part.codes]
        numbers_in_parts.append(np.array(numbers, dtype=np.intp))
    sizes = np.zeros(len(number_of), dtype=np.int64)
    for part, own in zip(parts, numbers_in_parts, strict=True):
        sizes[own] += part.n_people

    # Each code has a stretch of one array, into which every part's people are copied.
    starts = sizes.cumsum() - sizes
    ends = starts.copy()
    people = np.empty(sizes.sum(), dtype=np.int32)
    while parts:
        part = parts.pop()
        own = numbers_in_parts.pop()
        moves = ends[own] - (part.n_people.cumsum() - part.n_people)
        people[np.arange(len(part.people)) + np.repeat(moves, part.n_people)] = part.people
        ends[own] += part.n_people
    for code, start, end in zip(number_of, starts, ends, strict=True):
        yield code, sorted_once_each(people[start:end])


def sorted_once_each(numbers: Array) -> Array:
    """Sort some numbers in place, and return the different ones. `np.unique` may hash them."""
    numbers.sort()
    is_first = np.ones(len(numbers), dtype=bool)
    is_first[1:] = numbers[1:] != numbers[:-1]
    return np.asarray(numbers[is_first])
