"""Read the columns that form groups and strata. Only nulls and blank text are missing here."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints, Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import Codebook
from epiaccessor.inputs.arguments.numbers import holds_numbers
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.levels import states_an_order
from epiaccessor.inputs.columns.codes import factorize, one_of_each
from epiaccessor.inputs.values import bands, missing_codes, spelling, words
from epiaccessor.limits import MAX_LEVELS, MAX_RAW_VALUES

_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Key:
    """A grouping column, as the rank of each cell's value, or -1 if it is missing."""

    rank: Ints
    values: pd.Series  # by rank, in the column's own dtype
    holds_stray_code: bool  # whether a value may mean "missing"

    def take(self, cells: Ints) -> pd.Series:
        """Return the cells' values, with a null for each missing one."""
        rank, values = self.rank[cells], self.values
        if (rank < 0).any() and isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu":
            values = values.convert_dtypes()
        return pd.Series(values.array.take(rank, allow_fill=True), dtype=values.dtype)


@dataclass(frozen=True)
class Split:
    """The observed combinations of some keys, in sorted order with missing values last."""

    keys: dict[Hashable, Key]
    number: Ints  # the index of each cell's combination
    size: int

    @classmethod
    def of(cls, keys: dict[Hashable, Key], n_cells: int) -> "Split":
        number: Ints = np.zeros(n_cells, dtype=np.intp)
        for key in keys.values():
            size = len(key.values) + 1
            number = np.unique(number * size + key.rank % size, return_inverse=True)[1]
        return cls(keys, number, int(number.max()) + 1)

    @property
    def complete(self) -> Mask:
        """The cells with no missing key."""
        complete = np.ones(len(self.number), dtype=bool)
        for key in self.keys.values():
            complete &= key.rank >= 0
        return complete

    def values(self) -> dict[Hashable, pd.Series]:
        """Return each key's value in each combination."""
        example = one_of_each(self.number, self.size)
        return {label: key.take(example) for label, key in self.keys.items()}

    def values_of(self, combinations: Ints) -> dict[Hashable, pd.Series]:
        return of_combinations(self.values(), combinations)

    def labels(self) -> list[str]:
        columns = [map(spelling.plain_text, values.tolist()) for values in self.values().values()]
        return [", ".join(parts) for parts in zip(*columns, strict=True)]


def of_combinations(
    values: dict[Hashable, pd.Series], combinations: Ints
) -> dict[Hashable, pd.Series]:
    """Return each key's value in each of some combinations, given the `values` of a split."""
    return {label: own.iloc[combinations].reset_index(drop=True) for label, own in values.items()}


def read_key(column: pd.Series, people: Ints, codebook: Codebook) -> Key:
    codes, distinct = factorize(column)
    raw = distinct.tolist()
    known = np.ones(len(raw), dtype=bool)
    if own := codebook.of_key(column.name).na_values:
        known[list(spelling.named(own, list(map(spelling.spell, raw))))] = False

    # `shown` lists a value for each level, in order; `level` gives each value's level.
    level = np.full(len(raw) + 1, -1)
    if column.dtype.kind in "biufmM":
        shown = np.flatnonzero(known)[distinct[known].argsort()]
        level[shown] = np.arange(len(shown))
    else:
        size = np.bincount(codes + 1, people)[1:].tolist()
        spellings = _merge_spellings(column, raw, np.flatnonzero(known).tolist())
        places = np.repeat(np.arange(len(spellings)), [len(same) for same in spellings])
        level[list(chain.from_iterable(spellings))] = places
        commonest = [min(same, key=lambda i: (-size[i], repr(raw[i]))) for same in spellings]
        shown = np.array(commonest, dtype=np.intp)

    example = one_of_each(codes + 1, len(raw) + 1)[1:]
    values = column.iloc[example[shown]].reset_index(drop=True)
    return Key(level[codes], values, _holds_stray_code(values, codebook))


def check_not_rounded(key: Key) -> None:
    """Warn if long identifiers may have merged, as pandas turns integers with nulls to floats."""
    values = key.values
    if values.dtype.kind == "f" and len(values):
        numbers = np.asarray(values.array)
        if (np.spacing(abs(numbers[np.isfinite(numbers)])) > 1).any():
            warn(
                f"{values.name!r} holds floats too large to keep all their digits, so different "
                "identifiers may have become one. Read the column as text or as Int64."
            )


def checked_subgroups(key: Key) -> Key:
    name, size = f"subgroups={key.values.name!r}", len(key.values)
    if size > (MAX_LEVELS if holds_numbers(key.values) else MAX_RAW_VALUES):
        raise EpiError(
            f"{name} has {size:,} values. If it is a measurement, group it first, for example "
            "with pd.cut; if its numbers are codes, convert it with .astype('category')."
        )
    if not size:
        raise EpiError(f"{name} is missing for everyone. Leave it out.")
    return key


def _merge_spellings(column: pd.Series, raw: list[Hashable], known: list[int]) -> list[list[int]]:
    """Sort the values, and gather those that differ only in case, padding or a number's form."""
    texts = [spelling.plain_text(value).casefold() for value in raw]
    known = _in_order(column, raw, texts, known)
    spellings: dict[str, list[int]] = {}
    for i in known:
        if texts[i]:
            spellings.setdefault(texts[i], []).append(i)

    notices.lookalike_codes(column.name, spelling.lookalikes(spellings))
    merged = [
        sorted((raw[i] for i in same), key=repr)
        for text, same in spellings.items()
        if len(same) > 1 and spelling.spell(text).number is None
    ]
    if merged:
        warn(
            f"In {column.name!r}, values that differ only in case or padding were merged: "
            f"{listing(merged, 5)}. Recode the column if they are meant to differ."
        )
    return list(spellings.values())


def _in_order(
    column: pd.Series, raw: list[Hashable], texts: list[str], positions: list[int]
) -> list[int]:
    """Sort some values as their categories are, or else by their numbers, or else as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = column.dtype.categories.tolist()
        place = {value: i for i, value in enumerate(categories)}
        positions = sorted(positions, key=lambda i: place[raw[i]])
        if states_an_order(categories, bool(column.dtype.ordered)):
            return positions
    else:
        positions = sorted(positions, key=lambda i: spelling.sort_key(texts[i]))
    labels = [texts[i] for i in positions]
    if len(labels) > MAX_RAW_VALUES or None not in map(spelling.number_in, labels):
        return positions
    order = bands.in_order_of_size(labels)
    return positions if order is None else [positions[i] for i in order]


def _any_says_missing(texts: set[str]) -> bool:
    """Read only what is needed, as `spelling.spell` is slow for many thousands of strata."""
    if texts & words.MISSING:
        return True
    for text in texts:
        if _DIGIT.search(text):  # Identifiers, which may be many, need no closer reading.
            continue
        folded = words.fold(words.unwrapped(text))
        is_non_answer = words.is_non_answer(folded) and folded not in words.DECLINED
        if is_non_answer or folded in words.MISSING:
            return True
    return False


def _holds_stray_code(values: pd.Series, codebook: Codebook) -> bool:
    """Whether a value that was kept may mean missing, as NA (Namibia) or an age of 9 may."""
    if values.dtype.kind == "O":
        texts = {spelling.as_text(value).casefold() for value in values.tolist()}
        if _any_says_missing(texts):
            return True
    shared = codebook.of_key(values.name).codes_of_others
    if not shared or len(values) > MAX_LEVELS:
        return False
    spellings = [spelling.spell(value) for value in values.tolist()]
    stray = missing_codes.among_levels(each.number for each in spellings)
    listed = spelling.named(shared, spellings)
    return any(spellings[i].number is None or spellings[i].number in stray for i in listed)
