"""The rows of `trend`."""

import math

import numpy as np
import pandas as pd

from epiaccessor.arguments.per import Per
from epiaccessor.estimators import mantel_trend
from epiaccessor.measures import RISK_RATIO, TREND, TREND_COLUMNS, with_limits
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Target
from epiaccessor.notes import Note
from epiaccessor.result import steps
from epiaccessor.result.modelled import checks
from epiaccessor.result.modelled.assemble import assemble
from epiaccessor.result.modelled.lines import Line, new_line, with_intervals

RATIO = RISK_RATIO.columns[TREND]


def trend_frame(people: People, per: Per) -> pd.DataFrame:
    lines = [_line(people, model, per.of(model.exposure)) for model in each_model(people, LOG)]
    unit, *counts = TREND_COLUMNS
    own = [*with_limits(RATIO), unit, "p_value", *counts, "n_missing", "method_options"]
    return assemble(people, lines, [], own, RATIO)


def _line(people: People, model: Model, per: float | None) -> Line:
    notes = people.numbers.notes[model.exposure]
    line = new_line(people, model, notes, cases=0, n=0, per=per or math.nan)
    roles, fit, sample = people.request.roles, model.fit, model.sample
    is_mantels = set(roles.covariates) <= {model.exposure} and people.are_independent
    line.cells["method_options"] = "test=mantel" * is_mantels
    if fit is None or sample is None or not fit.known.any():
        line.note(Note.NO_ROWS)
        return line
    counts, x = sample.counts * fit.known, fit.own[0]
    cases, n = line.cells["cases"], line.cells["n"] = counts @ fit.cases, counts.sum()
    mean = np.average(x, weights=fit.weights)
    if per is None:
        per = line.cells["per"] = math.sqrt(
            np.average((x - mean) ** 2, weights=fit.weights) * n / (n - 1)
        )
    line.note(Note.NO_CASES, cases == 0)
    line.note(Note.ALL_CASES, cases == n)
    line.note(Note.CONSTANT, is_constant := np.ptp(x[fit.known]) == 0)
    if cases == 0 or is_constant:
        return line

    arms = fit.known & (x > mean), fit.known & (x <= mean)
    errors = sample.sampling.errors([Target.of_own(fit, np.array([per]), arms)])
    log, p = fit.coefficients * per, math.nan
    if checks.note_fit(line, fit, 0, errors):
        line.put(RATIO, np.ravel(with_intervals(log, errors, people.request.options.confidence)))
        line.note(Note.RISK_ABOVE_1, fit.moments.mean[fit.known].max() > 1 + 1e-6)
        p = errors.p_values(log)[0]
    if cases == n or errors.n_clusters[0] == 1:
        return line

    score = checks.score_of(model, fit.known, x)
    n_cases, imbalance = score.n_cases, score.imbalance
    line.note(Note.SMALL_CELL, p >= 0 and n_cases < steps.MIN_MANTEL_FLEISS)
    if is_mantels:
        p = mantel_trend.p_value(x, fit.cases, counts, people.strata().values[sample.rows])
        imbalance *= abs(1 - 2 * cases / n)  # unlike Wald's, it is symmetric at a risk of a half
    is_valid = checks.is_valid(p, n_cases, imbalance) and not errors.is_thin
    if not (is_valid or (is_mantels and math.isnan(p))):
        p = checks.score_test(line, model, score, p)
    line.cells["p_value"] = p
    return line
