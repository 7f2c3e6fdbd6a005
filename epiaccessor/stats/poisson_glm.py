"""The Poisson cross-check, fitted by statsmodels to each comparison that has cases in both arms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError
from epiaccessor.limits import MAX_MODEL_TERMS
from epiaccessor.stats.estimate import Estimate, wald_ratio
from epiaccessor.stats.tables import Tables


def risk_ratio(t: Tables, z: float) -> Estimate:
    """`outcome ~ exposure + C(stratum)`, with HC0 errors (Zou 2004)."""
    return _fit_each(_fit_risks, t, z)


def rate_ratio(t: Tables, z: float) -> Estimate:
    """`outcome ~ exposure + C(stratum)`, with ln(time) as offset and model-based errors."""
    return _fit_each(_fit_rates, t, z)


def check_size(t: Tables) -> None:
    """Refuse tables of which any that has a finite estimate would need too many terms."""
    used = t.comparable.pooled
    has_estimate = ((used.a > 0) & (used.c > 0))[:, 0]
    for strata in np.stack(t.counts, axis=2)[has_estimate]:
        if (n_terms := len(_distinct(strata))) > MAX_MODEL_TERMS:
            raise EpiError(
                f"poisson='statsmodels' is limited to {MAX_MODEL_TERMS:,} different strata, and "
                f"one comparison has {n_terms:,}. Use poisson='vectorized': it is the same model."
            )


def _fit_each(fit: Callable[[Floats], tuple[float, float]], t: Tables, z: float) -> Estimate:
    fits = [fit(_distinct(strata)) for strata in np.stack(t.counts, axis=2)]
    log, variance = np.array(fits).reshape(-1, 2).T
    return wald_ratio(np.exp(log), variance, z)


def _fit_risks(strata: Floats) -> tuple[float, float]:
    """A row stands for all the people of a stratum who have one exposure and outcome.

    statsmodels' sandwich treats `freq_weights` as if each person had a row.
    """
    from statsmodels.stats.sandwich_covariance import cov_white_simple

    a, n1, c, n0 = strata.T
    people, cases = np.concatenate([a, n1 - a, c, n0 - c]), np.repeat([1.0, 0, 1, 0], len(a))
    rows = people > 0
    design = _design(len(a))[rows]
    result = _fit(cases[rows], design, strata, freq_weights=people[rows])
    if result is None:
        return np.nan, np.nan
    # Asking `fit` for HC0 can set off a warning, and warning filters are not thread-safe.
    return result.params[0], cov_white_simple(result, use_correction=False)[0, 0]


def _fit_rates(strata: Floats) -> tuple[float, float]:
    """Splitting each arm in two leaves the fit as it is, and avoids a warning of a perfect fit."""
    a, n1, c, n0 = strata.T
    cases, time = np.concatenate([a, 0 * a, c, 0 * c]), np.concatenate([n1, n1, n0, n0]) / 2
    result = _fit(cases, _design(len(a)), strata, exposure=time)
    return (np.nan, np.nan) if result is None else (result.params[0], result.cov_params()[0, 0])


def _fit(cases: Floats, design: Floats, strata: Floats, **options: Floats) -> Any:
    """Return None if the fit fails. Starting from the crude ratio saves half of the steps."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    a, n1, c, n0 = strata.T
    crude = a.sum() * n0.sum() / (c.sum() * n1.sum())
    start = np.log(np.append(crude, (a + c) / (n1 * crude + n0)))
    try:
        model = GLM(cases, design, family=Poisson(), hasconst=False, **options)
        result = model.fit(start_params=start, maxiter=200, tol=1e-9, tol_criterion="params")
    except (ValueError, np.linalg.LinAlgError):
        return None
    return result if result.converged else None


def _design(n_strata: int) -> Floats:
    """Two rows for the exposed of each stratum, and then two for the unexposed."""
    return np.column_stack([np.repeat([1, 1, 0, 0], n_strata), np.tile(np.eye(n_strata), (4, 1))])


def _distinct(strata: Floats) -> Floats:
    """The counts of the strata that inform the ratio: those with cases and both arms.

    Strata with the same counts have the same intercept, so they are merged. Thousands of matched
    pairs then need only three intercepts.
    """
    a, n1, c, n0 = strata.T
    informs = (a + c > 0) & (n1 > 0) & (n0 > 0)
    distinct, copies = np.unique(strata[informs], axis=0, return_counts=True)
    return np.asarray(distinct * copies[:, None])
