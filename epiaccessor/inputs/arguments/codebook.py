"""What the user says that values mean: `reference=`, `case=`, `na_values=` and the like."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments import labels
from epiaccessor.inputs.arguments.roles import Header, Labels, Roles
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.values.numerals import DecimalMark

COUNT = "count"  # the value of `case` for an outcome that is a number of events
Codes = Hashable | Iterable[Hashable] | Mapping[Any, Any]


@dataclass(frozen=True, kw_only=True)
class Meanings:
    """The arguments that say what values mean, as the user gave them."""

    reference: Codes = None
    case: Codes = None
    competing: Codes = None
    na_values: Codes = None
    blank_as_no: bool | Labels = False
    good_outcome: bool | Labels = False

    def columns_named(self, header: Header) -> set[Hashable]:
        """Return the columns that these arguments name, whether or not those have a role."""
        named: set[Hashable] = set()
        codes = {
            "reference": self.reference,
            "case": self.case,
            "competing": self.competing,
            "na_values": self.na_values,
        }
        for argument, given in codes.items():
            if isinstance(given, Mapping):
                named.update(header.find(argument, given))
        if not isinstance(self.blank_as_no, bool | np.bool_):
            named.update(header.find("blank_as_no", self.blank_as_no))
        if not isinstance(self.good_outcome, bool | np.bool_):
            named.update(header.find("good_outcome", self.good_outcome))
        return named


@dataclass(frozen=True)
class Setting:
    """An argument's values, either shared by all columns or given for each."""

    shared: tuple[Hashable, ...]
    own: Mapping[Hashable, tuple[Hashable, ...]]

    @classmethod
    def parse(cls, argument: str, given: Codes, header: Header) -> Self:
        if not isinstance(given, Mapping):
            return cls(_as_values(argument, given), {})
        for column in given:
            header.check_known(argument, column)
        return cls((), {column: _as_values(argument, value) for column, value in given.items()})

    def of(self, column: Hashable) -> tuple[Hashable, ...]:
        return self.own.get(column, self.shared)


class ColumnCodes(NamedTuple):
    """The codebook's entry for one column."""

    reference: tuple[Hashable, ...] = ()
    case: tuple[Hashable, ...] = ()
    na_values: tuple[Hashable, ...] = ()
    blank_as_no: Literal["never", "if lone", "always"] = "never"
    decimal: DecimalMark = "."  # of numbers in text
    # For a column that is no exposure or outcome: the missing codes that were given for those.
    codes_of_others: tuple[Hashable, ...] = ()
    is_outcome: bool = False


@dataclass(frozen=True)
class Codebook:
    reference: Setting
    case: Setting
    competing: Setting | None  # None if it was not given, as an empty list has a meaning
    na_values: Setting
    blank_as_no: bool | frozenset[Hashable]
    good_outcomes: frozenset[Hashable]  # those of which more is a benefit
    other_names: Mapping[Hashable, Mapping[Hashable, Hashable]]
    decimal: DecimalMark

    def of(self, column: Hashable) -> ColumnCodes:
        """Return the entry of an exposure or an outcome."""
        return self._entry(column) if column in self._named else self._default_entry

    def of_key(self, column: Hashable) -> ColumnCodes:
        """Return the entry of any other column. `na_values` applies only if it names it."""
        own, shared = self.na_values.own.get(column, ()), self.na_values.shared
        return ColumnCodes(
            na_values=self.translate(column, own),
            decimal=self.decimal,
            codes_of_others=self.translate(column, shared),
        )

    @cached_property
    def _named(self) -> set[Hashable]:
        blanks = () if isinstance(self.blank_as_no, bool) else self.blank_as_no
        settings = self.reference.own, self.case.own, self.na_values.own
        return set(blanks).union(*settings, self.other_names)

    @cached_property
    def _default_entry(self) -> ColumnCodes:
        return self._entry(object())

    def _entry(self, column: Hashable) -> ColumnCodes:
        settings = self.reference, self.case, self.na_values
        reference, case, na_values = (self.translate(column, each.of(column)) for each in settings)
        entry = ColumnCodes(reference, case, na_values, decimal=self.decimal)
        if isinstance(self.blank_as_no, bool):
            return entry._replace(blank_as_no="if lone" if self.blank_as_no else "never")
        return entry._replace(blank_as_no="always" if column in self.blank_as_no else "never")

    def translate(self, column: Hashable, given: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
        """Turn value labels, or their codes, into whichever of the two the column holds."""
        if names := self.other_names.get(column):
            return tuple(names.get(labels.typed_form(value), value) for value in given)
        return given

    @classmethod
    def parse(cls, df: Any, header: Header, uses: Uses, roles: Roles, given: Meanings) -> Self:
        reference = Setting.parse("reference", given.reference, header)
        case = Setting.parse("case", given.case, header)
        na_values = Setting.parse("na_values", given.na_values, header)
        for values in (reference.shared, *reference.own.values()):
            if len(values) > 1:
                raise EpiError(
                    f"reference= takes one value for a column, not {listing(values)}. "
                    "To give each column its own, name the column with its value."
                )
        competing = None
        if given.competing is not None:
            competing = Setting.parse("competing", given.competing, header)
        return cls(
            reference=reference,
            case=case,
            competing=competing,
            na_values=na_values,
            blank_as_no=_blank_as_no(given.blank_as_no, header, uses, roles),
            good_outcomes=_good_outcomes(given.good_outcome, header, roles),
            other_names=labels.other_names(df),
            decimal=labels.decimal_mark(df),
        )


def _blank_as_no(
    given: bool | Labels, header: Header, uses: Uses, roles: Roles
) -> bool | frozenset[Hashable]:
    if isinstance(given, bool | np.bool_):
        return bool(given)
    columns = frozenset(header.find("blank_as_no", given))
    reached = {*roles.exposures, *roles.outcomes, roles.modifier}
    if "columns" in uses.roles:  # A description reads its groups as an exposure.
        reached.update(roles.by)
    # One list may serve several calls, so a column without a role in this one is no error.
    for column in columns & (set(roles.columns) - reached):
        raise EpiError(
            f"blank_as_no={column!r} reaches only exposures and outcomes, and this column is "
            f"neither. Fill in its blanks first, as with .fillna('no')."
        )
    return columns


def _good_outcomes(given: bool | Labels, header: Header, roles: Roles) -> frozenset[Hashable]:
    if isinstance(given, bool | np.bool_):
        return frozenset(roles.outcomes if given else ())
    columns = header.find("good_outcome", given)
    for column in columns:
        if column not in roles.outcomes:
            raise EpiError(
                f"good_outcome={column!r} is not among the outcomes. Give True for all of them, or "
                f"choose from {listing(roles.outcomes)}."
            )
    return frozenset(columns)


def _as_values(argument: str, given: Any) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    values = tuple(given) if many else (given,)
    if not all(isinstance(value, Hashable) for value in values):
        raise EpiError(f"{argument}={given!r} is nested. Pass a value, or a flat list of values.")
    if not values and argument not in ("na_values", "competing"):
        raise EpiError(f"{argument}={given!r} names no value. Give one, or leave it out.")
    return tuple(v.item() if isinstance(v, np.number | np.bool_) else v for v in values)
