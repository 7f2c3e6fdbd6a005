"""What a result says of its call, and only the data can settle."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.inputs.model_frame.covariates import are_few_and_whole
from epiaccessor.inputs.model_frame.frame import ModelFrame, Reading
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.results.declaration import Term
from epiaccessor.stats import splines, thresholds


def of(df: pd.DataFrame, data: ModelFrame, reading: Reading) -> dict[str, Any]:
    """Return some fields of a `Call`. `df` is the frame as it was given."""
    roles = data.request.roles
    return {
        "has_slopes": reading == "either" and bool(data.doses),
        "covariates": {str(label): _term(data, label) for label in roles.covariates},
        "knots": {
            str(label): splines.rounded(x.knots) for label, x in data.covariates.items() if x.knots
        },
        # In a survey, those with a weight of 0 count too.
        "people": len(df) if roles.survey else int(data.counts.sum()),
        "time_unit": declared_unit(df, data.request),
    }


def _term(data: ModelFrame, label: Hashable) -> Term:
    """Say how a covariate entered. With two values, a linear term is the same as categories."""
    covariate = data.covariates[label]
    if covariate.knots:
        return Term.SPLINE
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
