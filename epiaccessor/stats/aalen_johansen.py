"""Aalen and Johansen's (1978) cumulative incidence, and how each person's weight moves it."""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints, Mask

# Times that differ by less than this share are equal but for rounding, as are 0.3 and 0.1 + 0.2.
_ROUNDING = 1e-11


class Risk(NamedTuple):
    """One arm's risk, with what its variance needs."""

    value: float
    derivative: Floats  # of the value in each row's weight
    uncensored: float = 1.0  # the chance of staying under observation until then

    @property
    def is_censored(self) -> bool:
        return self.uncensored < 1 - 1e-9


class Curve:
    """The risk of an event in one arm, over time. With no competing event it is 1 − Kaplan-Meier.

    At each distinct time, Y is the weight of those whose follow-up lasts at least so long. That
    includes whoever is censored just then, so events come before censoring::

        λ = events / Y,   Λ = (events + competing events) / Y
        S = Π (1 − Λ),    F = Σ λ·(S just before)
    """

    def __init__(self, time: Floats, is_event: Mask, is_competing: Mask, weights: Floats) -> None:
        self.times, self._step = _distinct(time)
        self._is_event, self._is_ended = is_event, is_event | is_competing
        self._Y = Y = np.bincount(self._step, weights)[::-1].cumsum()[::-1]
        self._hazard = _share(np.bincount(self._step, weights * is_event), Y)
        self._any_hazard = _share(np.bincount(self._step, weights * self._is_ended), Y)
        self._before = np.cumprod(np.append(1, 1 - self._any_hazard[:-1]))
        risks = np.cumsum(self._hazard * self._before)
        self.risks = np.where(risks > 1 - _ROUNDING, 1, risks)

    def reaches(self, at: float) -> bool:
        """Whether anyone was followed so long, or else nobody's outcome is unknown."""
        return bool(at <= self.times[-1] * (1 + _ROUNDING) or self._is_ended.all())

    def risk(self, at: float) -> Risk:
        """Return F at a time. Its derivatives are the infinitesimal jackknife of R's survfit.

        F moves by `S·dλ − L·dΛ` at each earlier time, where L is the risk that still lies ahead,
        `(F(at) − F)/(1 − Λ)`. A person's weight adds to Y until they leave, and then to the events.
        """
        passed = np.arange(len(self.times)) < self._n_up_to(at)
        value = self.risks[passed].max(initial=0)
        ahead = _share(value - self.risks, 1 - self._any_hazard)
        own, other = (_share(x * passed, self._Y) for x in (self._before, ahead))
        while_at_risk = np.cumsum(own * self._hazard - other * self._any_hazard)
        step = self._step
        derivative = own[step] * self._is_event - other[step] * self._is_ended - while_at_risk[step]
        last = min(self._n_before(at), len(self.times) - 1)
        uncensored = self._Y[last] / (self._Y[0] * self._before[last])
        return Risk(float(value), derivative * (0 < value < 1), float(uncensored))

    def counts(self, at: float, people: Floats) -> list[float]:
        """Count both kinds of event up to a time, the censored before it, and those at risk."""
        ended = self._is_ended & (self._step < self._n_up_to(at))
        left = self._step < self._n_before(at)
        kinds = ended & self._is_event, ended & ~self._is_event, left & ~self._is_ended, ~left
        return [float(people @ kind) for kind in kinds]

    def is_case(self, at: float) -> Mask:
        """Mark those who have the event up to a time."""
        return np.asarray(self._is_event & (self._step < self._n_up_to(at)))

    def censoring(self, at: float, weights: Floats) -> tuple[Mask, Floats]:
        """Mark those censored before a time, and give each person's cumulative hazard of that."""
        is_censored = (self._step < self._n_before(at)) & ~self._is_ended
        at_risk = np.bincount(self._step, weights)[::-1].cumsum()[::-1]
        hazard = _share(np.bincount(self._step, weights * is_censored), at_risk)
        return is_censored, hazard.cumsum()[self._step]

    def steps(self, end: float) -> tuple[Floats, Floats]:
        """Return the time and the risk at 0, wherever the risk rises, and at the end."""
        rises = np.flatnonzero(np.diff(self.risks[: self._n_up_to(end)], prepend=0))
        risks = np.append(0, self.risks[rises])
        return np.concatenate([[0], self.times[rises], [end]]), np.append(risks, risks[-1])

    def _n_up_to(self, at: float) -> int:
        return int(np.searchsorted(self.times, at * (1 + _ROUNDING), "right"))

    def _n_before(self, at: float) -> int:
        return int(np.searchsorted(self.times, at * (1 - _ROUNDING), "left"))


def _distinct(time: Floats) -> tuple[Floats, Ints]:
    """Return the distinct times in order, and each row's place among them."""
    times, place = np.unique(time, return_inverse=True)
    is_new = np.append(True, np.diff(times) > _ROUNDING * times[1:])
    return times[is_new], (is_new.cumsum() - 1)[place]


def _share(part: Array, whole: Floats) -> Floats:
    """Divide, and give 0 where nobody is left."""
    return np.asarray(np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0))
