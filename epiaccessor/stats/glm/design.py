"""The columns that many models share: the covariates, made ready once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints

_RANK_TOLERANCE = 1e-7  # as in R's glm
# A category with more values than this gets an intercept for each, and no columns.
_MAX_INDICATORS = 30


@dataclass(frozen=True)
class Design:
    columns: Floats  # (terms, rows): orthogonal, of mean square 1, and the first is the intercept
    weights: Floats  # of the rows
    stratum: Ints | None  # of each row, if strata have intercepts of their own in place of that one
    n_strata: int
    redundant: bool  # whether some covariate terms repeated others
    offset: Floats | None  # for rates: the log of each row's time, as a share of the mean

    @property
    def n_terms(self) -> int:
        return len(self.columns)


def build(
    numbers: Sequence[Floats],
    categories: Sequence[Ints],
    weights: Floats,
    time: Floats | None = None,
) -> Design:
    """Numbers enter as linear terms, and categories get a term for each value but the first."""
    coded = sorted((np.unique(x, return_inverse=True)[1] for x in categories), key=np.max)
    stratum = coded.pop() if coded and coded[-1].max() >= _MAX_INDICATORS else None
    limits.check_model_terms(len(numbers) + sum(int(codes.max()) for codes in coded))
    terms = [x for x in numbers if np.ptp(x) > 0]
    terms += [codes == value for codes in coded for value in range(1, codes.max() + 1)]

    raw = np.array(terms, dtype=np.float64).reshape(len(terms), len(weights))
    raw -= raw.mean(axis=1, keepdims=True)
    raw /= np.sqrt(np.einsum("ij,ij->i", raw, raw) / len(weights))[:, None]
    rotation = _whitening(raw)
    columns = np.ones((len(rotation) + (stratum is None), len(weights)))
    np.matmul(rotation, raw, out=columns[len(columns) - len(rotation) :])
    n_strata = 0 if stratum is None else int(stratum.max()) + 1
    offset = None if time is None else np.log(time / np.average(time, weights=weights))
    return Design(columns, weights, stratum, n_strata, len(rotation) < len(raw), offset)


def _whitening(raw: Floats) -> Floats:
    """The map to orthogonal terms that span the same space, so that units do not matter."""
    if not len(raw):
        return np.empty((0, 0))
    pieces = [np.linalg.qr(raw[:, i : i + 2**14].T, "r") for i in range(0, raw.shape[1], 2**14)]
    _, size, directions = np.linalg.svd(np.vstack(pieces), full_matrices=False)
    kept = size > _RANK_TOLERANCE * size[0]
    return np.asarray(directions[kept] / size[kept, None] * np.sqrt(raw.shape[1]))
