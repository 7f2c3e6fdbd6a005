"""`dose_response`: the ratio at each dose against a reference dose, from a spline."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.modelled import assembly, curves, odds, pipeline
from epiaccessor.analyses.modelled.blocks import Job
from epiaccessor.analyses.modelled.curves import CurveRow
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.analyses.modelled.fitting import each_model
from epiaccessor.analyses.public import public_analysis, read_arguments
from epiaccessor.arrays import Array, Mask
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Effect,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.arguments.splines import GivenKnots
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.curves import Curve, CurveArguments
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results import methods, procedures
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import (
    Analysis,
    ArmColumns,
    Call,
    Contents,
    Estimator,
    JointTest,
    Kind,
)
from epiaccessor.results.measures import ODDS_RATIO, RATE_RATIO, RISK_RATIO
from epiaccessor.results.record import Record, repeated
from epiaccessor.results.words import Inference, Method, Procedure
from epiaccessor.stats import thresholds
from epiaccessor.stats.curve import Band
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.glm.links import LOG


def _with_a_spline(method: Method) -> Method:
    return replace(method, key="spline", short="Spline", adjective="spline", p_column="p_overall")


_OF_RISKS = Estimator(
    RISK_RATIO,
    _with_a_spline(methods.POISSON),
    "rr_spline",
    Inference(procedures.ROBUST, procedures.JOINT_SCORE),
    Kind.DOSE,
    arms=(ArmColumns("cases", "n", "risk"),),
)
_OF_RATES = replace(
    _OF_RISKS, measure=RATE_RATIO, column="irr_spline", arms=(ArmColumns("cases", "time", "rate"),)
)
_ODDS_IN_DESIGN = replace(
    _OF_RISKS,
    measure=ODDS_RATIO,
    method=_with_a_spline(methods.LOGISTIC),
    column="odds_ratio_spline",
)
_OF_ODDS = replace(_ODDS_IN_DESIGN, inference=Inference(procedures.WALD, procedures.JOINT_SCORE))
_ODDS_IN_SETS = replace(_OF_ODDS, method=_with_a_spline(methods.CONDITIONAL))


def _estimator(call: Call) -> Estimator:
    if call.options.effect != "odds_ratio":
        return _OF_RISKS if call.time is None else _OF_RATES
    if call.is_matched:
        return _ODDS_IN_SETS
    return _ODDS_IN_DESIGN if call.sampling else _OF_ODDS


def contents(call: Call) -> Contents:
    yield _estimator(call), "p_overall", "p_nonlinear", "cumulative_share", "cases", "n"
    if call.time is None:
        yield "n_missing", *call.settings
    else:
        yield "time", "n_missing", "rate", *call.settings


USES = Uses(
    roles=(*COMPARISON, *MODEL, "matched", "time"),
    options=(*MEANINGS, *INFERENCE, "effect"),
    fits_curves=True,
)
ANALYSIS = Analysis(
    "dose_response",
    contents,
    USES,
    keys=("dose", "reference"),
    intervals=ModelInterval,
    further_figures=("p_nonlinear",),
    joint_tests=(JointTest("p_overall"), JointTest("p_nonlinear", n_left_out=1)),
    keys_within_a_test=("dose",),
)


@public_analysis(USES)
def dose_response(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    knots: GivenKnots | Mapping[Any, GivenKnots] = 4,
    reference: float | Mapping[Any, float] | None = None,
    at: float | Iterable[float] | Mapping[Any, float | Iterable[float]] | None = None,
    time: Hashable = None,
    effect: Effect = "rr",
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    matched: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: ModelInterval = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """The curve of the risk ratio over a dose or measurement, and whether it is a straight line.

    The dose enters Poisson regression with robust errors as a restricted cubic spline. With `time`
    the ratio is of rates, and with `effect="odds_ratio"` the model is logistic. Both tests are
    score tests, or with `ci="wald"` Wald's. All groups share the knots, reference and doses.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each group, outcome, exposure and `dose`, with `rr_spline`, `rr_spline_low` and
        `rr_spline_high` against the `reference`. With `time` the ratio is `irr_spline`, and an
        odds ratio is `odds_ratio_spline`. `cumulative_share` is the share of the people at or
        below the dose. Every row of a curve has its `cases` and `n`, its test of no association
        in `p_overall` and `q_overall`, and its test of a straight line in `p_nonlinear`.

    See Also
    --------
    dose_plot : The curve, with its band.
    trend : One ratio for each step, if the curve is straight.

    References
    ----------
    Harrell (2015)
        The spline, and the places of its knots.
    Boos (1992)
        The score tests.
    Zou (2004)
        Poisson regression with robust errors.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> result = cohort().epi.dose_response(
    ...     "systolic", "status", case="stroke", time="years", reference=120, at=[140, 160]
    ... )
    >>> result[["dose", "irr_spline", "irr_spline_low", "irr_spline_high", "p_nonlinear"]].round(2)
        dose  irr_spline  irr_spline_low  irr_spline_high  p_nonlinear
    0  140.0        2.01            1.58             2.57         0.09
    1  160.0        3.22            2.47             4.21         0.09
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
            matched=matched,
            cluster=cluster,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(effect=effect, confidence=confidence, ci=ci, p_adjust=p_adjust, progress=progress),
    )
    frame, request = read_arguments(USES, arguments)
    asked = CurveArguments(Header(df.columns), knots=knots, reference=reference, at=at)
    job = Job(request, "doses", partial(_drafts, asked))
    call, drafts = pipeline.drafted(ANALYSIS, frame, job)
    rows = assembly.in_order(drafts.outline, cast(list[CurveRow], drafts.rows))
    of_curves = assembly.record_of(call, drafts.outline, rows, reported={})
    assembly.add_labels(of_curves, drafts.outline, rows)
    return build(_with_a_row_for_each_dose(of_curves, rows))


def _drafts(asked: CurveArguments, data: ModelFrame) -> Iterator[CurveRow]:
    n_doses = sum(map(asked.most_doses, data.exposures_to_fit))
    fix = "Give fewer doses in at=, or run the exposures in batches."
    limits.check_result_rows(n_doses * data.groups.size * len(data.outcomes), fix)

    @cache
    def curve_of(exposure: Hashable) -> Curve:
        return Curve.of(data, exposure, asked.of(exposure))

    is_of_odds = data.request.options.effect == "odds_ratio"
    for line in odds.each_model(data) if is_of_odds else each_model(data, LOG):
        yield curves.draft(data, line, curve_of(line.exposure))


def _with_a_row_for_each_dose(of_curves: Record, rows: Sequence[CurveRow]) -> Record:
    n_doses = np.array([len(row.points.dose) for row in rows])
    limits.check_result_rows(int(n_doses.sum()))
    record = repeated(of_curves, n_doses)

    def of_doses(name: str) -> Array:
        return np.concatenate([getattr(row.points, name) for row in rows])

    record["dose"] = of_doses("dose")
    record["centile"] = of_doses("centile").astype(np.int64)
    record["cumulative_share"] = of_doses("cumulative_share")
    band = Band(of_doses("std_error"), of_doses("df"), of_doses("is_corrected"))
    has_strata = np.repeat([row.has_sampling_strata for row in rows], n_doses)
    found = _findings(of_doses("log_ratio"), band, has_strata, record.call.options)

    estimator = _estimator(record.call)
    p = np.repeat(np.array([row.p for row in rows], dtype=np.float64), n_doses)
    record.add(estimator, found.estimate, p)
    found.record_facts(record, estimator)
    exists = ~np.isnan(found.estimate.value)
    record.note(Note.EXTRAPOLATED, of_doses("is_outside") & exists)
    record.note(Note.DOSE_NOT_ESTIMABLE, of_doses("is_unknown"))
    record.note(Note.SMALL_SAMPLE, band.is_corrected)
    if record.call.options.ci == "wald":
        record.mark(estimator, procedures.JOINT_WALD)
    else:
        is_checked = record.has_note(Note.SADDLEPOINT_TEST)
        record.mark(estimator, procedures.JOINT_SADDLEPOINT, is_checked)
        record.note(Note.FEW_DF, (band.df < thresholds.MIN_DF) & (band.standard > 0))
    return record


def _findings(log_ratio: Array, band: Band, has_strata: Array, options: Options) -> Findings:
    margin = band.margin(options.confidence)
    estimate = Estimate(*np.exp([log_ratio, log_ratio - margin, log_ratio + margin]))
    used: dict[Procedure, Mask] = {
        procedures.SMALL_SAMPLE: band.is_corrected,
        procedures.WITHIN_STRATA: band.is_corrected & has_strata,
    }
    return Findings(estimate, band.standard, band.df, used)
