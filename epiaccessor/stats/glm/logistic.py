"""The logistic likelihood of independent people, and Firth's (1993) penalty on it.

The penalty is half the log of the determinant of the information. It removes the first-order bias
of the coefficients, and keeps them finite under separation (Heinze and Schemper 2002). Its effect
on the score is that of h/2 more cases and h/2 more non-cases in each row of leverage h.
"""

import math
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.cross_products import SortedRows
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.likelihood import Coefficients, FitOfLikelihood, Likelihood
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.newton import InverseInformation, Solution, Sums, Totals


class WeightedRows(NamedTuple):
    """Some rows of a model with absorbed intercepts. A negative weight takes a row out of a sum."""

    terms: SortedRows
    weights: Floats

    @classmethod
    def of(cls, terms: Floats, stratum: Ints, n_strata: int, weights: Floats) -> Self:
        in_order = SortedRows.of_terms(terms, stratum, n_strata)
        return cls(in_order, weights[in_order.rows])

    def sums(self, at: Coefficients) -> Sums:
        cumulant, mean, variance = LOGIT.moments(self.terms.values(at))
        return self._added_up(self.weights @ cumulant, self.weights * mean, self.weights * variance)

    def added_by_penalty(self, at: Coefficients, inverse: InverseInformation) -> Sums:
        """Return how the added cases and non-cases change the score and the information."""
        _, mean, variance = LOGIT.moments(self.terms.values(at))
        if self.terms.n_strata == 1:
            centred = self.terms.z[1:] - inverse.stratum_centre.T
        else:
            centred = self.terms.z[1:] - inverse.stratum_centre.T[:, self.terms.stratum]
        per_event = np.einsum("tr,tr->r", inverse.matrix @ centred, centred)
        per_event += inverse.stratum_inverse[self.terms.stratum]
        leverage = self.weights * variance * per_event
        return self._added_up(0.0, leverage * (mean - 0.5), leverage * variance)

    def _added_up(self, cumulant: float | Floats, means: Floats, variances: Floats) -> Sums:
        information = self.terms.cross_products(variances)
        return Sums(
            cumulant=np.asarray(cumulant),
            mean=self.terms.z[1:] @ means,
            information=information.total[1:, 1:],
            stratum_mean=self.terms.in_each_stratum(np.add, means),
            stratum_information=information.of_strata,
        )


class Logistic(Likelihood):
    """A likelihood of independent people, which can take the penalty."""

    @abstractmethod
    def added_by_penalty(self, at: Coefficients, inverse: InverseInformation) -> Sums: ...

    def penalised(self) -> Likelihood:
        return Penalised(self)


class Penalised(Likelihood):
    def __init__(self, plain: Logistic) -> None:
        self._plain = plain
        self.n_covariate_terms = plain.n_covariate_terms
        self.totals = plain.totals
        self.start = plain.start

    def sums(self, at: Coefficients) -> Sums:
        sums = self._plain.sums(at)
        inverse = self.inverse_of(sums)
        penalty = inverse.log_determinant / 2
        if inverse.rank < self._plain.at_equal_risks.rank:  # The determinant has fallen to 0.
            penalty = np.array(-math.inf)
        added = self._plain.added_by_penalty(at, inverse)
        return sums.plus(added._replace(cumulant=-penalty))

    def vouch_for(self, solution: Solution, with_determinant: bool) -> None:
        self._plain.vouch_for(solution, with_determinant=True)


class OfAllRows(Logistic):
    """The likelihood of a fit's own rows. A single intercept counts as that of one stratum."""

    def __init__(self, fit: Fit) -> None:
        design = fit.design
        used = np.flatnonzero(fit.known)
        n_intercepts = 1 if design.stratum is None else 0
        stratum = np.zeros(len(used), np.intp) if design.stratum is None else design.stratum[used]
        terms = np.concatenate([design.columns[n_intercepts:], fit.exposure_terms])[:, used]
        weights = design.weights[used]
        n_strata = max(design.n_strata, 1)
        self._rows = WeightedRows.of(terms, stratum, n_strata, weights)
        self.n_covariate_terms = design.n_terms - n_intercepts

        cases = weights * fit.cases[used]
        stratum_cases = np.bincount(stratum, cases, n_strata) * 1.0
        spread = np.ones(len(terms))
        if fit.exposure_terms.dtype != bool:
            spread[-1] = np.sqrt(np.average(terms[-1] ** 2, weights=weights)) or 1
        rarer = np.minimum(cases.sum(), weights.sum() - cases.sum())
        self.totals = Totals(rarer, terms @ cases, stratum_cases, spread, unit=spread)

        stratum_people = np.bincount(stratum, weights, n_strata)
        log_odds = scipy.special.logit((stratum_cases + 0.5) / (stratum_people + 1))
        self.start = _finite_start(fit, log_odds)

    def sums(self, at: Coefficients) -> Sums:
        return self._rows.sums(at)

    def added_by_penalty(self, at: Coefficients, inverse: InverseInformation) -> Sums:
        return self._rows.added_by_penalty(at, inverse)


def _finite_start(fit: Fit, log_odds: Floats) -> Coefficients:
    """Take the fit's own coefficients where they are finite, and else each stratum's log odds."""
    inverse = fit.inverse_information
    slopes = np.where(inverse.unknown, 0, fit.slopes)
    intercepts = np.where(
        inverse.stratum_inverse > 0, fit.intercepts, log_odds[: fit.design.n_strata]
    )
    if fit.design.stratum is None:
        intercepts, slopes = np.split(slopes, [1])
    has_separated_strata = inverse.unknown[fit.design.n_terms :].any() and fit.design.n_strata
    if not fit.converged or inverse.unknown[: fit.design.n_terms].any() or has_separated_strata:
        return Coefficients(0 * slopes, log_odds)
    return Coefficients(slopes, intercepts)


def likelihood_of(fit: Fit) -> Likelihood:
    return fit.likelihood if isinstance(fit, FitOfLikelihood) else OfAllRows(fit)
