"""Lay a result of `balance` out as a Table 1, before and after weighting."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.balance import AFTER, BEFORE, SIDES, Weighting, difference, in_arm
from epiaccessor.reporting.characteristics import NOBODY, Characteristic
from epiaccessor.reporting.paper import assumptions
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.shown import Shown
from epiaccessor.results.declaration import Statistic

_KINDS: list[ColumnKind] = ["groups", "smd"]
_STAGES = {BEFORE: "Before weighting", AFTER: "After weighting"}
_Columns = dict[tuple[str, str], Column]  # by stage, and by side or "smd"


def lay_out(weightings: Sequence[Weighting], kinds: list[ColumnKind] | None) -> Table:
    first = weightings[0]
    share_arms = len({each.arms for each in weightings}) == 1
    arms = dict(zip(SIDES, first.arms if share_arms else map(str.capitalize, SIDES), strict=True))
    parts = {"groups": arms, "smd": {"smd": "SMD"}}
    columns: _Columns = {
        (stage, part): Column(spanner, label, kind, number, place)
        for number, (stage, spanner) in enumerate(_STAGES.items())
        for kind in [kind for kind in kinds or () if kind in _KINDS] or _KINDS
        for place, (part, label) in enumerate(parts[kind].items())
    }
    lines: list[Line] = []
    for each in weightings:
        title = each.title if share_arms else f"{each.title} ({' v '.join(each.arms)})"
        if len(weightings) > 1:
            lines.append(Line(Cell(title), kind="section"))
        lines += _lines(each, columns)

    described = [term for each in weightings for term in each.terms]
    notes = ["SD, standard deviation; " * any(x.kind is Statistic.MEAN for x in described)]
    notes[0] += "SMD, standardised difference."
    if any(x.kind is Statistic.YES and x.level == "1" for x in described):
        notes.append("A variable that is coded 0 or 1 shows the people with 1.")
    notes += [" ".join(texts := methods(weightings)), *remarks_on(weightings)]
    shared = {k: x for k, x in first.names.items() if all(y.names[k] == x for y in weightings)}
    title = "Characteristics before and after propensity weighting"
    title += "".join(
        form.format(shared[k])
        for k, form in (("exposure", ", by {}"), ("group", " ({})"))
        if shared.get(k)
    )
    sheet = Sheet(title, list(columns.values()), lines, notes, "Characteristic")
    return Table(sheet, Shown([], [], descriptions=texts), set(_KINDS))


def methods(weightings: Sequence[Weighting]) -> list[str]:
    return [
        *assumptions.of_weights([each.row for each in weightings]),
        "A standardised difference is exposed minus unexposed, for each category on its own, and "
        "is divided by the pooled standard deviation from before weighting.",
    ]


def remarks_on(weightings: Sequence[Weighting]) -> Iterator[str]:
    """Give each weighting's cautions, and the people whom it left out."""
    for each in weightings:
        texts = each.cautions
        if each.row.number("n_missing") > 0:
            texts.append(remarks.people_left_out(numbers.left_out(each.row), []))
        if texts:
            yield f"{each.title}: {' '.join(texts)}".removeprefix(": ")


def _lines(weighting: Weighting, columns: _Columns) -> Iterator[Line]:
    def line_of(label: str, cells: dict[tuple[str, str], Cell]) -> Line:
        return Line(Cell(label), {columns[key]: x for key, x in cells.items() if key in columns})

    if (BEFORE, SIDES[0]) in columns:
        for label, stage, name in (
            ("People", BEFORE, "n"),
            ("Effective sample size", AFTER, "n_effective"),
        ):
            sizes = {side: weighting.row.number(f"{name}_{side}") for side in SIDES}
            yield line_of(
                label,
                {(stage, k): Cell(f"{n:,.0f}" if n >= 0 else NOBODY) for k, n in sizes.items()},
            )
    variables: dict[str, dict[str, Characteristic]] = defaultdict(dict)
    for each in weighting.terms:
        variables[each.row.text("variable")][each.row.text("level")] = each
    for levels in variables.values():
        own = sorted(levels.values(), key=lambda x: x.row.cells["level_place"])
        name = f"{own[0].name}, {own[0].statistic}"
        if own[0].kind is not Statistic.LEVELS:
            yield line_of(name, _cells(own[0]))
            continue
        yield Line(Cell(name), kind="heading")
        for each in own:
            line = line_of(each.level, _cells(each))
            line.kind = "detail"
            yield line


def _cells(each: Characteristic) -> dict[tuple[str, str], Cell]:
    cells = {(x, side): Cell(in_arm(each, side, x)) for x in _STAGES for side in SIDES}
    cells[BEFORE, "smd"] = Cell(difference(each, BEFORE))
    notes = tuple(text for note, text in each.cautions.items() if note == Note.IMBALANCE)
    return cells | {(AFTER, "smd"): Cell(difference(each, AFTER), notes)}
