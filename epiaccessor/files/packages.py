"""Read the formats that store their own types: Parquet, Feather, Stata, SPSS and SAS."""

import mmap
import re
from pathlib import Path
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError, require
from epiaccessor.files import arrow_files, dates, sizes
from epiaccessor.files.headers import unique_names
from epiaccessor.files.labelled import with_labels
from epiaccessor.inputs.arguments.labels import attach_for_displays
from epiaccessor.inputs.values import single_precision
from epiaccessor.inputs.values.spelling import as_text

_XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_READERS = {"stata": "dta", "spss": "sav", "portable": "por", "sas": "sas7bdat", "xport": "xport"}


def read(file: Path, kind: str, encoding: str | None, labels: bool) -> pd.DataFrame:
    try:
        if kind == "xport":
            _check_one_data_set(file)
        if kind in _READERS:
            return _read_statistical(file, kind, encoding, labels)
        return arrow_files.read(file, kind)
    except (EpiError, MemoryError, Warning):
        raise
    except Exception as error:  # the libraries' errors have no common base class
        fix = ", or name its encoding with encoding=" if kind in _READERS else ""
        problem = f"{file.name!r} cannot be read as a {kind} file ({error})"
        raise EpiError(f"{problem}. Export it again{fix}.") from error


def _check_one_data_set(file: Path) -> None:
    """pyreadstat would read the later data sets of a transport file as rows of the first."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        n_sets = len(_XPORT_MEMBER.findall(data))
    if n_sets > 1:
        raise EpiError(
            f"{file.name!r} holds {n_sets} data sets, and only a file of one can be read. Export "
            "the one that you want on its own."
        )


def _read_statistical(file: Path, kind: str, encoding: str | None, labels: bool) -> pd.DataFrame:
    pyreadstat = require("pyreadstat", "files")
    reader = getattr(pyreadstat, f"read_{_READERS[kind]}")
    options = {"encoding": encoding} if encoding else {}
    _, about = reader(str(file), metadataonly=True, **options)
    cells = (about.number_rows or 0) * about.number_columns
    sizes.check_size("The file", cells, sizes.MAX_CELLS, "cells")

    data, about = reader(str(file), disable_datetime_conversion=True, **options)
    sets, formats = about.value_labels, about.variable_to_label
    # SAS keeps value labels in a catalogue beside the data, where the format $A6. is $A.
    for catalogue in file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"):
        if kind in ("sas", "xport") and catalogue.is_file():
            sets = pyreadstat.read_sas7bcat(str(catalogue), **options)[1].value_labels
            sets = {_without_width(name): own for name, own in sets.items()}
            types = about.original_variable_types
            formats = {x: _without_width(formats.get(x) or types.get(x) or "") for x in data}
            break
    frame: pd.DataFrame = data.set_axis(unique_names(data.columns), axis=1).infer_objects()
    _restore_values(frame, about, kind)
    own = {name: sets.get(formats.get(x), {}) for name, x in zip(frame.columns, data, strict=True)}
    if not labels:
        return frame
    texts = zip(frame.columns, about.column_labels, strict=True)
    described = {name: as_text(text) for name, text in texts if text and as_text(text)}
    return attach_for_displays(with_labels(frame, own), described)


def _restore_values(frame: pd.DataFrame, about: Any, kind: str) -> None:
    """Give dates and durations their types, and single-precision numbers their decimals."""
    for name, stored_name in zip(frame.columns, about.column_names, strict=True):
        stored_as = about.readstat_variable_types[stored_name]
        if stored_as == "string":
            continue
        display_format = about.original_variable_types.get(stored_name) or ""
        if dates.find_format(display_format, kind):
            frame[name] = dates.converted(frame[name], display_format, kind)
        elif stored_as == "float" and frame[name].dtype.kind == "f":
            frame[name] = single_precision.restored(frame[name].to_numpy())


def _without_width(format_name: str) -> str:
    """A SAS format's own name never ends in a digit."""
    return re.sub(r"[\d.]+$", "", format_name).upper()
