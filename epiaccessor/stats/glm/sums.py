"""The sums over rows that a Newton step needs, for a batch of models at once."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.links import Link

_CHUNK_VALUES = 2**16  # models × rows, so that each array of a chunk stays in the cache
_CHUNK_ROWS = 2**14  # so that the terms of a single model do too

_SMALL_MATRIX = 5000  # cells, up to which a sparse matrix costs more to make than it saves


class Batch(NamedTuple):
    """Models that share a design, and have the same number of exposure terms."""

    cases: Ints  # (models, rows): 0 or 1, or for rates any count
    known: Mask  # (models, rows): the rows that each model uses
    exposure_terms: Array  # (models, terms, rows)

    def take(self, models: Any) -> "Batch":
        return Batch(*(part[models] for part in self))


class Sums(NamedTuple):
    """Weighted sums. A row has terms x (covariates, then exposure), mean μ and variance v."""

    cumulant: Floats  # Σ b(η)
    mean: Floats  # Σ μ·x
    information: Floats  # Σ v·x·x'
    stratum_mean: Floats  # Σ μ in each stratum
    stratum_information: Floats  # Σ v·(1, x) in each stratum


def evaluate(design: Design, link: Link, batch: Batch, slopes: Floats, intercepts: Floats) -> Sums:
    (n_models, q, n_rows), p = batch.exposure_terms.shape, design.n_terms
    size, n_strata = p + q, design.n_strata
    shapes = (), (size,), (size, size), (n_strata,), (n_strata, 1 + size)
    sums = Sums(*(np.zeros((n_models, *shape)) for shape in shapes))
    is_weighted, has_gaps = (design.weights != 1).any(), not batch.known.all()

    # Models that start from the same fit have the same means, which are computed only once.
    may_differ = has_gaps or slopes[:, p:].any()
    is_start = not (may_differ or np.ptp(np.hstack([slopes, intercepts]), axis=0).any())
    if is_start:
        slopes, intercepts = slopes[:1], intercepts[:1]

    step = max(min(_CHUNK_VALUES // n_models, _CHUNK_ROWS), n_strata)
    for rows in (slice(start, start + step) for start in range(0, n_rows, step)):
        x, z = design.columns[:, rows], batch.exposure_terms[:, :, rows].astype(np.float64)
        eta = slopes[:, :p] @ x
        for term in range(0 if is_start else q):
            eta += slopes[:, p + term, None] * z[:, term]
        if design.stratum is not None:
            eta += intercepts[:, design.stratum[rows]]
        if design.offset is not None:
            eta += design.offset[rows]
        cumulant, mean, variance = moments = link.moments(eta)
        for each in {id(each): each for each in moments}.values():  # Poisson's are one array
            if is_weighted:
                each *= design.weights[rows]
            if has_gaps:
                each *= batch.known[:, rows]

        vz = variance[:, None] * z
        sums.cumulant[:] += cumulant.sum(axis=1)
        sums.mean[:, :p] += mean @ x.T
        sums.mean[:, p:] += np.einsum("mr,mtr->mt", mean, z)
        sums.information[:, :p, :p] += _gram(x, variance)
        cross = vz.reshape(-1, x.shape[1]) @ x.T
        sums.information[:, p:, :p] += cross.reshape(n_models, q, p)
        sums.information[:, p:, p:] += vz @ z.transpose(0, 2, 1)
        if design.stratum is not None:
            into = adder(design.stratum[rows], n_strata)
            sums.stratum_mean[:] += (into @ mean.T).T
            vx = (variance * each for each in x)
            for term, values in enumerate([variance, *vx, *vz.transpose(1, 0, 2)]):
                sums.stratum_information[:, :, term] += (into @ values.T).T
    sums.information[:, :p, p:] = sums.information[:, p:, :p].transpose(0, 2, 1)
    return sums


def adder(unit: Array, n_units: int, weights: Floats | None = None) -> Any:
    """Return a matrix whose product adds up the rows of each unit, with any weights."""
    n = len(unit)
    weights = np.ones(n) if weights is None else weights
    if n * n_units <= _SMALL_MATRIX:
        matrix = np.zeros((n_units, n))
        matrix[unit, np.arange(n)] = weights
        return matrix
    return scipy.sparse.csc_array((weights, unit, np.arange(n + 1)), shape=(n_units, n))


def _gram(x: Floats, variance: Floats) -> Floats:
    """Return each model's Σ v·x·x'. Many models share the pairwise products of the terms."""
    p = len(x)
    if len(variance) < 8 or p > 40:
        # NumPy multiplies a matrix by its own transpose in half the time.
        return np.array([scaled @ scaled.T for scaled in (x * np.sqrt(v) for v in variance)])
    products = np.empty((p * (p + 1) // 2, x.shape[1]))
    place = np.zeros((p, p), dtype=np.intp)
    for i in range(p):
        first = i * (i + 1) // 2
        np.multiply(x[: i + 1], x[i], out=products[first : first + i + 1])
        place[i, : i + 1] = place[: i + 1, i] = np.arange(first, first + i + 1)
    return (variance @ products.T)[:, place]
