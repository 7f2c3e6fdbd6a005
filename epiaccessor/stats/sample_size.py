"""The size of a study that compares two risks."""

import numpy as np

from epiaccessor.arrays import Floats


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
