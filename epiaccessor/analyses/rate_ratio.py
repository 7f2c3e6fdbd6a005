"""`rate_ratio`: rate ratios and differences."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses import poisson_regression
from epiaccessor.analyses.counted import homogeneity, risk_ratios, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.counted.risk_ratios import CHECK_RR, MH_RR
from epiaccessor.analyses.modelled.composition import Composition, analyse_both
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Mask
from epiaccessor.counting.comparisons import Comparisons
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    IntervalMethod,
    Labels,
    Meanings,
    Options,
    PoissonEngine,
    Splines,
    Survey,
    TestMethod,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import RATE_ARMS, Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import RATE_RATIO, Measure
from epiaccessor.results.methods import CRUDE, MH
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import poisson_glm, rates, thresholds
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.homogeneity import likelihood_ratio
from epiaccessor.stats.tables import Rates, Tables

_CRUDE_INFERENCE = Inference(
    interval=procedures.WALD,
    score_interval=procedures.RATE_SCORE,
    thin_interval=procedures.LAUD,
    test=procedures.RATE_SCORE_TEST,
    thin_test=procedures.EXACT_BINOMIAL,
)
CRUDE_IRR = Estimator(
    RATE_RATIO, CRUDE, "irr", _CRUDE_INFERENCE, arms=RATE_ARMS, from_counts=rates.ratio
)
CRUDE_IRD = Estimator(
    Measure("ird", "IRD", "Rate difference", "rate", of="rate"),
    CRUDE,
    "ird",
    _CRUDE_INFERENCE._replace(score_interval=procedures.EACH_RATES_SCORE),
    arms=RATE_ARMS,
    from_counts=rates.difference,
    own_score_note=Note.DIFFERENCE_SCORE,
)
MH_IRR = Estimator(
    RATE_RATIO,
    MH,
    "irr_mh",
    MH_RR.inference._replace(score_interval=procedures.RATE_SCORE),
    arms=RATE_ARMS,
)
# A row may be the total of many people, so this regression has the model's own errors.
CHECK_IRR = replace(
    CHECK_RR,
    measure=RATE_RATIO,
    column="irr_poisson",
    inference=Inference(procedures.WALD),
    arms=RATE_ARMS,
)
_WITH_MODEL = Composition.of(poisson_regression.draft, poisson_regression.POISSON_IRR, CRUDE_IRR)


def contents(call: Call) -> Contents:
    if call.sampling:
        yield _WITH_MODEL.in_design, "p_value"
    else:
        yield CRUDE_IRR, "p_value", CRUDE_IRD
    yield *CRUDE_IRR.counts, *call.settings
    if not call.is_modelled:
        yield from risk_ratios.adjusted_contents(call, MH_IRR, CHECK_IRR)
    elif call.covariates or call.strata:
        yield _WITH_MODEL.adjusted, "p_adjusted"


USES = Uses(
    roles=(*COMPARISON, *MODEL, "time"),
    options=(*MEANINGS, *INFERENCE, "test", "poisson", "tolerance"),
)
ANALYSIS = Analysis("rate_ratio", contents, USES, joint_tests=homogeneity.TESTS)


@public_analysis(USES)
def rate_ratio(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    time: Hashable = None,
    strata: Labels = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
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

    With `covariates`, `cluster` or `survey`, a row must be a person, and the adjusted ratio is that
    of `poisson_regression`. The crude one is then of the same people, with the same design.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        each arm's cases, time and rate, the ratio `irr`, the difference `ird`, `p_value` and
        `q_value`. An estimate's limits are in the columns that end in `_low` and `_high`. With
        clusters or a survey there is no `ird`.

        Strata add `irr_mh`, `p_mh`, `q_mh`, `p_homogeneity`, `confounding`, `irr_poisson` and
        `poisson_agrees`. A model adds `irr_poisson`, `p_adjusted` and `q_adjusted` in their place.

    See Also
    --------
    rate : The rate of one group.
    risk_at : The risk by a given time, from the same follow-up.
    poisson_regression : The model behind the adjusted ratio.

    References
    ----------
    Greenland and Robins (1985)
        The interval of the Mantel-Haenszel ratio.
    Laud (2017)
        The interval in thin data.
    Dean and Lawless (1989)
        The test behind the note on repeated events.

    Examples
    --------
    >>> import pandas as pd
    >>> totals = pd.DataFrame({"exposed": [1, 0], "cases": [41, 15], "years": [28010, 19017]})
    >>> result = totals.epi.rate_ratio("exposed", "cases", time="years")
    >>> result[["irr", "irr_low", "irr_high", "p_value"]].round(3)
         irr  irr_low  irr_high  p_value
    0  1.856    1.027     3.353    0.037
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            time=time,
            strata=strata,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            cluster=cluster,
            survey=survey,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(
            confidence=confidence,
            ci=ci,
            test=test,
            p_adjust=p_adjust,
            poisson=poisson,
            tolerance=tolerance,
            progress=progress,
        ),
    )
    if time is None:
        raise EpiError("time= is required. Name the column of follow-up, or use relative_risk.")
    if arguments.columns.needing_rows:
        return analyse_both(ANALYSIS, _WITH_MODEL, estimate, arguments)
    return analyse_tables(ANALYSIS, estimate, arguments, is_overdispersed=_overdispersed)


def _overdispersed(comparisons: Comparisons) -> Mask:
    """Mark the comparisons in which repeated events make the intervals too narrow."""
    is_overdispersed = np.zeros(len(comparisons), dtype=bool)
    if comparisons.study.status.max() <= 1:
        return is_overdispersed
    n_rows = comparisons.people_in_arms()
    blocks = comparisons.blocks()
    blocks_per_event = comparisons.blocks(per_event=True)
    for block, per_event in zip(blocks, blocks_per_event, strict=True):
        is_overdispersed[block.rows] = steps.is_overdispersed(
            block.tables, per_event.tables, n_rows[block.rows]
        )
    return is_overdispersed


def estimate(record: Record, tables: Tables, is_overdispersed: Mask | bool = False) -> None:
    record.note(Note.OVERDISPERSED, is_overdispersed)
    t = Rates(*tables.counts)
    crude = t.pooled.comparable  # cases without any time make no rate
    steps.add_counts(record, t)
    irr = ratio_of(record, CRUDE_IRR, crude)
    p = steps.add_with_test(record, CRUDE_IRR, crude, irr)
    record.add(CRUDE_IRD, _difference(record, crude), p)
    steps.share_test(record, CRUDE_IRR, CRUDE_IRD)
    if record.call.strata:
        _add_adjusted(record, t, irr)


def _add_adjusted(record: Record, t: Tables, crude_irr: Estimate) -> None:
    """Add the Mantel-Haenszel ratio, with its test of homogeneity and its Poisson cross-check."""
    steps.add_strata(record, t)
    record.note(Note.MH_EMPTY_CELL, steps.loses_cases(t) & t.has_both_arms.any(axis=1))
    t = t.comparable
    irr_mh = ratio_of(record, MH_IRR, t)
    steps.add_with_test(record, MH_IRR, t, irr_mh)
    steps.add_confounding(record, crude_irr.value, irr_mh.value)
    homogeneity.add_test(record, MH_IRR, t, rates.cochran_q, likelihood_ratio, corrects=True)
    if record.call.options.poisson:
        irr_poisson = _regression(record, t)
        risk_ratios.add_cross_check(record, CHECK_IRR, irr_poisson, irr_mh)


def ratio_of(record: Record, estimator: Estimator, t: Tables) -> Estimate:
    return steps.choose_interval(
        record,
        estimator,
        t,
        wald=rates.ratio(t, record.call.options.z),
        score=rates.score_ratio,
        scas=rates.skewness_corrected_ratio,
        doubtful=steps.expects_few(t),
    )


def _difference(record: Record, crude: Tables) -> Estimate:
    return steps.choose_interval(
        record,
        CRUDE_IRD,
        crude,
        wald=rates.difference(crude, record.call.options.z),
        score=rates.score_difference,
        scas=rates.skewness_corrected_difference,
        doubtful=total(crude.smallest_cell) < thresholds.MIN_CELL_FOR_DIFFERENCE,
    )


def _regression(record: Record, t: Tables) -> Estimate:
    """Return the Poisson estimate, which exists only if both arms have cases."""
    options = record.call.options
    a = total(t.pooled.a)
    c = total(t.pooled.c)
    exists = (a > 0) & (c > 0)
    irr = Estimate(*np.full((3, len(t)), np.nan))
    if exists.any():
        if options.poisson == "statsmodels":
            fitted = poisson_glm.rate_ratio(t[exists], options.z)
        else:
            fitted = rates.regression(t[exists], options.z)
        irr = irr.replace(exists, fitted)
    record.note(Note.SEPARATION, (a > 0) != (c > 0))
    record.note(Note.NOT_CONVERGED, exists & np.isnan(irr.value))
    record.note(Note.FEW_IN_A_CELL, exists & (np.minimum(a, c) < thresholds.MIN_CELL_FOR_SANDWICH))
    return irr
