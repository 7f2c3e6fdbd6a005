"""The size of a study that compares two risks."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats import risk_difference, score
from epiaccessor.stats.tables import Tables


def n_exposed(risk0: Floats, risk1: Floats, power: Floats, alpha: Floats, ratio: Floats) -> Floats:
    """The exposed people needed for a two-sided chi-square test, not yet rounded.

    ::

        n1 = (z(α/2)·√(p(1−p)(1 + 1/r)) + z(β)·√(p1(1−p1) + p0(1−p0)/r))² / (p1 − p0)²

    There are r unexposed for each exposed person, and p is the risk of both arms together.
    With r = 1 this is R's `power.prop.test`.
    """
    from statsmodels.stats.proportion import samplesize_proportions_2indep_onetail

    size = samplesize_proportions_2indep_onetail(
        diff=risk1 - risk0, prop2=risk0, power=power, ratio=ratio, alpha=alpha
    )
    return np.asarray(size, dtype=np.float64)


def n_exposed_at_margin(
    expected: Tables, margin: Floats, is_ratio: bool, power: Floats, alpha: Floats
) -> Floats:
    """Farrington and Manning's (1990) size, given the counts expected with one exposed person.

    ::

        n1 = (z(α/2)·√V₀ + z(β)·√V₁)² / (p1 − θ·p0 − δ)²,  V = p1(1−p1) + θ²·p0(1−p0)/r

    A ratio's margin is θ, and δ is 0. A difference's is δ, and θ is 1. V₁ has the expected risks,
    and V₀ the likeliest ones that lie at the margin.
    """
    margin = margin[:, None]
    theta = margin if is_ratio else 1
    at_margin = score.by_koopman if is_ratio else risk_difference.by_mee
    gap, if_null = at_margin(expected, margin)
    _, if_true, _ = score.moments(
        expected, expected.a / expected.n1, expected.c / expected.n0, theta
    )
    errors = -scipy.special.ndtri(alpha / 2) * np.sqrt(if_null[:, 0])
    errors += scipy.special.ndtri(power) * np.sqrt(if_true[:, 0])
    return np.asarray((errors / gap[:, 0]) ** 2)
