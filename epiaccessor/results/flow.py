"""The flow of exclusions: the frame that `exclude` returns, and how it is read back."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.results.groups import SAVED_INDEX

COLUMNS = ("step", "n_excluded", "n_left")
MISSING = "Missing "  # which begins the step of a column of `incomplete`


class Branch(NamedTuple):
    """The flow of one group."""

    group: dict[Hashable, str]  # its value in each column of `by`, which is empty if missing
    excluded: dict[str, int]  # at each step
    n_left: int

    @property
    def n_excluded(self) -> int:
        return sum(self.excluded.values())

    @property
    def n_at_first(self) -> int:
        return self.n_left + self.n_excluded


def step_for_missing(column: Hashable) -> str:
    return MISSING + as_text(column)


def read_flow(flow: object, caller: str) -> list[Branch]:
    """Return each group's flow. The groups are the columns that stand before `step`."""
    if not isinstance(flow, pd.DataFrame) or not set(COLUMNS) <= set(flow) or flow.empty:
        raise EpiError(
            f"{caller} needs a flow, with rows of {listing(COLUMNS)}. It is the second frame of "
            "people, flow = df.epi.exclude(...)."
        )
    leading = flow.columns[: list(flow).index("step")]
    by = [name for name in leading if not SAVED_INDEX.fullmatch(str(name))]

    rows_by_group: dict[tuple[str, ...], list[int]] = {}
    for position, values in enumerate(flow[by].to_numpy(object)):
        group = tuple("" if pd.isna(value) else as_text(value) for value in values)
        rows_by_group.setdefault(group, []).append(position)
    branches = []
    for texts, rows in rows_by_group.items():
        branches.append(_branch(dict(zip(by, texts, strict=True)), flow.iloc[rows], caller))
    return branches


def _branch(group: dict[Hashable, str], rows: pd.DataFrame, caller: str) -> Branch:
    counts = rows[["n_excluded", "n_left"]].apply(pd.to_numeric, errors="coerce")
    numbers = counts.to_numpy(np.float64, na_value=np.nan)
    if not np.all((numbers >= 0) & (numbers == np.floor(numbers)) & np.isfinite(numbers)):
        raise EpiError(f"{caller} needs whole numbers of people in 'n_excluded' and 'n_left'.")
    excluded, left = numbers.astype(np.int64).T
    if np.any(left[1:] != left[:-1] - excluded[1:]):
        raise EpiError(
            f"{caller} found a step whose n_left is not the one before it less its n_excluded. "
            "Keep all the rows of the flow, in their order."
        )

    by_step: dict[str, int] = {}
    for step, n_excluded in zip(map(as_text, rows["step"]), excluded.tolist(), strict=True):
        by_step[step] = by_step.get(step, 0) + n_excluded  # The user may have renamed two alike.
    return Branch(group, by_step, int(left[-1]))
