"""Which test of interaction the subgroups get."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.analyses.modelled import inference, odds, ratios
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.procedures import (
    BRESLOW_DAY_OF_SUBGROUPS,
    GART_OF_SUBGROUPS,
    PLAIN_WALD_OF_SUBGROUPS,
    SCORE_OF_MODELS,
    SCORE_OF_RATE_RATIOS,
    SCORE_WITH_SKEWNESS,
    STEPWISE,
    WALD_OF_SUBGROUPS,
)
from epiaccessor.results.words import HeterogeneityTest
from epiaccessor.stats import equality, homogeneity, odds_ratio, score, small_sample, thresholds
from epiaccessor.stats.glm import profile
from epiaccessor.stats.glm.logistic import likelihood_of
from epiaccessor.stats.tables import Rates, Tables
from epiaccessor.stats.variance import Influence, StandardErrors


class InteractionTest(NamedTuple):
    p: float
    n_compared: int  # subgroups
    procedure: HeterogeneityTest


def crude_test(subgroups: Tables, options: Options) -> InteractionTest:
    """Return the score test, or with `ci="wald"` Wald's."""
    t = _as_strata(subgroups)
    if options.effect == "odds_ratio":
        return _of_crude_odds(t, options)
    is_timed = isinstance(t, Rates)
    if options.ci == "auto":
        p = score.homogeneity_of_ratios(t, t.smallest_expected < thresholds.MIN_EXPECTED)
        n_compared = int(homogeneity.informative(t).sum())
        test = SCORE_OF_RATE_RATIOS if is_timed else GART_OF_SUBGROUPS
        return InteractionTest(p.item(), n_compared, test)
    a, n1, c, n0 = (counts[0] for counts in t.counts)
    variance = 1 / a + 1 / c
    if not is_timed:
        variance -= 1 / n1 + 1 / n0  # Katz's
    errors = StandardErrors.textbook(np.diag(np.where(variance > 0, variance, np.nan)))
    log_ratios = np.log(a * n0 / (c * n1))
    return _wald(log_ratios, errors)


def _as_strata(subgroups: Tables) -> Tables:
    """Make the subgroups the strata of a single comparison."""
    return type(subgroups)(*(counts.T for counts in subgroups.counts))


def _of_crude_odds(t: Tables, options: Options) -> InteractionTest:
    if options.ci == "wald":
        a, b, c, d = t.a[0], t.b[0], t.c[0], t.d[0]
        variance = 1 / a + 1 / b + 1 / c + 1 / d  # Woolf's
        errors = StandardErrors.textbook(np.diag(np.where(variance < np.inf, variance, np.nan)))
        return _wald(np.log(a * d / (b * c)), errors)._replace(procedure=PLAIN_WALD_OF_SUBGROUPS)
    is_informative = homogeneity.informative(t)
    if not (is_informative & _are_skewed(t)).any():
        p = odds_ratio.breslow_day_tarone(t)
        return InteractionTest(p.item(), int(is_informative.sum()), BRESLOW_DAY_OF_SUBGROUPS)
    common = odds_ratio.common(t)[:, None]
    z, root_I = odds_ratio.deviates(t, common)
    return _of_scores(z, root_I * is_informative * np.isfinite(np.log(common)), t, common)


def _are_skewed(t: Tables) -> Mask:
    return t.smallest_expected < thresholds.MIN_EXPECTED_FOR_PLAIN_SCORE


def _of_scores(z: Floats, root_I: Floats, t: Tables, common: Floats) -> InteractionTest:
    is_compared = root_I > 0
    is_skewed = is_compared & _are_skewed(t)
    p = odds_ratio.homogeneity_of_scores(z, root_I, t, common, is_skewed)
    procedure = SCORE_WITH_SKEWNESS if is_skewed.any() else SCORE_OF_MODELS
    return InteractionTest(p.item(), int(is_compared.sum()), procedure)


def of_likelihoods(
    rows: Sequence[DraftRow],
    estimator: Estimator,
    models: Sequence[FittedModel],
    term: int,
    options: Options,
) -> InteractionTest:
    """Compare the rows' odds ratios by Wald's test or, if any is thin, by a score test."""
    findings = [row.estimates.get(estimator, Finding()) for row in rows]
    is_thin = any(finding.procedures for finding in findings)
    if options.ci == "wald" or not is_thin:
        log_ratios = np.log([finding.value for finding in findings])
        errors = StandardErrors.textbook(np.diag([finding.std_error**2 for finding in findings]))
        return _wald(log_ratios, errors)._replace(procedure=PLAIN_WALD_OF_SUBGROUPS)

    compared = []
    likelihoods = []
    for row, model, finding in zip(rows, models, findings, strict=True):
        if model.fit is not None and not math.isnan(finding.value):
            compared.append(row)
            likelihoods.append(likelihood_of(model.fit))
    if len(compared) < 2:
        return InteractionTest(math.nan, len(compared), SCORE_OF_MODELS)
    log_ratio, scores, information = profile.scores_at_common_value(likelihoods, term)
    root_I = np.sqrt(information)[None]
    return _of_scores(
        scores / root_I, root_I, _as_strata(tables_of(compared)), np.exp([[log_ratio]])
    )


def add_ratios_and_test(
    rows: Sequence[DraftRow],
    estimator: Estimator,
    whole: FittedModel,
    models: Sequence[FittedModel],
    term: int,
    options: Options,
) -> InteractionTest:
    """Add each subgroup's ratio, and return the test that the ratios are equal."""
    assert whole.sample is not None
    # Clusters that span subgroups make the errors correlate, so all are found together.
    sampling = whole.sample.sampling
    influences = [model.level_influence(term) for model in models]
    textbook = sampling.errors(influences)
    if options.ci == "auto":
        corrected = small_sample.corrected(sampling, influences, textbook)
        reported = small_sample.reported(textbook, corrected)
    else:
        corrected = textbook
        reported = textbook

    is_of_odds = options.effect == "odds_ratio"
    for subgroup, (model, row) in enumerate(zip(models, rows, strict=True)):
        if not row.is_comparable:
            continue
        if row.adjusters or options.ci == "wald":
            inference.add_ratio(row, estimator, model, term, reported.take([subgroup]), options)
        else:  # A crude ratio has the limits that it would have in these people alone.
            add_ratio = odds.add_ratio_in_design if is_of_odds else ratios.add_ratio
            add_ratio(row, estimator, model, term, options)
    log_ratios = np.log([row.estimates.get(estimator, Finding()).value for row in rows])
    log_ratios[np.isinf(log_ratios)] = np.nan
    if options.ci == "wald":
        return _wald(log_ratios, textbook)
    return _small_sample_test(tables_of(rows), whole, influences, log_ratios, textbook, corrected)


def _small_sample_test(
    t: Tables,
    whole: FittedModel,
    influences: Sequence[Influence],
    log_ratios: Floats,
    textbook: StandardErrors,
    corrected: StandardErrors,
) -> InteractionTest:
    """Return Wald's test if it will do, and otherwise the stepwise test.

    A thin subgroup enters the stepwise test by its score, in place of its log ratio.
    """
    assert whole.sample is not None
    assert whole.fit is not None
    sampling = whole.sample.sampling
    informative = np.flatnonzero(homogeneity.informative(t)[:, 0] & ~corrected.is_confined)
    if len(informative) < 2:
        return InteractionTest(math.nan, len(informative), WALD_OF_SUBGROUPS)
    log_ratios = log_ratios[informative]
    textbook = textbook.take(informative)
    corrected = corrected.take(informative)
    influences = [influences[subgroup] for subgroup in informative.tolist()]

    is_thin = t.smallest_cell[informative, 0] < thresholds.MIN_CELL_FOR_SANDWICH
    is_thin |= np.isnan(log_ratios + corrected.standard)
    if not is_thin.any() and equality.wald_will_do(textbook, corrected):
        return _wald(log_ratios, textbook)

    arms = [influence.arms for influence in influences]
    scores, null_variances = equality.by_score(whole.fit, sampling, arms)
    either_is_thin = is_thin | is_thin[:, None]
    covariance = np.where(either_is_thin, np.diag(null_variances), corrected.covariance)
    df = np.where(is_thin, np.inf, corrected.df)
    errors = StandardErrors.textbook(covariance, df)
    estimates = np.where(is_thin, scores, log_ratios)

    used = np.flatnonzero(np.isfinite(estimates + null_variances))
    if len(used) < 2:
        return InteractionTest(math.nan, len(used), WALD_OF_SUBGROUPS)
    overlap = equality.overlap(sampling, [influences[subgroup] for subgroup in used.tolist()])
    p = equality.stepwise(estimates[used], errors.take(used), null_variances[used], overlap)
    return InteractionTest(p, len(used), STEPWISE)


def _wald(log_ratios: Floats, errors: StandardErrors) -> InteractionTest:
    """Return Wald's test of the subgroups that have a finite log ratio and error."""
    used = np.flatnonzero(np.isfinite(log_ratios + errors.standard))
    p = equality.wald(log_ratios[used], errors.take(used))
    return InteractionTest(p, len(used), WALD_OF_SUBGROUPS)
