"""`poisson_regression`: risk and rate ratios adjusted for any covariates."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from epiaccessor.analyses import trend
from epiaccessor.analyses.modelled import rare, ratios, repeated_events
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows
from epiaccessor.analyses.modelled.fitting import FittedModel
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
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import RATE_ARMS, Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import RATE_RATIO, RISK_RATIO
from epiaccessor.results.methods import POISSON
from epiaccessor.results.procedures import ROBUST_INFERENCE
from epiaccessor.stats.glm.links import LOG

POISSON_RR = Estimator(RISK_RATIO, POISSON, "rr_poisson", ROBUST_INFERENCE)
POISSON_IRR = Estimator(RATE_RATIO, POISSON, "irr_poisson", ROBUST_INFERENCE, arms=RATE_ARMS)
# A measurement in a multivariable model has the ratio for each unit, in the same columns.
_SLOPE_RR = replace(trend.WITH_WALD, column=POISSON_RR.column, variant="slope")
_SLOPE_IRR = replace(trend.OF_RATES, column=POISSON_IRR.column, variant="slope")


def contents(call: Call) -> Contents:
    estimator = POISSON_RR if call.time is None else POISSON_IRR
    yield estimator, "p_value", *estimator.counts
    if call.has_slopes and call.time is None:
        yield _SLOPE_RR, "per", "cases", "n"
    elif call.has_slopes:
        yield _SLOPE_IRR, "per", "cases", "time", "rate"
    yield tuple(call.settings)


USES = Uses(roles=(*COMPARISON, *MODEL, "time"), options=(*MEANINGS, *INFERENCE))
ANALYSIS = Analysis("poisson_regression", contents, USES, intervals=ModelInterval)


@public_analysis(USES)
def poisson_regression(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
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
    """Risk ratios adjusted for any covariates, by Poisson regression with robust errors.

    Each exposure has one model, with a term for each of its levels, fitted to the rows that have
    the exposure, the outcome and every covariate. An exposure that is also a covariate is left out
    of its own adjustment, so the same list in both gives the multivariable table. There a
    measurement of over 20 values has the ratio for each unit. With `time`, it takes one row for
    each person and gives rate ratios.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, `rr_poisson`, `p_value` and `q_value`. With `time`, the ratio is `irr_poisson`.
        An estimate's limits are in the columns that end in `_low` and `_high`. The test is Wald's,
        or a score test where cases are few. Separation, or collinearity with the exposure, gives
        NaN and a note. A measurement's row has the level "per 1", and its counts in `cases` and `n`
        or `time`. Only a result with such a row has those columns.

    See Also
    --------
    relative_risk : This ratio beside the crude one, with `covariates`.
    standardized : Adjusted risks and their difference.
    combine : Several models side by side.

    References
    ----------
    Zou (2004)
        Poisson regression with robust errors.
    Bell and McCaffrey (2002)
        The correction of robust errors in small samples.
    Lugannani and Rice (1980)
        The saddlepoint approximation in the score test.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.poisson_regression("treatment", "died", covariates="age")
    >>> result[["rr_poisson", "rr_poisson_low", "rr_poisson_high"]].round(2)
       rr_poisson  rr_poisson_low  rr_poisson_high
    0        1.33            0.79             2.22
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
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
    return analyse_rows(ANALYSIS, draft, arguments, reading="either", runs_in_blocks=True)


def draft(data: ModelFrame) -> Iterator[DraftRow]:
    return rare.each_row(data, LOG, partial(_rows_of, data))


def _rows_of(data: ModelFrame, model: FittedModel) -> list[DraftRow]:
    if model.exposure in data.doses:
        return [_row_of_measurement(data, model)]
    estimator = POISSON_RR if data.request.roles.time is None else POISSON_IRR
    rows = level_rows(data, model)
    ratios.add_ratios(rows, estimator, model, data.request.options)
    for row in rows:
        row.note(Note.MAY_BE_TOTALS, repeated_events.may_be_totals(model))
    repeated_events.note_overdispersion(rows, model)
    return rows


def _row_of_measurement(data: ModelFrame, model: FittedModel) -> DraftRow:
    estimator = _SLOPE_RR if data.request.roles.time is None else _SLOPE_IRR
    row = trend.row_of_slope(data, model, estimator, per=1.0)
    row.cells["level"] = "per 1"
    row.cells["reference"] = ""
    row.table = (math.nan,) * 4  # A measurement has no arms.
    return row
