"""Read the columns and groups of a table that describes people.

Categories are read as exposures are, and measurements as covariates are.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array, Floats, Ints
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.roles import duplicated
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.exposure import read_exposure
from epiaccessor.inputs.coding.levels import Level, Levels, join
from epiaccessor.inputs.columns.codes import coded, not_plain
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.numbers import (
    NotNumbersError,
    NumberColumn,
    as_numbers,
    read_numbers,
)
from epiaccessor.inputs.model_frame.covariates import (
    LEADING_ZERO,
    Covariate,
    are_few_and_whole,
    finite,
    holds_dates,
)
from epiaccessor.inputs.model_frame.exposures import people_by_code
from epiaccessor.inputs.values import words
from epiaccessor.inputs.values.spelling import as_text, spell
from epiaccessor.notes import Note

_NAME_OF_AN_IDENTIFIER = re.compile(r"(.*[\W_])?[iI][dD]|.*(ID|[a-z]Id)")
_BAND = re.compile(
    r"(?i)((?P<below>[<≤]|under)|(?P<above>[>≥]|over))?[=(\[ ]*(?P<number>-?\d+(\.\d+)?)"
)


@dataclass
class Variable:
    label: Hashable
    values: Array  # floats, with NaN if missing; or the number of each level, with -1
    levels: list[str] | None = None  # None for a measurement
    is_yes_no: bool = False  # If so, the levels are no and yes.
    notes: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)  # the levels that may stand for "missing"

    @property
    def n_rows(self) -> int:
        """The rows that describe it in one group. A yes/no column has only its yes."""
        if self.is_yes_no or not self.levels:
            return 1
        return len(self.levels)


class Characteristics:
    """Reads one column at a time, and at the end names all that it set aside or skipped."""

    def __init__(
        self, frame: pd.DataFrame, people: Floats, request: Request, medians: tuple[Hashable, ...]
    ) -> None:
        self._frame, self._people, self._request, self._medians = frame, people, request, medians
        self._set_aside: dict[Hashable, Counter[str]] = {}
        self._suspected: dict[Hashable, dict[float, int]] = {}
        self._kept_codes: list[Hashable] = []
        roles = request.roles
        for argument, named in ("median", medians), ("categorical", roles.categorical):
            for label in (x for x in named if x not in roles.exposures):
                raise EpiError(
                    f"{argument}={label!r} is not described. Name it in columns= as well."
                )
        for label in set(medians) & set(roles.categorical):
            raise EpiError(f"median={label!r} is also in categorical=. Name it in only one.")

    def __iter__(self) -> Iterator[Variable]:
        roles, tick_boxes, n_read = self._request.roles, [], 0
        skipped = {label: duplicated(label) for label in roles.ambiguous}
        for label in roles.exposures:
            is_optional = roles.discover and label not in (*self._medians, *roles.categorical)
            try:
                variable = self._read(label, is_optional)
            except EpiError as error:
                if not is_optional:
                    raise
                skipped[label] = str(error)
                continue
            tick_boxes += [label] if Note.ONLY_BLANKS in variable.notes else []
            n_read += 1
            yield variable
        if not n_read:
            raise EpiError(f"No column can be described. {next(iter(skipped.values()))}")
        self._report(skipped, tick_boxes)

    def _report(self, skipped: dict[Hashable, str], tick_boxes: list[Hashable]) -> None:
        if skipped:
            warn(
                f"Skipped {len(skipped):,} column(s), such as identifiers and dates: "
                f"{listing(skipped, 100)}. Name one in columns= to describe it, or to see why not."
            )
        notices.tick_boxes(tick_boxes)
        notices.labels_set_aside(self._set_aside, "If one is a real answer, give it another label.")
        notices.codes_kept(self._suspected)
        if kept := self._kept_codes:
            code = self._request.codebook.na_values.shared[0]
            warn(
                f"na_values= was not applied to {listing(kept)}, where such a number lies among "
                f"the others. If it is a code there too, use na_values={{{kept[0]!r}: {code!r}}}."
            )

    def _read(self, label: Hashable, is_optional: bool) -> Variable:
        name, column = f"columns={label!r}", plain(self._frame[label])
        is_declared = label in self._request.roles.categorical
        if column.dtype.kind in "mM" and not is_declared:
            raise holds_dates(name)
        try:
            found = coded(column, len(column) if is_declared else self._request.most_values(label))
        except (TypeError, NotImplementedError):
            raise EpiError(not_plain("columns", label)) from None
        if found is None:
            return self._measurement(name, column, is_optional)

        codes, values = found
        entry = self._request.codebook.of(label)._replace(reference=())
        levels, _, _, are_dates = read_exposure(
            values.with_blank() if codes.min() < 0 else values, entry
        )
        if are_dates and not is_declared:
            raise holds_dates(name)
        is_category = is_declared or isinstance(column.dtype, pd.CategoricalDtype)
        if label in self._medians or not (is_category or self._are_labels(levels)):
            try:
                return self._measurement(name, column, is_optional)
            except NotNumbersError as error:
                are_few = len(levels.held) <= limits.MAX_LEVELS
                if label in self._medians or not (
                    are_few or len(error.numbers) < len(error.others)
                ):
                    raise
        is_unique = 2 < len(levels.held) == self._people.sum()
        if is_optional and (is_unique or len(levels.held) > limits.MAX_LEVELS):
            raise EpiError(f"{name} has too many values to show. It may be an identifier.")
        if not (values.declared or levels.is_numeric):
            levels = replace(levels, held=_in_order_of_size(levels.held))
        return self._categories(label, codes, len(values.seen), levels)

    @staticmethod
    def _are_labels(levels: Levels) -> bool:
        """Numbers are labels if they have leading zeros, or are just two, such as 1 and 2."""
        if levels.is_yes_no or any(LEADING_ZERO.fullmatch(level.label) for level in levels.held):
            return True
        answers = [level for level in levels.held if level not in levels.doubtful]
        return len(answers) <= 2 and all(level.number in range(10) for level in answers)

    def _categories(self, label: Hashable, codes: Ints, n_seen: int, levels: Levels) -> Variable:
        held, notes = levels.held, set[str]()
        is_yes_no = bool(held) and (levels.is_yes_no or levels.is_tick_box)
        if levels.is_tick_box:
            held, notes = [join([]), join(held)], {Note.ONLY_BLANKS}
        elif is_yes_no:
            held = [levels.with_meaning(False), levels.with_meaning(True)]
        if levels.has_synonyms if levels.is_yes_no else levels.has_merged_spellings:
            notes.add(Note.SPELLINGS_MERGED)
        if levels.set_aside:
            self._set_aside[label] = levels.people_set_aside(people_by_code(codes, self._people))
        notices.lookalike_codes(label, levels.lookalikes)
        names, doubtful = [x.label for x in held], {x.label for x in levels.doubtful}
        return Variable(
            label, _numbered(held, n_seen).take(codes), names, is_yes_no, notes, doubtful
        )

    def _measurement(self, name: str, column: pd.Series, is_optional: bool) -> Variable:
        """One `na_values` for all columns reaches a measurement only where the code lies apart."""
        label, entry = column.name, self._request.codebook.of_key(column.name)
        numbers, findings = self._numbers(name, column, entry)
        shared = as_numbers(entry.codes_of_others)
        if apart := [x for x in notices.suspected_codes(findings, entry) if x in shared]:
            entry = entry._replace(na_values=tuple(apart))
            numbers, findings = self._numbers(name, column, entry)
        if is_optional and self._is_an_identifier(label, numbers):
            raise EpiError(f"{name} looks like an identifier.")
        if shared and np.isin(numbers, shared).any():
            self._kept_codes.append(label)
        self._set_aside[label] = findings.labels
        self._suspected[label] = suspected = notices.suspected_codes(findings, entry)

        variable = Variable(label, numbers)
        if codes := " and ".join(f"{x:.15g}" for x in suspected):
            variable.notes.add(Note.CODES_ANALYSED.format(f"{codes} in {label}"))
        if label not in self._medians and are_few_and_whole(numbers):
            variable.notes.add(Note.FEW_VALUES)
        return variable

    def _numbers(self, name: str, column: pd.Series, entry: ColumnCodes) -> NumberColumn:
        labels = (x for x in entry.codes_of_others if not as_numbers([x]))
        entry = entry._replace(na_values=(*entry.na_values, *labels))
        try:
            found = read_numbers(name, column, entry, self._people)
        except NotNumbersError as error:
            if len(error.numbers) > len(error.others):
                raise
            if 2 * sum(bool(words.DATE.fullmatch(x)) for x in error.others) > len(error.others):
                raise holds_dates(name) from None
            raise NotNumbersError(
                f"{name} holds labels, such as {listing(error.others, 3)}. For a row for each one, "
                "name it in categorical= and not in median=.",
                error.numbers,
                error.others,
            ) from None
        finite(name, found.values)
        return found

    def _is_an_identifier(self, label: Hashable, numbers: Floats) -> bool:
        """An identifier is whole, and is named as one, or numbers the rows, or never repeats."""
        first = numbers[: 10 * limits.MAX_LEVELS]
        if (first % 1 > 0).any():
            return False
        if _NAME_OF_AN_IDENTIFIER.fullmatch(str(label)):
            return True
        is_long = len(numbers) > 2 * limits.MAX_LEVELS or bool((np.diff(first) == 1).all())
        is_unique = len(numbers) > 2 and len(pd.unique(first)) == len(first)
        return is_long and is_unique and len(pd.unique(numbers)) == len(numbers)


def of_covariate(label: Hashable, covariate: Covariate) -> Variable:
    """Describe a covariate as its model has it. Two small whole numbers are two categories."""
    values, names = covariate.values, list(map(as_text, covariate.categories))
    if covariate.is_number:
        held = pd.unique(values[:1000])  # The first rows usually show a measurement.
        held = held if len(held) > 3 else np.unique(values[covariate.known])
        if not (0 < len(held) <= 2 and np.isin(held, range(10)).all()):
            return Variable(label, values)
        values, names = np.searchsorted(held, values), [f"{x:.0f}" for x in held]
    meanings = [Level((spell(name),), ()).meaning for name in names] if len(names) == 2 else []
    if meanings == [True, False]:
        values, names = 1 - values, names[::-1]
    return Variable(label, values, names or [""], is_yes_no=set(meanings) == {True, False})


def _numbered(levels: list[Level], n_seen: int) -> Ints:
    """Return the number of each raw value's level, or -1. The last place is for the nulls."""
    number = np.full(n_seen + 1, -1, dtype=np.min_scalar_type(-len(levels) - 1))
    for place, level in enumerate(levels):
        number[list(level.values)] = place
    return number


def _in_order_of_size(levels: list[Level]) -> list[Level]:
    """Put bands such as "<65", "65-80" and ">80" in order. Other labels keep theirs."""
    bands = [match for level in levels if (match := _BAND.match(level.label))]
    if len(bands) < len(levels):
        return levels
    keys = [(float(band["number"]), not band["below"], bool(band["above"])) for band in bands]
    return [levels[i] for i in sorted(range(len(levels)), key=keys.__getitem__)]
