"""Summaries of a column that are kept without its rows."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats


class Values(NamedTuple):
    """A column's distinct non-null values, and its declared categories."""

    seen: tuple[Hashable, ...]
    declared: tuple[Hashable, ...] = ()
    ordered: bool = False

    def with_blank(self) -> "Values":
        """Append a blank, which stands for the nulls."""
        return self._replace(seen=(*self.seen, ""))


class Refusal(NamedTuple):
    """Why a column was not counted."""

    message: str


class WeightsSeen(NamedTuple):
    """A sample of the weights, to tell survey weights from frequencies."""

    rows: int = 0
    sample: tuple[float, ...] = ()  # up to about 1,000, evenly spaced

    @classmethod
    def of(cls, weights: Floats | None) -> "WeightsSeen":
        if weights is None:
            return cls()
        return cls(len(weights), tuple(weights[:: 1 + len(weights) // 1000].tolist()))

    @classmethod
    def of_parts(cls, parts: Sequence["WeightsSeen"]) -> "WeightsSeen":
        sample = cls.of(np.concatenate([part.sample for part in parts])).sample
        return cls(sum(part.rows for part in parts), sample)


@dataclass(frozen=True)
class Findings:
    """The facts that a column's warnings need. Those of a frame's parts can be added."""

    labels: Counter[str] = field(default_factory=Counter)  # people per label for missing
    extremes: Counter[float] = field(default_factory=Counter)
    marks: frozenset[str] = frozenset()  # the decimal mark of its text, where that mattered

    def __add__(self, other: "Findings") -> "Findings":
        labels, extremes = self.labels + other.labels, self.extremes + other.extremes
        return Findings(labels, extremes, self.marks | other.marks)
