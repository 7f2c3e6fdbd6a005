"""`interaction`: one model of the four joint groups, read on two scales."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled import inference, intervals, repeated_events
from epiaccessor.analyses.modelled.drafts import DraftRow, LevelCounts, count_levels
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Mask
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import RATE_RATIO, RISK_RATIO, Measure
from epiaccessor.results.methods import POISSON
from epiaccessor.results.words import Inference
from epiaccessor.stats import additive, equality, thresholds
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors

_GROUPS = "neither", "exposure_only", "modifier_only", "both"
_MODIFIER = "modifier", "modifier_level", "modifier_reference"
# The log of the ratio of risk ratios is this contrast of the three joint groups' log ratios.
_BOTH_OVER_EACH = np.array([-1.0, -1, 1])
# Among the four estimates of the model, the ratio of risk ratios follows the three joint ratios.
_PRODUCT_TERM = 3

_EXCESS = Measure("reri", "RERI", "Relative excess risk due to interaction", "number")


class _Estimators(NamedTuple):
    joint_ratios: list[Estimator]
    multiplicative: Estimator
    additive: Estimator

    @classmethod
    def of(cls, ratio: Measure, size: str) -> Self:
        """`size` begins the columns of each group's people or time."""
        arms = []
        for group in _GROUPS:
            arms.append(ArmColumns(f"cases_{group}", f"{size}_{group}", f"{ratio.of}_{group}"))
        joint_ratios = []
        for group, arm in zip(_GROUPS[1:], arms[1:], strict=True):
            joint = Estimator(
                ratio,
                POISSON,
                f"{ratio.key}_{group}",
                Inference(procedures.ROBUST),
                Kind.JOINT_GROUP,
                is_tested=False,
                arms=(arm, arms[0]),
            )
            joint_ratios.append(joint)
        key = f"ratio_of_{ratio.key}"
        multiplicative = Estimator(
            Measure(
                key, f"Ratio of {ratio.short}s", f"Ratio of {ratio.of} ratios", "ratio", ratio.of
            ),
            POISSON,
            key,
            Inference(procedures.ROBUST, procedures.ROBUST_WALD),
            Kind.INTERACTION,
            arms=tuple(arms),
        )
        additive = replace(
            multiplicative,
            measure=_EXCESS,
            column="reri",
            inference=Inference(procedures.MOVER),
            is_tested=False,
        )
        return cls(joint_ratios, multiplicative, additive)


_OF_RISKS = _Estimators.of(RISK_RATIO, "n")
_OF_RATES = _Estimators.of(RATE_RATIO, "time")


def contents(call: Call) -> Contents:
    joint_ratios, multiplicative, additive = _OF_RISKS if call.time is None else _OF_RATES
    yield *joint_ratios, multiplicative, "p_value", additive
    yield *multiplicative.counts, *call.settings


USES = Uses(roles=(*COMPARISON, *MODEL, "modifier", "time"), options=(*MEANINGS, *INFERENCE))
ANALYSIS = Analysis(
    "interaction", contents, USES, keys=("level", "reference", *_MODIFIER), intervals=ModelInterval
)


@public_analysis(USES)
def interaction(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    modifier: Hashable = None,
    time: Hashable = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: ModelInterval = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Whether two two-level factors act together, on the multiplicative and the additive scale.

    Those who have one, the other or both are compared with those who have neither, by Poisson
    regression with robust errors.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group, outcome and exposure, with `rr_exposure_only`, `rr_modifier_only`,
        `rr_both`, `ratio_of_rr` and its `p_value`, and `reri`, the relative excess risk due to
        interaction. Each estimate has its `_low` and `_high`. With `time`, the ratios are of
        rates, and have `irr` in place of `rr`.

    See Also
    --------
    subgroups : The exposure's ratio at each level of other columns.

    References
    ----------
    Knol and VanderWeele (2012)
        How to present an interaction.
    Zou (2008)
        The interval of RERI.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> result = outbreak().epi.interaction("coffee", "ill", modifier="tiramisu")
    >>> result[["rr_both", "ratio_of_rr", "p_value", "reri"]].round(2)
       rr_both  ratio_of_rr  p_value  reri
    0     7.72         0.88     0.84 -1.25
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            modifier=modifier,
            time=time,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            cluster=cluster,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )
    return analyse_rows(ANALYSIS, _rows, arguments)


def _rows(data: ModelFrame) -> Iterator[DraftRow]:
    estimators = _OF_RATES if data.request.roles.gives_rates else _OF_RISKS
    for model in each_model(data, LOG):
        row = _labelled_row(data, model)
        counts = count_levels(model, len(_GROUPS))
        for level, arm in enumerate(estimators.additive.arms):
            row.add_arm(arm, counts, level)
        row.note(Note.MAY_BE_TOTALS, repeated_events.may_be_totals(model))
        if not counts.cases.all():
            row.note(Note.EMPTY_GROUP if counts.size.any() else Note.NO_ROWS)
        if counts.cases[0]:  # Every ratio needs cases among those who have neither factor.
            _add_estimates(row, estimators, model, counts, data.request.options)
        yield row


def _labelled_row(data: ModelFrame, model: FittedModel) -> DraftRow:
    """Start a row that names the two levels of the exposure and of the modifier."""
    label = data.request.roles.modifier
    (exposure,) = data.levels.contrasts[model.exposure]
    (modifier,) = data.levels.contrasts[label]
    return DraftRow.of(
        data,
        model,
        exposure.notes + modifier.notes,
        level=exposure.level,
        reference=exposure.reference,
        modifier=str(label),
        modifier_level=modifier.level,
        modifier_reference=modifier.reference,
    )


def _add_estimates(
    row: DraftRow,
    estimators: _Estimators,
    model: FittedModel,
    counts: LevelCounts,
    options: Options,
) -> None:
    """Add the three joint ratios and, if every group has cases, both measures of interaction."""
    fit = model.fit
    assert fit is not None
    assert model.sample is not None
    groups = [model.arm(level) for level in range(len(_GROUPS))]
    influences = [model.level_influence(term) for term in range(_PRODUCT_TERM)]
    influences.append(Influence.of_contrast(fit, _BOTH_OVER_EACH, groups))
    errors = intervals.errors_of(model.sample.sampling, influences, options)
    log_ratios = np.append(fit.coefficients, fit.coefficients @ _BOTH_OVER_EACH)
    ratios = []
    for term, log_ratio in enumerate(log_ratios):
        ratios.append(intervals.of_log_ratio(log_ratio, errors.take([term]), options))

    for term, estimator in enumerate(estimators.joint_ratios):
        if counts.cases[term + 1] and inference.note_fit(row, fit, term, errors.take([term])):
            row.estimates[estimator] = ratios[term]
    if not counts.cases.all() or np.isnan(log_ratios[_PRODUCT_TERM]):
        return

    row.estimates[estimators.multiplicative] = ratios[_PRODUCT_TERM]
    joint_errors = errors.take(range(_PRODUCT_TERM))
    row.estimates[estimators.additive] = _excess(ratios[:_PRODUCT_TERM], joint_errors)
    exposure_only, modifier_only = log_ratios[:2]
    row.note(Note.PROTECTIVE, min(exposure_only, modifier_only) < -1e-9)
    row.note(Note.SMALL_SAMPLE, errors.is_corrected[_PRODUCT_TERM])
    row.p = errors.p_values(log_ratios)[_PRODUCT_TERM]

    smallest_cell = counts.cases.min()
    if not row.is_timed:
        smallest_cell = min(smallest_cell, (counts.size - counts.cases).min())
    is_thin = smallest_cell < thresholds.MIN_CELL_FOR_SANDWICH
    if options.ci == "auto" and is_thin and not inference.keeps_wald_p(model, row.p):
        # Wald's test finds false interactions in tiny arms, and Gart's score test does not.
        score_p = _score_test(fit, model.sample.sampling, groups)
        if score_p > row.p:
            row.p = score_p
            row.note(Note.HOMOGENEITY_SCORE)
            row.tests += (procedures.GART,)


def _score_test(fit: Fit, sampling: Sampling, groups: list[Mask]) -> float:
    """Return Gart's p-value for the exposure having one ratio at both levels of the modifier."""
    neither, exposure_only, modifier_only, both = groups
    arms = [(exposure_only, neither), (both, modifier_only)]
    scores, variances = equality.by_score(fit, sampling, arms)
    errors = StandardErrors.textbook(np.diag(np.nan_to_num(variances)))
    return equality.wald(scores, errors)


def _excess(ratios: list[Finding], errors: StandardErrors) -> Finding:
    """Return RERI, with limits from those of the three joint ratios, and their smallest df."""
    figures = np.array([(ratio.value, ratio.low, ratio.high) for ratio in ratios])
    joint = Estimate(*figures.T)
    value, low, high = additive.reri(joint, errors.covariance)
    return Finding(
        value,
        low,
        high,
        std_error=additive.error_of_reri(joint.value, errors.covariance),
        df=errors.df.min(),
        procedures=intervals.adaptations_of(errors),
    )
