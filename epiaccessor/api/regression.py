"""The analyses that fit a model to the rows."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from epiaccessor.api.help import documented
from epiaccessor.api.pipeline import model
from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.per import Per, Step
from epiaccessor.arguments.roles import Header, Labels
from epiaccessor.arguments.survey import Survey
from epiaccessor.result.modelled.regression import regression_frame
from epiaccessor.result.modelled.standardized import standardized_frame
from epiaccessor.result.modelled.trend import trend_frame


@documented
def poisson_regression(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    covariates: Labels = None,
    categorical: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Risk ratios adjusted for any covariates, by Poisson regression with robust errors.

    Each exposure has one model, with a term for each of its levels, fitted to the rows that have
    the exposure, the outcome and every covariate. An exposure that is also a covariate is left out
    of its own adjustment, so the same list in both gives the multivariable table. With `time`, it
    takes one row for each person and gives rate ratios, as `irr_poisson…`.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `rr_poisson`, `rr_poisson_low`, `rr_poisson_high`,
        `p_value` and `q_value`. The test is Wald's, or a score test where cases are few. Separation
        and collinearity with the exposure give NaN and a note.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.poisson_regression("treatment", "died", covariates="age")
    >>> result[["rr_poisson", "rr_poisson_low", "rr_poisson_high"]].round(2)
       rr_poisson  rr_poisson_low  rr_poisson_high
    0        1.33            0.79             2.22
    """
    return model("poisson_regression", regression_frame, locals())


@documented
def standardized(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    covariates: Labels = None,
    categorical: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Adjusted risks, with their ratio and difference, by standardisation (the g-formula).

    A logistic model of the exposure and covariates predicts each person's risk at a level, and at
    the reference. The means of those predictions are the risks if everyone were at each.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `risk_exposed_std`, `risk_unexposed_std`, `rr_std`,
        `rd_std`, their `_low` and `_high`, and the ratio's `p_value` and `q_value`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.standardized("treatment", "died", covariates="age")
    >>> result[["risk_exposed_std", "risk_unexposed_std", "rr_std", "rd_std"]].round(3)
       risk_exposed_std  risk_unexposed_std  rr_std  rd_std
    0             0.142               0.107   1.327   0.035
    """
    return model("standardized", standardized_frame, locals())


@documented
def trend(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    per: Step | Mapping[Any, Step] = 1,
    covariates: Labels = None,
    categorical: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """The risk ratio for each step of a dose or measurement, and the test for trend.

    Numbers are taken as they are, however many values they have, and ordered categories by their
    ranks. The ratio is from Poisson regression with robust errors. The test is Mantel's, or the
    model's if there are covariates, clusters or a survey.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        A row for each group, outcome and exposure, with `rr_trend`, `rr_trend_low`,
        `rr_trend_high`, the step used in `per`, `p_value`, `q_value`, `cases` and `n`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().epi.trend("age", "died")[["exposure", "rr_trend", "per", "n"]].round(2)
      exposure  rr_trend  per    n
    0      age      3.61  1.0  409
    """
    call = dict(locals())
    return model(
        "trend",
        lambda people: trend_frame(people, Per(per, Header(df.columns))),
        call,
        as_numbers=True,
    )
