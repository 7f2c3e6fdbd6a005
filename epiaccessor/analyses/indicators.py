"""`indicators`: a yes/no column for each code, from a long table of records."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError, n_people, warn
from epiaccessor.inputs.arguments import Frame
from epiaccessor.inputs.arguments.request import not_a_frame
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.other_frames import OtherTable, opened, takes_other_frames
from epiaccessor.inputs.records import columns, pairs
from epiaccessor.inputs.records.pairs import Pairs, Reader
from epiaccessor.inputs.records.people import People
from epiaccessor.inputs.records.window import Window
from epiaccessor.keywords import explains_keywords


@explains_keywords
@takes_other_frames
def indicators(
    df: Frame,
    records: Frame,
    *,
    on: Hashable,
    code: Hashable,
    date: Hashable = None,
    between: Sequence[Hashable] | None = None,
    min_people: int = 1,
    prefix: str = "",
    progress: bool = True,
) -> pd.DataFrame:
    """A yes/no column for each code in a long table, such as one of prescriptions or diagnoses.

    A person with no record of a code is unexposed, and repeated records count once. Join the
    columns to the people, and screen them as any other exposures or outcomes.

    {parameters}

    Returns
    -------
    DataFrame
        The people's index, and a sparse boolean column for each code, in sorted order. If anyone
        lacks a bound of `between`, the columns hold 1 and 0, with NaN for those people. A warning
        counts the records that have an unknown person, no code or no date.

    See Also
    --------
    poisson_regression : A screen of the columns, adjusted for covariates.

    Examples
    --------
    >>> from epiaccessor.datasets import health_records
    >>> people, prescriptions = health_records()  # simulated
    >>> drugs = people.epi.indicators(
    ...     prescriptions, on="id", code="drug", date="date", between=("lookback", "entry")
    ... )
    >>> people.join(drugs).epi.relative_risk(["D017", "D251"], "stroke")["rr"].round(2).tolist()
    [4.98, 0.51]
    """
    _check_options(min_people, prefix)
    bounds = _bounds_of(date, between)
    of_people = [("on", on)] + [("between", label) for label in bounds if label is not None]
    people = _with_columns(df, "people", of_people)
    if not isinstance(people, pd.DataFrame):
        raise EpiError(
            "indicators needs the people in memory, and not a Dask frame. Compute them first. "
            "The records may stay in Dask."
        )
    if not len(people):
        raise EpiError("The frame is empty: it has no people. Check any filter before it.")
    of_records = [("on", on), ("code", code)]
    if date is not None:
        of_records.append(("date", date))
    long_table = _with_columns(opened(records) or records, "records", of_records)

    window = None
    if any(label is not None for label in bounds):
        window = Window.of(people, date, *bounds)
    reader = Reader(People.of(on, people[on]), code, window)
    parts = pairs.read_pairs(long_table, reader, progress)
    _warn_of_records(parts, on, code, date)
    _warn_of_people(people, window)

    maker = columns.Columns(window.is_unknown if window else np.zeros(len(people), dtype=bool))
    of_codes = {}
    for each, rows in pairs.people_of_each_code(parts):
        if len(rows) >= min_people:
            of_codes[each] = maker.held_by(rows)
    named = {name: of_codes[each] for name, each in columns.names_of(of_codes, prefix).items()}
    return pd.DataFrame(named, index=people.index, copy=False)


def _check_options(min_people: object, prefix: object) -> None:
    if isinstance(min_people, bool) or not isinstance(min_people, Integral) or int(min_people) < 1:
        raise EpiError(f"min_people={min_people!r} must be a whole number, 1 or more.")
    if not isinstance(prefix, str):
        raise EpiError(f"prefix={prefix!r} must be text, such as 'drug_'.")


def _bounds_of(date: Hashable, between: object) -> tuple[Hashable, Hashable]:
    if between is None and date is None:
        return None, None
    if between is None:
        raise EpiError(
            f"date={date!r} has no effect without between=. Name the people's columns that bound "
            "the window, as in between=('start', 'end'), or leave both out."
        )
    if not isinstance(between, list | tuple) or len(between) != 2:
        raise EpiError(
            "between= takes two of the people's columns, as in between=('start', 'end'). For no "
            "limit on one side, give None there."
        )
    if date is None:
        raise EpiError("between= needs date=. Name the records' column of dates.")
    return between[0], between[1]


def _with_columns(table: Any, role: str, named: list[tuple[str, Hashable]]) -> Any:
    """Check that a table has the columns that some arguments name, and keep only those."""
    if not hasattr(table, "columns"):
        raise not_a_frame(table)
    levels = list(table.index.names) if isinstance(table, pd.DataFrame) else []
    levels = [name for name in levels if name is not None and name not in table.columns]
    header = Header([*table.columns, *levels])
    for argument, label in named:
        if label is None or isinstance(label, list):
            raise EpiError(f"{argument}= takes one column, not {label!r}. Name one, or make one.")
        try:
            header.find_one(argument, label)
        except EpiError as error:
            raise EpiError(f"In the {role}, {error}") from None
    labels = [label for _, label in named]
    if isinstance(table, OtherTable):
        return table.to_pandas(labels)
    if not isinstance(table, pd.DataFrame):
        return table
    kept = {}
    for label in labels:
        if label in levels:
            kept[label] = table.index.get_level_values(table.index.names.index(label)).array
        else:
            kept[label] = table[label].array
    return pd.DataFrame(kept, index=table.index, copy=False)


def _warn_of_records(parts: list[Pairs], on: Hashable, code: Hashable, date: Hashable) -> None:
    reasons = (
        f"whose {on!r} is not one of the people's. That is as it should be if the people are a "
        "selection. Otherwise check that both tables write it alike.",
        f"with no {code!r}. Fill it in, or drop them first.",
        f"with no {date!r}, so their people may be wrongly unexposed. Fill it in, or drop them.",
    )
    for place, reason in enumerate(reasons):
        n_records = sum(part.left_out[place] for part in parts)
        if n_records:
            warn(f"Left out {n_records:,} record(s) {reason}")


def _warn_of_people(people: pd.DataFrame, window: Window | None) -> None:
    if window is not None and window.n_reversed:
        warn(
            f"For {n_people(window.n_reversed)}, the window of between= ends before it starts. No "
            "record lies within it, so they are unexposed. Check the order of the two columns."
        )
    if not people.index.is_unique:
        warn(
            "The people's index has repeats, so a join of the result would multiply their rows. "
            "Call reset_index on the people first."
        )
