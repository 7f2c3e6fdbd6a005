"""`tidy`: the record, as users see it."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.keywords import explains_keywords
from epiaccessor.results.declaration import AT_MARGIN, OF_POOLING, Kind
from epiaccessor.results.details import DETAILS, details_of, warn_of_earlier_releases
from epiaccessor.results.reader import check_estimates, read
from epiaccessor.results.record import Record, RecordedEstimates

_NUMBERS = ["estimate", "low", "high", "p_value", "q_value"]
_COLUMNS = ["measure", "method", *_NUMBERS, "adjusted_for", "note"]


@explains_keywords
@takes_other_frames
def tidy(result: pd.DataFrame, *, details: bool = False) -> pd.DataFrame:
    """A long table with one row for each estimate, in the manner of R's broom.

    {parameters}

    Returns
    -------
    DataFrame
        The groups and other keys, then `measure`, `method`, `estimate`, `low`, `high`, `p_value`,
        `q_value`, `adjusted_for` and `note`. A group with one of those names gains `_group`.
        The names that `combine` gave come first, in `analysis` and `model`. An estimate that was
        tested against a margin has `margin` and `p_margin`. A curve's `p_value` is its overall
        test, and it has `p_nonlinear` too. A pooled result has `n_imputations`, and `fmi` for
        its most adjusted estimate.

        `details` adds `std_error`, `df`, `interval` and `test`. A ratio's error is that of its
        log, and `df` is infinite for the normal distribution. With a score or exact interval the
        error is still the textbook's, and is NaN where that does not exist.

    See Also
    --------
    summary : The result as text, with its own rows.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> result.epi.tidy()[["measure", "method", "estimate", "p_value", "adjusted_for"]].round(2)
      measure   method  estimate  p_value adjusted_for
    0      rr    crude      1.44     0.17
    1      rr       mh      1.33     0.28          age
    2      rr  poisson      1.33      NaN          age
    >>> result.epi.tidy(details=True)[["method", "std_error", "interval"]].round(3)
        method  std_error                        interval
    0    crude      0.267                 Katz's interval
    1       mh      0.259  Greenland and Robins' interval
    2  poisson      0.262      robust (sandwich) interval
    """
    if not isinstance(details, bool | np.bool_):
        raise EpiError(f"details={details!r:.60} must be True or False.")
    records = read(result, "tidy")
    check_estimates(records, "tidy")
    if not records:
        names = ["outcome", "case", "exposure", *_COLUMNS]
        if details:
            names += DETAILS
        return pd.DataFrame(columns=names)

    keys = _key_columns(records)
    parts = []
    for record in records:
        for estimates in record.estimates:
            columns = _long(record, estimates, keys)
            if details:
                columns |= details_of(record, estimates)
            parts.append(pd.DataFrame(columns, index=record.positions))
    if details:
        warn_of_earlier_releases(records)
    table = pd.concat(parts).sort_index(kind="stable")
    # Only some parts have these, so `concat` may have put them last.
    for name in *AT_MARGIN, "p_nonlinear", *OF_POOLING:
        if name in table:
            column = table.pop(name)
            table.insert(list(table).index("adjusted_for"), name, column)
    _add_groups(table, records)
    return _with_names_of_parts(table, records).reset_index(drop=True)


def _key_columns(records: Sequence[Record]) -> list[str]:
    """List the columns that say what each row compares, in the order in which they first occur."""
    keys: list[str] = []
    for record in records:
        keys += record.call.keys
    if any("target" in record.call.columns for record in records):
        keys.append("target")
    return list(dict.fromkeys(keys))


def _add_groups(table: pd.DataFrame, records: Sequence[Record]) -> None:
    """Insert the records' groups as the table's first columns."""
    pieces_by_key: dict[Hashable, list[pd.Series]] = defaultdict(list)
    for record in records:
        for key, piece in record.groups.items():
            pieces_by_key[key].append(piece)

    for place, (key, pieces) in enumerate(pieces_by_key.items()):
        groups = pd.concat(pieces)
        values = groups[~groups.index.duplicated()].reindex(table.index)
        name = key
        if not isinstance(name, str | int | tuple):
            name = str(name)
        if name in table:
            name = f"{name}_group"
        table.insert(place, name, values)


def _with_names_of_parts(table: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    for role in "model", "analysis":
        if not any(getattr(record.part, role) for record in records):
            continue
        names = {}
        for record in records:
            names.update(dict.fromkeys(record.positions, getattr(record.part, role)))
        table = table.rename(columns={role: f"{role}_group"})
        table.insert(0, role, table.index.map(names))
    return table


def _long(record: Record, estimates: RecordedEstimates, keys: list[str]) -> dict[str, Any]:
    """Return the columns for one estimator's estimates."""
    estimator = estimates.estimator
    method = estimator.method
    measure = estimator.measure.key
    if estimator.kind is Kind.JOINT_GROUP:  # A row has three of those ratios.
        measure = estimator.column

    columns: dict[str, Any] = {key: _texts(record, key) for key in keys}
    for key in {"per", "at", "dose"}.intersection(keys):
        columns[key] = np.float64(record.columns.get(key, np.nan))
    if "target" in keys and not method.population:
        columns["target"] = ""
    columns["measure"] = measure
    columns["method"] = method.key
    columns["estimate"], columns["low"], columns["high"] = estimates.estimate
    columns["p_value"] = np.nan if estimates.p is None else estimates.p
    columns["q_value"] = np.nan if estimates.q is None else estimates.q
    if estimator is record.call.at_margin:
        for name in AT_MARGIN:
            columns[name] = record.numbers(name)
    if "p_nonlinear" in record.columns:
        columns["p_nonlinear"] = record.numbers("p_nonlinear")
    if record.call.n_imputations:
        columns["n_imputations"] = record.call.n_imputations
        is_main = estimator is record.call.main_estimator(estimator.variant)
        columns["fmi"] = record.numbers("fmi") if is_main else np.nan
    columns["adjusted_for"] = ""
    if method.adjusts:
        adjusters = record.call.settings.get("adjusted_for", "")
        columns["adjusted_for"] = _texts(record, "adjusted_for", default=adjusters)

    scope = record.call.scope_of(estimator)
    methods = {recorded.estimator.method for recorded in record.estimates}
    if scope or len(methods) == 1:
        columns["note"] = record.note_column(scope=scope)
    else:
        columns["note"] = record.note_column(measure, method.key)
    return columns


def _texts(record: Record, name: str, default: str = "") -> list[str]:
    """Return a column as text, or the default in every row if the record lacks that column."""
    cells = record.columns.get(name, [default] * len(record))
    return [as_text(cell) if pd.notna(cell) else "" for cell in cells]
