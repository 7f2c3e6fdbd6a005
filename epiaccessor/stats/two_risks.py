"""The ratio and difference of two risks, from their influence values, whatever estimated them."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import additive, small_sample
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, n_units, quantile


class Contrast(IntEnum):
    """The four estimates that two risks give, in the order in which `TwoRisks` holds them."""

    EXPOSED = 0
    UNEXPOSED = 1
    LOG_RATIO = 2
    DIFFERENCE = 3


class EstimatedRisks(NamedTuple):
    """What an estimator on rows returns. In each pair the exposed arm comes first."""

    values: Sequence[float]
    influences: Sequence[Influence]  # each with its own arm, and both with one model
    # If these are given, thin data gets score intervals on effective counts of at most these sizes.
    greatest_sizes: Sequence[float] = (math.nan, math.nan)
    # If the risks are plain proportions in clusters, this is the arms' Poisson model. Its leverages
    # are those of the crude regression, so the ratio has the same interval from every estimator.
    crude_model: Fit | None = None


class TwoRisks(NamedTuple):
    """One comparison. Each of the first six fields has a value for each `Contrast`.

    `stacked` joins several comparisons, and each field then has a row for each of them.
    """

    value: Floats
    error: Floats
    df: Floats
    is_corrected: Mask  # for a small sample
    is_confined: Mask  # whether an arm lies in one cluster
    has_added_non_cases: Mask
    covariance: Floats  # of the two risks, by the textbook
    greatest_sizes: Floats
    is_crude_in_clusters: Mask

    @classmethod
    def stacked(cls, comparisons: Sequence[Self | None]) -> Self:
        blank = np.full(len(Contrast), np.nan)
        none = np.zeros(len(Contrast), dtype=bool)
        missing = cls(
            value=blank,
            error=blank,
            df=blank,
            is_corrected=none,
            is_confined=none,
            has_added_non_cases=none,
            covariance=blank.reshape(2, 2),
            greatest_sizes=blank[:2],
            is_crude_in_clusters=none[0],
        )
        rows = [comparison or missing for comparison in comparisons]
        return cls(*map(np.array, zip(*rows, strict=True)))

    def errors_of(self, contrast: Contrast) -> StandardErrors:
        """Return the error of one estimate, of a single comparison."""
        place = slice(contrast, contrast + 1)
        return StandardErrors(
            self.error[place, None] ** 2,
            self.df[place],
            self.is_corrected[place],
            self.is_confined[place],
            self.has_added_non_cases[place],
        )

    def margin(self, contrast: Contrast, confidence: float) -> Floats:
        return np.asarray(quantile(self.df[:, contrast], confidence) * self.error[:, contrast])

    def wald(self, contrast: Contrast, confidence: float) -> Estimate:
        value = self.value[:, contrast]
        margin = self.margin(contrast, confidence)
        return Estimate(value, value - margin, value + margin)

    def mover(self, confidence: float) -> Estimate:
        """Return MOVER's interval for the difference, widened as far as Wald's was corrected."""
        errors = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        between = self.covariance[:, 0, 1]
        error_of_difference = np.sqrt((errors**2).sum(axis=1) - 2 * between)
        multiple = self.margin(Contrast.DIFFERENCE, confidence) / error_of_difference
        correlation = between / errors.prod(axis=1)
        return additive.risk_difference(self.value[:, :2], multiple[:, None] * errors, correlation)

    def uncapped_sizes(self) -> Floats:
        """Return each arm's `risk·(1 − risk)/variance`. With few clusters it shrinks by (z/t)²."""
        risk = self.value[:, :2]
        widening = quantile(self.df[:, :2], small_sample.LEVEL)
        widening /= quantile(np.inf, small_sample.LEVEL)
        return np.asarray(risk * (1 - risk) / (self.error[:, :2] * widening) ** 2)

    def effective_counts(self) -> Tables:
        """Return the 2×2 tables of simple random samples that would be as precise as the arms.

        A risk of 0 or 1 shows no variance, and so has the greatest size.
        """
        size = np.fmin(self.uncapped_sizes(), self.greatest_sizes)
        size = np.where(self.is_confined[:, :2], np.nan, size)
        cases = _without_rounding(self.value[:, :2] * size)
        size = _without_rounding(size)
        return Tables(cases[:, [0]], size[:, [0]], cases[:, [1]], size[:, [1]])


def _without_rounding(counts: Floats) -> Floats:
    """Rounding must not decide on which side of a threshold a whole number falls."""
    whole = counts.round()
    return np.where(abs(counts / whole - 1) < 1e-9, whole, counts)


def compare(
    sampling: Sampling, risks: EstimatedRisks, to_correct: Sequence[Contrast] = tuple(Contrast)
) -> TwoRisks:
    """Apply the sampling design to two risks, and form their ratio and difference.

    The small-sample rule is applied to the contrasts in `to_correct`, if there are leverages.
    """
    r1, r0 = np.array(risks.values)
    of_log_ratio = (1 / r1, -1 / r0) if r1 * r0 > 0 else (0, 0)
    slopes = np.array([(1, 0), (0, 1), of_log_ratio, (1, -1)])  # of each contrast, in each risk
    of_risks = sampling.errors(risks.influences)
    covariance = np.nan_to_num(of_risks.covariance)
    variance = np.einsum("ca,ab,cb->c", slopes, covariance, slopes)
    is_rounding = variance <= 1e-14 * (slopes**2 @ covariance.diagonal())
    none = np.zeros((3, len(Contrast)), dtype=bool)
    found = TwoRisks(
        value=np.array([r1, r0, np.log(r1 / r0), r1 - r0]),
        error=np.sqrt(np.where(is_rounding, np.nan, variance)),
        df=np.full(len(Contrast), of_risks.df[0]),
        is_corrected=none[0],
        is_confined=none[1] | of_risks.is_confined[0],
        has_added_non_cases=none[2],
        covariance=covariance,
        greatest_sizes=np.array(risks.greatest_sizes),
        is_crude_in_clusters=np.array(risks.crude_model is not None),
    )
    if risks.influences[0].fit is not None:
        for contrast in to_correct:
            _correct(found, contrast, sampling, _influence_of(contrast, slopes[contrast], risks))
    if sampling.unit is not None and not math.isnan(risks.greatest_sizes[0]):
        # One cluster has no effective size, even if the textbook's interval was asked for.
        alone = [n_units(sampling.unit, risk.arms[0]) == 1 for risk in risks.influences]
        found.is_confined[:] = [*alone, any(alone), any(alone)]
        found.error[found.is_confined] = np.nan
        found.is_corrected[found.is_confined] = False
    return found


def _influence_of(contrast: Contrast, slopes: Floats, risks: EstimatedRisks) -> Influence:
    if contrast in (Contrast.EXPOSED, Contrast.UNEXPOSED):
        return risks.influences[contrast]._replace(arms=())
    exposed, unexposed = risks.influences
    model = exposed.fit
    if contrast is Contrast.LOG_RATIO and risks.crude_model is not None:
        model = risks.crude_model
    return exposed._replace(
        values=slopes[0] * exposed.values + slopes[1] * unexposed.values,
        sensitivity=slopes[0] * exposed.sensitivity + slopes[1] * unexposed.sensitivity,
        arms=(*exposed.arms, *unexposed.arms),
        fit=model,
    )


def _correct(found: TwoRisks, contrast: Contrast, sampling: Sampling, influence: Influence) -> None:
    """Put the error that the small-sample rule reports in place of the textbook's."""
    errors = small_sample.errors(sampling, [influence], found.errors_of(contrast))
    found.error[contrast] = errors.standard[0]
    found.df[contrast] = errors.df[0]
    found.is_corrected[contrast] = errors.is_corrected[0]
    found.is_confined[contrast] = errors.is_confined[0]
    found.has_added_non_cases[contrast] = errors.has_added_non_cases[0]
