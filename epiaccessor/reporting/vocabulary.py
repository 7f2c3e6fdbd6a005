"""The author's words for a display: labels, the name of a risk, and the unit of a rate."""

import math
import re
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Choices:
    """The arguments that tables and plots share."""

    labels: GivenLabels = None
    term: RiskTerm | None = None
    per: float | None = None
    time_unit: str | None = None
    keeps_headings: bool = False  # if so, no term or unit is taken from the result itself

    def __post_init__(self) -> None:
        if self.term is not None and self.term not in get_args(RiskTerm):
            terms = listing(get_args(RiskTerm))
            raise EpiError(f"term={self.term!r} is not an option. Choose from {terms}.")
        if self.per is not None and not (is_number(self.per) and self.per > 0):
            raise EpiError(f"per={self.per!r} must be an amount of person-time, such as 1000.")
        unit = self.time_unit
        if unit is not None and not (isinstance(unit, str) and plain(unit)):
            raise EpiError(f"time_unit={unit!r} must name the unit of follow-up, such as 'years'.")

    def check_use(self, calls: Collection[Call]) -> None:
        """Refuse a choice that none of the results to be shown has any use for."""
        measures = {each.measure for call in calls for each in call.estimators}
        has_rates = any(call.time is not None for call in calls)
        has_risks = any(call.time is None and call.estimators for call in calls)
        for name, subject, is_shown in (
            ("per", "rates", has_rates),
            ("time_unit", "rates or times", has_rates or any(x.follow_up for x in calls)),
            ("term", "risks", has_risks),
            ("term", "prevented fractions", self.term != "efficacy" or EFFICACY in measures),
        ):
            if (value := getattr(self, name)) is not None and not is_shown:
                raise EpiError(
                    f"{name}={value!r} is for {subject}, and none are shown. Leave it out."
                )


@dataclass(frozen=True)
class Vocabulary:
    """The author's choices for one result, with the defaults that the result declares."""

    labels: DisplayLabels
    term: str = "risk"
    says_efficacy: bool = False
    rates_per: float = 1  # the person-time for which rates are shown
    time_unit: str = ""

    @classmethod
    def of(cls, calls: Sequence[Call], result: pd.DataFrame, choices: Choices | None) -> Self:
        timed = [call for call in calls if call.time is not None]
        usual = statistics.median_low([call.rates_per for call in timed] or [1])
        if choices is None:
            return cls(DisplayLabels(), rates_per=usual)
        is_survey = any("weighted_by" in call.sampling for call in calls if call.time is None)
        term = None if choices.term == "efficacy" else choices.term
        labels = DisplayLabels(choices.labels, for_displays(result))
        says_efficacy = choices.term == "efficacy"
        if choices.keeps_headings:
            return cls(labels, term or "risk", says_efficacy, usual)
        per = choices.per or usual
        return cls(
            labels,
            term or ("prevalence" if is_survey else "risk"),
            says_efficacy,
            int(per) if per % 1 == 0 else per,
            _unit_of_time([*timed, *(x for x in calls if x.follow_up)], choices.time_unit),
        )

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
        return f"per {self.person_time.removesuffix('s') if self.time_unit else 'unit of time'}"

    def moment(self, at: float, call: Call) -> str:
        """Such as "5 years" or "time 1,826". Timedeltas show in days if that is what was meant."""
        unit, days = call.time_unit or self.time_unit, at * DAYS_IN_A_YEAR
        if call.time_unit and at != round(at, 4) and math.isclose(days, round(days)):
            at, unit = round(days), "days"
        amount = f"{at:,.10g}" if at >= 1000 else f"{at:.6g}"
        if at == 1:
            unit = unit.removesuffix("s")
        return f"{amount} {unit}" if unit else f"time {amount}"

    def measure(self, measure: Measure) -> Measure:
        """Return a measure under the name that it has in this display."""
        short, name = measure.short, measure.name
        if measure.scale == "rate":
            short += f" per {self.rates_per:,}" if self.rates_per != 1 else ""
            name += f" {self.rate_denominator}" if self.time_unit else short[len(measure.short) :]
        elif measure is EFFICACY and self.says_efficacy:
            short = name = "Efficacy"
        elif not measure.compares:
            short = name = self.term.capitalize()
        elif self.term == "prevalence":
            short = re.sub(r"\bR([RD]s?)\b", r"P\1", short)
            name = name.replace("Risk", "Prevalence").replace("risk ratio", "prevalence ratio")
        renamed = measure._replace(short=short, name=name)
        return measure if renamed == measure else renamed


def _unit_of_time(calls: Sequence[Call], given: str | None) -> str:
    """The unit is only a name. Follow-up is never converted, so it must not contradict the data."""
    declared = {call.time_unit for call in calls}
    if given is None:
        return declared.pop() if len(declared) == 1 else ""
    unit = re.sub(r"^person[- ]", "", plain(given))
    unit += "s" if unit in ("year", "month", "week", "day", "hour") else ""
    for own in declared - {"", unit}:
        raise EpiError(
            f"time_unit={given!r} does not match the follow-up, which was timedeltas and so was "
            f"read as {own}. Leave it out, or give the analysis its time as a number of {unit}."
        )
    return unit
