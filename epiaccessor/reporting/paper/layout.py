"""Lay a result out as a paper's table: a line for each comparison, and columns for each model."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.errors import EpiError
from epiaccessor.inputs.values.spelling import sort_key, spell
from epiaccessor.reporting import numbers
from epiaccessor.reporting.outline import Entry, Outline, outline
from epiaccessor.reporting.paper import footnotes, methods
from epiaccessor.reporting.paper.sheet import Cell, Column, Line, Sheet
from epiaccessor.reporting.rows import Row, RowEstimate, Specification
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind
from epiaccessor.results.measures import FRACTIONS
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q

_LONGEST_SPANNER = 30
_EXPOSED, _UNEXPOSED = 0, 1
_ARMS = "Exposed", "Unexposed"
_SHARE = Column("Cases", "exposed", is_optional=True)
_ADJUSTED_RISKS = "Risk, exposed", "Risk, unexposed", "Risk"
_WEIGHT = Column("", "Weight", is_optional=True)
_INTERACTION, _E_VALUE = "p for interaction", "E-value (limit)"
_SCALES = {"ratio": "Multiplicative scale: ratio of RRs", "number": "Additive scale: RERI"}


def lay_out(rows: Sequence[Row], caller: str) -> Sheet:
    if not rows:
        raise EpiError(f"{caller} has nothing to show: the result has no rows. Check the filter.")
    plan = outline(rows)
    layout = _Layout(plan)
    lines: list[Line] = []
    for section, entries in plan.sections.items():
        if section:
            lines.append(Line(Cell(section), kind="section"))
        lines += layout.lines(entries)
    filled = {column for line in lines for column, cell in line.cells.items() if cell.text}
    named = {x: _with_level(x, plan) for x in layout.columns if x in filled}
    for line in lines:
        line.cells = {named.get(x, x): cell for x, cell in line.cells.items()}
    notes = footnotes.general(plan, layout.spanners, has_q=any(x.label == "q" for x in named))
    return Sheet(_title(plan), list(named.values()), lines, notes)


def _with_level(column: Column, plan: Outline) -> Column:
    """Head a column of counts by its arm's level, if all rows share that."""
    levels = dict(zip(_ARMS, plan.levels or _ARMS, strict=True))
    is_counts = column.label.startswith("Cases/") and column.spanner
    return column._replace(spanner=levels[column.spanner]) if is_counts else column


def _title(plan: Outline) -> str:
    names = dict.fromkeys(
        "attributable fractions" if x in FRACTIONS else x.plural.lower().partition(" per ")[0]
        for x in dict.fromkeys(each.measure for each in plan.estimates)
    )
    endings = {" for {}": plan.outcome, " by {}, in subgroups": plan.exposure, " ({})": plan.group}
    title = in_a_list(list(names)).capitalize()
    return title + "".join(form.format(text) for form, text in endings.items() if text)


class _Layout:
    def __init__(self, plan: Outline) -> None:
        stratified = [entry for entry in plan.entries if entry.row.kind in IN_STRATA]
        others = [entry for entry in plan.entries if entry.row.kind not in IN_STRATA]
        beside = [pair for entry in others for pair in entry.estimates.items()]
        # The cross-check is a footnote while it agrees, and a column if it does not.
        differs = {own for own, x in beside if x.estimator.is_cross_check and x.row.check_differs}
        shown = dict.fromkeys(
            own for own, x in beside if not x.estimator.is_cross_check or own in differs
        )
        self.spanners = _spanners(sorted(shown, key=lambda own: bool(own.allowances)))
        # Where no exposure is a plain yes or no, all counts can stand in one column.
        rows = [entry.row for entry in plan.entries]
        self.has_arms = any(x.is_yes_no or x.kind in IN_STRATA | IN_SUBGROUPS for x in rows)

        counted = dict.fromkeys(map(_kind_of_counts, rows))
        self.columns = [*(Column(arm, x) for x in counted for arm in (*_ARMS, "")), _SHARE, _WEIGHT]
        for spanner in dict.fromkeys(self.spanners.values()):
            labels = [_heading(own) for own, name in self.spanners.items() if name == spanner]
            labels = [*_ADJUSTED_RISKS, *labels, "p", "q", _INTERACTION, _E_VALUE]
            self.columns += [Column(spanner, label) for label in labels]
        self.columns += [Column("", _heading(own)) for x in stratified for own in x.estimates]

    def lines(self, entries: Sequence[Entry]) -> Iterator[Line]:
        blocks: dict[tuple[str, str, str | None], list[Entry]] = defaultdict(list)
        for entry in entries:
            row = entry.row
            if row.check_differs or not all(
                x.estimator.is_cross_check for x in entry.estimates.values()
            ):
                reference = None if row.kind is Kind.TREND else row.text("reference")
                blocks[entry.heading, row.text("exposure"), reference].append(entry)
        compared = (entry.row for entry in entries if entry.row.kind is Kind.COMPARISON)
        with_levels = {row.text("exposure") for row in compared if not row.is_yes_no}
        for (heading, exposure, _), block in blocks.items():
            row = block[0].row
            if row.kind in IN_SUBGROUPS:
                yield from self._subgroups(block)
            elif row.kind is Kind.JOINT_GROUP:
                yield from (*self._levels(block), *self._scales_of_interaction(block[0]))
            elif row.kind in IN_STRATA:
                yield Line(Cell(heading), kind="heading")
                yield from (line for entry in block for line in _stratum_or_pooled(entry))
            elif row.kind is Kind.TREND:
                for entry in block if exposure not in with_levels else ():
                    counts = _counts(entry.row, _EXPOSED, under_arm=False)
                    yield Line(Cell(entry.label), counts | self._estimates(entry))
            elif row.is_yes_no:
                yield from map(self._yes_no, block)
            else:
                yield from self._levels(block)
                for entry in entries:
                    if entry.row.kind is Kind.TREND and entry.row.text("exposure") == exposure:
                        yield from self._trend_under_levels(entry)

    def _yes_no(self, entry: Entry) -> Line:
        row = entry.row
        cells = _both_counts(row) | self._estimates(entry)
        exposed, unexposed = (arm.cases for arm in row.arms)
        if exposed + unexposed and not row.weighted_by and row.call.time is None:
            cells[_SHARE] = Cell(numbers.percent(exposed / (exposed + unexposed)))
        cells |= self._risks(entry, _EXPOSED) | self._risks(entry, _UNEXPOSED)
        return Line(Cell(entry.label), cells)

    def _risks(self, entry: Entry, arm: int) -> dict[Column, Cell]:
        label = _ADJUSTED_RISKS[arm if self.has_arms else -1]
        found = {own: numbers.adjusted_risks(x.row) for own, x in entry.estimates.items()}
        return {Column(self.spanners[own], label): Cell(x[arm]) for own, x in found.items() if x}

    def _trend_under_levels(self, entry: Entry) -> Iterator[Line]:
        cells = self._estimates(entry)
        tests = {column: cells.pop(column) for column in list(cells) if column.label in ("p", "q")}
        yield Line(Cell(f"Per step of {entry.row.step}"), cells, "detail")
        yield Line(Cell("p for trend"), tests, "detail")

    def _levels(self, block: Sequence[Entry]) -> Iterator[Line]:
        first = block[0].row
        yield Line(Cell(first.name("exposure")), kind="heading")
        cells = _counts(first, _UNEXPOSED, self.has_arms) | self._risks(block[0], _UNEXPOSED)
        for own in (own for entry in block for own in entry.estimates if own in self.spanners):
            cells[Column(self.spanners[own], _heading(own))] = Cell("Reference")
        yield Line(Cell(first.levels[_UNEXPOSED]), cells, "detail")
        if all(spell(entry.row.text("level")).number is not None for entry in block):
            block = sorted(block, key=lambda entry: sort_key(entry.row.text("level")))
        for entry in block:
            cells = _counts(entry.row, _EXPOSED, self.has_arms) | self._risks(entry, _EXPOSED)
            yield Line(Cell(entry.row.levels[_EXPOSED]), cells | self._estimates(entry), "detail")

    def _subgroups(self, block: Sequence[Entry]) -> Iterator[Line]:
        """The subgroups' own p-values are left out, as they invite the wrong comparison."""
        if heading := block[0].heading:
            line = Line(Cell(heading), kind="heading")
            for own, each in block[0].estimates.items():
                test = _interaction_test(each.row, each.row.number("p_interaction"))
                line.cells[Column(self.spanners[own], _INTERACTION)] = test
            yield line
        for entry in block:
            cells = {k: v for k, v in self._estimates(entry).items() if k.label not in ("p", "q")}
            yield Line(
                Cell(entry.label), _both_counts(entry.row) | cells, "detail" if heading else "row"
            )

    def _scales_of_interaction(self, entry: Entry) -> list[Line]:
        lines = {scale: Line(Cell(label), kind="detail") for scale, label in _SCALES.items()}
        for own, joint in entry.estimates.items():
            for each in joint.row.interaction.estimates if joint.row.interaction else ():
                cells, spanner = lines[each.measure.scale].cells, self.spanners[own]
                cells[Column(spanner, _heading(own))] = _estimate(each)
                if each.has_p:
                    cells[Column(spanner, "p")] = _interaction_test(each.row, each.p)
                    cells[Column(spanner, "q")] = _q_value(each)
        return list(lines.values())

    def _estimates(self, entry: Entry) -> dict[Column, Cell]:
        cells = {}
        for own, each in (pair for pair in entry.estimates.items() if pair[0] in self.spanners):
            spanner, primary = self.spanners[own], each.row.primary_estimate
            cells[Column(spanner, _heading(own))] = _estimate(each)
            if each is primary:
                cells[Column(spanner, _E_VALUE)] = Cell(numbers.e_values(each.row))
            # Beside an adjusted estimate, the crude test is not the one to read.
            if not math.isnan(each.p) and each.method is primary.method:
                p = Cell(numbers.p_value(each.p), footnotes.of_test(each))
                cells.setdefault(Column(spanner, "p"), p)
                cells.setdefault(Column(spanner, "q"), _q_value(each))
        return cells


def _spanners(shown: Sequence[Specification]) -> dict[Specification, str]:
    """Name each model's columns. An adjustment that is too long to name is left to a footnote."""
    adjustments = list(
        dict.fromkeys((x.adjusted_for, x.codes_entered) for x in shown if x.adjusters)
    )
    names = [name for name, _ in adjustments]
    are_numbered = any(len(x) > _LONGEST_SPANNER for x in names) or len(set(names)) < len(names)
    spanners = {}
    for own in shown:
        name = f"Adjusted for {own.adjusted_for}" if own.adjusters else "Crude"
        if are_numbered and own.adjusters:
            number = 1 + adjustments.index((own.adjusted_for, own.codes_entered))
            name = f"Model {number}" if adjustments[1:] else "Adjusted"
        if own.weighted_by:
            name = f"{name}, weighted" if own.adjusters else "Weighted"
            name += f" by {own.weighted_by}"
        first = next(x.method for x in shown if x.allowances == own.allowances)
        spanners[own] = name if own.method is first else f"{name} ({own.method.short})"
    return spanners


def _heading(own: Specification) -> str:
    return f"{own.measure.short} ({own.level})"


def _stratum_or_pooled(entry: Entry) -> Iterator[Line]:
    cells = _both_counts(entry.row) if entry.has_own_counts else {}
    cells[_WEIGHT] = Cell(numbers.percent(entry.share) if entry.share >= 0 else "")
    cells |= {Column("", _heading(own)): _estimate(x) for own, x in entry.estimates.items()}
    yield Line(Cell(entry.label), cells, "detail")
    if entry.remark:
        yield Line(Cell(entry.remark.capitalize()), kind="detail")


def _both_counts(row: Row) -> dict[Column, Cell]:
    return _counts(row, _EXPOSED, under_arm=True) | _counts(row, _UNEXPOSED, under_arm=True)


def _counts(row: Row, arm: int, under_arm: bool) -> dict[Column, Cell]:
    column = Column(_ARMS[arm] if under_arm else "", _kind_of_counts(row))
    return {column: Cell(numbers.counts(row, row.arms[arm]))}


def _kind_of_counts(row: Row) -> str:
    return "{} ({})".format(*numbers.kind_of_counts(row)).capitalize()


def _interaction_test(row: Row, p: float) -> Cell:
    notes = tuple(map(methods.sentence, row.remarks_on_tests))
    return Cell(numbers.p_value(p) or "not testable", notes)


def _q_value(estimate: RowEstimate) -> Cell:
    return Cell(numbers.p_value(estimate.q) if (estimate.n_tests or 0) >= MIN_TESTS_FOR_Q else "")


def _estimate(estimate: RowEstimate) -> Cell:
    return Cell(numbers.estimate(estimate), footnotes.of_estimate(estimate))
