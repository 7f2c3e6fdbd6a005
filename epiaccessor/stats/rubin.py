"""Rubin's rules, and the D2 rule for joint tests. The first axis runs over the imputations."""

from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.variance import lower_tail, quantile

_SMALLEST_P = 1e-300  # whose chi-square is still finite


class Pooled(NamedTuple):
    value: Floats
    std_error: Floats
    df: Floats
    fmi: Floats  # the fraction of missing information

    def multiple(self, confidence: float) -> Floats:
        """The multiple of the standard error in a two-sided interval."""
        return quantile(self.df, confidence)

    @property
    def p(self) -> Floats:
        return 2 * lower_tail(self.df, -abs(self.value) / self.std_error)


def pool(values: Floats, errors: Floats, df: Floats) -> Pooled:
    """Pool m estimates, with Barnard and Rubin's (1999) degrees of freedom as R's mice has them.

    With the mean variance W within the imputations, and the variance B between them::

        T = W + (1 + 1/m)·B      λ = (1 + 1/m)·B/T
        1/df = λ²/(m − 1) + (ν + 3)/((1 − λ)·ν·(ν + 1))      fmi = λ + (1 − λ)·2/(df + 3)

    ν is the degrees of freedom of complete data. If those differ, it is their harmonic mean.
    """
    m = len(values)
    between = (1 + 1 / m) * values.var(axis=0, ddof=1)
    total = (errors**2).mean(axis=0) + between
    share = between / total
    one_over_complete = (1 / df).mean(axis=0)
    one_over_observed = one_over_complete * (1 + 3 * one_over_complete) / (1 + one_over_complete)
    pooled_df = 1 / (share**2 / (m - 1) + one_over_observed / (1 - share))
    fmi = share + (1 - share) * 2 / (pooled_df + 3)
    return Pooled(values.mean(axis=0), np.sqrt(total), pooled_df, fmi)


def pool_tests(p_values: Floats, n_terms: Floats) -> Floats:
    """Pool the p-values of a test of k terms by the D2 rule of Li and others (1991).

    Each becomes its chi-square d on k degrees of freedom. With `r = (1 + 1/m)·var(√d)`::

        F = (mean(d)/k − r·(m + 1)/(m − 1)) / (1 + r),  on k and k^(−3/m)·(m − 1)·(1 + 1/r)² df
    """
    m = len(p_values)
    k = n_terms
    d = scipy.special.chdtri(k, np.maximum(p_values, _SMALLEST_P))
    r = (1 + 1 / m) * np.sqrt(d).var(axis=0, ddof=1)
    F = np.maximum((d.mean(axis=0) / k - r * (m + 1) / (m - 1)) / (1 + r), 0)
    df = k ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2
    by_f = scipy.special.fdtrc(k, np.minimum(df, 1e9), F)
    return np.asarray(np.where(df < 1e9, by_f, scipy.special.chdtrc(k, k * F)))
