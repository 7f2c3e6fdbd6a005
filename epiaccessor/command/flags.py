"""Define the command's flags, and reword the library's messages to name them."""

import argparse
import ast
import inspect
import os
import re
import shlex
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn, get_args

import epiaccessor
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import AnyInterval, Effect
from epiaccessor.inputs.arguments.survey import Lonely
from epiaccessor.keywords import call_meant_by, keywords_meant_by
from epiaccessor.reporting.paper.publish import PaperName
from epiaccessor.reporting.vocabulary import RiskTerm
from epiaccessor.stats.propensity import Target

STDIN = Path("-")
READING = ("sep", "encoding", "decimal", "header", "sheet", "labels", "as_is")
COLUMNS: tuple[str, ...] = ("exposure", "outcome", "strata", "by", "weights")
COLUMNS += (
    "covariates",
    "categorical",
    "matched",
    "cluster",
    "subgroups",
    "modifier",
    "time",
    "columns",
    "median",
)
SURVEY = ("survey_weights", "psu", "survey_strata", "subset")
CODES = ("reference", "case", "competing", "na_values")
PARAMETERS = {
    name: inspect.signature(function).parameters
    for name, function in inspect.getmembers(epiaccessor, inspect.isfunction)
}
# A measure is any public function that makes a result of a frame. The default comes first.
_NOT_MEASURES = "incidence_plot", "exclude", "indicators", "impute"
MEASURES = [name for name in PARAMETERS if "df" in PARAMETERS[name] and name not in _NOT_MEASURES]
MEASURES.sort(key=lambda name: name != "relative_risk")
_OTHERS = "blank_as_no|per|lonely|psu|subset|confidence|exclude|measure|sort|output|plot|report"
_OTHERS += "|title|digits|term|time_unit|at|target|ci|effect|margin|good_outcome"
_OTHERS += "|splines|knots|m|seed"
_NAMES = "|".join((*READING, *COLUMNS, *CODES, _OTHERS))
_ARGUMENT = re.compile(rf"""(?<![\w'"-])({_NAMES})=(?=(.?))""")
_QUOTED = "|".join(rf"{mark}(?:[^{mark}\\]|\\.)*{mark}" for mark in "'\"")
_CODES_OF_A_COLUMN = re.compile(
    rf"na_values=\{{({_QUOTED}): ({_QUOTED}|CODE|-?[\d.]+|\[[-\d., ]+\])\}}"
)
_CALLS = "|".join(name for name in MEASURES if "_" in name)  # The rest are ordinary words too.
_REWORDED = {
    "blank_as_no=True": "blank_as_no=",
    "effect='odds_ratio'": "--effect odds_ratio",
    r"competing=\[\]": "--competing with no value",
    "labels=False": "--no-labels",
    "as_is=True": "--as-is",
    r"trend\(per=\)": "--measure trend with per=",
    r"poisson_regression\(time=\)": "--measure poisson_regression with time=",
    r"subgroups\(\)": "--measure subgroups",
    r"subgroups\(\.\.\.\)\.epi\.e_value\(\)": "--measure subgroups --e-value",
    r"Add by=(.*?), and pool the result": r"Add --pool \1",
    r"\(see pool\)": "(see --pool)",
    r"impute\(m=\)": "m=",
    r"impute\(by=\)": "by=",
    r"Call it on a whole result, as in df.*": "Leave out --e-value.",
    rf"\b([Uu]se|call|see|let|as in) ({_CALLS})\b": r"\1 --measure \2",
    # What Python would do to a column, a shell's user must do to the file.
    r"first, for example with pd\.cut": "in the file first",
    r"for each code with indicators": "for each code in the file",
    r"first, as with \.fillna\('no'\)": "in the file first",
    r"convert it with \.astype\('category'\)": "put a letter before each in the file",
    r", or convert the column with pd\.to_numeric|, as pd\.to_numeric does": " in the file",
    r", or declare the order with pd\.Categorical\(.*?\)": " in the file",
    r"survey=Survey\((.*?)\)": r"--survey-weights \1",
    r"Survey\((\w+=.*?)\)": r"Survey's \1",
    "Survey's (psu|subset)=": r"\1=",
    "Survey's (weights|strata)=": r"--survey-\1 ",
    "takes a Survey": "takes survey=",
    "survey=": "--survey-weights",
}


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


def parser() -> argparse.ArgumentParser:
    flags = _Parser(
        prog="epiaccessor",
        usage="epiaccessor FILE --outcome COLUMN [options]",
        description="Risk ratios from a line list, for every exposure at once.",
        epilog="Example: epiaccessor dinner.xlsx --outcome ill --na-values 9 --strata tiramisu",
        allow_abbrev=False,
    )
    file: dict[str, Any] = {"type": _path, "metavar": "FILE"}
    add = flags.add_argument
    formats = "CSV, JSON, Excel, Parquet, Stata, SPSS or SAS"
    add("file", help=f"{formats}; - for standard input", **file)
    add("--version", action="version", version=f"epiaccessor {version('epiaccessor')}")

    add = flags.add_argument_group("analysis").add_argument
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    values: dict[str, Any] = columns | {"metavar": "[COLUMN=]VALUE"}
    add("--outcome", help="who became a case; table_one and balance need none", **columns)
    add("--exposure", help="default: every other column that can be read", **columns)
    add("--exclude", help="leave these out of the exposures", **columns)
    measures = f"{', '.join(MEASURES)}; default: the first"
    add("--measure", choices=MEASURES, default=MEASURES[0], metavar="NAME", help=measures)
    add("--time", metavar="COLUMN", help="follow-up, for rates or for risks at a time")
    at = "the times at which to give risks, or the doses of a curve"
    add("--at", nargs="+", action="extend", metavar="VALUE", help=at)
    add("--strata", help="adjust for these (Mantel-Haenszel)", **columns)
    add("--covariates", help="adjust for these in a model", **columns)
    targets = "whom propensity weights make the arms resemble; default: everyone"
    add("--target", choices=get_args(Target), help=targets)
    add("--categorical", help="columns whose numbers are codes, and so categories", **columns)
    splines = "covariates that enter as splines; COLUMN=5 or COLUMN=20,40,60 gives the knots"
    add("--splines", nargs="+", action="extend", metavar="COLUMN[=KNOTS]", help=splines)
    knots = "for --measure dose_response: the number of knots, or the knots; default: 4"
    add("--knots", nargs="+", action="extend", type=float, metavar="N", help=knots)
    add("--matched", help="each person's matched set, for conditional odds ratios", **columns)
    effects = "for --measure trend, dose_response or subgroups: the ratio to give; default: rr"
    add("--effect", choices=get_args(Effect), help=effects)
    add("--cluster", metavar="COLUMN", help="each person's cluster, for robust errors")
    add("--survey-weights", metavar="COLUMN", help="sampling weights")
    add("--psu", metavar="COLUMN", help="a survey's primary sampling units")
    add("--survey-strata", metavar="COLUMN", help="a survey's sampling strata")
    subset = "a yes/no column that marks a survey's subpopulation"
    add("--subset", "--survey-subset", metavar="COLUMN", help=subset)
    add("--lonely", choices=get_args(Lonely), help="what a stratum with one PSU does")
    steps = "the step of a trend: a number, or sd; in other measures, the person-time of a rate"
    add("--per", help=steps, **values)
    add("--subgroups", help="for --measure subgroups: each is taken in turn", **columns)
    add("--columns", help="for --measure table_one: those to describe; default: all", **columns)
    add("--median", help="for --measure table_one: show median and quartiles", **columns)
    add("--modifier", metavar="COLUMN", help="for --measure interaction: the second factor")
    add("--by", help="a separate analysis in each group", **columns)
    add("--weights", metavar="COLUMN", help="the number of people that each row stands for")
    add("--reference", help="the unexposed level, or a curve's reference dose", **values)
    add("--case", help="the outcome's values that make a case; or count, for events", **values)
    competing = "with --at: the outcome's competing events; alone, that it has none"
    add("--competing", nargs="*", action="extend", metavar="[COLUMN=]VALUE", help=competing)
    add("--na-values", help="codes for missing, such as 9", **values)
    blanks = "a blank means no in these columns; default: in all that hold one mark and blanks"
    add("--blank-as-no", nargs="*", action="extend", metavar="COLUMN", help=blanks)
    margins = "a margin of non-inferiority, or two for equivalence"
    add("--margin", nargs="+", action="extend", type=float, metavar="VALUE", help=margins)
    good = "more of these outcomes is a benefit; default: of all"
    add("--good-outcome", nargs="*", action="extend", metavar="COLUMN", help=good)
    add("--e-value", action="store_true", help="add the E-value of each ratio")
    intervals = "wald gives the textbook intervals; default: auto, which allows for small samples"
    add("--ci", choices=get_args(AnyInterval), help=intervals)
    add("--confidence", type=float, metavar="LEVEL", help="default: 0.95")

    add = flags.add_argument_group("missing values").add_argument
    imputed = "impute, analyse and pool, using the analysis's columns and any more named here"
    add("--impute", nargs="*", action="extend", metavar="COLUMN", help=imputed)
    add("--m", type=int, metavar="N", help="the number of imputations; default: 20")
    add("--seed", type=int, metavar="N", help="default: 0")
    pooled = "the file holds imputations, numbered in this column; default: imputation"
    add("--pool", nargs="?", const="imputation", metavar="COLUMN", help=pooled)

    add = flags.add_argument_group("output").add_argument
    printed = ["table", "csv", "json"]
    add("--format", choices=printed, help="print a table (default) or the full result")
    add("--quiet", action="store_true", help="only save the files, and print no table")
    add("--output", help="save the full result: .csv, .json, .xlsx or .parquet", **file)
    add("--report", help="save the table, plot and methods: .html, .docx, .tex or .xlsx", **file)
    add("--paper", choices=get_args(PaperName), help="the report's pages; default: letter")
    orders = "by p (default), effect (largest first) or a column of the result"
    add("--sort", nargs="?", const="p", metavar="KEY", help=orders)
    add(
        "--plot",
        help="save a forest plot, a Love plot of balance, or a curve: .png, .svg, .pdf, ...",
        **file,
    )

    labels = "display text, from a table with the columns column, level and label"
    add("--labels", dest="label_file", help=labels, **file)
    add("--title", metavar="TEXT", help="the title of the table")
    terms = f"the word for a risk: {', '.join(get_args(RiskTerm))}"
    add("--term", choices=get_args(RiskTerm), metavar="WORD", help=terms)
    add("--time-unit", metavar="UNIT", help="the unit that --time is in, such as years")
    add("--digits", type=int, metavar="N", help="the decimals of a ratio; default: 2")

    reading = flags.add_argument_group("reading the file (each is worked out unless given)")
    add = reading.add_argument
    add("--sep", help="the separator: one character, or tab")
    add("--encoding", help="such as cp1250")
    add("--decimal", metavar="MARK", help=". or ,")
    add("--header", type=int, metavar="ROW", help="the row of column names, counting from 0")
    add("--sheet", help="a sheet's name, or its position from 0")
    add("--no-labels", dest="labels", action="store_false", help="give codes and names, not labels")
    add("--as-is", action="store_true", help="keep every row under the header, totals too")
    return flags


def per_is_person_time(given: argparse.Namespace) -> bool:
    """Whether --per is the unit of the rates, and not the step of a trend."""
    return given.time is not None and "per" not in PARAMETERS[given.measure]


def _as_na_values_flag(match: re.Match[str]) -> str:
    """Reword `na_values={'age': [98, 99]}` as `--na-values age=98 age=99`."""
    try:
        column = ast.literal_eval(match[1])
        given = "CODE" if match[2] == "CODE" else ast.literal_eval(match[2])
    except (ValueError, SyntaxError):  # a label that only resembles such advice
        return match[0]
    codes = given if isinstance(given, list) else [given]
    return "--na-values " + " ".join(shlex.quote(f"{column}={code}") for code in codes)


def in_flags(message: str) -> str:
    """Put a library message on one line, and reword `na_values=9` as `--na-values 9`."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}" + ("" if match[2] in " .,)" else " ")

    message = _CODES_OF_A_COLUMN.sub(_as_na_values_flag, message)
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return " ".join(_ARGUMENT.sub(flag, message).split())
