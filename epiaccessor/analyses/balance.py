"""`balance`: how alike the arms are in each covariate, before and after propensity weighting."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import pandas as pd

from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted.cohorts import (
    Cohort,
    check_covariates,
    each_cohort,
    variables_of,
)
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    Options,
    Splines,
    Survey,
)
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.described import Variable
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import BALANCE, SIDES, Analysis, Call, Contents, Statistic
from epiaccessor.stats import thresholds
from epiaccessor.stats.balance import Balance
from epiaccessor.stats.propensity import Target


def contents(call: Call) -> Contents:
    yield "smd", "smd_weighted"
    for ending in "", "_weighted":
        for side in SIDES:
            yield f"mean_{side}{ending}", f"sd_{side}{ending}"
    yield "count_exposed", "n_exposed", "count_unexposed", "n_unexposed", "n_missing"
    yield "target", "n_effective_exposed", "n_effective_unexposed", "max_weight", *call.sampling


USES = Uses(
    roles=("exposure", "covariates", "categorical", "splines", "survey", "strata", "by", "weights"),
    options=("target", "reference", "na_values", "blank_as_no", "progress"),
)
ANALYSIS = Analysis(
    BALANCE,
    contents,
    USES,
    keys=("variable", "level", "target"),
    subject=("exposure", "exposure_level", "reference"),
    further_figures=("smd", "smd_weighted"),
)


@public_analysis(USES)
def balance(
    df: Frame,
    exposure: Labels = None,
    *,
    covariates: Labels = None,
    target: Target = "everyone",
    categorical: Labels = None,
    splines: Splines = None,
    survey: Survey | None = None,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Compare the arms in each covariate, before and after the weights of `propensity_weighted`.

    Its `table()` is a Table 1 before and after weighting, and its `balance_plot()` a Love plot.
    In a survey, both sides of it have the sampling weights.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each `variable` and `level`. A yes/no column has only its yes. `smd` and
        `smd_weighted` are the standardised differences, exposed minus unexposed, and both have the
        unweighted denominator. Each arm has a mean and an SD, as in `mean_exposed` and
        `sd_exposed_weighted`. The mean of a level is its proportion, and it has a count.

    See Also
    --------
    balance_plot : The Love plot of this result.
    propensity_weighted : The risks under these weights.
    table_one : A description without weights.

    References
    ----------
    Austin and Stuart (2015)
        How to check propensity weights by standardised differences.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> result = outbreak().epi.balance("coffee", covariates=["tiramisu", "wine"])
    >>> result[["variable", "level", "mean_exposed", "smd", "smd_weighted"]].round(2)
       variable level  mean_exposed   smd  smd_weighted
    0  tiramisu   yes          0.73  1.16           0.0
    1      wine   yes          0.53  0.19           0.0
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            survey=survey,
            strata=strata,
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, na_values=na_values, blank_as_no=blank_as_no),
        Options(target=target, progress=progress),
    )
    return analyse_rows(ANALYSIS, _draft, arguments)


def _draft(data: ModelFrame) -> Iterator[DraftRow]:
    roles = data.request.roles
    check_covariates(roles, "use table_one to describe the arms")
    n_rows = {variable.label: variable.n_rows for variable in variables_of(data)}
    if {*n_rows} == {*roles.exposures} and len(n_rows) == 1:
        raise EpiError("covariates= names only the exposure. Name the columns to balance.")
    n_rows_in_all = sum(n_rows.values())

    def n_rows_of(exposure: Hashable) -> int:
        # An exposure that is also a covariate is left out of its own table.
        return n_rows_in_all - n_rows.get(exposure, 0)

    for cohort in each_cohort(data, n_rows=n_rows_of):
        yield from _rows(cohort)


def _rows(cohort: Cohort) -> Iterator[DraftRow]:
    """Yield a row for each measurement, and for each level of the other covariates."""
    shared = cohort.draft(outcome=0, level=1, cases=[math.nan, math.nan], is_weighted=True)
    shared.cells["exposure_level"] = shared.cells["level"]
    del shared.cells["cases_exposed"]
    del shared.cells["cases_unexposed"]

    for variable, summaries in zip(cohort.variables, cohort.balances, strict=True):
        names = variable.levels or [""]
        statistic = _statistic(variable)
        smds = summaries.differences(summaries.before)
        weighted_smds = summaries.differences(summaries.after)
        first_level = 1 if variable.is_yes_no else 0  # A yes/no column shows only its yes.
        for level in range(first_level, len(names)):
            row = replace(shared, cells=shared.cells.copy(), notes=shared.notes - {Note.IMBALANCE})
            row.cells |= {
                "variable": str(variable.label),
                "level": names[level],
                "level_place": level,
                "n_levels": len(names),
                "variant": statistic,
                "smd": smds[level],
                "smd_weighted": weighted_smds[level],
                "reference_place": 0,
            }
            _describe_arms(row, cohort, variable, summaries, level)
            row.note(Note.IMBALANCE, abs(weighted_smds[level]) > thresholds.MAX_SMD)
            yield row


def _statistic(variable: Variable) -> Statistic:
    if not variable.levels:
        return Statistic.MEAN
    if variable.is_yes_no:
        return Statistic.YES
    return Statistic.LEVELS


def _describe_arms(
    row: DraftRow, cohort: Cohort, variable: Variable, summaries: Balance, level: int
) -> None:
    """Add each arm's mean before and after weighting, with a level's count or else the SD."""
    for arm, side in enumerate(reversed(SIDES)):  # The summaries have the reference first.
        for ending, summary in ("", summaries.before), ("_weighted", summaries.after):
            sd = math.nan
            if not variable.levels:
                sd = math.sqrt(summary.variances[arm, level])
            row.cells[f"mean_{side}{ending}"] = summary.means[arm, level]
            row.cells[f"sd_{side}{ending}"] = sd

        count = math.nan
        if variable.levels:
            people = cohort.unweighted.arms[arm]
            count = people.people @ (variable.values[cohort.rows[people.rows]] == level)
        row.cells[f"count_{side}"] = count
