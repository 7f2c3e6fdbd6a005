"""`subgroups`: a ratio in each subgroup. Each has its own model, as if fully interacted."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses import odds_ratio, rate_ratio
from epiaccessor.analyses.counted import risk_ratios, steps
from epiaccessor.analyses.counted.risk_ratios import CRUDE_RR
from epiaccessor.analyses.modelled import modification, odds, ratios, repeated_events
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.poisson_regression import POISSON_IRR, POISSON_RR
from epiaccessor.analyses.public import public_analysis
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
from epiaccessor.inputs.arguments.uses import COMPARISON, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.inputs.values.spelling import plain_text
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator, JointTest, Kind
from epiaccessor.results.measures import ODDS_RATIO
from epiaccessor.results.procedures import (
    BRESLOW_DAY_OF_SUBGROUPS,
    GART_OF_SUBGROUPS,
    PLAIN_WALD_OF_SUBGROUPS,
    SCORE_OF_RATE_RATIOS,
    WALD_OF_SUBGROUPS,
    WALD_TEST,
)
from epiaccessor.results.record import Record
from epiaccessor.results.words import HeterogeneityTest
from epiaccessor.stats.glm.links import LOG


def _in_rows_of(kind: Kind, estimator: Estimator, test: HeterogeneityTest) -> Estimator:
    return replace(
        estimator,
        column=estimator.measure.key,
        inference=estimator.inference._replace(heterogeneity_test=test),
        kind=kind,
        variant=f"{kind.name.lower()} {estimator.method.key}",
    )


# By the kind of row, and by whether it needs a model
_Estimators = dict[tuple[Kind, bool], Estimator]


def _by_kind(
    crude: Estimator,
    crude_test: HeterogeneityTest,
    modelled: Estimator,
    model_test: HeterogeneityTest = WALD_OF_SUBGROUPS,
) -> _Estimators:
    estimators = {}
    for kind in Kind.OVERALL, Kind.SUBGROUP:
        estimators[kind, False] = _in_rows_of(kind, crude, crude_test)
        estimators[kind, True] = _in_rows_of(kind, modelled, model_test)
    return estimators


_OF_RISKS = _by_kind(CRUDE_RR, GART_OF_SUBGROUPS, POISSON_RR)
_OF_RATES = _by_kind(rate_ratio.CRUDE_IRR, SCORE_OF_RATE_RATIOS, POISSON_IRR)
_CRUDE_ODDS = odds_ratio.CRUDE_OR, BRESLOW_DAY_OF_SUBGROUPS
_OF_ODDS = _by_kind(*_CRUDE_ODDS, odds_ratio.LOGISTIC_OR, PLAIN_WALD_OF_SUBGROUPS)
_OF_ODDS_IN_SETS = _by_kind(*_CRUDE_ODDS, odds_ratio.CONDITIONAL_OR, PLAIN_WALD_OF_SUBGROUPS)
_OF_ODDS_IN_DESIGN = _by_kind(*_CRUDE_ODDS, odds_ratio.ROBUST_OR)


def _of_odds(is_matched: bool, has_design: bool) -> _Estimators:
    if is_matched:
        return _OF_ODDS_IN_SETS
    return _OF_ODDS_IN_DESIGN if has_design else _OF_ODDS


def contents(call: Call) -> Contents:
    estimators = _OF_RISKS if call.time is None else _OF_RATES
    if call.options.effect == "odds_ratio":
        estimators = _of_odds(call.is_matched, has_design=bool(call.sampling))
    counts = estimators[Kind.OVERALL, False].counts
    yield *estimators.values(), "p_value", "p_interaction", *counts, *call.settings


USES = Uses(
    roles=(*COMPARISON, *MODEL, "matched", "subgroups", "time"),
    options=(*MEANINGS, "effect", "confidence", "ci", "progress"),
)
ANALYSIS = Analysis(
    "subgroups",
    contents,
    USES,
    keys=("level", "reference", "subgroup", "subgroup_level"),
    intervals=ModelInterval,
    further_figures=("p_interaction",),
    joint_tests=(JointTest("p_interaction"),),
)


@public_analysis(USES)
def subgroups(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    subgroups: Labels = None,
    effect: Effect = "rr",
    time: Hashable = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    matched: Labels = None,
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
    progress: bool = True,
) -> pd.DataFrame:
    """The risk ratio overall and in each subgroup, with the test for interaction.

    The ratios are crude, as in `relative_risk`, or from Poisson regression within each subgroup if
    there is anything to allow for. A subgroup's own column drops out of its covariates. The test
    is Gart's score test for crude ratios, and otherwise a robust Wald test that allows for small
    subgroups. `ci="wald"` gives the plain Wald test. With `time`, the ratios are of rates.

    With `effect="odds_ratio"`, each ratio is that of `odds_ratio`. Crude ones are compared by the
    Breslow-Day-Tarone test, and models by Wald's test or, in thin data, a score test.

    {parameters}

    Returns
    -------
    DataFrame
        Each comparison has an overall row, in which `subgroup` and `subgroup_level` are empty, and
        then a row for each subgroup. A row holds the counts, `rr`, `rr_low`, `rr_high`, `p_value`,
        and the `p_interaction` of the subgroup's column. With `time`, the ratio is `irr`. An odds
        ratio is `odds_ratio`.

    See Also
    --------
    interaction : Two factors together, on the additive scale too.
    stratified : Strata, with their pooled ratio.
    forest_plot : The usual figure of subgroups.

    References
    ----------
    Gart (1985)
        The score test that crude ratios are equal.
    Lancaster (1961)
        How the steps of the small-sample test are joined.
    Zou (2004)
        Poisson regression with robust errors.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.subgroups("treatment", "died", subgroups="age")
    >>> result[["subgroup_level", "rr", "rr_low", "rr_high", "p_interaction"]].round(2)
      subgroup_level    rr  rr_low  rr_high  p_interaction
    0                 1.44    0.85     2.42            NaN
    1            <55  1.81    0.61     5.37            0.5
    2            55+  1.19    0.67     2.12            0.5
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            subgroups=subgroups,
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
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(effect=effect, confidence=confidence, ci=ci, progress=progress, p_adjust=None),
    )
    return analyse_rows(ANALYSIS, _rows, arguments)


def _rows(data: ModelFrame) -> list[DraftRow]:
    """For each level of each exposure, make a row for everyone and then one for each subgroup."""
    _check_size(data)
    options = data.request.options
    rows: list[DraftRow] = []
    is_of_odds = options.effect == "odds_ratio"
    for model in odds.each_model(data) if is_of_odds else each_model(data, LOG):
        estimator = _estimator(data, model, column=None)
        overall = _labelled(data, model, column=None, value="")
        if not estimator.from_counts:
            add_ratios = odds.add_ratios if is_of_odds else ratios.add_ratios
            add_ratios(overall, estimator, model, options)
        rows_by_subgroup = [overall]
        for column in data.request.roles.subgroups:
            rows_by_subgroup += _subgroups(data, model, column)
        for rows_of_level in zip(*rows_by_subgroup, strict=True):
            rows.extend(rows_of_level)

    # The crude ratios need only counts, so they are estimated for all the rows at once.
    for kind in Kind.OVERALL, Kind.SUBGROUP:
        crude = _estimators(data)[kind, False]
        crude_rows = [row for row in rows if row.cells["variant"] == crude.variant]
        if crude_rows:
            _add_crude(crude_rows, crude, Call(ANALYSIS, options))
    return rows


def _check_size(data: ModelFrame) -> None:
    """Refuse a result with too many rows, counting only the subgroups that each group holds."""
    n_rows = data.groups.size
    for key in data.subgroups.values():
        pairs = data.groups.number.astype(np.int64) * len(key.values) + key.rank
        n_rows += len(pd.unique(pairs[key.rank >= 0]))
    n_comparisons = len(data.outcomes) * data.n_contrasts(data.exposures.labels)
    limits.check_result_rows(n_rows * n_comparisons)


def _estimators(data: ModelFrame) -> _Estimators:
    roles = data.request.roles
    if data.request.options.effect == "odds_ratio":
        return _of_odds(bool(roles.matched), roles.has_design)
    return _OF_RATES if roles.gives_rates else _OF_RISKS


def _estimator(data: ModelFrame, model: FittedModel, column: Hashable) -> Estimator:
    """Choose the model if there is anything to allow for besides the subgroups' column.

    A `column` of None stands for the overall row.
    """
    other_adjusters = set(data.request.roles.adjusters(model.exposure)) - {column}
    needs_model = bool(other_adjusters) or data.request.roles.has_design
    kind = Kind.OVERALL if column is None else Kind.SUBGROUP
    return _estimators(data)[kind, needs_model]


def _labelled(data: ModelFrame, model: FittedModel, column: Hashable, value: str) -> list[DraftRow]:
    """Start a row for each level of the exposure, and name its subgroup."""
    estimator = _estimator(data, model, column)
    rows = level_rows(data, model, for_odds=estimator.measure is ODDS_RATIO)
    may_be_totals = not estimator.from_counts and repeated_events.may_be_totals(model)
    if estimator.from_counts:
        repeated_events.note_overdispersion(rows, model)
    for row in rows:
        row.notes |= row.if_counted
        row.note(Note.MAY_BE_TOTALS, may_be_totals)
        row.cells["subgroup"] = "" if column is None else str(column)
        row.cells["subgroup_level"] = value
        row.cells["variant"] = estimator.variant
        row.cells["p_interaction"] = math.nan
        row.adjusters = [label for label in row.adjusters if label != column]
    return rows


def _subgroups(data: ModelFrame, model: FittedModel, column: Hashable) -> list[list[DraftRow]]:
    """Return, for each subgroup of one column, the rows of the exposure's levels."""
    key = data.subgroups[column]
    members = data.members[model.group]
    # A missing value has the rank -1, so the first bin holds the people who are in no subgroup.
    bins = np.bincount(key.rank[members] + 1, data.counts[members], len(key.values) + 1)
    n_in_no_subgroup = bins[0]
    sizes = bins[1:]
    ranks = np.flatnonzero(sizes)
    values = key.values.iloc[ranks].tolist()
    estimator = _estimator(data, model, column)
    models = model.within(key.rank, ranks, refit=not estimator.from_counts)

    rows_by_subgroup = []
    for subgroup_model, value, size in zip(models, values, sizes[ranks], strict=True):
        rows = _labelled(data, subgroup_model, column, plain_text(value))
        n_used = subgroup_model.n_people
        for row in rows:
            row.cells["n_missing"] = size - n_used + n_in_no_subgroup
            row.note(Note.SUBGROUP_MAY_BE_MISSING, key.holds_stray_code)
        rows_by_subgroup.append(rows)

    options = data.request.options
    is_by_likelihood = not estimator.from_counts and estimator.inference.test is WALD_TEST
    if is_by_likelihood:
        for rows, subgroup_model in zip(rows_by_subgroup, models, strict=True):
            odds.add_ratios(rows, estimator, subgroup_model, options)
    for term, rows_of_level in enumerate(zip(*rows_by_subgroup, strict=True)):
        if estimator.from_counts or model.sample is None:
            test = modification.crude_test(tables_of(rows_of_level), options)
        elif is_by_likelihood:
            test = modification.of_likelihoods(rows_of_level, estimator, models, term, options)
        else:
            test = modification.add_ratios_and_test(
                rows_of_level, estimator, model, models, term, options
            )
        _add_interaction_test(rows_of_level, estimator, test)
    return rows_by_subgroup


def _add_interaction_test(
    rows: Sequence[DraftRow], estimator: Estimator, test: modification.InteractionTest
) -> None:
    """Give the test to each subgroup's row, with a note if it is missing or leaves some out."""
    is_tested = test.p >= 0  # False for NaN
    is_unusual = test.procedure is not estimator.inference.heterogeneity_test
    for row in rows:
        row.cells["p_interaction"] = test.p
        row.cells["n_tested"] = test.n_compared - 1 if is_tested else 0
        row.note(Note.INTERACTION_PARTIAL, is_tested and test.n_compared < len(rows))
        row.note(Note.NO_INTERACTION_TEST, math.isnan(test.p))
        if is_tested and is_unusual:
            row.tests += (test.procedure,)


def _add_crude(rows: Sequence[DraftRow], estimator: Estimator, call: Call) -> None:
    """Add crude ratios by the steps of the call for their measure, with their exact tests."""
    t = tables_of(rows)
    record = Record(call, np.arange(len(rows)))
    if rows[0].is_timed:
        rr = rate_ratio.ratio_of(record, estimator, t.comparable)
    elif estimator.measure is ODDS_RATIO:
        steps.note_full_arm(record, t)
        rr = odds_ratio.crude_ratio(record, t, estimator)
    else:
        rr = risk_ratios.crude(record, t, estimator)
    p = steps.add_with_test(record, estimator, t, rr)
    notes, notes_of_row = record.note_lists()
    used, used_in_row = record.unusual_procedures(estimator)
    for i, row in enumerate(rows):
        procedures = used[used_in_row[i]]
        row.estimates[estimator] = Finding(
            rr.value[i], rr.low[i], rr.high[i], procedures=procedures
        )
        row.p = p[i]
        row.notes.update(notes[notes_of_row[i]])
