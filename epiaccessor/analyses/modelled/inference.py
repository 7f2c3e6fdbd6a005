"""What to note about a fit, and which of its tests to believe."""

import math
from typing import NamedTuple

import numpy as np

from epiaccessor.analyses.counted.steps import needs_exact_test
from epiaccessor.analyses.modelled import intervals
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.score_tests import ScoreTests
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import thresholds
from epiaccessor.stats.clustering import ArmCases
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT
from epiaccessor.stats.glm.saddlepoint import is_exact
from epiaccessor.stats.two_risks import Contrast, TwoRisks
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
    has_empty_cell = row.smallest_cell == 0 if model.fit.link is LOGIT else min(a, c) == 0
    wald_p = math.nan
    if note_fit(row, model.fit, term, errors, has_empty_cell):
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
    row.note(Note.FITTED_ABOVE_1, _has_risk_above_1(fit))
    return True


def _has_risk_above_1(fit: Fit) -> bool:
    """Matched sets are exempt. Their intercepts are no risks, and a logistic model fails there."""
    if fit.link is not LOG or fit.design.offset is not None or fit.design.has_small_categories:
        return False
    return fit.has_mean_above(1 + 1e-6)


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
    if options.ci == "wald":
        return wald

    arms = model.arm(level), model.arm(0)
    tests = ScoreTests(model, arms, exposure=arms[0])
    p = tests.for_few_cases(row, wald, ArmCases((a, c), (n1, n0)))
    if is_valid(p, expected, imbalance) or keeps_wald_p(model, p) or row.tests:
        return p
    return tests.by_saddlepoint(row, p)


def add_difference_test(row: DraftRow, model: FittedModel, level: int, options: Options) -> None:
    """Give a row the test that corresponds to the interval of the difference of its risks."""
    assert row.risks is not None
    exposed, unexposed, _, difference = row.risks.value
    errors = row.risks.errors_of(Contrast.DIFFERENCE)
    stack = TwoRisks.stacked([row.risks])
    is_by_mover = options.ci != "wald" and stack.needs_mover()[0]
    p = stack.p_by_mover() if is_by_mover else errors.p_values(np.array([difference]))[0]
    row.p = level_test(row, model, level, exposed / unexposed, p, errors, options)
    if is_by_mover and not row.tests:
        row.tests += (procedures.INVERTED_MOVER,)


def keeps_wald_p(model: FittedModel, wald: float) -> bool:
    """Whether Wald's p-value stands without the saddlepoint test.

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
