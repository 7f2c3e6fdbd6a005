"""The scenarios for count-based measures, and the studies that each can give."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special, stats

from epiaccessor.stats.tables import Tables

STUDIES = 3000  # of each simulated scenario
RISKS = (0.01, 0.05, 0.2, 0.45, 0.7)
HIGHEST_RISK = 0.95

# The exposed and the unexposed people in each stratum. Risk rises from the first stratum to the
# last, so a design in which the exposed share changes too is confounded.
STRATIFIED = {
    "100 matched pairs": ([1] * 100, [1] * 100),
    "40 sets of 1 + 4": ([1] * 40, [4] * 40),
    "60 strata of 3 + 3": ([3] * 60, [3] * 60),
    "30 strata of 10 + 10": ([10] * 30, [10] * 30),
    "5 strata of 20 + 180": ([20] * 5, [180] * 5),
    "40 strata of 10 + 500": ([10] * 40, [500] * 40),
    "strata of 1 + 100 and 2 + 100": ([1, 2], [100, 100]),
    "2 strata of 5 + 10,000": ([5] * 2, [10_000] * 2),
    "5 strata of 200 + 3": ([200] * 5, [3] * 5),
    "4 strata of 500 + 500": ([500] * 4, [500] * 4),
    "20 confounded strata of 21": (range(1, 21), range(20, 0, -1)),
    "4 confounded strata of 200": ([10, 60, 140, 190], [190, 140, 60, 10]),
    "3 confounded strata of 2,000": ([1800, 1000, 100], [200, 1000, 1900]),
}


@dataclass(frozen=True)
class Scenario:
    """A design and its true risks. `common` is the ratio that all strata share: rr, or, or none."""

    design: str
    risk: float
    ratio: float
    common: str
    exposed: tuple
    unexposed: tuple
    # A sample of a population, whose arms vary in size, and which has a third level of exposure.
    sampled: bool = False

    def __str__(self):
        effect = {"rr": "RR", "or": "OR", "none": "RRs around"}[self.common]
        sampled = ", sampled" if self.sampled else ""
        return f"{self.design}{sampled}, risk {self.risk:.0%}, {effect} {self.ratio:g}"

    @property
    def stratified(self):
        return len(self.exposed) > 1

    @property
    def is_null(self):
        return self.ratio == 1 and self.common != "none"

    @cached_property
    def risks(self):
        """Of the exposed and of the unexposed, by stratum."""
        trend = np.linspace(-1, 1, len(self.exposed)) * self.stratified
        p0 = special.expit(special.logit(self.risk) + 0.6 * trend)
        if self.common == "or":
            return special.expit(special.logit(p0) + np.log(self.ratio)), p0
        if self.common == "rr":
            return p0 * self.ratio, p0
        return np.minimum(p0 * self.ratio * 2**trend, HIGHEST_RISK), p0

    @cached_property
    def expected(self):
        """The tables of expected counts, whose estimates are the true values."""
        (p1, p0), n1, n0 = self.risks, np.array([self.exposed]), np.array([self.unexposed])
        return Tables(n1 * p1, 1.0 * n1, n0 * p0, 1.0 * n0)

    @property
    def expected_others(self):
        """The cases at the third level: half as many as in the two arms."""
        return self.sampled * self.expected.m.sum() / 2

    def studies(self, rng):
        """Tables, the cases at the third level, and the chance of each study if enumerated."""
        if not (self.stratified or self.sampled):
            (a, chance_a), (c, chance_c) = map(_outcomes, self.exposed + self.unexposed, self.risks)
            a, c = (counts.reshape(-1, 1) for counts in np.meshgrid(a, c, indexing="ij"))
            tables = Tables(a, 0 * a + self.exposed, c, 0 * c + self.unexposed)
            return tables, np.zeros(len(a)), np.outer(chance_a, chance_c).ravel()

        draw = rng.poisson if self.sampled else np.asarray
        n1, n0 = (draw(np.tile(n, (STUDIES, 1))) for n in (self.exposed, self.unexposed))
        a, c = map(rng.binomial, (n1, n0), self.risks)
        tables = Tables(*(np.asfortranarray(x, dtype=float) for x in (a, n1, c, n0)))
        return tables, rng.poisson(self.expected_others, STUDIES), None


def _outcomes(n, risk):
    """Every number of cases that an arm can have, less tails of under 1e-7, and its chance."""
    cases = np.arange(stats.binom.ppf(1e-7, n, risk[0]), stats.binom.isf(1e-7, n, risk[0]) + 1)
    return cases, stats.binom.pmf(cases, n, risk[0])


def scenarios():
    arms = product((3, 5, 10, 30, 100, 500), (3, 10, 30, 200, 2000))
    crude = [
        Scenario(f"{n1:,} v {n0:,}", risk, ratio, "rr", (n1,), (n0,), sampled)
        for (n1, n0), risk, ratio in product(arms, RISKS, (0.25, 0.5, 1, 1.3, 2, 4, 10))
        for sampled in (False, True)
    ]
    effects = [*product((0.33, 1, 1.2, 3), ["rr"]), (0.33, "or"), (5, "or"), (1.5, "none")]
    stratified = [
        Scenario(design, risk, ratio, common, tuple(n1), tuple(n0), sampled)
        for (design, (n1, n0)), risk, (ratio, common) in product(STRATIFIED.items(), RISKS, effects)
        for sampled in (False, True)
    ]
    return [each for each in crude + stratified if each.risks[0].max() <= HIGHEST_RISK]
