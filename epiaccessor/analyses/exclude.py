"""`exclude`: leave people out step by step, and count them for a flow diagram."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.public import read_arguments
from epiaccessor.arrays import Floats, Mask
from epiaccessor.errors import EpiError
from epiaccessor.inputs import exclusions
from epiaccessor.inputs.arguments import Arguments, Codes, Columns, Frame, Labels, Meanings, Options
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.request import Request, empty_frame
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.coding.keys import Split
from epiaccessor.inputs.columns.amounts import read_frequencies
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.model_frame.covariates import read_categories
from epiaccessor.inputs.other_frames import OtherTable, takes_other_frames
from epiaccessor.keywords import explains_keywords
from epiaccessor.results.flow import COLUMNS, step_for_missing

USES = Uses(roles=("by", "weights"), options=("na_values",))


@explains_keywords
@takes_other_frames
def exclude(
    df: Frame,
    reasons: Mapping[str, Any] | None = None,
    *,
    incomplete: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    na_values: Codes = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Leave people out for some reasons, and count them for a flow diagram.

    Each person is counted at the first step that removes them. A comparison such as
    `df["age"] < 18` is False where the age is NaN, so name such a column in `incomplete` too.

    {parameters}

    Returns
    -------
    people : DataFrame
        The rows that are left, unchanged and in their order.
    flow : DataFrame
        A row for each group and step, with `step`, `n_excluded` and `n_left`.

    See Also
    --------
    flow_plot : The flow as a diagram.

    Examples
    --------
    >>> from epiaccessor.datasets import cohort
    >>> everyone = cohort()
    >>> people, flow = everyone.epi.exclude({"Over 85": everyone["age"] > 85}, incomplete="smoking")
    >>> flow
                  step  n_excluded  n_left
    0          Over 85          47    2953
    1  Missing smoking           0    2953
    """
    if isinstance(df, OtherTable):
        df = df.to_pandas(df.columns)
    if hasattr(df, "columns") and not isinstance(df, pd.DataFrame):
        raise EpiError("exclude needs the rows in memory, and not a Dask frame. Compute it first.")
    arguments = Arguments(
        df, Columns(by=by, weights=weights), Meanings(na_values=na_values), Options()
    )
    _, request = read_arguments(USES, arguments)
    assert isinstance(df, pd.DataFrame)
    if not len(df):
        raise empty_frame(request)
    request.roles.check_group_names(COLUMNS)

    needed = Header(df.columns).find("incomplete", incomplete)
    masks = exclusions.read_reasons(df, reasons)
    people: Floats = np.ones(len(df))
    if weights is not None:
        people = read_frequencies(df, request)

    is_left = np.ones(len(df), dtype=bool)
    removed: dict[str, Mask] = {}
    for reason, mask in masks.items():
        removed[reason] = exclusions.among_those_left(reason, mask, is_left)
        is_left &= ~removed[reason]
    for label in needed:
        step = step_for_missing(label)
        if step in removed:
            raise EpiError(f"{step!r} is both a reason and a step of incomplete=. Give it once.")
        removed[step] = exclusions.lacking(df[label], is_left, people, request)
        is_left &= ~removed[step]
    if not removed:
        raise EpiError(
            "exclude has no step. Give some reasons, or name the columns that the analysis needs "
            "in incomplete=. A step may exclude nobody."
        )

    flow = _counted(removed, people, _groups(df, people, request))
    return df.take(np.flatnonzero(is_left)), attach_for_displays(flow, for_displays(df))


def _groups(df: pd.DataFrame, people: Floats, request: Request) -> Split:
    keys = {}
    for label in request.roles.by:
        column = plain(df[label])
        keys[label] = read_categories("by", column, people.astype(np.int64), request.codebook)
    return Split.of(keys, len(df))


def _counted(removed: Mapping[str, Mask], people: Floats, groups: Split) -> pd.DataFrame:
    """Count the people whom each step removes from each group, and those whom it leaves."""
    at_first = np.bincount(groups.number, people, groups.size)
    by_step = [np.bincount(groups.number, people * mask, groups.size) for mask in removed.values()]
    excluded = np.column_stack(by_step)  # with a row for each group
    left = at_first[:, None] - excluded.cumsum(axis=1)

    columns: dict[Hashable, Any] = {}
    columns |= groups.values_of(np.repeat(np.arange(groups.size), len(removed)))
    columns["step"] = list(removed) * groups.size
    columns["n_excluded"] = excluded.ravel().astype(np.int64)
    columns["n_left"] = left.ravel().astype(np.int64)
    return pd.DataFrame(columns)
