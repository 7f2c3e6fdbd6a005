"""VanderWeele and Ding's (2017) E-value."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate


def of_estimate(ratio: Estimate) -> Floats:
    return _e_value(ratio.value)


def of_limit(ratio: Estimate) -> Floats:
    """The E-value of the limit nearer 1, or 1 if the interval includes 1."""
    return _e_value(np.clip(1, ratio.low, ratio.high))


def _e_value(ratio: Floats) -> Floats:
    """`RR + √(RR·(RR − 1))`. A ratio under 1 is inverted first."""
    with np.errstate(divide="ignore"):
        away = np.maximum(ratio, 1 / ratio)
    return np.asarray(away + np.sqrt(away * (away - 1)))
