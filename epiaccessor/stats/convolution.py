"""The distributions of many sums of independent counts, computed together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epiaccessor.arrays import Floats, Ints, Mask

# From this width, one call of np.convolve for each pair beats one array operation for all.
_WIDE = 128


@dataclass(frozen=True)
class Distributions:
    """Row `i` is a term of the sum `owner[i]`: `pmf[i, j]` is the chance of `first[i] + j`."""

    owner: Ints
    first: Floats
    pmf: Floats

    def __getitem__(self, rows: Ints | Mask) -> "Distributions":
        return Distributions(self.owner[rows], self.first[rows], self.pmf[rows])

    @property
    def width(self) -> int:
        return int(self.pmf.shape[1])


def size_classes(widths: Floats | Ints) -> dict[int, Ints]:
    """Group the positions of the widths by their binary exponent."""
    size = np.frexp(widths)[1]
    return {int(each): np.flatnonzero(size == each) for each in np.unique(size)}


def sums_by_owner(
    terms: Sequence[Distributions], n_owners: int, floor: float
) -> Iterator[Distributions]:
    """Yield the distribution of each owner's sum, without the tails under `floor`.

    Terms are added in pairs, narrowest first, so one huge stratum among thousands of tiny ones is
    touched only at the end.
    """
    waiting: dict[int, list[Distributions]] = defaultdict(list)
    n_terms = np.zeros(n_owners, dtype=np.intp)

    def enqueue(new: Distributions) -> None:
        for size, trimmed in _trim(new, floor):
            waiting[size].append(trimmed)

    for term in terms:
        n_terms += np.bincount(term.owner, minlength=n_owners)
        enqueue(term)

    while waiting:
        size = min(waiting)
        batch = _stack(waiting.pop(size))
        finished = n_terms[batch.owner] == 1
        if finished.any():
            yield batch[finished]

        order = np.flatnonzero(~finished)
        order = order[np.argsort(batch.owner[order], kind="stable")]
        owner = batch.owner[order]
        is_second = (np.arange(len(owner)) - np.searchsorted(owner, owner)) % 2 == 1
        is_first = np.roll(is_second, -1)
        if is_second.any():
            n_terms -= np.bincount(owner[is_second], minlength=n_owners)
            enqueue(_add(batch[order[is_first]], batch[order[is_second]]))
        if (alone := ~(is_first | is_second)).any():
            waiting[size + 1].append(batch[order[alone]])


def _add(x: Distributions, y: Distributions) -> Distributions:
    if x.width >= _WIDE:
        pmf = np.array([np.convolve(p, q) for p, q in zip(x.pmf, y.pmf, strict=True)])
    else:
        padded = np.zeros((len(x.pmf), 3 * x.width - 2))
        padded[:, x.width - 1 : 2 * x.width - 1] = x.pmf
        windows = sliding_window_view(padded, x.width, axis=1)
        pmf = np.einsum("ikj,ij->ik", windows, y.pmf[:, ::-1].copy())
    return Distributions(x.owner, x.first + y.first, pmf)


def _trim(d: Distributions, floor: float) -> Iterator[tuple[int, Distributions]]:
    """Cut the tails off, and sort what is left by size class."""
    kept = d.pmf > floor
    start = kept.argmax(axis=1)
    width = d.width - kept[:, ::-1].argmax(axis=1) - start
    padded = np.hstack([d.pmf * kept, np.zeros((len(start), start.max()))])
    for size, rows in size_classes(width).items():
        pmf = sliding_window_view(padded, width[rows].max(), axis=1)[rows, start[rows]]
        yield size, Distributions(d.owner[rows], d.first[rows] + start[rows], pmf)


def _stack(parts: Sequence[Distributions]) -> Distributions:
    owner = np.concatenate([part.owner for part in parts])
    pmf = np.zeros((len(owner), max(part.width for part in parts)))
    row = 0
    for part in parts:
        pmf[row : row + len(part.owner), : part.width] = part.pmf
        row += len(part.owner)
    return Distributions(owner, np.concatenate([part.first for part in parts]), pmf)
