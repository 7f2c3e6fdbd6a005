"""The design-based variance of a survey, by Taylor's linearisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.thresholds import MIN_CLUSTERS, MIN_EFFECTIVE_CASES
from epiaccessor.stats.variance import Influence, StandardErrors, without_rounding


@dataclass
class Surveyed:
    """`Σ_h n_h/(n_h − 1)·Σ_j (u_hj − ū_h)²`, over the totals u of w·φ in each stratum's PSUs.

    The PSUs that hold none of these rows stay in the design, with totals of 0. Intervals are t,
    with PSUs minus strata degrees of freedom, counting those that hold someone in the analysis.
    """

    weights: Floats
    psu: Ints  # of each row, numbered from 0
    stratum: Ints  # of each of those PSUs
    n_psus: Ints  # in each stratum of the whole design
    lonely_adds: bool  # whether a stratum's only PSU adds its square, or nothing

    def __post_init__(self) -> None:
        self.people: Floats = np.ones(len(self.weights))  # A survey has a row for each person.

    def covariance(self, influence: Floats) -> Floats:
        n, own = self.n_psus, self.stratum
        totals = np.array([np.bincount(self.psu, each * self.weights) for each in influence])
        means = np.array([np.bincount(own, each, len(n)) for each in totals]) / n * (n > 1)
        factor = np.where(n > 1, n / np.maximum(n - 1, 1), self.lonely_adds)
        gaps, n_empty = totals - means[:, own], n - np.bincount(own, minlength=len(n))
        return np.asarray((gaps * factor[own]) @ gaps.T + (means * factor * n_empty) @ means.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        covariance = self.covariance(np.array([each.values for each in estimates]))
        df, thin_arm_df = np.array([self._df(each) for each in estimates]).T
        exists = np.where(df > 0, 1, np.nan)
        covariance = without_rounding(covariance * np.outer(exists, exists), estimates)
        return StandardErrors.normal(covariance)._replace(df=df * exists, thin_arm_df=thin_arm_df)

    def _df(self, estimate: Influence) -> tuple[float, float]:
        """Return the design's df, and that of the thinnest arm which rests on few cases or PSUs."""
        held, thin_arm_df = self._held(estimate.used), math.inf
        n_psus, cases = np.count_nonzero(held), np.flatnonzero(estimate.cases > 0)
        for arm in estimate.arms:
            own, n_own = cases[arm[cases]], np.count_nonzero(self._held(arm))
            weights = self.weights[own] * estimate.cases[own]
            has_few_cases = weights.sum() ** 2 < MIN_EFFECTIVE_CASES * (weights @ self.weights[own])
            if has_few_cases or n_own < min(MIN_CLUSTERS, n_psus / 2):
                thin_arm_df = min(thin_arm_df, float(n_own - 1))
        return float(n_psus - np.count_nonzero(np.bincount(self.stratum[held]))), thin_arm_df

    def _held(self, rows: Mask) -> Mask:
        """Mark the PSUs that hold any of these rows."""
        order, starts = self._runs
        rows = rows if order is None else rows.take(order)
        return rows if len(starts) == len(rows) else np.logical_or.reduceat(rows, starts)

    @cached_property
    def _runs(self) -> tuple[Ints | None, Ints]:
        """The order that sorts the rows by PSU (None if they are sorted), and each PSU's start."""
        sizes = np.bincount(self.psu)
        is_sorted = (np.diff(self.psu) >= 0).all()
        return None if is_sorted else np.argsort(self.psu, kind="stable"), sizes.cumsum() - sizes
