"""The exact conditional test: Fisher's for one table, and its extension to strata."""

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.errors import EpiError
from epiaccessor.stats.convolution import Distributions, size_classes, sums_by_owner
from epiaccessor.stats.estimate import total
from epiaccessor.stats.tables import Rates, Tables

# Limits on the variance of Σ a, which sets the width of the distribution to be computed.
MAX_VARIANCE_ONE_TABLE = 1e10
MAX_VARIANCE_STRATA = 2e6

# Probabilities under a floor are dropped. The first floor is cheap and serves most comparisons.
# If the observed total's probability is under _HEADROOM times the floor, the next floor is tried.
_FLOORS = (1e-20, 1e-50, 1e-130, 1e-305)
_HEADROOM = 1e12
_TIE = 1 + 1e-7  # as in R
_BATCH_VALUES = 2**21


def p_value(t: Tables) -> Floats:
    """The two-sided probability, given all margins, of a Σ a no likelier than the one observed.

    This is the p-value of R's `fisher.test` and `mantelhaen.test(exact=TRUE)`. With no association,
    each stratum's `a` is hypergeometric, and the distribution of their sum is the convolution.
    For rates `a` is binomial, and this is R's `poisson.test`.
    Only sums of positive terms are used, so tiny p-values keep their digits, down to about 1e-290.
    """
    check_size(t)
    variance = t.null_variance
    distance = abs(total(t.excess))
    pending = total(variance) > 0
    p = np.where(pending, 0.0, 1.0)
    for floor in _FLOORS:
        needed = floor * _HEADROOM if floor != _FLOORS[-1] else floor
        rows = np.flatnonzero(pending & (distance <= _reach(total(variance), needed)))
        cost = np.cumsum(total(1 + 2 * _reach(variance[rows], floor) * (variance[rows] > 0)))
        for batch in np.split(rows, np.flatnonzero(np.diff(cost // _BATCH_VALUES)) + 1):
            p[batch], observed = _tail(t[batch], floor)
            pending[batch] = observed < needed
    return np.minimum(p, 1)


def _tail(t: Tables, floor: float) -> tuple[Floats, Floats]:
    """The p-value, and the probability of the observed total."""
    variance = t.null_variance
    owner, stratum = np.nonzero(variance > 0)  # in the other strata `a` cannot vary
    n1, n0, m = (counts[owner, stratum] for counts in (t.n1, t.n0, t.m))
    mean, reach = n1 * m / (n1 + n0), _reach(variance[owner, stratum], floor)
    first, last = np.maximum(np.ceil(mean - reach), 0), np.minimum(np.floor(mean + reach), m)
    if are_people := not isinstance(t, Rates):
        first, last = np.maximum(first, m - n0), np.minimum(last, n1)
    strata = [
        _given_margins(owner[i], n1[i], n0[i], m[i], first[i], last[i], are_people)
        for i in size_classes(last - first + 1).values()
    ]

    seen = total(t.a * (variance > 0))
    p, observed = np.zeros(len(t)), np.zeros(len(t))
    for sums in sums_by_owner(strata, len(t), floor):
        is_seen = np.arange(sums.width) == (seen[sums.owner] - sums.first)[:, None]
        likelihood = (sums.pmf * is_seen).sum(axis=1, keepdims=True)
        observed[sums.owner] = likelihood[:, 0]
        p[sums.owner] = (sums.pmf * (sums.pmf <= likelihood * _TIE)).sum(axis=1)
    return p, observed


def _given_margins(
    owner: Ints, n1: Floats, n0: Floats, m: Floats, first: Floats, last: Floats, are_people: bool
) -> Distributions:
    """The probabilities of `a` from `first` to `last`, from the ratios of successive terms.

    Log-gamma functions would lose most of their digits at counts in the billions.
    """
    x = first[:, None] + np.arange((last - first).max())
    n1, n0, m = n1[:, None], n0[:, None], m[:, None]
    odds = (n1 - x) / (n0 - m + x + 1) if are_people else n1 / n0  # the latter for person-time
    ratio = odds * (m - x) / (x + 1)  # P(x + 1) / P(x)
    log_pmf = np.zeros((len(x), x.shape[1] + 1))
    np.cumsum(np.log(np.where(x < last[:, None], ratio, 0)), axis=1, out=log_pmf[:, 1:])
    pmf = np.exp(log_pmf - log_pmf.max(axis=1, keepdims=True))
    return Distributions(owner, first, pmf / pmf.sum(axis=1, keepdims=True))


def _reach(variance: Floats, probability: float) -> Floats:
    """The distance from a count's mean beyond which its tail is under the given probability.

    The count is a sum of independent Bernoulli trials, so Bernstein's bound applies.
    """
    log = -np.log(probability)
    return np.asarray(log / 3 + np.sqrt(log**2 / 9 + 2 * log * variance))


def check_size(t: Tables) -> None:
    variance = t.null_variance
    is_stratified = (variance > 0).sum(axis=1) > 1
    limit = np.where(is_stratified, MAX_VARIANCE_STRATA, MAX_VARIANCE_ONE_TABLE)
    if (over := total(variance) > limit).any():
        raise EpiError(
            f"test='exact' is limited to a variance of the number of exposed cases of "
            f"{limit[over][0]:,.0f} (about {4 * limit[over][0]:,.0f} cases), and one comparison "
            f"has {total(variance)[over][0]:,.0f}. Use test='auto': at this size the chi-square "
            "test is accurate."
        )
