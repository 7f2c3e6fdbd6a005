"""Formats that carry their own types: Parquet, Stata, SPSS and SAS."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epiaccessor.coding.levels import as_text
from epiaccessor.errors import EpiError, require
from epiaccessor.files.grid import checked_names
from epiaccessor.files.sizes import MAX_CELLS, check_size

_READERS = {"stata": "read_dta", "spss": "read_sav", "sas": "read_sas7bdat", "xport": "read_xport"}


def read(file: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    try:
        frame = _parquet(file) if kind == "parquet" else _labelled(file, kind, encoding)
    except EpiError:
        raise
    except Exception as error:  # each library has its own, with no common base
        fix = "" if kind == "parquet" else ", or name its encoding with encoding="
        raise EpiError(
            f"{file.name!r} cannot be read as a {kind} file ({error}). Export it again{fix}."
        ) from error
    return frame.set_axis(checked_names(frame.columns), axis=1)


def _parquet(file: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "files")
    metadata = parquet.read_metadata(file)
    check_size("The file", metadata.num_rows * metadata.num_columns, MAX_CELLS, "cells")
    checked_names(parquet.read_schema(file).names)
    frame = pd.read_parquet(file)
    return frame.reset_index(drop=not any(frame.index.names))


def _labelled(file: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    pyreadstat = require("pyreadstat", "files")
    reader = getattr(pyreadstat, _READERS[kind])
    _, about = reader(str(file), encoding=encoding, metadataonly=True)
    check_size("The file", (about.number_rows or 0) * about.number_columns, MAX_CELLS, "cells")

    data, about = reader(str(file), encoding=encoding)
    frame: pd.DataFrame = data
    label_sets = about.value_labels
    # SAS keeps value labels in a catalogue beside the data.
    for catalogue in file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"):
        if kind == "sas" and catalogue.is_file():
            label_sets = pyreadstat.read_sas7bcat(str(catalogue), encoding=encoding)[1].value_labels
            break
    for name in frame.columns:
        labels = label_sets.get(about.variable_to_label.get(name), {})
        frame[name] = _with_labels(frame[name], labels)
    return frame


def _with_labels(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Categories in the order of their codes. A code without a label stands for itself."""
    if column.dtype == object:  # whole numbers with gaps arrive as objects
        column = column.infer_objects()
    values = column.dropna().unique().tolist()
    if not any(value in labels for value in values):
        return column
    codes = sorted(
        {*values, *(code for code in labels if isinstance(code, str) == isinstance(values[0], str))}
    )
    names = [as_text(labels.get(code) or code) for code in codes]
    uses = Counter(names)
    unique = [
        f"{x} ({as_text(code)})" if uses[x] > 1 else x for x, code in zip(names, codes, strict=True)
    ]
    positions = pd.Index(codes).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(positions, pd.Index(unique)), index=column.index)
