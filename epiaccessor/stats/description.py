"""Means, quartiles and standardised differences, for a table that describes people."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats

_QUARTERS = np.array([0.25, 0.5, 0.75])
_ROUNDING = 1e-10  # of a cumulative share


class Summary(NamedTuple):
    mean: float = math.nan
    sd: float = math.nan
    q1: float = math.nan
    median: float = math.nan
    q3: float = math.nan


def summary(values: Floats, weights: Floats | None, n: float, is_survey: bool = False) -> Summary:
    """Summarise the values of n people. The weights are scaled to add up to n.

    A row then counts as that many people, so frequencies give just what the single rows would.
    The variance has the divisor n − 1. A survey's quartiles follow a rule of their own.
    """
    if not n:
        return Summary()
    if weights is None:
        values = np.sort(values)
        mean = values.mean()
        squares = np.square(values - mean).sum()
        quartiles = _interpolated(values, None, n, _QUARTERS)
    else:
        order = np.argsort(values)
        values, weights = values[order], weights[order] * (n / weights.sum())
        mean = weights @ values / n
        squares = weights @ np.square(values - mean)
        if is_survey:
            quartiles = _weighted_quartiles(values, weights)
        else:
            quartiles = _interpolated(values, weights, n, _QUARTERS)
    if values[0] == values[-1]:  # Rounding must not give a constant any spread.
        mean, squares = values[0], 0
    sd = math.sqrt(squares / (n - 1)) if n > 1 else math.nan
    return Summary(float(mean), sd, *quartiles.tolist())


def quantiles(values: Floats, people: Floats, shares: Floats) -> Floats:
    """Return NumPy's default quantiles, as if each row were written once for each of its people."""
    order = np.argsort(values)
    return _interpolated(values[order], people[order], people.sum(), shares)


def _interpolated(in_order: Floats, people: Floats | None, n: float, shares: Floats) -> Floats:
    """The quantile p lies at the place `(n − 1)·p` among the sorted people, as in pandas."""
    place = (n - 1) * shares
    is_whole = np.isclose(place, place.round(), rtol=1e-14, atol=0)
    place = np.where(is_whole, place.round(), place)  # so that tied values give equal quantiles
    around = np.array([np.floor(place), np.ceil(place)])
    if people is None:
        rows = around.astype(np.intp)
    else:
        # The last person's place must not fall beyond the total by rounding.
        rows = np.searchsorted(people.cumsum() + 1e-6, around + 1).clip(max=len(in_order) - 1)
    below, above = in_order[rows]
    return np.asarray(below + (above - below) * (place - around[0]))


def _weighted_quartiles(in_order: Floats, weights: Floats) -> Floats:
    """Return the first value whose cumulative share of the weight reaches p.

    If that share is exactly p, take the mean of the value and the next. This is Hyndman and Fan's
    (1996) second definition, and the rule of Stata's `summarize` with weights.
    """
    shares = weights.cumsum() / weights.sum()
    reaches = np.searchsorted(shares, _QUARTERS - _ROUNDING)
    passes = np.searchsorted(shares, _QUARTERS + _ROUNDING)
    return np.asarray((in_order[reaches] + in_order[passes]) / 2)


def of_means(means: Floats, variances: Floats) -> float:
    """`(m₁ − m₀) / √((s₁² + s₀²)/2)`, for groups with the reference first."""

    def difference(i: int, j: int) -> float:
        gap = means[j] - means[i]
        spread = np.sqrt((variances[i] + variances[j]) / 2)
        return 0.0 if gap == spread == 0 else float(gap / spread)

    return _largest([difference(*pair) for pair in combinations(range(len(means)), 2)])


def of_proportions(shares: Floats) -> Floats:
    """Return the difference to give beside each level. `shares` has the shape (groups, levels).

    With two levels, each has its own signed difference, with the variance p·(1 − p). With more,
    all have Yang and Dalton's (2012) distance.
    """
    if shares.shape[1] <= 2:
        return np.array([of_means(p, p * (1 - p)) for p in shares.T])
    distance = _largest([_yang_dalton(*pair) for pair in combinations(shares, 2)])
    return np.full(shares.shape[1], distance)


def _yang_dalton(p: Floats, q: Floats) -> float:
    """The distance is `√(d'S⁻¹d)`, where d = p − q and S is the mean of the two covariances.

    For multinomial covariances its square is `A / (1 − A/4)`, with `A = Σ 2·d²/(p + q)`. That needs
    no level to be left out, and is infinite if the groups have no level in common.
    """
    if np.isnan(p + q).any():
        return math.nan
    held = p + q > 0
    total, gap = (p + q)[held], (p - q)[held]
    overlap = np.sum(2 * (p * q)[held] / total)  # which is 1 − A/4
    return math.sqrt(np.sum(2 * gap**2 / total) / overlap) if overlap else math.inf


def _largest(differences: Sequence[float]) -> float:
    """One pair keeps its sign. Of several, take the largest in size of those that exist."""
    if len(differences) == 1:
        return differences[0]
    return max((abs(x) for x in differences if not math.isnan(x)), default=math.nan)
