"""`risk`: the risk or prevalence of everyone, or of each group."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted.totals import Totals, add_counts, analyse_totals, finished
from epiaccessor.analyses.modelled.pipeline import prepare
from epiaccessor.analyses.public import public_analysis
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
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import CR2, CRUDE, Measure, Wording
from epiaccessor.results.record import Record
from epiaccessor.stats import one_group
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.korn_graubard import effective_sample

_RISK = Measure("risk", "Risk", "Risk", "percent", compares=False)
_WORDING, _EVERYONE = Wording("Wilson's interval"), (ArmColumns("cases", "n", "risk"),)
_WIDENED = f"{CR2}, and with few cases at most Kish's effective sample size"
WILSON = Estimator(_RISK, CRUDE, "risk", _WORDING, Kind.ONE_GROUP, is_tested=False, arms=_EVERYONE)
IN_DESIGN = replace(WILSON, wording=Wording("Korn and Graubard's interval", correction=_WIDENED))


def contents(call: Call) -> Contents:
    yield IN_DESIGN if call.sampling else WILSON, *WILSON.counts, *call.settings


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
        return _in_design(arguments)
    return analyse_totals(ANALYSIS, estimate, arguments)


def estimate(record: Record, totals: Totals) -> None:
    record.add(WILSON, one_group.wilson(totals.cases, totals.people, record.call.options.z))


def _in_design(arguments: Arguments) -> pd.DataFrame:
    call, data = prepare(ANALYSIS, arguments)
    limits.check_result_rows(n_rows := data.groups.size * len(data.outcomes))
    rows = np.array(list(_each_row(data, call.options.confidence))).T
    people, cases, has_variance, is_corrected = rows[:4]
    interval = Estimate(*rows[4:])
    record = Record(call, np.arange(n_rows))
    record.add(IN_DESIGN, interval)
    record.note(Note.ONE_UNIT, (people > 0) & np.isnan(interval.low))
    record.note(Note.SMALL_SAMPLE, is_corrected == 1)
    if "clustered_by" in call.sampling:
        record.note(Note.NO_DESIGN_EFFECT, (has_variance == 0) & ~np.isnan(interval.low))
    everyone = np.bincount(data.groups.number, data.counts).repeat(len(data.outcomes))
    add_counts(record, cases, people, everyone - people)
    return finished(record, data.request, data.outcomes, data.groups)


def _each_row(data: ModelFrame, confidence: float) -> Iterator[Sequence[Any]]:
    """For each group and outcome, yield its counts, how its variance was found, and its risk."""
    for group in range(data.groups.size):
        sample = data.sample(data.complete(group, ()), ())
        for outcome in range(len(data.outcomes)):
            if sample is None or (status := data.status(outcome, sample.rows)).max() < 0:
                yield 0, 0, True, False, math.nan, math.nan, math.nan
                continue
            known, is_case = status >= 0, status > 0
            found = effective_sample(sample.sampling, known, is_case)
            counts = found.people, sample.counts @ is_case
            how = found.has_variance, found.is_corrected
            yield *counts, *how, found.risk, *found.limits(confidence)
