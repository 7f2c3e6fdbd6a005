"""The two score tests of a model, which take over where an arm has too few cases for Wald's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Array, Mask
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.stats import clustering
from epiaccessor.stats.clustering import ArmCases, Clustering
from epiaccessor.stats.donner_klar import EffectiveTable
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.saddlepoint import Score, is_exact
from epiaccessor.stats.variance import Sampling, lower_tail


@dataclass
class ScoreTests:
    model: FittedModel
    arms: Sequence[Mask]  # the exposed and the unexposed, or those above and below the mean dose
    exposure: Array

    @property
    def _fit(self) -> Fit:
        assert self.model.fit is not None
        return self.model.fit

    @property
    def _sampling(self) -> Sampling:
        assert self.model.sample is not None
        return self.model.sample.sampling

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering.of_fit(self._fit, self._sampling, self.arms)

    @cached_property
    def score(self) -> Score:
        """The exposure's score. It is NaN if the model without the exposure fails."""
        null = self.model.without_exposure(self.arms[0] | self.arms[1])
        score = Score.of(null, self.exposure, self._sampling, self._clustering)
        if not null.converged:
            return score._replace(value=math.nan)
        return score

    def effective_table(self, shows_covariance: bool) -> EffectiveTable:
        """Return the effective counts of plain proportions."""
        exposed, unexposed = self.arms
        found = self._clustering if shows_covariance else self._clustering.within(exposed)
        return EffectiveTable.of(self._fit, self._sampling, exposed, unexposed, found)

    def for_few_cases(self, row: DraftRow, wald: float, cases: ArmCases) -> float:
        """In clusters, try Donner and Klar's test if the cases cannot show their own variance.

        It may only raise Wald's p-value.
        """
        if self._sampling.unit is None:
            return wald
        if not math.isnan(wald):
            if not self._are_rare_and_clustered(cases):
                return wald
            row.note(Note.RARE_AND_CLUSTERED)

        p, design_effect = self._with_one_design_effect()
        if math.isnan(p) or wald >= p:
            return wald
        row.note(Note.DESIGN_EFFECT_TEST)
        row.tests += (procedures.DONNER_KLAR,)
        row.design_effect = design_effect
        return p

    def _are_rare_and_clustered(self, cases: ArmCases) -> bool:
        contrast = clustering.contrast_of(self._fit.weights, *self.arms)
        mean = self._fit.weights * (self.arms[0] | self.arms[1])

        def holds_under(found: Clustering) -> bool:
            if cases.are_too_few(found.design_effect(contrast)):
                return True
            return cases.lie_in_few_clusters(found.design_effect(mean))

        return holds_under(Clustering.at_most(self._sampling)) and holds_under(self._clustering)

    def _with_one_design_effect(self) -> tuple[float, float]:
        if self.model.is_of_proportions:
            table = self.effective_table(shows_covariance=True)
            return table.p_value(), table.design_effect
        t = np.array(-abs(self.score.deviate()))
        return float(2 * lower_tail(self._clustering.df, t)), self.score.design_effect

    def by_saddlepoint(self, row: DraftRow, wald: float) -> float:
        """Return the saddlepoint test's p-value and note its use, or else fall back on Wald's.

        Where the score rests on a working model of the design, it may only raise the p-value.
        """
        p = self.score.p_value()
        is_of_known_law = is_exact(self._fit, self._sampling)
        if math.isnan(p) or (wald >= p and not is_of_known_law):
            return wald
        row.note(Note.SCORE_TEST)
        row.tests += (
            procedures.SADDLEPOINT if is_of_known_law else procedures.SADDLEPOINT_IN_DESIGN,
        )
        return p
