"""The command's flags, and their translation to and from the library's arguments."""

import argparse
import os
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from epiaccessor.coding.spelling import as_text
from epiaccessor.errors import EpiError, listing, warn

STDIN = Path("-")
READING = ("sep", "encoding", "decimal", "header", "sheet", "labels")
COLUMNS = ("exposure", "outcome", "strata", "by", "weights")
CODES = ("reference", "case", "na_values")
_NAMES = "|".join((*READING, *COLUMNS, *CODES, "blank_as_no", "confidence", "output", "plot"))
_ARGUMENT = re.compile(rf"""(?<![\w'"-])({_NAMES})=(?=(.?))""")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if flag := re.match(r"argument (--reference|--case|--na-values): expected", message):
            message += f". Write a value that begins with a dash as {flag[1]}=-ve"
        elif message.startswith("unrecognized arguments: -") and "--" not in message:
            message += ". Join a value that begins with a dash to its flag, as in --case=-ve"
        raise EpiError(f"{message}. See epiaccessor --help.")


def _path(text: str) -> Path:
    """With ~ expanded, which the shell leaves alone inside quotes or after =."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (this one never raises)


def parser() -> argparse.ArgumentParser:
    flags = _Parser(
        prog="epiaccessor",
        usage="epiaccessor FILE --outcome COLUMN [options]",
        description="Risk ratios from a line list, for every exposure at once.",
        epilog="Example: epiaccessor dinner.xlsx --outcome ill --na-values 9 --strata tiramisu",
        allow_abbrev=False,
    )
    flags.add_argument(
        "file",
        type=_path,
        metavar="FILE",
        help="CSV, JSON, Excel, Parquet, Stata, SPSS or SAS; - for standard input",
    )
    flags.add_argument(
        "--version", action="version", version=f"epiaccessor {version('epiaccessor')}"
    )

    add = flags.add_argument_group("analysis").add_argument
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    optional: dict[str, Any] = columns | {"nargs": "*"}
    values: dict[str, Any] = columns | {"metavar": "[COLUMN=]VALUE"}
    add("--outcome", required=True, help="who became a case", **columns)
    add("--exposure", help="default: every other column that can be read", **columns)
    add("--strata", help="adjust for these (Mantel-Haenszel)", **columns)
    add("--by", help="a separate analysis in each group", **columns)
    add("--weights", metavar="COLUMN", help="the number of people that each row stands for")
    add("--reference", help="the unexposed level", **values)
    add("--case", help="the outcome's values that count as a case", **values)
    add("--na-values", help="codes for missing, such as 9", **values)
    add(
        "--blank-as-no",
        help="a blank means no in these columns; default: in all that hold one mark and blanks",
        **optional,
    )
    add("--confidence", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")

    add = flags.add_argument_group("output").add_argument
    add(
        "--format",
        choices=["table", "csv", "json"],
        help="print a summary (default) or the full result",
    )
    add(
        "--output",
        type=_path,
        metavar="FILE",
        help="save the full result: .csv, .json, .xlsx or .parquet",
    )
    add("--plot", type=_path, metavar="FILE", help="save a forest plot: .png, .svg, .pdf, ...")

    add = flags.add_argument_group(
        "reading the file (each is worked out unless given)"
    ).add_argument
    add("--sep", help="the separator: one character, or tab")
    add("--encoding", help="such as cp1250")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--header", type=int, metavar="ROW", help="the row of column names, counting from 0")
    add("--sheet", help="a sheet's name, or its position from 0")
    add("--no-labels", dest="labels", action="store_false", help="give codes, not value labels")
    return flags


def respellings(given: argparse.Namespace, columns: Sequence[str]) -> dict[str, str]:
    """The file's names that differ from the typed ones only in case, each with the typed form."""
    typed = [*given.outcome, *(given.exposure or ()), *(given.strata or ()), *(given.by or ())]
    typed += given.blank_as_no or ()
    found = {}
    for name in {*typed, given.weights} - {*columns, None}:
        alike = [column for column in columns if column.casefold() == as_text(name).casefold()]
        if len(alike) == 1 and alike[0] not in typed:
            found[alike[0]] = name
    if found:
        warn(f"Matched {listing(sorted(found))} to the names given, ignoring case.")
    return found


def analysis(given: argparse.Namespace, columns: Sequence[str]) -> dict[str, Any]:
    """The arguments for `relative_risk`."""
    arguments = {name: getattr(given, name) for name in (*COLUMNS, "confidence")}
    arguments["blank_as_no"] = given.blank_as_no or given.blank_as_no is not None
    keys = {*(given.strata or ()), *(given.by or ())} - {*(given.exposure or ())}
    for name in CODES:
        shared, own = _split(getattr(given, name) or (), columns)
        if shared and own:
            if name != "na_values":
                raise EpiError(f"{name}= takes either VALUE or COLUMN=VALUE. Use one form only.")
            own |= {
                column: own.get(column, []) + shared for column in columns if column not in keys
            }
        arguments[name] = own or shared or None
    return arguments


def in_flags(message: str) -> str:
    """A library message on one line, with `na_values=9` reworded as `--na-values 9`."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}" + ("" if match[2] in " .,)" else " ")

    message = message.replace("blank_as_no=True", "blank_as_no=").replace(
        "labels=False", "--no-labels"
    )
    return " ".join(_ARGUMENT.sub(flag, message).split())


def _split(
    entries: Sequence[str], columns: Sequence[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """Sort VALUE from COLUMN=VALUE. A name or a value may itself hold "=", as ">=65" does."""
    shared: list[str] = []
    own: dict[str, list[str]] = {}
    for entry in entries:
        named = [column for column in columns if entry.startswith(f"{column}=")]
        # What merely looks like a name is passed on as one, so that a typo gets its error.
        if typo := re.match(r"([^\W\d][\w -]*)=", entry):
            named = named or [typo[1]]
        if named:
            column = max(named, key=len)
            own.setdefault(column, []).append(entry[len(column) + 1 :])
        else:
            shared.append(entry)
    return shared, own
