"""Tests that several of a model's terms are all 0, by their scores or by Wald's method."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats import thresholds
from epiaccessor.stats.clustering import Clustering
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.likelihood import Coefficients, FitOfLikelihood
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.saddlepoint import Score
from epiaccessor.stats.variance import Independent, Sampling, n_units
from epiaccessor.stats.working import WorkingModel

_SINGULAR = 1e-10  # the least eigenvalue of a matrix of correlations


def of_quadratic_form(values: Floats, covariance: Floats, df: float = math.inf) -> float:
    """Return the p-value of `x'V⁻¹x`: by chi-square, or by Hotelling's F if V has finite df."""
    q = len(values)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)
    if not (1 <= q <= df and np.isfinite(correlation).all()):
        return math.nan
    if np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return math.nan
    statistic = (values / spread) @ np.linalg.solve(correlation, values / spread)
    if math.isinf(df):
        return float(scipy.special.chdtrc(q, statistic))
    rest = df - q + 1
    return float(scipy.special.fdtrc(q, rest, statistic * rest / (df * q)))


class ScoreTest(NamedTuple):
    p: float
    is_by_saddlepoint: bool = False


def by_score(null: Fit, added: Floats, sampling: Sampling) -> ScoreTest:
    """Test the terms Z in `added`, given the fit m of the other terms X alone (Boos 1992).

    With the fit's information W for each row::

        R = Z − X(X'WX)⁻¹X'WZ      U = R'(y − m)      χ² = U'V⁻¹U

    For independent people, V is `R'vR`, where v is an outcome's variance. With clusters or a
    survey, it is the design's variance of the total of `R(y − m)`.
    """
    has_too_few_units = sampling.unit is not None and (
        n_units(sampling.unit, null.known) <= len(added)
    )
    if not len(added) or has_too_few_units or not null.converged:
        return ScoreTest(math.nan)
    explained = [null.sensitivity(null.information * z, null.exposure_terms) for z in added]
    R = added - np.reshape(explained, added.shape)
    U = R @ (null.weights * null.residual)
    if isinstance(sampling, Independent):
        V = (R * (null.weights * _variances(null, sampling))) @ R.T
    else:
        V = sampling.covariance(R * null.residual)
    p = of_quadratic_form(U, V, sampling.df_of(null.known))

    clearly_larger = thresholds.MAX_EXCESS_OF_SADDLEPOINT * p
    if clearly_larger < 1:
        checked = _by_saddlepoint(null, np.linalg.solve(V, U) @ R, len(added), sampling)
        if checked > clearly_larger:
            return ScoreTest(checked, is_by_saddlepoint=True)
    return ScoreTest(p)


def _by_saddlepoint(null: Fit, strongest: Floats, n_terms: int, sampling: Sampling) -> float:
    """Test again the one combination of the terms that gave the statistic, if its cases are few.

    One case at an extreme dose can inflate U, and the lack of one can shrink a design's V. The
    saddlepoint test errs in neither way. Its squared deviate takes the statistic's place.
    """
    score = Score.of(null, strongest, sampling, Clustering.of_fit(null, sampling, [null.known]))
    if score.n_cases >= thresholds.MIN_CASES_FOR_JOINT_SCORE:
        return math.nan
    p = score._replace(step=0).p_value()
    return float(scipy.special.chdtrc(n_terms, scipy.special.chdtri(1, p)))


def _variances(null: Fit, sampling: Sampling) -> Floats:
    """Return the variance of each person's outcome. That of repeated events may exceed its mean."""
    mean = null.moments.mean
    if null.link is LOGIT:
        return null.moments.variance
    if null.design.offset is None:
        return np.asarray(mean * np.maximum(1 - mean, thresholds.MIN_CHANCE_OF_NON_CASE))
    return WorkingModel.of(null, sampling, Clustering.at_most(sampling)).of_outcomes(mean)


def by_conditional_score(null: Fit | None, full: FitOfLikelihood) -> float:
    """In matched sets, test by `U'I⁻¹U` the terms with which the `full` model ends.

    `null` is the fit of its other terms, or None if it has no others.
    """
    held = np.empty(0) if null is None else null.slopes
    n_added = len(full.slopes) - len(held)
    if not n_added or (null is not None and not null.converged):
        return math.nan
    slopes = np.concatenate([held, np.zeros(n_added)])
    sums = full.likelihood.sums(Coefficients(slopes, full.intercepts))
    inverse = full.likelihood.inverse_of(sums)
    if inverse.unknown[-n_added:].any():
        return math.nan
    U = (full.likelihood.totals.of_cases - sums.mean)[-n_added:]
    statistic = U @ inverse.matrix[-n_added:, -n_added:] @ U
    return float(scipy.special.chdtrc(n_added, statistic))
