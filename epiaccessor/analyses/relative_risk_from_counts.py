"""`relative_risk_from_counts`: the crude risk ratio of tables that are already counted."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiaccessor import limits
from epiaccessor.analyses import relative_risk
from epiaccessor.analyses.public import public_analysis
from epiaccessor.inputs.arguments import Options, TestMethod, TwoRisksInterval
from epiaccessor.inputs.arguments.numbers import Numbers
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import SIDES, Call
from epiaccessor.results.record import Record
from epiaccessor.stats import exact
from epiaccessor.stats.tables import Tables

_COUNTS = ("cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed")
USES = Uses(roles=(), options=("confidence", "ci", "correction", "test", "p_adjust"))


@public_analysis(USES)
def relative_risk_from_counts(
    cases_exposed: ArrayLike,
    n_exposed: ArrayLike,
    cases_unexposed: ArrayLike,
    n_unexposed: ArrayLike,
    *,
    confidence: float = 0.95,
    ci: TwoRisksInterval = "auto",
    correction: float = 0.0,
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
) -> pd.DataFrame:
    """The crude risk ratio of a 2×2 table, or of many.

    {parameters}

    Returns
    -------
    DataFrame
        The crude columns of `relative_risk`, with a row for each table. `exposure` holds the
        index of any Series given, or else numbers the tables.

    See Also
    --------
    relative_risk : The same from one row per person, or from counts with `weights`.
    sample_size : The people needed to detect a ratio.

    References
    ----------
    Katz and others (1978)
        The interval of the crude ratio.
    Laud (2017)
        The interval in thin data.

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> result = relative_risk_from_counts([5, 40], [1000, 200], [25, 20], [1000, 200])
    >>> result[["exposure", "rr", "rr_low", "rr_high"]].round(2)
      exposure   rr  rr_low  rr_high
    0  table 1  0.2    0.08     0.52
    1  table 2  2.0    1.21     3.30
    """
    options = Options(
        confidence=confidence, ci=ci, correction=correction, test=test, p_adjust=p_adjust
    )
    counts = Numbers(
        {
            "cases_exposed": cases_exposed,
            "n_exposed": n_exposed,
            "cases_unexposed": cases_unexposed,
            "n_unexposed": n_unexposed,
        }
    )
    _check_counts(counts)
    tables = Tables(*(counts[name][:, None] for name in _COUNTS))
    limits.check_people(tables.N.max())
    if options.test == "exact":
        exact.check_size(tables)

    people = int((tables.n1 + tables.n0).sum())
    call = Call(relative_risk.ANALYSIS, options, people=people)
    record = Record(call, np.arange(len(tables)))
    relative_risk.estimate(record, tables)
    record["exposure"] = _table_names(counts, len(tables))
    record["outcome"] = "outcome"
    record["case"] = "case"
    record["n_missing"] = 0
    record["level"] = "exposed"
    record["reference"] = "unexposed"
    return build(record)


def _check_counts(counts: Numbers) -> None:
    for name in _COUNTS:
        counts.require(name, counts[name] >= 0, "is negative, but must be a number of people")
        counts.require(name, counts[name] % 1 == 0, "must be a whole number of people")
    for side in SIDES:
        cases = f"cases_{side}"
        total = f"n_{side}"
        rule = f"is more than {total}, which must count the whole arm, cases included"
        counts.require(cases, counts[cases] <= counts[total], rule)


def _table_names(counts: Numbers, n_tables: int) -> str | list[str]:
    if counts.is_scalar:
        return "exposure"
    if counts.index is not None:
        return [str(label) for label in counts.index]
    return [f"table {number + 1}" for number in range(n_tables)]
