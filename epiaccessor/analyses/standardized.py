"""`standardized`: adjusted risks by the g-formula, with their ratio and difference."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import pandas as pd

from epiaccessor.analyses.modelled import inference, intervals, proportions
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.modelled.proportions import Proportions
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
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import RISK_DIFFERENCE, RISK_RATIO
from epiaccessor.results.methods import STANDARDIZED
from epiaccessor.results.procedures import ROBUST_INFERENCE, ROBUST_WALD_OF_RATIO
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.marginal import average_risk
from epiaccessor.stats.two_risks import Contrast, EstimatedRisks

_RISKS = "risk_exposed_std", "risk_unexposed_std"
RATIO = Estimator(
    RISK_RATIO,
    STANDARDIZED,
    "rr_std",
    ROBUST_INFERENCE,
    contrast=Contrast.LOG_RATIO,
    estimated_risks=_RISKS,
)
DIFFERENCE = replace(
    RATIO,
    measure=RISK_DIFFERENCE,
    column="rd_std",
    inference=ROBUST_INFERENCE._replace(test=ROBUST_WALD_OF_RATIO),
    contrast=Contrast.DIFFERENCE,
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
    return analyse_rows(ANALYSIS, draft, arguments, runs_in_blocks=True)


def draft(data: ModelFrame, *, reports_ratio: bool = True) -> Iterator[DraftRow]:
    """Yield a row for each level, with its standardised risk and that of the reference.

    The p-value is the ratio's, unless only the difference is reported.
    """
    options = data.request.options
    for model in each_model(data, LOGIT):
        rows = level_rows(data, model)
        for row in rows:
            row.p = math.nan
        if any(row.is_comparable for row in rows):
            if proportions.are_plain(model, rows[0]):
                _add_proportions(rows, Proportions.of(model, options), reports_ratio)
            else:
                _add_estimates(rows, model, options, reports_ratio)
        yield from rows


def _add_proportions(rows: list[DraftRow], plain: Proportions, reports_ratio: bool) -> None:
    for level, row in enumerate(rows, 1):
        if row.is_comparable:
            if reports_ratio:
                plain.add_ratio(row, RATIO, level)
            plain.add_difference(row, DIFFERENCE, level, is_tested=not reports_ratio)


def _add_estimates(
    rows: list[DraftRow], model: FittedModel, options: Options, reports_ratio: bool
) -> None:
    fit = model.fit
    sample = model.sample
    assert fit is not None
    assert sample is not None
    risk0, influence0 = average_risk(fit, 0, model.arm(0))
    tested = Contrast.LOG_RATIO if reports_ratio else Contrast.DIFFERENCE
    contrasts = sorted({Contrast.EXPOSED, Contrast.UNEXPOSED, tested, Contrast.DIFFERENCE})

    for term, row in enumerate(rows):
        if not row.is_comparable:
            continue
        level = term + 1
        risk1, influence1 = average_risk(fit, level, model.arm(level))
        estimated = EstimatedRisks((risk1, risk0), (influence1, influence0))
        risks = intervals.compare(sample.sampling, estimated, options, contrasts)
        errors = risks.errors_of(tested)
        if not inference.note_fit(row, fit, term, errors, has_empty_cell=row.smallest_cell == 0):
            row.p = inference.level_test(row, model, level, math.nan, math.nan, errors, options)
            continue
        row.risks = risks
        if reports_ratio:
            wald = errors.p_values(risks.value[[tested]])[0]
            row.p = inference.level_test(row, model, level, risk1 / risk0, wald, errors, options)
        else:
            row.notes.discard(Note.SMALL_SAMPLE)  # The difference has a note of its own.
            inference.add_difference_test(row, model, level, options)
