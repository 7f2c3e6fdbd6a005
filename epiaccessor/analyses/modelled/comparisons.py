"""Choose the intervals and the test of every row that compares two risks.

Wald's interval stands unless the data is thin. An estimator that gives effective sizes then has
score intervals on its effective counts. Any other has MOVER's interval for the difference.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.analyses.counted import risk_ratios, steps
from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.measures import RISK_DIFFERENCE, RISK_RATIO
from epiaccessor.results.record import Figure, Record
from epiaccessor.results.words import Inference, Method, Procedure
from epiaccessor.stats import risk_difference, score, small_sample, thresholds
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.one_group import wilson
from epiaccessor.stats.two_risks import Contrast, TwoRisks
from epiaccessor.stats.variance import lower_tail

_ARMS = Contrast.EXPOSED, Contrast.UNEXPOSED


class Estimators(NamedTuple):
    """The ratio and the difference of a method that ends in two risks."""

    ratio: Estimator
    difference: Estimator

    @classmethod
    def of(cls, method: Method, ending: str = "", follows_crude: bool = False) -> Self:
        """Their columns are `rr`, `rd`, `risk_exposed` and `risk_unexposed`, with the ending."""
        ratio = Estimator(
            RISK_RATIO,
            method,
            f"rr{ending}",
            Inference(
                interval=procedures.WALD,
                thin_interval=procedures.LAUD_ON_EFFECTIVE_COUNTS,
                test=procedures.WALD_OF_RATIO,
                thin_test=procedures.SCORE_ON_EFFECTIVE_COUNTS,
            ),
            contrast=Contrast.LOG_RATIO,
            own_score_note=Note.EFFECTIVE_RATIO,
            own_test_note=Note.EFFECTIVE_TEST,
            follows_crude=follows_crude,
            estimated_risks=(f"risk_exposed{ending}", f"risk_unexposed{ending}"),
            shows_fractions=False,
        )
        difference = replace(
            ratio,
            measure=RISK_DIFFERENCE,
            column=f"rd{ending}",
            contrast=Contrast.DIFFERENCE,
            is_described_alone=False,
            own_score_note=Note.EFFECTIVE_DIFFERENCE,
            correction_note=Note.SMALL_SAMPLE_DIFFERENCE,
        )
        return cls(ratio, difference)


def findings_of(
    record: Record, estimator: Estimator, contrast: Contrast, risks: TwoRisks
) -> Findings:
    """Choose the interval of one contrast in each row, and note any that is not the usual one."""
    options = record.call.options
    if contrast in _ARMS:
        return of_one_arm(risks, contrast, options)
    findings = _by_wald(risks, contrast, options)
    # An arm that lies in one cluster has a risk, but no variance and no effective counts.
    is_confined = risks.is_confined[:, contrast]
    is_usable = ~np.isnan(findings.estimate.value) & ~is_confined
    is_scored = is_by_mover = np.zeros(len(record), dtype=bool)
    if options.ci != "wald":
        has_effective_counts = _has_effective_counts(risks, contrast)
        is_scored = (
            is_usable & has_effective_counts & _is_thin(estimator, risks, contrast, findings)
        )
        findings = _with_score_intervals(findings, is_scored, risks, contrast, options)
        if contrast is Contrast.DIFFERENCE:
            # The ratio comes first, and keeps the effective sizes of any row in which it used them.
            is_kept = record.has_note(Note.EFFECTIVE_RATIO)
            for sizes in findings.sizes.values():
                sizes[is_kept] = np.nan
            findings, is_by_mover = _with_mover(findings, ~has_effective_counts, risks, options)

    has_interval = ~np.isnan(findings.estimate.low)
    is_corrected = risks.is_corrected[:, contrast] & has_interval & ~is_scored
    record.note(Note.ONE_CLUSTER, is_confined)
    record.note(estimator.method.no_wald_note, is_usable & ~has_interval & ~is_scored)
    record.note(estimator.score_note, is_scored)
    record.note(estimator.correction_note, is_corrected | is_by_mover)
    return findings


def of_one_arm(risks: TwoRisks, arm: Contrast, options: Options) -> Findings:
    """A single risk has Wilson's interval on its effective counts, unless Wald's is asked for."""
    findings = _by_wald(risks, arm, options)
    if options.ci == "wald":
        findings.estimate = Estimate(*(figure.clip(0, 1) for figure in findings.estimate))
        findings.procedures[procedures.WALD] = np.ones(len(risks.value), dtype=bool)
        return findings
    t = risks.effective_counts()
    cases, size = (t.a, t.n1) if arm is Contrast.EXPOSED else (t.c, t.n0)
    limits = wilson(cases[:, 0], size[:, 0], options.z)
    findings.estimate = limits._replace(value=risks.value[:, arm])
    findings.procedures[procedures.CAPPED_SIZE] = _is_capped(risks)[:, arm]
    return findings


def _by_wald(risks: TwoRisks, contrast: Contrast, options: Options) -> Findings:
    estimate = risks.wald(contrast, options.confidence)
    if contrast is Contrast.LOG_RATIO:
        estimate = Estimate(*map(np.exp, estimate))
    adaptations: dict[Procedure, Mask] = {
        procedures.SMALL_SAMPLE: risks.is_corrected[:, contrast],
        procedures.ADDED_NON_CASES: risks.has_added_non_cases[:, contrast],
    }
    return Findings(estimate, risks.error[:, contrast], risks.df[:, contrast], adaptations)


def _has_effective_counts(risks: TwoRisks, contrast: Contrast) -> Mask:
    """Plain proportions in clusters use those only where their crude regression has no interval."""
    arms = risks.value[:, :2]
    has_regression = (arms > 0).all(axis=1) & ~np.isnan(risks.error[:, contrast])
    if contrast is Contrast.DIFFERENCE:  # whose model is logistic
        has_regression &= (arms < 1).all(axis=1)
    has_sizes = ~np.isnan(risks.greatest_sizes[:, 0])
    return np.asarray(has_sizes & ~(risks.is_crude_in_clusters & has_regression))


def _is_thin(estimator: Estimator, risks: TwoRisks, contrast: Contrast, wald: Findings) -> Mask:
    t = risks.effective_counts()
    if estimator.method.adjusts:
        is_doubtful = t.smallest_cell[:, 0] < thresholds.MIN_EFFECTIVE_CELL
    elif contrast is Contrast.LOG_RATIO:
        is_doubtful = risk_ratios.wald_is_doubtful(t)
    else:
        is_doubtful = steps.difference_is_doubtful(t, wald.estimate)
    return is_doubtful | np.isnan(wald.estimate.low)


def _is_capped(risks: TwoRisks) -> Mask:
    """Mark each arm whose size is not the one that its variance gave."""
    return ~(risks.uncapped_sizes() <= risks.greatest_sizes * (1 + 1e-6))


def _with_score_intervals(
    wald: Findings, rows: Mask, risks: TwoRisks, contrast: Contrast, options: Options
) -> Findings:
    if not rows.any():
        return wald
    interval = risk_difference.skewness_corrected
    if contrast is Contrast.LOG_RATIO:
        interval = score.skewness_corrected
    t = risks.effective_counts()
    limits = wald.estimate.replace(rows, steps.of_each_table(interval, t[rows], options.z))
    scored = Findings(
        estimate=limits._replace(value=wald.estimate.value),
        std_error=wald.std_error,
        df=np.full(len(rows), np.inf),  # Few clusters shrink the effective sizes instead.
        procedures={
            procedures.LAUD_ON_EFFECTIVE_COUNTS: rows,
            procedures.SMALL_SAMPLE: risks.is_corrected[:, 0] | risks.is_corrected[:, 1],
            procedures.CAPPED_SIZE: np.asarray(_is_capped(risks).any(axis=1)),
        },
        sizes={Figure.SIZE: t.n1[:, 0], Figure.REFERENCE_SIZE: t.n0[:, 0]},
    )
    return wald.replace(rows, scored)


def _with_mover(
    wald: Findings, rows: Mask, risks: TwoRisks, options: Options
) -> tuple[Findings, Mask]:
    """A risk from few cases is skewed, so a difference may need each risk's own limits.

    Of these rows, return also those that got them.
    """
    is_corrected = risks.is_corrected[:, Contrast.DIFFERENCE]
    usual_width = 2 * risks.margin(Contrast.DIFFERENCE, small_sample.LEVEL)
    _, low, high = risks.mover(small_sample.LEVEL)
    is_wider = high - low > usual_width
    is_clearly_wider = ~small_sample.is_close_enough(usual_width, high - low)
    is_by_mover = rows & is_wider & (is_corrected | is_clearly_wider)

    within_bounds = Estimate(*(figure[rows].clip(-1, 1) for figure in wald.estimate))
    estimate = wald.estimate.replace(rows, within_bounds)
    estimate = estimate.replace(is_by_mover, risks.mover(options.confidence).take(is_by_mover))
    used = wald.procedures | {procedures.MOVER: is_by_mover}
    return replace(wald, estimate=estimate, procedures=used), is_by_mover


def p_values(record: Record, estimators: Estimators, risks: TwoRisks, of_ratio: Findings) -> Floats:
    """Give the test that corresponds to the ratio's interval, and record it for both estimates.

    Wald's test overstates a finding from few cases. So in its far tail the score test may raise
    the p-value, though never out of that tail.
    """
    has_interval = ~np.isnan(of_ratio.estimate.low)
    z = risks.value[:, Contrast.LOG_RATIO] / risks.error[:, Contrast.LOG_RATIO]
    by_wald = 2 * lower_tail(risks.df[:, Contrast.LOG_RATIO], -abs(z))
    if record.call.options.ci == "wald":
        return np.where(has_interval, by_wald, np.nan)

    t = risks.effective_counts()
    score_z = score.deviates(t, np.ones((len(t), 1)), is_skewed=True)[0][:, 0]
    by_score = 2 * lower_tail(np.inf, -abs(score_z))
    is_thin = record.has_note(Note.EFFECTIVE_RATIO)
    expected = t.smallest_expected[:, 0]
    imbalance = (abs(t.n1 - t.n0) / t.N)[:, 0]
    is_valid = np.array(list(map(inference.is_valid, by_wald, expected, imbalance)))
    is_raised = ~is_thin & ~is_valid & (by_wald < np.minimum(by_score, thresholds.TAIL))

    record.note(Note.EFFECTIVE_TEST, is_raised)
    for estimator in estimators:
        record.mark(estimator, procedures.SCORE_ON_EFFECTIVE_COUNTS, is_thin | is_raised)
        record.mark(estimator, procedures.CAPPED_P, is_raised & (by_score > thresholds.TAIL))
    p = np.select([is_thin, is_raised], [by_score, by_score.clip(max=thresholds.TAIL)], by_wald)
    return np.where(has_interval, p, np.nan)
