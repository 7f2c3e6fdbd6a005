"""The manual agrees with the package. `make docs` checks the links between the site's pages."""

import doctest
import inspect
import re
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest

import epiaccessor
from docs.tools import write_reference
from epiaccessor.command.parser import parser
from epiaccessor.glossary.lookup import TOPICS, entry_for
from epiaccessor.results import procedures
from tests.shown import Text

ROOT = Path(__file__).parents[1]
FILES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
PAGES = {path: path.read_text(encoding="utf-8") for path in FILES}
NAMES = [x for x in epiaccessor.__all__ if x not in ("datasets", "EpiError", "EpiWarning")]
DATASETS = [f"datasets.{name}" for name in epiaccessor.datasets.__all__]
PUBLIC = {name: attrgetter(name)(epiaccessor) for name in NAMES + DATASETS}


def targets(path):
    found = re.findall(r"\]\(([^#)]+)|src=\"(.+?)\"|^\[`.+`\]: (.+)", PAGES[path], re.MULTILINE)
    return {(path.parent / "".join(groups)).resolve() for groups in found}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_lists_a_calls_arguments_and_links_to_its_source(name):
    reference = PAGES[ROOT / "docs" / "reference.md"]
    (row,) = re.findall(rf"(?m)^\| \[`{name}`\] \|.*\|(.*)\|$", reference)
    arguments = [x for x in inspect.signature(PUBLIC[name]).parameters if x not in ("df", "result")]
    assert re.findall(r"`(\w+)`", row) == arguments
    source = inspect.unwrap(PUBLIC[name]).__module__.replace(".", "/")
    assert f"[`{name}`]: ../{source}.py" in reference


@pytest.mark.parametrize("name", PUBLIC)
def test_a_help_text_has_its_sections_and_an_example_that_runs_on_its_own(name):
    text = inspect.getdoc(PUBLIC[name])
    assert "See Also\n---" in text
    assert "{parameters}" not in text
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failed, attempted = runner.run(example)
    assert attempted > failed == 0


# These calls arrange or show figures, and have no method to cite.
WITHOUT_A_METHOD = {
    *("read_linelist", "indicators", "exclude", "crosstab", "from_estimates", "combine"),
    *("table", "report", "summary", "interpret", "tidy"),
    *("forest_plot", "volcano_plot", "dose_plot", "balance_plot", "flow_plot"),
}


@pytest.mark.parametrize("name", NAMES)
def test_a_call_cites_sources_only_if_it_has_a_method(name):
    assert ("References\n---" in inspect.getdoc(PUBLIC[name])) == (name not in WITHOUT_A_METHOD)


def test_the_reference_has_the_glossarys_text():
    """If this fails, run docs/tools/write_reference.py."""
    page = PAGES[ROOT / "docs" / "reference.md"]
    assert page == write_reference.up_to_date(page)


@pytest.mark.parametrize("name", NAMES)
def test_a_calls_help_has_the_glossarys_text_for_every_argument(name):
    text = " ".join(inspect.getdoc(PUBLIC[name]).split())
    for argument in inspect.signature(PUBLIC[name]).parameters:
        assert f"{argument} {entry_for(name, argument).text}" in text


@pytest.mark.parametrize(("name", "follow_up"), [("risk", {}), ("rate", {"time": "years"})])
def test_the_help_of_one_group_names_the_interval_that_it_gives(name, follow_up):
    result = PUBLIC[name](epiaccessor.datasets.cohort(), "diabetes", **follow_up)
    interval = result.epi.tidy(details=True)["interval"].item()
    assert interval in entry_for(name, "ci").text


def test_every_entry_of_the_glossary_is_of_some_argument():
    entries = [entry for topic in TOPICS.values() for entry in topic]
    assert [entry for entry in entries if not write_reference.parameters_of(entry)] == []


def test_the_flags_have_the_first_sentences_of_the_glossary(snapshot):
    helps = {action.option_strings[0]: action.help for action in parser()._actions[2:]}
    assert entry_for("relative_risk", "strata").text.startswith(helps["--strata"])
    text = "".join(f"{flag}: {meaning}\n" for flag, meaning in helps.items() if flag != "--version")
    assert text == snapshot(extension_class=Text)


def test_the_packages_description_needs_no_file_of_the_repository():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert not re.search(r"\]\(|<img", project["readme"]["text"])


def test_the_first_page_leads_to_every_call():
    first_page = PAGES[ROOT / "docs" / "index.md"]
    assert [name for name in NAMES if f"[`{name}`]: " not in first_page] == []


def test_every_link_and_picture_exists_and_every_picture_is_shown():
    linked = set().union(*map(targets, PAGES))
    assert [path for path in linked if not path.exists()] == []
    assert set((ROOT / "docs" / "pictures").resolve().iterdir()) <= linked


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/guides/*.md")), ids=lambda path: path.stem)
def test_a_guide_shows_every_table_and_figure_of_its_document(path):
    parts = re.findall(r'"(?:Table|Figure) \d\. .*": (.*),', PAGES[path])
    assert sorted(parts) == sorted(re.findall(rf"pictures/{path.stem}-(\w+)\.png", PAGES[path]))
    assert parts


def test_the_bibliography_holds_just_the_works_that_are_cited():
    bibliography = ROOT / "docs" / "bibliography.md"
    works = set(re.findall(r"(?m)^- (?:v[ao]n )?(\w+).*?\((\d{4})\)", PAGES[bibliography]))
    texts = [x for path, x in PAGES.items() if path != bibliography]
    text = " ".join(" ".join([*texts, *map(inspect.getdoc, PUBLIC.values())]).split())
    citations = re.findall(r"((?:[A-Z][\w']+,? (?:and )?)+)(?:others )?\(?((?:19|20)\d\d)\)", text)
    cited = [{(name, year) for name in re.findall(r"\w+", names)} for names, year in citations]
    assert [own for own in cited if not own & works] == []
    assert works - set().union(*cited) == set()


def test_the_changelog_begins_with_this_version():
    versions = re.findall(r"(?m)^## (?!Unreleased)(.*)", PAGES[ROOT / "CHANGELOG.md"])
    assert versions[0] == epiaccessor.__version__


def test_every_procedure_of_our_own_is_listed_with_the_adaptations():
    section = (
        PAGES[ROOT / "docs" / "validity.md"].split("## Our own adaptations")[1].split("\n## ")[0]
    )
    listed = re.findall(r"`([^`]+)`", " ".join(re.findall(r"(?m)\|([^|]*)\|$", section)))
    ours = [each.name for each in vars(procedures).values() if getattr(each, "is_ours", False)]
    assert len(ours) > 10
    assert [name for name in ours if not any(part in name for part in listed)] == []
