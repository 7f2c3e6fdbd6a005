"""Read a result's rows, also after sorting, filtering, `concat` or a trip through CSV."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from epiaccessor.coding.spelling import as_text, spell
from epiaccessor.display.measures import (
    AF_EXPOSED,
    CRUDE,
    EFFICACY,
    MAIN,
    MH,
    POISSON,
    SUMMARY_ROWS,
    Measure,
)
from epiaccessor.display.text import harmless
from epiaccessor.errors import EpiError
from epiaccessor.notes import SEPARATOR, Note

_NAMES = ["outcome", "exposure", "level", "reference"]
_SAVED_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")
_OUR_TEXT = {"case", "note", "estimate", "stratum", "poisson_engine", "poisson_agrees", "adjusted"}


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Row:
    cells: Mapping[Hashable, Any]
    by: tuple[Hashable, ...]
    measures: tuple[Measure, ...]  # those that the frame has columns for
    has_other_levels: bool

    def number(self, column: str) -> float:
        value = self.cells.get(column)
        return math.nan if value is None or pd.isna(value) else float(value)

    def text(self, column: Hashable) -> str:
        value = self.cells.get(column)
        return "" if value is None or pd.isna(value) is True else harmless(as_text(value))

    def interval(self, column: str) -> Interval:
        return Interval(*(self.number(column + end) for end in ("", "_low", "_high")))

    def has(self, note: Note) -> bool:
        return note in self.text("note").split(SEPARATOR)

    @cached_property
    def measure(self) -> Measure:
        def held(measure: Measure) -> bool:
            return any(not math.isnan(self.number(name)) for name in measure.columns.values())

        measure = next(filter(held, self.measures), self.measures[0])
        protects = measure is AF_EXPOSED and self.number("af_exposed") < 0
        return EFFICACY if protects and "efficacy" in self.cells else measure

    @cached_property
    def estimates(self) -> dict[str, Interval]:
        """By method, those that were asked for in this row's call."""
        columns = self.measure.columns
        if self.text("estimate"):
            return {SUMMARY_ROWS.get(self.text("estimate"), CRUDE): self.interval("rr")}
        if self.measure in (AF_EXPOSED, EFFICACY):
            method = MH if self.text("adjusted") in ("True", "1") else CRUDE
            return {method: self.interval(columns[CRUDE])}
        found = {
            method: self.interval(name) for method, name in columns.items() if name in self.cells
        }
        # concat leaves NaN in the columns of other calls, which is not a failure to estimate.
        asked = {MH: self.text("n_strata"), POISSON: self.text("poisson_engine")}
        known = {k: v for k, v in found.items() if not math.isnan(v.value) or asked.get(k)}
        if CRUDE in found and (MH in known or not known):
            known = {CRUDE: found[CRUDE]} | known
        return known or found

    def on_axis(self, method: str) -> Interval:
        """An estimate as plots draw it. Fractions share an axis: efficacy runs to the left of 0."""
        if self.measure not in (AF_EXPOSED, EFFICACY):
            return self.estimates[method]
        return Interval(*(x if x >= 0 else 1 / (1 - x) - 1 for x in self.interval("af_exposed")))

    @property
    def main_method(self) -> str:
        """The adjusted estimate if there is one."""
        known = [m for m in (MH, POISSON, CRUDE) if m in self.estimates]
        return next((m for m in known if not math.isnan(self.estimates[m].value)), known[0])

    @property
    def group(self) -> str:
        named = (f"{harmless(str(key))}: {self.text(key) or 'missing'}" for key in self.by)
        return ", ".join(named)

    @property
    def outcome(self) -> str:
        """The outcome's name, with what counted as a case unless that is a plain yes."""
        name, case = self.text("outcome"), self.text("case")
        return name if spell(case).key in (1, "yes", "y", "case", "") else f"{name} = {case}"

    @property
    def is_yes_no(self) -> bool:
        """Whether the levels are a plain yes against a plain no, and so go without saying."""
        if self.has_other_levels:
            return False
        level, reference = spell(self.text("level")), spell(self.text("reference"))
        return level.key in (1, "yes", "y", "exposed") and reference.key in (
            0,
            "no",
            "n",
            "unexposed",
        )

    @property
    def contrast(self) -> str:
        level, reference = self.text("level"), self.text("reference")
        return f"{level or '–'} v {reference or '–'}"

    @property
    def label(self) -> str:
        exposure = self.text("exposure")
        return exposure if self.is_yes_no else f"{exposure}: {self.contrast}"


def read_rows(result: pd.DataFrame, caller: str) -> list[Row]:
    measures, by = check_result(result, caller), tuple(group_columns(result))
    columns = [result[name].tolist() for name in result.columns]
    names: list[Hashable] = list(result.columns)
    rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    levels: dict[Hashable, set[str]] = defaultdict(set)
    for row in rows:
        levels[row["exposure"]].add(as_text(row["level"]))
    return [Row(row, by, measures, len(levels[row["exposure"]]) > 1) for row in rows]


def check_result(result: pd.DataFrame, caller: str) -> tuple[Measure, ...]:
    """The measures that a frame holds, or an error if it is not a result."""
    present = set(result.columns) if isinstance(result, pd.DataFrame) else set()
    measures = tuple(m for m in MAIN if present & set(m.columns.values()))
    needed = [*_NAMES, "confidence", "cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed"]
    for name in (name for m in measures for name in m.columns.values() if name in present):
        needed += [f"{name}_low", f"{name}_high"]
    lacking = [name for name in needed if name not in present] + ([] if measures else ["rr"])
    if lacking:
        raise EpiError(
            f"{caller} needs a result of relative_risk or a like call, and this frame is not one: "
            f"it lacks {', '.join(map(repr, lacking))}. Call it on the whole result, as in "
            f"df.epi.relative_risk(...).epi.{caller}()."
        )
    if not result.columns.is_unique:
        raise EpiError(
            f"{caller} found duplicated columns. Stack results by row, not side by side."
        )
    for name in needed[len(_NAMES) :]:
        if pd.api.types.infer_dtype(result[name]) in ("string", "mixed"):
            raise EpiError(f"{caller} found text in {name!r}. Convert it with pd.to_numeric.")
    return measures


def group_columns(result: pd.DataFrame) -> list[Hashable]:
    """The columns before `outcome`, and any added text columns that tell equal rows apart."""
    columns = [name for name in result.columns if not _SAVED_INDEX.fullmatch(str(name))]
    identity = [name for name in (*_NAMES, "estimate", "stratum") if name in columns]
    foreign = [name for name in columns if name not in identity and not _is_ours(name)]
    by = [name for name in foreign if columns.index(name) < columns.index("outcome")]
    for name in foreign:
        if name not in by and not pd.api.types.is_float_dtype(result[name]):
            text = result[[*by, *identity, name]].astype(str)
            if text.duplicated().sum() < text.iloc[:, :-1].duplicated().sum():
                by.append(name)
    return list(by)


def _is_ours(name: Hashable) -> bool:
    numbers = (
        r"(rr|rd|nnt|odds_ratio)(_mh|_poisson)?(_low|_high|_opposite|_direction)?"
        r"|(af_exposed|af_population|efficacy)(_low|_high)?|(cases|n|risk)_(un)?exposed"
        r"|[pq]_(value|mh)|p_homogeneity|n_missing|n_strata|confounding|confidence"
    )
    return name in _OUR_TEXT or bool(re.fullmatch(numbers, str(name)))
