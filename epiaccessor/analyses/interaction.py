"""`interaction`: one model of the four joint groups, read on two scales."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled import inference, intervals
from epiaccessor.analyses.modelled.drafts import DraftRow, count_levels
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import RISK_RATIO, Measure
from epiaccessor.results.methods import POISSON
from epiaccessor.results.words import Inference
from epiaccessor.stats import additive, equality, thresholds
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.variance import Influence, StandardErrors

_GROUPS = "neither", "exposure_only", "modifier_only", "both"
_ARMS = tuple(ArmColumns(f"cases_{x}", f"n_{x}", f"risk_{x}") for x in _GROUPS)
_MODIFIER = "modifier", "modifier_level", "modifier_reference"
_BOTH_OVER_EACH = np.array([-1.0, -1, 1])

_JOINT = Estimator(
    RISK_RATIO, POISSON, "", Inference(procedures.ROBUST), Kind.JOINT_GROUP, is_tested=False
)
JOINT_RATIOS = [
    replace(_JOINT, column=f"rr_{_GROUPS[i]}", arms=(_ARMS[i], _ARMS[0])) for i in (1, 2, 3)
]
_PRODUCT = Measure("ratio_of_rr", "Ratio of RRs", "Ratio of risk ratios", "ratio")
_EXCESS = Measure("reri", "RERI", "Relative excess risk due to interaction", "number")
MULTIPLICATIVE = Estimator(
    _PRODUCT,
    POISSON,
    "ratio_of_rr",
    Inference(procedures.ROBUST, procedures.ROBUST_WALD),
    Kind.INTERACTION,
    arms=_ARMS,
)
ADDITIVE = Estimator(
    _EXCESS,
    POISSON,
    "reri",
    Inference(procedures.MOVER),
    Kind.INTERACTION,
    is_tested=False,
    arms=_ARMS,
)


def contents(call: Call) -> Contents:
    yield *JOINT_RATIOS, MULTIPLICATIVE, "p_value", ADDITIVE
    yield *MULTIPLICATIVE.counts, *call.settings


USES = Uses(roles=(*COMPARISON, *MODEL, "modifier"), options=(*MEANINGS, *INFERENCE))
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
    covariates: Labels = None,
    categorical: Labels = None,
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
        interaction. Each estimate has its `_low` and `_high`.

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
            covariates=covariates,
            categorical=categorical,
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
    modifier, contrasts = data.request.roles.modifier, data.levels.contrasts
    for model in each_model(data, LOG):
        (own,), (other,) = contrasts[model.exposure], contrasts[modifier]
        row = DraftRow.of(
            data, model, own.notes + other.notes, level=own.level, reference=own.reference
        )
        row.cells |= zip(_MODIFIER, (str(modifier), other.level, other.reference), strict=True)
        cases, sizes, _ = counts = count_levels(model, 4)
        for level, arm in enumerate(_ARMS):
            row.add_arm(arm, counts, level)
        row.note(Note.EMPTY_GROUP if sizes.any() else Note.NO_ROWS, not cases.all())
        if cases[0]:
            _add_estimates(row, model, cases, sizes, data.request.options)
        yield row


def _add_estimates(
    row: DraftRow, model: FittedModel, cases: Floats, sizes: Floats, options: Options
) -> None:
    fit, sample = model.fit, model.sample
    assert fit is not None
    assert sample is not None
    groups = [model.arm(level) for level in range(4)]
    product = Influence.of_contrast(fit, _BOTH_OVER_EACH, groups)
    influences = [*map(model.level_influence, range(3)), product]
    errors = intervals.errors_of(sample.sampling, influences, options)
    logs = np.append(fit.coefficients, fit.coefficients @ _BOTH_OVER_EACH)
    ratios = [intervals.of_log_ratio(logs[i], errors.take([i]), options) for i in range(4)]
    for term, estimator in enumerate(JOINT_RATIOS):
        if cases[term + 1] and inference.note_fit(row, fit, term, errors.take([term])):
            row.estimates[estimator] = ratios[term]
    if not cases.all() or np.isnan(logs[3]):
        return

    row.estimates[MULTIPLICATIVE] = ratios[3]
    row.estimates[ADDITIVE] = _excess(ratios[:3], errors.take(range(3)))
    row.note(Note.PROTECTIVE, min(logs[:2]) < -1e-9)
    row.note(Note.SMALL_SAMPLE, errors.is_corrected[3])
    row.p = errors.p_values(logs)[3]
    is_thin = min(*cases, *(sizes - cases)) < thresholds.MIN_CELL_FOR_SANDWICH
    if options.ci == "auto" and is_thin and not inference.keeps_wald_p(model, row.p):
        # Wald's test finds false interactions in tiny arms, and Gart's score test does not.
        neither, exposure_only, modifier_only, both = groups
        arms = (exposure_only, neither), (both, modifier_only)
        within, variances = equality.by_score(fit, sample.sampling, arms)
        by_score = equality.wald(within, StandardErrors.textbook(np.diag(np.nan_to_num(variances))))
        if by_score > row.p:
            row.p = by_score
            row.note(Note.HOMOGENEITY_SCORE)
            row.tests += (procedures.GART,)


def _excess(ratios: list[Finding], errors: StandardErrors) -> Finding:
    """Return RERI. Its limits come from those of three ratios, of which the least df is kept."""
    parts = Estimate(*np.array([ratio[:3] for ratio in ratios]).T)
    value, low, high = additive.reri(parts, errors.covariance)
    return Finding(
        value,
        low,
        high,
        std_error=additive.error_of_reri(parts.value, errors.covariance),
        df=errors.df.min(),
        procedures=intervals.adaptations_of(errors),
    )
