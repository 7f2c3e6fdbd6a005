"""`balance`: how alike the arms are in each covariate, before and after propensity weighting."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.pipeline import analyse_rows
from epiaccessor.analyses.public import public_analysis
from epiaccessor.analyses.weighted.cohorts import Cohort, check_covariates, each_cohort
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import Arguments, Codes, Columns, Frame, Labels, Meanings, Options
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.described import of_covariate
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import BALANCE, SIDES, Analysis, Call, Contents, Statistic
from epiaccessor.stats import thresholds
from epiaccessor.stats.propensity import Target


def contents(_call: Call) -> Contents:
    yield "smd", "smd_weighted"
    for ending in "", "_weighted":
        yield tuple(f"{name}_{arm}{ending}" for arm in SIDES for name in ("mean", "sd"))
    yield "count_exposed", "n_exposed", "count_unexposed", "n_unexposed", "n_missing"
    yield "target", "n_effective_exposed", "n_effective_unexposed", "max_weight"


USES = Uses(
    roles=("exposure", "covariates", "categorical", "by", "weights"),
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
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Compare the arms in each covariate, before and after the weights of `propensity_weighted`.

    Its `table()` is a Table 1 before and after weighting, and its `balance_plot()` a Love plot.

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
            by=by,
            weights=weights,
        ),
        Meanings(reference=reference, na_values=na_values, blank_as_no=blank_as_no),
        Options(target=target, progress=progress),
    )
    return analyse_rows(ANALYSIS, _draft, arguments)


def _draft(data: ModelFrame) -> Iterator[DraftRow]:
    roles = data.request.roles
    check_covariates(roles.covariates, "use table_one to describe the arms")
    if {*roles.covariates} == {*roles.exposures} and len(roles.covariates) == 1:
        raise EpiError("covariates= names only the exposure. Name the columns to balance.")
    n_rows = {label: of_covariate(label, x).n_rows for label, x in data.covariates.items()}
    in_all = sum(n_rows.values())
    for cohort in each_cohort(data, n_rows=lambda exposure: in_all - n_rows.get(exposure, 0)):
        yield from _rows(cohort)


def _rows(cohort: Cohort) -> Iterator[DraftRow]:
    shared = cohort.draft(0, 1, [math.nan, math.nan], is_weighted=True)
    shared.cells["exposure_level"] = shared.cells["level"]
    del shared.cells["cases_exposed"], shared.cells["cases_unexposed"]
    for variable, found in zip(cohort.covariates, cohort.balances, strict=True):
        names = variable.levels or [""]
        kind = Statistic.YES if variable.is_yes_no else Statistic.LEVELS
        before, after = map(found.differences, found)
        for i in [1] if variable.is_yes_no else range(len(names)):
            row = replace(shared, cells=shared.cells.copy(), notes=shared.notes - {Note.IMBALANCE})
            row.cells |= {"variable": str(variable.label), "level": names[i], "level_place": i}
            row.cells["n_levels"] = len(names)
            row.cells |= {"variant": kind if variable.levels else Statistic.MEAN}
            row.cells |= {"smd": before[i], "smd_weighted": after[i], "reference_place": 0}
            for arm, side in enumerate(reversed(SIDES)):  # The summaries have the reference first.
                for ending, (means, variances) in zip(("", "_weighted"), found, strict=True):
                    sd = math.nan if variable.levels else math.sqrt(variances[arm, i])
                    row.cells |= {f"mean_{side}{ending}": means[arm, i], f"sd_{side}{ending}": sd}
                count = np.nan_to_num(found.before.means[arm, i]) * row.cells[f"n_{side}"]
                row.cells[f"count_{side}"] = np.round(count) if variable.levels else math.nan
            row.note(Note.IMBALANCE, abs(after[i]) > thresholds.MAX_SMD)
            yield row
