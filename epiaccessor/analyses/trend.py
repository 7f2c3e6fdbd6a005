"""`trend`: the risk ratio for each step of a dose, and the test for trend."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.help import documented
from epiaccessor.analyses.modelled import inference
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.inputs.arguments import Codes, Labels, Survey
from epiaccessor.inputs.arguments.per import Per, Step
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import RISK_RATIO, ROBUST, TREND
from epiaccessor.stats import mantel_trend, thresholds
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.variance import FitGradient

_EVERYONE = (ArmColumns("cases", "n", "risk"),)
WITH_WALD = Estimator(RISK_RATIO, TREND, "rr_trend", ROBUST, Kind.TREND, "wald", arms=_EVERYONE)
WITH_MANTEL = replace(
    WITH_WALD, variant="mantel", wording=ROBUST._replace(test="Mantel's test for trend")
)


def contents(call: Call) -> Contents:
    yield WITH_WALD, WITH_MANTEL, "per", "p_value", "cases", "n", "n_missing"
    yield "method_options", *call.settings


ANALYSIS = Analysis("trend", contents, keys=("per",))


@documented
def trend(
    df: pd.DataFrame,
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

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().epi.trend("age", "died")[["exposure", "rr_trend", "per", "n"]].round(2)
      exposure  rr_trend  per    n
    0      age      3.61  1.0  409
    """
    arguments = dict(locals())

    def rows(data: ModelFrame) -> Iterator[DraftRow]:
        given = Per(per, Header(df.columns))
        return (_row(data, model, given.of(model.exposure)) for model in each_model(data, LOG))

    return analyse_rows(ANALYSIS, rows, arguments, as_numbers=True)


def _row(data: ModelFrame, model: FittedModel, per: float | None) -> DraftRow:
    roles, fit, sample = data.request.roles, model.fit, model.sample
    is_mantels = set(roles.covariates) <= {model.exposure} and data.are_independent
    estimator = WITH_MANTEL if is_mantels else WITH_WALD
    row = DraftRow.of(data, model, data.numbers.notes[model.exposure], variant=estimator.variant)
    row.cells |= {"cases": 0, "n": 0, "per": per or math.nan}
    row.cells["method_options"] = "test=mantel" if is_mantels else ""
    if fit is None or sample is None or not fit.known.any():
        row.note(Note.NO_ROWS)
        return row
    counts, x = sample.counts * fit.known, fit.exposure_terms[0]
    cases, n, mean = counts @ fit.cases, counts.sum(), np.average(x, weights=fit.weights)
    if per is None:
        per = math.sqrt(np.average((x - mean) ** 2, weights=fit.weights) * n / (n - 1))
    row.cells |= {"cases": cases, "n": n, "per": per}
    row.note(Note.NO_CASES, cases == 0)
    row.note(Note.ALL_CASES, cases == n)
    row.note(Note.CONSTANT, is_constant := np.ptp(x[fit.known]) == 0)
    if cases == 0 or is_constant:
        return row

    arms = fit.known & (x > mean), fit.known & (x <= mean)
    errors = sample.sampling.errors([FitGradient.of_exposure(fit, np.array([per])).influence(arms)])
    log, p = fit.coefficients * per, math.nan
    if inference.note_fit(row, fit, 0, errors):
        row.estimates[estimator] = errors.ratios(log, data.request.options.confidence)[0]
        row.note(Note.RISK_ABOVE_1, fit.moments.mean[fit.known].max() > 1 + 1e-6)
        p = errors.p_values(log)[0]
    if cases == n or errors.n_clusters[0] == 1:
        return row

    score = inference.score_of(model, fit.known, x)
    n_cases, imbalance = score.n_cases, score.imbalance
    row.note(Note.FEW_IN_A_CELL, p >= 0 and n_cases < thresholds.MIN_CELL_FOR_SANDWICH)
    if is_mantels:
        p = mantel_trend.p_value(x, fit.cases, counts, data.strata().values[sample.rows])
        imbalance *= abs(1 - 2 * cases / n)  # Mantel's statistic is symmetric at a risk of a half
    is_valid = inference.is_valid(p, n_cases, imbalance) and not errors.is_thin
    keeps_p = is_valid or (is_mantels and math.isnan(p))
    row.p = p if keeps_p else inference.score_test(row, model, score, p)
    return row
