"""Apply the value labels of Stata, SPSS and SAS."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epiaccessor.errors import n_people, warn
from epiaccessor.inputs.arguments.labels import Pairs, attach
from epiaccessor.inputs.values.spelling import as_text, spell

# A column with this many values that have no label, and more than have one, is a measurement.
_MIN_UNLABELLED = 6


def with_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    applied: dict[str, Pairs] = {}
    gaps: list[str] = []
    kept: list[str] = []
    for name, own in labels.items():
        values = frame[name].dropna().unique().tolist() if own else []
        used = [value for value in values if value in own]
        if not used:
            continue
        is_measurement = len(values) - len(used) >= max(_MIN_UNLABELLED, len(used) + 1)
        if not is_measurement or isinstance(used[0], str):
            frame[name], applied[name] = _as_categories(frame[name], values, own)
            continue
        applied[name] = [(code, as_text(own[code])) for code in used]
        people = frame[name].value_counts()
        missing = [code for code in used if _means_missing(own[code])]
        for code in sorted(used):
            found = f"{name} = {as_text(code)} ({own[code]}; {n_people(people.loc[code])})"
            (gaps if code in missing else kept).append(found)
        # Without its label, 999 = "Refused" would pass for a measurement.
        frame[name] = frame[name].mask(frame[name].isin(missing))
    _warn_of_codes(gaps, kept)
    attach(frame, applied)
    return frame


def _warn_of_codes(gaps: list[str], kept: list[str]) -> None:
    """Warn of each labelled code in a measurement, because the frame will not show its label."""
    parts = []
    if gaps:
        codes = ", ".join(gaps)
        parts.append(f"Read as missing, by their labels: {codes}. To keep them, use labels=False.")
    if kept:
        parts.append(
            f"Kept as numbers, though they have labels: {', '.join(kept)}. If one is no "
            "measurement, name it in an analysis with na_values={'COLUMN': CODE}."
        )
    if parts:
        warn(" ".join(parts))


def _as_categories(
    column: pd.Series, values: list[Any], labels: Mapping[Any, str]
) -> tuple[pd.Series, Pairs]:
    """Order the categories by their codes. A code without a label becomes its own label."""
    is_text = isinstance(values[0], str)
    codes = sorted({*values, *(x for x in labels if isinstance(x, str) == is_text and x == x)})
    names = [as_text(labels.get(code) or code) for code in codes]
    uses = Counter(names)
    names = [
        f"{name} ({as_text(code)})" if uses[name] > 1 and not _means_missing(name) else name
        for name, code in zip(names, codes, strict=True)
    ]
    pairs = list(zip(codes, names, strict=True))
    return column.map(dict(pairs)).astype(pd.CategoricalDtype(list(dict.fromkeys(names)))), pairs


def _means_missing(label: str) -> bool:
    return spell(label).missing or spell(label).is_non_answer
