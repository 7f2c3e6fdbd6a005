"""Read the covariates of a regression: numbers as they are, anything else as categories."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.codebook import Codebook
from epiaccessor.arguments.numbers import holds_numbers
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.coding.keys import Key, read_key
from epiaccessor.coding.spelling import spell
from epiaccessor.errors import EpiError
from epiaccessor.tally.cells import not_plain


@dataclass
class Covariates:
    complete: Mask  # the rows with no covariate missing
    numbers: list[Floats] = field(default_factory=list)
    categories: list[Ints] = field(default_factory=list)
    hold_stray_code: bool = False

    def add(self, column: pd.Series, weights: Ints, codebook: Codebook) -> None:
        name = f"covariates={column.name!r}"
        if column.dtype.kind in "mM":
            raise EpiError(f"{name} holds dates or times. Convert it to a number or to categories.")
        try:
            key = read_key(column, weights, codebook)
        except (TypeError, NotImplementedError):
            raise EpiError(not_plain("covariates", column.name)) from None
        self.hold_stray_code |= key.holds_stray_code

        if not holds_numbers(key.values):
            _check_not_a_measurement(name, key)
            self.add_categories(key.rank)
            return
        numbers = key.values.to_numpy(dtype=np.float64)
        if not np.isfinite(numbers).all():
            raise EpiError(f"{name} holds an infinite value. Correct it, or set it to missing.")
        self.complete &= key.rank >= 0
        self.numbers.append(np.append(numbers, np.nan)[key.rank])

    def add_categories(self, codes: Ints) -> None:
        self.complete &= codes >= 0
        self.categories.append(codes)

    def matrix(self, rows: Ints) -> Floats:
        """For some rows: the numbers, and an indicator of each category but the first."""
        present = [np.unique(codes[rows]) for codes in self.categories]
        limits.check_model_terms(len(self.numbers) + sum(len(own) - 1 for own in present))
        indicators = [
            codes[rows, None] == own[1:]
            for codes, own in zip(self.categories, present, strict=True)
        ]
        columns = [np.empty((len(rows), 0)), *(x[rows, None] for x in self.numbers), *indicators]
        return np.hstack(columns, dtype=np.float64)


def _check_not_a_measurement(name: str, key: Key) -> None:
    """One stray word turns a column of ages into text, and each age would become a category."""
    values = key.values.tolist()
    if len(values) <= limits.MAX_LEVELS or not any(isinstance(value, str) for value in values):
        return
    if np.mean([spell(value).number is not None for value in values]) > 0.5:
        raise EpiError(
            f"{name} holds numbers stored as text. Convert it with pd.to_numeric for a linear "
            "term, and then with .astype('category') if each value should have its own."
        )
