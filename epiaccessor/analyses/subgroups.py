"""`subgroups`: a ratio in each subgroup. Each has its own model, as if fully interacted."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import risk_ratios, steps
from epiaccessor.analyses.counted.risk_ratios import CRUDE_RR
from epiaccessor.analyses.modelled import inference, modification
from epiaccessor.analyses.modelled.drafts import DraftRow, level_rows, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel, each_model
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.poisson_regression import POISSON_RR
from epiaccessor.analyses.public import public_analysis
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    ModelInterval,
    Options,
    Survey,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, MEANINGS, MODEL, Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.inputs.values.spelling import plain_text
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator, Kind
from epiaccessor.results.methods import CRUDE, POISSON
from epiaccessor.results.procedures import GART_OF_SUBGROUPS, WALD_OF_SUBGROUPS
from epiaccessor.results.record import Record
from epiaccessor.results.words import HeterogeneityTest
from epiaccessor.stats.glm.links import LOG


def _in_rows_of(kind: Kind, estimator: Estimator, test: HeterogeneityTest) -> Estimator:
    return replace(
        estimator,
        column="rr",
        inference=estimator.inference._replace(heterogeneity_test=test),
        kind=kind,
        variant=f"{kind.name.lower()} {estimator.method.key}",
    )


ESTIMATORS = {
    (Kind.OVERALL, CRUDE): _in_rows_of(Kind.OVERALL, CRUDE_RR, GART_OF_SUBGROUPS),
    (Kind.OVERALL, POISSON): _in_rows_of(Kind.OVERALL, POISSON_RR, WALD_OF_SUBGROUPS),
    (Kind.SUBGROUP, CRUDE): _in_rows_of(Kind.SUBGROUP, CRUDE_RR, GART_OF_SUBGROUPS),
    (Kind.SUBGROUP, POISSON): _in_rows_of(Kind.SUBGROUP, POISSON_RR, WALD_OF_SUBGROUPS),
}


def contents(call: Call) -> Contents:
    yield *ESTIMATORS.values(), "p_value", "p_interaction", *CRUDE_RR.counts, *call.settings


USES = Uses(
    roles=(*COMPARISON, *MODEL, "subgroups"), options=(*MEANINGS, "confidence", "ci", "progress")
)
ANALYSIS = Analysis(
    "subgroups",
    contents,
    USES,
    ("level", "reference", "subgroup", "subgroup_level"),
    ModelInterval,
    further_figures=("p_interaction",),
)


@public_analysis(USES)
def subgroups(
    df: Frame,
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
    ci: ModelInterval = "auto",
    progress: bool = True,
) -> pd.DataFrame:
    """The risk ratio overall and in each subgroup, with the test for interaction.

    The ratios are crude, as in `relative_risk`, or from Poisson regression within each subgroup if
    there is anything to allow for. A subgroup's own column drops out of its covariates. The test
    is Gart's score test for crude ratios, and otherwise a robust Wald test that allows for small
    subgroups. `ci="wald"` gives the plain Wald test.

    {parameters}

    Returns
    -------
    DataFrame
        Each comparison has an overall row, in which `subgroup` and `subgroup_level` are empty, and
        then a row for each subgroup. A row holds the counts, `rr`, `rr_low`, `rr_high`, `p_value`,
        and the `p_interaction` of the subgroup's column.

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
            covariates=covariates,
            categorical=categorical,
            cluster=cluster,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci, progress=progress, p_adjust=None),
    )
    return analyse_rows(ANALYSIS, _rows, arguments)


def _rows(data: ModelFrame) -> list[DraftRow]:
    """For each level of each exposure, make a row for everyone and then one for each subgroup."""
    _check_size(data)
    rows: list[DraftRow] = []
    for model in each_model(data, LOG):
        estimator = _estimator(data, model, None)
        parts = [everyone := _labelled(data, model, None, "")]
        if estimator.method is POISSON:
            inference.add_ratios(everyone, estimator, model, data.request.options)
        for column in data.request.roles.subgroups:
            parts += _subgroups(data, model, column)
        rows += (row for level in zip(*parts, strict=True) for row in level)
    for kind in Kind.OVERALL, Kind.SUBGROUP:
        crude = ESTIMATORS[kind, CRUDE]
        if own := [row for row in rows if row.cells["variant"] == crude.variant]:
            _add_crude(own, crude, Call(ANALYSIS, data.request.options))
    return rows


def _check_size(data: ModelFrame) -> None:
    """Each comparison has a row for each group, and one for each subgroup that a group holds."""
    n_rows = data.groups.size
    for key in data.subgroups.values():
        pairs = data.groups.number.astype(np.int64) * len(key.values) + key.rank
        n_rows += len(pd.unique(pairs[key.rank >= 0]))
    n_comparisons = len(data.outcomes) * data.n_contrasts(data.exposures.labels)
    limits.check_result_rows(n_rows * n_comparisons)


def _estimator(data: ModelFrame, model: FittedModel, column: Hashable) -> Estimator:
    """A model is needed only if there is something to allow for beside the subgroups' column."""
    others = set(data.request.roles.adjusters(model.exposure)) - {column}
    method = POISSON if others or not data.are_independent else CRUDE
    return ESTIMATORS[Kind.OVERALL if column is None else Kind.SUBGROUP, method]


def _labelled(data: ModelFrame, model: FittedModel, column: Hashable, value: str) -> list[DraftRow]:
    rows, variant = level_rows(data, model), _estimator(data, model, column).variant
    for row in rows:
        row.cells |= {"subgroup": "" if column is None else str(column), "subgroup_level": value}
        row.cells |= {"variant": variant, "p_interaction": math.nan}
        row.adjusters = [label for label in row.adjusters if label != column]
    return rows


def _subgroups(data: ModelFrame, model: FittedModel, column: Hashable) -> list[list[DraftRow]]:
    """Return, for each subgroup of one column, the rows of the exposure's levels."""
    key, members = data.subgroups[column], data.members[model.group]
    sizes = np.bincount(key.rank[members] + 1, data.counts[members], len(key.values) + 1)
    ranks, estimator = np.flatnonzero(sizes[1:]), _estimator(data, model, column)
    models = model.within(key.rank, ranks, refit=estimator.method is POISSON)
    values = map(plain_text, key.values.iloc[ranks].tolist())
    parts = [_labelled(data, own, column, x) for own, x in zip(models, values, strict=True)]
    for part, size in zip(parts, sizes[1:][ranks], strict=True):
        used = part[0].cells["n_unexposed"] + sum(row.cells["n_exposed"] for row in part)
        for row in part:
            row.cells["n_missing"] = size - used + sizes[0]  # with those in no subgroup
            row.note(Note.SUBGROUP_MAY_BE_MISSING, key.holds_stray_code)

    options = data.request.options
    for term, rows in enumerate(zip(*parts, strict=True)):
        if estimator.method is CRUDE or model.sample is None:
            test = modification.crude_test(tables_of(rows), options)
        else:
            test = modification.add_ratios_and_test(rows, estimator, model, models, term, options)
        for row in rows:
            row.cells["p_interaction"] = test.p
            row.note(Note.INTERACTION_PARTIAL, test.n_compared < len(rows) and test.p >= 0)
            row.note(Note.NO_INTERACTION_TEST, math.isnan(test.p))
            if test.p >= 0 and test.procedure is not estimator.inference.heterogeneity_test:
                row.tests += (test.procedure,)
    return parts


def _add_crude(rows: Sequence[DraftRow], estimator: Estimator, call: Call) -> None:
    """Use the steps of `relative_risk`, and so its score intervals and exact tests."""
    t, record = tables_of(rows), Record(call, np.arange(len(rows)))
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
