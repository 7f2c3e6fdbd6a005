"""What to note about a fit, and which of its tests to believe."""

import math
from collections.abc import Sequence

import numpy as np

from epiaccessor.analyses.counted.steps import needs_exact_test
from epiaccessor.analyses.modelled import intervals
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Array, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT
from epiaccessor.stats.glm.saddlepoint import Score, is_exact
from epiaccessor.stats.variance import StandardErrors

# Each model's notes for collinearity, separation, no convergence and no interval
_FAILURES = {
    LOG: (Note.COLLINEAR, Note.SEPARATION, Note.NOT_CONVERGED, Note.POISSON_NO_INTERVAL),
    LOGIT: (Note.LOGISTIC_COLLINEAR, Note.LOGISTIC_FAILED, Note.LOGISTIC_FAILED, Note.NO_WALD),
}


def add_ratios(
    rows: Sequence[DraftRow], estimator: Estimator, model: FittedModel, options: Options
) -> None:
    """Add the Poisson model's ratio and p-value to the row of each level."""
    for term, row in enumerate(rows):
        if model.sample is not None and row.is_comparable:
            influence = model.level_influence(term)
            errors = intervals.errors_of(model.sample.sampling, [influence], options)
            add_ratio(row, estimator, model, term, errors, options)


def add_ratio(
    row: DraftRow,
    estimator: Estimator,
    model: FittedModel,
    term: int,
    errors: StandardErrors,
    options: Options,
) -> None:
    assert model.fit is not None
    log, wald = model.fit.coefficients[[term]], math.nan
    if note_fit(row, model.fit, term, errors, has_empty_cell=min(row.table[::2]) == 0):
        row.estimates[estimator] = intervals.of_log_ratio(log[0], errors, options)
        wald = errors.p_values(log)[0]
    row.p = level_test(row, model, term + 1, np.exp(log[0]), wald, errors, options)


def note_fit(
    row: DraftRow, fit: Fit, term: int, errors: StandardErrors, has_empty_cell: bool = False
) -> bool:
    """Note any trouble with one of the exposure's terms, and return whether it has an estimate."""
    collinear, separated, failed, no_interval = _FAILURES[fit.link]
    row.note(Note.ONE_CLUSTER, errors.is_confined[0])
    if math.isnan(fit.coefficients[term]):
        is_collinear = not has_empty_cell and fit.at_equal_risks.unknown[fit.design.n_terms + term]
        row.note(collinear if is_collinear else separated if fit.converged else failed)
        return False
    row.note(Note.REDUNDANT_COVARIATES, fit.design.redundant)
    lost = fit.at_equal_risks.rank - fit.inverse_information.rank - np.isnan(fit.coefficients).sum()
    row.note(Note.CASELESS_PATTERNS, lost > 0)
    row.note(no_interval, math.isnan(errors.standard[0]))
    row.note(Note.SMALL_SAMPLE, errors.is_corrected[0])
    return True


def level_test(
    row: DraftRow,
    model: FittedModel,
    level: int,
    ratio: float,
    wald: float,
    errors: StandardErrors,
    options: Options,
) -> float:
    """Return the interval's own p-value where that is valid, and otherwise the score test's."""
    assert model.fit is not None
    a, n1, c, n0 = row.table
    if not sum(row.non_cases) or errors.is_confined[0]:
        return math.nan
    expected = min(n1, n0) * min(a + c, sum(row.non_cases)) / (n1 + n0)
    # To allow for the covariates, also count each arm's cases at the other arm's risk.
    expected = min(expected, a / ratio, c * ratio) if ratio > 0 else 0
    imbalance = abs(n1 - n0) / (n1 + n0)
    if options.ci == "wald" or is_valid(wald, expected, imbalance) or keeps_wald_p(model, wald):
        return wald
    exposed = model.values == level
    compared = model.fit.known & (exposed | (model.values == 0))
    return score_test(row, model, score_of(model, compared, exposed), wald)


def keeps_wald_p(model: FittedModel, wald: float) -> bool:
    """With clusters, a survey or repeated events, only a small p-value is ever second-guessed."""
    assert model.fit is not None
    assert model.sample is not None
    return wald >= thresholds.TAIL and not is_exact(model.fit, model.sample.sampling)


def is_valid(p: float, n_cases: float, imbalance: float) -> bool:
    """Whether Wald's test will do. Its small p-values are less accurate with unequal arms."""
    if n_cases >= thresholds.MIN_CASES_FOR_SYMMETRY:
        n_cases /= max(imbalance**2, 1e-9)
    return not (math.isnan(p) or needs_exact_test(np.array(p), np.array(n_cases)))


def score_of(model: FittedModel, rows: Mask, exposure: Array) -> Score:
    assert model.sample is not None
    null = model.without_exposure(rows)
    score = Score.of(null, exposure, model.sample.sampling)
    return score if null.converged else score._replace(value=math.nan)


def score_test(row: DraftRow, model: FittedModel, score: Score, wald: float) -> float:
    """Where the score rests on a working model of the design, it never lowers the p-value."""
    assert model.fit is not None
    assert model.sample is not None
    p = score.p_value()
    if math.isnan(p) or (wald >= p and not is_exact(model.fit, model.sample.sampling)):
        return wald
    row.note(Note.SCORE_TEST)
    row.tests += (procedures.SADDLEPOINT,)
    return p
