"""`trend`: the risk ratio for each step of a dose, and the test for trend."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled import inference, intervals
from epiaccessor.analyses.modelled.drafts import DraftRow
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
from epiaccessor.inputs.arguments.per import Per, Step
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import RISK_RATIO
from epiaccessor.results.methods import TREND
from epiaccessor.results.procedures import MANTEL_TREND, ROBUST_INFERENCE
from epiaccessor.stats import mantel_trend
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.variance import Influence

_EVERYONE = (ArmColumns("cases", "n", "risk"),)
WITH_WALD = Estimator(
    RISK_RATIO, TREND, "rr_trend", ROBUST_INFERENCE, Kind.TREND, variant="wald", arms=_EVERYONE
)
WITH_MANTEL = replace(
    WITH_WALD, variant="mantel", inference=ROBUST_INFERENCE._replace(test=MANTEL_TREND)
)


def contents(call: Call) -> Contents:
    yield WITH_WALD, WITH_MANTEL, "per", "p_value", "cases", "n", "n_missing"
    yield "method_options", *call.settings


USES = Uses(roles=(*COMPARISON, *MODEL), options=(*INFERENCE, "case", "na_values", "blank_as_no"))
ANALYSIS = Analysis("trend", contents, USES, keys=("per",), intervals=ModelInterval)


@public_analysis(USES)
def trend(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    per: Step | Mapping[Any, Step] = 1,
    covariates: Labels = None,
    categorical: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: ModelInterval = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """The risk ratio for each step of a dose or measurement, and the test for trend.

    Numbers are taken as they are, however many values they have, and ordered categories by their
    ranks. The ratio is from Poisson regression with robust errors. The test is Mantel's, or the
    model's if there are covariates, clusters or a survey.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group, outcome and exposure, with `rr_trend`, `rr_trend_low`,
        `rr_trend_high`, the step used in `per`, `p_value`, `q_value`, `cases` and `n`.

    See Also
    --------
    relative_risk : A ratio for each level of the dose.
    combine : The levels and their trend in one table.

    References
    ----------
    Mantel (1963)
        The test for trend.
    Zou (2004)
        Poisson regression with robust errors.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().epi.trend("age", "died")[["exposure", "rr_trend", "per", "n"]].round(2)
      exposure  rr_trend  per    n
    0      age      3.61  1.0  409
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
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )

    def rows(data: ModelFrame) -> Iterator[DraftRow]:
        steps = Per(per, Header(df.columns))
        return (_row(data, model, steps.of(model.exposure)) for model in each_model(data, LOG))

    return analyse_rows(ANALYSIS, rows, arguments, as_numbers=True)


def _row(data: ModelFrame, model: FittedModel, per: float | None) -> DraftRow:
    """Make the row of one model. A `per` of None asks for a step of one standard deviation."""
    has_covariates = bool(set(data.request.roles.covariates) - {model.exposure})
    is_mantels = not has_covariates and data.are_independent
    estimator = WITH_MANTEL if is_mantels else WITH_WALD
    row = DraftRow.of(data, model, data.numbers.notes[model.exposure], variant=estimator.variant)
    row.cells |= {"cases": 0, "n": 0, "per": per or math.nan}
    row.cells["method_options"] = "test=mantel" if is_mantels else ""
    fit = model.fit
    sample = model.sample
    if fit is None or sample is None or not fit.known.any():
        row.note(Note.NO_ROWS)
        return row

    counts = sample.counts * fit.known
    cases = counts @ fit.cases
    n = counts.sum()
    dose = fit.exposure_terms[0]
    mean = np.average(dose, weights=fit.weights)
    if per is None:
        variance = np.average((dose - mean) ** 2, weights=fit.weights) * n / (n - 1)
        per = math.sqrt(variance)
    is_constant = np.ptp(dose[fit.known]) == 0
    row.cells |= {"cases": cases, "n": n, "per": per}
    row.note(Note.NO_CASES, cases == 0)
    row.note(Note.ALL_CASES, cases == n)
    row.note(Note.CONSTANT, is_constant)
    if cases == 0 or is_constant:
        return row

    options = data.request.options
    above_mean = fit.known & (dose > mean)
    up_to_mean = fit.known & (dose <= mean)
    influence = Influence.of_contrast(fit, np.array([per]), (above_mean, up_to_mean))
    errors = intervals.errors_of(sample.sampling, [influence], options)
    log_ratio = fit.coefficients * per
    p = math.nan
    if inference.note_fit(row, fit, 0, errors):
        row.estimates[estimator] = intervals.of_log_ratio(log_ratio[0], errors, options)
        row.note(Note.RISK_ABOVE_1, fit.moments.mean[fit.known].max() > 1 + 1e-6)
        p = errors.p_values(log_ratio)[0]
    if cases == n or errors.is_confined[0]:
        return row

    if is_mantels:
        strata = data.strata().values[sample.rows]
        p = mantel_trend.p_value(dose, fit.cases, counts, strata)
    if options.ci != "wald":
        p = _checked_by_score(row, model, p, is_mantels)
    row.p = p
    return row


def _checked_by_score(row: DraftRow, model: FittedModel, p: float, is_mantels: bool) -> float:
    """Return Mantel's or Wald's p-value where that is valid, and otherwise the score test's."""
    assert model.fit is not None
    if is_mantels and math.isnan(p):
        return p
    if inference.keeps_wald_p(model, p):
        return p
    dose = model.fit.exposure_terms[0]
    score = inference.score_of(model, model.fit.known, dose)
    imbalance = score.imbalance
    if is_mantels:
        # Mantel's statistic is symmetric at a risk of a half.
        imbalance = imbalance * abs(1 - 2 * row.cells["cases"] / row.cells["n"])
    if inference.is_valid(p, score.n_cases, imbalance):
        return p
    return inference.score_test(row, model, score, p)
