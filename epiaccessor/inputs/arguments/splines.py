"""Check the knots that `splines=` gives a covariate, or `knots=` a dose."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.stats.splines import FEWEST_KNOTS, OUTER_SHARE

GivenKnots = int | Iterable[float]
Splines = Hashable | Iterable[Hashable] | Mapping[Any, GivenKnots]
Knots = int | tuple[float, ...]  # how many to place, or else the knots themselves, in order


def checked_knots(argument: str, given: Any) -> Knots:
    """`argument` is as a message shows it, such as `knots=9`."""
    if isinstance(given, Integral) and int(given) in OUTER_SHARE:
        return int(given)
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    values = list(given) if is_several else []
    if not all(map(is_number, values)) or len(set(values)) < FEWEST_KNOTS:
        raise EpiError(
            f"{argument} must give a number of knots from {FEWEST_KNOTS} to {max(OUTER_SHARE)}, or "
            f"list at least {FEWEST_KNOTS} different values at which to put them."
        )
    return tuple(sorted(map(float, values)))
