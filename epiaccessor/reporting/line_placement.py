"""Assign result rows to table lines. Estimates share a line only if their counts match.

Rows share a line if they make the same comparison in the same data. If a row's cell is already
filled, or its counts contradict those that its model already shows, the row starts a repeat of the
analysis. A table shows the repeats as "Analysis 1", "Analysis 2" and so on.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import chain, count
from typing import NamedTuple

from epiaccessor.reporting import data_sets, numbers
from epiaccessor.reporting.data_sets import Answer
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.model_columns import Model
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import Measure

# A row's keys begin with its outcome, case and exposure. This selects the rest.
_AFTER_EXPOSURE = slice(3, None)


class Place(NamedTuple):
    """Where an estimate stands on its line."""

    model: Model
    measure: Measure
    level: str  # such as "95% CI"


class Placed(NamedTuple):
    """A row, with the line that it was assigned and the estimates that it shows there."""

    row: Row
    repeat: int  # the number of its analysis, or 0 if nothing is repeated
    block: Hashable  # shared by the lines under one heading
    line: Hashable
    estimates: dict[Place, RowEstimate]


class _Frame(NamedTuple):
    """Which of several frames a row is from."""

    size: int = 0  # the place of its number of people, among those of its part
    twin: int = 0  # its number among the frames of that size


def place_rows(rows: Sequence[Row], models: list[Model], ignoring: Collection[str]) -> list[Placed]:
    """Assign a line to each row that has an estimate to show, keeping the rows in order.

    `ignoring` may hold "outcome" and "group". Rows that differ in those may then share a line,
    because the names of the combined parts already tell them apart.
    """
    estimates_of = _estimates_by_row(models)
    # A scope is one group of one named analysis. Its repeats are numbered on their own.
    scopes: dict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        if row in estimates_of:
            groups = () if "group" in ignoring else tuple(row.groups.items())
            scopes[row.part.analysis, groups].append(row)

    frames = _frames(rows)
    placements: dict[Row, Placed] = {}
    for scope, scope_rows in scopes.items():
        scope_frames = _frames_to_keep_apart(scope_rows, frames)
        scope_placements = _place_in_scope(scope, scope_frames, estimates_of, ignoring)
        placements |= _number_repeats(scope_placements, scope_frames)

    model_order = {model: position for position, model in enumerate(models)}
    in_order = []
    for row in rows:
        placed = placements.get(row)
        if placed is None or not placed.estimates:
            continue
        places = sorted(placed.estimates, key=lambda place: model_order[place.model])
        estimates = {place: placed.estimates[place] for place in places}
        in_order.append(placed._replace(estimates=estimates))
    return in_order


def _estimates_by_row(models: list[Model]) -> dict[Row, dict[Place, RowEstimate]]:
    estimates_of: dict[Row, dict[Place, RowEstimate]] = defaultdict(dict)
    for model in models:
        for estimate in model.estimates:
            place = Place(model, estimate.measure, estimate.specification.level)
            estimates_of[estimate.row][place] = estimate
    return estimates_of


def _place_in_scope(
    scope: Hashable,
    frames: dict[Row, _Frame],
    estimates_of: dict[Row, dict[Place, RowEstimate]],
    ignoring: Collection[str],
) -> list[Placed]:
    """Assign lines to the rows in `frames`. The repeats of each frame are counted from 0."""
    repeats_of: dict[_Frame, _Repeats] = defaultdict(_Repeats)
    placements = []
    for row, frame in frames.items():
        outcome = () if "outcome" in ignoring else (row.text("outcome"), row.outcome)
        block: Hashable = (scope, outcome, *_block(row))
        line: Hashable = (block, row.kind, _compared(row))
        main_estimates = {}
        for place, estimate in estimates_of[row].items():
            if not estimate.is_beside:
                main_estimates[place] = estimate
        placements.append(repeats_of[frame].add(row, block, line, main_estimates))

    # A crude estimate or a cross-check that only accompanies another gets a cell if one is left.
    for row, repeat, block, line, shown in placements:
        for place, estimate in estimates_of[row].items():
            if not estimate.is_beside:
                continue
            if repeats_of[frames[row]].take(repeat, row, block, line, [place]):
                shown[place] = estimate
    return placements


def _number_repeats(placements: list[Placed], frames: dict[Row, _Frame]) -> dict[Row, Placed]:
    """Number the repeats of all a scope's frames in one series from 1. A lone analysis gets 0."""
    repeats = sorted({(frames[placed.row], placed.repeat) for placed in placements})
    first_number = 1 if len(repeats) > 1 else 0
    number_of = {repeat: number for number, repeat in enumerate(repeats, first_number)}
    numbered = {}
    for placed in placements:
        number = number_of[frames[placed.row], placed.repeat]
        numbered[placed.row] = placed._replace(repeat=number)
    return numbered


def _compared(row: Row) -> tuple[str, ...]:
    """Return what a row compares within its exposure. A plain yes and no need not be named."""
    if row.kind is Kind.COMPARISON and row.is_yes_no:
        return ()
    return row.place[_AFTER_EXPOSURE]


def _block(row: Row) -> tuple[Hashable, ...]:
    """Return a key that is shared by the rows that stand under one heading."""
    exposure = row.text("exposure")
    compared = row.text("level"), row.text("reference")
    if row.kind in IN_SUBGROUPS:
        return exposure, compared, "subgroup", row.text("subgroup")
    if row.kind in IN_STRATA:
        return exposure, compared, "strata", row.adjusters
    if row.kind is Kind.DOSE:
        return exposure, row.text("reference"), "curve"
    if row.interaction:
        return exposure, row.interaction.comparison[_AFTER_EXPOSURE]
    return exposure, ()


def _frames(rows: Sequence[Row]) -> dict[Row, _Frame]:
    """Number the frames over the whole result, so that a frame has one number in every section."""
    twins: dict[str, int] = {}
    if data_sets.may_differ({(row.call, row.stamp) for row in rows}):
        twins = data_sets.numbered(map(_answer, rows))
    sizes_by_part: dict[str, dict[int, int]] = defaultdict(dict)
    frames = {}
    for row in rows:
        people = row.call.people
        size = 0
        if people:  # Releases before 0.3.0 did not record the number of people.
            sizes = sizes_by_part[row.part.model]
            size = sizes.setdefault(people, len(sizes))
        frames[row] = _Frame(size, twins.get(row.stamp, 0))
    return frames


def _answer(row: Row) -> Answer:
    question = row.part, tuple(row.groups.items()), row.outcome, row.kind, row.place
    return Answer(row.call, row.stamp, question, _counts(row))


def _frames_to_keep_apart(rows: Sequence[Row], frames: dict[Row, _Frame]) -> dict[Row, _Frame]:
    """Return each row's frame, ignoring its size unless two sizes answer the same question."""
    sizes_by_question: dict[Hashable, set[int]] = defaultdict(set)
    for row in rows:
        if row.call.people:
            question = row.part.model, row.outcome, row.text("exposure")
            sizes_by_question[question].add(row.call.people)
    if any(len(sizes) > 1 for sizes in sizes_by_question.values()):
        return {row: frames[row] for row in rows}
    return {row: _Frame(0, frames[row].twin) for row in rows}


class _Repeats:
    """Track the cells that are filled in each repeat of an analysis, and the counts it shows."""

    def __init__(self) -> None:
        self._filled: set[Hashable] = set()  # the cells, each as (repeat, line, place)
        self._facts: dict[Hashable, Hashable] = {}  # what `_facts_shown` gave for the rows so far
        self._first_free: dict[Hashable, int] = defaultdict(int)  # repeat, by line and place
        self._repeat_with_counts: dict[Hashable, int] = {}
        self._repeat_of_overall: dict[Hashable, int] = {}  # by the row's counts and estimates

    def add(
        self, row: Row, block: Hashable, line: Hashable, estimates: dict[Place, RowEstimate]
    ) -> Placed:
        """Choose a row's repeat, and fill its cells there."""
        counts = line, _counts(row)
        if row.kind is not Kind.OVERALL:
            repeat = self._take_first_fit(row, block, line, list(estimates), counts)
            return Placed(row, repeat, block, line, estimates)

        # Several calls of `subgroups` on one frame begin with the same overall row, shown once.
        # Intervals are compared as text, because NaN does not equal itself.
        intervals = [(place, str(estimate.interval)) for place, estimate in estimates.items()]
        figures = counts, tuple(intervals)
        if figures in self._repeat_of_overall:
            return Placed(row, self._repeat_of_overall[figures], block, line, {})
        repeat = self._take_first_fit(row, block, line, list(estimates), counts)
        self._repeat_of_overall[figures] = repeat
        return Placed(row, repeat, block, line, estimates)

    def _take_first_fit(
        self, row: Row, block: Hashable, line: Hashable, places: list[Place], counts: Hashable
    ) -> int:
        """Fill a row's cells in a repeat that shows its counts, or else in the first that fits."""
        first_cell = (line, *places[:1])
        candidates: Iterable[int] = count(self._first_free[first_cell])
        if counts in self._repeat_with_counts:
            candidates = chain([self._repeat_with_counts[counts]], candidates)
        for repeat in candidates:
            if self.take(repeat, row, block, line, places):
                break

        # Later searches skip the repeats in which this cell is filled, so they stay short.
        while (self._first_free[first_cell], *first_cell) in self._filled:
            self._first_free[first_cell] += 1
        self._repeat_with_counts[counts] = repeat
        return repeat

    def take(
        self, repeat: int, row: Row, block: Hashable, line: Hashable, places: list[Place]
    ) -> bool:
        """Fill some cells of a line, if they are free and the row agrees with what is shown.

        Return whether they were filled.
        """
        cells = {(repeat, line, place) for place in places}
        if cells & self._filled:
            return False
        facts = _facts_shown(repeat, row, block, line, places)
        for subject, fact in facts.items():
            if self._facts.get(subject, fact) != fact:
                return False
        self._filled |= cells
        self._facts |= facts
        return True


def _facts_shown(
    repeat: int, row: Row, block: Hashable, line: Hashable, places: list[Place]
) -> dict[Hashable, Hashable]:
    """Return the figures that a row would share with other rows, keyed by where they are shown.

    A model shows one set of counts on each line. Under one heading, it shows one p-value for
    interaction, or one set of counts for each reference level.
    """
    facts: dict[Hashable, Hashable] = {}
    for place in places:
        model = place.model
        counts = _counts(row)
        left_out = numbers.left_out(row)
        facts[repeat, line, model] = counts, left_out
        if row.kind is Kind.SUBGROUP:
            facts[repeat, block, model] = numbers.p_value(row.number("p_interaction"))
        elif row.kind in (Kind.COMPARISON, Kind.JOINT_GROUP):
            reference = row.text("reference")
            reference_counts = counts[1:]
            facts[repeat, block, reference, model] = reference_counts, left_out, row.interaction
    return facts


def _counts(row: Row) -> tuple[str, ...]:
    """Return the counts of each arm as a table prints them, with the exposed first."""
    return tuple(numbers.counts(row, arm) for arm in row.arms)
