"""Build the manual as a static site: `python docs/tools/build_site.py FOLDER`.

The pages in docs/ are plain Markdown, with links that work in the repository. They are copied for
Sphinx, with their links turned to the site's own pages, and each public name gets a page.
"""

import inspect
import re
import shutil
import sys
import tempfile
from functools import partial
from operator import attrgetter
from pathlib import Path

import pandas as pd
from sphinx.cmd.build import build_main

import epiaccessor

TOOLS = Path(__file__).resolve().parent
DOCS, ROOT = TOOLS.parent, TOOLS.parents[1]
NAMES = [name for name in epiaccessor.__all__ if name != "datasets"]
NAMES += [f"datasets.{name}" for name in epiaccessor.datasets.__all__]
NAMES.sort(key=str.lower)
CONTENTS = {
    "Guides": "guides/outbreak guides/trial guides/cohort guides/follow-up guides/survey "
    "guides/rates guides/case-control guides/records",
    "Using it": "reference columns results displays papers files dask coming-from",
    "Methods": "descriptions methods models odds cohorts curves imputation bibliography",
    "Evidence": "validity public-data performance",
    "The project": "CHANGELOG CONTRIBUTING",
}
PICTURES = {
    "balance": ("guides/follow-up", "table_2"),
    "balance_plot": ("guides/follow-up", "figure_1"),
    "combine": ("guides/cohort", "table_2"),
    "dose_plot": ("guides/cohort", "figure_2"),
    "flow_plot": ("guides/trial", "figure_1"),
    "from_estimates": ("guides/follow-up", "table_4"),
    "forest_plot": ("guides/trial", "figure_3"),
    "incidence_plot": ("guides/follow-up", "figure_2"),
    "table": ("guides/outbreak", "table_3"),
    "table_one": ("guides/follow-up", "table_1"),
    "volcano_plot": ("displays", "volcano"),
}


def place_of(path):
    """Return a file's path in the site. A file from outside docs/ goes in the site's top folder."""
    return path.relative_to(DOCS) if path.is_relative_to(DOCS) else Path(path.name)


def relink(match, page, source):
    """Point a link at its target's place in the site. A file that is no page is a download."""
    target = (page.parent / match[1]).resolve()
    if target.is_file() and target.suffix != ".md" and not target.is_relative_to(DOCS):
        shutil.copy(target, source)
    return "](" + "../" * (len(place_of(page).parts) - 1) + place_of(target).as_posix()


def copy_page(page, source):
    text = page.read_text(encoding="utf-8")
    text = re.sub(r"\]\(([^#)]+)", partial(relink, page=page, source=source), text)
    # In the repository a public name links to its source, and here to its page.
    text = re.sub(r"(?m)^\[`([\w.]+)`\]: .*", r"[`\1`]: /api/\1.md", text)
    text = text.replace("\n\n```\n", "\n```\n")  # Only doctest needs that blank line.
    (source / place_of(page)).parent.mkdir(exist_ok=True)
    (source / place_of(page)).write_text(text, encoding="utf-8")


def page_of(name, guides):
    """Write a public name's page: its docstring, any picture, and the guides that use it."""
    is_class = inspect.isclass(public := attrgetter(name)(epiaccessor))
    parts = [f"# {name}"]
    if hasattr(pd.DataFrame.epi, name):
        first = next(iter(inspect.signature(public).parameters))
        parts.append(f"On a pandas frame, this is also the method `{first}.epi.{name}(...)`.")
    module, _, own = f"epiaccessor.{name}".rpartition(".")
    directive = f".. currentmodule:: {module}\n.. auto{'class' if is_class else 'function'}:: {own}"
    parts.append(f"```{{eval-rst}}\n{directive}\n```")
    if name in PICTURES:
        page, variable = PICTURES[name]
        parts.append(f"This picture is from another example, whose code is in [](/{page}.md).")
        parts.append(f"![What {name} gives](/pictures/{Path(page).name}-{variable}.png)")
    if uses := [f"[](/guides/{file})" for file, text in guides.items() if f".{name}(" in text]:
        parts.append(f"These guides use it: {'; '.join(uses)}.")
    return "\n\n".join(parts) + "\n"


def add_contents(page, pages, caption=""):
    with page.open("a", encoding="utf-8") as file:
        print("\n```{toctree}\n:hidden:", file=file)
        print(f":caption: {caption}" if caption else "", *pages, "```", sep="\n", file=file)


def build(source, site):
    shutil.copytree(DOCS / "pictures", source / "pictures")
    for page in *DOCS.rglob("*.md"), ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md":
        copy_page(page, source)
    guides = {x.name: x.read_text(encoding="utf-8") for x in sorted(DOCS.glob("guides/*.md"))}
    (source / "api").mkdir()
    for name in NAMES:
        (source / "api" / f"{name}.md").write_text(page_of(name, guides), encoding="utf-8")
    for caption, pages in CONTENTS.items():
        add_contents(source / "index.md", pages.split(), caption)
    add_contents(source / "reference.md", (f"api/{name}" for name in NAMES))
    flags = ["-q", "-W", "-n", "-E", "-b", "html", "-c", TOOLS, "-d", source / "cache"]
    return build_main(list(map(str, [*flags, source, site])))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(build(Path(folder).resolve(), Path(sys.argv[1])))
