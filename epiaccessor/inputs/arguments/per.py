"""`per=`: the step of an exposure for which a trend's ratio is given."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.inputs.arguments.roles import Header

Step = float | Literal["sd"]


class Per:
    def __init__(self, given: Step | Mapping[Any, Step], header: Header) -> None:
        self._own = dict(given) if isinstance(given, Mapping) else {}
        self._shared = 1 if isinstance(given, Mapping) else given
        for column in self._own:
            header.check_known("per", column)
        for step in (self._shared, *self._own.values()):
            is_sd = isinstance(step, str) and step == "sd"
            if not (is_sd or (is_number(step) and float(step) > 0)):
                raise EpiError(f"per={step!r} must be a number above 0, or 'sd'.")

    def of(self, column: Hashable) -> float | None:
        """Return the column's step, or None for one standard deviation."""
        step = self._own.get(column, self._shared)
        return None if step == "sd" else float(step)
