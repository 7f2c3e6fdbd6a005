"""Tests that the subgroups share one ratio, where a model or a design lies behind the ratios."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import homogeneity, joint_tests, odds_ratio, score, thresholds
from epiaccessor.stats.clustering import Clustering
from epiaccessor.stats.estimate import total
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.small_sample import LEVEL
from epiaccessor.stats.tables import Rates, Tables
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, lower_tail, quantile
from epiaccessor.stats.working import WorkingModel


def wald(logs: Floats, errors: StandardErrors) -> float:
    """The textbook's p-value: Wald's chi-square, or with finite df Hotelling's F."""
    if len(logs) < 2:
        return math.nan
    contrasts = np.diff(np.eye(len(logs)), axis=0)
    covariance = contrasts @ errors.covariance @ contrasts.T
    return joint_tests.of_quadratic_form(contrasts @ logs, covariance, errors.df.min())


def wald_will_do(textbook: StandardErrors, small: StandardErrors) -> bool:
    """Whether the small-sample errors would hardly move the critical value of Wald's test.

    The rule is that for an interval, but stricter by √q, as errors add up over q contrasts.
    """
    q = len(small.df) - 1

    def critical(df: float) -> float:
        if math.isinf(df):
            return float(scipy.special.chdtri(q, 1 - LEVEL))
        return float(scipy.special.fdtri(q, df - q + 1, LEVEL) * df * q / (df - q + 1))

    if q < 1 or small.df.min() < q:
        return False
    widening = (small.standard / textbook.standard).max()
    widening *= math.sqrt(critical(small.df.min()) / critical(textbook.df.min()))
    return bool(widening ** math.sqrt(q) <= thresholds.MIN_WIDENING)


def stepwise(logs: Floats, errors: StandardErrors, expected: Floats, overlap: Floats) -> float:
    """Compare each estimate with the weighted mean of the more precise ones, and join the tests.

    The weights and the order come from the `expected` variances, which unlike the observed ones
    are never too small by chance. These Helmert contrasts are then nearly independent. Each has a
    t statistic with its own degrees of freedom, so an estimate with few weakens only its own step.
    """
    rank = np.argsort(np.argsort(expected * quantile(errors.df, LEVEL) ** 2))
    steps = np.argsort(rank)[1:]
    weights = (rank < rank[steps, None]) / expected
    contrasts = np.eye(len(logs))[steps] - weights / weights.sum(axis=1, keepdims=True)
    t = contrasts @ logs / np.sqrt((contrasts @ errors.covariance * contrasts).sum(axis=1))
    # Satterthwaite's df. Two variances err together as far as they rest on the same clusters.
    parts, uncertainty = contrasts**2 * expected, overlap / np.sqrt(np.outer(errors.df, errors.df))
    df = parts.sum(axis=1) ** 2 / (parts @ uncertainty * parts).sum(axis=1)
    # Lancaster's (1961) method adds the p-values as chi-squares. A step has one degree of freedom
    # there, or less if its own few degrees of freedom leave it less power than the first step.
    critical = quantile(df, LEVEL)
    worth = np.minimum(1, (critical[0] / critical) ** 2)
    squares = scipy.special.chdtri(worth, (2 * lower_tail(df, -abs(t))).clip(1e-300))
    return float(scipy.special.chdtrc(worth.sum(), squares.sum()))


def overlap(sampling: Sampling, estimates: Sequence[Influence]) -> Floats:
    """How far the subgroups' variances rest on the same clusters, from 0 to 1 for each pair."""
    if (unit := sampling.unit) is None:
        return np.eye(len(estimates))
    shares = [
        np.bincount(unit, x.used * sampling.weights * sampling.person_weight * x.sensitivity**2)
        for x in estimates
    ]
    products = np.inner(shares, shares)
    lengths = np.sqrt(products.diagonal())
    return np.asarray(np.nan_to_num(products / np.outer(lengths, lengths)))


def by_score(fit: Fit, sampling: Sampling, arms: Sequence[Sequence[Mask]]) -> tuple[Floats, Floats]:
    """Return a log ratio for each pair of arms, and its variance, that need no cases in an arm.

    Each subgroup becomes a table of effective counts, whose binomial variance is the one that the
    design would give. Gart's score then says how far that table lies from the common ratio. `fit`
    is a model of all the subgroups, and tells how much of a crude ratio is due to the covariates.
    If it is logistic, the ratios are of odds.
    """
    every_arm = [arm for pair in arms for arm in pair]
    clustering = Clustering.of_fit(fit, sampling, every_arm)
    model = WorkingModel.of(fit, sampling, clustering)
    weights = fit.weights
    if_unexposed = fit.link.moments(fit.predictor(0 * fit.exposure_terms)).mean
    # A person counts by their time for a rate, and as 1 for a risk.
    time = np.ones(len(weights)) if fit.design.offset is None else np.exp(fit.design.offset)
    is_of_odds = fit.link is LOGIT
    counts, confounding = [], []
    for exposed, unexposed in arms:
        both = weights * (exposed | unexposed)
        pooled = both @ fit.cases / (both @ time)
        per_person = model.of_outcomes(np.array([pooled]))[0] / model.dispersion
        expected = []
        for arm in exposed, unexposed:
            part = arm / (weights @ (arm * time))
            size = per_person / np.float64(model.variance(part, pooled * time))
            counts += [size * ((weights * part) @ fit.cases), size]
            expected.append((weights * part) @ if_unexposed)
        if is_of_odds:
            expected = [risk / (1 - risk) for risk in expected]
        confounding.append(expected[0] / expected[1])
    a, n1, c, n0 = np.nan_to_num(counts, posinf=0).reshape(1, -1, 4).transpose(2, 0, 1)
    if model.is_timed:
        t: Tables = Rates(a, n1, c, n0)
    else:
        t = Tables(np.minimum(a, n1), n1, np.minimum(c, n0), n0)
    used = homogeneity.informative(t) & np.isfinite(np.log(confounding))
    t, bias = t.only(used), np.where(used, confounding, 1)
    if is_of_odds:
        common = odds_ratio.common(t, bias)
        z, root_I = odds_ratio.deviates(t, common * bias)
    else:
        common = total(t.a * t.n0 / t.N) / total(bias * t.c * t.n1 / t.N)
        z, root_I = score.deviates(t, common * bias, t.smallest_expected < thresholds.MIN_EXPECTED)
    return np.where(used, np.log(common) + z / root_I, np.nan)[0], root_I[0] ** -2
