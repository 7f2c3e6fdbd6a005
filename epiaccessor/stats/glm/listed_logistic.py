"""Fit logistic models of rare exposures, in time proportional to the people who have them.

A model takes everyone's sums from `logistic_series.py`, as if nobody were exposed. It then takes
out the rows that are exposed or lack the exposure, and puts the exposed back with their term.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from epiaccessor.arrays import Ints
from epiaccessor.stats.glm import newton
from epiaccessor.stats.glm.expansion import ListedRows, are_long
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.likelihood import (
    Coefficients,
    FitOfLikelihood,
    Likelihood,
    Task,
    maxima,
)
from epiaccessor.stats.glm.listed import MAX_STEPS, Listing
from epiaccessor.stats.glm.logistic import Logistic, OfAllRows, Penalised, WeightedRows
from epiaccessor.stats.glm.logistic_series import Series
from epiaccessor.stats.glm.newton import InverseInformation, Solution, Sums, Totals
from epiaccessor.stats.glm.unlisted import NeedsAllRows, require


class LogisticScreen:
    """Fits many rare exposures about `base`, a converged fit of the covariates alone."""

    def __init__(self, base: Fit) -> None:
        self.base = base
        self.lost_rank = int(base.at_equal_risks.rank - base.inverse_information.rank)
        is_outlying = are_long(base.design, base.known)
        self.outlying = self._listed(np.flatnonzero(is_outlying))
        self._ordinary = np.flatnonzero(base.known & ~is_outlying)
        self._no_rows = self._listed(np.empty(0, dtype=np.intp))
        self.of_cases = self._listed(np.flatnonzero(base.known & (base.cases > 0))).of_cases
        self._series = self._series_about(Coefficients(base.slopes, base.intercepts))

    @cached_property
    def penalised_series(self) -> Series:
        """The penalty moves every coefficient, so its models lie near another centre."""
        penalised = OfAllRows(self.base).penalised()
        (top,) = maxima([Task(penalised, penalised.start)])
        return self._series_about(Coefficients(top.slopes, top.intercepts))

    def listing(self, exposed: Ints, missing: Ints) -> Listing:
        """List an exposure's rows. They must be among those that the base uses."""
        lacking = self._listed(missing) if len(missing) else self._no_rows
        return Listing(self._listed(exposed), lacking, self._no_rows)

    def fit(self, listings: Sequence[Listing]) -> list[Fit | None]:
        """Fit a model to each listing. It is None if only all the rows can show what happens."""
        likelihoods = [_OfListedRows(self, listing, self._series) for listing in listings]
        tasks = [Task(likelihood, likelihood.start_without_penalty) for likelihood in likelihoods]
        fits: list[Fit | None] = []
        for likelihood, solution in zip(likelihoods, maxima(tasks, MAX_STEPS), strict=True):
            try:
                self._check_is_regular(likelihood, solution)
            except NeedsAllRows:
                fits.append(None)
                continue
            design, cases, known, terms = likelihood.listing.as_model(self.base.design)
            link = self.base.link
            fits.append(
                FitOfLikelihood(design, link, cases, known, terms, *solution, likelihood=likelihood)
            )
        return fits

    def _check_is_regular(self, likelihood: "_OfListedRows", solution: Solution) -> None:
        """It must identify the base's terms, and the exposure's unless that is separated."""
        has_slope = likelihood.has_both_outcomes
        if self.lost_rank:  # The listed rows may be all of a category that has no cases.
            require(has_slope and not likelihood.listing.missing.n_rows)
        inverse = solution.inverse_information
        require(solution.converged and inverse.unknown[-1] != has_slope)
        require(inverse.rank == self.base.inverse_information.rank + has_slope)
        if has_slope:
            likelihood.vouch_for(solution, with_determinant=False)

    def _listed(self, places: Ints) -> ListedRows:
        base = self.base
        return ListedRows.of(base.design, places, base.weights, base.cases, base.moments.mean)

    def _series_about(self, centre: Coefficients) -> Series:
        ordinary = self._listed(self._ordinary)
        return Series(WeightedRows(ordinary.terms, ordinary.weights), centre)


class _OfListedRows(Logistic):
    def __init__(self, screen: LogisticScreen, listing: Listing, series: Series) -> None:
        self.listing = listing
        self._screen = screen
        self._series = series
        self._rows = _corrections(listing, screen.outlying)
        self.n_covariate_terms = screen.base.design.n_terms

        exposed = listing.exposed
        cases = screen.of_cases - listing.missing.of_cases
        of_cases = np.append(cases.total[0, 1:], exposed.n_events)
        ones = np.ones(len(of_cases))
        self.totals = Totals(cases.total[0, 0], of_cases, cases.of_strata[:, 0], ones, unit=ones)

        # The exposure starts from the ratio of the odds that are seen to those that are expected.
        self._seen = np.array([exposed.n_events, exposed.weights.sum() - exposed.n_events])
        expected_cases = exposed.weighted_means.sum()
        self._expected_odds = expected_cases / (exposed.weights.sum() - expected_cases)
        self.start = self._start_with(added=0.5)

    @property
    def has_both_outcomes(self) -> bool:
        return bool(self._seen.all())

    @property
    def start_without_penalty(self) -> Coefficients:
        return self._start_with(added=0.0)

    def _start_with(self, added: float) -> Coefficients:
        cases, non_cases = self._seen + added
        log_ratio = np.nan_to_num(np.log(cases / non_cases / self._expected_odds))
        centre = self._series.centre
        slopes = np.append(centre.slopes, np.clip(log_ratio, -newton.LIMIT, newton.LIMIT))
        return Coefficients(slopes, centre.intercepts)

    @cached_property
    def at_equal_risks(self) -> InverseInformation:
        """The series cannot reach equal risks, but a regular model has no collinear exposure."""
        of_base = self._screen.base.at_equal_risks
        unknown = np.append(of_base.unknown, False)
        return of_base._replace(unknown=unknown, rank=of_base.rank + 1)

    def sums(self, at: Coefficients) -> Sums:
        return self._rows.sums(at).plus(self._series.sums(at))

    def added_by_penalty(self, at: Coefficients, inverse: InverseInformation) -> Sums:
        of_everyone = self._series.added_by_penalty(at, inverse)
        return self._rows.added_by_penalty(at, inverse).plus(of_everyone)

    def penalised(self) -> Likelihood:
        return Penalised(_OfListedRows(self._screen, self.listing, self._screen.penalised_series))

    def vouch_for(self, solution: Solution, with_determinant: bool) -> None:
        require(solution.converged)
        self._series.vouch_for(solution, with_determinant)


def _corrections(listing: Listing, outlying: ListedRows) -> WeightedRows:
    """Return the rows whose sums, added to those of the series, give the sums of the model."""
    parts = listing.exposed, outlying, listing.exposed, listing.missing
    signs = 1, 1, -1, -1
    covariates = np.hstack([part.terms.z[1:] for part in parts])
    exposure = np.arange(covariates.shape[1]) < listing.exposed.n_rows
    stratum = np.concatenate([part.terms.stratum for part in parts])
    weights = np.concatenate([sign * part.weights for sign, part in zip(signs, parts, strict=True)])
    terms = np.vstack([covariates, exposure])
    return WeightedRows.of(terms, stratum, outlying.terms.n_strata, weights)
