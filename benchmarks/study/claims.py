"""What the study holds an interval, a test or a screen to. No note on a result excuses anything."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiaccessor.results import adjusted_risks
from epiaccessor.results.reader import read

# An interval is judged where each scenario, or for a model each arm, expects this many cases.
MIN_EXPECTED_CASES = 5
MAX_SIZE = 0.07
# Width is judged where each arm expects this many cases and non-cases, in this many clusters.
AMPLE_CELL = 10
AMPLE_CLUSTERS = 4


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
class Width(Claim):
    """An interval is at most this much wider than it would need to be to cover 95%."""

    bar: float = 0.15


@dataclass(frozen=True)
class Bias(Claim):
    """A pooled log ratio lies this near, on average, to that of the data with nothing missing."""

    bar: float = 0.015


@dataclass(frozen=True)
class Disagreement(Claim):
    """Just one of the p-value and the interval finds an effect at most this often."""

    bar: float = 0.02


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


def with_limits_of_risks(result):
    """Add the limits that a table gives each adjusted risk, for which a result has no columns."""
    limits = {}
    for record in read(result, "table"):
        for risks in adjusted_risks.recover(record):
            for ending, values in ("_low", risks.estimate.low), ("_high", risks.estimate.high):
                name = risks.estimator.column + ending
                limits.setdefault(name, np.full(len(result), np.nan))[record.positions] = values
    return result.assign(**limits)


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


def excess_width(result, name, truth, chance=None):
    """The share by which the intervals are wider than those of their shape that cover 95%.

    Each interval could shrink towards its estimate until it just held the truth. The 95th centile
    of those shares is the width that is needed. A ratio is measured on the log scale.
    """
    value, low, high = (np.asarray(result[name + end]) for end in ("", "_low", "_high"))
    if name.startswith(("rr", "irr", "odds_ratio", "ratio_of")):
        value, low, high, truth = map(np.log, (value, low, high, truth))
    needed = (truth - value) / (np.where(truth > value, high, low) - value)
    exists = np.isfinite(needed)
    if not exists.any():
        return Rate(np.nan, np.nan, 1.0)
    order = np.argsort(needed[exists])
    weights = np.ones(len(needed)) if chance is None else chance
    passed = weights[exists][order].cumsum() / weights[exists].sum()
    # The centile that lies two standard errors higher gives the error of the simulation.
    margin = 2 * np.sqrt(0.95 * 0.05 / exists.sum()) if chance is None else 0.0
    excess, least = 1 / np.interp([0.95, 0.95 + margin], passed, needed[exists][order]) - 1
    return Rate(excess, (excess - least) / 2, np.average(~exists, weights=chance))


def biased(log_ratios, if_complete):
    """The size of the mean gap between the estimates and those of the complete data."""
    gaps = np.asarray(log_ratios) - np.asarray(if_complete)
    known = gaps[np.isfinite(gaps)]
    return Rate(abs(known.mean()), known.std() / np.sqrt(len(known)), 1 - len(known) / len(gaps))


def disagreed(result, name, p):
    """The share of studies in which just one of the interval and the p-value finds an effect."""
    null = 0 if name.startswith("rd") else 1
    low, high = (np.asarray(result[name + end]) for end in ("_low", "_high"))
    has_both = ~np.isnan(low + np.asarray(p))
    differs = ((low > null) | (high < null)) != (np.asarray(p) < 0.05)
    return proportion(differs & has_both)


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
