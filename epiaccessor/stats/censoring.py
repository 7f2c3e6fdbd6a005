"""A score test of whether the covariates predict censoring, within the arms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.variance import Sampling


class ArmCensoring(NamedTuple):
    rows: Ints
    is_censored: Mask
    expected: Floats  # each person's cumulative hazard of censoring, over their own follow-up


def is_predictable(design: Design, sampling: Sampling, arms: Sequence[ArmCensoring]) -> bool:
    """Test each arm on its own, since dropout often follows the covariates in only one."""
    p_values = [_p_value(design, sampling, arm) for arm in arms if arm.is_censored.any()]
    return any(p * len(p_values) < thresholds.CLEAR for p in p_values)


def _p_value(design: Design, sampling: Sampling, arm: ArmCensoring) -> float:
    """The score is `Σ w·x·(censored − expected)`, as in a Poisson model of the censoring.

    Its variance takes the mean of the observed and the expected counts, which suits rare
    categories. Clusters divide the chi-square by their mean design effect (Rao and Scott).
    """
    weights = sampling.weights[arm.rows]
    terms = design.columns[:, arm.rows]
    terms = terms - np.average(terms, axis=1, weights=weights * arm.expected)[:, None]
    squares = weights * sampling.person_weight[arm.rows] * (arm.is_censored + arm.expected) / 2
    variances, axes = np.linalg.eigh((terms * squares) @ terms.T)
    varies = variances > 1e-9 * squares.sum()
    if not varies.any():
        return 1.0
    standardised = (axes[:, varies] / np.sqrt(variances[varies])).T @ terms
    scores = standardised * (weights * (arm.is_censored - arm.expected))
    statistic = (scores.sum(axis=1) ** 2).sum()
    if sampling.unit is not None:
        totals = np.array([np.bincount(sampling.unit[arm.rows], score) for score in scores])
        sizes = np.bincount(sampling.unit[arm.rows], weights)
        spread = ((totals - np.outer(totals.sum(axis=1), sizes / sizes.sum())) ** 2).sum()
        statistic /= max(spread / varies.sum(), 1)
    return float(scipy.special.chdtrc(varies.sum(), statistic))
