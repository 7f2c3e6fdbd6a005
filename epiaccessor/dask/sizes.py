"""Split a screen's exposures into blocks that fit in a worker's memory."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.roles import Roles

# Every block repeats the work on the covariates, so a larger one is quicker, up to a point.
_MAX_BLOCK_BYTES = 2**28
_TEXT_BYTES = 16  # for each value

# What a worker usually needs, as measured on screens of yes/no exposures
_USABLE = 0.8  # of its limit, from which Dask gives it no more tasks
_PROCESS_BYTES = 250 * 10**6  # before it has any data
_COPIES_OF_BLOCK = 3  # as partitions, as one frame, and as codes
_BYTES_OF_ROW = 100
_BYTES_OF_TERM = 40  # in each row

# What it needs at the very least
_FATAL = 0.95  # of its limit, at which Dask ends it
_LEAST_PROCESS_BYTES = 200 * 10**6
_LEAST_BYTES_OF_TERM = 24

_FIX = (
    "Give each worker more memory, for example by starting fewer of them. Or adjust for fewer "
    "columns, or analyse parts of the people in turn."
)


def blocks_of(
    frame: Any, n_rows: int, roles: Roles, n_workers: int, memory: float
) -> list[list[Hashable]]:
    """Return blocks of about one size, as many for each worker, that keep the exposures' order."""
    types = dict(zip(frame.columns, frame.dtypes, strict=True))
    own_bytes = np.array([n_rows * _item_size(types[label]) for label in roles.exposures])
    in_blocks = set(roles.exposures) - {*roles.covariates, *roles.keys}
    shared = [label for label in roles.columns_read if label not in in_blocks]
    shared_bytes = n_rows * sum(_item_size(types[label]) for label in shared)
    n_terms = len(roles.covariates) + len(roles.strata)

    least = 2 * (shared_bytes + own_bytes.max()) + n_rows * n_terms * _LEAST_BYTES_OF_TERM
    least += _LEAST_PROCESS_BYTES
    if least > _FATAL * memory:
        raise EpiError(
            f"Even a block of one exposure does not fit in a worker. Its {n_rows:,} rows, with the "
            f"outcome and the covariates, need over {least / 1e6:,.0f} MB, and "
            f"a worker's memory limit is {memory / 1e6:,.0f} MB. {_FIX}"
        )

    usual = 2 * shared_bytes + n_rows * (_BYTES_OF_ROW + n_terms * _BYTES_OF_TERM)
    left = _USABLE * memory - _PROCESS_BYTES - usual
    # If little is left, a block may still add a quarter to what it needs anyway.
    size = min(max(left, usual / 4, 1) / _COPIES_OF_BLOCK, _MAX_BLOCK_BYTES)
    n_rounds = max(math.ceil(own_bytes.sum() / size / n_workers), 1)
    return _split(roles.exposures, own_bytes + 1, n_rounds * n_workers)


def _split(labels: Sequence[Hashable], sizes: Any, n_blocks: int) -> list[list[Hashable]]:
    starts = sizes.cumsum() - sizes
    blocks: dict[int, list[Hashable]] = {}
    for label, number in zip(labels, starts / sizes.sum() * n_blocks, strict=True):
        blocks.setdefault(int(number), []).append(label)
    return list(blocks.values())


def _item_size(dtype: Any) -> int:
    if isinstance(dtype, pd.CategoricalDtype | pd.SparseDtype):
        return 1
    return int(dtype.itemsize) if dtype.kind in "biufmM" else _TEXT_BYTES


def ran_out(block: Sequence[Hashable]) -> EpiError:
    return EpiError(
        f"The block with the exposures {listing(block, 3)} could not be fitted. Each attempt "
        f"failed or lost its worker, most likely for lack of memory. {_FIX}"
    )
