"""The Mantel-Haenszel risk ratio."""

from epiaccessor.arrays import Floats
from epiaccessor.stats.estimate import Estimate, total, wald_ratio
from epiaccessor.stats.tables import Tables


def risk_ratio(t: Tables, z: float) -> Estimate:
    """The risk ratio common to all strata, with Greenland and Robins' (1985) interval.

    ::

        RR = R/S,  R = Σ a·n0/N,  S = Σ c·n1/N
        Var(ln RR) = Σ (n1·n0·m − a·c·N)/N² / (R·S)

    The variance holds both for a few large strata and for many small ones. Its numerator is
    computed as the equal sum `a·n1·d + c·n0·b`, which loses no digits to subtraction.
    A stratum with one arm adds 0 to each sum.
    """
    R, S = sums(t)
    variance = total((t.a * t.n1 * t.d + t.c * t.n0 * t.b) / t.N**2) / (R * S)
    return wald_ratio(R / S, variance, z)


def sums(t: Tables) -> tuple[Floats, Floats]:
    """R and S."""
    return total(t.a * t.n0 / t.N), total(weights(t))


def weights(t: Tables) -> Floats:
    """The estimate is the mean of the strata's risk ratios under these weights."""
    return t.c * t.n1 / t.N
