"""The odds ratio, crude and Mantel-Haenszel."""

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import homogeneity
from epiaccessor.stats.estimate import Estimate, total, wald_ratio
from epiaccessor.stats.inversion import invert_ratio, normal_deviate
from epiaccessor.stats.score import unbiased
from epiaccessor.stats.tables import Tables


def woolf(t: Tables, z: float) -> Estimate:
    """`OR = a·d / (b·c)`, with Woolf's (1955) `Var(ln OR) = 1/a + 1/b + 1/c + 1/d`."""
    variance = 1 / t.a + 1 / t.b + 1 / t.c + 1 / t.d
    return wald_ratio(total(t.a * t.d / (t.b * t.c)), total(variance), z)


def cornfield(t: Tables, z: float) -> Estimate:
    """Cornfield's (1956) score interval for one table, without continuity correction."""
    return invert_ratio(_residual, t, woolf(t, z).value, z)


def mantel_haenszel(t: Tables, z: float) -> Estimate:
    """`OR = ΣR/ΣS`, with the variance of Robins, Breslow and Greenland (1986).

    ::

        R = a·d/N,  S = b·c/N,  P = (a + d)/N,  Q = (b + c)/N
        Var(ln OR) = ΣPR / 2(ΣR)² + Σ(PS + QR) / 2ΣRΣS + ΣQS / 2(ΣS)²
    """
    R, S, P, Q = _terms(t)
    r, s = total(R), total(S)
    variance = (total(P * R) / r**2 + total(P * S + Q * R) / (r * s) + total(Q * S) / s**2) / 2
    return wald_ratio(r / s, variance, z)


def sato(t: Tables, z: float) -> Estimate:
    """Sato's (1990) score-type interval for strata: the roots ψ of

    ::

        (ΣR − ψ·ΣS)² = z²·ψ·W,  W = Σ [(Q + 1/N)·R + (P + 1/N)·S]

    Unlike Cornfield's interval summed over strata, it also holds for matched pairs.
    """
    R, S, P, Q = _terms(t)
    r, s = total(R), total(S)
    spread = z**2 * total((Q + 1 / t.N) * R + (P + 1 / t.N) * S)
    outer = 2 * r * s + spread + np.sqrt(spread * (4 * r * s + spread))
    return Estimate(r / s, 2 * r**2 / outer, outer / (2 * s**2))


def breslow_day_tarone(t: Tables, small_sample: bool = False) -> Floats:
    """The p-value of Breslow and Day's (1980) test of homogeneity, with Tarone's (1985) term.

    ::

        Σ (a − E a)²/Var a − (Σ (a − E a))² / Σ Var a

    `small_sample` corrects variances that are too small by (N−1)/N, which matters with many strata.
    """
    used = homogeneity.informative(t)
    psi = common(t)
    psi = np.where(np.isfinite(np.log(psi)), psi, np.nan)
    excess, variance = (np.where(used, terms, 0) for terms in _residual(t, psi[:, None]))
    if small_sample:
        variance = unbiased(t, variance)
    breslow_day = total(np.where(used, excess**2 / variance, 0))
    return homogeneity.p_value(breslow_day - total(excess) ** 2 / total(variance), used)


def common(t: Tables, bias: Floats | float = 1.0) -> Floats:
    """Return the Mantel-Haenszel ratio, if each stratum's own is too large by a known factor."""
    R, S, _, _ = _terms(t)
    return total(R) / total(S * bias)


def deviates(t: Tables, psi: Floats) -> tuple[Floats, Floats]:
    """Each stratum's score z at the odds ratio ψ, and the root of its information on ln ψ."""
    excess, variance = _residual(t, psi)
    variance = unbiased(t, variance)
    return excess / np.sqrt(variance), np.sqrt(variance)


def homogeneity_of_scores(
    z: Floats, root_I: Floats, t: Tables, psi: Floats, is_skewed: Mask
) -> Floats:
    """The p-value of `Σ z² − (Σ z·√I)² / Σ I`, from each stratum's score at the common ratio ψ.

    The marked strata are first corrected for the skewness that their fitted table has::

        γ = V^1.5·(1/a² + 1/d² − 1/b² − 1/c²)
    """
    excess, variance = _residual(t, psi)
    a, b, c, d = t.a - excess, t.b + excess, t.c + excess, t.d - excess
    skewness = variance**1.5 * (1 / a**2 + 1 / d**2 - 1 / b**2 - 1 / c**2)
    used = np.isfinite(z) & (root_I > 0)
    z = np.where(is_skewed, normal_deviate(z, np.ones(z.shape), skewness), z)
    z = np.where(used, z, 0)
    root_I = np.where(used, root_I, 0)
    return homogeneity.p_value(total(z**2) - total(z * root_I) ** 2 / total(root_I**2), used)


def _terms(t: Tables) -> tuple[Floats, Floats, Floats, Floats]:
    return t.a * t.d / t.N, t.b * t.c / t.N, (t.a + t.d) / t.N, (t.b + t.c) / t.N


def _residual(t: Tables, psi: Floats) -> tuple[Floats, Floats]:
    """`a − E a` and `Var a`, in the table that has the same margins and the odds ratio ψ."""
    a, b, c, d = t.a, t.b, t.c, t.d
    # The excess x solves (a − x)(d − x) = ψ(b + x)(c + x); this form subtracts no large numbers.
    cross = (a + d) * (b + c) + 2 * a * d + 2 * b * c
    root = np.sqrt((a - d) ** 2 + psi**2 * (b - c) ** 2 + 2 * psi * cross)
    x = 2 * (a * d - psi * b * c) / (a + d + psi * (b + c) + root)
    fitted = (a - x, b + x, c + x, d - x)
    return x, 1 / np.sum([1 / abs(cell) for cell in fitted], axis=0)
