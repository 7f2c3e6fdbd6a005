"""The one small-sample rule: CR2 errors with Satterthwaite's degrees of freedom.

The corrected interval is reported where it is clearly wider than the textbook's. A unit is a
person, a cluster or a PSU. docs/models.md gives the formulas and their sources.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import thresholds, working
from epiaccessor.stats.glm import leverage
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.sums import adder
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, n_units

# The rule compares 95% intervals, so that a p-value does not depend on `confidence`.
LEVEL = 1 - thresholds.SIGNIFICANT


def errors(
    sampling: Sampling, estimates: Sequence[Influence], textbook: StandardErrors
) -> StandardErrors:
    """Return the errors to report. The correction is skipped if it could not matter."""
    pairs = zip(estimates, textbook.df, strict=True)
    if not any(_may_widen(sampling, estimate, df) for estimate, df in pairs):
        return textbook
    return reported(textbook, corrected(sampling, estimates, textbook))


def reported(textbook: StandardErrors, small: StandardErrors) -> StandardErrors:
    """Take the corrected error of each estimate whose interval it clearly widens or removes."""
    is_close = is_close_enough(textbook.margin(LEVEL), small.margin(LEVEL))
    if (is_close & ~small.is_confined).all():
        return textbook
    scale = np.where(is_close, textbook.standard / small.standard, 1)
    is_corrected = small.is_corrected & ~is_close
    return StandardErrors(
        covariance=small.covariance * scale * scale[:, None],
        df=np.where(is_close, textbook.df, small.df),
        is_corrected=is_corrected,
        is_confined=small.is_confined,
        has_added_non_cases=small.has_added_non_cases & is_corrected,
    )


def is_close_enough(textbook_width: Floats | float, other_width: Floats | float) -> Mask:
    """Whether the textbook's interval stands, because another would be hardly any wider."""
    return np.asarray(other_width <= thresholds.MIN_WIDENING * textbook_width)


def corrected(
    sampling: Sampling, estimates: Sequence[Influence], textbook: StandardErrors
) -> StandardErrors:
    """Correct the errors of all the estimates, however little that changes them."""
    is_confined = textbook.is_confined | [_is_confined(sampling, x.arms) for x in estimates]
    exists = ~np.isnan(textbook.standard) & ~is_confined
    values, df = np.array([each.values for each in estimates]), textbook.df.copy()
    added = np.zeros(len(estimates))
    for i in np.flatnonzero(exists).tolist():
        estimate = estimates[i]
        fit, sensitivity = estimate.fit, estimate.sensitivity
        assert fit is not None
        Q = leverage.scaled_terms(fit)
        if sampling.unit is None:
            stretched = leverage.for_people(fit, sampling.people, sensitivity)
        else:
            stretched = leverage.for_clusters(fit, Q, sampling.unit, sensitivity)
        own_weight = 1 if estimate.own_weight is None else estimate.own_weight
        values[i] += (stretched - sensitivity) * fit.residual * own_weight
        m, n = _shares(sampling, fit, estimate)
        links = _links(sampling, fit, Q, m, sensitivity, stretched)
        df[i] = min(df[i], _satterthwaite(m, n, links))
        if sampling.unit is not None:
            # Centring PSUs within strata already undoes a part of their leverage. Count it once.
            values[i] /= np.sqrt(1 + sampling.cross_products(links) / m.sum())
        added[i] = _for_full_arms(sampling, estimate)
    covariance = sampling.covariance(values) + np.diag(added)
    scale = np.where(exists & (covariance.diagonal() > 1e-9 * textbook.standard**2), 1, np.nan)
    has_units = sampling.unit is not None
    return StandardErrors(
        covariance=covariance * scale * scale[:, None],
        df=df,
        is_corrected=scale == 1,
        is_confined=is_confined & has_units,
        has_added_non_cases=added > 0,
    )


def _shares(sampling: Sampling, fit: Fit, estimate: Influence) -> tuple[Floats, Floats]:
    """Return the variance m that the model expects of each unit's total, and how many such units.

    ::

        m = Σ (a·w)²·v + ρ·(Σ a·w·v)²
    """
    weighted = estimate.weighted_sensitivity(sampling)
    m = weighted * weighted * fit.moments.variance * fit.known  # for one person
    if sampling.unit is None:
        return m, sampling.people
    totals = np.bincount(sampling.unit, fit.information * estimate.sensitivity)
    shared = working.correlation(fit, sampling, estimate.residual_squares) * totals**2
    return np.bincount(sampling.unit, m * sampling.people) + shared, np.ones(len(shared))


def _links(
    sampling: Sampling, fit: Fit, Q: Floats, m: Floats, sensitivity: Floats, stretched: Floats
) -> Floats:
    """Return a column for each unit. The covariance of two units' totals is minus their product.

    The totals covary because they share one fit. Their correlations are those of the hat matrix.
    """
    information = fit.information / (sampling.people if sampling.unit is None else 1)
    own, links = information * sensitivity**2, Q * (information * stretched)
    if sampling.unit is not None:
        into = adder(sampling.unit, len(m))
        own, links = into @ own, (into @ links.T).T
    links *= np.sqrt(m / own, where=own > 1e-12 * own.max(), out=np.zeros(len(m)))
    return links


def _satterthwaite(m: Floats, n: Floats, links: Floats) -> float:
    """`df = (Σm)² / (Σm² + Σc²)`, where c runs over the covariances of different units' totals.

    Without the covariances, k equal clusters would be worth k degrees of freedom, and not k − 1.
    """
    between = (((links * n) @ links.T) ** 2).sum() - n @ np.einsum("tu,tu->u", links, links) ** 2
    return max(1.0, float((n @ m) ** 2 / (n @ m**2 + max(between, 0))))


def _for_full_arms(sampling: Sampling, estimate: Influence) -> float:
    """Return the variance of two more non-cases, for each arm in which nearly all are cases.

    The sandwich takes a risk near 100% as nearly certain, however small the arm.
    """
    fit, added = estimate.fit, 0.0
    # An arm with more cases than non-cases has a fitted risk above a half.
    if fit is None or fit.design.offset is not None or fit.moments.mean.max() < 0.5:
        return added
    for arm in estimate.arms:
        people = sampling.people * arm
        n, cases = people.sum(), people @ fit.cases
        if n - cases < min(cases, thresholds.MIN_NON_CASES_FOR_RATIO):
            pull = estimate.weighted_sensitivity(sampling) * fit.moments.mean
            added += 2 * people @ pull**2 / n
    return added


def _is_confined(sampling: Sampling, arms: Sequence[Mask]) -> bool:
    """Whether an arm is a single unit, whose residuals add up to 0 whatever its outcomes."""
    if sampling.unit is None:
        return any(sampling.people @ arm == 1 for arm in arms)
    return any(n_units(sampling.unit, arm) == 1 for arm in arms)


def _may_widen(sampling: Sampling, estimate: Influence, textbook_df: float) -> bool:
    """Whether the correction could matter, judged at a fraction of its cost.

    A bound on every unit's leverage settles most large studies. Failing that, a person has their
    true leverage. A cluster has twice its leverage in the estimate's own direction, which alone
    decides how far CR2 is expected to raise the variance.
    """
    if (fit := estimate.fit) is None:
        return False
    if _for_full_arms(sampling, estimate) > 0:
        return True
    m, n = _shares(sampling, fit, estimate)
    df = float((n @ m) ** 2 / ((n * m) @ m))
    allowed = thresholds.MIN_WIDENING * _quantile(textbook_df)

    def is_close(most: float, inflation: float) -> bool:
        own_df = min(textbook_df, (1 - most) * df)
        return own_df > 1 and _quantile(own_df) ** 2 * inflation <= allowed**2

    most = sampling.largest_unit * leverage.most_of_a_person(fit, sampling.people)
    if most < 1 and is_close(most, 1 / (1 - most)):
        return False
    if sampling.unit is not None:
        most = 2 * float(leverage.along(fit, sampling.unit, estimate.sensitivity).max())
        return not (most < 1 and is_close(most, 1 / (1 - most)))
    h = leverage.of_people(fit, sampling.people)
    squares = (sampling.weights * estimate.values) ** 2 / sampling.people
    return not is_close(h.max(), squares @ (1 / (1 - h)) / squares.sum())


def _quantile(df: float) -> float:
    """The t quantile of one number, at a fraction of the cost of the form for arrays."""
    return float(scipy.special.stdtrit(min(df, 1e9), (1 + LEVEL) / 2))
