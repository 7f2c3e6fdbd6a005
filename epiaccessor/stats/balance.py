"""How alike two arms are in a covariate, before and after weighting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.propensity import Arm


class Summaries(NamedTuple):
    """Each has the shape (arms, levels), with the reference first. A measurement is one level."""

    means: Floats  # or the levels' shares
    variances: Floats


class Balance(NamedTuple):
    before: Summaries
    after: Summaries

    def differences(self, summaries: Summaries) -> Floats:
        """`(m₁ − m₀) / √((s₁² + s₀²)/2)`, always with the variances from before weighting."""
        gap = summaries.means[1] - summaries.means[0]
        spread = np.sqrt(self.before.variances.mean(axis=0))
        return np.where((gap == 0) & (spread == 0), 0, gap / spread)


def of_measurement(values: Floats, arms: Sequence[Arm]) -> Balance:
    """A variance has the divisor n − 1, with the weights scaled to add up to the n people."""
    found = np.full((2, 2, len(arms), 1), np.nan)
    for place, arm in ((place, arm) for place, arm in enumerate(arms) if arm.size):
        own = values.take(arm.rows)
        gaps = own - own[0]  # so that rounding gives a constant no spread, and costs no digits
        squares = gaps * gaps
        for stage, shares in enumerate(arm.shares):
            mean = shares @ gaps
            variance = max(shares @ squares - mean**2, 0) * np.divide(arm.size, arm.size - 1)
            found[stage, :, place, 0] = own[0] + mean, variance
    return Balance(Summaries(*found[0]), Summaries(*found[1]))


def of_categories(codes: Ints, n_levels: int, arms: Sequence[Arm]) -> Balance:
    """Each level is compared on its own, with the variance p·(1 − p)."""

    def summaries(weights: list[Floats]) -> Summaries:
        pairs = zip(arms, weights, strict=True)
        totals = np.array([np.bincount(codes[arm.rows], own, n_levels) for arm, own in pairs])
        shares = totals / totals.sum(axis=1, keepdims=True)
        return Summaries(shares, shares * (1 - shares))

    return Balance(summaries([x.sampled for x in arms]), summaries([x.weights for x in arms]))
