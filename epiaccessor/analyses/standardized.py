"""`standardized`: adjusted risks by the g-formula, with their ratio and difference."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses.help import documented
from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.inputs.arguments import Codes, Labels, Survey
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import RISK_DIFFERENCE, RISK_RATIO, ROBUST, STANDARDIZED
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.marginal import average_risk
from epiaccessor.stats.variance import FitGradient

_RISKS = "risk_exposed_std", "risk_unexposed_std"
RATIO = Estimator(RISK_RATIO, STANDARDIZED, "rr_std", ROBUST, adjusted_risks=_RISKS)
DIFFERENCE = replace(
    RATIO, measure=RISK_DIFFERENCE, column="rd_std", wording=ROBUST._replace(test="")
)


def contents(call: Call) -> Contents:
    yield *_RISKS, RATIO, DIFFERENCE, "p_value", *RATIO.counts, *call.settings


ANALYSIS = Analysis("standardized", contents)


@documented
def standardized(
    df: pd.DataFrame,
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
        The rows of `relative_risk`, with `risk_exposed_std`, `risk_unexposed_std`, `rr_std`,
        `rd_std`, their `_low` and `_high`, and the ratio's `p_value` and `q_value`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.standardized("treatment", "died", covariates="age")
    >>> result[["risk_exposed_std", "risk_unexposed_std", "rr_std", "rd_std"]].round(3)
       risk_exposed_std  risk_unexposed_std  rr_std  rd_std
    0             0.142               0.107   1.327   0.035
    """
    return analyse_rows(ANALYSIS, _rows, locals())


def _rows(data: ModelFrame) -> Iterator[DraftRow]:
    for model in each_model(data, LOGIT):
        rows = level_rows(data, model)
        for row in rows:
            row.cells |= dict.fromkeys(_RISKS, math.nan)
        if any(row.is_comparable for row in rows):
            _add_estimates(rows, model, data.request.options.confidence)
        yield from rows


def _add_estimates(rows: list[DraftRow], model: FittedModel, confidence: float) -> None:
    fit, sample = model.fit, model.sample
    assert fit is not None
    assert sample is not None
    risk0, reference = average_risk(fit, 0)
    for term, row in ((term, row) for term, row in enumerate(rows) if row.is_comparable):
        risk1, exposed = average_risk(fit, term + 1)
        arms = fit.known & fit.exposure_terms[term], fit.known & (model.values == 0)
        influences = []
        for u, v in (1 / risk1, 1 / risk0), (1, 1):  # for the ratio's log, and for the difference
            slopes = u * exposed.slopes - v * reference.slopes
            direct = u * exposed.direct - v * reference.direct
            influences.append(FitGradient(fit, slopes, direct).influence(arms))
        errors, wald, ratio = sample.sampling.errors(influences), math.nan, math.nan
        if inference.note_fit(row, fit, term, errors, has_empty_cell=row.smallest_cell == 0):
            ratio = risk1 / risk0
            estimates = np.array([math.log(ratio), risk1 - risk0])
            margins = np.outer(errors.quantile(confidence) * errors.standard, [-1, 1])
            row.estimates[RATIO] = [ratio, *ratio * np.exp(margins[0])]
            row.estimates[DIFFERENCE] = [estimates[1], *estimates[1] + margins[1]]
            row.cells |= zip(_RISKS, (risk1, risk0), strict=True)
            row.note(Note.THIN_MODEL, row.smallest_cell < thresholds.MIN_CELL_FOR_STANDARDIZATION)
            wald = errors.p_values(estimates)[0]
        row.p = inference.level_test(row, model, term + 1, ratio, wald, errors)
