"""The form of an argument's explanation."""

from typing import NamedTuple


class Entry(NamedTuple):
    """One meaning of an argument. The first sentence must stand alone, as a flag's help does."""

    name: str
    text: str
    calls: tuple[str, ...] = ()  # in which it has this meaning, if it has another elsewhere
    page: str = ""  # of the manual, with the details


Topics = dict[str, list[Entry]]
