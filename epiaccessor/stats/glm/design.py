"""The design matrix of the covariates, which is built once and shared by many models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds

_RANK_TOLERANCE = 1e-11  # as in R's glm
# A covariate with more categories than this is absorbed as fixed effects (only the largest one).
_MAX_INDICATORS = 30
# Above this ratio of eigenvalues, the terms' cross products lose no digits that matter, which saves
# a QR decomposition.
_FAR_FROM_COLLINEAR = 1e-5
_SWAMPED = 100  # Rows whose range is smaller by this factor would lose digits to the others.


@dataclass(frozen=True)
class Design:
    columns: Floats  # (terms, rows): orthogonal, with mean square 1; any intercept comes first
    weights: Floats  # a row with a weight of 0 takes no part
    stratum: Ints | None  # each row's absorbed category, whose effect replaces the intercept
    n_strata: int
    redundant: bool  # whether some covariate terms were collinear
    offset: Floats | None  # for rates: the log of each row's time, divided by the mean time
    source: tuple[Sequence[Floats], Sequence[Ints], Floats | None]  # numbers, categories and time
    # Whether some column's categories hold only a few people each, as matched sets do
    has_small_categories: bool = False

    @property
    def n_terms(self) -> int:
        return len(self.columns)

    @property
    def has_covariates(self) -> bool:
        return self.n_terms + self.n_strata > 1

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def suited_to(self, rows: Mask) -> "Design":
        """Return this design, or a new one if far larger values in other rows swamp these rows'.

        All rows share the scaling of the terms, also those that one model leaves out.
        """
        numbers, categories, time = self.source
        own = [x[rows] for x in numbers]
        is_swamped = any(
            0 < _SWAMPED * np.ptp(x) < np.ptp(y) for x, y in zip(own, numbers, strict=True)
        )
        if not (is_swamped or (time is not None and _SWAMPED * time[rows].max() < time.max())):
            return self
        time = None if time is None else np.where(rows, time, np.median(time[rows]))
        numbers = [np.where(rows, y, np.median(x)) for x, y in zip(own, numbers, strict=True)]
        return build(numbers, categories, self.weights, time)

    def absorbing(self) -> "Design":
        """Return the same model with its largest category absorbed, or else its one intercept."""
        if self.stratum is not None:
            return self
        numbers, categories, time = self.source
        if not categories:
            one_stratum = np.zeros(len(self.weights), dtype=np.intp)
            return replace(self, columns=self.columns[1:], stratum=one_stratum, n_strata=1)
        absorbed = build(numbers, categories, self.weights, time, always_absorbs=True)
        return replace(absorbed, redundant=self.redundant)

    @cached_property
    def rows(self) -> Floats:
        """The same terms with shape (rows, terms), in which they are added up fastest."""
        return np.ascontiguousarray(self.columns.T)

    @cached_property
    def longest_row(self) -> float:
        return float(np.sqrt(np.einsum("tr,tr->r", self.columns, self.columns).max(initial=0)))


def count_terms(n_numbers: int, n_categories: Sequence[int]) -> int:
    """Count the terms that `build` makes of some numbers, and of columns of so many categories."""
    indicators = sorted(max(n - 1, 0) for n in n_categories)
    if indicators and indicators[-1] >= _MAX_INDICATORS:
        indicators.pop()
    return n_numbers + sum(indicators)


def build(
    numbers: Sequence[Floats],
    categories: Sequence[Ints],
    weights: Floats,
    time: Floats | None = None,
    always_absorbs: bool = False,
) -> Design:
    """Numbers enter as linear terms. Each category but the first gets an indicator."""
    coded = sorted((np.unique(x, return_inverse=True)[1] for x in categories), key=np.max)
    most_categories = int(coded[-1].max()) + 1 if coded else 0
    stratum = coded.pop() if always_absorbs or most_categories > _MAX_INDICATORS else None
    terms = [x for x in numbers if np.ptp(x) > 0]
    terms += [codes == value for codes in coded for value in range(1, codes.max() + 1)]

    raw = np.array(terms, dtype=np.float64).reshape(len(terms), len(weights))
    raw -= raw.mean(axis=1, keepdims=True)
    raw /= raw.max(axis=1, keepdims=True)  # so that no square overflows
    raw /= np.sqrt(np.einsum("ij,ij->i", raw, raw) / len(weights))[:, None]
    rotation = _whitening(raw)
    n_intercepts = 1 if stratum is None else 0
    columns = np.empty((n_intercepts + len(rotation), len(weights)))
    columns[:n_intercepts] = 1
    np.matmul(rotation, raw, out=columns[n_intercepts:])
    n_strata = 0 if stratum is None else int(stratum.max()) + 1
    offset = None if time is None else np.log(time / np.average(time, weights=weights))
    return Design(
        columns,
        weights,
        stratum,
        n_strata,
        len(rotation) < len(raw),
        offset,
        (numbers, categories, time),
        bool(most_categories * thresholds.MIN_PEOPLE_PER_STRATUM > weights.sum()),
    )


def _whitening(raw: Floats) -> Floats:
    """Return the map to orthogonal terms that span the same space, so that units do not matter."""
    if not len(raw):
        return np.empty((0, 0))
    squares, directions = np.linalg.eigh(raw @ raw.T / raw.shape[1])
    if squares[0] > _FAR_FROM_COLLINEAR * squares[-1]:
        return np.asarray(directions.T / np.sqrt(squares)[:, None])
    pieces = [np.linalg.qr(raw[:, i : i + 2**14].T, "r") for i in range(0, raw.shape[1], 2**14)]
    _, size, directions = np.linalg.svd(np.vstack(pieces), full_matrices=False)
    kept = size > _RANK_TOLERANCE * size[0]
    return np.asarray(directions[kept] / size[kept, None] * np.sqrt(raw.shape[1]))
