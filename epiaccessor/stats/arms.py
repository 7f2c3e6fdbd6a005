"""The model that gives each arm a risk of its own, and has no other term.

It needs no fitting. An estimator that has no regression of its own takes its leverages from it: a
cluster's leverage is then its share of an arm's weight.
"""

import math
from collections.abc import Sequence

import numpy as np

from epiaccessor.arrays import Array, Floats, Mask
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT, Link
from epiaccessor.stats.glm.newton import InverseInformation
from epiaccessor.stats.variance import Influence, Sampling

_NEARLY_NONE = 1e-12  # A link has no value at a risk of exactly 0 or 1.


def model_of_arms(
    link: Link,
    arms: Sequence[Mask],
    risks: Sequence[float],
    outcomes: Array,
    weights: Floats,
    offset: Floats | None = None,
) -> Fit:
    """Return the fit of some arms, each of which has people, given each one's weighted risk.

    Under censoring, a person's outcome is their arm's risk plus their pull on it. For a rate,
    `offset` is the log of each row's time over the mean time.
    """
    indicators = np.array(arms)
    highest = 1 - _NEARLY_NONE if link.is_bounded else np.inf
    slopes = link.predictor(np.clip(risks, _NEARLY_NONE, highest))
    information = (indicators @ weights) * link.moments(slopes.copy()).variance
    no_covariates = Design(
        columns=np.empty((0, len(weights))),
        weights=weights,
        stratum=None,
        n_strata=0,
        redundant=False,
        offset=offset,
        source=((), (), None),
    )
    inverse = InverseInformation(
        matrix=np.diag(1 / information),
        unknown=np.zeros(len(arms), dtype=bool),
        rank=np.array(len(arms)),
        stratum_inverse=np.empty(0),
        stratum_centre=np.empty((0, len(arms))),
        log_determinant=np.log(information).sum(),
    )
    return Fit(
        design=no_covariates,
        link=link,
        cases=outcomes,
        known=np.asarray(indicators.any(axis=0)),
        exposure_terms=indicators,
        slopes=slopes,
        intercepts=np.empty(0),
        inverse_information=inverse,
        converged=True,
    )


def proportion(sampling: Sampling, known: Mask, is_case: Mask) -> tuple[float, Influence]:
    """Return the weighted share of cases among some rows, with its influence values."""
    model, (risk,) = proportions(sampling, [known], is_case, LOGIT)
    sensitivity = known / (sampling.weights @ known)
    return risk, Influence((is_case - risk) * sensitivity, known, [], model, sensitivity)


def proportions(
    sampling: Sampling, arms: Sequence[Mask], is_case: Mask, link: Link
) -> tuple[Fit, list[float]]:
    """Return the model of some arms' plain proportions, and those. An empty arm's is NaN."""
    risks = []
    for arm in arms:
        weights = sampling.weights * arm
        cases = weights @ is_case
        risks.append(float(cases / (cases + weights @ ~is_case)))
    filled = [level for level, risk in enumerate(risks) if not math.isnan(risk)]
    known_arms = [arms[level] for level in filled]
    known_risks = [risks[level] for level in filled]
    return model_of_arms(link, known_arms, known_risks, 1 * is_case, sampling.weights), risks


def rate(sampling: Sampling, known: Mask, events: Array, time: Floats) -> tuple[float, Influence]:
    """Return the weighted events over the weighted time of some rows, with its influence values."""
    weights = sampling.weights * known
    total_time = weights @ time
    value = float(weights @ events / total_time)
    mean_time = total_time / weights.sum()
    offset = np.log(time / mean_time)
    model = model_of_arms(LOG, [known], [value * mean_time], events, sampling.weights, offset)
    sensitivity = known / total_time
    return value, Influence((events - value * time) * sensitivity, known, [], model, sensitivity)
