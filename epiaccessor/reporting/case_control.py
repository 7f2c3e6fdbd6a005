"""Count the cases and the controls of an odds ratio, whose study may give no risks."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import ArmCounts, Row

HEADINGS = "Cases", "Controls"


def cases_and_controls(arm: ArmCounts) -> tuple[float, float]:
    return arm.cases, arm.size - arm.cases


def with_percentages(row: Row, arm: ArmCounts) -> list[str]:
    """Write an arm's cases and its controls, each as n (%) of those at all the levels."""
    texts = []
    for count, everyone in zip(cases_and_controls(arm), _at_all_levels(row), strict=True):
        text = f"{count:,.0f}"
        if everyone > 0:
            text += f" ({numbers.percent(count / everyone)})"
        texts.append(text)
    return texts


def in_words(arm: ArmCounts) -> str:
    cases, controls = cases_and_controls(arm)
    return f"{numbers.counted(cases, 'case')}, {numbers.counted(controls, 'control')}"


def _at_all_levels(row: Row) -> tuple[float, float]:
    """Return NaN for a trend, and for a result that neither recorded nor still holds them all."""
    recorded = row.number("all_cases"), row.number("all_controls")
    if sum(recorded) > 0:
        return recorded
    if len(row.arms) != 2 or (row.cells["n_levels"] > 2 and not row.call.has_facts):
        return math.nan, math.nan
    return _added_up(row.arms)


def _added_up(arms: Sequence[ArmCounts]) -> tuple[float, float]:
    cases = sum(arm.cases for arm in arms)
    return cases, sum(arm.size for arm in arms) - cases


def add_totals_of_earlier_releases(rows: Sequence[Row]) -> None:
    """Up to 0.3.0 a row did not record the people at all the levels, so add up its fellow rows."""
    by_exposure: dict[Hashable, list[Row]] = defaultdict(list)
    for row in rows:
        if not row.call.has_facts and row.is_case_control:
            key = row.part, row.call.identity, row.group, row.outcome, row.text("exposure")
            by_exposure[key].append(row)
    for levels in by_exposure.values():
        n_different = len({row.text("level") for row in levels})
        if not n_different == len(levels) == levels[0].cells["n_levels"] - 1:
            continue
        cases, controls = _added_up([levels[0].arms[1], *(row.arms[0] for row in levels)])
        for row in levels:
            row.cells = {**row.cells, "all_cases": cases, "all_controls": controls}
