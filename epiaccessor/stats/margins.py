"""One-sided tests against a margin. Each inverts the same statistic as an interval."""

from collections.abc import Callable, Sequence

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.inversion import ScoreTest, normal_deviate
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import lower_tail

_FURTHEST_Z = 37.0  # A normal tail beyond this is too small for a float.
_HALVINGS = 50

# Given a margin, it returns how many standard errors each estimate lies above it.
Deviate = Callable[[float], Floats]


def p_values(
    deviate: Deviate, margins: Sequence[float], null: float, df: Floats | float = np.inf
) -> tuple[Floats, Ints]:
    """Return each row's p-value, and the place of the margin that gives it.

    A margin above no effect tests that the truth is below it, and one below tests the reverse.
    A pair takes the larger p, which is Schuirmann's (1987) two one-sided tests.
    """
    tails = []
    for margin in margins:
        towards_null = 1 if margin > null else -1
        tails.append(lower_tail(df, towards_null * deviate(margin)))
    return np.max(tails, axis=0), np.argmax(tails, axis=0)


def by_wald(estimate: Floats, error: Floats, is_ratio: bool) -> Deviate:
    """A ratio's error is that of its log."""
    if is_ratio:
        return lambda margin: np.log(estimate / margin) / error
    return lambda margin: (estimate - margin) / error


def by_score(score: ScoreTest, t: Tables) -> Deviate:
    def deviate(margin: float) -> Floats:
        parts = score(t, np.full((len(t), 1), margin))
        return normal_deviate(*map(total, parts))

    return deviate


def by_limits(interval: Callable[[Floats], Estimate], n_rows: int) -> Deviate:
    """For an interval that has no statistic, find the multiple at which a limit is the margin."""

    def deviate(margin: float) -> Floats:
        too_short = np.zeros(n_rows)
        too_long = np.full(n_rows, _FURTHEST_Z)
        for _ in range(_HALVINGS):
            z = (too_short + too_long) / 2
            value, low, high = interval(z)
            is_reached = (low <= margin) & (margin <= high)
            too_long = np.where(is_reached, z, too_long)
            too_short = np.where(is_reached, too_short, z)
        return np.where(np.isnan(low), np.nan, np.sign(value - margin) * z)

    return deviate
