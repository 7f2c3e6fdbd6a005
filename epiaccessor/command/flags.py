"""Name the command's flags by kind, and reword the library's messages to speak of them."""

import argparse
import ast
import inspect
import re
import shlex
from pathlib import Path

import epiaccessor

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
