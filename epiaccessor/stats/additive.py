"""Interaction on the additive scale."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate

_SIGNS = np.array([-1, -1, 1])


def reri(ratios: Estimate, covariance: Floats) -> tuple[float, float, float]:
    """RERI is `RR11 − RR10 − RR01 + 1`, from the ratios in the order 10, 01, 11.

    The interval is Zou's (2008) MOVER. It takes each ratio's distance to the limit that moves the
    sum in one direction, and adds them as standard errors add, with the correlations of the logs.
    """
    errors = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(errors, errors)
    below, above = ratios.value - ratios.low, ratios.high - ratios.value
    down, up = (_SIGNS * np.where(side == _SIGNS, below, above) for side in (1, -1))
    value = 1 + _SIGNS @ ratios.value
    return value, value - np.sqrt(down @ correlation @ down), value + np.sqrt(up @ correlation @ up)
