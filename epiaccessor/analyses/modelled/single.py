"""The steps that a single risk and a single rate share, in clusters or a survey."""

import math
from collections.abc import Callable, Iterator

from epiaccessor import limits
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Ints
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.notes import Note
from epiaccessor.results import procedures

# It adds an estimate to a row, given each person's number of events, or -1 if that is missing.
AddEstimate = Callable[[DraftRow, Sample, Ints, Request], None]


def rows_of(data: ModelFrame, add_estimate: AddEstimate) -> Iterator[DraftRow]:
    """Yield a row for each group and outcome."""
    limits.check_result_rows(data.groups.size * len(data.outcomes))
    for group, members in enumerate(data.members):
        sample = data.sample(data.complete(group, ()), ())
        everyone = data.counts[members].sum()
        for outcome in range(len(data.outcomes)):
            row = DraftRow.of_one_group(group, outcome)
            row.cells |= {"cases": 0, "n": 0, "time": 0.0}
            if sample is not None:
                status = data.status(outcome, sample.rows)
                row.cells["cases"] = sample.counts @ status.clip(0)
                row.cells["n"] = sample.counts @ (status >= 0)
                if row.cells["n"]:
                    add_estimate(row, sample, status, data.request)
            row.cells["n_missing"] = everyone - row.cells["n"]
            row.note(Note.NO_ROWS, row.cells["n"] == 0)
            row.note(Note.TIMELESS_CASES, data.has_timeless_cases(group, outcome))
            yield row


def note_design(row: DraftRow, finding: Finding, request: Request) -> None:
    """Note what the clusters or the survey did to an interval."""
    has_interval = not math.isnan(finding.low)
    row.note(Note.ONE_UNIT, not has_interval and not math.isnan(finding.value))
    row.note(Note.SMALL_SAMPLE, procedures.SMALL_SAMPLE in finding.procedures)
    survey = request.roles.survey
    if survey is None or survey.psu is not None:
        row.note(Note.NO_DESIGN_EFFECT, has_interval and math.isnan(finding.std_error))
