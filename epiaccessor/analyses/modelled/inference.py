"""What to note about a fit, and which of its tests to believe."""

import math
from collections.abc import Sequence

import numpy as np

from epiaccessor.analyses.counted.steps import needs_exact_test
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Array, Floats, Mask
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOG, LOGIT
from epiaccessor.stats.glm.saddlepoint import Score, is_rough
from epiaccessor.stats.homogeneity import likelihood_ratio
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import StandardErrors

# Each model's notes for collinearity, separation, no convergence and no interval
_FAILURES = {
    LOG: (Note.COLLINEAR, Note.SEPARATION, Note.NOT_CONVERGED, Note.POISSON_NO_INTERVAL),
    LOGIT: (Note.LOGISTIC_COLLINEAR, Note.LOGISTIC_FAILED, Note.LOGISTIC_FAILED, Note.NO_WALD),
}


def add_ratios(
    rows: Sequence[DraftRow], estimator: Estimator, model: FittedModel, confidence: float
) -> None:
    """Add the Poisson model's ratio and p-value to the row of each level."""
    for term, row in enumerate(rows):
        if model.sample is not None and row.is_comparable:
            errors = model.sample.sampling.errors([model.level_influence(term)])
            add_ratio(row, estimator, model, term, errors, confidence)


def add_ratio(
    row: DraftRow,
    estimator: Estimator,
    model: FittedModel,
    term: int,
    errors: StandardErrors,
    confidence: float,
) -> None:
    assert model.fit is not None
    log, wald = model.fit.coefficients[[term]], math.nan
    if note_fit(row, model.fit, term, errors, has_empty_cell=min(row.table[::2]) == 0):
        row.estimates[estimator] = errors.ratios(log, confidence)[0]
        wald = errors.p_values(log)[0]
        is_thin = row.smallest_cell < thresholds.MIN_CELL_FOR_SANDWICH
        row.note(Note.FEW_IN_A_CELL, wald >= 0 and is_thin)
    row.p = level_test(row, model, term + 1, np.exp(log[0]), wald, errors)


def note_fit(
    row: DraftRow, fit: Fit, term: int, errors: StandardErrors, has_empty_cell: bool = False
) -> bool:
    """Note any trouble with one of the exposure's terms, and return whether it has an estimate."""
    collinear, separated, failed, no_interval = _FAILURES[fit.link]
    if math.isnan(fit.coefficients[term]):
        is_collinear = not has_empty_cell and fit.at_equal_risks.unknown[fit.design.n_terms + term]
        row.note(collinear if is_collinear else separated if fit.converged else failed)
        return False
    row.note(Note.REDUNDANT_COVARIATES, fit.design.redundant)
    lost = fit.at_equal_risks.rank - fit.inverse_information.rank - np.isnan(fit.coefficients).sum()
    row.note(Note.CASELESS_PATTERNS, lost > 0)
    has_interval, n_clusters = not math.isnan(errors.standard[0]), errors.n_clusters[0]
    row.note(no_interval, not has_interval)
    row.note(Note.ONE_CLUSTER, n_clusters == 1)
    row.note(Note.THIN_SURVEY, has_interval and errors.is_thin)
    row.note(Note.CR2, has_interval and n_clusters < thresholds.MIN_CLUSTERS)
    crowded = fit.weights.sum() < thresholds.MIN_PEOPLE_PER_TERM * (
        fit.at_equal_risks.rank - len(fit.exposure_terms)
    )
    note = Note.SMALL_STRATA if fit.link is LOG else Note.THIN_MODEL
    row.note(note, has_interval and crowded and math.isinf(n_clusters))
    return True


def level_test(
    row: DraftRow, model: FittedModel, level: int, ratio: float, wald: float, errors: StandardErrors
) -> float:
    """Return Wald's p-value where that is valid, and otherwise the score test's."""
    assert model.fit is not None
    a, n1, c, n0 = row.table
    if not sum(row.non_cases) or errors.n_clusters.min() == 1:
        return math.nan
    expected = min(n1, n0) * min(a + c, sum(row.non_cases)) / (n1 + n0)
    # To allow for the covariates, also count each arm's cases at the other arm's risk.
    expected = min(expected, a / ratio, c * ratio) if ratio > 0 else 0
    if is_valid(wald, expected, abs(n1 - n0) / (n1 + n0)) and not errors.is_thin:
        return wald
    exposed = model.values == level
    compared = model.fit.known & (exposed | (model.values == 0))
    return score_test(row, model, score_of(model, compared, exposed), wald)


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
    """The score allows for clusters and surveys only roughly, so with them it never lowers p."""
    assert model.fit is not None
    assert model.sample is not None
    p = score.p_value()
    if math.isnan(p) or (wald >= p and is_rough(model.fit, model.sample.sampling)):
        return wald
    row.note(Note.SCORE_TEST)
    return p


def confirm_interaction(wald: float, t: Tables, ratios: Floats, errors: StandardErrors) -> float:
    """Return Wald's p for a difference between ratios, unless a likelihood ratio test finds none.

    That check is made only with a tiny cell or a thin survey. To check an adjusted ratio, it gives
    the exposed arm the size at which that ratio would be the crude one.
    """
    is_thin = t.smallest_cell.min() < thresholds.MIN_CELL_FOR_INTERACTION or errors.is_thin
    if not (wald < thresholds.SIGNIFICANT and is_thin):
        return wald
    a, n1, c, n0 = (counts.T for counts in t.counts)
    sizes = a * n0 / (c * ratios)
    check = likelihood_ratio(Tables(a, np.where(np.isfinite(sizes), sizes, n1), c, n0)).item()
    return float(check) if check >= thresholds.SIGNIFICANT else wald
