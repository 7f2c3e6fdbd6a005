"""What reading a column finds, apart from the rows themselves."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats


class Values(NamedTuple):
    """The distinct non-null values that somebody has in a column, and its declared categories."""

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
    """Enough to tell survey weights from frequencies."""

    rows: int = 0
    sample: tuple[float, ...] = ()  # up to about a thousand weights, from all over the frame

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
    """What the user may need to be told of a column. The findings of parts of a frame add up."""

    labels: Counter[str] = field(default_factory=Counter)  # taken as missing, with their people
    extremes: Counter[float] = field(default_factory=Counter)
    marks: frozenset[str] = frozenset()  # the decimal mark of its text, where that mattered

    def __add__(self, other: "Findings") -> "Findings":
        labels, extremes = self.labels + other.labels, self.extremes + other.extremes
        return Findings(labels, extremes, self.marks | other.marks)
