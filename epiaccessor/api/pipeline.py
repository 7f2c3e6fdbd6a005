"""The stages in order: rows → tally → coding → tables → estimators → result."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arguments.request import Frame, Request
from epiaccessor.arrays import Floats
from epiaccessor.coding.study import read_study
from epiaccessor.errors import EpiError
from epiaccessor.models.people import People
from epiaccessor.result.frame import Analysis, check_group_names, measure_columns, measure_frame
from epiaccessor.tables.comparisons import Comparisons
from epiaccessor.tally.count import tally


def analyse(
    measure: Analysis, call: Mapping[str, Any], **counts: Callable[[Comparisons], Floats]
) -> pd.DataFrame:
    """Answer a public function's call, given as its `locals()`, with a row for each comparison.

    `counts` find whatever the measure needs beside its 2×2 tables.
    """
    request = Request.from_call(call)
    comparisons = compare(call["df"], request, result_names(measure, request))
    each = {name: count(comparisons) for name, count in counts.items()}
    return measure_frame(comparisons, measure, **each)


def model(
    name: str,
    result: Callable[[People], pd.DataFrame],
    call: Mapping[str, Any],
    as_numbers: bool = False,
) -> pd.DataFrame:
    """Answer a call that needs the rows: rows → design → fit → variance → result."""
    request = Request.from_call(call)
    if not isinstance(call["df"], pd.DataFrame):
        raise EpiError(
            f"{name} needs the rows in memory, so it takes a pandas DataFrame and not a Dask or "
            "other frame. Select the columns and call .compute(), or adjust for categories with "
            "relative_risk(strata=...)."
        )
    with np.errstate(all="ignore"):
        return result(People(call["df"], request, as_numbers))


def compare(df: Frame, request: Request, result_columns: Iterable[str]) -> Comparisons:
    check_group_names(request.roles.by, result_columns)
    return Comparisons(read_study(tally(df, request), request))


def result_names(measure: Analysis, request: Request) -> list[str]:
    """The names that `by` columns may not have."""
    roles = request.roles
    return measure_columns(measure, request.options, bool(roles.strata)) if roles.by else []
