"""The detail behind a risk ratio: its counts, and its strata."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.api.help import documented
from epiaccessor.api.pipeline import compare, result_names
from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.options import IntervalMethod, PoissonEngine
from epiaccessor.arguments.request import Frame, Request
from epiaccessor.arguments.roles import Labels
from epiaccessor.errors import EpiError
from epiaccessor.result import stratified as strata_rows
from epiaccessor.result.crosstab import TAKEN, crosstab_frame


@documented
def crosstab(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Cases and non-cases at each level of each exposure, read as `relative_risk` reads them.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        `cases`, `non_cases`, `total` and `risk`, indexed by the `by` columns, `outcome` (if a list
        was given), `exposure`, `stratum` (if there are strata) and `level`. The reference comes
        last. People with a missing exposure, outcome or stratum are not in the table.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().epi.crosstab("treatment", "died", strata="age").round(3)
                                   cases  non_cases  total   risk
    exposure  stratum level
    treatment <55     tolbutamide      8         98    106  0.075
                      placebo          5        115    120  0.042
              55+     tolbutamide     22         76     98  0.224
                      placebo         16         69     85  0.188
    """
    request = Request.from_call(locals())
    name_outcomes = request.roles.outcomes[0] is not outcome and pd.api.types.is_list_like(outcome)
    return crosstab_frame(compare(df, request, TAKEN), name_outcomes)


@documented
def stratified(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: IntervalMethod = "auto",
    correction: float = 0.0,
    poisson: PoissonEngine = "auto",
    tolerance: float = 0.10,
    progress: bool = True,
) -> pd.DataFrame:
    """Each stratum's table and risk ratio, then the crude, Mantel-Haenszel and Poisson estimates.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        For each comparison, a row for each stratum and three summary rows. `estimate` is
        "stratum", "crude", "mantel-haenszel" or "poisson". All have counts, `rr`, `rr_low` and
        `rr_high`. A stratum also has its name in `stratum` and its MH `weight`, c·n1/N,
        and `weight_share`. `p_homogeneity` tests that the strata share one ratio.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.stratified("treatment", "died", strata="age")
    >>> result[["estimate", "stratum", "rr", "rr_low", "rr_high", "weight"]].round(2)
              estimate stratum    rr  rr_low  rr_high  weight
    0          stratum     <55  1.81    0.61     5.37    2.35
    1          stratum     55+  1.19    0.67     2.12    8.57
    2            crude          1.44    0.85     2.42     NaN
    3  mantel-haenszel          1.33    0.80     2.20     NaN
    4          poisson          1.33    0.79     2.22     NaN
    """
    request = Request.from_call(locals())
    if not request.roles.strata:
        raise EpiError("strata= is required here. Name a column, or call relative_risk.")
    comparisons = compare(df, request, result_names(strata_rows.columns, request))
    return strata_rows.stratified_frame(comparisons)
