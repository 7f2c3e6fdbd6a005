"""`risk`: the risk or prevalence of everyone, or of each group."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted.totals import Totals, analyse_totals
from epiaccessor.analyses.modelled import assembly, intervals, pipeline, single
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted.cohorts import single_groups
from epiaccessor.analyses.weighted.follow_up import FollowUp
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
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
from epiaccessor.inputs.arguments.options import RiskInterval
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.times import Times, read_times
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
from epiaccessor.stats.two_risks import Contrast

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
AT_A_TIME = replace(
    IN_DESIGN,
    inference=Inference(procedures.WILSON_ON_EFFECTIVE_COUNTS),
    contrast=Contrast.UNEXPOSED,  # A single group stands in the place of the reference.
    shows_fractions=False,
)
_COUNTS_AT_A_TIME = "cases", "n_competing", "n_censored", "n_at_risk"


def contents(call: Call) -> Contents:
    if call.follow_up is not None:
        yield AT_A_TIME, "n", *_COUNTS_AT_A_TIME, "n_missing", "competing", *call.settings
        return
    estimator = IN_DESIGN if call.sampling else WILSON
    yield estimator, *WILSON.counts, *call.settings


USES = Uses(
    roles=("outcome", "time", "by", "cluster", "survey", "weights"),
    options=("case", "competing", "na_values", "blank_as_no", "confidence", "ci"),
    has_censoring=True,
)
ANALYSIS = Analysis(
    "risk", contents, USES, keys=(), intervals=RiskInterval, subject=("outcome", "case")
)


@public_analysis(USES)
def risk(
    df: Frame,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    at: Times = None,
    competing: Codes = None,
    by: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: RiskInterval = "auto",
) -> pd.DataFrame:
    """The risk, attack rate or prevalence of an outcome, with its interval.

    The interval is the modified Wilson interval, or Korn and Graubard's with clusters or a survey.
    That is widened, with a note, where a few clusters or cases would make it too narrow. With
    `time` and `at`, the risk is the cumulative incidence, as for one arm of `risk_at`.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group and outcome, with `risk`, `risk_low`, `risk_high`, `cases`, `n` and
        `n_missing`. In a survey the risk is weighted, and the counts are not. With `time`, there
        is a row for each time in `at`, which also has `n_competing`, `n_censored` and `n_at_risk`.

    See Also
    --------
    rate : The rate of one group.
    relative_risk : Two risks compared.

    References
    ----------
    Brown, Cai and DasGupta (2001)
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
        Columns(outcome=outcome, time=time, by=by, cluster=cluster, survey=survey, weights=weights),
        Meanings(case=case, competing=competing, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci),
    )
    _check_options(arguments, at)
    if time is not None:
        call, data = pipeline.prepare(ANALYSIS, arguments)
        return at_times(call, data, read_times(at, data.frame[data.request.roles.time]))
    if arguments.columns.needing_rows:
        draft = partial(single.rows_of, add_estimate=_add_risk)
        return pipeline.analyse_rows(ANALYSIS, draft, arguments)
    return analyse_totals(ANALYSIS, estimate, arguments)


def _check_options(arguments: Arguments, at: Times) -> None:
    ci = arguments.options.ci
    has_time = arguments.columns.time is not None
    if not has_time and (at is not None or arguments.meanings.competing is not None):
        raise EpiError(
            "at= and competing= are for follow-up that can end early, and so need its length. "
            "Name that column in time=, or leave them out."
        )
    design = arguments.columns.needing_rows
    if design and ci in ("score", "exact"):
        raise EpiError(
            f"ci={ci!r} takes the people as independent, and with {design[0]}= they are not. "
            "Leave it out, or use ci='wald' for the textbook's interval."
        )
    if has_time and ci == "exact":
        raise EpiError(
            "ci='exact' is for a binomial count, and a risk under censoring is not one. Leave it "
            "out, or use ci='score' or ci='wald'."
        )


def estimate(record: Record, totals: Totals) -> None:
    options = record.call.options
    cases = totals.cases
    n = totals.people
    if options.ci == "exact":
        risks = one_group.clopper_pearson(cases, n, options.confidence)
        record.mark(WILSON, procedures.CLOPPER_PEARSON)
    elif options.ci == "wald":
        risks = one_group.wald_within_bounds(cases, n, options.z)
        record.mark(WILSON, procedures.WALD)
        record.note(Note.NO_WALD, np.isnan(risks.low) & (n > 0))
    elif options.ci == "score":
        risks = one_group.wilson(cases, n, options.z)
    else:
        risks = one_group.modified_wilson(cases, n, options.z)
        record.mark(WILSON, procedures.MODIFIED_WILSON, one_group.is_modified(cases, n))
    record.add(WILSON, risks)


def at_times(call: Call, data: ModelFrame, times: Sequence[float]) -> pd.DataFrame:
    """Give each group's cumulative incidence at some times."""
    limits.check_result_rows(data.groups.size * len(data.outcomes) * len(times))
    data.align_follow_up(times)
    drafts = []
    for cohort in single_groups(data):
        for outcome in cohort.outcomes:
            follow_up = FollowUp(cohort, outcome, is_weighted=False)
            drafts += [_at_a_time(follow_up, at) for at in times]
    rows = assembly.in_order(data.outline, drafts)
    record = assembly.record_of(call, data.outline, rows, assembly.as_drafted([AT_A_TIME]))
    return assembly.result_of(record, data.outline, rows)


def _at_a_time(follow_up: FollowUp, at: float) -> DraftRow:
    cohort = follow_up.cohort
    row = DraftRow.of_one_group(cohort.group, follow_up.outcome)
    (everyone,) = cohort.unweighted.arms
    row.cells |= dict(zip(_COUNTS_AT_A_TIME, follow_up.counts(0, at), strict=True))
    row.cells |= {"at": at, "n": everyone.size, "n_missing": cohort.n_missing}
    row.cells["competing"] = cohort.data.outcomes[follow_up.outcome].competing
    row.note(Note.NO_ROWS, everyone.size == 0)
    row.note(Note.PAST_FOLLOW_UP, follow_up.ends_before(0, at))

    risks = follow_up.compared(at, contrasts=())
    row.risks = risks.pair(0)
    finding = risks.of_arm(0)
    if finding is not None:
        row.estimates[AT_A_TIME] = finding
        single.note_design(row, finding, cohort.data.request)
    elif row.risks is not None:
        risk = row.risks.value[Contrast.UNEXPOSED]
        is_confined = row.risks.is_confined[Contrast.UNEXPOSED]
        row.note(Note.ONE_UNIT, is_confined)
        row.note(Note.SMALL_SAMPLE, row.risks.is_corrected[Contrast.UNEXPOSED])
        row.note(
            Note.NO_DESIGN_EFFECT, row.risks.has_clusters and risk in (0, 1) and not is_confined
        )
    return row


def _add_risk(row: DraftRow, sample: Sample, status: Ints, request: Request) -> None:
    value, influence = arms.proportion(sample.sampling, status >= 0, status > 0)
    finding = intervals.of_one_risk(sample.sampling, value, influence, request.options)
    row.estimates[IN_DESIGN] = finding
    single.note_design(row, finding, request)
