"""Lay a result of `balance` out as a Table 1, before and after weighting."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.balance import AFTER, BEFORE, BalanceBlock, difference, in_arm
from epiaccessor.reporting.characteristics import NOBODY, Characteristic
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper import assumptions
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.results.declaration import SIDES, Statistic

_KINDS: list[ColumnKind] = ["groups", "smd"]
_STAGES = {BEFORE: "Before weighting", AFTER: "After weighting"}
_Columns = dict[tuple[str, str], Column]  # by stage, and by side or "smd"


def lay_out(weightings: Sequence[BalanceBlock], kinds: list[ColumnKind] | None) -> Table:
    first = weightings[0]
    share_arms = len({each.arms for each in weightings}) == 1
    arms = dict(zip(SIDES, first.arms if share_arms else map(str.capitalize, SIDES), strict=True))
    # The reference comes first, as it does in the Table 1 that will stand above this one.
    parts = {"groups": dict(reversed(arms.items())), "smd": {"smd": "SMD"}}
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

    texts = methods(weightings)
    notes = [*_key(weightings), " ".join(texts), *remarks_on(weightings)]
    sheet = Sheet(_title(weightings), list(columns.values()), lines, notes, "Characteristic")
    return Table(sheet, Shown([], [], descriptions=texts), set(_KINDS))


def _title(weightings: Sequence[BalanceBlock]) -> str:
    """Name the exposure and the group, if all the weightings share them."""
    title = "Characteristics before and after propensity weighting"
    for role, form in ("exposure", ", by {}"), ("group", " ({})"):
        name, *others = {each.names[role] for each in weightings}
        if name and not others:
            title += form.format(name)
    return title


def _key(weightings: Sequence[BalanceBlock]) -> Iterator[str]:
    described = [term for each in weightings for term in each.terms]
    has_means = any(x.kind is Statistic.MEAN for x in described)
    yield f"{'SD, standard deviation; ' if has_means else ''}SMD, standardised difference."
    if any(x.kind is Statistic.YES and x.level == "1" for x in described):
        yield "A variable that is coded 0 or 1 shows the people with 1."


def methods(weightings: Sequence[BalanceBlock]) -> list[str]:
    arms, *others = {each.arms for each in weightings}
    order = "exposed minus unexposed" if others else '"{}" minus "{}"'.format(*arms)
    return [
        *assumptions.of_methods([each.method for each in weightings]),
        f"A standardised difference is {order}, for each category on its own, and is divided by "
        "the pooled standard deviation from before weighting.",
    ]


def remarks_on(weightings: Sequence[BalanceBlock]) -> Iterator[str]:
    """Give each weighting's cautions, and the people whom it left out."""
    for each in weightings:
        texts = each.cautions
        if each.row.number("n_missing") > 0:
            texts.append(remarks.people_left_out(numbers.left_out(each.row), []))
        if texts:
            yield f"{each.title}: {' '.join(texts)}".removeprefix(": ")


def _lines(weighting: BalanceBlock, columns: _Columns) -> Iterator[Line]:
    def line_of(label: str, cells: dict[tuple[str, str], Cell]) -> Line:
        return Line(Cell(label), {columns[key]: x for key, x in cells.items() if key in columns})

    def sizes(label: str, stage: str, column: str) -> Line:
        found = {(stage, side): weighting.row.number(f"{column}_{side}") for side in SIDES}
        return line_of(
            label, {k: Cell(f"{n:,.0f}" if n >= 0 else NOBODY) for k, n in found.items()}
        )

    if (BEFORE, SIDES[0]) in columns:
        yield sizes("People", BEFORE, "n")
        yield sizes("Effective sample size", AFTER, "n_effective")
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
