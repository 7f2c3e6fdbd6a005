"""The analyses that ask whether an effect differs between people."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.api.help import documented
from epiaccessor.api.pipeline import model
from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.roles import Labels
from epiaccessor.arguments.survey import Survey
from epiaccessor.result.modelled.interaction import interaction_frame
from epiaccessor.result.modelled.subgroups import subgroups_frame


@documented
def subgroups(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    subgroups: Labels = None,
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
    progress: bool = True,
) -> pd.DataFrame:
    """The risk ratio overall and in each subgroup, with the test for interaction.

    The ratios are crude, as in `relative_risk`, or from Poisson regression within each subgroup if
    there is anything to allow for. A subgroup's own column drops out of its covariates.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        For each row of `relative_risk`, an overall row, in which `subgroup` and `subgroup_level`
        are empty, and a row for each subgroup. They hold `rr`, `rr_low`, `rr_high`, `p_value`, and
        the `p_interaction` of the subgroup's column.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.subgroups("treatment", "died", subgroups="age")
    >>> result[["subgroup_level", "rr", "rr_low", "rr_high", "p_interaction"]].round(2)
      subgroup_level    rr  rr_low  rr_high  p_interaction
    0                 1.44    0.85     2.42            NaN
    1            <55  1.81    0.61     5.37           0.51
    2            55+  1.19    0.67     2.12           0.51
    """
    return model("subgroups", subgroups_frame, {**locals(), "p_adjust": None})


@documented
def interaction(
    df: pd.DataFrame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    modifier: Hashable = None,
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
    """Whether two two-level factors act together, on the multiplicative and the additive scale.

    Those who have one, the other or both are compared with those who have neither, by Poisson
    regression with robust errors.

    Parameters
    ----------
    {arguments}

    Returns
    -------
    DataFrame
        A row for each group, outcome and exposure, with `rr_exposure_only`, `rr_modifier_only`,
        `rr_both`, `ratio_of_rr` and its `p_value`, and `reri`, the relative excess risk due to
        interaction. Each estimate has its `_low` and `_high`.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> result = outbreak().epi.interaction("coffee", "ill", modifier="tiramisu")
    >>> result[["rr_both", "ratio_of_rr", "p_value", "reri"]].round(2)
       rr_both  ratio_of_rr  p_value  reri
    0     7.72         0.88     0.84 -1.25
    """
    return model("interaction", interaction_frame, locals())
