"""Read each row's exposure: as a level, or as a number for a trend."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.codebook import Entry
from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Floats, Ints
from epiaccessor.coding import blanks
from epiaccessor.coding.exposure import Contrast, read_exposures, report_skipped
from epiaccessor.errors import EpiError
from epiaccessor.models.covariates import finite
from epiaccessor.notes import Note
from epiaccessor.tally.codes import coded, not_plain
from epiaccessor.tally.count import coded_exposure, refuse
from epiaccessor.tally.dtypes import plain
from epiaccessor.tally.model import Refusal, Values
from epiaccessor.values.spelling import spell, stray_codes

_KEPT_BYTES = 2**27  # of rows' codes; past this, a column is read again when it is needed


class Levels:
    """For each row: its level, from 0 for the reference, or -1 if it is missing."""

    def __init__(self, frame: pd.DataFrame, request: Request) -> None:
        self._frame, self._request = frame, request
        self._codes: dict[Hashable, Ints] = {}
        labels = request.roles.exposures
        seen, has_nulls = zip(*map(self._look, labels), strict=True)
        contrasts, _ = read_exposures(seen, has_nulls.__getitem__, request)
        self.contrasts: dict[Hashable, list[Contrast]] = {
            labels[i]: x for i, x in contrasts.items()
        }
        self.labels = list(self.contrasts)
        self._sizes = {
            k: len(v.seen) for k, v in zip(labels, seen, strict=True) if isinstance(v, Values)
        }

    def n_terms(self, label: Hashable) -> int:
        return len(self.contrasts[label])

    def values(self, label: Hashable) -> Ints:
        contrasts = self.contrasts[label]
        level = np.full(self._sizes[label] + 1, -1, dtype=np.int8)  # the last is for nulls
        for number, arm in enumerate([contrasts[0].unexposed, *(x.exposed for x in contrasts)]):
            level[list(arm)] = number
        codes = self._codes[label] if label in self._codes else cast(Ints, self._read(label)[0])
        return codes if level.tolist() == [0, 1, -1] else level.take(codes)

    def _read(self, label: Hashable) -> tuple[Ints, Values] | Refusal:
        return coded_exposure(plain(self._frame[label]), label, self._request)

    def _look(self, label: Hashable) -> tuple[Values | Refusal, bool]:
        if isinstance(found := self._read(label), Refusal):
            return found, False
        codes, values = found
        if (len(self._codes) + 1) * codes.nbytes <= _KEPT_BYTES:
            self._codes[label] = codes
        return values, bool(codes.min() < 0)


class Joint:
    """Two-level exposures crossed with the modifier: 0 for neither, then one, the other, both."""

    def __init__(self, levels: Levels, request: Request) -> None:
        self._levels, roles = levels, request.roles
        if levels.n_terms(roles.modifier) > 1:
            raise EpiError(_not_two_levels("modifier", roles.modifier))
        self._modifier = levels.values(roles.modifier)
        readable = [label for label in roles.exposures if label in levels.contrasts]
        skipped = {
            label: refuse(_not_two_levels("exposure", label), request).message
            for label in readable
            if levels.n_terms(label) > 1
        }
        self.labels = [label for label in readable if label not in skipped]
        report_skipped(skipped, any_left=bool(self.labels))

    def n_terms(self, label: Hashable) -> int:
        return 3

    def values(self, label: Hashable) -> Ints:
        own = self._levels.values(label)
        return np.where((own < 0) | (self._modifier < 0), -1, own + 2 * self._modifier)


def read_levels(frame: pd.DataFrame, request: Request) -> Levels:
    """Of the exposures, and of any modifier, which is read as one of them but never skipped."""
    roles = request.roles
    if roles.modifier is None:
        return Levels(frame, request)

    def read(labels: Iterable[Hashable], discover: bool) -> Levels:
        own = replace(roles, exposures=tuple(dict.fromkeys(labels)), discover=discover)
        return Levels(frame, replace(request, roles=own))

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


class Numbers:
    """Numbers as they are, ordered categories by their ranks, and yes and no as 1 and 0."""

    def __init__(self, frame: pd.DataFrame, request: Request) -> None:
        self._frame, self._request = frame, request
        self.notes: dict[Hashable, int] = {}
        skipped = {}
        for label in request.roles.exposures:
            try:
                self.notes[label] = self._read(label).notes
            except (EpiError, TypeError, NotImplementedError) as error:
                why = str(error) if isinstance(error, EpiError) else not_plain("exposure", label)
                skipped[label] = refuse(why, request).message
        self.labels = list(self.notes)
        report_skipped(skipped, any_left=bool(self.labels))
        blanks.report([x for x, notes in self.notes.items() if notes & Note.ONLY_BLANKS.bit])

    def n_terms(self, label: Hashable) -> int:
        return 1

    def values(self, label: Hashable) -> Floats:
        return self._read(label).values

    def _read(self, label: Hashable) -> "_Numbers":
        column, entry = plain(self._frame[label]), self._request.codebook.of(label)
        name = f"exposure={label!r}"
        if column.dtype.kind not in "biuf":
            found = None if column.dtype.kind in "mM" else coded(column, len(column))
            if found is None:
                raise EpiError(f"{name} holds dates or times. Convert it to a number for a trend.")
            return _from_levels(name, *found, entry)

        numbers = finite(name, column.to_numpy(dtype=np.float64, na_value=np.nan))
        blank = np.isnan(numbers)
        codes = [code for x in entry.na_values if (code := spell(x).number) is not None]
        numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
        distinct = np.unique(numbers[~np.isnan(numbers)])
        is_lone = len(distinct) == 1 and blank.any()
        if entry.blank_as_no == "always" or (entry.blank_as_no == "if lone" and is_lone):
            return _Numbers(np.where(blank, 0, numbers), _stray(distinct))
        return _Numbers(
            numbers, Note.ONLY_BLANKS.bit if is_lone and distinct[0] else _stray(distinct)
        )


class _Numbers(NamedTuple):
    values: Floats
    notes: int


def _from_levels(name: str, codes: Ints, values: Values, entry: Entry) -> _Numbers:
    levels, only_blanks = blanks.read_with_blanks(
        blanks.with_nulls(values) if codes.min() < 0 else values, entry
    )
    scores = np.full(len(values.seen) + 1, np.nan)
    declared = sorted(levels.held + levels.vacant, key=lambda x: x.rank)
    for level in levels.held:
        if levels.is_yes_no or only_blanks:
            score = float(level.meaning is not False)
        elif values.ordered:
            score = declared.index(level)
        elif levels.is_numeric:
            score = level.number or 0
        else:
            raise EpiError(
                f"{name} holds {levels.describe()}, which have no order. For a trend, give "
                "numbers, or declare the order with pd.Categorical(values, order, ordered=True)."
            )
        scores[list(level.values)] = score
    doubtful = Note.VALUE_MAY_BE_MISSING.bit if levels.doubtful else 0
    return _Numbers(scores[codes], Note.ONLY_BLANKS.bit if only_blanks else doubtful)


def _stray(distinct: Floats) -> int:
    """Among many values, a 99 is a code only if it lies far from the rest."""
    ends = np.unique([*distinct[:10], *distinct[-10:]]).tolist()
    codes = stray_codes(spell(x).number for x in ends)
    rest = distinct[~np.isin(distinct, list(codes))]
    if codes and len(distinct) > limits.MAX_LEVELS:
        margin = np.ptp(rest) / 5
        codes = {x for x in codes if x == int(x) and not rest[0] - margin <= x <= rest[-1] + margin}
    return Note.VALUE_MAY_BE_MISSING.bit if codes else 0
