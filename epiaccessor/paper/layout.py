"""Lay a result out as a paper's table: a line for each comparison, and columns for each model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.display import numbers
from epiaccessor.display.cautions import of_interaction_test
from epiaccessor.display.outline import Entry, Outline, outline
from epiaccessor.display.rows import Model, Row, Shown
from epiaccessor.display.text import in_a_list
from epiaccessor.errors import EpiError
from epiaccessor.measures import FRACTIONS
from epiaccessor.paper import footnotes, methods
from epiaccessor.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.values.spelling import sort_key, spell

MIN_TESTS_FOR_Q = 10
_LONGEST_SPANNER = 30

_ARMS = "Exposed", "Unexposed"
_SHARE = Column("Cases", "exposed", is_optional=True)
_RISKS = "Risk, exposed", "Risk, unexposed", "Risk"  # standardised
_WEIGHT = Column("", "Weight", is_optional=True)
_INTERACTION, _E_VALUE = "p for interaction", "E-value (limit)"
_SCALES = "Multiplicative scale: ratio of RRs", "Additive scale: RERI"


def lay_out(rows: Sequence[Row], caller: str) -> Sheet:
    if not rows:
        raise EpiError(f"{caller} has nothing to show: the result has no rows. Check the filter.")
    plan = outline(rows)
    table = _Table(plan)
    lines: list[Line] = []
    for section, entries in plan.sections.items():
        lines += [Line(Cell(section), kind="section")] * bool(section)
        lines += table.lines(entries)
    filled = {column for line in lines for column, cell in line.cells.items() if cell.text}
    columns = [x for x in dict.fromkeys(table.columns) if x in filled]
    notes = footnotes.general(plan, table.names, has_q=any(x.label == "q" for x in columns))
    named = {x: _named(x, plan) for x in columns}
    for line in lines:
        line.cells = {named.get(x, x): cell for x, cell in line.cells.items()}
    return Sheet(_title(plan), list(named.values()), lines, notes)


def _named(column: Column, plan: Outline) -> Column:
    """A column of counts takes the arm's name, if all rows share it."""
    arms = dict(zip(_ARMS, plan.arms or _ARMS, strict=True))
    is_counts = column.label.startswith("Cases/") and column.spanner
    return column._replace(spanner=arms[column.spanner]) if is_counts else column


def _title(plan: Outline) -> str:
    shown = dict.fromkeys(each.model.measure for each in plan.estimates)
    names = dict.fromkeys(
        "attributable fractions" if x in FRACTIONS else x.plural.lower().partition(" per ")[0]
        for x in shown
    )
    title = in_a_list(list(names)).capitalize() + f" for {plan.outcome}" * bool(plan.outcome)
    title += f" by {plan.exposure}, in subgroups" * bool(plan.exposure)
    return title + f" ({plan.group})" * bool(plan.group)


class _Table:
    def __init__(self, plan: Outline) -> None:
        # The cross-check is a footnote while it agrees.
        differs = {x.model for x in plan.estimates if x.is_check and x.row.check_differs}
        plain = [
            x for entry in plan.entries if not entry.is_stratified for x in entry.estimates.items()
        ]
        models = list(
            dict.fromkeys(model for model, x in plain if not x.is_check or model in differs)
        )
        self.models = sorted(models, key=lambda model: not model.is_plain)
        self.names = _names(self.models)
        tests = Counter(model for model, x in plain if not math.isnan(x.p))
        self.with_q = {model for model, n in tests.items() if n >= MIN_TESTS_FOR_Q}
        self.n_interactions = len({x.row.whole for x in plan.entries} - {None})
        # Where no exposure is a plain yes or no, all counts can stand in one column.
        self.has_arms = any(x.row.is_yes_no or x.row.has_one_column for x in plan.entries)

        kinds = dict.fromkeys(_kind_of_counts(entry.row) for entry in plan.entries)
        self.columns = [*(Column(arm, x) for x in kinds for arm in (*_ARMS, "")), _SHARE, _WEIGHT]
        for name in dict.fromkeys(map(self.names.get, self.models)):
            own = [model for model in self.models if self.names[model] == name]
            self.columns += [Column(name or "", label) for label in _RISKS]
            self.columns += [self._column(model) for model in own]
            self.columns += [
                Column(name or "", label) for label in ("p", "q", _INTERACTION, _E_VALUE)
            ]
        details = (
            x.model
            for entry in plan.entries
            if entry.is_stratified
            for x in entry.estimates.values()
        )
        self.columns += [self._column(model, is_detail=True) for model in details]

    def lines(self, entries: Sequence[Entry]) -> Iterator[Line]:
        blocks: dict[tuple[str, str, str | None], list[Entry]] = defaultdict(list)
        for entry in entries:
            if all(x.is_check and not x.row.check_differs for x in entry.estimates.values()):
                continue
            reference = entry.row.text("reference") if not entry.row.is_trend else None
            blocks[entry.heading, entry.row.text("exposure"), reference].append(entry)
        with_levels = {
            x.row.text("exposure")
            for x in entries
            if not (x.row.is_trend or x.row.is_yes_no or x.heading)
        }
        for (_, exposure, _), block in blocks.items():
            first = block[0]
            if first.row.in_subgroups:
                yield from self._subgroups(block)
            elif first.row.whole:
                yield from (*self._levels(block), *self._scales(first))
            elif first.heading:
                yield Line(Cell(first.heading), kind="heading")
                yield from (line for entry in block for line in self._detail(entry))
            elif first.row.is_yes_no:
                yield from map(self._yes_no, block)
            elif not first.row.is_trend:
                yield from self._levels(block)
                trends = (
                    x for x in entries if x.row.is_trend and x.row.text("exposure") == exposure
                )
                yield from (line for entry in trends for line in self._trend(entry))
            elif exposure not in with_levels:
                for entry in block:
                    yield Line(
                        Cell(entry.label),
                        _counts(entry.row, "Exposed", False) | self._estimates(entry),
                    )

    def _yes_no(self, entry: Entry) -> Line:
        row = entry.row
        exposed, unexposed = row.number("cases_exposed"), row.number("cases_unexposed")
        share = numbers.percent(exposed / (exposed + unexposed)) if exposed + unexposed else ""
        share *= not (row.text("weighted_by") or row.is_timed)
        cells = _arms(row) | {_SHARE: Cell(share)} | self._estimates(entry)
        return Line(Cell(entry.label), cells | self._risks(entry, 0) | self._risks(entry, 1))

    def _risks(self, entry: Entry, arm: int) -> dict[Column, Cell]:
        label = _RISKS[arm if self.has_arms else -1]
        found = ((model, numbers.standardized_risks(x.row)) for model, x in entry.estimates.items())
        return {
            Column(self.names[model], label): Cell(risks[arm]) for model, risks in found if risks
        }

    def _trend(self, entry: Entry) -> Iterator[Line]:
        cells = self._estimates(entry)
        tests = {column: cells.pop(column) for column in list(cells) if column.label in ("p", "q")}
        yield Line(Cell(f"Per step of {entry.row.step}"), cells, "detail")
        yield Line(Cell("p for trend"), tests, "detail")

    def _levels(self, block: Sequence[Entry]) -> Iterator[Line]:
        first = block[0].row
        yield Line(Cell(first.name("exposure")), kind="heading")
        models = (model for entry in block for model in entry.estimates if model in self.names)
        cells = {self._column(model): Cell("Reference") for model in models} | self._risks(
            block[0], 1
        )
        yield Line(
            Cell(first.arms[1]), _counts(first, "Unexposed", self.has_arms) | cells, "detail"
        )
        if all(spell(entry.row.text("level")).number is not None for entry in block):
            block = sorted(block, key=lambda entry: sort_key(entry.row.text("level")))
        for entry in block:
            cells = (
                _counts(entry.row, "Exposed", self.has_arms)
                | self._estimates(entry)
                | self._risks(entry, 0)
            )
            yield Line(Cell(entry.row.arms[0]), cells, "detail")

    def _subgroups(self, block: Sequence[Entry]) -> Iterator[Line]:
        """Their own p-values are left out, as they invite the wrong comparison."""
        if heading := block[0].heading:
            tests = {
                Column(self.names[model], _INTERACTION): _interaction_test(x.row, "p_interaction")
                for model, x in block[0].estimates.items()
            }
            yield Line(Cell(heading), tests, "heading")
        for entry in block:
            cells = {k: v for k, v in self._estimates(entry).items() if k.label not in ("p", "q")}
            yield Line(Cell(entry.label), _arms(entry.row) | cells, "detail" if heading else "row")

    def _scales(self, entry: Entry) -> Iterator[Line]:
        """Under the joint groups of an interaction."""
        product, excess = (Line(Cell(label), kind="detail") for label in _SCALES)
        for model, shown in entry.estimates.items():
            assert shown.row.whole is not None
            whole, name = shown.row.whole, self.names[model]
            for line, each in zip((product, excess), whole.estimates, strict=True):
                line.cells[self._column(model)] = _estimate(each)
            product.cells[Column(name, "p")] = _interaction_test(whole, "p_value")
            if self.n_interactions >= MIN_TESTS_FOR_Q:
                product.cells[Column(name, "q")] = Cell(numbers.p_value(whole.number("q_value")))
        yield from (product, excess)

    def _detail(self, entry: Entry) -> Iterator[Line]:
        cells = _arms(entry.row) if entry.has_own_counts else {}
        cells[_WEIGHT] = Cell(numbers.percent(entry.share) if entry.share >= 0 else "")
        cells |= {self._column(k, is_detail=True): _estimate(v) for k, v in entry.estimates.items()}
        yield Line(Cell(entry.label), cells, "detail")
        if entry.remark:
            yield Line(Cell(entry.remark.capitalize()), kind="detail")

    def _estimates(self, entry: Entry) -> dict[Column, Cell]:
        cells = {}
        for model, shown in entry.estimates.items():
            if model not in self.names:
                continue
            cells[self._column(model)] = _estimate(shown)
            if shown is shown.row.aim and (strength := numbers.e_values(shown.row)):
                cells[Column(self.names[model], _E_VALUE)] = Cell(strength)
            # Beside an adjusted estimate, the crude test is not the one to read.
            if not math.isnan(shown.p) and shown.model.method is shown.row.aim.model.method:
                name, p = self.names[model], numbers.p_value(shown.p)
                cells.setdefault(Column(name, "p"), Cell(p, footnotes.of_test(shown)))
                if model in self.with_q:
                    cells.setdefault(Column(name, "q"), Cell(numbers.p_value(shown.q)))
        return cells

    def _column(self, model: Model, is_detail: bool = False) -> Column:
        return Column(
            "" if is_detail else self.names[model], f"{model.measure.short} ({model.level})"
        )


def _names(models: Sequence[Model]) -> dict[Model, str]:
    """The spanner over each model's columns. A long adjustment is left to the footnote."""
    adjustments = list(dict.fromkeys(model.adjusted_for for model in models if model.adjusted_for))
    is_long = any(len(each) > _LONGEST_SPANNER for each in adjustments)
    names = {}
    for model in models:
        name = f"Adjusted for {model.adjusted_for}" if model.adjusted_for else "Crude"
        if is_long and model.adjusted_for:
            name = (
                f"Model {adjustments.index(model.adjusted_for) + 1}"
                if adjustments[1:]
                else "Adjusted"
            )
        if model.weighted_by:
            weights = f"weighted by {model.weighted_by}"
            name = f"{name}, {weights}" if model.adjusted_for else f"W{weights[1:]}"
        first = next(x.method for x in models if x.allowances == model.allowances)
        names[model] = name if model.method is first else f"{name} ({model.method.short})"
    return names


def _arms(row: Row) -> dict[Column, Cell]:
    return _counts(row, "Exposed", True) | _counts(row, "Unexposed", True)


def _counts(row: Row, arm: str, under_arm: bool) -> dict[Column, Cell]:
    return {Column(arm * under_arm, _kind_of_counts(row)): Cell(numbers.counts(row, arm.lower()))}


def _kind_of_counts(row: Row) -> str:
    return "{} ({})".format(*numbers.kind_of_counts(row)).capitalize()


def _interaction_test(row: Row, column: str) -> Cell:
    notes = tuple(map(methods.sentence, of_interaction_test(row)))
    return Cell(numbers.p_value(row.number(column)) or "not testable", notes)


def _estimate(shown: Shown) -> Cell:
    return Cell(numbers.estimate(shown.interval, shown.model.measure), footnotes.of_estimate(shown))
