"""Refuse an analysis of counts that would pass a limit, before its slow steps begin."""

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from epiaccessor import limits
from epiaccessor.counting.comparisons import Comparisons
from epiaccessor.counting.count import tally
from epiaccessor.counting.study import read_study
from epiaccessor.inputs.arguments.request import Frame, Request
from epiaccessor.inputs.columns.codes import coded
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.results.declaration import Call
from epiaccessor.stats import exact, poisson_glm


def check_rows_of_strata(df: Frame, request: Request, rows_in_a_stratum: int) -> None:
    """Refuse a result that would be too long with `rows_in_a_stratum` rows for each exposure.

    The strata are counted without the exposures, which is quick. A Dask frame is not read twice.
    """
    roles = request.roles
    if not (isinstance(df, pd.DataFrame) and roles.strata):
        return
    rows_of_all_exposures = rows_in_a_stratum * len(roles.exposures)
    if rows_of_all_exposures * len(df) * len(roles.outcomes) <= limits.MAX_RESULT_ROWS:
        return
    no_exposures = replace(request, roles=replace(roles, exposures=(), discover=False))
    counts = tally(df, no_exposures)
    if rows_of_all_exposures * len(counts.cells) <= limits.MAX_RESULT_ROWS:
        return
    n_strata = int(Comparisons(read_study(counts, no_exposures)).n_strata.sum())
    n_exposures = len(roles.exposures)
    if roles.discover:
        n_exposures = sum(_has_few_levels(df, label) for label in roles.exposures)
    limits.check_result_rows(rows_in_a_stratum * n_exposures * n_strata)


def _has_few_levels(df: pd.DataFrame, label: Hashable) -> bool:
    """Whether a screen of all the columns would keep this one."""
    column = plain(df[label])
    try:
        return column.dtype.kind != "M" and coded(column, limits.MAX_LEVELS) is not None
    except (TypeError, NotImplementedError):  # It holds lists.
        return False


def check_tables(call: Call, comparisons: Comparisons) -> None:
    """Check all the tables for the exact test and for statsmodels, before any is analysed."""
    is_exact = call.options.test == "exact"
    has_many_strata = comparisons.n_strata.max() > limits.MAX_MODEL_TERMS
    is_large_model = call.options.poisson == "statsmodels" and has_many_strata
    if not (is_exact or is_large_model):
        return
    for block in comparisons.blocks():
        if is_exact:
            exact.check_size(block.tables.pooled)
            exact.check_size(block.tables)
        if is_large_model:
            poisson_glm.check_size(block.tables)
