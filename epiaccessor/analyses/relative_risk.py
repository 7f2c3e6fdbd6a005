"""`relative_risk`: crude and adjusted risk ratios."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.analyses import poisson_regression
from epiaccessor.analyses.counted import homogeneity, margins, risk_ratios, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.counted.risk_ratios import CHECK_RR, CRUDE_RR, MH_RR
from epiaccessor.analyses.modelled.composition import Composition, analyse_both
from epiaccessor.analyses.public import public_analysis
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Margin,
    Meanings,
    Options,
    PoissonEngine,
    Splines,
    Survey,
    TestMethod,
    TwoRisksInterval,
)
from epiaccessor.inputs.arguments.margin import of_ratio
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.results.declaration import AT_MARGIN, Analysis, Call, Contents
from epiaccessor.results.record import Record
from epiaccessor.stats import katz
from epiaccessor.stats.tables import Tables

_WITH_MODEL = Composition.of(poisson_regression.draft, poisson_regression.POISSON_RR, CRUDE_RR)


def contents(call: Call) -> Contents:
    crude = _WITH_MODEL.in_design if call.sampling else CRUDE_RR
    yield crude, "p_value", *crude.counts, *call.settings
    if not call.is_modelled:
        yield from risk_ratios.adjusted_contents(call, MH_RR, CHECK_RR)
    elif call.covariates or call.strata:
        yield _WITH_MODEL.adjusted, "p_adjusted"
    yield from margins.contents(call)


USES = Uses(
    roles=(*COMPARISON, *MODEL),
    options=(*MEANINGS, *INFERENCE, "margin", "correction", "test", "poisson", "tolerance"),
)
ANALYSIS = Analysis(
    "relative_risk",
    contents,
    USES,
    intervals=TwoRisksInterval,
    further_figures=AT_MARGIN,
    joint_tests=homogeneity.TESTS,
)


@public_analysis(USES)
def relative_risk(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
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
    margin: Margin = None,
    confidence: float = 0.95,
    ci: TwoRisksInterval = "auto",
    correction: float = 0.0,
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    poisson: PoissonEngine = "auto",
    tolerance: float = 0.10,
    progress: bool = True,
) -> pd.DataFrame:
    """Risk ratios for one exposure or thousands: crude, and adjusted for any strata or covariates.

    The crude ratio has Katz's interval. The adjusted one is Mantel-Haenszel's, with Greenland and
    Robins' interval, and is checked against Poisson regression with robust errors. Missing values
    are dropped for each comparison separately.

    With `covariates`, `cluster` or `survey`, the adjusted ratio is that of `poisson_regression`.
    The crude one is then of the same people, and allows for the same design.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row names
        what it compares, and holds the counts, the crude ratio `rr`, `p_value` and `q_value`. An
        estimate's limits are in the columns that end in `_low` and `_high`. `note` names any
        fallback that was taken, and gives the reason for any NaN.

        Strata add the adjusted ratio `rr_mh` with its `p_mh` and `q_mh`, `p_homogeneity`,
        `confounding`, and the cross-check's `rr_poisson` and `poisson_agrees`. A model adds
        `rr_poisson`, `p_adjusted` and `q_adjusted` in their place.

        A margin adds `margin` and `p_margin`. Of a pair, `margin` is the one with the larger p.

    See Also
    --------
    stratified : The ratio in each stratum.
    risk_difference : The same comparison, as a difference.
    risk_at : Risks when some people leave the study early.
    table : The result as a table for a paper.

    References
    ----------
    Katz and others (1978)
        The interval of the crude ratio.
    Mantel and Haenszel (1959)
        The estimate that is adjusted for strata.
    Greenland and Robins (1985)
        The interval of the Mantel-Haenszel ratio.
    Miettinen and Nurminen (1985)
        The interval and the test with a margin.
    Laud (2017)
        The interval in thin data.
    Zou (2004)
        Poisson regression with robust errors.
    Benjamini and Hochberg (1995)
        The q-values.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> result[["level", "reference", "rr", "rr_mh", "rr_mh_low", "rr_mh_high"]].round(2)
             level reference    rr  rr_mh  rr_mh_low  rr_mh_high
    0  tolbutamide   placebo  1.44   1.33        0.8         2.2
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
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
            margin=of_ratio(margin),
            confidence=confidence,
            ci=ci,
            correction=correction,
            test=test,
            p_adjust=p_adjust,
            poisson=poisson,
            tolerance=tolerance,
            progress=progress,
        ),
    )
    if arguments.columns.needing_rows:
        return analyse_both(ANALYSIS, _WITH_MODEL, estimate, arguments)
    return analyse_tables(ANALYSIS, estimate, arguments)


def estimate(record: Record, t: Tables) -> None:
    steps.add_counts(record, t)
    rr = risk_ratios.crude(record, t)
    steps.add_with_test(record, CRUDE_RR, t, rr)
    if record.call.strata:
        _add_adjusted(record, t)
    margins.add_test(record, t)


def _add_adjusted(record: Record, t: Tables) -> None:
    options = record.call.options
    rr_mh = risk_ratios.adjusted(record, t)
    steps.add_strata(record, t)
    steps.add_with_test(record, MH_RR, t, rr_mh)
    uncorrected = katz.risk_ratio(t.pooled, options.z)
    steps.add_confounding(record, uncorrected.value, rr_mh.value)
    risk_ratios.add_homogeneity(record, t)
    if options.poisson:
        rr_poisson = risk_ratios.regression(record, t)
        risk_ratios.add_cross_check(record, CHECK_RR, rr_poisson, rr_mh)
