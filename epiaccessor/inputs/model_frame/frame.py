"""Read a frame's outcomes, groups, covariates and clusters for the models."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.request import Request, empty_frame
from epiaccessor.inputs.coding import frequencies, notices, outcome_checks, repeats
from epiaccessor.inputs.coding.keys import Key, Split, check_not_rounded, checked_subgroups
from epiaccessor.inputs.coding.outcome import Outcome, read_outcomes
from epiaccessor.inputs.coding.outcome_checks import FollowUp
from epiaccessor.inputs.columns import identified
from epiaccessor.inputs.columns.amounts import people_of, read_time
from epiaccessor.inputs.columns.codes import coded_outcome, combine, compact, encode
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import WeightsSeen
from epiaccessor.inputs.model_frame import exposures, knots, matching, multivariable
from epiaccessor.inputs.model_frame.covariates import Covariate, read_categories, read_covariate
from epiaccessor.inputs.model_frame.doses import Doses
from epiaccessor.inputs.model_frame.multivariable import LevelsAndDoses
from epiaccessor.inputs.model_frame.survey import read_survey
from epiaccessor.inputs.values.single_precision import stored_forms
from epiaccessor.notes import Note
from epiaccessor.stats import splines
from epiaccessor.stats.glm import design
from epiaccessor.stats.glm.design import Design
from epiaccessor.stats.variance import Clustered, Independent, Sampling

# How exposures are read. With "either", those that are measured covariates are doses.
Reading = Literal["levels", "doses", "either"]


@dataclass(frozen=True)
class Sample:
    """Some of one group's complete cases for a set of covariates."""

    rows: Ints | slice
    design: Design
    sampling: Sampling
    time: Floats | None  # each row's follow-up per person
    matched_set: Ints | None = None  # of each row, numbered from 0

    @property
    def counts(self) -> Floats:
        """The number of people in each row."""
        return self.sampling.people


class Outline(NamedTuple):
    """What a result says of a frame besides its drafted rows. It holds none of the frame's rows."""

    exposures: Sequence[Hashable]  # in order
    groups: dict[Hashable, pd.Series]  # each key's value in each group
    outcomes: dict[Hashable, Outcome]
    notes_on_adjusters: Sequence[str]
    notes_on_people: Sequence[str]


class ModelFrame:
    def __init__(self, frame: pd.DataFrame, request: Request, reading: Reading = "levels") -> None:
        self.request, roles = request, request.roles
        self.frame, weights = people_of(frame, request)
        if not len(self.frame):
            raise empty_frame(request)
        self._survey, self._is_adjusted = None, True
        if roles.survey is not None:
            self.frame, self._survey = read_survey(self.frame, request)
        self.counts = np.ones(len(self.frame)) if weights is None else weights
        self._keys: dict[Hashable, Key] = {}
        self.groups, self._strata = self.split("by", roles.by), self.split("strata", roles.strata)
        if weights is not None:
            columns = roles.keys + roles.covariates
            keys = [encode(plain(self.frame[x]), "covariates") for x in columns]
            n_patterns = compact(combine(keys, len(weights)))[0].size
            frequencies.check_weights(request, WeightsSeen.of(weights), 2 * n_patterns)
        order = np.argsort(self.groups.number, kind="stable")
        self.members = np.split(order, np.bincount(self.groups.number).cumsum()[:-1])

        coded = [coded_outcome(plain(self.frame[x]), x, request) for x in roles.outcomes]
        codes, values = [each for each, _ in coded], [each for _, each in coded]
        self._outcome_codes, has_nulls = codes, [each.min() < 0 for each in codes]
        self.outcomes = read_outcomes(
            values, has_nulls, lambda i: exposures.people_by_code(codes[i], self.counts), request
        )
        self._time = None
        if roles.time is not None:
            self._time, findings = read_time(self.frame, request, weights)
            notices.of_amounts(roles.time, findings, request.codebook)
        self._zero_time = np.flatnonzero(roles.gives_rates and self._time == 0)
        self._check_outcomes()
        self._check_no_total()
        # The exposures, before any modifier is crossed with them
        self.doses: Sequence[Hashable] = ()  # the exposures that are read as numbers
        self._uncrossed = self._read_exposures(reading)
        self.exposures: exposures.ExposureLevels | exposures.JointGroups | Doses | LevelsAndDoses
        self.exposures = self._uncrossed
        if roles.modifier is not None:
            self.exposures = exposures.JointGroups(self.levels, request)
        self.subgroups = {x: checked_subgroups(self.key("subgroups", x)) for x in roles.subgroups}
        self.covariates = {label: self._covariate(label) for label in roles.covariates}
        self._cluster = None if roles.cluster is None else self.key("cluster", roles.cluster).rank
        self._sets = None
        if roles.matched:
            self._sets = matching.sets_of(self.split("matched", roles.matched), self.counts, roles)

        self.suspected_codes = self._report_covariates()
        doubts = {
            Note.STRATUM_MAY_BE_MISSING: [x.holds_stray_code for x in self._strata.keys.values()],
            Note.COVARIATE_MAY_BE_MISSING: [x.holds_stray_code for x in self.covariates.values()],
        }
        self.notes: list[str] = [note for note, found in doubts.items() if any(found)]
        self.notes += self._place_knots()
        sample = identified.sample_of(self.frame, roles)
        self.notes_on_people = repeats.notes_on_repeats(sample, request, roles.by, self.outcomes)
        self.outcomes = [outcome.with_notes(self.notes_on_people) for outcome in self.outcomes]

    def _read_exposures(
        self, reading: Reading
    ) -> exposures.ExposureLevels | Doses | LevelsAndDoses:
        labels = self.request.roles.exposures
        if reading == "doses":
            self.doses = labels
        elif reading == "either":
            self.doses = multivariable.measured_exposures(self.frame, self.request)
        if not self.doses:
            return self.levels
        if len(self.doses) == len(labels):
            return self.numbers
        return LevelsAndDoses(labels, self.levels, self.numbers)

    @cached_property
    def levels(self) -> exposures.ExposureLevels:
        labels = [label for label in self.request.roles.exposures if label not in self.doses]
        request = multivariable.with_exposures(self.request, labels)
        return exposures.read_exposure_levels(self.frame, self.counts, request)

    @cached_property
    def numbers(self) -> Doses:
        request = multivariable.with_exposures(self.request, self.doses)
        return Doses(self.frame, self.counts, request)

    @property
    def outline(self) -> Outline:
        outcomes = dict(zip(self.request.roles.outcomes, self.outcomes, strict=True))
        groups = self.groups.values()
        return Outline(self.exposures.labels, groups, outcomes, self.notes, self.notes_on_people)

    @property
    def exposures_to_fit(self) -> Sequence[Hashable]:
        if self.request.block is None:
            return self.exposures.labels
        block = set(self.request.block)
        return [label for label in self.exposures.labels if label in block]

    @cached_property
    def people_in_groups(self) -> Floats:
        return np.array([self.counts[members].sum() for members in self.members])

    @property
    def are_independent(self) -> bool:
        return not self.request.roles.has_design

    def n_contrasts(self, labels: Sequence[Hashable]) -> int:
        """Count the comparisons that some exposures make. A dose or an interaction makes one."""
        if isinstance(self.exposures, exposures.ExposureLevels | LevelsAndDoses):
            return sum(map(self.exposures.n_terms, labels))
        return len(labels)

    def unadjusted(self) -> Self:
        """Return the same complete cases, for models that have no covariate and no stratum."""
        same = copy.copy(self)
        same._is_adjusted, same.notes, same.suspected_codes = False, [], {}
        return same

    def adjusters(self, exposure: Hashable) -> list[Hashable]:
        return self.request.roles.adjusters(exposure) if self._is_adjusted else []

    def status(self, outcome: int, rows: Ints | slice) -> Ints:
        """Return each row's number of events (1 for a case), or -1 if it is missing."""
        return np.asarray(self.outcomes[outcome].status.take(self._outcome_codes[outcome][rows]))

    def has_timeless_cases(self, group: int, outcome: int) -> bool:
        """Whether any case has no follow-up, and so an infinite rate that no model can fit."""
        rows = self._zero_time[self.groups.number[self._zero_time] == group]
        return bool(self.status(outcome, rows).max(initial=0))

    def key(self, role: str, label: Hashable) -> Key:
        if label not in self._keys:
            column, counts = plain(self.frame[label]), self.counts.astype(np.int64)
            self._keys[label] = read_categories(role, column, counts, self.request.codebook)
            check_not_rounded(self._keys[label])
        return self._keys[label]

    def split(self, role: str, labels: Sequence[Hashable]) -> Split:
        return Split.of({label: self.key(role, label) for label in labels}, len(self.frame))

    def strata(self) -> Covariate:
        return Covariate(np.where(self._strata.complete, self._strata.number, -1))

    def columns_of_strata(self) -> dict[Hashable, Covariate]:
        keys = self._strata.keys
        return {label: Covariate(key.rank, categories=key.values) for label, key in keys.items()}

    def follow_up(self, rows: Ints | slice) -> Floats:
        assert self._time is not None
        return self._time[rows]

    def align_follow_up(self, times: Sequence[float]) -> None:
        """Move onto each time the follow-up that single precision has put a hair's breadth off."""
        assert self._time is not None
        for time in times:
            if forms := set(stored_forms([time])) - set(times):
                self._time = np.where(np.isin(self._time, list(forms)), time, self._time)

    def complete(self, group: int, covariates: Sequence[Hashable]) -> Ints:
        """Return the group's rows that have every covariate, and any cluster, set and time."""
        return self._complete_among(self.members[group], covariates)

    @cached_property
    def rows_in_models(self) -> Ints:
        """The rows of all the groups that have every covariate, and at least one outcome."""
        rows = self._complete_among(np.arange(len(self.frame)), self.request.roles.covariates)
        has_an_outcome = np.full(len(rows), not self.outcomes)
        for outcome in range(len(self.outcomes)):
            has_an_outcome |= self.status(outcome, rows) >= 0
        return np.asarray(rows[has_an_outcome])

    def _complete_among(self, members: Ints, covariates: Sequence[Hashable]) -> Ints:
        complete: Mask = np.ones(len(members), dtype=bool)
        rows = members if len(members) < len(self.frame) else slice(None)
        for term in self._terms(covariates):
            complete &= Covariate(term.values[rows]).known
        if self._cluster is not None:
            complete &= self._cluster[members] >= 0
        if self._sets is not None:
            complete &= self._sets[members] >= 0
        if self._time is not None:  # No time adds nothing to a rate, but a risk begins at time 0.
            time = self._time[members]
            complete &= time > 0 if self.request.roles.gives_rates else time >= 0
        return np.asarray(members[complete])

    def sample(self, complete: Ints, covariates: Sequence[Hashable]) -> Sample | None:
        """Build the design for some complete rows, or return None if there are none."""
        if not len(complete):
            return None
        rows = complete if len(complete) < len(self.frame) else slice(None)
        terms = self._terms(covariates) if self._is_adjusted else []
        numbers: list[Floats] = []
        for term in terms:
            if term.is_number:
                numbers.extend(splines.basis(term.values[rows], term.knots))
        categories = [term.values[rows] for term in terms if not term.is_number]
        counts = self.counts[rows]
        sampling: Sampling = Independent(counts)
        if self._cluster is not None:
            cluster = np.unique(self._cluster[rows], return_inverse=True)[1]
            sampling = Clustered(counts, cluster, categories)
        if self._survey is not None:
            sampling = self._survey.of(rows)
        time = self.follow_up(rows) if self.request.roles.gives_rates else None
        matrix = design.build(numbers, categories, sampling.weights, time)
        sets = None if self._sets is None else np.unique(self._sets[rows], return_inverse=True)[1]
        return Sample(rows, matrix, sampling, time, sets)

    def check_no_small_categories(self) -> None:
        """Refuse a logistic model that would have a term for each of many small sets."""
        named = {f"covariates={label!r}": term for label, term in self.covariates.items()}
        if strata := self.request.roles.strata:
            named[f"strata={listing(strata)}"] = self.strata()
        for name, term in named.items():
            if not term.is_number:
                matching.check_not_sets(name, term.values, self.groups.number, self.counts)

    def check_terms(self, rows: Ints, covariates: Sequence[Hashable]) -> None:
        """Refuse the model of some complete rows, if it would have too many terms."""
        terms = self._terms(covariates) if self._is_adjusted else []
        n_categories = [len(pd.unique(x.values[rows])) for x in terms if not x.is_number]
        n_slopes = sum(term.n_slopes for term in terms)
        limits.check_model_terms(design.count_terms(n_slopes, n_categories))

    @cached_property
    def may_have_too_many_terms(self) -> bool:
        """Whether any model could pass the limit. Most frames need no check of each one."""
        terms = self._terms(self.request.roles.covariates)
        n_categories = [int(term.values.max()) + 1 for term in terms if not term.is_number]
        n_slopes = sum(term.n_slopes for term in terms)
        return n_slopes + sum(n_categories) > limits.MAX_MODEL_TERMS

    def _terms(self, covariates: Sequence[Hashable]) -> list[Covariate]:
        terms = [self.covariates[label] for label in covariates]
        return [*terms, self.strata()] if self.request.roles.strata else terms

    def _covariate(self, label: Hashable) -> Covariate:
        """A covariate that is also an exposure keeps the coding that it has as an exposure."""
        if label not in self._uncrossed.labels:
            return read_covariate(plain(self.frame[label]), self.counts, self.request)
        covariate = Covariate(self._uncrossed.values(label))
        if covariate.is_number and label in self.request.roles.categorical:
            ranks = np.unique(covariate.values, return_inverse=True)[1]
            return Covariate(np.where(covariate.known, ranks, -1))
        if covariate.is_number:
            return covariate
        return covariate._replace(categories=self.levels.names(label))

    def _place_knots(self) -> list[str]:
        """Give each spline its knots, and return the notes on them.

        The models of a screen share their knots, whichever people each exposure lacks.
        """
        roles = self.request.roles
        if not roles.splines:
            return []
        rows = self.rows_in_models
        if not roles.is_screen and self.exposures.labels:
            exposure = self.exposures.values(self.exposures.labels[0])
            rows = rows[Covariate(exposure).known[rows]]

        notes: list[str] = []
        for label, asked in roles.splines.items():
            covariate = self.covariates[label]
            if not covariate.is_number:
                raise EpiError(
                    f"splines={label!r} was read as the labels {listing(covariate.categories, 3)}, "
                    "and a spline needs a measurement. Leave it out of splines=, so that each "
                    "label has its own term."
                )
            placed = knots.place(asked, label, covariate.values[rows], self.counts[rows])
            self.covariates[label] = covariate._replace(knots=placed.knots)
            notes += placed.notes
        return notes

    def _report_covariates(self) -> dict[Hashable, dict[float, int]]:
        """Warn of labels taken as missing and of suspected codes, and return the codes."""
        findings = {label: each.findings for label, each in self.covariates.items()}
        notices.labels_set_aside(
            {label: each.labels for label, each in findings.items()},
            "For a term for each value and label, name the column in categorical=.",
        )
        entry = self.request.codebook.of_key
        codes = {k: notices.suspected_codes(x, entry(k)) for k, x in findings.items()}
        if self.doses:
            codes |= self.numbers.suspected_codes
        if self.request.block is None:
            notices.codes_kept(codes)
        return {label: own for label, own in codes.items() if own}

    def _check_outcomes(self) -> None:
        if self._time is None:
            self.outcomes = outcome_checks.checked(self.outcomes, self.request)
            return
        is_blank = np.isnan(self._time)
        time = np.where(is_blank, 0, self._time) * self.counts

        def follow_up(outcome: int) -> tuple[FollowUp, FollowUp]:
            status = self.status(outcome, slice(None))
            return FollowUp.of_both(status, self.counts, is_blank, time)

        any_untimed = not time.all()
        self.outcomes = outcome_checks.checked(self.outcomes, self.request, follow_up, any_untimed)

    def _check_no_total(self) -> None:
        are_totals = frequencies.are_totals(self.request, self.outcomes)
        if are_totals and frequencies.totals_among(self._strata):
            cases = self.counts * self.status(0, slice(None)).clip(0)
            sizes = self.counts * (1 if self._time is None else np.nan_to_num(self._time))
            frequencies.check_no_total(self._strata, cases[None], sizes[None])
