"""The textbook variances, from influence values: for independent people, and for clusters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.glm import cr2
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.unlisted import UnlistedPart


class Influence(NamedTuple):
    """All that a variance needs to know of an estimate, whatever estimator made it.

    The small-sample correction also needs the leverages. They come from `fit`, which is the
    estimator's own regression, or else a working model of the arms from `stats/arms.py`.
    """

    values: Floats  # how far one person in each row moves the estimate
    used: Mask  # the rows that take part
    arms: Sequence[Mask]  # the sets of rows that the estimate compares
    fit: Fit | None = None
    sensitivity: Floats = np.empty(0)  # how far one more event in each row moves the estimate
    is_regression: bool = True  # False if the model only lends its leverages
    unlisted: UnlistedPart = UnlistedPart()  # of the rows that the fit does not list
    is_of_odds: bool = False  # whether the estimate is a log odds ratio

    @classmethod
    def of_fit(
        cls, fit: Fit, sensitivity: Floats, arms: Sequence[Mask], direct: Floats | None = None
    ) -> "Influence":
        """`direct` is each row's influence other than through its outcome."""
        values = sensitivity * fit.residual
        return cls(values if direct is None else values + direct, fit.known, arms, fit, sensitivity)

    @classmethod
    def of_contrast(cls, fit: Fit, contrast: Floats, arms: Sequence[Mask]) -> "Influence":
        """For a contrast c of the exposure's terms, a row's influence is `c'(X'WX)⁻¹·x·(y − μ)`."""
        direction = fit.centred(fit.inverse_information.matrix[:, fit.design.n_terms :] @ contrast)
        influence = cls.of_fit(fit, fit.along(direction), arms)
        influence = influence._replace(is_of_odds=fit.link is LOGIT)
        if fit.unlisted is None or np.isnan(fit.coefficients).any():
            return influence
        seen = float(fit.weights @ influence.values**2)
        expected = float(fit.information @ influence.sensitivity**2)
        return influence._replace(unlisted=fit.unlisted.part_in(direction, seen, expected))


class StandardErrors(NamedTuple):
    """The covariance of some estimates. Each other array has a value for each estimate."""

    covariance: Floats
    df: Floats  # of the t distribution, and infinite for the normal
    is_corrected: Mask  # for a small sample
    is_confined: Mask  # whether an arm lies in one cluster or PSU, and so shows no variance
    has_added_non_cases: Mask  # whether the correction took in two more, for a nearly full arm
    has_strata: bool = False  # whether a correction was centred within the strata of a survey

    @classmethod
    def textbook(cls, covariance: Floats, df: Floats | float = np.inf) -> "StandardErrors":
        none = np.zeros(len(covariance), dtype=bool)
        return cls(covariance, none + df, none, none, none)

    @property
    def standard(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def take(self, estimates: Sequence[int] | Ints) -> "StandardErrors":
        own = np.asarray(estimates, dtype=np.intp)
        covariance = self.covariance[own][:, own]
        return StandardErrors(
            covariance,
            self.df[own],
            self.is_corrected[own],
            self.is_confined[own],
            self.has_added_non_cases[own],
            self.has_strata,
        )

    def margin(self, confidence: float) -> Floats:
        """Half of each interval's width."""
        return np.asarray(quantile(self.df, confidence) * self.standard)

    def p_values(self, estimates: Floats) -> Floats:
        return 2 * lower_tail(self.df, -abs(estimates) / self.standard)


def quantile(df: Floats | float, confidence: float) -> Floats:
    """The multiple of the standard error in a two-sided t interval."""
    tail = (1 + confidence) / 2
    return np.where(np.isinf(df), scipy.special.ndtri(tail), scipy.special.stdtrit(df, tail))


def lower_tail(df: Floats | float, t: Floats) -> Floats:
    return np.where(np.isinf(df), scipy.special.ndtr(t), scipy.special.stdtr(df, t))


class Sampling(ABC):
    """How the rows came to be in the study, which decides the variance."""

    weights: Floats  # of each row, in the estimate
    people: Floats  # in each row
    unit: Ints | None  # each row's cluster or PSU, numbered from 0, unless people were sampled
    has_strata = False  # whether the units were sampled within several strata

    @abstractmethod
    def covariance(self, influence: Floats) -> Floats: ...

    @abstractmethod
    def errors(self, estimates: Sequence[Influence]) -> StandardErrors: ...

    def df_of(self, rows: Mask) -> float:
        """The degrees of freedom that the design itself allows an analysis of some rows."""
        return math.inf

    def corrected_covariance(self, influence: Floats) -> Floats:
        """The covariance from influence values that are corrected for their leverage already."""
        return self.covariance(influence)

    def of_totals(self, weights: Floats, unit: Ints) -> "Sampling":
        """Return the same design, for rows that each add up some people of one unit."""
        return Clustered(weights, unit)

    @cached_property
    def batches(self) -> list[cr2.ClusterBatch]:
        assert self.unit is not None
        return cr2.batches_of(self.unit)

    @cached_property
    def person_weight(self) -> Floats:
        """The survey weight of each row's people, or else 1."""
        return self.weights / self.people

    @cached_property
    def has_single_people(self) -> bool:
        return bool((self.people == 1).all())

    def per_person(self, of_rows: Floats) -> Floats:
        return of_rows if self.has_single_people else of_rows / self.people

    def over_people(self, of_person: Floats) -> Floats:
        """Return each row's total of a value that each of its people has."""
        return of_person if self.has_single_people else of_person * self.people

    @cached_property
    def has_unequal_weights(self) -> bool:
        return bool(np.ptp(self.person_weight) > 1e-9 * self.person_weight.max())

    @cached_property
    def largest_unit(self) -> float:
        """The most people in one cluster or PSU."""
        return 1.0 if self.unit is None else float(np.bincount(self.unit, self.people).max())

    def cross_products(self, totals: Floats) -> float:
        """What the variance subtracts from the sum of the units' squared totals, by centring."""
        return 0.0


class Independent(Sampling):
    """The HC0 variance is `Σ φφ'` over people, where φ is a person's influence."""

    def __init__(self, people: Floats) -> None:
        self.people = self.weights = people
        self.unit = None

    def covariance(self, influence: Floats) -> Floats:
        return np.asarray(self.over_people(influence) @ influence.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        covariance = self.covariance(np.array([each.values for each in estimates]))
        covariance += np.diag([each.unlisted.seen for each in estimates])
        return StandardErrors.textbook(without_rounding(covariance, estimates))


class Clustered(Sampling):
    """The variance is `Σ uu'` over the clusters' totals u of φ, times `G/(G−1)·(N−1)/(N−K)`.

    There are G clusters, N people and K terms. The intercept of a stratum that lies within one
    cluster does not shrink the cluster's total, so all such strata together count as one term.
    """

    def __init__(self, people: Floats, cluster: Ints, categories: Sequence[Ints] = ()) -> None:
        self.people = self.weights = people
        self._cluster = self.unit = cluster
        self._nested = max((_nested(x, cluster) for x in categories), key=np.max, default=None)

    def covariance(self, influence: Floats) -> Floats:
        totals = np.array([np.bincount(self._cluster, each * self.weights) for each in influence])
        return np.asarray(totals @ totals.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        G = n_units(self._cluster, np.any([each.used for each in estimates], axis=0))
        factor = np.float64(G) / (G - 1)
        # Several fits are the parts of one fully interacted model.
        fits = dict.fromkeys(each.fit for each in estimates if each.fit and each.is_regression)
        if fits:
            N, K = sum(fit.weights.sum() for fit in fits), sum(map(self._n_terms, fits))
            factor *= (N - 1) / (N - K)
        covariance = self.covariance(np.array([each.values for each in estimates]))
        factor = factor if 0 < factor < math.inf else np.float64(np.nan)
        return StandardErrors.textbook(without_rounding(covariance, estimates) * factor)

    def _n_terms(self, fit: Fit) -> int:
        n_nested = 0
        if self._nested is not None:
            n_nested = n_units(self._nested, fit.known & (self._nested > 0))
        return int(fit.at_equal_risks.rank) - max(n_nested - 1, 0)


def _nested(category: Ints, cluster: Ints) -> Ints:
    """Number from 1 the categories that lie within one cluster each. The other rows get 0."""
    category = category.astype(np.intp)
    home = np.zeros(category.max() + 1, dtype=np.intp)
    home[category] = cluster
    is_nested = np.bincount(category, cluster != home[category]) == 0
    is_nested &= np.bincount(category) > 0
    return np.asarray((is_nested.cumsum() * is_nested)[category])


def n_units(unit: Ints, rows: Mask) -> int:
    """Count the units that hold any of these rows."""
    return int(np.count_nonzero(np.bincount(unit, rows)))


def without_rounding(covariance: Floats, estimates: Sequence[Influence]) -> Floats:
    """The residuals of a perfect fit leave only rounding error, which counts as no variance."""
    by_model = [
        (x.fit.information * x.sensitivity) @ x.sensitivity if x.fit else 0 for x in estimates
    ]
    scale = np.where(covariance.diagonal() > 1e-14 * np.array(by_model), 1, np.nan)
    return np.asarray(covariance * scale * scale[:, None])
