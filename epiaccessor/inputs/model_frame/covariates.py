"""Read columns as terms of a model: numbers as they are, anything else as categories."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import Codebook
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.keys import Key, read_key
from epiaccessor.inputs.columns.codes import not_plain
from epiaccessor.inputs.columns.findings import Findings
from epiaccessor.inputs.columns.numbers import NotNumbersError, read_numbers
from epiaccessor.inputs.values import words
from epiaccessor.stats.thresholds import MAX_VALUES_OF_CODES

# A number with something around it: "45 yrs", "45%", "$45" or "<5", but not "45-49" or "Site 4".
_QUANTITY = re.compile(r"(?:[^\w]|[A-Z]{3} )*\d[\d.,' ]*(?:\D*|\D+[23])")
LEADING_ZERO = re.compile(r"\s*0\d+\s*")


class Covariate(NamedTuple):
    values: Array  # floats, with NaN if missing; or the codes of categories, with -1
    holds_stray_code: bool = False  # whether a category may mean "missing"
    findings: Findings = Findings()  # empty for categories
    categories: Iterable[Hashable] = ()  # the value that each code stands for
    knots: tuple[float, ...] = ()  # if it enters as a spline

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.values) if self.is_number else self.values >= 0

    @property
    def n_slopes(self) -> int:
        """Count the terms of a measurement. Categories have none of those."""
        if not self.is_number:
            return 0
        return max(len(self.knots) - 1, 1)


def read_covariate(column: pd.Series, people: Floats, request: Request) -> Covariate:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b"
    is_categorical |= column.name in request.roles.categorical
    if not is_categorical and (linear := _as_measurement(column, people, request.codebook)):
        return linear
    key = read_categories("covariates", column, people.astype(np.int64), request.codebook)
    return Covariate(key.rank, key.holds_stray_code, categories=key.values)


def read_categories(role: str, column: pd.Series, people: Ints, codebook: Codebook) -> Key:
    try:
        return read_key(column, people, codebook)
    except (TypeError, NotImplementedError):
        raise EpiError(not_plain(role, column.name)) from None


def finite(name: str, numbers: Floats) -> Floats:
    if (is_infinite := np.isinf(numbers)).any():
        raise EpiError(
            f"{name} holds an infinite value, {numbers[is_infinite][0]}, in "
            f"{is_infinite.sum():,} row(s). Correct it, or set it to missing."
        )
    return numbers


def _as_measurement(column: pd.Series, people: Floats, codebook: Codebook) -> Covariate | None:
    """Return the column as a linear term, or None if it holds labels."""
    name, entry = f"covariates={column.name!r}", codebook.of_key(column.name)
    if column.dtype.kind in "mM":
        raise holds_dates(name)
    try:
        numbers, findings = read_numbers(name, column, entry, people)
    except NotNumbersError as error:
        _check_not_a_measurement(name, error)
        return None
    if column.dtype.kind not in "iuf":
        texts = [x for x in column[~np.isnan(numbers)].unique().tolist() if isinstance(x, str)]
        if np.isnan(numbers).all() or _are_padded_codes(name, texts):
            return None
        has_commas = "," in findings.marks and entry.decimal != ","
        # A few whole numbers stored as text, with no words, were probably meant as categories.
        are_few = 2 < len(texts) <= limits.MAX_LEVELS and all(map(str.isdigit, texts))
        if has_commas or (are_few and not findings.labels and not entry.na_values):
            example = next((text for text in texts if "," in text), texts[0])
            warn(
                f"{name} holds text such as {example!r}, which was read as numbers, for a linear "
                "term. For a term for each value, name the column in categorical=."
            )
    return Covariate(finite(name, numbers), findings=findings)


def _are_padded_codes(name: str, texts: list[str]) -> bool:
    """Leading zeros mark codes. With many values they may be a padded measurement, so raise."""
    padded = next(filter(LEADING_ZERO.fullmatch, texts), None)
    if padded and len(texts) > limits.MAX_LEVELS:
        raise EpiError(
            f"{name} holds numbers with leading zeros, such as {padded!r}. If they are codes, name "
            "the column in categorical=. If they are a measurement, remove the zeros, as "
            "pd.to_numeric does."
        )
    return padded is not None


def _check_not_a_measurement(name: str, error: NotNumbersError) -> None:
    """Refuse many dates or quantities in text, as a term for each would bias the fit."""
    numbers, others = error.numbers, error.others
    if len(numbers) + len(others) <= limits.MAX_LEVELS:
        return
    half = (len(numbers) + len(others)) / 2
    if sum(bool(words.DATE.fullmatch(text)) for text in others) > half:
        raise holds_dates(name) from None
    if len(numbers) > half:
        raise EpiError(f"{error} For a term for each value, name it in categorical=.") from None
    if len(numbers) + sum(bool(_QUANTITY.fullmatch(text)) for text in others) > half:
        raise EpiError(
            f"{name} holds numbers with units or signs, such as {listing(others, 3)}. Remove "
            "those for a linear term, or name it in categorical= for a term for each value."
        ) from None


def holds_dates(name: str) -> EpiError:
    return EpiError(
        f"{name} holds dates or times. Convert it to a number, such as days since the start, or "
        "name it in categorical= to take each value as a category."
    )


def are_few_and_whole(numbers: Floats) -> bool:
    """Whether the numbers may be the codes of three or more categories."""
    for part in numbers[:1000], numbers:  # The first rows usually settle it.
        distinct = pd.unique(part[~np.isnan(part)])
        if len(distinct) > MAX_VALUES_OF_CODES or (distinct % 1).any():
            return False
    return len(distinct) > 2
