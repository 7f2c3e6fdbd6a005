"""`sample_size`: the people needed to detect a risk ratio."""

from typing import Any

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
    plan = Numbers(given)
    _check_plan(plan)
    risk0 = plan["risk_unexposed"]
    risk1 = risk0 * plan["rr"]

    exposed = exposed_needed(risk0, risk1, plan["power"], plan["alpha"], plan["ratio"])
    unexposed = exposed * plan["ratio"]
    is_countable = exposed * (1 + plan["ratio"]) < limits.MAX_PEOPLE
    plan.require("rr", is_countable, "needs more people than can be counted")
    n_exposed = np.ceil(exposed).astype(np.int64)
    n_unexposed = np.ceil(unexposed).astype(np.int64)

    n1 = n_exposed[:, None].astype(np.float64)
    n0 = n_unexposed[:, None].astype(np.float64)
    expected = Tables(n1 * risk1[:, None], n1, n0 * risk0[:, None], n0)
    is_thin = expected.smallest_expected[:, 0] < thresholds.MIN_EXPECTED

    columns: dict[str, Any] = {name: plan[name] for name in given}
    columns["n_exposed"] = n_exposed
    columns["n_unexposed"] = n_unexposed
    columns["note"] = text_column(["", Note.LESS_POWER.value], is_thin.astype(np.intp))
    return pd.DataFrame(columns)


def _check_plan(plan: Numbers) -> None:
    for name in "risk_unexposed", "power", "alpha":
        is_proportion = (plan[name] > 0) & (plan[name] < 1)
        plan.require(name, is_proportion, "must be a proportion between 0 and 1")
    for name in "rr", "ratio":
        plan.require(name, plan[name] > 0, "must be above 0")

    rr = plan["rr"]
    risk_exposed = plan["risk_unexposed"] * rr
    plan.require(
        "rr", risk_exposed <= 1, "would put the exposed risk above 1. Lower it, or risk_unexposed"
    )
    plan.require("rr", rr != 1, "is no effect, which no study can detect. Give the ratio sought")
    plan.require("power", plan["power"] > plan["alpha"], "must be above alpha")
