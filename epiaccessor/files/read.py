"""`read_linelist`: tell a file's format, and hand it to that format's reader."""

import os
from pathlib import Path
from typing import Literal

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.files import delimited, excel, packages
from epiaccessor.files.grid import table_from
from epiaccessor.files.sizes import MAX_FILE_BYTES, check_size

# A file's first bytes say more than its name: many an ".xls" export is really text.
_SIGNATURES = {
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"HEADER RECORD*": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas",
    b"\x1f\x8b": "compressed",
    b"BZh9": "compressed",
    b"\xfd7zXZ": "compressed",
}
_SUFFIXES = {
    ".xlsx": "excel",
    ".parquet": "parquet",
    ".dta": "stata",
    ".sav": "spss",
    ".sas7bdat": "sas",
    ".xpt": "xport",
}
_OPTIONS = {
    "text": {"sep", "encoding", "decimal", "header"},
    "excel": {"decimal", "header", "sheet"},
    "parquet": set(),
}


def read_linelist(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a line list from CSV, TSV, Excel, Parquet, Stata, SPSS or SAS.

    Value labels become categories. Text such as "None" and "NA" stays text. Title rows above the
    header are skipped with a warning, and empty rows and columns are dropped. A file that is broken
    or can be read in two ways gives an error that says why. All but text files need the `files`
    extra.

    Parameters
    ----------
    path
        A local file of up to 1 GB.
    sep
        The separator of a text file. By default it is found among comma, semicolon, tab and bar.
    encoding
        The encoding of a text, Stata, SPSS or SAS file. For text the default is what a byte-order
        mark says, else UTF-8, else Windows-1252 with a warning.
    decimal
        "." or ",". By default it is found from the numbers.
    header
        The row that holds the column names, counting from 0 and counting empty rows too.
    sheet
        A workbook's sheet, by name or by position from 0. Needed if several hold data.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cases.csv")
    ...     _ = path.write_text("weight; symptoms\\n61,5;None\\n ;Fever\\n")
    ...     read_linelist(path)
       weight symptoms
    0    61.5     None
    1     NaN    Fever
    """
    if not isinstance(path, str | os.PathLike):
        raise EpiError(f"path= must be a file's name, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        kind = _kind(file)
        _check_options(
            kind, sep=sep, encoding=encoding, decimal=decimal, header=header, sheet=sheet
        )
        if kind == "text":
            return table_from(delimited.read_grid(file, sep, encoding, header), decimal)
        if kind == "excel":
            return table_from(excel.read_grid(file, sheet, header), decimal)
        return packages.read(file, kind, encoding)
    except OSError as error:
        raise EpiError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from error


def _kind(file: Path) -> str:
    size = file.stat().st_size
    if not file.is_file():
        raise EpiError(f"{str(file)!r} is a folder or a stream. Name one saved file.")
    check_size("The file", size, MAX_FILE_BYTES, "bytes")
    if not size:
        raise EpiError(f"{str(file)!r} is empty. Check that it was saved or copied whole.")
    with file.open("rb") as stream:
        start = stream.read(32)
    kind = next(
        (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), None
    )
    if kind == "compressed":
        raise EpiError(f"{str(file)!r} is compressed. Unpack it first.")
    return kind or _SUFFIXES.get(file.suffix.lower(), "text")


def _check_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and name not in _OPTIONS.get(kind, {"encoding"}):
            raise EpiError(f"{name}={value!r} does not apply to {kind} files. Leave it out.")
    if options["decimal"] not in (None, ".", ","):
        raise EpiError(f"decimal={options['decimal']!r} must be '.' or ','.")
    if (header := options["header"]) is not None and (type(header) is not int or header < 0):
        raise EpiError(f"header={header!r} must be a row number, counting from 0.")
