"""Follow the flags that impute missing values, or that pool a file of imputations."""

import argparse
from collections.abc import Mapping
from typing import Any

import pandas as pd

import epiaccessor
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.imputed import COLUMN
from epiaccessor.inputs.arguments.roles import Header

# The analysis's columns that take part in the equations. Clusters and sets only name people.
_ROLES = "exposure", "outcome", "time", "covariates", "strata", "subgroups", "modifier", "by"
_DESCRIPTIONS = "balance", "crosstab", "table_one"


def check_flags(given: argparse.Namespace) -> None:
    imputes = given.impute is not None
    if not imputes and (given.m is not None or given.seed is not None):
        raise EpiError("--m and --seed are for --impute. Add that, or leave them out.")
    if (imputes or given.pool) and given.measure in _DESCRIPTIONS:
        raise EpiError(
            f"measure={given.measure} describes people, and has no estimates to pool. Leave out "
            "--impute and --pool."
        )
    if not imputes:
        return
    if given.pool not in (None, COLUMN):
        raise EpiError("--impute makes imputations, and --pool names some already made. Give one.")
    if given.weights or given.blank_as_no is not None:
        raise EpiError(
            "--impute needs a row for each person, and takes every blank as missing. Leave out "
            "weights= and blank_as_no=, and make those changes in the file."
        )


def prepared(
    frame: pd.DataFrame, arguments: Mapping[str, Any], given: argparse.Namespace
) -> tuple[pd.DataFrame, str | None]:
    """Return the frame to analyse, and the column of any imputations that are to be pooled."""
    header = Header(frame.columns)
    if given.impute is None:
        header.find("--pool", given.pool)
        return frame, given.pool
    if "exposure" not in arguments and given.measure not in ("risk", "rate"):
        raise EpiError("--impute needs to know the exposures. Name them in exposure=.")

    columns = list(header.find("--impute", given.impute))
    for role in _ROLES:
        columns += header.find(role, arguments.get(role))
    if given.survey_weights is not None:
        columns.append(given.survey_weights)
    columns = list(dict.fromkeys(columns))
    as_categories = [*arguments.get("categorical", ()), *arguments.get("strata", ())]
    options = {name: getattr(given, name) for name in ("m", "seed")}
    stack = epiaccessor.impute(
        frame,
        columns,
        categorical=[column for column in columns if column in as_categories],
        na_values=arguments.get("na_values"),
        **{name: value for name, value in options.items() if value is not None},
    )
    return stack, COLUMN
