"""Turn the flags into a call of the library, and sort its result."""

import argparse
import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

import epiaccessor
from epiaccessor.command import imputation
from epiaccessor.command.flags import (
    CODES,
    COLUMNS,
    MEASURES,
    PARAMETERS,
    SURVEY,
    per_is_person_time,
)
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.roles import GroupNameError, Header
from epiaccessor.inputs.arguments.survey import Lonely
from epiaccessor.inputs.values.spelling import as_text, spell
from epiaccessor.refusals import reason_for
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.stats.splines import USUAL_KNOTS


def run(frame: pd.DataFrame, given: argparse.Namespace) -> pd.DataFrame:
    respelt = _respellings(given, list(frame.columns))
    described = {respelt.get(name, name): text for name, text in for_displays(frame).items()}
    frame = attach_for_displays(frame.rename(columns=respelt), described)
    arguments = _arguments(given, list(frame.columns))
    imputation.check_flags(given)
    for name in set(arguments) - set(PARAMETERS[given.measure]):
        fix = "Leave it out, or use " + " or ".join(x for x in MEASURES if name in PARAMETERS[x])
        reason = reason_for(given.measure, name)
        raise EpiError(f"{name}= does not apply to measure={given.measure}. {reason} {fix}.")

    excluded = set(Header(frame.columns).find("exclude", given.exclude))
    for role in (x for x in ("exposure", "columns") if x in arguments):
        arguments[role] = [name for name in arguments[role] if name not in excluded]
    frame = frame.drop(columns=list(excluded - _named(given, COLUMNS + SURVEY)))
    dropped = excluded - set(frame.columns)
    for name in (*CODES, "per"):
        if isinstance(arguments.get(name), dict):
            arguments[name] = {k: v for k, v in arguments[name].items() if k not in dropped}

    frame, over = imputation.prepared(frame, arguments, given)
    if over is not None:
        arguments["by"] = [over, *(x for x in arguments.get("by", ()) if x != over)]
    try:
        result: pd.DataFrame = getattr(epiaccessor, given.measure)(frame, **arguments)
    except GroupNameError as error:
        raise EpiError(f"{error.cause} {_how_to_rename(error.column, frame.columns)}") from None
    if over is not None:
        result = epiaccessor.pool(result, over)
    if given.measure == "crosstab":
        result = result.reset_index()
    if given.e_value:
        result = epiaccessor.e_value(result)
    return result if given.sort is None else _sorted(result, given)


def _how_to_rename(column: str, columns: Collection[str]) -> str:
    """A flag that differs from a column's name only in case renames that column."""
    if sum(other.casefold() == column.casefold() for other in columns) > 1:
        return "Rename it in the file."
    return f"Write --by {column.capitalize()}, which finds that column and names the groups so."


def _named(given: argparse.Namespace, flags: Sequence[str]) -> set[str]:
    values = (getattr(given, flag) or () for flag in flags)
    return {name for each in values for name in ([each] if isinstance(each, str) else each)}


def _respellings(given: argparse.Namespace, columns: Sequence[str]) -> dict[str, str]:
    """Map each column's name to the name in a flag that differs from it only in case."""
    typed, found = _named(given, (*COLUMNS, *SURVEY, "exclude", "blank_as_no", "good_outcome")), {}
    for name in typed - set(columns):
        alike = [column for column in columns if column.casefold() == as_text(name).casefold()]
        if len(alike) == 1 and alike[0] not in typed:
            found[alike[0]] = name
    if found:
        warn(f"Matched {listing(sorted(found))} to the names given, ignoring case.")
    return found


def _arguments(given: argparse.Namespace, columns: list[str]) -> dict[str, Any]:
    as_given = (*COLUMNS, "at", "target", "effect", "ci", "confidence")
    arguments = {name: getattr(given, name) for name in as_given}
    # Given with no columns, --blank-as-no means True.
    arguments["blank_as_no"] = True if given.blank_as_no == [] else given.blank_as_no
    arguments["good_outcome"] = True if given.good_outcome == [] else given.good_outcome
    if given.margin:
        arguments["margin"] = given.margin[0] if len(given.margin) == 1 else tuple(given.margin)
    analysed = _named(given, ("exposure", "outcome", "modifier", "columns"))
    keys = _named(given, COLUMNS + SURVEY) - analysed
    for name in CODES:
        shared, own = _split(getattr(given, name) or [], columns)
        if shared and own:
            if name != "na_values":
                raise EpiError(f"{name}= takes either VALUE or COLUMN=VALUE. Use one form only.")
            own |= {x: own.get(x, []) + shared for x in columns if x not in keys}
        arguments[name] = own or shared or None
    if given.competing == []:  # Given with no values, it says that nothing competes.
        arguments["competing"] = []
    weights, psu, strata = given.survey_weights, given.psu, given.survey_strata
    if weights is not None:
        lonely: Lonely = given.lonely or "error"
        arguments["survey"] = epiaccessor.Survey(weights, psu, strata, lonely, given.subset)
    elif psu or strata or given.lonely or given.subset:
        raise EpiError(
            "--psu, --survey-strata, --subset and --lonely need --survey-weights. Name that too."
        )
    if given.per and not per_is_person_time(given):
        arguments["per"] = _per(given.per, columns)
    if given.splines:
        arguments["splines"] = _splines(given.splines, columns)
    if given.knots:
        arguments["knots"] = _knots(given.knots)
    if "knots" in PARAMETERS[given.measure]:
        arguments |= _doses(given.at, arguments["reference"])
    return {name: value for name, value in arguments.items() if value is not None}


def _splines(entries: list[str], columns: list[str]) -> dict[str, Any]:
    plain = [entry for entry in entries if entry in columns or "=" not in entry]
    unknown, own = _split([entry for entry in entries if entry not in plain], columns)
    splines: dict[str, Any] = dict.fromkeys([*plain, *unknown], USUAL_KNOTS)
    for column, texts in own.items():
        splines[column] = _knots(list(map(_as_number, texts[-1].split(","))))
    return splines


def _knots(numbers: list[Any]) -> Any:
    """One whole number is how many knots to place."""
    if len(numbers) == 1 and isinstance(numbers[0], int | float) and numbers[0] % 1 == 0:
        return int(numbers[0])
    return numbers


def _doses(at: list[str] | None, reference: Any) -> dict[str, Any]:
    """A curve's doses are numbers, where other calls take labels and times as text."""

    def one_dose(texts: list[str]) -> Any:
        return _as_number(texts[0]) if len(texts) == 1 else texts

    if isinstance(reference, dict):
        reference = {column: one_dose(texts) for column, texts in reference.items()}
    elif reference:
        reference = one_dose(reference)
    return {"at": at and list(map(_as_number, at)), "reference": reference}


def _as_number(text: str) -> float | str:
    """Text that is no number is passed on, so that the library's error can name it."""
    number = spell(text).number
    return text if number is None else number


def _per(entries: list[str], columns: list[str]) -> dict[str, float | str]:
    shared, own = _split(entries, columns)
    if len(shared) > 1:
        steps = listing(shared)
        raise EpiError(f"per= takes one step for all columns, not {steps}. Use COLUMN=STEP.")
    if shared:
        own = dict.fromkeys(columns, shared) | own
    return {column: spell(texts[-1]).number or texts[-1] for column, texts in own.items()}


def _split(entries: list[str], columns: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Separate VALUE from COLUMN=VALUE. A name or a value may contain "=", as ">=65" does."""
    shared: list[str] = []
    own: dict[str, list[str]] = {}
    for entry in entries:
        named = [column for column in columns if entry.startswith(f"{column}=")]
        # Text that only looks like a column's name is passed on, so that a typo raises an error.
        if typo := re.match(r"([^\W\d][\w -]*)=", entry):
            named = named or [typo[1]]
        if named:
            column = max(named, key=len)
            own.setdefault(column, []).append(entry[len(column) + 1 :])
        else:
            shared.append(entry)
    return shared, own


def _sorted(result: pd.DataFrame, given: argparse.Namespace) -> pd.DataFrame:
    """Sort within each group and outcome. Estimates descend, and missing values come last."""
    key = given.sort
    is_crosstab = given.measure == "crosstab"
    rows = [] if is_crosstab and key not in ("p", "effect") else read_rows(result, "sort")
    if key in result:
        is_estimate = any(key == each.estimator.column for row in rows[:1] for each in row.sources)
        ranks = result[key].rank(method="min", ascending=not is_estimate)
    elif key in ("p", "effect"):
        if key == "effect" and any(row.kind is Kind.DOSE for row in rows):
            raise EpiError("sort='effect' would part the doses of a curve. Sort by p.")
        if any(row.kind in IN_STRATA | IN_SUBGROUPS for row in rows):
            raise EpiError(f"sort={key!r} would part the rows of one comparison. Leave it out.")
        best = [row.best_available for row in rows]
        ranks = pd.Series([each.p if key == "p" else -each.interval.value for each in best])
    else:
        choices = listing(result, 40)
        raise EpiError(f"sort={key!r} is not p, effect or a column. Choose from {choices}.")
    keys = [name for name in (*(given.by or ()), "outcome") if name in result]
    section = result.groupby(keys, sort=False, dropna=False, observed=True).ngroup() if keys else 0
    order = pd.DataFrame({"section": section, "rank": ranks.fillna(math.inf)})
    order = order.sort_values(["section", "rank"], kind="stable")
    return result.loc[order.index].reset_index(drop=True)
