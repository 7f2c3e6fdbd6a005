"""How an analysis declares its result. The builder and the reader both follow the declaration."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

from epiaccessor.inputs.arguments.imputed import Caution
from epiaccessor.inputs.arguments.options import IntervalMethod, Options
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.notes import ADJUSTED_ONLY, CRUDE_ONLY, Note
from epiaccessor.results import methods
from epiaccessor.results.measures import Measure
from epiaccessor.results.words import Inference, Method
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.two_risks import Contrast

PREFIX = "epi_"
FORMAT = 4
FIRST_WITH_FACTS = 4  # Formats 1 and 2 had no epi_ columns, and 3 kept no facts of an estimate.
OPENING = '{"format": '  # of every declaration, which tells it from a column such as epi_week
BALANCE = "balance"  # the call whose rows describe two arms, before and after weighting
E_VALUES = ("e_value", "e_value_limit")
AT_MARGIN = ("margin", "p_margin")
OF_POOLING = ("n_imputations", "fmi")
SAMPLING = ("clustered_by", "weighted_by", "sampled_within", "restricted_to", "matched_by")

# What an `epi_` cell says of its own row, with the defaults. The places are in the order of levels.
ROW_FACTS: dict[str, str | int] = {
    "variant": "",
    "n_levels": 2,
    "level_place": 1,
    "reference_place": 0,
    "group_place": 0,
    "not_adjusted_for": "",  # the places, among the call's adjusters, of the row's own columns
    "competing": "",
    "is_good": 0,  # 1 if more of the outcome is a benefit
    # The people at all the levels of an odds ratio's exposure, if some are in neither arm
    "all_cases": 0,
    "all_controls": 0,
    "knots": "",  # of a dose's spline
    "centile": 0,  # of a dose that a table shows as one, or −1 if a table leaves the dose out
    "n_tested": 0,  # the degrees of freedom of the row's joint test
}


class Kind(Enum):
    """The kind of row in which an estimate stands."""

    ONE_GROUP = "the risk or rate of some people, who are compared with nobody"
    COMPARISON = "a level against the reference"
    TREND = "a step of a dose"
    DOSE = "a dose on a curve, against the reference dose"
    STRATUM = "a comparison within one stratum"
    POOLED = "a summary of the strata"
    OVERALL = "a comparison in all the subgroups together"
    SUBGROUP = "a comparison within one subgroup"
    INTERACTION = "how two factors act together"
    JOINT_GROUP = "those with one factor or both, against those with neither"
    CURVE = "a step of one arm's cumulative incidence"
    BAND = "that incidence at one time, with its limits"


IN_STRATA = {Kind.STRATUM, Kind.POOLED}
IN_SUBGROUPS = {Kind.OVERALL, Kind.SUBGROUP}


class Term(StrEnum):
    """How a covariate entered a model. Numeric codes could enter either way, so stand apart."""

    LINEAR = "linear"
    SPLINE = "spline"
    CATEGORIES = "categories"
    LINEAR_CODES = "linear codes"
    CODED_CATEGORIES = "coded categories"


class Statistic(StrEnum):
    """How a variable is described. It is the variant of a description's row."""

    MEAN = "mean"
    MEDIAN = "median"
    YES = "yes"  # the share of a yes/no column that is yes
    LEVELS = "levels"


class ArmColumns(NamedTuple):
    cases: str
    size: str  # people, or person-time
    risk: str  # or rate


class Part(NamedTuple):
    """The names that `combine` gave to a result. The `epi_combine` column holds this as JSON."""

    model: str = ""  # its name as a column of the table
    model_place: tuple[int, ...] = ()
    analysis: str = ""  # its name as a row or section of the table
    analysis_place: tuple[int, ...] = ()
    by: tuple[str, ...] = ()  # the groups that its index held
    columns: tuple[str, ...] = ()  # those that repeat the names for people to read

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> Self:
        fields: dict[str, Any] = {}
        for name in cls._fields:
            if name not in facts:
                continue
            value = facts[name]
            if isinstance(value, list):  # JSON has no tuples.
                value = tuple(value)
            fields[name] = value
        return cls(**fields)


def with_limits(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


def heading(call: str) -> dict[str, Any]:
    """Return the facts with which every `epi_` cell begins."""
    return {"format": FORMAT, "call": call}


def knots_as_text(knots: Iterable[float]) -> str:
    """Write some knots as an `epi_` cell has them."""
    return " ".join(repr(knot).removesuffix(".0") for knot in knots)


def knots_in(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split()))


def q_column(p_column: str) -> str:
    return "q" + p_column.removeprefix("p")


SIDES = "exposed", "unexposed"
RISK_ARMS: tuple[ArmColumns, ...] = (
    ArmColumns("cases_exposed", "n_exposed", "risk_exposed"),
    ArmColumns("cases_unexposed", "n_unexposed", "risk_unexposed"),
)
RATE_ARMS: tuple[ArmColumns, ...] = (
    ArmColumns("cases_exposed", "time_exposed", "rate_exposed"),
    ArmColumns("cases_unexposed", "time_unexposed", "rate_unexposed"),
)


@dataclass(frozen=True, eq=False)
class Estimator:
    """One measure by one method, and the columns that hold it."""

    measure: Measure
    method: Method
    column: str  # which stands for three: itself, `_low` and `_high`
    inference: Inference
    kind: Kind = Kind.COMPARISON
    variant: str = ""  # If a call's rows differ in kind or method, each row names its variant.
    is_tested: bool = True  # whether the method's p-value belongs to this estimate
    is_cross_check: bool = False
    is_displayed: bool = True
    phrase: str = ""  # in place of its method's, if that does not describe it
    interval_ending: str = ""  # such as " for the risk ratio", if it borrows another's interval
    # Wald's interval from the row's own counts, if those are enough to give the standard error
    from_counts: Callable[[Tables, float], Estimate] | None = None
    contrast: Contrast | None = None  # if it comes from the influence values of two risks
    own_score_note: Note | None = None  # in place of the method's note on a thin interval
    own_test_note: Note | None = None  # in place of the method's note on a thin test
    correction_note: Note = Note.SMALL_SAMPLE
    follows_crude: bool = False  # whether it is a model's, in a row with the crude analysis
    arms: tuple[ArmColumns, ...] = RISK_ARMS
    estimated_risks: tuple[str, ...] = ()  # the columns of the arms' risks, as the method has them
    shows_fractions: bool = True  # False if displays must not give cases over people as a risk
    number_needed: str = ""  # the column of the number needed to treat

    @property
    def counts(self) -> list[str]:
        """The columns that describe the arms, in the order in which a result has them."""
        names = []
        for arm in self.arms:
            names += [arm.cases, arm.size]
        names.append("n_missing")
        for arm in self.arms:
            if arm.risk != self.column:
                names.append(arm.risk)
        return names

    @property
    def p_column(self) -> str:
        return "p_adjusted" if self.follows_crude else self.method.p_column

    @property
    def score_note(self) -> Note:
        return self.own_score_note or self.method.score_note

    @property
    def test_note(self) -> Note:
        return self.own_test_note or self.method.test_note

    @property
    def preference(self) -> tuple[bool, bool]:
        """Rank an adjusted estimate above its cross-check, and both above the crude one."""
        return self.method.adjusts, not self.is_cross_check


class JointTest(NamedTuple):
    """A column of p-values that each test several terms, whose number is a row's `n_tested`."""

    column: str
    n_left_out: int = 0  # of those terms


Contents = Iterator[tuple[Estimator | str, ...]]


@dataclass(frozen=True)
class Analysis:
    """A public call. `contents` yields the estimators and other columns of its result, in order."""

    name: str
    contents: Callable[["Call"], Contents]
    uses: Uses
    keys: tuple[str, ...] = ("level", "reference")  # which come next, unless listed there
    intervals: object = IntervalMethod  # the type of its `ci`
    subject: tuple[str, ...] = ("outcome", "case", "exposure")  # the keys that come first
    # A first look at a result shows its keys, estimates and tests, and these columns too.
    further_keys: tuple[str, ...] = ()
    further_figures: tuple[str, ...] = ()
    joint_tests: tuple[JointTest, ...] = ()
    keys_within_a_test: tuple[str, ...] = ()  # Rows that differ only in these share one p-value.

    def __post_init__(self) -> None:
        ANALYSES[self.name] = self


ANALYSES: dict[str, Analysis] = {}


@dataclass(frozen=True, eq=False)
class Call:
    """What a result must say of the call that made it. Its `epi_` column holds this as JSON."""

    analysis: Analysis
    options: Options
    by: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    covariates: Mapping[str, str] = field(default_factory=dict)  # each with its `Term`
    knots: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # of each spline, rounded
    sampling: Mapping[str, str] = field(default_factory=dict)  # by the names in `SAMPLING`
    lonely: str = "error"
    time: str | None = None  # the column of person-time, for rates
    follow_up: str | None = None  # the column of times to an event or to censoring, for risks
    time_unit: str = ""  # if the data states it, as timedeltas do
    compared_by: tuple[str, ...] = ()  # the columns that make the groups of a description
    compared: tuple[str, ...] = ()  # those groups, with the reference first
    people: int = 0  # in the whole frame, which tells results of different data apart
    tests: Mapping[str, int] = field(default_factory=dict)  # that each q column allows for
    rates_per: int = 1  # the person-time for which displays give rates
    has_slopes: bool = False  # whether a multivariable model has a measurement among its exposures
    given: tuple[str, ...] = ()  # the measure, method and scale of another program's estimates
    imputed: tuple[str, ...] = ()  # the columns that `impute` filled in, if it made the data
    imputed_by: tuple[str, ...] = ()  # the groups within which it did that
    n_imputed_measurements: int = 0  # among those columns. The others hold categories.
    n_imputations: int = 0  # that were pooled
    format: int = FORMAT
    # Whether this is the crude part of a call, before it is joined to the model's. It is not saved.
    is_beside_a_model: bool = False
    # The cautions on imputed data, until the rows have them
    cautions: Sequence[Caution] = ()

    @classmethod
    def of(cls, analysis: Analysis, request: Request) -> Self:
        """Describe a call as far as its arguments do. The data later settles the rest."""
        request.options.check_interval(analysis.name, analysis.intervals)
        roles = request.roles
        survey = roles.survey
        design: tuple[object, ...]  # the columns that `SAMPLING` names, in its order
        if survey:
            design = survey.psu, survey.weights, survey.strata, survey.subset
            lonely = survey.lonely
        else:
            design = roles.cluster, None, None, None
            lonely = "error"
        design += (", ".join(map(str, roles.matched)) or None,)
        sampling = {}
        for name, column in zip(SAMPLING, design, strict=True):
            if column is not None:
                sampling[name] = str(column)
        return cls(
            analysis,
            request.options,
            by=tuple(map(str, roles.by)),
            strata=tuple(map(str, roles.strata)),
            covariates=dict.fromkeys(map(str, roles.covariates), ""),
            sampling=sampling,
            lonely=lonely,
            time=str(roles.time) if roles.gives_rates else None,
            follow_up=str(roles.time) if roles.is_censored else None,
            imputed=request.imputed.columns,
            imputed_by=request.imputed.by,
            n_imputed_measurements=request.imputed.n_measurements,
            cautions=request.imputed.cautions,
        )

    @cached_property
    def recipe(self) -> str:
        """What the call asked for. It is the same for the same call on other data."""
        # Neither the progress bar nor the choice of a Poisson engine changes the analysis.
        options = replace(self.options, progress=True)
        if options.poisson:
            options = replace(options, poisson="auto")
        roles = self.by, self.strata, self.covariates, self.sampling, self.time, self.follow_up
        asked = [self.analysis.name, vars(options), *roles, self.lonely, self.given]
        return json.dumps([*asked, self.n_imputations], default=float)

    @cached_property
    def identity(self) -> Hashable:
        """With their stamp, this is what the rows of one result share, wherever they stand."""
        return self.recipe, self.people, *self.tests.values()

    @cached_property
    def adjusters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.covariates, *self.strata]))

    @property
    def has_counted_risks(self) -> bool:
        """Whether each arm's risk or rate is its cases over its size."""
        return "weighted_by" not in self.sampling and self.follow_up is None

    @property
    def has_survey_quartiles(self) -> bool:
        """Whether quartiles follow the cumulative weight. Before format 4 all were interpolated."""
        return self.has_facts and "weighted_by" in self.sampling

    @property
    def has_facts(self) -> bool:
        """Whether each row's cell holds its notes and the facts of its estimates."""
        return self.format >= FIRST_WITH_FACTS

    @property
    def weighting(self) -> Method:
        """The method of any propensity weights."""
        return methods.WEIGHTED[self.options.target]

    def under_censoring(self, has_competing_event: bool) -> Method | None:
        """Return the method that gives each arm's risk, if follow-up may have ended early."""
        if self.follow_up is None:
            return None
        if has_competing_event:
            return methods.AALEN_JOHANSEN
        return methods.KAPLAN_MEIER

    @property
    def is_matched(self) -> bool:
        return "matched_by" in self.sampling

    @property
    def is_modelled(self) -> bool:
        """Whether the call asks for more than counts can give."""
        return bool(self.covariates or self.sampling)

    def scope_of(self, estimator: Estimator) -> str:
        """Return the beginning of the notes that belong to this estimator's analysis alone."""
        if not any(other.follows_crude for other in self.estimators):
            return ""
        return ADJUSTED_ONLY if estimator.follows_crude else CRUDE_ONLY

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The columns that repeat the call's arguments, with their values."""
        settings: dict[str, Any] = {}
        if self.adjusters:
            settings["adjusted_for"] = ", ".join(self.adjusters)
        settings.update(self.sampling)
        settings["confidence"] = float(self.options.confidence)
        return settings

    @cached_property
    def contents(self) -> list[Estimator | str]:
        return list(chain.from_iterable(self.analysis.contents(self)))

    @cached_property
    def estimators(self) -> list[Estimator]:
        return [entry for entry in self.contents if isinstance(entry, Estimator)]

    @cached_property
    def at_margin(self) -> Estimator | None:
        """The estimator that is tested against a margin, which is the most adjusted one."""
        if not self.options.margin or self.is_beside_a_model:
            return None
        return max(self.estimators, key=lambda estimator: estimator.preference)

    def main_estimator(self, variant: str) -> Estimator:
        """Return the most adjusted estimator of the first measure that some rows display."""
        own = [estimator for estimator in self.estimators if estimator.variant == variant]
        shown = [x for x in own if x.is_displayed and x.kind is not Kind.JOINT_GROUP]
        return max(shown, key=lambda estimator: estimator.preference)

    @cached_property
    def joint_tests(self) -> list[JointTest]:
        return [test for test in self.analysis.joint_tests if test.column in self.columns]

    @cached_property
    def estimate_columns(self) -> list[str]:
        return list(dict.fromkeys(estimator.column for estimator in self.estimators))

    @cached_property
    def q_columns(self) -> list[str]:
        """The columns of q-values that the result has."""
        possible = dict.fromkeys(q_column(estimator.p_column) for estimator in self.estimators)
        return [name for name in possible if name in self.columns]

    @cached_property
    def keys(self) -> tuple[str, ...]:
        keys = *self.analysis.subject, *self.analysis.keys
        if self.follow_up is not None and "at" not in keys:
            return *keys, "at"
        return keys

    @cached_property
    def columns(self) -> list[str]:
        """All the result's columns between its groups and its `epi_` column."""
        names = [key for key in self.keys if key not in self.contents]
        p_columns = {estimator.p_column for estimator in self.estimators}
        for entry in self.contents:
            if isinstance(entry, Estimator):
                names += with_limits(entry.column)
            else:
                names.append(entry)
            if names[-1] in p_columns and self.options.p_adjust:
                names.append(q_column(names[-1]))
        if self.n_imputations:
            names += OF_POOLING
        if self.options.unusual:
            names.append("method_options")
        return [*dict.fromkeys(names), "note"]

    @property
    def reserved_names(self) -> list[str]:
        return [*self.columns, PREFIX + self.analysis.name]
