"""The part of an `epi_` cell that describes the call."""

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import (
    FORMAT,
    OPENING,
    SAMPLING,
    Analysis,
    Call,
    Term,
    knots_as_text,
    knots_in,
)

BETWEEN_NAMES = ", "
_PLAIN_FACTS = (
    "by",
    "lonely",
    "time",
    "follow_up",
    "time_unit",
    "compared_by",
    "compared",
    "rates_per",
    "has_slopes",
    "given",
    "imputed",
    "imputed_by",
    "n_imputed_measurements",
    "n_imputations",
    "people",
)
# Each adjuster has a letter. A plus sign follows for each comma in its name.
_TERMS = {
    "l": Term.LINEAR,
    "r": Term.SPLINE,
    "c": Term.CATEGORIES,
    "L": Term.LINEAR_CODES,
    "C": Term.CODED_CATEGORIES,
}
_LETTERS = {term.value: letter for letter, term in _TERMS.items()}
_STRATUM, _COVARIATE_AND_STRATUM, _COMMA = "s", "b", "+"


def written(call: Call, with_names: bool) -> str:
    """Return the facts that differ from their defaults, as JSON that lacks its closing brace.

    Without the names of the adjusters and the design, which stand in other columns too, it holds a
    checksum of them.
    """
    facts: dict[str, Any] = {"call": call.analysis.name}
    # A result has a column for the engine of its cross-check.
    options = replace(call.options, progress=True, poisson=call.options.poisson and "auto")
    for name, usual in vars(Options()).items():
        if getattr(options, name) != usual:
            facts[name] = getattr(options, name)
    bare = Call(call.analysis, options)
    for name in _PLAIN_FACTS:
        if getattr(call, name) != getattr(bare, name):
            facts[name] = getattr(call, name)

    adjusters = call.adjusters if "adjusted_for" in call.columns else ()
    if adjusters:
        facts["terms"] = "".join(_letter_of(call, name) for name in adjusters)
    if call.knots:
        facts["knots"] = _written_knots(call, with_names=not adjusters)
    if call.sampling:
        facts["design"] = "".join(role[0] for role in call.sampling)
    names = [*adjusters, *call.sampling.values()]
    if names and (with_names or not {*call.sampling} <= {*call.columns}):
        facts["names"] = names
    elif names:
        facts["seal"] = seal_of(names)

    if call.tests:
        facts["tests"] = [call.tests.get(column, 0) for column in call.q_columns]
    text = json.dumps(facts, ensure_ascii=False, default=float, separators=(",", ":"))
    return f"{OPENING}{FORMAT},{text[1:-1]}"


def _written_knots(call: Call, with_names: bool) -> Any:
    """Without their names, the splines' knots follow the order of the covariates."""
    texts = {name: knots_as_text(knots) for name, knots in call.knots.items()}
    return texts if with_names else list(texts.values())


def _parsed_knots(given: Any, covariates: Mapping[str, str]) -> dict[str, tuple[float, ...]]:
    if isinstance(given, list):
        splines = [name for name, term in covariates.items() if term == Term.SPLINE]
        given = dict(zip(splines, given, strict=True))
    return {name: knots_in(text) for name, text in given.items()}


def _letter_of(call: Call, adjuster: str) -> str:
    if adjuster not in call.covariates:
        letter = _STRATUM
    elif adjuster in call.strata:
        letter = _COVARIATE_AND_STRATUM
    else:
        letter = _LETTERS[call.covariates[adjuster]]
    return letter + _COMMA * adjuster.count(BETWEEN_NAMES)


def seal_of(names: Iterable[str]) -> str:
    text = json.dumps(list(names))
    return f"{zlib.crc32(text.encode()) % 16**4:04x}"


def design_of(facts: Mapping[str, Any]) -> list[str]:
    """Return the names of the result's columns that name the clusters, weights and strata."""
    return [role for role in SAMPLING if role[0] in facts.get("design", "")]


def commas_in_names(facts: Mapping[str, Any]) -> list[int]:
    """Return how many commas the name of each adjuster holds."""
    counts: list[int] = []
    for letter in facts.get("terms", ""):
        if letter == _COMMA:
            counts[-1] += 1
        else:
            counts.append(0)
    return counts


def parsed(analysis: Analysis, facts: Mapping[str, Any], names: Sequence[str]) -> Call:
    """Return the call that some facts describe. `names` holds its adjusters, then its design."""
    letters = facts.get("terms", "").replace(_COMMA, "")
    covariates = {}
    strata = []
    for name, letter in zip(names, letters, strict=False):
        if letter in (_STRATUM, _COVARIATE_AND_STRATUM):
            strata.append(name)
        if letter == _COVARIATE_AND_STRATUM:
            covariates[name] = Term.CATEGORIES
        elif letter != _STRATUM:
            covariates[name] = _TERMS[letter]

    options = {name: facts[name] for name in vars(Options()) if name in facts}
    options["margin"] = tuple(options.get("margin", ()))  # JSON has no tuples.
    plain = {name: facts[name] for name in _PLAIN_FACTS if name in facts}
    call = Call(
        analysis,
        Options(**options),
        strata=tuple(strata),
        covariates=covariates,
        knots=_parsed_knots(facts.get("knots", {}), covariates),
        sampling=dict(zip(design_of(facts), names[len(letters) :], strict=True)),
        **plain,
    )
    if "tests" not in facts:
        return call
    return replace(call, tests=dict(zip(call.q_columns, facts["tests"], strict=True)))
