"""What to note about a fit, and which of its tests to believe."""

import math
from collections.abc import Sequence
from typing import NamedTuple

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


class _Failures(NamedTuple):
    """The notes that one kind of model gives for each way in which it can fail."""

    collinear: Note
    separated: Note
    not_converged: Note
    no_interval: Note


_FAILURES = {
    LOG: _Failures(
        collinear=Note.COLLINEAR,
        separated=Note.SEPARATION,
        not_converged=Note.NOT_CONVERGED,
        no_interval=Note.POISSON_NO_INTERVAL,
    ),
    LOGIT: _Failures(
        collinear=Note.LOGISTIC_COLLINEAR,
        separated=Note.LOGISTIC_FAILED,
        not_converged=Note.LOGISTIC_FAILED,
        no_interval=Note.NO_WALD,
    ),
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
    a, _, c, _ = row.table
    log_ratio = model.fit.coefficients[term]
    wald_p = math.nan
    if note_fit(row, model.fit, term, errors, has_empty_cell=min(a, c) == 0):
        row.estimates[estimator] = intervals.of_log_ratio(log_ratio, errors, options)
        wald_p = errors.p_values(np.array([log_ratio]))[0]
    row.p = level_test(row, model, term + 1, np.exp(log_ratio), wald_p, errors, options)


def note_fit(
    row: DraftRow, fit: Fit, term: int, errors: StandardErrors, has_empty_cell: bool = False
) -> bool:
    """Note any trouble with one of the exposure's terms, and return whether it has an estimate."""
    failures = _FAILURES[fit.link]
    row.note(Note.ONE_CLUSTER, errors.is_confined[0])
    if math.isnan(fit.coefficients[term]):
        is_collinear = not has_empty_cell and fit.at_equal_risks.unknown[fit.design.n_terms + term]
        if is_collinear:
            row.note(failures.collinear)
        elif fit.converged:
            row.note(failures.separated)
        else:
            row.note(failures.not_converged)
        return False

    row.note(Note.REDUNDANT_COVARIATES, fit.design.redundant)
    lost_rank = fit.at_equal_risks.rank - fit.inverse_information.rank
    n_unestimated = np.isnan(fit.coefficients).sum()
    row.note(Note.CASELESS_PATTERNS, lost_rank > n_unestimated)
    row.note(failures.no_interval, math.isnan(errors.standard[0]))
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
    non_cases = sum(row.non_cases)
    if not non_cases or errors.is_confined[0]:
        return math.nan
    expected = 0.0
    if ratio > 0:
        smallest_expected = min(n1, n0) * min(a + c, non_cases) / (n1 + n0)
        # To allow for the covariates, also count each arm's cases at the other arm's risk.
        expected = min(smallest_expected, a / ratio, c * ratio)
    imbalance = abs(n1 - n0) / (n1 + n0)
    if options.ci == "wald" or is_valid(wald, expected, imbalance) or keeps_wald_p(model, wald):
        return wald

    exposed = model.values == level
    compared = model.fit.known & (exposed | (model.values == 0))
    score = score_of(model, compared, exposed)
    return score_test(row, model, score, wald)


def keeps_wald_p(model: FittedModel, wald: float) -> bool:
    """Whether Wald's p-value stands without a score test.

    With clusters, a survey or repeated events, only a small p-value is ever checked.
    """
    assert model.fit is not None
    assert model.sample is not None
    return wald >= thresholds.TAIL and not is_exact(model.fit, model.sample.sampling)


def is_valid(p: float, n_cases: float, imbalance: float) -> bool:
    """Whether Wald's test will do. Its small p-values are less accurate with unequal arms."""
    if n_cases >= thresholds.MIN_CASES_FOR_SYMMETRY:
        n_cases /= max(imbalance**2, 1e-9)
    return not (math.isnan(p) or needs_exact_test(np.array(p), np.array(n_cases)))


def score_of(model: FittedModel, rows: Mask, exposure: Array) -> Score:
    """Return the exposure's score in some rows. It is NaN if the model without it fails."""
    assert model.sample is not None
    null = model.without_exposure(rows)
    score = Score.of(null, exposure, model.sample.sampling)
    if not null.converged:
        return score._replace(value=math.nan)
    return score


def score_test(row: DraftRow, model: FittedModel, score: Score, wald: float) -> float:
    """Return the score test's p-value and note its use, or else fall back on Wald's.

    Where the score rests on a working model of the design, it may only raise the p-value.
    """
    assert model.fit is not None
    assert model.sample is not None
    p = score.p_value()
    if math.isnan(p):
        return wald
    if wald >= p and not is_exact(model.fit, model.sample.sampling):
        return wald
    row.note(Note.SCORE_TEST)
    row.tests += (procedures.SADDLEPOINT,)
    return p
