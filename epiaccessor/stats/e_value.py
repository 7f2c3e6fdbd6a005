"""VanderWeele and Ding's (2017) E-value."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate


def of_estimate(ratio: Estimate) -> Floats:
    return _of(ratio.value)


def of_limit(ratio: Estimate) -> Floats:
    """Of the limit nearer 1, or 1 if the interval holds it."""
    return _of(np.clip(1, ratio.low, ratio.high))


def _of(ratio: Floats) -> Floats:
    """`RR + √(RR·(RR − 1))`, of 1/RR if RR is under 1."""
    with np.errstate(divide="ignore"):
        away = np.maximum(ratio, 1 / ratio)
    return np.asarray(away + np.sqrt(away * (away - 1)))
