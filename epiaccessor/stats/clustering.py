"""One intraclass correlation for all arms, and the design effects that follow (Donner and Klar).

Unlike the sandwich, it needs no cases in an arm. So it serves where an arm has few or none.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import Sampling, n_units

_HIGHEST_CORRELATION = 0.999  # At 1, pairs would have no variance at all.


class Clustering(NamedTuple):
    unit: Ints | None  # the sets of people who are taken to be correlated
    people: Floats  # in each row
    correlation: float = 0.0
    df: float = math.inf  # the clusters less 2, and at most a survey's own

    @classmethod
    def of(
        cls,
        sampling: Sampling,
        weights: Floats,
        residual: Floats,
        spread: Floats,
        arms: Sequence[Mask],
    ) -> Self:
        """Estimate the correlation from the residuals of a fit that has the exposure.

        `spread` is each outcome's standard deviation. In clusters of one size, this is the
        estimate of the analysis of variance within arms.
        """
        unit = sampling.unit
        if unit is None:
            return cls(None, sampling.people)
        is_compared = np.any(arms, axis=0)
        df = min(n_units(unit, is_compared) - 2, sampling.df_of(is_compared))
        df = max(df, 1)
        spreads = weights * spread * is_compared
        seen = _seen_design_effect(sampling, weights * residual * is_compared, spreads, arms)
        if_perfect = cls.at_most(sampling).design_effect(spreads)
        correlation = 0.0
        if seen > 1 and if_perfect > 1 + 1e-9:
            correlation = min((seen - 1) / (if_perfect - 1), _HIGHEST_CORRELATION)
        clustering = cls(unit, sampling.people, correlation, df)
        if min(spread[arm].max(initial=0) for arm in arms) < 1e-5:
            return clustering.within(arms[0])
        return clustering

    @classmethod
    def of_fit(cls, fit: Fit, sampling: Sampling, arms: Sequence[Mask]) -> Self:
        return cls.of(sampling, fit.weights, fit.residual, spread_of(fit), arms)

    @classmethod
    def at_most(cls, sampling: Sampling) -> Self:
        """Take a correlation of 1. That bounds any design effect, and needs no estimate."""
        return cls(sampling.unit, sampling.people, 1.0)

    def within(self, arm: Mask) -> Self:
        """Take no credit for a correlation between this arm and the rest.

        An arm whose outcomes are all alike cannot show that it shares its clusters' risks.
        """
        if self.unit is None:
            return self
        return self._replace(unit=2 * self.unit + arm)

    def design_effect(self, parts: Floats) -> float:
        """Return the factor on the variance of a sum, given each row's signed standard deviation.

        It is `1 + (m − 1)·ρ` if whole clusters of m are exposed, and `1 − ρ` in pairs.
        """
        if self.unit is None or not self.correlation:
            return 1.0
        totals = np.bincount(self.unit, parts)
        if_independent = (parts / self.people) @ parts
        if_perfectly_correlated = totals @ totals
        return float(1 + self.correlation * (if_perfectly_correlated / if_independent - 1))


def spread_of(fit: Fit) -> Floats:
    """Return the standard deviation of each outcome, as a Poisson count or as a yes or no."""
    mean = fit.moments.mean
    if fit.design.offset is not None:
        return np.sqrt(mean)
    return np.asarray(np.sqrt((mean * (1 - mean)).clip(0)))


def _seen_design_effect(
    sampling: Sampling, residuals: Floats, spreads: Floats, arms: Sequence[Mask]
) -> float:
    """Compare the clusters' squared totals, corrected for leverage, with the people's squares."""
    unit = sampling.unit
    assert unit is not None
    in_arms = np.array([np.bincount(unit, spreads * arm) for arm in arms])
    shares_of_arms = np.nan_to_num(in_arms / in_arms.sum(axis=1, keepdims=True))
    leverage = np.nan_to_num((shares_of_arms * in_arms).sum(axis=0) / in_arms.sum(axis=0))
    squares = np.bincount(unit, residuals) ** 2
    lost = np.where(leverage < 1 - 1e-9, squares * leverage / (1 - leverage), 0)
    of_people = (residuals / sampling.people) @ residuals
    sizes = np.bincount(unit, sampling.people * np.any(arms, axis=0))
    of_people += (lost / sizes.clip(1)).sum()
    return float((squares + lost).sum() / of_people)


def contrast_of(weights: Floats, exposed: Mask, unexposed: Mask) -> Floats:
    """Return each row's part in the difference of two arms' weighted means."""
    return np.asarray(weights * (exposed / (weights @ exposed) - unexposed / (weights @ unexposed)))


class ArmCases(NamedTuple):
    """The cases and the people of two arms."""

    cases: Sequence[float]
    people: Sequence[float]

    def are_too_few(self, design_effect: float) -> bool:
        """Whether a contrast's design effect leaves an arm too few cases to show its variance."""
        if not design_effect > thresholds.MAX_DESIGN_EFFECT_WITH_FEW_CASES:
            return False
        if min(self.cases) < thresholds.MIN_CELL_FOR_SANDWICH:
            return True
        expected = min(self.people) * sum(self.cases) / sum(self.people)
        return expected / design_effect < thresholds.MIN_EFFECTIVE_CASES_IN_CLUSTERS

    def lie_in_few_clusters(self, design_effect: float) -> bool:
        """Whether the outcome's own design effect leaves too few cases in both arms together."""
        if not design_effect > thresholds.MAX_DESIGN_EFFECT_WITH_FEW_CASES:
            return False
        return sum(self.cases) / design_effect < 2 * thresholds.MIN_EFFECTIVE_CASES_IN_CLUSTERS
