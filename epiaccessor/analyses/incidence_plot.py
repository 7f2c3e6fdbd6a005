"""`incidence_plot`, which analyses the people and then draws the result."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

from epiaccessor.analyses import risk, risk_at
from epiaccessor.analyses.modelled import pipeline
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted.cohorts import single_groups
from epiaccessor.analyses.weighted.curves import curves_of
from epiaccessor.analyses.weighted.follow_up import FollowUp
from epiaccessor.errors import EpiError, require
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
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.roles import is_given
from epiaccessor.inputs.arguments.times import read_times
from epiaccessor.inputs.arguments.uses import MEANINGS, MODEL, Uses
from epiaccessor.reporting.plots.incidence import draw_incidence, ticks_per_unit
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.stats.propensity import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes
USES = Uses(
    roles=("exposure", "outcome", "time", *MODEL, "weights"),
    options=(*MEANINGS, "competing", "target", "confidence", "ci"),
    has_censoring=True,
    needs_time=True,
)


@public_analysis(USES)
def incidence_plot(
    df: Frame,
    exposure: Hashable = None,
    outcome: Hashable = None,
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
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: ModelInterval = "auto",
    labels: GivenLabels = None,
    time_unit: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each arm's cumulative incidence with its band, and the numbers at risk under the axis.

    The curves are the risks of `risk_at`, for one exposure and one outcome. With `covariates` they
    are the weighted risks.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    risk_at : The risks at chosen times, with their ratio and difference.
    report : A document that holds the figure.

    References
    ----------
    Aalen and Johansen (1978)
        The cumulative incidence.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> ax = cohort().epi.incidence_plot(
    ...     "treated", "status", time="years", at=5, case="stroke", competing="died"
    ... )
    >>> [tick.get_text() for tick in ax.get_xticklabels()]
    ['0', '1', '2', '3', '4', '5']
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
            weights=weights,
        ),
        Meanings(
            competing=competing,
            reference=reference,
            case=case,
            na_values=na_values,
            blank_as_no=blank_as_no,
        ),
        Options(target=target, confidence=confidence, ci=ci, progress=False),
    )
    choices = Choices(labels, time_unit=time_unit)
    require("matplotlib", "plot")
    is_one_group = exposure is None
    if is_one_group:
        _check_one_group(arguments)
    analysis = risk.ANALYSIS if is_one_group else risk_at.ANALYSIS
    call, data = pipeline.prepare(analysis, arguments, name="incidence_plot", has_groups=False)
    if len(data.levels.labels) > 1 or len(data.outcomes) > 1:
        raise EpiError("incidence_plot draws one exposure and one outcome. Name one of each.")

    given_times = []
    if at is not None:
        given_times = read_times(at, data.frame[data.request.roles.time])
    data.align_follow_up(given_times)
    (cohort,) = single_groups(data) if is_one_group else risk_at.cohorts_at(data, given_times)
    end = max(given_times, default=None)
    if end is None:
        end = data.follow_up(cohort.rows).max(initial=0)
    if len(given_times) > 1:
        ticks = sorted({0.0, *given_times})
    else:
        ticks = _round_times(end, ticks_per_unit(call, end))

    data.align_follow_up(ticks)
    if is_one_group:
        result = risk.at_times(call, data, ticks)
        risks = result[["risk"]]
    else:
        result = risk_at.estimate(call, data, [cohort], ticks)
        risks = result[["risk_exposed", "risk_unexposed"]]
    follow_up = FollowUp(cohort, 0, is_weighted=bool(call.adjusters))
    curves = curves_of(call, follow_up, end)
    if curves is None or risks.isna().to_numpy().all():
        raise _nothing_to_draw(result["note"].iloc[-1])
    if not end:
        raise _nothing_to_draw("the follow-up has no length")
    labelled = attach_for_displays(result, for_displays(df))
    return draw_incidence(labelled, curves, end, choices, ax)


def _check_one_group(arguments: Arguments) -> None:
    columns = arguments.columns
    if columns.time is None:
        raise EpiError("time= is required. Name the column of each person's follow-up.")
    arguments.options.check_interval("incidence_plot", ModelInterval)
    given = {
        "covariates": is_given(columns.covariates),
        "strata": is_given(columns.strata),
        "categorical": is_given(columns.categorical),
        "splines": is_given(columns.splines),
        "reference": arguments.meanings.reference is not None,
        "target": arguments.options.target != "everyone",
    }
    for name, is_so in given.items():
        if is_so:
            raise EpiError(
                f"{name}= is for comparing arms, and with no exposure there is one group. Name "
                f"an exposure, or leave {name}= out."
            )


def _round_times(end: float, scale: float) -> list[float]:
    """Choose times from 0 to `end` that are round numbers once they are multiplied by `scale`."""
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10])
    times = []
    for tick in locator.tick_values(0, end * scale):
        time = float(f"{tick:.12g}") / scale
        if 0 <= time <= end * (1 + 1e-12):
            times.append(time)
    return times


def _nothing_to_draw(reason: str) -> EpiError:
    return EpiError(f"incidence_plot has nothing to draw: {reason}. Check the columns and at=.")
