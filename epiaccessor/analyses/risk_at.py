"""`risk_at`: risks at a time of follow-up, when some people leave before it."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from epiaccessor.analyses.modelled import assembly, composition, pipeline
from epiaccessor.analyses.modelled.comparisons import Estimators
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted.cohorts import Cohort, by_target, each_cohort, weighted_contents
from epiaccessor.analyses.weighted.follow_up import COUNTS, FollowUp
from epiaccessor.analyses.weighted.risks import add_proportions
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
    Splines,
    Survey,
    Times,
)
from epiaccessor.inputs.arguments.times import read_times
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import SIDES, Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import Measure
from epiaccessor.results.methods import CRUDE
from epiaccessor.results.words import Inference
from epiaccessor.stats.propensity import Target
from epiaccessor.stats.two_risks import Contrast

_CRUDE = Estimators.of(CRUDE)
_WEIGHTED = by_target(follows_crude=True)


def _risk_in_arm(side: str, contrast: Contrast) -> Estimator:
    return Estimator(
        Measure(f"risk_{side}", "Risk", f"Risk in the {side}", "percent", compares=False),
        CRUDE,
        f"risk_{side}",
        Inference(procedures.WILSON_ON_EFFECTIVE_COUNTS),
        contrast=contrast,
        is_tested=False,
        is_displayed=False,
    )


_RISKS = {
    Contrast.EXPOSED: _risk_in_arm("exposed", Contrast.EXPOSED),
    Contrast.UNEXPOSED: _risk_in_arm("unexposed", Contrast.UNEXPOSED),
}


def contents(call: Call) -> Contents:
    yield *_RISKS.values(), *_CRUDE, "p_value"
    if call.adjusters:
        yield weighted_contents(_WEIGHTED[call.options.target])
    for side in SIDES:
        yield tuple(f"{count}_{side}" for count in ("n", *COUNTS))
    yield "n_missing", "competing", *call.settings


USES = Uses(
    roles=(*COMPARISON, "time", *MODEL),
    options=(*MEANINGS, *INFERENCE, "competing", "target"),
    has_censoring=True,
    needs_time=True,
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
    """Each arm's risk by a given time, with their ratio and difference, allowing for censoring.

    The risk is Aalen and Johansen's cumulative incidence, which is 1 − Kaplan-Meier if no event
    competes. The outcome says how each person's follow-up ended: in the event, in a competing
    event, or else by censoring, which is assumed to be independent of the outcome. With
    `covariates` or `strata`, the risks are also given under the weights of
    `propensity_weighted`.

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
            splines=splines,
            cluster=cluster,
            survey=survey,
            strata=strata,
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
    """Yield the cohorts, after checking that a row for each time keeps within the size limit."""
    data.align_follow_up(times)
    rows_of_a_level = len(data.outcomes) * len(times)
    return each_cohort(
        data, n_rows=lambda exposure: rows_of_a_level * data.levels.n_terms(exposure)
    )


def estimate(
    call: Call, data: ModelFrame, cohorts: Iterable[Cohort], times: Sequence[float]
) -> pd.DataFrame:
    """Give the crude risks and, with covariates, the weighted risks of the same people."""
    if call.options.target != "everyone" and not call.adjusters:
        raise EpiError(
            f"target={call.options.target!r} is for propensity weights. Name the columns to "
            "balance in covariates=, or leave it out."
        )
    crude: list[DraftRow] = []
    weighted: list[DraftRow] = []
    for cohort in cohorts:
        for outcome in cohort.outcomes:
            crude += _drafts(FollowUp(cohort, outcome, is_weighted=False), times)
            if call.adjusters:
                weighted += _drafts(FollowUp(cohort, outcome, is_weighted=True), times)

    rows = assembly.in_order(data.outline, crude)
    reported = assembly.as_drafted([*_CRUDE, *_RISKS.values()])
    crude_call = replace(call, covariates={}, strata=())
    record = assembly.record_of(crude_call, data.unadjusted().outline, rows, reported)
    if call.adjusters:
        rows = assembly.in_order(data.outline, weighted)
        reported = assembly.as_drafted(_WEIGHTED[call.options.target])
        adjusted = assembly.record_of(call, data.outline, rows, reported)
        record = composition.joined(record, adjusted)
    return assembly.result_of(record, data.outline, rows)


def _drafts(follow_up: FollowUp, times: Sequence[float]) -> Iterator[DraftRow]:
    """Yield a row for each level of the exposure at each time."""
    compared = [follow_up.compared(at, tuple(Contrast)) for at in times]
    is_weighted = follow_up.is_weighted
    estimators = _WEIGHTED[follow_up.cohort.data.request.options.target] if is_weighted else _CRUDE
    for level in range(1, len(follow_up.cohort.unweighted.arms)):
        for at, risks in zip(times, compared, strict=True):
            row = _counted_row(follow_up, level, at)
            if is_weighted:
                row.note(Note.CENSORING_PREDICTED, follow_up.has_predictable_censoring(at))
            row.risks = risks.pair(level)
            if risks.proportions is not None:
                add_proportions(row, estimators, risks.proportions, level)
                if not is_weighted:
                    row.estimates[_RISKS[Contrast.EXPOSED]] = risks.proportions.of_arm(level)
                    row.estimates[_RISKS[Contrast.UNEXPOSED]] = risks.proportions.of_arm(0)
            yield row


def _counted_row(follow_up: FollowUp, level: int, at: float) -> DraftRow:
    """Start a row with the counts of one level and of the reference, up to one time."""
    cohort = follow_up.cohort
    outcome = follow_up.outcome
    exposed = dict(zip(COUNTS, follow_up.counts(level, at), strict=True))
    unexposed = dict(zip(COUNTS, follow_up.counts(0, at), strict=True))
    cases = [exposed["cases"], unexposed["cases"]]
    row = cohort.draft(outcome, level, cases, follow_up.is_weighted)
    for side, counts in zip(SIDES, (exposed, unexposed), strict=True):
        for name, count in counts.items():
            row.cells[f"{name}_{side}"] = count
    row.cells["at"] = at
    row.cells["competing"] = cohort.data.outcomes[outcome].competing
    has_ended = follow_up.ends_before(level, at) or follow_up.ends_before(0, at)
    row.note(Note.PAST_FOLLOW_UP, has_ended)
    return row
