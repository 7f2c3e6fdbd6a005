"""`standardized`: adjusted risks by the g-formula, with their ratio and difference."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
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
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import CR2, RISK_DIFFERENCE, RISK_RATIO, ROBUST, STANDARDIZED
from epiaccessor.stats import additive, thresholds
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.marginal import AverageRisk, average_risk
from epiaccessor.stats.small_sample import LEVEL
from epiaccessor.stats.variance import Influence, StandardErrors

_RISKS = "risk_exposed_std", "risk_unexposed_std"
RATIO = Estimator(RISK_RATIO, STANDARDIZED, "rr_std", ROBUST, estimated_risks=_RISKS)
_BY_MOVER = ROBUST._replace(test="", correction=f"{CR2} or Zou's (2008) MOVER, or both")
DIFFERENCE = replace(
    RATIO,
    measure=RISK_DIFFERENCE,
    column="rd_std",
    wording=_BY_MOVER,
    correction_note=Note.SMALL_SAMPLE_DIFFERENCE,
)


def contents(call: Call) -> Contents:
    yield *_RISKS, RATIO, DIFFERENCE, "p_value", *RATIO.counts, *call.settings


USES = Uses(roles=(*COMPARISON, *MODEL), options=(*MEANINGS, *INFERENCE))
ANALYSIS = Analysis("standardized", contents, USES, intervals=ModelInterval)


@public_analysis(USES)
def standardized(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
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
    """Adjusted risks, with their ratio and difference, by standardisation (the g-formula).

    A logistic model of the exposure and covariates predicts each person's risk at a level, and at
    the reference. The means of those predictions are the risks if everyone were at each.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, `risk_exposed_std`, `risk_unexposed_std`, their ratio `rr_std` and difference
        `rd_std`, and the ratio's `p_value` and `q_value`. An estimate's limits are in the columns
        that end in `_low` and `_high`.

    See Also
    --------
    risk_difference : This difference beside the crude one, with the number needed to treat.
    propensity_weighted : Adjusted risks from a model of the exposure.

    References
    ----------
    Greenland (2004)
        Standardisation over a fitted model.
    Bell and McCaffrey (2002)
        The correction of robust errors in small samples.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.standardized("treatment", "died", covariates="age")
    >>> result[["risk_exposed_std", "risk_unexposed_std", "rr_std", "rd_std"]].round(3)
       risk_exposed_std  risk_unexposed_std  rr_std  rd_std
    0             0.142               0.107   1.327   0.035
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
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
    return analyse_rows(ANALYSIS, draft, arguments)


def draft(data: ModelFrame) -> Iterator[DraftRow]:
    for model in each_model(data, LOGIT):
        rows = level_rows(data, model)
        for row in rows:
            row.cells |= dict.fromkeys(_RISKS, math.nan)
        if any(row.is_comparable for row in rows):
            _add_estimates(rows, model, data.request.options)
        yield from rows


def _add_estimates(rows: list[DraftRow], model: FittedModel, options: Options) -> None:
    fit = model.fit
    assert fit is not None
    reference = average_risk(fit, 0)
    for term, row in ((term, row) for term, row in enumerate(rows) if row.is_comparable):
        exposed = average_risk(fit, term + 1)
        risks = exposed.value, reference.value
        arms = fit.known & fit.exposure_terms[term], fit.known & (model.values == 0)
        influences = []
        for u, v in np.reciprocal(risks), (1, 1):  # for the ratio's log, and for the difference
            sensitivity = u * exposed.sensitivity - v * reference.sensitivity
            direct = u * exposed.direct - v * reference.direct
            influences.append(Influence.of_fit(fit, sensitivity, arms, direct))
        errors, wald, ratio = inference.errors_of(model, influences, options), math.nan, math.nan
        if inference.note_fit(row, fit, term, errors, has_empty_cell=row.smallest_cell == 0):
            ratio = exposed.value / reference.value
            log, of_ratio = np.log([ratio]), errors.take([0])
            row.estimates[RATIO] = of_ratio.ratios(log, options.confidence)[0]
            _add_difference(row, model, (exposed, reference), errors.take([1]), options)
            row.cells |= zip(_RISKS, risks, strict=True)
            wald = of_ratio.p_values(log)[0]
        row.p = inference.level_test(row, model, term + 1, ratio, wald, errors, options)


def _add_difference(
    row: DraftRow,
    model: FittedModel,
    arms: tuple[AverageRisk, AverageRisk],
    errors: StandardErrors,
    options: Options,
) -> None:
    """A risk from few cases is skewed, so a difference may need each risk's own limits."""
    fit, sample = model.fit, model.sample
    assert fit is not None
    assert sample is not None
    risks, margin = np.array([arm.value for arm in arms]), errors.margin(options.confidence)[0]
    difference = risks[0] - risks[1]
    row.estimates[DIFFERENCE] = difference, difference - margin, difference + margin
    if options.ci == "wald" or math.isnan(margin):
        return
    row.estimates[DIFFERENCE] = np.clip(row.estimates[DIFFERENCE], -1, 1).tolist()
    influence = np.array([arm.sensitivity * fit.residual + arm.direct for arm in arms])
    covariance = sample.sampling.covariance(influence)
    plain_error = np.sqrt([1, -1] @ covariance @ [1, -1])
    usual = errors.margin(LEVEL)[0]
    _, low, high = additive.risk_difference(risks, covariance, usual / plain_error)
    row.note(Note.SMALL_SAMPLE_DIFFERENCE, errors.is_corrected[0])
    if high - low > 2 * usual * (1 if errors.is_corrected[0] else thresholds.MIN_WIDENING):
        quantile = margin / plain_error
        row.estimates[DIFFERENCE] = additive.risk_difference(risks, covariance, quantile)
        row.note(Note.SMALL_SAMPLE_DIFFERENCE)
