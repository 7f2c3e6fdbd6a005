"""Satterthwaite's degrees of freedom for a CR2 variance, as R's clubSandwich gives them.

The working model takes people as independent, with the variances v/w. It expects the variance m of
each unit's corrected total. The totals share one fit, and so have covariances c::

    df = (Σm)² / (Σm² + Σc²)

Without the covariances, k equal clusters would be worth k degrees of freedom, and not k − 1.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import scipy

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder
from epiaccessor.stats.variance import Sampling


def expected_variances(sampling: Sampling, fit: Fit, sensitivity: Floats) -> tuple[Floats, Floats]:
    """Return each unit's `Σ a²·w·v`, and how many such units there are."""
    return _in_units(sampling, fit.information * sensitivity**2)


def _in_units(sampling: Sampling, of_rows: Floats) -> tuple[Floats, Floats]:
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


def of_contrasts(
    sampling: Sampling,
    fit: Fit,
    stretched: Floats,
    through_terms: Sequence[Floats],
    contrasts: Floats,
) -> Floats:
    """Return the degrees of freedom of many contrasts of a few estimates.

    Each m and c is a sum over the pairs of those estimates, so the rows are added up only once.
    """
    all_links: list[Any] = list(through_terms)
    if fit.design.stratum is not None:
        for i, sensitivity in enumerate(stretched):
            through_strata = _links_through_strata(sampling, fit, sensitivity)
            all_links[i] = scipy.sparse.vstack([all_links[i], through_strata], format="csr")

    pairs = list(product(range(len(stretched)), repeat=2))
    of_units = []
    with_itself = []
    between_terms = []
    for i, j in pairs:
        if_not_fitted, n = _in_units(sampling, fit.information * stretched[i] * stretched[j])
        with_itself.append((all_links[i] * all_links[j]).sum(axis=0))
        of_units.append(if_not_fitted - with_itself[-1])
        between_terms.append(((all_links[i] * n) @ all_links[j].T).reshape(1, -1))
    stack: Any = np.vstack if fit.design.stratum is None else scipy.sparse.vstack
    of_all_pairs = stack(between_terms) @ stack(between_terms).T
    weights = np.array([contrasts[:, i] * contrasts[:, j] for i, j in pairs])

    def sum_of_squares(cross_products: Any) -> Floats:
        return np.asarray(((cross_products @ weights) * weights).sum(axis=0))

    m = np.array(of_units)
    own = np.array(with_itself)
    between = np.maximum(sum_of_squares(of_all_pairs) - sum_of_squares((own * n) @ own.T), 0)
    df = ((m @ n) @ weights) ** 2 / (sum_of_squares((m * n) @ m.T) + between)
    return np.asarray(np.maximum(df, 1))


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
