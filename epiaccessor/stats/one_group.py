"""The risk or rate of one group, with its interval."""

from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.variance import Influence, Sampling, n_units, quantile


def wilson(cases: Floats, n: Floats, z: float) -> Estimate:
    """Wilson's (1927) interval: every risk p with `(cases − n·p)² ≤ z²·n·p·(1 − p)`."""
    centre = (cases + z**2 / 2) / (n + z**2)
    margin = z * np.sqrt(cases * (n - cases) / n + z**2 / 4) / (n + z**2)
    # The limits reach 0 and 1 exactly, and not only to within rounding.
    low, high = (
        (centre - margin) * (cases > 0),
        np.where((cases == n) & (n > 0), 1, centre + margin),
    )
    return Estimate(cases / n, low, high)


def korn_graubard(risk: Floats, size: Floats, n: Floats, df: Floats, confidence: float) -> Estimate:
    """Korn and Graubard's (1998) interval: Clopper and Pearson's, in an effective sample.

    `size` is `p·(1 − p)/Var(p)`. It is scaled by `(t(n − 1)/t(df))²` for the n people and the
    design's degrees of freedom.
    """
    size = size * (quantile(n - 1, confidence) / quantile(df, confidence)) ** 2
    cases, others, tail = size * risk, size * (1 - risk), (1 - confidence) / 2
    low = np.where(cases == 0, 0, scipy.special.betaincinv(cases, others + 1, tail))
    high = np.where(others == 0, 1, scipy.special.betaincinv(cases + 1, others, 1 - tail))
    return Estimate(risk, low, high)


def exact_poisson(cases: Floats, time: Floats, confidence: float) -> Estimate:
    """Garwood's (1936) interval: every rate that neither tail of the Poisson law rejects."""
    time, tail = np.where(time > 0, time, np.nan), (1 - confidence) / 2
    low = np.where(cases == 0, 0, scipy.special.gammaincinv(cases, tail))
    return Estimate(cases / time, low / time, scipy.special.gammainccinv(cases + 1, tail) / time)


class DesignedRisk(NamedTuple):
    risk: float
    size: float  # of a simple random sample that would be as precise
    df: float
    has_variance: bool


def in_design(sampling: Sampling, known: Mask, is_case: Mask) -> DesignedRisk:
    """Return the weighted risk, with the effective size `p·(1 − p)/Var(p)`.

    A risk of 0 or 1 shows no variance. Its size is Kish's `(Σw)²/Σw²`, from the weights alone.
    """
    weights = sampling.weights * known
    cases, others = np.sum(weights * is_case), np.sum(weights * ~is_case)
    risk = float(cases / (cases + others))
    errors = sampling.errors([Influence((is_case - risk) * known / weights.sum(), known, [known])])
    df = errors.df[0]
    if sampling.unit is not None:
        df = np.minimum(df, n_units(sampling.unit, known) - 1)
    kish = weights.sum() ** 2 / np.sum(weights * sampling.person_weight)
    size = risk * (1 - risk) / errors.covariance[0, 0]
    has_variance = bool(size < 1e12 * kish)
    return DesignedRisk(risk, size if has_variance else kish, df, has_variance)
