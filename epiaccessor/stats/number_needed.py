"""The number needed to treat or to harm."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate


def from_risk_difference(rd: Estimate) -> tuple[Estimate, Floats]:
    """Return `1/|RD|` with the interval of Altman (1998), and the limit `opposite`.

    If RD's interval spans 0, the reciprocals of its limits do not enclose the estimate. The
    interval is then two rays: from `low` to infinity in the estimate's direction, and from
    `opposite` to infinity in the other. If not, `opposite` is infinite. RD = 0 counts as harm.
    """
    benefit = rd.value < 0
    far = np.where(benefit, -rd.low, rd.high)
    near = np.where(benefit, -rd.high, rd.low)
    estimate = Estimate(1 / abs(rd.value), 1 / far, 1 / abs(np.maximum(near, 0)))
    return estimate, 1 / abs(np.minimum(near, 0))
