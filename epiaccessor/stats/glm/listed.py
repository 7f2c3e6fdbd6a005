"""Fit Poisson models of rare exposures, in time proportional to the people who have them.

A model lists only the rows that are exposed, lack the exposure, or are outlying. Those get exact
work, and the sums over everyone come from `expansion.py`. The steps are those of `newton.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.stats.glm import newton
from epiaccessor.stats.glm.cross_products import CrossProducts, Direction
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.glm.expansion import Expansion, ListedRows
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.newton import Form, Solution, Sums, Totals
from epiaccessor.stats.glm.unlisted import Unlisted

MAX_STEPS = 10  # A model that needs more lies too far away for the series.


@dataclass(frozen=True, eq=False)
class Listing:
    """The rows that one model lists."""

    exposed: ListedRows
    missing: ListedRows
    outlying: ListedRows  # those that are unexposed

    @cached_property
    def all_rows(self) -> ListedRows:
        """All three parts, in that order."""
        rows = self.exposed
        for part in self.missing, self.outlying:
            if part.n_rows:
                rows = rows.followed_by(part)
        return rows

    def as_model(self, whole: Design) -> tuple[Design, Ints, Mask, Mask]:
        """Return these rows' design, their cases, those that are used, and the exposure's term."""
        listed = self.all_rows
        design = replace(
            whole,
            columns=listed.terms.z[1:],
            weights=listed.weights,
            stratum=listed.terms.stratum,
            offset=None if whole.offset is None else whole.offset.take(listed.places),
        )
        is_exposed = np.zeros(listed.n_rows, dtype=bool)
        is_exposed[: self.exposed.n_rows] = True
        known = np.ones(listed.n_rows, dtype=bool)
        known[self.exposed.n_rows : self.exposed.n_rows + self.missing.n_rows] = False
        return design, listed.cases, known, is_exposed[None]


class Screen:
    """Fits many rare exposures about `base`, a converged fit of the covariates alone."""

    def __init__(self, base: Fit) -> None:
        self.base = base
        self.expansion = Expansion(base.design, base.weights, base.cases, base.moments.mean)
        self._lost_rank = int(base.at_equal_risks.rank - base.inverse_information.rank)
        self._people = base.weights.sum()
        self._no_rows = self.expansion.listed(np.empty(0, dtype=np.intp))

    def listing(self, exposed: Ints, missing: Ints) -> Listing:
        """List an exposure's rows. They must be among those that the base uses."""
        lacking = self.expansion.listed(missing) if len(missing) else self._no_rows
        outlying = self.expansion.outlying
        if outlying.n_rows:
            taken = np.concatenate([exposed, missing])
            taken = taken[self.expansion.is_outlying[taken]]
            if len(taken):
                others = np.setdiff1d(outlying.places, taken, assume_unique=True)
                outlying = self.expansion.listed(others)
        return Listing(self.expansion.listed(exposed), lacking, outlying)

    def fit(self, listings: Sequence[Listing], with_exposure: bool = True) -> list[Fit | None]:
        """Fit a model to each listing. It is None if only all the rows can show what happens."""
        solutions = self._solve(listings, with_exposure)
        slopes = np.array([each.slopes for each in solutions])
        changes = self.change_to(slopes, np.array([each.intercepts for each in solutions]))
        of_everyone = self.expansion.sums_at(changes)
        fits: list[Fit | None] = []
        for i, (listing, solution) in enumerate(zip(listings, solutions, strict=True)):
            if not self._is_regular(listing, solution, with_exposure):
                fits.append(None)
                continue
            unlisted = Unlisted(
                self.expansion,
                change=Direction(changes.slopes[i], changes.intercepts[i]),
                everyone=of_everyone.of_model(i),
                listed=listing.all_rows,
                inverse=solution.inverse_information,
                lost_rank=self._lost_rank,
            )
            fits.append(self._as_fit(listing, solution, unlisted, with_exposure))
        return fits

    def change_to(self, slopes: Floats, intercepts: Floats) -> Direction:
        """Return how far a batch's coefficients of the covariates are from those of the base."""
        of_covariates = slopes[:, : self.base.design.n_terms]
        return Direction(of_covariates - self.base.slopes, intercepts - self.base.intercepts)

    def _solve(self, listings: Sequence[Listing], with_exposure: bool) -> list[Solution]:
        base = self.base
        if not (with_exposure or any(each.missing.n_rows for each in listings)):
            same = Solution(
                base.slopes, base.intercepts, base.inverse_information, True, base.log_likelihood
            )
            return [same] * len(listings)
        totals = self._totals(listings, with_exposure)
        slopes = np.tile(base.slopes, (len(listings), 1))
        if with_exposure:  # Start from the ratio of the cases seen to those expected.
            expected = np.array([each.exposed.weighted_means.sum() for each in listings])
            log_ratio = np.nan_to_num(np.log(totals.of_cases[:, -1] / expected), nan=-np.inf)
            slopes = np.column_stack([slopes, log_ratio.clip(-newton.LIMIT, newton.LIMIT)])
        intercepts = np.tile(base.intercepts, (len(listings), 1))
        batch = _ListedBatch(self, list(listings), with_exposure)
        return newton.maximise(batch, totals, slopes, intercepts, MAX_STEPS)

    def _totals(self, listings: Sequence[Listing], with_exposure: bool) -> Totals:
        left_out = CrossProducts.stacked([each.missing.of_cases for each in listings])
        cases = self.expansion.of_cases - left_out
        of_cases = cases.total[:, 0, 1:]
        spread = np.ones(of_cases.shape)
        if with_exposure:
            of_cases = np.column_stack([of_cases, [each.exposed.n_events for each in listings]])
            shares = np.array([each.exposed.weights.sum() for each in listings]) / self._people
            spread = np.column_stack([spread, np.where(shares > 0, np.sqrt(shares), 1)])
        return Totals(
            scale=cases.total[:, 0, 0],
            of_cases=of_cases,
            stratum_cases=cases.of_strata[:, :, 0],
            spread=spread,
            unit=np.ones(spread.shape),
        )

    def _is_regular(self, listing: Listing, solution: Solution, with_exposure: bool) -> bool:
        """Whether the model converged, and identifies the base's terms and any exposed cases'."""
        if self._lost_rank and listing.missing.n_rows:  # They may be all of a caseless category.
            return False
        has_slope = with_exposure and listing.exposed.n_events > 0
        inverse = solution.inverse_information
        if has_slope and inverse.unknown[-1]:
            return False
        rank = self.base.inverse_information.rank + has_slope
        return bool(solution.converged and inverse.rank == rank)

    def _as_fit(
        self, listing: Listing, solution: Solution, unlisted: Unlisted, with_exposure: bool
    ) -> Fit:
        design, cases, known, terms = listing.as_model(self.base.design)
        if not with_exposure:
            terms = terms[:0]
        return Fit(design, self.base.link, cases, known, terms, *solution, unlisted)


@dataclass
class _ListedBatch:
    screen: Screen
    listings: list[Listing]
    with_exposure: bool

    @property
    def form(self) -> Form:
        return Form(self.screen.base.design.n_terms, is_poisson=True, has_levels=True)

    def take(self, models: Mask) -> "_ListedBatch":
        return replace(self, listings=[self.listings[i] for i in np.flatnonzero(models)])

    def sums(self, slopes: Floats, intercepts: Floats) -> Sums:
        """Take the sums of everyone as unexposed, and correct them for the listed rows."""
        change = self.screen.change_to(slopes, intercepts)
        everyone, second_order = self.screen.expansion.of_means.tilted(change)
        correction = _information([each.missing for each in self.listings], change).times(-1)
        if self.with_exposure:
            if_unexposed = _information([each.exposed for each in self.listings], change)
            exposed = if_unexposed.times(np.exp(slopes[:, -1]))
            correction += exposed - if_unexposed
        information = everyone + correction

        # The same moments give the means a term u³/6, and the cumulant a term u⁴/24.
        u = change.slopes[:, :, None]
        cubed = (second_order.total[:, :, 1:] @ u)[:, :, 0]
        cubed_in_strata = (second_order.of_strata[:, :, 1:] @ u)[:, :, 0]
        mean = information.total[:, 0] + cubed / 6
        sums = Sums(
            cumulant=mean[:, 0] + (cubed[:, 1:] * change.slopes).sum(axis=1) / 24,
            mean=mean[:, 1:],
            information=information.total[:, 1:, 1:],
            stratum_mean=information.of_strata[:, :, 0] + cubed_in_strata / 6,
            stratum_information=information.of_strata,
        )
        return _with_exposure(sums, exposed) if self.with_exposure else sums


def _information(parts: list[ListedRows], change: Direction) -> CrossProducts:
    """Return each model's `Σ w·μ·z·z'` of some of its rows, as if they were unexposed."""
    found = []
    for rows, slopes, intercepts in zip(parts, *change, strict=True):
        if rows.n_rows:
            moves = rows.terms.values(Direction(slopes, intercepts))
            found.append(rows.terms.cross_products(rows.weighted_means * np.exp(moves)))
        else:
            found.append(rows.of_cases)  # With no rows, every sum is 0.
    return CrossProducts.stacked(found)


def _with_exposure(sums: Sums, exposed: CrossProducts) -> Sums:
    """Append the exposure's term, which is 1 in the exposed rows and 0 in all the others."""
    mean = exposed.total[:, 0, 0]
    with_terms = exposed.total[:, 0, 1:]
    information = np.pad(sums.information, ((0, 0), (0, 1), (0, 1)))
    information[:, -1, :-1] = with_terms
    information[:, :-1, -1] = with_terms
    information[:, -1, -1] = mean
    in_strata = np.concatenate([sums.stratum_information, exposed.of_strata[:, :, :1]], axis=2)
    return sums._replace(
        mean=np.column_stack([sums.mean, mean]),
        information=information,
        stratum_information=in_strata,
    )
