"""The exact conditional likelihood of matched sets (Breslow and Day 1980).

Given that m of a set's n people are cases, the chance that they are the observed ones is::

    exp(Σ η over the cases) / B(m, n),   B(m, n) = Σ over all choices of m people of exp(Σ η)

The recursion of Gail, Lubin and Rubinstein (1981) adds one person at a time::

    B(j, i) = B(j, i − 1) + exp(ηᵢ)·B(j − 1, i − 1)

It is run on logs, so nothing overflows, and for all the sets of a similar size at once.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints, Mask
from epiaccessor.stats.glm.likelihood import Coefficients, Likelihood
from epiaccessor.stats.glm.newton import Sums, Totals

_NEVER = -1e30  # the log of a chance of 0. Unlike −∞, it can be subtracted from itself.
_BLOCK_VALUES = 2**17  # people × cases × sets, so that a block's arrays stay small


class _Block(NamedTuple):
    """Sets of a similar size, each in a column. Shorter ones are padded."""

    rows: Ints  # (people, sets)
    padding: Floats  # (people, sets): 0 for a person, and `_NEVER` for nobody
    n_chosen: Ints  # each set's cases, or its controls if they are fewer
    sign: Floats  # −1 if the controls are chosen, which turns the odds round


class MatchedSets(NamedTuple):
    """The sets that hold a case and a control, arranged for the recursion."""

    blocks: list[_Block]
    sign_if_chosen: Floats  # for each row, times its people. It is 0 in the other rows.

    @classmethod
    def of(cls, set_of_row: Ints, people: Floats, is_case: Mask) -> Self:
        """`people` is 0 in the rows that the model leaves out."""
        sizes = np.bincount(set_of_row, people).astype(np.intp)
        n_cases = np.bincount(set_of_row, people * is_case).astype(np.intp)
        n_chosen = np.minimum(n_cases, sizes - n_cases)
        sign = np.where(n_chosen == n_cases, 1.0, -1.0)
        is_chosen = is_case == (sign > 0)[set_of_row]

        by_set = np.argsort(set_of_row, kind="stable")
        rows = np.repeat(by_set, people[by_set].astype(np.intp))
        first = sizes.cumsum() - sizes
        blocks = []
        for sets in _similar_sets(sizes, n_chosen):
            place = np.arange(sizes[sets].max())[:, None]
            is_person = place < sizes[sets]
            own = rows[first[sets] + place * is_person]
            blocks.append(_Block(own, np.where(is_person, 0, _NEVER), n_chosen[sets], sign[sets]))
        return cls(blocks, people * is_chosen * sign[set_of_row])


def _similar_sets(sizes: Ints, n_chosen: Ints) -> Iterator[Ints]:
    """Group the sets whose sizes, and whose numbers chosen, differ by under a factor of 2."""
    useful = np.flatnonzero(n_chosen)
    kinds = 64 * np.frexp(sizes[useful] - 1)[1] + np.frexp(n_chosen[useful] - 1)[1]
    for kind in np.unique(kinds):
        sets = useful[kinds == kind]
        step = max(_BLOCK_VALUES // (sizes[sets].max() * n_chosen[sets].max()), 1)
        for start in range(0, len(sets), step):
            yield sets[start : start + step]


class Conditional(Likelihood):
    """It has no intercepts, and no information on a term that is constant within the sets."""

    def __init__(self, sets: MatchedSets, covariates: Floats, exposure_terms: Array) -> None:
        terms = np.concatenate([covariates, exposure_terms])
        self._blocks = sets.blocks
        self._terms = [terms[:, block.rows] * block.sign for block in sets.blocks]
        self.n_covariate_terms = len(covariates)
        spread = np.ones(len(terms))
        if exposure_terms.dtype != bool:
            spread[-1] = np.sqrt(np.mean(terms[-1] ** 2)) or 1
        scale = np.maximum(abs(sets.sign_if_chosen).sum(), 1)
        self.totals = Totals(scale, terms @ sets.sign_if_chosen, np.empty(0), spread, unit=spread)
        self.start = Coefficients(np.zeros(len(terms)), np.empty(0))

    def sums(self, at: Coefficients) -> Sums:
        n_terms = len(at.slopes)
        cumulant = np.zeros(())
        mean = np.zeros(n_terms)
        information = np.zeros((n_terms, n_terms))
        for block, terms in zip(self._blocks, self._terms, strict=True):
            eta = np.tensordot(at.slopes, terms, 1) + block.padding
            log_totals, means, steps = _forwards(eta, terms, block.n_chosen)
            cumulant += log_totals.sum()
            mean += means.sum(axis=0)
            information += _backwards(steps, block.n_chosen)
        return Sums(cumulant, mean, information, np.empty(0), np.empty((0, 1 + n_terms)))


class _Step(NamedTuple):
    """One more person in each set, given that j = 1, 2, ... of the people so far are chosen."""

    chance: Floats  # (j, sets): that this person is one of them
    gap: Floats  # (terms, j, sets): the mean total of the chosen if so, less that if not


def _forwards(eta: Floats, terms: Floats, n_chosen: Ints) -> tuple[Floats, Floats, list[_Step]]:
    """Return each set's log B, the mean total of its chosen people's terms, and the steps."""
    n_terms, n_people, n_sets = terms.shape
    most = n_chosen.max()
    log_B = np.full((most + 1, n_sets), _NEVER)
    log_B[0] = 0
    means = np.zeros((n_terms, most + 1, n_sets))
    steps = []
    for person in range(n_people):
        j = min(person + 1, most)
        if_chosen = log_B[:j] + eta[person]
        log_B[1 : j + 1] = np.logaddexp(log_B[1 : j + 1], if_chosen)
        chance = np.exp(if_chosen - log_B[1 : j + 1])
        gap = means[:, :j] + terms[:, person, None] - means[:, 1 : j + 1]
        means[:, 1 : j + 1] += chance * gap
        steps.append(_Step(chance, gap))
    sets = np.arange(n_sets)
    return log_B[n_chosen, sets], means[:, n_chosen, sets].T, steps


def _backwards(steps: list[_Step], n_chosen: Ints) -> Floats:
    """Add up the variances of those totals. By the law of total variance, each step has a part."""
    n_terms = len(steps[0].gap)
    # The chance that j of the people so far are chosen, which at the end is known
    reached = (np.arange(n_chosen.max() + 1)[:, None] == n_chosen).astype(np.float64)
    variance = np.zeros((n_terms, n_terms))
    for chance, gap in reversed(steps):
        j = len(chance)
        chosen = reached[1 : j + 1] * chance
        weighted = gap * (chosen * (1 - chance))
        variance += weighted.reshape(n_terms, -1) @ gap.reshape(n_terms, -1).T
        reached[1 : j + 1] -= chosen
        reached[:j] += chosen
    return variance
