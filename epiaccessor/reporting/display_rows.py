"""Present a result's rows and estimates one at a time, under the author's labels."""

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
from epiaccessor.reporting.text import DisplayLabels, dose_in_words, in_a_list, in_a_series, plain
from epiaccessor.reporting.vocabulary import Vocabulary
from epiaccessor.results.declaration import IN_STRATA, Call, Estimator, Kind, Part, Term, knots_in
from epiaccessor.results.groups import UnnamedLevel
from epiaccessor.results.measures import ODDS_RATIO, Measure
from epiaccessor.results.words import Method, Used
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q, SIGNIFICANT

_BETWEEN_VALUES = re.compile(r", (?![-\d.inf]+[\])])")  # but not the comma in "(40, 50]"

# These values of an outcome mean "is a case", so a display need not name them.
_PLAIN_CASES = (1, "yes", "y", "case", "checked", "", COUNT)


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
    codes_entered: str  # how any splines, and covariates of numeric codes, entered the model

    @property
    def adjusted_for(self) -> str:
        return in_a_series(self.adjusters)

    @property
    def allowances(self) -> str:
        """Such as "adjusted for age, weighted by w". It is empty for a plain crude estimate."""
        phrases = []
        adjusted_for = self.adjusted_for
        if adjusted_for:
            phrases.append(f"adjusted for {adjusted_for}")
        if self.weighted_by:
            phrases.append(f"weighted by {self.weighted_by}")
        return ", ".join(phrases)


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
    used: Used  # the procedures that gave its interval and tests, with any adaptations
    n_rows: int  # that its call has in the result
    sizes: tuple[float, ...] = ()  # the effective sample sizes that the adaptations used
    df: float = math.inf  # of its interval, or 0 if an earlier release did not keep them
    design_effect: float = math.nan  # if its test took one for both arms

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
        has_competing_event = bool(self.row.text("competing"))
        return self.call.under_censoring(has_competing_event)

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
    def is_pooled(self) -> bool:
        """Whether it differed between the imputations, and so was pooled."""
        return any(adaptation.is_of_pooling for adaptation in self.used.adaptations)

    @property
    def has_fallback_interval(self) -> bool:
        """Whether its interval is neither its estimator's usual one nor one that was asked for."""
        interval = self.used.interval
        is_usual = interval is self.estimator.inference.interval
        return not (is_usual or interval.option == self.call.options.ci_of_counts)

    @property
    def has_fallback_test(self) -> bool:
        test = self.used.test
        if test is None or test is self.estimator.inference.test:
            return False
        return test.option != self.call.options.test

    @property
    def risks_of_arms(self) -> dict[str, "RowEstimate"]:
        """Those of its two risks that have intervals of their own, by their columns."""
        risks = {}
        for source in self.row.sources:
            column = source.estimator.column
            if column in self.estimator.estimated_risks and source.has_interval:
                risks[column] = source
        return risks

    @property
    def strata_differ(self) -> bool:
        """Whether the strata's estimates differ, by more than chance would give in a screen."""
        if not self.method.pools_strata:
            return False
        return self.row.number("p_homogeneity") < SIGNIFICANT / self.n_in_screen

    @property
    def n_in_screen(self) -> int:
        """The number of comparisons that were screened together, or 1 if they were few."""
        n_comparisons = self.n_tests or self.n_rows
        if self.row.kind is not Kind.COMPARISON or n_comparisons < MIN_TESTS_FOR_Q:
            return 1
        return n_comparisons

    @property
    def excludes_null(self) -> bool:
        return self.interval.low > self.measure.null or self.interval.high < self.measure.null

    @cached_property
    def specification(self) -> Specification:
        terms = self.terms
        return Specification(
            measure=self.measure,
            method=self.method,
            adjusters=tuple(map(self.label_of, terms)),
            weighted_by=self.row.weighted_by,
            level=f"{100 * self.call.options.confidence:.6g}% CI",
            codes_entered=how_entered(self, terms, [Term.LINEAR_CODES]),
        )

    @property
    def terms(self) -> Mapping[str, str]:
        """The columns that this estimate is adjusted for, each with its `Term` if it has one."""
        if not self.method.adjusts:
            return {}
        return _terms(self.call, self.row.adjusters)

    def label_of(self, adjuster: str) -> str:
        """Return an adjuster's label, or a general phrase if its name was not recorded."""
        label = self.row.labels.column(adjuster)
        if label:
            return label
        # Version 0.1.0 did not record the names of the columns that it adjusted for.
        return "the strata" if self.call.strata else "the covariates"

    @property
    def is_beside(self) -> bool:
        """Whether this is a crude estimate or a cross-check beside its row's primary estimate."""
        primary = self.row.primary_estimate
        is_crude_or_check = not self.method.adjusts or self.estimator.is_cross_check
        return is_crude_or_check and self.method is not primary.method

    @property
    def cautions(self) -> dict[str, str]:
        """The notes that change what this estimate means, each with its wording for a paper."""
        if not self.row.notes:
            return {}
        # If no other method shares these notes, a note on any method is about this estimate.
        is_only_method = all(estimate.method is self.method for estimate in self.row.estimates)
        has_separate_notes = bool(self.call.scope_of(self.estimator))
        any_method = is_only_method or has_separate_notes

        cautions = {}
        for phrase in self.notes:
            if not bears_on(phrase, self.measure.key, self.method.key, any_method=any_method):
                continue
            note = declaration(phrase)
            if note is None or note.is_caution:
                cautions[phrase] = for_a_paper(phrase)
        if Note.STRATIFIER in self.notes:
            # That note already explains why no stratum holds both arms.
            cautions.pop(Note.NO_SHARED_STRATA, None)
        return cautions


@dataclass(eq=False)
class Row:
    """One row of a result, with its counts, notes and estimates."""

    cells: Mapping[str, Any]  # the row's part of its record's columns
    groups: dict[Hashable, str]
    notes: list[str]
    vocabulary: Vocabulary
    remarks: Sequence[str] = ()  # that the user wrote among the notes
    part: Part = field(default_factory=Part)
    estimates: list[RowEstimate] = field(default_factory=list)  # those to display
    # The displayed estimates of the first measure, from the most adjusted to the least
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
        for estimate in self.by_preference:
            if estimate.exists:
                return estimate
        return self.primary_estimate

    @property
    def kind(self) -> Kind:
        return self.estimates[0].estimator.kind

    @property
    def compares(self) -> bool:
        """Whether the row has an exposure, and is not the risk or rate of one group."""
        return self.kind is not Kind.ONE_GROUP

    @property
    def shows_risks(self) -> bool:
        """One group's risk is its estimate, and a curve has no use for everyone's."""
        return self.kind not in (Kind.ONE_GROUP, Kind.DOSE)

    @property
    def call(self) -> Call:
        return self.primary_estimate.call

    @cached_property
    def arms(self) -> list[ArmCounts]:
        """The exposed and the unexposed. One group or a trend has one arm, an interaction four."""
        arms = []
        for columns in self.estimates[0].estimator.arms:
            cases = self.number(columns.cases)
            size = self.number(columns.size)
            risk = self.number(columns.risk)
            arms.append(ArmCounts(cases, size, risk))
        return arms

    @cached_property
    def shows_fractions(self) -> bool:
        return all(estimate.estimator.shows_fractions for estimate in self.estimates)

    @property
    def is_good(self) -> bool:
        """Whether more of the outcome is a benefit."""
        return self.number("is_good") == 1

    @cached_property
    def is_case_control(self) -> bool:
        """Whether the row has only odds ratios, and so may be of a study that gives no risks."""
        return all(source.estimator.measure is ODDS_RATIO for source in self.sources)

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
    def only_intervals_differ(self) -> bool:
        """Whether the cross-check has a similar ratio, but only one of the intervals holds 1."""
        return Note.INTERVALS_DIFFER in self.notes and not self.check_differs

    @property
    def remarks_on_tests(self) -> list[str]:
        """The wording of the routine notes that a paper gives as footnotes to a test."""
        remarks = []
        for phrase in self.notes:
            note = declaration(phrase)
            if note and note.qualifies is TEST and note.wording and not note.is_caution:
                remarks.append(note.wording)
        return remarks

    @cached_property
    def adjusters(self) -> tuple[str, ...]:
        """The names of the columns that the row's adjusted estimates allow for."""
        calls = [estimate.call for estimate in self.estimates]
        declared = _declared_adjusters(tuple(calls))
        if declared == ("",) or "adjusted_for" not in self.cells:
            # No row is adjusted for its own exposure or subgroup.
            left_out = {self.text("exposure"), self.text("subgroup")} - {""}
            return tuple(name for name in declared if name not in left_out)

        listed = self.text("adjusted_for")
        if listed == ", ".join(declared):
            return declared
        # A name may itself hold a comma, so the declared names are sought in the text.
        names = tuple(name for name in declared if f", {name}, " in f", {listed}, ")
        if ", ".join(names) == listed:
            return names
        return tuple(listed.split(", "))

    @property
    def weighted_by(self) -> str:
        column = self.call.sampling.get("weighted_by")
        if column is None:
            return ""
        return self.labels.column(plain(column))

    @property
    def subpopulation(self) -> str:
        return subpopulation(self.call, self.labels)

    def name(self, column: str) -> str:
        """Return the label of the column that a cell names."""
        return self.labels.column(self.text(column))

    def value(self, column: str, owner: str) -> str:
        """Return the label of the level in a cell. The `owner` cell names the level's variable."""
        return self.labels.level(self.text(owner), self.text(column)) or "–"

    def group_value(self, key: Hashable) -> str:
        return self.labels.level(plain(key), self.groups[key]) or "missing"

    def group_label(self, key: Hashable) -> str:
        if isinstance(key, UnnamedLevel):
            return self.group_value(key)
        return f"{self.labels.column(plain(key))}: {self.group_value(key)}"

    @cached_property
    def group(self) -> str:
        return ", ".join(map(self.group_label, self.groups))

    @cached_property
    def outcome(self) -> str:
        """The event, with the time by which it counts if follow-up was censored."""
        if self.call.follow_up is None:
            return self.event
        moment = self.vocabulary.moment(self.number("at"), self.call)
        return f"{self.event} at {moment}"

    @property
    def event(self) -> str:
        """The outcome's name, with what counted as a case unless that is a plain yes."""
        name = self.name("outcome") or "outcome"  # Another program's estimate may name none.
        case = self.text("case")
        if spell(case).key in _PLAIN_CASES and not self.text("competing"):
            return name
        case_label = self.value("case", "outcome")
        # The author's label for an event is clear without the name of the status column.
        is_timed = self.call.follow_up or self.call.time
        if is_timed and self.labels.has_level(self.text("outcome"), case):
            return case_label
        return f"{name} = {case_label}"

    @cached_property
    def is_yes_no(self) -> bool:
        """Whether the only levels are a plain yes and a plain no, and so go without saying."""
        if self.call.given and not self.text("level"):
            return True
        if "dose" in self.cells:
            return False
        return is_plain_yes_no(*self.levels) and self.cells["n_levels"] <= 2

    @cached_property
    def levels(self) -> tuple[str, str]:
        if "dose" in self.cells:
            knots = knots_in(self.text("knots"))
            dose = dose_in_words(self.number("dose"), knots)
            return dose, dose_in_words(self.number("reference"), knots)
        return self.value("level", "exposure"), self.value("reference", "exposure")

    @property
    def is_the_reference_dose(self) -> bool:
        return "dose" in self.cells and self.number("dose") == self.number("reference")

    @property
    def modifier_levels(self) -> tuple[str, str]:
        level = self.value("modifier_level", "modifier")
        reference = self.value("modifier_reference", "modifier")
        return level, reference

    @property
    def step(self) -> str:
        """The increase in dose that a trend's estimate is for, such as "10" or "SD"."""
        per = self.number("per")
        if math.isnan(per):
            return "SD"
        return f"{per:.4g}"

    @property
    def contrast(self) -> str:
        """Such as "per 10" for a trend, or "high v low" for two levels."""
        if self.kind is Kind.TREND:
            return f"per {self.step}"
        if self.call.given and not self.text("level"):
            return ""
        return " v ".join(self.levels)

    @cached_property
    def label(self) -> str:
        if not self.compares:
            return self.outcome
        exposure = self.name("exposure")
        if self.kind is Kind.TREND:
            return f"{exposure}, {self.contrast}"
        label = exposure
        if not self.is_yes_no:
            label += f": {self.contrast}"
        if self.kind is Kind.INTERACTION:
            label += f" × {self.name('modifier')}"
        return label

    @property
    def stratum_label(self) -> str:
        """Such as "sex: male, age: 55+"."""
        names = self.adjusters
        stratum = self.text("stratum")
        if names == ("",):  # The stratifying column's name was not recorded.
            if spell(stratum).number is None:
                return stratum
            return f"Stratum {stratum}"

        values = [stratum]
        if len(names) > 1:
            values = _BETWEEN_VALUES.split(stratum)
        if len(values) != len(names):
            variables = ", ".join(map(self.labels.column, names))
            return f"{variables}: {stratum}"
        labels = []
        for name, value in zip(names, values, strict=True):
            labels.append(f"{self.labels.column(name)}: {self.labels.level(name, value)}")
        return ", ".join(labels)

    @property
    def subgroup_label(self) -> str:
        return f"{self.name('subgroup')}: {self.value('subgroup_level', 'subgroup')}"

    @cached_property
    def comparison(self) -> tuple[str, ...]:
        """What the row compares. The rows of its strata, subgroups or doses have the same."""
        subset_keys = ("stratum", "subgroup", "subgroup_level", "dose")
        return tuple(self.text(key) for key in self.call.keys if key not in subset_keys)

    @cached_property
    def place(self) -> tuple[str, ...]:
        """The row's outcome, case and exposure, followed by whatever else identifies the row."""
        texts = [self.text(key) for key in self.call.keys if key not in ("per", "at")]
        if self.kind in IN_STRATA:
            texts.append(self.primary_estimate.estimator.variant)
        else:
            texts.append(self.step)
        return tuple(texts)

    @property
    def level_places(self) -> tuple[float, float]:
        """The positions of the level and the reference in the order of the exposure's levels."""
        recorded = self.number("level_place"), self.number("reference_place")
        if self.call.format >= 3 or self.interaction:
            return recorded
        # Earlier formats did not record the order, but numeric levels have one of their own.
        level = spell(self.text("level")).number
        reference = spell(self.text("reference")).number
        if level is None or reference is None:
            return recorded
        return level, reference


def calls_of(rows: Sequence[Row]) -> set[Call]:
    """Return the calls that made some rows."""
    calls = set()
    for row in rows:
        for source in row.sources:
            calls.add(source.call)
    return calls


# The rows of a screen share their call and their adjustment, so these two are worked out once.
@lru_cache(maxsize=64)
def _declared_adjusters(calls: tuple[Call, ...]) -> tuple[str, ...]:
    """Return the names of the covariates and strata of some calls."""
    names: list[str] = []
    for call in calls:
        names.extend(call.covariates)
        names.extend(call.strata)
    return tuple(dict.fromkeys(map(plain, names)))


@lru_cache(maxsize=64)
def _terms(call: Call, adjusters: tuple[str, ...]) -> Mapping[str, str]:
    """Say how each adjuster entered a call's model. A stratum has no `Term`."""
    declared = {plain(name): term for name, term in call.covariates.items()}
    return {name: declared.get(name, "") for name in adjusters}


def how_entered(estimate: RowEstimate, terms: Mapping[str, str], linear: list[Term]) -> str:
    """Name the covariates that entered linearly or as splines, and any codes that are categories.

    Of the linear covariates, only those with a `Term` that is listed in `linear` are named.
    """

    def labels_of(wanted: Sequence[Term]) -> list[str]:
        return [estimate.label_of(name) for name, term in terms.items() if term in wanted]

    splines = labels_of([Term.SPLINE])
    ways = {
        "linearly": labels_of(linear),
        "as a spline" if len(splines) == 1 else "as splines": splines,
        "as categories": labels_of([Term.CODED_CATEGORIES]),
    }
    clauses: list[str] = []
    for way, labels in ways.items():
        if labels:
            verb = "" if clauses else "entered "
            clauses.append(f"{in_a_list(labels)} {verb}{way}")
    return ", and ".join(clauses)


def is_plain_yes_no(level: str, reference: str) -> bool:
    is_yes = spell(level).key in (1, "yes", "y", "x", "exposed")
    return is_yes and spell(reference).key in (0, "no", "n", "unexposed")


def subpopulation(call: Call, labels: DisplayLabels) -> str:
    """Such as "the subpopulation marked by adult", or nothing if no survey has a subset."""
    column = call.sampling.get("restricted_to")
    if column is None:
        return ""
    return f"the subpopulation marked by {labels.column(plain(column))}"
