"""How far each person, cluster or PSU pulls a fit towards itself.

With W = w·v, the hat matrix is `H = X(X'WX)⁻¹X'W`. A unit's residuals are too small by its block
of H, which Bell and McCaffrey's (2002) CR2 undoes.
"""

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.fit import Fit

FULL = 1 - 1e-6  # From this leverage on, the fit passes through the unit and leaves no residual.


def scaled_terms(fit: Fit) -> Floats:
    """Return terms Q for which `H = Q'QW`, apart from the share of an absorbed stratum."""
    values, vectors = np.linalg.eigh(fit.inverse_information.matrix)
    Q = (vectors * np.sqrt(values.clip(0))).T @ fit.centred_terms()
    if fit.unlisted is not None:
        return np.asarray(Q)
    # The inverse is from before the fit's last step. One of Newton's steps brings it up to date.
    nearly_identity = (Q * fit.information) @ Q.T
    return np.asarray((1.5 * np.eye(len(Q)) - 0.5 * nearly_identity) @ Q)


def of_people(fit: Fit, people: Floats) -> Floats:
    """Return the leverage h of one person in each row."""
    terms, inverse = fit.centred_terms(), fit.inverse_information
    h = np.einsum("tr,tr->r", inverse.matrix @ terms, terms)
    if fit.design.stratum is not None:
        h += inverse.stratum_inverse[fit.design.stratum]
    return np.asarray(h * fit.information / people)


def for_people(fit: Fit, people: Floats, values: Floats) -> Floats:
    """Divide each row's values by √(1 − h). `values` has the shape (estimates, rows)."""
    h = of_people(fit, people)
    return np.where(h < FULL, values / np.sqrt(1 - h), 0)


def most_of_a_person(fit: Fit, per_person: Floats) -> float:
    """Bound the leverage of any person, given the information of one in each row."""
    design, inverse = fit.design, fit.inverse_information
    p, matrix = design.n_terms, inverse.matrix
    reach = np.sqrt(abs(matrix[:p, :p]).sum(axis=1).max(initial=0)) * design.longest_row
    for variance, term in zip(matrix.diagonal()[p:], fit.exposure_terms, strict=True):
        reach += np.sqrt(variance) * (1 if term.dtype == bool else abs(term).max())
    if design.stratum is None:
        return float(reach**2 * per_person.max())
    centres = np.sqrt(((inverse.stratum_centre @ matrix) * inverse.stratum_centre).sum(axis=1))
    per_event = (reach + centres) ** 2 + inverse.stratum_inverse
    most = float((per_event[design.stratum] * per_person).max())
    return max(most, most_of_the_unlisted(fit))


def most_of_the_unlisted(fit: Fit) -> float:
    return 0.0 if fit.unlisted is None else fit.unlisted.most_leverage


def along(fit: Fit, unit: Ints, values: Floats) -> Floats:
    """Return each cluster's leverage in the one direction of these values: `a'WHa / a'Wa`."""
    weighted = fit.information * values
    totals = fit.totals_of_terms(unit, weighted)
    lost = ((totals @ fit.inverse_information.matrix) * totals).sum(axis=1)
    own = np.bincount(unit, weighted * values)
    return np.where(own > 0, lost / own, 0)
