"""The totals of some of a model's people, their events and their follow-up."""

from dataclasses import dataclass

import numpy as np

from epiaccessor.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Totals:
    """A person has y events in the time t. Without follow-up, everyone's t is 1."""

    people: float = 0.0
    cases: float = 0.0  # Σy
    size: float = 0.0  # Σt
    squared_cases: float = 0.0  # Σy²
    cases_by_time: float = 0.0  # Σy·t

    @classmethod
    def of(cls, people: Floats, events: Ints, time: Floats | None) -> "Totals":
        cases = people * events
        if time is None:
            time = np.ones(len(people))
        sums = people.sum(), cases.sum(), people @ time, cases @ events, cases @ time
        return cls(*map(float, sums))

    def __add__(self, other: "Totals") -> "Totals":
        return self._with(other, sign=1)

    def __sub__(self, other: "Totals") -> "Totals":
        return self._with(other, sign=-1)

    def _with(self, other: "Totals", sign: int) -> "Totals":
        return Totals(
            self.people + sign * other.people,
            self.cases + sign * other.cases,
            self.size + sign * other.size,
            self.squared_cases + sign * other.squared_cases,
            self.cases_by_time + sign * other.cases_by_time,
        )
