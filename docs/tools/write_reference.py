"""Write the meanings of the arguments into docs/reference.md, from the package's glossary."""

import inspect
import re
from pathlib import Path

import epiaccessor
from epiaccessor.glossary.analyses import INTERVALS
from epiaccessor.glossary.lookup import TOPICS, entry_for

PAGE = Path(__file__).parents[1] / "reference.md"
START = "<!-- `make outputs` writes these tables from the package's glossary. -->\n"
END = "<!-- The tables end here. -->\n"
PUBLIC = [getattr(epiaccessor, name) for name in epiaccessor.__all__]
CALLS = [epiaccessor.Survey, *filter(inspect.isfunction, PUBLIC)]


def parameters_of(entry):
    """Map each call in which an argument has this meaning to that call's parameter."""
    found = {}
    for call in CALLS:
        parameter = inspect.signature(call).parameters.get(entry.name)
        if parameter and entry_for(call.__name__, entry.name) is entry:
            found[call.__name__] = parameter
    return found


def default_of(entry):
    """A default of None is left blank, as the meaning says what happens without the argument."""
    defaults = {parameter.default for parameter in parameters_of(entry).values()}
    defaults -= {None, inspect.Parameter.empty}
    texts = [f'`"{each}"`' if isinstance(each, str) else f"`{each}`" for each in defaults]
    return " or ".join(sorted(texts))


def choices_of_interval(entry):
    for choice, text in INTERVALS.items():
        parameters = parameters_of(entry).items()
        calls = [call for call, parameter in parameters if f"'{choice}'" in str(parameter)]
        if calls:
            yield f"| | | {text} It is a choice of {listed(calls)}. |"


def listed(calls):
    *others, last = (f"`{call}`" for call in calls)
    return f"{', '.join(others)} and {last}" if others else last


def row_of(entry):
    name = f"`{entry.name}`"
    if entry.page:
        name = f"[{name}]({entry.page})"
    if entry.calls:
        name += f" in {listed(entry.calls)}"
    rows = [f"| {name} | {default_of(entry)} | {entry.text} |"]
    if entry.name == "ci":
        rows += choices_of_interval(entry)
    return "\n".join(rows)


def tables():
    lines = []
    for topic, entries in TOPICS.items():
        lines += ["", f"### {topic}", "", "| Argument | Default | Meaning |", "|---|---|---|"]
        lines += map(row_of, entries)
    return "\n".join(lines) + "\n\n"


def up_to_date(page):
    written = re.compile(f"{re.escape(START)}.*{re.escape(END)}", re.DOTALL)
    assert written.search(page), "The page has lost the comments around its tables."
    return written.sub(lambda _: START + tables() + END, page)


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
