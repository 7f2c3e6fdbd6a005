"""`risk`: the risk or prevalence of everyone, or of each group."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted.totals import Totals, analyse_totals
from epiaccessor.analyses.modelled import intervals
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Ints
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    Options,
    Survey,
)
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame, Sample
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.methods import CRUDE
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import arms, one_group

_RISK = Measure("risk", "Risk", "Risk", "percent", compares=False)
WILSON = Estimator(
    _RISK,
    CRUDE,
    "risk",
    Inference(procedures.WILSON),
    Kind.ONE_GROUP,
    is_tested=False,
    arms=(ArmColumns("cases", "n", "risk"),),
    from_counts=one_group.wald_risk,
)
IN_DESIGN = replace(WILSON, inference=Inference(procedures.KORN_GRAUBARD), from_counts=None)


def contents(call: Call) -> Contents:
    estimator = IN_DESIGN if call.sampling else WILSON
    yield estimator, *WILSON.counts, *call.settings


USES = Uses(
    roles=("outcome", "by", "cluster", "survey", "weights"),
    options=("case", "na_values", "blank_as_no", "confidence"),
)
ANALYSIS = Analysis("risk", contents, USES, keys=(), subject=("outcome", "case"))


@public_analysis(USES)
def risk(
    df: Frame,
    outcome: Labels = None,
    *,
    by: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The risk, attack rate or prevalence of an outcome, with its interval.

    The interval is Wilson's, or Korn and Graubard's with clusters or a survey. That is
    widened, with a note, where a few clusters or cases would make it too narrow.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group and outcome, with `risk`, `risk_low`, `risk_high`, `cases`, `n` and
        `n_missing`. In a survey the risk is weighted, and the counts are not.

    See Also
    --------
    rate : The rate of one group.
    relative_risk : Two risks compared.

    References
    ----------
    Wilson (1927)
        The interval for independent people.
    Korn and Graubard (1998)
        The interval with clusters or a survey.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.risk("died", by="age")
    >>> result[["age", "cases", "n", "risk", "risk_low", "risk_high"]].round(3)
       age  cases    n   risk  risk_low  risk_high
    0  <55     13  226  0.058     0.034      0.096
    1  55+     38  183  0.208     0.155      0.272
    """
    arguments = Arguments(
        df,
        Columns(outcome=outcome, by=by, cluster=cluster, survey=survey, weights=weights),
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence),
    )
    if arguments.columns.needing_rows:
        return analyse_rows(ANALYSIS, _in_design, arguments)
    return analyse_totals(ANALYSIS, estimate, arguments)


def estimate(record: Record, totals: Totals) -> None:
    record.add(WILSON, one_group.wilson(totals.cases, totals.people, record.call.options.z))


def _in_design(data: ModelFrame) -> Iterator[DraftRow]:
    limits.check_result_rows(data.groups.size * len(data.outcomes))
    for group, members in enumerate(data.members):
        sample = data.sample(data.complete(group, ()), ())
        everyone = data.counts[members].sum()
        for outcome in range(len(data.outcomes)):
            row = DraftRow(
                group,
                outcome,
                exposure=None,
                adjusters=[],
                cells={"cases": 0, "n": 0},
                notes=set(),
                if_counted=set(),
            )
            if sample is not None:
                _add_risk(row, sample, data.status(outcome, sample.rows), data.request)
            row.cells["n_missing"] = everyone - row.cells["n"]
            row.note(Note.NO_ROWS, row.cells["n"] == 0)
            yield row


def _add_risk(row: DraftRow, sample: Sample, status: Ints, request: Request) -> None:
    known = status >= 0
    is_case = status > 0
    if not known.any():
        return
    row.cells["cases"] = sample.counts @ is_case
    row.cells["n"] = sample.counts @ known
    value, influence = arms.proportion(sample.sampling, known, is_case)
    finding = intervals.of_one_risk(sample.sampling, value, influence, request.options)
    row.estimates[IN_DESIGN] = finding

    has_interval = not math.isnan(finding.low)
    row.note(Note.ONE_UNIT, not has_interval)
    row.note(Note.SMALL_SAMPLE, procedures.SMALL_SAMPLE in finding.procedures)
    survey = request.roles.survey
    if survey is None or survey.psu is not None:
        row.note(Note.NO_DESIGN_EFFECT, has_interval and math.isnan(finding.std_error))
