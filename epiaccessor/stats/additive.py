"""Intervals for sums and differences of estimates whose own intervals are not symmetric."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate


def mover(parts: Estimate, signs: Floats, covariance: Floats) -> tuple[float, float, float]:
    """Zou's (2008) MOVER interval for the sum of some estimates, each with a sign.

    It takes each part's distance to the limit that moves the sum in one direction, and adds the
    distances as standard errors add, with the correlations of the parts.
    """
    errors = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(errors, errors)
    below, above = parts.value - parts.low, parts.high - parts.value
    down, up = (signs * np.where(side == signs, below, above) for side in (1, -1))
    value = float(signs @ parts.value)
    return value, value - np.sqrt(down @ correlation @ down), value + np.sqrt(up @ correlation @ up)


def reri(ratios: Estimate, covariance: Floats) -> list[float]:
    """RERI is `RR11 − RR10 − RR01 + 1`, from the ratios in the order 10, 01, 11."""
    return [1 + figure for figure in mover(ratios, np.array([-1, -1, 1]), covariance)]


def risk_difference(risks: Floats, covariance: Floats, quantile: float) -> tuple[float, ...]:
    """The first risk less the second, from an interval for each on the logit scale."""
    margin = quantile * np.sqrt(np.diag(covariance)) / (risks * (1 - risks))
    low, high = (scipy.special.expit(scipy.special.logit(risks) + x) for x in (-margin, margin))
    return mover(Estimate(risks, low, high), np.array([1, -1]), covariance)
