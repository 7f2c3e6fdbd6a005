"""The ratio and difference of two risks, from their influence values, whatever estimated them."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import additive, small_sample
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import (
    Influence,
    Sampling,
    StandardErrors,
    lower_tail,
    n_units,
    quantile,
)

_FURTHEST_T = 37.0  # A normal tail beyond this is too small for a float.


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
    # The one design effect of both arms, if their own variances are doubtful and it cut those sizes
    design_effect: float = math.nan
    are_counted: Sequence[bool] = (False, False)  # whether each is independent cases over people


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
    design_effect: Floats
    are_counted: Mask
    has_clusters: Mask
    has_strata: Mask  # of a survey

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
            design_effect=blank[0],
            are_counted=none[:2],
            has_clusters=none[0],
            has_strata=none[0],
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
            bool(self.has_strata),
        )

    def margin(self, contrast: Contrast, confidence: float) -> Floats:
        return np.asarray(quantile(self.df[:, contrast], confidence) * self.error[:, contrast])

    def wald(self, contrast: Contrast, confidence: float) -> Estimate:
        value = self.value[:, contrast]
        margin = self.margin(contrast, confidence)
        return Estimate(value, value - margin, value + margin)

    def mover(self, confidence: float) -> Estimate:
        """Return MOVER's interval for the difference, widened as far as Wald's was corrected."""
        return self.mover_at(quantile(self.df[:, Contrast.DIFFERENCE], confidence))

    def needs_mover(self) -> Mask:
        """Mark where MOVER's interval is the wider: clearly so, unless the sample is small."""
        usual_width = 2 * self.margin(Contrast.DIFFERENCE, small_sample.LEVEL)
        _, low, high = self.mover(small_sample.LEVEL)
        is_wider = high - low > usual_width
        is_clearly_wider = ~small_sample.is_close_enough(usual_width, high - low)
        return np.asarray(is_wider & (self.is_corrected[:, Contrast.DIFFERENCE] | is_clearly_wider))

    def mover_at(self, t: Floats) -> Estimate:
        """Return that interval for each row's own quantile of t."""
        errors = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        between = self.covariance[:, 0, 1]
        error_of_difference = np.sqrt((errors**2).sum(axis=1) - 2 * between)
        multiple = t * self.error[:, Contrast.DIFFERENCE] / error_of_difference
        correlation = between / errors.prod(axis=1)
        return additive.risk_difference(self.value[:, :2], multiple[:, None] * errors, correlation)

    def p_by_mover(self) -> float:
        """Return the p-value at which MOVER's interval reaches 0, for a stack of one comparison."""
        difference = self.value[0, Contrast.DIFFERENCE]

        def gap(t: float) -> float:
            _, low, high = self.mover_at(np.array([t]))
            return float(low[0] if difference > 0 else -high[0])

        if not gap(0) > 1e-15:  # The risks are equal but for rounding.
            return 1.0
        t = _FURTHEST_T
        if gap(t) < 0:
            t = scipy.optimize.brentq(gap, 0, t)
        return float(2 * lower_tail(self.df[0, Contrast.DIFFERENCE], np.array(-t)))

    def gain_from_covariance(self) -> Floats:
        """Return the factor by which the covariance of the risks makes their contrast more precise.

        It is far above 1 in pairs. It is taken as 1 where the contrast shows no variance.
        """
        apart = np.trace(self.covariance, axis1=1, axis2=2)
        together = apart - 2 * self.covariance[:, 0, 1]
        return np.where(together > 1e-9 * apart, apart / together, 1)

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
        return self._tables_of(np.fmin(self.uncapped_sizes(), self.greatest_sizes))

    def effective_counts_of_contrast(self) -> Tables:
        """Return the same tables, scaled for any covariance between arms that share clusters."""
        t = self.effective_counts()
        shows_covariance = self.has_clusters & np.isnan(self.design_effect)
        gain = np.where(shows_covariance, self.gain_from_covariance(), 1)
        return self._tables_of(np.hstack([t.n1, t.n0]) * gain[:, None])

    def counts_as_precise_as_ratio(self) -> Tables:
        """Return the effective counts, scaled together until they give the log ratio's variance."""
        t = self.effective_counts()
        by_katz = 1 / t.a - 1 / t.n1 + 1 / t.c - 1 / t.n0
        scale = by_katz / self.error[:, [Contrast.LOG_RATIO]] ** 2
        return self._tables_of(np.hstack([t.n1, t.n0]) * scale)

    def _tables_of(self, size: Floats) -> Tables:
        """Return the tables that have these risks, and these sizes of the two arms."""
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
        design_effect=np.array(risks.design_effect),
        are_counted=np.array(risks.are_counted),
        has_clusters=np.array(sampling.unit is not None),
        has_strata=np.array(sampling.has_strata),
    )
    if to_correct and risks.influences[0].fit is not None:
        _correct(found, to_correct, sampling, slopes, risks)
    has_effective_sizes = not math.isnan(risks.greatest_sizes[0])
    if sampling.unit is not None and (to_correct or has_effective_sizes):
        # One cluster shows no variance, and has no effective size even for the textbook's interval.
        alone = [n_units(sampling.unit, risk.arms[0]) == 1 for risk in risks.influences]
        found.is_confined[:] = [*alone, any(alone), any(alone)]
        found.error[found.is_confined] = np.nan
        found.is_corrected[found.is_confined] = False
    return found


def _influence_of(contrast: Contrast, slopes: Floats, risks: EstimatedRisks) -> Influence:
    if contrast in (Contrast.EXPOSED, Contrast.UNEXPOSED):
        return risks.influences[contrast]._replace(arms=())
    exposed, unexposed = risks.influences
    return exposed._replace(
        values=slopes[0] * exposed.values + slopes[1] * unexposed.values,
        sensitivity=slopes[0] * exposed.sensitivity + slopes[1] * unexposed.sensitivity,
        arms=(*exposed.arms, *unexposed.arms),
    )


def _correct(
    found: TwoRisks,
    contrasts: Sequence[Contrast],
    sampling: Sampling,
    slopes: Floats,
    risks: EstimatedRisks,
) -> None:
    """Put the errors that the small-sample rule reports in place of the textbook's."""
    places = np.array(contrasts, dtype=np.intp)
    influences = [_influence_of(contrast, slopes[contrast], risks) for contrast in contrasts]
    textbook = StandardErrors.textbook(np.diag(found.error[places] ** 2), found.df[places])
    textbook = textbook._replace(is_confined=found.is_confined[places])
    errors = small_sample.errors(sampling, influences, textbook)
    found.error[places] = errors.standard
    found.df[places] = errors.df
    found.is_corrected[places] = errors.is_corrected
    found.is_confined[places] = errors.is_confined
    found.has_added_non_cases[places] = errors.has_added_non_cases
