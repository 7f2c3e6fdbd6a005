"""The design-based variance of a survey, by Taylor's linearisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.thresholds import MIN_CLUSTERS, MIN_EFFECTIVE_CASES
from epiaccessor.stats.variance import StandardErrors, Target, without_rounding


@dataclass(frozen=True)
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

    @cached_property
    def people(self) -> Floats:
        return np.ones(len(self.weights))

    def covariance(self, influence: Floats) -> Floats:
        n, own = self.n_psus, self.stratum
        totals = np.array([np.bincount(self.psu, each * self.weights) for each in influence])
        means = np.array([np.bincount(own, each, len(n)) for each in totals]) / n * (n > 1)
        factor = np.where(n > 1, n / np.maximum(n - 1, 1), self.lonely_adds)
        gaps, n_empty = totals - means[:, own], n - np.bincount(own, minlength=len(n))
        return np.asarray((gaps * factor[own]) @ gaps.T + (means * factor * n_empty) @ means.T)

    def errors(self, targets: Sequence[Target]) -> StandardErrors:
        covariance = self.covariance(np.array([target.influence() for target in targets]))
        df, support = np.array([self._df(target) for target in targets]).T
        exists = np.where(df > 0, 1, np.nan)
        errors = StandardErrors.normal(
            without_rounding(covariance * np.outer(exists, exists), targets)
        )
        return errors._replace(df=df * exists, support=support)

    def _df(self, target: Target) -> tuple[float, float]:
        """That of the design, and that of the thinnest arm which rests on few cases or PSUs."""
        held, fit = self._held(target.fit.known), target.fit
        n_psus, cases = np.count_nonzero(held), np.flatnonzero(fit.cases > 0)
        support = math.inf
        for arm in target.arms:
            own, n_own = cases[arm[cases]], np.count_nonzero(self._held(arm))
            weights = self.weights[own] * fit.cases[own]
            has_few_cases = weights.sum() ** 2 < MIN_EFFECTIVE_CASES * (weights @ self.weights[own])
            if has_few_cases or n_own < min(MIN_CLUSTERS, n_psus / 2):
                support = min(support, float(n_own - 1))
        return float(n_psus - np.count_nonzero(np.bincount(self.stratum[held]))), support

    def _held(self, rows: Mask) -> Mask:
        """The PSUs that hold any of some rows."""
        order, starts = self._runs
        rows = rows if order is None else rows.take(order)
        return rows if len(starts) == len(rows) else np.logical_or.reduceat(rows, starts)

    @cached_property
    def _runs(self) -> tuple[Ints | None, Ints]:
        """The order that puts each PSU's rows together, unless they are; and where each starts."""
        sizes = np.bincount(self.psu)
        is_sorted = (np.diff(self.psu) >= 0).all()
        return None if is_sorted else np.argsort(self.psu, kind="stable"), sizes.cumsum() - sizes
