"""Keep a frame's labels and decimal mark in its `attrs`, and read them back."""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from epiaccessor.inputs.values.numerals import DecimalMark
from epiaccessor.inputs.values.spelling import as_text

# Labels are kept as JSON, as pandas deep-copies `attrs` at every step and saves it to Parquet.
_KEY = "epiaccessor.value_labels"
_DECIMAL_KEY = "epiaccessor.decimal"
_DISPLAY_KEY = "labels"  # which users also set, in the form of `labels=`
_FLOAT = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?", re.ASCII)

Pairs = list[tuple[Hashable, str]]  # each code with its label


def attach(frame: pd.DataFrame, labels: Mapping[str, Pairs]) -> None:
    if labels:
        frame.attrs[_KEY] = json.dumps(labels)


def for_displays(frame: Any) -> Mapping[Any, Any]:
    """Return the labels that a frame holds for tables and plots."""
    found = attrs_of(frame).get(_DISPLAY_KEY)
    return found if isinstance(found, Mapping) else {}


def attach_for_displays(frame: pd.DataFrame, labels: Mapping[Any, Any]) -> pd.DataFrame:
    if labels:
        frame.attrs[_DISPLAY_KEY] = _storable(labels)
    return frame


def _storable(label: Any) -> Any:
    """Copy labels into the types that JSON has, which is how pandas saves them in Parquet."""
    if isinstance(label, Mapping):
        return {_storable_value(key): _storable(own) for key, own in label.items()}
    if isinstance(label, tuple):
        return tuple(map(_storable, label))
    if isinstance(label, list):
        return list(map(_storable, label))
    return _storable_value(label)


def _storable_value(value: Any) -> Any:
    """Any other value becomes the text by which a result knows it."""
    if value is None or type(value) in (str, bool, int, float):
        return value
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    return None if pd.isna(value) is True else as_text(value)


def keys_saved_as(key: object) -> list[object]:
    """Return the keys that JSON, and so Parquet, would have turned into this one.

    They are `True` for "true", and `1.0` for "1.0".
    """
    if key in ("true", "false"):
        return [key == "true"]
    if isinstance(key, str) and _FLOAT.fullmatch(key) and repr(float(key)) == key:
        return [float(key)]
    return []


def attach_decimal(frame: pd.DataFrame, mark: DecimalMark) -> None:
    """Record how to read the numbers in any column that had to stay text."""
    if mark != ".":
        frame.attrs[_DECIMAL_KEY] = mark


def decimal_mark(frame: Any) -> DecimalMark:
    return cast(DecimalMark, attrs_of(frame).get(_DECIMAL_KEY, "."))


def attrs_of(frame: Any) -> Mapping[Hashable, Any]:
    attrs = getattr(getattr(frame, "_meta", frame), "attrs", None)  # Dask keeps an empty frame
    return attrs if isinstance(attrs, Mapping) else {}


def other_names(frame: Any) -> dict[Hashable, dict[Hashable, Hashable]]:
    """For each labelled column, map its codes to the labels that it holds, or the reverse."""
    if _KEY not in (attrs := attrs_of(frame)):
        return {}
    stored: dict[Hashable, Pairs] = json.loads(attrs[_KEY])
    gone = [pairs for name, pairs in stored.items() if name not in frame.columns]
    found: dict[Hashable, dict[Hashable, Hashable]] = {}
    for column, dtype in frame.dtypes.items():
        pairs = stored.get(column) or _labels_if_renamed(dtype, gone)
        if pairs and dtype.kind in "iuf":  # a measurement, which has kept its codes
            found[column] = {label.casefold(): code for code, label in pairs}
        elif pairs:
            labels = {label.casefold() for _, label in pairs}  # a label may look like a code
            typed = ((typed_form(code), label) for code, label in pairs)
            found[column] = {code: label for code, label in typed if code not in labels}
    return found


def typed_form(value: Hashable) -> str:
    """Return the same text for 7, 7.0 and "7"."""
    return str(value).strip().casefold().removesuffix(".0")


def _labels_if_renamed(dtype: object, candidates: list[Pairs]) -> Pairs:
    """Return the labels of a renamed column, if its categories match only one set."""
    if not (candidates and isinstance(dtype, pd.CategoricalDtype)):
        return []
    fits = [x for x in candidates if {label for _, label in x} == set(dtype.categories)]
    return fits[0] if fits and all(each == fits[0] for each in fits) else []
