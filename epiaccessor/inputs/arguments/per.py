"""`per=`: the step of an exposure for which a trend's ratio is given."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, Literal

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.roles import Header

Step = float | Literal["sd"]


class Per:
    def __init__(self, given: Step | Mapping[Any, Step], header: Header) -> None:
        self._own = dict(given) if isinstance(given, Mapping) else {}
        self._shared = 1 if isinstance(given, Mapping) else given
        for column in self._own:
            header.check_known("per", column)
        for step in (self._shared, *self._own.values()):
            is_number = (
                isinstance(step, Real) and not isinstance(step, bool) and 0 < float(step) < math.inf
            )
            if not (is_number or (isinstance(step, str) and step == "sd")):
                raise EpiError(f"per={step!r} must be a number above 0, or 'sd'.")

    def of(self, column: Hashable) -> float | None:
        """None stands for the standard deviation."""
        step = self._own.get(column, self._shared)
        return None if step == "sd" else float(step)
