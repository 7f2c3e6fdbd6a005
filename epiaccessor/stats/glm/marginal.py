"""Standardisation: the risk that everyone would have at one level of the exposure."""

import numpy as np

from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import FitGradient


def average_risk(fit: Fit, level: int) -> tuple[np.float64, FitGradient]:
    """Return the mean μ of the risks p that a logistic fit predicts if everyone has the level.

    A person's influence on it has a part for their covariates, and a part through the fit::

        φ = (p − μ + d'(X'WX)⁻¹·x·(y − p̂)) / n,  d = Σ x·p·(1 − p) over the changed rows

    Without the first part the covariates count as fixed, and the variance is too small.
    """
    shape = fit.exposure_terms.shape
    terms = np.broadcast_to(np.arange(1, shape[0] + 1)[:, None] == level, shape)
    _, p, slope = fit.link.moments(fit.predictor(terms))
    n = fit.weights.sum()
    mean = fit.weights @ p / n
    gradient, of_stratum = fit.gradient(fit.weights * slope / n, terms)
    return mean, FitGradient(fit, gradient, (p - mean) * fit.known / n + of_stratum * fit.residual)
