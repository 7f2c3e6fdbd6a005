"""The design-based variance of a survey, by Taylor's linearisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, without_rounding


@dataclass
class Surveyed(Sampling):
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
        self.unit = self.psu if len(self.stratum) < len(self.psu) else None
        self._whole_df = len(self.stratum) - len(np.unique(self.stratum))
        self.has_strata = len(self.n_psus) > 1

    def covariance(self, influence: Floats) -> Floats:
        n, own = self.n_psus, self.stratum
        totals = np.array([np.bincount(self.psu, each * self.weights) for each in influence])
        means = np.array([np.bincount(own, each, len(n)) for each in totals]) / n * (n > 1)
        factor = np.where(n > 1, n / np.maximum(n - 1, 1), self.lonely_adds)
        gaps, n_empty = totals - means[:, own], n - np.bincount(own, minlength=len(n))
        return np.asarray((gaps * factor[own]) @ gaps.T + (means * factor * n_empty) @ means.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        covariance = self.covariance(np.array([each.values for each in estimates]))
        df = np.array([self.df_of(each.used) for each in estimates])
        exists = np.where(df > 0, 1, np.nan)
        covariance = without_rounding(covariance * exists * exists[:, None], estimates)
        return StandardErrors.textbook(covariance, df * exists)._replace(is_confined=df == 0)

    def corrected_covariance(self, influence: Floats) -> Floats:
        """In one stratum, the correction does all that centring and n/(n − 1) would do."""
        if self.has_strata:
            return self.covariance(influence)
        totals = np.array([np.bincount(self.psu, each * self.weights) for each in influence])
        return np.asarray(totals @ totals.T)

    def of_totals(self, weights: Floats, unit: Ints) -> "Surveyed":
        totals = Surveyed(weights, unit, self.stratum, self.n_psus, self.lonely_adds)
        totals.unit = unit  # even if each PSU has just one row
        return totals

    def cross_products(self, totals: Floats) -> float:
        n, own = self.n_psus, self.stratum
        pairs = sum(
            np.bincount(own, x, len(n)) ** 2 - np.bincount(own, x**2, len(n)) for x in totals
        )
        return float(np.sum(pairs / np.maximum(n - 1, 1)))

    def df_of(self, rows: Mask) -> float:
        if rows.all():
            return self._whole_df
        strata = self.stratum[np.bincount(self.psu, rows) > 0]
        return len(strata) - int(np.count_nonzero(np.bincount(strata)))
