"""The crude risk ratio."""

from epiaccessor.stats.estimate import Estimate, total, wald_ratio
from epiaccessor.stats.tables import Tables


def risk_ratio(t: Tables, z: float) -> Estimate:
    """The ratio of two risks, with the interval of Katz and others (1978).

    ::

        RR = (a/n1) / (c/n0)
        Var(ln RR) = 1/a − 1/n1 + 1/c − 1/n0 = b/(a·n1) + d/(c·n0)
    """
    a, n1, c, n0 = map(total, t.counts)
    b, d = n1 - a, n0 - c
    return wald_ratio(a * n0 / (c * n1), b / (a * n1) + d / (c * n0), z)
