"""Standardisation: the risk that everyone would have at one level of the exposure."""

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.variance import Influence


def predicted_risks(fit: Fit, level: int) -> Floats:
    """Return the risk that a logistic fit gives each row, if its people were at the level."""
    return np.asarray(1 / (1 + np.exp(-fit.predictor(_terms_at(fit, level)))))


def _terms_at(fit: Fit, level: int) -> Mask:
    shape = fit.exposure_terms.shape
    return np.broadcast_to(np.arange(1, shape[0] + 1)[:, None] == level, shape)


def average_risk(fit: Fit, level: int, arm: Mask) -> tuple[float, Influence]:
    """Return the mean μ of the risks p that a logistic fit predicts if everyone has the level.

    `arm` marks those who do have it. A person's influence on the mean has a part for their
    covariates, and a part through the fit::

        φ = (p − μ + d'(X'WX)⁻¹·x·(y − p̂)) / n,  d = Σ x·p·(1 − p) over the changed rows

    Without the first part the covariates count as fixed, and the variance is too small.
    """
    p = predicted_risks(fit, level)
    n = fit.weights.sum()
    mean = float(fit.weights @ p / n)
    sensitivity = fit.sensitivity(fit.weights * p * (1 - p) / n, _terms_at(fit, level))
    return mean, Influence.of_fit(fit, sensitivity, [arm], direct=(p - mean) * fit.known / n)
