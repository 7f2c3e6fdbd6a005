"""The measures of association: a row for each comparison."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.api.help import documented
from epiaccessor.api.pipeline import analyse
from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.options import IntervalMethod, PoissonEngine, TestMethod
from epiaccessor.arguments.request import Frame
from epiaccessor.arguments.roles import Labels
from epiaccessor.errors import EpiError
from epiaccessor.result import attributable, risk_ratio
from epiaccessor.result import odds_ratio as odds
from epiaccessor.result import rate_ratio as rates
from epiaccessor.result import risk_difference as difference
from epiaccessor.tables.comparisons import Comparisons


@documented
def relative_risk(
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
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    poisson: PoissonEngine = "auto",
    tolerance: float = 0.10,
    progress: bool = True,
) -> pd.DataFrame:
    """Risk ratios for one exposure or thousands: crude, and adjusted if there are strata.

    The crude ratio has Katz's interval. The adjusted one is Mantel-Haenszel's, with Greenland and
    Robins' interval, and is checked against Poisson regression with robust errors. Missing values
    are dropped for each comparison separately.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        A row for each group, outcome, exposure and non-reference level. It names what was
        compared, and holds the counts, `rr`, `rr_low`, `rr_high`, `p_value` and `q_value`. Strata
        add `rr_mh…`, `p_mh`, `q_mh`, `p_homogeneity`, `confounding`, `rr_poisson…` and
        `poisson_agrees`. `note` gives each fallback taken and the reason for each NaN.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> result[["level", "reference", "rr", "rr_mh", "rr_mh_low", "rr_mh_high"]].round(2)
             level reference    rr  rr_mh  rr_mh_low  rr_mh_high
    0  tolbutamide   placebo  1.44   1.33        0.8         2.2
    """
    return analyse(risk_ratio.columns, locals())


@documented
def risk_difference(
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
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Risk differences (exposed minus unexposed), and numbers needed to treat or harm.

    The crude difference has Wald's interval, or Newcombe's where a cell holds under 10 people.
    The adjusted one is Mantel-Haenszel's, with Sato's variance or, likewise, a score interval.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `rd`, `rd_low`, `rd_high`, and `nnt` = 1/|rd|.
        `nnt_direction` is "benefit" if the exposed have the lower risk, and "harm" if the higher.
        If the interval of `rd` spans 0, then `nnt_high` is infinite, and numbers from
        `nnt_opposite` upward in the other direction fit the data too. Strata add `rd_mh…` and
        `nnt_mh…`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.risk_difference("treatment", "died")
    >>> result[["rd", "rd_low", "rd_high", "nnt", "nnt_direction"]].round(3)
          rd  rd_low  rd_high     nnt nnt_direction
    0  0.045  -0.019    0.109  22.412          harm
    """
    return analyse(difference.columns, locals())


@documented
def odds_ratio(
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
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Odds ratios: crude, and Mantel-Haenszel's if there are strata.

    The crude ratio has Woolf's interval, and the adjusted one that of Robins, Breslow and
    Greenland. At 0 or infinity they get score intervals.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `odds_ratio`, `odds_ratio_low` and `odds_ratio_high`.
        Strata add `odds_ratio_mh…` and Breslow-Day-Tarone's `p_homogeneity`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.odds_ratio("treatment", "died", strata="age")
    >>> result[["odds_ratio", "odds_ratio_mh", "p_homogeneity"]].round(2)
       odds_ratio  odds_ratio_mh  p_homogeneity
    0        1.51            1.4           0.55
    """
    return analyse(odds.columns, locals())


@documented
def attributable_fraction(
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
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """The share of cases that an exposure accounts for or prevents, if it is a cause.

    With strata, all three fractions are adjusted. A level's population fraction is its excess
    cases over the cases at all levels, so the levels' fractions add up to the exposure's.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `af_exposed` (1 − 1/RR), `af_population` and `efficacy`
        (1 − RR), each with `_low` and `_high`. `adjusted` says if there were strata.
        A protective exposure has negative attributable fractions: read its `efficacy`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.attributable_fraction("treatment", "died")
    >>> result[["af_exposed", "af_population", "efficacy"]].round(2)
       af_exposed  af_population  efficacy
    0         0.3           0.18     -0.44
    """
    return analyse(attributable.columns, locals(), others=Comparisons.cases_at_other_levels)


@documented
def rate_ratio(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: IntervalMethod = "auto",
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    poisson: PoissonEngine = "auto",
    tolerance: float = 0.10,
    progress: bool = True,
) -> pd.DataFrame:
    """Rate ratios and differences, for follow-up that differs between people.

    A row may be a person, a part of one's follow-up, or the total of many: the outcome is yes/no or
    a count of events. With strata the ratio is Mantel-Haenszel's, checked by Poisson regression.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with each arm's cases, time and rate, `irr…`, `ird…`, `p_value`
        and `q_value`. Strata add `irr_mh…`, `p_mh`, `q_mh`, `p_homogeneity`, `confounding`,
        `irr_poisson…` and `poisson_agrees`.

    Examples
    --------
    >>> totals = pd.DataFrame({"exposed": [1, 0], "cases": [41, 15], "years": [28010, 19017]})
    >>> result = totals.epi.rate_ratio("exposed", "cases", time="years")
    >>> result[["irr", "irr_low", "irr_high", "p_value"]].round(3)
         irr  irr_low  irr_high  p_value
    0  1.856    1.027     3.353    0.037
    """
    if time is None:
        raise EpiError("time= is required. Name the column of follow-up, or use relative_risk.")
    return analyse(rates.columns, locals())
