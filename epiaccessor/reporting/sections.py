"""Arrange a result's rows in sections and entries, which tables and plots then lay out."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.from_records import with_joint_groups
from epiaccessor.reporting.line_placement import Place, Placed, place_rows
from epiaccessor.reporting.model_columns import Model, sort_into_models
from epiaccessor.reporting.text import in_a_list, in_a_series, plain
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.groups import UnnamedLevel


@dataclass
class Entry:
    """One comparison, with its estimates from all the models that made it."""

    row: Row
    label: str
    heading: str = ""  # shared by the entries for one comparison's strata, subgroups or groups
    block: Hashable = None  # shared by those, and by the levels and trend of one exposure
    estimates: dict[Place, RowEstimate] = field(default_factory=dict)


class Outline(NamedTuple):
    """The sections of a display, and what all its rows have in common."""

    outcome: str  # if all rows share it
    group: str  # the part of their groups that all rows share
    sections: dict[str, list[Entry]]
    models: list[Model]
    levels: tuple[str, str] | None  # if all rows share them, and they are not a plain yes and no
    exposure: str  # if it is the only one, and so stands in the title and not on each line
    lines_are: str  # what the lines then stand for, such as "Outcome"
    subjects: list[str]  # sentences that give each named part's outcome or group, if they differ

    @property
    def entries(self) -> list[Entry]:
        entries = []
        for section in self.sections.values():
            entries.extend(section)
        return entries

    @property
    def estimates(self) -> list[RowEstimate]:
        estimates: list[RowEstimate] = []
        for entry in self.entries:
            estimates.extend(entry.estimates.values())
        return estimates


class _Section(NamedTuple):
    """The parts of a section's title. A part is empty if the title has no need of it."""

    analysis: str
    repeat: str
    group: str
    outcome: str
    comparison: str

    @property
    def title(self) -> str:
        parts = self
        if self.outcome:
            parts = self._replace(outcome=f"Outcome: {self.outcome}")
        return " · ".join(filter(None, parts))


def outline(
    rows: Sequence[Row],
    is_shown: Callable[[RowEstimate], bool],
    every: Sequence[Row] = (),
    most_ratios_on_a_line: int = 1,
) -> Outline:
    """Sort the estimates to be shown into models, and arrange their rows in sections.

    If `rows` are a selection, `every` is the whole result, which decides what needs to be named.
    """
    rows = sorted(with_joint_groups(rows), key=lambda row: row.part.analysis_place)
    all_rows = with_joint_groups(every) or rows
    estimates: list[RowEstimate] = []
    for row in rows:
        estimates.extend(filter(is_shown, row.estimates))
    models = sort_into_models(estimates)

    outcomes = {row.outcome for row in all_rows}
    comparisons = {row.label for row in all_rows}
    shared_groups = _shared_groups(all_rows)

    def distinct_group(row: Row) -> str:
        labels = map(row.group_label, row.groups)
        return ", ".join(label for label in labels if label not in shared_groups)

    # If each combined part has its own outcome or group, the part's name stands for that.
    part_subjects = {
        "outcome": _of_each_part(all_rows, lambda row: row.outcome),
        "group": _of_each_part(all_rows, distinct_group),
    }
    implied = {subject for subject, values in part_subjects.items() if values}
    placements = place_rows(rows, models, ignoring=implied)

    names_groups = "group" not in implied
    names_outcomes = len(outcomes) > 1 and "outcome" not in implied
    sections = {}
    for placed in placements:
        row = placed.row
        names_comparison = len(comparisons) > 1 and row.kind in IN_SUBGROUPS
        sections[row] = _Section(
            analysis=row.part.analysis,
            repeat=f"Analysis {placed.repeat}" if placed.repeat else "",
            group=distinct_group(row) if names_groups else "",
            outcome=row.outcome if names_outcomes else "",
            comparison=row.label if names_comparison else "",
        )
    lines_are = _what_lines_are(
        all_rows, set(sections.values()), len(models), most_ratios_on_a_line
    )

    first = all_rows[0]
    exposure = ""
    if lines_are or (len(comparisons) == 1 and first.kind in IN_SUBGROUPS):
        exposure = first.label if first.kind is Kind.TREND else first.name("exposure")
    return Outline(
        outcome=first.outcome if len(outcomes) == 1 and first.text("outcome") else "",
        group=", ".join(shared_groups),
        sections=_arranged(placements, sections, lines_are),
        models=models,
        levels=_shared_levels(all_rows),
        exposure=exposure,
        lines_are=lines_are.replace("repeat", "analysis").capitalize(),
        subjects=_subject_sentences(part_subjects),
    )


def _shared_groups(rows: Sequence[Row]) -> list[str]:
    """Return the labels of the groups that every row is in, such as "sex: female"."""
    shared = list(map(rows[0].group_label, rows[0].groups))
    for row in rows:
        if not shared:
            break
        labels = list(map(row.group_label, row.groups))
        shared = [label for label in shared if label in labels]
    return shared


def _shared_levels(rows: Sequence[Row]) -> tuple[str, str] | None:
    """Return the level and reference that all rows compare, unless they go without saying."""
    levels = {row.levels for row in rows}
    need_no_names = all(row.is_yes_no or len(row.arms) == 1 for row in rows)
    if len(levels) != 1 or need_no_names:
        return None
    return levels.pop()


def _of_each_part(rows: Sequence[Row], value_of: Callable[[Row], str]) -> dict[str, str]:
    """If each combined part has its own outcome or group, map the part's name to that value."""
    for role in "model", "analysis":
        pairs = dict.fromkeys((getattr(row.part, role), value_of(row)) for row in rows)
        values = dict(pairs.keys())
        are_all_named = "" not in values
        have_one_value_each = len(values) == len(pairs)
        do_differ = len(set(values.values())) > 1
        if are_all_named and have_one_value_each and do_differ:
            return values
    return {}


def _subject_sentences(part_subjects: dict[str, dict[str, str]]) -> list[str]:
    """State each part's outcome or group, unless the part's name already says it."""
    sentences = []
    for subject, values in part_subjects.items():
        parts_by_value: dict[str, list[str]] = defaultdict(list)
        for part, value in values.items():
            if value and value.casefold() not in (part.casefold(), subject):
                parts_by_value[value].append(part)
        for value, parts in parts_by_value.items():
            sentences.append(f"{in_a_list(parts)}: the {subject} is {value}.")
    return sentences


def _what_lines_are(
    rows: Sequence[Row], sections: set[_Section], n_models: int, most_ratios_on_a_line: int
) -> str:
    """Return the field of `_Section` that labels the lines, or nothing if the exposures do.

    With only one exposure, each outcome, group or analysis needs a line and not a section.
    """
    exposures = {
        (row.kind, row.text("exposure"), _named(row, "reference"), row.step) for row in rows
    }
    if len(exposures) > 1 or rows[0].kind not in (Kind.ONE_GROUP, Kind.COMPARISON, Kind.TREND):
        return ""
    innermost = ""  # the last field in which the sections differ
    for name in _Section._fields:
        values = {getattr(section, name) for section in sections}
        if len(values) > 1:
            innermost = name

    n_ratios = len({_named(row, "level") for row in rows})
    if n_ratios == 1:
        return innermost
    if innermost == "outcome" and n_ratios * n_models <= most_ratios_on_a_line:
        return innermost
    return ""


def _named(row: Row, column: str) -> str:
    """Return a row's level or reference, unless those are a plain yes and no."""
    return "" if row.is_yes_no else row.text(column)


def _arranged(
    placements: Sequence[Placed], sections: dict[Row, _Section], lines_are: str
) -> dict[str, list[Entry]]:
    """Merge the rows of each line into one entry, and list the entries under section titles."""
    # The entries are held by their section's title, then by block, and then by line.
    blocks_by_title: dict[str, dict[Hashable, dict[Hashable, Entry]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    has_headings = lines_are == "group" and _are_of_several_variables(placements)
    for row, repeat, block, line, estimates in placements:
        section = sections[row]
        entry = _entry(row)
        entry.block = repeat, block
        if lines_are:  # That part of the section's title becomes the line's label.
            entry.label = getattr(section, lines_are) or "Overall"
            section = section._replace(**{lines_are: ""})
        if has_headings and row.groups:
            [variable] = row.groups
            entry.heading = row.labels.column(plain(variable))
            entry.label = row.group_value(variable)
            entry.block = repeat, variable
        lines = blocks_by_title[section.title][entry.block]
        first_on_line = lines.setdefault(line, entry)
        first_on_line.estimates |= estimates

    arranged = {}
    for title, blocks in blocks_by_title.items():
        entries = []
        for lines in blocks.values():
            entries.extend(sorted(lines.values(), key=_order))
        if not title and len(blocks_by_title) > 1:
            title = "Overall"
        arranged[title] = entries
    return arranged


def _are_of_several_variables(placements: Sequence[Placed]) -> bool:
    """Whether the rows are single risks or rates by one variable and then by another."""
    variables: set[Hashable] = set()
    for placed in placements:
        row = placed.row
        if row.compares or len(row.groups) > 1:
            return False
        variables.update(row.groups)
    return len(variables) > 1 and not any(isinstance(each, UnnamedLevel) for each in variables)


def _order(entry: Entry) -> tuple[float, ...]:
    """Sort levels in their own order, however the rows were sorted, and put their trend last."""
    if entry.row.kind in (Kind.COMPARISON, Kind.JOINT_GROUP):
        level_place, _ = entry.row.level_places
        return 0, level_place
    if entry.row.kind is Kind.DOSE:
        return 0, entry.row.number("dose")
    return (1,)


def _name_of_dose(row: Row) -> str:
    dose, _ = row.levels
    centile = int(row.number("centile"))
    if centile <= 0:
        return dose
    if centile == 50:
        return f"{dose} (median)"
    ending = {1: "st", 3: "rd"}.get(centile, "th")
    return f"{dose} ({centile}{ending} centile)"


def _entry(row: Row) -> Entry:
    """Start a row's entry, with the label and heading that suit its kind."""
    if row.kind is Kind.OVERALL:
        return Entry(row, "Overall")
    if row.kind is Kind.SUBGROUP:
        level = row.value("subgroup_level", "subgroup")
        return Entry(row, level, heading=row.name("subgroup"))
    if row.kind is Kind.JOINT_GROUP:
        level, _ = row.levels
        return Entry(row, level, heading=row.name("exposure"))
    if row.kind is Kind.DOSE:
        _, reference = row.levels
        return Entry(
            row, _name_of_dose(row), heading=f"{row.name('exposure')}, against {reference}"
        )
    if row.kind not in IN_STRATA:
        return Entry(row, row.label)

    heading = row.label
    strata = in_a_series(list(map(row.labels.column, row.adjusters)))
    if strata:
        heading += f", by {strata}"
    if row.kind is Kind.STRATUM:
        return Entry(row, row.stratum_label, heading)
    return Entry(row, row.primary_estimate.method.name, heading)
