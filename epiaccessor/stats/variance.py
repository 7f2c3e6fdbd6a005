"""Variances from a fit's score residuals: for independent people, and for clusters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder


class Target(NamedTuple):
    """A quantity that is estimated from a fit."""

    fit: Fit
    gradient: Floats  # in the slopes
    arms: Sequence[Mask]  # the sets of rows that it compares
    direct: Floats | float = 0.0  # each row's influence other than through the slopes

    @classmethod
    def of_exposure(cls, fit: Fit, contrast: Floats, arms: Sequence[Mask]) -> "Target":
        """A sum of multiples of the fit's own coefficients."""
        return cls(fit, np.concatenate([np.zeros(fit.design.n_terms), contrast]), arms)

    def influence(self) -> Floats:
        """How far one person in each row moves the estimate: d'(X'WX)⁻¹·x·(y − μ)."""
        influence = self.fit.along(self.fit.inverse_information.matrix @ self.gradient)
        influence *= self.fit.residual
        return influence + self.direct if np.ndim(self.direct) else influence


class StandardErrors(NamedTuple):
    covariance: Floats
    df: Floats  # of each target's t distribution: infinite for the normal
    n_clusters: Floats  # of each target's smallest arm
    support: Floats  # the freedom that an arm gives, if a survey's rests on little; else infinite

    @classmethod
    def normal(cls, covariance: Floats) -> "StandardErrors":
        return cls(covariance, *np.full((3, len(covariance)), np.inf))

    @property
    def standard(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def is_thin(self) -> bool:
        return bool(np.isfinite(self.support).any())

    @property
    def cautious(self) -> "StandardErrors":
        """For the tests of interaction, which have no score test to fall back on."""
        return self._replace(df=np.minimum(self.df, self.support))

    def take(self, targets: Sequence[int] | Ints) -> "StandardErrors":
        own = np.asarray(targets)
        return StandardErrors(self.covariance[np.ix_(own, own)], *(each[own] for each in self[1:]))

    def quantile(self, confidence: float) -> Floats:
        tail = (1 + confidence) / 2
        return np.where(
            np.isinf(self.df),
            scipy.special.ndtri(tail),
            scipy.special.stdtrit(self.df, tail),
        )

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
        """Wald's test that the targets are all equal: an F test, if they have t intervals."""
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

    @property
    def people(self) -> Floats:
        """In each row."""

    @property
    def weights(self) -> Floats:
        """Of each row in the fit."""

    def covariance(self, influence: Floats) -> Floats: ...

    def errors(self, targets: Sequence[Target]) -> StandardErrors: ...


@dataclass(frozen=True)
class _Counted:
    weights: Floats

    @property
    def people(self) -> Floats:
        return self.weights


@dataclass(frozen=True)
class Independent(_Counted):
    """HC0: `Σ φφ'` over people, where φ is a person's influence."""

    def covariance(self, influence: Floats) -> Floats:
        return np.asarray((influence * self.weights) @ influence.T)

    def errors(self, targets: Sequence[Target]) -> StandardErrors:
        covariance = self.covariance(np.array([target.influence() for target in targets]))
        return StandardErrors.normal(without_rounding(covariance, targets))


@dataclass(frozen=True)
class Clustered(_Counted):
    """`Σ uu'` over the clusters' totals of φ, with a small-sample correction.

    The usual one is statsmodels' `G/(G−1)·(N−1)/(N−K)`, for G clusters, N people and K terms.
    Where an arm has few clusters it is CR2, and an arm in one cluster has no variance to show.
    """

    cluster: Ints  # numbered from 0

    def totals(self, influence: Floats) -> Floats:
        return np.array([np.bincount(self.cluster, each * self.weights) for each in influence])

    def covariance(self, influence: Floats) -> Floats:
        totals = self.totals(influence)
        return np.asarray(totals @ totals.T)

    def errors(self, targets: Sequence[Target]) -> StandardErrors:
        fits = {target.fit for target in targets}  # several are the parts of one interacted model
        G = np.float64(self._count(np.any([fit.known for fit in fits], axis=0)))
        N, K = sum(fit.weights.sum() for fit in fits), sum(fit.at_equal_risks.rank for fit in fits)
        totals = self.totals(np.array([target.influence() for target in targets]))
        totals *= np.sqrt(G / (G - 1) * (N - 1) / (N - K))

        counts = np.array([min(map(self._count, target.arms)) for target in targets], dtype=float)
        df = np.full(len(targets), np.inf)
        for i in np.flatnonzero(counts < thresholds.MIN_CLUSTERS).tolist():
            totals[i], df[i] = self._cr2(targets[i]) if counts[i] > 1 else (np.nan, np.nan)
        errors = StandardErrors.normal(without_rounding(totals @ totals.T, targets))
        return errors._replace(df=df, n_clusters=counts)

    def _count(self, rows: Mask) -> int:
        return int(np.count_nonzero(np.bincount(self.cluster[rows])))

    def _cr2(self, target: Target) -> tuple[Floats, float]:
        """Bell and McCaffrey's (2002) totals and degrees of freedom, in the fit's weighted space.

        A cluster's residuals are multiplied by `(I − H)^(−1/2)`, for its block H of the hat matrix.
        With terms Q scaled so that Q'VQ = I, the same is done by `(I − M)^(−1/2)`, where M is the
        cluster's part of Q'VQ: a matrix as small as the number of terms.
        """
        fit, into = target.fit, adder(self.cluster, self.cluster.max() + 1)
        values, vectors = np.linalg.eigh(fit.inverse_information.matrix)
        root = vectors * np.sqrt(values.clip(0))
        Q = np.array([fit.along(direction) for direction in root.T]).T
        M = np.stack(
            [into @ (Q * (fit.weights * fit.moments.variance * q)[:, None]) for q in Q.T], axis=1
        )
        leverage, axes = np.linalg.eigh(M)
        stretch = np.where(leverage < 1 - 1e-9, 1 / np.sqrt(1 - leverage), 0)
        b = np.einsum("gij,gj->gi", axes, stretch * ((target.gradient @ root) @ axes))

        scores = into @ (Q * (fit.weights * fit.residual)[:, None])
        totals = (b * scores).sum(axis=1) + into @ (fit.weights * target.direct)
        # Under the model the totals have the covariance diag(b'Mb) − (Mb)(Mb)'.
        Mb = np.einsum("gij,gj->gi", M, b)
        own, shared = (b * Mb).sum(axis=1), (Mb**2).sum(axis=1)
        squares = (own**2 - 2 * own * shared).sum() + ((Mb.T @ Mb) ** 2).sum()
        return totals, (own - shared).sum() ** 2 / squares


def without_rounding(covariance: Floats, targets: Sequence[Target]) -> Floats:
    """Residuals that cancel, as in a perfect fit, leave only rounding error and no variance."""
    model_based = np.array(
        [x.gradient @ x.fit.inverse_information.matrix @ x.gradient for x in targets]
    )
    scale = np.where(np.diag(covariance) > 1e-14 * model_based, 1, np.nan)
    return np.asarray(covariance * np.outer(scale, scale))
