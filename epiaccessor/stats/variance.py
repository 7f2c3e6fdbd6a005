"""Variances from influence values: for independent people, and for clusters."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder


class Influence(NamedTuple):
    """All that a variance needs to know of an estimate, whatever estimator made it."""

    values: Floats  # how far one person in each row moves the estimate
    used: Mask  # the rows that take part
    cases: Ints
    arms: Sequence[Mask]  # the sets of rows that the estimate compares
    gradient: "FitGradient | None" = None  # A regression gives this, for small-sample corrections.


class FitGradient(NamedTuple):
    """How an estimate depends on a fitted regression."""

    fit: Fit
    slopes: Floats  # the estimate's gradient d in the slopes
    direct: Floats | float = 0.0  # each row's influence other than through the slopes

    @classmethod
    def of_exposure(cls, fit: Fit, contrast: Floats) -> "FitGradient":
        """Describe a linear contrast of the exposure's coefficients."""
        return cls(fit, np.concatenate([np.zeros(fit.design.n_terms), contrast]))

    def influence(self, arms: Sequence[Mask]) -> Influence:
        """A row's influence through the slopes is `d'(X'WX)⁻¹·x·(y − μ)`."""
        fit = self.fit
        values = fit.along(fit.inverse_information.matrix @ self.slopes)
        values *= fit.residual
        if np.ndim(self.direct):
            values += self.direct
        return Influence(values, fit.known, fit.cases, arms, self)


class StandardErrors(NamedTuple):
    """The covariance of some estimates. Each other field has a value for each estimate."""

    covariance: Floats
    df: Floats  # of the t distribution, and infinite for the normal
    n_clusters: Floats  # in the arm that has the fewest
    thin_arm_df: Floats  # infinite, unless an arm of a survey rests on few cases or PSUs

    @classmethod
    def normal(cls, covariance: Floats) -> "StandardErrors":
        return cls(covariance, *np.full((3, len(covariance)), np.inf))

    @property
    def standard(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def is_thin(self) -> bool:
        return bool(np.isfinite(self.thin_arm_df).any())

    @property
    def cautious(self) -> "StandardErrors":
        """A test for interaction has no score test to fall back on, so takes a thin arm's df."""
        return self._replace(df=np.minimum(self.df, self.thin_arm_df))

    def take(self, estimates: Sequence[int] | Ints) -> "StandardErrors":
        own = np.asarray(estimates)
        return StandardErrors(self.covariance[np.ix_(own, own)], *(each[own] for each in self[1:]))

    def quantile(self, confidence: float) -> Floats:
        tail = (1 + confidence) / 2
        normal, student = scipy.special.ndtri(tail), scipy.special.stdtrit(self.df, tail)
        return np.where(np.isinf(self.df), normal, student)

    def ratios(self, logs: Floats, confidence: float) -> list[list[float]]:
        """Return each ratio with its two limits, given that the errors are those of its log."""
        margin = self.quantile(confidence) * self.standard
        return list(np.exp([logs, logs - margin, logs + margin]).T.tolist())

    def p_values(self, estimates: Floats) -> Floats:
        t = -abs(estimates) / self.standard
        return 2 * np.where(
            np.isinf(self.df), scipy.special.ndtr(t), scipy.special.stdtr(self.df, t)
        )

    def p_of_equality(self, estimates: Floats) -> float:
        """Test that the estimates are all equal, by Wald's chi-square or, with finite df, F."""
        if (q := len(estimates) - 1) < 1:
            return math.nan
        contrasts, df = np.diff(np.eye(q + 1), axis=0), self.df.min()
        gaps, covariance = contrasts @ estimates, contrasts @ self.covariance @ contrasts.T
        if df < q or np.linalg.matrix_rank(covariance) < q:
            return math.nan
        statistic = gaps @ np.linalg.solve(covariance, gaps)
        if math.isinf(df):
            return float(scipy.special.chdtrc(q, statistic))
        rest = df - q + 1  # Hotelling's, as the covariance of the gaps is itself estimated
        return float(scipy.special.fdtrc(q, rest, statistic * rest / (df * q)))


class Sampling(Protocol):
    """How the rows came to be in the study, which decides the variance."""

    weights: Floats  # of each row, in the estimate
    people: Floats  # in each row

    def covariance(self, influence: Floats) -> Floats: ...

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors: ...


class Independent:
    """The HC0 variance is `Σ φφ'` over people, where φ is a person's influence."""

    def __init__(self, people: Floats) -> None:
        self.people = self.weights = people

    def covariance(self, influence: Floats) -> Floats:
        return np.asarray((influence * self.weights) @ influence.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        covariance = self.covariance(np.array([each.values for each in estimates]))
        return StandardErrors.normal(without_rounding(covariance, estimates))


class Clustered:
    """The variance is `Σ uu'` over the clusters' totals u of φ, with a small-sample correction.

    The usual correction is statsmodels' `G/(G−1)·(N−1)/(N−K)`, for G clusters, N people and K
    terms. If an arm has few clusters, a regression gets CR2 and any other estimate a t interval.
    An arm that lies in one cluster has no variance to show.
    """

    def __init__(self, people: Floats, cluster: Ints) -> None:
        self.people = self.weights = people
        self.cluster = cluster  # of each row, numbered from 0

    def totals(self, influence: Floats) -> Floats:
        return np.array([np.bincount(self.cluster, each * self.weights) for each in influence])

    def covariance(self, influence: Floats) -> Floats:
        totals = self.totals(influence)
        return np.asarray(totals @ totals.T)

    def errors(self, estimates: Sequence[Influence]) -> StandardErrors:
        # Several fits are the parts of one fully interacted model.
        fits = {each.gradient.fit for each in estimates if each.gradient}
        G = np.float64(self._count(np.any([each.used for each in estimates], axis=0)))
        N, K = sum(fit.weights.sum() for fit in fits), sum(fit.at_equal_risks.rank for fit in fits)
        totals = self.totals(np.array([each.values for each in estimates]))
        totals *= np.sqrt(G / (G - 1) * (N - 1) / (N - K) if fits else G / (G - 1))

        counts = np.array([min(map(self._count, each.arms)) for each in estimates], dtype=float)
        df = np.where(counts < thresholds.MIN_CLUSTERS, counts - 1, np.inf)
        for i, each in enumerate(estimates):
            if counts[i] <= 1:
                totals[i] = df[i] = np.nan
            elif each.gradient and np.isfinite(df[i]):
                totals[i], df[i] = self._cr2(each.gradient)
        errors = StandardErrors.normal(without_rounding(totals @ totals.T, estimates))
        return errors._replace(df=df, n_clusters=counts)

    def _count(self, rows: Mask) -> int:
        return int(np.count_nonzero(np.bincount(self.cluster[rows])))

    def _cr2(self, gradient: FitGradient) -> tuple[Floats, float]:
        """Bell and McCaffrey's (2002) totals and degrees of freedom, in the fit's weighted space.

        A cluster's residuals are multiplied by `(I − H)^(−1/2)`, for its block H of the hat matrix.
        With terms Q scaled so that Q'VQ = I, the same is done by `(I − M)^(−1/2)`, where M is the
        cluster's part of Q'VQ: a matrix as small as the number of terms.
        """
        fit, into = gradient.fit, adder(self.cluster, self.cluster.max() + 1)
        values, vectors = np.linalg.eigh(fit.inverse_information.matrix)
        root = vectors * np.sqrt(values.clip(0))
        Q = np.array([fit.along(direction) for direction in root.T]).T
        M = np.stack(
            [into @ (Q * (fit.weights * fit.moments.variance * q)[:, None]) for q in Q.T], axis=1
        )
        leverage, axes = np.linalg.eigh(M)
        stretch = np.where(leverage < 1 - 1e-9, 1 / np.sqrt(1 - leverage), 0)
        b = np.einsum("gij,gj->gi", axes, stretch * ((gradient.slopes @ root) @ axes))

        scores = into @ (Q * (fit.weights * fit.residual)[:, None])
        totals = (b * scores).sum(axis=1) + into @ (fit.weights * gradient.direct)
        # Under the model the totals have the covariance diag(b'Mb) − (Mb)(Mb)'.
        Mb = np.einsum("gij,gj->gi", M, b)
        own, shared = (b * Mb).sum(axis=1), (Mb**2).sum(axis=1)
        squares = (own**2 - 2 * own * shared).sum() + ((Mb.T @ Mb) ** 2).sum()
        return totals, (own - shared).sum() ** 2 / squares


def without_rounding(covariance: Floats, estimates: Sequence[Influence]) -> Floats:
    """The residuals of a perfect fit leave only rounding error, which counts as no variance."""
    gradients = (each.gradient for each in estimates)
    by_model = [
        d.slopes @ d.fit.inverse_information.matrix @ d.slopes if d else 0 for d in gradients
    ]
    scale = np.where(np.diag(covariance) > 1e-14 * np.array(by_model), 1, np.nan)
    return np.asarray(covariance * np.outer(scale, scale))
