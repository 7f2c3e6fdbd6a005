"""`risk_at`: risks at a time of follow-up, when some people leave before it."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from epiaccessor.analyses.modelled import composition, pipeline
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted import comparison
from epiaccessor.analyses.weighted.cohorts import Cohort, each_cohort
from epiaccessor.analyses.weighted.comparison import Draft, Estimators
from epiaccessor.analyses.weighted.follow_up import COUNTS, FollowUp
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Times,
)
from epiaccessor.inputs.arguments.times import read_times
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import SIDES, Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import CRUDE, Measure, Wording
from epiaccessor.stats.propensity import Target

_CRUDE, _WEIGHTED = Estimators.of(CRUDE), comparison.by_target(follows_crude=True)
_RISKS = [
    Estimator(
        Measure(f"risk_{side}", "Risk", f"Risk in the {side}", "percent", compares=False),
        CRUDE,
        f"risk_{side}",
        Wording("Wilson's interval on effective counts"),
        is_tested=False,
        is_displayed=False,
    )
    for side in SIDES
]


def contents(call: Call) -> Contents:
    yield *_RISKS, *_CRUDE, "p_value"
    if call.covariates:
        yield _WEIGHTED[call.options.target].weighted_contents
    yield tuple(f"{count}_{side}" for side in SIDES for count in ("n", *COUNTS))
    yield "n_missing", "competing", *call.settings


USES = Uses(
    roles=(*COMPARISON, "time", "covariates", "categorical", "cluster"),
    options=(*MEANINGS, *INFERENCE, "competing", "target"),
    has_censoring=True,
)
ANALYSIS = Analysis(
    "risk_at", contents, USES, keys=("level", "reference", "at"), intervals=ModelInterval
)


@public_analysis(USES)
def risk_at(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    at: Times = None,
    competing: Codes = None,
    covariates: Labels = None,
    target: Target = "everyone",
    categorical: Labels = None,
    cluster: Hashable = None,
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
    """Each arm's risk by a given time, with their ratio and difference, allowing for censoring.

    The risk is Aalen and Johansen's cumulative incidence, which is 1 − Kaplan-Meier if no event
    competes. The outcome says how each person's follow-up ended: in the event, in a competing
    event, or else by censoring, which is assumed to be independent of the outcome. With
    `covariates`, the risks are also given under the weights of `propensity_weighted`.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure, level other than the reference, and time in `at`.
        A row holds `risk_exposed`, `risk_unexposed`, their ratio `rr` and difference `rd`, and the
        ratio's `p_value` and `q_value`. An estimate's limits are in the columns that end in `_low`
        and `_high`. Each arm has five counts, in the columns that begin with `n_`, `cases_`,
        `competing_`, `censored_` and `at_risk_`. `covariates` adds the columns of
        `propensity_weighted`, with `p_adjusted` and `q_adjusted`.

    See Also
    --------
    incidence_plot : The same risks over time.
    rate_ratio : Rates, from the same follow-up.
    balance : The check of the weights.

    References
    ----------
    Aalen and Johansen (1978)
        The cumulative incidence.
    Kaplan and Meier (1958)
        The estimate when no event competes.
    Lunceford and Davidian (2004)
        The variance under estimated weights.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> result = cohort().epi.risk_at(
    ...     "treated", "status", time="years", at=[2, 5], case="stroke", competing="died"
    ... )
    >>> result[["at", "risk_exposed", "risk_unexposed", "rr", "rr_low", "rr_high"]].round(2)
        at  risk_exposed  risk_unexposed    rr  rr_low  rr_high
    0  2.0          0.07            0.07  0.97    0.73     1.29
    1  5.0          0.15            0.17  0.85    0.69     1.03
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            time=time,
            covariates=covariates,
            categorical=categorical,
            cluster=cluster,
            by=by,
            weights=weights,
        ),
        Meanings(
            competing=competing,
            reference=reference,
            case=case,
            na_values=na_values,
            blank_as_no=blank_as_no,
        ),
        Options(target=target, confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )
    call, data = pipeline.prepare(ANALYSIS, arguments)
    times = read_times(at, data.frame[data.request.roles.time])
    return estimate(call, data, cohorts_at(data, times), times)


def cohorts_at(data: ModelFrame, times: Sequence[float]) -> Iterator[Cohort]:
    """Yield the cohorts, once it is known that their risks at these times are not too many."""
    data.align_follow_up(times)
    rows_of_a_level = len(data.outcomes) * len(times)
    return each_cohort(data, n_rows=lambda x: rows_of_a_level * data.levels.n_terms(x))


def estimate(
    call: Call, data: ModelFrame, cohorts: Iterable[Cohort], times: Sequence[float]
) -> pd.DataFrame:
    """Give the crude risks and, with covariates, the weighted risks of the same people."""
    if call.options.target != "everyone" and not call.covariates:
        raise EpiError(
            f"target={call.options.target!r} is for propensity weights. Name the columns to "
            "balance in covariates=, or leave it out."
        )
    crude, weighted = list[Draft](), list[Draft]()
    for cohort in cohorts:
        for outcome in cohort.outcomes:
            crude += _drafts(FollowUp(cohort, outcome, is_weighted=False), times)
            if call.covariates:
                weighted += _drafts(FollowUp(cohort, outcome, is_weighted=True), times)

    plain = replace(call, covariates={})
    record, rows, risks = comparison.record_of(plain, data.unadjusted(), crude, _CRUDE)
    for arm, estimator in enumerate(_RISKS):
        record.add(estimator, comparison.of_one_arm(risks, arm, call.options))
    if call.covariates:
        adjusted, rows, _ = comparison.record_of(
            call, data, weighted, _WEIGHTED[call.options.target]
        )
        record = composition.joined(record, adjusted)
    return build(pipeline.labelled(record, data, rows))


def _drafts(follow_up: FollowUp, times: Sequence[float]) -> Iterator[Draft]:
    cohort, outcome = follow_up.cohort, follow_up.outcome
    for level in range(1, len(cohort.unweighted.arms)):
        for at in times:
            counts = [follow_up.counts(arm, at) for arm in (level, 0)]
            row = cohort.draft(outcome, level, [own[0] for own in counts], follow_up.is_weighted)
            for side, own in zip(SIDES, counts, strict=True):
                row.cells |= zip((f"{name}_{side}" for name in COUNTS), own, strict=True)
            row.cells |= {"at": at, "competing": cohort.data.outcomes[outcome].competing}
            row.note(Note.PAST_FOLLOW_UP, any(follow_up.ends_before(arm, at) for arm in (level, 0)))
            yield Draft(row, follow_up.compared(level, at))
