"""Give a flag the help of the argument that it stands for."""

import inspect
import re

import epiaccessor
from epiaccessor.glossary.lookup import entry_for

_END_OF_A_SENTENCE = re.compile(r"(?<=\.) ")


def meaning(call: str, name: str) -> str:
    """Return the first sentence on a call's argument, without Python's quotes."""
    entry = entry_for(call, name)
    assert entry is not None
    first, *_ = _END_OF_A_SENTENCE.split(entry.text)
    return re.sub('[`"]', "", first)


def help_of(call: str, name: str, in_a_shell: str = "") -> str:
    """Return an argument's meaning and its default, and then whatever differs in a shell."""
    sentences = [meaning(call, name)]
    default = inspect.signature(getattr(epiaccessor, call)).parameters[name].default
    if type(default) in (str, int, float):
        sentences.append(f"The default is {default}.")
    return " ".join([*sentences, in_a_shell]).strip()


def in_another_measure(measure: str, name: str) -> str:
    first = meaning(measure, name)
    return f"With --measure {measure}: {first[0].lower()}{first[1:]}"
