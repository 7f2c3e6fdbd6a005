"""How far each person, cluster or PSU pulls a fit towards itself.

With W = w·v, the hat matrix is `H = X(X'WX)⁻¹X'W`. A unit's residuals are too small by its block
of H, which Bell and McCaffrey's (2002) CR2 undoes with the factor `(I − H)^(−1/2)`.
"""

from collections.abc import Callable

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder

_FULL = 1 - 1e-6  # From this leverage on, the fit passes through the unit and leaves no residual.


def scaled_terms(fit: Fit) -> Floats:
    """Return terms Q for which `H = Q'QW`, apart from the share of an absorbed stratum."""
    values, vectors = np.linalg.eigh(fit.inverse_information.matrix)
    return np.asarray((vectors * np.sqrt(values.clip(0))).T @ fit.centred_terms())


def of_people(fit: Fit, people: Floats) -> Floats:
    """Return the leverage h of one person in each row."""
    terms, inverse = fit.centred_terms(), fit.inverse_information
    h = np.einsum("tr,tr->r", inverse.matrix @ terms, terms)
    if fit.design.stratum is not None:
        h += inverse.stratum_inverse[fit.design.stratum]
    return np.asarray(h * fit.information / people)


def for_people(fit: Fit, people: Floats, values: Floats) -> Floats:
    """Divide each row's value by √(1 − h)."""
    h = of_people(fit, people)
    return np.where(h < _FULL, values / np.sqrt(1 - h), 0)


def for_clusters(fit: Fit, Q: Floats, unit: Ints, values: Floats) -> Floats:
    """Multiply each cluster's values by `(I − H)^(−1/2)`.

    A cluster's block of H has the eigenvalues of its part M of QWQ', which is only as large as the
    number of terms. Absorbed strata have no terms, so they get a step of their own.
    """
    for_strata, into = _for_strata(fit, unit), adder(unit, unit.max() + 1, fit.information)
    rows = np.ascontiguousarray(for_strata(Q.T))
    leverage, axes = np.linalg.eigh(np.stack([into @ (rows * q[:, None]) for q in rows.T], axis=1))
    root = np.sqrt(1 - leverage)
    gain = np.where(leverage < _FULL, 1 / (root * (1 + root)), -1)  # (1/root − 1)/leverage
    along_axes = np.einsum("gt,gta->ga", into @ (rows * values[:, None]), axes)
    change = np.einsum("gta,ga->gt", axes, gain * along_axes)
    return for_strata((values + np.einsum("rt,rt->r", rows, change[unit]))[:, None])[:, 0]


def _for_strata(fit: Fit, unit: Ints) -> Callable[[Floats], Floats]:
    """Return a function that corrects columns for a cluster's share of each absorbed stratum."""
    if (stratum := fit.design.stratum) is None:
        return lambda columns: columns
    pairs, cell = np.unique(unit * fit.design.n_strata + stratum, return_inverse=True)
    into = adder(cell, len(pairs), fit.information)
    inverse = fit.inverse_information.stratum_inverse[pairs % fit.design.n_strata]
    share = np.bincount(cell, fit.information) * inverse
    root = np.sqrt(1 - share)
    gain = inverse * np.where(share < _FULL, 1 / (root * (1 + root)), -1)
    return lambda columns: columns + (gain[:, None] * (into @ columns))[cell]


def most_of_a_person(fit: Fit, people: Floats) -> float:
    """Return an upper bound on the leverage of any person, without finding each one's."""
    design, inverse = fit.design, fit.inverse_information
    p, matrix = design.n_terms, inverse.matrix
    reach = np.sqrt(abs(matrix[:p, :p]).sum(axis=1).max(initial=0)) * design.longest_row
    for variance, term in zip(matrix.diagonal()[p:], fit.exposure_terms, strict=True):
        reach += np.sqrt(variance) * (1 if term.dtype == bool else abs(term).max())
    per_person = fit.information / people
    if design.stratum is None:
        return float(reach**2 * per_person.max())
    centres = np.sqrt(((inverse.stratum_centre @ matrix) * inverse.stratum_centre).sum(axis=1))
    return float(
        (((reach + centres) ** 2 + inverse.stratum_inverse)[design.stratum] * per_person).max()
    )


def along(fit: Fit, unit: Ints, values: Floats) -> Floats:
    """Return each cluster's leverage in the one direction of these values: `a'WHa / a'Wa`."""
    weighted = fit.information * values
    totals = fit.totals_of_terms(unit, weighted)
    lost = ((totals @ fit.inverse_information.matrix) * totals).sum(axis=1)
    own = np.bincount(unit, weighted * values)
    return np.where(own > 0, lost / own, 0)
