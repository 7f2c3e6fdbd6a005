"""Read each row's exposure as a level, alone or crossed with a modifier."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.exposure import Contrast, read_exposures, report_skipped
from epiaccessor.inputs.columns import sparse_codes
from epiaccessor.inputs.columns.codes import coded_exposure, refuse
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Refusal, Values
from epiaccessor.inputs.columns.sparse_codes import SparseCodes

_KEPT_BYTES = 2**27  # the most codes to cache; other columns are read again when needed


class Scan(NamedTuple):
    """All that the checks of a whole screen need to know of one exposure's levels."""

    values: Values | Refusal
    has_nulls: bool
    people: Ints  # who have each value


def contrasts_of(scans: Sequence[Scan], request: Request) -> dict[Hashable, list[Contrast]]:
    """Check the exposures of all the blocks together, and return each readable one's contrasts."""
    seen = [scan.values for scan in scans]
    found, _ = read_exposures(
        seen, lambda i: scans[i].has_nulls, lambda i: scans[i].people, request
    )
    return {request.roles.exposures[i]: contrasts for i, contrasts in found.items()}


class ExposureLevels:
    """Each row's level of each exposure: 0 for the reference, and -1 if it is missing."""

    def __init__(self, frame: pd.DataFrame, people: Floats, request: Request) -> None:
        self._frame, self._request = frame, request
        self._codes: dict[Hashable, Ints | SparseCodes] = {}
        self._n_bytes = 0
        self._n_rows_at_level: dict[Hashable, int] = {}
        self._sizes: dict[Hashable, int] = {}
        labels = request.roles.exposures
        self._people = people
        self._n_people = people.sum()
        self._found = {label: self._scan(label) for label in labels}
        seen = [values for values, _ in self._found.values()]
        has_nulls = [has_null for _, has_null in self._found.values()]

        def by_value(i: int) -> Ints:
            return self._people_by_value(labels[i])

        contrasts, _ = read_exposures(seen, has_nulls.__getitem__, by_value, request)
        self.contrasts = {labels[i]: own for i, own in contrasts.items()}
        self.labels = list(self.contrasts)

    def scans(self) -> dict[Hashable, Scan]:
        scans = {}
        for label, (values, has_nulls) in self._found.items():
            people: Ints = np.empty(0, dtype=np.int64)
            if not isinstance(values, Refusal):
                people = self._people_by_value(label)
            scans[label] = Scan(values, has_nulls, people)
        return scans

    def n_terms(self, label: Hashable) -> int:
        return len(self.contrasts[label])

    def names(self, label: Hashable) -> list[str]:
        """Name the levels in the order of their numbers, so the reference comes first."""
        contrasts = self.contrasts[label]
        return [contrasts[0].reference, *(each.level for each in contrasts)]

    def with_two_levels(
        self, labels: Iterable[Hashable], refusal: Callable[[Hashable], str]
    ) -> list[Hashable]:
        """Return those with two levels. Any other is skipped or, if it was named, refused."""
        readable = [label for label in labels if label in self.contrasts]
        many = (label for label in readable if self.n_terms(label) > 1)
        skipped = {label: refuse(refusal(label), self._request).message for label in many}
        report_skipped(skipped, any_left=len(skipped) < len(readable))
        return [label for label in readable if label not in skipped]

    def values(self, label: Hashable) -> Ints:
        return self._as_levels(label, self._dense_codes(label))

    def exposed_and_missing(self, label: Hashable) -> tuple[Ints, Ints]:
        """Return the rows that are at any level but the reference, and those that are at none."""
        codes = self._codes_of(label)
        if isinstance(codes, SparseCodes) and self._level_of_codes(label)[0] == 0:
            levels = self._as_levels(label, codes.codes)
            return codes.rows[levels > 0], codes.rows[levels < 0]
        levels = self._as_levels(label, sparse_codes.dense(codes))
        return np.flatnonzero(levels > 0), np.flatnonzero(levels < 0)

    def n_rows_at_level(self, label: Hashable) -> int:
        """Count the rows that are at any level but the reference."""
        if label not in self._n_rows_at_level:  # Each group asks, and a column may be read again.
            self._n_rows_at_level[label] = int(np.count_nonzero(self.values(label) > 0))
        return self._n_rows_at_level[label]

    def is_any_known(self, labels: Sequence[Hashable]) -> Mask:
        """Mark the rows that have any of these exposures' values."""
        lacks_all = np.ones(len(self._frame), dtype=bool)
        for label in labels:
            lacks_all &= self.values(label) < 0
            if not lacks_all.any():
                break
        return ~lacks_all

    def _people_by_value(self, label: Hashable) -> Ints:
        codes = self._codes_of(label)
        if not isinstance(codes, SparseCodes):
            return people_by_code(codes, self._people)
        listed = self._people.take(codes.rows)
        totals = np.bincount(codes.codes.astype(np.intp) + 1, listed, minlength=2)[1:]
        totals[0] += self._n_people - listed.sum()
        return totals.astype(np.int64)

    def _level_of_codes(self, label: Hashable) -> Ints:
        contrasts = self.contrasts[label]
        level = np.full(self._sizes[label] + 1, -1, dtype=np.int8)  # the last is for nulls
        for number, arm in enumerate([contrasts[0].unexposed, *(x.exposed for x in contrasts)]):
            level[list(arm)] = number
        return level

    def _as_levels(self, label: Hashable, codes: Ints) -> Ints:
        level = self._level_of_codes(label)
        return codes if level.tolist() == [0, 1, -1] else level.take(codes)

    def _dense_codes(self, label: Hashable) -> Ints:
        return sparse_codes.dense(self._codes_of(label))

    def _codes_of(self, label: Hashable) -> Ints | SparseCodes:
        if label in self._codes:
            return self._codes[label]
        found = self._read(label)
        assert not isinstance(found, Refusal)
        return found[0]

    def _read(self, label: Hashable) -> tuple[Ints | SparseCodes, Values] | Refusal:
        column = self._frame[label]
        if found := sparse_codes.of_ones(column):
            return found
        return coded_exposure(plain(column), label, self._request)

    def _scan(self, label: Hashable) -> tuple[Values | Refusal, bool]:
        if isinstance(found := self._read(label), Refusal):
            return found, False
        codes, values = found
        codes = sparse_codes.smaller(codes)
        self._sizes[label] = len(values.seen)
        if self._n_bytes + codes.nbytes <= _KEPT_BYTES:
            self._n_bytes += codes.nbytes
            self._codes[label] = codes
        return values, sparse_codes.has_nulls(codes)


class JointGroups:
    """Binary exposures by the modifier: 0 is neither, 1 exposure only, 2 modifier only, 3 both."""

    def __init__(self, levels: ExposureLevels, request: Request) -> None:
        self._levels, roles = levels, request.roles
        if levels.n_terms(roles.modifier) > 1:
            raise EpiError(_not_two_levels("modifier", roles.modifier))
        self._modifier = levels.values(roles.modifier)
        self.labels = levels.with_two_levels(roles.exposures, partial(_not_two_levels, "exposure"))

    def n_terms(self, label: Hashable) -> int:
        return 3

    def values(self, label: Hashable) -> Ints:
        own = self._levels.values(label)
        return np.where((own < 0) | (self._modifier < 0), -1, own + 2 * self._modifier)


def people_by_code(codes: Ints, people: Floats) -> Ints:
    """Count the people who have each of a column's values. Nulls, coded -1, are left out."""
    return np.bincount(codes.astype(np.intp) + 1, people)[1:].astype(np.int64)


def read_exposure_levels(frame: pd.DataFrame, people: Floats, request: Request) -> ExposureLevels:
    """Read the exposures. A modifier is read as one of them, but is never skipped."""
    roles = request.roles
    if roles.modifier is None:
        return ExposureLevels(frame, people, request)

    def read(labels: Iterable[Hashable], discover: bool) -> ExposureLevels:
        own = replace(roles, exposures=tuple(dict.fromkeys(labels)), discover=discover)
        return ExposureLevels(frame, people, replace(request, roles=own))

    try:
        levels = read([*roles.exposures, roles.modifier], roles.discover)
        return levels if roles.modifier in levels.contrasts else read([roles.modifier], False)
    except EpiError as error:
        name = f"={roles.modifier!r}"
        raise EpiError(str(error).replace(f"exposure{name}", f"modifier{name}")) from None


def _not_two_levels(role: str, label: Hashable) -> str:
    return (
        f"{role}={label!r} has more than two levels, and an interaction takes two. Recode it, "
        "list any codes for missing in na_values=, or use subgroups()."
    )
