"""`rate`: the incidence rate of everyone, or of each group."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.counted.totals import Totals, analyse_totals
from epiaccessor.analyses.modelled import intervals, single
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Survey,
)
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.frame import Sample
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.methods import CRUDE
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import arms, one_group
from epiaccessor.stats.estimate import wald_ratio
from epiaccessor.stats.tables import Rates

_RATE = Measure("rate", "Rate", "Rate", "rate", of="rate", compares=False)
EXACT = Estimator(
    _RATE,
    CRUDE,
    "rate",
    Inference(procedures.GARWOOD),
    Kind.ONE_GROUP,
    is_tested=False,
    arms=(ArmColumns("cases", "time", "rate"),),
    from_counts=one_group.wald_rate,
)
IN_DESIGN = replace(EXACT, inference=Inference(procedures.ROBUST_ON_LOG_SCALE), from_counts=None)


def contents(call: Call) -> Contents:
    yield IN_DESIGN if call.sampling else EXACT, *EXACT.counts, *call.settings


USES = Uses(
    roles=("outcome", "time", "by", "cluster", "survey", "weights"),
    options=("case", "na_values", "blank_as_no", "confidence", "ci"),
)
ANALYSIS = Analysis(
    "rate", contents, USES, keys=(), intervals=ModelInterval, subject=("outcome", "case")
)


@public_analysis(USES)
def rate(
    df: Frame,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    by: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: ModelInterval = "auto",
) -> pd.DataFrame:
    """The rate of an outcome, with the exact Poisson interval.

    A row may be a person, a part of one's follow-up, or the total of many: the outcome is yes/no or
    a count of events. With clusters or a survey, the interval is robust, on the log scale.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group and outcome, with `rate`, `rate_low` and `rate_high` for each unit of
        time, and `cases`, `time` and `n_missing`. In a survey only the rate is weighted.

    See Also
    --------
    risk : The risk of one group.
    rate_ratio : Two rates compared.

    References
    ----------
    Garwood (1936)
        The exact Poisson interval.

    Examples
    --------
    >>> import pandas as pd
    >>> totals = pd.DataFrame({"cases": [41], "years": [28010]})
    >>> result = totals.epi.rate("cases", time="years")
    >>> (1000 * result[["rate", "rate_low", "rate_high"]]).round(2)
       rate  rate_low  rate_high
    0  1.46      1.05       1.99
    """
    arguments = Arguments(
        df,
        Columns(outcome=outcome, time=time, by=by, cluster=cluster, survey=survey, weights=weights),
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci),
    )
    if time is None:
        raise EpiError("time= is required. Name the column of follow-up, or use risk.")
    if arguments.columns.needing_rows:
        draft = partial(single.rows_of, add_estimate=_add_rate)
        return analyse_rows(ANALYSIS, draft, arguments)
    return analyse_totals(ANALYSIS, estimate, arguments)


def estimate(record: Record, totals: Totals) -> None:
    options = record.call.options
    if options.ci == "wald":
        rates = wald_ratio(totals.cases / totals.time, 1 / totals.cases, options.z)
        record.mark(EXACT, procedures.WALD_ON_LOG_SCALE)
        record.note(Note.NO_WALD, (totals.cases == 0) & (totals.time > 0))
    else:
        rates = one_group.exact_poisson(totals.cases, totals.time, options.confidence)
    record.add(EXACT, rates)
    record.note(Note.NO_TIME, (totals.time == 0) & (totals.people > 0))
    nobody = np.zeros((len(record), 1))  # The check takes two arms.
    t = Rates(totals.cases[:, None], totals.time[:, None], nobody, nobody)
    per_event = Rates(totals.squares[:, None], totals.products[:, None], nobody, nobody)
    is_overdispersed = steps.is_overdispersed(t, per_event, totals.people)
    record.note(Note.OVERDISPERSED, is_overdispersed & (totals.time > 0))


def _add_rate(row: DraftRow, sample: Sample, status: Ints, request: Request) -> None:
    assert sample.time is not None
    known = status >= 0
    row.cells["time"] = sample.counts @ (sample.time * known)
    value, influence = arms.rate(sample.sampling, known, status.clip(0), sample.time)
    finding = intervals.of_one_rate(sample.sampling, value, influence, sample.time, request.options)
    row.estimates[IN_DESIGN] = finding
    row.note(Note.EFFECTIVE_RATE, procedures.GARWOOD_ON_EFFECTIVE_COUNTS in finding.procedures)
    if request.options.ci == "wald" and value == 0:
        row.note(Note.NO_WALD)
    else:
        single.note_design(row, finding, request)
