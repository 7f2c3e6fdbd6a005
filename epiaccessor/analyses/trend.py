"""`trend`: the ratio for each step of a dose, and the test for trend."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled import inference, intervals, odds, proportions, repeated_events
from epiaccessor.analyses.modelled.drafts import DraftRow, count_levels
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.modelled.proportions import Proportions
from epiaccessor.analyses.modelled.score_tests import ScoreTests
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Mask
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Effect,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.per import Per, Step
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import ODDS_RATIO, RATE_RATIO, RISK_RATIO
from epiaccessor.results.methods import CONDITIONAL_TREND, LOGISTIC_TREND, TREND
from epiaccessor.results.procedures import LIKELIHOOD_INFERENCE, MANTEL_TREND, ROBUST_INFERENCE
from epiaccessor.stats import mantel_trend
from epiaccessor.stats.clustering import ArmCases
from epiaccessor.stats.glm.links import LOG
from epiaccessor.stats.glm.saddlepoint import smallest_step
from epiaccessor.stats.variance import Independent, Influence

_EVERYONE = (ArmColumns("cases", "n", "risk"),)
WITH_WALD = Estimator(
    RISK_RATIO, TREND, "rr_trend", ROBUST_INFERENCE, Kind.TREND, variant="wald", arms=_EVERYONE
)
WITH_MANTEL = replace(
    WITH_WALD, variant="mantel", inference=ROBUST_INFERENCE._replace(test=MANTEL_TREND)
)
OF_RATES = replace(
    WITH_WALD, measure=RATE_RATIO, column="irr_trend", arms=(ArmColumns("cases", "time", "rate"),)
)
_ODDS_IN_DESIGN = replace(
    WITH_WALD, measure=ODDS_RATIO, method=LOGISTIC_TREND, column="odds_ratio_trend"
)
_ODDS = replace(_ODDS_IN_DESIGN, inference=LIKELIHOOD_INFERENCE)
_ODDS_WITH_MANTEL = replace(
    _ODDS, variant="mantel", inference=LIKELIHOOD_INFERENCE._replace(test=MANTEL_TREND)
)
_ODDS_IN_SETS = replace(_ODDS, method=CONDITIONAL_TREND)


def contents(call: Call) -> Contents:
    if call.options.effect == "odds_ratio":
        if call.sampling:
            yield (_ODDS_IN_SETS if call.is_matched else _ODDS_IN_DESIGN,)
        else:
            yield _ODDS, _ODDS_WITH_MANTEL
        yield "per", "p_value", "cases", "n", "n_missing"
    elif call.time is None:
        yield WITH_WALD, WITH_MANTEL, "per", "p_value", "cases", "n", "n_missing"
    else:
        yield OF_RATES, "per", "p_value", "cases", "n", "time", "n_missing", "rate"
    yield "method_options", *call.settings


USES = Uses(
    roles=(*COMPARISON, *MODEL, "matched", "time"),
    options=(*INFERENCE, "effect", "case", "na_values", "blank_as_no"),
)
ANALYSIS = Analysis("trend", contents, USES, keys=("per",), intervals=ModelInterval)


@public_analysis(USES)
def trend(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    per: Step | Mapping[Any, Step] = 1,
    effect: Effect = "rr",
    time: Hashable = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    matched: Labels = None,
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
    model's if there are covariates, clusters or a survey. With `time` it is a rate ratio, and has
    the model's test. With `effect="odds_ratio"` the model is logistic, as in `odds_ratio`.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group, outcome and exposure, with `rr_trend`, `rr_trend_low`,
        `rr_trend_high`, the step used in `per`, `p_value`, `q_value`, `cases` and `n`. With `time`,
        the ratio is `irr_trend`, and `time` and `rate` are those of everyone. An odds ratio is
        `odds_ratio_trend`.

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
            time=time,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            matched=matched,
            cluster=cluster,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(effect=effect, confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )
    draft = partial(_rows, per, getattr(df, "columns", ()))
    return analyse_rows(ANALYSIS, draft, arguments, reading="doses", runs_in_blocks=True)


def _rows(per: Any, columns: Iterable[Hashable], data: ModelFrame) -> Iterator[DraftRow]:
    steps = Per(per, Header(columns))
    is_of_odds = data.request.options.effect == "odds_ratio"
    for model in odds.each_model(data) if is_of_odds else each_model(data, LOG):
        estimator = _estimator(data, model)
        row = row_of_slope(data, model, estimator, steps.of(model.exposure))
        row.cells["method_options"] = "test=mantel" if estimator.variant == "mantel" else ""
        yield row


def _estimator(data: ModelFrame, model: FittedModel) -> Estimator:
    """Mantel's test serves independent people, with no covariate but the strata."""
    roles = data.request.roles
    if roles.gives_rates:
        return OF_RATES
    has_covariates = bool(set(roles.covariates) - {model.exposure})
    if data.request.options.effect != "odds_ratio":
        return WITH_WALD if has_covariates or roles.has_design else WITH_MANTEL
    if roles.has_design:
        return _ODDS_IN_SETS if roles.matched else _ODDS_IN_DESIGN
    return _ODDS if has_covariates else _ODDS_WITH_MANTEL


def row_of_slope(
    data: ModelFrame, model: FittedModel, estimator: Estimator, per: float | None
) -> DraftRow:
    """Make the row of one model. A `per` of None asks for a step of one standard deviation."""
    is_timed = data.request.roles.gives_rates
    is_mantels = estimator is WITH_MANTEL
    row = DraftRow.of(data, model, data.numbers.notes[model.exposure], variant=estimator.variant)
    row.cells |= {"cases": 0, "n": 0, "time": 0.0, "rate": math.nan, "per": per or math.nan}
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
    if sample.time is not None:
        row.cells["time"] = counts @ sample.time
        row.cells["rate"] = fit.weights @ fit.cases / (fit.weights @ sample.time)
    are_all_cases = cases == n and not is_timed
    row.note(Note.ALL_CASES, are_all_cases)
    row.note(Note.MAY_BE_TOTALS, repeated_events.may_be_totals(model))
    row.note(Note.CONSTANT, is_constant)
    if cases == 0 or is_constant:
        return row

    options = data.request.options
    above_mean = fit.known & (dose > mean)
    up_to_mean = fit.known & (dose <= mean)
    arms = above_mean, up_to_mean
    is_of_odds = estimator.measure is ODDS_RATIO
    if is_of_odds and are_all_cases:
        return row
    if is_of_odds and isinstance(sample.sampling, Independent):
        _add_by_likelihood(data, row, estimator, model, above_mean, per)
        return row
    is_plain = not is_of_odds and proportions.are_plain(model, row)
    if is_plain and not any(np.ptp(dose[arm]) for arm in arms):
        gap = np.ptp(dose[fit.known])
        _add_two_doses(row, estimator, model, above_mean, per / gap, options)
        return row

    influence = Influence.of_contrast(fit, np.array([per]), arms)
    errors = intervals.errors_of(sample.sampling, [influence], options)
    log_ratio = fit.coefficients * per
    p = math.nan
    if inference.note_fit(row, fit, 0, errors):
        row.estimates[estimator] = intervals.of_log_ratio(log_ratio[0], errors, options)
        p = errors.p_values(log_ratio)[0]
    if are_all_cases or errors.is_confined[0]:
        return row

    if is_mantels:
        strata = data.strata().values[sample.rows]
        p = mantel_trend.p_value(dose, fit.cases, counts, strata)
    if options.ci != "wald":
        p = _checked_by_score(row, ScoreTests(model, arms, dose), p, is_mantels)
    row.p = p
    return row


def _add_two_doses(
    row: DraftRow,
    estimator: Estimator,
    model: FittedModel,
    is_higher: Mask,
    power: float,
    options: Options,
) -> None:
    """Two doses make a crude ratio like any other, which a step raises to some power."""
    assert model.fit is not None
    of_levels = replace(model, values=is_higher.astype(np.int8))
    counts = count_levels(of_levels, 2)
    row.table = counts.cases[1], counts.size[1], counts.cases[0], counts.size[0]
    Proportions.of(of_levels, options).add_ratio(row, estimator, level=1)
    row.table = ()
    row.note(Note.NO_EXPOSED_CASES, counts.cases[1] == 0)
    row.note(Note.NO_UNEXPOSED_CASES, counts.cases[0] == 0)
    row.estimates[estimator] = row.estimates[estimator].to_the_power(power)


def _add_by_likelihood(
    data: ModelFrame,
    row: DraftRow,
    estimator: Estimator,
    model: FittedModel,
    is_higher: Mask,
    per: float,
) -> None:
    """Add the odds ratio of independent people or matched sets, and its test."""
    fit = model.fit
    sample = model.sample
    assert fit is not None
    assert sample is not None
    shape = _shape_of_dose(model, is_higher)
    analysis = odds.ByLikelihood(model, {0: row}, {0: shape}, data.request.options, per)
    if estimator is _ODDS_WITH_MANTEL:
        strata = data.strata().values[sample.rows]
        p = mantel_trend.p_value(fit.exposure_terms[0], fit.cases, fit.weights, strata)
        analysis.add_ratios(estimator, own_p=p)
    else:
        analysis.add_ratios(estimator)


def _shape_of_dose(model: FittedModel, is_higher: Mask) -> odds.Shape:
    fit = model.fit
    assert fit is not None
    dose = fit.exposure_terms[0]
    lattice = smallest_step(dose[fit.known])
    if lattice == np.ptp(dose[fit.known]):  # Two doses make a 2×2 table.
        higher = model.totals(is_higher)
        lower = model.totals(fit.known & ~is_higher)
        return odds.Shape.of_table(higher.cases, higher.people, lower.cases, lower.people, lattice)
    everyone = model.totals(fit.known)
    centred = dose - np.average(dose, weights=fit.weights)
    squares = centred**2
    variance = np.average(squares, weights=fit.weights)
    skewness = np.average(squares * centred, weights=fit.weights) / variance**1.5
    return odds.Shape.of_dose(skewness, everyone.cases, everyone.people, lattice)


def _checked_by_score(row: DraftRow, tests: ScoreTests, p: float, is_mantels: bool) -> float:
    """Return Mantel's or Wald's p-value where that is valid, and otherwise a score test's."""
    model = tests.model
    assert model.fit is not None
    assert model.sample is not None
    if is_mantels and math.isnan(p):
        return p
    if model.sample.sampling.unit is not None:
        people = [float(model.sample.counts @ arm) for arm in tests.arms]
        cases = [float(model.sample.counts @ (arm * model.fit.cases)) for arm in tests.arms]
        p = tests.for_few_cases(row, p, ArmCases(cases, people))
    if row.tests or inference.keeps_wald_p(model, p):
        return p
    imbalance = tests.score.imbalance
    if is_mantels:
        # Mantel's statistic is symmetric at a risk of a half.
        imbalance = imbalance * abs(1 - 2 * row.cells["cases"] / row.cells["n"])
    if inference.is_valid(p, tests.score.n_cases, imbalance):
        return p
    return tests.by_saddlepoint(row, p)
