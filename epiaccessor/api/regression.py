"""Risk ratios adjusted by regression."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.api.help import documented
from epiaccessor.api.pipeline import compare, result_names
from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.request import Request
from epiaccessor.arguments.roles import Labels
from epiaccessor.coding.people import People
from epiaccessor.errors import EpiError
from epiaccessor.result import regression


@documented
def poisson_regression(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    covariates: Labels = None,
    cluster: Hashable = None,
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

    statsmodels fits one model for each comparison, to the rows that have the exposure, the outcome
    and every covariate. A covariate that is the exposure itself makes the model collinear.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `rr_poisson`, `rr_poisson_low`, `rr_poisson_high`, and the
        Wald test's `p_value` and `q_value`. Separation, collinearity with the exposure and failure
        to converge give NaN and a note.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.poisson_regression("treatment", "died", covariates="age")
    >>> result[["rr_poisson", "rr_poisson_low", "rr_poisson_high"]].round(2)
       rr_poisson  rr_poisson_low  rr_poisson_high
    0        1.33            0.79             2.22
    """
    request = Request.from_call(locals())
    if not isinstance(df, pd.DataFrame):
        raise EpiError(
            "poisson_regression needs the rows in memory, so it takes a pandas DataFrame and not "
            "a Dask or other frame. Select the columns and call .compute(), or adjust for "
            "categories with relative_risk(strata=...)."
        )
    comparisons = compare(df, request, result_names(regression.columns, request))
    return regression.regression_frame(comparisons, People(df, comparisons.study))
