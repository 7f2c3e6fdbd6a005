"""`read_linelist` detects a file's format and calls that format's reader."""

from pathlib import Path
from typing import Literal

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.files import sizes
from epiaccessor.files.source import Source, opened
from epiaccessor.keywords import explains_keywords

# The options that apply to each format. A format that is not listed takes only encoding=.
_OPTIONS = {
    "text": {"sep", "encoding", "decimal", "header"},
    "JSON": {"encoding", "decimal"},
    "excel": {"decimal", "header", "sheet"},
    "parquet": set(),
    "feather": set(),
    "portable": set(),
}


@explains_keywords
def read_linelist(
    path: Source,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    labels: bool = True,
    as_is: bool = False,
) -> pd.DataFrame:
    """Read a line list from CSV, JSON, a workbook, Parquet, Feather, Stata, SPSS or SAS.

    Value labels become categories. Text such as "None" and "NA" stays text. Any row that could be
    a record is kept. Titles, further header rows, totals and footnotes are left out with a
    warning, and empty rows and columns are dropped. A file that is broken or can be read in two
    ways gives an error that says why. Workbooks, Stata, SPSS and SAS need the `files` extra.

    {parameters}

    Returns
    -------
    DataFrame
        The table, with a row for each record and a type for each column.

    See Also
    --------
    table_one : A first look at every column.
    relative_risk : A screen of every column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from epiaccessor import read_linelist
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cases.csv")
    ...     _ = path.write_text("weight; symptoms\\n61,5;None\\n ;Fever\\n")
    ...     read_linelist(path)
       weight symptoms
    0    61.5     None
    1     NaN    Fever
    """
    # Arrow's readers are slow to import, so each loads only when it is needed.
    from epiaccessor.files import delimited, excel, grid, json_files
    from epiaccessor.files.encoding import as_utf8

    for switch, value in ("labels", labels), ("as_is", as_is):
        if value not in (True, False):
            raise EpiError(f"{switch}={value!r} must be True or False.")
    options = {"sep": sep, "encoding": encoding, "decimal": decimal, "header": header}
    name = repr(str(path) if isinstance(path, str | Path) else "the file")
    try:
        with opened(path) as (file, kind):
            _check_options(kind, **options, sheet=sheet)
            if kind == "excel":
                return grid.table_from(excel.read_grid(file, sheet, header), decimal, as_is)
            if kind != "text":
                from epiaccessor.files import packages

                return packages.read(file, kind, encoding, labels)
            data = as_utf8(file.read_bytes(), encoding)
        if json_files.START.match(data):
            _check_options("JSON", **options)
            return json_files.read(data, decimal)
        cells = delimited.read_grid(data, sep, header, as_is)
        del data
        return grid.table_from(cells, decimal, as_is)
    except MemoryError:
        raise EpiError(f"{name} is too large for this machine's memory. {sizes.ADVICE}") from None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise EpiError(f"Cannot read {name}: {reason}.") from error


def _check_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and name not in _OPTIONS.get(kind, {"encoding"}):
            raise EpiError(f"{name}={value!r} does not apply to {kind} files. Leave it out.")
    if options["decimal"] not in (None, ".", ","):
        raise EpiError(f"decimal={options['decimal']!r} must be '.' or ','.")
    if (header := options["header"]) is not None and (type(header) is not int or header < 0):
        raise EpiError(f"header={header!r} must be a row number, counting from 0.")
