"""A record's rows and estimates, one at a time and in the user's words."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import pandas as pd

from epiaccessor.inputs.arguments.codebook import COUNT
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.notes import SEPARATOR, TEST, Note, bears_on, declaration, for_a_paper, within
from epiaccessor.reporting.text import DisplayLabels, in_a_list, in_a_series, plain
from epiaccessor.reporting.vocabulary import Vocabulary
from epiaccessor.results.declaration import IN_STRATA, Call, Estimator, Kind, Part, Term
from epiaccessor.results.groups import UnnamedLevel
from epiaccessor.results.measures import Measure
from epiaccessor.results.words import Method, Used
from epiaccessor.stats.thresholds import SIGNIFICANT

_BETWEEN_VALUES = re.compile(r", (?![-\d.inf]+[\])])")  # but not the comma in "(40, 50]"


class Interval(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class ArmCounts(NamedTuple):
    cases: float
    size: float  # people, or person-time
    risk: float  # or rate


class Specification(NamedTuple):
    """What one estimate is, and what it allows for."""

    measure: Measure
    method: Method
    adjusters: tuple[str, ...]
    weighted_by: str
    level: str  # such as "95% CI"
    codes_entered: str  # how any covariates of numeric codes entered the model

    @property
    def adjusted_for(self) -> str:
        return in_a_series(self.adjusters)

    @property
    def allowances(self) -> str:
        """Such as "adjusted for age, weighted by w". It is empty for a plain crude estimate."""
        parts = {"adjusted for": self.adjusted_for, "weighted by": self.weighted_by}
        return ", ".join(f"{words} {names}" for words, names in parts.items() if names)


@dataclass(eq=False)
class RowEstimate:
    """One estimate of one row. Its `p` and `q` are NaN if it has no such test."""

    row: "Row"
    estimator: Estimator
    call: Call
    measure: Measure  # in the author's words, and for a rate with its unit
    interval: Interval
    p: float
    q: float
    has_p: bool
    n_tests: int | None  # that `q` allows for, or None if the result has no q-values
    used: Used  # its interval, its tests and any adaptations
    sizes: tuple[float, ...] = ()  # the effective sizes that those took

    @property
    def method(self) -> Method:
        return self.estimator.method

    @cached_property
    def notes(self) -> list[str]:
        """The row's notes, without those that belong only to another analysis in the same row."""
        return within(self.call.scope_of(self.estimator), self.row.notes)

    @property
    def under_censoring(self) -> Method | None:
        """The method that gave each arm's risk, if follow-up may have ended early."""
        return self.call.under_censoring(bool(self.row.text("competing")))

    @property
    def exists(self) -> bool:
        return not math.isnan(self.interval.value)

    @property
    def has_q(self) -> bool:
        return self.n_tests is not None

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.interval.low)

    @property
    def strata_differ(self) -> bool:
        return self.method.pools_strata and self.row.number("p_homogeneity") < SIGNIFICANT

    @property
    def excludes_null(self) -> bool:
        return self.interval.low > self.measure.null or self.interval.high < self.measure.null

    @cached_property
    def specification(self) -> Specification:
        level = f"{100 * self.call.options.confidence:.6g}% CI"
        names = tuple(map(self.label_of, self.terms))
        codes = how_entered(self, self.terms, [Term.LINEAR_CODES])
        return Specification(self.measure, self.method, names, self.row.weighted_by, level, codes)

    @property
    def terms(self) -> Mapping[str, str]:
        """The columns that this estimate is adjusted for, each with its `Term` if it has one."""
        if not self.method.adjusts:
            return {}
        return _terms(self.call, self.row.adjusters)

    def label_of(self, adjuster: str) -> str:
        """Version 0.1.0 did not record the names of the columns that it adjusted for."""
        unnamed = "the strata" if self.call.strata else "the covariates"
        return self.row.labels.column(adjuster) or unnamed

    @property
    def is_beside(self) -> bool:
        """Whether it only accompanies its row's adjusted estimate, as the crude one or a check."""
        primary = self.row.primary_estimate
        is_lesser = not self.method.adjusts or self.estimator.is_cross_check
        return is_lesser and self.method is not primary.method

    @property
    def cautions(self) -> dict[str, str]:
        """The notes that change what this estimate means, each with its wording for a paper."""
        if not self.row.notes:
            return {}
        notes, found = self.notes, {}
        is_alone = all(each.method is self.method for each in self.row.estimates)
        is_alone |= bool(self.call.scope_of(self.estimator))
        keys = self.measure.key, self.method.key
        for phrase in (x for x in notes if bears_on(x, *keys, any_method=is_alone)):
            if (note := declaration(phrase)) is None or note.is_caution:
                found[phrase] = for_a_paper(phrase)
        if Note.STRATIFIER in notes:  # which is the reason that no stratum holds both arms
            found.pop(Note.NO_SHARED_STRATA, None)
        return found


@dataclass(eq=False)
class Row:
    cells: Mapping[str, Any]  # the row's part of its record's columns
    groups: dict[Hashable, str]
    notes: list[str]
    vocabulary: Vocabulary
    remarks: Sequence[str] = ()  # that the user wrote among the notes
    part: Part = field(default_factory=Part)
    estimates: list[RowEstimate] = field(default_factory=list)  # those to display
    # Those of them that are of the first measure, from the most adjusted to the least
    by_preference: list[RowEstimate] = field(default_factory=list)
    sources: list[RowEstimate] = field(default_factory=list)  # all that the record holds
    interaction: "Row | None" = None  # of which this row is one joint group
    ranking_p: float = math.inf  # which is smallest for the strongest row
    _texts: dict[str, str] = field(default_factory=dict, init=False)  # the cells read so far

    @property
    def labels(self) -> DisplayLabels:
        return self.vocabulary.labels

    def number(self, column: str) -> float:
        value = self.cells.get(column, math.nan)
        if isinstance(value, float | int) or pd.notna(value):
            return float(value)
        return math.nan

    def text(self, column: str) -> str:
        if column not in self._texts:
            self._texts[column] = plain(self.cells.get(column, ""))
        return self._texts[column]

    @property
    def primary_estimate(self) -> RowEstimate:
        """The most adjusted estimate of the row's first measure, even if it failed."""
        return self.by_preference[0]

    @property
    def best_available(self) -> RowEstimate:
        """The primary estimate or, if that failed, the most adjusted one that exists."""
        for each in self.by_preference:
            if each.exists:
                return each
        return self.primary_estimate

    @property
    def kind(self) -> Kind:
        return self.estimates[0].estimator.kind

    @property
    def compares(self) -> bool:
        """Whether the row has an exposure, and is not the risk or rate of one group."""
        return self.kind is not Kind.ONE_GROUP

    @property
    def call(self) -> Call:
        return self.primary_estimate.call

    @cached_property
    def arms(self) -> list[ArmCounts]:
        """The exposed and the unexposed. One group or a trend has one arm, an interaction four."""
        return [ArmCounts(*map(self.number, arm)) for arm in self.estimates[0].estimator.arms]

    @cached_property
    def shows_fractions(self) -> bool:
        return all(each.estimator.shows_fractions for each in self.estimates)

    @property
    def stamp(self) -> str:
        """A checksum of the counts of the result that the row came from, since format 4."""
        return str(self.cells.get("stamp", ""))

    @property
    def note(self) -> str:
        return SEPARATOR.join([*self.notes, *self.remarks])

    @property
    def check_differs(self) -> bool:
        return Note.POISSON_DIFFERS in self.notes or self.text("poisson_agrees") in ("False", "0")

    @property
    def remarks_on_tests(self) -> list[str]:
        """The wording of the routine notes that a paper gives as footnotes to a test."""
        notes = filter(None, map(declaration, self.notes))
        return [x.wording for x in notes if x.qualifies is TEST and x.wording and not x.is_caution]

    @cached_property
    def adjusters(self) -> tuple[str, ...]:
        """The names of the columns that the row's adjusted estimates allow for."""
        declared = _declared_adjusters(tuple([each.call for each in self.estimates]))
        if declared == ("",) or "adjusted_for" not in self.cells:
            own = {self.text("exposure"), self.text("subgroup")} - {""}
            return tuple(name for name in declared if name not in own)
        text = self.text("adjusted_for")
        if text == ", ".join(declared):
            return declared
        # A name may itself hold a comma, so the declared names are sought in the text.
        names = tuple(name for name in declared if f", {name}, " in f", {text}, ")
        return names if ", ".join(names) == text else tuple(text.split(", "))

    @property
    def weighted_by(self) -> str:
        column = self.call.sampling.get("weighted_by")
        return "" if column is None else self.labels.column(plain(column))

    def name(self, column: str) -> str:
        """Return the label of the column that a cell names."""
        return self.labels.column(self.text(column))

    def value(self, column: str, owner: str) -> str:
        """Return the label of the level in one cell, of the column that the owner cell names."""
        return self.labels.level(self.text(owner), self.text(column)) or "–"

    def group_value(self, key: Hashable) -> str:
        return self.labels.level(plain(key), self.groups[key]) or "missing"

    def group_label(self, key: Hashable) -> str:
        name = "" if isinstance(key, UnnamedLevel) else f"{self.labels.column(plain(key))}: "
        return name + self.group_value(key)

    @cached_property
    def group(self) -> str:
        return ", ".join(map(self.group_label, self.groups))

    @cached_property
    def outcome(self) -> str:
        """The event, with the time by which it counts if follow-up was censored."""
        if self.call.follow_up is None:
            return self.event
        return f"{self.event} at {self.vocabulary.moment(self.number('at'), self.call)}"

    @property
    def event(self) -> str:
        """The outcome's name, with what counted as a case unless that is a plain yes."""
        name, case = self.name("outcome"), self.value("case", "outcome")
        is_plain = spell(self.text("case")).key in (1, "yes", "y", "case", "checked", "", COUNT)
        if is_plain and not self.text("competing"):
            return name
        # The author's label for an event needs no name of the column that says how follow-up ended.
        is_named = self.call.follow_up and self.labels.has_level(
            self.text("outcome"), self.text("case")
        )
        return case if is_named else f"{name} = {case}"

    @cached_property
    def is_yes_no(self) -> bool:
        """Whether the only levels are a plain yes and a plain no, and so go without saying."""
        return is_plain_yes_no(*self.levels) and self.cells["n_levels"] <= 2

    @cached_property
    def levels(self) -> tuple[str, str]:
        return self.value("level", "exposure"), self.value("reference", "exposure")

    @property
    def modifier_levels(self) -> tuple[str, str]:
        return self.value("modifier_level", "modifier"), self.value(
            "modifier_reference", "modifier"
        )

    @property
    def step(self) -> str:
        return "SD" if math.isnan(self.number("per")) else f"{self.number('per'):.4g}"

    @property
    def contrast(self) -> str:
        return f"per {self.step}" if self.kind is Kind.TREND else " v ".join(self.levels)

    @cached_property
    def label(self) -> str:
        if not self.compares:
            return self.outcome
        exposure = self.name("exposure")
        if self.kind is Kind.TREND:
            return f"{exposure}, {self.contrast}"
        label = exposure if self.is_yes_no else f"{exposure}: {self.contrast}"
        return f"{label} × {self.name('modifier')}" if self.kind is Kind.INTERACTION else label

    @property
    def stratum_label(self) -> str:
        """Such as "sex: male, age: 55+"."""
        names, text = self.adjusters, self.text("stratum")
        if names == ("",):
            return f"Stratum {text}" if spell(text).number is not None else text
        values = _BETWEEN_VALUES.split(text) if names[1:] else [text]
        if len(values) != len(names):
            return f"{', '.join(map(self.labels.column, names))}: {text}"
        pairs = zip(names, values, strict=True)
        return ", ".join(f"{self.labels.column(x)}: {self.labels.level(x, y)}" for x, y in pairs)

    @property
    def subgroup_label(self) -> str:
        return f"{self.name('subgroup')}: {self.value('subgroup_level', 'subgroup')}"

    @cached_property
    def comparison(self) -> tuple[str, ...]:
        """What the row compares. The rows of its strata or subgroups have the same."""
        within = ("stratum", "subgroup", "subgroup_level")
        return tuple(self.text(key) for key in self.call.keys if key not in within)

    @cached_property
    def place(self) -> tuple[str, ...]:
        """The row's outcome, case and exposure, and then all that sets it apart within those."""
        keys = [key for key in self.call.keys if key not in ("per", "at")]
        within = self.primary_estimate.estimator.variant if self.kind in IN_STRATA else self.step
        return *map(self.text, keys), within

    @property
    def level_places(self) -> tuple[float, float]:
        """The places of the level and the reference. Earlier releases did not record them."""
        recorded = self.number("level_place"), self.number("reference_place")
        if self.call.format >= 3 or self.interaction:
            return recorded
        level, reference = (spell(self.text(x)).number for x in ("level", "reference"))
        return recorded if level is None or reference is None else (level, reference)


# The rows of a screen share their call and their adjustment, so these two are worked out once.
@lru_cache(maxsize=64)
def _declared_adjusters(calls: tuple[Call, ...]) -> tuple[str, ...]:
    """Return the names of the covariates and strata of some calls."""
    names = [name for call in calls for name in (*call.covariates, *call.strata)]
    return tuple(dict.fromkeys(map(plain, names)))


@lru_cache(maxsize=64)
def _terms(call: Call, adjusters: tuple[str, ...]) -> Mapping[str, str]:
    """Say how each adjuster entered a call's model. A stratum has no `Term`."""
    declared = {plain(name): term for name, term in call.covariates.items()}
    return {name: declared.get(name, "") for name in adjusters}


def how_entered(estimate: RowEstimate, terms: Mapping[str, str], linear: list[Term]) -> str:
    """Name the covariates that entered with some kinds of linear term, or as coded categories."""
    parts: list[str] = []
    for kinds, way in (linear, "linearly"), ([Term.CODED_CATEGORIES], "as categories"):
        if names := [estimate.label_of(name) for name, term in terms.items() if term in kinds]:
            parts.append(f"{in_a_list(names)} {way if parts else f'entered {way}'}")
    return ", and ".join(parts)


def is_plain_yes_no(level: str, reference: str) -> bool:
    is_yes = spell(level).key in (1, "yes", "y", "x", "exposed")
    return is_yes and spell(reference).key in (0, "no", "n", "unexposed")
