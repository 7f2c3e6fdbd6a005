"""`rate`: the incidence rate of everyone, or of each group."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.counted.totals import Totals, analyse_totals
from epiaccessor.analyses.public import public_analysis
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import Arguments, Codes, Columns, Frame, Labels, Meanings, Options
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, ArmColumns, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.methods import CRUDE
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import one_group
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


def contents(call: Call) -> Contents:
    yield EXACT, *EXACT.counts, *call.settings


USES = Uses(
    roles=("outcome", "time", "by", "weights"),
    options=("case", "na_values", "blank_as_no", "confidence"),
)
ANALYSIS = Analysis("rate", contents, USES, keys=(), subject=("outcome", "case"))


@public_analysis(USES)
def rate(
    df: Frame,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    by: Labels = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """The rate of an outcome, with the exact Poisson interval.

    A row may be a person, a part of one's follow-up, or the total of many: the outcome is yes/no or
    a count of events.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group and outcome, with `rate`, `rate_low` and `rate_high` for each unit of
        time, and `cases`, `time` and `n_missing`.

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
        Columns(outcome=outcome, time=time, by=by, weights=weights),
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence),
    )
    if time is None:
        raise EpiError("time= is required. Name the column of follow-up, or use risk.")
    return analyse_totals(ANALYSIS, estimate, arguments)


def estimate(record: Record, totals: Totals) -> None:
    rates = one_group.exact_poisson(totals.cases, totals.time, record.call.options.confidence)
    record.add(EXACT, rates)
    record["rate"] = rates.value
    record.note(Note.NO_TIME, (totals.time == 0) & (totals.people > 0))
    nobody = np.zeros((len(record), 1))  # The check takes two arms.
    t = Rates(totals.cases[:, None], totals.time[:, None], nobody, nobody)
    per_event = Rates(totals.squares[:, None], totals.products[:, None], nobody, nobody)
    is_overdispersed = steps.is_overdispersed(t, per_event, totals.people)
    record.note(Note.OVERDISPERSED, is_overdispersed & (totals.time > 0))
