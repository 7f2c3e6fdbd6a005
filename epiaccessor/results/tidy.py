"""`tidy`: the record, as users see it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.keywords import explains_keywords
from epiaccessor.results.declaration import Kind
from epiaccessor.results.measures import CRUDE, IPW
from epiaccessor.results.reader import check_estimates, read
from epiaccessor.results.record import Record, RecordedEstimates

_NUMBERS = ["estimate", "low", "high", "p_value", "q_value"]
_COLUMNS = ["measure", "method", *_NUMBERS, "adjusted_for", "note"]


@explains_keywords
@takes_other_frames
def tidy(result: pd.DataFrame) -> pd.DataFrame:
    """A long table with one row for each estimate, in the manner of R's broom.

    Parameters
    ----------
    result
        The result of any measure, whole or in part, or several of them stacked.

    Returns
    -------
    DataFrame
        The groups and other keys, then `measure`, `method`, `estimate`, `low`, `high`, `p_value`,
        `q_value`, `adjusted_for` and `note`. A group with one of those names gains `_group`.
        The names that `combine` gave come first, in `analysis` and `model`.

    See Also
    --------
    summary : The result as text, with its own rows.

    References
    ----------
    Wickham (2014)
        The long form of a table.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.relative_risk("treatment", "died", strata="age")
    >>> result.epi.tidy()[["measure", "method", "estimate", "p_value", "adjusted_for"]].round(2)
      measure   method  estimate  p_value adjusted_for
    0      rr    crude      1.44     0.17
    1      rr       mh      1.33     0.28          age
    2      rr  poisson      1.33      NaN          age
    """
    check_estimates(records := read(result, "tidy"), "tidy")
    if not records:
        return pd.DataFrame(columns=["outcome", "case", "exposure", *_COLUMNS])
    groups = {key: series for record in records for key, series in record.groups.items()}
    keys = dict.fromkeys(key for record in records for key in record.call.keys)
    if any("target" in record.call.columns for record in records):
        keys["target"] = None
    parts = [_long(record, each, list(keys)) for record in records for each in record.estimates]
    table = pd.concat(parts).sort_index(kind="stable")
    for place, key in enumerate(groups):
        own = pd.concat([record.groups[key] for record in records if key in record.groups])
        name = key if isinstance(key, str | int | tuple) else str(key)
        values = own[~own.index.duplicated()].reindex(table.index)
        table.insert(place, f"{name}_group" if name in table else name, values)
    for role in "model", "analysis":
        if any(getattr(record.part, role) for record in records):
            names = {i: getattr(record.part, role) for record in records for i in record.positions}
            table = table.rename(columns={role: f"{role}_group"})
            table.insert(0, role, table.index.map(names))
    return table.reset_index(drop=True)


def _long(record: Record, estimates: RecordedEstimates, keys: list[str]) -> pd.DataFrame:
    estimator, _, estimate, *tests = estimates
    is_joint = estimator.kind is Kind.JOINT_GROUP  # A row has three of those ratios.
    measure, method = estimator.column if is_joint else estimator.measure.key, estimator.method.key

    def text(name: str, default: str = "") -> list[str]:
        cells = record.columns.get(name, [default] * len(record))
        return [as_text(cell) if pd.notna(cell) else "" for cell in cells]

    table: dict[Hashable, Any] = {key: text(key) for key in keys}
    for key in {"per", "at"}.intersection(keys):
        table[key] = np.float64(record.columns.get(key, np.nan))
    if "target" in keys and method != IPW:
        table["target"] = ""
    table |= {"measure": measure, "method": method}
    table |= zip(_NUMBERS, [*estimate, *(np.nan if x is None else x for x in tests)], strict=True)
    adjusted_for = text("adjusted_for", record.call.settings.get("adjusted_for", ""))
    table["adjusted_for"] = "" if estimator.method is CRUDE else adjusted_for
    scope = record.call.scope_of(estimator)
    is_alone = scope or len({each.estimator.method for each in record.estimates}) == 1
    table["note"] = record.note_column(*() if is_alone else (measure, method), scope=scope)
    return pd.DataFrame(table, index=record.positions)
