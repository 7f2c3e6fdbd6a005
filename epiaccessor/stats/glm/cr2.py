"""The CR2 adjustment of clusters, exactly as R's clubSandwich makes it for a weighted `glm`.

Let Θ hold each person's working variance v/w, and let H be a cluster's block of the hat matrix, in
its symmetric form. An estimate's sensitivities a become::

    Θ·[Θ(I − H)Θ]^(−1/2)·a

That matrix has a row for each person, but H has only the rank of the model. So the root is found as
a short sum of inverses, `x^(−1/2) ≈ Σ ω/(x + t²)`, each of which needs only a matrix of the terms.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.leverage import FULL
from epiaccessor.stats.glm.sums import adder

_ROWS_IN_A_BATCH = 2**14  # so that its arrays stay in the cache
_SHORT_OF_FULL = 1 - 1e-9  # keeps rounding error from taking a leverage past 1
_LEAST_THETA = 1e-6  # as a share of the largest in the cluster


class ClusterBatch(NamedTuple):
    """Clusters of about one size. Both arrays have the shape (clusters, the largest one's rows)."""

    rows: Ints
    is_real: Floats  # 0 for the places that pad a smaller cluster


def batches_of(unit: Ints) -> list[ClusterBatch]:
    """Gather the clusters whose sizes are within a factor of √2, to be corrected together."""
    sizes = np.bincount(unit)
    in_order = np.argsort(unit, kind="stable")
    starts = sizes.cumsum() - sizes
    band = np.ceil(2 * np.log2(sizes.clip(1)))
    if len(sizes) * sizes.max() <= _ROWS_IN_A_BATCH / 8:  # Padding so few costs less than a batch.
        band[:] = 0
    batches = []
    for number in np.unique(band[sizes > 0]):
        alike = np.flatnonzero((band == number) & (sizes > 0))
        places = np.arange(sizes[alike].max())
        n_batches = min(len(alike), math.ceil(len(alike) * len(places) / _ROWS_IN_A_BATCH))
        for clusters in np.array_split(alike, n_batches):
            is_real = places < sizes[clusters, None]
            rows = in_order[starts[clusters, None] + places * is_real]
            batches.append(ClusterBatch(rows, 1.0 * is_real))
    return batches


def for_clusters(
    fit: Fit, Q: Floats, batches: Sequence[ClusterBatch], person_weight: Floats, values: Floats
) -> Floats:
    """Adjust the sensitivities of some estimates, which have the shape (estimates, rows)."""
    variance = fit.moments.variance * fit.known
    # A row that the model leaves out, or fits perfectly, takes no part whatever its Θ.
    theta = np.where(variance > 1e-9 * variance.max(), variance / person_weight, 0)
    columns = np.ascontiguousarray(np.vstack([Q * _SHORT_OF_FULL, values]).T)
    stretched = np.empty((values.shape[1], len(values)))
    for batch in batches:
        is_real = batch.is_real > 0
        in_batch = _in_batch(fit, batch, columns[batch.rows], len(Q), theta[batch.rows])
        stretched[batch.rows[is_real]] = in_batch[is_real]
    return stretched.T


def _in_batch(fit: Fit, batch: ClusterBatch, columns: Floats, p: int, theta: Floats) -> Floats:
    """`columns` has the shape (clusters, rows, p terms and then the sensitivities).

    With `P = Θ²/(Θ² + t²)` and b = a/Θ, each step of the sum is Woodbury's inverse::

        P·b + P·Q·(I − Q'WPQ)⁻¹·Q'W·P·b
    """
    information = fit.information[batch.rows] * batch.is_real
    theta = np.where(theta > 0, theta / theta.max(axis=1, keepdims=True), 1).clip(_LEAST_THETA)
    Q = columns[:, :, :p]
    QW = (Q * information[:, :, None]).transpose(0, 2, 1)
    if theta.min() > 1 - 1e-12 and fit.design.stratum is None:
        return _with_equal_variances(Q, QW, columns[:, :, p:])
    largest, full_axes = _largest_leverage(QW @ Q)
    strata = None
    if fit.design.stratum is not None:
        strata = _AbsorbedStrata(fit, batch, information)
        largest += strata.largest_leverage
    least = theta.min() ** 2 * max(1 - largest, 1 - FULL)

    stretched = columns[:, :, p:].copy()
    columns[:, :, p:] /= theta[:, :, None]
    for t, weight in zip(*_quadrature(least), strict=True):
        P = theta**2 / (theta**2 + t**2)
        shrunk = columns * P[:, :, None]
        if strata is not None:
            added = strata.added_to(shrunk, P)
            shrunk += added
            stretched += weight * added[:, :, p:]
        sums = QW @ shrunk
        pull = np.linalg.solve(np.eye(p) - sums[:, :, :p], sums[:, :, p:])
        stretched += weight * (shrunk[:, :, :p] @ pull)
    # A cluster has no residual in a direction whose leverage is 1, so nothing is kept of those.
    if full_axes is not None:
        stretched -= Q @ (full_axes @ (QW @ stretched))
    if strata is not None:
        stretched -= strata.means_of_whole_strata(stretched)
    return stretched


def _with_equal_variances(Q: Floats, QW: Floats, values: Floats) -> Floats:
    """If each cluster's people share one Θ, the adjustment is simply `(I − H)^(−1/2)`."""
    leverage, axes = np.linalg.eigh(QW @ Q)
    root = np.sqrt(1 - leverage)
    gain = np.where(leverage < FULL, 1 / (root * (1 + root)), -1)  # (1/root − 1)/leverage
    along_axes = axes.transpose(0, 2, 1) @ (QW @ values)
    return np.asarray(values + Q @ (axes @ (gain[:, :, None] * along_axes)))


def _largest_leverage(blocks: Floats) -> tuple[float, Floats | None]:
    """Bound the leverages that are under 1. Also return any projection on the directions of 1."""
    bound = np.trace(blocks, axis1=1, axis2=2)
    is_heavy = bound > 0.5
    if not is_heavy.any():
        return float(bound.max()), None
    leverage, axes = np.linalg.eigh(blocks[is_heavy])
    is_full = leverage >= FULL
    bound[is_heavy] = (leverage * ~is_full).max(axis=1)
    if not is_full.any():
        return float(bound.max()), None
    projection = np.zeros_like(blocks)
    projection[is_heavy] = (axes * is_full[:, None, :]) @ axes.transpose(0, 2, 1)
    return float(bound.max()), projection


class _AbsorbedStrata:
    """The intercepts of absorbed strata, which have no terms.

    Each acts only on its own people in a cluster, who are called a cell, and so needs no matrix.
    """

    def __init__(self, fit: Fit, batch: ClusterBatch, information: Floats) -> None:
        assert fit.design.stratum is not None
        n_strata = fit.design.n_strata
        cluster = np.arange(len(batch.rows))[:, None]
        cell_of_row = (cluster * n_strata + fit.design.stratum[batch.rows]).ravel()
        cells, self._cell = np.unique(cell_of_row, return_inverse=True)
        self._into_cells = adder(self._cell, len(cells), information.ravel())
        self._inverse = fit.inverse_of_strata[cells % n_strata]
        leverage = self._inverse * np.bincount(self._cell, information.ravel())
        self._is_full = leverage >= FULL
        self.largest_leverage = float(leverage[~self._is_full].max(initial=0))

    def added_to(self, shrunk: Floats, P: Floats) -> Floats:
        """Return what they add to some columns that have been multiplied by P."""
        inverse = self._inverse * _SHORT_OF_FULL
        gain = inverse / (1 - inverse * (self._into_cells @ P.ravel()))
        return np.asarray(self._totals(shrunk, gain) * P[:, :, None])

    def means_of_whole_strata(self, columns: Floats) -> Floats:
        """Return each row's mean in its stratum, if that lies within one cluster, and else 0."""
        return self._totals(columns, self._inverse * self._is_full)

    def _totals(self, columns: Floats, factor: Floats) -> Floats:
        totals = self._into_cells @ columns.reshape(len(self._cell), -1)
        return np.asarray((factor[:, None] * totals)[self._cell].reshape(columns.shape))


def _quadrature(least: float) -> tuple[Floats, Floats]:
    """Return the t and ω that give `x^(−1/2)` to 8 digits, for any x from `least` to 1.

    They are those of Hale, Higham and Trefethen (2008). The upper half mirrors the lower.
    """
    half = math.ceil(math.log(16 / least) / 2)
    step = scipy.special.ellipkm1(least) / (2 * half)
    sn, cn, dn, _ = scipy.special.ellipj((np.arange(half) + 0.5) * step, 1 - least)
    root = math.sqrt(least)
    t = root * sn / cn
    weights = 2 / math.pi * step * root * dn / cn**2
    return np.append(t, root / t), np.append(weights, weights * root / t**2)
