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
from epiaccessor.stats import one_group, risk_difference, score, thresholds
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables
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
            own_score_note=Note.EFFECTIVE_DIFFERENCE,
            correction_note=Note.SMALL_SAMPLE_DIFFERENCE,
        )
        return cls(ratio, difference)


def findings_of(
    record: Record, estimator: Estimator, contrast: Contrast, risks: TwoRisks, rows: Mask
) -> Findings:
    """Choose the interval of one contrast in some rows, and note any that is not the usual one."""
    options = record.call.options
    if contrast in _ARMS:
        return of_one_arm(risks, contrast, options)
    findings = _by_wald(risks, contrast, options)
    # An arm that lies in one cluster has a risk, but no variance and no effective counts.
    is_confined = rows & risks.is_confined[:, contrast]
    is_usable = rows & ~np.isnan(findings.estimate.value) & ~is_confined
    is_scored = is_by_mover = np.zeros(len(record), dtype=bool)
    if options.ci != "wald":
        has_effective_counts = ~np.isnan(risks.greatest_sizes[:, 0])
        is_thin = _is_thin(estimator, risks, contrast, findings)
        is_scored = is_usable & has_effective_counts & is_thin
        findings = _with_score_intervals(findings, is_scored, risks, contrast, options)
        if contrast is Contrast.DIFFERENCE:
            # The ratio comes first, and keeps the effective sizes of any row in which it used them.
            is_kept = record.has_note(Note.EFFECTIVE_RATIO)
            for sizes in findings.sizes.values():
                sizes[is_kept] = np.nan
            findings, is_by_mover = _with_mover(
                findings, rows & ~has_effective_counts, risks, options
            )

    has_interval = rows & ~np.isnan(findings.estimate.low)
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
    cases = cases[:, 0]
    size = size[:, 0]
    limits = one_group.wilson(cases, size, options.z)
    if options.ci == "auto":
        is_modified = risks.are_counted[:, arm] & one_group.is_modified(cases, size)
        modified = one_group.modified_wilson(cases, size, options.z)
        limits = limits.replace(is_modified, modified.take(is_modified))
        findings.procedures[procedures.MODIFIED_WILSON] = is_modified
    findings.estimate = limits._replace(value=risks.value[:, arm])
    findings.procedures |= _caps(risks, _is_capped(risks)[:, arm])
    return findings


def sizes_of_risks(risks: TwoRisks, options: Options) -> Floats:
    """Return, for each arm, the size of the simple random sample that has its risk's interval."""
    if options.ci != "wald":
        t = risks.effective_counts()
        return np.hstack([t.n1, t.n0])
    risk = risks.value[:, :2]
    margins = np.column_stack([risks.margin(arm, options.confidence) for arm in _ARMS])
    return np.asarray(risk * (1 - risk) * (options.z / margins) ** 2)


def _by_wald(risks: TwoRisks, contrast: Contrast, options: Options) -> Findings:
    estimate = risks.wald(contrast, options.confidence)
    if contrast is Contrast.LOG_RATIO:
        estimate = Estimate(*map(np.exp, estimate))
    adaptations = _corrections(risks, risks.is_corrected[:, contrast])
    adaptations[procedures.ADDED_NON_CASES] = risks.has_added_non_cases[:, contrast]
    return Findings(estimate, risks.error[:, contrast], risks.df[:, contrast], adaptations)


def _corrections(risks: TwoRisks, is_corrected: Mask) -> dict[Procedure, Mask]:
    """Say which form the small-sample correction took in each row that had it."""
    has_no_regression = ~np.isnan(risks.greatest_sizes[:, 0])
    return {
        procedures.SMALL_SAMPLE: is_corrected,
        procedures.WITHIN_STRATA: is_corrected & risks.has_strata,
        procedures.LEVERAGE_OF_ARMS: is_corrected & has_no_regression,
    }


def _caps(risks: TwoRisks, is_capped: Mask) -> dict[Procedure, Mask]:
    """Say which cap the effective sizes had in each row that had one."""
    is_pooled = ~np.isnan(risks.design_effect)
    return {
        procedures.CAPPED_SIZE: is_capped & ~is_pooled,
        procedures.ONE_DESIGN_EFFECT: is_capped & is_pooled,
    }


def _is_thin(estimator: Estimator, risks: TwoRisks, contrast: Contrast, wald: Findings) -> Mask:
    t = risks.effective_counts()
    if estimator.method.adjusts:
        is_doubtful = t.smallest_cell[:, 0] < thresholds.MIN_EFFECTIVE_CELL
    elif contrast is Contrast.LOG_RATIO:
        is_doubtful = risk_ratios.wald_is_doubtful(t)
    else:
        is_doubtful = steps.difference_is_doubtful(t, wald.estimate)
    return is_doubtful | np.isnan(wald.estimate.low) | ~np.isnan(risks.design_effect)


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
    t = risks.effective_counts_of_contrast()
    limits = wald.estimate.replace(rows, steps.of_each_table(interval, t[rows], options.z))
    scored = Findings(
        estimate=limits._replace(value=wald.estimate.value),
        std_error=wald.std_error,
        df=np.full(len(rows), np.inf),  # Few clusters shrink the effective sizes instead.
        procedures={
            procedures.LAUD_ON_EFFECTIVE_COUNTS: rows,
            **_corrections(risks, risks.is_corrected[:, 0] | risks.is_corrected[:, 1]),
            **_caps(risks, np.asarray(_is_capped(risks).any(axis=1))),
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
    is_by_mover = rows & risks.needs_mover()

    within_bounds = Estimate(*(figure[rows].clip(-1, 1) for figure in wald.estimate))
    estimate = wald.estimate.replace(rows, within_bounds)
    estimate = estimate.replace(is_by_mover, risks.mover(options.confidence).take(is_by_mover))
    used = wald.procedures | {procedures.MOVER_OF_RISKS: is_by_mover}
    return replace(wald, estimate=estimate, procedures=used), is_by_mover


def p_values(
    record: Record, estimators: Estimators, risks: TwoRisks, of_ratio: Findings, rows: Mask
) -> Floats:
    """Give some rows the test that corresponds to the ratio's interval, for both estimates.

    Wald's test overstates a finding from few cases in unequal arms. So in its far tail the score
    test is tried too, on counts that give the ratio the same variance, and the larger p is taken.
    """
    has_interval = ~np.isnan(of_ratio.estimate.low)
    z = risks.value[:, Contrast.LOG_RATIO] / risks.error[:, Contrast.LOG_RATIO]
    by_wald = 2 * lower_tail(risks.df[:, Contrast.LOG_RATIO], -abs(z))
    if record.call.options.ci == "wald":
        return np.where(has_interval, by_wald, np.nan)

    is_thin = rows & record.has_note(Note.EFFECTIVE_RATIO)
    by_score = _score_test(risks.effective_counts_of_contrast())
    t = risks.effective_counts()
    expected = t.smallest_expected[:, 0]
    imbalance = (abs(t.n1 - t.n0) / t.N)[:, 0]
    is_valid = np.array(list(map(inference.is_valid, by_wald, expected, imbalance)))
    in_tail = _score_test(risks.counts_as_precise_as_ratio())
    is_raised = rows & ~is_thin & ~is_valid & (by_wald < np.minimum(in_tail, thresholds.TAIL))

    record.note(Note.EFFECTIVE_TEST, is_raised)
    for estimator in estimators:
        record.mark(estimator, procedures.SCORE_ON_EFFECTIVE_COUNTS, is_thin | is_raised)
    p = np.select([is_thin, is_raised], [by_score, in_tail], by_wald)
    return np.where(has_interval, p, np.nan)


def _score_test(t: Tables) -> Floats:
    z, _ = score.deviates(t, np.ones((len(t), 1)), is_skewed=True)
    return 2 * lower_tail(np.inf, -abs(z[:, 0]))
