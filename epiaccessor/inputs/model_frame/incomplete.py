"""Read the columns and groups of an imputation, and refuse those that no equation could serve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError, n_people
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.keys import Split
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.model_frame.covariates import read_categories
from epiaccessor.inputs.model_frame.described import Characteristics, Variable
from epiaccessor.inputs.model_frame.recognised import numbers_surely_identify
from epiaccessor.notes import Note
from epiaccessor.stats import chained


def read_variables(df: pd.DataFrame, request: Request) -> list[Variable]:
    """Read each column as Table 1 would: as a measurement, or as levels."""
    for label in set(request.roles.categorical) - set(request.roles.exposures):
        raise EpiError(f"categorical={label!r} is not imputed or used. Name it in columns= too.")
    reader = Characteristics(
        df, np.ones(len(df)), request, medians=(), numbers_identify=numbers_surely_identify
    )
    variables = []
    for variable in reader.for_an_imputation():
        name = f"columns={variable.label!r}"
        if not variable.known.any():
            raise EpiError(f"{name} has no known value to impute from. Leave it out of columns=.")
        if Note.ONLY_BLANKS in variable.notes:
            raise EpiError(
                f"{name} holds only one value and blanks, which would all be given that value. If "
                "a blank means no, fill those in first, as with .fillna('no'). Otherwise leave it "
                "out of columns=."
            )
        variables.append(variable)

    n_terms = [chained.n_terms(variable.values) for variable in variables]
    for variable, own in zip(variables, n_terms, strict=True):
        if not variable.known.all():
            limits.check_imputation_terms(variable.label, own * (1 + sum(n_terms) - own))
    return variables


def read_groups(
    df: pd.DataFrame, variables: Sequence[Variable], request: Request
) -> Sequence[Ints]:
    """Return the rows of each group, all of which can be imputed on their own."""
    keys = {}
    for label in request.roles.by:
        people = np.ones(len(df), dtype=np.int64)
        keys[label] = read_categories("by", plain(df[label]), people, request.codebook)
        n_missing = int(np.count_nonzero(keys[label].rank < 0))
        if n_missing:
            raise EpiError(
                f"by={label!r} is missing for {n_people(n_missing)}, who are then in no group. "
                "Leave them out first, or name it in columns= and not in by=."
            )
    split = Split.of(keys, len(df))
    order = np.argsort(split.number, kind="stable")
    groups = np.split(order, np.bincount(split.number).cumsum()[:-1])
    for rows, name in zip(groups, split.labels() if keys else [""], strict=True):
        _check_enough_known(variables, rows, f" in the group {name!r}" if keys else "")
    return groups


def _check_enough_known(variables: Sequence[Variable], rows: Ints, where: str) -> None:
    """A regression needs more people than terms. A logistic model has its prior."""
    n_terms = sum(chained.n_terms(variable.values[rows]) for variable in variables)
    for variable in variables:
        n_known = int(variable.known[rows].sum())
        n_needed = n_terms + 1 if variable.levels is None else 1
        if n_known < min(n_needed, len(rows)):
            fewer = "columns, or fewer groups in by=" if where else "columns"
            raise EpiError(
                f"columns={variable.label!r} is known for only {n_people(n_known)}{where}, and its "
                f"equation needs {n_needed:,}. Leave it out, or name fewer {fewer}."
            )
