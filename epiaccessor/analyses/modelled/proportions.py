"""Plain proportions in clusters or a survey. Every call sends them here, and so gives one answer.

A ratio has the interval of the arms' Poisson model, and a difference that of their logistic model.
Where an arm's outcomes show no variance, both have score intervals with one design effect.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from epiaccessor.analyses.modelled import inference, intervals
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.score_tests import ScoreTests
from epiaccessor.arrays import Array, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.model_frame.frame import Sample
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import arms, small_sample
from epiaccessor.stats.clustering import Clustering
from epiaccessor.stats.donner_klar import EffectiveTable
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT
from epiaccessor.stats.korn_graubard import EffectiveSample
from epiaccessor.stats.two_risks import Contrast, EstimatedRisks
from epiaccessor.stats.variance import Independent, Influence


def are_plain(model: FittedModel, row: DraftRow) -> bool:
    """Whether a model of risks allows for a design, and for nothing else."""
    if model.sample is None or model.fit is None or row.is_timed:
        return False
    if isinstance(model.sample.sampling, Independent):
        return False
    return not (row.adjusters and model.fit.design.has_covariates)


class Proportions:
    """The share of cases at each level. `level` is -1 in the rows that take no part."""

    def __init__(
        self, sample: Sample, level: Array, n_levels: int, is_case: Mask, options: Options
    ) -> None:
        self._sampling = sample.sampling
        self._options = options
        self._is_case = is_case
        self._arms = [np.asarray(level == number) for number in range(n_levels)]
        self._poisson, self._risks = arms.proportions(self._sampling, self._arms, is_case, LOG)
        self._model = FittedModel(0, 0, None, sample, level, self._poisson, is_of_proportions=True)

    @classmethod
    def of(cls, model: FittedModel, options: Options) -> Self:
        assert model.sample is not None
        assert model.fit is not None
        level = np.where(model.fit.known, model.values, -1)
        n_levels = len(model.fit.exposure_terms) + 1
        return cls(model.sample, level, n_levels, model.fit.cases > 0, options)

    @cached_property
    def _logistic(self) -> Fit:
        return arms.proportions(self._sampling, self._arms, self._is_case, LOGIT)[0]

    def _influence(self, level: int, fit: Fit) -> Influence:
        """Return the influence values of one level's risk, with the leverages of a model."""
        arm = self._arms[level]
        sensitivity = arm / (self._sampling.weights @ arm)
        values = sensitivity * (self._is_case - self._risks[level])
        return Influence(values, fit.known, [arm], fit, sensitivity)

    def _compared(self, level: int, fit: Fit) -> EstimatedRisks:
        influences = self._influence(level, fit), self._influence(0, fit)
        return EstimatedRisks((self._risks[level], self._risks[0]), influences)

    def add_ratio(self, row: DraftRow, estimator: Estimator, level: int) -> None:
        """Add the ratio of a level that is comparable with the reference, and its test."""
        options = self._options
        compared = self._compared(level, self._poisson)
        risks = intervals.compare(self._sampling, compared, options, [Contrast.LOG_RATIO])
        errors = risks.errors_of(Contrast.LOG_RATIO)
        log_ratio = risks.value[Contrast.LOG_RATIO]
        row.note(Note.ONE_CLUSTER, errors.is_confined[0])
        row.p = math.nan
        if not math.isnan(errors.standard[0]):
            row.estimates[estimator] = intervals.of_log_ratio(log_ratio, errors, options)
            row.note(Note.SMALL_SAMPLE, errors.is_corrected[0])
            wald = errors.p_values(np.array([log_ratio]))[0]
            row.p = inference.level_test(
                row, self._model, level, np.exp(log_ratio), wald, errors, options
            )
        elif self._can_be_scored(row, is_confined=errors.is_confined[0]):
            table = self._effective_table(level)
            row.estimates[estimator] = self._scored(np.exp(log_ratio), table, Contrast.LOG_RATIO)
            row.note(Note.EFFECTIVE_RATIO)
            self._add_score_test(row, table)
        else:
            row.estimates[estimator] = Finding(np.exp(log_ratio))
            row.note(Note.NO_WALD, not errors.is_confined[0])

    def add_odds_ratio_of_empty_cell(self, row: DraftRow, estimator: Estimator, level: int) -> None:
        """Add an odds ratio of 0 or infinity with its one limit, if the design allows one."""
        pair = self._arms[level], self._arms[0]
        is_confined = small_sample.lies_in_one_unit(self._sampling, pair)
        row.note(Note.ONE_CLUSTER, is_confined)
        if not self._can_be_scored(row, is_confined):
            row.note(Note.LOGISTIC_FAILED)
            return
        table = self._effective_table(level)
        value, low, high = (x.item() for x in table.odds_ratio(self._options.confidence))
        row.estimates[estimator] = Finding(
            value,
            low,
            high,
            df=table.df,
            size=table.table.n1.item(),
            reference_size=table.table.n0.item(),
            procedures=(procedures.CORNFIELD_ON_EFFECTIVE_COUNTS,),
        )
        row.note(Note.EFFECTIVE_ODDS)
        self._add_score_test(row, table)

    def add_difference(
        self, row: DraftRow, estimator: Estimator, level: int, is_tested: bool = False
    ) -> None:
        """Add both risks. The interval of their difference is chosen later, unless it is scored."""
        compared = self._compared(level, self._logistic)
        row.risks = intervals.compare(
            self._sampling, compared, self._options, [Contrast.DIFFERENCE]
        )
        errors = row.risks.errors_of(Contrast.DIFFERENCE)
        shows_variance = row.smallest_cell > 0 and not math.isnan(errors.standard[0])
        if shows_variance or not self._can_be_scored(row, is_confined=errors.is_confined[0]):
            if is_tested:
                inference.add_difference_test(row, self._model, level, self._options)
            return
        table = self._effective_table(level)
        finding = self._scored(row.risks.value[Contrast.DIFFERENCE], table, Contrast.DIFFERENCE)
        row.estimates[estimator] = finding._replace(std_error=errors.standard[0])
        row.note(Note.EFFECTIVE_DIFFERENCE)
        if is_tested:
            self._add_score_test(row, table)

    def _can_be_scored(self, row: DraftRow, is_confined: bool) -> bool:
        """A design effect needs a case, a non-case, and more than one cluster in each arm."""
        has_both_outcomes = row.is_comparable and sum(row.non_cases) > 0
        return self._options.ci != "wald" and has_both_outcomes and not is_confined

    def _effective_table(self, level: int) -> EffectiveTable:
        pair = self._arms[level], self._arms[0]
        return ScoreTests(self._model, pair, pair[0]).effective_table(shows_covariance=False)

    def _scored(self, value: float, table: EffectiveTable, contrast: Contrast) -> Finding:
        interval = table.ratio if contrast is Contrast.LOG_RATIO else table.difference
        limits = interval(self._options.confidence)
        procedure = procedures.LAUD_WITH_DESIGN_EFFECT
        if self._sampling.unit is None:
            procedure = procedures.LAUD_ON_EFFECTIVE_COUNTS
        return Finding(
            value,
            limits.low.item(),
            limits.high.item(),
            df=table.df,
            size=table.table.n1.item(),
            reference_size=table.table.n0.item(),
            procedures=(procedure,),
        )

    def _add_score_test(self, row: DraftRow, table: EffectiveTable) -> None:
        row.p = table.p_value()
        if self._sampling.unit is None:
            row.tests += (procedures.SCORE_ON_EFFECTIVE_COUNTS,)
        else:
            row.tests += (procedures.DONNER_KLAR,)
            row.design_effect = table.design_effect

    def of_arm(self, level: int) -> Finding:
        """Return one level's risk with Korn and Graubard's interval, as `risk` gives it.

        If its outcomes are all alike, the other arms lend it their intraclass correlation.
        """
        arm = self._arms[level]
        if not arm.any():
            return Finding()
        if self._options.ci == "wald":
            in_whole = self._influence(level, self._poisson)
            return intervals.of_risk_by_wald(
                self._sampling, self._risks[level], in_whole, self._options
            )
        risk, influence = arms.proportion(self._sampling, arm, self._is_case)
        finding = intervals.of_one_risk(self._sampling, risk, influence, self._options)
        used = procedures.KORN_GRAUBARD, *finding.procedures
        if 0 < risk < 1 or math.isnan(finding.low):
            return finding._replace(procedures=used)
        filled = [each for each in self._arms if each.any()]
        clustering = Clustering.of_fit(self._poisson, self._sampling, filled)
        design_effect = clustering.design_effect(self._sampling.weights * arm)
        if design_effect <= 1:
            return finding._replace(procedures=used)
        people = float(self._sampling.people @ arm)
        sample = EffectiveSample(risk, math.nan, finding.size / design_effect, people, finding.df)
        low, high = sample.limits(self._options.confidence)
        used = procedures.KORN_GRAUBARD, procedures.ONE_DESIGN_EFFECT
        return finding._replace(low=low, high=high, size=sample.size, procedures=used)
