"""What a method, an interval or a test declares of itself. The displays know no more."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from epiaccessor.notes import Note

IF_SPARSE = "where the data were sparse"  # the commonest reason for another interval


@dataclass(frozen=True, eq=False)
class Method:
    """A way to estimate a measure. The displays know it only by these fields."""

    key: str  # as in the `method` column of `tidy`, and in `forest_plot(estimates=)`
    short: str
    name: str
    phrase: str  # which follows "adjusted by" in a methods paragraph
    phrase_for_rates: str = ""  # in place of that, if it differs
    details: tuple[str, ...] = ()  # sentences for the methods, on how it works
    assumptions: tuple[str, ...] = ()  # sentences that follow those
    references: tuple[str, ...] = ()  # each by author and year, as in `bibliography.py`
    adjective: str = ""  # as in "crude risk ratios", if its name would not do
    heading: str = "Adjusted"  # of its columns in a table
    risks_are: str = "estimated"  # as in "the weighted risks"
    population: str = ""  # that its weights make the arms resemble, if it has weights

    adjusts: bool = True
    is_given: bool = False  # whether it is another program's, of which only the name is known
    pools_strata: bool = False  # whether it takes one value for all strata, which a test checks
    per_step_of: "Method | None" = None  # for a trend, the method that gives its dose's levels

    # The column of its test, and the notes on its fallbacks
    p_column: str = "p_value"
    score_note: Note = Note.SCORE
    no_wald_note: Note = Note.NO_WALD
    test_note: Note = Note.SCORE_TEST
    disagreement_note: Note = Note.DISAGREES

    @property
    def underlying(self) -> "Method":
        """The regression that a trend is fitted by. For any other method, that method itself."""
        return self.per_step_of or self


BY_CODE: dict[str, "Procedure"] = {}


@dataclass(frozen=True, eq=False)
class Procedure:
    """An interval, a test or an adaptation."""

    name: str  # as it stands within a sentence
    references: tuple[str, ...] = ()  # each by author and year, as in `bibliography.py`
    # One that can take another's place has a code of two letters, by which saved results know it.
    code: str = ""
    reason: str = ""  # for its taking that place, unless the call asked for it
    explanation: str = ""  # a sentence for the methods, if the name does not say enough
    option: str = ""  # the value of `ci=` or `test=` that asks for it
    is_of_pooling: bool = False  # if so, a table's line on the imputations is all that it needs
    is_ours: bool = False  # whether it departs from what is published, which its explanation says

    def __post_init__(self) -> None:
        if self.is_ours and not self.explanation:
            raise ValueError(f"{self.name} is our own, and so needs an explanation.")
        if self.code and BY_CODE.setdefault(self.code, self) is not self:
            raise ValueError(f"Two procedures have the code {self.code!r}.")

    def __reduce__(self) -> str | tuple[Any, ...]:
        """One that is sent to another process is known there by its code, and is not copied."""
        return (_with_code, (self.code,)) if self.code else super().__reduce__()


def _with_code(code: str) -> Procedure:
    return BY_CODE[code]


@dataclass(frozen=True, eq=False)
class IntervalProcedure(Procedure):
    # The form of its limits, if the standard error can be worked out from them
    form: Literal["wald", "wilson", ""] = ""


@dataclass(frozen=True, eq=False)
class AssociationTest(Procedure):
    """The test that gives an estimate's p-value."""


@dataclass(frozen=True, eq=False)
class HeterogeneityTest(Procedure):
    """A test that strata or subgroups share one value."""


@dataclass(frozen=True, eq=False)
class Adaptation(Procedure):
    """A change to an interval or a test. One with a `reason` is named beside the interval."""

    df_are: str = ""  # such as "Satterthwaite's", if it chooses the degrees of freedom


class Inference(NamedTuple):
    """An estimator's usual interval and tests, and those that can take their places."""

    interval: IntervalProcedure
    test: AssociationTest | None = None
    score_interval: IntervalProcedure | None = None  # for ci="score"
    thin_interval: IntervalProcedure | None = None  # for thin data, if not the score interval
    thin_test: AssociationTest | None = None  # for thin data, and for test="exact"
    heterogeneity_test: HeterogeneityTest | None = None


class Used(NamedTuple):
    """The procedures that one estimate had."""

    interval: IntervalProcedure
    test: AssociationTest | None
    heterogeneity_test: HeterogeneityTest | None
    adaptations: tuple[Adaptation, ...] = ()

    @classmethod
    def of(cls, usual: Inference, unusual: tuple[Procedure, ...]) -> "Used":
        used = cls(usual.interval, usual.test, usual.heterogeneity_test)
        for procedure in unusual:
            if isinstance(procedure, IntervalProcedure):
                used = used._replace(interval=procedure)
            elif isinstance(procedure, AssociationTest):
                used = used._replace(test=procedure)
            elif isinstance(procedure, HeterogeneityTest):
                used = used._replace(heterogeneity_test=procedure)
            elif isinstance(procedure, Adaptation):
                used = used._replace(adaptations=(*used.adaptations, procedure))
        return used
