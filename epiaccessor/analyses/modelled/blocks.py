"""Draft a screen in blocks of exposures, which may each be fitted elsewhere, and join them.

A block reads its exposures as if they were the only ones. Whatever concerns all the exposures
together waits for the join, so the result and its warnings are those of a single frame.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.modelled import call_facts
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.errors import EpiError, collecting_warnings, warn
from epiaccessor.inputs.arguments.request import Request, not_a_frame
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.model_frame import doses, exposures, multivariable
from epiaccessor.inputs.model_frame.doses import DoseScan
from epiaccessor.inputs.model_frame.exposures import Scan
from epiaccessor.inputs.model_frame.frame import ModelFrame, Outline, Reading
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Estimator

Draft = Callable[[ModelFrame], Iterable[DraftRow]]


class Drafts(NamedTuple):
    """The drafted rows of a call or of a block, in no set order."""

    facts: dict[str, Any]  # of the call, which only the data can settle
    outline: Outline
    rows: list[DraftRow]
    crude_rows: list[DraftRow]  # of the same people without any adjuster, if they were asked for


class Block(NamedTuple):
    drafts: Drafts
    scans_of_levels: dict[Hashable, Scan]
    scans_of_doses: dict[Hashable, DoseScan]
    suspected_codes: dict[Hashable, dict[float, int]]
    warnings: list[str]


@dataclass(frozen=True)
class Job:
    """What a call asks of a frame's rows."""

    request: Request
    reading: Reading
    draft: Draft
    needs_crude_rows: bool = False

    def drafts_of(self, df: pd.DataFrame, data: ModelFrame) -> Drafts:
        rows = list(self.draft(data))
        crude_rows = list(self.draft(data.unadjusted())) if self.needs_crude_rows else []
        return Drafts(call_facts.of(df, data, self.reading), data.outline, rows, crude_rows)

    def of_block(self, exposures: Sequence[Hashable]) -> "Job":
        return replace(self, request=self.request.of_block(exposures))

    def as_block(self, df: pd.DataFrame) -> Block:
        """Do the job of one block, given a frame of its columns."""
        with collecting_warnings() as warnings, np.errstate(all="ignore"):
            data = ModelFrame(df, self.request, self.reading)
            drafts = self.drafts_of(df, data)
        has_levels = len(data.doses) < len(self.request.roles.exposures)
        of_levels = data.levels.scans() if has_levels else {}
        of_doses = data.numbers.scans if data.doses else {}
        return Block(drafts, of_levels, of_doses, data.suspected_codes, warnings)


@singledispatch
def each_block(frame: object, job: Job) -> list[Block]:  # noqa: ARG001
    """Do a job in blocks, and return them in order. `epiaccessor.dask` adds this for Dask."""
    raise not_a_frame(frame)


def joined(blocks: Sequence[Block], request: Request, estimators: Iterable[Estimator]) -> Drafts:
    """Make one set of drafts, whose estimates are filed under the given estimators."""
    _check_same_people(blocks)
    overruled = _check_whole_screen(blocks, request)
    rows = []
    crude_rows = []
    readable: set[Hashable] = set()
    for block in blocks:
        rows += block.drafts.rows
        crude_rows += block.drafts.crude_rows
        readable.update(block.drafts.outline.exposures)
    limits.check_result_rows(len(rows))

    # An estimator that has come from another process is a copy, and so not the same key.
    own = {(each.column, each.variant): each for each in estimators}
    for row in rows + crude_rows:
        row.estimates = {own[key.column, key.variant]: row.estimates[key] for key in row.estimates}
        if row.exposure in overruled:
            row.notes.add(Note.REFERENCE_OVERRULED)
            row.if_counted.add(Note.REFERENCE_OVERRULED)
    first = blocks[0].drafts
    in_order = [label for label in request.roles.exposures if label in readable]
    return Drafts(first.facts, first.outline._replace(exposures=in_order), rows, crude_rows)


def _check_same_people(blocks: Sequence[Block]) -> None:
    """Each block reads the frame anew, and the rows of all are named after the first's groups."""
    first = blocks[0].drafts
    for block in blocks[1:]:
        other = block.drafts
        pairs = zip(first.outline.groups.values(), other.outline.groups.values(), strict=True)
        if other.facts != first.facts or not all(own.equals(theirs) for own, theirs in pairs):
            raise EpiError(
                "The frame gave other people or groups when it was read again, for another block "
                "of exposures. Save it to Parquet first, or persist it."
            )


def _check_whole_screen(blocks: Sequence[Block], request: Request) -> set[Hashable]:
    """Raise and warn as for one frame. Return the exposures whose reference was overruled."""
    of_levels: dict[Hashable, Scan] = {}
    of_doses: dict[Hashable, DoseScan] = {}
    suspected_codes: dict[Hashable, dict[float, int]] = {}
    messages = []
    for block in blocks:
        of_levels |= block.scans_of_levels
        of_doses |= block.scans_of_doses
        suspected_codes |= block.suspected_codes
        messages += block.warnings
    for message in dict.fromkeys(messages):  # Every block warns of the columns that they share.
        warn(message)
    if of_doses:
        doses.report(of_doses)
    labels = [label for label in request.roles.exposures if label in of_levels]
    scans = [of_levels[label] for label in labels]
    contrasts = exposures.contrasts_of(scans, multivariable.with_exposures(request, labels))
    notices.codes_kept(suspected_codes)
    return {label for label, own in contrasts.items() if Note.REFERENCE_OVERRULED in own[0].notes}
