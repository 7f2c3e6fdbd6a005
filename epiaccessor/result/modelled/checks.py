"""What to say of a fit, and which test to believe."""

import math

import numpy as np

from epiaccessor.arrays import Array, Mask
from epiaccessor.measures import COUNTS
from epiaccessor.models.fit import Fit
from epiaccessor.models.links import LOG
from epiaccessor.models.saddlepoint import Score, is_rough
from epiaccessor.models.screen import Model
from epiaccessor.models.variance import FEW_CLUSTERS, Errors
from epiaccessor.notes import Note
from epiaccessor.result import steps
from epiaccessor.result.modelled.lines import Line, non_cases
from epiaccessor.result.risk_ratio import SMALL_STRATUM

_SYMMETRIC_FROM = 20  # expected cases


def note_fit(line: Line, fit: Fit, term: int, errors: Errors, is_empty: bool = False) -> bool:
    """Note what befell one of a fit's own terms, and say if it has an estimate.

    `is_empty` is whether the counts already show why it has none.
    """
    collinear, separated, failed, no_interval = _FAILURES[fit.link is LOG]
    if math.isnan(fit.coefficients[term]):
        is_collinear = not is_empty and fit.plain.unknown[fit.design.n_terms + term]
        line.note(collinear if is_collinear else separated if fit.converged else failed)
        return False
    line.note(Note.REDUNDANT_COVARIATES, fit.design.redundant)
    lost = fit.plain.rank - fit.curvature.rank - np.isnan(fit.coefficients).sum()
    line.note(Note.CASELESS_PATTERNS, lost > 0)
    has_interval, n_clusters = not math.isnan(errors.standard[0]), errors.n_clusters[0]
    line.note(no_interval, not has_interval)
    line.note(Note.ONE_CLUSTER, n_clusters == 1)
    line.note(Note.THIN_SURVEY, has_interval and errors.is_thin)
    line.note(Note.CR2, has_interval and n_clusters < FEW_CLUSTERS)
    crowded = fit.weights.sum() < SMALL_STRATUM * (fit.plain.rank - len(fit.own))
    note = Note.SMALL_STRATA if fit.link is LOG else Note.THIN_MODEL
    line.note(note, has_interval and crowded and math.isinf(n_clusters))
    return True


# By whether the model is Poisson's.
_FAILURES = {
    True: (Note.COLLINEAR, Note.SEPARATION, Note.NOT_CONVERGED, Note.POISSON_NO_INTERVAL),
    False: (Note.LOGISTIC_COLLINEAR, Note.LOGISTIC_FAILED, Note.LOGISTIC_FAILED, Note.NO_WALD),
}


def level_test(
    line: Line, model: Model, level: int, ratio: float, wald: float, errors: Errors
) -> float:
    """Wald's p-value where that is valid, and else the score test of the level and reference."""
    assert model.fit is not None
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    if not sum(non_cases(line)) or errors.n_clusters.min() == 1:
        return math.nan
    # The cases that each arm would have at the other's risk allow for the covariates.
    expected = min(n1, n0) * min(a + c, sum(non_cases(line))) / (n1 + n0)
    expected = min(expected, a / ratio, c * ratio) if ratio > 0 else 0
    if is_valid(wald, expected, abs(n1 - n0) / (n1 + n0)) and not errors.is_thin:
        return wald
    exposed = model.values == level
    return score_test(
        line,
        model,
        score_of(model, model.fit.known & (exposed | (model.values == 0)), exposed),
        wald,
    )


def is_valid(p: float, n_cases: float, imbalance: float) -> bool:
    """Whether a normal approximation will do. Its far tail errs as far as the arms are unequal."""
    if n_cases >= _SYMMETRIC_FROM:
        n_cases /= max(imbalance**2, 1e-9)
    return not (math.isnan(p) or steps.needs_exact_test(np.array(p), np.array(n_cases)))


def score_of(model: Model, rows: Mask, exposure: Array) -> Score:
    assert model.sample is not None
    null = model.without_exposure(rows)
    score = Score.of(null, exposure, model.sample.sampling)
    return score if null.converged else score._replace(value=math.nan)


def score_test(line: Line, model: Model, score: Score, wald: float) -> float:
    """The score allows for clusters and surveys only roughly, so there it never lowers p."""
    assert model.fit is not None
    assert model.sample is not None
    p = score.p_value()
    if math.isnan(p) or (wald >= p and is_rough(model.fit, model.sample.sampling)):
        return wald
    line.note(Note.SCORE_TEST)
    return p
