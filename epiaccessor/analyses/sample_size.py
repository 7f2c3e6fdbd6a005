"""`sample_size`: the people needed to detect a risk ratio, or to rule out a margin."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiaccessor import limits
from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, warn
from epiaccessor.inputs.arguments.numbers import Numbers
from epiaccessor.keywords import explains_keywords
from epiaccessor.notes import Note
from epiaccessor.results.record import text_column
from epiaccessor.stats import thresholds
from epiaccessor.stats.sample_size import n_exposed as exposed_needed
from epiaccessor.stats.sample_size import n_exposed_at_margin
from epiaccessor.stats.tables import Tables


@explains_keywords
def sample_size(
    risk_unexposed: ArrayLike,
    rr: ArrayLike | None = None,
    power: ArrayLike = 0.8,
    alpha: ArrayLike = 0.05,
    ratio: ArrayLike = 1,
    *,
    margin: ArrayLike | None = None,
    effect: Literal["rr", "rd"] = "rr",
) -> pd.DataFrame:
    """The people needed in each arm of a cohort or trial, to detect a ratio or rule out a margin.

    The size is that of a two-sided chi-square test without continuity correction, or with a margin
    Farrington and Manning's. Nothing is added for loss to follow-up or clustering. Each argument
    but `effect` is a number, or an array with a value for each scenario.

    {parameters}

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
    Farrington and Manning (1990)
        The formula with a margin.

    Examples
    --------
    >>> from epiaccessor import sample_size
    >>> sample_size(0.10, [1.5, 2])[["rr", "n_exposed", "n_unexposed"]]
        rr  n_exposed  n_unexposed
    0  1.5        686          686
    1  2.0        199          199
    >>> sample_size(0.15, power=0.9, margin=0.1, effect="rd")["n_exposed"].item()
    276
    """
    _check_question(rr, margin, effect)
    given = {
        "risk_unexposed": risk_unexposed,
        "rr": 1 if rr is None else rr,
        "power": power,
        "alpha": alpha,
        "ratio": ratio,
    }
    if margin is not None:
        given["margin"] = margin
    plan = Numbers(given)
    _check_plan(plan)
    risk0 = plan["risk_unexposed"]
    risk1 = risk0 * plan["rr"]

    if margin is None:
        no_effect = "is no effect, which no study can detect. Give the ratio sought"
        plan.require("rr", plan["rr"] != 1, no_effect)
        exposed = exposed_needed(risk0, risk1, plan["power"], plan["alpha"], plan["ratio"])
    else:
        exposed = _exposed_at_margin(plan, risk1, is_ratio=effect == "rr")
    unexposed = exposed * plan["ratio"]
    is_countable = exposed * (1 + plan["ratio"]) < limits.MAX_PEOPLE
    plan.require("rr", is_countable, "needs more people than can be counted")
    n_exposed = np.ceil(exposed).astype(np.int64)
    n_unexposed = np.ceil(unexposed).astype(np.int64)

    n1 = n_exposed[:, None].astype(np.float64)
    n0 = n_unexposed[:, None].astype(np.float64)
    expected = Tables(n1 * risk1[:, None], n1, n0 * risk0[:, None], n0)
    is_thin = expected.smallest_expected[:, 0] < thresholds.MIN_EXPECTED
    is_thin &= margin is None  # A margin has no exact test to fall back on.

    columns: dict[str, Any] = {name: plan[name] for name in given}
    if margin is not None:
        columns["effect"] = effect
    columns["n_exposed"] = n_exposed
    columns["n_unexposed"] = n_unexposed
    columns["note"] = text_column(["", Note.LESS_POWER.value], is_thin.astype(np.intp))
    return pd.DataFrame(columns)


def _check_question(rr: ArrayLike | None, margin: ArrayLike | None, effect: str) -> None:
    if effect not in ("rr", "rd"):
        raise EpiError(f"effect={effect!r} is not an option. Choose from 'rr', 'rd'.")
    if margin is None and rr is None:
        raise EpiError("sample_size needs rr=, the ratio to detect, or margin=, to rule one out.")
    if margin is None and effect != "rr":
        raise EpiError("effect= gives the scale of a margin. Add margin=, or leave it out.")


def _exposed_at_margin(plan: Numbers, risk1: Floats, is_ratio: bool) -> Floats:
    margin = plan["margin"]
    risk0 = plan["risk_unexposed"]
    null = 1 if is_ratio else 0
    if is_ratio:
        plan.require("margin", margin > 0, "must be above 0. For a difference, add effect='rd'")
        if (margin < thresholds.MIN_USUAL_MARGIN_OF_RATIO).any():
            warn(
                f"margin={margin.min():g} was taken as a ratio of risks, which is unusually far "
                "from 1. If it is a difference, add effect='rd'."
            )
    else:
        plan.require("margin", abs(margin) < 1, "must lie between -1 and 1, as 0.1 for 10 points")
    plan.require("margin", margin != null, "lies at no effect. To detect an effect, leave it out")
    expected_effect = plan["rr"] if is_ratio else risk1 - risk0
    is_inside = np.sign(margin - null) * (margin - expected_effect) > 1e-12
    plan.require(
        "rr", is_inside, "lies at or beyond the margin, which no study could then rule out"
    )

    n1 = np.ones((len(margin), 1))
    n0 = plan["ratio"][:, None]
    expected = Tables(risk1[:, None], n1, n0 * risk0[:, None], n0)
    with np.errstate(all="ignore"):
        return n_exposed_at_margin(expected, margin, is_ratio, plan["power"], plan["alpha"])


def _check_plan(plan: Numbers) -> None:
    for name in "risk_unexposed", "power", "alpha":
        is_proportion = (plan[name] > 0) & (plan[name] < 1)
        plan.require(name, is_proportion, "must be a proportion between 0 and 1")
    for name in "rr", "ratio":
        plan.require(name, plan[name] > 0, "must be above 0")

    risk_exposed = plan["risk_unexposed"] * plan["rr"]
    plan.require(
        "rr", risk_exposed <= 1, "would put the exposed risk above 1. Lower it, or risk_unexposed"
    )
    plan.require("power", plan["power"] > plan["alpha"], "must be above alpha")
