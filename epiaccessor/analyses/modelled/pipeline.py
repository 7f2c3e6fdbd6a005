"""Run an analysis that needs the rows: rows → estimator → intervals → record → DataFrame."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

import pandas as pd

from epiaccessor.analyses.modelled import assembly
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.public import read_arguments
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.request import Arguments
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.inputs.model_frame.covariates import are_few_and_whole
from epiaccessor.inputs.model_frame.frame import ModelFrame, Reading
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.results.declaration import Analysis, Call, Term
from epiaccessor.stats import thresholds


def analyse_rows(
    analysis: Analysis,
    draft: Callable[[ModelFrame], Iterable[DraftRow]],
    arguments: Arguments,
    *,
    reading: Reading = "levels",
) -> pd.DataFrame:
    """Answer a public function's call, with the rows that `draft` makes."""
    call, data = prepare(analysis, arguments, reading)
    rows = assembly.in_order(data, draft(data))
    record = assembly.record_of(call, data, rows, assembly.as_drafted(call.estimators))
    return assembly.result_of(record, data, rows)


def prepare(
    analysis: Analysis, arguments: Arguments, reading: Reading = "levels", name: str = ""
) -> tuple[Call, ModelFrame]:
    """Check the arguments, and read the columns. `name` is the call's, if not the analysis's."""
    df, request = read_arguments(analysis.uses, arguments)
    if not isinstance(df, pd.DataFrame):
        raise needs_rows(name or analysis.name, analysis.uses, arguments.columns.needing_rows)
    call = Call.of(analysis, request)
    request.roles.check_group_names(call.reserved_names)
    data = ModelFrame(df, request, reading)
    if reading == "either" and data.doses:
        call = replace(call, has_slopes=True)
        request.roles.check_group_names(call.reserved_names)
    terms = {str(label): _term(data, label) for label in request.roles.covariates}
    # In a survey, those with a weight of 0 count too.
    people = len(df) if request.roles.survey else int(data.counts.sum())
    call = replace(call, covariates=terms, people=people, time_unit=declared_unit(df, request))
    return call, data


def needs_rows(name: str, uses: Uses, given: Sequence[str]) -> EpiError:
    """Word the refusal of a Dask frame. `given` names the arguments that counts cannot serve."""
    call = name
    if given:
        call = f"{name} with {given[0]}="
    otherwise = ""
    if "strata" in uses.roles:
        otherwise = ", or adjust for categories with relative_risk(strata=...)"
    return EpiError(
        f"{call} needs the rows in memory, so it takes a pandas, Polars or Arrow table and not a "
        f"Dask one. Select the columns and call .compute(){otherwise}."
    )


def _term(data: ModelFrame, label: Hashable) -> Term:
    """Say how a covariate entered. With two values, a linear term is the same as categories."""
    covariate = data.covariates[label]
    if covariate.is_number:
        # The first rows usually show a measurement, which saves a full pass. One value may be NaN.
        first_values = pd.unique(covariate.values[:1000])
        if len(first_values) > thresholds.MAX_VALUES_OF_CODES + 1:
            return Term.LINEAR

    known = covariate.known
    values = pd.unique(covariate.values[known])
    if len(values) <= 2 or label in data.request.roles.strata:
        return Term.CATEGORIES
    if covariate.is_number:
        if are_few_and_whole(values):
            return Term.LINEAR_CODES
        return Term.LINEAR
    first_value = data.frame[label].iloc[known.argmax()]
    if spell(first_value).number is not None:
        return Term.CODED_CATEGORIES
    return Term.CATEGORIES
