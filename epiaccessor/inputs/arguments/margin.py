"""Check a margin of non-inferiority, or the two margins of equivalence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epiaccessor.errors import EpiError, warn
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.stats.thresholds import MIN_USUAL_MARGIN_OF_RATIO

Margin = float | Sequence[float] | None


def of_ratio(given: Margin) -> tuple[float, ...]:
    margins = _checked(given, null=1, examples="1.3, or (0.8, 1.25)")
    if margins and margins[0] <= 0:
        raise EpiError(
            f"margin={given!r} must be above 0, because it is a ratio of risks, such as 1.3 or "
            "0.8. For a difference, use risk_difference."
        )
    _check_sides(given, margins, null=1)
    if len(margins) == 1 and margins[0] < MIN_USUAL_MARGIN_OF_RATIO:
        warn(
            f"margin={given!r} was taken as a ratio of risks, which is unusually far from 1. If it "
            "is a difference, use risk_difference."
        )
    return margins


def of_difference(given: Margin) -> tuple[float, ...]:
    margins = _checked(given, null=0, examples="0.1, or (-0.1, 0.1)")
    if any(abs(margin) >= 1 for margin in margins):
        raise EpiError(
            f"margin={given!r} must lie between -1 and 1, because it is a difference of risks. For "
            "10 percentage points, use 0.1. For a ratio, use relative_risk."
        )
    _check_sides(given, margins, null=0)
    return margins


def _checked(given: Any, null: float, examples: str) -> tuple[float, ...]:
    """Return no margin, one, or two in order."""
    if given is None:
        return ()
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    values = list(given) if is_several else [given]
    if len(values) not in (1, 2) or not all(map(is_number, values)):
        raise EpiError(
            f"margin={given!r:.60} must be a number, or a pair for equivalence, such as {examples}."
        )
    if null in values:
        raise EpiError(
            f"margin={given!r} lies at no effect, which p_value already tests. Give the worst "
            f"effect that is still acceptable, such as {examples}."
        )
    return tuple(sorted(map(float, values)))


def _check_sides(given: Margin, margins: tuple[float, ...], null: float) -> None:
    if len(margins) == 2 and not margins[0] < null < margins[1]:
        raise EpiError(
            f"margin={given!r} is a pair, which tests equivalence, and so needs one margin on each "
            f"side of {null}. To test two margins on one side, make a call for each."
        )
