"""Poisson regression with robust errors (Zou 2004), fitted by statsmodels."""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError
from epiaccessor.estimators.estimate import Estimate, wald_ratio
from epiaccessor.limits import MAX_MODEL_TERMS
from epiaccessor.tables.model import Tables


def risk_ratio(t: Tables, z: float) -> Estimate:
    """Fit `outcome ~ exposure + C(stratum)` to each comparison, given cases in both arms."""
    fits = [_fit(*_cells(strata)) for strata in np.stack(t.counts, axis=2)]
    log_rr, variance = np.array(fits).reshape(-1, 2).T
    return wald_ratio(np.exp(log_rr), variance, z)


def _fit(cases: Floats, design: Floats, people: Floats) -> tuple[float, float]:
    """The first column's coefficient and its HC0 variance; NaN without convergence.

    Each row stands for `people` people with the same outcome. statsmodels' sandwich counts them
    apart under `freq_weights`, so the answer is that of the individual rows. The design must have
    full rank and a finite solution, which statsmodels does not check.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.stats.sandwich_covariance import cov_white_simple

    try:
        model = GLM(cases, design, family=Poisson(), freq_weights=people, hasconst=False)
        result = model.fit(
            _start(cases, design, people), maxiter=200, tol=1e-9, tol_criterion="params"
        )
    except (ValueError, np.linalg.LinAlgError):
        return np.nan, np.nan
    if not result.converged:
        return np.nan, np.nan
    # Asking `fit` for HC0 can set off a warning, and no filter is safe to change among threads.
    return float(result.params[0]), float(cov_white_simple(result, use_correction=False)[0, 0])


def _start(cases: Floats, design: Floats, people: Floats) -> Floats:
    """The crude ratio, and each stratum's risk under it, which saves half of the steps."""
    arms = design[:, 0], 1 - design[:, 0]
    ratio = np.divide(*((people * cases) @ arm / (people @ arm) for arm in arms))
    risks = (people * cases) @ design[:, 1:] / ((people * ratio ** arms[0]) @ design[:, 1:])
    return np.log(np.append(ratio, risks))


def _cells(strata: Floats) -> tuple[Floats, Floats, Floats]:
    """A row for each non-empty (stratum, exposure, outcome) cell.

    Strata with no cases or one arm say nothing of the ratio, and are left out. Strata with the same
    counts have the same intercept, and share it, so thousands of matched pairs need three.
    """
    a, n1, c, n0 = strata.T
    distinct, copies = np.unique(
        strata[(a + c > 0) & (n1 > 0) & (n0 > 0)], axis=0, return_counts=True
    )
    if len(distinct) > MAX_MODEL_TERMS:
        raise EpiError(
            f"poisson='statsmodels' is limited to {MAX_MODEL_TERMS:,} different strata, and one "
            f"comparison has {len(distinct):,}. Use poisson='vectorized': it is the same model."
        )
    a, n1, c, n0 = (distinct * copies[:, None]).T
    people = np.concatenate([a, n1 - a, c, n0 - c])
    cases = np.repeat([1.0, 0, 1, 0], len(distinct))
    exposed = np.repeat([1.0, 1, 0, 0], len(distinct))
    design = np.column_stack([exposed, np.tile(np.eye(len(distinct)), (4, 1))])
    return cases[people > 0], design[people > 0], people[people > 0]
