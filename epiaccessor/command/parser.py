"""Define the command's flags. One that stands for an argument takes its help from that."""

import argparse
import os
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn, get_args

from epiaccessor.command.flag_help import help_of, in_another_measure, meaning
from epiaccessor.command.flags import MEASURES, PARAMETERS, in_flags
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import AnyInterval, Effect
from epiaccessor.inputs.arguments.survey import Lonely
from epiaccessor.keywords import call_meant_by, keywords_meant_by
from epiaccessor.reporting.paper.publish import PaperName
from epiaccessor.reporting.vocabulary import RiskTerm
from epiaccessor.stats.propensity import Target


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if flag := re.match(r"argument (--reference|--case|--na-values): expected", message):
            message += f". Write a value that begins with a dash as {flag[1]}=-ve"
        elif message.startswith("unrecognized arguments: -") and "--" not in message:
            message += ". Join a value that begins with a dash to its flag, as in --case=-ve"
        if meant := _probably_meant(message):
            raise EpiError(f"{message.partition(' (choose from')[0]}. Did you mean {meant}?")
        raise EpiError(f"{message}. See epiaccessor --help.")


def _probably_meant(message: str) -> str:
    """Name our flag or measure, if argparse's message is about another program's name for it."""
    if flag := re.match(r"unrecognized arguments: .*?--([\w-]+)", message):
        names = keywords_meant_by(flag[1].replace("-", "_"))
        return " or ".join(in_flags(f"{name}=") for name in names)
    if choice := re.match(r"argument --measure: invalid choice: '(\w+)'", message):
        measure = call_meant_by(choice[1])
        if measure in MEASURES:
            return f"--measure {measure}"
    return ""


def _path(text: str) -> Path:
    """Expand ~, which the shell leaves alone inside quotes or after =."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser can raise)


_FILE: dict[str, Any] = {"type": _path, "metavar": "FILE"}
_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
_ANY_COLUMNS: dict[str, Any] = _COLUMNS | {"nargs": "*"}
_VALUES: dict[str, Any] = _COLUMNS | {"metavar": "[COLUMN=]VALUE"}
_NUMBERS: dict[str, Any] = _COLUMNS | {"type": float, "metavar": "N"}


class _Group:
    """The flags under one heading of the help."""

    def __init__(self, flags: argparse.ArgumentParser, title: str, call: str = "") -> None:
        self.add = flags.add_argument_group(title).add_argument
        self._calls = [call] if call else MEASURES

    def argument(self, name: str, in_a_shell: str = "", **settings: Any) -> None:
        """Add the flag that has an argument's name."""
        call = next(call for call in self._calls if name in PARAMETERS[call])
        flag = "--" + name.replace("_", "-")
        self.add(flag, help=help_of(call, name, in_a_shell), **settings)


def parser() -> argparse.ArgumentParser:
    flags = _Parser(
        prog="epiaccessor",
        usage="epiaccessor FILE --outcome COLUMN [options]",
        description="Risk ratios from a line list, for every exposure at once.",
        epilog="Example: epiaccessor dinner.xlsx --outcome ill --na-values 9 --strata tiramisu",
        allow_abbrev=False,
    )
    source = help_of("read_linelist", "path", "Write - for standard input.")
    flags.add_argument("file", help=source, **_FILE)
    flags.add_argument(
        "--version", action="version", version=f"epiaccessor {version('epiaccessor')}"
    )

    _add_columns(_Group(flags, "what to analyse"))
    _add_adjustment(_Group(flags, "what to adjust or allow for"))
    _add_survey(_Group(flags, "a survey's design"))
    _add_meanings(_Group(flags, "what the values mean"))
    _add_estimates(_Group(flags, "the estimates and tests"))
    _add_imputation(_Group(flags, "missing values", "impute"))
    _add_output(_Group(flags, "output", "report"))
    _add_words(_Group(flags, "the words of a table or plot", "table"))
    _add_reading(
        _Group(flags, "reading the file (each is worked out unless given)", "read_linelist")
    )
    return flags


def _add_columns(group: _Group) -> None:
    measures = f"The analysis: {', '.join(MEASURES)}. The default is the first."
    group.add("--measure", choices=MEASURES, default=MEASURES[0], metavar="NAME", help=measures)
    group.argument("outcome", "table_one and balance need none.", **_COLUMNS)
    group.argument("exposure", "The default is every other column that can be read.", **_COLUMNS)
    group.add("--exclude", help="The columns to leave out of the exposures.", **_COLUMNS)
    group.argument("time", **_COLUMN)
    group.argument("subgroups", "It is for --measure subgroups.", **_COLUMNS)
    group.argument("modifier", "It is for --measure interaction.", **_COLUMN)
    group.argument("columns", "It is for --measure table_one.", **_COLUMNS)
    group.argument("median", **_COLUMNS)


def _add_adjustment(group: _Group) -> None:
    group.argument("strata", **_COLUMNS)
    group.argument("covariates", **_COLUMNS)
    group.argument("categorical", **_COLUMNS)
    knots = "COLUMN=5 gives the number of knots, and COLUMN=20,40,60 the knots."
    group.argument("splines", knots, **_COLUMNS | {"metavar": "COLUMN[=KNOTS]"})
    group.argument("target", choices=get_args(Target))
    group.argument("matched", **_COLUMNS)
    group.argument("cluster", **_COLUMN)
    group.argument("by", **_COLUMNS)
    group.argument("weights", **_COLUMN)


def _add_survey(group: _Group) -> None:
    group.add("--survey-weights", help=help_of("Survey", "weights"), **_COLUMN)
    group.add("--psu", help=help_of("Survey", "psu"), **_COLUMN)
    group.add("--survey-strata", help=help_of("Survey", "strata"), **_COLUMN)
    group.add("--subset", "--survey-subset", help=help_of("Survey", "subset"), **_COLUMN)
    group.add("--lonely", help=help_of("Survey", "lonely"), choices=get_args(Lonely))


def _add_meanings(group: _Group) -> None:
    group.argument("reference", in_another_measure("dose_response", "reference"), **_VALUES)
    group.argument("case", "Write count for a number of events.", **_VALUES)
    group.argument("competing", "With no value, none does.", **_VALUES | {"nargs": "*"})
    group.argument("na_values", **_VALUES)
    every_tick_box = "With no column, it names all that hold one mark and blanks."
    group.argument("blank_as_no", every_tick_box, **_ANY_COLUMNS)
    group.argument("good_outcome", "With no column, it names them all.", **_ANY_COLUMNS)


def _add_estimates(group: _Group) -> None:
    doses = in_another_measure("dose_response", "at")
    times = help_of("risk_at", "at", doses)
    group.add("--at", help=times, nargs="+", action="extend", metavar="VALUE")
    group.argument("knots", **_NUMBERS)
    steps = in_another_measure("trend", "per")
    group.add("--per", help=help_of("table", "per", steps), **_VALUES)
    with_effects = "It is for --measure trend, dose_response and subgroups."
    group.argument("effect", with_effects, choices=get_args(Effect))
    group.argument("margin", **_NUMBERS | {"metavar": "VALUE"})
    group.add("--e-value", action="store_true", help="Add the E-value of each ratio.")
    group.argument("ci", "wald gives the textbook's.", choices=get_args(AnyInterval))
    group.argument("confidence", type=float, metavar="LEVEL")


def _add_imputation(group: _Group) -> None:
    imputes = "Impute, analyse and pool, using the analysis's columns and any more named here."
    group.add("--impute", help=imputes, **_ANY_COLUMNS)
    group.argument("m", type=int, metavar="N")
    group.argument("seed", type=int, metavar="N")
    pools = help_of("pool", "over", "Give it if the file holds imputations already.")
    group.add("--pool", nargs="?", const="imputation", help=pools, **_COLUMN)


def _add_output(group: _Group) -> None:
    printed = "Print a table, which is the default, or the full result."
    group.add("--format", choices=["table", "csv", "json"], help=printed)
    group.add("--quiet", action="store_true", help="Only save the files, and print no table.")
    group.add("--output", help="Save the full result as .csv, .json, .xlsx or .parquet.", **_FILE)
    group.add("--report", help=help_of("report", "path"), **_FILE)
    group.argument("paper", choices=get_args(PaperName))
    plots = "Save a forest plot, a Love plot or a curve, as .png, .svg, .pdf or the like."
    group.add("--plot", help=plots, **_FILE)
    orders = "Sort by p, which is the default, by effect (largest first), or by a column."
    group.add("--sort", nargs="?", const="p", metavar="KEY", help=orders)


def _add_words(group: _Group) -> None:
    labels = help_of("table", "labels", "The file has the columns column, level and label.")
    group.add("--labels", dest="label_file", help=labels, **_FILE)
    group.argument("title", metavar="TEXT")
    efficacy = "efficacy renames the prevented fraction."
    group.argument("term", efficacy, choices=get_args(RiskTerm), metavar="WORD")
    group.argument("time_unit", metavar="UNIT")
    group.argument("digits", type=int, metavar="N")


def _add_reading(group: _Group) -> None:
    group.argument("sep", "Write one character, or tab.")
    group.argument("encoding")
    group.argument("decimal", metavar="MARK")
    group.argument("header", type=int, metavar="ROW")
    group.argument("sheet")
    codes = f"{meaning('read_linelist', 'labels')} With this flag, they are not used."
    group.add("--no-labels", dest="labels", action="store_false", help=codes)
    group.argument("as_is", action="store_true")
