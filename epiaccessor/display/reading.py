"""Read a result's rows, also after sorting, filtering, `concat`, `merge` or a trip through CSV."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import takewhile

import pandas as pd

from epiaccessor import measures
from epiaccessor.display import groups
from epiaccessor.display.rows import Interval, Row
from epiaccessor.display.text import GivenLabels, Labels
from epiaccessor.errors import EpiError
from epiaccessor.measures import (
    AF_EXPOSED,
    AF_POPULATION,
    EFFICACY,
    FRACTIONS,
    MEASURES,
    POISSON,
    RATE_DIFFERENCE,
    RATE_RATIO,
    RATIO_OF_RATIOS,
    RERI,
    RISK_RATIO,
    TREND,
    Measure,
)
from epiaccessor.notes import SEPARATOR

_KNOWN_BY_COUNTS = RATE_RATIO, RATE_DIFFERENCE, RATIO_OF_RATIOS, RERI


def read_rows(result: pd.DataFrame, caller: str, labels: GivenLabels = None) -> list[Row]:
    frame = _unmerged(groups.with_index(result)) if isinstance(result, pd.DataFrame) else None
    present = _check(pd.DataFrame() if frame is None else frame, caller)
    assert frame is not None
    names: list[Hashable] = list(frame.columns)
    words = Labels(labels)
    columns = [column.tolist() for _, column in frame.items()]
    rows = [Row(dict(zip(names, row, strict=True)), words) for row in zip(*columns, strict=True)]
    _find_measures(rows, present)
    groups.assign(rows, frame)

    levels: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        levels[row.text("exposure")].add(row.text("level"))
    unrecorded = any(map(_hides_an_adjustment, rows))
    rates_per = _unit_of_time(rows)
    for row in rows:
        row.rates_per = rates_per
        row.has_other_levels = len(levels[row.text("exposure")] - {""}) > 1
        row.unrecorded_adjustment = unrecorded and not _is_crude_fit(row)
    return rows


def most_adjusted_ratios(result: pd.DataFrame, caller: str) -> list[Interval]:
    """Each row's risk or rate ratio, NaN if it failed or the row is of another measure."""
    columns = set(getattr(result, "columns", ()))
    held = [
        each
        for each in (RISK_RATIO, RATE_RATIO)
        if any(set(measures.with_limits(x)) <= columns for x in each.columns.values())
    ]
    if not held:
        raise EpiError(
            f"{caller} needs risk or rate ratios with their limits, and this frame holds none. "
            f"Call it on a whole result, as in df.epi.relative_risk(...).epi.{caller}()."
        )
    rows = [Row(cells, Labels(None)) for cells in result.to_dict("records")]
    for row in rows:
        row.measures = (held[-1] if row.is_timed else held[0],)
    return [row.aim.interval for row in rows]


def _unit_of_time(rows: Sequence[Row]) -> int:
    """The least usual amount of person-time in which a middling rate has a case."""
    rates = [x for row in rows for name in measures.RATES if (x := row.number(name)) > 0]
    middling = statistics.median_low(rates or [1])
    return next((x for x in (1, 100, 1000, 100_000) if middling * x >= 1), 10**6)


def _check(frame: pd.DataFrame, caller: str) -> list[Measure]:
    """The measures that a frame holds, or an error if it is not a result."""
    columns = set(frame.columns)
    present = [each for each in MEASURES if columns & set(each.columns.values())]
    held = {name for each in present for name in each.columns.values()} & columns
    are_trends = held == {RISK_RATIO.columns[TREND]}
    counts: Sequence[str] = measures.RATE_COUNTS if RATE_RATIO in present else measures.COUNTS
    counts = measures.JOINT_COUNTS if RERI in present else counts
    numbers = ["confidence", *(measures.TREND_COLUMNS if are_trends else counts)]
    numbers += measures.with_limits(*sorted(held) or ["rr"])
    names = ["outcome", "exposure", *["level", "reference"] * (not are_trends)]
    if lacking := [name for name in names + numbers if name not in columns]:
        raise EpiError(
            f"{caller} needs a result of relative_risk or a like call, and this frame is not one: "
            f"it lacks {', '.join(map(repr, lacking))}. Call it on the whole result, as in "
            f"df.epi.relative_risk(...).epi.{caller}()."
        )
    if not frame.columns.is_unique:
        raise EpiError(
            f"{caller} found duplicated columns. Stack results by row, not side by side."
        )
    for name in numbers:
        if pd.api.types.infer_dtype(frame[name]) in ("string", "mixed"):
            raise EpiError(f"{caller} found text in {name!r}. Convert it with pd.to_numeric.")
    return present


def _unmerged(frame: pd.DataFrame) -> pd.DataFrame:
    """`merge` gives the columns that two results share the endings _x and _y."""
    twins = [x for x in measures.SHARED if {f"{x}_x", f"{x}_y"} <= set(frame.columns)]
    if "note" in twins:
        pairs = frame[["note_x", "note_y"]].fillna("").astype(str).to_numpy()
        notes = (filter(None, re.split(SEPARATOR, SEPARATOR.join(pair))) for pair in pairs)
        frame = frame.assign(note_x=[SEPARATOR.join(dict.fromkeys(each)) for each in notes])
    for name in set(twins) - {"note"}:
        if not frame[f"{name}_x"].equals(frame[f"{name}_y"]):
            raise EpiError(
                f"The merged results differ in {name!r}, so one row cannot describe both. "
                "Stack them with pd.concat."
            )
    kept = frame.drop(columns=[f"{x}_y" for x in twins])
    return kept.rename(columns={f"{x}_x": x for x in twins})


def _find_measures(rows: Sequence[Row], present: list[Measure]) -> None:
    for row in rows:
        held = [each for each in present if row.holds(each)]
        if row.text("adjusted") and AF_EXPOSED in present:  # the risk ratio is only their source
            held = (
                [EFFICACY]
                if row.protects
                else [x for x in (AF_EXPOSED, AF_POPULATION) if x in present]
            )
        if row.is_timed:
            held = [RATE_RATIO, *[RATE_DIFFERENCE] * (RATE_DIFFERENCE in held)]
        row.measures = (RATIO_OF_RATIOS, RERI) if row.is_interaction else tuple(held)

    def identity(row: Row) -> Hashable:
        groups = takewhile(lambda name: name != "outcome", row.cells)
        return *map(row.text, groups), row.comparison, row.text("adjusted_for")

    # A row with no estimate stands for a measure that its comparison has in no other row.
    taken = {(identity(row), x) for row in rows for x in row.measures}
    used = {each for row in rows for each in row.measures} - set(FRACTIONS)
    possible = [x for x in present if x not in _KNOWN_BY_COUNTS] or [RISK_RATIO]
    options = [each for each in possible if each in used] or possible
    for row in (row for row in rows if not row.measures):
        free = (x for x in options if (identity(row), x) not in taken)
        row.measures = (RISK_RATIO if row.is_trend or row.in_subgroups else next(free, options[0]),)
        taken.add((identity(row), *row.measures))


def _is_crude_fit(row: Row) -> bool:
    """With nothing to adjust for, a model's ratio is that of the two risks."""
    fitted = row.number(RISK_RATIO.columns[POISSON]) * row.number("risk_unexposed")
    return math.isclose(fitted, row.number("risk_exposed"), rel_tol=1e-6) and not row.text(
        "n_strata"
    )


def _hides_an_adjustment(row: Row) -> bool:
    if row.text("adjusted_for"):
        return False
    is_fitted = not math.isnan(row.number(RISK_RATIO.columns[POISSON]))
    return bool(row.text("n_strata") or row.text("estimate")) or (
        is_fitted and not _is_crude_fit(row)
    )
