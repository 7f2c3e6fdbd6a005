"""A frame's rows, read for the models: their outcomes, groups, covariates and clusters."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.coding.keys import Key, Split, check_not_rounded
from epiaccessor.coding.outcome import check_counts, read_outcomes
from epiaccessor.coding.study import check_frequencies, empty_frame
from epiaccessor.models import design
from epiaccessor.models.covariates import (
    Covariate,
    checked_subgroups,
    read_categories,
    read_covariate,
)
from epiaccessor.models.design import Design
from epiaccessor.models.exposures import Joint, Levels, Numbers, read_levels
from epiaccessor.models.survey import read_survey
from epiaccessor.models.variance import Clustered, Independent, Sampling
from epiaccessor.notes import Note
from epiaccessor.tally.amounts import look_at, people_of, read_time
from epiaccessor.tally.codes import coded_outcome, combine, compact, encode
from epiaccessor.tally.dtypes import plain


@dataclass(frozen=True)
class Sample:
    """The rows of one group that have all the covariates of some models."""

    rows: Ints | slice
    design: Design
    sampling: Sampling
    time: Floats | None  # of each of a row's people

    @property
    def counts(self) -> Floats:
        """Of people in each row."""
        return self.sampling.people


class People:
    def __init__(self, frame: pd.DataFrame, request: Request, as_numbers: bool = False) -> None:
        self.request, roles = request, request.roles
        self.frame, weights = people_of(frame, request)
        if not len(self.frame):
            raise empty_frame(request)
        self._survey = None
        if roles.survey is not None:
            self.frame, self._survey = read_survey(self.frame, request)
        self.counts = np.ones(len(self.frame)) if weights is None else weights
        self._keys: dict[Hashable, Key] = {}
        self.groups, self._strata = self.split("by", roles.by), self.split("strata", roles.strata)
        if weights is not None:
            keys = [
                encode(plain(self.frame[x]), "covariates") for x in roles.keys + roles.covariates
            ]
            n_patterns = compact(combine(keys, len(weights)))[0].size
            check_frequencies(look_at(weights), 2 * n_patterns, request)
        order = np.argsort(self.groups.number, kind="stable")
        self.members = np.split(order, np.bincount(self.groups.number).cumsum()[:-1])

        codes, values = zip(
            *(coded_outcome(plain(self.frame[x]), x, request) for x in roles.outcomes), strict=True
        )
        self.outcomes = read_outcomes(values, [each.min() < 0 for each in codes], request)
        self._outcome_codes = codes
        self._time = None if roles.time is None else read_time(self.frame, roles.time)
        self._timeless = np.flatnonzero(False if self._time is None else self._time == 0)
        for label, outcome in zip(roles.outcomes, self.outcomes, strict=True):
            check_counts(label, outcome, self.counts.sum())
        self._alone = self.numbers if as_numbers else self.levels
        self.exposures = self._alone if roles.modifier is None else Joint(self.levels, request)
        self.subgroups = {x: checked_subgroups(self.key("subgroups", x)) for x in roles.subgroups}
        self._covariates = {label: self._covariate(label) for label in roles.covariates}
        self._cluster = None if roles.cluster is None else self.key("cluster", roles.cluster).rank

        self.notes = 0
        if any(key.holds_stray_code for key in self._strata.keys.values()):
            self.notes |= Note.STRATUM_MAY_BE_MISSING.bit
        if any(each.holds_stray_code for each in self._covariates.values()):
            self.notes |= Note.COVARIATE_MAY_BE_MISSING.bit

    @cached_property
    def levels(self) -> Levels:
        return read_levels(self.frame, self.request)

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.frame, self.request)

    @property
    def are_independent(self) -> bool:
        return self._cluster is None and self._survey is None

    def status(self, outcome: int, rows: Ints | slice) -> Ints:
        """Of some rows: the number of events, which is 1 for a case, or -1 if that is missing."""
        return np.asarray(self.outcomes[outcome].status.take(self._outcome_codes[outcome][rows]))

    def has_timeless_cases(self, group: int, outcome: int) -> bool:
        """Such people have no finite rate, and no model can take them."""
        rows = self._timeless[self.groups.number[self._timeless] == group]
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

    def sample(self, group: int, covariates: Sequence[Hashable]) -> Sample | None:
        """Or None, if nobody in the group has them all."""
        terms = [self._covariates[label] for label in covariates]
        terms += [self.strata()] if self.request.roles.strata else []
        members = self.members[group]
        complete: Mask = np.ones(len(members), dtype=bool)
        for term in terms + ([] if self._cluster is None else [Covariate(self._cluster)]):
            complete &= Covariate(term.values[members]).known
        if self._time is not None:
            complete &= self._time[members] > 0
        if not complete.any():
            return None

        rows = members[complete] if complete.sum() < len(self.frame) else slice(None)
        numbers = [term.values[rows] for term in terms if term.is_number]
        categories = [term.values[rows] for term in terms if not term.is_number]
        counts = self.counts[rows]
        sampling: Sampling = Independent(counts)
        if self._cluster is not None:
            sampling = Clustered(counts, np.unique(self._cluster[rows], return_inverse=True)[1])
        if self._survey is not None:
            sampling = self._survey.of(rows)
        time = None if self._time is None else self._time[rows]
        made = design.build(numbers, categories, sampling.weights, time)
        return Sample(rows, made, sampling, time)

    def _covariate(self, label: Hashable) -> Covariate:
        """An exposure that adjusts the others is read as it is for itself."""
        if label in self._alone.labels:
            return Covariate(self._alone.values(label))
        counts = self.counts.astype(np.int64)
        return read_covariate(plain(self.frame[label]), counts, self.request.codebook)
