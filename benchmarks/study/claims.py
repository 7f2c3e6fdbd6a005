"""What the study holds an interval, a test or a screen to. No note on a result excuses anything."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# An interval is judged where each scenario, or for a model each arm, expects this many cases.
MIN_EXPECTED_CASES = 5
MAX_SIZE = 0.07


class Rate(NamedTuple):
    """How often something happened in one scenario."""

    value: float
    error: float  # the standard error of the simulation, or 0 if all studies were enumerated
    missing: float = 0.0  # the share of studies that gave no answer
    benchmark: float = np.nan  # for a loss of power, the power from which it is counted


@dataclass(frozen=True)
class Claim:
    """`family` is the claim's row in the summary. A bar is held within two standard errors."""

    family: str
    name: str
    bar: float
    is_exempt: bool = False

    def shortfall(self, rate):
        return rate.value - self.bar

    def worst(self, rates):
        return max(rates, key=lambda name: np.nan_to_num(self.shortfall(rates[name]), nan=np.inf))

    def misses(self, rates):
        """Name the scenarios that miss the bar. So does any in which most answers are missing."""
        return [
            name
            for name, rate in rates.items()
            if not (self.shortfall(rate) <= 2 * rate.error and rate.missing < 0.5)
        ]

    def holds(self, rates):
        return not self.misses(rates)


@dataclass(frozen=True)
class Coverage(Claim):
    """A 95% interval covers `bar` in every scenario, and 93% in the share `usually` of them."""

    bar: float = 0.92
    usually: float = 0.0

    def shortfall(self, rate):
        return self.bar - rate.value

    def holds(self, rates):
        return super().holds(rates) and share_covering(rates.values()) >= self.usually


@dataclass(frozen=True)
class Size(Claim):
    """A test at 5% rejects a true hypothesis at most this often."""

    bar: float = MAX_SIZE


@dataclass(frozen=True)
class NullScreen(Claim):
    """A screen with nothing to find reports a discovery at most this often."""

    bar: float = 0.10


@dataclass(frozen=True)
class PowerLoss(Claim):
    """A test finds an effect at most this much less often than a valid textbook test does."""

    bar: float = 0.05

    def holds(self, rates):
        """Two tests that both find nothing lose no power, so one scenario must have plenty."""
        return super().holds(rates) and max(rate.benchmark for rate in rates.values()) >= 0.5


def share_covering(rates):
    return np.mean([rate.value >= 0.93 for rate in rates])


def proportion(events, chance=None, missing=0.0):
    """`chance` gives the probability of each study, if they were enumerated and not drawn."""
    if not len(events):
        return Rate(np.nan, np.nan, missing)
    value = np.average(events, weights=chance)
    error = np.sqrt(value * (1 - value) / len(events)) if chance is None else 0.0
    return Rate(value, error, missing)


def covered(result, name, truth, chance=None, is_undefined=False):
    """The share of studies whose interval holds the truth.

    A missing interval is a miss. The exception is a study whose counts leave the estimate
    undefined, such as one with no cases. That is left out, and still reported as missing.
    """
    low, high = (np.asarray(result[name + end]) for end in ("_low", "_high"))
    is_missing = np.isnan(low) | np.isnan(high)
    judged = ~(is_missing & np.asarray(is_undefined))
    holds = (low <= truth + 1e-12) & (truth - 1e-12 <= high)
    own = None if chance is None else chance[judged]
    return proportion(holds[judged], own, np.average(is_missing, weights=chance))


def rejected(p, chance=None):
    p = np.asarray(p)
    return proportion(p < 0.05, chance, np.average(np.isnan(p), weights=chance))


def keeps_its_size(p):
    """Whether a textbook test is clearly valid, given its p-values under a true hypothesis."""
    size = rejected(p)
    return size.value + 2 * size.error <= MAX_SIZE


def power_lost(p, benchmark, chance=None):
    """How much less often `p` is under 0.05 than the benchmark's p-value of the same studies."""
    ours, theirs = rejected(p, chance), rejected(benchmark, chance)
    gaps = 1.0 * (np.asarray(benchmark) < 0.05) - (np.asarray(p) < 0.05)
    error = gaps.std() / np.sqrt(len(gaps)) if chance is None else 0.0
    return Rate(theirs.value - ours.value, error, ours.missing, theirs.value)
