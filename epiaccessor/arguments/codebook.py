"""What the user says that values mean: `reference=`, `case=` and `na_values=`."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epiaccessor.arguments.roles import Header
from epiaccessor.errors import EpiError, listing

Codes = Hashable | Iterable[Hashable] | Mapping[Any, Any]


@dataclass(frozen=True)
class Setting:
    """Values given for all columns at once, or column by column."""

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


@dataclass(frozen=True)
class Codebook:
    reference: Setting
    case: Setting
    na_values: Setting

    @classmethod
    def from_call(cls, header: Header, call: Mapping[str, Any]) -> Self:
        reference, case, na_values = (
            Setting.parse(name, call.get(name), header)
            for name in ("reference", "case", "na_values")
        )
        for values in (reference.shared, *reference.own.values()):
            if len(values) > 1:
                raise EpiError(
                    f"reference= takes one value for a column, not {listing(values)}. "
                    "To give each column its own, name the column with its value."
                )
        return cls(reference, case, na_values)


def _as_values(argument: str, given: Any) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    values = tuple(given) if many else (given,)
    if not all(isinstance(value, Hashable) for value in values):
        raise EpiError(f"{argument}={given!r} is nested. Pass a value, or a flat list of values.")
    if not values and argument != "na_values":
        raise EpiError(f"{argument}={given!r} names no value. Give one, or leave it out.")
    return tuple(v.item() if isinstance(v, np.number | np.bool_) else v for v in values)
