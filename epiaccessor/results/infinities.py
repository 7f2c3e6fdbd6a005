"""Put back the infinities of a result that has been through pandas' JSON, which loses them.

An empty cell is filled only where the rest of its row shows that it was infinite, so a result that
has lost nothing is left as it is. A finite figure that its user blanked stays blank.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.notes import Note
from epiaccessor.results.declaration import BALANCE, E_VALUES, SIDES, Estimator, with_limits
from epiaccessor.results.measures import AF_EXPOSED, AF_POPULATION, EFFICACY, ODDS_RATIO
from epiaccessor.results.record import Record, RecordedEstimates
from epiaccessor.stats import number_needed


def restore(records: Sequence[Record]) -> None:
    """Fill in, in place, each empty cell of the records that must have been infinite."""
    for record in records:
        _restore_estimates(record)

    table_ones = []
    for record in records:
        if record.call.estimators or "smd" not in record.columns:
            continue
        if record.call.analysis.name == BALANCE:
            _restore_balance(record)
        else:
            table_ones.append(record)
    _restore_table_one(table_ones)


def _restore_estimates(record: Record) -> None:
    """Restore the ratios first, and then the figures that follow from the estimates."""
    ratios = []
    for estimates in record.estimates:
        if estimates.estimator.measure.scale == "ratio":
            _restore_ratio(record, estimates)
            ratios.append(estimates)
    _restore_fractions(record)
    for estimates in record.estimates:
        if estimates.estimator.number_needed in record.columns:
            _restore_number_needed(record, estimates)
    if ratios and E_VALUES[0] in record.columns:
        preferred = max(ratios, key=lambda ratio: ratio.estimator.preference)
        _restore_e_value(record, preferred)


def _fill(values: Floats, where: Mask, infinity: float = np.inf) -> None:
    values[where & np.isnan(values)] = infinity


def _fill_column(record: Record, name: str, where: Mask, infinity: float = np.inf) -> None:
    if name in record.columns:
        values = record.numbers(name)
        _fill(values, where, infinity)
        record.columns[name] = values


def _restore_ratio(record: Record, estimates: RecordedEstimates) -> None:
    value, low, high = estimates.estimate
    has_interval = ~np.isnan(low)
    if np.isnan(value).any():
        _fill(value, _was_infinite(record, estimates))
    # A score interval may have no upper limit. Any other has one, unless it reaches 0 or its
    # estimate is infinite.
    if (has_interval & np.isnan(high)).any():
        is_by_score = _has_score_interval(record, estimates.estimator)
        _fill(high, has_interval & (is_by_score | np.isinf(value) | (low == 0)))
    if estimates.estimator.method.pools_strata:
        crude_is_finite = record.numbers("cases_unexposed") > 0
        _fill_column(record, "confounding", np.isinf(value) & crude_is_finite)


def _has_score_interval(record: Record, estimator: Estimator) -> Mask:
    procedures, choice = record.procedures(estimator)
    is_by_score = np.array([used.interval.form != "wald" for used in procedures])
    return is_by_score[choice]


def _was_infinite(record: Record, estimates: RecordedEstimates) -> Mask:
    """Mark the rows whose other cells show that their ratio was infinite."""
    estimator = estimates.estimator
    _, low, high = estimates.estimate
    is_open_ended = ~np.isnan(low) & np.isnan(high)
    if estimator.method.pools_strata:
        # The strata's counts are not kept. Where Wald's method gave no limits, its note says so.
        return np.asarray(is_open_ended | record.has_note(Note.MH_NO_WALD))
    if estimator.estimated_risks:
        exposed, unexposed = map(record.numbers, estimator.estimated_risks)
        return np.asarray((exposed > 0) & (unexposed == 0))
    if estimator.from_counts:
        return _has_infinite_crude_ratio(record, estimator)
    if not (record.call.sampling and record.call.has_facts):
        return np.zeros(len(record), dtype=bool)  # A regression gives no infinite ratio.
    if estimator.measure is ODDS_RATIO:  # It is infinite only if it has a lower limit.
        return is_open_ended
    return is_open_ended | _has_infinite_ratio_of_proportions(record, estimator)


def _has_infinite_ratio_of_proportions(record: Record, estimator: Estimator) -> Mask:
    """In a design, a crude ratio may be infinite. A model that failed has a note that says so."""

    def has_any(*notes: Note) -> Mask:
        scopes = {"", record.call.scope_of(estimator)}
        marks = [record.has_note(scope + note) for scope in scopes for note in notes]
        return np.asarray(np.any(marks, axis=0))

    has_failed = has_any(Note.SEPARATION, Note.NOT_CONVERGED)
    return np.asarray(has_any(Note.NO_UNEXPOSED_CASES, Note.NO_WALD) & ~has_failed)


def _has_infinite_crude_ratio(record: Record, estimator: Estimator) -> Mask:
    exposed, unexposed = estimator.arms
    a = record.numbers(exposed.cases)
    n1 = record.numbers(exposed.size)
    c = record.numbers(unexposed.cases)
    n0 = record.numbers(unexposed.size)
    is_infinite = (a > 0) & (n1 > 0) & (c == 0) & (n0 > 0)
    if estimator.measure is ODDS_RATIO:
        is_infinite |= (a > 0) & (a == n1) & (c < n0)
    return np.asarray(is_infinite)


def _restore_fractions(record: Record) -> None:
    """Restore the fractions. Where one of `1 − 1/RR` and `1 − RR` is 1, the other is −∞."""
    by_measure = {estimates.estimator.measure: estimates.estimate for estimates in record.estimates}
    if AF_EXPOSED not in by_measure:
        return
    attributable = by_measure[AF_EXPOSED]
    if EFFICACY in by_measure:
        prevented = by_measure[EFFICACY]
        for one, other in (attributable, prevented), (prevented, attributable):
            _fill(one.value, other.value == 1, -np.inf)
            _fill(one.low, other.high == 1, -np.inf)
    if AF_POPULATION in by_measure:  # Its limits may come from those among the exposed.
        population = by_measure[AF_POPULATION]
        is_open = np.isinf(attributable.low) & ~np.isnan(population.high)
        _fill(population.low, is_open, -np.inf)


def _restore_number_needed(record: Record, difference: RecordedEstimates) -> None:
    """Work out from the risk difference which parts of a number needed were infinite."""
    with np.errstate(divide="ignore"):
        estimate, opposite = number_needed.from_risk_difference(difference.estimate)
    name = difference.estimator.number_needed
    columns = *with_limits(name), f"{name}_opposite"
    for column, values in zip(columns, (*estimate, opposite), strict=True):
        _fill_column(record, column, np.isinf(values))


def _restore_e_value(record: Record, ratio: RecordedEstimates) -> None:
    is_extreme = (ratio.estimate.value == 0) | np.isinf(ratio.estimate.value)
    _fill_column(record, E_VALUES[0], is_extreme)


def _restore_balance(record: Record) -> None:
    """Make a standardised difference infinite where the arms differ, and neither varies."""
    exposed = record.numbers("mean_exposed")
    unexposed = record.numbers("mean_unexposed")
    is_constant = np.ones(len(record), dtype=bool)
    for side in SIDES:
        count = record.numbers(f"count_{side}")
        n = record.numbers(f"n_{side}")
        sd = record.numbers(f"sd_{side}")
        is_constant &= (sd == 0) | (count == 0) | (count == n)
    _fill_column(record, "smd", is_constant & (exposed > unexposed))
    _fill_column(record, "smd", is_constant & (exposed < unexposed), -np.inf)


def _restore_table_one(records: Sequence[Record]) -> None:
    """Restore the standardised differences of a Table 1, where each group has its own rows."""
    lost: dict[Hashable, list[_Described]] = defaultdict(list)  # by variable
    for record in records:
        if len(record.call.compared) < 2:
            continue
        record.columns["smd"] = record.numbers("smd")
        origin = record.part, record.call.people, *record.call.compared
        for row in np.flatnonzero(np.isnan(record.columns["smd"])).tolist():
            variable = as_text(record.columns["variable"][row])
            lost[origin, variable].append(_Described(record, row))

    for rows in lost.values():
        _restore_variable(rows)


class _Described(NamedTuple):
    """One row of a Table 1."""

    record: Record
    row: int

    @property
    def group(self) -> str:
        return as_text(self.record.columns["group"][self.row])

    @property
    def level(self) -> int:
        return int(self.record.columns["level_place"][self.row])

    def number(self, column: str) -> float:
        value = self.record.columns[column][self.row]
        return np.nan if pd.isna(value) else float(value)


def _restore_variable(rows: list[_Described]) -> None:
    """Restore one variable's standardised differences, by comparing each pair of its groups."""
    compared = rows[0].record.call.compared  # with the reference first
    groups = []
    for name in compared:
        group = [described for described in rows if described.group == name]
        if group:
            groups.append(group)

    for first, second in combinations(groups, 2):
        differences = _infinite_differences(first, second)
        if len(compared) > 2:  # The largest difference among several groups has no sign.
            differences = dict.fromkeys(differences, np.inf)
        for described in rows:
            if described.level in differences:
                described.record.columns["smd"][described.row] = differences[described.level]


def _infinite_differences(first: list[_Described], second: list[_Described]) -> dict[int, float]:
    """Return the difference between two groups at each level of a variable, if it is infinite."""
    second_by_level = {described.level: described for described in second}
    pairs = {}
    for described in first:
        if described.level in second_by_level:
            pairs[described.level] = described, second_by_level[described.level]

    n_levels = first[0].record.columns["n_levels"][first[0].row]
    if n_levels > 2:
        # With more than two levels, the difference is infinite if no level holds both groups.
        overlaps = [one.number("count") * other.number("count") for one, other in pairs.values()]
        have_people = first[0].number("n") > 0 and second[0].number("n") > 0
        if have_people and not any(overlaps):
            return dict.fromkeys(pairs, np.inf)
        return {}

    differences = {}
    for level, (one, other) in pairs.items():
        gap = _constant_value(other) - _constant_value(one)
        if abs(gap) > 0:
            differences[level] = gap * np.inf
    return differences


def _constant_value(described: _Described) -> float:
    """Return the value that everyone in a group has, or NaN if they vary."""
    if described.number("sd") == 0:
        return described.number("mean")
    share = described.number("proportion")
    return share if share in (0, 1) else np.nan
