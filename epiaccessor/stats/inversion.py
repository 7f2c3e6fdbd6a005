"""Intervals that hold the hypotheses which a score test does not reject."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.tables import Tables

# No table of up to 2**53 people has a finite limit beyond exp(±90).
_LOG_RANGE = 90.0
_SECANT_STEPS = 14

# Given a column of hypotheses, a score test returns each stratum's numerator and its variance. One
# that is corrected for skewness also returns the numerator's third central moment.
ScoreTest = Callable[[Tables, Floats], tuple[Floats, ...]]


def normal_deviate(numerator: Floats, variance: Floats, third: Floats | None = None) -> Floats:
    """The score `S = numerator/√V`, or Gart and Nam's (1988) correction of it for skewness.

    ::

        Z = (√max(0, 1 + 4γ(S + γ)) − 1)/(2γ),  γ = third/(6·V^1.5)

    This Z solves `Z + γ(Z² − 1) = S`. It is computed in a form that gives S when γ is 0.
    """
    error = np.sqrt(variance)
    S = numerator / error
    if third is None:
        return S
    gamma = third / (6 * variance * error)
    square = 1 + 4 * gamma * (S + gamma)
    Z = 2 * (S + gamma) / (1 + np.sqrt(square))
    if not (is_usual := (square > 0) & (square < np.inf)).all():
        Z = np.where(is_usual, Z, np.where(square <= 0, -1 / (2 * gamma), S))
    return np.asarray(Z)


def invert_ratio(score: ScoreTest, t: Tables, ratio: Floats, z: float) -> Estimate:
    """Invert a score test on the log scale. The limits of the ratio may be 0 or inf."""
    (a, n1, c, n0), log = map(total, t.pooled.counts), np.log(ratio)
    a, c = a + 0.5, c + 0.5
    near = np.where(np.isfinite(log), log, np.log(a * n0 / (c * n1)))
    error = np.sqrt(
        1 / a + 1 / c - 1 / (a + total(t.pooled.b) + 2) - 1 / (c + total(t.pooled.d) + 2)
    )
    _, *limits = invert(lambda t, x: score(t, np.exp(x)), t, log, z, _LOG_RANGE, error, near)
    low, high = (np.exp(np.where(abs(x) == _LOG_RANGE, x * np.inf, x)) for x in limits)
    return Estimate(ratio, low, high)


def invert(
    score: ScoreTest,
    t: Tables,
    value: Floats,
    z: float,
    bound: float,
    error: Floats,
    near: Floats | None = None,
) -> Estimate:
    """The hypotheses between `-bound` and `bound` that a score test does not reject.

    The statistic falls through 0 at the estimate, so one limit is sought on each side of it, for
    all comparisons at once. A side on which the test rejects nothing ends at the bound. The search
    starts from a rough standard `error`, around the estimate or a finite value `near` it.
    """
    centre, limits = value.clip(-bound, bound), []
    near = centre if near is None else near
    for side in -1, 1:
        limit, rows = np.full(len(t), side * float(bound)), np.flatnonzero(centre != side * bound)
        start = near[rows] + side * z * error[rows]
        found = _by_secant(score, t[rows], -side * z, start, -side * error[rows] / 2)
        is_found = (side * (found - centre[rows]) > 0) & (abs(found) < bound)
        limit[rows[is_found]] = found[is_found]
        if len(rows := rows[~is_found]):
            limit[rows] = _in_bracket(score, t[rows], -side * z, centre[rows], side * bound)
        limits.append(limit)
    return Estimate(value, *limits)


def _excess(score: ScoreTest, t: Tables, hypothesis: Floats, target: float) -> Floats:
    """How far the statistic lies above the target, on a scale that keeps it nearly straight."""
    statistic = normal_deviate(*map(total, score(t, hypothesis[:, None])))
    return np.asarray(np.arcsinh(statistic) - np.arcsinh(target))


def _by_secant(score: ScoreTest, t: Tables, target: float, x: Floats, step: Floats) -> Floats:
    """Find most roots in a few steps, which keeps screens quick. The other roots are NaN."""
    roots, rows, tolerance = np.full(len(t), np.nan), np.arange(len(t)), 1e-7 * abs(step)
    before = _excess(score, t, x, target)
    for _ in range(_SECANT_STEPS):
        x = x + step
        now = _excess(score, t, x, target)
        step, before = np.where(now == 0, 0, step * now / (before - now)), now
        is_done = (abs(step) <= tolerance) & (abs(now) < 1e-6)
        roots[rows[is_done]] = (x + step)[is_done]
        if not (left := ~is_done & np.isfinite(step)).all():
            if not left.any():
                break
            t, rows = t[left], rows[left]
            x, step, before, tolerance = (each[left] for each in (x, step, before, tolerance))
    return roots


def _in_bracket(score: ScoreTest, t: Tables, target: float, centre: Floats, end: float) -> Floats:
    """Find each root between the estimate and the end of the range, which is slower but sure."""
    from scipy.optimize.elementwise import find_root

    def excess(hypothesis: Floats, row: Ints) -> Floats:
        found = _excess(score, t[row], hypothesis, target)
        # A variance can round to 0 far from the estimate, where only the sign matters.
        is_zero = np.isnan(found) | (hypothesis == centre[row])
        return np.where(is_zero, -np.arcsinh(target), found.clip(-350, 350))

    bracket = np.minimum(centre, end), np.maximum(centre, end)
    tolerances = {"xatol": 1e-16, "xrtol": 1e-12, "fatol": 1e-13}
    root = find_root(excess, bracket, args=(np.arange(len(t)),), tolerances=tolerances)  # type: ignore[call-overload]
    return np.where(root.status == -1, end, root.x)
