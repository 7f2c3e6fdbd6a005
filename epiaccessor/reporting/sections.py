"""Arrange a result's rows in sections and entries, which tables and plots then lay out."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.from_records import with_joint_groups
from epiaccessor.reporting.line_placement import Place, Placed, place_rows
from epiaccessor.reporting.model_columns import Model, sort_into_models
from epiaccessor.reporting.text import in_a_series
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind


@dataclass
class Entry:
    """One comparison, with its estimates from all the models that made it."""

    row: Row
    label: str
    heading: str = ""  # shared by the entries for one comparison's strata, subgroups or groups
    block: Hashable = None  # shared by those, and by the levels and trend of one exposure
    estimates: dict[Place, RowEstimate] = field(default_factory=dict)


class Outline(NamedTuple):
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
        return [entry for entries in self.sections.values() for entry in entries]

    @property
    def estimates(self) -> list[RowEstimate]:
        return [each for entry in self.entries for each in entry.estimates.values()]


class _Section(NamedTuple):
    analysis: str
    repeat: str
    group: str
    outcome: str
    comparison: str

    @property
    def title(self) -> str:
        named = self._replace(outcome=self.outcome and f"Outcome: {self.outcome}")
        return " · ".join(filter(None, named))


def outline(
    rows: Sequence[Row],
    is_shown: Callable[[RowEstimate], bool],
    every: Sequence[Row] = (),
    most_ratios_on_a_line: int = 1,
) -> Outline:
    """If `rows` are a selection, `every` is the whole result."""
    rows = sorted(with_joint_groups(rows), key=lambda row: row.part.analysis_place)
    every = with_joint_groups(every) or rows
    models = sort_into_models([x for row in rows for x in row.estimates if is_shown(x)])
    outcomes, compared = {row.outcome for row in every}, {row.label for row in every}
    labels = [list(map(row.group_label, row.groups)) for row in every]
    common = [x for x in labels[0] if all(x in own for own in labels)]

    def own_group(row: Row) -> str:
        return ", ".join(x for x in map(row.group_label, row.groups) if x not in common)

    of_parts = {
        "outcome": _of_each_part(every, lambda row: row.outcome),
        "group": _of_each_part(every, own_group),
    }
    placed = place_rows(rows, models, ignoring={name for name, x in of_parts.items() if x})
    names_outcomes = len(outcomes) > 1 and not of_parts["outcome"]
    sections = {
        each.row: _Section(
            each.row.part.analysis,
            f"Analysis {each.repeat}" if each.repeat else "",
            "" if of_parts["group"] else own_group(each.row),
            each.row.outcome if names_outcomes else "",
            each.row.label if each.row.kind in IN_SUBGROUPS and len(compared) > 1 else "",
        )
        for each in placed
    }
    lines_are = _what_lines_are(every, set(sections.values()), len(models), most_ratios_on_a_line)

    levels = {row.levels for row in every}
    are_named = not all(row.is_yes_no or len(row.arms) == 1 for row in every)
    exposure = ""
    if lines_are or (len(compared) == 1 and every[0].kind in IN_SUBGROUPS):
        exposure = every[0].label if every[0].kind is Kind.TREND else every[0].name("exposure")
    return Outline(
        next(iter(outcomes)) if len(outcomes) == 1 else "",
        ", ".join(common),
        _arranged(placed, sections, lines_are),
        models,
        levels.pop() if len(levels) == 1 and are_named else None,
        exposure,
        lines_are.replace("repeat", "analysis").capitalize(),
        [
            f"{part}: the {name} is {value}."
            for name, values in of_parts.items()
            for part, value in values.items()
            if value and value.casefold() != part.casefold()
        ],
    )


def _of_each_part(rows: Sequence[Row], value: Callable[[Row], str]) -> dict[str, str]:
    """Return each named part's one value, if the parts differ in it. Their names then say it."""
    for role in "model", "analysis":
        pairs = dict.fromkeys((getattr(row.part, role), value(row)) for row in rows)
        values = dict(pairs.keys())
        if "" not in values and len(values) == len(pairs) and len(set(values.values())) > 1:
            return values
    return {}


def _what_lines_are(rows: Sequence[Row], sections: set[_Section], n_models: int, most: int) -> str:
    """With only one exposure, each outcome, group or analysis needs a line and not a section."""
    asked = {(x.kind, x.text("exposure"), x.text("reference"), x.step) for x in rows}
    if len(asked) > 1 or rows[0].kind not in (Kind.ONE_GROUP, Kind.COMPARISON, Kind.TREND):
        return ""
    columns = zip(_Section._fields, zip(*sections, strict=True), strict=False)
    varying = [name for name, values in columns if len(set(values)) > 1]
    n_ratios = len({row.text("level") for row in rows})
    if varying and (n_ratios == 1 or (varying[-1] == "outcome" and n_ratios * n_models <= most)):
        return varying[-1]
    return ""


def _arranged(
    placed: Sequence[Placed], sections: dict[Row, _Section], lines_are: str
) -> dict[str, list[Entry]]:
    blocks: dict[str, dict[Hashable, dict[Hashable, Entry]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for row, repeat, block, line, estimates in placed:
        section, new = sections[row], _entry(row)
        if lines_are:
            new.label = getattr(section, lines_are) or "Overall"
            section = section._replace(**{lines_are: ""})
        new.block = repeat, block
        blocks[section.title][new.block].setdefault(line, new).estimates |= estimates
    return {
        title or ("Overall" if len(blocks) > 1 else ""): [
            entry for block in own.values() for entry in sorted(block.values(), key=_order)
        ]
        for title, own in blocks.items()
    }


def _order(entry: Entry) -> tuple[float, ...]:
    """Levels keep their own order however the rows were sorted, and their trend comes last."""
    if entry.row.kind in (Kind.COMPARISON, Kind.JOINT_GROUP):
        return 0, entry.row.level_places[0]
    return (1,)


def _entry(row: Row) -> Entry:
    if row.kind is Kind.OVERALL:
        return Entry(row, "Overall")
    if row.kind is Kind.SUBGROUP:
        return Entry(row, row.value("subgroup_level", "subgroup"), row.name("subgroup"))
    if row.kind is Kind.JOINT_GROUP:
        return Entry(row, row.levels[0], row.name("exposure"))
    if row.kind not in IN_STRATA:
        return Entry(row, row.label)
    strata = in_a_series(list(map(row.labels.column, row.adjusters)))
    heading = f"{row.label}, by {strata}" if strata else row.label
    if row.kind is Kind.STRATUM:
        return Entry(row, row.stratum_label, heading)
    return Entry(row, row.primary_estimate.method.name, heading)
