"""A risk in clusters or a survey, with Korn and Graubard's (1998) interval."""

from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Mask
from epiaccessor.stats import small_sample, thresholds
from epiaccessor.stats.glm import design
from epiaccessor.stats.glm.fit import fit
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.sums import Batch
from epiaccessor.stats.variance import Influence, Sampling, n_units, quantile


class EffectiveSample(NamedTuple):
    """A simple random sample that would be as precise: its size is `p·(1 − p)/Var(p)`."""

    risk: float
    size: float
    people: float  # in the real sample
    df: float  # of the variance
    has_variance: bool = True
    is_corrected: bool = False  # for a small sample

    def limits(self, confidence: float) -> tuple[float, float]:
        """Clopper and Pearson's limits, with the size scaled by `(t(people − 1)/t(df))²`."""
        ratio = quantile(self.people - 1, confidence) / quantile(self.df, confidence)
        size, tail = self.size * ratio**2, (1 - confidence) / 2
        cases, others = size * self.risk, size * (1 - self.risk)
        low = 0 if cases == 0 else scipy.special.betaincinv(cases, others + 1, tail)
        high = 1 if others == 0 else scipy.special.betaincinv(cases + 1, others, 1 - tail)
        return float(low), float(high)


def effective_sample(sampling: Sampling, known: Mask, is_case: Mask) -> EffectiveSample:
    """Estimate the weighted risk, with the textbook's variance unless that is clearly too small.

    The models' small-sample rule decides, as a risk is a model with only an intercept.
    """
    weights = sampling.weights * known
    cases, others = np.sum(weights * is_case), np.sum(weights * ~is_case)
    risk, sensitivity = float(cases / (cases + others)), known / weights.sum()
    influence = Influence((is_case - risk) * sensitivity, known, [], None, sensitivity)
    errors = sampling.errors([influence])
    if sampling.unit is not None:
        errors = errors._replace(df=np.minimum(errors.df, n_units(sampling.unit, known) - 1))
    size = risk * (1 - risk) / errors.covariance[0, 0]
    textbook = EffectiveSample(risk, size, float(sampling.people @ known), errors.df[0])

    # Kish's size, (Σw)²/Σw², rests on the weights alone. It stands in where there are no cases
    # to show a variance, and is the most that a few cases can claim.
    kish = weights.sum() ** 2 / np.sum(weights * sampling.person_weight)
    if not size < 1e12 * kish:
        return textbook._replace(size=kish, has_variance=False)
    batch = Batch(1 * is_case[None], known[None], np.empty((1, 0, len(known))))
    (intercept,) = fit(design.build([], [], sampling.weights), LOGIT, batch)
    small = small_sample.corrected(sampling, [influence._replace(fit=intercept)], errors)
    size = risk * (1 - risk) / small.covariance[0, 0]
    if kish * min(risk, 1 - risk) < thresholds.MIN_CELL_FOR_SANDWICH:
        size = min(size, kish)
    corrected = textbook._replace(size=size, df=small.df[0], is_corrected=True)
    usual, wider = (np.ptp(each.limits(small_sample.LEVEL)) for each in (textbook, corrected))
    return corrected if wider > thresholds.MIN_WIDENING * usual else textbook
