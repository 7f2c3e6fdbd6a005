"""Find each row a line, on which no estimate stands beside or under counts that are not its own.

Rows share a line if they make the same comparison in the same data. A row that would take another's
place, or would contradict the counts that its model already shows, starts a repeat of the analysis.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from itertools import chain, count
from typing import NamedTuple

from epiaccessor.reporting import data_sets, numbers
from epiaccessor.reporting.data_sets import Answer
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.model_columns import Model
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import Measure


class Place(NamedTuple):
    """Where an estimate stands on its line."""

    model: Model
    measure: Measure
    level: str  # such as "95% CI"


class Placed(NamedTuple):
    row: Row
    repeat: int  # the number of its analysis, or 0 if nothing is repeated
    block: Hashable
    line: Hashable
    estimates: dict[Place, RowEstimate]


def place_rows(rows: Sequence[Row], models: list[Model], ignoring: Collection[str]) -> list[Placed]:
    """`ignoring` may hold "outcome" and "group", if the names of the parts stand for those."""
    held: dict[Row, dict[Place, RowEstimate]] = defaultdict(dict)
    for model in models:
        for each in model.estimates:
            held[each.row][Place(model, each.measure, each.specification.level)] = each
    scopes: dict[Hashable, list[Row]] = defaultdict(list)
    for row in (row for row in rows if row in held):
        groups = () if "group" in ignoring else tuple(row.groups.items())
        scopes[row.part.analysis, groups].append(row)

    frames = _frames(rows)
    placed: dict[Row, Placed] = {}
    for scope, own in scopes.items():
        data = _data_sets(own, frames)
        layouts: dict[_Frame, _Repeats] = defaultdict(_Repeats)
        found = {}
        for row in own:
            outcome = () if "outcome" in ignoring else (row.text("outcome"), row.outcome)
            block: Hashable = scope, outcome, *_block(row)
            line: Hashable = block, row.kind, row.place[3:]
            main = {place: x for place, x in held[row].items() if not x.is_beside}
            repeat, kept = layouts[data[row]].add(row, block, line, main)
            found[row] = Placed(row, repeat, block, line, kept)
        # An estimate that is a result of its own goes before the same one beside another.
        for row, repeat, block, line, kept in found.values():
            for place, each in held[row].items():
                if each.is_beside and layouts[data[row]].take(repeat, row, block, line, [place]):
                    kept[place] = each
        repeats = sorted({(data[row], each.repeat) for row, each in found.items()})
        number = {key: i if len(repeats) > 1 else 0 for i, key in enumerate(repeats, 1)}
        placed |= {row: x._replace(repeat=number[data[row], x.repeat]) for row, x in found.items()}
    order = {model: i for i, model in enumerate(models)}
    return [
        each._replace(
            estimates=dict(sorted(each.estimates.items(), key=lambda x: order[x[0].model]))
        )
        for each in (placed[row] for row in rows if row in placed)
        if each.estimates
    ]


def _block(row: Row) -> tuple[Hashable, ...]:
    """Name the rows that stand under one heading."""
    compared = row.text("level"), row.text("reference")
    if row.kind in IN_SUBGROUPS:
        return row.text("exposure"), compared, "subgroup", row.text("subgroup")
    if row.kind in IN_STRATA:
        return row.text("exposure"), compared, "strata", row.adjusters
    return row.text("exposure"), row.interaction.comparison[3:] if row.interaction else ()


class _Frame(NamedTuple):
    """Which of several frames a row is from."""

    size: int = 0  # the place of its number of people, among those of its part
    twin: int = 0  # its number among the frames of that size


def _frames(rows: Sequence[Row]) -> dict[Row, _Frame]:
    """Number the frames over the whole result, so that a frame has one number in every section."""
    twins: dict[str, int] = {}
    if data_sets.may_differ({(row.call, row.stamp) for row in rows}):
        twins = data_sets.numbered(map(_answer, rows))
    sizes: dict[str, dict[int, int]] = defaultdict(dict)  # for each part
    frames = {}
    for row in rows:
        call = row.call
        places = sizes[row.part.model]
        # Releases before 0.3.0 did not record the number of people.
        size = places.setdefault(call.people, len(places)) if call.people else 0
        frames[row] = _Frame(size, twins.get(row.stamp, 0))
    return frames


def _answer(row: Row) -> Answer:
    question = row.part, tuple(row.groups.items()), row.outcome, row.kind, row.place
    return Answer(row.call, row.stamp, question, _counts(row))


def _data_sets(rows: Sequence[Row], frames: dict[Row, _Frame]) -> dict[Row, _Frame]:
    """Keep frames of different sizes apart only if two of them answer the same question."""
    asked: dict[Hashable, set[int]] = defaultdict(set)
    for row in rows:
        if row.call.people:
            asked[row.part.model, row.outcome, row.text("exposure")].add(row.call.people)
    if any(len(sizes) > 1 for sizes in asked.values()):
        return {row: frames[row] for row in rows}
    return {row: _Frame(0, frames[row].twin) for row in rows}


class _Repeats:
    """The places that are taken in each repeat of an analysis, and the counts that it shows."""

    def __init__(self) -> None:
        self._taken: set[Hashable] = set()
        self._facts: dict[Hashable, Hashable] = {}
        self._first_free: dict[Hashable, int] = defaultdict(int)
        self._with_counts: dict[Hashable, int] = {}

    def add(
        self, row: Row, block: Hashable, line: Hashable, estimates: dict[Place, RowEstimate]
    ) -> tuple[int, dict[Place, RowEstimate]]:
        """Put a row in the first repeat that can hold it, or better in one with the same counts."""
        places, counts = list(estimates), (line, _counts(row))
        alike = [self._with_counts[counts]] if counts in self._with_counts else []
        # Several calls of `subgroups` on one frame all begin with the same overall row.
        same = counts, *((place, str(each.interval)) for place, each in estimates.items())
        if row.kind is Kind.OVERALL and same in self._with_counts:
            return self._with_counts[same], {}
        slot = line, *places[:1]
        for repeat in chain(alike, count(self._first_free[slot])):
            if self.take(repeat, row, block, line, places):
                break
        while (self._first_free[slot], *slot) in self._taken:
            self._first_free[slot] += 1
        self._with_counts |= {counts: repeat, same: repeat}
        return repeat, estimates

    def take(
        self, repeat: int, row: Row, block: Hashable, line: Hashable, places: list[Place]
    ) -> bool:
        """Take some places on a line, if they are free and the row agrees with what is shown."""
        slots = {(repeat, line, place) for place in places}
        facts: dict[Hashable, Hashable] = {}
        for model in (place.model for place in places):
            facts[repeat, line, model] = _counts(row), numbers.left_out(row)
            if row.kind is Kind.SUBGROUP:
                facts[repeat, block, model] = numbers.p_value(row.number("p_interaction"))
            elif row.kind in (Kind.COMPARISON, Kind.JOINT_GROUP):
                shared = _counts(row)[1], numbers.left_out(row), row.interaction
                facts[repeat, block, row.text("reference"), model] = shared
        if slots & self._taken or any(self._facts.get(k, x) != x for k, x in facts.items()):
            return False
        self._taken |= slots
        self._facts |= facts
        return True


def _counts(row: Row) -> tuple[str, ...]:
    return tuple(numbers.counts(row, arm) for arm in row.arms)
