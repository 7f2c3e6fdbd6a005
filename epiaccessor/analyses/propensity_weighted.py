"""`propensity_weighted`: risks, with their ratio and difference, under propensity weights."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted import cohorts
from epiaccessor.analyses.weighted.cohorts import Cohort, check_covariates, each_cohort
from epiaccessor.analyses.weighted.risks import CohortRisks, add_proportions
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.coding.outcome import CASE
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.results.declaration import SIDES, Analysis, Call, Contents
from epiaccessor.stats.propensity import Target
from epiaccessor.stats.two_risks import Contrast

_ESTIMATORS = cohorts.by_target(follows_crude=False)


def contents(call: Call) -> Contents:
    estimators = _ESTIMATORS[call.options.target]
    yield *cohorts.weighted_contents(estimators), *estimators.ratio.counts, *call.settings


USES = Uses(
    roles=(*COMPARISON, *MODEL),
    options=(*MEANINGS, *INFERENCE, "target"),
)
ANALYSIS = Analysis("propensity_weighted", contents, USES, intervals=ModelInterval)


@public_analysis(USES)
def propensity_weighted(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    covariates: Labels = None,
    target: Target = "everyone",
    categorical: Labels = None,
    splines: Splines = None,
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
    ci: ModelInterval = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Risks, with their ratio and difference, after the arms are weighted to be alike.

    A logistic model of a two-level exposure gives the weights, and none is trimmed. The intervals
    allow for the weights being estimated. Check them with `balance`. If follow-up ends early for
    some people, use `risk_at` with `covariates`. A survey's weights enter the model too, and
    multiply its weights.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome and exposure. A row holds the counts, `risk_exposed_ipw`,
        `risk_unexposed_ipw`, their ratio `rr_ipw` and difference `rd_ipw`, and the ratio's
        `p_value` and `q_value`. An estimate's limits are in the columns that end in `_low` and
        `_high`. The weights are described by `target`, `n_effective_exposed`,
        `n_effective_unexposed`, `max_weight`, and `max_smd`, the largest standardised difference
        that is left.

    See Also
    --------
    balance : How alike the weights make the arms.
    risk_at : Weighted risks when follow-up ends early.
    standardized : Adjusted risks from a model of the outcome.

    References
    ----------
    Lunceford and Davidian (2004)
        The estimator and its variance.
    Li, Morgan and Zaslavsky (2018)
        Overlap weights.
    Kish (1965)
        The effective sample size.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.propensity_weighted("treatment", "died", covariates="age")
    >>> result[["risk_exposed_ipw", "risk_unexposed_ipw", "rr_ipw", "rd_ipw"]].round(3)
       risk_exposed_ipw  risk_unexposed_ipw  rr_ipw  rd_ipw
    0             0.142               0.107   1.325   0.035
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            cluster=cluster,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(target=target, confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )
    return analyse_rows(ANALYSIS, _draft, arguments)


def _draft(data: ModelFrame) -> Iterator[DraftRow]:
    check_covariates(data.request.roles, "use relative_risk for a crude ratio")
    for cohort in each_cohort(data, n_rows=lambda _: len(data.outcomes)):
        for outcome in cohort.outcomes:
            yield _row(cohort, outcome)


def _row(cohort: Cohort, outcome: int) -> DraftRow:
    data = cohort.data
    is_case = data.status(outcome, cohort.rows) == CASE
    unexposed, exposed = cohort.unweighted.arms
    cases = [arm.people @ is_case[arm.rows] for arm in (exposed, unexposed)]
    row = cohort.draft(outcome, level=1, cases=cases, is_weighted=True)
    for side, arm in zip(SIDES, (exposed, unexposed), strict=True):
        row.cells[f"risk_{side}"] = np.divide(arm.sampled @ is_case[arm.rows], arm.sampled.sum())
    if cohort.weighted is None:
        return row

    by_level = {
        level: arm.risk(is_case[arm.rows]) for level, arm in enumerate(cohort.weighted.arms)
    }
    risks = CohortRisks(cohort, cohort.weighted, is_case)
    if risks.are_proportions(by_level):
        estimators = _ESTIMATORS[data.request.options.target]
        add_proportions(row, estimators, risks.as_proportions(is_case), level=1)
    else:
        (row.risks,) = risks.compared(by_level, tuple(Contrast))
    return row
