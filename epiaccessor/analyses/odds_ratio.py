"""`odds_ratio`: crude and adjusted odds ratios."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import homogeneity, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.modelled import odds as modelled
from epiaccessor.analyses.modelled.composition import Composition, analyse_both
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Floats
from epiaccessor.counting.comparisons import Comparisons
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    OddsInterval,
    Options,
    Splines,
    Survey,
    TestMethod,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import ODDS_RATIO
from epiaccessor.results.methods import CONDITIONAL, CRUDE, CRUDE_IN_SETS, LOGISTIC, MH
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import odds_ratio as odds
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.tables import Tables

CRUDE_OR = Estimator(
    ODDS_RATIO,
    CRUDE,
    "odds_ratio",
    Inference(
        interval=procedures.WOOLF,
        score_interval=procedures.CORNFIELD,
        test=procedures.PEARSON,
        thin_test=procedures.FISHER,
    ),
    from_counts=odds.woolf,
)
MH_OR = Estimator(
    ODDS_RATIO,
    MH,
    "odds_ratio_mh",
    Inference(
        interval=procedures.ROBINS_BRESLOW_GREENLAND,
        score_interval=procedures.SATO_SCORE,
        test=procedures.COCHRAN_MANTEL_HAENSZEL,
        thin_test=procedures.EXACT_CONDITIONAL,
        heterogeneity_test=procedures.BRESLOW_DAY_TARONE,
    ),
)
LOGISTIC_OR = Estimator(
    ODDS_RATIO, LOGISTIC, "odds_ratio_logistic", procedures.LIKELIHOOD_INFERENCE
)
ROBUST_OR = replace(LOGISTIC_OR, inference=procedures.ROBUST_INFERENCE)
CONDITIONAL_OR = replace(LOGISTIC_OR, method=CONDITIONAL)


def draft(data: ModelFrame) -> Iterator[DraftRow]:
    def rows_of(model: FittedModel) -> list[DraftRow]:
        rows = level_rows(data, model, for_odds=True)
        modelled.add_ratios(rows, LOGISTIC_OR, model, data.request.options)
        return rows

    return modelled.each_row(data, rows_of)


_OF_PEOPLE = Composition.of(draft, LOGISTIC_OR, CRUDE_OR)
_IN_DESIGN = Composition.of(draft, LOGISTIC_OR, CRUDE_OR, inference=ROBUST_OR.inference)
_IN_SETS = Composition.of(
    draft, LOGISTIC_OR, replace(CRUDE_OR, method=CRUDE_IN_SETS), method=CONDITIONAL
)


def _model(is_matched: bool, has_design: bool) -> Composition:
    if is_matched:
        return _IN_SETS
    return _IN_DESIGN if has_design else _OF_PEOPLE


def contents(call: Call) -> Contents:
    model = _model(call.is_matched, has_design=bool(call.sampling))
    crude = model.in_design if call.sampling else CRUDE_OR
    yield crude, "p_value", *crude.counts, *call.settings
    if call.strata and not call.is_modelled:
        yield "n_strata", "p_homogeneity", MH_OR, "p_mh"
    elif call.covariates or call.strata:
        yield model.adjusted, "p_adjusted"


USES = Uses(
    roles=(*COMPARISON, *MODEL, "matched"),
    options=(*MEANINGS, *INFERENCE, "correction", "test"),
    needs_a_cohort=False,
)
ANALYSIS = Analysis(
    "odds_ratio", contents, USES, intervals=OddsInterval, joint_tests=homogeneity.TESTS
)


@public_analysis(USES)
def odds_ratio(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    strata: Labels = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    matched: Labels = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: OddsInterval = "auto",
    correction: float = 0.0,
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Odds ratios: crude, and adjusted for any strata, covariates or matched sets.

    The crude ratio has Woolf's interval, and the adjusted one that of Robins, Breslow and
    Greenland. At 0 or infinity they get score intervals.

    With `covariates`, the adjusted ratio is from logistic regression, and thin data gets Firth's
    penalty. With `matched`, both ratios are from conditional logistic regression. With `cluster` or
    `survey`, both have robust errors. The crude ratio is always of the people in the model.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, `odds_ratio`, `p_value` and `q_value`. An estimate's limits are in the columns
        that end in `_low` and `_high`. Strata add `odds_ratio_mh`, `p_mh`, `q_mh`, and
        `p_homogeneity` from the Breslow-Day-Tarone test. A model adds `odds_ratio_logistic`,
        `p_adjusted` and `q_adjusted` in their place. If people were chosen as cases and controls,
        `risk_exposed` and `risk_unexposed` are only the shares of cases, and no display shows them.

    See Also
    --------
    relative_risk : The risk ratio, for a study that was not sampled by its outcome.
    trend : The odds ratio for each step of a dose, with `effect="odds_ratio"`.

    References
    ----------
    Woolf (1955)
        The interval of the crude ratio.
    Robins, Breslow and Greenland (1986)
        The interval of the Mantel-Haenszel ratio.
    Breslow and Day (1980)
        The test of homogeneity, and conditional logistic regression.
    Tarone (1985)
        The correction of the test of homogeneity.
    Heinze and Schemper (2002)
        Firth's penalty, with its profile limits.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.odds_ratio("treatment", "died", strata="age")
    >>> result[["odds_ratio", "odds_ratio_mh", "p_homogeneity"]].round(2)
       odds_ratio  odds_ratio_mh  p_homogeneity
    0        1.51            1.4           0.55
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
            matched=matched,
            cluster=cluster,
            survey=survey,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(
            confidence=confidence,
            ci=ci,
            correction=correction,
            test=test,
            p_adjust=p_adjust,
            progress=progress,
        ),
    )
    given = arguments.columns.needing_rows
    if given:
        model = _model("matched" in given, has_design=given != ["covariates"])
        return analyse_both(ANALYSIS, model, estimate, arguments)
    return analyse_tables(
        ANALYSIS,
        _estimate_with_totals,
        arguments,
        other_cases=Comparisons.cases_at_other_levels,
        other_controls=Comparisons.controls_at_other_levels,
    )


def _estimate_with_totals(
    record: Record, t: Tables, other_cases: Floats, other_controls: Floats
) -> None:
    """Also record the people at all the levels, of whom a table gives percentages."""
    estimate(record, t)
    has_others = other_cases + other_controls > 0
    cases = total(t.pooled.m)
    controls = total(t.pooled.b + t.pooled.d)
    record["all_cases"] = ((cases + other_cases) * has_others).astype(np.int64)
    record["all_controls"] = ((controls + other_controls) * has_others).astype(np.int64)


def estimate(record: Record, t: Tables) -> None:
    steps.add_counts(record, t)
    steps.note_full_arm(record, t)
    steps.add_with_test(record, CRUDE_OR, t, crude_ratio(record, t))
    if record.call.strata:
        _add_adjusted(record, t)


def crude_ratio(record: Record, t: Tables, estimator: Estimator = CRUDE_OR) -> Estimate:
    crude = t.pooled
    is_zero_or_infinite = (crude.a * crude.d == 0) != (crude.b * crude.c == 0)
    used = steps.corrected(record, estimator, crude, is_zero_or_infinite)
    wald = odds.woolf(used, record.call.options.z)
    return steps.choose_interval(record, estimator, used, wald, score=odds.cornfield)


def _add_adjusted(record: Record, t: Tables) -> None:
    wald = odds.mantel_haenszel(t, record.call.options.z)
    steps.add_strata(record, t)
    steps.note_emptied_cells(record, t, ~steps.is_regular(wald.value))
    ratio = steps.choose_interval(record, MH_OR, t, wald, score=odds.sato)
    steps.add_with_test(record, MH_OR, t, ratio)
    small_sample_test = partial(odds.breslow_day_tarone, small_sample=True)
    homogeneity.add_test(record, MH_OR, t, usual=odds.breslow_day_tarone, score=small_sample_test)
