"""The sums over rows that a Newton step needs, for a batch of models at once."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.links import LOG, Link
from epiaccessor.stats.glm.newton import Sums

_CHUNK_VALUES = 2**17  # models × rows, so that each array of a chunk stays in the cache
_CHUNK_ROWS = 2**14  # so that the terms of a single model do too
_MANY_MODELS = 8  # These repay the products of terms, which they share.

_SMALL_MATRIX = 5000  # cells, up to which a sparse matrix costs more to make than it saves


class Batch(NamedTuple):
    """Models that share a design, and have the same number of exposure terms."""

    cases: Ints  # (models, rows): 0 or 1, or for rates any count
    known: Mask  # (models, rows): the rows that each model uses
    exposure_terms: Array  # (models, terms, rows)

    @property
    def shares_exposure(self) -> bool:
        """Whether the models' terms are one array that is repeated, as for many outcomes."""
        return self.exposure_terms.strides[0] == 0

    def take(self, models: Ints | Mask) -> "Batch":
        return Batch(*(_of_models(part, models) for part in self))


def repeated(values: Array, times: int) -> Array:
    """Repeat an array along a new first axis, without copying it."""
    return np.broadcast_to(values, (times, *values.shape))


def stacked(parts: Sequence[Array]) -> Array:
    """Stack the models' arrays. If all are one and the same, it is repeated."""
    if all(part is parts[0] for part in parts):
        return repeated(parts[0], len(parts))
    return np.array(parts)


def once_each(part: Array) -> Array:
    """Return a batch's array, or only its first model if the others repeat that."""
    return part[:1] if part.strides[0] == 0 else part


def _of_models(part: Array, models: Ints | Mask) -> Array:
    if part.strides[0] == 0:
        return repeated(part[0], len(np.arange(len(part))[models]))
    return np.asarray(part[models])


def chunks(n_models: int, n_rows: int, least: int = 1) -> Iterator[slice]:
    """Split the rows into runs whose arrays stay in the cache."""
    step = max(min(_CHUNK_VALUES // n_models, _CHUNK_ROWS), least)
    for start in range(0, n_rows, step):
        yield slice(start, start + step)


def evaluate(design: Design, link: Link, batch: Batch, slopes: Floats, intercepts: Floats) -> Sums:
    """Return each model's sums at these coefficients."""
    p = design.n_terms
    if slopes[:, p:].any() or np.ptp(intercepts, axis=0).any():
        return _sums(design, link, batch, slopes, intercepts)

    # Models that start from the same fit have the same means, which are computed only once.
    differs = np.ptp(slopes, axis=0) > 0
    if not differs.any():
        return _sums(design, link, batch, slopes[:1], intercepts[:1])
    # Poisson's means are in proportion if only the intercepts differ.
    if link is LOG and design.stratum is None and not differs[1:].any():
        first = _sums(design, link, batch, slopes[:1], intercepts[:1])
        factors = np.exp(slopes[:, 0] - slopes[0, 0])
        return Sums(*((part.T * factors).T for part in first))
    return _sums(design, link, batch, slopes, intercepts)


def _sums(design: Design, link: Link, batch: Batch, slopes: Floats, intercepts: Floats) -> Sums:
    """Add up the rows. If all the models have the same coefficients, one set will do."""
    n_models, n_own, n_rows = batch.exposure_terms.shape
    size = design.n_terms + n_own
    n_strata = design.n_strata
    shapes = (), (size,), (size, size), (n_strata,), (n_strata, 1 + size)
    sums = Sums(*(np.zeros((n_models, *shape)) for shape in shapes))
    # The first p terms are the same in every model, and each has its own values of the others.
    p = size if batch.shares_exposure else design.n_terms
    is_poisson = link is LOG
    known = once_each(batch.known)
    if known.all():
        known = known[:0]

    for rows in chunks(n_models, n_rows, least=n_strata):
        x = design.columns[:, rows]
        z = batch.exposure_terms[:, :, rows]
        if batch.shares_exposure:
            x = np.concatenate([x, z[0]])
            z = z[:, :0]
        eta = slopes[:, :p] @ x
        for term in np.flatnonzero(slopes[:, p:].any(axis=0)).tolist():
            eta += slopes[:, p + term, None] * z[:, term]
        if design.stratum is not None:
            eta += intercepts[:, design.stratum[rows]]
        if design.offset is not None:
            eta += design.offset[rows]
        cumulant, mean, variance = link.moments(eta)
        variance = _weighted(variance, design, known, rows)

        vz = variance[:, None] * z
        sums.information[:, :p, :p] += gram(x, variance)
        cross = vz.reshape(-1, x.shape[1]) @ x.T
        sums.information[:, p:, :p] += cross.reshape(n_models, size - p, p)
        sums.information[:, p:, p:] += _of_own_terms(vz, z)
        if design.stratum is not None:
            stratum = design.stratum[rows]
            into = adder(stratum, n_strata)
            in_strata = sums.stratum_information
            in_strata[:, :, 0] += (into @ variance.T).T
            in_strata[:, :, 1 : 1 + p] += sums_in_strata(stratum, n_strata, x, variance)
            for term in range(size - p):
                in_strata[:, :, 1 + p + term] += (into @ vz[:, term].T).T
        if not is_poisson:
            cumulant = _weighted(cumulant, design, known, rows)
            mean = _weighted(mean, design, known, rows)
            sums.cumulant[:] += cumulant.sum(axis=1)
            sums.mean[:, :p] += mean @ x.T
            sums.mean[:, p:] += (mean[:, None] * z).sum(axis=2)
            if design.stratum is not None:
                sums.stratum_mean[:] += (into @ mean.T).T
    sums.information[:, :p, p:] = sums.information[:, p:, :p].transpose(0, 2, 1)
    return _with_poissons_means(design, sums) if is_poisson else sums


def _weighted(values: Floats, design: Design, known: Mask, rows: slice) -> Floats:
    """Weight some rows' values, in place if possible. `known` is empty if no row is left out."""
    if design.is_weighted:
        values *= design.weights[rows]
    if len(known) > len(values):
        return values * known[:, rows]
    if len(known):
        values *= known[:, rows]
    return values


def _with_poissons_means(design: Design, sums: Sums) -> Sums:
    """Poisson's cumulant and mean equal its variance, whose sums with the intercept are known."""
    if design.stratum is None:
        return sums._replace(cumulant=sums.information[:, 0, 0], mean=sums.information[:, 0])
    totals = sums.stratum_information.sum(axis=1)
    stratum_mean = sums.stratum_information[:, :, 0]
    return sums._replace(cumulant=totals[:, 0], mean=totals[:, 1:], stratum_mean=stratum_mean)


def _of_own_terms(vz: Floats, z: Array) -> Floats:
    """Return each model's Σ v·z·z'. A single indicator is its own square."""
    if z.dtype == bool and z.shape[1] == 1:
        return np.asarray(vz.sum(axis=2, keepdims=True))
    return np.asarray(vz @ z.transpose(0, 2, 1))


def sums_in_strata(stratum: Ints, n_strata: int, x: Floats, variance: Floats) -> Floats:
    """Return each model's Σ v·x in each stratum, with the shape (models, strata, terms)."""
    p, n = x.shape
    rows = np.ascontiguousarray(x.T)
    if len(variance) < _MANY_MODELS or not p:
        return np.array([adder(stratum, n_strata, v) @ rows for v in variance])
    cells = stratum[:, None] * p + np.arange(p)
    layout = rows.ravel(), cells.ravel(), p * np.arange(n + 1)
    into_cells = scipy.sparse.csc_array(layout, shape=(n_strata * p, n))
    return np.asarray((into_cells @ variance.T).T.reshape(-1, n_strata, p))


def adder(unit: Array, n_units: int, weights: Floats | None = None) -> Any:
    """Return a matrix whose product adds up the rows of each unit, with any weights."""
    n = len(unit)
    weights = np.ones(n) if weights is None else weights
    if n * n_units <= _SMALL_MATRIX:
        matrix = np.zeros((n_units, n))
        matrix[unit, np.arange(n)] = weights
        return matrix
    return scipy.sparse.csc_array((weights, unit, np.arange(n + 1)), shape=(n_units, n))


def gram(x: Floats, variance: Floats) -> Floats:
    """Return each model's Σ v·x·x'. Many models share the pairwise products of the terms."""
    p = len(x)
    if len(variance) < _MANY_MODELS or p > 40:
        # NumPy multiplies a matrix by its own transpose in half the time.
        return np.array([scaled @ scaled.T for scaled in (x * np.sqrt(v) for v in variance)])
    products = np.empty((p * (p + 1) // 2, x.shape[1]))
    place = np.zeros((p, p), dtype=np.intp)
    for i in range(p):
        first = i * (i + 1) // 2
        np.multiply(x[: i + 1], x[i], out=products[first : first + i + 1])
        place[i, : i + 1] = place[: i + 1, i] = np.arange(first, first + i + 1)
    return (variance @ products.T)[:, place]
