"""Arrange a result's rows in sections and entries, which tables and plots then lay out."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.display import joint, numbers
from epiaccessor.display.rows import Model, Row, Shown
from epiaccessor.measures import CRUDE, MH, TREND


@dataclass
class Entry:
    """One comparison, with its estimates from all the results that were stacked."""

    row: Row
    label: str
    estimates: dict[Model, Shown] = field(default_factory=dict)
    heading: str = ""  # shared by the entries that detail one comparison, its strata or subgroups
    share: float = math.nan  # a stratum's part of the weight
    is_pooled: bool = False
    remark: str = ""

    @property
    def has_own_counts(self) -> bool:
        return not (self.is_stratified and self.row.aim.model.method is not CRUDE)

    @property
    def is_stratified(self) -> bool:
        return bool(self.row.text("estimate"))


class Outline(NamedTuple):
    outcome: str  # if all rows share it
    group: str  # what all rows share of their groups
    sections: dict[str, list[Entry]]
    arms: tuple[str, str] | None  # if all rows share them, and they are no plain yes and no
    exposure: str  # if all rows are subgroups of one comparison

    @property
    def entries(self) -> list[Entry]:
        return [entry for entries in self.sections.values() for entry in entries]

    @property
    def estimates(self) -> list[Shown]:
        return [each for entry in self.entries for each in entry.estimates.values()]


def outline(rows: Sequence[Row], every: Sequence[Row] = ()) -> Outline:
    """`every` is the whole result, if `rows` are a choice from it."""
    rows, every = joint.opened(rows), joint.opened(every or rows)
    compared = {row.label for row in every}
    outcomes = {row.outcome for row in every}
    labels = [list(map(row.group_label, row.groups)) for row in every]
    common = [x for x in labels[0] if all(x in own for own in labels)] if labels else []
    of_models = _names_of_models(every)
    shares, hosts, wholes = (
        weight_shares(every),
        _hosts_of_trends(every),
        _hosts_of_subgroups(every),
    )

    sections: dict[str, dict[Hashable, Entry]] = defaultdict(dict)
    # A crude result takes its place before the crude half of an adjusted one.
    crude = {
        (row.group, row.comparison, row.aim.model): row for row in rows if not row.text("n_strata")
    }
    for row in rows:
        own = [row.group_label(key) for key in row.groups if key not in of_models]
        parts = [", ".join(label for label in own if label not in common)]
        parts += [f"Outcome: {row.outcome}"] * (len(outcomes) > 1)
        parts += [row.label] * (row.in_subgroups and len(compared) > 1)
        entries = sections[" · ".join(filter(None, parts))]
        host = wholes.get(row) or hosts.get(row.aim.model, row.aim.model)
        estimates = {
            host if each is row.aim else each.model: each
            for each in row.estimates
            if not (row.text("n_strata") and (row.group, row.comparison, each.model) in crude)
        }
        key: Hashable = (row.comparison, row.detail, _heading(row))
        while key in entries and host in entries[key].estimates:
            key = (key,)  # the same again, perhaps from other data
        entry = entries.setdefault(key, _entry(row, shares))
        entry.estimates |= {k: v for k, v in estimates.items() if k not in entry.estimates}
    if any(sections) and "" in sections:
        sections = {title or "Overall": entries for title, entries in sections.items()}
    return Outline(
        "" if len(outcomes) != 1 or outcomes == {"outcome"} else outcomes.pop(),
        ", ".join(common),
        {title: list(entries.values()) for title, entries in sections.items()},
        _shared_arms(every),
        every[0].name("exposure") if len(compared) == 1 and every[0].in_subgroups else "",
    )


def _shared_arms(rows: Sequence[Row]) -> tuple[str, str] | None:
    arms = {row.arms for row in rows}
    is_named = len(arms) == 1 and not all(row.is_yes_no or row.is_trend for row in rows)
    return arms.pop() if is_named else None


def weight_shares(rows: Sequence[Row]) -> dict[Row, float]:
    """Each stratum's part of the weight: as recorded, or else among the strata that are present."""
    strata = [row for row in rows if row.text("estimate") == "stratum"]
    totals: dict[Hashable, float] = defaultdict(float)
    for row in strata:
        totals[row.group, row.comparison] += row.number("weight")

    def share(row: Row) -> float:
        if row.text("weight_share"):
            return row.number("weight_share")
        return row.number("weight") / (totals[row.group, row.comparison] or 1)

    return {row: share(row) for row in strata}


def _hosts_of_trends(rows: Sequence[Row]) -> dict[Model, Model]:
    """A trend stands in the column of the levels that have the same adjustment."""
    levels = dict.fromkeys(row.aim.model for row in rows if not row.is_trend)
    return {model._replace(method=TREND): model for model in reversed(levels)}


def _hosts_of_subgroups(rows: Sequence[Row]) -> dict[Row, Model]:
    """A subgroup stands with its overall row, though that may be adjusted for its column too."""

    def adjusters(row: Row, column: str) -> list[str]:
        return [x for x in row.text("adjusted_for").split(", ") if x not in (column, "")]

    overall: dict[Hashable, list[tuple[int, Row]]] = defaultdict(list)
    for place, row in enumerate(rows):
        if row.in_subgroups and not row.subgroup:
            overall[row.group, row.comparison].append((place, row))
    hosts = {}
    for place, row in enumerate(rows):
        column, candidates = row.text("subgroup"), overall[row.group, row.comparison]
        fitting = [x for x in candidates if adjusters(x[1], column) == adjusters(row, column)]
        if row.subgroup and fitting:
            hosts[row] = ([x for x in fitting if x[0] < place] or fitting)[-1][1].aim.model
    return hosts


def _heading(row: Row) -> str:
    if not row.text("estimate"):
        return row.subgroup
    return f"{row.label}, by {row.adjusted_for}" if row.adjusted_for else row.label


def _entry(row: Row, shares: dict[Row, float]) -> Entry:
    entry = Entry(row, row.label, heading=_heading(row))
    if row.in_subgroups:
        entry.is_pooled = not row.subgroup
        entry.label = "Overall" if entry.is_pooled else row.value("subgroup_level", "subgroup")
    elif row.whole:
        entry.label, entry.heading = row.arms[0], row.name("exposure")
    elif row.text("estimate") == "stratum":
        entry.label, entry.share = row.stratum, shares[row]
    elif row.text("estimate"):
        entry.label, entry.is_pooled = row.aim.model.method.name, True
        if row.aim.model.method is MH and not math.isnan(p := row.number("p_homogeneity")):
            entry.remark = f"homogeneity p {numbers.p_equals(p)}"
    return entry


def _names_of_models(rows: Sequence[Row]) -> set[Hashable]:
    """Columns such as "model", whose values just go with the adjustments, and are no groups."""
    values: dict[Hashable, dict[Model, set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in rows:
        for key in row.groups:
            values[key][row.aim.model].add(row.text(key))
    return {
        key
        for key, own in values.items()
        if len({model.allowances for model in own}) == len(set().union(*own.values())) > 1
        and all(len(each) == 1 for each in own.values())
        and len({(x.comparison, *map(str, x.counts[1::2])) for x in rows})
        == len({x.comparison for x in rows})
    }
