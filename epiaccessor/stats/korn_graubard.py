"""A risk in clusters or a survey, with Korn and Graubard's (1998) interval."""

import math
from typing import NamedTuple

import numpy as np

from epiaccessor.stats import small_sample, thresholds
from epiaccessor.stats.one_group import clopper_pearson
from epiaccessor.stats.variance import Influence, Sampling, n_units, quantile
from epiaccessor.stats.working import OutcomeWeights


class EffectiveSample(NamedTuple):
    """A simple random sample that would be as precise: its size is `p·(1 − p)/Var(p)`."""

    risk: float
    error: float  # of the risk, or NaN if the data show no variance
    size: float
    people: float  # in the real sample
    df: float  # of the variance
    is_corrected: bool = False  # for a small sample
    has_kishs_size: bool = False

    def limits(self, confidence: float) -> tuple[float, float]:
        """Clopper and Pearson's limits, with the size scaled by `(t(people − 1)/t(df))²`."""
        ratio = quantile(self.people - 1, confidence) / quantile(self.df, confidence)
        size = np.asarray(self.size * ratio**2)
        _, low, high = clopper_pearson(size * self.risk, size, confidence)
        return float(low), float(high)


def effective_sample(
    sampling: Sampling, risk: float, influence: Influence, may_correct: bool
) -> EffectiveSample:
    """Take the textbook's variance of a risk, unless the small-sample rule finds it too small."""
    known = influence.used
    errors = sampling.errors([influence])
    if sampling.unit is not None:
        errors = errors._replace(df=np.minimum(errors.df, n_units(sampling.unit, known) - 1))
    textbook = EffectiveSample(
        risk=risk,
        error=errors.standard[0],
        size=risk * (1 - risk) / errors.covariance[0, 0],
        people=float(sampling.people @ known),
        df=errors.df[0],
    )

    # Kish's size, (Σw)²/Σw², rests on the weights alone. It stands in where there are no cases
    # to show a variance, and is the most that a few cases can claim.
    assert influence.fit is not None
    outcome_weights = OutcomeWeights.of(sampling, known, influence.fit.cases > 0, risk)
    kish = outcome_weights.kishs_size(sampling.weights * known, risk)
    if not textbook.size < 1e12 * kish:
        return textbook._replace(size=kish, error=math.nan, has_kishs_size=True)
    if not may_correct:
        return textbook
    small = small_sample.corrected(sampling, [influence], errors)
    corrected = textbook._replace(
        error=small.standard[0],
        size=risk * (1 - risk) / small.covariance[0, 0],
        df=small.df[0],
        is_corrected=True,
    )
    has_few_cases = kish * min(risk, 1 - risk) < thresholds.MIN_CELL_FOR_SANDWICH
    if has_few_cases and corrected.size > kish:
        corrected = corrected._replace(size=kish, has_kishs_size=True)
    usual = np.ptp(textbook.limits(small_sample.LEVEL))
    wider = np.ptp(corrected.limits(small_sample.LEVEL))
    if math.isnan(usual + wider) or small_sample.is_close_enough(usual, wider):
        return textbook
    return corrected
