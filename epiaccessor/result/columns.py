"""Collect a block's result columns and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints, Mask
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.notes import Note


class Columns:
    """Named columns, in the order in which they were set."""

    def __init__(self, n_rows: int) -> None:
        self.data: dict[str, Any] = {}
        self.notes: Ints = np.zeros(n_rows, dtype=np.int64)

    def __setitem__(self, name: str, values: Any) -> None:
        if isinstance(values, Estimate):
            self.data |= {
                name: values.value,
                f"{name}_low": values.low,
                f"{name}_high": values.high,
            }
        else:
            self.data[name] = values

    def estimate(self, name: str) -> Estimate:
        return Estimate(self.data[name], self.data[f"{name}_low"], self.data[f"{name}_high"])

    def note(self, note: Note, rows: Mask) -> None:
        self.notes |= note.where(rows.reshape(len(self.notes)))

    def frame(self, index: Ints | None = None) -> pd.DataFrame:
        """The columns, with each row's notes still as bits."""
        return pd.DataFrame(self.data | {"note": self.notes}, index=index, copy=False)


def text(labels: Sequence[str], choice: Ints) -> Any:
    """A text column made from a few labels, without a Python step for each row."""
    return pd.Series(labels).array.take(choice)
