"""What the study holds an interval, a test or a screen to, and the row that it prints for each."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Covers:
    """A 95% interval covers 93% or more in 9 of 10 scenarios, and `least` in all."""

    name: str
    least: float = 0.85
    required: bool = True

    def judge(self, rates):
        share, worst = np.mean(np.array([*rates.values()]) >= 0.93), min(rates, key=rates.get)
        found = f"{share:.0%} of scenarios cover 93%", worst
        return found, share >= 0.9 and rates[worst] >= self.least


@dataclass(frozen=True)
class Rejects:
    """A test at 5% rejects a true hypothesis, or a null screen finds something, this rarely."""

    name: str
    most: float = 0.08
    required: bool = True

    def judge(self, rates):
        worst = max(rates, key=rates.get)
        return (f"median {np.median([*rates.values()]):.1%}", worst), rates[worst] <= self.most


@dataclass(frozen=True)
class KeepsPower(Rejects):
    """A test finds a true effect at most this much less often than Wald's does."""

    most: float = 0.03

    def judge(self, rates):
        (usual, worst), holds = super().judge(rates)
        return (f"power lost to Wald's test: {usual}", worst), holds


def covered(result, name, truth, chance=None, excused=False):
    """The share of intervals that hold the truth, or are excused, in the studies that give one."""
    low, high = (np.asarray(result[name + end]) for end in ("_low", "_high"))
    weights = ~np.isnan(low) * (1.0 if chance is None else chance)
    holds = (low <= truth + 1e-12) & (truth - 1e-12 <= high)
    return np.average(holds | excused, weights=weights) if weights.any() else np.nan


def rejected(p, chance=None):
    return np.average(np.asarray(p) < 0.05, weights=chance)
