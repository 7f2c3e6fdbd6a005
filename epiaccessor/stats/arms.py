"""The model that gives each arm a risk of its own, and has no other term.

It needs no fitting. An estimator that has no regression of its own takes its leverages from it: a
cluster's leverage is then its share of an arm's weight.
"""

from collections.abc import Sequence

import numpy as np

from epiaccessor.arrays import Array, Floats, Mask
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit, InverseInformation
from epiaccessor.stats.glm.links import LOGIT, Link
from epiaccessor.stats.variance import Influence, Sampling

_NEARLY_NONE = 1e-12  # A link has no value at a risk of exactly 0 or 1.


def model_of_arms(
    link: Link, arms: Sequence[Mask], risks: Sequence[float], outcomes: Array, weights: Floats
) -> Fit:
    """Return the fit of some arms, each of which has people, given each one's weighted risk.

    Under censoring, a person's outcome is their arm's risk plus their pull on it.
    """
    indicators = np.array(arms)
    slopes = link.predictor(np.clip(risks, _NEARLY_NONE, 1 - _NEARLY_NONE))
    information = (indicators @ weights) * link.moments(slopes.copy()).variance
    no_covariates = Design(
        columns=np.empty((0, len(weights))),
        weights=weights,
        stratum=None,
        n_strata=0,
        redundant=False,
        offset=None,
        source=((), (), None),
    )
    inverse = InverseInformation(
        matrix=np.diag(1 / information),
        unknown=np.zeros(len(arms), dtype=bool),
        rank=np.array(len(arms)),
        stratum_inverse=np.empty(0),
        stratum_centre=np.empty((0, len(arms))),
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
    weights = sampling.weights * known
    cases = np.sum(weights * is_case)
    others = np.sum(weights * ~is_case)
    risk = float(cases / (cases + others))
    sensitivity = known / weights.sum()
    model = model_of_arms(LOGIT, [known], [risk], 1 * is_case, sampling.weights)
    return risk, Influence((is_case - risk) * sensitivity, known, [], model, sensitivity)
