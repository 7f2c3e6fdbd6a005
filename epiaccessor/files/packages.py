"""Formats that carry their own types: Parquet, Feather, Stata, SPSS and SAS."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset

from epiaccessor.errors import EpiError, require
from epiaccessor.files import sizes
from epiaccessor.files.grid import checked_names
from epiaccessor.files.labelled import with_labels

_READERS = {
    **{"stata": "read_dta", "spss": "read_sav", "portable": "read_por"},
    **{"sas": "read_sas7bdat", "xport": "read_xport"},
}


def read(file: Path, kind: str, encoding: str | None, labels: bool) -> pd.DataFrame:
    try:
        return (
            _statistical(file, kind, encoding, labels) if kind in _READERS else _arrow(file, kind)
        )
    except (EpiError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has its own, with no common base
        fix = ", or name its encoding with encoding=" if kind in _READERS else ""
        raise EpiError(
            f"{file.name!r} cannot be read as a {kind} file ({error}). Export it again{fix}."
        ) from error


def _arrow(file: Path, kind: str) -> pd.DataFrame:
    data = pyarrow.dataset.dataset(file, format=kind, partitioning="hive")
    parts = [pa.schema(part.physical_schema) for part in data.get_fragments()]
    checked_names(parts[0].names)
    if len(parts) > 1:  # or the columns that the first file lacks would be left out
        data = data.replace_schema(pa.unify_schemas([data.schema, *parts]))
    sizes.check_size("The file", data.count_rows() * len(data.schema), sizes.MAX_CELLS, "cells")
    table = data.to_table()
    frame: pd.DataFrame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        # Whole numbers with a null become floats, in which long identifiers run together.
        if (
            pa.types.is_integer(column.type)
            and 0 < column.null_count < len(column)
            and name in frame
        ):
            ends = pc.min_max(column).as_py().values()
            if max(map(abs, ends)) > 2**53:
                frame[name] = pd.array(column.to_pylist())
    new = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(level=new) if new else frame).reset_index(drop=True)
    return frame.set_axis(checked_names(frame.columns), axis=1)


def _statistical(file: Path, kind: str, encoding: str | None, labels: bool) -> pd.DataFrame:
    pyreadstat = require("pyreadstat", "files")
    reader, options = (
        getattr(pyreadstat, _READERS[kind]),
        {"encoding": encoding} if encoding else {},
    )
    _, about = reader(str(file), metadataonly=True, **options)
    cells = (about.number_rows or 0) * about.number_columns
    sizes.check_size("The file", cells, sizes.MAX_CELLS, "cells")

    data, about = reader(str(file), **options)
    sets, formats = about.value_labels, [about.variable_to_label.get(name) for name in data.columns]
    # SAS keeps value labels in a catalogue beside the data, where the format $A6. is $A.
    for catalogue in file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"):
        if kind in ("sas", "xport") and catalogue.is_file():
            sets = pyreadstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
            sets = {_without_width(name): own for name, own in sets.items()}
            types = about.original_variable_types
            formats = [
                _without_width(x or types.get(name) or "")
                for x, name in zip(formats, data, strict=True)
            ]
            break
    frame: pd.DataFrame = data.set_axis(checked_names(data.columns), axis=1)
    own = {name: sets.get(x, {}) for name, x in zip(frame.columns, formats, strict=True)}
    return with_labels(frame.infer_objects(), own) if labels else frame.infer_objects()


def _without_width(format_name: str) -> str:
    """A SAS format's own name never ends in a digit."""
    return re.sub(r"[\d.]+$", "", format_name).upper()
