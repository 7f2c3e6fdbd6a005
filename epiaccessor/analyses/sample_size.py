"""`sample_size`: the people needed to detect a risk ratio."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiaccessor import limits
from epiaccessor.inputs.arguments.numbers import Numbers
from epiaccessor.keywords import explains_keywords
from epiaccessor.notes import Note
from epiaccessor.results.record import text_column
from epiaccessor.stats import thresholds
from epiaccessor.stats.sample_size import n_exposed as exposed_needed
from epiaccessor.stats.tables import Tables


@explains_keywords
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

    See Also
    --------
    relative_risk_from_counts : The analysis of the counts that you expect.

    References
    ----------
    Fleiss, Levin and Paik (2003)
        The formula for two proportions.

    Examples
    --------
    >>> from epiaccessor import sample_size
    >>> sample_size(0.10, [1.5, 2])[["rr", "n_exposed", "n_unexposed"]]
        rr  n_exposed  n_unexposed
    0  1.5        686          686
    1  2.0        199          199
    """
    given = {
        "risk_unexposed": risk_unexposed,
        "rr": rr,
        "power": power,
        "alpha": alpha,
        "ratio": ratio,
    }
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
    is_countable = exposed * (1 + x["ratio"]) < limits.MAX_PEOPLE
    x.require("rr", is_countable, "needs more people than can be counted")
    whole = {name: np.ceil(size).astype(np.int64) for name, size in sizes.items()}
    n1, n0 = (size[:, None].astype(np.float64) for size in whole.values())
    planned = Tables(n1 * risk1[:, None], n1, n0 * risk0[:, None], n0)
    thin = planned.smallest_expected[:, 0] < thresholds.MIN_EXPECTED
    note = text_column(["", Note.LESS_POWER.value], thin.astype(np.intp))
    return pd.DataFrame({name: x[name] for name in given} | whole | {"note": note})
