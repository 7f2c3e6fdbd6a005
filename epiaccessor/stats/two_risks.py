"""The ratio and difference of two risks, from their influence values, whatever estimated them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import small_sample
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.propensity import Arm, Weighting
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, n_units, quantile

EXPOSED, UNEXPOSED, LOG_RATIO, DIFFERENCE = range(4)


class TwoRisks(NamedTuple):
    """One comparison. Its fields give the two risks, their log ratio and their difference in turn.

    `stacked` joins several comparisons, and each field then has a row for each of them.
    """

    value: Floats
    error: Floats
    df: Floats
    is_corrected: Mask  # for few clusters
    is_confined: Mask  # whether an arm lies in one cluster
    most: Floats  # the cap on each arm's effective size, so only the two risks have one

    @classmethod
    def stacked(cls, comparisons: Sequence[Self | None]) -> Self:
        blank, none = np.full(4, np.nan), np.zeros(4, dtype=bool)
        missing = cls(blank, blank, blank, none, none, blank[:2])
        return cls(*map(np.array, zip(*(x or missing for x in comparisons), strict=True)))

    def wald(self, which: int, confidence: float) -> Estimate:
        value, error = self.value[:, which], self.error[:, which]
        margin = quantile(self.df[:, which], confidence) * np.where(error > 0, error, np.nan)
        return Estimate(value, value - margin, value + margin)

    def effective_counts(self) -> Tables:
        """Return the 2×2 tables of simple random samples that would be as precise as the arms.

        An arm's size is `risk·(1 − risk)/variance`, up to a greatest size. With few clusters it
        shrinks by `(z/t)²`. A risk of 0 or 1 shows no variance, so has the greatest size.
        """
        risk, level = self.value[:, :2], small_sample.LEVEL
        error = self.error[:, :2] * quantile(self.df[:, :2], level) / quantile(np.inf, level)
        size = np.fmin(risk * (1 - risk) / error**2, self.most)
        size = np.where(self.is_confined[:, :2], np.nan, size)
        # Rounding must not decide on which side of a threshold a whole number falls.
        cases, size = (
            np.where(abs(x / x.round() - 1) < 1e-9, x.round(), x) for x in (risk * size, size)
        )
        return Tables(cases[:, [0]], size[:, [0]], cases[:, [1]], size[:, [1]])


def compare(
    weighting: Weighting,
    arms: Sequence[Arm],
    risks: Sequence[Risk],
    sampling: Sampling,
    is_textbook: bool,
) -> TwoRisks:
    """Find the errors of two risks and their contrasts. The exposed arm comes first."""
    r1, r0 = values = np.array([each.value for each in risks])
    contrasts = np.array([[1, 0], [0, 1], [1 / r1, -1 / r0], [1, -1]])
    contrasts[LOG_RATIO] = contrasts[LOG_RATIO] if r1 * r0 > 0 else 0  # which leaves it no error
    influence = np.array([weighting.influence(*pair) for pair in zip(arms, risks, strict=True)])
    everyone = np.ones(weighting.n_rows, dtype=bool)
    of_risks = sampling.errors([Influence(each, everyone, []) for each in influence])
    errors = StandardErrors.textbook(_of_contrasts(contrasts, np.nan_to_num(of_risks.covariance)))
    is_confined = np.zeros(4, dtype=bool)
    if (cluster := sampling.unit) is not None:
        alone = [n_units(cluster[arm.rows], arm.people > 0) == 1 for arm in arms]
        is_confined = np.array([*alone, any(alone), any(alone)])
        if not is_textbook:
            small = _for_few_clusters(cluster, sampling, arms, influence, contrasts)
            errors = small_sample.reported(errors, small)
    most = [_greatest_size(weighting, *pair) for pair in zip(arms, risks, strict=True)]
    return TwoRisks(
        np.array([*values, np.log(r1 / r0), r1 - r0]),
        np.where(is_confined, np.nan, errors.standard),
        errors.df,
        errors.is_corrected & ~is_confined & (errors.standard > 0),
        is_confined,
        np.array(most),
    )


def _greatest_size(weighting: Weighting, arm: Arm, risk: Risk) -> float:
    """Return the cap on an arm's effective size. Below, G is the chance of not being censored.

    The cap starts from Kish's size, which without weights is the number of people. A risk of 0 or
    1 has `size·G`, which is the number at risk over all-cause survival. Any other weighted risk has
    `size·√G`. A few late events carry much of its variance, so a sample that happens to lack them
    looks too precise. Under steady censoring, √G is the share still observed halfway to the time.
    """
    if not 0 < risk.value < 1:
        return arm.effective_size * risk.uncensored
    return arm.effective_size * (1 if weighting.model is None else math.sqrt(risk.uncensored))


def _of_contrasts(contrasts: Floats, covariance: Floats) -> Floats:
    """Return the variances of the four estimates. Nothing needs their covariances."""
    return np.diag(np.einsum("ea,ab,eb->e", contrasts, covariance, contrasts).clip(0))


def _for_few_clusters(
    cluster: Ints, sampling: Sampling, arms: Sequence[Arm], influence: Floats, contrasts: Floats
) -> StandardErrors:
    """The models' small-sample correction, as it is for the mean of each arm.

    A cluster's leverage h is its share of an arm's weight, and its total is divided by √(1 − h).
    With m as the variance expected of each total, `df = (Σm)² / Σ(m²/(1 − h))`.
    """
    n_clusters = cluster.max() + 1
    h, m = np.zeros((2, 2, n_clusters))
    for i, arm in enumerate(arms):
        own, share = cluster[arm.rows], arm.weight / arm.weights.sum()
        h[i] = np.bincount(own, arm.people * share, n_clusters)
        apart = np.bincount(own, arm.people * share**2, n_clusters)
        values = influence[i, arm.rows]
        squares, totals = arm.people @ values**2, np.bincount(own, arm.people * values)
        pairs = h[i] @ h[i] - apart.sum()  # which is 0 if everyone is in a cluster of their own
        shared = max(0, (totals @ totals - squares) / pairs) if pairs > 1e-9 * apart.sum() else 0
        m[i] = apart * squares / apart.sum() + shared * (h[i] ** 2 - apart)
    m, left = np.nan_to_num(m), (1 - h).clip(1e-12)
    covariance = sampling.covariance(influence / np.sqrt(left)[:, cluster])
    expected = contrasts**2 @ m
    df = expected.sum(axis=1) ** 2 / (expected * (contrasts**2 @ (m / left))).sum(axis=1)
    errors = StandardErrors.textbook(_of_contrasts(contrasts, covariance), np.fmax(df, 1))
    return errors._replace(is_corrected=np.ones(4, dtype=bool))
