"""Satterthwaite's degrees of freedom for a CR2 variance, as R's clubSandwich gives them.

The working model takes people as independent, with the variances v/w. It expects the variance m of
each unit's corrected total. The totals share one fit, and so have covariances c::

    df = (Σm)² / (Σm² + Σc²)

Without the covariances, k equal clusters would be worth k degrees of freedom, and not k − 1.
"""

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder
from epiaccessor.stats.variance import Sampling


def expected_variances(sampling: Sampling, fit: Fit, sensitivity: Floats) -> tuple[Floats, Floats]:
    """Return each unit's `Σ a²·w·v`, and how many such units there are."""
    of_rows = fit.information * sensitivity**2
    if sampling.unit is None:
        return sampling.per_person(of_rows), sampling.people
    m = np.asarray(np.bincount(sampling.unit, of_rows), dtype=np.float64)
    return m, np.ones(len(m))


def links(sampling: Sampling, fit: Fit, Q: Floats, stretched: Floats) -> Floats:
    """Return a column for each unit. Two units' totals covary by minus the product of theirs."""
    if sampling.unit is None:
        return Q * (fit.information / sampling.people * stretched)
    into_units = adder(sampling.unit, sampling.unit.max() + 1, fit.information * stretched)
    return np.asarray((into_units @ Q.T).T)


def degrees_of_freedom(
    sampling: Sampling, fit: Fit, stretched: Floats, through_terms: Floats, unlisted: float = 0.0
) -> float:
    """`stretched` holds the corrected sensitivities, and `through_terms` their `links`.

    `unlisted` is Σm of any people whose own m are too small to add to the sums of squares.
    """
    if_not_fitted, n = expected_variances(sampling, fit, stretched)
    of_all_pairs = (((through_terms * n) @ through_terms.T) ** 2).sum()
    with_itself = np.einsum("tu,tu->u", through_terms, through_terms)
    if fit.design.stratum is not None:
        through_strata = _links_through_strata(sampling, fit, stretched)
        with_itself += through_strata.power(2).sum(axis=0)
        through_strata = through_strata @ scipy.sparse.diags_array(np.sqrt(n))
        of_all_pairs += 2 * ((through_strata @ (through_terms * np.sqrt(n)).T) ** 2).sum()
        if through_strata.shape[0] > through_strata.shape[1]:  # The smaller product will do.
            through_strata = through_strata.T
        of_all_pairs += (through_strata @ through_strata.T).power(2).sum()
    between = max(of_all_pairs - n @ with_itself**2, 0)
    m = if_not_fitted - with_itself
    return max(1.0, float((n @ m + unlisted) ** 2 / (n @ m**2 + between)))


def _links_through_strata(
    sampling: Sampling, fit: Fit, stretched: Floats
) -> "scipy.sparse.csr_array":
    """Return the links through the intercepts of absorbed strata, with a row for each of those."""
    stratum = fit.design.stratum
    assert stratum is not None
    inverse = fit.inverse_of_strata[stratum]
    unit = sampling.unit
    information = fit.information
    if unit is None:
        unit = np.arange(len(stratum))
        information = information / sampling.people
    values = information * stretched * np.sqrt(inverse)
    shape = fit.design.n_strata, int(unit.max()) + 1
    return scipy.sparse.csr_array((values, (stratum, unit)), shape=shape)
