"""The one small-sample rule: CR2 errors with Satterthwaite's degrees of freedom.

The corrected interval is reported where it is clearly wider than the textbook's. A unit is a
person, a cluster or a PSU. docs/models.md gives the formulas and their sources.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import satterthwaite, thresholds
from epiaccessor.stats.glm import cr2, leverage
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.unlisted import require
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, n_units, quantile

# The rule compares 95% intervals, so that a p-value does not depend on `confidence`.
LEVEL = 1 - thresholds.SIGNIFICANT
# The most by which a log limit may err, for leaving out the leverages of a fit's unlisted people
_NEGLIGIBLE = 1e-6


def errors(
    sampling: Sampling, estimates: Sequence[Influence], textbook: StandardErrors
) -> StandardErrors:
    """Return the errors to report. The correction is skipped if it could not matter."""
    pairs = zip(estimates, textbook.df, strict=True)
    if not any(_may_widen(sampling, estimate, df) for estimate, df in pairs):
        return textbook
    small = corrected(sampling, estimates, textbook)
    _check_unlisted(estimates[0], textbook, small)
    return reported(textbook, small)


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
        has_strata=small.has_strata,
    )


def is_close_enough(textbook_width: Floats | float, other_width: Floats | float) -> Mask:
    """Whether the textbook's interval stands, because another would be hardly any wider."""
    return np.asarray(other_width <= thresholds.MIN_WIDENING * textbook_width)


def corrected(
    sampling: Sampling, estimates: Sequence[Influence], textbook: StandardErrors
) -> StandardErrors:
    """Correct the errors of all the estimates, however little that changes them."""
    is_confined = textbook.is_confined | [lies_in_one_unit(sampling, x.arms) for x in estimates]
    exists = ~np.isnan(textbook.standard) & ~is_confined
    values = np.array([each.values for each in estimates])
    df = textbook.df.copy()
    added = np.zeros(len(estimates))
    by_fit: dict[Fit | None, list[int]] = defaultdict(list)
    for i in np.flatnonzero(exists).tolist():
        by_fit[estimates[i].fit].append(i)
        added[i] = _for_full_arms(sampling, estimates[i])
    for fit, places in by_fit.items():
        assert fit is not None
        values[places], own_df = _in_one_fit(sampling, fit, [estimates[i] for i in places])
        df[places] = np.minimum(df[places], own_df)
    of_unlisted = np.array([each.unlisted.seen for each in estimates])
    covariance = sampling.corrected_covariance(values) + np.diag(added + of_unlisted)
    scale = np.where(exists & (covariance.diagonal() > 1e-9 * textbook.standard**2), 1, np.nan)
    has_units = sampling.unit is not None
    return StandardErrors(
        covariance=covariance * scale * scale[:, None],
        df=df,
        is_corrected=scale == 1,
        is_confined=is_confined & has_units,
        has_added_non_cases=added > 0,
        has_strata=sampling.has_strata,
    )


def _check_unlisted(estimate: Influence, textbook: StandardErrors, small: StandardErrors) -> None:
    """People whom a fit does not list go uncorrected, so their leverages must not matter.

    Such a fit has one estimate. If their leverages could add a share s to the model's variance,
    their squares and covariances add up to about `s·(1 + 2/√df)` to 1/df.
    """
    fit = estimate.fit
    if fit is None or fit.unlisted is None or not small.is_corrected[0]:
        return
    lost = fit.unlisted.lost_to_leverage(estimate.unlisted)
    expected = fit.information @ estimate.sensitivity**2 + estimate.unlisted.expected
    share = lost.expected / expected
    least_df = 1 / (1 / small.df + share * (1 + 2 / np.sqrt(small.df)))
    widest = quantile(least_df, LEVEL) * np.sqrt(small.covariance.diagonal() + lost.seen)
    is_settled = is_close_enough(textbook.margin(LEVEL), widest)
    require(is_settled[0] or (widest - small.margin(LEVEL))[0] <= _NEGLIGIBLE)


def _in_one_fit(
    sampling: Sampling, fit: Fit, estimates: Sequence[Influence]
) -> tuple[Floats, Floats]:
    """Return the corrected influence values of some estimates, and their degrees of freedom."""
    values = np.array([each.values for each in estimates])
    sensitivities = np.array([each.sensitivity for each in estimates])
    Q = leverage.scaled_terms(fit)
    stretched = for_leverage(sampling, fit, Q, sensitivities)
    values = values + (stretched - sensitivities) * fit.residual
    df = np.empty(len(values))
    for i, sensitivity in enumerate(sensitivities):
        links = satterthwaite.links(sampling, fit, Q, stretched[i])
        unlisted = estimates[i].unlisted.expected
        df[i] = satterthwaite.degrees_of_freedom(sampling, fit, stretched[i], links, unlisted)
        if sampling.has_strata and sampling.unit is not None:
            # Centring PSUs within strata already undoes a part of their leverage. Count it once.
            expected = fit.information @ sensitivity**2
            values[i] /= np.sqrt(1 + sampling.cross_products(links) / expected)
    return values, df


def for_leverage(sampling: Sampling, fit: Fit, Q: Floats, sensitivities: Floats) -> Floats:
    """Stretch some estimates' sensitivities, to undo the pull of each unit on the fit."""
    if sampling.unit is None:
        return leverage.for_people(fit, sampling.people, sensitivities)
    return cr2.for_clusters(fit, Q, sampling.batches, sampling.person_weight, sensitivities)


def _for_full_arms(sampling: Sampling, estimate: Influence) -> float:
    """Return the variance of two more non-cases, for each arm in which nearly all are cases.

    The sandwich takes a risk near 100% as nearly certain, however small the arm.
    """
    fit, added = estimate.fit, 0.0
    # An arm with more cases than non-cases has a fitted risk above a half.
    if fit is None or fit.design.offset is not None or fit.moments.mean.max() < 0.5:
        return added
    if not estimate.is_regression:  # Such an estimator has effective counts for thin data.
        return added
    if estimate.is_of_odds:  # The variance of log odds grows as the non-cases become few.
        return added
    for arm in estimate.arms:
        if np.count_nonzero(arm & (fit.cases == 0)) >= thresholds.MIN_NON_CASES_FOR_RATIO:
            continue  # Each of those rows holds at least one person.
        people = sampling.people * arm
        n, cases = people.sum(), people @ fit.cases
        if n - cases < min(cases, thresholds.MIN_NON_CASES_FOR_RATIO):
            pull = sampling.person_weight * estimate.sensitivity * fit.moments.mean
            added += 2 * people @ pull**2 / n
    return added


def lies_in_one_unit(sampling: Sampling, arms: Sequence[Mask]) -> bool:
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
    if fit.unlisted is not None and np.isnan(fit.coefficients).any():  # There is no interval.
        return False
    if _for_full_arms(sampling, estimate) > 0:
        return True
    m, n = satterthwaite.expected_variances(sampling, fit, estimate.sensitivity)
    unlisted = estimate.unlisted
    most_unlisted = leverage.most_of_the_unlisted(fit)
    expected = n @ m + unlisted.expected
    squares_of_listed = (m if sampling.has_single_people else n * m) @ m
    # Nobody's m is more than their leverage times the sum of all.
    df = float(expected**2 / (squares_of_listed + most_unlisted * expected * unlisted.expected))
    allowed = thresholds.MIN_WIDENING * _quantile(textbook_df)

    def is_close(most: float, inflation: float) -> bool:
        own_df = min(textbook_df, (1 - most) * df)
        return own_df > 1 and _quantile(own_df) ** 2 * inflation <= allowed**2

    per_person = sampling.per_person(fit.information)
    most = sampling.largest_unit * leverage.most_of_a_person(fit, per_person)
    if most < 1 and is_close(most, 1 / (1 - most)):
        return False
    if sampling.unit is not None:
        most = 2 * float(leverage.along(fit, sampling.unit, estimate.sensitivity).max())
        return not (most < 1 and is_close(most, 1 / (1 - most)))
    h = leverage.of_people(fit, sampling.people)
    squares = (sampling.weights * estimate.values) ** 2 / sampling.people
    stretched = squares @ (1 / (1 - h)) + unlisted.seen / np.float64(1 - most_unlisted)
    return not is_close(max(h.max(), most_unlisted), stretched / (squares.sum() + unlisted.seen))


def _quantile(df: float) -> float:
    """The t quantile of one number, at a fraction of the cost of the form for arrays."""
    return float(scipy.special.stdtrit(min(df, 1e9), (1 + LEVEL) / 2))
