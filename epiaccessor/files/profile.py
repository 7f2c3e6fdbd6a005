"""Describe a column in the rows that are surely records, so that other rows can be compared."""

from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.files.cells import Cells
from epiaccessor.files.values import DistinctValues
from epiaccessor.inputs.values import numerals
from epiaccessor.inputs.values.spelling import spell

SAMPLE_SIZE = 200  # this many values show what a column's cells are like
MAX_SPELLINGS = 20  # a yes/no column has at most this many spellings of yes, no and missing


class Profile:
    def __init__(self, cells: Cells, records: Ints | slice) -> None:
        self.cells, self._records = cells, records

    @cached_property
    def _record_cells(self) -> Cells:
        return self.cells.take(self._records)

    @cached_property
    def _values(self) -> DistinctValues:
        return DistinctValues(self._record_cells)

    @cached_property
    def texts(self) -> list[str]:
        return [text for text in self._record_cells.texts[:SAMPLE_SIZE].to_pylist() if text]

    @cached_property
    def numbers(self) -> Floats | None:
        """Each record's number, or None if the column is not numeric."""
        if not self._values.marks or self._values.absent.all():
            return None
        return np.asarray(self._values.numbers(self._values.marks[0])[self._record_cells.codes])

    @cached_property
    def n_yes(self) -> int | None:
        """The number of yeses or ones, or None if this is not a yes/no column."""
        if not 0 < len(self.texts) <= MAX_SPELLINGS:
            return None
        short = {"y": True, "n": False, 1: True, 0: False}
        spellings = [spell(text) for text in self._record_cells.texts.to_pylist()]
        meanings = [x.word.meaning if x.word else short.get(x.key) for x in spellings]
        if any(said is None and not x.missing for said, x in zip(meanings, spellings, strict=True)):
            return None
        return int(np.bincount(self._record_cells.codes) @ [bool(said) for said in meanings])

    @property
    def is_regular(self) -> bool:
        """Whether the column holds only numbers, or only yes and no."""
        return self.numbers is not None or self.n_yes is not None

    def number_at(self, row: int) -> float | None:
        text, marks = self.cells.at(row).rstrip("% "), self._values.marks + ".,"
        return next((x for mark in marks if (x := numerals.parse(text, mark)) is not None), None)

    def is_new(self, row: int) -> bool:
        """Whether no record has the row's value, which may be a blank."""
        return self._record_cells.code_of(self.cells.at(row)) < 0

    def is_largest(self, row: int) -> bool:
        number = self.number_at(row)
        if self.numbers is None or number is None:
            return False
        return bool(number > np.nanmax(self.numbers))

    def is_of_another_kind(self, row: int) -> bool:
        """Detect a word among numbers, a fraction among counts, or a number among yes and no."""
        text, number = self.cells.at(row), self.number_at(row)
        if not self.is_new(row) or spell(text).missing or spell(text).is_non_answer:
            return False
        if self.n_yes is not None and number not in (None, 0, 1):
            return True
        if self.numbers is None:
            return False
        if number is None or text.endswith("%"):
            return True
        return bool(number % 1 and not (self.numbers[np.isfinite(self.numbers)] % 1).any())
