"""Lay a result of `balance` out as a Table 1, before and after weighting."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.balance import AFTER, BEFORE, BalanceBlock, difference, in_arm
from epiaccessor.reporting.characteristics import NOBODY, Characteristic
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper.columns import ColumnKind
from epiaccessor.reporting.paper.sheet import Aside, Cell, Column, Line, Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.declaration import SIDES, Statistic

_KINDS: list[ColumnKind] = ["groups", "smd"]
_STAGES = {BEFORE: "Before weighting", AFTER: "After weighting"}
_Position = tuple[str, str]  # a column's stage, and its arm or "smd"
_Columns = dict[_Position, Column]


def lay_out(weightings: Sequence[BalanceBlock], kinds: list[ColumnKind] | None) -> Table:
    """Build the table of balance, with a section for each weighting if there are several."""
    share_arms = len({weighting.arms for weighting in weightings}) == 1
    arm_names = weightings[0].arms if share_arms else ("Exposed", "Unexposed")
    columns = _columns(arm_names, kinds)

    lines: list[Line] = []
    for weighting in weightings:
        if len(weightings) > 1:
            title = weighting.title
            if not share_arms:
                title += f" ({' v '.join(weighting.arms)})"
            lines.append(Line(Cell(title), kind="section"))
        lines += _lines(weighting, columns)

    explanations = [*_key(weightings), *_of_weights(weightings)]
    notes = [Aside(" ".join(explanations)), *remarks_on(weightings)]
    sheet = Sheet(_title(weightings), list(columns.values()), lines, notes, "Characteristic")
    return Table(sheet, Shown(weightings=weightings), set(_KINDS))


def _columns(arm_names: tuple[str, str], kinds: list[ColumnKind] | None) -> _Columns:
    """Make the columns of the chosen kinds, first before weighting and then after it."""
    chosen = [kind for kind in kinds or () if kind in _KINDS] or _KINDS
    arms = list(zip(SIDES, arm_names, strict=True))
    # The reference comes first, as it does in the Table 1 that will stand above this one.
    arms.reverse()
    labels = {"groups": dict(arms), "smd": {"smd": "SMD"}}

    columns = {}
    for number, (stage, spanner) in enumerate(_STAGES.items()):
        for kind in chosen:
            for place, (part, label) in enumerate(labels[kind].items()):
                columns[stage, part] = Column(spanner, label, kind, number, place)
    return columns


def _title(weightings: Sequence[BalanceBlock]) -> str:
    """Write the default title. It names the exposure and the group if all weightings share them."""
    title = "Characteristics before and after propensity weighting"
    exposure = _shared_name(weightings, "exposure")
    if exposure:
        title += f", by {exposure}"
    group = _shared_name(weightings, "group")
    if group:
        title += f" ({group})"
    return title


def _shared_name(weightings: Sequence[BalanceBlock], role: str) -> str:
    """Return the name that all the weightings have in a role, or "" if they differ."""
    names = {weighting.names[role] for weighting in weightings}
    return names.pop() if len(names) == 1 else ""


def _key(weightings: Sequence[BalanceBlock]) -> Iterator[str]:
    """Explain the table's abbreviations, and what a 0/1 variable shows."""
    terms: list[Characteristic] = []
    for weighting in weightings:
        terms += weighting.terms
    (exposed, unexposed), *other_arms = {weighting.arms for weighting in weightings}
    contrast = f'"{exposed}" minus "{unexposed}"'
    if other_arms:
        contrast = "exposed minus unexposed"
    abbreviations = f"SMD, standardised difference ({contrast})."
    if any(term.kind is Statistic.MEAN for term in terms):
        abbreviations = f"SD, standard deviation; {abbreviations}"
    yield abbreviations
    if any(term.is_coded_0_or_1 for term in terms):
        yield "A variable coded 0 or 1 counts the 1s."


def _of_weights(weightings: Sequence[BalanceBlock]) -> Iterator[str]:
    """Name the kind of weights, and the parts that have each if they differ in it."""
    titles_by_method: dict[str, list[str]] = defaultdict(list)
    for weighting in weightings:
        titles_by_method[weighting.method.phrase].append(weighting.title)
    for phrase, titles in titles_by_method.items():
        if len(titles_by_method) == 1:
            yield f"Balance is by {phrase}."
        else:
            yield f"{in_a_list(titles)}: {phrase}."


def remarks_on(weightings: Sequence[BalanceBlock]) -> Iterator[str]:
    """Give each weighting's sampling weights and cautions, and the people whom it left out."""
    for weighting in weightings:
        texts = weighting.cautions
        if weighting.terms[0].weighted_by:
            texts.insert(0, weighting.terms[0].remark_on_survey)
        if weighting.row.number("n_missing") > 0:
            n_left_out = numbers.left_out(weighting.row)
            texts.append(remarks.people_left_out(n_left_out, []))
        if texts:
            remark = f"{weighting.title}: {' '.join(texts)}"
            yield remark.removeprefix(": ")  # A weighting on its own has no title.


def _lines(weighting: BalanceBlock, columns: _Columns) -> Iterator[Line]:
    """Write the sizes of the arms, if the arms have columns, and then each covariate."""
    shows_arms = (BEFORE, SIDES[0]) in columns
    if shows_arms:
        yield _line("People", _sizes(weighting, BEFORE, "n"), columns)
        yield _line("Effective sample size", _sizes(weighting, AFTER, "n_effective"), columns)

    by_variable: dict[str, dict[str, Characteristic]] = defaultdict(dict)
    for term in weighting.terms:
        by_variable[term.row.text("variable")][term.row.text("level")] = term
    for by_level in by_variable.values():
        terms = sorted(by_level.values(), key=lambda term: term.level_place)
        yield from _covariate(terms, columns)


def _covariate(terms: Sequence[Characteristic], columns: _Columns) -> Iterator[Line]:
    """Write one line for a covariate, or a heading and a line for each level if it has levels."""
    first = terms[0]
    label = f"{first.name}, {first.statistic}"
    if first.kind is not Statistic.LEVELS:
        yield _line(label, _cells(first), columns)
        return
    yield Line(Cell(label), kind="heading")
    for term in terms:
        line = _line(term.level, _cells(term), columns)
        line.kind = "detail"
        yield line


def _line(label: str, cells: dict[_Position, Cell], columns: _Columns) -> Line:
    """Make a line of those cells whose columns are shown."""
    line = Line(Cell(label))
    for position, cell in cells.items():
        if position in columns:
            line.cells[columns[position]] = cell
    return line


def _sizes(weighting: BalanceBlock, stage: str, statistic: str) -> dict[_Position, Cell]:
    """Write the number of people in each arm, or their effective number."""
    cells = {}
    for side in SIDES:
        size = weighting.row.number(f"{statistic}_{side}")
        cells[stage, side] = Cell(f"{size:,.0f}" if size >= 0 else NOBODY)
    return cells


def _cells(term: Characteristic) -> dict[_Position, Cell]:
    """Write a term's summary in each arm and its difference, before and after weighting."""
    cells = {}
    for stage in _STAGES:
        for side in SIDES:
            cells[stage, side] = Cell(in_arm(term, side, stage))
    notes = tuple(wording for note, wording in term.cautions.items() if note == Note.IMBALANCE)
    cells[BEFORE, "smd"] = Cell(difference(term, BEFORE))
    cells[AFTER, "smd"] = Cell(difference(term, AFTER), notes)
    return cells
