"""Sums over everyone for any logistic model that lies near the one without an exposure.

A rare exposure moves each row's η by a tiny u. The cumulant b(η + u) is then close to its Taylor
series up to u⁴, and each sum of a model follows from moments of the terms that are computed once.
With the risk μ and v = μ·(1 − μ), the derivatives of b are::

    b′ = μ,  b″ = v,  b‴ = v·(1 − 2μ),  b⁗ = v·(1 − 6v)

The fifth is never larger than v. So if no |u| is over R, a row's v errs by at most
`v·u²·R·exp(R)/6`, and every answer can be checked.
"""

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.stats.glm.cross_products import CrossProducts, Direction, FourthMoments
from epiaccessor.stats.glm.likelihood import Coefficients
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.logistic import WeightedRows
from epiaccessor.stats.glm.newton import InverseInformation, Solution, Sums
from epiaccessor.stats.glm.unlisted import TOLERANCE, require

_TOLERANCE_OF_HEIGHT = 1e-6  # in a log-likelihood, which moves a limit or a log p about as far


class Series:
    """The sums of some rows, in which any exposure's term is 0. A model has one such term."""

    def __init__(self, rows: WeightedRows, centre: Coefficients) -> None:
        self.centre = centre
        terms, weights = rows
        self._size = len(terms.z)
        _, risk, variance = LOGIT.moments(terms.values(centre))
        weighted = weights * variance
        self._first = terms.in_each_stratum(np.add, terms.z * (weights * risk)).T
        self._of_variances = FourthMoments(terms, weighted)
        self._third = FourthMoments(terms, weighted * (1 - 2 * risk))
        self._fourth = FourthMoments(terms, weighted * (1 - 6 * variance))
        self._one = np.zeros((terms.n_strata, self._size))  # the coefficients that give 1
        self._one[:, 0] = 1
        self._second = self._of_variances.times(_outer(self._one, self._one))
        self._information = CrossProducts(self._second.sum(axis=0), self._second[:, 0])
        self._longest_row = terms.longest_row

    def sums(self, at: Coefficients) -> Sums:
        """The cumulant is counted from its value at the centre."""
        u = self._in_strata(self._change_to(at))
        second = self._second
        third = self._third.times(_outer(self._one, u))
        fourth = self._fourth.times(_outer(u, u))
        information = second + third + fourth / 2
        means = self._first + _times(second + third / 2 + fourth / 6, u)
        cumulants = self._first + _times(second / 2 + third / 6 + fourth / 24, u)
        return self._as_sums((cumulants * u).sum(), means, information)

    def added_by_penalty(self, at: Coefficients, inverse: InverseInformation) -> Sums:
        """These rows' leverages are too small to matter to the length of a step."""
        u = self._in_strata(self._change_to(at))
        per_event = inverse.in_each_stratum(self._size - 1)
        gradient = self._third.times(per_event)[:, 0] + _times(self._fourth.times(per_event), u)
        return self._as_sums(0.0, -gradient / 2, 0 * self._second)

    def vouch_for(self, solution: Solution, with_determinant: bool) -> None:
        """Bound the errors of the exposure's coefficient, of its variance, and of the height."""
        inverse = solution.inverse_information
        change = self._change_to(Coefficients(solution.slopes, solution.intercepts))
        reach = self._largest(change)
        share = reach**3 * np.exp(reach) / 6  # of any row's v
        moved = self._information.along(change)

        # One more exposed case moves each row's η by its value in this direction.
        response = Direction(inverse.matrix[-1, :-1], -inverse.stratum_centre @ inverse.matrix[-1])
        in_variance = self._information.along(response)
        require(share * in_variance <= TOLERANCE * inverse.matrix[-1, -1])
        require(share / 4 * np.sqrt(abs(in_variance * moved)) <= TOLERANCE)
        if not with_determinant:
            return
        u = self._in_strata(change)
        per_event = inverse.in_each_stratum(self._size - 1)
        by_leverage = self._of_variances.of_quadratics(per_event, _outer(u, u)).sum()
        by_leverage *= np.exp(reach)  # No row's v has grown by more than this factor.
        require(share * moved / 20 + reach * by_leverage / 12 <= _TOLERANCE_OF_HEIGHT)
        require(self._largest(response) * by_leverage / 4 <= _TOLERANCE_OF_HEIGHT)

    def _change_to(self, at: Coefficients) -> Direction:
        slopes = at.slopes[: self._size - 1] - self.centre.slopes
        return Direction(slopes, at.intercepts - self.centre.intercepts)

    def _largest(self, direction: Direction) -> float:
        """Bound any row's value in a direction."""
        through_slopes = np.linalg.norm(direction.slopes) * self._longest_row
        return float(abs(direction.intercepts).max() + through_slopes)

    def _in_strata(self, direction: Direction) -> Floats:
        """Write a direction as each stratum's coefficients of z = (1, x)."""
        coefficients = np.empty(self._one.shape)
        coefficients[:, 0] = direction.intercepts
        coefficients[:, 1:] = direction.slopes
        return coefficients

    def _as_sums(self, cumulant: float, means: Floats, information: Floats) -> Sums:
        """Add up each stratum's sums of z and of z·z', and append a 0 for the exposure's term."""
        p = self._size - 1
        sums = Sums(
            cumulant=np.asarray(cumulant),
            mean=np.zeros(p + 1),
            information=np.zeros((p + 1, p + 1)),
            stratum_mean=means[:, 0],
            stratum_information=np.zeros((len(means), p + 2)),
        )
        sums.mean[:p] = means[:, 1:].sum(axis=0)
        sums.information[:p, :p] = information[:, 1:, 1:].sum(axis=0)
        sums.stratum_information[:, :-1] = information[:, 0]
        return sums


def _outer(first: Floats, second: Floats) -> Floats:
    """Return, for each stratum, the symmetric A for which z'Az is the product of two values."""
    product = first[:, :, None] * second[:, None, :]
    return np.asarray((product + product.transpose(0, 2, 1)) / 2)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])
