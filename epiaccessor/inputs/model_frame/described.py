"""Read the columns and groups of a table that describes people.

Categories are read as exposures are, and measurements as covariates are.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.roles import duplicated
from epiaccessor.inputs.arguments.times import DAYS_IN_A_YEAR
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.exposure import read_exposure
from epiaccessor.inputs.coding.levels import Level, Levels, join
from epiaccessor.inputs.columns.amounts import in_units
from epiaccessor.inputs.columns.codes import coded, not_plain
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.numbers import (
    NotNumbersError,
    NumberColumn,
    as_numbers,
    read_numbers,
)
from epiaccessor.inputs.model_frame import recognised
from epiaccessor.inputs.model_frame.covariates import (
    LEADING_ZERO,
    Covariate,
    are_few_and_whole,
    finite,
    holds_dates,
)
from epiaccessor.inputs.model_frame.exposures import people_by_code
from epiaccessor.inputs.values import words
from epiaccessor.inputs.values.single_precision import stored_forms
from epiaccessor.inputs.values.spelling import as_text, spell
from epiaccessor.notes import Note

_DAY = pd.Timedelta(days=1)
_LONGEST_IN_DAYS = 2 * DAYS_IN_A_YEAR  # Durations with a longer median are described in years.
_MOST_REASONS = 10
_LEAVE_OUT = (
    "Name the other columns in columns=, and this one is copied as it is. If its values are "
    "categories, name it in categorical=. If only its name misleads, rename it."
)


class _NotACharacteristicError(EpiError):
    """The column holds identifiers or dates, which needs no more explanation than that."""


class _LabelsError(NotNumbersError):
    """A column that was tried as a measurement holds labels."""


@dataclass
class Variable:
    label: Hashable
    values: Array  # floats, with NaN if missing; or the number of each level, with -1
    levels: list[str] | None = None  # None for a measurement
    is_yes_no: bool = False  # If so, the levels are no and yes.
    notes: set[str] = field(default_factory=set)
    doubtful: set[str] = field(default_factory=set)  # the levels that may stand for "missing"
    unit: str = ""  # of a duration

    @cached_property
    def known(self) -> Mask:
        return Covariate(self.values).known

    @property
    def n_rows(self) -> int:
        """The rows that describe it in one group. A yes/no column has only its yes."""
        if self.is_yes_no or not self.levels:
            return 1
        return len(self.levels)


class Characteristics:
    """Reads one column at a time, and at the end names all that it set aside or skipped."""

    def __init__(
        self,
        frame: pd.DataFrame,
        people: Floats,
        request: Request,
        medians: tuple[Hashable, ...],
        numbers_identify: Callable[[Hashable, Floats], bool] = recognised.numbers_identify,
    ) -> None:
        self._frame, self._people, self._request, self._medians = frame, people, request, medians
        self._set_aside: dict[Hashable, Counter[str]] = {}
        self._suspected: dict[Hashable, dict[float, int]] = {}
        self._kept_codes: list[Hashable] = []
        self._averaged_codes: list[Hashable] = []
        self._numbers_identify = numbers_identify
        roles = request.roles
        self._person = recognised.few_people(frame, roles.identifier) if roles.discover else None
        for argument, named in ("median", medians), ("categorical", roles.categorical):
            for label in (x for x in named if x not in roles.exposures):
                raise EpiError(
                    f"{argument}={label!r} is not described. Name it in columns= as well."
                )
        for label in set(medians) & set(roles.categorical):
            raise EpiError(f"median={label!r} is also in categorical=. Name it in only one.")

    def __iter__(self) -> Iterator[Variable]:
        roles, tick_boxes, n_read = self._request.roles, [], 0
        skipped: dict[Hashable, str] = {}  # identifiers and dates
        faults = {label: duplicated(label) for label in roles.ambiguous}
        for label in roles.exposures:
            is_optional = roles.discover and label not in (*self._medians, *roles.categorical)
            try:
                variable = self._read(label, is_optional)
            except EpiError as error:
                if not is_optional:
                    raise
                if isinstance(error, _NotACharacteristicError | _LabelsError):
                    skipped[label] = str(error)
                else:
                    faults[label] = str(error)
                continue
            tick_boxes += [label] if Note.ONLY_BLANKS in variable.notes else []
            n_read += 1
            yield variable
        if not n_read:
            reasons = faults or skipped
            raise EpiError(f"No column can be described. {next(iter(reasons.values()))}")
        self._report(list(skipped), faults, tick_boxes)

    def for_an_imputation(self) -> list[Variable]:
        """Read every column, and skip none. An identifier or free text can predict nothing."""
        roles = self._request.roles
        for label in roles.ambiguous:
            raise EpiError(f"Cannot impute, as {duplicated(label)}")
        variables = []
        for label in (label for label in roles.exposures if label not in roles.by):
            try:
                variables.append(self._read(label, is_optional=label not in roles.categorical))
            except _NotACharacteristicError as error:
                raise EpiError(f"{error} {_LEAVE_OUT}") from None
            except _LabelsError as error:
                raise EpiError(
                    f"columns={label!r} holds free text or identifiers, such as "
                    f"{listing(error.others, 3)}. {_LEAVE_OUT}"
                ) from None
        if not variables:
            raise EpiError("columns= names only the groups of by=. Name the columns to impute.")
        self._averaged_codes.clear()  # Matching gives them only values that they have.
        self._report(skipped=[], faults={}, tick_boxes=[])
        return variables

    def _report(
        self, skipped: list[Hashable], faults: dict[Hashable, str], tick_boxes: list[Hashable]
    ) -> None:
        if skipped:
            warn(
                f"Skipped {len(skipped):,} column(s), such as identifiers and dates: "
                f"{listing(skipped, 100)}. Name one in columns= to describe it, or to see why not."
            )
        if faults:
            reasons = " ".join(list(faults.values())[:_MOST_REASONS])
            warn(
                f"Skipped {len(faults):,} column(s) that cannot be read: {listing(faults, 100)}. "
                f"{reasons}"
            )
        if averaged := self._averaged_codes:
            warn(
                f"{listing(averaged, 100)}: a few whole numbers were averaged, but they look like "
                "codes. For a line for each value, name the column in categorical=. If they are "
                "amounts, name it in median=."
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
        if column.dtype.kind == "M" and not is_declared:
            raise _holds_dates(name)
        if column.dtype.kind == "m" and not is_declared:
            return self._duration(column)
        try:
            found = coded(column, len(column) if is_declared else self._request.most_values(label))
        except (TypeError, NotImplementedError):
            raise EpiError(not_plain("columns", label)) from None
        if found is None:
            if is_optional and recognised.name_identifies(label, None):
                raise _identifies(name)
            return self._measurement(name, column, is_optional)

        codes, values = found
        entry = self._request.codebook.of(label)._replace(reference=())
        levels, _, _, are_dates = read_exposure(
            values.with_blank() if codes.min() < 0 else values, entry
        )
        if are_dates and not is_declared:
            raise _holds_dates(name)
        if is_optional and recognised.name_identifies(label, levels):
            raise _identifies(name)
        is_category = is_declared or isinstance(column.dtype, pd.CategoricalDtype)
        reason_to_skip: EpiError = _identifies(name)
        if label in self._medians or not (is_category or self._are_labels(levels)):
            try:
                return self._measurement(name, column, is_optional)
            except NotNumbersError as error:
                are_mostly_numbers = len(error.numbers) >= len(error.others)
                are_many = len(levels.held) > limits.MAX_LEVELS
                if label in self._medians or (are_many and are_mostly_numbers):
                    raise
                if are_mostly_numbers:
                    reason_to_skip = error
        variable = self._categories(label, codes, len(values.seen), levels)
        if is_optional and recognised.labels_identify(
            variable.values, len(levels.held), self._people, self._person
        ):
            raise reason_to_skip
        if levels.set_aside:
            self._set_aside[label] = levels.people_set_aside(people_by_code(codes, self._people))
        notices.lookalike_codes(label, levels.lookalikes)
        return variable

    @staticmethod
    def _are_labels(levels: Levels) -> bool:
        """Numbers are labels if they have leading zeros, or are just two, such as 1 and 2."""
        if levels.is_yes_no or any(LEADING_ZERO.fullmatch(level.label) for level in levels.held):
            return True
        answers = [level for level in levels.held if level not in levels.doubtful]
        return len(answers) <= 2 and all(level.number in range(10) for level in answers)

    def _categories(self, label: Hashable, codes: Ints, n_seen: int, levels: Levels) -> Variable:
        held, notes = levels.in_shown_order, set[str]()
        is_yes_no = bool(held) and (levels.is_yes_no or levels.is_tick_box)
        if levels.is_tick_box:
            held, notes = [join([]), join(held)], {Note.ONLY_BLANKS}
        elif is_yes_no:
            held = [levels.with_meaning(False), levels.with_meaning(True)]
        if levels.has_synonyms if levels.is_yes_no else levels.has_merged_spellings:
            notes.add(Note.SPELLINGS_MERGED)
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
        if is_optional and self._numbers_identify(label, numbers):
            raise _identifies(name)
        if shared and np.isin(numbers, stored_forms(shared)).any():
            self._kept_codes.append(label)
        self._set_aside[label] = findings.labels
        self._suspected[label] = suspected = notices.suspected_codes(findings, entry)

        variable = Variable(label, numbers)
        if codes := " and ".join(f"{x:.15g}" for x in suspected):
            variable.notes.add(Note.CODES_ANALYSED.naming(f"{codes} in {label}"))
        if label not in self._medians and are_few_and_whole(numbers):
            are_codes = recognised.look_like_codes(label, numbers, self._people)
            variable.notes.add(Note.FEW_VALUES if are_codes else Note.FEW_AMOUNTS)
            if are_codes:
                self._averaged_codes.append(label)
        return variable

    def _duration(self, column: pd.Series) -> Variable:
        codes = self._request.codebook.of_key(column.name).na_values
        days = in_units(column, _DAY, codes).to_numpy(dtype=np.float64, na_value=np.nan)
        known = abs(days[~np.isnan(days)])
        if len(known) and np.median(known) > _LONGEST_IN_DAYS:
            return Variable(column.name, days / DAYS_IN_A_YEAR, unit="years")
        return Variable(column.name, days, unit="days")

    def _numbers(self, name: str, column: pd.Series, entry: ColumnCodes) -> NumberColumn:
        labels = (x for x in entry.codes_of_others if not as_numbers([x]))
        entry = entry._replace(na_values=(*entry.na_values, *labels))
        try:
            found = read_numbers(name, column, entry, self._people)
        except NotNumbersError as error:
            if len(error.numbers) >= len(error.others):
                raise
            if 2 * sum(bool(words.DATE.fullmatch(x)) for x in error.others) > len(error.others):
                raise _holds_dates(name) from None
            raise _LabelsError(
                f"{name} holds labels, such as {listing(error.others, 3)}. For a row for each one, "
                "name it in categorical= and not in median=.",
                error.numbers,
                error.others,
            ) from None
        finite(name, found.values)
        return found


def _identifies(name: str) -> EpiError:
    return _NotACharacteristicError(f"{name} looks like an identifier, or has too many values.")


def _holds_dates(name: str) -> EpiError:
    return _NotACharacteristicError(str(holds_dates(name)))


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
