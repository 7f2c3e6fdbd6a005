"""Propensity weights, and the influence of having estimated them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats import thresholds
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.fit import Fit, fit
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.sums import Batch

Target = Literal["everyone", "exposed", "overlap"]


@dataclass(frozen=True, eq=False)
class Arm:
    """The people at one level of the exposure."""

    rows: Ints
    people: Floats  # in each row
    sampled: Floats  # each row's people, times any sampling weight
    weight: Floats  # the propensity weight of one person in each row
    slope: Floats  # the derivative of that weight in the log odds of exposure

    @cached_property
    def weights(self) -> Floats:
        return self.sampled * self.weight

    @cached_property
    def shares(self) -> tuple[Floats, Floats]:
        """Each row's share of the arm, before and after the propensity weights."""
        return self.sampled / self.sampled.sum(), self.weights / self.weights.sum()

    @cached_property
    def size(self) -> float:
        return float(self.people.sum())

    @cached_property
    def effective_size(self) -> float:
        """Kish's size, `(Σw)²/Σw²`."""
        return self._kishs_size(self.weights)

    @property
    def size_as_sampled(self) -> float:
        """Kish's size under any sampling weights alone."""
        return self._kishs_size(self.sampled)

    def _kishs_size(self, weights: Floats) -> float:
        return float(weights.sum() ** 2 / ((weights / self.people) @ weights))

    def risk(self, is_case: Mask) -> Risk:
        """The normalised weighted mean, `Σwy/Σw`."""
        total, y = self.weights.sum(), is_case.astype(np.float64)
        value = 1.0 if is_case.all() else float(self.weights @ y / total)
        return Risk(value, (y - value) / total)


@dataclass(frozen=True, eq=False)
class Weighting:
    arms: list[Arm]  # with the reference first
    level: Ints  # of each row
    model: Fit | None = None  # of the exposure, unless the people have no propensity weights

    @classmethod
    def none(cls, level: Ints, n_levels: int, people: Floats, sampled: Floats) -> Self:
        ones = np.ones(len(level))
        return cls(_arms(level, n_levels, people, sampled, ones, 0 * ones), level)

    @classmethod
    def by_propensity(cls, level: Ints, people: Floats, design: Design, target: Target) -> Self:
        """Weight each person by the chance e of exposure that a logistic model gives them.

        ========  ===========  ===========
        target    exposed      unexposed
        ========  ===========  ===========
        everyone  1/e          1/(1 − e)
        exposed   1            e/(1 − e)
        overlap   1 − e        e
        ========  ===========  ===========
        """
        n, sign = len(level), np.where(level == 1, -1.0, 1.0)
        batch = Batch(level[None], np.ones((1, n), dtype=bool), np.empty((1, 0, n)))
        (model,) = fit(design, LOGIT, batch)
        against = sign * model.predictor()  # the log odds of the arm that a person is not in
        if target == "overlap":
            weight, slope = scipy.special.expit(against), sign * model.moments.variance
        elif target == "exposed":
            odds = np.exp(against)
            weight, slope = np.where(level == 1, 1, odds), np.where(level == 1, 0, odds)
        else:
            odds = np.exp(against)
            weight, slope = 1 + odds, sign * odds
        return cls(_arms(level, 2, people, design.weights, weight, slope), level, model)

    @property
    def n_rows(self) -> int:
        return len(self.level)

    @cached_property
    def weights(self) -> Floats:
        """The whole weight of each row."""
        weights = np.empty(self.n_rows)
        for arm in self.arms:
            weights[arm.rows] = arm.weights
        return weights

    def outcomes(self, risks: Mapping[int, Risk]) -> Floats:
        """Return each person's 0 or 1, or under censoring their arm's risk plus their pull."""
        outcomes = np.zeros(self.n_rows)
        for level, risk in risks.items():
            arm = self.arms[level]
            outcomes[arm.rows] = risk.value + risk.derivative * arm.weights.sum()
        return outcomes

    def influence(self, arm: Arm, risk: Risk) -> Floats:
        """Return how far each person moves an arm's risk, directly and through everyone's weights.

        With U as the risk's derivative in a person's weight, and A as their exposure::

            φ = w·U + d'(X'WX)⁻¹·x·(A − e),   d = Σ x·U·dw/dη

        The sum of φ² is the sandwich variance of the stacked estimating equations.
        """
        values = np.zeros(self.n_rows)
        if self.model is not None and arm.slope.any():
            values[arm.rows] = arm.sampled * arm.slope * risk.derivative
            values = self.model.sensitivity(values, self.model.exposure_terms) * self.model.residual
        values[arm.rows] += arm.weight * risk.derivative
        return values

    def lacks_counterpart(self) -> list[Mask]:
        """Mark in each arm those whose covariates all but rule out the other arm."""
        assert self.model is not None
        is_certain = abs(self.model.residual) < thresholds.MIN_CHANCE_OF_OTHER_ARM
        return [is_certain[arm.rows] for arm in self.arms]

    @property
    def has_covariates(self) -> bool:
        """Whether the weights can differ within an arm."""
        return self.model is not None and self.model.design.has_covariates

    @property
    def design_effect(self) -> float:
        """The factor by which the propensity weights alone raise the variance of a difference."""
        weighted = sum(1 / arm.effective_size for arm in self.arms)
        return weighted / sum(1 / arm.size_as_sampled for arm in self.arms)


def _arms(
    level: Ints, n_levels: int, people: Floats, sampled: Floats, weight: Floats, slope: Floats
) -> list[Arm]:
    members = (np.flatnonzero(level == each) for each in range(n_levels))
    return [Arm(rows, people[rows], sampled[rows], weight[rows], slope[rows]) for rows in members]
