"""Find what an argument means in a call, and write the call's help from that."""

import inspect
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any, get_args

from epiaccessor.glossary import analyses, displays, other_calls
from epiaccessor.glossary.entry import Entry

TOPICS = analyses.TOPICS | displays.TOPICS | other_calls.TOPICS
_IN_ANY_CALL = ""


def _by_call_and_name() -> dict[tuple[str, str], Entry]:
    found = {}
    for entries in TOPICS.values():
        for entry in entries:
            for call in entry.calls or [_IN_ANY_CALL]:
                found[call, entry.name] = entry
    return found


_ENTRIES = _by_call_and_name()


def entry_for(call: str, name: str) -> Entry | None:
    return _ENTRIES.get((call, name)) or _ENTRIES.get((_IN_ANY_CALL, name))


def with_parameters(function: Callable[..., Any]) -> str:
    """Return a docstring with a section on the arguments in place of `{parameters}`."""
    lines = ["Parameters", "----------"]
    for name, parameter in inspect.signature(function).parameters.items():
        entry = entry_for(function.__name__, name)
        if entry is None:  # A test asks for its entry. Until then, the call still works.
            continue
        sentences = [entry.text]
        if name == "ci":
            choices = get_args(parameter.annotation)
            sentences += [text for choice, text in analyses.INTERVALS.items() if choice in choices]
        lines.append(name)
        lines.append(_indented(" ".join(sentences)))
    docstring = inspect.getdoc(function) or ""
    return docstring.replace("{parameters}", "\n".join(lines))


@cache  # Most calls share most of their arguments, and every import would wrap them all again.
def _indented(text: str) -> str:
    paragraph = textwrap.fill(text, 88, break_on_hyphens=False)
    return textwrap.indent(paragraph, "    ")
