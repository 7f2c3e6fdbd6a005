"""Standardisation: the risk that everyone would have at one level of the exposure."""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.fit import Fit


class AverageRisk(NamedTuple):
    value: np.float64
    sensitivity: Floats  # how far one more case in each row moves it, through the fit
    direct: Floats  # how far each row's covariates move it


def average_risk(fit: Fit, level: int) -> AverageRisk:
    """Return the mean μ of the risks p that a logistic fit predicts if everyone has the level.

    A person's influence on it has a part for their covariates, and a part through the fit::

        φ = (p − μ + d'(X'WX)⁻¹·x·(y − p̂)) / n,  d = Σ x·p·(1 − p) over the changed rows

    Without the first part the covariates count as fixed, and the variance is too small.
    """
    shape = fit.exposure_terms.shape
    terms = np.broadcast_to(np.arange(1, shape[0] + 1)[:, None] == level, shape)
    p = 1 / (1 + np.exp(-fit.predictor(terms)))
    n = fit.weights.sum()
    mean = fit.weights @ p / n
    sensitivity = fit.sensitivity(fit.weights * p * (1 - p) / n, terms)
    return AverageRisk(mean, sensitivity, (p - mean) * fit.known / n)
