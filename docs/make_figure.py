"""Draw the figures of the README and the guides."""

import contextlib
import doctest
import tempfile
from pathlib import Path

import epiaccessor

DOCS = Path(__file__).resolve().parent


def forest():
    dinner = epiaccessor.datasets.outbreak()
    result = dinner.epi.relative_risk(["tiramisu", "coffee", "chicken", "wine"], "ill")
    return {"forest": result.epi.forest_plot()}


def follow_up():
    """Run the guide itself, so that its pictures cannot differ from its code."""
    guide, names = (DOCS / "guides" / "follow-up.md").read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in doctest.DocTestParser().get_examples(guide):
            exec(example.source, names)
    return {"balance": names["love_plot"], "incidence": names["curves"]}


if __name__ == "__main__":
    for name, ax in (forest() | follow_up()).items():
        ax.figure.savefig(DOCS / f"{name}.png", dpi=160)
