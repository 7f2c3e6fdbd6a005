"""Read each row's exposure as a number, for a trend."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.exposure import report_skipped
from epiaccessor.inputs.coding.levels import is_blank, read_levels
from epiaccessor.inputs.columns.codes import coded, not_plain, refuse
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import Findings
from epiaccessor.inputs.columns.numbers import NotNumbersError, read_numbers
from epiaccessor.inputs.model_frame.covariates import finite
from epiaccessor.inputs.model_frame.exposures import people_by_code
from epiaccessor.notes import Note


class _Dose(NamedTuple):
    values: Floats
    findings: Findings
    note: Note | None = None


class DoseScan(NamedTuple):
    """All that the checks of a whole screen need to know of one dose."""

    notes: set[Note]
    suspected_codes: dict[float, int]
    set_aside: Mapping[str, int]
    refusal: str = ""  # why it cannot be read


def report(scans: Mapping[Hashable, DoseScan]) -> None:
    """Warn of the columns that were skipped, of tick boxes, and of labels taken as missing."""
    skipped = {label: scan.refusal for label, scan in scans.items() if scan.refusal}
    report_skipped(skipped, any_left=len(skipped) < len(scans))
    notices.tick_boxes([label for label, scan in scans.items() if Note.ONLY_BLANKS in scan.notes])
    notices.labels_set_aside({label: scan.set_aside for label, scan in scans.items()})


class Doses:
    """Scores for a trend: numbers as they are, ranks of ordered categories, 1/0 for yes/no."""

    def __init__(self, frame: pd.DataFrame, people: Floats, request: Request) -> None:
        self._frame, self._people, self._request = frame, people, request
        self.scans = {label: self._scan(label) for label in request.roles.exposures}
        self.labels = [label for label, scan in self.scans.items() if not scan.refusal]
        self.notes = {label: self.scans[label].notes for label in self.labels}
        self.suspected_codes = {label: self.scans[label].suspected_codes for label in self.labels}
        if request.block is None:
            report(self.scans)

    def n_terms(self, label: Hashable) -> int:
        return 1

    def values(self, label: Hashable) -> Floats:
        return self._read(label).values

    def _scan(self, label: Hashable) -> DoseScan:
        try:
            _, findings, note = self._read(label)
        except (EpiError, TypeError, NotImplementedError) as error:
            why = str(error) if isinstance(error, EpiError) else not_plain("exposure", label)
            return DoseScan(set(), {}, {}, refuse(why, self._request).message)
        codes = notices.suspected_codes(findings, self._request.codebook.of(label))
        return DoseScan({note} if note else set(), codes, findings.labels)

    def _read(self, label: Hashable) -> _Dose:
        name, column = f"exposure={label!r}", plain(self._frame[label])
        if column.dtype.kind in "mM":
            raise EpiError(f"{name} holds dates or times. Convert it to a number for a trend.")
        if self._request.uses.fits_curves:
            return self._for_a_curve(name, column)
        if column.dtype.kind == "b":
            column = column.astype("Int8")
        if self._is_ordered(column):
            return self._from_levels(name, column, is_ordered=True)
        try:
            return self._from_numbers(name, column)
        except NotNumbersError as error:
            bad_cells = error if len(error.numbers) > len(error.others) else None
            return self._from_levels(name, column, is_ordered=False, if_unordered=bad_cells)

    def _for_a_curve(self, name: str, column: pd.Series) -> _Dose:
        """Ranks and yes/no are no measurement, so the shape of their curve would mean nothing."""
        if column.dtype.kind != "b":
            try:
                return self._from_numbers(name, column)
            except NotNumbersError as error:
                if len(error.numbers) > len(error.others):
                    raise
        raise EpiError(
            f"{name} holds labels, such as {listing(column.dropna().unique().tolist(), 3)}, and a "
            "spline needs a measurement. For a ratio at each level, use relative_risk."
        )

    def _is_ordered(self, column: pd.Series) -> bool:
        """Value labels count as ordered by their codes only if the user named the column."""
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return False
        is_labelled = column.name in self._request.codebook.other_names
        return bool(column.dtype.ordered) or (is_labelled and not self._request.roles.discover)

    def _from_numbers(self, name: str, column: pd.Series) -> _Dose:
        entry = self._request.codebook.of(column.name)
        numbers, findings = read_numbers(name, column, entry, self._people)
        blank = np.isnan(finite(name, numbers))
        if blank.any():  # codes and labels for missing are not blanks
            gaps = column[blank]
            blanks_seen = [value for value in gaps.dropna().unique() if is_blank(value)]
            blank[blank] = (gaps.isna() | gaps.isin(blanks_seen)).to_numpy(dtype=bool)
        is_lone = len(findings.extremes) == 1 and blank.any()
        if entry.blank_as_no == "always" or (entry.blank_as_no == "if lone" and is_lone):
            return _Dose(np.where(blank, 0, numbers), findings)
        is_tick_box = is_lone and 0 not in findings.extremes
        return _Dose(numbers, findings, Note.ONLY_BLANKS if is_tick_box else None)

    def _from_levels(
        self, name: str, column: pd.Series, is_ordered: bool, if_unordered: EpiError | None = None
    ) -> _Dose:
        found = coded(column, len(column))
        assert found is not None
        codes, values = found
        entry = self._request.codebook.of(column.name)
        levels = read_levels(values.with_blank() if codes.min() < 0 else values, entry)
        is_binary = levels.is_yes_no or levels.is_tick_box
        if not (is_binary or is_ordered):
            raise if_unordered or EpiError(
                f"{name} holds {levels.describe()}, which have no order. For a trend, give "
                "numbers, or declare the order with pd.Categorical(values, order, ordered=True)."
            )
        scores = np.full(len(values.seen) + 1, np.nan)
        for level in levels.held:
            scores[list(level.values)] = level.meaning is not False if is_binary else level.rank
        findings = Findings(levels.people_set_aside(people_by_code(codes, self._people)))
        doubtful = Note.VALUE_MAY_BE_MISSING if levels.doubtful else None
        return _Dose(scores[codes], findings, Note.ONLY_BLANKS if levels.is_tick_box else doubtful)
