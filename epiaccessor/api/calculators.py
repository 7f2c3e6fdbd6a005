"""Calculators that start from numbers, not from a frame."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiaccessor import limits
from epiaccessor.api.help import documented
from epiaccessor.arguments.numbers import Numbers
from epiaccessor.arguments.options import IntervalMethod, Options, TestMethod
from epiaccessor.estimators.sample_size import n_exposed as exposed_needed
from epiaccessor.measures import COUNTS, NAMES
from epiaccessor.notes import Note
from epiaccessor.result import frame, risk_ratio
from epiaccessor.result.columns import text
from epiaccessor.result.steps import MIN_MANTEL_FLEISS
from epiaccessor.tables.model import Tables


@documented
def relative_risk_from_counts(
    cases_exposed: ArrayLike,
    n_exposed: ArrayLike,
    cases_unexposed: ArrayLike,
    n_unexposed: ArrayLike,
    *,
    confidence: float = 0.95,
    ci: IntervalMethod = "auto",
    correction: float = 0.0,
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
) -> pd.DataFrame:
    """The crude risk ratio of a 2×2 table, or of many.

    Parameters
    ----------
    cases_exposed, n_exposed, cases_unexposed, n_unexposed
        The cases and the total (cases included) in each arm: whole numbers, or arrays of them.
    {arguments}

    Returns
    -------
    DataFrame
        The crude columns of `relative_risk`, with a row for each table. `exposure` holds the
        index of any Series given, or else numbers the tables.

    Examples
    --------
    >>> result = relative_risk_from_counts([5, 40], [1000, 200], [25, 20], [1000, 200])
    >>> result[["exposure", "rr", "rr_low", "rr_high"]].round(2)
      exposure   rr  rr_low  rr_high
    0  table 1  0.2    0.08     0.52
    1  table 2  2.0    1.21     3.30
    """
    call = locals()
    options, counts = Options.from_call(call), Numbers({name: call[name] for name in COUNTS})
    for name in COUNTS:
        counts.require(name, counts[name] >= 0, "is negative, but must be a number of people")
        counts.require(name, counts[name] % 1 == 0, "must be a whole number of people")
    for cases, total in COUNTS[:2], COUNTS[2:]:
        rule = f"is more than {total}, which must count the whole arm, cases included"
        counts.require(cases, counts[cases] <= counts[total], rule)
    tables = Tables(*(counts[name][:, None] for name in COUNTS))
    limits.check_people(tables.N.max())

    exposure = [f"table {number + 1}" for number in range(len(tables))]
    if counts.index is not None:
        exposure = [str(label) for label in counts.index]
    names = (
        "outcome",
        "case",
        "exposure" if counts.is_scalar else exposure,
        "exposed",
        "unexposed",
    )
    labels: dict[Hashable, Any] = dict(zip(NAMES, names, strict=True))
    with np.errstate(all="ignore"):
        body = risk_ratio.columns(tables, options, stratified=False).frame()
    return frame.finish(labels, body, options)


def sample_size(
    risk_unexposed: ArrayLike,
    rr: ArrayLike,
    power: ArrayLike = 0.8,
    alpha: ArrayLike = 0.05,
    ratio: ArrayLike = 1,
) -> pd.DataFrame:
    """The people needed in each arm of a cohort or trial, to detect a risk ratio.

    The size is that of a two-sided chi-square test without continuity correction, with nothing
    added for loss to follow-up or clustering. Each argument is a number or an array.

    Parameters
    ----------
    risk_unexposed
        The risk expected in the unexposed, as a proportion.
    rr
        The risk ratio to detect.
    power
        The chance of detecting it.
    alpha
        The two-sided significance level.
    ratio
        The number of unexposed people for each exposed one. Stata's `nratio` is 1/`ratio`.

    Returns
    -------
    DataFrame
        A row for each scenario: the arguments, then `n_exposed` and `n_unexposed`, rounded up.
        `note` marks a study so small that it will need the exact test, which has less power.

    Examples
    --------
    >>> sample_size(0.10, [1.5, 2])[["rr", "n_exposed", "n_unexposed"]]
        rr  n_exposed  n_unexposed
    0  1.5        686          686
    1  2.0        199          199
    """
    given = dict(locals())
    x = Numbers(given)
    for name in "risk_unexposed", "power", "alpha":
        x.require(name, (x[name] > 0) & (x[name] < 1), "must be a proportion between 0 and 1")
    for name in "rr", "ratio":
        x.require(name, x[name] > 0, "must be above 0")
    risk0, risk1 = x["risk_unexposed"], x["risk_unexposed"] * x["rr"]
    x.require("rr", risk1 <= 1, "would put the exposed risk above 1. Lower it, or risk_unexposed")
    x.require("rr", x["rr"] != 1, "is no effect, which no study can detect. Give the ratio sought")
    x.require("power", x["power"] > x["alpha"], "must be above alpha")

    exposed = exposed_needed(risk0, risk1, x["power"], x["alpha"], x["ratio"])
    sizes = {"n_exposed": exposed, "n_unexposed": exposed * x["ratio"]}
    x.require(
        "rr",
        exposed * (1 + x["ratio"]) < limits.MAX_PEOPLE,
        "needs more people than can be counted",
    )
    whole = {name: np.ceil(size).astype(np.int64) for name, size in sizes.items()}
    n1, n0 = (size[:, None].astype(np.float64) for size in whole.values())
    planned = Tables(n1 * risk1[:, None], n1, n0 * risk0[:, None], n0)
    thin = planned.smallest_expected[:, 0] < MIN_MANTEL_FLEISS
    note = text(["", Note.LESS_POWER.value], thin.astype(np.intp))
    return pd.DataFrame({name: x[name] for name in given} | whole | {"note": note})
