"""Robust Poisson regression on any covariates, with the checks that statsmodels does not make."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.estimators import poisson_glm

_RANK_TOLERANCE = 1e-7  # as in R's glm


class Fit(NamedTuple):
    log_rr: float = np.nan
    variance: float = np.nan
    collinear: bool = False  # the covariates determine the exposure
    separated: bool = False  # the likelihood has no maximum in the exposure's coefficient
    redundant: bool = False  # some covariate terms repeat others
    caseless: bool = False  # some people's fitted risk is 0 whatever the exposure does
    people_per_term: float = np.nan  # the exposure aside


def fit(
    cases: Floats, exposed: Floats, covariates: Floats, people: Floats, cluster: Ints | None
) -> Fit:
    """The exposure's log risk ratio, adjusted for the covariates and an intercept.

    Errors are HC0, or clustered with statsmodels' factor `G/(G−1)·(N−1)/(N−K)`, for G clusters,
    N people (not rows) and K coefficients.
    """
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    adjusters = _basis(np.column_stack([np.ones(len(cases)), scaled]))
    redundant = adjusters.shape[1] <= varying.shape[1]
    design = _with_exposure(exposed, adjusters)
    if design is None:
        return Fit(collinear=True)
    n_terms = design.shape[1]

    kept = ~_separated_rows(design, cases > 0)
    if not kept.all():
        design = _with_exposure(exposed[kept], _basis(adjusters[kept]))
        if design is None:
            return Fit(separated=True)

    groups = None if cluster is None else np.unique(cluster[kept], return_inverse=True)[1]
    log_rr, variance = poisson_glm.fit(cases[kept], design, people[kept], groups)
    # Residuals that cancel leave only rounding error, not a variance.
    if variance < 1e-9 / people[kept].sum() ** 2:
        variance = np.nan
    if cluster is not None:
        G, N = np.float64(len(np.unique(cluster))), people.sum()
        variance *= G / (G - 1) * (N - 1) / (N - n_terms)
    return Fit(
        log_rr,
        variance,
        redundant=redundant,
        caseless=not kept.all(),
        people_per_term=people.sum() / (n_terms - 1),
    )


def _basis(columns: Floats) -> Floats:
    """Orthogonal columns, of mean square 1, that span the same space."""
    u, size, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(u[:, size > _RANK_TOLERANCE * size[0]] * np.sqrt(len(columns)))


def _with_exposure(exposed: Floats, basis: Floats) -> Floats | None:
    """The design matrix, or None if the exposure adds nothing to the basis."""
    residual = exposed - basis @ (basis.T @ exposed) / len(exposed)
    if np.linalg.norm(residual) <= _RANK_TOLERANCE * np.linalg.norm(exposed):
        return None
    return np.column_stack([exposed, basis])


def _separated_rows(design: Floats, is_case: Mask) -> Mask:
    """The non-cases whose fitted risk can be sent to 0 without moving that of any case.

    Such a direction lies in the null space of the cases' rows, which is usually empty. Otherwise a
    linear programme finds the direction that lowers the most rows and raises none.
    """
    separated = np.zeros(len(design), dtype=bool)
    triangle = np.linalg.qr(design[is_case], mode="r")
    directions = scipy.linalg.null_space(triangle, rcond=1e-9)
    change = design @ directions
    movable = ~is_case & (abs(change) > 1e-7).any(axis=1)
    if not movable.any():
        return separated

    change = change[movable] / abs(change[movable]).max(axis=1, keepdims=True)
    patterns, pattern = np.unique(change.round(10), axis=0, return_inverse=True)
    n, k = patterns.shape
    # Maximise Σ s subject to pattern·x + s ≤ 0 and 0 ≤ s ≤ 1.
    rows: Any = scipy.sparse.hstack([scipy.sparse.csr_array(patterns), scipy.sparse.eye_array(n)])
    solution = scipy.optimize.linprog(
        np.concatenate([np.zeros(k), -np.ones(n)]),
        A_ub=rows,
        b_ub=np.zeros(n),
        bounds=[(-1e6, 1e6)] * k + [(0, 1)] * n,
    )
    if solution.x is not None:
        separated[movable] = (solution.x[k:] > 0.5)[pattern.ravel()]
    return separated
