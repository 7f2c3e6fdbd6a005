"""One row of a result, as the displays see it."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import pandas as pd

from epiaccessor import measures
from epiaccessor.display.text import Labels, harmless
from epiaccessor.measures import (
    CRUDE,
    EFFICACY,
    FRACTIONS,
    MH,
    POISSON,
    POOLED,
    RATE_DIFFERENCE,
    TREND,
    Measure,
    Method,
)
from epiaccessor.notes import SEPARATOR, Note
from epiaccessor.values.spelling import as_text, spell

# The comma in "(40, 50]" parts no two values.
_BETWEEN_VALUES = re.compile(r", (?![-\d.inf]+[\])])")
_OTHER_ESTIMATES = {x for each in measures.MEASURES for x in each.columns.values()} - {"rr"}


class Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Model(NamedTuple):
    """What one column of a table holds, or one kind of marker in a plot."""

    measure: Measure
    method: Method
    adjusted_for: str  # empty if crude
    level: str  # "95% CI"
    weighted_by: str

    @property
    def is_plain(self) -> bool:
        return not (self.adjusted_for or self.weighted_by)

    @property
    def allowances(self) -> str:
        """adjusted for age, weighted by w"""
        parts = {"adjusted for": self.adjusted_for, "weighted by": self.weighted_by}
        return ", ".join(f"{words} {names}" for words, names in parts.items() if names)


class Shown(NamedTuple):
    """One estimate, with its test."""

    model: Model
    interval: Interval
    p: float
    q: float
    row: "Row"

    @property
    def is_check(self) -> bool:
        """Whether this is the Poisson cross-check of a Mantel-Haenszel estimate."""
        row = self.row
        beside = any(each.model.method is MH for each in row.estimates) or row.text("estimate")
        return self.model.method is POISSON and bool(beside)

    @property
    def excludes_null(self) -> bool:
        null = self.model.measure.null
        return self.interval.low > null or self.interval.high < null


@dataclass(eq=False)
class Row:
    cells: Mapping[Hashable, Any]
    labels: Labels
    # These depend on the other rows, and are filled in by `reading.read_rows`.
    groups: tuple[Hashable, ...] = ()
    measures: tuple[Measure, ...] = ()
    has_other_levels: bool = False
    unrecorded_adjustment: bool = False  # in a result saved before `adjusted_for` existed
    rates_per: int = 1  # the person-time for which rates are shown
    whole: "Row | None" = None  # the interaction, if this is one of its joint groups

    def number(self, column: str) -> float:
        value = self.cells.get(column)
        return math.nan if value is None or pd.isna(value) else float(value)

    def text(self, column: Hashable) -> str:
        value = self.cells.get(column)
        return "" if value is None or pd.isna(value) is True else harmless(as_text(value))

    def interval(self, column: str) -> Interval:
        return Interval(*map(self.number, measures.with_limits(column)))

    @cached_property
    def notes(self) -> list[str]:
        return list(filter(None, self.text("note").split(SEPARATOR)))

    def holds(self, measure: Measure) -> bool:
        return any(not math.isnan(self.number(name)) for name in measure.columns.values())

    @cached_property
    def estimates(self) -> list[Shown]:
        """Those that were asked for in this row's call."""
        return [
            self.shown(each, method) for each in self.measures for method in self._methods(each)
        ]

    @cached_property
    def _by_preference(self) -> list[Shown]:
        own = [each for each in self.estimates if each.model.measure is self.measures[0]]
        return sorted(own, key=lambda x: (x.model.method is not MH, x.model.method is CRUDE))

    @property
    def aim(self) -> Shown:
        """The first measure's most adjusted estimate, even if it failed."""
        return self._by_preference[0]

    @property
    def main(self) -> Shown:
        """The most adjusted one that exists."""
        return next((x for x in self._by_preference if not math.isnan(x.interval.value)), self.aim)

    def shown(self, measure: Measure, method: Method) -> Shown:
        column = measure.columns[CRUDE if self.has_one_column else method]
        adjusted_for = "" if method is CRUDE else self.adjusted_for
        if not adjusted_for and (
            method is MH or (method is POISSON and self.unrecorded_adjustment)
        ):
            adjusted_for = "the strata" if method is MH or self._has_strata else "the covariates"
        level = f"{100 * self.number('confidence'):.6g}% CI"
        # The p-value beside a cross-check is the crude test's.
        is_tested = not (method is POISSON and self._has_strata)
        p, q = (self.number(name) if is_tested else math.nan for name in (method.p, method.q))
        interval = self.interval(column)
        if measure is RATE_DIFFERENCE:
            interval = Interval(*(x * self.rates_per for x in interval))
            measure = _per(self.rates_per)
        model = Model(measure, method, adjusted_for, level, self.name("weighted_by"))
        return Shown(model, interval, p, q, self)

    def _methods(self, measure: Measure) -> list[Method]:
        if kind := self.text("estimate"):
            return [POOLED.get(kind, CRUDE)]
        if self.in_subgroups:
            return [POISSON if any(map(self.text, ("adjusted_for", *measures.SAMPLING))) else CRUDE]
        if measure in FRACTIONS:
            return [MH if self.text("adjusted") in ("True", "1") else CRUDE]
        if self.is_trend:
            return [TREND]
        found = [x for x, name in measure.columns.items() if name in self.cells and x is not TREND]
        # concat leaves NaN in the columns of other calls, which is not a failure to estimate.
        asked = {MH: self.text("n_strata"), POISSON: self.text("poisson_engine")}
        known = [
            x for x in found if asked.get(x) or not math.isnan(self.number(measure.columns[x]))
        ]
        if MH in known:
            return [x for x in found if x is CRUDE or x in known]
        return known or (found[-1:] if self.text("adjusted_for") else found[:1]) or [CRUDE]

    @property
    def _has_strata(self) -> bool:
        return bool(self.text("n_strata") or self.text("estimate"))

    @cached_property
    def is_trend(self) -> bool:
        return "per" in self.cells and bool(self.text("n")) and not self.text("n_exposed")

    @property
    def is_timed(self) -> bool:
        return bool(self.text("time_exposed"))

    @property
    def counts(self) -> list[float]:
        """The cases of each arm, and its people or their time."""
        return list(map(self.number, measures.RATE_COUNTS if self.is_timed else measures.COUNTS))

    @property
    def is_interaction(self) -> bool:
        return "reri" in self.cells and bool(self.text("modifier"))

    @cached_property
    def in_subgroups(self) -> bool:
        """Whether this is a row of `subgroups`, be it of one subgroup or of everyone."""
        others = (*_OTHER_ESTIMATES, "n_strata", "estimate", "modifier", "n", "time_exposed")
        return "p_interaction" in self.cells and not any(map(self.text, others))

    @property
    def has_one_column(self) -> bool:
        """Whether the call gives crude and adjusted estimates under one name."""
        return self.in_subgroups or bool(self.text("estimate"))

    @property
    def step(self) -> str:
        return "SD" if math.isnan(self.number("per")) else f"{self.number('per'):.4g}"

    @property
    def protects(self) -> bool:
        return self.number(EFFICACY.columns[CRUDE]) > 0

    @property
    def check_differs(self) -> bool:
        return Note.POISSON_DIFFERS in self.notes or self.text("poisson_agrees") in ("False", "0")

    # What the row compares, in the user's words.

    def name(self, column: str) -> str:
        """Of the column that a cell names."""
        return self.labels.column(self.text(column))

    def value(self, column: str, owner: str) -> str:
        """The level in one cell, of the column that another names."""
        return self.labels.level(self.text(owner), self.text(column)) or "–"

    @cached_property
    def adjusted_for(self) -> str:
        return ", ".join(self.labels.columns(self.text("adjusted_for")))

    def group_value(self, key: Hashable) -> str:
        return self.labels.level(as_text(key), self.text(key)) or "missing"

    def group_label(self, key: Hashable) -> str:
        name = "" if isinstance(key, Unnamed) else f"{self.labels.column(as_text(key))}: "
        return name + self.group_value(key)

    @cached_property
    def group(self) -> str:
        return ", ".join(map(self.group_label, self.groups))

    @cached_property
    def outcome(self) -> str:
        """The outcome's name, with what counted as a case unless that is a plain yes."""
        if spell(self.text("case")).key in (1, "yes", "y", "case", "checked", "", measures.COUNT):
            return self.name("outcome")
        return f"{self.name('outcome')} = {self.value('case', 'outcome')}"

    @cached_property
    def is_yes_no(self) -> bool:
        """Whether the levels are a plain yes against a plain no, and so go without saying."""
        is_plain = is_plain_yes_no(self.text("level"), self.text("reference"))
        is_named = any(self.value(x, "exposure") != self.text(x) for x in ("level", "reference"))
        return is_plain and not (self.has_other_levels or is_named)

    @property
    def arms(self) -> tuple[str, str]:
        return self.value("level", "exposure"), self.value("reference", "exposure")

    @property
    def contrast(self) -> str:
        return f"per {self.step}" if self.is_trend else " v ".join(self.arms)

    @cached_property
    def label(self) -> str:
        exposure = self.name("exposure")
        if self.is_trend:
            return f"{exposure}, {self.contrast}"
        label = exposure if self.is_yes_no else f"{exposure}: {self.contrast}"
        return f"{label} × {self.name('modifier')}" if self.is_interaction else label

    @property
    def stratum(self) -> str:
        """tiramisu: yes"""
        names, text = self.text("adjusted_for").split(", "), self.text("stratum")
        if names == [""]:
            return f"Stratum {text}" if spell(text).number is not None else text
        values = _BETWEEN_VALUES.split(text) if names[1:] else [text]
        if len(values) != len(names):
            return f"{self.adjusted_for}: {text}"
        pairs = zip(names, values, strict=True)
        return ", ".join(f"{self.labels.column(x)}: {self.labels.level(x, y)}" for x, y in pairs)

    @property
    def subgroup(self) -> str:
        """The name of its column, if the row is of one subgroup."""
        return self.name("subgroup") if self.in_subgroups else ""

    @property
    def subgroup_label(self) -> str:
        return f"{self.subgroup}: {self.value('subgroup_level', 'subgroup')}"

    @cached_property
    def comparison(self) -> tuple[str, ...]:
        names = measures.NAMES + measures.MODIFIER_NAMES * self.is_interaction
        return (*map(self.text, names), self.step * self.is_trend)

    @property
    def detail(self) -> tuple[str, ...]:
        """What tells apart the rows of one comparison."""
        names = measures.SUBGROUP_NAMES if self.subgroup else ("estimate", "stratum")
        return tuple(map(self.text, names))


@cache
def _per(time: int) -> Measure:
    unit, own = f" per {time:,}" * (time > 1), RATE_DIFFERENCE
    return replace(own, short=own.short + unit, name=own.name + unit)


def is_plain_yes_no(level: str, reference: str) -> bool:
    is_yes = spell(level).key in (1, "yes", "y", "x", "exposed")
    return is_yes and spell(reference).key in (0, "no", "n", "unexposed")


@dataclass(frozen=True)
class Unnamed:
    """The key of a level of the index that has no name."""

    position: int

    def __str__(self) -> str:
        return "Group" + f" {self.position + 1}" * (self.position > 0)
