"""Record what a table or a plot shows, so that a report's methods describe only that."""

import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.model_columns import Model

_Value = TypeVar("_Value")


@dataclass
class Shown:
    """The models and figures that one display shows.

    `figures` maps each kind of figure to the estimates for which it is shown. The kinds are those
    of `table(columns=)`, with "homogeneity" and "interaction" for those tests.
    """

    models: list[Model]
    checks: list[RowEstimate]  # the cross-checks, of which most get only a footnote
    figures: dict[str, list[RowEstimate]] = field(default_factory=lambda: defaultdict(list))
    descriptions: list[str] = field(default_factory=list)  # the methods of a Table 1, in sentences


class Origins(Generic[_Value]):
    """Remember what another library's object was made from, for as long as that object lives."""

    def __init__(self) -> None:
        self._values: dict[int, _Value] = {}

    def remember(self, made: object, origin: _Value) -> None:
        self._values[id(made)] = origin
        weakref.finalize(made, self._values.pop, id(made), None)

    def of(self, made: object) -> _Value | None:
        return self._values.get(id(made))


PLOTS = Origins[Shown]()  # what each plot shows, looked up by its axes
