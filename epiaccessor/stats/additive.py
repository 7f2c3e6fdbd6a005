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


def error_of_reri(ratios: Floats, covariance: Floats) -> float:
    """RERI's standard error by the delta method, given the covariance of the ratios' logs."""
    slopes = np.array([-1, -1, 1]) * ratios
    return float(np.sqrt(slopes @ covariance @ slopes))


def risk_difference(risks: Floats, margins: Floats, correlation: Floats) -> Estimate:
    """MOVER for the first of two risks less the second, in each row of `risks`.

    Each risk's Wald margin becomes an interval on the logit scale.
    """
    logit_margins = margins / (risks * (1 - risks))
    below = risks - scipy.special.expit(scipy.special.logit(risks) - logit_margins)
    above = scipy.special.expit(scipy.special.logit(risks) + logit_margins) - risks

    def distance(first: Floats, second: Floats) -> Floats:
        return np.asarray(np.sqrt(first**2 + second**2 - 2 * correlation * first * second))

    difference = risks[:, 0] - risks[:, 1]
    low = difference - distance(below[:, 0], above[:, 1])
    high = difference + distance(above[:, 0], below[:, 1])
    return Estimate(difference, low, high)
