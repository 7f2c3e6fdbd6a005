"""Take a sample of the rows that a column identifies, to see whether people have several."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.inputs.arguments.roles import Roles

_FIRST_ROWS = 5_000
_OUTCOMES_CHECKED = 3


def sample_of(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame | None:
    """Return some rows of the identifier, the groups and, for rates, the first outcomes."""
    if roles.identifier is None:
        return None
    outcomes = roles.outcomes[:_OUTCOMES_CHECKED] if roles.gives_rates else ()
    rows = _rows_to_check(len(frame))
    columns = {
        label: frame[label].array[rows] for label in (roles.identifier, *roles.by, *outcomes)
    }
    return pd.DataFrame(columns, copy=False)


def sample_of_parts(samples: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    parts = [sample.astype(object) for sample in samples if sample is not None]
    if not parts:
        return None
    stacked = pd.concat(parts, ignore_index=True)
    return stacked.iloc[_rows_to_check(len(stacked))]


def _rows_to_check(n_rows: int) -> Ints | slice:
    """The first rows show repeats that stand together, and random rows those that stand apart.

    If each person has two rows, 10·√n random rows hold both rows of about 50 people.
    """
    n_random = max(_FIRST_ROWS, 10 * math.isqrt(n_rows))
    if n_rows <= _FIRST_ROWS + n_random:
        return slice(None)
    later = np.random.default_rng(0).choice(n_rows - _FIRST_ROWS, n_random, replace=False)
    return np.concatenate([np.arange(_FIRST_ROWS), _FIRST_ROWS + np.sort(later)])
