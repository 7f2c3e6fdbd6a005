"""Explain a keyword that a public call does not take, by naming the calls that do."""

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from epiaccessor.errors import EpiError

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEYWORDS: dict[str, frozenset[str]] = {}  # of each call


class UnknownKeywordError(EpiError, TypeError):
    """A call was given an argument that it lacks, for which Python itself raises a TypeError."""


def explains_keywords(function: _Function) -> _Function:
    name = function.__name__
    parameters = inspect.signature(function).parameters
    _KEYWORDS[name] = own = frozenset(parameters)
    by_place = [x for x, each in parameters.items() if each.kind is not each.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for keyword in (x for x in keywords if x not in own):
            raise UnknownKeywordError(f"{name} has no {keyword}=. {_advice(keyword, own)}")
        if len(args) > len(by_place):
            taken = ", ".join(f"{x}=" for x in by_place if x != "df")
            lists = " Several columns go in one list." if "df" in own else ""
            raise UnknownKeywordError(
                f"{name} takes only {taken} by position. Give any other argument by name.{lists}"
            )
        return function(*args, **keywords)

    return cast(_Function, checked)


def _advice(keyword: str, own: frozenset[str]) -> str:
    if owners := sorted(name for name, keywords in _KEYWORDS.items() if keyword in keywords):
        return f"That belongs to {', '.join(owners)}."
    near = difflib.get_close_matches(keyword, own, n=1)
    return f"Did you mean {near[0]}=?" if near else "See its help() for those that it takes."
