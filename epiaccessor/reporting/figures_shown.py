"""Record what a table or a plot shows, so that a report's methods describe only that."""

import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

from epiaccessor.reporting.balance import BalanceBlock
from epiaccessor.reporting.characteristics import Characteristic
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.model_columns import Model

_Value = TypeVar("_Value")
_OF_ESTIMATION = "estimate", "nnt", "margin", "risks", "p", "e_value", "curves", "shape"


@dataclass(eq=False)
class Shown:
    """The models and figures that one display shows.

    `figures` maps each kind of figure to the estimates for which it is shown. The kinds are those
    of `table(columns=)`, with "homogeneity" and "interaction" for those tests, "scales" for the
    measures of interaction, "shape" for the tests of a dose's curve, and "curves" and "bands" for
    an incidence plot.
    """

    models: Sequence[Model] = ()
    checks: Sequence[RowEstimate] = ()  # the cross-checks, of which most are only in the methods
    figures: dict[str, list[RowEstimate]] = field(default_factory=lambda: defaultdict(list))
    described: Sequence[Characteristic] = ()  # in a Table 1
    compared: Sequence[Characteristic] = ()  # those of them that show a standardised difference
    weightings: Sequence[BalanceBlock] = ()  # whose balance is shown
    picture: str = ""  # what a plot is, for a reader who cannot see it

    @cached_property
    def estimates(self) -> list[RowEstimate]:
        """The estimates of which anything but the counts is shown. Read it once all are added."""
        estimates: dict[RowEstimate, None] = {}
        for kind in _OF_ESTIMATION:
            estimates |= dict.fromkeys(self.figures[kind])
        return list(estimates)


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
