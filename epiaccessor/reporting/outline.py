"""Arrange a result's rows in sections and entries, which tables and plots then lay out."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.reporting import numbers
from epiaccessor.reporting.reading import with_joint_groups
from epiaccessor.reporting.rows import Row, RowEstimate, Specification
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import CRUDE, MH, TREND


@dataclass
class Entry:
    """One comparison, with its estimates from all the results that were stacked."""

    row: Row
    label: str
    heading: str = ""  # shared by the entries for one comparison's strata, subgroups or groups
    remark: str = ""
    estimates: dict[Specification, RowEstimate] = field(default_factory=dict)

    @property
    def share(self) -> float:
        """A stratum's part of the weight, and NaN for any other entry."""
        return self.row.number("weight_share")

    @property
    def has_own_counts(self) -> bool:
        return self.row.kind is not Kind.POOLED or self.row.primary_estimate.method is CRUDE


class Outline(NamedTuple):
    outcome: str  # if all rows share it
    group: str  # the part of their groups that all rows share
    sections: dict[str, list[Entry]]
    levels: tuple[str, str] | None  # if all rows share them, and they are not a plain yes and no
    exposure: str  # if all rows are subgroups of one comparison

    @property
    def entries(self) -> list[Entry]:
        return [entry for entries in self.sections.values() for entry in entries]

    @property
    def estimates(self) -> list[RowEstimate]:
        return [each for entry in self.entries for each in entry.estimates.values()]


def outline(rows: Sequence[Row], every: Sequence[Row] = ()) -> Outline:
    """If `rows` are a selection, `every` is the whole result."""
    rows, every = with_joint_groups(rows), with_joint_groups(every or rows)
    compared, outcomes = {row.label for row in every}, {row.outcome for row in every}
    labels = [list(map(row.group_label, row.groups)) for row in every]
    common = [x for x in labels[0] if all(x in own for own in labels)] if labels else []
    places = _places_of_trends(every) | _places_of_subgroups(every)
    # An estimate that is a result of its own takes the place of the same one beside another.
    primary = {(row.group, row.comparison, row.primary_estimate.specification) for row in rows}

    sections: dict[str, dict[Hashable, Entry]] = defaultdict(dict)
    for row in rows:
        parts = [", ".join(x for x in map(row.group_label, row.groups) if x not in common)]
        if len(outcomes) > 1:
            parts.append(f"Outcome: {row.outcome}")
        if row.kind in IN_SUBGROUPS and len(compared) > 1:
            parts.append(row.label)
        entries = sections[" · ".join(filter(None, parts))]
        new, main = _entry(row), row.primary_estimate
        place = places.get(row, main.specification)
        key: Hashable = row.comparison, row.kind, new.heading, new.heading and new.label
        while key in entries and place in entries[key].estimates:
            key = (key,)  # This is the same estimate again, perhaps from other data.
        entry = entries.setdefault(key, new)
        for each in row.estimates:
            is_elsewhere = (row.group, row.comparison, each.specification) in primary
            if each.method is main.method or not is_elsewhere:
                entry.estimates.setdefault(place if each is main else each.specification, each)
    if any(sections) and "" in sections:
        sections = {title or "Overall": entries for title, entries in sections.items()}

    levels = {row.levels for row in every}
    are_named = not all(row.is_yes_no or row.kind is Kind.TREND for row in every)
    return Outline(
        "" if len(outcomes) != 1 or outcomes == {"outcome"} else outcomes.pop(),
        ", ".join(common),
        {title: list(entries.values()) for title, entries in sections.items()},
        levels.pop() if len(levels) == 1 and are_named else None,
        every[0].name("exposure") if len(compared) == 1 and every[0].kind in IN_SUBGROUPS else "",
    )


def _places_of_trends(rows: Sequence[Row]) -> dict[Row, Specification]:
    """A trend stands in the column of the levels that have the same adjustment."""
    own = {row: row.primary_estimate.specification for row in rows}
    others = [x for row, x in own.items() if row.kind is not Kind.TREND]
    levels = {x._replace(method=TREND): x for x in reversed(others)}
    return {row: levels.get(x, x) for row, x in own.items() if row.kind is Kind.TREND}


def _places_of_subgroups(rows: Sequence[Row]) -> dict[Row, Specification]:
    """A subgroup stands with the overall row of its call, which may have one more covariate."""

    def origin(row: Row) -> Hashable:
        call = row.call
        return row.group, row.comparison, *call.settings.items(), *call.covariates.values()

    overall = {origin(x): x.primary_estimate.specification for x in rows if x.kind is Kind.OVERALL}
    return {x: overall[origin(x)] for x in rows if x.kind is Kind.SUBGROUP and origin(x) in overall}


def _entry(row: Row) -> Entry:
    if row.kind is Kind.OVERALL:
        return Entry(row, "Overall")
    if row.kind is Kind.SUBGROUP:
        return Entry(row, row.value("subgroup_level", "subgroup"), row.name("subgroup"))
    if row.kind is Kind.JOINT_GROUP:
        return Entry(row, row.levels[0], row.name("exposure"))
    if row.kind not in IN_STRATA:
        return Entry(row, row.label)
    strata = ", ".join(map(row.labels.column, row.adjusters))
    heading = f"{row.label}, by {strata}" if strata else row.label
    if row.kind is Kind.STRATUM:
        return Entry(row, row.stratum_label, heading)
    method, p = row.primary_estimate.method, row.number("p_homogeneity")
    remark = f"homogeneity p {numbers.p_equals(p)}" if method is MH and not math.isnan(p) else ""
    return Entry(row, method.name, heading, remark)
