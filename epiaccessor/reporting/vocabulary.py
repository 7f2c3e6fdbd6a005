"""The author's words for a display: labels, the name of a risk, and the unit of a rate."""

import math
import re
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, Self, get_args

import pandas as pd

from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.labels import for_displays
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.inputs.arguments.times import DAYS_IN_A_YEAR
from epiaccessor.reporting.text import DisplayLabels, GivenLabels, plain
from epiaccessor.results.declaration import Call
from epiaccessor.results.measures import EFFICACY, Measure

RiskTerm = Literal["risk", "prevalence", "attack rate", "efficacy"]
_MOST_DIGITS = 10


@dataclass(frozen=True)
class Choices:
    """The arguments that tables and plots share."""

    labels: GivenLabels = None
    term: RiskTerm | None = None
    per: float | None = None
    time_unit: str | None = None
    digits: int = 2  # the decimals of a ratio
    keeps_headings: bool = False  # if so, no term or unit is taken from the result itself

    def __post_init__(self) -> None:
        if self.term is not None and self.term not in get_args(RiskTerm):
            terms = listing(get_args(RiskTerm))
            raise EpiError(f"term={self.term!r} is not an option. Choose from {terms}.")
        if self.per is not None and not (is_number(self.per) and self.per > 0):
            raise EpiError(f"per={self.per!r} must be an amount of person-time, such as 1000.")
        is_whole = isinstance(self.digits, Integral) and not isinstance(self.digits, bool)
        if not (is_whole and 0 <= self.digits <= _MOST_DIGITS):
            raise EpiError(
                f"digits={self.digits!r} must be the decimals of a ratio, from 0 to {_MOST_DIGITS}."
            )
        unit = self.time_unit
        if unit is not None and not (isinstance(unit, str) and plain(unit)):
            raise EpiError(f"time_unit={unit!r} must name the unit of follow-up, such as 'years'.")

    def check_use(self, calls: Collection[Call]) -> None:
        """Refuse a choice that none of the results to be shown has any use for."""
        has_rates = any(call.time is not None for call in calls)
        has_follow_up = any(call.follow_up for call in calls)
        has_risks = any(call.time is None and call.estimators and not call.given for call in calls)
        measures: set[Measure] = set()
        for call in calls:
            measures.update(estimator.measure for estimator in call.estimators)

        if self.per is not None and not has_rates:
            raise _unused_choice("per", self.per, "rates")
        if self.time_unit is not None and not (has_rates or has_follow_up):
            raise _unused_choice("time_unit", self.time_unit, "rates or times")
        if self.term is not None and not has_risks:
            raise _unused_choice("term", self.term, "risks")
        if self.term == "efficacy" and EFFICACY not in measures:
            raise _unused_choice("term", self.term, "prevented fractions")


def _unused_choice(name: str, value: object, subject: str) -> EpiError:
    return EpiError(f"{name}={value!r} is for {subject}, and none are shown. Leave it out.")


@dataclass(frozen=True)
class Vocabulary:
    """The author's choices for one result, with the defaults that the result declares."""

    labels: DisplayLabels
    term: str = "risk"
    says_efficacy: bool = False
    rates_per: float = 1  # the person-time for which rates are shown
    time_unit: str = ""
    digits: int = 2

    @classmethod
    def of(cls, calls: Sequence[Call], result: pd.DataFrame, choices: Choices | None) -> Self:
        rate_calls = [call for call in calls if call.time is not None]
        usual_per = 1
        if rate_calls:
            usual_per = statistics.median_low(call.rates_per for call in rate_calls)
        if choices is None:
            return cls(DisplayLabels(), rates_per=usual_per)

        labels = DisplayLabels(choices.labels, for_displays(result))
        # "efficacy" renames the prevented fraction, and leaves the name of a risk as it is.
        says_efficacy = choices.term == "efficacy"
        term = None if says_efficacy else choices.term
        if choices.keeps_headings:
            return cls(labels, term or "risk", says_efficacy, rates_per=usual_per)

        if term is None:
            untimed = [call for call in calls if call.time is None and call.follow_up is None]
            is_survey = any("weighted_by" in call.sampling for call in untimed)
            term = "prevalence" if is_survey else "risk"
        per = choices.per or usual_per
        if per % 1 == 0:
            per = int(per)
        censored_calls = [call for call in calls if call.follow_up]
        time_unit = _unit_of_time(rate_calls + censored_calls, choices.time_unit)
        return cls(labels, term, says_efficacy, per, time_unit, int(choices.digits))

    @property
    def person_time(self) -> str:
        return f"person-{self.time_unit or 'time'}"

    @property
    def units_of_person_time(self) -> str:
        return self.person_time if self.time_unit else "units of person-time"

    @property
    def rate_denominator(self) -> str:
        """Such as "per 1,000 person-years"."""
        if self.rates_per != 1:
            return f"per {self.rates_per:,} {self.units_of_person_time}"
        if self.time_unit:
            return f"per {self.person_time.removesuffix('s')}"
        return "per unit of time"

    def moment(self, at: float, call: Call) -> str:
        """Write a time of follow-up, such as "5 years" or "time 1,826"."""
        unit = call.time_unit or self.time_unit
        # Timedeltas are held in years. An awkward fraction that makes whole days is shown in days.
        days = at * DAYS_IN_A_YEAR
        if call.time_unit and at != round(at, 4) and math.isclose(days, round(days)):
            at = round(days)
            unit = "days"
        amount = f"{at:,.10g}" if at >= 1000 else f"{at:.6g}"
        if at == 1:
            unit = unit.removesuffix("s")
        if not unit:
            return f"time {amount}"
        return f"{amount} {unit}"

    def measure(self, measure: Measure) -> Measure:
        """Return a measure under the name that it has in this display."""
        short = measure.short
        name = measure.name
        if measure.is_given:
            pass  # The author has named it already.
        elif measure.scale == "rate":
            if self.rates_per != 1:
                short += f" per {self.rates_per:,}"
            if self.time_unit:
                name += f" {self.rate_denominator}"
            elif self.rates_per != 1:
                name += f" per {self.rates_per:,}"
        elif measure is EFFICACY and self.says_efficacy:
            name = "Efficacy"
            short = name
        elif not measure.compares:
            name = self.term.capitalize()
            short = name
        elif self.term == "prevalence":
            short = re.sub(r"\bR([RD]s?)\b", r"P\1", short)  # RR becomes PR, and RD becomes PD.
            name = name.replace("Risk", "Prevalence").replace("risk ratio", "prevalence ratio")
        renamed = measure._replace(short=short, name=name)
        if measure.scale == "ratio":
            renamed = renamed._replace(decimals=self.digits)
        return measure if renamed == measure else renamed


def _unit_of_time(calls: Sequence[Call], given: str | None) -> str:
    """Return the unit of follow-up that the author gave, or else the one that the calls share.

    The unit is only a name. Follow-up is never converted, so it must not contradict the data.
    """
    declared = {call.time_unit for call in calls}
    if given is None:
        return declared.pop() if len(declared) == 1 else ""
    unit = re.sub(r"^person[- ]", "", plain(given))
    if unit in ("year", "month", "week", "day", "hour"):
        unit += "s"
    contradicted = declared - {"", unit}
    if contradicted:
        actual = contradicted.pop()
        raise EpiError(
            f"time_unit={given!r} does not match the follow-up, which was timedeltas and so was "
            f"read as {actual}. Leave it out, or give the analysis its time as a number of {unit}."
        )
    return unit
