"""Read columns as terms of a model: numbers as they are, anything else as categories."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.codebook import Codebook
from epiaccessor.arguments.numbers import holds_numbers
from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.coding.keys import Key, read_key
from epiaccessor.errors import EpiError
from epiaccessor.tally.codes import not_plain
from epiaccessor.values.spelling import spell


class Covariate(NamedTuple):
    values: Array  # floats, with NaN if missing; or the codes of categories, with -1
    holds_stray_code: bool = False

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.values) if self.is_number else self.values >= 0


def read_covariate(column: pd.Series, people: Ints, codebook: Codebook) -> Covariate:
    name = f"covariates={column.name!r}"
    if column.dtype.kind in "mM":
        raise EpiError(f"{name} holds dates or times. Convert it to a number or to categories.")
    if column.dtype.kind == "f" and not codebook.of(column.name).na_values:
        return Covariate(finite(name, column.to_numpy(dtype=np.float64, na_value=np.nan)))
    key = read_categories("covariates", column, people, codebook)
    if not holds_numbers(key.values):
        _check_not_a_measurement(name, key)
        return Covariate(key.rank, key.holds_stray_code)
    numbers = finite(name, key.values.to_numpy(dtype=np.float64))
    return Covariate(np.append(numbers, np.nan)[key.rank], key.holds_stray_code)


def read_categories(role: str, column: pd.Series, people: Ints, codebook: Codebook) -> Key:
    try:
        return read_key(column, people, codebook)
    except (TypeError, NotImplementedError):
        raise EpiError(not_plain(role, column.name)) from None


def checked_subgroups(key: Key) -> Key:
    name, size = f"subgroups={key.values.name!r}", len(key.values)
    if size > (limits.MAX_LEVELS if holds_numbers(key.values) else limits.MAX_RAW_VALUES):
        raise EpiError(
            f"{name} has {size:,} values. If it is a measurement, group it first, for example "
            "with pd.cut; if its numbers are codes, convert it with .astype('category')."
        )
    if not size:
        raise EpiError(f"{name} is missing for everyone. Leave it out.")
    return key


def finite(name: str, numbers: Floats) -> Floats:
    if np.isinf(numbers).any():
        raise EpiError(f"{name} holds an infinite value. Correct it, or set it to missing.")
    return numbers


def _check_not_a_measurement(name: str, key: Key) -> None:
    """One stray word turns a column of ages into text, and each age would become a category."""
    values = key.values.tolist()
    if len(values) <= limits.MAX_LEVELS or not any(isinstance(value, str) for value in values):
        return
    if np.mean([spell(value).number is not None for value in values]) > 0.5:
        words = [value for value in values if spell(value).number is None]
        if not words and isinstance(key.values.dtype, pd.CategoricalDtype):
            return  # such as the codes of clinics
        first = (
            f"First recode, or list in na_values=, values such as {words[0]!r}. " if words else ""
        )
        raise EpiError(
            f"{name} holds numbers stored as text. {first}Convert it with pd.to_numeric for a "
            "linear term, and then with .astype('category') if each value should have its own."
        )
