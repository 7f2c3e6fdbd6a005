"""Tests that the subgroups share one ratio, where a model or a design lies behind the ratios."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import homogeneity, score, thresholds
from epiaccessor.stats.estimate import total
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.small_sample import LEVEL
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, lower_tail
from epiaccessor.stats.working import WorkingModel


def wald(logs: Floats, errors: StandardErrors) -> float:
    """The textbook's p-value: Wald's chi-square, or with finite df Hotelling's F."""
    if (q := len(logs) - 1) < 1:
        return math.nan
    contrasts, df = np.diff(np.eye(q + 1), axis=0), errors.df.min()
    gaps, covariance = contrasts @ logs, contrasts @ errors.covariance @ contrasts.T
    if df < q or np.linalg.matrix_rank(covariance) < q:
        return math.nan
    statistic = gaps @ np.linalg.solve(covariance, gaps)
    if math.isinf(df):
        return float(scipy.special.chdtrc(q, statistic))
    rest = df - q + 1  # as the covariance of the gaps is itself estimated
    return float(scipy.special.fdtrc(q, rest, statistic * rest / (df * q)))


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


def step_down(logs: Floats, errors: StandardErrors, overlap: Floats) -> tuple[float, int]:
    """Return the p-value of Roy's (1958) step-down test, and the number of estimates that it used.

    From the most precise estimate to the least, each is compared with what those before it
    predict, by a t statistic with degrees of freedom of its own. The statistics are independent,
    so their normal scores add in squares to a chi-square. An estimate with few degrees of freedom
    therefore weakens only its own step. With infinite df, this is Wald's test.
    """
    order = np.argsort(errors.margin(LEVEL), kind="stable")
    logs, (covariance, df, *_) = logs[order], errors.take(order)
    # Two variances are as uncertain as their df say, and err together as far as they overlap.
    uncertainty = overlap[order][:, order] / np.sqrt(np.outer(df, df))
    steps: list[Floats] = []
    wald_so_far = statistic = 0.0
    for i, contrast in enumerate(np.eye(len(logs))[1:], 1):
        contrast[0] = -1
        for earlier in steps:
            contrast -= (contrast @ covariance @ earlier) * earlier
        parts, spread = contrast**2 * covariance.diagonal(), contrast @ covariance @ contrast
        own_df = parts.sum() ** 2 / (parts @ uncertainty @ parts)  # Satterthwaite's
        # The prediction uses estimated covariances, which costs df as it does in Hotelling's test.
        cost = uncertainty[i, :i].mean()
        left, inflation = 1 - len(steps) * cost, 1 + wald_so_far * cost
        if spread > 1e-9 * parts.sum() and left > cost / 2:
            steps.append(contrast / math.sqrt(spread))
            t = abs(float(steps[-1] @ logs))
            tail = lower_tail(own_df * left, -t * np.sqrt(left / inflation))
            statistic += scipy.special.ndtri(max(float(tail), 1e-300)) ** 2
            wald_so_far += t**2
    p = scipy.special.chdtrc(len(steps), statistic) if steps else math.nan
    return float(p), len(steps) + 1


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
    """
    model, weights = WorkingModel.of(fit, sampling), fit.weights
    if_unexposed = np.exp(fit.predictor(0 * fit.exposure_terms))
    counts, confounding = [], []
    for exposed, unexposed in arms:
        both = weights * (exposed | unexposed)
        risk, expected = both @ fit.cases / both.sum(), []
        for arm in exposed, unexposed:
            share = weights * arm / (weights @ arm)
            variance = model.variance(arm / (weights @ arm), np.full(len(arm), risk))
            size = risk * (1 - risk) / np.float64(variance)
            counts += [size * min(share @ fit.cases, 1), size]
            expected.append(share @ if_unexposed)
        confounding.append(expected[0] / expected[1])
    t = Tables(*np.nan_to_num(counts, posinf=0).reshape(1, -1, 4).transpose(2, 0, 1))
    used = homogeneity.informative(t) & np.isfinite(np.log(confounding))
    t, bias = t.only(used), np.where(used, confounding, 1)
    common = total(t.a * t.n0 / t.N) / total(bias * t.c * t.n1 / t.N)
    z, root_I = score.deviates(t, common * bias, t.smallest_expected < thresholds.MIN_EXPECTED)
    return np.where(used, np.log(common) + z / root_I, np.nan)[0], root_I[0] ** -2
