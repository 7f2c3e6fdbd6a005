"""From two risks to their ratio and difference: the choice of interval, and the record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.analyses import risk_difference
from epiaccessor.analyses.counted import risk_ratios, steps
from epiaccessor.analyses.modelled import inference, pipeline
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.weighted.cohorts import DIAGNOSTICS, Cohort
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Call, Estimator
from epiaccessor.results.measures import (
    CR2,
    CRUDE,
    LAUD,
    RISK_DIFFERENCE,
    RISK_RATIO,
    WEIGHTED,
    Method,
    Wording,
)
from epiaccessor.results.record import Record
from epiaccessor.stats import risk_difference as difference
from epiaccessor.stats import score, thresholds, two_risks
from epiaccessor.stats.aalen_johansen import Risk
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.one_group import wilson
from epiaccessor.stats.propensity import Weighting
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.two_risks import DIFFERENCE, LOG_RATIO, TwoRisks
from epiaccessor.stats.variance import lower_tail

_WORDING = Wording(
    "Wald's interval",
    f"{LAUD} on effective counts",
    "the test that corresponds to the ratio's interval",
    "a score test on effective counts",
    correction=CR2,
)


class Estimators(NamedTuple):
    ratio: Estimator
    difference: Estimator

    @classmethod
    def of(cls, method: Method, ending: str = "", follows_crude: bool = False) -> Self:
        ratio = Estimator(
            RISK_RATIO,
            method,
            f"rr{ending}",
            _WORDING,
            score_note=Note.EFFECTIVE_RATIO,
            test_note=Note.EFFECTIVE_TEST,
            follows_crude=follows_crude,
            estimated_risks=(f"risk_exposed{ending}", f"risk_unexposed{ending}"),
            shows_fractions=False,
        )
        difference = replace(
            ratio,
            measure=RISK_DIFFERENCE,
            column=f"rd{ending}",
            wording=_WORDING._replace(test=""),
            is_described_alone=False,
            score_note=Note.EFFECTIVE_DIFFERENCE,
            correction_note=Note.SMALL_SAMPLE_DIFFERENCE,
        )
        return cls(ratio, difference)

    @property
    def weighted_contents(self) -> tuple[Estimator | str, ...]:
        return *self.ratio.estimated_risks, *self, self.ratio.p_column, "target", *DIAGNOSTICS


def by_target(follows_crude: bool) -> dict[str, Estimators]:
    return {name: Estimators.of(x, "_ipw", follows_crude) for name, x in WEIGHTED.items()}


class Draft(NamedTuple):
    row: DraftRow
    risks: TwoRisks | None


def compared(
    cohort: Cohort, weighting: Weighting, level: int, risks: Sequence[Risk]
) -> TwoRisks | None:
    """`risks` holds that of the level, and then that of the reference."""
    if cohort.sample is None:
        return None
    arms = weighting.arms[level], weighting.arms[0]
    is_textbook = cohort.data.request.options.ci == "wald"
    return two_risks.compare(weighting, arms, risks, cohort.sample.sampling, is_textbook)


def record_of(
    call: Call, data: ModelFrame, drafts: Sequence[Draft], estimators: Estimators
) -> tuple[Record, list[DraftRow], TwoRisks]:
    """Put the drafts in order, and record their counts, ratios and differences."""
    found = {id(row): risks for row, risks in drafts}
    rows = pipeline.in_order(data, (row for row, _ in drafts))
    risks = TwoRisks.stacked([found[id(row)] for row in rows])
    record = pipeline.record_of(call, data, rows)
    _add_estimates(record, estimators, risks)
    for arm, column in enumerate(estimators.ratio.estimated_risks):
        record[column] = risks.value[:, arm]
    return record, rows, risks


def of_one_arm(risks: TwoRisks, arm: int, options: Options) -> Estimate:
    """A single risk has Wilson's interval on its effective counts, unless Wald's is asked for."""
    if options.ci == "wald":
        return Estimate(*(x.clip(0, 1) for x in risks.wald(arm, options.confidence)))
    cases, size = (x[:, 0] for x in risks.effective_counts().counts[2 * arm : 2 * arm + 2])
    return wilson(cases, size, options.z)._replace(value=risks.value[:, arm])


def _add_estimates(record: Record, estimators: Estimators, risks: TwoRisks) -> None:
    """Wald's interval stands unless the effective counts are thin."""
    confidence, t = record.call.options.confidence, risks.effective_counts()
    ratio = Estimate(*map(np.exp, risks.wald(LOG_RATIO, confidence)))
    rd = risks.wald(DIFFERENCE, confidence)
    if estimators.ratio.method is CRUDE:
        thin_for_ratio = risk_ratios.wald_is_doubtful(t)
        thin_for_rd = risk_difference.wald_is_doubtful(t, rd)
    else:
        thin_for_ratio = thin_for_rd = t.smallest_cell[:, 0] < thresholds.MIN_EFFECTIVE_CELL

    def choose(
        estimator: Estimator, wald: Estimate, scas: steps.Interval, is_thin: Mask, which: int
    ) -> Estimate:
        # An arm that lies in one cluster has a risk, but no effective counts and so no interval.
        usable = wald._replace(value=np.where(risks.is_confined[:, which], np.nan, wald.value))
        chosen = steps.choose_interval(record, estimator, t, usable, scas, doubtful=is_thin)
        is_wald = ~record.has_note(str(estimator.score_note))
        record.note(estimator.correction_note, risks.is_corrected[:, which] & is_wald)
        return chosen._replace(value=wald.value)

    ratio = choose(estimators.ratio, ratio, score.skewness_corrected, thin_for_ratio, LOG_RATIO)
    rd = choose(estimators.difference, rd, difference.skewness_corrected, thin_for_rd, DIFFERENCE)
    record.note(Note.ONE_CLUSTER, risks.is_confined[:, LOG_RATIO])
    p = np.where(np.isnan(ratio.low), np.nan, _p_values(record, risks, t))
    record.add(estimators.ratio, ratio, p)
    record.add(estimators.difference, rd, p)


def _p_values(record: Record, risks: TwoRisks, t: Tables) -> Floats:
    """Give the test that corresponds to the ratio's interval.

    Wald's test overstates a finding from few cases. So in its far tail the score test may raise
    the p-value, though never out of that tail.
    """
    z = risks.value[:, LOG_RATIO] / risks.error[:, LOG_RATIO]
    wald = 2 * lower_tail(risks.df[:, LOG_RATIO], -abs(z))
    if record.call.options.ci == "wald":
        return wald
    score_z = score.deviates(t, np.ones((len(t), 1)), is_skewed=True)[0][:, 0]
    by_score, is_thin = 2 * lower_tail(np.inf, -abs(score_z)), record.has_note(Note.EFFECTIVE_RATIO)
    expected, imbalance = t.smallest_expected[:, 0], (abs(t.n1 - t.n0) / t.N)[:, 0]
    is_valid = np.array(list(map(inference.is_valid, wald, expected, imbalance)))
    is_raised = ~is_thin & ~is_valid & (wald < np.minimum(by_score, thresholds.TAIL))
    record.note(Note.EFFECTIVE_TEST, is_raised)
    return np.select([is_thin, is_raised], [by_score, by_score.clip(max=thresholds.TAIL)], wald)
